"""Why each option that was not awarded was refused."""

from collections import defaultdict
from collections.abc import Iterator
from math import fsum
from typing import NamedTuple

from wattbook.clearing.frame import Frame
from wattbook.clearing.result import Refusal, RefusalReason
from wattbook.protocol.auction import FlexibleOrder, Outcome
from wattbook.protocol.commands import Option
from wattbook.protocol.periods import Period

_NO_GAIN = 1e-7
"""Per unit."""


class _Gains(NamedTuple):
    """What an option would gain at the published prices, by period, and how much energy that is for."""

    money: dict[Period, float]
    quantity: float
    unpriced: list[Period]


def refusals(frame: Frame, outcome: Outcome) -> Iterator[Refusal]:
    awarded = {
        (award.participant, award.id): award.option for award in outcome.awards if award.option is not None
    }
    children: defaultdict[tuple[str, str | None], list[FlexibleOrder]] = defaultdict(list)
    for order in frame.case.book.flexible:
        children[order.participant, order.parent].append(order)

    def with_family(order: FlexibleOrder, gains: _Gains) -> _Gains:
        """Together with each line of descendants that would add to the gain."""
        money, quantity = gains.money.copy(), gains.quantity
        for child in children[order.participant, order.id]:
            line = with_family(child, _gains(frame, outcome, child, child.options[0]))
            if not line.unpriced and _total(line) > 0 and _loss(frame, line) is None:
                money |= {period: money.get(period, 0) + gain for period, gain in line.money.items()}
                quantity += line.quantity
        return _Gains(money, quantity, gains.unpriced)

    for order in frame.case.book.flexible:
        winner = awarded.get((order.participant, order.id))
        for option in (option for option in order.options if option.name != winner):
            own = _gains(frame, outcome, order, option)
            verdict: tuple[RefusalReason, str]
            if winner is not None:
                verdict = "other_option", f"option {winner!r} of the same order was awarded"
            elif order.parent is not None and (order.participant, order.parent) not in awarded:
                verdict = "parent_refused", f"its parent {order.parent!r} was not awarded"
            else:
                verdict = _verdict(frame, outcome, option, own, with_family(order, own))
            surplus = None if own.unpriced else _total(own)
            yield Refusal(order.id, order.participant, option.name, *verdict, surplus)


def _gains(frame: Frame, outcome: Outcome, order: FlexibleOrder, option: Option) -> _Gains:
    gains = _Gains({}, sum(leg.quantity for leg in option.legs), [])
    for leg in option.legs:
        if (price := outcome.prices[frame.node(leg.period, order.bus)].price) is None:
            gains.unpriced.append(leg.period)
        else:
            gains.money[leg.period] = leg.quantity * (price - leg.price) * (1 if order.side == "sell" else -1)
    return gains


def _total(gains: _Gains) -> float:
    return round(fsum(gains.money.values()), 9) + 0.0


def _loss(frame: Frame, gains: _Gains) -> str | None:
    noise = _NO_GAIN * gains.quantity
    if _total(gains) < -noise:
        return f"would lose {-_total(gains):.6g} at the published prices"
    losing = [period for period, gain in gains.money.items() if gain < -noise]
    if losing and frame.case.settings.block_rule == "every-period":
        return f"would lose in period {losing[0]} at the published price"
    return None


def _verdict(
    frame: Frame, outcome: Outcome, option: Option, own: _Gains, family: _Gains
) -> tuple[RefusalReason, str]:
    if own.unpriced:
        size = "whole" if option.min_ratio == 1 else f"at {option.min_ratio:g} or more"
        return "no_counterparty", f"nothing trades in period {own.unpriced[0]}, and nobody takes it {size}"
    subject = "it" if family.quantity == own.quantity else "with its descendants it"
    if loss := _loss(frame, family):
        return "would_lose", f"{subject} {loss}"
    effect = "lower welfare, lose a tie, or move prices until an awarded option lost money"
    if outcome.gap:
        effect += ", or the search stopped before finding a place for it"
    gain = f"{subject} would gain {_total(family):.6g} at the published prices"
    return "paradoxical", f"{gain}, but awarding it would {effect}"
