"""The simulator as a PettingZoo parallel environment."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from math import isfinite
from os import PathLike
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Space
from gymnasium.utils.seeding import np_random
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv

from wattbook.protocol.errors import InputError
from wattbook_clients.learning.agent import Vector, action_space, observation_space
from wattbook_clients.learning.episode import Episode, agents_bots
from wattbook_clients.simulation import Scenario, Simulation, read_scenario

ScenarioSource = str | PathLike[str] | Scenario | Callable[[int], Scenario]
SEEDS = 2**63
"""An episode that is given no seed draws one below this."""

_Infos = dict[str, dict[str, object]]


class ParallelMarketEnv(ParallelEnv):  # type: ignore[misc]
    """An episode is one run of a scenario, and a step is one round of quotes in one period.

    `scenario` is a file, a `Scenario`, or a function that makes a new one from each episode's seed. `agents`
    names the bots that are played from outside; by default all. `prices` are those that -1 and 1 stand for.

    An observation has these numbers, in the order of `OBSERVED`:

    - `side`: 1 for a buyer, -1 for a seller.
    - `time_of_day`, `round`: the share of the day before this period, and of its rounds that were played.
    - `quantity`, `left`: the period's quantity as a share of the profile's largest, and the share still left.
    - `limit`: its value or cost.
    - `best_bid`, `best_ask`: on a feeder, the best that the lines have room for from its bus.
    - `last_price`, `earlier_price`: the latest trade in this period, and in the periods before it.
    - `own_price`: its previous quote in this period.
    - `has_best_bid` to `has_own_price`: 1, or 0 if there is no such price. The price is then 0 too.
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "wattbook_market_v0", "render_modes": []}
    render_mode = None

    def __init__(
        self,
        scenario: ScenarioSource,
        agents: Sequence[str] | None = None,
        *,
        prices: tuple[float, float] | None = None,
    ) -> None:
        self._source = read_scenario(scenario) if isinstance(scenario, str | PathLike) else scenario
        sample = self._scenario(0)
        names = [bot.name for bot in sample.bots] if agents is None else list(agents)
        if isinstance(agents, str) or not names or len(set(names)) < len(names):
            raise InputError("give a list of one or more bots' names, each once", field="agents")
        agents_bots(sample, names)
        low, high = self.prices = _price_range(sample) if prices is None else prices
        if not (isfinite(low) and isfinite(high) and low < high):
            raise InputError(
                f"give two prices, the lower first, in place of {low} and {high}", field="prices"
            )
        self.possible_agents = names
        self.agents: list[str] = []
        self.observation_spaces = {name: observation_space() for name in names}
        self.action_spaces = {name: action_space() for name in names}
        self._random = np_random()[0]
        self._episode: Episode | None = None

    @property
    def result(self) -> Simulation | None:
        """Once an episode has ended, what `simulate` would give for it."""
        return self._episode.result if self._episode else None

    def observation_space(self, agent: str) -> Space[Vector]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Vector]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Vector], _Infos]:
        """A seed decides this episode, and those that follow it without one."""
        if seed is None:
            seed = int(self._random.integers(SEEDS))
        else:
            self._random = np_random(seed := int(seed))[0]
        self.close()
        self._episode = Episode(self._scenario(seed), self.possible_agents, self.prices, seed)
        self.agents = list(self.possible_agents)
        return self._observed(self._episode)

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[dict[str, Vector], dict[str, float], dict[str, bool], dict[str, bool], _Infos]:
        episode, names = self._episode, self.agents
        if episode is None or not names:
            raise ResetNeeded("no episode is running: call reset() first")
        if actions.keys() != set(names):
            name = min(actions.keys() ^ set(names), key=str)
            raise InputError(f"there is no action for {name!r}" if name in names else f"{name!r} is no agent")
        for name, agent in episode.agents.items():
            agent.act(actions[name])
        episode.play_round()
        observations, infos = self._observed(episode)
        rewards = {name: agent.take_reward() for name, agent in episode.agents.items()}
        if ended := episode.result is not None:
            self.agents = []
        return observations, rewards, dict.fromkeys(names, ended), dict.fromkeys(names, False), infos

    def close(self) -> None:
        self._episode, self.agents = None, []

    def _observed(self, episode: Episode) -> tuple[dict[str, Vector], _Infos]:
        names = self.agents
        return {name: episode.observe(name) for name in names}, {name: episode.info(name) for name in names}

    def _scenario(self, seed: int) -> Scenario:
        if isinstance(self._source, Scenario):  # strategies remember, and no episode may see the one before
            bots = [replace(bot, strategy=deepcopy(bot.strategy)) for bot in self._source.bots]
            return replace(self._source, bots=bots)
        made = self._source(seed) if callable(self._source) else self._source
        if not isinstance(made, Scenario):
            cause = f"give a file, a Scenario or a function that returns one, not {type(made).__name__}"
            raise InputError(cause, field="scenario")
        return made


def _price_range(scenario: Scenario) -> tuple[float, float]:
    """The grid's two prices, or else the lowest and highest of the bots' limits."""
    terms = scenario.settings.settlement
    if terms.grid_buying_price is not None and terms.grid_selling_price is not None:
        return terms.grid_buying_price, terms.grid_selling_price
    limits = np.concatenate([np.ravel(bot.profile.values.get("limit", ())) for bot in scenario.bots])
    return float(limits.min()), float(limits.max())
