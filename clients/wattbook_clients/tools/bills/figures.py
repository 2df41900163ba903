"""What one participant's bill says, in whole cents. As on any bill, positive amounts are to be paid."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from zoneinfo import ZoneInfo

from wattbook.protocol.periods import Period, period_order
from wattbook.settlement import Imbalance, Item, Statement
from wattbook.settlement.dates import Dates
from wattbook.settlement.money import ZERO, round_to_total, rounded, total

CENTS = 2
ENERGY_ITEMS: tuple[Item, ...] = ("trades", "awards", "deliveries")
FLOWS = ("Bought locally", "Bought from the grid", "Sold locally", "Sold to the grid")
_OTHER_ITEMS: dict[Item, str] = {
    "make_whole": "Start costs made good",
    "make_whole_levy": "Share of others' start costs",
    "premium_share": "Flexibility premium earned",
    "premium_levy": "Share of others' flexibility premium",
    "clawback": "Premium returned after a failed test",
    "buyer_fee": "Buyer's fee",
    "seller_fee": "Seller's fee",
    "tax": "Tax",
}


@dataclass(frozen=True)
class Row:
    label: str
    energy: Decimal | None
    price: Decimal | None
    """The average, for each unit of `energy`."""
    amount: Decimal


@dataclass(frozen=True)
class Bill:
    statement: Statement
    rows: list[Row]
    total: Decimal
    brought_forward: Decimal
    paid: Decimal
    due: Decimal
    tariff_alone: Decimal | None
    days: dict[date, list[float]]
    """For each local day, the energy of each of the `FLOWS`."""


def draw_up(statement: Statement, imbalances: Sequence[Imbalance], dates: Dates, timezone: str) -> Bill:
    """`imbalances` are the participant's own."""
    forward, due = rounded(statement.brought_forward, CENTS), rounded(statement.due, CENTS)
    paid = rounded(total(each.amount for each in statement.payments), CENTS)
    # From what is due, so that the column adds up to the figure that the next bill starts with.
    whole = due - forward + paid
    exact = _rows(statement, imbalances)
    amounts = round_to_total({index: row.amount for index, row in enumerate(exact)}, whole, CENTS)
    rows = [Row(row.label, row.energy, row.price, amounts[index]) for index, row in enumerate(exact)]
    alone = None if statement.tariff_alone is None else rounded(-statement.tariff_alone, CENTS)
    return Bill(
        statement, rows, whole, forward, paid, due, alone, _days(statement, imbalances, dates, timezone)
    )


def _rows(statement: Statement, imbalances: Sequence[Imbalance]) -> list[Row]:
    local = total(statement.amounts.get(item, ZERO) for item in ENERGY_ITEMS)
    short, surplus = (
        [each for each in imbalances if each.quantity < 0],
        [e for e in imbalances if e.quantity > 0],
    )
    energies = (
        (statement.bought, statement.bought_for),
        (-total(each.quantity for each in short), -total(each.amount for each in short)),
        (statement.sold, -(local + statement.bought_for)),
        (total(each.quantity for each in surplus), -total(each.amount for each in surplus)),
    )
    rows = [
        Row(label, energy, sign * amount / energy if energy else None, amount)
        for label, sign, (energy, amount) in zip(FLOWS, (1, 1, -1, -1), energies, strict=True)
    ]
    for item, label in _OTHER_ITEMS.items():
        if amount := -statement.amounts.get(item, ZERO):
            energy = {"buyer_fee": statement.bought, "seller_fee": statement.sold}.get(item)
            rows.append(Row(label, energy, amount / energy if energy else None, amount))
    return rows


def _days(
    statement: Statement, imbalances: Sequence[Imbalance], dates: Dates, timezone: str
) -> dict[date, list[float]]:
    days: defaultdict[date, list[float]] = defaultdict(lambda: [0.0] * len(FLOWS))
    for line in statement.lines:
        if line.period is not None and line.item in ENERGY_ITEMS:
            flows = days[local_day(line.period, timezone)]
            flows[0] += float(line.bought)
            flows[2] += float(line.sold)
    for each in imbalances:
        days[local_day(each.period, timezone)][1 if each.quantity < 0 else 3] += abs(float(each.quantity))
    if not days:
        return {}
    first, last = min(days), max(days)
    if dates.first and dates.last and (dates.last - dates.first).days <= 366:
        first, last = dates.first, dates.last
    return {day: days[day] for day in (first + timedelta(step) for step in range((last - first).days + 1))}


@lru_cache(maxsize=8192)
def local_day(period: Period, timezone: str) -> date:
    return datetime.fromtimestamp(period_order(period), ZoneInfo(timezone)).date()
