"""What happens as time passes: orders expire and gates close."""

from wattbook.matching.parts import Parts
from wattbook.protocol.events import Event


def pass_deadlines(parts: Parts) -> list[Event]:
    """Expire orders and close gates up to the present, in the order in which they fell due."""
    state = parts.state
    events: list[Event] = []
    due = [book for book in state.books.values() if book.gate <= state.time and not book.frozen]
    for book in sorted(due, key=lambda book: book.gate):
        events += _expire(parts, book.gate)
        events += parts.orders.withdraw(list(book.orders()), "gate_closure")
        events += parts.flexible.close_gate(book.period)
        del state.books[book.key]
        state.spellings.clear()
        parts.resources.close_gate(book.schedules)
    events += _expire(parts, state.time)
    if due:
        parts.updates.drop_closed()
        parts.drop_halts(
            [
                scope
                for scope in state.halts.scopes
                if scope[1] and state.calendar.gate(scope[1]) <= state.time
            ]
        )
    gates = [book.gate for book in state.books.values() if not book.frozen]
    state.deadline = min([parts.matcher.expiries.soonest(), *gates])
    return events


def _expire(parts: Parts, until: float) -> list[Event]:
    return [parts.matcher.withdraw(order, "expired", "") for order in parts.matcher.expiries.due(until)]
