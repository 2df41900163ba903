"""Who pays for make-whole and the premium in a live market. No levy passes its payer's own limits."""

from collections import defaultdict
from functools import cached_property
from math import inf

from msgspec.structs import replace

from wattbook.clearing.case import NETWORK_ACCOUNT, Case
from wattbook.clearing.live_loads import served_rows
from wattbook.clearing.live_runs import NOISE, RunChange, run_changes
from wattbook.clearing.reporting.allocation import money
from wattbook.clearing.reporting.premium import divide, earning_awards, trading_surpluses, unit_revenues
from wattbook.clearing.result import Result
from wattbook.protocol.auction import Award, Delivery, Dispatch, Outcome, Premium
from wattbook.protocol.periods import Period, period_order
from wattbook.protocol.resources import Storage

_Amounts = dict[str, float]


class Cleared:
    """A result, and what it is worth to each participant."""

    def __init__(self, case: Case, result: Result) -> None:
        self.case, self.result = case, result
        self.runs = run_changes(case, result.outcome)
        self.needy = {run.turbine.name for run in self.runs if run.make_whole}
        self.make_whole = sum(run.make_whole for run in self.runs)

    @cached_property
    def surpluses(self) -> defaultdict[str, float]:
        """With make-whole received and returned, before any levy. A fixed load bids the price limit."""
        settings = self.case.settings
        surplus = trading_surpluses(self.case.book, self.result)
        for given in self.result.outcome.deliveries:
            if given.kind == "load":
                limit = settings.price_max if given.quantity < 0 else settings.price_min
                surplus[given.participant] -= given.quantity * limit
        for run in self.runs:
            surplus[run.turbine.account] += run.make_whole
        for name, amount in self._refunds.items():
            surplus[name] += amount
        return surplus

    @property
    def welfare(self) -> float:
        return sum(self.surpluses.values()) - self.make_whole

    @cached_property
    def credit_left(self) -> _Amounts:
        """For those with a credit limit, after what their resources pay and earn. Orders have their own."""
        left = {name: max(credit, 0.0) for name, credit in self.case.book.credit.items()}
        earned = [(resource.participant, resource.revenue) for resource in self.result.resources]
        for name, amount in earned + [(run.turbine.account, run.make_whole) for run in self.runs]:
            if name in left:
                left[name] += amount
        return left

    @cached_property
    def returned(self) -> dict[RunChange, float]:
        """The earlier make-whole that each run gives back, as far as its owner's credit goes."""
        left, returned = dict(self.credit_left), {}
        for run in self.runs:
            owner = run.turbine.account
            returned[run] = money(min(run.returnable, max(left.get(owner, inf), 0.0)))
            left[owner] = left.get(owner, inf) - returned[run]
        return returned

    @cached_property
    def _refunds(self) -> defaultdict[str, float]:
        refunds: defaultdict[str, float] = defaultdict(float)
        for run, amount in self.returned.items():
            refunds[run.turbine.account] -= amount
            for payer, part in divide(amount, dict(run.before.advances)).items() if amount else ():
                refunds[payer] += part
        return refunds

    def room(self) -> defaultdict[str, float]:
        """What each participant can be levied, and still trade within its limits and its credit."""
        room = self.surpluses.copy()
        funds = trading_surpluses(self.case.book, self.result)
        for resource in self.result.resources:
            room[resource.participant] += resource.curtailment_penalty  # no money, and due without any trade
            funds[resource.participant] += resource.cost + resource.curtailment_penalty - resource.revenue
        for name, left in self.credit_left.items():
            room[name] = min(room[name], funds[name] + left + self._refunds[name])
        return defaultdict(float, {name: amount for name, amount in room.items() if amount > 0})

    def losers(self) -> set[str]:
        """Resources that would be worse off than with their schedules, and that nothing makes whole.

        A store can be, where it has to be turned round at a negative price.
        """
        book, energy = self.case.book, self.case.settings.period_hours * len(self.case.book.periods)
        last = max(map(period_order, book.periods), default=0)
        rows = (row for row in (*book.earlier, *book.schedules) if period_order(row.period) <= last)
        ends = {row.name: row.charge_mwh for row in sorted(rows, key=lambda row: period_order(row.period))}
        losses = {one.name: one.cost - one.revenue for one in self.result.resources}
        return {run.turbine.name for run in self.runs if run.runs_at_a_loss} | {
            store.name
            for store in book.resources
            if isinstance(store, Storage)
            and losses.get(store.name, 0.0) > 2e-4 * store.max_mw * energy + NOISE
            if store.final_value_per_mwh is not None
            or (store.name not in book.charges and ends.get(store.name) == store.final_mwh)
        }


def make_whole_levies(cleared: Cleared, comparison: Cleared, paid: _Amounts) -> _Amounts | None:
    """In proportion to each rise in surplus over the comparison. None if the rises do not cover it.

    Those who `paid` for other units in the comparison pay that first. A fixed load pays past the imbalance
    price only what nobody else can.
    """
    room, before, after = cleared.room(), comparison.surpluses, cleared.surpluses
    rises = {name: after[name] - before[name] + paid.get(name, 0.0) for name in sorted({*before, *after})}
    most = {name: min(rise, room[name]) for name, rise in rises.items() if rise > NOISE}
    if sum(most.values()) < cleared.make_whole * (1 - 1e-9) - 10 * NOISE:
        return None
    beyond = _past_the_imbalance_price(cleared)
    fair = {name: min(most[name], room[name] - beyond[name]) for name in most}
    levies = dict.fromkeys(most, 0.0)
    again = {name: min(paid.get(name, 0.0), most[name]) for name in most}
    for weights, limits in ((paid, again), (rises, fair), (rises, most)):
        parts = _spread(
            cleared.make_whole - sum(levies.values()),
            {name: weights.get(name, 0.0) - levies[name] for name in most},
            {name: limits[name] - levies[name] for name in most},
        )
        levies = {name: levy + parts.get(name, 0.0) for name, levy in levies.items()}
    return _rounded(levies)


def _past_the_imbalance_price(cleared: Cleared) -> defaultdict[str, float]:
    """The part of each fixed load's surplus that rests on a limit which it never named."""
    settings = cleared.case.settings
    price = settings.settlement.grid_selling_price
    excess = 0.0 if price is None else max(settings.price_max - price, 0.0)
    beyond: defaultdict[str, float] = defaultdict(float)
    for given in cleared.result.outcome.deliveries:
        if given.kind == "load":
            beyond[given.participant] += max(-given.quantity, 0.0) * excess
    return beyond


def _spread(amount: float, weights: _Amounts, most: _Amounts) -> _Amounts:
    """As much of the amount as fits. What some cannot bear falls on the others."""
    bearers = sorted(
        (name for name in weights if most[name] > 0), key=lambda name: most[name] / weights[name]
    )
    parts, weight = {}, sum(weights[name] for name in bearers)
    for name in bearers:
        parts[name] = min(most[name], max(amount, 0.0) * weights[name] / max(weight, weights[name]))
        amount, weight = amount - parts[name], weight - weights[name]
    return parts


def with_payments(cleared: Cleared, levies: _Amounts | None) -> Result:
    """The result with a live market's make-whole and premium. Without `levies` the operator pays."""
    case, result, room = cleared.case, cleared.result, cleared.room()
    payers = {NETWORK_ACCOUNT: cleared.make_whole} if levies is None else levies
    for name, levy in payers.items():
        room[name] -= levy
    premium = _bounded_premium(case, result.outcome, room)
    # A profit that is levied away cannot make up for a later loss as well.
    levied = {name: payers.get(name, 0.0) + premium.levies.get(name, 0.0) for name in room}
    paid: defaultdict[str, float] = defaultdict(float)
    charged: defaultdict[str, float] = defaultdict(float)
    rows = {(row.name, row.period): row for row in result.outcome.dispatch}
    for run in cleared.runs:
        name, owner, advances = run.turbine.name, run.turbine.account, _advances(cleared, run, payers)
        received = sum(advances.values())
        paid[name] += received
        for payer, amount in advances.items():
            charged[payer] += amount
        taken = min(levied.get(owner, 0.0), max(run.gain + received, 0.0))
        levied[owner] = levied.get(owner, 0.0) - taken
        if run.last is not None:
            rows[name, run.last] = replace(rows[name, run.last], run=run.after(received - taken, advances))
    resources = tuple(replace(one, make_whole=money(paid[one.name])) for one in result.resources)
    owners: defaultdict[str, float] = defaultdict(float)
    for resource in resources:
        owners[resource.participant] += resource.make_whole
    charged.pop(NETWORK_ACCOUNT, None)
    outcome = replace(
        result.outcome,
        dispatch=(*rows.values(), *_switched_off(case, rows), *served_rows(case, result.outcome)),
        premium=premium,
        make_whole=_rounded(owners),
        make_whole_levies=_rounded(charged),
    )
    revenues = tuple(unit_revenues(case.book, outcome, case.settings.auction))
    return replace(result, outcome=outcome, resources=resources, unit_revenues=revenues)


def _advances(cleared: Cleared, run: RunChange, payers: _Amounts) -> _Amounts:
    """What each payer gives for this run, or (negative) gets back."""
    if run.make_whole and payers:
        return divide(money(sum(payers.values()) * run.make_whole / cleared.make_whole), payers)
    returned = cleared.returned[run]
    return divide(-returned, dict(run.before.advances)) if returned else {}


def _switched_off(case: Case, rows: dict[tuple[str, Period], Dispatch]) -> list[Dispatch]:
    """A resource that was left out gives nothing where it had no schedule, so its next run needs a start."""
    known = rows.keys() | {(row.name, row.period) for row in case.book.schedules}
    on_before = {row.name: row.bus for row in (*case.book.earlier, *case.book.schedules) if row.on}
    return [
        Dispatch(resource.name, period, 0.0, on_before[resource.name], on=False)
        for resource in case.book.resources
        if resource.name in on_before
        for period in case.book.periods
        if (resource.name, period) not in known
    ]


def _bounded_premium(case: Case, outcome: Outcome, room: defaultdict[str, float]) -> Premium:
    """What the caps hold back stays with those who gained it."""
    full, rules = outcome.premium, case.settings.auction
    earning = _without_self_trade(outcome, earning_awards(case.book, outcome, rules)) if full.levies else []
    if not (earning and rules.premium):
        return Premium(baseline_welfare=full.baseline_welfare)
    rate = full.amount / sum(quantity for _, quantity in earning)
    values: defaultdict[tuple[str, str], float] = defaultdict(float)
    energy: defaultdict[tuple[str, str], float] = defaultdict(float)
    for award, quantity in earning:
        values[award.participant, award.id] += quantity * award.price
        energy[award.participant, award.id] += quantity
    shares: defaultdict[str, float] = defaultdict(float)
    for order, quantity in energy.items():
        shares[order[0]] += min(rate * quantity, rules.premium_cap * abs(values[order]))
    part = sum(shares.values()) / full.amount
    levies = _rounded({name: min(levy * part, max(room[name], 0.0)) for name, levy in full.levies.items()})
    if not levies:
        return Premium(baseline_welfare=full.baseline_welfare)
    amount = money(sum(levies.values()))
    return replace(full, amount=amount, shares=divide(amount, shares), levies=levies)


def _without_self_trade(outcome: Outcome, earning: list[Award]) -> list[tuple[Award, float]]:
    """Each award's energy, less what its participant takes on the other side of the same period."""
    traded: defaultdict[tuple[str, Period, bool], float] = defaultdict(float)
    rows: tuple[Award | Delivery, ...] = (*outcome.awards, *outcome.deliveries)
    for row in rows:
        sells = row.side == "sell" if isinstance(row, Award) else row.quantity > 0
        traded[row.participant, row.period, sells] += abs(row.quantity)
    kept = []
    for award in earning:
        opposite = award.participant, award.period, award.side != "sell"
        own = min(traded[opposite], award.quantity)
        traded[opposite] -= own
        if (quantity := money(award.quantity - own)) > 0:
            kept.append((award, quantity))
    return kept


def _rounded(amounts: _Amounts) -> _Amounts:
    return {name: money(amount) for name, amount in amounts.items() if money(amount)}
