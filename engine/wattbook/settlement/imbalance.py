"""The difference between what a participant traded and what its meter shows, settled with the grid."""

from decimal import Decimal
from typing import Literal

from msgspec import Struct

from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import Period, period_order
from wattbook.protocol.settings import SettlementSettings
from wattbook.settlement.accounts import GRID, Posting
from wattbook.settlement.money import ZERO, add, exact, multiply, negate, plain, subtract


class GridPrices(Struct, frozen=True):
    """What the grid charges for a shortfall and pays for a surplus in one period. None leaves the setting."""

    period: Period
    selling: float | None = None
    buying: float | None = None


class Imbalance(Struct, frozen=True, gc=False):
    """Energy is positive when fed in. `quantity` is the reading less the position: a surplus if positive.

    `price` is None where nothing was bought or sold.
    """

    participant: str
    period: Period
    position: Decimal
    reading: Decimal
    quantity: Decimal
    price: Decimal | None
    amount: Decimal

    def postings(self) -> tuple[Posting, Posting]:
        return (
            (self.participant, self.period, "imbalance", self.quantity, self.amount),
            (GRID, self.period, "imbalance", negate(self.quantity), negate(self.amount)),
        )


class Unmetered(Struct, frozen=True, gc=False):
    """A position without a reading. Its imbalance is unknown, so none is booked."""

    participant: str
    period: Period
    position: Decimal


class Tariff:
    """The grid's terms: the settings, overridden by any prices for single periods."""

    def __init__(self, settings: SettlementSettings, by_period: list[GridPrices]) -> None:
        self._settings = settings
        self._by_period = {period_order(prices.period): prices for prices in by_period}

    def imbalance(self, participant: str, period: Period, position: Decimal, reading: Decimal) -> Imbalance:
        quantity = charged = subtract(reading, position)
        if quantity > 0 and position < 0 and not self._settings.pay_buyer_surplus:
            # What was bought and not used earns nothing. What the meter shows as fed in is still paid for.
            charged = max(add(quantity, position), ZERO)
        price = self._price("buying" if charged > 0 else "selling", participant, period) if charged else None
        amount = multiply(charged, price or ZERO)
        return Imbalance(
            participant, period, plain(position), plain(reading), plain(quantity), price, plain(amount)
        )

    def _price(self, side: Literal["buying", "selling"], participant: str, period: Period) -> Decimal:
        own = self._by_period.get(period_order(period), GridPrices(period))
        if side == "buying":
            kind, choices = "surplus", (own.buying, self._settings.grid_buying_price)
        else:
            kind, choices = "shortfall", (own.selling, self._settings.grid_selling_price)
        for price in choices:
            if price is not None:
                return plain(exact(price))
        raise InputError(
            f"the meter of {participant!r} shows a {kind} in period {period}, but the grid's {side} price "
            f"is not known: set grid_{side}_price under [settlement], or pass --grid-{side}-price or "
            "--grid-prices"
        )
