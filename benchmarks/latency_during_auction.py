"""Answers for another period while an auction of 96 periods, 50,000 orders and 500 flexible orders runs.

The auction counts from the operator's command until its end is announced, so handing the book to the solver
and applying its awards are included. Usage: latency_during_auction.py [ORDERS]
"""

import asyncio
import sys
from collections.abc import Callable, Iterator, Sequence
from time import perf_counter

from wattbook import Cancel, Command, Flexible, Limit, Rejected
from wattbook.protocol.events import AuctionEnded
from wattbook_clients import Client, run
from wattbook_clients.bench.auction_cases import large_book
from wattbook_clients.bench.load import offer, percentiles
from wattbook_clients.bench.venue import venue
from wattbook_clients.sdk.transpose import with_periods

SETTINGS = "period_minutes = 15\n[auction]\ninterval_minutes = 0\ngap = 0.0001"
PERIODS = 96
PER_SECOND = 500
USUAL_SECONDS = 10
TARGET = 3.0


async def fill_book(url: str, periods: Sequence[str], orders: int) -> None:
    book = large_book(PERIODS, orders, orders // 100).book
    commands: list[Command] = [
        *(Limit(one.id, one.side, one.period, one.price, one.quantity, "auction") for one in book.orders),
        *(Flexible(one.id, one.side, one.options) for one in book.flexible),
    ]
    for number in range(10):
        async with Client(f"owner{number}", broker=url, books=False) as owner:
            share = (with_periods(one, lambda period: periods[int(period)]) for one in commands[number::10])
            for answer in await owner.send_all(share):
                if isinstance(answer, Rejected):
                    raise SystemExit(f"An order for the auction was rejected: {answer.detail}")


async def trade(client: Client, period: str, finished: Callable[[], bool]) -> list[float]:
    def commands() -> Iterator[Command]:
        while not finished():
            order = Limit(client.new_id(), "buy", period, 10, 1)
            yield from (order, Cancel(client.new_id(), order.id))

    return await offer(client.send, commands(), PER_SECOND)


async def auction(operator: Client, periods: Sequence[str]) -> AuctionEnded:
    await operator.run_auction(periods)
    ended = await anext(operator.events())
    if not isinstance(ended, AuctionEnded) or ended.status == "failed":
        raise SystemExit(f"The auction failed: {ended}")
    return ended


async def measure(url: str, orders: int) -> None:
    async with Client("operator", broker=url) as operator, Client("bot", broker=url, books=False) as bot:
        periods, other = bot.periods[2 : 2 + PERIODS], bot.periods[-1]
        await fill_book(url, periods, orders)
        await asyncio.sleep(2)  # for the engine to publish the books
        stop = perf_counter() + USUAL_SECONDS
        usual = await trade(bot, other, lambda: perf_counter() > stop)
        started = perf_counter()
        solving = asyncio.create_task(auction(operator, periods))
        during = await trade(bot, other, solving.done)
        print(f"The auction ended {solving.result().status} after {perf_counter() - started:.1f} s.")
    for name, delays in (("usually", usual), ("during the auction", during)):
        p50, p99 = percentiles(delays).values()
        print(f"{name:19} p50 {p50:6.2f} ms   p99 {p99:7.2f} ms   longest {1000 * max(delays):7.2f} ms")
    ratio = percentiles(during)["p99_ms"] / percentiles(usual)["p99_ms"]
    print(f"At {PER_SECOND} commands a second, p99 is {ratio:.1f}x the usual; the target is {TARGET:g}x.")


def main(orders: int = 50_000) -> None:
    with venue(SETTINGS) as market:
        run(measure(market.url, orders))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
