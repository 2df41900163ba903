"""The demo on a virtual clock: its own bots, feeder, timetable and narrator, without a broker."""

from datetime import UTC, datetime
from random import Random

from wattbook.hosting.host import Host, rules_for
from wattbook.matching.hosted import HostedMarket
from wattbook.protocol import AuctionReport
from wattbook.protocol.entries import Register, Submit
from wattbook.protocol.events import Accepted, Rejected, Trade, readers
from wattbook.protocol.periods import parse_time
from wattbook_clients.strategies.rules import Rules
from wattbook_clients.strategies.trader import Ticker, Trader
from wattbook_clients.tools.demo.bots import ROUNDS_PER_HOUR, pace_of
from wattbook_clients.tools.demo.feeder import AUCTION_HOURS
from wattbook_clients.tools.demo.run import START_HOUR, Demo


class Rehearsal:
    def __init__(self, folder, hours, seed=0):
        self.said, self.history, self.tickers = [], [], {}
        self.demo = demo = Demo(folder, self.said.append)
        self.market, rules = HostedMarket(live=True), Rules.of(demo.settings)
        self.traders = {
            bot.name: Trader(bot, rules, rounds=pace_of(bot).rounds, seed=seed) for bot in demo.bots
        }
        self.run(rules_for(demo.settings, demo.case))
        for bot in demo.bots:
            self.run(Register(bot.name, (bot.bus,)))
        host, draw = Host(self.market, demo.case, self.run), Random(seed)
        midnight, first = datetime(2026, 6, 1, tzinfo=UTC).timestamp(), int(START_HOUR * ROUNDS_PER_HOUR)
        for step in range(first, first + hours * ROUNDS_PER_HOUR):
            now = midnight + step * 3600 / ROUNDS_PER_HOUR
            host.advance(now)
            periods = self.market.open_periods()
            for trader in self.traders.values():
                trader.close_before(periods[0])
                trader.open(periods)
            if step % ROUNDS_PER_HOUR == 0:
                host.run_auction([one for one in periods if parse_time(one) <= now + AUCTION_HOURS * 3600])
                outcome = host.outcome()
                report = AuctionReport(
                    auction=1, status="optimal", prices=outcome.prices, volumes=outcome.volumes
                )
                for trader in self.traders.values():
                    trader.strategy.on_auction(report)
            for trader in draw.sample(list(self.traders.values()), len(self.traders)):
                self.play(trader, periods, now)
        demo.sum_up()

    def play(self, trader, periods, now):
        pace = pace_of(trader.bot)
        if trader.bids:
            trader.bid(periods[: pace.ahead])
        elif self.demo.summary.auctions:
            for period in periods[: pace.ahead]:
                ticker = self.tickers.setdefault(period, Ticker())
                ticker.best_bid, ticker.best_ask = self.market.best(period, trader.bot.bus)
                left = round((parse_time(period) - now) / 3600 * ROUNDS_PER_HOUR)
                trader.turn(period, pace.rounds + 1 - left, ticker)
        while trader.outbox:
            self.run(Submit(trader.bot.name, [trader.outbox.pop(0)]))

    def run(self, entry):
        events = self.market.run(entry)
        self.history.append((entry, events))
        self.demo.record(entry, events)
        for event in events:
            if isinstance(event, Trade):
                ticker = self.tickers[event.period]
                ticker.last_price, ticker.trades = event.price, ticker.trades + 1
            if not isinstance(event, Accepted):
                for name in [event.participant] if isinstance(event, Rejected) else readers(event):
                    if name in self.traders:
                        self.traders[name].handle(event)
        return events
