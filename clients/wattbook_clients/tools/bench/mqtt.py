"""Orders from the SDK through the broker, the engine and its journal and back, beside a bare echo.

Both use the same broker, QoS 0, the same messages and the same number of them in flight. The orders are the
deep stream of `workloads`, sent by one participant that may trade with itself.
"""

import asyncio
from collections.abc import Callable, Sequence
from functools import partial
from statistics import median
from typing import Any, NamedTuple

from wattbook import Command, Rejected, WattbookError, mqtt
from wattbook_clients.sdk.client import Client
from wattbook_clients.sdk.codec import encode
from wattbook_clients.tools.bench.echo import Kind, echo
from wattbook_clients.tools.bench.load import offer, percentiles, saturate
from wattbook_clients.tools.bench.market_process import MarketProcess, market_process
from wattbook_clients.tools.bench.ramp import steps as ramp_steps
from wattbook_clients.tools.bench.ramp.run import Plan, Result, load_test
from wattbook_clients.tools.bench.ramp.target import choose_target
from wattbook_clients.tools.bench.workloads import Step, as_commands, workload

SETTINGS = """
allow_self_trade = true
[auction]
interval_minutes = 0
[limits]
commands_per_second = 100_000_000
messages_per_second = 100_000_000
"""
"""The rate limits are lifted, or they would be what is measured."""

OFFERED_PER_SECOND = 1_000


class Shape(NamedTuple):
    array: int
    window: int
    commands: int
    quick_commands: int


SHAPES = {"single": Shape(1, 64, 10_000, 500), "arrays_of_100": Shape(100, 4, 200_000, 10_000)}


def run(quick: bool) -> dict[str, object]:
    steps = workload(
        "deep", max(shape.quick_commands if quick else shape.commands for shape in SHAPES.values())
    )
    with market_process(SETTINGS) as market:
        return mqtt.run(_measure(market, steps, quick))


def load_own_market(bots: int | None, plan: Plan, on_step: Callable[[ramp_steps.Step], object]) -> Result:
    with market_process(SETTINGS) as market:
        return load_test(choose_target(mqtt.Endpoint.parse(market.url), bots=bots), plan, on_step)


async def _measure(market: MarketProcess, steps: Sequence[Step], quick: bool) -> dict[str, object]:
    figures: dict[str, object] = {}
    for name, shape in SHAPES.items():
        chosen = steps[: shape.quick_commands if quick else shape.commands]
        # Taking turns, so that whatever else the machine does falls on all three alike.
        rounds = [await _round(market, chosen, shape) for _ in range(1 if quick else 3)]
        ours, plain, adapter = (len(chosen) / median(seconds) for seconds in zip(*rounds, strict=True))
        figures[name] = {
            "commands": len(chosen),
            "window": shape.window,
            "commands_per_second": round(ours),
            "echo_per_second": round(plain),
            "ratio": round(ours / plain, 3),
            "adapter_echo_per_second": round(adapter),
            "ratio_to_adapter_echo": round(ours / adapter, 3),
        }
    figures["latency"] = await _latency(market, steps[: OFFERED_PER_SECOND // 2 if quick else 10_000])
    return figures


async def _round(market: MarketProcess, steps: Sequence[Step], shape: Shape) -> tuple[float, float, float]:
    async with Client("bench", broker=market.url, batch=shape.array, cancel_on_disconnect=True) as client:
        commands = as_commands(steps, f"{client.new_id()}-", client.periods[-1])
        arrays = [commands[start : start + shape.array] for start in range(0, len(commands), shape.array)]
        ours = await saturate(partial(_trade, client), arrays, shape.window)
    payloads = [encode(array) for array in arrays]

    async def echoed(kind: Kind) -> float:
        async with echo(kind, market.port) as asker:
            return await saturate(asker.ask, payloads, shape.window)

    return ours, await echoed("aiomqtt"), await echoed("adapter")


async def _trade(client: Client, commands: Sequence[Command]) -> None:
    for answer in await client.send_all(commands):
        if type(answer) is Rejected:
            raise WattbookError(f"the benchmark's command was rejected: {answer.detail}")
    client.take_events()


async def _latency(market: MarketProcess, steps: Sequence[Step]) -> dict[str, Any]:
    async with Client("bench", broker=market.url, batch=1, cancel_on_disconnect=True) as client:
        commands = as_commands(steps, f"{client.new_id()}-", client.periods[-1])
        ours = await offer(client.send, commands, OFFERED_PER_SECOND)
    async with echo("aiomqtt", market.port) as asker:
        payloads = [encode([command]) for command in commands]
        plain = await offer(
            lambda payload: asyncio.create_task(asker.ask(payload)), payloads, OFFERED_PER_SECOND
        )
    echoed = {f"echo_{name}": value for name, value in percentiles(plain).items()}
    return {"offered_per_second": OFFERED_PER_SECOND, **percentiles(ours), **echoed}
