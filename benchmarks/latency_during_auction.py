"""Answers for another period while an auction of 96 periods, 50,000 orders and 500 flexible orders runs.

"While it solves" is from the status that announces the auction to the last command taken before its awards.
"The whole auction" adds handing the book to the solver and applying the awards.
Usage: latency_during_auction.py [ORDERS]
"""

import asyncio
import sys
from collections.abc import Callable, Iterator, Sequence
from time import perf_counter
from typing import NamedTuple

from wattbook import Cancel, Command, Flexible, Limit, Rejected
from wattbook.protocol.events import Answer, AuctionEnded
from wattbook_clients import Client, run
from wattbook_clients.tools.bench.auction_cases import large_book
from wattbook_clients.tools.bench.load import offer, percentiles
from wattbook_clients.tools.bench.market_process import market_process
from wattbook_clients.tools.replay.live_commands import with_periods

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


class Sample(NamedTuple):
    delay: float
    seq: int
    auction_announced: bool


async def trade(client: Client, period: str, finished: Callable[[], bool]) -> list[Sample]:
    sent: list[tuple[asyncio.Future[Answer], bool]] = []

    def commands() -> Iterator[Command]:
        while not finished():
            order = Limit(client.new_id(), "buy", period, 10, 1)
            yield from (order, Cancel(client.new_id(), order.id))

    def send(command: Command) -> asyncio.Future[Answer]:
        sent.append((client.send(command), bool(client.status.auction_periods)))
        return sent[-1][0]

    delays = await offer(send, commands(), PER_SECOND)  # in order, as the answers are
    return [
        Sample(delay, answer.result().seq, seen) for delay, (answer, seen) in zip(delays, sent, strict=True)
    ]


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
        ended = solving.result()
        print(f"The auction ended {ended.status} after {perf_counter() - started:.1f} s.")
    solves = [one for one in during if one.auction_announced and one.seq < ended.seq]
    report({"usually": usual, "while it solves": solves, "the whole auction": during})


def report(phases: dict[str, list[Sample]]) -> None:
    print(f"Answers in ms at {PER_SECOND} commands a second. The target for p99 is {TARGET:g}x the usual.")
    print(f"{'':18} {'commands':>8} {'p50':>8} {'p99':>8} {'longest':>8} {'p99 is':>8}")
    usual = percentiles([one.delay for one in phases["usually"]])["p99_ms"]
    for name, samples in phases.items():
        if delays := [one.delay for one in samples]:
            p50, p99 = percentiles(delays).values()
            longest = 1000 * max(delays)
            print(f"{name:18} {len(delays):8,} {p50:8.2f} {p99:8.2f} {longest:8.2f} {p99 / usual:7.1f}x")


def main(orders: int = 50_000) -> None:
    with market_process(SETTINGS) as market:
        run(measure(market.url, orders))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
