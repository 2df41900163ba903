"""Resources: within their limits, true to what is firm, paid for just the rest, and content with prices."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from wattbook.clearing.checker.view import View
from wattbook.protocol.auction import Dispatch
from wattbook.protocol.periods import Period, period_order
from wattbook.protocol.resources import GridConnection, Renewable, Resource, Storage, Turbine, timed_rows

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
        for period in view.periods:
            row, before = dispatch[name, period], firm.get((name, period))
            firm_mw = before.mw if before else 0.0
            paid_for = delivered.pop((name, period, resource.account, view.bus(resource.bus)), 0.0)
            if not abs(paid_for - (row.mw - firm_mw) * view.energy_per_mw) <= view.quantity_noise:
                yield f"resource {name!r} is not paid for what it adds in period {period}"
            if fault := _output_fault(view, row, _offer(resource, row, firm_mw, _room(view))):
                yield f"resource {name!r} {fault} in period {period}"
            if before and before.on and row.on is False:
                yield f"resource {name!r} is switched off in period {period}, where it was firm"
        if isinstance(resource, Storage):
            rows = {period: row for (owner, period), row in (firm | dispatch).items() if owner == name}
            yield from _charge_faults(view, resource, rows, {p for owner, p in firm if owner == name})
    for name, period, _, _ in delivered:
        yield f"a delivery in period {period} names {name!r}, which is no resource there"


def _room(view: View) -> float:
    """How far, in MW, a resource may be from its best output."""
    return _MW_NOISE + view.rounding / view.energy_per_mw


def _offer(resource: Resource, row: Dispatch, firm: float, room: float) -> _Offer:
    if isinstance(resource, Turbine):
        more, less = (
            resource.cost_linear + 2 * resource.cost_quadratic * (row.mw + to) for to in (room, -room)
        )
        offer = _Offer(0, 0) if row.on is False else _Offer(resource.min_mw, resource.max_mw, more, less)
    elif isinstance(resource, Storage):
        offer = _Offer(-resource.max_mw, resource.max_mw)
    elif not any(terms.period == row.period for terms in timed_rows(resource)):
        offer = _Offer(0, 0)
    elif isinstance(resource, Renewable):
        forecast = next(terms for terms in resource.forecasts if terms.period == row.period)
        cost = forecast.cost_linear - forecast.curtailment_penalty
        offer = _Offer(0, forecast.forecast_mw, cost, cost)
    else:
        return _grid_offer(resource, row, firm, room)
    # Firm output stays, whatever the owner has declared since.
    if firm > 0:
        return offer._replace(least=firm, most=max(offer.most, firm))
    return offer._replace(least=min(offer.least, firm), most=firm) if firm < 0 else offer


def _grid_offer(grid: GridConnection, row: Dispatch, firm: float, room: float) -> _Offer:
    terms = next(terms for terms in grid.offers if terms.period == row.period)
    least = firm - max(min(terms.max_export_mw, terms.max_export_mw + firm), 0)
    most = firm + max(min(terms.max_import_mw, terms.max_import_mw - firm), 0)
    more = terms.export_price if row.mw + room < firm else terms.price
    return _Offer(least, most, more, terms.price if row.mw - room > firm else terms.export_price)


def _output_fault(view: View, row: Dispatch, offer: _Offer) -> str | None:
    if not offer.least - _MW_NOISE <= row.mw <= offer.most + _MW_NOISE:
        return "is outside its limits"
    price = view.price(row.period, row.bus)
    if price is None or offer.cost_of_more is None or offer.saving_of_less is None:
        return None
    per_mwh, room = price * view.units_per_mwh, _room(view)
    noise = 2e-4 + 1e-6 * abs(per_mwh)
    if row.mw < offer.most - room and per_mwh > offer.cost_of_more + noise:
        return "would gain by producing more"
    if row.mw > offer.least + room and per_mwh < offer.saving_of_less - noise:
        return "would gain by producing less"
    return None


def _charge_faults(
    view: View, store: Storage, rows: dict[Period, Dispatch], firm: set[Period]
) -> Iterator[str]:
    """A store that charged and discharged at once would lose more than its net output explains."""
    earlier = next((row.charge_mwh for row in view.case.book.earlier if row.name == store.name), None)
    charge = store.initial_mwh if earlier is None else earlier
    recorded = [
        row.charge_mwh
        for row in view.case.book.schedules
        if row.name == store.name and row.charge_mwh is not None
    ]
    least, most = min(store.min_mwh, charge, *recorded), max(store.max_mwh, charge, *recorded)
    for period in sorted(rows, key=period_order):
        if period_order(period) < period_order(view.periods[0]):
            continue
        row, efficiency = rows[period], store.efficiency_each_way
        output = row.mw * view.case.settings.period_hours
        expected = charge - (output / efficiency if output > 0 else output * efficiency)
        charge = expected if row.charge_mwh is None else row.charge_mwh
        # A firm period keeps the losses that it was scheduled with, even if the store was declared anew.
        if period not in firm and not abs(charge - expected) <= _MW_NOISE:
            yield f"the charge of {store.name!r} in period {period} does not follow from its output"
        if not least - _MW_NOISE <= charge <= most + _MW_NOISE:
            yield f"the charge of {store.name!r} is outside its limits in period {period}"
    if not view.case.live and not abs(charge - store.final_mwh) <= _MW_NOISE:
        yield f"{store.name!r} misses its final charge"
