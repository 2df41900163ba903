"""One scenario under four designs: the tariff alone, continuous trading, auctions, and both."""

import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from multiprocessing import get_context

import numpy as np
from msgspec.structs import replace

from wattbook.clearing import live_case
from wattbook.clearing.frame import Frame
from wattbook.clearing.model.topology import Topology
from wattbook.clearing.program import Floats
from wattbook.protocol.auction import AuctionBook
from wattbook.protocol.errors import InputError, WattbookError
from wattbook.protocol.settings import Settings
from wattbook_clients.simulation.results import BotResult, Simulation
from wattbook_clients.simulation.scenario import Scenario
from wattbook_clients.simulation.simulator import simulate

DESIGNS = {
    "tariff": "Tariff alone",
    "continuous": "Continuous trading",
    "auctions": "Auctions",
    "both": "Both",
}


@dataclass(frozen=True)
class Design:
    """What one design gave. Arrays have a row for each period, and energy is in the market's unit."""

    periods: list[str]
    bills: dict[str, float]
    """What each home paid, its battery's wear included. A home is a bot that is not at the reference bus."""
    drawn: Floats
    """By all homes together, as their meters show. It is negative where they feed the grid."""
    generated: float
    traded: float
    """What the homes bought and sold in the market."""
    missing: float
    """What cars lacked at their deadlines."""
    prices: list[float | None]
    """The mean that homes paid and got in the market."""
    lines: list[str]
    loading: Floats
    """Of each limited line, from the meters, as a share of its limit."""
    traded_loading: Floats
    """The same for the trades alone. It is negative against the line's direction."""

    @property
    def exported(self) -> float:
        return float(np.maximum(-self.drawn, 0).sum())

    @property
    def imported(self) -> float:
        return float(np.maximum(self.drawn, 0).sum())

    @property
    def local_share(self) -> float | None:
        """Of the homes' generation: the part that does not leave the feeder."""
        return max(1 - self.exported / self.generated, 0.0) if self.generated else None

    @property
    def peak_loading(self) -> float | None:
        return float(self.loading.max()) if self.lines else None


def check_comparable(scenario: Scenario) -> None:
    terms, case = scenario.settings.settlement, scenario.network
    if terms.grid_selling_price is None or terms.grid_buying_price is None:
        raise InputError("it needs grid_selling_price and grid_buying_price, the tariff", field="compare")
    if not (scenario.timetable.rounds and scenario.timetable.auctions):
        raise InputError("it needs both rounds and auctions above 0", field="compare")
    if case is not None and (case.loads or case.book.resources):
        raise InputError(
            "it counts only bots' meters, so the case may hold no loads or resources", field="compare"
        )


def compare(read: Callable[[], Scenario], progress: Callable[[float, float], None]) -> dict[str, Design]:
    """`read` gives the scenario with fresh bots. It is sent to a process for each design."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with ProcessPoolExecutor(min(cores, len(DESIGNS)), get_context("spawn")) as pool:
        runs = {name: pool.submit(_read_and_run, read, name) for name in reversed(DESIGNS)}  # longest first
        progress(0, len(runs))
        for done, run in enumerate(as_completed(runs.values()), 1):
            if run.exception():
                pool.shutdown(cancel_futures=True)
                run.result()
            progress(done, len(runs))
    return {name: runs[name].result() for name in DESIGNS}


def _read_and_run(read: Callable[[], Scenario], name: str) -> Design:
    return run_design(read(), name)


def run_design(scenario: Scenario, name: str) -> Design:
    timetable = replace(
        scenario.timetable,
        rounds=scenario.timetable.rounds * (name in ("continuous", "both")),
        auctions=scenario.timetable.auctions * (name in ("auctions", "both")),
    )
    result = simulate(
        scenario.bots, scenario.settings, timetable, seed=scenario.seed, network=scenario.network
    )
    for bot in result.bots.values():
        if bot.error:
            raise WattbookError(f"the strategy of {bot.name!r} failed in {DESIGNS[name]!r}:\n{bot.error}")
    return _measure(scenario, result)


def _measure(scenario: Scenario, result: Simulation) -> Design:
    periods = [row.period for row in result.periods]
    frame = Frame(live_case(scenario.settings, AuctionBook(periods=tuple(periods)), scenario.network))
    buses = {bot.name: frame.bus_index.get(bot.bus, 0) for bot in scenario.bots}
    homes = {name: result.bots[name] for name, bus in buses.items() if bus or scenario.network is None}
    metered, traded = np.zeros((2, *frame.shape))
    volume, money = np.zeros((2, len(periods)))
    for row in result.settlement.imbalances:
        if row.participant in homes:
            node = frame.period_index[row.period], buses[row.participant]
            metered[node] += float(row.reading)
            traded[node] += float(row.position)
    for name in homes.keys() & result.settlement.statements.keys():
        for line in result.settlement.statements[name].lines:
            # A line with purchases and sales shows only their balance, and so no price.
            if line.item in ("trades", "awards") and line.period and not (line.bought and line.sold):
                volume[frame.period_index[line.period]] += float(line.bought + line.sold)
                money[frame.period_index[line.period]] += float(line.amount if line.sold else -line.amount)
    lines, (loading, traded_loading) = _loadings(frame, metered, traded)
    return Design(
        periods=periods,
        bills={name: _bill(bot, scenario.settings) for name, bot in homes.items()},
        drawn=-metered.sum(axis=1),
        generated=sum(bot.figures.get("generated", 0.0) for bot in homes.values()),
        traded=sum(bot.traded for bot in homes.values()),
        missing=sum(bot.figures.get("missing", 0.0) for bot in homes.values()),
        prices=[float(paid / energy) if energy else None for paid, energy in zip(money, volume, strict=True)],
        lines=lines,
        loading=np.abs(loading),
        traded_loading=traded_loading,
    )


def _bill(bot: BotResult, settings: Settings) -> float:
    """Charging that a car has put off beyond the last day counts at the tariff, or it would be free."""
    terms = settings.settlement
    put_off = bot.figures.get("pending", 0.0) * (terms.grid_selling_price or 0.0) * (1 + terms.tax_rate)
    return bot.figures.get("wear", 0.0) + put_off - bot.balance


def _loadings(frame: Frame, *fed_in: Floats) -> tuple[list[str], list[Floats]]:
    """The limited lines, and their lossless flows as signed shares of their limits."""
    if frame.case.network is None or not frame.case.network.lines:
        return [], [np.zeros((len(frame.periods), 0)) for _ in fed_in]
    topology = Topology(frame)
    limited = np.flatnonzero(
        np.isfinite(np.minimum(topology.line_forward, topology.line_backward)).any(axis=0)
    )
    shares = []
    for energy in fed_in:
        flows = topology.flows(energy)[:, topology.corridor_of_line] * topology.share
        limits = np.where(flows > 0, topology.line_forward, topology.line_backward)
        shares.append((flows / np.maximum(limits, frame.case.settings.lot))[:, limited])
    return [f"{topology.lines[at].from_bus} to {topology.lines[at].to_bus}" for at in limited], shares
