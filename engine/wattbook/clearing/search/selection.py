"""The search over selections of options.

The master proposes the selection with the most welfare, prices aside. The dispatcher and the prices judge
it, and cuts rule out what failed. A valid solution is always in hand, starting with no option at all.
"""

from dataclasses import dataclass, replace

import numpy as np

from wattbook.clearing.model.assembly import Model, Solution
from wattbook.clearing.pricing.support import LOSS_TOLERANCE, Support, find_support
from wattbook.clearing.program import INFINITY, Floats, Mask, Program
from wattbook.clearing.search.budget import Budget, tie_tolerance
from wattbook.clearing.search.cuts import Cuts
from wattbook.clearing.search.dispatch import Dispatcher
from wattbook.clearing.search.master import Master
from wattbook.clearing.search.monotone import PriceBounds, is_monotone
from wattbook.clearing.search.preferences import merit, preferences
from wattbook.clearing.search.windows import held_outside, windows
from wattbook.clearing.solvers import Simplex, SolverError, solve_mixed

_FRUITLESS_ROUNDS = 20
"""After this many proposals that improve nothing, a tie or a search with losses is left as it is."""
_WINDOWS_SHARE = 0.7
_ROUNDING_SHARE = 0.25
"""Of the time, after which the first selection is made from ever smaller options."""


@dataclass(frozen=True)
class Found:
    solution: Solution
    bound: float
    """No valid solution costs less."""
    trouble: str | None = None
    """Why the search ended early, if a solver gave up."""


def search(model: Model, dispatcher: Dispatcher, allowed: Mask, start: Solution, budget: Budget) -> Found:
    """The best valid solution that awards only allowed options. `start` is a valid one."""
    if not allowed.any():
        return Found(start, start.bound)
    found = None
    try:
        found = _Search(model, dispatcher, allowed, start, budget)
        return found.run()
    except SolverError as error:
        return replace(found.result() if found else Found(start, -INFINITY), trouble=str(error))


class _Search:
    def __init__(
        self, model: Model, dispatcher: Dispatcher, allowed: Mask, start: Solution, budget: Budget
    ) -> None:
        self.model, self.dispatcher, self.budget = model, dispatcher, budget
        bounds = PriceBounds(model, allowed) if is_monotone(model) else None
        program = bounds.program if bounds else model.program
        self.allowed = bounds.allowed if bounds else allowed
        program = program.with_bounds(model.options.columns, 0.0, self.allowed)
        self.master = Master(model, program)
        self.cuts = Cuts(model, self.master, program, bounds)
        if model.settings.block_rule == "every-period":
            self.cuts.add_ladders(np.arange(len(model.tests.option)))
        self.best = start
        self.judged: set[bytes] = {start.selected.tobytes()}
        self.unjudged_bound = -INFINITY
        self.judged_bound = INFINITY
        self._keep(start)

    def run(self) -> Found:
        self._round_the_relaxation()
        if self.model.settings.block_rule == "every-period":
            self._improve_by_windows(self.budget.part(_WINDOWS_SHARE))
        fruitless, exhausted = 0, False
        while not exhausted and not self._within(self._slack()) and self.budget.seconds > 0:
            before = self.best
            exhausted = self._propose()
            fruitless = fruitless + 1 if self.best is before else 0
            if self.model.feeder and fruitless > _FRUITLESS_ROUNDS:
                break
        if not exhausted and self._within(self._tolerance()) and self.budget.seconds > 0:
            exhausted = self._propose()
            if not exhausted:
                self._settle_ties()
        return self.result()

    def result(self) -> Found:
        return Found(self.best, min(self.unjudged_bound, self.judged_bound, self.best.cost))

    def _tolerance(self) -> float:
        return tie_tolerance(self.best.cost)

    def _slack(self) -> float:
        return max(self.budget.slack(self.model.welfare(self.best)), self._tolerance())

    def _within(self, slack: float) -> bool:
        return self.best.cost - self.unjudged_bound <= slack

    def _round_the_relaxation(self) -> None:
        """A bound, and a good first selection: refuse split options until the rest are whole."""
        problem, options = self.master.problem()[0], self.model.options
        columns, alone = options.columns, np.bincount(options.order)[options.order] == 1
        kept = problem.lower < problem.upper
        kept[columns] = kept[options.cutbacks] = True  # these come first, so they keep their numbers
        problem = problem.keeping(kept)
        simplex = Simplex(problem)
        point = simplex.solve()
        self.unjudged_bound = problem.value(point.x) if point else INFINITY
        patience, by_size = self.budget.part(_ROUNDING_SHARE), np.argsort(options.quantity, kind="stable")
        while point:
            parts = point.x[columns]
            parts[alone & (options.ratios(parts, point.x) >= options.min_ratio)] = 1.0
            split = np.flatnonzero((parts > 1e-6) & (parts < 1 - 1e-6))
            if not len(split) or self.budget.seconds <= 0:
                self._judge_and_repair(parts >= 1 - 1e-6, explain=False)
                return
            smallest = split[np.argsort(parts[split], kind="stable")[: (len(split) + 3) // 4]]
            simplex.set_bounds(columns[smallest], 0.0, 0.0)
            if patience.seconds <= 0:  # a crowd of large blocks must not use up the small ones' time
                by_size, largest = np.array_split(by_size, 2)
                simplex.set_bounds(columns[largest], 0.0, 0.0)
            point = simplex.solve()

    def _improve_by_windows(self, budget: Budget) -> None:
        """Where the master is too large to find good selections by itself, let it mend a part at a time."""
        parts, before = list(windows(self.model, self.allowed)), None
        while before is not self.best:
            before = self.best
            for window in parts:
                if budget.seconds <= 0 or self._within(self._slack()):
                    return
                problem, integer = self.master.problem()
                problem = held_outside(self.model, problem, self.best, window)
                seconds, cutoff = min(budget.seconds, self.budget.seconds / len(parts)), self.best.cost
                found = solve_mixed(problem, integer, seconds=seconds, gap=self._slack(), cutoff=cutoff)
                if found.x is not None:
                    self._judge_proposal(found.x)

    def _propose(self) -> bool:
        """Judge the master's next selection. True if it has none left that is as good as the best."""
        problem, integer = self.master.problem()
        cutoff, gap = self.best.cost + self._tolerance(), self._slack() / 2
        found = solve_mixed(problem, integer, seconds=self.budget.seconds, gap=gap, cutoff=cutoff)
        self.unjudged_bound = max(self.unjudged_bound, found.bound)
        if found.x is not None:
            self._judge_proposal(found.x)
        return found.x is None and found.finished

    def _judge_proposal(self, x: Floats) -> bool:
        self.master.add_modes(x)
        self.master.add_tangents(x)
        selected = x[self.model.options.columns] > 0.5
        if selected.tobytes() in self.judged:
            self.cuts.exclude(selected)
            return True
        return self._judge_and_repair(selected, explain=True)

    def _judge_and_repair(self, selected: Mask, *, explain: bool) -> bool:
        """Whether the selection is valid. If not, drop its worst losers until what remains is."""
        first = selected
        while selected.tobytes() not in self.judged:
            solution = self.dispatcher.solve(selected, self.budget)
            support = find_support(self.model, solution) if solution else None
            if solution and support and support.valid:
                self.judged.add(selected.tobytes())
                self._keep(solution)
                return selected is first
            if explain:
                self.judged.add(selected.tobytes())
                if support:
                    self.cuts.exclude_losers(selected, support, self.budget)
                else:
                    self.cuts.exclude(selected)
            if not solution or not support or solution.cost > self.best.cost:
                break
            if self.budget.seconds <= 0 and self.model.links_periods:
                break
            selected = selected & ~self._worst_losers(support)
        return False

    def _worst_losers(self, support: Support) -> Mask:
        """The options that lose most per unit, no two of them in the same period, and their descendants."""
        model, tests = self.model, self.model.tests
        period = model.options.leg_period
        dropped, touched = np.zeros(model.options.count, bool), np.zeros(len(model.frame.periods), bool)
        losing = np.flatnonzero(support.losses > LOSS_TOLERANCE)
        for test in losing[np.argsort(-support.losses[losing], kind="stable")]:
            if not touched[period[tests.legs[test]]].any():
                dropped[tests.option[test]] = True
                touched[period[model.options.leg_option == tests.option[test]]] = True
        return model.options.with_descendants(dropped)

    def _keep(self, solution: Solution) -> None:
        self.cuts.exclude(solution.selected)
        self.master.add_tangents(solution.x)
        self.judged_bound = min(self.judged_bound, solution.bound)
        gain, tolerance = self.best.cost - solution.cost, self._tolerance()
        tied = abs(gain) <= tolerance and solution is not self.best
        if gain > tolerance or (tied and merit(self.model, solution) > merit(self.model, self.best)):
            self.best = solution
        self.master.linearise_at(self.best.x)

    def _settle_ties(self) -> None:
        """Among selections of the best welfare, improve each preference in turn and then hold it."""
        problem = self.master.problem()[0]
        columns = np.flatnonzero(problem.cost * (problem.lower < problem.upper))
        settled = problem.value(np.where(problem.lower < problem.upper, 0, problem.lower))
        self.master.constrain(columns, problem.cost[columns], self.best.cost + self._tolerance() - settled)
        for preference in preferences(self.model, self.allowed):
            fruitless = 0
            while fruitless < _FRUITLESS_ROUNDS and self.budget.seconds > 0:
                before, (problem, integer) = self.best, self.master.problem()
                problem = _maximising(problem, preference.weights)
                cutoff = -preference.value(self.model, before) - preference.step / 2
                seconds, gap = self.budget.seconds, preference.step / 4
                if (x := solve_mixed(problem, integer, seconds=seconds, gap=gap, cutoff=cutoff).x) is None:
                    break
                fruitless += self._judge_proposal(x) and self.best is before
            held = np.flatnonzero(preference.weights)
            least = preference.value(self.model, self.best) - preference.step / 2
            self.master.constrain(held, -preference.weights[held], -least)


def _maximising(problem: Program, weights: Floats) -> Program:
    return replace(problem, cost=np.pad(-weights, (0, len(problem.cost) - len(weights))), offset=0.0)
