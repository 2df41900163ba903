"""Two ways to load anything that answers messages: as fast as it answers, and at a fixed rate."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Sequence
from functools import partial
from time import perf_counter
from typing import Any, TypeVar

_T = TypeVar("_T")


async def saturate(ask: Callable[[_T], Awaitable[object]], messages: Iterable[_T], window: int) -> float:
    """Keep `window` messages unanswered until all are answered, and return the seconds that took."""
    waiting = iter(messages)

    async def lane() -> None:
        for message in waiting:
            await ask(message)

    start = perf_counter()
    await asyncio.gather(*(lane() for _ in range(window)))
    return perf_counter() - start


async def offer(
    ask: Callable[[_T], "asyncio.Future[Any]"], messages: Iterable[_T], per_second: float
) -> list[float]:
    """Send on schedule, whatever the answers do. Each delay counts from when its message was due, so a
    stall shows in every message that it held up.
    """
    delays: list[float] = []
    futures = []

    def answered(due: float, _: object) -> None:
        delays.append(perf_counter() - due)

    start = perf_counter()
    for number, message in enumerate(messages):
        due = start + number / per_second
        while (early := due - perf_counter()) > 0:
            await asyncio.sleep(early)
        futures.append(ask(message))
        futures[-1].add_done_callback(partial(answered, due))
    for future in futures:
        await future
    await asyncio.sleep(0)  # the last callbacks
    return delays


def percentiles(delays: Sequence[float]) -> dict[str, float]:
    ordered = sorted(delays)
    return {
        f"p{rank}_ms": round(1000 * ordered[min(len(ordered) * rank // 100, len(ordered) - 1)], 3)
        for rank in (50, 99)
    }
