"""500 SDK bots, each with its own password and connection, trading at once.

Every bot follows the public books and sends two orders a second. All of them run in this one process, so
the delays include their own turns at the event loop. Usage: many_bots.py [BOTS [SECONDS]]
"""

import asyncio
import sys
from contextlib import AsyncExitStack
from math import fsum
from random import Random
from time import perf_counter, process_time

from wattbook import Limit, Rejected, Trade
from wattbook.protocol.events import Answer
from wattbook_clients import Client, run
from wattbook_clients.tools.bench.load import offer, percentiles
from wattbook_clients.tools.bench.market_process import MarketProcess, market_process

ORDERS_PER_BOT_AND_SECOND = 2
PERIODS = 4


def allow_many_sockets() -> None:
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 8192 if hard == resource.RLIM_INFINITY else min(8192, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


async def trade(market: MarketProcess, seconds: int) -> None:
    random = Random(1)
    answers: list[asyncio.Future[Answer]] = []

    def order(bot: Client) -> asyncio.Future[Answer]:
        period, price = random.choice(bot.periods[-PERIODS:]), random.randint(45, 55)
        answers.append(bot.send(Limit(bot.new_id(), random.choice(("buy", "sell")), period, price, 1.0)))
        return answers[-1]

    async with AsyncExitStack() as stack:
        start = perf_counter()
        clients = [Client(name, password, broker=market.url) for name, password in market.passwords.items()]
        bots = await asyncio.gather(*map(stack.enter_async_context, clients))
        print(f"{len(bots)} bots logged in and were ready in {perf_counter() - start:.1f} s.")

        rate = ORDERS_PER_BOT_AND_SECOND * len(bots)
        used = process_time()
        delays = await offer(order, bots * (ORDERS_PER_BOT_AND_SECOND * seconds), rate)
        rejected = sum(isinstance(answer.result(), Rejected) for answer in answers)
        p50, p99 = percentiles(delays).values()
        print(f"{len(delays):,} orders at {rate:,} a second, {rejected} rejected.")
        print(f"Answers, from when each order was due: p50 {p50:.2f} ms, p99 {p99:.2f} ms.")
        print(f"The bots together needed {(process_time() - used) / seconds:.0%} of one core.")
        await check(bots)


async def check(bots: list[Client]) -> None:
    tracked = [dict(bot.orders) for bot in bots]
    await asyncio.gather(*(bot.sync() for bot in bots))
    differing = sum(before != bot.orders for before, bot in zip(tracked, bots, strict=True))
    fills = [(bot.name, event) for bot in bots for event in bot.take_events() if isinstance(event, Trade)]
    bought = fsum(fill.quantity for name, fill in fills if fill.buyer == name)
    sold = fsum(fill.quantity for name, fill in fills if fill.seller == name)
    print(f"They bought {bought:,.0f} and sold {sold:,.0f}; {differing} had lost track of their orders.")
    if bought != sold or not bought:
        raise SystemExit("The bots' trades do not add up.")


def main(bots: int = 500, seconds: int = 20) -> None:
    allow_many_sockets()
    with market_process(
        "[auction]\ninterval_minutes = 0", [f"bot{number}" for number in range(bots)]
    ) as market:
        run(trade(market, seconds))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
