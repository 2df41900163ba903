"""Why each option that was not awarded was refused."""

from collections.abc import Iterator

from wattbook.clearing.frame import Frame
from wattbook.clearing.result import Refusal, RefusalReason
from wattbook.protocol.auction import FlexibleOrder, Outcome
from wattbook.protocol.commands import Option

_NO_GAIN = 1e-7
"""Per unit."""


def refusals(frame: Frame, outcome: Outcome) -> Iterator[Refusal]:
    awarded = {
        (award.participant, award.id): award.option for award in outcome.awards if award.option is not None
    }
    for order in frame.case.book.flexible:
        winner = awarded.get((order.participant, order.id))
        for option in order.options:
            if option.name != winner:
                yield _refusal(frame, outcome, order, option, winner)


def _refusal(
    frame: Frame, outcome: Outcome, order: FlexibleOrder, option: Option, winner: str | None
) -> Refusal:
    sign = 1 if order.side == "sell" else -1
    prices = [outcome.prices[frame.node(leg.period, order.bus)].price for leg in option.legs]
    legs = list(zip(option.legs, prices, strict=True))
    margins = [(leg, sign * (price - leg.price)) for leg, price in legs if price is not None]
    surplus = round(sum(leg.quantity * margin for leg, margin in margins), 9) + 0.0
    unpriced = [leg.period for leg, price in legs if price is None]
    losing = [leg.period for leg, margin in margins if margin < -_NO_GAIN]

    def refusal(reason: RefusalReason, detail: str) -> Refusal:
        return Refusal(
            order.id, order.participant, option.name, reason, detail, None if unpriced else surplus
        )

    if winner is not None:
        return refusal("other_option", f"option {winner!r} of the same order was awarded")
    if unpriced:
        return refusal(
            "no_counterparty", f"nothing trades in period {unpriced[0]}, and nobody takes it whole"
        )
    if surplus < -_NO_GAIN * sum(leg.quantity for leg in option.legs):
        return refusal("would_lose", f"it would lose {-surplus:.6g} at the published prices")
    if losing and frame.case.settings.block_rule == "every-period":
        return refusal("would_lose", f"it would lose in period {losing[0]} at the published price")
    effect = "lower welfare, lose a tie, or move prices until an awarded option lost money"
    if outcome.gap:
        effect += ", or the search stopped before finding a place for it"
    return refusal(
        "paradoxical", f"it would gain {surplus:.6g} at the published prices, but awarding it would {effect}"
    )
