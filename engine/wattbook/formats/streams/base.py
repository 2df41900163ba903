"""What every kind of order stream offers."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from math import inf
from typing import ClassVar

from msgspec.structs import replace

from wattbook.formats.options import TableOptions
from wattbook.formats.settings_file import read_settings
from wattbook.formats.streams.epochs import are_in_order
from wattbook.formats.streams.rows import Batch, Row, Time, plain_command, seconds
from wattbook.formats.text import FilePath, TextFile
from wattbook.protocol.codec import Undecodable
from wattbook.protocol.commands import Command
from wattbook.protocol.events import Event
from wattbook.protocol.periods import Period
from wattbook.protocol.settings import Limits, Settings

# A recording may look far ahead, name a new participant on every line, or keep all its orders ownerless.
REPLAY_SETTINGS = Settings(horizon_hours=1e8, limits=Limits(open_orders=2**31 - 1, remembered_ids_each=0))


class Stream(ABC):
    """A recorded stream. It can be read any number of times, in memory that does not grow with its length.

    Iterating yields (time, participant, command). The time is in seconds since the Unix epoch, or None.
    The participant "" stands for an owner of the order's own. A row that is no valid command comes as an
    `Undecodable`, and one that cannot be read at all raises InputError.
    """

    format: ClassVar[str]
    own_rules: ClassVar[Settings | None] = None
    """Those of the exchange whose format this is. They stand wherever a market file is silent."""
    numbers_products: ClassVar[bool] = False
    """Whether its periods are numbers of its own making, which results should show by `period_name`."""

    def __init__(self, file: TextFile, market: FilePath | None, options: TableOptions) -> None:
        self.file = file
        self.settings = read_settings(market, self.own_rules) if market else self.own_rules or REPLAY_SETTINGS
        """The rules to replay it under."""
        self.options = options.in_zone(self.settings.timezone)
        self.skipped: Counter[str] = Counter()
        """The rows that the latest reading left out, by kind."""
        self.figures: Counter[str] = Counter()
        """What else the format counts, such as `recorded_executions`."""
        self.notes: list[str] = []
        """What a user should know about the file. Complete once a reading has ended."""
        self._latest, self._late_rows, self._first_late = -inf, 0, 0

    def __iter__(self) -> Iterator[tuple[float | None, str, Command | Undecodable]]:
        for _, rows in self.batches():
            for row in rows:
                yield seconds(row.time), row.participant, plain_command(row)

    def batches(self) -> Iterator[Batch]:
        """The quick way to read: rows a hundred or so at a time."""
        self.skipped.clear()
        self.figures.clear()
        self.notes.clear()
        self._latest, self._late_rows = -inf, 0
        for batch in self._batches():
            if batch.rows:
                yield batch
        if self._late_rows:
            rows = "1 row is" if self._late_rows == 1 else f"{self._late_rows:,} rows are"
            self.notes.append(
                f"Times run backwards: {rows} earlier than one above, first in line {self._first_late}. "
                "Rows are played in file order, at the latest time so far: sort the file by time."
            )

    def review(self, rows: list[Row], answers: list[list[Event]]) -> int:
        """Compare a market's events with the recording. Returns the number of rows that proved moot."""
        return 0

    @property
    def unit(self) -> str:
        return self.settings.unit

    def period_name(self, period: Period) -> Period:
        """How results should name a period of this stream."""
        return period

    def _watch_times(self, lines: Sequence[int], times: Sequence[Time]) -> None:
        """Count the rows that are earlier than one above them. Each reader passes all its times."""
        if are_in_order(times) and (seconds(times[0]) or 0.0) >= self._latest:
            self._latest = seconds(times[-1]) or 0.0
            return
        for line, time in zip(lines, map(seconds, times), strict=True):
            if time is not None and time < self._latest:
                self._first_late = self._first_late if self._late_rows else line
                self._late_rows += 1
            elif time is not None:
                self._latest = time

    @abstractmethod
    def _batches(self) -> Iterator[Batch]: ...


def exchange_rules(*, tick: float, lot: float, price_limit: float, order_quantity: float) -> Settings:
    return replace(
        REPLAY_SETTINGS,
        trade_price="resting",
        tick=tick,
        lot=lot,
        price_min=-price_limit,
        price_max=price_limit,
        limits=replace(REPLAY_SETTINGS.limits, order_quantity=order_quantity),
    )
