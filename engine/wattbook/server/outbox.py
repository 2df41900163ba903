"""Events on their way to their readers, held until the journal has committed what caused them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, get_args

import msgspec

from wattbook.protocol.events import Accepted, Answer, Cancelled, Consequence, Event, Rejected, Trade, readers
from wattbook.protocol.topics import is_name

_EVENTS_PER_MESSAGE = 2_000
_LARGEST_MESSAGE = 60 * 2**20  # a broker disconnects a client that publishes more than its maximum
_ANSWERS = frozenset(get_args(Answer))
_ENCODER = msgspec.json.Encoder()


class Outbox:
    def __init__(self) -> None:
        self.events: defaultdict[str, list[Event]] = defaultdict(list)
        self.consequences: defaultdict[str, list[Consequence]] = defaultdict(list)
        self.trades: list[Trade] = []
        self.rejected = 0

    def add(self, events: Iterable[Any]) -> None:
        for event in events:
            kind = type(event)
            if kind is Accepted:
                self.events[event.participant].append(event)
            elif kind is Cancelled:
                self._tell(event.participant, event)
            elif kind is Trade:
                self.trades.append(event)
                self._tell(event.buyer, event)
                if event.seller != event.buyer:
                    self._tell(event.seller, event)
            elif kind in _ANSWERS:
                self.rejected += kind is Rejected
                self.events[event.participant].append(event)
            else:
                for reader in readers(event):
                    # A case's resources belong to names from a file, which may not fit in a topic.
                    if is_name(reader):
                        self.events[reader].append(event)
                    self.consequences[reader].append(event)

    def _tell(self, participant: str, event: Consequence) -> None:
        self.events[participant].append(event)
        self.consequences[participant].append(event)

    def take_messages(self) -> list[tuple[str, bytes]]:
        """Each participant's events as JSON arrays, in order."""
        messages = [
            (participant, payload)
            for participant, events in self.events.items()
            for start in range(0, len(events), _EVENTS_PER_MESSAGE)
            for payload in _payloads(events[start : start + _EVENTS_PER_MESSAGE])
        ]
        self.events.clear()
        return messages


def _payloads(events: list[Any]) -> Iterator[bytes]:
    payload = _ENCODER.encode(events)
    if len(payload) <= _LARGEST_MESSAGE:
        yield payload
    elif len(events) > 1:
        yield from _payloads(events[: len(events) // 2])
        yield from _payloads(events[len(events) // 2 :])
    else:
        answer, detail = events[0], f"the answer would be more than {_LARGEST_MESSAGE} bytes"
        yield _ENCODER.encode([Rejected(answer.seq, answer.participant, answer.id, "limit_exceeded", detail)])
