"""The loops that put a stream's rows to a market and count what came of them. Compiled where possible."""

from collections.abc import Callable
from typing import Any

from wattbook.formats.streams import rows as row_types
from wattbook.formats.streams.rows import Row
from wattbook.matching import native
from wattbook.protocol import events as event_types
from wattbook.protocol.events import Event

_LIMIT, _CANCEL, _MODIFY = row_types.LimitRow, row_types.CancelRow, row_types.ModifyRow
_ACCEPTED, _CANCELLED = event_types.Accepted, event_types.Cancelled
_TRADE, _REJECTED = event_types.Trade, event_types.Rejected
_LIMIT_SENDER = native.slot(_LIMIT, "participant")
_LIMIT_TIME = native.slot(_LIMIT, "time")
_CANCEL_SENDER = native.slot(_CANCEL, "participant")
_CANCEL_TIME = native.slot(_CANCEL, "time")
_MODIFY_SENDER = native.slot(_MODIFY, "participant")
_MODIFY_TIME = native.slot(_MODIFY, "time")
_PERIOD = native.slot(_LIMIT, "period")
_QUANTITY = native.slot(_TRADE, "quantity")
_REASON = native.slot(_REJECTED, "reason")


def play_usual(
    rows: list[Row],
    answers: list[list[Event]],
    apply: Callable[[str, Row], list[Event]],
    advance: Callable[[float], list[Event]],
    ready: set[Any] | None,
    brief: bool,
) -> None:
    """Add the events of the next rows to `answers`, up to the first row that needs more than the market.

    That is any but an order, a change or a cancellation, and an order for a period that is not in `ready`.
    With `brief`, a row that was just accepted gets no events, so the next row's can reuse their memory.
    """
    nothing: list[Event] = []
    for at in range(len(answers), len(rows)):
        row = rows[at]
        kind = type(row)
        if kind is not _LIMIT and kind is not _CANCEL and kind is not _MODIFY:
            kind = _LIMIT if issubclass(kind, _LIMIT) else _CANCEL if issubclass(kind, _CANCEL) else kind
        if kind is _LIMIT and (ready is None or native.read(row, _PERIOD) in ready):
            sender, time = native.read(row, _LIMIT_SENDER), native.read(row, _LIMIT_TIME)
        elif kind is _CANCEL:
            sender, time = native.read(row, _CANCEL_SENDER), native.read(row, _CANCEL_TIME)
        elif kind is _MODIFY:
            sender, time = native.read(row, _MODIFY_SENDER), native.read(row, _MODIFY_TIME)
        else:
            return
        passed = None if time is None else advance(time if type(time) is float else time.timestamp())
        events = apply(sender, row)
        if passed:
            events = passed + events
        elif brief and (len(events) == 1 or kind is _CANCEL) and type(events[0]) is _ACCEPTED:
            events = nothing
        answers.append(events)


def count_events(
    answers: list[list[Event]], quantities: list[float], reasons: dict[str, int], examples: int
) -> list[Event]:
    """Add the trades to `quantities` and the rejections to `reasons`.

    Returns the first `examples` rejections for each reason, and the events that are not routine.
    """
    notable = []
    for events in answers:
        for event in events:
            kind = type(event)
            if kind is _TRADE:
                quantities.append(native.read(event, _QUANTITY))
            elif kind is _REJECTED:
                reason = native.read(event, _REASON)
                reasons[reason] = count = reasons.get(reason, 0) + 1
                if count <= examples:
                    notable.append(event)
            elif kind is not _ACCEPTED and kind is not _CANCELLED:
                notable.append(event)
    return notable
