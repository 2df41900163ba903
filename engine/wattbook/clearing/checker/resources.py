"""Resources: within their limits, paid for just what changes, and content with prices."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from msgspec import UNSET

from wattbook.clearing.checker.view import View
from wattbook.protocol.auction import Dispatch, Headroom
from wattbook.protocol.periods import Period, period_order
from wattbook.protocol.resources import (
    GridOffer,
    Renewable,
    Resource,
    Storage,
    Turbine,
    correction_limits,
    timed_rows,
)

_MW_NOISE = 1e-5


class _Offer(NamedTuple):
    """The output that a resource allows in a period, and what a little more or less of it costs per MWh."""

    least: float
    most: float
    cost_of_more: float | None = None
    saving_of_less: float | None = None


def resource_faults(view: View) -> Iterator[str]:
    firm = {(row.name, row.period): row for row in view.case.book.schedules}
    dispatch = {(row.name, row.period): row for row in view.outcome.dispatch}
    delivered: defaultdict[tuple[str, Period, str, str | None], float] = defaultdict(float)
    for given in view.outcome.deliveries:
        if given.kind == "resource":
            delivered[given.name, given.period, given.participant, given.bus] += given.quantity
    for resource in view.case.book.resources:
        name = resource.name
        if not all((name, period) in dispatch for period in view.periods):
            yield f"resource {name!r} lacks a dispatch"
            return
        allowances = {row.period: row for row in view.case.book.allowances.get(name, ())}
        for period in view.periods:
            row, before = dispatch[name, period], firm.get((name, period), Dispatch(name, period, 0.0))
            paid_for = delivered.pop((name, period, resource.account, view.bus(resource.bus)), 0.0)
            if not abs(paid_for - (row.mw - before.mw) * view.energy_per_mw) <= view.quantity_noise:
                yield f"resource {name!r} is not paid for what it adds in period {period}"
            offer, allowance = _offer(resource, row, before, _room(view)), allowances.get(period)
            if allowance:  # it may have to forgo a gain
                fault = _allowance_fault(view, allowance, paid_for) or _limit_fault(row, offer)
            else:
                fault = _limit_fault(row, offer) or _price_fault(view, row, offer)
            if fault := fault or _gap_fault(view, resource, row, before, limited=bool(allowance)):
                yield f"resource {name!r} {fault} in period {period}"
        if isinstance(resource, Storage):
            rows = {period: row for (owner, period), row in (firm | dispatch).items() if owner == name}
            yield from _charge_faults(view, resource, rows)
    for name, period, _, _ in delivered:
        yield f"a delivery in period {period} names {name!r}, which is no resource there"


def _room(view: View) -> float:
    """How far, in MW, a resource may be from its best output."""
    return _MW_NOISE + view.rounding / view.energy_per_mw


def _output(row: Dispatch) -> float:
    """What the resource itself does."""
    return row.mw - (row.missing_mw or 0.0)


def _offer(resource: Resource, row: Dispatch, before: Dispatch, room: float) -> _Offer:
    mw = _output(row)
    if isinstance(resource, Storage):
        return _Offer(-resource.max_mw, resource.max_mw)
    if isinstance(resource, Turbine):
        if row.on is False:
            return _Offer(0, 0)
        least, most = resource.min_mw, resource.max_mw
        if before.running:  # it may stay below a minimum that was declared later
            kept = min(max(before.mw, min(least, 0)), max(most, 0))
            least, most = min(least, kept), max(most, kept)
        more, less = (resource.cost_linear + 2 * resource.cost_quadratic * (mw + to) for to in (room, -room))
        return _Offer(least, most, more, less)
    terms = next((terms for terms in timed_rows(resource) if terms.period == row.period), None)
    if terms is None:
        return _Offer(0, 0)
    if isinstance(terms, GridOffer):
        return _grid_offer(terms, mw, room)
    cost = terms.cost_linear - terms.curtailment_penalty
    return _Offer(0, terms.forecast_mw, cost, cost)


def _grid_offer(terms: GridOffer, mw: float, room: float) -> _Offer:
    least, most = -terms.max_export_mw, terms.max_import_mw
    if terms.export_price > terms.price and least and most and abs(mw) <= room:
        return _Offer(least, most)  # every price favours one direction, and the auction has chosen the other
    more = terms.export_price if mw + room < 0 else terms.price
    return _Offer(least, most, more, terms.price if mw - room > 0 else terms.export_price)


def _limit_fault(row: Dispatch, offer: _Offer) -> str | None:
    within = offer.least - _MW_NOISE <= _output(row) <= offer.most + _MW_NOISE
    return None if within else "is outside its limits"


def _allowance_fault(view: View, allowance: Headroom, sold: float) -> str | None:
    for most, traded in ((allowance.buy, -sold), (allowance.sell, sold)):
        if most is not None and not traded <= most + view.quantity_noise:
            return "trades more than its owner's credit and connection allow"
    return None


def _price_fault(view: View, row: Dispatch, offer: _Offer) -> str | None:
    price = view.price(row.period, row.bus)
    if price is None or offer.cost_of_more is None or offer.saving_of_less is None:
        return None
    per_mwh, room = price * view.units_per_mwh, _room(view)
    if _output(row) < offer.most - room and per_mwh > offer.cost_of_more + _noise(per_mwh):
        return "would gain by producing more"
    if _output(row) > offer.least + room and per_mwh < offer.saving_of_less - _noise(per_mwh):
        return "would gain by producing less"
    return None


def _noise(per_mwh: float) -> float:
    return 2e-4 + 1e-6 * abs(per_mwh)


def _gap_fault(
    view: View, resource: Resource, row: Dispatch, before: Dispatch, *, limited: bool
) -> str | None:
    """An imbalance is a part of the earlier schedule, and is closed just where that is the better deal."""
    missing, price = row.missing_mw or 0.0, view.price(row.period, row.bus)
    if not min(before.mw, 0) - _MW_NOISE <= missing <= max(before.mw, 0) + _MW_NOISE:
        return "is sold for output that it does not have"
    if price is None:
        return None
    most, least = correction_limits(view.case.settings)
    noise = _noise(price * view.units_per_mwh) / view.units_per_mwh
    cheaper = price < most - noise if missing > 0 else price > least + noise
    if abs(missing) > _MW_NOISE and cheaper and not limited:
        return "is left an imbalance that costs more than closing it"
    if isinstance(resource, Renewable) and price > most + noise:
        forecast = next((terms.forecast_mw for terms in resource.forecasts if terms.period == row.period), 0)
        if before.mw - missing > forecast + _MW_NOISE:
            return "pays more to close its gap than the imbalance would cost"
    return None


def _charge_faults(view: View, store: Storage, rows: dict[Period, Dispatch]) -> Iterator[str]:
    """A store that charged and discharged at once would lose more than its net output explains."""
    book, efficiency, covered = view.case.book, store.efficiency_each_way, set(view.periods)
    earlier = next((row.charge_mwh for row in book.earlier if row.name == store.name), None)
    charge = book.charges.get(store.name, store.initial_mwh if earlier is None else earlier)
    least, most = min(store.min_mwh, charge), max(store.max_mwh, charge)
    for period in sorted(rows, key=period_order):
        if period_order(period) < period_order(view.periods[0]):
            continue
        row = rows[period]
        if row.opening_mwh is not UNSET and store.name not in book.charges:
            charge = row.opening_mwh
            least, most = min(least, charge), max(most, charge)
        if period not in covered:  # there it does what it can of its schedule
            output = min(max(row.mw, -store.max_mw), store.max_mw) * view.case.settings.period_hours
            after = charge - (output / efficiency if output > 0 else output * efficiency)
            charge = min(max(after, min(store.min_mwh, charge)), max(store.max_mwh, charge))
            continue
        output = _output(row) * view.case.settings.period_hours
        expected = charge - (output / efficiency if output > 0 else output * efficiency)
        charge = expected if row.charge_mwh is None else row.charge_mwh
        if not abs(charge - expected) <= _MW_NOISE:
            yield f"the charge of {store.name!r} in period {period} does not follow from its output"
        if not least - _MW_NOISE <= charge <= most + _MW_NOISE:
            yield f"the charge of {store.name!r} is outside its limits in period {period}"
    promised = not view.case.live and store.final_value_per_mwh is None
    if promised and not abs(charge - store.final_mwh) <= _MW_NOISE:
        yield f"{store.name!r} misses its final charge"
