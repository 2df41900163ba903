"""The elements of a pandapower network that the auction dispatches, as rows of MATPOWER's tables."""

from collections.abc import Iterator
from math import inf, isnan, nan
from typing import Any, NamedTuple

from wattbook.formats.cases.matpower import PIECEWISE, POLYNOMIAL

KINDS = ("ext_grid", "gen", "sgen", "load", "storage")
_DRAWING = ("load", "storage")
"""pandapower counts their power as positive when it is drawn."""


class Unit(NamedTuple):
    name: str
    bus: int
    least: float
    most: float
    """MW fed in."""
    voltage_pu: float
    mvar: float
    """Drawn."""
    cost: list[float]
    """A row of MATPOWER's `gencost`."""
    doubt: str | None
    """What had to be assumed, as a note goes on after the unit's name."""


def take_units(net: Any) -> list[Unit]:
    """Also switches them off in `net`, but for its sources, so that only fixed loads are left there."""
    costs = dict(_costs(net))
    units = []
    for kind in KINDS:
        table = net[kind]
        chosen = table[table.in_service]
        if kind not in ("ext_grid", "gen"):
            chosen = chosen[
                [_flag(value, False) for value in chosen.get("controllable", [False] * len(chosen))]
            ]
        for index, row in chosen.to_dict("index").items() if len(chosen) else ():
            is_source = kind == "ext_grid" or _flag(row.get("slack"), False)
            units.append(_unit(kind, index, row, costs.get((kind, index)), is_source, bool(costs)))
            table.loc[index, "in_service"] = is_source
    return units


def _unit(
    kind: str, index: int, row: dict[str, Any], cost: list[float] | None, is_source: bool, priced: bool
) -> Unit:
    low, high, scaling = _number(row, "min_p_mw"), _number(row, "max_p_mw"), _number(row, "scaling", 1.0)
    doubt = "no cost is given, so the price is 0" if cost is None else None
    mvar = 0.0
    if is_source:
        low, high = _number(row, "min_p_mw", -inf), _number(row, "max_p_mw", inf)
    elif not _flag(row.get("controllable"), True) or (cost is None and (isnan(high) or not priced)):
        # Nothing says what else it should do, so it does what it does in a power flow.
        low = high = _number(row, "p_mw", 0.0) * scaling
        mvar = _number(row, "q_mvar", 0.0) * scaling
        doubt = "no cost is given, so p_mw is kept" if _flag(row.get("controllable"), True) else None
    elif isnan(low) or isnan(high):
        doubt = "a missing min_p_mw is 0, and a missing max_p_mw is no limit" if cost else doubt
        low, high = (
            _number(row, "min_p_mw", 0.0 if isnan(high) else min(high, 0.0)),
            _number(row, "max_p_mw", inf),
        )
    low, high, mvar = (-high, -low, mvar) if kind in _DRAWING else (low, high, -mvar)
    cost = cost or [POLYNOMIAL, 0, 0, 1, 0.0]
    return Unit(
        f"{kind}{index}",
        int(row["bus"]),
        low + 0.0,
        high + 0.0,
        _number(row, "vm_pu", 1.0),
        mvar,
        cost,
        doubt,
    )


def _costs(net: Any) -> Iterator[tuple[tuple[str, int], list[float]]]:
    """In terms of the power fed in. For an element that draws, only the linear term changes its sign."""
    for row in net.poly_cost.to_dict("records"):
        sign = -1 if row["et"] in _DRAWING else 1
        terms = [_number(row, "cp2_eur_per_mw2", 0.0), sign * _number(row, "cp1_eur_per_mw", 0.0), 0.0]
        yield (row["et"], int(row["element"])), [POLYNOMIAL, 0, 0, 3, *terms]
    for row in net.pwl_cost.to_dict("records"):
        if row["power_type"] == "p" and len(row["points"]):
            points = [(float(row["points"][0][0]), 0.0)]
            for _, end, slope in row["points"]:
                points.append((float(end), points[-1][1] + slope * (end - points[-1][0])))
            if row["et"] in _DRAWING:
                points = [(-mw, money) for mw, money in reversed(points)]
            flat = [value for point in points for value in point]
            yield (row["et"], int(row["element"])), [PIECEWISE, 0, 0, len(points), *flat]


def _number(row: dict[str, Any], name: str, default: float = nan) -> float:
    value = row.get(name)
    return default if value is None or isnan(value) else float(value)


def _flag(value: object, default: bool) -> bool:
    """A column of flags may have gaps, as None, NaN or pandas' NA."""
    return {"True": True, "1": True, "1.0": True, "False": False, "0": False, "0.0": False}.get(
        str(value), default
    )
