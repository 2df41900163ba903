"""What the market sends to participants.

Each command gets one answer: `Accepted`, `Rejected` or a query's result. Consequences follow it. Every
acceptance and consequence takes the next `seq`; rejections and query results repeat the current one.
"""

from typing import Literal

from msgspec import Struct, field

from wattbook.protocol.commands import Leg, Moment, Option, Side, TimeInForce
from wattbook.protocol.errors import WattbookError
from wattbook.protocol.periods import Period
from wattbook.protocol.topics import OPERATOR

Reason = Literal[
    "malformed",
    "unknown_field",
    "unknown_command",
    "invalid_id",
    "duplicate_id",
    "invalid_quantity",
    "invalid_price",
    "off_grid",
    "price_out_of_range",
    "unknown_period",
    "gate_closed",
    "expired",
    "unknown_order",
    "invalid_option",
    "both_sides",
    "unknown_bus",
    "invalid_resource",
    "unknown_resource",
    "not_permitted",
    "barred",
    "auction_running",
    "nothing_to_test",
    "limit_exceeded",
    "rate_limited",
]
CancelReason = Literal[
    "requested", "ioc", "fok", "expired", "gate_closure", "self_trade", "removed", "barred"
]


class _Event(Struct, frozen=True, gc=False, tag_field="type"):
    seq: int


class Accepted(_Event, frozen=True, tag="accepted"):
    participant: str
    id: str


class Rejected(_Event, frozen=True, tag="rejected"):
    """The command changed nothing. `id` is null where none could be read."""

    participant: str
    id: str | None
    reason: Reason
    detail: str


class CommandRejected(WattbookError):
    """The market refused a command, which changed nothing. `reason` is stable, such as "gate_closed"."""

    def __init__(self, answer: Rejected) -> None:
        super().__init__(answer)
        self.answer = answer
        self.reason = answer.reason

    def __str__(self) -> str:
        return f"command {self.answer.id!r} was rejected ({self.reason}): {self.answer.detail}"


class Trade(_Event, frozen=True, tag="trade"):
    period: Period
    price: float
    quantity: float
    buyer: str
    seller: str
    buy_order: str
    sell_order: str


class Cancelled(_Event, frozen=True, tag="cancelled", omit_defaults=True):
    """An order left the book with `quantity` unfilled. For a flexible order that is its largest option."""

    participant: str
    order: str
    quantity: float
    reason: CancelReason
    detail: str = ""
    """Where the reason does not say it all."""


class Awarded(_Event, frozen=True, tag="awarded"):
    """An auction filled an order, or one leg of it. `remaining` is what stays open."""

    participant: str
    order: str
    side: Side
    period: Period
    quantity: float
    price: float
    option: str | None
    remaining: float


class Scheduled(_Event, frozen=True, tag="scheduled"):
    """An auction added `quantity` to a resource's firm output (negative: intake), which is now `mw`."""

    participant: str
    resource: str
    period: Period
    mw: float
    quantity: float
    price: float


class CapabilityTestCalled(_Event, frozen=True, tag="capability_test_called"):
    """`subject` must show its flexibility in `period`. Sent to the subject and to the operator."""

    subject: str
    period: Period
    seed: int


class CapabilityTestRecorded(_Event, frozen=True, tag="capability_test_recorded"):
    """Sent to the subject and to the operator."""

    subject: str
    passed: bool
    barred_until: str | None


class AuctionEnded(_Event, frozen=True, tag="auction_ended"):
    """Sent to the operator after the auction's awards. A failed auction left the book as it was."""

    auction: int
    status: Literal["optimal", "feasible", "failed"]
    detail: str


class AuctionPartEnded(_Event, frozen=True, tag="auction_part_ended"):
    """Sent to the operator: these periods trade again, while the auction goes on with others."""

    auction: int
    periods: tuple[Period, ...]
    status: Literal["optimal", "feasible", "failed"]
    detail: str


class LineRoom(Struct, frozen=True, gc=False):
    """How much more may be traded along a line and against it, in the market's unit. Null is no limit.

    Below zero, the line is overloaded by that much.
    """

    from_bus: str = field(name="from")
    to_bus: str = field(name="to")
    forward: float | None
    backward: float | None
    forward_limit: float | None = None
    backward_limit: float | None = None


class Busted(_Event, frozen=True, tag="busted"):
    """The operator reversed the trade with the seq `trade`. Sent to both parties and to the operator."""

    trade: int
    period: Period
    price: float
    quantity: float
    buyer: str
    seller: str
    buy_order: str
    sell_order: str
    overloads: tuple[LineRoom, ...] = ()
    detail: str = ""


FirstConsequence = (
    Trade | Cancelled | Awarded | Scheduled | CapabilityTestCalled | CapabilityTestRecorded | AuctionEnded
)
"""Those of revision 1. The first SDK cannot read a history that holds any other, so never add to these."""
Consequence = FirstConsequence | AuctionPartEnded | Busted


class OpenOrder(Struct, frozen=True, gc=False, omit_defaults=True):
    """A flexible order has `options` in place of a period and price; `quantity` is its largest option's."""

    id: str
    side: Side
    quantity: float
    period: Period | None = None
    price: float | None = None
    tif: TimeInForce = "gtc"
    expires: Moment | None = None
    bus: str | None = None
    options: tuple[Option, ...] = ()
    peak: float | None = None
    post_only: bool = False
    parent: str | None = None
    legs: tuple[Leg, ...] = ()
    total: float | None = None


class Orders(_Event, frozen=True, tag="orders"):
    participant: str
    id: str
    orders: tuple[OpenOrder, ...]


class History(_Event, frozen=True, tag="history"):
    """The `count` consequences in the range that was asked for, up to and including `until`.

    While `until` is below `seq` there are more: ask again with `since` set to it.
    """

    participant: str
    id: str
    until: int
    count: int
    events: tuple[Consequence, ...]


class State(_Event, frozen=True, tag="state"):
    participant: str
    id: str
    state_hash: str
    resting: int


class PeriodPosition(Struct, frozen=True, gc=False):
    """`position` is net energy sold. `can_buy` and `can_sell` are what the connection allows, or null."""

    period: Period
    position: float
    can_buy: float | None
    can_sell: float | None


class Standing(Struct, frozen=True, kw_only=True):
    """`exposure` is `owed` less `paid` plus `open_orders`, and `available` is the `credit` less that."""

    subject: str
    credit: float | None
    owed: float
    paid: float
    open_orders: float
    exposure: float
    available: float | None
    max_import_mw: float | None
    max_export_mw: float | None
    halted: bool = False
    periods: tuple[PeriodPosition, ...] = ()
    """The open periods in which it has a position or, under a connection limit, an order."""


class Exposure(Standing, frozen=True, kw_only=True, tag_field="type", tag="exposure"):
    seq: int
    participant: str
    id: str


class Accounts(_Event, frozen=True, tag="accounts"):
    participant: str
    id: str
    accounts: tuple[Standing, ...]


Answer = Accepted | Rejected | Orders | History | State | Exposure | Accounts
Event = Answer | Consequence


def readers(event: Consequence) -> tuple[str, ...]:
    """Who is told of a consequence."""
    match event:
        case Trade():
            names: tuple[str, ...] = (event.buyer, event.seller)
        case Busted():
            names = (event.buyer, event.seller, OPERATOR)
        case AuctionEnded() | AuctionPartEnded():
            names = (OPERATOR,)
        case CapabilityTestCalled() | CapabilityTestRecorded():
            names = (OPERATOR, event.subject)
        case _:
            names = (event.participant,)
    return tuple(dict.fromkeys(names))
