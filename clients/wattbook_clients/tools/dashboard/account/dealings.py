"""A participant's history, folded into its latest trades and a bill for each month."""

from collections import deque
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any, Literal
from zoneinfo import ZoneInfo

from msgspec import Struct

from wattbook.protocol.commands import Side
from wattbook.protocol.events import Awarded, Busted, Consequence, Scheduled, Trade
from wattbook.protocol.periods import Period, period_order
from wattbook.protocol.settings import SettlementSettings
from wattbook.settlement.deals import Charges
from wattbook.settlement.money import ZERO, exact, round_to_total, rounded, total

MOST_DEALS = 200
MOST_MONTHS = 24
_CENTS = 2


class OwnDeal(Struct, gc=False):
    """The participant's side of a trade. It leaves out the other side, which the page has no use for."""

    seq: int
    kind: Literal["trade", "auction", "resource"]
    period: Period
    side: Side
    quantity: float
    price: float
    order: str
    busted: bool = False


@dataclass
class _Month:
    bought: Decimal = ZERO
    bought_for: Decimal = ZERO
    taxable: Decimal = ZERO
    sold: Decimal = ZERO
    sold_for: Decimal = ZERO


class Dealings:
    def __init__(self, name: str, timezone: str) -> None:
        self.latest: deque[OwnDeal] = deque(maxlen=MOST_DEALS)
        self._name = name
        self._zone = ZoneInfo(timezone)
        self._months: dict[str, _Month] = {}

    def add(self, event: Consequence) -> None:
        for deal in self._own_sides(event):
            self._book(deal, -1 if isinstance(event, Busted) else 1)
            if not isinstance(event, Busted):
                self.latest.append(deal)
        if isinstance(event, Busted):
            for deal in self.latest:
                deal.busted = deal.busted or deal.seq == event.trade

    def _own_sides(self, event: Consequence) -> list[OwnDeal]:
        match event:
            case Trade() | Busted():
                sides: list[tuple[str, Side, str]] = [
                    (event.buyer, "buy", event.buy_order),
                    (event.seller, "sell", event.sell_order),
                ]
                return [
                    OwnDeal(event.seq, "trade", event.period, side, event.quantity, event.price, order)
                    for name, side, order in sides
                    if name == self._name  # the operator hears of everyone's busts
                ]
            case Awarded(seq=seq, period=period, price=price):
                return [OwnDeal(seq, "auction", period, event.side, event.quantity, price, event.order)]
            case Scheduled(seq=seq, period=period, price=price) if event.quantity:
                way: Side = "sell" if event.quantity > 0 else "buy"
                return [OwnDeal(seq, "resource", period, way, abs(event.quantity), price, event.resource)]
        return []

    def _book(self, deal: OwnDeal, sign: int) -> None:
        delivery = datetime.fromtimestamp(period_order(deal.period), self._zone)
        month = self._months.setdefault(f"{delivery:%Y-%m}", _Month())
        quantity = sign * exact(deal.quantity)
        amount = quantity * exact(deal.price)
        if deal.side == "buy":
            month.bought += quantity
            month.bought_for += amount
            month.taxable += amount if deal.price > 0 else ZERO
        else:
            month.sold += quantity
            month.sold_for += amount
        if len(self._months) > MOST_MONTHS:
            del self._months[min(self._months)]

    def bills(self, terms: SettlementSettings | None) -> list[dict[str, Any]]:
        """The latest month first. As on the printed bill, positive amounts are to be paid."""
        charges = Charges.of(terms or SettlementSettings())
        return [{"month": name, **_bill(self._months[name], charges)} for name in sorted(self._months)[::-1]]


def _bill(month: _Month, charges: Charges) -> dict[str, Any]:
    buyer_fee, seller_fee = month.bought * charges.buyer_fee, month.sold * charges.seller_fee
    extras: dict[str, tuple[Decimal | None, Decimal]] = {
        "Buyer's fee": (month.bought, buyer_fee),
        "Seller's fee": (month.sold, seller_fee),
        "Tax": (None, (month.taxable + buyer_fee + seller_fee) * charges.tax_rate),
    }
    items = {
        "Bought locally": (month.bought, month.bought_for),
        "Sold locally": (month.sold, -month.sold_for),
        **{label: item for label, item in extras.items() if item[1]},
    }
    amounts = {label: amount for label, (_, amount) in items.items()}
    whole = rounded(total(amounts.values()), _CENTS)
    cents = round_to_total(amounts, whole, _CENTS)
    rows = [
        {
            "label": label,
            "energy": None if energy is None else float(energy),
            "price": float((-amount if label == "Sold locally" else amount) / energy) if energy else None,
            "amount": float(cents[label]),
        }
        for label, (energy, amount) in items.items()
    ]
    return {"rows": rows, "total": float(whole)}
