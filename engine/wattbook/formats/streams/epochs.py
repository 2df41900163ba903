"""Times that a recorder wrote as numbers: seconds, or thousandths of them and finer, since 1970."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from wattbook.protocol.periods import Period, format_time

LAST_SECOND = 2e11
"""A larger number is not seconds since 1970."""
FIRST_TIMED_PERIOD = 10**9
"""September 2001. A smaller period is a period's number."""

# The finer units count only from 1979 to 2286, so that digits such as 20261222100000 are not taken for them.
_FIRST_FINE, _LAST_FINE = 3e8, 1e10


def epoch_seconds(number: float) -> float:
    """Seconds since 1970. The number's size tells its unit. Raises ValueError with the cause."""
    if 0 <= number <= LAST_SECOND:
        return float(number)
    for per_second in (1e3, 1e6, 1e9):
        if _FIRST_FINE * per_second <= number <= _LAST_FINE * per_second:
            if per_second < 1e9 and number % 1 == 0:
                return number / per_second  # whole microseconds already, and rounding is slow
            return round(number / per_second, 6)
    shown = f"{number:.15g}" if abs(number) < 1e300 else "the value"
    raise ValueError(f"{shown} is not a number of seconds, milli-, micro- or nanoseconds since 1970")


def are_plain_times(times: Sequence[Any]) -> bool:
    """Whether none is a number in need of `epoch_seconds`."""
    for time in times:  # noqa: SIM110  # compiled, a generator is several times slower
        if type(time) is float and not 0 <= time <= LAST_SECOND:
            return False
    return True


def in_seconds(times: Sequence[Any]) -> list[Any]:
    """With each number as `epoch_seconds` reads it. The list ends before the first that it cannot read."""
    converted = []
    with suppress(ValueError):
        for time in times:
            converted.append(epoch_seconds(time) if type(time) is float else time)
    return converted


def are_in_order(times: Sequence[Any]) -> bool:
    """False also if some have no time, or numbers and dates are mixed."""
    last = times[0]
    for time in times:
        if time is None or type(time) is not type(last) or time < last:
            return False
        last = time
    return True


def epoch_moment(number: float) -> datetime:
    return datetime.fromtimestamp(epoch_seconds(number), UTC)


class PeriodNumbers:
    """Tells the periods of one stream that are numbered from those that are given as their start."""

    def __init__(self) -> None:
        self._timed = False

    def period(self, number: float) -> Period:
        """Raises ValueError with the cause."""
        if number % 1 or number < 0:
            hint = ": if it is a spreadsheet's date, format the column as dates" if number > 20_000 else ""
            raise ValueError(f"{number:.15g} is neither a time nor a whole number from 0 up{hint}")
        if number < FIRST_TIMED_PERIOD or (not self._timed and _spells_an_hour(int(number))):
            return int(number)
        start = format_time(epoch_seconds(number))
        self._timed = True
        return start


def _spells_an_hour(number: int) -> bool:
    """As 2026122210 does. As seconds since 1970 it would lie in 2034."""
    year, month, day, hour = number // 10**6, number // 10**4 % 100, number // 100 % 100, number % 100
    return 2000 <= year < 2100 and 1 <= month <= 12 and 1 <= day <= 31 and hour <= 24
