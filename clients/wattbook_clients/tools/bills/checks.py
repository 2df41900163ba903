"""A last look before bills go out, for slips that would leave them plausible but wrong."""

from collections import Counter
from collections.abc import Container, Iterator
from math import inf
from pathlib import Path
from statistics import median

from wattbook.formats.cases.price_scale import SUSPECT_RATIO
from wattbook.formats.settings_file import read_settings
from wattbook.journal import read_configuration
from wattbook.protocol.errors import InputError
from wattbook.protocol.settings import Settings
from wattbook.protocol.wording import listed
from wattbook.settlement import Settlement
from wattbook.settlement.accounts import is_participant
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


def periods_billed(settlement: Settlement, settings: Settings) -> int | None:
    """How many readings a complete bill has. None where the dates have an open end."""
    start, end = settlement.dates.span(settings.timezone)
    return round((end - start) / 60 / settings.period_minutes) if end - start < inf else None


def gap_notes(settlement: Settlement, settings: Settings) -> Iterator[str]:
    """A home that neither traded nor was read in a period would get that period's energy for nothing."""
    periods, read = (
        periods_billed(settlement, settings),
        Counter(e.participant for e in settlement.imbalances),
    )
    if periods is None or not read:
        return
    names = filter(is_participant, settlement.statements)
    if gaps := [f"{name} ({periods - read[name]:,})" for name in names if read[name] < periods]:
        yield f"of {periods:,} periods, some have no reading, so no grid energy is billed: {listed(gaps)}"


def forward_notes(settlement: Settlement, owed: Container[str] | None) -> Iterator[str]:
    names = filter(is_participant, settlement.statements)
    if owed is not None and (new := [name for name in names if name not in owed]):
        yield f"the earlier bills have no row for {listed(new)}, so nothing is brought forward there"


def settings_notes(folder: Path) -> Iterator[str]:
    """Bills follow the journal, so an edit that the market has not read yet changes nothing."""
    ran_with = read_configuration(folder)
    try:
        written = read_settings(folder / "market.toml")
    except InputError:  # the market may take its settings from elsewhere
        return
    if ran_with and (written.settlement, written.currency) != (
        ran_with.settings.settlement,
        ran_with.settings.currency,
    ):
        yield "[settlement] or currency has changed in market.toml, and counts from the next start"
