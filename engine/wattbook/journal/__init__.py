"""The durable log of everything the market was told, and its snapshots."""
