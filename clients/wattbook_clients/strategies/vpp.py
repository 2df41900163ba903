"""A virtual power plant, as in Wang et al. (doi:10.3390/app152011197): it lets the auction run its units."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict, replace

from wattbook.protocol.errors import InputError
from wattbook.protocol.events import Scheduled
from wattbook.protocol.periods import parse_time
from wattbook.protocol.resources import Forecast, Renewable, Resource, Storage, Turbine, faults
from wattbook_clients.strategies.interface import Bid, Fill, Need, Strategy, View
from wattbook_clients.strategies.parameters import check_range, measured_number


class TurbineTerms(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    max_mw: float
    min_mw: float = 0.0
    cost_quadratic: float = 0.0
    cost_linear: float = 0.0
    startup_cost: float | None = None
    shutdown_cost: float | None = None


class RenewableTerms(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    cost_linear: float = 0.0
    curtailment_penalty: float = 0.0


class StorageTerms(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    max_mw: float
    max_mwh: float
    min_mwh: float = 0.0
    initial_mwh: float | None = None
    """Before its first schedule in this market. By default it is half full."""
    final_mwh: float | None = None
    """By default it ends each auction's periods with the initial charge."""
    efficiency_each_way: float = 1.0
    cost_per_mwh: float = 0.0
    charge_cost_per_mwh: float | None = None
    discharge_cost_per_mwh: float | None = None


@dataclass(kw_only=True)
class VirtualPowerPlant(Strategy):
    """Declares its units at their costs, and bids for its load. Power is in MW and prices are per MWh.

    Each declaration of a store restates its charge. So it declares its store once, and again only after a
    restart, a lost command or a measurement, then with the present charge.
    """

    columns = ()
    optional_columns = ("wind_mw", "solar_mw", "load_mw")
    measurements = ("storage_mwh",)
    default_side = "both"
    flexible = True

    turbine: TurbineTerms | None = None
    storage: StorageTerms | None = None
    wind: RenewableTerms = field(default_factory=RenewableTerms)
    solar: RenewableTerms = field(default_factory=RenewableTerms)
    load_value: float = 200.0
    """The most that it pays for its own load."""

    def start(self) -> None:
        check_range(self, "load_value")
        context = self.context
        given = context.profile.values.keys() & self.optional_columns
        if not (given or self.turbine or self.storage or context.trading.takes_updates):
            wanted = "a turbine or storage, or a profile with wind_mw, solar_mw or load_mw"
            raise InputError(f"the plant has nothing to offer: give it {wanted}")
        if "load_mw" in given and context.side == "sell":
            raise InputError("a plant with a load buys too: leave its side out", field="side")
        self._per_mw = context.rules.units_per_mwh * context.rules.period_hours
        self._units = dict(self._fixed_units())
        self._renewables = {"wind": self.wind, "solar": self.solar}
        self._totals: dict[str, float] = defaultdict(float)
        self._store_mw: dict[str, float] = {}
        """The store's schedule, by period."""
        self._first_open = ""
        store = self._units.get("storage")
        self._known_charge = (store.initial_mwh if isinstance(store, Storage) else 0.0), 0.0
        """And the time at which it had that."""
        self._measured = False
        parts = {name: Forecast(0, 0.0, **asdict(terms)) for name, terms in self._renewables.items()}
        for name, part in {**self._units, **parts}.items():
            for wrong, cause in faults(part):
                raise InputError(cause, field=f"{name}.{wrong}")

    def need(self, row: dict[str, float]) -> Need:
        return Need(
            row.get("load_mw", 0.0) * self._per_mw, self.load_value / self.context.rules.units_per_mwh
        )

    def declare(self, periods: Sequence[str]) -> Iterator[Resource]:
        if periods:
            self._restate_charge(periods[0])
            yield from self._units.values()
        rows = {period: self.context.row(period) or {} for period in periods}
        for kind, terms in self._renewables.items():
            forecasts = tuple(
                Forecast(period, row[f"{kind}_mw"], terms.cost_linear, terms.curtailment_penalty)
                for period, row in rows.items()
                if row.get(f"{kind}_mw")
            )
            if forecasts:
                yield Renewable(name=self._name(kind), forecasts=forecasts)

    def bid(self, views: Sequence[View]) -> list[Bid]:
        return [Bid(view.period, view.limit, view.left) for view in views if view.side == "buy"]

    def on_fill(self, fill: Fill) -> None:
        self._totals["load_purchases"] -= fill.quantity * fill.price

    def on_schedule(self, event: Scheduled) -> None:
        kind = event.resource.removeprefix(self._name(""))
        self._totals[f"{kind}_mwh"] += event.quantity / self.context.rules.units_per_mwh
        self._totals["sales"] += event.quantity * event.price
        if kind == "storage":
            self._store_mw[str(event.period)] = event.mw

    def on_open(self, periods: Sequence[str]) -> None:
        self._first_open = periods[0]

    def on_measurement(self, values: Mapping[str, float | str], time: float) -> None:
        if self.storage is None:
            raise InputError("the plant has no store", field="storage_mwh")
        self._known_charge = measured_number(values, "storage_mwh", self.storage.max_mwh), time
        self._measured = True

    def meter(self, view: View) -> float:
        """Its units follow their schedules, and its load runs whether or not it was bought."""
        planned = view.quantity - view.scheduled if view.side == "buy" else view.scheduled
        return (self.context.row(view.period) or {}).get("actual", planned)

    def figures(self) -> dict[str, float]:
        """Each unit's net output, what they were paid, and what its load cost."""
        return dict(self._totals)

    def _restate_charge(self, first_offered: str) -> None:
        """Each declaration of a store sets its charge, so sending it again needs the present one."""
        store = self._units.get("storage")
        if not isinstance(store, Storage) or (
            self.context.trading.is_declared(store.name) and not self._measured
        ):
            return
        (mwh, since), hours = self._known_charge, self.context.rules.period_hours
        for period, mw in sorted(self._store_mw.items()):
            if period < (self._first_open or first_offered):
                running = min(max((parse_time(period) - since) / 3600 + hours, 0.0), hours)
                mwh = min(max(store.charge_after(mwh, mw * running), store.min_mwh), store.max_mwh)
        self._units["storage"] = replace(store, initial_mwh=max(mwh, store.min_mwh))
        self._measured = False

    def _name(self, kind: str) -> str:
        """Resources' names are shared by the whole market."""
        return f"{self.context.name}.{kind}"

    def _fixed_units(self) -> Iterator[tuple[str, Resource]]:
        if self.turbine:
            yield "turbine", Turbine(name=self._name("turbine"), **asdict(self.turbine))
        if store := self.storage:
            initial = (store.min_mwh + store.max_mwh) / 2 if store.initial_mwh is None else store.initial_mwh
            final = initial if store.final_mwh is None else store.final_mwh
            terms: dict[str, Any] = asdict(store) | {"initial_mwh": initial, "final_mwh": final}
            yield "storage", Storage(name=self._name("storage"), **terms)
