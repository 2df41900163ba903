"""The flexibility premium: who earns it, who pays it, and what it makes of each unit."""

from collections import defaultdict
from collections.abc import Iterator

from wattbook.clearing.case import NETWORK_ACCOUNT
from wattbook.clearing.reporting.allocation import money
from wattbook.clearing.result import Result, UnitRevenue
from wattbook.protocol.auction import AuctionBook, Award, Outcome, Premium
from wattbook.protocol.commands import Side


def premium(book: AuctionBook, full: Result, baseline: Result) -> Premium:
    amount = money(max(full.outcome.welfare - baseline.outcome.welfare, 0.0))
    energy: defaultdict[str, float] = defaultdict(float)
    for award in _earning_awards(book, full.outcome):
        energy[award.participant] += award.quantity
    if not (amount and energy):
        return Premium(baseline_welfare=baseline.outcome.welfare, amount=amount)
    before, after = _surpluses(book, baseline), _surpluses(book, full)
    rises = {name: after[name] - before[name] for name in sorted({*before, *after})}
    noise = 1e-9 * max(rises.values())
    return Premium(
        baseline_welfare=baseline.outcome.welfare,
        amount=amount,
        shares=_divide(amount, energy),
        levies=_divide(amount, {name: rise for name, rise in rises.items() if rise > noise}),
    )


def unit_revenues(book: AuctionBook, outcome: Outcome) -> Iterator[UnitRevenue]:
    """For the flexible awards of each participant and side."""
    awards: defaultdict[tuple[str, Side], list[Award]] = defaultdict(list)
    for award in outcome.awards:
        if award.option is not None:
            awards[award.participant, award.side].append(award)
    earning: defaultdict[str, dict[Side, float]] = defaultdict(lambda: {"buy": 0.0, "sell": 0.0})
    for award in _earning_awards(book, outcome):
        earning[award.participant][award.side] += award.quantity
    for (participant, side), won in awards.items():
        quantity = sum(award.quantity for award in won)
        price = sum(award.quantity * award.price for award in won) / quantity
        share = outcome.premium.shares.get(participant, 0.0)
        if share:
            share *= earning[participant][side] / sum(earning[participant].values())
        with_premium = price + (share if side == "sell" else -share) / quantity
        yield UnitRevenue(participant, side, money(quantity), round(price, 12), round(with_premium, 12))


def _earning_awards(book: AuctionBook, outcome: Outcome) -> list[Award]:
    offering_a_choice = {(order.participant, order.id) for order in book.flexible if len(order.options) > 1}
    flexible = (award for award in outcome.awards if award.option is not None)
    return [award for award in flexible if (award.participant, award.id) in offering_a_choice]


def _surpluses(book: AuctionBook, result: Result) -> defaultdict[str, float]:
    """Each participant's part of the welfare."""
    limits = {(order.participant, order.id, "", order.period): order.price for order in book.orders}
    for flexible in book.flexible:
        for option in flexible.options:
            limits |= {
                (flexible.participant, flexible.id, option.name, leg.period): leg.price for leg in option.legs
            }
    outcome = result.outcome
    surplus: defaultdict[str, float] = defaultdict(float)
    for award in outcome.awards:
        margin = award.price - limits[award.participant, award.id, award.option or "", award.period]
        surplus[award.participant] += award.quantity * (margin if award.side == "sell" else -margin)
    for delivery in outcome.deliveries:
        surplus[delivery.participant] += delivery.quantity * delivery.price
    for resource in result.resources:
        surplus[resource.participant] += resource.make_whole - resource.cost - resource.curtailment_penalty
    surplus[NETWORK_ACCOUNT] += outcome.congestion_rent - sum(outcome.make_whole.values())
    return surplus


def _divide(amount: float, weights: dict[str, float]) -> dict[str, float]:
    """In proportion to the weights. The largest part takes what rounding leaves."""
    total = sum(weights.values())
    parts = {name: money(amount * weight / total) for name, weight in weights.items()}
    largest = max(parts, key=parts.__getitem__)
    parts[largest] = money(parts[largest] + amount - sum(parts.values()))
    return {name: part for name, part in parts.items() if part}
