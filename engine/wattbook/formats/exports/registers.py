"""Registers, which count up like an odometer: the energy in an interval is the rise between two readings."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from statistics import median
from zoneinfo import ZoneInfo

from wattbook.formats.exports import vocabulary as words
from wattbook.formats.exports.channels import Channel, Export
from wattbook.formats.exports.spans import Point, Span, is_uneven
from wattbook.formats.intervals import HOUR, lengths, pieces
from wattbook.formats.words import quoted
from wattbook.protocol.periods import format_time
from wattbook.protocol.settings import Settings
from wattbook.protocol.wording import counted

NEGLIGIBLE_MWH = 2e-5
"""A rise of 20 Wh may be shared out over any stretch without readings: no period can be far wrong."""
_RECOVERY = 4
"""A register that is back at its height within this many readings had a glitch, and was not replaced."""
_MOST_NAMED = 5


def counts_up(channel: Channel, series: Sequence[Point]) -> bool | None:
    """Whether these are a register's readings. None where they never change, which proves nothing."""
    values = [point.value for point in series if point.value is not None]
    steps = [later - earlier for earlier, later in pairwise(values) if later != earlier]
    rises, falls = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
    supplier = channel.export.sheet.supplier
    named = channel.name in words.REGISTER or supplier.registers or supplier.changes_only
    if not steps:
        return True if named and any(values) and channel.export.times.ends is None else None
    if _counts_by_day(channel, series, rises, falls):
        return True
    # A register stands far higher than any one of its steps.
    slight = sum(0 < 300 * (later - earlier) < later for earlier, later in pairwise(values))
    if falls:
        return slight >= (3 * falls if falls > 1 else 1) or (rises >= 12 * falls and (named or rises > 96))
    height = median(values) / median(steps)
    return named or slight > 0 or (height > 30 and rises >= 4) or rises >= 40


def _counts_by_day(channel: Channel, series: Sequence[Point], rises: int, falls: int) -> bool:
    """An inverter's "energy today" climbs all day, and starts again each night."""
    zone = ZoneInfo(channel.export.options.timezone or "UTC")
    named = channel.name in words.TODAY
    if rises < (1 if named else 8) * max(falls, 1) or not (named or falls):
        return False

    def day(time: int) -> int:
        return datetime.fromtimestamp(time, zone).toordinal()

    known = [(point.time, point.value) for point in series if point.value is not None]
    within_days = len({day(time) for time, _ in known}) < len(known)
    return within_days and all(day(a - 1) != day(b) for (a, x), (b, y) in pairwise(known) if y < x)


def check_multiplier(export: Export) -> None:
    """Behind a current transformer a register counts a fraction of the energy."""
    for channel in export.channels:
        if channel.header in words.MULTIPLIER and set(channel.values) - {1, None}:
            raise export.sheet.error(
                f"the file does not say whether the registers include {quoted(channel.header)}: "
                "multiply them by it if not, and then name them with --drawn NAME and --fed-in NAME"
            )


def rises(channel: Channel, series: list[Point], scale: float, market: Settings) -> list[Span]:
    """The energy between readings. It is None where a period's share cannot be known."""
    export = channel.export
    known = [(point.time, point.value, point.row) for point in series if point.value is not None]
    faulty = _backwards(channel, known)
    uneven = is_uneven(export, series)
    times = [point.time for point in series]
    usual = dict(zip(times, lengths(times, export.options.timezone or "UTC") or [], strict=False))
    result, shared = [], False
    for at, ((start, before, _), (end, after, _)) in enumerate(pairwise(known)):
        rise = round(after - before, 9)
        if uneven:
            sound = end - start <= HOUR or rise * scale <= NEGLIGIBLE_MWH
        else:
            sound = not rise or end - start <= usual.get(start, 0)
        within_a_period = next(pieces(start, end, market))[1] == end - start
        shared |= sound and rise > 0 and not within_a_period
        result.append(Span(start, end, rise if (sound or within_a_period) and at not in faulty else None))
    if uneven and shared:
        note = "the readings come at uneven times, so each rise is shared out evenly between its two readings"
        export.notes += [note] if note not in export.notes else []
    return result


def _backwards(channel: Channel, known: list[tuple[int, float, int]]) -> set[int]:
    """Name each fall. Returns the intervals that it spoils, by the index of their first reading."""
    values = [value for _, value, _ in known]
    falls = [at for at in range(len(values) - 1) if values[at + 1] < values[at]]
    faulty = set(falls)
    for at in falls:
        later = range(at + 2, min(at + 2 + _RECOVERY, len(values)))
        recovered = next((index for index in later if values[index] >= values[at]), None)
        faulty.update(range(at, recovered or at))
        if at and values[at + 1] >= values[at - 1]:  # the reading before the fall may be the wrong one
            faulty.add(at - 1)
        elif recovered is None:
            faulty.update(_long_dip(values, at))
    for at in falls[:_MOST_NAMED]:
        time, value, row = known[at + 1]
        channel.export.notes.append(
            f"the register {quoted(channel.name)} runs backwards in line {channel.export.sheet.lines[row]}, "
            f"from {values[at]:.12g} to {value:.12g} at {format_time(time)}: that stretch is left out"
        )
    if falls[_MOST_NAMED:]:
        more = counted(len(falls) - _MOST_NAMED, "more time")
        channel.export.notes.append(f"the register {quoted(channel.name)} runs backwards {more}")
    return faulty


def _long_dip(values: list[float], fall: int) -> range:
    """A logger that has lost its meter may write one low value for hours, and then jump back."""
    moved = next((at for at in range(fall + 2, len(values)) if values[at] != values[fall + 1]), None)
    return range(fall, moved) if moved and values[moved] >= values[fall] else range(0)
