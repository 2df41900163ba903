"""The digest of the events that a record caused, which shows when today's code would rewrite history."""

from collections.abc import Callable, Iterable
from hashlib import blake2b
from operator import attrgetter
from typing import Any

import msgspec

from wattbook.protocol import events
from wattbook.protocol.events import Accepted, Cancelled, Trade

_encode = msgspec.msgpack.Encoder().encode


def _with_amounts(names: str, amounts: str) -> Callable[[Any], object]:
    """An outcome may hold a whole number where its copy in the journal has a float."""
    plain, numbers = attrgetter(*names.split()), attrgetter(*amounts.split())
    return lambda event: (*plain(event), *map(float, numbers(event)))


# Never edit a row: stored digests rest on it. Wording stays out, so that a `detail` can be improved. An
# answer's sender and id stay out too, since they follow from its place among the record's commands.
_LAYOUT_1: dict[type, Callable[[Any], object]] = {
    events.Rejected: attrgetter("seq", "reason"),
    events.Awarded: _with_amounts("seq participant order side period option", "quantity price remaining"),
    events.Scheduled: _with_amounts("seq participant resource period", "mw quantity price"),
    events.CapabilityTestCalled: attrgetter("seq", "subject", "period", "seed"),
    events.CapabilityTestRecorded: attrgetter("seq", "subject", "passed", "barred_until"),
    events.Busted: attrgetter("seq", "trade", "period", "price", "quantity", "buyer", "seller"),
    events.AuctionEnded: attrgetter("seq", "auction", "status"),
    events.AuctionPartEnded: attrgetter("seq", "auction", "periods", "status"),
}


def _row(event: Any) -> object:
    """The commonest three rows of the layout are spelt out, which compiles to quicker code."""
    kind = type(event)
    if kind is Accepted:
        return event.seq
    if kind is Cancelled:
        return event.seq, event.participant, event.order, event.quantity, event.reason
    if kind is Trade:
        return (
            event.seq,
            event.period,
            event.price,
            event.quantity,
            event.buyer,
            event.seller,
            event.buy_order,
            event.sell_order,
        )
    return _LAYOUT_1[kind](event)


def events_digest(caused: Iterable[events.Event]) -> bytes:
    return blake2b(_encode([_row(event) for event in caused]), digest_size=8).digest()
