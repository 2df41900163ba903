"""Put a stream's rows to a market."""

from pathlib import Path
from time import perf_counter

from wattbook import Basket, CancelAll, Event, Limit, Period, Rejected, Trade
from wattbook.formats.streams import Stream, open_stream
from wattbook.formats.streams.play_loops import play_usual
from wattbook.formats.streams.rows import BadRow, Row, seconds
from wattbook.formats.text import FilePath
from wattbook.hosting.host import Host, rules_for
from wattbook.matching.hosted import HostedMarket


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
        self._aside_seconds = 0.0

    def take_aside_seconds(self) -> float:
        """The time spent since the last call on what a server does not do in line: solving, and rereading."""
        seconds, self._aside_seconds = self._aside_seconds, 0.0
        return seconds

    def _find_trade(self, seq: int) -> Trade | None:
        """Few streams have a bust, so only the first one starts the keeping of trades, by reading again."""
        if self._trades is None:
            stream, start = self._stream, perf_counter()
            again = open_stream(
                stream.file.path, format=stream.format, market=self._market_file, options=stream.options
            )
            earlier = StreamPlayer(again, self._market_file)
            self._trades = earlier._trades = {}
            for row in (row for _, rows in again.batches() for row in rows):
                if earlier.market.seq >= self.market.seq:
                    break
                earlier._play(row)
            self._aside_seconds += perf_counter() - start
        return self._trades.get(seq)

    def play(self, rows: list[Row], brief: bool = False) -> list[list[Event]]:
        """The events of each row: what its time set off, its answer, and what followed.

        With `brief`, acceptances and cancellations may be left out.
        """
        answers: list[list[Event]] = []
        while len(answers) < len(rows):
            if self._trades is None:
                play_usual(rows, answers, self.market.apply, self.market.advance, self._ready, brief)
            if len(answers) < len(rows):
                answers.append(self._play(rows[len(answers)]))
        return answers

    def _play(self, row: Row) -> list[Event]:
        market = self.market
        time = seconds(row.time)
        passed = [] if time is None else market.advance(time)
        if type(row) is BadRow:
            return [*passed, Rejected(market.seq, row.participant, row.id, row.reason, row.detail)]
        if self._ready is not None and isinstance(row, Limit | Basket | CancelAll):
            for period in [one.period for one in row.orders] if isinstance(row, Basket) else [row.period]:
                passed += self._make_ready(period, self._ready)
        events = passed + self._host.submit(row.participant, row)
        if market.auction_running:
            start = perf_counter()
            events += self._host.finish_auction()
            self._aside_seconds += perf_counter() - start
        if self._trades is not None:
            self._trades.update({event.seq: event for event in events if type(event) is Trade})
        return events

    def _make_ready(self, period: Period | None, ready: set[Period | None]) -> list[Event]:
        """On a network a period needs its lines' room before its first order."""
        if period is None or period in ready or (state := self.market.period_state(period)) == "not yet":
            return []
        ready.add(period)
        return self._host.open([period] if state == "open" else [])
