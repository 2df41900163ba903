"""`wattbook demo`: a whole market with bots, on a fast clock."""
