"""The durable log of everything that a market was told, and its snapshots."""

from wattbook.journal.records import read_configuration, read_entries
from wattbook.journal.replay import replay_folder

__all__ = ["read_configuration", "read_entries", "replay_folder"]
