"""The `wattbook` command. Modules here import heavy libraries inside their functions, to keep `--help` quick."""
