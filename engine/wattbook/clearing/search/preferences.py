"""Ties among selections of options: fixed loads, priority, then volume, then time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wattbook.clearing.model.assembly import Model, Solution
from wattbook.clearing.model.orders import HIGH, MEDIUM
from wattbook.clearing.program import Floats, Mask
from wattbook.clearing.search.sharing import break_ties

_OPTIONS_AT_ONCE = 12
"""Time priority weighs options by powers of two, so only a few fit in one objective."""


@dataclass(frozen=True)
class Preference:
    """Something to maximise, as weights on the model's columns. Differences below `step` do not count."""

    weights: Floats
    step: float

    def value(self, model: Model, solution: Solution) -> float:
        on_orders = self.weights[model.options.count :].any()  # the options' columns come first
        return float(self.weights @ (break_ties(model, solution)[0] if on_orders else solution.x))


def preferences(model: Model, allowed: Mask) -> Iterator[Preference]:
    options, lot = model.options, model.settings.lot

    def on_options(weights: Floats | Mask) -> Floats:
        spread = np.zeros(len(model.program.cost))
        spread[options.columns] = weights
        return spread

    if len(model.loads.columns):
        served = np.zeros(len(model.program.cost))
        served[model.loads.columns] = -1.0
        yield Preference(served, lot)
    for rank in (HIGH, MEDIUM):
        if (allowed & (options.rank == rank)).any():
            yield Preference(on_options(options.rank == rank), 1.0)
    volume = on_options(options.quantity)
    volume[model.steps.columns] = volume[model.spreads.columns] = 1.0
    volume[options.cutbacks] = -1.0
    yield Preference(volume, lot)
    candidates = np.flatnonzero(allowed)
    for first in range(0, len(candidates), _OPTIONS_AT_ONCE):
        batch, weights = candidates[first : first + _OPTIONS_AT_ONCE], np.zeros(options.count)
        weights[batch] = 2.0 ** np.arange(len(batch))[::-1]
        yield Preference(on_options(weights), 1.0)


def merit(model: Model, solution: Solution) -> list[int]:
    """Of two solutions with equal welfare, the one with the greater merit wins."""
    everything = np.ones(model.options.count, bool)
    return [round(one.value(model, solution) / one.step) for one in preferences(model, everything)]
