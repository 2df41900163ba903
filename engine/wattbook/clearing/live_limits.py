"""Keeps what resources trade in a live auction within their owners' credit and connection limits.

What a purchase costs is known only once the auction is cleared. So it is cleared without these limits
first, and again with an allowance for each resource of those who passed one.
"""

from collections import defaultdict
from collections.abc import Iterator
from math import floor, inf

from wattbook.clearing.live_payments import Cleared
from wattbook.clearing.live_runs import NOISE
from wattbook.protocol.auction import Delivery, Headroom
from wattbook.protocol.periods import Period
from wattbook.protocol.resources import Storage

Allowances = dict[str, tuple[Headroom, ...]]
_Place = tuple[str, Period]


def overdrawn(cleared: Cleared) -> set[str]:
    """The participants whose resources pass a limit."""
    sold: defaultdict[_Place, float] = defaultdict(float)
    for given in _deliveries(cleared).values():
        sold[given.participant, given.period] += given.quantity
    names = {name for name, left in cleared.credit_left.items() if left < -NOISE}
    for row in cleared.case.book.headroom:
        if not -_room(row.buy) - NOISE <= sold[row.participant, row.period] <= _room(row.sell) + NOISE:
            names.add(row.participant)
    return names


def allowances(owner: str, wanted: Cleared, priced: Cleared) -> Allowances:
    """As much of what the owner's resources traded in `wanted` as it can pay at the prices of `priced`."""
    book, lot = wanted.case.book, wanted.case.settings.lot
    names = [resource.name for resource in book.resources if resource.account == owner]
    traded = {place: given for place, given in _deliveries(wanted).items() if given.participant == owner}
    most = {(name, period): [inf, inf] for name in names for period in book.periods}
    for place, side, quantity in _connection_shares(wanted, owner, names, traded):
        most[place][side] = quantity
    if wanted.credit_left.get(owner, 0.0) < -NOISE:
        part = _affordable(owner, traded, priced)
        prices = {(row.period, row.bus): row.price for row in wanted.result.outcome.prices}
        buses = {row.name: row.bus for row in wanted.result.outcome.dispatch}
        for place, limits in most.items():
            quantity = traded[place].quantity if place in traded else 0.0
            price = prices.get((place[1], buses.get(place[0]))) or 0.0
            # A little less than before, so that its own bid does not set the price again.
            whole = max(floor(min(part * abs(quantity), abs(quantity) - lot / 2) / lot + 1e-6), 0) * lot
            if price >= 0:
                limits[0] = min(limits[0], whole * (quantity < 0))
            else:  # here it is selling that costs money
                limits[1] = min(limits[1], whole * (quantity > 0))
    return {
        name: tuple(
            Headroom(owner, period, *(None if limit == inf else limit for limit in most[name, period]))
            for period in book.periods
            if most[name, period] != [inf, inf]
        )
        for name in names
    }


def _affordable(owner: str, traded: dict[_Place, Delivery], priced: Cleared) -> float:
    """The part of its spending that its credit and its income cover. A store earns only after it spends."""
    book, later = priced.case.book, _deliveries(priced)
    stores = {resource.name for resource in book.resources if isinstance(resource, Storage)}
    funds, spending = max(book.credit[owner], 0.0), 0.0
    for place, given in traded.items():
        amount = given.quantity * later.get(place, given).price
        spending += max(-amount, 0.0)
        funds += 0.0 if given.name in stores else max(amount, 0.0)
    return min(funds / spending, 1.0) if spending else 1.0


def _connection_shares(
    wanted: Cleared, owner: str, names: list[str], traded: dict[_Place, Delivery]
) -> Iterator[tuple[_Place, int, float]]:
    """Side 0 buys and side 1 sells. A resource gets what it used, if that fits, and a part of the rest."""
    for row in wanted.case.book.headroom:
        if row.participant != owner or row.period not in wanted.case.book.periods:
            continue
        places = [(name, row.period) for name in names]
        for side, (sign, room) in enumerate(((-1, _room(row.buy)), (1, _room(row.sell)))):
            used = [max(sign * traded[place].quantity, 0.0) if place in traded else 0.0 for place in places]
            rest = room - sum(used)
            for place, own in zip(places, used, strict=True):
                yield place, side, own + rest / len(places) if rest >= 0 else own * room / sum(used)


def _deliveries(cleared: Cleared) -> dict[_Place, Delivery]:
    return {
        (one.name, one.period): one for one in cleared.result.outcome.deliveries if one.kind == "resource"
    }


def _room(limit: float | None) -> float:
    return inf if limit is None else max(limit, 0.0)
