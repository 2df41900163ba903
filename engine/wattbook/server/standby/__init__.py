"""Two engines for one market, joined by a log on the NATS cluster. docs/standby.md has the guarantees.

Suppose that the log ends at entry 70 when engine A freezes. After 2 s of silence, B appends its claim as 71.
A wakes up and offers a record "after 70", which is refused. It reads entry 71, and stands by. An idle engine
appends beats, so that only a dead one is silent.
"""

NOTE_FILE = "standby.json"
"""In each of the two data folders."""
