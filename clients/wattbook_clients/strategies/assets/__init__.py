"""Strategies for what people connect: a home with solar, a battery, a car."""
