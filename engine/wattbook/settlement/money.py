"""Exact decimal arithmetic, and rounding that keeps a total."""

from collections.abc import Hashable, Iterable, Mapping
from decimal import MAX_PREC, Context, Decimal
from fractions import Fraction
from functools import reduce
from math import floor
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)

ZERO = Decimal(0)
SOLVER_PLACES = 8
"""Decimals kept of a solver's figures. Half a default tick times a default lot needs as many."""

# The operators + and * round to the caller's context, 28 digits by default. These never round.
_EXACT = Context(prec=MAX_PREC)
add, subtract, multiply, negate = _EXACT.add, _EXACT.subtract, _EXACT.multiply, _EXACT.minus


def exact(value: float) -> Decimal:
    """The decimal that a float prints as."""
    return Decimal(str(value))


def rounded(value: float | Decimal, places: int = SOLVER_PLACES) -> Decimal:
    return _EXACT.quantize(Decimal(str(value)), Decimal(1).scaleb(-places))


def rounded_down(value: Decimal | Fraction) -> Decimal:
    return _EXACT.scaleb(floor(Fraction(value) * 10**SOLVER_PLACES), -SOLVER_PLACES)


def plain(value: Decimal) -> Decimal:
    """The same number without trailing zeros or a negative zero."""
    return add(_EXACT.normalize(value), ZERO)


def total(values: Iterable[Decimal]) -> Decimal:
    return reduce(add, values, ZERO)


def apportion(amount: Decimal, weights: Mapping[Key, Decimal]) -> dict[Key, Decimal]:
    """Split an amount in proportion to weights, into parts that sum to it exactly."""
    scale = Fraction(amount) / Fraction(total(weights.values()))
    parts = {key: scale * Fraction(weight) for key, weight in weights.items()}
    return round_to_total(parts, amount, SOLVER_PLACES)


def round_to_total(
    values: Mapping[Key, Decimal | Fraction], target: Decimal, places: int
) -> dict[Key, Decimal]:
    """Round each value up or down so that they sum to `target`, which is their sum rounded either way.

    The largest remainders go up, so a value that needs no rounding never moves.
    """
    scaled = {key: Fraction(value) * 10**places for key, value in values.items()}
    steps = {key: floor(value) for key, value in scaled.items()}
    missing = int(Fraction(target) * 10**places) - sum(steps.values())
    for key in sorted(steps, key=lambda key: steps[key] - scaled[key])[:missing]:
        steps[key] += 1
    return {key: _EXACT.scaleb(count, -places) for key, count in steps.items()}
