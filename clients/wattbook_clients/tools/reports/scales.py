"""How an axis and the values along it are spelt for plotly."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta, timezone
from math import isfinite, log10
from typing import Any

from wattbook_clients.tools.reports.charts import Axis, Position

_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d(:?\d\d)?)")
_LONGEST_TICK = 28
_MOST_WHOLE_TICKS = 12


def plain(text: str) -> str:
    """Text that plotly shows as written, though it reads tags, entities, `%{...}` and `$...$` in labels."""
    return re.sub(r"[&<>%$]", lambda found: f"&#{ord(found[0])};", text)


def number(value: float | None) -> float | None:
    """A built-in float, also from numpy's or a Decimal. Ten digits are more than any chart shows."""
    return float(f"{value:.10g}") if value is not None and isfinite(value) else None


class Scale:
    """An axis, with its kind settled by the positions on it."""

    def __init__(self, axis: Axis, positions: Sequence[Position] = (), *, numbers: str = "number") -> None:
        self.axis = axis
        self.positions = positions
        self.kind = axis.kind if axis.kind != "auto" else _kind_of(positions, numbers)
        self.zone = UTC
        if self.kind == "time" and positions:
            # One fixed offset for the whole axis, so that an hour that a clock change repeats stays apart.
            self.zone = timezone(_moment(positions[0]).utcoffset() or timedelta())

    @property
    def title(self) -> str:
        unit = str(self.zone) if self.kind == "time" else self.axis.unit
        return plain(f"{self.axis.label} ({unit})" if unit else self.axis.label)

    def spell(self, positions: Iterable[Any]) -> list[Any]:
        if self.kind == "category":
            return [_category(str(position)) for position in positions]
        if self.kind == "time":
            moments = (_moment(position).astimezone(self.zone) for position in positions)
            return [moment.replace(tzinfo=None).isoformat(" ") for moment in moments]
        return [number(position) for position in positions]

    def layout(self) -> dict[str, Any]:
        kind = {"number": "linear", "time": "date"}.get(self.kind, self.kind)
        layout: dict[str, Any] = {"title": {"text": self.title}, "type": kind}
        if self.kind == "category":
            names = [str(position) for position in dict.fromkeys(self.positions)]
            layout |= {"categoryorder": "array", "categoryarray": self.spell(names), "showgrid": False}
            layout["labelalias"] = {
                _category(name): plain(shorten(name)) for name in names if len(name) > _LONGEST_TICK
            }
        elif self.kind == "time":
            layout["hoverformat"] = "%Y-%m-%d %H:%M:%S"
        else:
            layout["hoverformat"] = ",.8~r"
            if self.kind == "number" and _few_whole_numbers(self.positions):
                layout["dtick"] = 1  # there is no round 1.5
            if self.kind == "log":
                layout |= {"dtick": "D2", "minorloglabels": "complete"}  # 200 and 500, not a bare 2 and 5
            if self.axis.limits:
                layout["range"] = [log10(end) if self.kind == "log" else end for end in self.axis.limits]
        return layout


def shorten(name: str) -> str:
    """A long name without its middle: names that share a start usually differ at the end."""
    return name if len(name) <= _LONGEST_TICK else f"{name[: _LONGEST_TICK - 10]}…{name[-9:]}"


def _category(name: str) -> str:
    # With its first letter as an entity, plotly takes no name for a number or for "__proto__".
    return f"&#{ord(name[0])};{plain(name[1:])}" if name else " "


def _kind_of(positions: Sequence[Position], numbers: str) -> str:
    if not any(isinstance(position, str | datetime) for position in positions):
        return numbers
    return "time" if all(map(_is_time, positions)) else "category"


def _is_time(position: Position) -> bool:
    if not isinstance(position, str):
        return isinstance(position, datetime)
    try:
        return _TIME.fullmatch(position) is not None and _moment(position).year > 1
    except ValueError:
        return False


def _moment(position: Position) -> datetime:
    if isinstance(position, str):
        position = datetime.fromisoformat(position)
    if isinstance(position, datetime):
        return position if position.tzinfo else position.replace(tzinfo=UTC)
    return datetime.fromtimestamp(position, UTC)


def _few_whole_numbers(positions: Sequence[Any]) -> bool:
    whole = bool(positions) and all(isinstance(position, int) for position in positions)
    return whole and max(positions) - min(positions) <= _MOST_WHOLE_TICKS
