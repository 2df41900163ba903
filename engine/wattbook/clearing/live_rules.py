"""The auction of a live market, where the money is real and participants may collude.

A unit that needs make-whole runs only if those who gain from it can pay for it. That is judged against
the same auction without such units, which stands where they cannot.

Several participants' units are left out one owner at a time, the dearest first: together, an invented start
cost would fall on those who gain from a real one. Where another unit would start instead, its levies count
in the comparison, so that the gain is the start cost that is saved. After a comparison that ran out of time,
a unit runs only if it beats that comparison's bound, or serves load that would go without.
"""

from collections import defaultdict
from math import inf
from time import monotonic

from msgspec.structs import replace

from wattbook.clearing.auction import clear
from wattbook.clearing.case import Case
from wattbook.clearing.live_limits import Allowances, allowances, overdrawn
from wattbook.clearing.live_payments import Cleared, make_whole_levies, with_payments
from wattbook.clearing.live_runs import NOISE
from wattbook.clearing.model.resources import can_stop
from wattbook.clearing.result import Result
from wattbook.protocol.auction import Outcome
from wattbook.protocol.resources import Resource, Turbine

_SHARE = 0.6
"""Of the time that is left, for a search that another may have to follow."""
_SEARCHES = 6
"""After this many, or once time is up, all participants' units are left out at once, then the operator's."""

_UNPAID = "what others gain from it is not shown to cover its costs"
_AT_A_LOSS = "it would run at a loss that nothing makes good"
_OVERDRAWN = "it would pass its owner's credit or connection limit"


def clear_live(case: Case, *, time_limit: float | None = None) -> Result:
    """Clear what `live_case` gives, within `time_limit` seconds in all, by default the market's.

    As in `clear`, each search finishes its first valid outcome even past the limit.
    """
    rules = case.settings.auction
    levied = rules.make_whole == "gainers"
    if levied:
        resources = tuple(map(_stop_paid_at_start, case.book.resources))
        case = replace(case, book=replace(case.book, resources=resources))
    auction = _Auction(case, rules.time_limit_seconds if time_limit is None else time_limit)
    cleared, levies = _paid_for(auction, frozenset()) if levied else (auction.without(frozenset()), None)
    result = with_payments(cleared, levies)
    present = {*result.left_out, *(resource.name for resource in result.resources)}
    absent = [one.name for one in case.book.resources if one.name not in present and case.book.periods]
    notes = (f"resource {name!r} is left out: {auction.causes.get(name, _UNPAID)}" for name in absent)
    return replace(result, notes=(*result.notes, *notes), left_out=(*result.left_out, *absent))


class _Auction:
    """Clears one case without some of its resources, as often as needed, against one deadline."""

    def __init__(self, case: Case, seconds: float) -> None:
        self._case, self._deadline, self._searches = case, monotonic() + seconds, 0
        self._switchable = frozenset(one.name for one in case.book.resources if _is_switchable(one))
        self._declared = self._switchable.intersection(case.declared)
        self._allowances: Allowances = {}
        self.causes: dict[str, str] = {}

    def without(self, names: frozenset[str]) -> Cleared:
        """An outcome that keeps every resource within its owner's limits."""
        cleared = self._clear(names, self._allowances)
        while True:
            owners = overdrawn(cleared)
            owned = {one.name for one in self._case.book.resources if one.account in owners} - names
            if owned - self._allowances.keys():
                cleared = self._rationed(names, cleared, owners)
                continue
            causes = dict.fromkeys(cleared.losers(), _AT_A_LOSS) | dict.fromkeys(owned, _OVERDRAWN)
            if not causes:
                return cleared
            self.causes |= causes
            names = names.union(causes)
            cleared = self._clear(names, self._allowances)

    def _rationed(self, names: frozenset[str], wanted: Cleared, owners: set[str]) -> Cleared:
        """Buying less may lower the price, and then the same credit goes further."""
        self._allowances = self._with_allowances(owners, wanted, wanted)
        cleared = self._clear(names, self._allowances)
        wider = self._with_allowances(owners, wanted, cleared)
        if wider != self._allowances and not self._hurried():
            again = self._clear(names, wider)
            if not overdrawn(again):
                self._allowances, cleared = wider, again
        return cleared

    def _with_allowances(self, owners: set[str], wanted: Cleared, priced: Cleared) -> Allowances:
        new = (allowances(owner, wanted, priced) for owner in sorted(owners))
        return self._allowances | {name: rows for each in new for name, rows in each.items()}

    def _clear(self, names: frozenset[str], limits: Allowances) -> Cleared:
        book = self._case.book
        kept = tuple(resource for resource in book.resources if resource.name not in names)
        case = replace(self._case, book=replace(book, resources=kept, allowances=limits))
        limited = {*book.credit, *(row.participant for row in book.headroom)}
        last = not any(one.name in self._switchable or one.account in limited for one in kept)
        self._searches += 1
        return Cleared(self._case, clear(case, time_limit=self._seconds() * (1.0 if last else _SHARE)))

    def next_to_leave_out(self, cleared: Cleared) -> frozenset[str]:
        """The needy units of the participant that needs most. The operator's own go last, together."""
        needs: defaultdict[str, float] = defaultdict(float)
        for run in cleared.runs:
            if run.make_whole and run.turbine.name in self._declared:
                needs[run.turbine.account] += run.make_whole
        if self._hurried():
            return self._declared if needs else self._switchable
        if not needs:
            return frozenset(cleared.needy)
        owner = max(needs, key=needs.__getitem__)
        return frozenset(
            run.turbine.name for run in cleared.runs if run.make_whole and run.turbine.account == owner
        )

    def _seconds(self) -> float:
        return max(self._deadline - monotonic(), 0.0)

    def _hurried(self) -> bool:
        return self._searches >= _SEARCHES or not self._seconds()


def _paid_for(auction: _Auction, absent: frozenset[str]) -> tuple[Cleared, dict[str, float]]:
    """The best outcome without these units whose make-whole the gainers cover, and their levies.

    Owners are compared one at a time. In a joint comparison, two accounts could put their invented
    start cost on those who gain from somebody else's unit.
    """
    cleared = auction.without(absent)
    if not cleared.needy:
        return cleared, {}
    comparison, paid = _paid_for(auction, absent | auction.next_to_leave_out(cleared))
    levies = make_whole_levies(cleared, comparison, paid) if _is_better(cleared, comparison) else None
    return (comparison, paid) if levies is None else (cleared, levies)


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
