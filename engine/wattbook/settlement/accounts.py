"""Double-entry accounts. They keep running sums by period, so they do not grow with each trade."""

from collections import defaultdict
from collections.abc import Iterator
from copy import copy
from decimal import Decimal
from functools import lru_cache
from math import inf
from typing import Literal, get_args

from msgspec import Struct

from wattbook.protocol.periods import Period, period_order
from wattbook.settlement.money import ZERO, add, negate, plain, subtract, total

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
    "buyer_fee",
    "seller_fee",
    "tax",
]
ITEMS: tuple[Item, ...] = get_args(Item)

_start = lru_cache(maxsize=8192)(period_order)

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


class Transfer(Struct, frozen=True, gc=False):
    """Money that a participant paid to the operator, or (negative) was paid by it."""

    time: str | None
    amount: Decimal


class Statement(Struct, frozen=True):
    """`bought` and `sold` are the energy settled in the market, without imbalances."""

    account: str
    bought: Decimal
    sold: Decimal
    amounts: dict[Item, Decimal]
    balance: Decimal
    lines: tuple[Line, ...]
    bought_for: Decimal = ZERO
    """What it paid for `bought`, without fees and tax."""
    payments: tuple[Transfer, ...] = ()
    brought_forward: Decimal = ZERO
    """What was due on the bill before."""
    due: Decimal = ZERO
    """What the account owes, or (negative) is owed: `brought_forward` less `balance` and `payments`."""
    tariff_alone: Decimal | None = None
    """The balance that its readings would have given without the market, where their prices are known."""
    lapsed: Decimal = ZERO
    """Energy that it bought or sold under the metered rule, and that the meters did not bear out."""


def is_participant(account: str) -> bool:
    return not (account.startswith("(") and account.endswith(")"))


class Accounts:
    def __init__(self) -> None:
        self._lines: defaultdict[str, dict[tuple[Period | None, Item], Line]] = defaultdict(dict)
        self._spent: dict[str, Decimal] = {}

    def copy(self) -> "Accounts":
        other = Accounts()
        for account, lines in self._lines.items():
            other._lines[account] = {key: copy(line) for key, line in lines.items()}
        other._spent = dict(self._spent)
        return other

    def post(self, *postings: Posting, undo: bool = False) -> None:
        """Book one transaction, whose money must sum to zero. With `undo`, take it out again."""
        plus, minus = (subtract, add) if undo else (add, subtract)
        if excess := total(posting[-1] for posting in postings):
            raise ValueError(f"a transaction is out of balance by {excess}")
        for account, period, item, energy, amount in postings:
            name = account or UNNAMED
            lines = self._lines[name]
            line = lines.get((period, item))
            if line is None:
                line = lines[period, item] = Line(period, item)
            line.amount = plus(line.amount, amount)
            if energy > 0:
                line.sold = plus(line.sold, energy)
            elif energy:
                line.bought = minus(line.bought, energy)
                if item != "imbalance":
                    self._spent[name] = minus(self.spent(name), amount)

    def spent(self, account: str) -> Decimal:
        """On energy that it bought in the market."""
        return self._spent.get(account, ZERO)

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
    balance = total(amounts.values())
    return Statement(
        account=account,
        bought=plain(total(line.bought for line in traded)),
        sold=plain(total(line.sold for line in traded)),
        amounts={item: plain(amounts[item]) for item in ITEMS if item in amounts},
        balance=plain(balance),
        lines=tuple(lines),
        due=plain(negate(balance)),
    )


def _line_order(line: Line) -> tuple[float, int]:
    return inf if line.period is None else _start(line.period), ITEMS.index(line.item)
