"""Trains a buyer, and compares it with built-in strategies on days that it has not seen.

Run it with `python -m wattbook_clients.learning.example [SEED]`, or copy it as a start for your own.
"""

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from random import Random

import numpy as np
from numpy.typing import NDArray
from scipy.stats import sem, t

from wattbook import Settings
from wattbook_clients.learning import OBSERVED, MarketEnv
from wattbook_clients.simulation import Scenario, Timetable, simulate
from wattbook_clients.strategies import Bot, Profile, Strategy, ThreeStage, Truthful, ZeroIntelligence, Zip

Floats = NDArray[np.float64]

PRICES = (0.0, 100.0)
TEST_DAYS = range(200)
"""Training draws its days from above these."""
BASELINES = {"three-stage": ThreeStage, "zip": Zip, "truthful": Truthful}
INPUTS = [OBSERVED.index(name) for name in ("round", "limit", "best_bid", "best_ask", "earlier_price")]


def day(seed: int, ours: Callable[[], Strategy] = Truthful) -> Scenario:
    """Our buyer, three other buyers and four sellers, with this day's limits and quantities."""
    draw = Random(f"day {seed}")

    def bot(name: str, strategy: Strategy, buys: bool) -> Bot:
        level = draw.uniform(50, 90) if buys else draw.uniform(10, 50)
        limits = [level + draw.uniform(-5, 5) for _ in range(24)]
        quantities = [round(draw.uniform(0.5, 1.5), 3) for _ in range(24)]
        profile = Profile({"limit": limits, "quantity": quantities})
        return Bot(name, strategy, "buy" if buys else "sell", profile)

    kinds = (ThreeStage, Zip, ZeroIntelligence)
    rivals = [bot(f"rival-{number}", draw.choice(kinds)(), number < 3) for number in range(7)]
    return Scenario([bot("ours", ours(), True), *rivals], Settings(tick=0.01), Timetable(), seed, None)


def learner_surplus(weights: Floats, days: Sequence[int]) -> list[float]:
    """The policy bids for all that is left, at a price that is linear in what it sees."""
    env, surpluses = MarketEnv(day, "ours", prices=PRICES), []
    for seed in days:
        (seen, _), surplus, ended = env.reset(seed=seed), 0.0, False
        while not ended:
            seen, reward, ended, _, _ = env.step(np.array([weights[0] + weights[1:] @ seen[INPUTS], 1]))
            surplus += reward
        surpluses.append(surplus)
    return surpluses


def baseline_surplus(name: str, days: Sequence[int]) -> list[float]:
    scenarios = (day(seed, BASELINES[name]) for seed in days)
    runs = (simulate(one.bots, one.settings, one.timetable, seed=one.seed) for one in scenarios)
    return [run.bots["ours"].surplus for run in runs]


def train(pool: ProcessPoolExecutor, seed: int, generations: int = 12, candidates: int = 20) -> Floats:
    """The cross-entropy method: try weights on the same four days, and move to the best quarter of them."""
    draw = np.random.default_rng(seed)
    mean, spread = np.zeros(len(INPUTS) + 1), np.full(len(INPUTS) + 1, 0.5)
    for _ in range(generations):
        days = draw.integers(TEST_DAYS.stop, 2**31, 4).tolist()
        tried = draw.normal(mean, spread, (candidates, len(mean)))
        scores = np.mean(list(pool.map(partial(learner_surplus, days=days), tried)), axis=1)
        best = tried[np.argsort(scores)[-candidates // 4 :]]
        mean, spread = best.mean(axis=0), best.std(axis=0) + 0.03  # the addition keeps it exploring
    return mean


def interval(values: Floats) -> str:
    """The mean, with Student's 95% confidence interval."""
    return f"{values.mean():6.1f} ± {t.ppf(0.975, len(values) - 1) * sem(values):4.1f}"


def main(seed: int = 0, days: Sequence[int] = TEST_DAYS, **budget: int) -> None:
    with ProcessPoolExecutor(2) as pool:
        weights = train(pool, seed, **budget)
        jobs = {"learner": pool.submit(learner_surplus, weights, days)}
        jobs["untrained"] = pool.submit(learner_surplus, np.zeros_like(weights), days)
        jobs |= {name: pool.submit(baseline_surplus, name, days) for name in BASELINES}
    surplus = {name: np.array(job.result()) for name, job in jobs.items()}
    print(f"Surplus per day on {len(days)} unseen days, with 95% intervals")
    for name, values in surplus.items():
        lead = "" if name == "learner" else f"   the learner's lead: {interval(surplus['learner'] - values)}"
        print(f"{name:12}{interval(values)}{lead}")
    print("Weights:", weights.round(2))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))  # type: ignore[arg-type]
