"""Energy bought and sold, with the fees and the tax that fall on it."""

from collections.abc import Iterator
from decimal import Decimal

from msgspec import Struct

from wattbook.protocol.periods import Period
from wattbook.protocol.settings import SettlementSettings
from wattbook.settlement.accounts import NETWORK, Item, Posting
from wattbook.settlement.money import ZERO, add, exact, multiply, negate, rounded


class Charges(Struct, frozen=True, gc=False):
    buyer_fee: Decimal = ZERO
    seller_fee: Decimal = ZERO
    tax_rate: Decimal = ZERO

    @classmethod
    def of(cls, terms: SettlementSettings) -> "Charges":
        return cls(exact(terms.buyer_fee), exact(terms.seller_fee), exact(terms.tax_rate))

    def postings(self, account: str, period: Period, sold: Decimal, amount: Decimal) -> Iterator[Posting]:
        """What an account pays on top of selling (negative: buying) this energy for this money."""
        fee = multiply(sold.copy_abs(), self.seller_fee if sold > 0 else self.buyer_fee)
        yield from _charge(account, period, "seller_fee" if sold > 0 else "buyer_fee", fee)
        yield from _charge(account, period, "tax", add(multiply(fee, self.tax_rate), self.tax(sold, amount)))

    def tax(self, sold: Decimal, amount: Decimal) -> Decimal:
        """On energy, which is taxed only where a buyer pays for it."""
        return multiply(negate(amount), self.tax_rate) if sold < 0 and amount < 0 else ZERO

    def tax_postings(self, account: str, period: Period, sold: Decimal, amount: Decimal) -> Iterator[Posting]:
        return _charge(account, period, "tax", self.tax(sold, amount))


NO_CHARGES = Charges()


class Deal(Struct, frozen=True, gc=False):
    """A continuous trade."""

    seq: int
    period: Period
    buyer: str
    seller: str
    quantity: Decimal
    price: Decimal
    charges: Charges

    def postings(self, quantity: Decimal) -> list[Posting]:
        """For this much of it."""
        amount = multiply(quantity, self.price)
        sides = (self.seller, quantity, amount), (self.buyer, negate(quantity), negate(amount))
        postings: list[Posting] = [(name, self.period, "trades", sold, money) for name, sold, money in sides]
        if self.charges != NO_CHARGES:
            for name, sold, money in sides:
                postings += self.charges.postings(name, self.period, sold, money)
        return postings


class Fill(Struct, frozen=True, gc=False):
    """An auction's award or delivery. The network is the other side, so it keeps the congestion rent."""

    account: str
    period: Period
    item: Item
    sold: Decimal
    price: Decimal
    charges: Charges
    has_meter: bool
    """Fixed loads and resources without an owner have none."""

    def postings(self, sold: Decimal) -> list[Posting]:
        """For this much of it."""
        amount = rounded(multiply(sold, self.price))
        return [
            (self.account, self.period, self.item, sold, amount),
            (NETWORK, self.period, "congestion_rent", ZERO, negate(amount)),
            *self.charges.postings(self.account, self.period, sold, amount),
        ]


def _charge(account: str, period: Period, item: Item, amount: Decimal) -> Iterator[Posting]:
    if amount:
        yield account, period, item, ZERO, negate(amount)
        yield f"({item})", period, item, ZERO, amount
