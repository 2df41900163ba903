"""EPEX SPOT's files of continuous intraday orders, in the layouts of 2020 and since."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from math import inf

from msgspec import Struct, field

from wattbook.formats.spellings import Spellings
from wattbook.formats.streams.base import Stream, exchange_rules
from wattbook.formats.streams.rows import Batch, CancelRow, LimitRow, ModifyRow, Row
from wattbook.formats.tables import read_table
from wattbook.formats.words import key
from wattbook.protocol.commands import Side, TimeInForce
from wattbook.protocol.events import Event, Rejected
from wattbook.protocol.periods import Period, format_time

_QUARTER = 900
_TIME_IN_FORCE: dict[str, TimeInForce] = {"non": "gtc", "ioc": "ioc", "fok": "fok"}
_MATCHES = "recorded matches (the replay makes its own)"
_CLOSED = "removals of orders that were not open"
_SPELLINGS = Spellings({"UserDefinedBlock": "IsUserDefinedBlock IsBlock"})


class Record(Struct, kw_only=True, gc=False):
    order_id: str = field(name="OrderId")
    parent_id: str = field(name="ParentId", default="")
    side: Side = field(name="Side")
    start: datetime = field(name="DeliveryStart")
    end: datetime | None = field(name="DeliveryEnd", default=None)
    product: str = field(name="Product", default="")
    restriction: str = field(name="ExecutionRestriction", default="NON")
    block: str = field(name="UserDefinedBlock", default="")
    action: str = field(name="ActionCode")
    time: datetime = field(name="TransactionTime")
    validity: datetime | float | None = field(name="ValidityTime", default=None)  # pandas writes none as 0.0
    price: float = field(name="Price")
    megawatts: float = field(name="Quantity")

    def __post_init__(self) -> None:
        # pandas writes a column of whole numbers as floats once it has a gap.
        self.order_id, self.parent_id = self.order_id.removesuffix(".0"), self.parent_id.removesuffix(".0")

    @property
    def expires(self) -> datetime:
        """At the start of delivery, if not before."""
        until = self.validity if isinstance(self.validity, datetime) else self.start
        return min(self.start, until).astimezone(UTC)

    @property
    def minutes(self) -> float:
        if self.end is not None:
            return (self.end - self.start).total_seconds() / 60
        return 15 if "quarter" in key(self.product) else 30 if "half" in key(self.product) else 60


class Removal(CancelRow, frozen=True, tag="cancel"):
    """Takes out an order that the exchange closed. The replay may have filled or expired it already."""

    kind: str = _CLOSED


class Epex(Stream):
    """Each product has a book of its own, so periods are numbered by their start and their length."""

    format = "epex"
    numbers_products = True
    own_rules = exchange_rules(tick=0.01, lot=0.001, price_limit=1e5, order_quantity=1e6)

    def period_name(self, period: Period) -> Period:
        """An hour is named by its start, and a shorter product as an ISO 8601 interval."""
        quarters, minutes = divmod(int(period), 100)
        return format_time(quarters * _QUARTER) + ("" if minutes == 60 else f"/PT{minutes}M")

    def review(self, rows: list[Row], answers: list[list[Event]]) -> int:
        before = self.skipped.total()
        for row, events in zip(rows, answers, strict=True):
            if type(row) is Removal and events and type(events[-1]) is Rejected:
                events.pop()
                self.skipped[row.kind] += 1
        return self.skipped.total() - before

    def _batches(self) -> Iterator[Batch]:
        table = read_table(self.file, Record, self.options, names=_SPELLINGS)
        if "DeliveryEnd" not in table.columns:
            table.require("Product")
        orders = _Orders(self.skipped)
        latest = -inf
        for lines, records in table.chunks():
            self._watch_times(lines, [record.time for record in records])
            rows: list[tuple[int, Row]] = []
            for line, record in zip(lines, records, strict=True):
                time = record.time.timestamp()
                if time > latest:
                    rows += orders.settle_matches(time)
                    latest = time
                rows += ((line, row) for row in orders.rows(line, record))
            yield _batch(rows)
        yield _batch(orders.settle_matches(latest))


def _batch(rows: list[tuple[int, Row]]) -> Batch:
    return Batch([line for line, _ in rows], [row for _, row in rows])


class _Orders:
    """The orders that are open by the recording, which decide whether a row adds, changes or removes."""

    def __init__(self, skipped: Counter[str]) -> None:
        self._skipped = skipped
        self._open: dict[str, LimitRow] = {}
        self._asleep: dict[str, LimitRow] = {}
        self._matched: list[tuple[int, Removal]] = []
        self._purge_at = 10_000

    def settle_matches(self, time: float) -> list[tuple[int, Row]]:
        """Remove what was fully matched, perhaps abroad. This waits for the rest of that moment's rows."""
        if len(self._open) + len(self._asleep) > self._purge_at:
            self._open, self._asleep = _unexpired(self._open, time), _unexpired(self._asleep, time)
            self._purge_at = 2 * (len(self._open) + len(self._asleep)) + 10_000
        matched, self._matched = self._matched, []
        return list(matched)

    def rows(self, line: int, record: Record) -> list[Row]:
        action, order_id = record.action.upper(), record.order_id
        if kind := _unplayable(record, action):
            self._skipped[kind] += 1
            return []
        if action in "ACI":
            return self._placed(line, record, action)
        order = None if action == "P" else self._open.pop(order_id, None)
        if action != "H":
            self._asleep.pop(order_id, None)
        if order is None:
            self._skipped[_MATCHES if action in "PM" else _CLOSED] += 1
            return []
        if action == "M":
            self._matched.append((line, Removal(f"line{line}", order.id, time=record.time, kind=_MATCHES)))
            return []
        if action == "H":
            self._asleep[order_id] = order
        return [Removal(f"line{line}", order.id, time=record.time)]

    def _placed(self, line: int, record: Record, action: str) -> list[Row]:
        order_id, time, minutes = record.order_id, record.time, int(record.minutes)
        quantity = round(record.megawatts * minutes / 60, 9)
        expires = record.expires
        earlier = self._open.get(order_id)
        if earlier and action == "C" and earlier.expires == expires:
            return [ModifyRow(f"line{line}", earlier.id, record.price, quantity, time=time)]
        # A new iceberg slice, or an order under a new id, takes the place of the one before.
        earlier = earlier or self._open.pop(record.parent_id, None)
        used = self._asleep.pop(order_id, None) or order_id in self._open or action != "A"
        period = int(record.start.timestamp()) // _QUARTER * 100 + minutes
        tif = _TIME_IN_FORCE[record.restriction.lower()]
        name = f"{order_id}.{line}" if used else order_id
        order = LimitRow(name, record.side, period, record.price, quantity, tif, expires, time=time)
        if tif == "gtc":
            self._open[order_id] = order
        return [Removal(f"line{line}", earlier.id, time=time), order] if earlier else [order]


def _unplayable(record: Record, action: str) -> str | None:
    if record.block.lower() in ("y", "yes", "true", "1", "1.0", "1,0"):
        return "block orders"
    if record.minutes not in (15, 30, 60) or record.start.timestamp() % _QUARTER:
        return "block orders"
    if record.restriction.lower() not in _TIME_IN_FORCE:
        return "orders with another restriction, such as all-or-none"
    return None if action in ("A", "C", "D", "H", "I", "M", "P", "X") else "rows with an unknown action code"


def _unexpired(orders: dict[str, LimitRow], time: float) -> dict[str, LimitRow]:
    return {
        name: order for name, order in orders.items() if order.expires and order.expires.timestamp() > time
    }
