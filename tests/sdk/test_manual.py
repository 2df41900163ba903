"""The bots of docs/bots.md, as printed, against a real market."""

import asyncio
import json
import os
import sys

import pytest

from tests.support.brokers import find_program
from tests.support.docs import blocks

SDK, PAHO, TOGETHER = blocks("docs/bots.md", "python")
[SHELL] = blocks("docs/bots.md", "sh")


async def output_of(place, *command):
    *program, source = command
    process = await asyncio.create_subprocess_exec(
        *program,
        source.replace("1883", str(place.port)),
        env={**os.environ, "WATTBOOK_PASSWORD": place.passwords["alice"]},
        stdout=asyncio.subprocess.PIPE,
    )
    try:
        printed, _ = await asyncio.wait_for(process.communicate(), 60)
    finally:
        if process.returncode is None:
            process.kill()
    assert process.returncode == 0
    return printed.decode()


@pytest.fixture
async def offer(place):
    async with place.client(cancel_on_disconnect=True) as seller:
        await seller.limit("sell", seller.periods[-1], 51.5, 0.4)
        yield


def test_each_bot_fits_in_15_lines():
    assert max(len(source.splitlines()) for source in (SDK, PAHO, SHELL)) <= 15


@pytest.mark.parametrize("source", [SDK, PAHO], ids=["sdk", "paho"])
async def test_the_python_bots_trade(place, offer, source):
    assert await output_of(place, sys.executable, "-c", source) == "bought 0.4 at 52.0\n"


async def test_the_shell_bot_trades(place, offer):
    find_program("mosquitto_pub")
    answer, trade = json.loads(await output_of(place, "sh", "-c", SHELL))
    assert (answer["type"], trade["buyer"], trade["price"]) == ("accepted", "alice", 52)


async def test_commands_together(place):
    assert await output_of(place, sys.executable, "-c", TOGETHER) == "invalid_quantity with 5 orders open\n"
