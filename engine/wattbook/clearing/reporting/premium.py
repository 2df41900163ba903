"""The flexibility premium: who earns it, who pays it, and what it makes of each unit."""

from collections import defaultdict
from collections.abc import Iterator

from wattbook.clearing.case import NETWORK_ACCOUNT
from wattbook.clearing.model.orders import _rank
from wattbook.clearing.reporting.allocation import money
from wattbook.clearing.result import Result, UnitRevenue
from wattbook.protocol.auction import AuctionBook, Award, FlexibleOrder, Outcome, Premium
from wattbook.protocol.commands import Side
from wattbook.protocol.settings import AuctionSettings

_PAPER = AuctionSettings()


def premium(book: AuctionBook, full: Result, baseline: Result, rules: AuctionSettings = _PAPER) -> Premium:
    if not rules.premium:
        return Premium(baseline_welfare=full.outcome.welfare)
    amount = money(max(full.outcome.welfare - baseline.outcome.welfare, 0.0))
    energy: defaultdict[str, float] = defaultdict(float)
    for award in earning_awards(book, full.outcome, rules):
        energy[award.participant] += award.quantity
    if not (amount and energy):
        return Premium(baseline_welfare=baseline.outcome.welfare, amount=amount)
    before, after = _surpluses(book, baseline), _surpluses(book, full)
    rises = {name: after[name] - before[name] for name in sorted({*before, *after})}
    noise = 1e-9 * max(rises.values())
    return Premium(
        baseline_welfare=baseline.outcome.welfare,
        amount=amount,
        shares=divide(amount, energy),
        levies=divide(amount, {name: rise for name, rise in rises.items() if rise > noise}),
    )


def unit_revenues(
    book: AuctionBook, outcome: Outcome, rules: AuctionSettings = _PAPER
) -> Iterator[UnitRevenue]:
    """For the flexible awards of each participant and side."""
    awards: defaultdict[tuple[str, Side], list[Award]] = defaultdict(list)
    for award in outcome.awards:
        if award.option is not None:
            awards[award.participant, award.side].append(award)
    earning: defaultdict[str, dict[Side, float]] = defaultdict(lambda: {"buy": 0.0, "sell": 0.0})
    for award in earning_awards(book, outcome, rules):
        earning[award.participant][award.side] += award.quantity
    for (participant, side), won in awards.items():
        quantity = sum(award.quantity for award in won)
        price = sum(award.quantity * award.price for award in won) / quantity
        share = outcome.premium.shares.get(participant, 0.0)
        if share:
            share *= earning[participant][side] / sum(earning[participant].values())
        with_premium = price + (share if side == "sell" else -share) / quantity
        yield UnitRevenue(participant, side, money(quantity), round(price, 12), round(with_premium, 12))


def earning_awards(book: AuctionBook, outcome: Outcome, rules: AuctionSettings) -> list[Award]:
    """The paper rewards every order that offered a choice, the traditional method only those that moved."""
    earning = {
        (order.participant, order.id, option.name)
        for order in book.flexible
        if len(order.options) > 1
        for option in order.options
    }
    if rules.premium_allocation == "traditional":
        seed = book.seed or rules.seed
        earning -= {(order.participant, order.id, _first_choice(order, seed)) for order in book.flexible}
    return [award for award in outcome.awards if (award.participant, award.id, award.option) in earning]


def _first_choice(order: FlexibleOrder, seed: int) -> str:
    return max(order.options, key=lambda option: _rank(order, option, seed)).name


def trading_surpluses(book: AuctionBook, result: Result) -> defaultdict[str, float]:
    """What awards and deliveries gain each participant over its limits and costs, before other payments.

    A fixed load has no limit here, so its surplus is what it pays.
    """
    limits = {(order.participant, order.id, "", order.period): order.price for order in book.orders}
    for spread in book.spreads:
        limits |= {(spread.participant, spread.id, "", leg.period): leg.price for leg in spread.legs}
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
        surplus[resource.participant] -= resource.cost + resource.curtailment_penalty
    surplus[NETWORK_ACCOUNT] += outcome.congestion_rent
    return surplus


def _surpluses(book: AuctionBook, result: Result) -> defaultdict[str, float]:
    """Each participant's part of the welfare, with the operator bearing make-whole."""
    surplus = trading_surpluses(book, result)
    for name, amount in result.outcome.make_whole.items():
        surplus[name] += amount
        surplus[NETWORK_ACCOUNT] -= amount
    return surplus


def divide(amount: float, weights: dict[str, float]) -> dict[str, float]:
    """In proportion to the weights. The largest part takes what rounding leaves."""
    total = sum(weights.values())
    parts = {name: money(amount * weight / total) for name, weight in weights.items()}
    largest = max(parts, key=parts.__getitem__)
    parts[largest] = money(parts[largest] + amount - sum(parts.values()))
    return {name: part for name, part in parts.items() if part}
