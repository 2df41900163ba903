"""The batch auction on the bundled cases and on large synthetic ones. Imports are not timed."""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from time import perf_counter
from typing import Any

from wattbook.clearing import Case, clear
from wattbook.formats.cases import read_case
from wattbook_clients.tools.bench.auction_cases import large_book, large_feeder

BUNDLED = ("vpp-buys", "vpp-sells", "three-vpps", "ieee33", "feeder42")
LARGE_BOOK_GAP = 1e-4


def run(quick: bool) -> dict[str, dict[str, Any]]:
    """Figures for each case, by its name. `quick` takes the synthetic cases at a tenth of their size."""
    part = 10 if quick else 1
    figures = {name: measure(partial(read_case, name), rounds=1 if quick else 3) for name in BUNDLED}
    book = partial(large_book, 96, 50_000 // part, 500 // part)
    figures["large book"] = measure_apart(book, gap=1e-3 if quick else LARGE_BOOK_GAP)
    figures["large feeder"] = measure_apart(partial(large_feeder, 900 // part, 96, 20_000 // part))
    return figures


def measure(make: Callable[[], Case], gap: float | None = None, rounds: int = 1) -> dict[str, Any]:
    """The best time of some rounds, each with the input checks, the baseline and the checker."""
    case, seconds = make(), []
    for _ in range(rounds):
        start = perf_counter()
        outcome = clear(case, gap=gap).outcome
        seconds.append(perf_counter() - start)
    return {
        "periods": len(case.book.periods),
        "buses": len(case.network.buses) if case.network else 1,
        "orders": len(case.book.orders),
        "flexible": len(case.book.flexible),
        "seconds": min(seconds),
        "status": outcome.status,
        "gap": outcome.gap,
        "welfare": outcome.welfare,
        "peak_mb": None,
    }


def measure_apart(make: Callable[[], Case], gap: float | None = None) -> dict[str, Any]:
    """In a new process, so that the peak memory is this case's alone."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_with_memory, make, gap).result()


def _with_memory(make: Callable[[], Case], gap: float | None) -> dict[str, Any]:
    figures = measure(make, gap)
    if sys.platform != "win32":
        import resource

        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        figures["peak_mb"] = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return figures
