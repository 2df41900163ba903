"""`wattbook bench mqtt --to`: load a running market at a rising rate, and leave it as it was."""
