"""What one auction clears: a book, and optionally a network with fixed loads. Imports no solver."""

from os import PathLike

from msgspec import Struct, field

from wattbook.protocol.auction import AuctionBook
from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import Period
from wattbook.protocol.settings import Settings

LOAD_ACCOUNT = "(load)"
"""The participant that pays for fixed loads without an owner."""

NETWORK_ACCOUNT = "(network)"
"""The participant that holds the operator's congestion rent."""

UNSERVED_PREFIX = "(unserved)"
"""Starts the name of a live dispatch that records unserved load, so that later auctions serve only that."""


class Bus(Struct, frozen=True, gc=False):
    """Voltage limits are per unit, apply under the `ac` model, and default to the market's."""

    name: str
    v_min: float | None = None
    v_max: float | None = None


class Line(Struct, frozen=True, gc=False):
    """Flow is positive from `from_bus` to `to_bus`. Impedances are per unit on the market's `base_mva`."""

    from_bus: str
    to_bus: str
    x_pu: float
    r_pu: float = 0.0
    limit_mw: float | None = None


class LineLimit(Struct, frozen=True, gc=False):
    """Replaces `limit_mw` in one period, on each line between two buses. None means no limit."""

    period: Period
    from_bus: str
    to_bus: str
    forward_mw: float | None
    backward_mw: float | None


class Tap(Struct, frozen=True, gc=False):
    """A transformer off its nominal ratio, for all the lines between two buses. Only `ac` has voltages.

    The voltage of `from_bus` is divided by `ratio` before it meets their impedance. Their `x_pu` is the
    true reactance times this ratio, which is what the `dc` model needs.
    """

    from_bus: str
    to_bus: str
    ratio: float


class Substation(Struct, frozen=True, gc=False):
    """A further reference bus. It holds its own voltage, and takes no power from the others but by lines."""

    bus: str
    voltage_pu: float = 1.0


class Network(Struct, frozen=True):
    """The first bus is the reference. Under `ac` it holds `reference_voltage_pu`."""

    buses: tuple[Bus, ...]
    lines: tuple[Line, ...] = ()
    limits: tuple[LineLimit, ...] = ()
    reference_voltage_pu: float = 1.0
    substations: tuple[Substation, ...] = ()
    taps: tuple[Tap, ...] = ()

    @property
    def ties(self) -> tuple[Line, ...]:
        """Imagined lines without impedance or room, which make one network of the substations' parts."""
        return tuple(Line(self.buses[0].name, one.bus, 1e-9, limit_mw=0.0) for one in self.substations)


class Load(Struct, frozen=True, gc=False):
    """Power drawn at any price (negative: fed in). Without a period it is drawn in every one.

    Loads at the same bus add up. Without a bus it sits at the reference.
    """

    period: Period | None
    bus: str | None
    mw: float
    mvar: float = 0.0
    owner: str | None = None

    @property
    def account(self) -> str:
        return self.owner or LOAD_ACCOUNT


class Case(Struct, frozen=True):
    """`book.periods` lists every period that is cleared. Without a network, all buses are one."""

    settings: Settings = field(default_factory=Settings)
    book: AuctionBook = field(default_factory=lambda: AuctionBook(periods=()))
    network: Network | None = None
    loads: tuple[Load, ...] = ()
    live: bool = False
    """Clear for everyone else where a resource cannot run as declared, instead of refusing the case."""
    notes: tuple[str, ...] = ()
    """What the reader left out or doubted. `clear` repeats them in its result."""
    declared: tuple[str, ...] = ()
    """The resources that participants declared, by name. The others are the operator's."""


class Origins:
    """The file and line that each item of a case was read from, so that `check_case` can name them.

    Items are told apart by identity: note the very objects that go into the case, down to a flexible
    order's legs and a resource's forecasts and offers.
    """

    def __init__(self) -> None:
        self._noted: list[tuple[object, str | PathLike[str], int | None]] = []

    def note(self, item: object, file: str | PathLike[str], line: int | None = None) -> None:
        self._noted.append((item, file, line))

    def error(self, items: tuple[object, ...], field: str | None, cause: str) -> InputError:
        """An error placed at the first of these items whose origin is known."""
        for item in items:
            for noted, file, line in self._noted:
                if noted is item:
                    return InputError(cause, file=file, line=line, field=field)
        return InputError(cause, field=field)
