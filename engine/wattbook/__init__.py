"""Wattbook: an open exchange for local electricity markets."""
