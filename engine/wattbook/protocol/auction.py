"""What passes between the market and the batch auction: the accumulated book in, the outcome back.

Quantities and prices are in the market's unit, except in fields named `mw`. An outcome is journaled, so
a field added to it needs a default.
"""

from collections import defaultdict
from typing import Literal

from msgspec import UNSET, Struct, UnsetType, field

from wattbook.protocol.commands import Leg, Option, Side, UpdateNetwork
from wattbook.protocol.periods import Period
from wattbook.protocol.resources import Resource


class BookOrder(Struct, frozen=True, gc=False):
    """An ordinary, divisible order. Its id is unique for its participant."""

    id: str
    participant: str
    side: Side
    period: Period
    price: float
    quantity: float
    bus: str | None = None


class FlexibleOrder(Struct, frozen=True, gc=False):
    id: str
    participant: str
    side: Side
    options: tuple[Option, ...]
    bus: str | None = None
    parent: str | None = None
    """The id of another of the participant's flexible orders in the same book."""


class SpreadOrder(Struct, frozen=True, gc=False):
    """Any part of each leg, at that leg's limit, and at most `total` in all. Its awards name no option."""

    id: str
    participant: str
    side: Side
    legs: tuple[Leg, ...]
    total: float
    bus: str | None = None


class Position(Struct, frozen=True, gc=False):
    """Net energy that earlier trades and awards feed in at a bus (negative: draw from it)."""

    period: Period
    bus: str
    quantity: float


class Headroom(Struct, frozen=True, gc=False):
    """What a participant's connection still lets it buy and sell, after its position and its open orders.

    The position includes its resources' schedules. None, or no row at all, means no limit.
    """

    participant: str
    period: Period
    buy: float | None = None
    sell: float | None = None


class Run(Struct, frozen=True, gc=False):
    """The account of a turbine's unbroken periods of being on, which several live auctions may add to."""

    revision: int
    """Rows that an auction did not cover keep an older account. The highest number is the true one."""
    costs: tuple[float, float, float, float]
    """Quadratic, linear, start and stop costs, as declared when it was started."""
    surplus: float = 0.0
    """Revenue and make-whole so far, less those costs."""
    advances: tuple[tuple[str, float], ...] = ()
    """Who has paid its make-whole, and how much of that has not been returned."""


class Dispatch(Struct, frozen=True, gc=False):
    """A resource's whole output in a period, firm part included. Charging and export are negative.

    A live auction also records load that it left unserved, under a name that starts with "(unserved)".
    """

    name: str
    period: Period
    mw: float
    bus: str | None = None
    on: bool | None = None
    """For a turbine that can be switched off."""
    charge_mwh: float | None = None
    """For storage: its state of charge at the end of the period."""
    run: Run | UnsetType = UNSET
    """For a turbine in a live market, in the last period of each run."""
    opening_mwh: float | UnsetType = UNSET
    """For storage in a live market: the charge that its owner stated for the start of the period."""
    missing_mw: float | UnsetType = UNSET
    """The part of `mw` that the resource can no longer do and no auction has made up for: an imbalance."""
    loads: tuple[tuple[str | None, str, float], ...] | UnsetType = UNSET
    """In the row named "(served)": the bus, the account and the MW of the fixed loads that were charged."""

    @property
    def running(self) -> bool:
        return bool(self.mw) if self.on is None else self.on


class AuctionBook(Struct, frozen=True, kw_only=True):
    """Everything a market brings to one auction. Orders are in time priority, periods in delivery order."""

    periods: tuple[Period, ...]
    orders: tuple[BookOrder, ...] = ()
    flexible: tuple[FlexibleOrder, ...] = ()
    resources: tuple[Resource, ...] = ()
    positions: tuple[Position, ...] = ()
    """Firm results of orders. Empty without a network."""
    schedules: tuple[Dispatch, ...] = ()
    """Firm results of resources, withdrawn ones included: the latest dispatch for each name, in every open
    period from the auction's first on, also those that it does not cover.
    """
    earlier: tuple[Dispatch, ...] = ()
    """Each resource's last dispatch before the first period: whether it is on, and its charge."""
    served: tuple[Period, ...] = ()
    """Periods whose fixed loads an earlier auction has already served and charged."""
    seed: int = 0
    spreads: tuple[SpreadOrder, ...] = ()
    credit: dict[str, float] = {}
    """What each participant with a credit limit has left, after its debts and its open orders."""
    headroom: tuple[Headroom, ...] = ()
    charges: dict[str, float] = {}
    """For each store that was declared since its last auction: its MWh at the start of the first period."""
    updates: UpdateNetwork | None = None
    """The operator's figures for these periods, which `live_case` puts in place of the case's own."""
    allowances: dict[str, tuple[Headroom, ...]] = {}
    """By resource: its part of its owner's credit and headroom. The live auction works these out."""


class Price(Struct, frozen=True, gc=False):
    """Without a network `bus` and the parts are null, and so is `price` where nothing trades."""

    period: Period
    bus: str | None
    price: float | None
    energy: float | None = None
    congestion: float | None = None
    losses: float | None = None
    voltage: float | None = None
    indicative: bool = False
    """In a live market's published prices: nothing has traded at it."""


class Award(Struct, frozen=True, gc=False):
    id: str
    participant: str
    period: Period
    quantity: float
    price: float
    option: str | None
    side: Side
    bus: str | None = None


class Delivery(Struct, frozen=True, gc=False):
    """Energy that this auction newly takes from a resource or (negative) gives to one or to a fixed load."""

    kind: Literal["resource", "load"]
    name: str
    participant: str
    period: Period
    bus: str | None
    quantity: float
    price: float


class Flow(Struct, frozen=True, gc=False):
    """Positive from `from` to `to`. `limit_mw` is the limit in the direction of the flow."""

    period: Period
    from_bus: str = field(name="from")
    to_bus: str = field(name="to")
    mw: float
    limit_mw: float | None = None
    congested: bool = False


class Volume(Struct, frozen=True, gc=False):
    period: Period
    quantity: float


class Premium(Struct, frozen=True, kw_only=True):
    """`shares` and `levies` are by participant, and each sums to `amount` where anyone earns a share."""

    baseline_welfare: float = 0.0
    amount: float = 0.0
    shares: dict[str, float] = {}
    levies: dict[str, float] = {}


class Outcome(Struct, frozen=True, kw_only=True):
    status: Literal["optimal", "feasible"] = "optimal"
    gap: float = 0.0
    welfare: float = 0.0
    prices: tuple[Price, ...] = ()
    volumes: tuple[Volume, ...] = ()
    awards: tuple[Award, ...] = ()
    dispatch: tuple[Dispatch, ...] = ()
    deliveries: tuple[Delivery, ...] = ()
    flows: tuple[Flow, ...] = ()
    premium: Premium = field(default_factory=Premium)
    congestion_rent: float = 0.0
    """What buyers pay beyond what sellers receive, the surplus on losses included."""
    make_whole: dict[str, float] = {}
    """By participant: what the costs of its switchable turbines exceed their revenue by.

    In a live market it is negative where a run's later profit returns what an earlier auction paid.
    """
    make_whole_levies: dict[str, float] = {}
    """By participant: what it pays towards `make_whole`, or gets back. The operator bears the rest."""


def receipts(outcome: Outcome) -> dict[str, float]:
    """All the money that an auction gives each participant, or (negative) takes from it."""
    money: defaultdict[str, float] = defaultdict(float)
    for award in outcome.awards:
        money[award.participant] += award.quantity * (award.price if award.side == "sell" else -award.price)
    for delivery in outcome.deliveries:
        money[delivery.participant] += delivery.quantity * delivery.price
    for paid, levied in (
        (outcome.make_whole, outcome.make_whole_levies),
        (outcome.premium.shares, outcome.premium.levies),
    ):
        for name, amount in paid.items():
            money[name] += amount
        for name, amount in levied.items():
            money[name] -= amount
    return dict(money)
