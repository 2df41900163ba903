"""The engine's memory over many days of rolling periods, with auctions, on a fast clock. Linux only."""

import asyncio
import sys
from datetime import UTC, datetime
from pathlib import Path
from random import Random
from time import monotonic

from wattbook import Command, Flexible, Leg, Limit, Option
from wattbook_clients import Client, run
from wattbook_clients.tools.bench.market_process import MarketProcess, market_process

SECONDS = float(sys.argv[1]) if len(sys.argv) > 1 else 900.0
BOTS = 10
SPEED = 3600
SETTINGS = "period_minutes = 15\nhorizon_hours = 12\n[auction]\ninterval_minutes = 120\nahead_hours = 3\n"


def resident_mib(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmRSS:")[1].split()[0]) / 1024


async def trade(url: str, number: int, sent: list[int]) -> None:
    draw = Random(number)
    async with Client(f"bot{number}", broker=url, books=False) as client:
        while True:
            periods = client.periods[4:]
            expires = datetime.fromtimestamp(client.time + 7200, UTC)
            options = tuple(Option(one, (Leg(one, 45, 1),)) for one in draw.sample(periods, 2))
            commands: list[Command] = [Flexible(client.new_id(), "sell", options)] * (draw.random() < 0.02)
            for side, middle in (("buy", 49), ("sell", 51)):
                commands += [
                    Limit(
                        client.new_id(),
                        "buy" if side == "buy" else "sell",
                        draw.choice(periods),
                        round(draw.gauss(middle, 2), 2),
                        draw.randint(1, 9),
                        expires=draw.choice((None, expires)),
                    )
                    for _ in range(25)
                ]
            await client.send_all(commands)
            sent[number] += len(commands)
            client.take_events()
            await asyncio.sleep(0.08)


async def soak(market: MarketProcess) -> None:
    sent = [0] * BOTS
    bots = asyncio.gather(*(trade(market.url, number, sent) for number in range(BOTS)))
    started = monotonic()
    print(f"{'market days':>12} {'commands':>12} {'engine MiB':>12}")
    for _ in range(10):
        await asyncio.wait((bots,), timeout=SECONDS / 10)
        if bots.done():
            bots.result()
        days = (monotonic() - started) * SPEED / 86400
        print(f"{days:12.1f} {sum(sent):12,} {resident_mib(market.pid):12.1f}", flush=True)
    bots.cancel()
    await asyncio.gather(bots, return_exceptions=True)


if __name__ == "__main__":
    with market_process(SETTINGS, flags=("--clock-speed", str(SPEED))) as running:
        run(soak(running))
