"""`wattbook replay`: a recorded stream through the state machine, or sent to a live market."""
