"""Each participant's trades, awards and other consequences, for those who missed some."""

import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import closing
from operator import attrgetter
from typing import get_args

import msgspec

from wattbook.protocol.events import Consequence, FirstConsequence, Trade

PAGE = 2_000
"""A row holds at most this many events, and an answer stops growing once it has as many."""

_EVENTS = msgspec.msgpack.Decoder(list[Consequence])
_FIRST_KINDS = frozenset(get_args(FirstConsequence))


class _Table:
    def __init__(self, database: sqlite3.Connection, name: str) -> None:
        self._database = database
        self._name = name
        self._after = (
            f"SELECT total, events FROM {name} WHERE participant = ? AND last_seq > ? ORDER BY last_seq"
        )
        self._totals: dict[str, int] = {}

    def add(self, participant: str, events: Sequence[Consequence]) -> None:
        total = self.total(participant)
        for start in range(0, len(events), PAGE):
            part = events[start : start + PAGE]
            total += len(part)
            row = (participant, part[-1].seq, total, msgspec.msgpack.encode(part))
            self._database.execute(f"INSERT INTO {self._name} VALUES (?, ?, ?, ?)", row)
        self._totals[participant] = total

    def total(self, participant: str) -> int:
        if participant not in self._totals:
            query = f"SELECT total FROM {self._name} WHERE participant = ? ORDER BY last_seq DESC LIMIT 1"
            row = self._database.execute(query, (participant,)).fetchone()
            self._totals[participant] = row[0] if row else 0
        return self._totals[participant]

    def count(self, participant: str, since: int) -> int:
        """How many have a seq above `since`. It reads one row, however many they are."""
        row = self._database.execute(f"{self._after} LIMIT 1", (participant, since)).fetchone()
        if row is None:
            return 0
        return self.total(participant) - int(row[0]) + sum(one.seq > since for one in _EVENTS.decode(row[1]))

    def row_after(self, participant: str, since: int) -> list[Consequence]:
        row = self._database.execute(f"{self._after} LIMIT 1", (participant, since)).fetchone()
        return [] if row is None else _EVENTS.decode(row[1])

    def page(self, participant: str, since: int) -> tuple[list[Consequence], bool]:
        """The first ones with a seq above `since`, and whether more follow."""
        found: list[Consequence] = []
        with closing(self._database.execute(self._after, (participant, since))) as rows:
            for _, events in rows:
                if len(found) >= PAGE:
                    return found, True
                found += [event for event in _EVENTS.decode(events) if event.seq > since]
        return found, False

    def between(self, participant: str, since: int, until: int) -> list[Consequence]:
        """Those of the records that took the market's seq from `since` to `until`."""
        query = self._after.replace("ORDER", "AND last_seq <= ? ORDER")
        rows = self._database.execute(query, (participant, since, until)).fetchall()
        return [event for _, events in rows for event in _EVENTS.decode(events)]


class Histories:
    """The first SDK cannot read later types of event, so those lie apart. `later` asks for them too."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._tables = _Table(database, "history"), _Table(database, "later_history")

    def add(self, participant: str, events: Sequence[Consequence]) -> None:
        if _FIRST_KINDS.issuperset(map(type, events)):
            self._tables[0].add(participant, events)
        else:
            self._tables[0].add(participant, [one for one in events if type(one) in _FIRST_KINDS])
            self._tables[1].add(participant, [one for one in events if type(one) not in _FIRST_KINDS])

    def count(self, participant: str, since: int, later: bool) -> int:
        return sum(table.count(participant, since) for table in self._tables[: 1 + later])

    def page(self, participant: str, since: int, later: bool) -> tuple[list[Consequence], bool]:
        """The first ones with a seq above `since`, and whether more follow."""
        pages = [table.page(participant, since) for table in self._tables[: 1 + later]]
        events = sorted((event for page, _ in pages for event in page), key=attrgetter("seq"))
        ends = [page[-1].seq for page, more in pages if more]
        return ([event for event in events if event.seq <= min(ends)], True) if ends else (events, False)

    def trade(self, seq: int, participants: Iterable[str]) -> Trade | None:
        """The trade with this seq, if one of these participants made it."""
        for participant in participants:
            for event in self._tables[0].row_after(participant, seq - 1):
                if event.seq == seq and isinstance(event, Trade):
                    return event
        return None

    def between(self, participant: str, since: int, until: int, later: bool) -> list[Consequence]:
        parts = [table.between(participant, since, until) for table in self._tables[: 1 + later]]
        return sorted((event for part in parts for event in part), key=attrgetter("seq"))
