"""What kind of thing an export's cell holds."""

import re
from collections.abc import Callable, Sequence
from datetime import timedelta
from itertools import islice

from wattbook.formats.dates import is_moment
from wattbook.formats.measures import Measure, names_money, unit_alone
from wattbook.formats.numerals import is_mostly_numbers

_CLOCK = re.compile(r"(\d\d?)(?:[:h]|\.(?=[0-5][05]$))([0-5]\d)(?::([0-5]\d)(?:\.0+)?)? ?([ap]m)?(?: uhr)?")
_DASH = re.compile(
    r"\s*[\u2013\u2014]\s*|\s+(?:-|to|bis|tot|à)\s+|(?<=:\d\d)-(?=\d\d?:\d\d$)|(?<=[Z\d])/(?=\d{4}-)"
)
_DIGIT = re.compile(r"\d")
_HOURS = re.compile(r"(\d\d?)h?\s*-\s*(\d\d?)h?")
_WITH_UNIT = re.compile(r"([^a-zA-Z€£$]*\d)\s*([a-zA-Z€£$].*)")


def clock(cell: str) -> timedelta | None:
    """A time of day, up to 24:00."""
    found = _CLOCK.fullmatch(re.sub(r"^(\d\d?)(?:h| uhr| ?([ap]m))$", r"\1:00\2", cell.lower()))
    if not found:
        return None
    hours = int(found[1]) % 12 + 12 * (found[4] == "pm") if found[4] else int(found[1])
    since_midnight = timedelta(hours=hours, minutes=int(found[2]), seconds=int(found[3] or 0))
    return since_midnight if since_midnight <= timedelta(days=1) else None


def halves(cell: str) -> tuple[str, str] | None:
    """The two ends of `29.10.2023 00:00 - 29.10.2023 01:00`, `00:00-00:15` or `00 - 01`."""
    if len(cell) > 130:
        return None
    if hours := _HOURS.fullmatch(cell):
        return f"{hours[1]}:00", f"{hours[2]}:00"
    parts = _DASH.split(cell)
    return (parts[0], parts[1]) if len(parts) == 2 else None


def is_clock(cell: str) -> bool:
    return clock(cell) is not None


def is_clock_range(cell: str) -> bool:
    ends = halves(cell)
    return ends is not None and all(map(is_clock, ends))


def is_range(cell: str) -> bool:
    ends = halves(cell)
    if ends is None or not is_moment(ends[0]):
        return False
    # 2026-12-22T10:00-05:00 has an offset, and 22.12.2026 - 10:00 is one time.
    return is_moment(ends[1]) or (
        is_clock(ends[1]) and ":" in ends[0] and not re.match(r"\d{4}-\S+\s?\S+$", cell)
    )


def is_compact_date(cell: str) -> bool:
    return re.fullmatch(r"20\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d(00)?)?", cell) is not None


def is_epoch(cell: str) -> bool:
    """Seconds, or milli-, micro- or nanoseconds, since 1970, from 2001 to 2065."""
    return re.fullmatch(r"[12]\d{9}(\d{3}){0,3}(\.\d*)?", cell) is not None


def is_dated(cell: str) -> bool:
    return is_moment(cell) or is_range(cell) or is_compact_date(cell) or is_epoch(cell)


def has_digits(cell: str) -> bool:
    """A cell without any holds no value: `-`, `n/e`, `unavailable`, or nothing at all."""
    return _DIGIT.search(cell) is not None


def split_number(cell: str) -> tuple[str, Measure | None]:
    """`1.2 kW` as a number and a unit."""
    found = None if cell[-1].isdigit() or len(cell) > 60 else _WITH_UNIT.fullmatch(cell)
    if found and ((measure := unit_alone(found[2])) or names_money(found[2])):
        return found[1], measure
    return cell, None


def is_number(cell: str) -> bool:
    return bool(cell) and is_mostly_numbers([split_number(cell)[0]])


def mostly(test: Callable[[str], bool], cells: Sequence[str]) -> bool:
    """Whether most of a column's first values pass, so that one damaged cell is named and not passed over."""
    sample = list(islice(filter(has_digits, dict.fromkeys(cells)), 24))
    return sum(map(test, sample)) > len(sample) / 2 or (len(sample) == 2 and test(sample[0]))
