"""Turns a case into one convex program. Switches and whole options are choices of its bounds."""
