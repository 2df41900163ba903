"""An auction's outcome as the journal keeps it, and as one whole for those who read it."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import chain
from typing import Any

from msgspec import UNSET, Struct
from msgspec.structs import replace

from wattbook.protocol.auction import Award, Dispatch, Outcome, Price, Volume
from wattbook.protocol.periods import Period, period_order

AWARDS_AT_ONCE = 500


def traded_periods(outcome: Outcome) -> set[Period]:
    return {award.period for award in outcome.awards} | {given.period for given in outcome.deliveries}


def changes_only(outcome: Outcome, schedules: Callable[[Period], Mapping[str, Dispatch]]) -> Outcome:
    """Without the schedules that stay as they are, and the prices and flows of periods without trade."""
    traded = traded_periods(outcome)
    return replace(
        outcome,
        prices=tuple(price for price in outcome.prices if price.period in traded),
        volumes=tuple(volume for volume in outcome.volumes if volume.period in traded),
        flows=tuple(flow for flow in outcome.flows if flow.period in traded),
        dispatch=tuple(
            one
            for one in outcome.dispatch
            if schedules(one.period).get(one.name) != one or one.opening_mwh is not UNSET
        ),
    )


def in_pieces(
    outcome: Outcome, is_to_spread: Callable[[Award], bool]
) -> tuple[list[tuple[Award, ...]], Outcome]:
    """A large outcome's awards, and the rest of it with those to spread orders. A small one stays whole."""
    if len(outcome.awards) <= 2 * AWARDS_AT_ONCE:
        return [], outcome
    ordinary: list[Award] = []
    others: list[Award] = []
    for award in outcome.awards:
        (others if is_to_spread(award) else ordinary).append(award)
    pieces = [tuple(ordinary[at : at + AWARDS_AT_ONCE]) for at in range(0, len(ordinary), AWARDS_AT_ONCE)]
    return pieces, replace(outcome, awards=tuple(others))


def whole(parts: Sequence[Outcome], idle: Iterable[Period], networked: bool) -> Outcome:
    """The outcomes of an auction's parts as one. `idle` are its periods that had nothing to clear."""
    idle = list(idle)
    nothing = Outcome(
        prices=() if networked else tuple(Price(period, None, None) for period in idle),
        volumes=tuple(Volume(period, 0.0) for period in idle),
    )
    if len(parts) == 1 and not idle:
        return parts[0]
    summed: Outcome = _sum([*parts, nothing])
    return replace(summed, gap=max(part.gap for part in (*parts, nothing)))


def _sum(values: list[Any]) -> Any:
    first = values[0]
    if isinstance(first, Struct):
        return replace(
            first, **{name: _sum([getattr(one, name) for one in values]) for name in first.__struct_fields__}
        )
    if isinstance(first, tuple):
        order = cache(period_order)
        return tuple(sorted(chain(*values), key=lambda row: order(row.period)))
    if isinstance(first, dict):
        totals: Counter[str] = Counter()
        for amounts in values:
            totals.update(amounts)
        return dict(totals)
    if isinstance(first, str):
        return "feasible" if "feasible" in values else first
    return sum(values)
