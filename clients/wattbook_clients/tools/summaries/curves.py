"""Supply and demand curves of each period, with all buses taken together."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate

from wattbook.clearing import Case, Result
from wattbook.protocol.auction import Dispatch
from wattbook.protocol.commands import Side
from wattbook.protocol.periods import Period
from wattbook.protocol.resources import GridConnection, Renewable, Resource, Turbine
from wattbook_clients.tools.reports import Axis, Chart, Choice, Guide, Series
from wattbook_clients.tools.summaries.auction_tables import prices_by_period

TURBINE_STEPS = 20
"""A turbine's rising marginal cost is drawn as this many steps."""

_Step = tuple[Period, Side, float | None, float]
"""Period, side, price and quantity. Without a price the quantity is taken as fixed."""
_Curve = dict[float | None, float]


def supply_and_demand(case: Case, result: Result) -> Choice:
    curves: defaultdict[tuple[Period, Side], _Curve] = defaultdict(lambda: defaultdict(float))
    for period, side, price, quantity in _steps(case, result):
        if quantity > 0:
            curves[period, side][price] += quantity
    prices = prices_by_period(result)
    volumes = {volume.period: volume.quantity for volume in result.outcome.volumes}
    charts = {
        str(period): _chart(
            case,
            curves[period, "sell"],
            curves[period, "buy"],
            prices.get(period, []),
            volumes.get(period, 0),
        )
        for period in case.book.periods
    }
    dearest = max(prices, key=lambda period: max(prices[period]), default=None)
    note = "Each curve starts after what does not follow the price, such as blocks, spreads and fixed loads."
    if case.network:
        note += " All buses are taken together, so the curves ignore line limits and losses."
    selected = None if dearest is None else str(dearest)
    return Choice("Supply and demand", "Period", charts, selected=selected, note=note)


def _steps(case: Case, result: Result) -> Iterator[_Step]:
    for order in case.book.orders:
        yield order.period, order.side, order.price, order.quantity
    spreads = {(order.participant, order.id) for order in case.book.spreads}
    for award in result.outcome.awards:
        if award.option is not None or (award.participant, award.id) in spreads:
            yield award.period, award.side, None, award.quantity
    for delivery in result.outcome.deliveries:
        if delivery.kind == "load":
            yield _fixed(delivery.period, delivery.quantity)
    energy = case.settings.energy_per_mw
    mwh_per_unit = case.settings.period_hours / energy
    dispatch = defaultdict(list)
    for row in result.outcome.dispatch:
        dispatch[row.name].append(row)
    for resource in case.book.resources:
        for period, side, price, mw in _resource_steps(resource, dispatch[resource.name]):
            yield period, side, None if price is None else price * mwh_per_unit, mw * energy


def _resource_steps(resource: Resource, dispatch: list[Dispatch]) -> Iterator[_Step]:
    """In MW and per MWh. Turbines count where they are on, and storage as it was scheduled."""
    if isinstance(resource, Renewable):
        for row in resource.forecasts:
            yield row.period, "sell", row.cost_linear - row.curtailment_penalty, row.forecast_mw
    elif isinstance(resource, GridConnection):
        for offer in resource.offers:
            yield offer.period, "sell", offer.price, offer.max_import_mw
            yield offer.period, "buy", offer.export_price, offer.max_export_mw
    elif isinstance(resource, Turbine):
        count = TURBINE_STEPS if resource.cost_quadratic else 1
        width = (resource.max_mw - resource.min_mw) / count
        for period in (row.period for row in dispatch if row.on is not False):
            yield _fixed(period, resource.min_mw)
            for step in range(count):
                mw = resource.min_mw + (step + 0.5) * width
                yield period, "sell", resource.cost_linear + 2 * resource.cost_quadratic * mw, width
    else:
        yield from (_fixed(row.period, row.mw) for row in dispatch)


def _fixed(period: Period, fed_in: float) -> _Step:
    return period, "sell" if fed_in > 0 else "buy", None, abs(fed_in)


def _chart(case: Case, supply: _Curve, demand: _Curve, cleared: list[float], volume: float) -> Chart:
    unit = case.settings.unit
    prices = [price for price in (*supply, *demand, *cleared) if price is not None] or [0.0]
    margin = 0.1 * (max(prices) - min(prices) or abs(prices[0]) or 1.0)
    low, high = min(prices) - margin, max(prices) + margin
    series = [_series("Supply", "sell", supply, low, high), _series("Demand", "buy", demand, high, low)]
    guides = []
    if cleared:
        cheapest, dearest = min(cleared), max(cleared)
        guides = [Guide("Price", y=cheapest)]
        if dearest - cheapest > 0.05 * max(abs(cheapest), abs(dearest)):
            guides = [Guide("Lowest price", y=cheapest), Guide("Highest price", y=dearest)]
        # Orders at the price cap would flatten the part of the curves that matters.
        if reach := 2 * max(abs(cheapest), abs(dearest)):
            low, high = max(low, cheapest - reach), min(high, dearest + reach)
    price_axis = Axis("Price", f"per {unit}", limits=(low, high))
    # So would a grid connection that offers far more than is needed.
    far_more = 0 < 4 * volume < max(sum(supply.values()), sum(demand.values()))
    quantity_axis = Axis("Quantity", unit, limits=(0, 3 * volume) if far_more else None)
    return Chart("Supply and demand", quantity_axis, price_axis, series, guides=guides)


def _series(name: str, side: Side, curve: _Curve, first: float, last: float) -> Series:
    """A staircase that comes from the price `first` and leaves towards `last`."""
    prices = sorted((price for price in curve if price is not None), reverse=side == "buy")
    fixed = curve.get(None, 0.0)
    starts = [fixed, *accumulate((curve[price] for price in prices), initial=fixed)]
    return Series(name, starts, [first, *prices, last], style="step", colour=side)
