"""The `wattbook` command. Heavy libraries are imported inside functions, to keep `--help` quick."""
