"""Whether an auction's outcome fits the frozen book."""

from collections.abc import Container

from wattbook.matching.book import Book
from wattbook.matching.flexible import award_lots
from wattbook.matching.state import MarketState
from wattbook.protocol.auction import Award, FlexibleOrder, Outcome, SpreadOrder
from wattbook.protocol.periods import Period

AwardKey = tuple[str, str, Period]


def award_key(award: Award) -> AwardKey:
    return award.participant, award.id, award.period


def misfit(
    state: MarketState, outcome: Outcome, books: dict[Period, Book], held: Container[AwardKey]
) -> str | None:
    """The first thing that does not fit. `held` are the orders that have an award already."""
    for rows in (outcome.awards, outcome.dispatch, outcome.deliveries):
        for row in rows:
            if row.period not in books:
                return f"period {row.period} is not in the auction"
    seen = set()
    spent: dict[tuple[str, str], float] = {}
    for award in outcome.awards:
        account = state.accounts.get(award.participant)
        key = award_key(award)
        if account is None or key in seen or key in held:
            fits = False
        elif award.option is not None:
            fits = isinstance(account.flexible.get(award.id), FlexibleOrder)
        elif isinstance(spread := account.flexible.get(award.id), SpreadOrder):
            fits = _fits_spread(state, award, spread, spent)
        else:
            order = account.orders.get(award.id)
            fits = (
                order is not None
                and order.book is books[award.period]
                and award_lots(award.quantity, state) <= order.lots + order.hidden
            )
        if not fits:
            return f"{award.participant} has no order {award.id!r} for {award.quantity} in {award.period}"
        seen.add(key)
    return None


def _fits_spread(
    state: MarketState, award: Award, order: SpreadOrder, spent: dict[tuple[str, str], float]
) -> bool:
    steps = state.lot.steps
    lots = award_lots(award.quantity, state)
    key = (order.participant, order.id)
    spent[key] = spent.get(key, 0.0) + award.quantity / state.settings.lot
    within_leg = any(leg.period == award.period and lots <= steps(leg.quantity) for leg in order.legs)
    return within_leg and spent[key] <= steps(order.total) + 1e-3
