"""Wattbook's core beside three other matching engines, on the same streams in one run.

Every engine gets one call per command, builds its own order objects in the loop, and reads its fills in
the cheapest way that it offers. The rounds alternate between the engines, and each one's best counts.
"""

from collections.abc import Callable, Sequence
from functools import partial
from hashlib import blake2s
from typing import Any

import liquibook
from lightmatchingengine.lightmatchingengine import LightMatchingEngine, Side
from orderly_chaos import LimitOrderBook
from orderly_chaos import Side as ChaosSide

from wattbook import core_is_compiled
from wattbook_clients.tools.bench import core
from wattbook_clients.tools.bench.workloads import SHAPES, Step, workload

COMMANDS = 500_000
ROUNDS = 7


class Fills(liquibook.OrderListener):  # type: ignore[misc]
    """liquibook reports fills only to a listener, which must also take its other notices."""

    volume = 0

    def on_accept(self, order: object) -> None:
        pass

    def on_cancel(self, order: object) -> None:
        pass

    def on_fill(self, order: object, matched: object, quantity: int, cost: int) -> None:
        self.volume += quantity


def with_liquibook(steps: Sequence[Step], read_fills: bool = True) -> Callable[[], float]:
    rows = [(step.kind, step.order, step.is_buy, step.ticks, step.quantity) for step in steps]

    def trade() -> float:
        book, fills = liquibook.liquibook_book_OrderBook(), Fills()  # its quickest book: no depth is kept
        if read_fills:
            book.set_order_listener(fills)
        add, cancel, new_order = book.add, book.cancel, liquibook.SimpleOrder
        ioc = liquibook.oc_immediate_or_cancel
        orders: dict[int, Any] = {}
        for kind, number, is_buy, ticks, quantity in rows:
            if kind == "cancel":
                cancel(orders.pop(number))
            elif kind == "gtc":
                order = orders[number] = new_order(is_buy, ticks, quantity)
                add(order)
            else:
                add(new_order(is_buy, ticks, quantity, 0, ioc), ioc)
        return fills.volume

    return trade


def with_lightmatchingengine(steps: Sequence[Step]) -> Callable[[], float]:
    rows = [(s.kind, s.order, Side.BUY if s.is_buy else Side.SELL, s.ticks, s.quantity) for s in steps]

    def trade() -> float:
        engine = LightMatchingEngine()
        ids: dict[int, int] = {}
        volume = 0
        for kind, number, side, ticks, quantity in rows:
            if kind == "cancel":
                engine.cancel_order(ids.pop(number), "x")
                continue
            order, _ = engine.add_order("x", ticks, quantity, side)
            volume += order.cum_qty
            if kind == "gtc":
                ids[number] = order.order_id
            elif order.leaves_qty:  # it has no immediate-or-cancel
                engine.cancel_order(order.order_id, "x")
        return volume

    return trade


def with_orderly_chaos(steps: Sequence[Step]) -> Callable[[], float]:
    rows = [
        (s.kind, s.order, ChaosSide.BUY if s.is_buy else ChaosSide.SELL, s.ticks, s.quantity) for s in steps
    ]

    def trade() -> float:
        book = LimitOrderBook()
        volume = 0
        for kind, number, side, ticks, quantity in rows:
            if kind == "cancel":
                book.cancel(number)
                continue
            filled = book.limit(side, number, quantity, ticks)
            volume += filled
            if kind == "ioc" and filled < quantity:  # its immediate-or-cancel takes no price
                book.cancel(number)
        return volume

    return trade


def random_id(number: int) -> str:
    """Like a UUID. Unlike a counter, each must be looked up among the answered ids."""
    return blake2s(str(number).encode(), digest_size=16).hexdigest()


UNREAD = "liquibook, fills unread"
ENGINES: dict[str, Callable[[Sequence[Step]], Callable[[], float]]] = {
    "wattbook": core.prepare,
    "wattbook, through apply": partial(core.prepare, messages=True),
    "wattbook, random ids": partial(core.prepare, id_of=random_id),
    "liquibook": with_liquibook,
    UNREAD: partial(with_liquibook, read_fills=False),
    "lightmatchingengine": with_lightmatchingengine,
    "orderly-chaos": with_orderly_chaos,
}


def main() -> None:
    print(f"Wattbook's core is {'compiled' if core_is_compiled() else 'interpreted'}.")
    for shape in SHAPES:
        steps = workload(shape, COMMANDS)
        jobs = {name: prepare(steps) for name, prepare in ENGINES.items()}
        rounds = [{name: core.timed(job) for name, job in jobs.items()} for _ in range(ROUNDS)]
        best = {name: min(results[name] for results in rounds) for name in jobs}
        print(f"\n{shape:24} {'commands/s':>12} {'wattbook is':>12} {'volume':>12}")
        for name, (seconds, volume) in best.items():
            ratio = seconds / best["wattbook"][0]
            print(f"{name:24} {COMMANDS / seconds:12,.0f} {ratio:11.2f}x {volume:12,.0f}")
        if len({volume for name, (_, volume) in best.items() if name != UNREAD}) > 1:
            raise SystemExit("The engines traded different volumes, so the comparison is void.")


if __name__ == "__main__":
    main()
