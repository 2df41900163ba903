"""The inner parts of `wattbook_clients.Client`. `Session` holds the logic and has no I/O."""
