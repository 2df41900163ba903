"""Put a stream's rows to a market."""

from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING

from wattbook import Accepted, Event, Market, Rejected, WattbookError
from wattbook.formats.streams import Stream
from wattbook.formats.streams.rows import ROW_TYPES, BadRow, Row, seconds
from wattbook.formats.text import FilePath
from wattbook.protocol.commands import RunAuction
from wattbook.protocol.entries import Configure, FailAuction, FinishAuction, StartAuction

if TYPE_CHECKING:
    from wattbook.clearing import Case

_NOT_JUST_APPLIED = frozenset({BadRow, ROW_TYPES[RunAuction]})
_participant, _time = attrgetter("participant"), attrgetter("time")


class StreamPlayer:
    def __init__(self, stream: Stream, market_file: FilePath | None) -> None:
        self.market = Market(stream.settings)
        self._network: Case | None = None
        if stream.settings.network.case is not None and market_file is not None:
            from wattbook.formats.cases import locate_case, read_case

            source = locate_case(stream.settings.network.case, Path(market_file).parent)
            self._network = case = read_case(source, stream.settings, stream.options)
            buses = tuple(bus.name for bus in case.network.buses) if case.network else ()
            self.market.run(
                Configure(stream.settings, buses, tuple(unit.name for unit in case.book.resources))
            )

    def play(self, rows: list[Row]) -> list[list[Event]]:
        """The events of each row: what its time set off, its answer, and what followed."""
        if not _NOT_JUST_APPLIED.isdisjoint(map(type, rows)):
            return list(map(self._play, rows))
        times = list(map(_time, rows))
        if times.count(None) == len(times):
            return list(map(self.market.apply, map(_participant, rows), rows))
        apply, advance = self.market.apply, self.market.advance
        return [
            passed + apply(row.participant, row)
            if time is not None and (passed := advance(time if type(time) is float else time.timestamp()))
            else apply(row.participant, row)
            for row, time in zip(rows, times, strict=True)
        ]

    def _play(self, row: Row) -> list[Event]:
        market = self.market
        time = seconds(row.time)
        passed = [] if time is None else market.advance(time)
        if type(row) is BadRow:
            return [*passed, Rejected(market.seq, row.participant, row.id, row.reason, row.detail)]
        before = market.seq
        events = market.apply(row.participant, row)
        if isinstance(row, RunAuction) and isinstance(events[0], Accepted) and market.seq > before:
            events += self._auction(row)
        return passed + events

    def _auction(self, command: RunAuction) -> list[Event]:
        from wattbook.clearing import clear, live_case

        market = self.market
        market.run(StartAuction(command.periods))
        try:
            result = clear(live_case(market.settings, market.auction_book(), self._network))
        except WattbookError as error:
            return market.run(FailAuction(str(error)))
        return market.run(FinishAuction(result.outcome))
