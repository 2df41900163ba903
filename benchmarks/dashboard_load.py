"""The dashboard beside an engine that trades as fast as it can. For Linux, since it reads /proc.

Every second order makes a trade, over 48 periods, which is about the most public data that an engine can
produce. One page is open in Chromium, while 20 other connections ask for files and never read them.
Usage: dashboard_load.py [SECONDS]
"""

import multiprocessing
import os
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from itertools import takewhile
from pathlib import Path
from random import Random
from urllib.parse import urlsplit

from playwright.sync_api import Page, sync_playwright

from wattbook import Limit
from wattbook_clients import Client, run
from wattbook_clients.tools.bench.load import percentiles, saturate
from wattbook_clients.tools.bench.market_process import child, market_process
from wattbook_clients.tools.bench.mqtt import SETTINGS

STALLED = 20
ARRAY = 100

WATCH_PAGE = """async (seconds) => {
  const [ages, clicks] = [[], []];
  const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));
  for (const end = Date.now() + 1000 * seconds; Date.now() < end; await pause(300 * Math.random())) {
    ages.push((Date.now() - Date.parse(shown.state.tape[0].time)) / 1000);
    if (ages.length % 5) continue;
    const row = document.querySelector("#periods tbody").rows[1 + (clicks.length % 20)];
    const start = performance.now();
    row.click();
    while (row.ariaCurrent !== "true") await pause(2);
    clicks.push((performance.now() - start) / 1000);
  }
  return [ages, clicks];
}"""


def flood(url: str, seconds: float) -> float:
    """Trade for this long, and return the commands answered per second."""
    return run(_flood(url, seconds))


async def _flood(url: str, seconds: float) -> float:
    random = Random(1)
    answered = 0
    async with Client("bench", broker=url, batch=ARRAY, books=False) as client:

        async def trade(_: int) -> None:
            nonlocal answered
            orders = []
            for period in random.choices(client.periods[1:], k=ARRAY // 2):
                price = float(random.randint(40, 60))
                orders.append(Limit(client.new_id(), "buy", period, price, 1.0))
                orders.append(Limit(client.new_id(), "sell", period, price, 1.0))
            await client.send_all(orders)
            client.take_events()
            answered += ARRAY

        end = time.monotonic() + seconds
        took = await saturate(trade, takewhile(lambda _: time.monotonic() < end, range(10**9)), window=8)
    return answered / took


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def stall(url: str, stack: ExitStack) -> None:
    for _ in range(STALLED):
        connection = stack.enter_context(socket.create_connection(("127.0.0.1", urlsplit(url).port or 80)))
        connection.sendall(b"GET /plotly.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 20)


def open_page(url: str, stack: ExitStack) -> Page:
    chromium = stack.enter_context(sync_playwright()).chromium.launch(
        executable_path=shutil.which("chromium"), args=["--disable-background-networking", "--disable-gpu"]
    )
    page = chromium.new_page(viewport={"width": 1920, "height": 1080})
    page.goto(url)
    return page


def spread(delays: list[float]) -> str:
    return f"p50 {percentiles(delays)['p50_ms']:.0f} ms, worst {1000 * max(delays):.0f} ms"


def main(seconds: float) -> None:
    with ExitStack() as stack:
        market = stack.enter_context(market_process(SETTINGS))
        trader = stack.enter_context(ProcessPoolExecutor(1, multiprocessing.get_context("spawn")))
        trader.submit(flood, market.url, seconds / 4).result()  # until the engine's memory of ids is full
        alone = trader.submit(flood, market.url, seconds).result()

        command = [
            sys.executable,
            "-m",
            "wattbook_clients",
            "dashboard",
            "--broker",
            market.url,
            "--port",
            "0",
        ]
        dashboard = stack.enter_context(child(command, stdout=subprocess.PIPE))
        assert dashboard.stdout is not None
        url = dashboard.stdout.readline().decode().split()[-1]
        stall(url, stack)
        beside = trader.submit(flood, market.url, seconds).result()
        print(f"Engine alone: {alone:,.0f} commands a second, and half as many trades.")
        print(f"With the dashboard and {STALLED} stalled connections: {beside / alone:.2f}x that.")

        page = open_page(url, stack)
        before = cpu_seconds(dashboard.pid), cpu_seconds(market.pid), megabytes(dashboard.pid)
        trading = trader.submit(flood, market.url, 2 * seconds + 3)
        page.wait_for_function("() => Date.now() - Date.parse(shown.state?.tape[0]?.time) < 1000")
        ages, clicks = page.evaluate(WATCH_PAGE, 2 * seconds)
        print(f"With Chromium too, on the same {os.cpu_count()} cores: {trading.result() / alone:.2f}x.")
        share = (cpu_seconds(dashboard.pid) - before[0]) / (cpu_seconds(market.pid) - before[1])
        print(f"The dashboard's processor time: {share:.2f}x the engine's.")
        print(f"Its memory: {before[2]:.0f} MB before that run, and {megabytes(dashboard.pid):.0f} MB after.")
        print(f"Age of the newest trade on the page: {spread(ages)}.")
        print(f"From a click on a period to its charts: {spread(clicks)}.")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 15.0)
