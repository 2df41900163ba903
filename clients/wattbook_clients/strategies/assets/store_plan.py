"""The cheapest way to run a battery at expected prices, as a linear program."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from wattbook_clients.strategies.assets.store import Store

_PREFER_REST = 1e-6
"""A share of the prices' size that every unit moved costs, so that it does not cycle for nothing."""


def plan_store(
    store: Store,
    charge: float,
    wear: float,
    uncovered: Sequence[float],
    buying: Sequence[float],
    selling: Sequence[float],
) -> list[float]:
    """What it should take in each period, or give if negative.

    `uncovered` is the net load less the position. The rest is bought and sold at the two prices.
    """
    count = len(uncovered)
    # The solver's tolerances are absolute, and a home's battery is tiny in MWh.
    unit, price = store.most, max(map(abs, (*buying, *selling, wear))) or 1.0
    zeros, ones = np.zeros(count), np.ones(count)
    costs = np.concatenate([zeros, ones * wear, zeros, buying, np.negative(selling)]) / price
    costs[: 2 * count] += _PREFER_REST
    upper = np.concatenate([ones, ones, ones * store.size / unit, np.full(2 * count, np.inf)])
    sides = np.concatenate([[charge], zeros[1:], uncovered]) / unit
    rows = LinearConstraint(_equations(count, store.gain, store.cost), sides, sides)
    solution = milp(costs, constraints=rows, bounds=Bounds(0, upper), options={"presolve": False}).x
    if solution is None:  # figures so far apart that the solver gives up; resting is always possible
        return [0.0] * count
    # Below a price of zero the program burns energy by doing both at once, which a battery cannot.
    stored = (solution[:count] * store.gain - solution[count : 2 * count] * store.cost) * unit
    taken: list[float] = np.round(stored / np.where(stored > 0, store.gain, store.cost), 9).tolist()
    return taken


@lru_cache(maxsize=16)
def _equations(count: int, gain: float, cost: float) -> "sparse.csc_array[np.float64]":
    """Columns: taken, given, charge, bought and sold. Rows: the charge, and the balance at the meter."""
    one = sparse.eye_array(count)
    change = one - sparse.eye_array(count, k=-1)
    blocks = [[-gain * one, cost * one, change, None, None], [-one, one, None, one, -one]]
    return sparse.csc_array(sparse.block_array(blocks))
