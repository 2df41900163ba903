"""A bot on a real market whose commands and events are late, and whose orders are taken at random."""

from collections import defaultdict, deque
from datetime import date
from itertools import count

from tests.support.homes import SETTINGS
from wattbook import Cancelled, Limit, Market, Rejected, Trade
from wattbook.protocol.periods import parse_time
from wattbook_clients.strategies.rules import Rules
from wattbook_clients.strategies.trader import Ticker, Trader


class Laggard:
    def __init__(self, bot, draw, hours=12):
        self.draw = draw
        rules = Rules.of(SETTINGS)
        self.periods = rules.periods_of(date(2026, 6, 1))[8 : 8 + hours]
        self.time = parse_time(self.periods[0]) - 600
        self.market = Market(SETTINGS)
        self.trader = Trader(bot, rules, rounds=10_000, seed=0, auctions=False)
        self.trader.announce(self.periods)
        self.trader.open(self.periods)
        self.positions = defaultdict(float)
        """As the market knows them."""
        self._events = deque()
        self._ids = count()

    def step(self):
        draw, trader = self.draw, self.trader
        action = draw.random()
        if action < 0.2:
            for period in self.periods:
                trader.turn(period, 1, Ticker())
        elif action < 0.45:
            for _ in range(min(len(trader.outbox), draw.randrange(8))):
                self._apply("home", trader.outbox.pop(0))
        elif action < 0.7:
            for _ in range(min(len(self._events), draw.randrange(8))):
                trader.handle(self._events.popleft())
        else:
            side, price = draw.choice([("buy", 2), ("sell", -1)])
            order = Limit(
                str(next(self._ids)), side, draw.choice(self.periods), price, draw.randint(1, 6) / 2, "ioc"
            )
            self._apply("other", order)

    def _apply(self, name, command):
        for event in self.market.apply(name, command):
            if isinstance(event, Trade):
                self.positions[event.period] += event.quantity * (1 if event.buyer == "home" else -1)
                self._events.append(event)
            elif isinstance(event, Cancelled | Rejected) and event.participant == "home":
                self._events.append(event)
