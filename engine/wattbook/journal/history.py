"""Each participant's trades, awards and other consequences, for those who missed some."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing

import msgspec

from wattbook.protocol.events import Consequence

PAGE = 2_000
"""A row holds at most this many events, and an answer stops growing once it has as many."""

_EVENTS = msgspec.msgpack.Decoder(list[Consequence])
_AFTER = "SELECT total, events FROM history WHERE participant = ? AND last_seq > ? ORDER BY last_seq"


class HistoryTable:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._totals: dict[str, int] = {}

    def add(self, participant: str, events: Sequence[Consequence]) -> None:
        total = self.total(participant)
        for start in range(0, len(events), PAGE):
            part = events[start : start + PAGE]
            total += len(part)
            row = (participant, part[-1].seq, total, msgspec.msgpack.encode(part))
            self._database.execute("INSERT INTO history VALUES (?, ?, ?, ?)", row)
        self._totals[participant] = total

    def total(self, participant: str) -> int:
        if participant not in self._totals:
            query = "SELECT total FROM history WHERE participant = ? ORDER BY last_seq DESC LIMIT 1"
            row = self._database.execute(query, (participant,)).fetchone()
            self._totals[participant] = row[0] if row else 0
        return self._totals[participant]

    def count(self, participant: str, since: int) -> int:
        """How many have a seq above `since`. It reads one row, however many they are."""
        row = self._database.execute(f"{_AFTER} LIMIT 1", (participant, since)).fetchone()
        if row is None:
            return 0
        return self.total(participant) - int(row[0]) + sum(one.seq > since for one in _EVENTS.decode(row[1]))

    def page(self, participant: str, since: int) -> tuple[list[Consequence], bool]:
        """The first ones with a seq above `since`, and whether more follow."""
        found: list[Consequence] = []
        with closing(self._database.execute(_AFTER, (participant, since))) as rows:
            for _, events in rows:
                if len(found) >= PAGE:
                    return found, True
                found += [event for event in _EVENTS.decode(events) if event.seq > since]
        return found, False

    def between(self, participant: str, since: int, until: int) -> list[Consequence]:
        """Those of the records that took the market's seq from `since` to `until`."""
        query = _AFTER.replace("ORDER", "AND last_seq <= ? ORDER")
        rows = self._database.execute(query, (participant, since, until)).fetchall()
        return [event for _, events in rows for event in _EVENTS.decode(events)]
