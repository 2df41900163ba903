"""Ordinary and spread orders: awarded within their terms, and as their owners would choose at the prices."""

from collections.abc import Iterator
from math import fsum, inf

from wattbook.clearing.checker.view import View
from wattbook.protocol.auction import BookOrder, SpreadOrder
from wattbook.protocol.periods import Period
from wattbook.protocol.units import OFF_GRID, Grid


def order_faults(view: View) -> Iterator[str]:
    unpriced: list[BookOrder] = []
    yield from _ordinary_faults(view, unpriced)
    for spread in view.case.book.spreads:
        if fault := _spread_fault(view, spread, unpriced):
            yield f"order {spread.id!r} {fault}"
    yield from _crossing_faults(view, unpriced)
    for participant, order_id in view.unclaimed:
        yield f"{participant!r} has no order {order_id!r} of that kind"
    if view.repeats:
        yield "an ordinary order has two awards"
    if not view.case.network:
        lots = Grid(view.case.settings.lot)
        for quantity in {award.quantity for award in view.outcome.awards}:
            if lots.steps(quantity) == OFF_GRID:
                yield f"an award of {quantity} is not a whole number of lots"


def award_values(view: View) -> Iterator[float]:
    """What each award is worth at its own order's price: positive for a purchase."""
    book = view.case.book
    for order, fill in zip(book.orders, view.fills, strict=True):
        if fill is not None:
            yield fill.quantity * (order.price if order.side == "buy" else -order.price)
    limits = {
        (one.participant, one.id, "", leg.period): leg.price for one in book.spreads for leg in one.legs
    }
    for flexible in book.flexible:
        key = flexible.participant, flexible.id
        limits |= {(*key, one.name, leg.period): leg.price for one in flexible.options for leg in one.legs}
    for award in view.outcome.awards if limits else ():
        if (limit := limits.get((award.participant, award.id, award.option or "", award.period))) is not None:
            yield award.quantity * (limit if award.side == "buy" else -limit)


def _ordinary_faults(view: View, unpriced: list[BookOrder]) -> Iterator[str]:
    for order, award in zip(view.case.book.orders, view.fills, strict=True):
        bus, filled = view.bus(order.bus), 0.0
        if award is not None:
            filled = award.quantity
            same = award.period == order.period and award.side == order.side and award.bus == bus
            if not (same and 0 < filled <= order.quantity + 1e-9):
                yield f"order {order.id!r} has an award that it did not ask for"
        price = view.prices[order.period, bus]
        if price is None:
            if order.quantity > view.quantity_noise:
                unpriced.append(order)
            continue
        margin = price - order.price if order.side == "sell" else order.price - price
        if filled and margin < -view.price_noise:
            yield f"order {order.id!r} is filled at a loss"
        elif margin > view.price_noise and filled < order.quantity - view.quantity_noise:
            yield f"order {order.id!r} is in the money but not filled"


def _spread_fault(view: View, order: SpreadOrder, unpriced: list[BookOrder]) -> str | None:
    """Adds to `unpriced` each leg without a price, as the ordinary order that it amounts to."""
    won, legs = view.spread_awards[order.participant, order.id], {leg.period: leg for leg in order.legs}
    given, sign = {award.period: award.quantity for award in won}, 1 if order.side == "sell" else -1
    for award in won:
        same = award.period in legs and (award.side, award.bus) == (order.side, view.bus(order.bus))
        if not (same and len(given) == len(won) and 0 < award.quantity <= legs[award.period].quantity + 1e-9):
            return "has an award that it did not ask for"
    left = order.total - fsum(given.values())
    if left < -1e-9 * max(order.total, 1):
        return "is awarded more than its total"
    worst = min((sign * (award.price - legs[award.period].price) for award in won), default=0.0)
    if worst < -view.price_noise:
        return "is filled at a loss"
    to_beat = worst if left <= view.quantity_noise else 0.0
    for leg in order.legs:
        price, room = view.price(leg.period, order.bus), leg.quantity - given.get(leg.period, 0)
        if room <= view.quantity_noise or order.total <= view.quantity_noise:
            continue
        if price is None:
            limit = leg.price + sign * (to_beat + view.price_noise)
            unpriced.append(
                BookOrder(order.id, order.participant, order.side, leg.period, limit, room, order.bus)
            )
        elif sign * (price - leg.price) > to_beat + 2 * view.price_noise:
            return f"would gain by more in period {leg.period}"
    return None


def _crossing_faults(view: View, unpriced: list[BookOrder]) -> Iterator[str]:
    """A period may go without a price only if some price would leave all of its orders out of the money."""
    bids: dict[tuple[Period, str | None], float] = {}
    for order in unpriced:
        place = order.period, view.bus(order.bus)
        if order.side == "buy":
            bids[place] = max(order.price, bids.get(place, -inf))
    for order in unpriced:
        if order.side == "sell" and order.price < bids.get((order.period, view.bus(order.bus)), -inf):
            yield f"period {order.period} has no price, but order {order.id!r} could trade"
