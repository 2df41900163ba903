"""What each operation costs at the usual size and at ten times that, without a broker."""

from collections.abc import Callable
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from time import perf_counter

from wattbook import Cancel, Limit, Settings
from wattbook.journal.writer import Journal
from wattbook.protocol.entries import Configure, FailAuction, StartAuction
from wattbook.protocol.periods import parse_time
from wattbook.server.clock import Clock
from wattbook.server.engine import Engine
from wattbook.server.recovery import recover

ORDERS, PARTICIPANTS = 50_000, 500
RULES = Configure(Settings(period_minutes=15, horizon_hours=24))
PROBES = 20_000


def milliseconds(job: Callable[[], object]) -> float:
    started = perf_counter()
    job()
    return (perf_counter() - started) * 1000


def passive_order(name: str, periods: list[str | int], draw: Random) -> Limit:
    offset = draw.randint(1, 2000) / 100
    if draw.random() < 0.5:
        return Limit(name, "buy", draw.choice(periods), 50 - offset, 1)
    return Limit(name, "sell", draw.choice(periods), 50 + offset, 1)


def measure(scale: int) -> dict[str, float]:
    draw = Random(scale)
    names = [f"bot{number}" for number in range(PARTICIPANTS * scale)]
    with TemporaryDirectory(prefix="wattbook-bench-") as folder, Journal(Path(folder)) as journal:
        engine = Engine(journal, RULES, Clock(parse_time("2026-12-22T08:00:00Z")))
        engine.catch_up()
        market, periods = engine.market, engine.market.open_periods()
        for name in names:
            engine.submit(name, [passive_order(str(n), periods, draw) for n in range(ORDERS // PARTICIPANTS)])
        engine.flush()
        figures = {"snapshot, ms": milliseconds(engine.save_snapshot)}
        figures["restore, ms"] = milliseconds(lambda: recover(journal))
        probes = [(draw.choice(names), passive_order(f"p{n}", periods, draw)) for n in range(PROBES)]
        cancels = [(name, Cancel(f"c{order.id}", order.id)) for name, order in probes]
        figures["order, µs"] = milliseconds(lambda: [market.apply(*one) for one in probes]) * 1000 / PROBES
        figures["cancel, µs"] = milliseconds(lambda: [market.apply(*one) for one in cancels]) * 1000 / PROBES
        market.run(StartAuction())
        figures["handing the book to an auction, ms"] = milliseconds(market.auction_book)
        market.run(FailAuction(""))
        figures["closing a gate, ms"] = milliseconds(lambda: market.advance(parse_time(str(periods[0]))))
    return figures


def main() -> None:
    usual, large = measure(1), measure(10)
    print(f"usual: {ORDERS:,} open orders of {PARTICIPANTS} participants in 96 periods")
    print(f"{'':36} {'usual':>10} {'ten times':>10} {'ratio':>6}")
    for name, cost in usual.items():
        print(f"{name:36} {cost:10.2f} {large[name]:10.2f} {large[name] / cost:6.1f}")


if __name__ == "__main__":
    main()
