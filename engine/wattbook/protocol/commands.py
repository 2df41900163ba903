"""What participants and the operator send. Every command has an `id` that is unique for its sender."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import UNSET, Meta, Struct, UnsetType, field

from wattbook.protocol.periods import Period
from wattbook.protocol.resources import Resource

MAX_ID_LENGTH = 128

Side = Literal["buy", "sell"]
TimeInForce = Literal["gtc", "ioc", "fok", "auction"]
Priority = Literal["high", "medium", "low", "random"]
Moment = Annotated[datetime, Meta(tz=True)]
Revision = Annotated[int, Meta(ge=1, le=2**31 - 1)]


class _Part(Struct, frozen=True, gc=False, forbid_unknown_fields=True, omit_defaults=True):
    pass


class _Command(_Part, frozen=True, tag_field="type"):
    id: str


class Limit(_Command, frozen=True, tag="limit"):
    """Buy or sell up to `quantity` in one period, at `price` or better."""

    side: Side
    period: Period
    price: float
    quantity: float
    tif: TimeInForce = "gtc"
    expires: Moment | None = None
    bus: str | None = None
    peak: float | None = None
    """Makes it an iceberg, which shows at most this much at a time."""
    post_only: bool = False
    """Cancel it if it would trade on arrival."""


class BasketOrder(_Part, frozen=True):
    side: Side
    period: Period
    price: float
    quantity: float
    bus: str | None = None


class Basket(_Command, frozen=True, tag="basket"):
    """Fill-or-kill orders, one for each period, that all trade whole or not at all."""

    orders: tuple[BasketOrder, ...]


class Modify(_Command, frozen=True, tag="modify"):
    """Set an order's price or open quantity. Only lowering the quantity keeps its place in the queue."""

    order: str
    price: float | None = None
    quantity: float | None = None


class Cancel(_Command, frozen=True, tag="cancel"):
    order: str


class CancelAll(_Command, frozen=True, tag="cancel_all"):
    """Cancel the sender's open orders, or only those of one period or side."""

    period: Period | None = None
    side: Side | None = None
    subject: str | None = None
    """Operator: cancel this participant's orders instead."""


class Leg(_Part, frozen=True):
    period: Period
    price: float
    quantity: float


class Option(_Part, frozen=True):
    """One way to fill a flexible order: all of its legs, whole. Ties go to the option listed first."""

    name: str
    legs: tuple[Leg, ...]
    priority: Priority = "medium"
    min_ratio: float = 1.0
    """Below 1, the legs may also be awarded in part: all at one ratio, from this up to 1."""


class Flexible(_Command, frozen=True, tag="flexible"):
    """An order for the auction, of which at most one option is awarded.

    With `legs` and a `total` in place of options it is a spread order: any part of each leg, up to the total.
    """

    side: Side
    options: tuple[Option, ...] = ()
    bus: str | None = None
    parent: str | None = None
    """The id of the sender's order without which this one is not awarded."""
    legs: tuple[Leg, ...] = ()
    total: float | None = None


class DeclareResource(_Command, frozen=True, tag="resource"):
    """Offer a resource to every later auction, or replace the sender's resource of the same name."""

    resource: Resource


class WithdrawResource(_Command, frozen=True, tag="withdraw_resource"):
    """Take a resource out of later auctions. What it was already scheduled for stays firm."""

    name: str


class Query(_Command, frozen=True):
    """A command that changes nothing."""


class OrdersQuery(Query, frozen=True, tag="orders"):
    """Ask for the sender's open orders."""

    revision: Revision = 1
    """From 2 on, options show their `min_ratio`, and an answer that is too large comes in parts."""


class ExposureQuery(Query, frozen=True, tag="exposure"):
    """Ask for the sender's exposure, limits and positions. The operator may ask for another's."""

    subject: str | None = None


class AccountsQuery(Query, frozen=True, tag="accounts"):
    """Operator: ask for the exposure of everyone who has traded, paid or been given limits."""


class HistoryQuery(Query, frozen=True, tag="history"):
    """Ask a live market for the sender's trades, awards and other consequences with a `seq` above `since`.

    With `count_only` the answer holds just their number, a cheap way to learn that none was missed.
    """

    since: Annotated[int, Meta(ge=0, le=2**62)] = 0
    count_only: bool = False
    revision: Revision = 1
    """From 2 on, the answer also has the types of event that the first release did not know."""


class StateQuery(Query, frozen=True, tag="state"):
    """Operator: ask for the hash of the market's state."""


class RunAuction(_Command, frozen=True, tag="auction"):
    """Operator: start an auction for these periods, by default all open ones."""

    periods: tuple[Period, ...] | None = None


class Reading(_Part, frozen=True):
    """Net energy through a participant's meter: positive when fed in, negative when drawn."""

    participant: str
    period: Period
    quantity: float


class Meter(_Command, frozen=True, tag="meter"):
    """Operator: record meter readings. A later reading for the same participant and period replaces it."""

    readings: tuple[Reading, ...]


class CapabilityTest(_Command, frozen=True, tag="capability_test"):
    """Operator: draw whom to test and when, or with `subject` and `passed`, record a test's result."""

    subject: str | None = None
    passed: bool | None = None
    seed: Annotated[int, Meta(ge=0, le=2**62)] | None = None


class SetAccount(_Command, frozen=True, tag="account"):
    """Operator: set a participant's limits. A figure that is left out stays, and null lifts that limit.

    Without any figure, the participant goes back to the market's defaults.
    """

    subject: str
    credit: float | UnsetType | None = UNSET
    max_import_mw: float | UnsetType | None = UNSET
    max_export_mw: float | UnsetType | None = UNSET


class Payment(_Command, frozen=True, tag="payment"):
    """Operator: record money that a participant has paid, or (negative) that was paid out to it."""

    subject: str
    amount: float


class Halt(_Command, frozen=True, tag="halt"):
    """Operator: stop orders, modifications and auctions; or only some periods' or one participant's."""

    periods: tuple[Period, ...] | None = None
    subject: str | None = None


class Resume(_Command, frozen=True, tag="resume"):
    """Operator: lift every halt, or those of these periods or this participant."""

    periods: tuple[Period, ...] | None = None
    subject: str | None = None


class Bust(_Command, frozen=True, tag="bust"):
    """Operator: reverse the continuous trade that has this seq."""

    trade: Annotated[int, Meta(ge=0, le=2**62)]


class LimitUpdate(_Part, frozen=True, kw_only=True):
    """A line's limits in one period, or without one in all. Null is no limit; a figure left out stays."""

    period: Period | None = None
    from_bus: str = field(name="from")
    to_bus: str = field(name="to")
    forward_mw: float | UnsetType | None = UNSET
    backward_mw: float | UnsetType | None = UNSET


class LoadUpdate(_Part, frozen=True, kw_only=True):
    """Replaces the fixed load at a bus, or with `owner` that owner's part of it."""

    period: Period
    bus: str | None = None
    mw: float
    mvar: float | UnsetType = UNSET
    owner: str | None = None


class ForecastUpdate(_Part, frozen=True, kw_only=True):
    period: Period
    name: str
    forecast_mw: float


class GridUpdate(_Part, frozen=True, kw_only=True):
    """Prices are per MWh. `name` may be left out where the case has one grid connection."""

    period: Period
    name: str | None = None
    price: float | UnsetType = UNSET
    export_price: float | UnsetType = UNSET
    max_import_mw: float | UnsetType = UNSET
    max_export_mw: float | UnsetType = UNSET


Update = LimitUpdate | LoadUpdate | ForecastUpdate | GridUpdate


class UpdateNetwork(_Command, frozen=True, tag="network"):
    """Operator: new figures for the network case, in place of those in its files."""

    limits: tuple[LimitUpdate, ...] = ()
    loads: tuple[LoadUpdate, ...] = ()
    forecasts: tuple[ForecastUpdate, ...] = ()
    grid_prices: tuple[GridUpdate, ...] = ()


OperatorCommand = (
    RunAuction | Meter | CapabilityTest | SetAccount | Payment | Halt | Resume | Bust | UpdateNetwork
)

Command = (
    Limit
    | Basket
    | Modify
    | Cancel
    | CancelAll
    | Flexible
    | DeclareResource
    | WithdrawResource
    | OrdersQuery
    | HistoryQuery
    | StateQuery
    | ExposureQuery
    | AccountsQuery
    | OperatorCommand
)
