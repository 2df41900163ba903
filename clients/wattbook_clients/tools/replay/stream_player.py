"""Put a stream's rows to a market."""

from operator import attrgetter
from pathlib import Path

from wattbook import Event, Rejected
from wattbook.formats.streams import Stream
from wattbook.formats.streams.rows import ROW_TYPES, BadRow, Row, seconds
from wattbook.formats.text import FilePath
from wattbook.hosting.host import Host, rules_for
from wattbook.matching.hosted import HostedMarket
from wattbook.protocol.commands import RunAuction

_NOT_JUST_APPLIED = frozenset({BadRow, ROW_TYPES[RunAuction]})
_participant, _time = attrgetter("participant"), attrgetter("time")


class StreamPlayer:
    def __init__(self, stream: Stream, market_file: FilePath | None) -> None:
        self.market = HostedMarket(stream.settings)
        base = None
        if stream.settings.network.case is not None and market_file is not None:
            from wattbook.formats.cases import locate_case, read_case

            source = locate_case(stream.settings.network.case, Path(market_file).parent)
            base = read_case(source, stream.settings, stream.options)
            self.market.run(rules_for(stream.settings, base))
        self._host = Host(self.market, base, self.market.run)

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
        return passed + self._host.submit(row.participant, row) + self._host.finish_auction()
