"""The answers to what a file does not say about itself."""

import codecs
from typing import Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec import Struct
from msgspec.structs import replace

from wattbook.protocol.errors import InputError


class TableOptions(Struct, frozen=True, kw_only=True):
    """Each is needed only where a file is ambiguous, and the message then names its command-line flag."""

    encoding: str | None = None
    """For text that is not Unicode. A byte-order mark, or valid UTF-8, overrules it."""
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    timezone: str | None = None
    """Of times without an offset; by default the market's."""
    repeated_hour: Literal["first", "second"] | None = None
    """Which 02:30 is meant on the day that the clocks go back."""
    sheet: str | None = None

    interval: int | None = None
    """Minutes in each interval of a meter export or a price download."""
    meter_unit: Literal["Wh", "kWh", "MWh", "W", "kW", "MW"] | None = None
    meter_values: Literal["interval", "register"] | None = None
    meter_times: Literal["start", "end"] | None = None
    drawn: tuple[str, ...] = ()
    """The columns or rows of a meter export that hold energy drawn from the grid."""
    fed_in: tuple[str, ...] = ()

    zone: str | None = None
    """Which of a download's prices is meant."""
    price_unit: Literal["kWh", "MWh"] | None = None
    price_factor: float | None = None
    """Multiplies a download's prices: for tax, another currency, or pence to pounds."""
    markup: float | None = None
    """Is then added, per the market's unit."""
    export_markup: float | None = None

    def __post_init__(self) -> None:
        try:
            b" ".decode(codecs.lookup(self.encoding or "utf-8").name, "ignore")
        except (LookupError, ValueError):
            raise InputError(f"--encoding {self.encoding!r} is not a name such as cp1252") from None
        try:
            if self.timezone is not None:
                ZoneInfo(self.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(f"--timezone {self.timezone!r} is not a name such as Europe/Berlin") from None
        if self.interval is not None and not 1 <= self.interval <= 1440:
            raise InputError(f"--interval is {self.interval}, but must be from 1 to 1440 minutes")
        for name in ("price_factor", "markup", "export_markup"):
            if not abs(getattr(self, name) or 0) <= 1e9:
                raise InputError(f"--{name.replace('_', '-')} must be a number within ±1e+09")
        if self.price_factor is not None and self.price_factor <= 0:
            raise InputError(f"--price-factor is {self.price_factor:g}, but must be above 0")

    def in_zone(self, timezone: str) -> Self:
        """These options, with the market's time zone unless they name another."""
        return self if self.timezone else replace(self, timezone=timezone)


DEFAULT_OPTIONS = TableOptions()
