"""Runs one bot, without I/O: turns and events go in, and commands collect in `outbox`.

The simulator and the live runner both drive this class.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from random import Random

from wattbook.protocol.events import Awarded, Cancelled, Event, Rejected, Trade
from wattbook_clients.strategies.bot import Bot, naming
from wattbook_clients.strategies.interface import Bid, Block, Context, Fill, Need, Quote, Strategy, View
from wattbook_clients.strategies.orders import Holding, OpenQuotes
from wattbook_clients.strategies.rules import Rules


@dataclass(slots=True)
class Ticker:
    """What everyone can see of one period."""

    best_bid: float | None = None
    best_ask: float | None = None
    last_price: float | None = None
    trades: int = 0


@dataclass(slots=True)
class _Desk:
    view: View
    holding: Holding
    portion: int
    trades_seen: int = 0
    last_quote: tuple[float, int] | None = None


class _Retired(Strategy):
    def need(self, row: dict[str, float]) -> Need:
        return Need(0.0, 0.0)


class Trader:
    def __init__(self, bot: Bot, rules: Rules, *, rounds: int, seed: int, id_prefix: str = "") -> None:
        """Checks the bot against the rules and starts its strategy."""
        self.bot = bot
        self.strategy = strategy = bot.strategy
        self.quotes = type(strategy).quote is not Strategy.quote
        self._watches = type(strategy).watch is not Strategy.watch
        self.bids = type(strategy).bid is not Strategy.bid
        self._rounds = rounds
        self._orders = OpenQuotes(bot.side, bot.bus, rules, id_prefix)
        self.outbox = self._orders.outbox
        self._desks: dict[str, _Desk] = {}
        self._first_open = ""
        random = Random(f"{seed}/{bot.name}")
        strategy.context = self._context = Context(bot.name, bot.side, bot.bus, bot.profile, rules, random)
        with naming(bot.name):
            bot.profile.check(rules, strategy.columns, bot.side)
            strategy.start()

    def open(self, periods: Sequence[str]) -> None:
        """Take on the periods that are now open, in delivery order and spelt in UTC."""
        self._first_open = periods[0]
        for period in periods:
            if period not in self._desks:
                self._open(period)

    def close_before(self, first_open: str) -> None:
        for period in sorted(period for period in self._desks if period < first_open):
            self._orders.close(period)
            self.strategy.on_close(self._desks.pop(period).view)

    def clear_orders(self) -> None:
        """Start afresh, once the market has cancelled everything and every fill has been handled."""
        self._orders.clear()

    def retire(self) -> None:
        """After the strategy has failed: keep counting fills, but never call it again."""
        self.strategy = _Retired()
        self.quotes = self.bids = False

    def view(self, period: str) -> View | None:
        return desk.view if (desk := self._desks.get(period)) else None

    def turn(self, period: str, round_number: int, ticker: Ticker) -> bool:
        """Ask for this round's quote. Returns False where the bot needs no further turns."""
        desk = self._desks.get(period)
        if desk is None:
            return False
        done = desk.holding.filled >= desk.holding.have
        if done and not self._watches:
            return False
        view = desk.view
        view.round = round_number
        view.best_bid, view.best_ask = ticker.best_bid, ticker.best_ask
        view.last_price = ticker.last_price if ticker.trades != desk.trades_seen else None
        desk.trades_seen = ticker.trades
        if done:
            self.strategy.watch(view)
            return True
        quote = self.strategy.quote(view)
        view.filled = False
        if quote is None:
            view.price = desk.last_quote = None
            self._orders.withdraw(desk.holding, "gtc")
            return True
        if isinstance(quote, Quote):
            price, lots = quote.price, self._orders.lots(quote.quantity)
        else:
            price, lots = quote, desk.portion
        view.price = self._orders.want(desk.holding, float(price), lots, "gtc")
        desk.last_quote = view.price, lots
        return True

    def stand(self, period: str) -> None:
        """After the last round: keep the last quote in the book while anything is left."""
        desk = self._desks.get(period)
        if desk and desk.last_quote and desk.holding.order is None:
            self._orders.want(desk.holding, *desk.last_quote, "gtc")

    def bid(self, periods: Sequence[str]) -> None:
        """Ask for the orders that it wants in the next auction, for these periods."""
        desks = {period: self._desks[period] for period in periods if period in self._desks}
        wanted = list(self.strategy.bid([desk.view for desk in desks.values()]))
        if stray := [order for order in wanted if not isinstance(order, Bid | Block)]:
            raise TypeError(f"bid() must give Bid and Block objects, not {stray[0]!r}")
        bids = {order.period: order for order in wanted if isinstance(order, Bid)}
        for period, desk in desks.items():
            if order := bids.get(period):
                lots = self._orders.lots(order.quantity)
                desk.view.price = self._orders.want(desk.holding, float(order.price), lots, "auction")
            else:
                self._orders.withdraw(desk.holding, "auction")
        self._orders.want_blocks([order for order in wanted if isinstance(order, Block)])

    def handle(self, event: Event) -> None:
        """Take in one of the bot's own events. Fills must come once each."""
        if isinstance(event, Trade):
            if self.bot.side == "buy" and event.buyer == self.bot.name:
                self._fill(event.buy_order, event, None)
            elif self.bot.side == "sell" and event.seller == self.bot.name:
                self._fill(event.sell_order, event, None)
        elif isinstance(event, Cancelled):
            self._orders.on_cancelled(event)
        elif isinstance(event, Rejected):
            self._orders.on_rejected(event)
        elif isinstance(event, Awarded) and event.side == self.bot.side:
            self._fill(event.order, event, event.option)

    def _open(self, period: str) -> None:
        row = self._context.row(period)
        if row is None:
            return
        need = self.strategy.need(row)
        holding = self._orders.open(period, need)
        quantity = self._orders.quantity(holding.have)
        view = View(period, self.bot.side, need.quantity, need.limit, left=quantity, rounds=self._rounds)
        self._desks[period] = _Desk(view, holding, ceil(holding.have * self.bot.portion - 1e-9))

    def _fill(self, order_id: str, event: Trade | Awarded, option: str | None) -> None:
        period = str(event.period)
        if period not in self._desks and period >= self._first_open:
            self._open(period)  # after a restart, the history may be newer than the list of open periods
        if desk := self._desks.get(period):
            view, holding = desk.view, desk.holding
            self._orders.on_fill(order_id, holding, event.quantity, option)
            view.filled = True
            view.traded = round(view.traded + event.quantity, 9)
            view.money += event.quantity * event.price
            view.left = self._orders.quantity(max(holding.have - holding.filled, 0))
        self.strategy.on_fill(Fill(period, event.price, event.quantity))
