"""The `wattbook` command and what it runs. A bot needs none of this, and none of it is public."""
