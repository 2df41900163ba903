"""Which periods exist, and when their gates close."""

from math import inf

from wattbook.matching.refusal import Refusal
from wattbook.protocol.periods import Period, format_time, parse_time, period_start
from wattbook.protocol.settings import Settings

_LAST_NUMBER = 2**31 - 1


class Calendar:
    def __init__(self, settings: Settings, live: bool) -> None:
        self._minutes = settings.period_minutes
        self._timezone = settings.timezone
        self._lead = settings.gate_closure_minutes * 60
        self._horizon = settings.horizon_hours * 3600
        self._live = live

    def key(self, period: Period) -> Period:
        """The one spelling of a period: its number, or its start in UTC."""
        if isinstance(period, str) and len(period) < 10 and period.isascii() and period.isdecimal():
            period = int(period)
        if isinstance(period, int):
            if self._live:
                raise Refusal("unknown_period", f"a live market names periods by their start, not {period}")
            if not 0 <= period <= _LAST_NUMBER:
                raise Refusal("unknown_period", f"period numbers run from 0 to {_LAST_NUMBER}")
            return period
        try:
            start = parse_time(period if len(period) <= 64 else "")
        except (ValueError, OverflowError):
            example = "such as 2026-12-22T10:00:00Z"
            raise Refusal(
                "unknown_period", f"{period[:64]!r} is not a time with an offset, {example}"
            ) from None
        if start != period_start(start, self._minutes, self._timezone):
            raise Refusal("unknown_period", f"no {self._minutes}-minute period starts at {period}")
        return format_time(start)

    def gate(self, key: Period) -> float:
        """When trading for a period ends. A numbered period never closes."""
        return inf if isinstance(key, int) else parse_time(key) - self._lead

    def check_open(self, key: Period, now: float) -> None:
        gate = self.gate(key)
        if now >= gate:
            raise Refusal("gate_closed", f"trading for {key} ended at {format_time(max(gate, 0))}")
        if now > -inf and inf > gate > now + self._horizon - self._lead:
            hours = self._horizon / 3600
            raise Refusal("unknown_period", f"{key} is not open yet: the market looks {hours:g} hours ahead")

    def open_periods(self, now: float) -> list[str]:
        step = self._minutes * 60
        first = period_start(now + self._lead, self._minutes, self._timezone) + step
        return [format_time(start) for start in range(first, int(now + self._horizon) + 1, step)]
