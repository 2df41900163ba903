"""Charts as plain data. Every text is shown as written, and None or NaN leaves a gap."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from typing import Literal

Position = float | str | datetime
Values = Sequence[float | None]
Colour = int | Literal["buy", "sell", "muted", "strong"]
"""A role, or a place in the palette: series with the same number share a colour."""


@dataclass(frozen=True)
class Axis:
    """`Axis("Price", "per MWh")`. Only names, times and ordinals go without a unit: `Axis("Bus", None)`."""

    label: str
    unit: str | None
    _: KW_ONLY
    kind: Literal["auto", "number", "log", "category", "time"] = "auto"
    """`auto` takes ISO 8601 texts with an offset as times, and other texts, even "007", as categories.

    On a `time` axis, numbers are seconds since the Unix epoch.
    """
    limits: tuple[float, float] | None = None
    """The range shown at first, for numbers."""

    def __post_init__(self) -> None:
        if not self.label.strip():
            raise ValueError("an axis needs a label")


@dataclass(frozen=True)
class Series:
    """Points of a `Chart`. `low` and `high` draw a band around a line or step, and error bars on markers."""

    name: str
    x: Sequence[Position]
    y: Values
    _: KW_ONLY
    style: Literal["line", "line+markers", "step", "scatter", "area"] = "line"
    """A `step` holds each y until the next x. The `area` series of one chart are stacked."""
    low: Values | None = None
    high: Values | None = None
    labels: Sequence[str] | None = None
    """A text for each point, shown on hover."""
    colour: Colour | None = None
    dashed: bool = False

    def __post_init__(self) -> None:
        _check_bounds(self.name, self.low, self.high)
        _check_lengths(self.name, len(self.x), y=self.y, low=self.low, high=self.high, labels=self.labels)


@dataclass(frozen=True)
class Guide:
    """A labelled dotted line across a chart, at a value of either axis."""

    label: str
    _: KW_ONLY
    x: float | None = None
    y: float | None = None

    def __post_init__(self) -> None:
        if (self.x is None) == (self.y is None):
            raise ValueError(f"guide {self.label!r} needs either x or y")


@dataclass(frozen=True)
class Chart:
    """Lines, steps, areas and points on one pair of axes."""

    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    _: KW_ONLY
    guides: Sequence[Guide] = ()
    note: str = ""
    wide: bool = False
    """Take a whole row of the page instead of half."""

    def __post_init__(self) -> None:
        _check_unit(self.title, self.y)


@dataclass(frozen=True)
class Bar:
    """One value for each category of a `BarChart`. `low` and `high` are the ends of error bars."""

    name: str
    values: Values
    _: KW_ONLY
    low: Values | None = None
    high: Values | None = None
    colour: Colour | None = None

    def __post_init__(self) -> None:
        _check_bounds(self.name, self.low, self.high)
        _check_lengths(self.name, len(self.values), low=self.low, high=self.high)


@dataclass(frozen=True)
class BarChart:
    """Bars side by side, or stacked (negative ones downwards). `x` names the categories even when turned."""

    title: str
    x: Axis
    y: Axis
    categories: Sequence[Position]
    bars: Sequence[Bar]
    _: KW_ONLY
    stacked: bool = False
    horizontal: bool = False
    guides: Sequence[Guide] = ()
    note: str = ""
    wide: bool = False

    def __post_init__(self) -> None:
        _check_unit(self.title, self.y)
        for bar in self.bars:
            _check_lengths(bar.name, len(self.categories), values=bar.values)


@dataclass(frozen=True)
class Heatmap:
    """`values[row][column]` as colours, with the first row at the top."""

    title: str
    x: Axis
    y: Axis
    colour: Axis
    columns: Sequence[Position]
    rows: Sequence[Position]
    values: Sequence[Values]
    _: KW_ONLY
    diverging: bool = False
    """Centre the colours on zero."""
    note: str = ""
    wide: bool = True

    def __post_init__(self) -> None:
        _check_unit(self.title, self.colour)
        _check_lengths(self.title, len(self.rows), values=self.values)
        for row in self.values:
            _check_lengths(self.title, len(self.columns), row=row)


AnyChart = Chart | BarChart | Heatmap


@dataclass(frozen=True)
class Choice:
    """One chart at a time, picked from a menu: `Choice("Supply and demand", "Period", {"1": chart})`."""

    title: str
    label: str
    charts: Mapping[str, AnyChart]
    _: KW_ONLY
    selected: str | None = None
    note: str = ""
    wide: bool = False

    def __post_init__(self) -> None:
        if self.selected is not None and self.selected not in self.charts:
            raise ValueError(f"{self.title!r} has no chart called {self.selected!r}")


def _check_unit(title: str, axis: Axis) -> None:
    if not axis.unit:
        raise ValueError(f"{title!r}: the axis {axis.label!r} needs a unit, such as MWh, % or trades")


def _check_bounds(name: str, low: Values | None, high: Values | None) -> None:
    if (low is None) != (high is None):
        raise ValueError(f"{name!r} needs both low and high, or neither")


def _check_lengths(name: str, length: int, **columns: Sized | None) -> None:
    for field, column in columns.items():
        if column is not None and len(column) != length:
            raise ValueError(f"{name!r}: {field} has {len(column)} entries where {length} are needed")
