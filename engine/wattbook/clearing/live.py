"""A live market's book on a loaded case: the case's profiles are mapped onto the auction's periods."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from wattbook.clearing.case import Case, LineLimit, Load
from wattbook.clearing.live_loads import with_changed_loads
from wattbook.clearing.live_updates import with_updates
from wattbook.protocol.auction import AuctionBook
from wattbook.protocol.periods import Period, period_order
from wattbook.protocol.resources import Forecast, GridConnection, GridOffer, Renewable, Resource
from wattbook.protocol.settings import Settings

_Row = TypeVar("_Row", Forecast, GridOffer)
_DAY = 86_400
_POWER_AT = {"price": "max_import_mw", "export_price": "max_export_mw"}


def live_case(settings: Settings, book: AuctionBook, base: Case | None = None) -> Case:
    """The case for one live auction. `base` gives the network, fixed loads and further resources.

    Its numbered periods form one day, which repeats by local time. Its other periods map by their times.
    """
    if base is None:
        return Case(settings, book, live=True, declared=tuple(resource.name for resource in book.resources))
    clock = _Clock(settings, book.periods, base)
    own = tuple(_resource(clock, resource) for resource in base.book.resources)
    taken = {resource.name for resource in own}
    declared = tuple(resource for resource in book.resources if resource.name not in taken)
    network = base.network and replace(base.network, limits=tuple(_limits(clock, base.network.limits)))
    # The impedances are per unit on the base that they were read with.
    rules = replace(settings.network, base_mva=base.settings.network.base_mva)
    loads = tuple(_loads(clock, base.loads))
    case = Case(
        replace(settings, network=rules),
        replace(book, resources=own + declared),
        network,
        loads,
        live=True,
        declared=tuple(resource.name for resource in declared),
    )
    return with_changed_loads(with_updates(case, book.updates, base))


class _Clock:
    """For each period of the base case, the live periods that it covers and the fraction of each."""

    def __init__(self, settings: Settings, periods: Sequence[Period], base: Case) -> None:
        self.covers: defaultdict[Period, list[tuple[Period, float]]] = defaultdict(list)
        length, zone = settings.period_minutes * 60, ZoneInfo(settings.timezone)
        numbered = sorted(filter(_is_numbered, base.book.periods), key=period_order)
        slots = [
            (period, at * _DAY / len(numbered), _DAY / len(numbered)) for at, period in enumerate(numbered)
        ]
        base_length = base.settings.period_minutes * 60.0
        dated = [(one, period_order(one), base_length) for one in base.book.periods if not _is_numbered(one)]
        for period in periods:
            if _is_numbered(period):  # a simulation counts its periods as the case does, day after day
                first = period_order(numbered[0]) if numbered else 0
                self._cover(period, (period_order(period) - first) * length % _DAY, length, slots)
            else:
                local = datetime.fromtimestamp(period_order(period), zone)
                self._cover(period, local.hour * 3600 + local.minute * 60, length, slots)
                self._cover(period, period_order(period), length, dated)

    def _cover(
        self, period: Period, start: float, length: int, spans: list[tuple[Period, float, float]]
    ) -> None:
        for source, begins, lasts in spans:
            shared = min(start + length, begins + lasts) - max(start, begins)
            if shared > 1e-3:
                self.covers[source].append((period, shared / length))


def _is_numbered(period: Period) -> bool:
    return isinstance(period, int) or period.isdecimal()


def _loads(clock: _Clock, loads: Iterable[Load]) -> Iterator[Load]:
    for load in loads:
        if load.period is None:
            yield load
        else:
            for period, part in clock.covers[load.period]:
                yield replace(load, period=period, mw=load.mw * part, mvar=load.mvar * part)


def _limits(clock: _Clock, limits: Iterable[LineLimit]) -> Iterable[LineLimit]:
    """A period that spans several limits keeps the tightest."""
    tightest: dict[tuple[Period, str, str], LineLimit] = {}
    for limit in limits:
        if limit.from_bus > limit.to_bus:
            limit = LineLimit(limit.period, limit.to_bus, limit.from_bus, limit.backward_mw, limit.forward_mw)
        for period, _ in clock.covers[limit.period]:
            key = period, limit.from_bus, limit.to_bus
            other = tightest.get(key, limit)
            forward, backward = (
                _least(limit.forward_mw, other.forward_mw),
                _least(limit.backward_mw, other.backward_mw),
            )
            tightest[key] = LineLimit(*key, forward, backward)
    return tightest.values()


def _least(*limits: float | None) -> float | None:
    return min((limit for limit in limits if limit is not None), default=None)


def _resource(clock: _Clock, resource: Resource) -> Resource:
    if isinstance(resource, Renewable):
        return replace(resource, forecasts=tuple(_averaged(clock, resource.forecasts)))
    if isinstance(resource, GridConnection):
        return replace(resource, offers=tuple(_averaged(clock, resource.offers)))
    return resource


def _averaged(clock: _Clock, rows: Sequence[_Row]) -> Iterator[_Row]:
    """Power averages over the whole live period, and each price over the part of it that has that power."""
    sources: defaultdict[Period, list[tuple[_Row, float]]] = defaultdict(list)
    for row in rows:
        for period, part in clock.covers[row.period]:
            sources[period].append((row, part))
    for period, parts in sources.items():
        values: dict[str, Any] = {"period": period}
        for name in set(parts[0][0].__struct_fields__) - {"period"}:
            power = _POWER_AT.get(name)
            counted = [(row, part) for row, part in parts if power and getattr(row, power)] or parts
            total = sum(getattr(row, name) * part for row, part in counted)
            values[name] = total if name.endswith("_mw") else total / sum(part for _, part in counted)
        yield replace(parts[0][0], **values)
