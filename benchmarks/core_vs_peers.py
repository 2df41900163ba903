"""Wattbook's core beside other matching engines, on the same streams in one run.

Every engine gets one call per command, builds its own order objects in the loop, and reads its fills in
the cheapest way that it offers. The rounds alternate between the engines, and each one's best counts.
Wattbook is called through `Market.apply` with 32-character random ids, as the server calls it.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import liquibook
from lightmatchingengine.lightmatchingengine import LightMatchingEngine, Side
from minimal_liquibook_replay import Fills
from orderly_chaos import LimitOrderBook
from orderly_chaos import Side as ChaosSide
from sorted_dict_book import SortedDictBook

from wattbook import Market, Trade, core_is_compiled
from wattbook_clients.tools.bench import core
from wattbook_clients.tools.bench.workloads import (
    FLOWS,
    PERIODS,
    SHAPES,
    Step,
    as_command,
    random_id,
    workload,
)

COMMANDS = 300_000
ROUNDS = 5


def _rows(steps: Sequence[Step]) -> list[tuple[str, int, bool, int, int, int]]:
    return [(step.kind, step.order, step.is_buy, step.ticks, step.quantity, step.period) for step in steps]


def with_liquibook(steps: Sequence[Step], read_fills: bool = True) -> Callable[[], float]:
    rows = _rows(steps)

    def trade() -> float:
        books = [liquibook.liquibook_book_OrderBook() for _ in PERIODS]  # its quickest book: no depth is kept
        fills = Fills()
        for book in books if read_fills else ():
            book.set_order_listener(fills)
        add, cancel, replace = (
            [getattr(book, name) for book in books] for name in ("add", "cancel", "replace")
        )
        new_order, ioc = liquibook.SimpleOrder, liquibook.oc_immediate_or_cancel
        orders: dict[int, Any] = {}
        for kind, number, is_buy, ticks, quantity, period in rows:
            if kind == "cancel":
                cancel[period](orders[number])
            elif kind == "gtc":
                order = orders[number] = new_order(is_buy, ticks, quantity)
                add[period](order)
            elif kind == "modify":
                replace[period](orders[number], 0, ticks)
            else:
                add[period](new_order(is_buy, ticks, quantity, 0, ioc), ioc)
        return fills.volume

    return trade


def with_commands_at_hand(steps: Sequence[Step]) -> Callable[[], float]:
    """`Market.apply` by itself. In the server it is the decoder that builds the commands."""
    rows = [(step.participant, as_command(step, random_id, PERIODS[step.period])) for step in steps]

    def trade() -> float:
        apply, volume = Market().apply, 0.0
        for participant, command in rows:
            if len(events := apply(participant, command)) > 1:
                for event in events:
                    if type(event) is Trade:
                        volume += event.quantity
        return volume

    return trade


def with_sorted_dict(steps: Sequence[Step]) -> Callable[[], float]:
    rows = _rows(steps)

    def trade() -> float:
        books = [SortedDictBook() for _ in PERIODS]
        volume = 0
        for kind, number, is_buy, ticks, quantity, period in rows:
            if kind == "cancel":
                books[period].cancel(number)
            elif kind != "modify":
                volume += books[period].limit(number, is_buy, ticks, quantity, kind == "gtc")
            elif left := books[period].cancel(number):
                volume += books[period].limit(number, is_buy, ticks, left)
        return volume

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


UNREAD = "liquibook, fills unread"
ENGINES: dict[str, Callable[[Sequence[Step]], Callable[[], float]]] = {
    "wattbook": core.prepare,
    "wattbook, apply alone": with_commands_at_hand,
    "liquibook": with_liquibook,
    "SortedDict in Python": with_sorted_dict,
}
ONE_BOOK_ENGINES: dict[str, Callable[[Sequence[Step]], Callable[[], float]]] = {
    UNREAD: partial(with_liquibook, read_fills=False),
    "lightmatchingengine": with_lightmatchingengine,
    "orderly-chaos": with_orderly_chaos,
}
"""These cannot change an order's price as they are used here."""


def main() -> None:
    print(f"Wattbook's core is {'compiled' if core_is_compiled() else 'interpreted'}.")
    for flow in FLOWS:
        steps = workload(flow, COMMANDS)
        engines = ENGINES | ONE_BOOK_ENGINES if flow in SHAPES else ENGINES
        jobs = {name: prepare(steps) for name, prepare in engines.items()}
        rounds = [{name: core.timed(job) for name, job in jobs.items()} for _ in range(ROUNDS)]
        best = {name: min(results[name] for results in rounds) for name in jobs}
        print(f"\n{flow:24} {'commands/s':>12} {'wattbook is':>12} {'volume':>12}")
        for name, (seconds, volume) in best.items():
            ratio = seconds / best["wattbook"][0]
            print(f"{name:24} {COMMANDS / seconds:12,.0f} {ratio:11.2f}x {volume:12,.0f}")
        if len({volume for name, (_, volume) in best.items() if name != UNREAD}) > 1:
            raise SystemExit("The engines traded different volumes, so the comparison is void.")


if __name__ == "__main__":
    main()
