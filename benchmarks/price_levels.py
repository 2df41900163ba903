"""What an order and its cancel cost among a million price levels, against among 10,000."""

import gc
from random import Random
from time import process_time

from wattbook import Cancel, Command, Limit, Limits, Market, Settings
from wattbook_clients.tools.bench.workloads import PERIOD, random_id

SIZES = (10_000, 1_000_000)
PROBES, ROUNDS = 4_000, 7
PLACES = ("at the best price", "anywhere", "at the far end")


def nanoseconds(levels: int) -> dict[str, float]:
    """Every resting order has a level of its own, and each probe makes a new one."""
    draw = Random(1)
    market = Market(Settings(limits=Limits(open_orders=2 * levels + PROBES)))
    nearest = PROBES * ROUNDS

    def ask(name: str, ticks: int) -> Limit:
        return Limit(random_id(hash(name)), "sell", PERIOD, ticks / 10_000, 1.0)

    for level in draw.sample(range(levels), levels):
        market.apply("seller", ask(f"resting {level}", nearest + 10 * level))
    gc.collect()
    gc.freeze()  # as `serve` does once it has restored its book
    costs: dict[str, list[float]] = {place: [] for place in PLACES}
    for turn in range(ROUNDS):
        steps = range(turn * PROBES + 1, (turn + 1) * PROBES + 1)
        prices = (
            [nearest - step for step in steps],
            [nearest + 10 * level + turn + 1 for level in draw.sample(range(levels), PROBES)],
            [nearest + 10 * levels + step for step in steps],
        )
        for place, chosen in zip(PLACES, prices, strict=True):
            orders = [ask(f"{place} {ticks}", ticks) for ticks in chosen]
            commands: list[Command] = [*orders, *(Cancel(f"c{order.id}", order.id) for order in orders)]
            started = process_time()
            for command in commands:
                market.apply("bot", command)
            costs[place].append((process_time() - started) * 1e9 / PROBES)
            if market.resting != levels:
                raise SystemExit("a probe was rejected")
    return {place: sum(found) / ROUNDS for place, found in costs.items()}


def main() -> None:
    few, many = map(nanoseconds, SIZES)
    print(f"{'mean ns among':20} {SIZES[0]:>10,} {SIZES[1]:>10,} {'ratio':>6}")
    for place in PLACES:
        print(f"{place:20} {few[place]:10,.0f} {many[place]:10,.0f} {many[place] / few[place]:6.1f}")


if __name__ == "__main__":
    main()
