"""Invented homes: load and solar output that look like a European street's. No real meter is behind them."""

from datetime import date, datetime, timedelta
from functools import cached_property
from math import cos, exp, pi, radians, sin
from random import Random
from typing import NamedTuple
from zoneinfo import ZoneInfo

from msgspec import Struct

from wattbook.protocol.periods import parse_time
from wattbook_clients.strategies.parameters import check_range
from wattbook_clients.strategies.profiles import Profile
from wattbook_clients.strategies.rules import Rules

_LATITUDE = radians(50)
_TILT = radians(35)
_PERFORMANCE = 0.82
"""What is left of a panel's rating after heat, dirt and the inverter."""
# The hour, the width in hours and the height of each hump above a base load of 1.
_WORKDAY = ((7.2, 0.9, 1.3), (12.5, 1.6, 0.8), (19.3, 2.0, 2.9))
_WEEKEND = ((9.3, 1.3, 1.4), (12.7, 1.6, 1.9), (19.0, 2.2, 2.5))
_MEAN_SHAPE = 1.94


class Household(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    yearly_kwh: float = 3500.0
    solar_kw: float = 0.0
    facing: float = 180.0
    """The roof's compass bearing: 90 is east."""

    def __post_init__(self) -> None:
        check_range(self, "yearly_kwh", "solar_kw", low=0, high=1e9)
        check_range(self, "facing", low=0, high=360)


class _Moment(NamedTuple):
    """The middle of a period."""

    hour: float
    weekend: bool
    season: float
    """1 in January and -1 in July."""
    sun: tuple[float, float, float]
    """The direction to it: east, north and up."""
    expected_sky: float
    sky: float
    """1 is clear."""


class Street:
    """Its homes share the weather. A day's values do not depend on how many days follow."""

    def __init__(self, rules: Rules, first: date, days: int, seed: int) -> None:
        self._rules, self._seed = rules, seed
        self._days = [first + timedelta(number) for number in range(days + 1)]  # plans look a day ahead

    def profile(self, name: str, home: Household) -> Profile:
        """`load` and `generation` are the forecasts, and the `actual` columns what the meter will show."""
        random = Random(f"{self._seed}/household/{name}")
        per_kw, late = 1 / self._rules.kw_per_unit, random.gauss(0, 0.6)
        bearing = radians(home.facing)
        east, north, up = sin(_TILT) * sin(bearing), sin(_TILT) * cos(bearing), cos(_TILT)
        rows, habit = [], 0.0
        for moment in self._moments.values():
            humps = _WEEKEND if moment.weekend else _WORKDAY
            shape = 1 + sum(
                high * exp(-(((moment.hour - late - at) / wide) ** 2) / 2) for at, wide, high in humps
            )
            load = home.yearly_kwh / 8760 * shape / _MEAN_SHAPE * (1 + 0.15 * moment.season) * per_kw
            # Appliances come and go, and the busier the hour, the less certain. The factor's mean is 1.
            habit = 0.7 * habit + 0.714 * random.gauss(0, 1)
            doubt = 0.12 + 0.1 * shape
            used = load * exp(doubt * habit - doubt**2 / 2)
            clear = home.solar_kw * _PERFORMANCE * _sunshine(moment.sun, east, north, up) * per_kw
            rows.append((load, clear * moment.expected_sky, used - clear * moment.sky, clear * moment.sky))
        names = ("load", "generation", "actual", "actual_generation")
        columns = ([round(value, 7) for value in column] for column in zip(*rows, strict=True))
        return Profile(dict(zip(names, columns, strict=True)), periods=list(self._moments))

    @cached_property
    def _moments(self) -> dict[str, _Moment]:
        rules, zone, moments = self._rules, ZoneInfo(self._rules.timezone), {}
        random, cloud = Random(f"{self._seed}/weather"), 0.0
        for day in self._days:
            angle = 2 * pi * (day.timetuple().tm_yday + 10) / 365
            outlook = min(0.1 + random.betavariate(1.35 - 0.75 * cos(angle), 1.1), 1.0)
            for period in rules.periods_of(day):
                local = datetime.fromtimestamp(parse_time(period) + rules.period_minutes * 30, zone)
                hour = local.hour + local.minute / 60
                cloud = 0.85 * cloud + 0.527 * random.gauss(0, 1)
                sky = min(max(outlook + 0.4 * outlook * (1.05 - outlook) * cloud, 0.05), 1.05)
                sun = _sun(hour - (local.dst() or timedelta()).total_seconds() / 3600, angle)
                moments[period] = _Moment(hour, day.weekday() > 4, cos(angle - 0.4), sun, outlook, sky)
        return moments


def _sun(solar_hour: float, year_angle: float) -> tuple[float, float, float]:
    declination, turn = radians(-23.44) * cos(year_angle), radians(15 * (solar_hour - 12))
    return (
        -cos(declination) * sin(turn),
        cos(_LATITUDE) * sin(declination) - sin(_LATITUDE) * cos(declination) * cos(turn),
        sin(_LATITUDE) * sin(declination) + cos(_LATITUDE) * cos(declination) * cos(turn),
    )


def _sunshine(sun: tuple[float, float, float], east: float, north: float, up: float) -> float:
    """On a panel that faces this way under a clear sky, in kW for each square metre."""
    if sun[2] <= 0.01:
        return 0.0
    direct: float = 1.353 * 0.7 ** (sun[2] ** -0.678)
    return direct * (max(sun[0] * east + sun[1] * north + sun[2] * up, 0.0) + 0.1)
