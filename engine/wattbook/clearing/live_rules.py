"""The auction of a live market, where the money is real and participants may collude.

A unit that needs make-whole runs only if those who gain from it can pay for it. That is judged against
the same auction without such units, which stands where they cannot.
"""

from math import inf
from time import monotonic

from msgspec.structs import replace

from wattbook.clearing.auction import clear
from wattbook.clearing.case import Case
from wattbook.clearing.live_payments import Cleared, make_whole_levies, with_payments
from wattbook.clearing.live_runs import NOISE
from wattbook.clearing.model.resources import can_stop
from wattbook.clearing.result import Result
from wattbook.protocol.auction import Outcome
from wattbook.protocol.resources import Resource, Turbine

_SHARE = 0.6
"""Of the time that is left, for a search that another may have to follow."""
_SEARCHES = 6
"""After this many, or once time is up, all units that can be switched off are left out at once."""


def clear_live(case: Case, *, time_limit: float | None = None) -> Result:
    """Clear what `live_case` gives, within `time_limit` seconds in all, by default the market's.

    As in `clear`, each search finishes its first valid outcome even past the limit.
    """
    rules = case.settings.auction
    levied = rules.make_whole == "gainers"
    if levied:
        case = _with_resources(case, [_stop_paid_at_start(resource) for resource in case.book.resources])
    auction = _Auction(case, rules.time_limit_seconds if time_limit is None else time_limit)
    cleared, levies = auction.without(set()), None
    if levied:
        cleared, levies = _paid_for(auction, cleared)
    result = with_payments(cleared, levies)
    left_out = sorted(auction.switchable - {resource.name for resource in result.resources})
    notes = [
        f"resource {name!r} is left out: what others gain from it is not shown to cover its costs"
        for name in left_out
        if not any(repr(name) in note for note in result.notes)
    ]
    return replace(result, notes=(*result.notes, *notes))


class _Auction:
    """Clears one case without some of its turbines, as often as needed, against one deadline."""

    def __init__(self, case: Case, seconds: float) -> None:
        self._case, self._deadline = case, monotonic() + seconds
        self.switchable = {one.name for one in case.book.resources if _is_switchable(one)}
        self._cleared: dict[frozenset[str], Cleared] = {}
        self._searches = 0

    @property
    def seconds(self) -> float:
        return max(self._deadline - monotonic(), 0.0)

    def without(self, names: set[str]) -> Cleared:
        key = frozenset(names)
        if key not in self._cleared:
            case = _with_resources(
                self._case, [one for one in self._case.book.resources if one.name not in key]
            )
            self._searches += 1
            share = 1.0 if key >= self.switchable else _SHARE
            cleared = Cleared(self._case, clear(case, time_limit=share * self.seconds))
            if losers := {run.turbine.name for run in cleared.runs if run.runs_at_a_loss}:
                cleared = self.without(self.more(names, losers))
            self._cleared[key] = cleared
        return self._cleared[key]

    def more(self, names: set[str], further: set[str]) -> set[str]:
        """The next units to leave out."""
        hurry = self._searches >= _SEARCHES or not self.seconds
        return self.switchable if hurry or further <= names else names | further


def _paid_for(auction: _Auction, cleared: Cleared) -> tuple[Cleared, dict[str, float]]:
    """The best outcome whose make-whole the gainers cover, and their levies."""
    comparison, absent = cleared, set[str]()
    while comparison.needy:  # others may be started in their place, and need make-whole in turn
        absent = auction.more(absent, comparison.needy)
        comparison = auction.without(absent)
    dropped: set[str] = set()
    while cleared.needy:
        if _is_better(cleared, comparison) and (levies := make_whole_levies(cleared, comparison)) is not None:
            return cleared, levies
        dearest = max(cleared.runs, key=lambda run: run.make_whole)
        dropped = auction.more(dropped, {dearest.turbine.name})
        cleared = auction.without(dropped)
    return max(comparison, cleared, key=lambda one: one.welfare), {}


def _is_better(cleared: Cleared, comparison: Cleared) -> bool:
    """A comparison that ran out of time overstates the gains, so the units must beat its bound.

    Keeping the lights on needs no such proof.
    """
    shed, shed_without = (sum(abs(row.mw) for row in one.result.unserved) for one in (cleared, comparison))
    doubt = 0.0 if shed < shed_without - NOISE else _doubt(comparison.result.outcome)
    return cleared.welfare + 10 * NOISE + 1e-9 * abs(cleared.welfare) >= comparison.welfare + doubt


def _doubt(outcome: Outcome) -> float:
    """The most that the best welfare may exceed this one by."""
    if outcome.status == "optimal":
        return 0.0
    return outcome.gap * abs(outcome.welfare) / (1 - outcome.gap) if outcome.gap < 1 else inf


def _stop_paid_at_start(resource: Resource) -> Resource:
    """Every start ends in a stop, perhaps in an auction in which nobody gains from the unit any more."""
    if isinstance(resource, Turbine) and resource.shutdown_cost:
        both = (resource.startup_cost or 0.0) + resource.shutdown_cost
        return replace(resource, startup_cost=both, shutdown_cost=0.0)
    return resource


def _is_switchable(resource: Resource) -> bool:
    return isinstance(resource, Turbine) and can_stop(resource)


def _with_resources(case: Case, resources: list[Resource]) -> Case:
    return replace(case, book=replace(case.book, resources=tuple(resources)))
