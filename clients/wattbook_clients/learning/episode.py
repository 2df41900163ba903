"""One run of a scenario, in which some of the bots are played from outside."""

from collections.abc import Sequence
from dataclasses import replace

from wattbook.protocol.errors import InputError, WattbookError
from wattbook_clients.learning.agent import Agent, Vector
from wattbook_clients.simulation import Scenario, Simulation
from wattbook_clients.simulation.simulator import NextRound, round_by_round
from wattbook_clients.strategies.bot import Bot
from wattbook_clients.strategies.interface import View


def agents_bots(scenario: Scenario, names: Sequence[str]) -> list[Bot]:
    """The bots whose places these agents take."""
    bots = {bot.name: bot for bot in scenario.bots}
    for name in names:
        if name not in bots:
            some = ", ".join(list(bots)[:10]) + ", ..." * (len(bots) > 10)
            raise InputError(f"the scenario has no bot {name!r}: its bots are {some}")
        if bots[name].side == "both" or not bots[name].profile.values.keys() >= {"quantity", "limit"}:
            raise InputError(f"an agent needs one side, a quantity and a limit, which bot {name!r} lacks")
    return [bots[name] for name in names]


class Episode:
    def __init__(
        self, scenario: Scenario, names: Sequence[str], prices: tuple[float, float], seed: int
    ) -> None:
        """Runs up to the first round in which an agent has something to trade."""
        self.agents = {bot.name: Agent(*prices) for bot in agents_bots(scenario, names)}
        self.result: Simulation | None = None
        """Set once the scenario has ended."""
        bots = [replace(bot, strategy=self.agents.get(bot.name, bot.strategy)) for bot in scenario.bots]
        self._rounds = round_by_round(bots, scenario.settings, scenario.timetable, seed, scenario.network)
        self._now: NextRound = next(self._rounds)
        self._traders = {one.bot.name: one for one in self._now.traders if one.bot.name in self.agents}
        self._earlier_price: float | None = None
        if not self._needs_action():
            self.play_round()
        if self.result is not None:
            raise InputError("no agent has anything to trade in this scenario")

    def play_round(self) -> None:
        """Play this round, and any after it in which no agent has anything left."""
        while self.result is None:
            before = self._now
            try:
                self._now = next(self._rounds)
            except StopIteration as end:
                self.result = end.value
            if self._now.period != before.period and before.ticker.last_price is not None:
                self._earlier_price = before.ticker.last_price
            if self.result is None and self._needs_action():
                break
        # Without this, agents would go on learning in a market that has silently lost a rival.
        for name, traceback in self._now.exchange.errors.items():
            raise WattbookError(f"the strategy of {name!r} failed:\n{traceback}")

    def observe(self, name: str) -> Vector:
        now, market = self._now, self._now.exchange.market
        if self.result is not None:
            return self.agents[name].observe(self._views[name], self._views[name].rounds, (None,) * 4)
        buses = market.rules.buses
        best = market.best(now.period, (self._traders[name].bot.bus or buses[0]) if buses else None)
        prices = (*best, now.ticker.last_price, self._earlier_price)
        return self.agents[name].observe(self._views[name], now.number - 1, prices)

    def info(self, name: str) -> dict[str, object]:
        if self.result is not None:
            return {}
        view = self._views[name]
        return {"period": view.period, "round": self._now.number, "left": view.left, "limit": view.limit}

    def _needs_action(self) -> bool:
        period = self._now.period
        self._views: dict[str, View] = {name: one.views(period)[0] for name, one in self._traders.items()}
        return any(view.left for view in self._views.values())
