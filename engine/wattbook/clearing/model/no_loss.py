"""The tests that keep an awarded option from losing money."""

from copy import copy

import numpy as np
from scipy import sparse

from wattbook.clearing.model.orders import Options
from wattbook.clearing.program import INFINITY, Builder, Floats, Ints, Mask, Matrix, sparse_matrix, totals


class NoLossTests:
    """An awarded option passes when `weights @ prices >= least` in each of its tests.

    The average rule has one test for an option, and the every-period rule one for each leg. A ratio scales
    all legs alike, so it changes no test. A parent's tests depend on its awarded descendants: see `given`.
    """

    def __init__(self, options: Options, leg_row: Ints, height: int, *, every_period: bool) -> None:
        if every_period:
            test_of_leg, self.option = np.arange(len(leg_row)), options.leg_option
        else:
            test_of_leg, self.option = options.leg_option, np.arange(options.count)
        count = len(self.option)
        self.quantity = totals(test_of_leg, options.leg_quantity, count)
        weight = options.leg_injection / self.quantity[test_of_leg]
        self.weights: Matrix = sparse_matrix(test_of_leg, leg_row, weight, (count, height))
        self.least = totals(test_of_leg, weight * options.leg_price, count)
        own = np.split(np.arange(len(leg_row)), np.flatnonzero(np.diff(test_of_leg)) + 1)
        self._joint, self._part = _joint_tests(options, every_period)
        self.legs: list[Ints] = list(own)
        """The legs that can count in each test, the option's own first."""
        for joint, part in zip(self._joint, self._part, strict=True):
            self.legs[joint] = np.append(self.legs[joint], own[part])

    def given(self, selected: Mask) -> "NoLossTests":
        """The tests of one selection, in which each parent counts together with its selected descendants."""
        counted, everyone = selected[self.option[self._part]], np.arange(len(self.option))
        if not counted.any():
            return self
        joint, part = np.append(everyone, self._joint[counted]), np.append(everyone, self._part[counted])
        share = self.quantity[part] / totals(joint, self.quantity[part], len(everyone))[joint]
        mean, tests = sparse_matrix(joint, part, share, (len(everyone), len(everyone))), copy(self)
        tests.weights, tests.least = sparse.csc_array(mean @ self.weights), np.asarray(mean @ self.least)
        return tests

    def with_most_help(self, losses: Floats, allowed: Mask) -> Floats:
        """The losses that remain if just those allowed descendants are awarded that gain."""
        gains = np.minimum(losses * self.quantity * allowed[self.option], 0)
        return losses + totals(self._joint, gains[self._part], len(losses)) / self.quantity

    def add_rows(self, builder: Builder, tests: Ints) -> Ints:
        """Require these tests of a program whose first columns are the duals."""
        rows, weights = builder.rows(self.least[tests], INFINITY), self.weights.tocsr()[tests].tocoo()
        builder.add(rows[weights.row], weights.col, weights.data)
        return rows

    def losses(self, duals: Floats) -> Floats:
        """Per unit, for each test. A gain is negative."""
        losses: Floats = self.least - self.weights @ duals
        return losses


def _joint_tests(options: Options, every_period: bool) -> tuple[Ints, Ints]:
    """Pairs of an ancestor's test and a descendant's test that counts in it.

    A period in which the ancestor has no leg needs no test of its own: its descendants' tests cover that.
    """
    if not (every_period and len(options.ancestors)):
        return options.ancestors, options.descendants
    legs: list[dict[int, int]] = [{} for _ in range(options.count)]
    for leg, (option, period) in enumerate(zip(options.leg_option, options.leg_period, strict=True)):
        legs[option][period] = leg
    pairs = [
        (legs[ancestor][period], leg)
        for ancestor, descendant in zip(options.ancestors, options.descendants, strict=True)
        for period, leg in legs[descendant].items()
        if period in legs[ancestor]
    ]
    joint, part = np.array(pairs, np.intp).reshape(-1, 2).T
    return joint, part
