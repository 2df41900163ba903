"""Flexible orders: one option each, at one ratio, after its parent, and never at a loss."""

from collections import defaultdict
from collections.abc import Iterator
from math import fsum

from wattbook.clearing.checker.view import View
from wattbook.protocol.auction import Award, FlexibleOrder
from wattbook.protocol.commands import Leg, Option
from wattbook.protocol.periods import Period

_Key = tuple[str, str]


def flexible_faults(view: View) -> Iterator[str]:
    orders = {(order.participant, order.id): order for order in view.case.book.flexible}
    won: defaultdict[_Key, list[Award]] = defaultdict(list)
    for award in view.outcome.awards:
        if award.option is not None:
            won[award.participant, award.id].append(award)
    for key, awards in won.items():
        if key not in orders:
            yield f"{key[0]!r} has no order {key[1]!r} of that kind"
            return
        order = orders[key]
        if fault := _shape_fault(view, order, awards):
            yield f"order {order.id!r} {fault}"
            return
        if order.parent is not None and (order.participant, order.parent) not in won:
            yield f"order {order.id!r} is awarded without its parent"
            return
    yield from _loss_faults(view, orders, won)


def _option(order: FlexibleOrder, awards: list[Award]) -> Option | None:
    return next((option for option in order.options if option.name == awards[0].option), None)


def _shape_fault(view: View, order: FlexibleOrder, awards: list[Award]) -> str | None:
    option, given = _option(order, awards), {award.period: award.quantity for award in awards}
    terms = {(award.option, award.side, award.bus) for award in awards}
    if option and terms == {(option.name, order.side, view.bus(order.bus))} and len(given) == len(awards):
        asked = {leg.period: leg.quantity for leg in option.legs}
        if given == asked:
            return None
        if option.min_ratio < 1 and given.keys() <= asked.keys():
            room = view.rounding + view.quantity_noise
            least = max((given.get(period, 0) - room) / quantity for period, quantity in asked.items())
            most = min((given.get(period, 0) + room) / quantity for period, quantity in asked.items())
            within = all(0 < quantity <= asked[period] for period, quantity in given.items())
            if within and max(least, option.min_ratio) <= most:
                return None
            return "is not awarded at one ratio from its minimum to 1"
    return "is not awarded exactly one whole option"


def _loss_faults(
    view: View, orders: dict[_Key, FlexibleOrder], won: dict[_Key, list[Award]]
) -> Iterator[str]:
    """Legs count at their whole size: a ratio scales them alike, and prices come before any rounding."""
    every_period = view.case.settings.block_rule == "every-period"
    gains: defaultdict[tuple[_Key, Period | None], list[float]] = defaultdict(list)
    for key, awards in won.items():
        order, option = orders[key], _option(orders[key], awards)
        family = [key]
        while (parent := orders[family[-1]].parent) is not None and (key[0], parent) not in family:
            family.append((key[0], parent))
        for leg in option.legs if option else ():
            gain = _gain(view, order, leg)
            for member in family:
                gains[member, leg.period if every_period else None].append(gain)
    for (_, name), _ in (test for test, parts in gains.items() if fsum(parts) < 0):
        yield f"order {name!r} loses money"


def _gain(view: View, order: FlexibleOrder, leg: Leg) -> float:
    """With the benefit of the doubt. Only a leg that was rounded to nothing can lack a price."""
    price = view.price(leg.period, order.bus)
    if price is None:
        return float("inf")
    return leg.quantity * (
        (price - leg.price if order.side == "sell" else leg.price - price) + view.price_noise
    )
