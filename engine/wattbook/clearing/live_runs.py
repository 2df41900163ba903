"""The account of each turbine's run, which decides its make-whole across the auctions of a live market."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby

from msgspec import UNSET
from msgspec.structs import replace

from wattbook.clearing.case import Case
from wattbook.clearing.model.resources import can_stop
from wattbook.clearing.reporting.allocation import money
from wattbook.protocol.auction import Dispatch, Outcome, Run
from wattbook.protocol.periods import Period, period_order
from wattbook.protocol.resources import Turbine

NOISE = 1e-6
"""Less money than this is the solvers' noise."""


@dataclass(eq=False)
class RunChange:
    """What one auction adds to one run."""

    turbine: Turbine
    before: Run
    last: Period | None
    """The period whose dispatch carries the account on."""
    revenue: float = 0.0
    first_cost: float = 0.0
    """At the costs that were declared when the run was started."""
    declared_cost: float = 0.0
    switched_off: bool = False

    @property
    def gain(self) -> float:
        """A profit counts at the first costs. A loss counts only as far as both declarations show it."""
        profit = self.revenue - self.first_cost
        return profit if profit >= 0 else min(max(profit, self.revenue - self.declared_cost), 0.0)

    @property
    def _cushion(self) -> float:
        """Earlier profit offsets a loss on further output, but none that comes of being switched off."""
        return 0.0 if self.switched_off else self.before.surplus

    @property
    def make_whole(self) -> float:
        loss = -(self._cushion + self.gain)
        return money(loss) if loss > NOISE and can_stop(self.turbine) else 0.0

    @property
    def returnable(self) -> float:
        """Earlier make-whole that the run turns out not to need."""
        advanced = sum(amount for _, amount in self.before.advances)
        return money(min(advanced, self.gain)) if self.gain > NOISE else 0.0

    @property
    def runs_at_a_loss(self) -> bool:
        """Its owner has raised its costs, and nothing makes up for what it loses at those."""
        covered = self._cushion + self.make_whole + self.revenue
        return can_stop(self.turbine) and self.declared_cost > max(covered, self.first_cost) + NOISE

    def after(self, received: float, advances: dict[str, float]) -> Run:
        """The account, once the owner has received this much more and these advances are added."""
        owed = defaultdict(float, self.before.advances)
        for name, amount in advances.items():
            owed[name] += amount
        run = replace(
            self.before,
            surplus=money(max(self.before.surplus + self.gain + received, 0.0)),
            advances=tuple((name, money(amount)) for name, amount in sorted(owed.items()) if amount > NOISE),
        )
        return run if run == self.before else replace(run, revision=run.revision + 1)


def run_changes(case: Case, outcome: Outcome) -> list[RunChange]:
    firm: defaultdict[str, dict[Period, Dispatch]] = defaultdict(dict)
    new: defaultdict[str, dict[Period, Dispatch]] = defaultdict(dict)
    for rows, by_name in (((*case.book.earlier, *case.book.schedules), firm), (outcome.dispatch, new)):
        for row in rows:
            by_name[row.name][row.period] = row
    prices = {(d.name, d.period): d.price for d in outcome.deliveries if d.kind == "resource"}
    changes: list[RunChange] = []
    for unit in case.book.resources:
        has_account = any(row.run is not UNSET for row in firm[unit.name].values())
        if isinstance(unit, Turbine) and new[unit.name] and (can_stop(unit) or has_account):
            changes += _changes(unit, firm[unit.name], new[unit.name], prices, case)
    return changes


def _changes(
    turbine: Turbine,
    firm: dict[Period, Dispatch],
    new: dict[Period, Dispatch],
    prices: dict[tuple[str, Period], float],
    case: Case,
) -> Iterator[RunChange]:
    periods = sorted(firm.keys() | new.keys(), key=period_order)
    old, now = ([rows.get(period) for period in periods] for rows in (firm, firm | new))
    # A period that was never scheduled has cost no start or stop.
    was = list(accumulate(old, lambda state, row: _is_on(row) if row else state, initial=False))
    states = [False, *map(_is_on, now)]
    declared, hours = _costs(turbine), case.settings.period_hours
    in_run = [_is_on(one) or _is_on(other) for one, other in zip(old, now, strict=True)]
    starts = [t for t, on in enumerate(in_run) if on and not (t and in_run[t - 1])]
    for first, end in zip(starts, [*starts[1:], len(periods)], strict=False):
        span = range(first, end)
        covered = [periods[t] for t in span if periods[t] in new and _is_on(now[t])]
        change = RunChange(turbine, _account(old[first:end], declared), covered[-1] if covered else None)
        for t in span:
            mw = firm_mw = _kept(turbine, old[t])
            if row := new.get(periods[t]):  # buying what it can no longer give is no part of the run
                mw = row.mw - (row.missing_mw or 0.0)
            change.switched_off |= was[t + 1] > states[t + 1] and old[t] is not None
            amounts = (
                (mw**2 - firm_mw**2) * hours,
                (mw - firm_mw) * hours,
                (states[t + 1] > states[t]) - (was[t + 1] > was[t]),
                (states[t + 1] < states[t]) - (was[t + 1] < was[t]),
            )
            price = prices.get((turbine.name, periods[t]), 0.0)
            change.revenue += (mw - firm_mw) * case.settings.energy_per_mw * price
            change.first_cost += sum(a * b for a, b in zip(amounts, change.before.costs, strict=True))
            change.declared_cost += sum(a * b for a, b in zip(amounts, declared, strict=True))
        yield change


def _is_on(row: Dispatch | None) -> bool:
    return row is not None and row.running


def _kept(turbine: Turbine, row: Dispatch | None) -> float:
    return min(max(row.mw, min(turbine.min_mw, 0)), max(turbine.max_mw, 0)) if row and row.running else 0.0


def _costs(turbine: Turbine) -> tuple[float, float, float, float]:
    switching = turbine.startup_cost or 0.0, turbine.shutdown_cost or 0.0
    return turbine.cost_quadratic, turbine.cost_linear, *switching


def _account(rows: Sequence[Dispatch | None], costs: tuple[float, float, float, float]) -> Run:
    """Runs that an auction joins share one account, at the costs of the earliest."""
    runs: list[Run] = []
    for _, unbroken in groupby(rows, key=_is_on):
        if kept := [row.run for row in unbroken if row and row.run is not UNSET]:
            runs.append(max(kept, key=lambda run: run.revision))
    if len(runs) < 2:
        return runs[0] if runs else Run(0, costs)
    advances: defaultdict[str, float] = defaultdict(float)
    for name, amount in (advance for run in runs for advance in run.advances):
        advances[name] += amount
    revision, surplus = max(run.revision for run in runs) + 1, sum(run.surplus for run in runs)
    return Run(revision, runs[0].costs, surplus, tuple(advances.items()))
