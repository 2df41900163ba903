"""The durable log of everything that a market was told, and its snapshots."""

from wattbook.journal.records import read_configuration, read_entries

__all__ = ["read_configuration", "read_entries"]
