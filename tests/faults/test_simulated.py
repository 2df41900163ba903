"""Seeded faults around the real gateway, journal and SDK logic. WATTBOOK_LONG=1 runs many more seeds."""

import os
from dataclasses import replace

import pytest

from tests.faults.simulator.exchange import CRASH_POINTS
from tests.faults.simulator.network import Faults
from tests.faults.simulator.world import World, open_orders
from wattbook.journal import history
from wattbook.server.engine import Engine
from wattbook_clients.sdk.inbox import Inbox
from wattbook_clients.sdk.send_queue import SendQueue
from wattbook_clients.sdk.session import Session

LONG = os.environ.get("WATTBOOK_LONG") == "1"
SEEDS = range(100 if LONG else 2)

BREAKS = Faults(crash=0.01, disconnect=0.01, restart=0.003)
EVERYTHING = replace(BREAKS, drop=0.1, repeat=0.1, delay=0.05, crash=0.004, in_order=False)
SHORT_MEMORY = {"remembered_ids": 1, "remembered_ids_each": 24}
SCENARIOS = {
    "everything": (EVERYTHING, {}),
    # A copy that is overtaken by more commands than the market remembers is beyond any client.
    "short memory": (replace(EVERYTHING, delay=0.01, restart=0, in_order=True), SHORT_MEMORY),
    "tight limits": (
        EVERYTHING,
        {"commands_per_second": 16, "commands_per_message": 3, "waiting_commands": 9},
    ),
}


@pytest.fixture(autouse=True)
def short_history_pages(monkeypatch):
    monkeypatch.setattr(history, "PAGE", 4)


def simulate(folder, seed, faults, limits=None, seconds=20, crash_at=None):
    with World(folder, seed, faults, limits, crash_at) as world:
        world.trade(seconds)
        world.calm_down()
        world.kinds = world.check()
        world.state_hash = world.exchange.market.state_hash()
    return world


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_every_answered_command_has_one_effect_and_every_event_arrives_once(tmp_path, scenario, seed):
    world = simulate(tmp_path, seed, *SCENARIOS[scenario])
    assert world.kinds["Trade"] and world.network.injected["drop"] and world.network.injected["repeat"]


@pytest.mark.parametrize("seed", sorted({*SEEDS, 30}))  # 30: a restarted engine's events precede its status
def test_crashes_and_lost_connections_keep_events_in_order(tmp_path, seed):
    world = simulate(tmp_path, seed, BREAKS)
    assert world.network.injected["disconnect"]
    for bot in world.bots:
        assert bot.events == sorted(bot.events, key=lambda event: event.seq)


@pytest.mark.timeout(1800 if LONG else 180)
@pytest.mark.parametrize("point", CRASH_POINTS)
def test_a_crash_at_each_commit_in_turn(tmp_path, point):
    seconds = 3 if LONG else 0.5
    commits = simulate(tmp_path / "whole", 1, Faults(), seconds=seconds).exchange.commits
    assert commits > 8
    for number in range(1, commits + 1):
        world = simulate(tmp_path / str(number), 1, Faults(), seconds=seconds, crash_at=(number, point))
        assert world.network.injected["crash"] == 1


def test_without_faults_the_tracked_orders_are_right_at_every_step(tmp_path):
    def essence(orders):  # the news that a gate took an option from a flexible order comes a moment later
        return {key: order.side if order.options else order for key, order in orders.items()}

    with World(tmp_path, 3, Faults()) as world:
        for _ in range(500):
            world.step(busy=True)
            for bot in world.bots:
                assert essence(bot.session.tracker.orders) == essence(
                    open_orders(world.exchange.market, bot.name)
                )
        world.calm_down()
        assert {"Trade", "Awarded", "Cancelled", "unknown_order"} <= set(world.check())


def test_a_seed_always_gives_the_same_run(tmp_path):
    first, second = (simulate(tmp_path / name, 5, EVERYTHING, seconds=5) for name in "ab")
    assert (first.state_hash, first.kinds) == (second.state_hash, second.kinds)


def test_bots_carry_on_when_the_market_starts_afresh(tmp_path):
    with World(tmp_path / "old", 2, Faults()) as world:
        world.trade(3)
        world.calm_down()
        world.exchange.close()
        world.folder = world.exchange.folder = tmp_path / "new"
        for bot in world.bots:
            bot.issued, bot.events = [], []
        world.calm_down()
        world.trade(2)
        world.calm_down()
        assert world.check()["Trade"]


def answer_before_the_commit(monkeypatch):
    def flush(engine):
        messages = engine.outbox.take_messages()
        if not messages:
            engine.commit()
        return messages

    monkeypatch.setattr(Engine, "flush", flush)


def outrun_the_markets_memory(monkeypatch):
    class Reckless(SendQueue):
        def set_limits(self, limits):
            super().set_limits(limits)
            self.window = 10_000

    monkeypatch.setattr("wattbook_clients.sdk.session.SendQueue", Reckless)


def never_fetch_missed_events(monkeypatch):
    monkeypatch.setattr(Inbox, "fetched", lambda inbox, page: inbox.begin(page.seq) or 0)


def leave_the_will_to_the_broker(monkeypatch):
    monkeypatch.setattr(
        Session, "disconnected", lambda session, cause: setattr(session, "link_trouble", cause)
    )


@pytest.mark.parametrize(
    "bug",
    [
        leave_the_will_to_the_broker,
        answer_before_the_commit,
        outrun_the_markets_memory,
        never_fetch_missed_events,
    ],
)
def test_the_simulator_finds_planted_bugs(tmp_path, monkeypatch, bug):
    bug(monkeypatch)
    with pytest.raises(AssertionError):
        for seed in range(10):
            simulate(
                tmp_path / str(seed),
                seed,
                *SCENARIOS["short memory" if bug is outrun_the_markets_memory else "everything"],
            )
