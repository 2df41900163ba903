"""Awards: within their orders, whole where they must be, and supported by the prices."""

from collections import defaultdict
from collections.abc import Iterator
from math import fsum, inf

from wattbook.clearing.checker.view import View
from wattbook.protocol.auction import Award, BookOrder, FlexibleOrder
from wattbook.protocol.periods import Period
from wattbook.protocol.units import OFF_GRID, Grid


def order_faults(view: View) -> Iterator[str]:
    yield from _ordinary_faults(view)
    awards: defaultdict[tuple[str, str], list[Award]] = defaultdict(list)
    for award in view.outcome.awards:
        if award.option is not None:
            awards[award.participant, award.id].append(award)
    for flexible in view.case.book.flexible:
        won = awards.pop((flexible.participant, flexible.id), None)
        if won and (fault := _flexible_fault(view, flexible, won)):
            yield f"order {flexible.id!r} {fault}"
    for participant, order_id in [*awards, *view.unclaimed]:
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
    awarded = {(a.participant, a.id, a.option) for a in view.outcome.awards if a.option is not None}
    for flexible in book.flexible:
        for option in flexible.options:
            if (flexible.participant, flexible.id, option.name) in awarded:
                worth = fsum(leg.quantity * leg.price for leg in option.legs)
                yield worth if flexible.side == "buy" else -worth


def _ordinary_faults(view: View) -> Iterator[str]:
    unpriced: list[BookOrder] = []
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
    yield from _crossing_faults(view, unpriced)


def _flexible_fault(view: View, order: FlexibleOrder, won: list[Award]) -> str | None:
    legs = next((option.legs for option in order.options if option.name == won[0].option), ())
    asked = {(leg.period, leg.quantity, won[0].option, order.side, view.bus(order.bus)) for leg in legs}
    if len(won) != len(legs) or asked != {(a.period, a.quantity, a.option, a.side, a.bus) for a in won}:
        return "is not awarded exactly one whole option"
    prices, sign = {award.period: award.price for award in won}, 1 if order.side == "sell" else -1
    margins = [sign * (prices[leg.period] - leg.price) for leg in legs]
    worst = min(margins)
    if view.case.settings.block_rule == "average":
        gain = sum(margin * leg.quantity for margin, leg in zip(margins, legs, strict=True))
        worst = gain / sum(leg.quantity for leg in legs)
    return "loses money" if worst < -view.price_noise else None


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
