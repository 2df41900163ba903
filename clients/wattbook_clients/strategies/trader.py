"""Runs one bot, without I/O: turns and events go in, and commands collect in `outbox`.

The simulator and the live runner both drive this class.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from random import Random

from wattbook.protocol.commands import Side
from wattbook.protocol.events import Awarded, Cancelled, Event, Rejected, Scheduled, Trade
from wattbook.protocol.periods import format_time, parse_time
from wattbook.protocol.public import AuctionReport
from wattbook_clients.strategies.bot import Bot, naming
from wattbook_clients.strategies.declarations import Declarations
from wattbook_clients.strategies.holdings import Holding
from wattbook_clients.strategies.interface import (
    Bid,
    Block,
    Context,
    Fill,
    Need,
    Quote,
    RoomSource,
    Spread,
    Strategy,
    View,
    bids_at_limit,
    no_room_limits,
)
from wattbook_clients.strategies.orders import OpenQuotes
from wattbook_clients.strategies.outbox import Outbox
from wattbook_clients.strategies.rules import Rules


@dataclass(slots=True)
class Ticker:
    """What a bot can see of one period."""

    best_bid: float | None = None
    best_ask: float | None = None
    last_price: float | None = None
    trades: int = 0


@dataclass(slots=True)
class _Desk:
    """One side of one period."""

    view: View
    holding: Holding
    orders: OpenQuotes
    portion: int = 0
    trades_seen: int = 0
    last_price: float | None = None
    last_lots: int = 0
    """These two are its last quote."""


_REVIEW = ""
"""Among the revised periods, it asks only for the strategy's `review`."""


class _Retired(Strategy):
    def need(self, row: dict[str, float]) -> Need:
        return Need(0.0, 0.0)


class Trader:
    # In a large crowd, each further object that a turn touches is a miss in the processor's cache.
    __slots__ = (
        *("_bids_limit", "_context", "_declares", "_desks", "_last_played", "_playing", "_playing_desks"),
        *("_revised", "_sides", "_watches", "auctions", "bids", "bot", "declarations", "first_open"),
        *("hears_auctions", "name", "outbox", "quotes", "reopened", "reviews", "room_in", "rounds"),
        *("strategy", "takes_updates"),
    )

    def __init__(
        self,
        bot: Bot,
        rules: Rules,
        *,
        rounds: int,
        seed: int,
        id_prefix: str = "",
        auctions: bool = True,
        takes_updates: bool = False,
    ) -> None:
        """Checks the bot against the rules and starts its strategy."""
        self.bot, self.name = bot, bot.name
        self.strategy = strategy = bot.strategy
        self.rounds, self.auctions, self.takes_updates = rounds, auctions, takes_updates
        self.quotes = rounds > 0 and self._overrides("quote")
        self._bids_limit = not rounds and self._overrides("quote") and not self._overrides("bid")
        self.reviews = self._overrides("review")
        self._watches = self._overrides("watch")
        self._declares = self._overrides("declare")
        self.bids = self._overrides("bid") or self._declares or self._bids_limit
        self.hears_auctions = self.bids or self._overrides("on_auction")
        self.outbox = Outbox(id_prefix)
        self.declarations = Declarations(bot.bus, rules.max_legs, self.outbox)
        self.reopened: set[str] = set()
        """The periods where a revised need gave it more to trade. Live, their rounds start anew."""
        self.room_in: RoomSource = no_room_limits
        """Whoever connects it to a market sets this before any period opens."""
        sides: tuple[Side, ...] = ("buy", "sell") if bot.side == "both" else (bot.side,)
        self._sides = [OpenQuotes(side, bot.bus, rules, self.outbox) for side in sides]
        self._desks: dict[str, tuple[_Desk, ...]] = {}
        self.first_open = self._last_played = self._playing = ""
        self._playing_desks: tuple[_Desk, ...] = ()
        random = Random(f"{seed}/{bot.name}")
        strategy.context = self._context = Context(bot.name, bot.side, bot.bus, bot.profile, rules, random)
        object.__setattr__(self._context, "trading", self)
        self._revised = self._context.revised
        with naming(bot.name):
            bot.profile.check(rules, strategy.columns, bot.side)
            strategy.start()

    @property
    def periods(self) -> list[str]:
        """Those that it has taken on."""
        return list(self._desks)

    def hear(self, report: AuctionReport) -> None:
        self.strategy.on_auction(report)
        self.ask_for_review()

    def announce(self, periods: Sequence[str]) -> None:
        """Tell the strategy of all open periods, before it takes any of them on."""
        self.strategy.on_open(periods)
        if fresh := self._context.fresh:  # a day's closed periods stay, as some may not have run yet
            oldest = format_time(parse_time(periods[0]) - 86_400)
            for period in [period for period in fresh if period < oldest]:
                del fresh[period]
        self.ask_for_review()

    def ask_for_review(self) -> None:
        if self.reviews:
            self._revised.add(_REVIEW)

    def end_rounds(self, period: str) -> None:
        """In a simulation, where each period's rounds are played once, in delivery order."""
        self._last_played = period
        self.ask_for_review()

    def can_quote(self, period: str) -> bool:
        return self.quotes and period > self._last_played

    def is_declared(self, resource: str) -> bool:
        return self.declarations.holds(resource)

    def offered(self, period: str, side: Side) -> float:
        for desk in self._desks.get(period, ()):
            if desk.view.side == side and (lots := desk.holding.committed - desk.holding.filled) > 0:
                return desk.orders.bounds.quantity(lots)
        return 0.0

    def open(self, periods: Sequence[str]) -> None:
        """Take on the periods that are now open, in delivery order and spelt in UTC."""
        self.first_open = periods[0]
        for period in periods:
            if period not in self._desks:
                self._open(period)

    def close_before(self, first_open: str) -> None:
        self._playing, self._playing_desks = "", ()
        for period in sorted(period for period in self._desks if period < first_open):
            self.reopened.discard(period)
            for desk in self._desks.pop(period):
                desk.orders.close(period)
                self.strategy.on_close(desk.view)

    def clear_orders(self) -> None:
        """Start afresh, once the market has cancelled everything and every fill has been handled."""
        self.outbox.clear()
        self.declarations.doubt()
        for orders in self._sides:
            orders.clear()
        self.ask_for_review()

    def retire(self) -> None:
        """After the strategy has failed: keep counting fills, but never call it again."""
        self.strategy = _Retired()
        self.quotes = self.bids = self.hears_auctions = False

    def view(self, period: str) -> View | None:
        """With two sides, the buying one."""
        return desks[0].view if (desks := self._desks.get(period)) else None

    def views(self, period: str) -> list[View]:
        return [desk.view for desk in self._desks.get(period, ())]

    def refresh(self) -> None:
        """Ask again for the needs that the strategy has revised."""
        if not self._revised:
            return
        self.strategy.review()
        periods = sorted(self._desks.keys() & self._revised)
        self._revised.clear()
        for period in periods:
            row = self._context.row(period) or {}
            for desk in self._desks[period]:
                left = desk.view.left
                need = self.strategy.need_in(period, desk.view.side, row)
                desk.orders.revise(desk.holding, need)
                self._show_need(desk, need)
                if desk.view.left > left:
                    self.reopened.add(period)

    def turn(self, period: str, round_number: int, ticker: Ticker) -> bool:
        """Ask for this round's quotes. Returns False where the bot needs no further turns."""
        if self._revised:
            self.refresh()
        if period is not self._playing:
            if period not in self._desks:
                return False
            self._playing, self._playing_desks = period, self._desks[period]
        desks = self._playing_desks
        for desk in desks:
            view, holding = desk.view, desk.holding
            done = holding.filled >= holding.have or holding.lowest > holding.highest
            if done and not self._watches:
                if len(desks) == 1:
                    return False
                continue
            view.round = round_number
            view.best_bid, view.best_ask = ticker.best_bid, ticker.best_ask
            view.last_price = ticker.last_price if ticker.trades != desk.trades_seen else None
            desk.trades_seen = ticker.trades
            if done:
                self.strategy.watch(view)
                continue
            quote = self.strategy.quote(view)
            view.filled = False
            if quote is None:
                view.price = desk.last_price = None
                desk.orders.withdraw(holding, "gtc")
                continue
            if isinstance(quote, Quote):
                price, lots = quote.price, desk.orders.bounds.lots(quote.quantity)
            else:
                price, lots = quote, desk.portion
            view.price = desk.last_price = desk.orders.want(holding, float(price), lots, "gtc")
            desk.last_lots = lots
        return True

    def stand(self, period: str, ticker: Ticker | None = None) -> None:
        """After the last round: keep the last quote in the book while anything is left."""
        for desk in self._desks.get(period, ()):
            if ticker and (desk.view.best_bid, desk.view.best_ask) != (ticker.best_bid, ticker.best_ask):
                desk.view.best_bid, desk.view.best_ask = ticker.best_bid, ticker.best_ask
                self.ask_for_review()
            if desk.last_price is not None and desk.holding.order is None:
                desk.orders.want(desk.holding, desk.last_price, desk.last_lots, "gtc")

    def bid(self, periods: Sequence[str]) -> None:
        """Ask for the resources and orders that it wants in the next auction, for these periods."""
        self.refresh()
        periods = [period for period in periods if period in self._desks]
        if self._declares:
            self.declarations.want(self.strategy.declare(periods), periods)
        for index, orders in enumerate(self._sides):
            desks = [self._desks[period][index] for period in periods]
            views = [desk.view for desk in desks]
            wanted = list(bids_at_limit(views) if self._bids_limit else self.strategy.bid(views))
            if stray := [order for order in wanted if not isinstance(order, Bid | Block | Spread)]:
                raise TypeError(f"bid() must give Bid, Block and Spread objects, not {stray[0]!r}")
            self.refresh()
            curves: dict[str, list[Bid]] = defaultdict(list)
            for order in wanted:
                if isinstance(order, Bid):
                    curves[order.period].append(order)
            for desk in desks:
                if desk.view.period not in curves and not desk.holding.has_bids:
                    continue
                if (price := orders.want_bids(desk.holding, curves[desk.view.period])) is not None:
                    desk.view.price = price
            orders.blocks.want([order for order in wanted if not isinstance(order, Bid)])

    def handle(self, event: Event) -> None:
        """Take in one of the bot's own events. Fills must come once each."""
        if self.reviews and isinstance(event, Trade | Awarded | Cancelled | Rejected):
            self._revised.add(_REVIEW)
        for orders in self._sides:
            if isinstance(event, Trade):
                if orders.side == "buy" and event.buyer == self.name:
                    self._fill(orders, event.buy_order, event, None)
                elif orders.side == "sell" and event.seller == self.name:
                    self._fill(orders, event.sell_order, event, None)
            elif isinstance(event, Cancelled):
                orders.on_cancelled(event)
            elif isinstance(event, Awarded) and event.side == orders.side:
                self._fill(orders, event.order, event, event.option)
        if isinstance(event, Scheduled):
            self.declarations.recall(event.resource)
            for desk in self._desks_of(str(event.period)):
                desk.view.scheduled = round(desk.view.scheduled + event.quantity, 9)
            self.strategy.on_schedule(event)
        elif isinstance(event, Rejected) and event.reason != "duplicate_id":  # of two, the first one stands
            self.declarations.on_rejected(event)
            for orders in self._sides:
                orders.on_rejected(event)

    def _overrides(self, method: str) -> bool:
        return getattr(type(self.strategy), method) is not getattr(Strategy, method)

    def _open(self, period: str) -> None:
        row = self._context.row(period)
        if row is None:
            return
        desks = []
        for orders in self._sides:
            need = self.strategy.need_in(period, orders.side, row)
            view = View(period, orders.side, *need, 0.0, self.rounds, _room_in=self.room_in)
            desks.append(_Desk(view, orders.open(period, need), orders))
            self._show_need(desks[-1], need)
        self._desks[period] = tuple(desks)

    def _show_need(self, desk: _Desk, need: Need) -> None:
        desk.view.quantity, desk.view.limit = need
        desk.view.left = desk.orders.bounds.quantity(desk.holding.left)
        desk.portion = ceil(desk.holding.have * self.bot.portion - 1e-9)

    def _desks_of(self, period: str) -> tuple[_Desk, ...]:
        if period not in self._desks and period >= self.first_open:
            self._open(period)  # after a restart, the history may be newer than the list of open periods
        return self._desks.get(period, ())

    def _fill(self, orders: OpenQuotes, order_id: str, event: Trade | Awarded, option: str | None) -> None:
        period, quantity = str(event.period), event.quantity
        for desk in self._desks_of(period):
            view, holding = desk.view, desk.holding
            if desk.orders is orders:
                orders.on_fill(order_id, holding, quantity, option)
                view.filled = True
                view.traded = round(view.traded + quantity, 9)
                view.money += quantity * event.price
            else:  # a need bounds the net position, so what it sells it may buy back
                lots = orders.bounds.lots(quantity)
                holding.offset += lots
                holding.have += lots
                desk.portion = max(desk.portion, ceil(holding.left * self.bot.portion - 1e-9))
            view.position = round(view.position + (quantity if orders.side == "buy" else -quantity), 9)
            view.left = orders.bounds.quantity(holding.left)
        self.strategy.on_fill(Fill(period, event.price, quantity, orders.side))
