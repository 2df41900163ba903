"""What the operator's log says about a cleared auction, beyond its outcome."""

from collections import defaultdict

from wattbook.clearing.result import Result
from wattbook.protocol.periods import Period

_MOST_PLACES = 100  # in one line, since the journal keeps these too


def auction_notes(result: Result) -> tuple[str, ...]:
    """The result's notes, and one line for each kind of trouble in each period."""
    troubles: defaultdict[tuple[str, Period], list[str]] = defaultdict(list)
    for load in result.unserved:
        kind = "load not served" if load.mw > 0 else "infeed not taken"
        where = "" if load.bus is None else f" at bus {load.bus}"
        troubles[kind, load.period].append(f"{abs(load.mw):.6g} MW{where}")
    for line in result.overloads:
        troubles["overload", line.period].append(
            f"{abs(line.mw):.6g} MW on line {line.from_bus}-{line.to_bus} of {line.limit_mw:.6g} MW"
        )
    for voltage in result.voltages:
        if not voltage.within_limits:
            troubles["voltage out of limits", voltage.period].append(f"{voltage.pu:.4f} at bus {voltage.bus}")
    lines = (f"{kind} in {period}: {_listed(places)}" for (kind, period), places in troubles.items())
    return (*result.notes, *lines)


def _listed(places: list[str]) -> str:
    left_out = len(places) - _MOST_PLACES
    return ", ".join(places[:_MOST_PLACES]) + (f" and {left_out} more" if left_out > 0 else "")
