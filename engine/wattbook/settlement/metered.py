"""The metered rule: how much of one period's business the meters bear out.

Both sides of a deal shrink together. If only the side that missed its forecast did, the grid would pay for
the other's good price, and two accounts could trade energy that does not exist at the grid's expense.
"""

from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction

from wattbook.settlement.accounts import Posting
from wattbook.settlement.deals import Deal, Fill
from wattbook.settlement.money import ZERO, apportion, negate, rounded_down, subtract, total

Business = Deal | list[Fill]
"""A trade, or all that one auction did in one period."""


def borne_out(business: Iterable[Business], spare: Mapping[str, Decimal]) -> Iterator[list[Posting]]:
    """The transactions that stand. `spare` is what each meter shows as fed in (negative: drawn).

    Earlier business comes first, so that nobody can push a deal out by making another.
    """
    meters = _Meters(spare)
    for each in business:
        if isinstance(each, Deal):
            quantity = min(each.quantity, meters.left(each.seller, True), meters.left(each.buyer, False))
            meters.use(each.seller, quantity)
            meters.use(each.buyer, negate(quantity))
            yield each.postings(quantity)
        else:
            for fill, sold in _auction(each, meters):
                meters.use(fill.account, sold)
                yield fill.postings(sold)


def as_traded(business: Iterable[Business]) -> Iterator[list[Posting]]:
    for each in business:
        if isinstance(each, Deal):
            yield each.postings(each.quantity)
        else:
            yield from (fill.postings(fill.sold) for fill in each)


class _Meters:
    def __init__(self, spare: Mapping[str, Decimal]) -> None:
        self.spare = dict(spare)

    def left(self, account: str, to_sell: bool) -> Decimal:
        spare = self.spare.get(account, ZERO)
        return max(spare if to_sell else negate(spare), ZERO)

    def use(self, account: str, sold: Decimal) -> None:
        if account in self.spare:
            self.spare[account] = subtract(self.spare[account], sold)


def _auction(fills: list[Fill], meters: _Meters) -> Iterator[tuple[Fill, Decimal]]:
    """Sellers and buyers keep the same part of their volume: the smaller that their meters allow."""
    trial = _Meters({fill.account: meters.spare.get(fill.account, ZERO) for fill in fills})
    allowed: dict[bool, dict[int, Decimal]] = {True: {}, False: {}}
    for index, fill in enumerate(fills):
        selling, most = fill.sold > 0, fill.sold.copy_abs()
        if fill.has_meter:
            most = min(most, rounded_down(trial.left(fill.account, selling)))
            trial.use(fill.account, most if selling else negate(most))
        allowed[selling][index] = most
    volumes = {side: total(fills[index].sold.copy_abs() for index in allowed[side]) for side in allowed}
    sides = [side for side in allowed if volumes[side]]
    part = min(
        (Fraction(total(allowed[side].values())) / Fraction(volumes[side]) for side in sides), default=0
    )
    for side in sides if part else ():
        kept = apportion(rounded_down(part * Fraction(volumes[side])), allowed[side])
        for index, quantity in kept.items():
            yield fills[index], quantity if side else negate(quantity)
