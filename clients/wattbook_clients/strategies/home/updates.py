"""Fresh forecasts and measurements: reading them, and handing them to a bot."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from math import isfinite
from typing import Any
from zoneinfo import ZoneInfo

from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import format_time, period_start
from wattbook_clients.strategies.interface import Strategy
from wattbook_clients.strategies.profiles import value_fault

MAX_BYTES = 2**20
MAX_ROWS = 3000
"""A month of quarter-hours. No row may lie further ahead than this many periods either."""
MAX_AGE_SECONDS = 24 * 3600
MAX_EARLY_SECONDS = 300
"""By how much a sender's clock may be ahead."""


@dataclass
class Update:
    time: float
    """When it was measured, in market time."""
    measurements: dict[str, float | str] = field(default_factory=dict)
    forecast: dict[str, dict[str, float]] = field(default_factory=dict)
    """By period."""


def read_update(content: bytes, name: str | None, strategy: Strategy, sent: float, now: float) -> Update:
    """Check all of a message against a started strategy. With a `name`, it is that measurement alone."""
    if len(content) > MAX_BYTES:
        raise InputError(f"an update may have at most {MAX_BYTES:,} bytes")
    try:
        message = json.loads(content, parse_int=float)
    except (ValueError, RecursionError) as error:
        if name is None:
            raise InputError(f"this is not complete JSON: {error}") from None
        message = content.decode("utf-8", "replace").strip()
    if name is not None:
        message = {name: message}
    if not isinstance(message, dict):
        raise InputError('an update is a JSON object, such as {"forecast": [...]}')
    time = _moment(message.pop("time"), "time", strategy) if "time" in message else sent
    if time > now + MAX_EARLY_SECONDS:
        raise InputError(f"{format_time(time)} is in the future, for the market", field="time")
    update = Update(min(time, now), forecast=_forecast(message.pop("forecast", []), strategy, now))
    for key, value in message.items():
        check_measurement(key, type(strategy))
        update.measurements[key] = _number_or_text(key, value)
    return update


def check_measurement(name: str, kind: type[Strategy]) -> None:
    if name not in kind.measurements:
        known = ", ".join(kind.measurements) or "none"
        raise InputError(f"{kind.__name__} takes no measurement {name!r:.60}; it takes {known}")


def _number_or_text(name: str, value: object) -> float | str:
    if isinstance(value, str):
        try:  # home automation systems often quote their numbers
            value = float(value)
        except ValueError:
            return str(value)
    if not (isinstance(value, float) and isfinite(value)):
        raise InputError(f"{json.dumps(value):.40} is not a finite number", field=name)
    return value


def _moment(text: object, name: str, strategy: Strategy) -> float:
    try:
        moment = datetime.fromisoformat(text if isinstance(text, str) else "")
        if 1971 <= moment.year <= 8000:
            zone = moment.tzinfo or ZoneInfo(strategy.context.rules.timezone)
            return moment.replace(tzinfo=zone).timestamp()
    except ValueError:
        pass
    raise InputError(f'{text!r:.60} is not a time such as "2026-06-01T10:00:00Z"', field=name)


def _forecast(rows: Any, strategy: Strategy, now: float) -> dict[str, dict[str, float]]:
    if not (isinstance(rows, list) and all(isinstance(row, dict) for row in rows)) or len(rows) > MAX_ROWS:
        raise InputError(f"it must be a list of at most {MAX_ROWS:,} objects", field="forecast")
    rules, forecast = strategy.context.rules, {}
    for row in rows:
        start = _moment(row.pop("period", None), "period", strategy)
        period = format_time(start)
        if start != period_start(start, rules.period_minutes, rules.timezone):
            raise InputError(f"no {rules.period_minutes}-minute period starts at {period}", field="period")
        if start > now + MAX_ROWS * rules.period_minutes * 60:
            raise InputError(f"{period} is more than {MAX_ROWS:,} periods ahead", field="period")
        if period in forecast:
            raise InputError(f"{period} is named twice", field="period")
        forecast[period] = _values(row, strategy)
    return forecast


def _values(row: Mapping[str, object], strategy: Strategy) -> dict[str, float]:
    context, values = strategy.context, {}
    columns = [one for one in (*strategy.columns, *strategy.optional_columns) if not one.startswith("actual")]
    for name, given in row.items():
        if name not in columns:
            raise InputError(f"a forecast has no {name!r:.60}; it has {', '.join(columns)}")
        if isinstance(value := _number_or_text(name, given), str):
            raise InputError(f"{value!r:.40} is not a number", field=name)
        if cause := value_fault(name, value, context.rules, context.side):
            raise InputError(cause, field=name)
        values[name] = value
    return values
