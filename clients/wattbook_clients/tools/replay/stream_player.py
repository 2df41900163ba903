"""Put a stream's rows to a market."""

from operator import attrgetter
from pathlib import Path

from wattbook import Basket, Cancel, CancelAll, Event, Flexible, Limit, Modify, Period, Rejected, Trade
from wattbook.formats.streams import Stream, open_stream
from wattbook.formats.streams.rows import ROW_TYPES, BadRow, Row, seconds
from wattbook.formats.text import FilePath
from wattbook.hosting.host import Host, rules_for
from wattbook.matching.hosted import HostedMarket

_JUST_APPLIED = frozenset(ROW_TYPES[kind] for kind in (Limit, Cancel, Modify, CancelAll, Flexible))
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
        self._host = Host(self.market, base, self.market.run, self._find_trade)
        self._ready: set[Period | None] | None = {None} if base and base.network else None
        self._stream, self._market_file = stream, market_file
        self._trades: dict[int, Trade] | None = None

    def _find_trade(self, seq: int) -> Trade | None:
        """Few streams have a bust, so only the first one starts the keeping of trades, by reading again."""
        if self._trades is None:
            stream = self._stream
            again = open_stream(
                stream.file.path, format=stream.format, market=self._market_file, options=stream.options
            )
            earlier = StreamPlayer(again, self._market_file)
            self._trades = earlier._trades = {}
            for row in (row for _, rows in again.batches() for row in rows):
                if earlier.market.seq >= self.market.seq:
                    break
                earlier._play(row)
        return self._trades.get(seq)

    def play(self, rows: list[Row]) -> list[list[Event]]:
        """The events of each row: what its time set off, its answer, and what followed."""
        ready = self._ready is None or self._ready.issuperset([getattr(row, "period", None) for row in rows])
        if not (ready and self._trades is None and _JUST_APPLIED.issuperset(map(type, rows))):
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
        if self._ready is not None and isinstance(row, Limit | Basket | CancelAll):
            for period in [one.period for one in row.orders] if isinstance(row, Basket) else [row.period]:
                passed += self._make_ready(period, self._ready)
        events = passed + self._host.submit(row.participant, row) + self._host.finish_auction()
        if self._trades is not None:
            self._trades.update({event.seq: event for event in events if type(event) is Trade})
        return events

    def _make_ready(self, period: Period | None, ready: set[Period | None]) -> list[Event]:
        """On a network a period needs its lines' room before its first order."""
        if period is None or period in ready or (state := self.market.period_state(period)) == "not yet":
            return []
        ready.add(period)
        return self._host.open([period] if state == "open" else [])
