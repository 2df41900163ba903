"""What the market publishes to everyone. Nothing here names a participant."""

from typing import Literal

from msgspec import Struct, field

from wattbook.protocol.auction import Flow, Price, Volume
from wattbook.protocol.events import LineRoom
from wattbook.protocol.periods import Period
from wattbook.protocol.settings import Limits, SettlementSettings


class _Public(Struct, frozen=True, kw_only=True, tag_field="type"):
    seq: int = 0


class Status(_Public, frozen=True, kw_only=True, tag="status"):
    """`public/status`: retained, and repeated every second. The engine's will sets `state` to offline."""

    state: Literal["online", "offline"]
    market: str = "local"
    run: str = ""
    """Changes whenever the engine starts or reconnects: events may have been missed."""
    time: str | None = None
    speed: float = 1.0
    """Seconds of market time per real second."""
    periods: tuple[str, ...] = ()
    period_minutes: int = 60
    gate_closure_minutes: float = 0.0
    timezone: str = "UTC"
    unit: str = "MWh"
    tick: float = 0.0001
    lot: float = 0.001
    price_min: float = -9999.0
    price_max: float = 9999.0
    limits: Limits = field(default_factory=Limits)
    auction_periods: tuple[Period, ...] = ()
    """The periods of the auction that is being solved. Commands for them wait."""
    next_auction: str | None = None
    commands: int = 0
    """Commands answered since the engine started."""
    trades: int = 0
    """Trades made since the engine started."""
    version: str = ""
    """The engine's release."""
    revision: int = 1
    """The revision of the protocol that the engine knows."""
    halted: bool = False
    """The operator has stopped the whole market."""
    halted_periods: tuple[Period, ...] = ()
    halted_participants: int = 0
    currency: str = ""
    settlement: SettlementSettings | None = None
    """The fees, the tax and the grid's prices."""


class PublicTrade(Struct, frozen=True, gc=False, tag_field="type", tag="trade"):
    """`public/trades` carries arrays of these."""

    seq: int
    period: Period
    price: float
    quantity: float
    time: str


class Reach(Struct, frozen=True, gc=False):
    """The best bid that a seller at this bus can reach, and the best ask that a buyer there can."""

    bus: str
    bid: float | None
    ask: float | None


class Depth(_Public, frozen=True, kw_only=True, tag="book"):
    """`public/book/<period>`: (price, quantity) levels, best first. Emptied when the gate closes."""

    period: Period
    bids: tuple[tuple[float, float], ...] = ()
    asks: tuple[tuple[float, float], ...] = ()
    room: tuple[LineRoom, ...] = ()
    """For each limited line."""
    reach: tuple[Reach, ...] = ()
    """For each bus, while a line is full. Otherwise every bus reaches the best of `bids` and `asks`."""


class AuctionReport(_Public, frozen=True, kw_only=True, tag="auction"):
    """`public/auction`: the last auction. A failed one has a `detail` and no prices."""

    auction: int
    time: str | None = None
    status: Literal["optimal", "feasible", "failed"]
    detail: str = ""
    gap: float = 0.0
    welfare: float = 0.0
    premium: float = 0.0
    prices: tuple[Price, ...] = ()
    volumes: tuple[Volume, ...] = ()
    flows: tuple[Flow, ...] = ()


class NetworkMap(_Public, frozen=True, kw_only=True, tag="network"):
    """`public/network`: the buses, reference first, and the lines as (from, to). Empty without a network."""

    buses: tuple[str, ...] = ()
    lines: tuple[tuple[str, str], ...] = ()
