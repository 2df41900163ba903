"""Constraints that keep the master from proposing a selection again, or others that fail the same way."""

import numpy as np

from wattbook.clearing.model.assembly import Model
from wattbook.clearing.pricing.support import LOSS_TOLERANCE, Support
from wattbook.clearing.program import Ints, Mask, Program
from wattbook.clearing.search.budget import Budget
from wattbook.clearing.search.master import Master
from wattbook.clearing.search.monotone import PriceBounds


class Cuts:
    def __init__(self, model: Model, master: Master, program: Program, bounds: PriceBounds | None) -> None:
        self._model, self._master, self._program, self._bounds = model, master, program, bounds
        legs = np.array([legs[0] for legs in model.tests.legs if len(legs) == 1], np.intp)
        self._lone_legs = legs[program.upper[model.options.columns[model.options.leg_option[legs]]] > 0]
        """Those that are a test by themselves, and on no ladder yet."""

    def exclude(self, selected: Mask) -> None:
        self._forbid(np.flatnonzero(selected), np.flatnonzero(~selected))

    def exclude_losers(self, selected: Mask, support: Support, budget: Budget) -> None:
        explained = False
        losing = np.flatnonzero(support.losses > LOSS_TOLERANCE)
        for test in losing[np.unique(self._model.tests.option[losing], return_index=True)[1]]:
            if self._bounds and budget.seconds > 0 and (rivals := self._bounds.rivals(test, selected)):
                self._forbid(*rivals)
                explained = True
        self.add_ladders(support.conflict)
        if not explained:
            nearby = self._sharing_periods(support.conflict, selected)
            self._forbid(np.flatnonzero(selected & nearby), np.flatnonzero(~selected & nearby))

    def _forbid(self, chosen: Ints, refused: Ints) -> None:
        columns = self._model.options.columns[np.concatenate([chosen, refused])]
        self._master.constrain(columns, np.repeat([1.0, -1.0], [len(chosen), len(refused)]), len(chosen) - 1)

    def _sharing_periods(self, tests: Ints, selected: Mask) -> Mask:
        """The options that can change the prices in these tests."""
        model, options = self._model, self._model.options
        if model.links_periods or model.lenient:
            return np.ones(options.count, bool)
        period = model.period_groups(selected)[options.leg_period]
        tested = period[np.concatenate([model.tests.legs[test] for test in tests])]
        return np.isin(np.arange(options.count), options.leg_option[np.isin(period, tested)])

    def add_ladders(self, tests: Ints) -> None:
        """At the buses of these tests, tie each leg that must gain by itself to the orders beside it."""
        model = self._model
        rows = model.leg_row[
            [model.tests.legs[test][0] for test in tests if len(model.tests.legs[test]) == 1]
        ]
        new = np.isin(model.leg_row[self._lone_legs], rows)
        if new.any():
            self._master.add_ladders(self._program, self._lone_legs[new])
            self._lone_legs = self._lone_legs[~new]
