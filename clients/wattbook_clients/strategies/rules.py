"""What a bot knows of a market's rules, whether they come from its settings or from its live status."""

from datetime import date, datetime
from functools import lru_cache
from typing import Self
from zoneinfo import ZoneInfo

from msgspec import Struct

from wattbook.protocol.periods import day_periods, parse_time
from wattbook.protocol.public import Status
from wattbook.protocol.settings import Limits, Settings, SettlementSettings


class Rules(Struct, frozen=True, kw_only=True):
    unit: str
    tick: float
    lot: float
    price_min: float
    price_max: float
    max_quantity: float
    period_minutes: int
    timezone: str
    max_legs: int = Limits().legs_per_order
    settlement: SettlementSettings = SettlementSettings()
    """The grid's prices, the fees and the tax."""

    @classmethod
    def of(cls, market: Settings | Status) -> Self:
        return cls(
            unit=market.unit,
            tick=market.tick,
            lot=market.lot,
            price_min=market.price_min,
            price_max=market.price_max,
            max_quantity=market.limits.order_quantity,
            period_minutes=market.period_minutes,
            timezone=market.timezone,
            max_legs=market.limits.legs_per_order,
            settlement=market.settlement or SettlementSettings(),
        )

    @property
    def period_hours(self) -> float:
        return self.period_minutes / 60

    @property
    def periods_per_day(self) -> int:
        return 24 * 60 // self.period_minutes

    @property
    def units_per_mwh(self) -> float:
        return 1000.0 if self.unit == "kWh" else 1.0

    @property
    def kw_per_unit(self) -> float:
        """The power that delivers one unit of energy in one period."""
        return 1000 / self.units_per_mwh / self.period_hours

    def slot(self, period: str) -> int:
        """A period's place on the local clock, from 0. The two 02:00s of a 25-hour day share one."""
        start = _local_start(period, self.timezone)
        return (start.hour * 60 + start.minute) // self.period_minutes

    def day(self, period: str) -> date:
        return _local_start(period, self.timezone).date()

    def periods_of(self, day: date) -> list[str]:
        return day_periods(day, self.period_minutes, self.timezone)


@lru_cache(maxsize=1024)
def _local_start(period: str, timezone: str) -> datetime:
    return datetime.fromtimestamp(parse_time(period), ZoneInfo(timezone))
