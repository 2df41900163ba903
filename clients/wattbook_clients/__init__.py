"""The Wattbook SDK."""
