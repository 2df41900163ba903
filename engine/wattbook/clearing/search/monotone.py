"""Reasoning for books where more supply can only lower prices: radial, lossless, without switches or stores.

There the extreme selections bound every price, which settles most orders beforehand. And an option that
loses still loses when rivals join it, so one failure rules out every selection with the same few rivals.

Spreads keep this true, though they carry a change to other periods. An option's ratio does not, since more
of one leg brings more of another. So each bound takes the ratios that are most in the tested option's favour.
"""

from collections.abc import Callable

import numpy as np

from wattbook.clearing.model.assembly import Model
from wattbook.clearing.pricing.support import LOSS_TOLERANCE
from wattbook.clearing.program import INFINITY, Builder, Floats, Ints, Mask, totals
from wattbook.clearing.solvers import Simplex, SolverError

_NUDGE = 1e-5
"""With this much more load at every bus, the duals are at least the highest supporting prices."""

_TRIALS_PER_CUT = 48


def is_monotone(model: Model) -> bool:
    plain = not (model.lenient or model.feeder or model.links_periods or model.program.quadratic.any())
    return plain and model.topology.radial


class PriceBounds:
    """Bounds on the supporting prices when options feed in given amounts."""

    def __init__(self, model: Model, allowed: Mask) -> None:
        self._model = model
        height, settings = len(model.program.row_lower), model.settings
        dearest = abs(np.delete(model.program.cost, model.options.columns)).max(initial=0)
        self._balances = np.unique(model.row_of_node)
        self._group_of_leg = model.period_groups()[model.options.leg_period]
        self._beyond = 2 * max(-settings.price_min, settings.price_max, dearest)
        self._best = {1.0: np.full(height, INFINITY), -1.0: np.full(height, -INFINITY)}
        self.program = model.program
        """The model's program, with everything fixed that no selection of options can change."""
        self.allowed = allowed.copy()
        """The options that can pass their no-loss tests at some prices."""
        while self._narrow():
            pass

    def rivals(self, test: int, selected: Mask) -> tuple[Ints, Ints] | None:
        """Few options that make a test fail whenever the first are all selected and the second none.

        None where the test could pass by itself, and fails only together with others.
        """
        model, options = self._model, self._model.options
        legs, tests = model.tests.legs[test], model.tests.given(selected)
        family = np.unique(options.leg_option[legs])
        sign = float(options.sign[tests.option[test]])
        same_side = options.sign == sign
        if (selected & ~same_side)[family].any():  # no one set of prices is best for both sides
            return None
        shared = np.isin(self._group_of_leg, self._group_of_leg[legs])
        overlap = totals(options.leg_option, options.leg_quantity * shared, options.count)
        harmful = (overlap > 0) & self.allowed & (same_side == selected)
        harmful[family] = False
        size = options.leg_injection * np.where(same_side, options.min_ratio, 1.0)[options.leg_option]

        def fails(trial: Mask) -> bool:
            fed_in = totals(model.leg_row, size * trial[options.leg_option], len(model.program.row_lower))
            return bool(tests.losses(self._best_prices(fed_in, sign))[test] > LOSS_TOLERANCE)

        if not fails(selected):
            return None
        candidates = np.flatnonzero(harmful)
        needed = _needed(fails, selected, candidates[np.argsort(overlap[candidates], kind="stable")])
        needed = np.append(needed, family)
        return needed[selected[needed]], needed[~selected[needed]]

    def _narrow(self) -> bool:
        """Returns whether it ruled out an option, which narrows the prices further."""
        model, tests = self._model, self._model.tests
        self._load()
        highest, lowest = (self._best_prices(self._extreme(-sign), sign) for sign in (1.0, -1.0))
        self._best = {1.0: highest, -1.0: lowest}
        losses = np.where(model.options.sign[tests.option] > 0, tests.losses(highest), tests.losses(lowest))
        hopeless = np.zeros(len(self.allowed), bool)
        hopeless[tests.option[tests.with_most_help(losses, self.allowed) > LOSS_TOLERANCE]] = True
        hopeless = model.options.with_descendants(hopeless)
        progress = bool(self.allowed[hopeless].any())
        self.allowed[hopeless] = False
        steps = model.steps
        below, above = steps.price < lowest[steps.row] - 1e-7, steps.price > highest[steps.row] + 1e-7
        filled = np.where(steps.sign > 0, below, above) * steps.quantity
        settled = below | above
        self.program = self.program.with_bounds(steps.columns[settled], filled[settled], filled[settled])
        if not progress:
            self._load()
        return progress

    def _extreme(self, sign: float) -> Floats:
        """What the options of one side feed in at most, counting each order's largest leg at each row."""
        model, options = self._model, self._model.options
        legs = (self.allowed & (options.sign == sign))[options.leg_option]
        height = len(model.program.row_lower)
        places, place = np.unique(
            options.order[options.leg_option[legs]] * height + model.leg_row[legs], return_inverse=True
        )
        largest = np.zeros(len(places))
        np.maximum.at(largest, place, options.leg_quantity[legs])
        return sign * totals(places % height, largest, height)

    def _load(self) -> None:
        program = self._model.options.holding(self.program, np.zeros_like(self.allowed))
        builder = Builder(program.keeping(program.lower < program.upper))
        rows = self._balances
        for sign in (1.0, -1.0):  # these keep any selection feasible, at a price past every other
            builder.add(rows, builder.columns(np.zeros(len(rows)), INFINITY, self._beyond), sign)
        self._fed_in = builder.columns(np.zeros(len(rows)), 0.0)
        builder.add(rows, self._fed_in, 1.0)
        self._simplex = Simplex(builder.build())

    def _best_prices(self, fed_in: Floats, sign: float) -> Floats:
        """No supporting price is better for a seller (1) or a buyer (-1) than these."""
        nudged = fed_in[self._balances] - sign * _NUDGE
        self._simplex.set_bounds(self._fed_in, nudged, nudged)
        point = self._simplex.solve()
        if point is None:
            raise SolverError("HiGHS", "no solution to a program that has one")
        return np.asarray(sign * np.minimum(sign * point.duals, sign * self._best[sign]))


def _needed(fails: Callable[[Mask], bool], selected: Mask, candidates: Ints) -> Ints:
    """Reverse the candidates in ever smaller batches, and keep those without which the test passes."""
    trial, batches = selected.copy(), [candidates]
    for _ in range(_TRIALS_PER_CUT):
        if not batches:
            break
        batch = batches.pop()
        trial[batch] = ~selected[batch]
        if len(batch) and not fails(trial):
            trial[batch] = selected[batch]
            if len(batch) > 1:
                batches += [batch[len(batch) // 2 :], batch[: len(batch) // 2]]
    return np.asarray(candidates[trial[candidates] == selected[candidates]])
