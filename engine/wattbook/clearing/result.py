"""What `clear` returns: the outcome that a market applies, and the findings that explain it."""

from typing import Any, Literal

from msgspec import Struct, field, to_builtins

from wattbook.protocol.auction import Outcome
from wattbook.protocol.commands import Side
from wattbook.protocol.periods import Period

RefusalReason = Literal["other_option", "would_lose", "no_counterparty", "parent_refused", "paradoxical"]


class Refusal(Struct, frozen=True):
    """An option that was not awarded. `paradoxical` marks one that would gain at the published prices."""

    id: str
    participant: str
    option: str
    reason: RefusalReason
    detail: str
    surplus: float | None
    """What it would gain at the published prices; null where one of its periods has no price."""


class UnitRevenue(Struct, frozen=True):
    """Money per unit of energy that a participant's awards on one side pay (buy) or earn (sell)."""

    participant: str
    side: Side
    quantity: float
    average_price: float
    with_premium: float
    """The average price, less (buy) or plus (sell) the premium share per unit."""


class Unserved(Struct, frozen=True):
    """Fixed load that nothing could supply. Negative: fixed infeed that nothing could take."""

    period: Period
    bus: str | None
    mw: float


class Overload(Struct, frozen=True):
    """A line that firm positions hold above its limit. The auction added nothing to it."""

    period: Period
    from_bus: str = field(name="from")
    to_bus: str = field(name="to")
    mw: float
    limit_mw: float


class Voltage(Struct, frozen=True, gc=False):
    period: Period
    bus: str
    pu: float
    within_limits: bool = True


class ResourceAccount(Struct, frozen=True):
    """What this auction adds for one resource. Energy is net output, in the market's unit."""

    name: str
    participant: str
    energy: float
    cost: float
    """Running, start and stop costs, and for a grid connection its imports less its exports."""
    curtailment_penalty: float
    revenue: float
    make_whole: float


class Result(Struct, frozen=True, kw_only=True):
    outcome: Outcome
    refused: tuple[Refusal, ...] = ()
    unit_revenues: tuple[UnitRevenue, ...] = ()
    unserved: tuple[Unserved, ...] = ()
    overloads: tuple[Overload, ...] = ()
    voltages: tuple[Voltage, ...] = ()
    """Under the `ac` model."""
    resources: tuple[ResourceAccount, ...] = ()
    losses_mwh: float = 0.0
    notes: tuple[str, ...] = ()
    """Anything else that the operator should know, such as a resource that could not run as declared."""
    left_out: tuple[str, ...] = ()
    """Resources that a live auction had to clear without, by name. `notes` gives the reasons."""

    def to_json(self) -> dict[str, Any]:
        """Plain data, as `wattbook clear --json` prints it: the outcome's fields, then the findings."""
        findings: dict[str, Any] = to_builtins(self)
        outcome: dict[str, Any] = findings.pop("outcome")
        return outcome | findings
