"""Parts of a long book that are small enough to solve: the options of a few periods, with the others held."""

from collections.abc import Iterator

import numpy as np

from wattbook.clearing.model.assembly import Model, Solution
from wattbook.clearing.program import Mask, Program, totals

_OPTIONS_IN_A_WINDOW = 70


def windows(model: Model, allowed: Mask) -> Iterator[Mask]:
    """The options that lie wholly within each of some overlapping runs of periods. None for a small book."""
    options, count = model.options, len(model.frame.periods)
    first, last = np.full(options.count, count), np.zeros(options.count, np.intp)
    np.minimum.at(first, options.leg_option, options.leg_period)
    np.maximum.at(last, options.leg_option, options.leg_period)
    start = 0 if allowed.sum() > 3 * _OPTIONS_IN_A_WINDOW else count
    while start < count and (later := allowed & (first >= start)).any():
        end = int(np.sort(last[later])[:_OPTIONS_IN_A_WINDOW][-1])
        yield later & (last <= end)
        start = count if end == last[later].max() else max((start + end) // 2, start + 1)


def held_outside(model: Model, problem: Program, best: Solution, window: Mask) -> Program:
    """An order may also give up its option elsewhere for one in the window."""
    options, steps = model.options, model.steps
    free = window | (best.selected & np.isin(options.order, options.order[window]))
    problem = problem.with_bounds(options.columns[~free], best.selected[~free], best.selected[~free])
    if model.links_periods or len(model.spreads.orders) or len(options.partial) or model.feeder:
        return problem
    touched = totals(options.leg_period, free[options.leg_option], len(model.frame.periods)) > 0
    rows = model.row_of_node.reshape(model.frame.shape)[~touched]
    settled = steps.columns[np.isin(steps.row, rows)]
    return problem.with_bounds(settled, best.x[settled], best.x[settled])
