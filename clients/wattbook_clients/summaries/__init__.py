"""What `wattbook clear` and `wattbook settle` print and report."""
