"""The matching core through its public interface: one call per command, commands built and fills read."""

import gc
import tracemalloc
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any

from wattbook import Cancel, Limit, Limits, Market, Modify, Settings, Trade
from wattbook_clients.tools.bench.workloads import (
    FLOWS,
    PERIOD,
    PERIODS,
    TICKS_PER_UNIT,
    Step,
    random_id,
    workload,
)

_ROOMY = Settings(limits=Limits(open_orders=10_000_000))


def prepare(
    steps: Sequence[Step],
    new_market: Callable[[], Market] = Market,
    bus_of: Callable[[Step], str | None] = lambda step: None,
) -> Callable[[], float]:
    """A function that trades the steps through `apply`, as the server does, and gives the volume."""
    rows: list[Any] = [
        (
            step.kind,
            step.participant,
            random_id(step.number),
            random_id(step.order) if step.kind in ("cancel", "modify") else "buy" if step.is_buy else "sell",
            PERIODS[step.period],
            step.ticks / TICKS_PER_UNIT,
            float(step.quantity),
            bus_of(step),
        )
        for step in steps
    ]

    def trade() -> float:
        apply = new_market().apply
        volume = 0.0
        for kind, participant, command_id, subject, period, price, quantity, bus in rows:
            if kind == "cancel":
                apply(participant, Cancel(command_id, subject))
                continue
            if kind == "modify":
                events = apply(participant, Modify(command_id, subject, price))
            else:
                events = apply(
                    participant, Limit(command_id, subject, period, price, quantity, kind, None, bus)
                )
            if len(events) > 1:
                for event in events:
                    if type(event) is Trade:
                        volume += event.quantity
        return volume

    return trade


def timed(job: Callable[[], float]) -> tuple[float, float]:
    """Seconds taken, and the job's result."""
    gc.collect()  # or it would pay for the last job's market
    start = perf_counter()
    result = job()
    return perf_counter() - start, result


def _queue(length: int) -> Market:
    market = Market(_ROOMY)
    for number in range(length):
        market.apply("seller", Limit(f"order-{number}", "sell", PERIOD, 50.0, 1.0))
    return market


def bytes_per_order(count: int) -> float:
    """With every order at a price of its own, which is the worst case, and its id and answer included."""
    tracemalloc.start()
    market = Market(_ROOMY)
    for number in range(count):
        market.apply("buyer", Limit(f"order-{number}", "buy", PERIOD, number / 10_000, 1.0))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return held / market.resting


def cancel_nanoseconds(length: int, cancels: int = 500) -> float:
    """The cost of cancelling from the middle of one queue."""
    market = _queue(length)
    commands = [Cancel(f"c{n}", f"order-{(length - cancels) // 2 + n}") for n in range(cancels)]
    start = perf_counter()
    for command in commands:
        market.apply("seller", command)
    return (perf_counter() - start) / cancels * 1e9


def run(quick: bool) -> dict[str, object]:
    count, repeats = (20_000, 1) if quick else (500_000, 5)
    figures: dict[str, object] = {}
    for name in FLOWS:
        steps = workload(name, count)
        job = prepare(steps)
        seconds, volume = min(timed(job) for _ in range(repeats))
        figures[name] = {
            "commands": count,
            "commands_per_second": round(count / seconds),
            "through_apply_per_second": round(count / seconds),  # the same path; scripts read both keys
            "volume": volume,
        }
    figures["bytes_per_resting_order"] = round(bytes_per_order(count // 5))
    figures["cancel_nanoseconds_by_queue_length"] = {
        str(length): round(min(cancel_nanoseconds(length) for _ in range(repeats)))
        for length in (1_000, count)
    }
    return figures
