"""The matching core through its public interface: one call per command, commands built and fills read."""

import tracemalloc
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any

from wattbook import Cancel, Limit, Limits, Market, Settings, Trade
from wattbook_clients.tools.bench.workloads import PERIOD, SHAPES, TICKS_PER_UNIT, Step, owner, workload

_ROOMY = Settings(limits=Limits(open_orders=10_000_000))


def prepare(
    steps: Sequence[Step], messages: bool = False, id_of: Callable[[int], str] = str
) -> Callable[[], float]:
    """A function that trades the steps on a new market, and returns the volume.

    It calls `limit` and `cancel`, or with `messages` builds command objects for `apply`, as the server does.
    """
    rows: list[Any] = [
        (
            step.kind,
            owner(step.order, step.is_buy),
            id_of(step.number),
            id_of(step.order) if step.kind == "cancel" else "buy" if step.is_buy else "sell",
            step.ticks / TICKS_PER_UNIT,
            float(step.quantity),
        )
        for step in steps
    ]

    def with_methods() -> float:
        market = Market()
        limit, cancel = market.limit, market.cancel
        volume = 0.0
        for kind, participant, command_id, subject, price, quantity in rows:
            if kind == "cancel":
                cancel(participant, command_id, subject)
            elif events := limit(participant, command_id, subject, PERIOD, price, quantity, kind):
                for event in events:
                    if type(event) is Trade:
                        volume += event.quantity
        return volume

    def with_messages() -> float:
        apply = Market().apply
        volume = 0.0
        for kind, participant, command_id, subject, price, quantity in rows:
            if kind == "cancel":
                apply(participant, Cancel(command_id, subject))
                continue
            events = apply(participant, Limit(command_id, subject, PERIOD, price, quantity, kind))
            if len(events) > 1:
                for event in events:
                    if type(event) is Trade:
                        volume += event.quantity
        return volume

    return with_messages if messages else with_methods


def timed(job: Callable[[], float]) -> tuple[float, float]:
    """Seconds taken, and the job's result."""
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
    # The first id that does not count upwards makes the market index the earlier ids, which is their cost.
    market.apply("seller", Cancel("first", "order-0"))
    start = perf_counter()
    for command in commands:
        market.apply("seller", command)
    return (perf_counter() - start) / cancels * 1e9


def run(quick: bool) -> dict[str, object]:
    count, repeats = (20_000, 1) if quick else (500_000, 5)
    figures: dict[str, object] = {}
    for name in SHAPES:
        steps = workload(name, count)
        jobs = prepare(steps), prepare(steps, messages=True)
        (seconds, volume), (applying, _) = (min(timed(job) for _ in range(repeats)) for job in jobs)
        figures[name] = {
            "commands": count,
            "commands_per_second": round(count / seconds),
            "through_apply_per_second": round(count / applying),
            "volume": volume,
        }
    figures["bytes_per_resting_order"] = round(bytes_per_order(count // 5))
    figures["cancel_nanoseconds_by_queue_length"] = {
        str(length): round(min(cancel_nanoseconds(length) for _ in range(repeats)))
        for length in (1_000, count)
    }
    return figures
