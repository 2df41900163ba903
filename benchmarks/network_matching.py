"""Continuous trading on `feeder42` with full lines, beside the same orders in a single book."""

from collections.abc import Callable
from functools import partial
from random import Random

from msgspec.structs import replace

from wattbook import Cancel, Event, Limit, Limits, Market, Settings
from wattbook.clearing import Case
from wattbook.formats import read_case
from wattbook.hosting.host import Host, rules_for
from wattbook.matching.hosted import HostedMarket
from wattbook.protocol import Entry
from wattbook_clients.tools.bench import core
from wattbook_clients.tools.bench.workloads import FLOWS, PERIOD, PERIODS, workload

COMMANDS, ROUNDS, PROBES = 200_000, 5, 20_000
SETTINGS = Settings(limits=Limits(open_orders=10_000_000))
LINE_SCALE = 30
"""The streams' orders are of up to 100 MWh, so the feeder's limits grow with them."""


def feeder() -> tuple[Callable[[], Market], list[str]]:
    """How to make a market on the feeder's lines, and its buses."""
    network = read_case("feeder42", SETTINGS).network
    assert network is not None
    lines = tuple(replace(one, limit_mw=one.limit_mw and one.limit_mw * LINE_SCALE) for one in network.lines)
    base = Case(SETTINGS, network=replace(network, lines=lines))
    entries: list[Entry] = [rules_for(SETTINGS, base)]
    model = HostedMarket(SETTINGS)
    model.run(entries[0])

    def record(entry: Entry) -> list[Event]:
        entries.append(entry)
        return model.run(entry)

    Host(model, base, record).open(PERIODS)

    def new_market() -> Market:
        market = Market(SETTINGS)
        for entry in entries:
            market.run(entry)
        return market

    return new_market, [bus.name for bus in network.buses]


def flows(new_market: Callable[[], Market], buses: list[str]) -> None:
    print(f"{'commands/s':12} {'one book':>10} {'feeder42':>10} {'ratio':>6} {'volume':>7}")
    for flow in FLOWS:
        steps = workload(flow, COMMANDS)
        # Sellers are on the far half of the feeder and buyers anywhere, so that lines fill and stay full.
        draw = Random(1)
        places = {step: draw.choice(buses if step.is_buy else buses[len(buses) // 2 :]) for step in steps}
        jobs = core.prepare(steps), core.prepare(steps, new_market=new_market, bus_of=places.get)
        rounds = [[core.timed(job) for job in jobs] for _ in range(ROUNDS)]
        (alone, whole), (limited, part) = (min(results) for results in zip(*rounds, strict=True))
        print(
            f"{flow:12} {COMMANDS / alone:10,.0f} {COMMANDS / limited:10,.0f} {alone / limited:6.2f}"
            f" {part / whole:7.0%}"
        )


def out_of_reach(new_market: Callable[[], Market], buses: list[str], asks: int) -> float:
    """Nanoseconds for a bid and its cancel, where the bid's price meets all these asks behind a full line."""
    market = new_market()
    for number in range(asks):
        price = 10 + number / 10_000
        market.apply("seller", Limit(f"a{number}", "sell", PERIOD, price, 1.0, bus=buses[1 + number % 41]))
    while market.best(PERIOD, buses[0])[1] is not None:
        market.apply("buyer", Limit(f"fill{market.seq}", "buy", PERIOD, 500, 100, "ioc", bus=buses[0]))

    def probe(turn: int) -> float:
        for number in range(PROBES):
            bid = Limit(f"b{turn}-{number}", "buy", PERIOD, 500, 1.0, bus=buses[0])
            market.apply("buyer", bid)
            market.apply("buyer", Cancel(f"c{turn}-{number}", bid.id))
        return 0.0

    return min(core.timed(partial(probe, turn)) for turn in range(ROUNDS))[0] * 1e9 / PROBES


def main() -> None:
    new_market, buses = feeder()
    flows(new_market, buses)
    for asks in (1_000, 500_000):
        cost = out_of_reach(new_market, buses, asks)
        print(f"a bid and its cancel, with {asks:,} asks out of reach: {cost:,.0f} ns")


if __name__ == "__main__":
    main()
