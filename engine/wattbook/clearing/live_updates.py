"""The operator's `network` updates, put in place of a live case's own figures."""

from collections import defaultdict
from typing import Any

from msgspec import UNSET
from msgspec.structs import asdict, replace

from wattbook.clearing.case import Case, LineLimit, Load, Network
from wattbook.protocol.commands import ForecastUpdate, GridUpdate, LimitUpdate, LoadUpdate, UpdateNetwork
from wattbook.protocol.periods import Period
from wattbook.protocol.resources import Forecast, GridConnection, GridOffer, Renewable, Resource, timed_rows


def with_updates(case: Case, updates: UpdateNetwork | None, base: Case) -> Case:
    """`case` was made from `base`. An update of something that its files no longer have is passed over."""
    if updates is None:
        return case
    periods = case.book.periods
    last_rows = {one.name: rows[-1] for one in base.book.resources if (rows := timed_rows(one))}
    resources = tuple(
        _resource(one, updates, last_rows[one.name]) if one.name in last_rows else one
        for one in case.book.resources
    )
    return replace(
        case,
        book=replace(case.book, resources=resources),
        network=case.network and _network(case.network, updates.limits, periods),
        loads=_loads(case, updates.loads) if updates.loads else case.loads,
    )


def _network(network: Network, updates: tuple[LimitUpdate, ...], periods: tuple[Period, ...]) -> Network:
    """A limit holds for each of the lines between two buses."""
    standing: dict[frozenset[str], float | None] = {}
    for line in network.lines:
        ends = frozenset((line.from_bus, line.to_bus))
        known = [limit for limit in (standing.get(ends), line.limit_mw) if limit is not None]
        standing[ends] = min(known, default=None)
    limits = {(one.period, frozenset((one.from_bus, one.to_bus))): one for one in network.limits}
    for update in updates:
        if (ends := frozenset((update.from_bus, update.to_bus))) not in standing:
            continue
        for period in periods if update.period is None else (update.period,):
            old = limits.get((period, ends))
            there, back = (old.forward_mw, old.backward_mw) if old else (standing[ends],) * 2
            if old and old.from_bus != update.from_bus:
                there, back = back, there
            there = there if update.forward_mw is UNSET else update.forward_mw
            back = back if update.backward_mw is UNSET else update.backward_mw
            limits[period, ends] = LineLimit(period, update.from_bus, update.to_bus, there, back)
    return replace(network, limits=tuple(limits.values()))


def _loads(case: Case, updates: tuple[LoadUpdate, ...]) -> tuple[Load, ...]:
    buses = [bus.name for bus in case.network.buses] if case.network else []
    at: defaultdict[tuple[Period, str | None], list[Load]] = defaultdict(list)
    for load in case.loads:
        for period in case.book.periods if load.period is None else (load.period,):
            at[period, (load.bus or buses[0]) if buses else None].append(replace(load, period=period))
    for update in updates:
        if update.bus is None or update.bus in buses:
            loads = at[update.period, update.bus]
            old = [load for load in loads if update.owner in (None, load.owner)]
            loads[:] = [load for load in loads if load not in old] + _in_place_of(old, update)
    return tuple(load for loads in at.values() for load in loads)


def _in_place_of(old: list[Load], update: LoadUpdate) -> list[Load]:
    """The owners keep their shares of the load, and it keeps its power factor unless `mvar` is given."""
    total = sum(load.mw for load in old)
    if not old or not all(load.mw * total > 0 for load in old):
        owners = {load.owner for load in old}
        owner = owners.pop() if len(owners) == 1 else update.owner
        return [Load(update.period, update.bus, update.mw, update.mvar or 0.0, owner)]
    return [
        replace(
            load,
            mw=update.mw * load.mw / total,
            mvar=load.mvar * update.mw / total if update.mvar is UNSET else update.mvar * load.mw / total,
        )
        for load in old
    ]


def _resource(resource: Resource, updates: UpdateNetwork, like: Forecast | GridOffer) -> Resource:
    if isinstance(resource, Renewable):
        return replace(resource, forecasts=_rows(resource.name, resource.forecasts, updates.forecasts, like))
    if isinstance(resource, GridConnection):
        return replace(resource, offers=_rows(resource.name, resource.offers, updates.grid_prices, like))
    return resource


def _rows(
    name: str, rows: tuple[Any, ...], updates: tuple[ForecastUpdate | GridUpdate, ...], like: Any
) -> tuple[Any, ...]:
    """Beyond the end of the case's table, what an update leaves out is as in the table's last row."""
    by_period = {row.period: row for row in rows}
    for update in updates:
        if update.name == name:
            given = {
                key: value for key, value in asdict(update).items() if value is not UNSET and key != "name"
            }
            by_period[update.period] = replace(by_period.get(update.period, like), **given)
    return tuple(by_period.values())
