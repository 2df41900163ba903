"""A last look at the prices on a bill, for a tariff that was given in the wrong unit."""

from collections.abc import Iterator
from statistics import median

from wattbook.formats.cases.price_scale import SUSPECT_RATIO
from wattbook.settlement import Settlement
from wattbook.settlement.money import total

_CENTS_FOR_EUROS = 40
"""Local prices lie near the tariff's, so a slip of a hundred may show as less."""


def scale_notes(settlement: Settlement) -> Iterator[str]:
    statements = settlement.statements.values()
    bought, paid = total(each.bought for each in statements), total(each.bought_for for each in statements)
    if not bought or paid <= 0:
        return
    local = float(paid / bought)
    for side, short in ("selling", True), ("buying", False):
        prices = [abs(e.price) for e in settlement.imbalances if e.price and (e.quantity < 0) == short]
        grid = float(median(prices)) if prices else local
        ratio = max(grid / local, local / grid)
        # Feed-in may really earn next to nothing.
        if ratio > (_CENTS_FOR_EUROS if short or grid > local else SUSPECT_RATIO):
            yield (
                f"the grid's {side} price is around {grid:.4g}, but local energy cost {local:.4g} "
                f"on average. Both must be in the same currency, and per {settlement.unit}"
            )
