"""Decimal prices and quantities outside the engine, whole ticks and lots inside it."""

from array import array
from decimal import Decimal
from math import floor

OFF_GRID = -(2**62)
"""What `Grid.steps` returns for a value that is not a whole number of steps. It is below every price."""

MAX_STEPS = 2**44
"""The largest price in ticks or quantity in lots. Floats still tell noise from a real miss here."""


def _single(value: float) -> float:
    return array("f", [value])[0]


class Grid:
    """The multiples of one decimal step, such as a tick of 0.0001."""

    def __init__(self, step: float, single_precision: bool = False) -> None:
        """With `single_precision`, a 32-bit float's form of a value on the grid also means that value."""
        self._single_precision = single_precision
        numerator, denominator = Decimal(repr(step)).as_integer_ratio()
        self.numerator = float(numerator)
        self.denominator = float(denominator)
        self._most = float(MAX_STEPS)

    def steps(self, value: float) -> int:
        """A value as whole steps, or OFF_GRID. Float noise is forgiven; nothing is rounded."""
        exact = value * self.denominator / self.numerator
        if not abs(exact) <= self._most:  # also true of NaN
            return OFF_GRID
        halfway = exact + 0.5 if exact > 0 else exact - 0.5
        nearest = int(halfway)
        if abs(exact - nearest) > 1e-6 + abs(exact) * 1e-15:
            return self._from_single(value, nearest) if self._single_precision else OFF_GRID
        return nearest

    def _from_single(self, value: float, nearest: int) -> int:
        if _single(value) != value:
            return OFF_GRID
        # Several steps can share one single-precision form. The one with the fewest digits was meant.
        for digits in range(1, 10):
            steps = round(float(f"{value:.{digits}g}") * self.denominator / self.numerator)
            if _single(self.value(steps)) == value:
                return int(steps)
        return nearest if _single(self.value(nearest)) == value else OFF_GRID

    def value(self, steps: float) -> float:
        """The float nearest to the decimal, so that it prints as that decimal. Half steps are exact too."""
        return steps * self.numerator / self.denominator

    def round_down(self, value: float) -> float:
        """The largest value on the grid that is not above this one, float noise aside."""
        return self.value(floor(value * self.denominator / self.numerator + 1e-6))

    def round_up(self, value: float) -> float:
        """The smallest value on the grid that is not below this one, float noise aside."""
        return 0.0 - self.round_down(-value)
