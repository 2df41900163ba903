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
        self._linked: set[int] = set()

    def exclude(self, selected: Mask) -> None:
        self._forbid(np.flatnonzero(selected), np.flatnonzero(~selected))

    def exclude_losers(self, selected: Mask, support: Support, budget: Budget) -> None:
        explained = False
        losing = np.flatnonzero(support.losses > LOSS_TOLERANCE)
        for test in losing[np.unique(self._model.tests.option[losing], return_index=True)[1]]:
            if self._bounds and budget.seconds > 0 and (rivals := self._bounds.rivals(test, selected)):
                self._forbid(*rivals)
                explained = True
        for test in support.conflict:
            self._link_to_orders(int(test))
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

    def _link_to_orders(self, test: int) -> None:
        """A leg that must gain by itself is awarded only if the price has passed every order on its way.

        For a sale, each cheaper offer at its bus is then filled, and no lower bid is.
        """
        model, steps, program = self._model, self._model.steps, self._program
        if len(model.tests.legs[test]) > 1 or test in self._linked:
            return
        self._linked.add(test)
        leg, option = model.tests.legs[test][0], model.tests.option[test]
        sign = model.options.sign[option]
        passed = (steps.row == model.leg_row[leg]) & (
            sign * steps.price < sign * model.options.leg_price[leg]
        )
        passed &= program.lower[steps.columns] < program.upper[steps.columns]
        same_side, quantity = steps.sign[passed] == sign, steps.quantity[passed]
        self._master.constrain(
            np.append(steps.columns[passed], model.options.columns[option]),
            np.append(np.where(same_side, -1.0, 1.0), quantity.sum()),
            float(quantity[~same_side].sum()),
        )
