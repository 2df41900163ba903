"""Checks that strategies share for their parameters."""

from collections.abc import Mapping
from math import isfinite

from wattbook.protocol.errors import InputError

LARGEST = 1e12


def check_range(
    owner: object, *names: str, low: float = -LARGEST, high: float = LARGEST, open_ends: str = ""
) -> None:
    """Refuse attributes outside `low` to `high`. `open_ends` holds "(" or ")" for an excluded end."""
    lower, upper = ("above" if "(" in open_ends else "at least"), ("below" if ")" in open_ends else "at most")
    for name in names:
        value = getattr(owner, name)
        if value is None:
            continue
        if not isfinite(value):
            raise InputError(f"{value} is not a finite number", field=name)
        if value < low or (value == low and "(" in open_ends):
            raise InputError(f"{value:g} must be {lower} {low:g}", field=name)
        if value > high or (value == high and ")" in open_ends):
            raise InputError(f"{value:g} must be {upper} {high:g}", field=name)


def check_order(owner: object, smaller: str, larger: str, *, strictly: bool = False) -> None:
    first, second = getattr(owner, smaller), getattr(owner, larger)
    if first is not None and second is not None and (first > second or (strictly and first == second)):
        relation = "above" if strictly else "at least"
        raise InputError(f"{second:g} must be {relation} {smaller}, which is {first:g}", field=larger)


def measured_number(values: Mapping[str, float | str], name: str, most: float) -> float:
    value = values[name]
    if isinstance(value, str) or not 0 <= value <= most:
        raise InputError(f"{value!r:.40} is not a number from 0 to {most:g}", field=name)
    return value
