"""A bot's quantities, limits and forecasts by period: one day that repeats, or dated rows."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from itertools import pairwise
from math import isfinite
from os import PathLike
from typing import Any, Literal

from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import format_time, parse_time, period_start
from wattbook.protocol.wording import counted
from wattbook_clients.strategies.parameters import LARGEST
from wattbook_clients.strategies.rules import Rules

BotSide = Literal["buy", "sell", "both"]
ENERGY_COLUMNS = ("quantity", "actual", "load", "generation", "actual_generation")


@dataclass(frozen=True)
class Profile:
    """`Profile({"quantity": [24 numbers], "limit": 55})`. A single number holds for every period."""

    values: Mapping[str, float | Sequence[float]]
    _: KW_ONLY
    periods: Sequence[str] | None = None
    """The start of each row in ISO 8601. Without it, the rows are the periods of every local day."""
    file: str | PathLike[str] | None = None
    lines: Sequence[int] = ()

    def row(self, period: str, rules: Rules) -> dict[str, float] | None:
        index = self.index(period, rules)
        if index is None:
            return None
        return {name: column[index] if varies else column for name, column, varies in self._columns}

    @cached_property
    def _columns(self) -> list[tuple[str, Any, bool]]:
        return [(name, column, not isinstance(column, int | float)) for name, column in self.values.items()]

    def index(self, period: str, rules: Rules) -> int | None:
        return rules.slot(period) if self.periods is None else self.dated_rows.get(period)

    @cached_property
    def dated_rows(self) -> dict[str, int]:
        """Each dated row's place, by its start in UTC."""
        return {format_time(parse_time(period)): index for index, period in enumerate(self.periods or ())}

    def error(self, cause: str, column: str | None = None, index: int | None = None) -> InputError:
        in_file = column is None or not isinstance(self.values.get(column), int | float)
        line = self.lines[index] if index is not None and in_file and self.lines else None
        return InputError(cause, file=self.file if in_file else None, line=line, field=column)

    def check(self, rules: Rules, columns: Sequence[str], side: BotSide) -> None:
        """Refuse a profile that lacks one of these columns, or that does not fit the market."""
        for name in columns:
            if name not in self.values:
                raise self.error(f"there is no {name}: give it as one number, or as a column of the profile")
        if self.periods is not None:
            self._check_periods(self.periods, rules)
        for name, column in self.values.items():
            if not isinstance(column, int | float):
                self._check_length(len(column), rules)
            values = [column] if isinstance(column, int | float) else column
            extremes = min(values, default=0), max(values, default=0)
            if isfinite(sum(values)) and not any(value_fault(name, one, rules, side) for one in extremes):
                continue
            for index, value in enumerate(values):
                if cause := value_fault(name, value, rules, side):
                    raise self.error(cause, name, index)

    def _check_length(self, length: int, rules: Rules) -> None:
        if self.periods is not None and length != len(self.periods):
            periods = counted(len(self.periods), "period")
            raise self.error(f"the profile has {counted(length, 'value')} for {periods}")
        if self.periods is None and length != rules.periods_per_day:
            raise self.error(
                f"the profile has {counted(length, 'row')}, but a day has {rules.periods_per_day} periods "
                f"of {rules.period_minutes} minutes"
            )

    def _check_periods(self, periods: Sequence[str], rules: Rules) -> None:
        minutes = rules.period_minutes
        try:
            starts = [parse_time(period) for period in periods]
        except ValueError as error:
            raise self.error(str(error), "period") from None
        for index, start in enumerate(starts):
            if start != period_start(start, minutes, rules.timezone):
                raise self.error(f"no {minutes}-minute period starts at {periods[index]}", "period", index)
        for index, (earlier, later) in enumerate(pairwise(starts), 1):
            if later - earlier != minutes * 60:
                cause = f"{periods[index]} does not come {minutes} minutes after {periods[index - 1]}"
                raise self.error(cause, "period", index)


def value_fault(column: str, value: float, rules: Rules, side: BotSide) -> str | None:
    if not (isfinite(value) and abs(value) <= LARGEST):
        return f"{value} is not a number within ±{LARGEST:g}"
    is_net = column == "actual" and side == "both"
    if value < 0 and not is_net and (column in ENERGY_COLUMNS or column.endswith("_mw")):
        return f"{value:g} is negative"
    if column == "limit" and side == "sell" and value > rules.price_max:
        return f"the cost {value:g} is above the market's price cap of {rules.price_max:g}"
    if column == "limit" and side == "buy" and value < rules.price_min:
        return f"the value {value:g} is below the market's lowest price of {rules.price_min:g}"
    return None
