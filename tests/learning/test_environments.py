import subprocess
import sys
from dataclasses import replace
from importlib.resources import files

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

from wattbook import InputError, Settings, WattbookError
from wattbook.formats import read_case
from wattbook_clients.learning import OBSERVED, MarketEnv, ParallelMarketEnv, example
from wattbook_clients.simulation import Scenario, Timetable, read_scenario, simulate
from wattbook_clients.strategies import Bot, Profile, SealedTruthful, Strategy, Truthful, Zip

pytestmark = pytest.mark.filterwarnings("error::UserWarning")  # the libraries' checks only warn of much

FILE = files("wattbook") / "examples" / "three-stage" / "scenario.toml"
KEENEST = {"buy": [1, 1], "sell": [-1, 1]}


def bot(name, side, limit, quantity=2, strategy=Truthful, **options):
    return Bot(name, strategy(), side, Profile({"quantity": quantity, "limit": limit}), **options)


def scenario(*bots, times=("10:00",), rounds=3, network=None):
    settings = network.settings if network else Settings()
    return Scenario(list(bots), settings, Timetable(times=times, rounds=rounds), 0, network)


def pair(**options):
    return scenario(bot("town", "buy", 60), bot("wind", "sell", 20, 3), **options)


def named(observation):
    return dict(zip(OBSERVED, observation.tolist(), strict=True))


def test_pettingzoos_own_checks():
    parallel_api_test(ParallelMarketEnv(FILE, ["vpp1", "wind1", "pv1"]), num_cycles=400)
    parallel_api_test(ParallelMarketEnv(pair()))
    parallel_seed_test(lambda: ParallelMarketEnv(example.day, ["ours", "rival-5"]))


def test_gymnasiums_own_check():
    check_env(gymnasium.make("wattbook/Market-v0", scenario=FILE, agent="vpp1").unwrapped)


def test_a_seed_decides_its_episode_and_the_following_ones():
    crowd = scenario(
        bot("town", "buy", 60),
        *(bot(f"wind-{n}", "sell", 20 + n, 0.5, Zip) for n in range(4)),
        times=("10:00", "11:00"),
        rounds=8,
    )
    env = MarketEnv(crowd, "town")

    def play(seed):
        env.reset(seed=seed)
        while not env.step([0.2, 0])[2]:
            pass
        return env.result.state_hash

    first, again, other = ([play(seed), play(None)] for seed in (1, 1, 2))
    assert first == again and len({*first, *other}) == 4


def test_agents_that_quote_their_limits_make_the_simulators_own_trades():
    given = read_scenario(FILE)
    sides = {"vpp2": "buy", "wind1": "sell"}
    bots = [replace(one, strategy=Truthful(), portion=1) if one.name in sides else one for one in given.bots]
    expected = simulate(bots, given.settings, given.timetable, seed=7)
    env, earned = ParallelMarketEnv(FILE, list(sides)), dict.fromkeys(sides, 0.0)
    env.reset(seed=7)
    while env.agents:
        observations, rewards, *_ = env.step({name: KEENEST[side] for name, side in sides.items()})
        for name in sides:
            earned[name] += rewards[name]
            assert observations[name] in env.observation_space(name)
    assert env.result.trades == expected.trades and env.result.state_hash == expected.state_hash
    assert earned == pytest.approx({name: expected.bots[name].surplus for name in sides})
    assert min(earned.values()) > 0


def test_what_actions_and_observations_mean():
    env = ParallelMarketEnv(pair(times=("06:00", "12:00")), prices=(0, 100))
    seen, infos = env.reset(seed=0)
    assert infos["town"] == {"period": "2026-06-01T06:00:00Z", "round": 1, "left": 2, "limit": 60}
    blank = dict.fromkeys(OBSERVED, 0)
    opening = {"side": 1, "time_of_day": 0.25, "quantity": 1, "left": 1, "limit": 0.2}
    assert named(seen["town"]) == pytest.approx(blank | opening)

    seen, rewards, *_ = env.step({"town": [-0.4, 0], "wind": [0, -1]})  # half of 2 at 30, and no order
    book = {"round": 1 / 3, "best_bid": -0.4, "has_best_bid": 1, "own_price": -0.4, "has_own_price": 1}
    assert named(seen["town"]) == pytest.approx(blank | opening | book)
    assert rewards == {"town": 0, "wind": 0}

    seen, rewards, *_ = env.step({"town": [-0.4, -1 + 2 * 0.5], "wind": [-9, -1 / 3]})  # held to its cost, 20
    assert rewards == pytest.approx({"town": 35, "wind": 5})
    assert named(seen["wind"])["last_price"] == -0.5

    seen, _, ended, _, infos = env.step({"town": [0, -1], "wind": [0, -1]})
    assert (infos["wind"]["period"], infos["wind"]["round"]) == ("2026-06-01T12:00:00Z", 1)
    assert [named(seen["wind"])[name] for name in ("has_last_price", "earlier_price")] == [0, -0.5]
    assert not any(ended.values()) and env.result is None


def test_rounds_with_nothing_left_are_skipped_and_an_auction_pays_in_the_last_step():
    env = MarketEnv(pair(rounds=15), "town")
    env.reset(seed=0)
    assert env.step(KEENEST["buy"])[1:3] == (40, True)

    sealed = scenario(bot("town", "buy", 60), bot("wind", "sell", 20, 3, SealedTruthful))
    env = MarketEnv(sealed, "town")
    env.reset(seed=0)
    assert [env.step(KEENEST["buy"])[1:3] for _ in range(3)] == [(0, False), (0, False), (80, True)]


def test_on_a_feeder_an_agent_sees_only_what_its_lines_can_reach():
    bots = bot("town", "buy", 60, 5, bus="1"), bot("sun", "sell", 20, 5, bus="41")
    env = MarketEnv(scenario(*bots, network=read_case("feeder42")), "town")
    env.reset(seed=0)
    seen, reward, *_ = env.step(KEENEST["buy"])
    assert reward == pytest.approx(0.55 * 20)  # line 22-40 is full
    assert not named(seen)["has_best_ask"]


def test_a_rival_that_fails_ends_the_episode_with_its_traceback():
    class Broken(Strategy):
        def quote(self, view):
            raise ZeroDivisionError

    env = MarketEnv(scenario(bot("town", "buy", 60), bot("wind", "sell", 20, strategy=Broken)), "town")
    env.reset()
    with pytest.raises(WattbookError, match=r"(?s)'wind' failed.*ZeroDivisionError"):
        env.step([0, 0])


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((pair(), ["twon"]), {}, "no bot 'twon': its bots are town, wind"),
        ((pair(), "town"), {}, "a list of one or more"),
        ((pair(), []), {}, "a list of one or more"),
        ((pair(), ["town", "town"]), {}, "each once"),
        ((pair(),), {"prices": (5, 5)}, "the lower first"),
        ((scenario(bot("home", "both", 60)),), {}, "one side"),
        ((lambda seed: [],), {}, "not list"),
        (("missing.toml",), {}, "missing.toml"),
        ((scenario(bot("town", "buy", 60, 0), bot("wind", "sell", 20)), ["town"]), {}, "anything to trade"),
    ],
)
def test_a_mistake_in_the_set_up_is_named(arguments, options, message):
    with pytest.raises(InputError, match=message):
        ParallelMarketEnv(*arguments, **options).reset()


def test_a_wrong_step_is_named_and_changes_nothing():
    env = ParallelMarketEnv(pair())
    good = {"town": KEENEST["buy"], "wind": KEENEST["sell"]}
    with pytest.raises(ResetNeeded):
        env.step(good)
    env.reset()
    for actions, message in [
        ({"town": [0, 0]}, "no action for 'wind'"),
        (good | {"sun": [0, 0]}, "'sun' is no agent"),
        *((good | {"wind": wrong}, "two finite") for wrong in ([np.nan, 0], [0], 0.5, None, "up", {})),
    ]:
        with pytest.raises(InputError, match=message):
            env.step(actions)
    _, rewards, _, _, infos = env.step(good)
    assert rewards == {"town": 40, "wind": 40} and infos["wind"]["round"] == 2


def test_only_this_package_needs_the_extra_and_it_says_what_to_install():
    code = """
import sys
sys.modules["gymnasium"] = sys.modules["pettingzoo"] = None
import wattbook_clients.simulation, wattbook_clients.tools.cli.main
import wattbook_clients.learning
"""
    error = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "need gymnasium and pettingzoo" in error and 'pip install ".[learning]"' in error
