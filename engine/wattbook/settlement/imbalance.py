"""The difference between what a participant traded and what its meter shows, settled with the grid."""

from decimal import Decimal

from msgspec import Struct

from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import Period
from wattbook.protocol.settings import SettlementSettings
from wattbook.settlement.accounts import GRID, Posting
from wattbook.settlement.deals import Charges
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
    """The grid's terms in one period: the settings, overridden by the period's own prices."""

    def __init__(self, period: Period, settings: SettlementSettings, own: GridPrices | None) -> None:
        own = own or GridPrices(period)
        self._period = period
        self._pay_buyer_surplus = settings.pay_buyer_surplus
        self._selling = _first_known(own.selling, settings.grid_selling_price)
        self._buying = _first_known(own.buying, settings.grid_buying_price)
        self.charges = Charges.of(settings)

    def imbalance(self, participant: str, position: Decimal, reading: Decimal) -> Imbalance:
        quantity = charged = subtract(reading, position)
        if quantity > 0 and position < 0 and not self._pay_buyer_surplus:
            # What was bought and not used earns nothing. What the meter shows as fed in is still paid for.
            charged = max(add(quantity, position), ZERO)
        price = self._price(charged)
        if charged and price is None:
            kind, side = ("surplus", "buying") if charged > 0 else ("shortfall", "selling")
            raise InputError(
                f"the meter of {participant!r} shows a {kind} in period {self._period}, but the grid's "
                f"{side} price is not known: set grid_{side}_price under [settlement] and restart the "
                f"market, or pass --grid-{side}-price or --grid-prices"
            )
        amount = multiply(charged, price or ZERO)
        return Imbalance(
            participant, self._period, plain(position), plain(reading), plain(quantity), price, plain(amount)
        )

    def alone(self, reading: Decimal) -> Decimal | None:
        """What a reading gives with the grid as the only partner, after tax. None if it has no price."""
        if (price := self._price(reading)) is None:
            return None if reading else ZERO
        amount = multiply(reading, price)
        return subtract(amount, self.charges.tax(reading, amount))

    def _price(self, fed_in: Decimal) -> Decimal | None:
        return None if not fed_in else self._buying if fed_in > 0 else self._selling


def _first_known(*prices: float | None) -> Decimal | None:
    return next((plain(exact(price)) for price in prices if price is not None), None)
