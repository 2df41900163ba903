"""Physical resources that the auction schedules. Power is in MW, and costs are per MWh in any market."""

from collections.abc import Iterator
from math import isfinite

from msgspec import Struct
from msgspec.structs import fields

from wattbook.protocol.periods import Period
from wattbook.protocol.settings import Settings


class _Resource(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, tag_field="kind"):
    name: str
    bus: str | None = None
    owner: str | None = None
    """Who is paid; by default the resource's own name. A live market sets it to the sender."""

    @property
    def account(self) -> str:
        return self.owner or self.name


class Turbine(_Resource, frozen=True, kw_only=True, tag="turbine"):
    """Costs `cost_quadratic * MW^2 + cost_linear * MW` an hour. With a start or stop cost it can be off."""

    min_mw: float = 0.0
    max_mw: float
    cost_quadratic: float = 0.0
    cost_linear: float = 0.0
    startup_cost: float | None = None
    shutdown_cost: float | None = None


class Forecast(Struct, frozen=True, forbid_unknown_fields=True):
    period: Period
    forecast_mw: float
    cost_linear: float = 0.0
    curtailment_penalty: float = 0.0


class Renewable(_Resource, frozen=True, kw_only=True, tag="renewable"):
    forecasts: tuple[Forecast, ...]


class Storage(_Resource, frozen=True, kw_only=True, tag="storage"):
    max_mw: float
    min_mwh: float = 0.0
    max_mwh: float
    initial_mwh: float
    final_mwh: float
    efficiency_each_way: float = 1.0
    cost_per_mwh: float = 0.0
    """For each MWh in either direction, unless the next two say otherwise."""
    charge_cost_per_mwh: float | None = None
    discharge_cost_per_mwh: float | None = None
    final_value_per_mwh: float | None = None
    """The most that a MWh of charge up to `final_mwh` is worth. By default it is worth any price."""

    def charge_after(self, mwh: float, output_mwh: float) -> float:
        """The charge that is left after feeding this much in, or (negative) drawing it."""
        efficiency = self.efficiency_each_way
        return mwh - (output_mwh / efficiency if output_mwh > 0 else output_mwh * efficiency)

    @property
    def costs(self) -> tuple[float, float]:
        """What charging and discharging cost, per MWh."""
        charge, discharge = self.charge_cost_per_mwh, self.discharge_cost_per_mwh
        either = self.cost_per_mwh
        return either if charge is None else charge, either if discharge is None else discharge


class GridOffer(Struct, frozen=True, forbid_unknown_fields=True):
    period: Period
    max_import_mw: float
    price: float
    max_export_mw: float = 0.0
    export_price: float = 0.0


class GridConnection(_Resource, frozen=True, kw_only=True, tag="grid"):
    offers: tuple[GridOffer, ...]


Resource = Turbine | Renewable | Storage | GridConnection

MAX_MAGNITUDE = 1e9
"""No number in a resource may be larger: solvers take much larger ones for infinity."""


def timed_rows(resource: Resource) -> tuple[Forecast, ...] | tuple[GridOffer, ...]:
    """The parts of a resource that name a period."""
    if isinstance(resource, Renewable):
        return resource.forecasts
    return resource.offers if isinstance(resource, GridConnection) else ()


def correction_limits(settings: Settings) -> tuple[float, float]:
    """The most that an auction pays for output that a resource lacks, and the least that it takes for intake
    that a resource has no room for. Past these an imbalance is the better deal.
    """
    terms, low, high = settings.settlement, settings.price_min, settings.price_max
    most = high if terms.grid_selling_price is None else terms.grid_selling_price - settings.tick
    return min(max(most, low), high), min(max(terms.grid_buying_price or 0.0, low), high)


def faults(part: Resource | Forecast | GridOffer, *, dear_export: bool = True) -> Iterator[tuple[str, str]]:
    """What is wrong with a resource or one of its rows, as (field, cause), whatever the network.

    Without `dear_export` an export price above the import price is a fault, as in a journal's first rules.
    """
    for field in fields(part):
        value = getattr(part, field.name)
        if isinstance(value, float) and not (isfinite(value) and abs(value) <= MAX_MAGNITUDE):
            yield field.name, f"{value} is not a number within ±{MAX_MAGNITUDE:g}"
        elif field.name in _NOT_NEGATIVE and value is not None and value < 0:
            yield field.name, f"{value} is negative"
    if isinstance(part, Turbine):
        if part.min_mw > part.max_mw:
            yield "min_mw", f"the minimum {part.min_mw} is above the maximum {part.max_mw}"
    elif isinstance(part, Storage):
        yield from _storage_faults(part)
    elif isinstance(part, GridOffer):
        if not dear_export and part.max_import_mw and part.max_export_mw and part.export_price > part.price:
            yield "export_price", f"{part.export_price} is above the import price {part.price}"
    elif not isinstance(part, Forecast):
        rows = timed_rows(part)
        if len({row.period for row in rows}) < len(rows):
            yield "period", "a period is named twice"
        for row in rows:
            yield from faults(row, dear_export=dear_export)


_NOT_NEGATIVE = frozenset(
    {
        "cost_quadratic",
        "startup_cost",
        "shutdown_cost",
        "forecast_mw",
        "curtailment_penalty",
        "min_mwh",
        "cost_per_mwh",
        "charge_cost_per_mwh",
        "discharge_cost_per_mwh",
        "final_value_per_mwh",
        "max_import_mw",
        "max_export_mw",
    }
)


def _storage_faults(store: Storage) -> Iterator[tuple[str, str]]:
    if store.max_mw < 0:
        yield "max_mw", f"{store.max_mw} is negative"
    if store.min_mwh > store.max_mwh:
        yield "min_mwh", f"the minimum {store.min_mwh} is above the maximum {store.max_mwh}"
    if not 0 < store.efficiency_each_way <= 1:
        yield "efficiency_each_way", f"{store.efficiency_each_way} is not above 0 and at most 1"
    for name, charge in (("initial_mwh", store.initial_mwh), ("final_mwh", store.final_mwh)):
        if not store.min_mwh <= charge <= store.max_mwh:
            yield name, f"{charge} is outside {store.min_mwh} to {store.max_mwh} MWh"
