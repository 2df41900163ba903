"""Double-entry accounts. They keep running sums by period, so they do not grow with each trade."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from math import inf
from typing import Literal, get_args

from msgspec import Struct

from wattbook.protocol.periods import Period, period_order
from wattbook.settlement.money import ZERO, add, plain, subtract, total

NETWORK = "(network)"
GRID = "(grid)"
UNNAMED = "(unnamed)"

Item = Literal[
    "trades",
    "awards",
    "deliveries",
    "congestion_rent",
    "make_whole",
    "make_whole_levy",
    "premium_share",
    "premium_levy",
    "clawback",
    "imbalance",
]
ITEMS: tuple[Item, ...] = get_args(Item)

Posting = tuple[str, Period | None, Item, Decimal, Decimal]
"""Account, period, item, energy sold (negative: bought) and money received (negative: paid)."""


class Line(Struct, gc=False):
    """One kind of business in one period. `amount` is received, or paid where it is negative.

    Premiums and make-whole payments belong to a whole auction, so they have no period.
    """

    period: Period | None
    item: Item
    bought: Decimal = ZERO
    sold: Decimal = ZERO
    amount: Decimal = ZERO


class Statement(Struct, frozen=True):
    """`bought` and `sold` are the energy traded in the market, without imbalances."""

    account: str
    bought: Decimal
    sold: Decimal
    amounts: dict[Item, Decimal]
    balance: Decimal
    lines: tuple[Line, ...]


def is_participant(account: str) -> bool:
    return not (account.startswith("(") and account.endswith(")"))


class Accounts:
    def __init__(self) -> None:
        self._lines: defaultdict[str, dict[tuple[Period | None, Item], Line]] = defaultdict(dict)

    def post(self, *postings: Posting) -> None:
        """Book one transaction, whose money must sum to zero."""
        if excess := total(posting[-1] for posting in postings):
            raise ValueError(f"a transaction is out of balance by {excess}")
        for account, period, item, energy, amount in postings:
            lines = self._lines[account or UNNAMED]
            line = lines.get((period, item))
            if line is None:
                line = lines[period, item] = Line(period, item)
            line.amount = add(line.amount, amount)
            if energy > 0:
                line.sold = add(line.sold, energy)
            else:
                line.bought = subtract(line.bought, energy)

    def names(self) -> Iterator[str]:
        return iter(self._lines)

    def lines(self, account: str) -> list[Line]:
        return list(self._lines.get(account, {}).values())

    def positions(self, account: str) -> dict[Period, Decimal]:
        """The net energy that an account has sold for each period."""
        net: dict[Period, Decimal] = {}
        for line in self.lines(account):
            if line.period is not None:
                net[line.period] = add(net.get(line.period, ZERO), subtract(line.sold, line.bought))
        return net


def statement(account: str, lines: list[Line]) -> Statement:
    """Sum an account's lines. They are copied, so later postings leave the statement as it is."""
    lines = [
        Line(line.period, line.item, plain(line.bought), plain(line.sold), plain(line.amount))
        for line in sorted(lines, key=_line_order)
        if line.amount or line.bought or line.sold
    ]
    amounts: dict[Item, Decimal] = {}
    for line in lines:
        amounts[line.item] = add(amounts.get(line.item, ZERO), line.amount)
    traded = [line for line in lines if line.item != "imbalance"]
    return Statement(
        account=account,
        bought=plain(total(line.bought for line in traded)),
        sold=plain(total(line.sold for line in traded)),
        amounts={item: plain(amounts[item]) for item in ITEMS if item in amounts},
        balance=plain(total(amounts.values())),
        lines=tuple(lines),
    )


def _line_order(line: Line) -> tuple[float, int]:
    return inf if line.period is None else period_order(line.period), ITEMS.index(line.item)
