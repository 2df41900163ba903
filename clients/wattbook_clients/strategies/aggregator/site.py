"""What an aggregator runs and whom it supplies. Power is in MW and prices are per MWh, in any market."""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec import Struct

from wattbook_clients.strategies.parameters import check_order, check_range

_LARGEST = 1e6


class Demand(NamedTuple):
    """The customers in one period. `shiftable_mw` comes on top of `load_mw`."""

    load_mw: float
    shiftable_mw: float
    heat_mw: float


class Site(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The defaults are the paper's Table II, down to `customer_subsidy`. It gives none of the rest."""

    heater_mw: float = 0.3
    heater_efficiency: float = 0.9
    heat_output_mw: float = 0.3
    heat_output_efficiency: float = 0.9
    heat_min_mwh: float = 0.1
    heat_max_mwh: float = 0.3
    charge_mw: float = 0.03
    charge_efficiency: float = 0.85
    discharge_mw: float = 0.04
    discharge_efficiency: float = 0.85
    battery_min_mwh: float = 0.01
    battery_max_mwh: float = 0.12
    retail_price: float = 91.0
    heat_price: float = 89.0
    subsidy: float = 90.0
    customer_subsidy: float = 60.0
    cut_out_hours: float = 4.0
    grid_price: float = 91.0
    """What the energy costs that the auction did not deliver."""
    start_level: float = 0.5
    """How full both stores are at midnight, from 0 (their minimum) to 1."""

    def __post_init__(self) -> None:
        for name in self.__struct_fields__:
            if name.endswith("efficiency"):
                check_range(self, name, low=0, high=1, open_ends="(")
            else:
                check_range(self, name, low=0, high=1 if name == "start_level" else _LARGEST)
        check_order(self, "heat_min_mwh", "heat_max_mwh")
        check_order(self, "battery_min_mwh", "battery_max_mwh")

    @property
    def heat_start_mwh(self) -> float:
        return self.heat_min_mwh + self.start_level * (self.heat_max_mwh - self.heat_min_mwh)

    @property
    def battery_start_mwh(self) -> float:
        return self.battery_min_mwh + self.start_level * (self.battery_max_mwh - self.battery_min_mwh)

    @property
    def heat_value(self) -> float:
        """What a MWh put into the heater earns."""
        return self.heat_price * self.heater_efficiency * self.heat_output_efficiency

    @property
    def battery_value(self) -> float:
        """What a MWh put into the battery saves at most: what is left of it need not come from the grid."""
        return self.grid_price * self.charge_efficiency * self.discharge_efficiency

    @property
    def value_range(self) -> tuple[float, float]:
        """M for optional charging, and for the energy that its customers must have."""
        return self.battery_value, self.grid_price

    def intake_mw(self, demand: Demand) -> float:
        """The most that it can draw."""
        return demand.load_mw + 2 * demand.shiftable_mw + self.heater_mw + self.charge_mw

    def heat_fault(self, day: Sequence[Demand], hours: float) -> tuple[int, str] | None:
        """The first period whose heat cannot be supplied, and why. A heater at full power decides it."""
        level = self.heat_start_mwh
        for index, demand in enumerate(day):
            drawn = demand.heat_mw / self.heat_output_efficiency
            if drawn > self.heat_output_mw + 1e-9:
                most = self.heat_output_mw * self.heat_output_efficiency
                return index, f"the heat store can deliver {most:g} MW, not {demand.heat_mw:g}"
            level = min(level + (self.heater_mw * self.heater_efficiency - drawn) * hours, self.heat_max_mwh)
            if level < self.heat_min_mwh - 1e-9:
                short = self.heat_min_mwh - level
                return (
                    index,
                    f"the heat store runs {short:g} MWh short here, even with its heater at full power",
                )
        if level < self.heat_start_mwh - 1e-9:
            short = self.heat_start_mwh - level
            return len(
                day
            ) - 1, f"the heat store ends the day {short:g} MWh below its start, even at full power"
        return None
