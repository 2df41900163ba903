"""Events on their way to their readers, held until the journal has committed what caused them."""

from collections.abc import Iterable, Iterator
from typing import Any, get_args

import msgspec

from wattbook.protocol.events import Accepted, Answer, Cancelled, Consequence, Event, Rejected, Trade, readers
from wattbook.protocol.parts import split
from wattbook.protocol.topics import is_name
from wattbook.server.message_size import MessageSize

_ITEMS_PER_MESSAGE = 2_000
_ANSWER_BYTES = 1_024
_ANSWERS = frozenset(get_args(Answer))
_ENCODER = msgspec.json.Encoder()


class Outbox:
    def __init__(self, largest_message: int | None = None) -> None:
        self.size = MessageSize(largest_message)
        self.events: dict[str, list[Event]] = {}
        self.consequences: dict[str, list[Consequence]] = {}
        self.trades: list[Trade] = []
        self.rejected = 0

    def add(self, events: Iterable[Any]) -> None:
        for event in events:
            kind = type(event)
            if kind is Accepted:
                _listed(self.events, event.participant).append(event)
            elif kind is Cancelled:
                self._tell(event.participant, event)
            elif kind is Trade:
                self.trades.append(event)
                self._tell(event.buyer, event)
                if event.seller != event.buyer:
                    self._tell(event.seller, event)
            elif kind in _ANSWERS:
                self.rejected += kind is Rejected
                _listed(self.events, event.participant).append(event)
            else:
                for reader in readers(event):
                    # A case's resources belong to names from a file, which may not fit in a topic.
                    if is_name(reader):
                        _listed(self.events, reader).append(event)
                    _listed(self.consequences, reader).append(event)

    def _tell(self, participant: str, event: Consequence) -> None:
        _listed(self.events, participant).append(event)
        _listed(self.consequences, participant).append(event)

    def take_messages(self) -> list[tuple[str, bytes]]:
        """Each participant's events as JSON arrays, in order."""
        messages = [
            (participant, payload)
            for participant, events in self.events.items()
            for payload in arrays(events, self.size.largest)
        ]
        self.events.clear()
        return messages

    def room_for(self, content: object) -> float:
        """The share of it that fits in one message, with an answer around it."""
        return (self.size.largest - _ANSWER_BYTES) / len(_ENCODER.encode(content))


def _listed(lists: dict[str, list[Any]], participant: str) -> list[Any]:
    found = lists.get(participant)
    if found is None:
        found = lists[participant] = []
    return found


def arrays(items: list[Any], largest: int, step: int = _ITEMS_PER_MESSAGE) -> Iterator[bytes]:
    """The items in order, in messages of at most `largest` bytes. One that is larger goes in parts."""
    for start in range(0, len(items), step):
        some = items[start : start + step]
        payload = _ENCODER.encode(some)
        if len(payload) <= largest:
            yield payload
        elif len(some) > 1:
            yield from arrays(some, largest, max(1, len(some) * largest * 9 // (10 * len(payload))))
        else:
            yield from split(payload, largest)
