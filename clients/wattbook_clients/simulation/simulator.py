"""The simulator's days, rounds and auctions."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from random import Random
from typing import NamedTuple

from wattbook.clearing import Case
from wattbook.protocol.commands import Reading
from wattbook.protocol.errors import InputError
from wattbook.protocol.periods import format_time, parse_time
from wattbook.protocol.public import AuctionReport
from wattbook.protocol.settings import Settings
from wattbook_clients.gc_pause import rare_collections
from wattbook_clients.simulation.exchange import Exchange
from wattbook_clients.simulation.results import (
    BotResult,
    Deal,
    QuoteMade,
    RoundResult,
    Simulation,
    period_result,
)
from wattbook_clients.simulation.timetable import Timetable
from wattbook_clients.strategies.bot import Bot, naming
from wattbook_clients.strategies.interface import Strategy, View
from wattbook_clients.strategies.rules import Rules
from wattbook_clients.strategies.trader import Ticker, Trader


class NextRound(NamedTuple):
    """Where a simulation pauses: everyone is about to quote."""

    period: str
    number: int
    ticker: Ticker
    exchange: Exchange
    traders: Sequence[Trader]


def simulate(
    bots: Sequence[Bot],
    settings: Settings | None = None,
    timetable: Timetable | None = None,
    *,
    seed: int = 0,
    network: Case | None = None,
    watch: Collection[str] = (),
    progress: Callable[[float, float], None] | None = None,
) -> Simulation:
    """Run the bots. The same arguments and seed give the same result.

    `network` is a case whose network, loads and resources join each auction. The quotes of the bots named
    in `watch` are kept. Imbalances are settled if the settings hold the grid's prices.
    """
    rounds = round_by_round(bots, settings, timetable, seed, network, watch, progress)
    with rare_collections():
        try:
            while True:
                next(rounds)
        except StopIteration as end:
            result: Simulation = end.value
            return result


def round_by_round(
    bots: Sequence[Bot],
    settings: Settings | None,
    timetable: Timetable | None,
    seed: int,
    network: Case | None,
    watch: Collection[str] = (),
    progress: Callable[[float, float], None] | None = None,
) -> Generator[NextRound, None, Simulation]:
    """`simulate`, with a pause before each round, in which a learning agent can choose its quote."""
    settings, timetable = settings or Settings(), timetable or Timetable()
    rules = Rules.of(settings)
    days = timetable.periods_by_day(rules)
    _check(bots, settings, days)
    auctions = timetable.auctions > 0
    traders = [Trader(bot, rules, rounds=timetable.rounds, seed=seed, auctions=auctions) for bot in bots]
    run = _Run(traders, settings, timetable, seed, network, frozenset(watch))
    total, done = sum(map(len, days)), count(1)
    for periods in days:
        run.begin_day(periods)
        for period in periods:
            yield from run.trade(period)
            if progress is not None:
                progress(next(done), total)
        run.hold_auctions(periods)
        run.close(periods)
    return run.finish()


def _check(bots: Sequence[Bot], settings: Settings, days: list[list[str]]) -> None:
    for name, uses in Counter(bot.name for bot in bots).items():
        if uses > 1:
            raise InputError(f"two bots are called {name!r}", field="name")
    if len({id(bot.strategy) for bot in bots}) < len(bots):
        raise InputError("two bots share one strategy object, but each needs its own")
    if (settings.settlement.grid_buying_price is None) != (settings.settlement.grid_selling_price is None):
        raise InputError("set both grid_selling_price and grid_buying_price, or neither", field="settlement")
    for periods in days:
        hours = (parse_time(periods[-1]) - _session_start(periods, settings)) / 3600
        if hours > settings.horizon_hours:
            cause = f"a day is traded at once, so the market must look at least {hours:.2f} hours ahead"
            raise InputError(cause, field="horizon_hours")
    for bot in bots:
        if bot.profile.periods is not None:
            with naming(bot.name):
                rows = bot.profile.dated_rows
                if missing := next((one for day in days for one in day if one not in rows), None):
                    raise bot.profile.error(f"the profile has no row for {missing}")


def _has_fixed_curve(bot: Bot) -> bool:
    declares = type(bot.strategy).declare is not Strategy.declare
    return not (bot.strategy.flexible or bot.side == "both" or declares)


def _session_start(periods: Sequence[str], settings: Settings) -> float:
    return parse_time(periods[0]) - (settings.gate_closure_minutes + settings.period_minutes) * 60


class _Run:
    def __init__(
        self,
        traders: list[Trader],
        settings: Settings,
        timetable: Timetable,
        seed: int,
        network: Case | None,
        watch: frozenset[str],
    ) -> None:
        self._traders = traders
        self._settings = settings
        self._timetable = timetable
        self._watch = watch
        self._has_network = network is not None
        self._shuffle = Random(seed).shuffle
        self._exchange = exchange = Exchange(settings, network, traders)
        bots = [trader.bot for trader in traders]
        self._result = Simulation(
            settings=settings,
            seed=seed,
            bots={bot.name: BotResult(bot.name, type(bot.strategy).__name__, bot.side) for bot in bots},
            ledger=exchange.ledger,
            settlement=exchange.ledger.settle(),
            comparable=network is None and all(map(_has_fixed_curve, bots)),
        )

    def begin_day(self, periods: list[str]) -> None:
        self._exchange.open(periods, _session_start(periods, self._settings))
        for trader in self._traders:
            with self._strategy_code(trader):
                trader.announce(periods)

    def trade(self, period: str) -> Iterator[NextRound]:
        # Opening one period at a time puts its objects side by side in memory, which large crowds feel.
        for trader in self._traders:
            try:
                trader.open((period,))
            except Exception:
                self._exchange.fail(trader)
        ticker = Ticker()
        active = [trader for trader in self._traders if trader.quotes]
        for number in range(1, self._timetable.rounds + 1):
            if not active:
                break
            yield NextRound(period, number, ticker, self._exchange, self._traders)
            active = self._play_round(period, number, active, ticker)
            self._record_round(period, number, ticker)
        for trader in active:
            trader.end_rounds(period)

    def hold_auctions(self, periods: list[str]) -> None:
        """Continuous trading leaves no book crossed, so without bidders or a network there is no auction."""
        for to_come in reversed(range(self._timetable.auctions)):
            bidders = [trader for trader in self._traders if trader.bids]
            if not bidders and not self._has_network:
                return
            self._shuffle(bidders)
            for trader in bidders:
                with self._strategy_code(trader):
                    trader.bid(periods)
                self._exchange.send(trader)
            outcome = self._exchange.auction(periods)
            self._result.auctions += 1
            self._result.awards += outcome.awards
            report = AuctionReport(
                auction=self._result.auctions,
                status=outcome.status,
                welfare=outcome.welfare,
                premium=outcome.premium.amount,
                prices=outcome.prices,
                volumes=outcome.volumes,
                flows=outcome.flows,
            )
            for trader in self._traders:
                with self._strategy_code(trader):
                    trader.hear(report)
                    if to_come or not trader.reviews:  # a new plan after the last auction would be wasted
                        trader.refresh()
                self._exchange.send(trader)

    def close(self, periods: list[str]) -> None:
        last_gate = parse_time(periods[-1]) - self._settings.gate_closure_minutes * 60
        self._exchange.deliver(self._exchange.market.advance(last_gate))
        next_day = format_time(parse_time(periods[-1]) + self._settings.period_minutes * 60)
        by_period: dict[str, list[View]] = defaultdict(list)
        for trader in self._traders:
            sides = [views for period in periods if (views := trader.views(period))]
            for views in sides:
                by_period[views[0].period] += views
                self._result.bots[trader.bot.name].add(views)
            with self._strategy_code(trader):
                trader.close_before(next_day)
                self._read_meter(trader, [views[0] for views in sides])
        self._result.periods += [period_result(period, by_period[period]) for period in periods]

    def finish(self) -> Simulation:
        result, exchange = self._result, self._exchange
        result.settlement = exchange.ledger.settle()
        result.state_hash = exchange.market.state_hash()
        result.commands, result.rejected = exchange.commands, dict(exchange.rejected)
        for trader in self._traders:
            bot = result.bots[trader.bot.name]
            with self._strategy_code(trader):
                bot.figures = {str(name): float(value) for name, value in trader.strategy.figures().items()}
            bot.error = exchange.errors.get(bot.name)
            if statement := result.settlement.statements.get(bot.name):
                bot.balance = float(statement.balance)
                bot.imbalance = float(statement.amounts.get("imbalance", 0))
        return result

    def _play_round(self, period: str, number: int, traders: list[Trader], ticker: Ticker) -> list[Trader]:
        """Everyone quotes once, in a new random order. Returns those who need further turns."""
        exchange, best, tape, watch = (
            self._exchange,
            self._exchange.market.best,
            self._exchange.tape,
            self._watch,
        )
        self._shuffle(traders)
        earlier_trades = ticker.trades
        active = []
        buses = exchange.market.rules.buses if exchange.market.lines.lines else ()
        for trader in traders:
            if buses:
                ticker.best_bid, ticker.best_ask = best(period, trader.bot.bus or buses[0])
            try:
                if not (trader.quotes and trader.turn(period, number, ticker)):
                    continue
            except Exception:
                exchange.fail(trader)
                ticker.best_bid, ticker.best_ask = best(period)
                continue
            active.append(trader)
            if watch and trader.bot.name in watch:
                self._record_quote(trader, period)
            if trader.outbox:
                exchange.send(trader)
                ticker.best_bid, ticker.best_ask = best(period)
                if tape:
                    ticker.trades, ticker.last_price = earlier_trades + len(tape), tape[-1].price
        ticker.best_bid, ticker.best_ask = best(period)
        return active

    def _record_quote(self, trader: Trader, period: str) -> None:
        self._result.quotes += [
            QuoteMade(period, view.round, trader.bot.name, view.side, view.price)
            for view in trader.views(period)
            if view.left and view.price is not None
        ]

    def _record_round(self, period: str, number: int, ticker: Ticker) -> None:
        tape = self._exchange.tape
        self._result.trades += [Deal(period, number, t.price, t.quantity, t.buyer, t.seller) for t in tape]
        volume = sum(trade.quantity for trade in tape)
        price = sum(trade.price * trade.quantity for trade in tape) / volume if tape else None
        self._result.rounds.append(
            RoundResult(period, number, ticker.best_bid, ticker.best_ask, price, volume)
        )
        tape.clear()

    def _read_meter(self, trader: Trader, views: list[View]) -> None:
        name = trader.bot.name
        if self._settings.settlement.grid_selling_price is not None and name not in self._exchange.errors:
            sign = 1.0 if trader.bot.side == "sell" else -1.0
            readings = [Reading(name, view.period, sign * trader.strategy.meter(view)) for view in views]
            self._exchange.ledger.add_readings(readings)

    @contextmanager
    def _strategy_code(self, trader: Trader) -> Iterator[None]:
        try:
            yield
        except Exception:
            self._exchange.fail(trader)
