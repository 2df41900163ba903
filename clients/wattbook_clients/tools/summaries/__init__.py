"""What `wattbook clear`, `settle` and `simulate` print and report."""
