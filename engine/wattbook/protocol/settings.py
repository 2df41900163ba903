"""A market's settings: the content of market.toml."""

import re
from math import isfinite
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec import Meta, Struct, field

from wattbook.protocol.errors import InputError
from wattbook.protocol.topics import check_name
from wattbook.protocol.units import MAX_STEPS

BlockRule = Literal["average", "every-period"]
_Count = Annotated[int, Meta(ge=1, le=2**31 - 1)]
_Positive = Annotated[float, Meta(gt=0, le=1e12)]
_NotNegative = Annotated[float, Meta(ge=0, le=1e12)]
_Price = Annotated[float, Meta(ge=-1e12, le=1e12)]


class _Section(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class Limits(_Section, frozen=True, kw_only=True):
    """Bounds on what one participant may send or hold."""

    message_bytes: _Count = 1_048_576
    nesting: Annotated[int, Meta(ge=6, le=100)] = 16
    commands_per_message: _Count = 10_000
    legs_per_order: _Count = 2_500
    open_orders: _Count = 100_000
    resources: _Count = 100
    order_quantity: _Positive = 1_000_000.0
    commands_per_second: _Count = 100_000
    messages_per_second: _Count = 10_000
    costly_share: Annotated[float, Meta(gt=0, le=1)] = 0.25
    """The part of the engine's time that one participant's queries and other costly commands may take."""
    waiting_commands: _Count = 20_000
    participants: _Count = 10_000
    remembered_ids: _Count = 100_000
    """Answered ids kept for the whole market, shared fairly among its participants."""
    remembered_ids_each: Annotated[int, Meta(ge=0, le=2**31 - 1)] = 1_000
    """Answered ids kept for each participant, however many participants there are."""


class AuctionSettings(_Section, frozen=True, kw_only=True):
    interval_minutes: _NotNegative = 15.0
    """Minutes of market time between auctions; 0 for none."""
    times: tuple[str, ...] = ()
    """Local times of day, such as "12:00", at which an auction also runs."""
    ahead_hours: _Positive | None = None
    """A scheduled auction covers the open periods that start within this time; by default all of them."""
    time_limit_seconds: _Positive = 60.0
    live_time_limit_seconds: _Positive = 5.0
    """While a live market's auction is solved, its periods do not trade. So it gets less time."""
    gap: Annotated[float, Meta(ge=0, le=1)] | None = None
    """The relative gap at which the search may stop; by default it proves the optimum."""
    seed: Annotated[int, Meta(ge=0, le=2**31 - 1)] = 0
    min_block_hours: _NotNegative = 0.0
    one_side_per_period: bool = False
    bar_days: Annotated[float, Meta(ge=0, le=36500)] = 30.0
    """How long a failed capability test bars a participant."""
    make_whole: Literal["gainers", "operator"] = "gainers"
    """Who pays, in a live market, what a started unit's costs exceed its revenue by."""
    premium: bool = True
    premium_cap: _NotNegative = 0.1
    """In a live market, a share of the premium is at most this part of the award's value."""
    premium_allocation: Literal["paper", "traditional"] = "paper"

    def __post_init__(self) -> None:
        for text in self.times:
            if not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d", text):
                raise InputError(f'auction times: {text!r} is not a time of day such as "12:00"')


class NetworkSettings(_Section, frozen=True, kw_only=True):
    case: str | None = None
    """For a live market: the case folder or MATPOWER file with its network, or a bundled feeder's name."""
    model: Literal["dc", "ac"] = "dc"
    base_mva: _Positive = 100.0
    v_min: _Positive = 0.9
    v_max: _Positive = 1.1
    enforce_limits: bool = True
    """Whether continuous trades must fit the lines."""

    def __post_init__(self) -> None:
        if self.v_min > self.v_max:
            raise InputError(f"v_min {self.v_min} is above v_max {self.v_max}")


class SettlementSettings(_Section, frozen=True, kw_only=True):
    grid_selling_price: _Price | None = None
    """What the grid charges for a shortfall."""
    grid_buying_price: _Price | None = None
    """What the grid pays for a surplus."""
    pay_buyer_surplus: bool = True
    buyer_fee: _NotNegative = 0.0
    seller_fee: _NotNegative = 0.0
    """Per unit bought and sold, in trades, awards and schedules."""
    tax_rate: Annotated[float, Meta(ge=0, le=10)] = 0.0
    """On what a buyer pays for energy at a price above zero, and on all fees."""
    rule: Literal["imbalance", "metered"] = "imbalance"


class AccountSettings(_Section, frozen=True, kw_only=True):
    """For each participant that the operator has given no figure of its own. None is no limit."""

    credit: _NotNegative | None = None
    max_import_mw: _NotNegative | None = None
    max_export_mw: _NotNegative | None = None


class BrokerSettings(_Section, frozen=True, kw_only=True):
    program: str | None = None
    """The nats-server or Mosquitto to start: a name on the PATH, or a path."""
    largest_message: Annotated[int, Meta(ge=16_384, le=255 * 2**20)] | None = None
    """The most bytes that the broker carries in one message."""


class Settings(_Section, frozen=True, kw_only=True):
    market: str = "local"
    unit: Literal["MWh", "kWh"] = "MWh"
    tick: Annotated[float, Meta(ge=1e-9, le=1e9)] = 0.0001
    lot: Annotated[float, Meta(ge=1e-9, le=1e9)] = 0.001
    price_min: _Price = -9999.0
    price_max: _Price = 9999.0
    period_minutes: Literal[15, 30, 60] = 60
    timezone: str = "UTC"
    gate_closure_minutes: _NotNegative = 5.0
    horizon_hours: _Positive = 48.0
    trade_price: Literal["midpoint", "resting"] = "midpoint"
    allow_self_trade: bool = False
    block_rule: BlockRule = "average"
    currency: Annotated[str, Meta(max_length=16)] = ""
    auction: AuctionSettings = field(default_factory=AuctionSettings)
    network: NetworkSettings = field(default_factory=NetworkSettings)
    settlement: SettlementSettings = field(default_factory=SettlementSettings)
    limits: Limits = field(default_factory=Limits)
    accounts: AccountSettings = field(default_factory=AccountSettings)
    broker: BrokerSettings = field(default_factory=BrokerSettings)

    def __post_init__(self) -> None:
        check_name(self.market, "market")
        try:
            ZoneInfo(self.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(f'timezone {self.timezone!r} is not a name such as "Europe/Berlin"') from None
        if self.period_minutes not in (15, 30, 60):
            raise InputError(f"period_minutes is {self.period_minutes}, but must be 15, 30 or 60")
        if not all(isfinite(step) and step > 0 for step in (self.tick, self.lot)):
            raise InputError("tick and lot must be above zero")
        if not self.price_min < self.price_max:
            raise InputError(f"price_min {self.price_min} is not below price_max {self.price_max}")
        if max(-self.price_min, self.price_max) / self.tick > MAX_STEPS:
            raise InputError(f"the price limits are more than {MAX_STEPS} ticks: use a larger tick")
        if self.limits.order_quantity / self.lot > MAX_STEPS:
            raise InputError(f"limits.order_quantity is more than {MAX_STEPS} lots: use a larger lot")
        if self.horizon_hours * 60 < self.gate_closure_minutes + self.period_minutes:
            raise InputError("horizon_hours is too short: no period would be open before its gate closes")

    @property
    def period_hours(self) -> float:
        return self.period_minutes / 60

    @property
    def energy_per_mw(self) -> float:
        """The quantity, in the market's unit, that 1 MW delivers in one period."""
        return self.period_hours * (1000.0 if self.unit == "kWh" else 1.0)
