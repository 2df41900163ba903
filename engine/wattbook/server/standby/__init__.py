"""Two engines for one market, joined by a log on the NATS cluster. docs/standby.md explains the design."""

NOTE_FILE = "standby.json"
"""In each of the two data folders."""
