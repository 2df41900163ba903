"""What a strategy sees and what it answers. There is no I/O here, so one class runs live and in simulation.

A strategy says what it wants. Its `Trader` turns that into commands, and keeps them within its `Need`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from random import Random
from typing import Any, ClassVar, NamedTuple, Protocol, Self

from wattbook.protocol.commands import Leg, Option, Side
from wattbook.protocol.events import LineRoom, Scheduled
from wattbook.protocol.public import AuctionReport
from wattbook.protocol.resources import Resource
from wattbook_clients.strategies.profiles import BotSide, Profile
from wattbook_clients.strategies.rules import Rules

RoomSource = Callable[[str], tuple[LineRoom, ...]]


def no_room_limits(period: str) -> tuple[LineRoom, ...]:
    return ()


class Trading(Protocol):
    """How a bot trades, and what it has in the market."""

    rounds: int
    """Of continuous trading, in each period. With 0 the bot trades in auctions alone."""
    auctions: bool
    """Whether auctions are planned."""
    takes_updates: bool
    """Whether forecasts and measurements may arrive while it runs."""

    def views(self, period: str) -> list["View"]:
        """One for each side, buying first. There are none before the bot has taken the period on."""

    def offered(self, period: str, side: Side) -> float:
        """What its orders could still trade. One that is being cancelled counts until the market confirms."""

    def can_quote(self, period: str) -> bool:
        """False once a simulation has played the period's rounds. Live, a need that grows gets new ones."""

    def is_declared(self, resource: str) -> bool:
        """False where the next `declare` will send this resource, changed or not."""


@dataclass(frozen=True, slots=True)
class Context:
    name: str
    side: BotSide
    bus: str | None
    profile: Profile
    rules: Rules
    random: Random
    """Seeded for this bot. A strategy that draws only from here is repeatable."""
    revised: set[str] = field(default_factory=set, repr=False, compare=False)
    fresh: dict[str, dict[str, float]] = field(default_factory=dict, repr=False, compare=False)
    """By period: the rows that updates have put in place of the profile's."""
    trading: Trading = field(init=False, repr=False, compare=False)

    def row(self, period: str) -> dict[str, float] | None:
        """The latest forecast's or else the profile's values for a period, or None where there are none."""
        return dict(self.fresh[period]) if period in self.fresh else self.profile.row(period, self.rules)

    def revise(self, *periods: str) -> None:
        """Have `need_in` asked again for these periods, before the bot's next quote or bid."""
        self.revised.update(periods)


class Need(NamedTuple):
    """The most that a bot may trade in a period, and its value (a buyer's) or cost (a seller's).

    With two sides, the quantity is net of the other side's trades. So a need of 3 to buy and of -3 to sell
    lets a bot buy up to 3, and sell only what it holds beyond 3.
    """

    quantity: float
    limit: float


@dataclass(slots=True)
class View:
    """One side of one period as a bot sees it. It lives until the gate closes."""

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
    """On a feeder, these two are the best that the lines have room for from the bot's bus."""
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
    position: float = 0.0
    """What the bot has bought in the period, less what it has sold."""
    scheduled: float = 0.0
    """The energy that auctions have its resources feed in, less what they take."""
    _room_in: RoomSource = field(default=no_room_limits, repr=False, compare=False)

    @property
    def room(self) -> tuple[LineRoom, ...]:
        """How much more each limited line can carry in this period, each way."""
        return self._room_in(self.period)


class Quote(NamedTuple):
    """An order for continuous trading."""

    price: float
    quantity: float


class Bid(NamedTuple):
    """A sealed, divisible order for the auction. Several for one period form a curve."""

    period: str
    price: float
    quantity: float


def bids_at_limit(views: Iterable[View]) -> list[Bid]:
    return [Bid(view.period, view.limit, view.left) for view in views if view.left]


class Block(NamedTuple):
    """A flexible order, of which at most one option is awarded. Its name tells it from the bot's others."""

    name: str
    options: tuple[Option, ...]


class Spread(NamedTuple):
    """Any part of each leg, and at most `total` in all. Its name tells it from the bot's other orders."""

    name: str
    legs: tuple[Leg, ...]
    total: float


class _Fill(NamedTuple):
    period: str
    price: float
    quantity: float


class Fill(_Fill):
    """A trade or award. It unpacks as its period, price and quantity."""

    side: Side | None = None

    def __new__(cls, period: str, price: float, quantity: float, side: Side | None = None) -> Self:
        fill = super().__new__(cls, period, price, quantity)
        fill.side = side
        return fill


class Strategy:
    """Override `quote` to trade continuously, or `bid` or `declare` for the auction. The rest is optional.

    A bot on both sides has two views of each period. Whatever takes views is then called for the buying
    side, and again for the selling side.
    """

    columns: ClassVar[tuple[str, ...]] = ("quantity", "limit")
    """What its profile must hold."""
    optional_columns: ClassVar[tuple[str, ...]] = ()
    measurements: ClassVar[tuple[str, ...]] = ()
    """The names that `on_measurement` takes."""
    default_side: ClassVar[BotSide | None] = None
    """Its side where a scenario or the command line names none."""
    flexible: ClassVar[bool] = False
    """Whether it makes or uses just what it trades, so that `Need.quantity` is only a ceiling."""
    context: Context
    """Set before `start`."""

    def start(self) -> None:
        """Called once, before any order. Raise InputError for what does not fit `self.context`."""

    def need(self, row: dict[str, float]) -> Need:
        """The bounds that the bot is held to in a period with these profile values."""
        return Need(row["quantity"], row["limit"])

    def need_in(self, period: str, side: Side, row: dict[str, float]) -> Need:
        """Override this in place of `need` where the bounds depend on the side, or on more than the row."""
        return self.need(row)

    def quote(self, view: View) -> float | Quote | None:
        """Each round, while something is left: a price, a price with a quantity, or None for no order."""
        return None

    def watch(self, view: View) -> None:
        """Each round, in place of `quote`, once nothing is left."""

    def bid(self, views: Sequence[View]) -> Iterable[Bid | Block | Spread]:
        """Before each auction, and live in every round: all the orders that it wants in the auction."""
        return ()

    def declare(self, periods: Sequence[str]) -> Iterable[Resource]:
        """Just before `bid`: all the resources that it offers. Changes are sent, and others withdrawn."""
        return ()

    def on_open(self, periods: Sequence[str]) -> None:
        """These are the open periods now. A simulation opens one day at a time."""

    def on_forecast(self) -> None:
        """An update has changed some rows. Their needs are asked again without `context.revise`."""

    def on_measurement(self, values: Mapping[str, float | str], time: float) -> None:
        """What was measured at this market time. Raise InputError to have the update ignored."""

    def review(self) -> None:
        """Before the next quote or bid, if any event or update has come: the place to revise needs."""

    def schedule(self, period: str) -> dict[str, float]:
        """What its devices should do in an open or running period, for the published schedule."""
        return {}

    def on_schedule(self, event: Scheduled) -> None:
        """An auction has added to one of its resources' output. After a restart, earlier ones come again."""

    def on_fill(self, fill: Fill) -> None:
        """A trade or award of its own. After a restart, the earlier ones come again."""

    def on_auction(self, report: AuctionReport) -> None:
        """An auction's published prices and volumes."""

    def on_close(self, view: View) -> None:
        """A period's gate has closed."""

    def meter(self, view: View) -> float:
        """For the simulator, after `on_close`: the energy that was really used or made in the period.

        A bot on both sides is asked once, with its buying view, for what it used less what it made.
        """
        if self.context.side == "both":
            planned = view.position
        else:
            planned = view.traded if self.flexible else view.quantity
        planned += view.scheduled if view.side == "sell" else -view.scheduled
        return (self.context.row(view.period) or {}).get("actual", planned)

    def figures(self) -> dict[str, float]:
        """Any figures of its own for the simulator's result."""
        return {}
