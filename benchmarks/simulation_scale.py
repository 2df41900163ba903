"""How the simulator scales with the number of bots, and how fast the aggregator plans and bids a day.

Run `python benchmarks/simulation_scale.py`. Each size runs in a process of its own, timed by CPU time. It
exits with 1 if a target is missed.
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from random import Random
from statistics import median

from wattbook import Settings, core_is_compiled
from wattbook_clients.simulation import simulate
from wattbook_clients.strategies import Bot, Profile, Strategy, ThreeStage, ZeroIntelligence, Zip
from wattbook_clients.strategies.rules import Rules
from wattbook_clients.strategies.trader import Trader
from wattbook_clients.tools.studies.common import bundled_scenario

TARGET_BOTS = 1000
TARGET_SECONDS = 30.0
TARGET_MEGABYTES = 1000.0
TARGET_GROWTH = 1.2
"""The most that a bot's cost may rise from the smallest crowd to the largest, and still count as linear."""
TARGET_PLAN_SECONDS = 0.1

STRATEGIES: tuple[Callable[[], Strategy], ...] = (ThreeStage, Zip, ZeroIntelligence)


def crowd(count: int) -> list[Bot]:
    """Buyers and sellers of all three kinds. About half are priced out, and so quote in every round."""
    random = Random(0)
    return [
        Bot(
            f"bot{number}",
            STRATEGIES[number % 3](),
            "buy" if number % 2 else "sell",
            Profile(
                {"quantity": [random.uniform(0.1, 1) for _ in range(96)], "limit": random.uniform(20, 80)}
            ),
        )
        for number in range(count)
    ]


def simulate_day(count: int) -> tuple[float, float, int, int]:
    """Seconds, peak megabytes, commands and trades for 96 periods of 15 rounds."""
    bots = crowd(count)
    started = time.process_time()
    result = simulate(bots, Settings(period_minutes=15))
    seconds = time.process_time() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return seconds, peak, result.commands, len(result.trades)


def plan_and_bid() -> float:
    """Seconds from a new aggregator to a day's orders."""
    scenario = bundled_scenario("aggregator")
    rules = Rules.of(scenario.settings)
    periods = rules.periods_of(scenario.timetable.date)
    started = time.process_time()
    trader = Trader(scenario.bots[0], rules, rounds=1, seed=0)
    trader.open(periods)
    trader.bid(periods)
    seconds = time.process_time() - started
    assert len(trader.outbox) >= len(periods)
    return seconds


def meets(what: str, value: float, target: float) -> bool:
    print(f"{what}: {value:.3g}, against at most {target:g}: {'met' if value <= target else 'MISSED'}")
    return value <= target


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bots", type=int, nargs="+", default=[250, 500, TARGET_BOTS, 2000], help="crowds")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each crowd; the median counts")
    arguments = parser.parse_args()
    sizes = sorted(arguments.bots)
    print(f"The core is {'compiled' if core_is_compiled() else 'interpreted'}.")
    print(f"{'bots':>7} {'seconds':>8} {'ms a bot':>9} {'peak MB':>8} {'commands':>11} {'trades':>9}")
    # The crowds take turns, so that a slow spell of the machine does not fall on one of them alone.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        results = list(pool.map(simulate_day, sizes * arguments.repeats))
    runs = {size: sorted(results[at :: len(sizes)])[arguments.repeats // 2] for at, size in enumerate(sizes)}
    for size, (seconds, peak, commands, trades) in runs.items():
        print(f"{size:7,} {seconds:8.2f} {1e3 * seconds / size:9.2f} {peak:8.0f} {commands:11,} {trades:9,}")
    growth = (runs[sizes[-1]][0] / sizes[-1]) / (runs[sizes[0]][0] / sizes[0])
    verdicts = [
        meets(f"Cost of a bot among {sizes[-1]:,} over that among {sizes[0]:,}", growth, TARGET_GROWTH),
        meets("Seconds to plan and bid a day", median(plan_and_bid() for _ in range(9)), TARGET_PLAN_SECONDS),
    ]
    if TARGET_BOTS in runs:
        verdicts.append(meets(f"Seconds for {TARGET_BOTS:,} bots", runs[TARGET_BOTS][0], TARGET_SECONDS))
        verdicts.append(meets(f"Megabytes for {TARGET_BOTS:,} bots", runs[TARGET_BOTS][1], TARGET_MEGABYTES))
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
