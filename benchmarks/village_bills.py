"""An invented village's bills: who is worse off than on the tariff, and what earlier months cost `settle`."""

import json
import resource
import subprocess
import sys
from math import pi, sin
from pathlib import Path
from random import Random
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any

from wattbook import Limit, Settings
from wattbook.journal.writer import Journal
from wattbook.protocol import Configure, Meter, Reading, SettlementSettings
from wattbook.protocol.periods import format_time, parse_time
from wattbook.server.clock import Clock
from wattbook.server.engine import Engine

HOMES = [f"home{number}" for number in range(30)]
SOLAR = HOMES[:15]
ERROR = 0.3
"""The standard deviation of each quarter-hour's yield and use, as a share of its forecast."""
TARIFF = SettlementSettings(grid_selling_price=0.3, grid_buying_price=0.08)
SETTINGS = Settings(unit="kWh", period_minutes=15, currency="EUR", settlement=TARIFF)


class StillClock(Clock):
    time = parse_time("2026-12-31T23:00:00Z")

    def now(self) -> float:
        return self.time


class Village:
    """Each home orders its forecast surplus or need an hour ahead, at a random price in `prices`."""

    def __init__(self, journal: Journal, prices: tuple[int, int]) -> None:
        self.clock, self.random, self.prices = StillClock(), Random(0), prices
        self.engine = Engine(journal, Configure(SETTINGS), self.clock)
        self.use = {name: self.random.uniform(0.06, 0.16) for name in HOMES}  # kWh in a quarter-hour
        self.peak = {name: self.random.uniform(0.3, 0.9) * (name in SOLAR) for name in HOMES}

    def trade_month(self, month: str) -> None:
        while (day := format_time(self.clock.time + 3600)[:10]).startswith(month):
            readings = [one for quarter in range(96) for one in self._trade_period(quarter)]
            self.engine.submit("operator", [Meter(day, tuple(readings))])
            self.engine.flush()

    def _trade_period(self, quarter: int) -> list[Reading]:
        period, random, readings = format_time(self.clock.time + 3600), self.random, []
        for name in random.sample(HOMES, len(HOMES)):
            made, used = self.peak[name] * max(0, sin(pi * (quarter - 24) / 48)), self.use[name]
            if net := round(made - used, 3):
                price = random.randint(*self.prices) / 100
                self.engine.submit(
                    name, [Limit(period, "sell" if net > 0 else "buy", period, price, abs(net))]
                )
            made, used = (energy * max(0, random.gauss(1, ERROR)) for energy in (made, used))
            readings.append(Reading(name, period, round(made - used, 3)))
        self.engine.flush()
        self.engine.outbox.trades.clear()
        self.engine.snapshots.step()  # as the server does between messages
        self.clock.time += 900
        return readings


def settle(folder: str, month: str, *flags: str) -> tuple[dict[str, Any], float]:
    """The statements, and the processor seconds of the whole command."""
    command = [
        sys.executable,
        "-m",
        "wattbook_clients",
        "settle",
        "--data",
        folder,
        "--month",
        month,
        "--json",
    ]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = subprocess.run([*command, *flags], capture_output=True, check=True)
    return json.loads(done.stdout)["statements"], sum(
        resource.getrusage(resource.RUSAGE_CHILDREN)[:2]
    ) - before


def compare_rules(prices: tuple[int, int]) -> None:
    with TemporaryDirectory(prefix="wattbook-bench-") as folder:
        with Journal(Path(folder)) as journal:
            Village(journal, prices).trade_month("2027-01")
        for rule in "imbalance", "metered":
            statements, _ = settle(folder, "2027-01", "--rule", rule)
            for kind, names in ("solar", SOLAR), ("other", HOMES[len(SOLAR) :]):
                gains = [statements[name]["balance"] - statements[name]["tariff_alone"] for name in names]
                worse = f"{sum(gain < 0 for gain in gains)} of {len(gains)} {kind} homes worse off"
                print(f"{prices} cents, {rule}: {worse}, mean gain {fmean(gains):+.2f}")


def time_months() -> None:
    with TemporaryDirectory(prefix="wattbook-bench-") as folder, Journal(Path(folder)) as journal:
        village = Village(journal, (9, 29))
        for number in range(1, 13):
            village.trade_month(month := f"2027-{number:02}")
            if number in (1, 3, 7, 12):  # all of 31 days
                seconds = min(settle(folder, month)[1] for _ in range(3))
                print(f"a month after {number - 1} earlier ones: {seconds:.1f} s", flush=True)


if __name__ == "__main__":
    compare_rules((9, 29))
    compare_rules((9, 11))
    time_months()
