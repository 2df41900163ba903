"""The simulator as a Gymnasium environment."""

from typing import Any

import gymnasium

from wattbook_clients.learning.agent import Vector
from wattbook_clients.learning.parallel import SEEDS, ParallelMarketEnv, ScenarioSource
from wattbook_clients.simulation import Simulation


class MarketEnv(gymnasium.Env[Vector, Vector]):
    """One agent takes the place of the bot with its name. Otherwise it is `ParallelMarketEnv`."""

    def __init__(
        self, scenario: ScenarioSource, agent: str, *, prices: tuple[float, float] | None = None
    ) -> None:
        self._market = ParallelMarketEnv(scenario, [agent], prices=prices)
        self.agent = agent
        self.prices = self._market.prices
        self.observation_space = self._market.observation_space(agent)
        self.action_space = self._market.action_space(agent)

    @property
    def result(self) -> Simulation | None:
        """Once an episode has ended, what `simulate` would give for it."""
        return self._market.result

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        super().reset(seed=seed)
        observations, infos = self._market.reset(
            int(self.np_random.integers(SEEDS)) if seed is None else seed
        )
        return observations[self.agent], infos[self.agent]

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        observations, rewards, ended, cut_short, infos = self._market.step({(name := self.agent): action})
        return observations[name], rewards[name], ended[name], cut_short[name], infos[name]

    def close(self) -> None:
        self._market.close()


gymnasium.register("wattbook/Market-v0", f"{__name__}:MarketEnv")
