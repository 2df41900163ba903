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

    def in_zone(self, timezone: str) -> Self:
        """These options, with the market's time zone unless they name another."""
        return self if self.timezone else replace(self, timezone=timezone)


DEFAULT_OPTIONS = TableOptions()
