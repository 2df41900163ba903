"""A JSON line as a recorder or pandas wrote it, turned into the command that was sent."""

import re
from contextlib import suppress
from functools import lru_cache
from math import isfinite, isnan
from typing import Any

from wattbook.formats.dates import as_written, parse_moment
from wattbook.formats.options import TableOptions
from wattbook.formats.streams.epochs import FIRST_TIMED_PERIOD, PeriodNumbers, epoch_moment, epoch_seconds
from wattbook.formats.streams.rows import COMMANDS, Time
from wattbook.formats.streams.whole_names import REFERENCES, WholeNames, whole_name
from wattbook.protocol.errors import InputError

_FIELDS = {
    kind: {*command.__struct_fields__, "type", "participant", "time"} for kind, command in COMMANDS.items()
}
_ANY_FIELD = frozenset().union(*_FIELDS.values())
_ROW_NUMBERS = ("index", "level_0", "Unnamed: 0")
_NAMES = frozenset({"id", "participant", "bus", "subject", "name", *REFERENCES})
_WHOLE = frozenset({"since", "seed", "trade", "revision"})
_FLAGS = frozenset({"passed", "count_only", "post_only"})
_DIGITS = re.compile(r"\d{1,20}(\.\d+)?", re.ASCII)
_PANDAS_LOCAL_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3,9}")
_DEEPEST_PERIOD = 4


@lru_cache(4096)
def is_plain_period(period: str | int | None) -> bool:
    """Whether `Records` would leave it as it is, outside a table's rows."""
    if isinstance(period, str):
        return _is_count(period) or not (_DIGITS.fullmatch(period) or _PANDAS_LOCAL_TIME.fullmatch(period))
    return period is None or period < FIRST_TIMED_PERIOD


def _is_count(period: object) -> bool:
    """The market itself takes a period's number in quotes."""
    return isinstance(period, str) and len(period) < 10 and period.isdecimal()


class Records:
    """Mends the lines of one stream. What it cannot mend is left for the protocol to reject."""

    def __init__(self, options: TableOptions) -> None:
        self._options = options
        self._periods = PeriodNumbers()
        self._names = WholeNames()
        self.from_table = False
        """Whether the lines were a table's rows. Those have every column, with gaps in most."""

    def tidy(self, record: dict[str, Any]) -> dict[str, Any]:
        """Raises an InputError that names the field, where the stream cannot go on."""
        kind = "limit" if _is_gap(record.get("type")) else record["type"]
        own = _FIELDS.get(kind, _ANY_FIELD) if isinstance(kind, str) else _ANY_FIELD
        if not self.from_table:
            self.from_table = any(
                name in _ANY_FIELD and _is_gap(record[name]) for name in record.keys() - own
            )
        document = {"type": kind}
        for name, value in record.items():
            if name not in own and (name in _ROW_NUMBERS or (self.from_table and name in _ANY_FIELD)):
                continue
            if _is_gap(value) and self._may_be_gap(kind, name, value):
                continue
            try:
                document[name] = self._value(name, value)
            except ValueError as error:
                raise InputError(str(error), field=name) from None
        return document

    def _may_be_gap(self, kind: object, name: str, value: object) -> bool:
        """Elsewhere a price of NaN is a bot's fault, which the market rejects."""
        if kind == "account" and name not in ("participant", "time", "type"):
            return self.from_table  # elsewhere its null lifts a limit
        if name in ("price", "quantity") and value is not None:
            return self.from_table and kind != "limit"
        return self.from_table or value != "" or name in ("time", "type")

    def _value(self, name: str, value: Any) -> object:
        if name in _NAMES:
            return self._name(name, value)
        if name == "time":
            return self._time(value)
        if name == "expires":
            with suppress(ValueError):
                number = _number(value)
                return self._local(value) if number is None else as_written(epoch_moment(number))
        if type(value) is float and name in _WHOLE and value.is_integer():
            return int(value)
        if name in _FLAGS and value in (0, 1):
            return bool(value)
        return self._with_periods(name, value, _DEEPEST_PERIOD)

    def _name(self, name: str, value: Any) -> object:
        if type(value) is int or (type(value) is float and isfinite(value)):
            return whole_name(value)
        if type(value) is str and name == "id":
            self._names.keep(value)
        elif type(value) is str and name in REFERENCES and self.from_table:
            return self._names.reference(value)
        return value

    def _time(self, value: object) -> Time:
        if (number := _number(value)) is not None and not (isinstance(value, str) and len(value) == 8):
            return epoch_seconds(number)  # eight digits in quotes are a date, as ISO 8601 allows
        if isinstance(value, str):
            return parse_moment(value.strip(), self._options, lambda: self._options.date_order)
        raise ValueError("it must be a time such as 2026-12-22T10:00:00Z, or seconds since 1970")

    def _with_periods(self, name: str, value: Any, depth: int) -> object:
        if isinstance(value, list) and depth:
            return [self._with_periods(name, one, depth if isinstance(one, dict) else 0) for one in value]
        if isinstance(value, dict) and depth:
            return {key: self._with_periods(key, one, depth - 1) for key, one in value.items()}
        if name in ("period", "periods") and not _is_count(value):
            with suppress(ValueError):
                number = _number(value)
                return self._local(value) if number is None else self._periods.period(number)
        return value

    def _local(self, value: object) -> object:
        """A table's times need no offset. Those of a recorded command do, as they would live."""
        if isinstance(value, str) and (self.from_table or _PANDAS_LOCAL_TIME.fullmatch(value)):
            return as_written(parse_moment(value, self._options, lambda: self._options.date_order))
        return value


def _is_gap(value: object) -> bool:
    return value is None or value == "" or (type(value) is float and isnan(value))


def _number(value: Any) -> float | None:
    if isinstance(value, str):
        return float(value) if _DIGITS.fullmatch(value) else None
    return float(min(max(value, -1e300), 1e300)) if type(value) in (int, float) else None
