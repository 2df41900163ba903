"""What a strategy sees and what it answers. There is no I/O here, so one class runs live and in simulation.

A strategy says what it wants. Its `Trader` turns that into commands, and keeps them within its `Need`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from random import Random
from typing import Any, ClassVar, NamedTuple

from wattbook.protocol.commands import Option, Side
from wattbook.protocol.public import AuctionReport
from wattbook_clients.strategies.profiles import Profile
from wattbook_clients.strategies.rules import Rules


@dataclass(frozen=True)
class Context:
    name: str
    side: Side
    bus: str | None
    profile: Profile
    rules: Rules
    random: Random
    """Seeded for this bot. A strategy that draws only from here is repeatable."""

    def row(self, period: str) -> dict[str, float] | None:
        """The profile's values for a period, or None where it does not cover it."""
        return self.profile.row(period, self.rules)


class Need(NamedTuple):
    """The most that a bot may trade in a period, and its value (a buyer's) or cost (a seller's)."""

    quantity: float
    limit: float


@dataclass(slots=True)
class View:
    """One period as a bot sees it. It lives until the gate closes."""

    period: str
    side: Side
    quantity: float
    limit: float
    left: float
    rounds: int
    round: int = 0
    """From 1 to `rounds`."""
    best_bid: float | None = None
    best_ask: float | None = None
    last_price: float | None = None
    """The price of the period's latest trade, by anyone, if there was one since this bot's last turn."""
    price: float | None = None
    """This bot's previous quote."""
    filled: bool = False
    """Whether this bot has traded since it made its previous quote."""
    traded: float = 0.0
    money: float = 0.0
    """What it paid or received for `traded`."""
    memory: Any = None
    """The strategy's own notes on this period."""


class Quote(NamedTuple):
    """An order for continuous trading."""

    price: float
    quantity: float


class Bid(NamedTuple):
    """A sealed, divisible order for the auction."""

    period: str
    price: float
    quantity: float


class Block(NamedTuple):
    """A flexible order, of which at most one option is awarded. Its name tells it from the bot's others."""

    name: str
    options: tuple[Option, ...]


class Fill(NamedTuple):
    period: str
    price: float
    quantity: float


class Strategy:
    """Override `quote` to trade continuously, or `bid` for the auction. The rest is optional."""

    columns: ClassVar[tuple[str, ...]] = ("quantity", "limit")
    """What its profile must hold."""
    flexible: ClassVar[bool] = False
    """Whether it makes or uses just what it trades, so that `Need.quantity` is only a ceiling."""
    context: Context
    """Set before `start`."""

    def start(self) -> None:
        """Called once, before any order. Raise InputError for what does not fit `self.context`."""

    def need(self, row: dict[str, float]) -> Need:
        """The bounds that the bot is held to in a period with these profile values."""
        return Need(row["quantity"], row["limit"])

    def quote(self, view: View) -> float | Quote | None:
        """Each round, while something is left: a price, a price with a quantity, or None for no order."""
        return None

    def watch(self, view: View) -> None:
        """Each round, in place of `quote`, once nothing is left."""

    def bid(self, views: Sequence[View]) -> Iterable[Bid | Block]:
        """Before each auction, and live in every round: all the orders that it wants in the auction."""
        return ()

    def on_fill(self, fill: Fill) -> None:
        """A trade or award of its own. After a restart, the earlier ones come again."""

    def on_auction(self, report: AuctionReport) -> None:
        """An auction's published prices and volumes."""

    def on_close(self, view: View) -> None:
        """A period's gate has closed."""

    def meter(self, view: View) -> float:
        """For the simulator, after `on_close`: the energy that was really used or made in the period."""
        planned = view.traded if self.flexible else view.quantity
        return (self.context.row(view.period) or {}).get("actual", planned)

    def figures(self) -> dict[str, float]:
        """Any figures of its own for the simulator's result."""
        return {}
