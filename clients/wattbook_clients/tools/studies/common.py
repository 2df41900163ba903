"""What the bidding studies share: bundled scenarios, and means with confidence intervals."""

from collections.abc import Sequence
from math import sqrt
from pathlib import Path
from statistics import fmean, stdev
from typing import NamedTuple

import wattbook
from wattbook_clients.simulation import Scenario, read_scenario
from wattbook_clients.tools.reports import Bar


class Estimate(NamedTuple):
    """A mean with its 95% confidence interval, which one sample cannot give."""

    mean: float
    low: float | None
    high: float | None


def estimate(samples: Sequence[float]) -> Estimate:
    mean = fmean(samples)
    if len(samples) < 2:
        return Estimate(mean, None, None)
    from scipy.special import stdtrit

    reach = float(stdtrit(len(samples) - 1, 0.975)) * stdev(samples) / sqrt(len(samples))
    return Estimate(mean, mean - reach, mean + reach)


def bar(name: str, estimates: Sequence[Estimate]) -> Bar:
    means, lows, highs = zip(*estimates, strict=True)
    return Bar(name, means, low=lows, high=highs)


def bundled_scenario(name: str) -> Scenario:
    return read_scenario(Path(wattbook.__file__).parent / "examples" / name / "scenario.toml")


def records(header: Sequence[str], rows: Sequence[Sequence[object]]) -> list[dict[str, object]]:
    """A table's rows for JSON."""
    return [dict(zip(header, row, strict=True)) for row in rows]
