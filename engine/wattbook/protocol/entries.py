"""Everything that can change a market, as the journal stores it. `Market.run` takes these."""

from msgspec import Struct

from wattbook.protocol.auction import Award, Outcome
from wattbook.protocol.commands import Command
from wattbook.protocol.events import Reason, Trade
from wattbook.protocol.periods import Period
from wattbook.protocol.settings import Settings

REVISION = 2
"""The newest revision of the rules that no setting governs, and of the protocol's event types."""


class _Entry(Struct, frozen=True, tag_field="entry"):
    pass


class Configure(_Entry, frozen=True, tag="configure"):
    """The rules from here on. A journal starts with one."""

    settings: Settings
    buses: tuple[str, ...] = ()
    reserved_names: tuple[str, ...] = ()
    """Resources that come with the network, whose names no participant may take."""
    revision: int = REVISION
    """A check that a release adds applies from its revision on, so that older records replay without it."""
    lines: tuple[tuple[str, str], ...] = ()
    renewables: tuple[str, ...] = ()
    grids: tuple[str, ...] = ()
    """These three are what the operator's `network` command can name."""


class Advance(_Entry, frozen=True, tag="advance"):
    time: float


class Submit(_Entry, frozen=True, tag="submit"):
    participant: str
    commands: list[Command]


class Refuse(_Entry, frozen=True, tag="refuse"):
    """Commands that the gateway turned away. They are remembered, so that a repeat is not accepted."""

    participant: str
    commands: list[Command]
    reason: Reason
    detail: str


class Register(_Entry, frozen=True, tag="register"):
    """Where a participant may trade. Without buses: at the reference bus only."""

    participant: str
    buses: tuple[str, ...] = ()
    token: str = ""
    """Tells this registration from an earlier one of the same name."""
    credit: float | None = None
    max_import_mw: float | None = None
    max_export_mw: float | None = None
    """Limits that come with the registration, as if set by the operator's `account` command."""


class Remove(_Entry, frozen=True, tag="remove"):
    """A participant lost its access: its orders and resources go."""

    participant: str


class StartAuction(_Entry, frozen=True, tag="start_auction"):
    """Freeze these periods until the auction ends; by default all open ones."""

    periods: tuple[Period, ...] | None = None


class FinishAuction(_Entry, frozen=True, tag="finish_auction"):
    outcome: Outcome
    notes: tuple[str, ...] = ()
    """What the auction could not do as asked, for the operator."""
    periods: tuple[Period, ...] | None = None
    """If given, this ends just the part of the auction that holds these periods."""


class HoldAwards(_Entry, frozen=True, tag="hold_awards"):
    """Some of a large outcome's awards. Applied all at once, they would pause the market.

    They count as part of the next `FinishAuction`, and a `FailAuction` drops them.
    """

    awards: tuple[Award, ...]
    finish: FinishAuction | None = None
    """Comes after the last of them. From here on the outcome stands, even if the engine stops."""


class GiveAwards(_Entry, frozen=True, tag="give_awards"):
    """Apply this many of the held awards, once their outcome stands. Its `FinishAuction` gives the rest."""

    count: int


class FailAuction(_Entry, frozen=True, tag="fail_auction"):
    detail: str
    periods: tuple[Period, ...] | None = None
    """If given, this ends just the part of the auction that holds these periods."""


class SetLines(_Entry, frozen=True, tag="set_lines"):
    """The limits that continuous trading must respect from here on, all in whole numbers.

    A lot fed in at a bus, and drawn at the reference, moves `factor / scale` lots along each of its lines.
    """

    lines: tuple[tuple[str, str], ...] = ()
    """From and to. One that runs from a bus to itself stands for that bus's voltage."""
    factors: dict[str, tuple[tuple[int, int], ...]] = {}
    """For each bus: (the line's place in `lines`, factor), by rising place."""
    scale: int = 1
    radial: bool = True


class SetRoom(_Entry, frozen=True, tag="set_room"):
    """What each line has left in one period, in lots times the scale. None is no limit.

    An auction that changes a period's flows voids its room. Until the next one, no trade crosses a line.
    """

    period: Period
    forward: tuple[int | None, ...]
    backward: tuple[int | None, ...]
    limits: tuple[tuple[float | None, float | None], ...] = ()
    """Forward and backward, in the market's unit. They are only shown."""


class RecallTrade(_Entry, frozen=True, tag="recall_trade"):
    """The trade that the next `bust` command names. The market keeps no list of them, so its host looks."""

    trade: Trade


Entry = (
    Configure
    | Advance
    | Submit
    | Refuse
    | Register
    | Remove
    | StartAuction
    | FinishAuction
    | HoldAwards
    | GiveAwards
    | FailAuction
    | SetLines
    | SetRoom
    | RecallTrade
)
