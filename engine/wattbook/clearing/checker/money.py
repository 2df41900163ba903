"""Payments balance, and the welfare and the premium add up."""

from collections.abc import Iterator
from math import fsum

from wattbook.clearing.checker.orders import award_values
from wattbook.clearing.checker.view import View


def money_faults(view: View) -> Iterator[str]:
    outcome, premium = view.outcome, view.outcome.premium
    received = [a.quantity * (a.price if a.side == "sell" else -a.price) for a in outcome.awards]
    received += [delivery.quantity * delivery.price for delivery in outcome.deliveries]
    if not _sums_to(received, -outcome.congestion_rent):
        yield "the congestion rent is not what buyers pay beyond what sellers receive"
    costs = [-resource.cost - resource.curtailment_penalty for resource in view.result.resources]
    if not _sums_to([*award_values(view), *costs], outcome.welfare, 1e-7):
        yield "the welfare is not the value of the awards less the costs"
    if not _sums_to([max(outcome.welfare - premium.baseline_welfare, 0)], premium.amount):
        yield "the premium is not the welfare less the baseline's"
    for name, parts in (("shares", premium.shares), ("levies", premium.levies)):
        paid_out = premium.shares or premium.levies
        if paid_out and not (
            _sums_to(list(parts.values()), premium.amount) and min(parts.values(), default=0) >= 0
        ):
            yield f"the premium's {name} do not sum to its amount"
    if not _sums_to(
        [resource.make_whole for resource in view.result.resources], sum(outcome.make_whole.values())
    ):
        yield "the make-whole payments are not those of the resources"
    for resource in view.result.resources:
        if resource.make_whole and not _sums_to([resource.cost, -resource.revenue], resource.make_whole):
            yield f"the make-whole payment of {resource.name!r} is not its loss"


def _sums_to(parts: list[float], total: float, relative: float = 1e-12) -> bool:
    return abs(fsum(parts) - total) <= 1e-5 + relative * fsum(map(abs, parts))
