"""Real processes that are killed, starved and stopped while bots trade. WATTBOOK_LONG=1 kills 100 times."""

import asyncio
import os
import random
import resource
import signal
from contextlib import AsyncExitStack, asynccontextmanager

import pytest

from tests.sdk.helpers import until
from tests.support.cli import wattbook_json
from tests.support.live import LiveMarket, is_alive, wait_for
from wattbook import Accepted, Limit, Market, Trade
from wattbook.journal import read_entries
from wattbook_clients import Client

KILLS = 100 if os.environ.get("WATTBOOK_LONG") else 3
QUIET = "[auction]\ninterval_minutes = 0\n"
TEN, ELEVEN = "2026-12-22T10:00:00Z", "2026-12-22T11:00:00Z"
START = ("--clock-start", "2026-12-22T08:00:00Z")


class Load:
    """Two SDK bots that trade with each other, and note all that they are told."""

    def __init__(self):
        self.clients = []
        self.accepted = []
        self.trades = {"buyer": [], "seller": []}
        self.stopping = False

    async def trade(self, client, side):
        draw = random.Random(side)
        while not self.stopping:
            orders = [
                Limit(client.new_id(), side, TEN, draw.randint(48, 52), draw.randint(1, 5)) for _ in range(10)
            ]
            answers = await client.send_all(orders)
            assert all(isinstance(answer, Accepted) for answer in answers), answers
            self.accepted += answers
            self.take_trades(client)
            await asyncio.sleep(0.002)

    def take_trades(self, client):
        self.trades[client.name] += client.take_events()

    async def goes_on(self):
        """Wait until more orders have been answered than were in flight."""
        enough = len(self.accepted) + 100
        await asyncio.to_thread(wait_for, lambda: len(self.accepted) >= enough, 60, "more answers")

    def check_against(self, folder):
        """Every answered order is in the journal once, and each bot heard of each of its trades once."""
        market = Market(live=True)
        events = [event for entry in read_entries(folder) for event in market.run(entry)]
        by_seq = {event.seq: event for event in events}
        assert all(by_seq[answer.seq] == answer for answer in self.accepted)
        orders = [
            event
            for event in by_seq.values()
            if isinstance(event, Accepted) and event.participant in self.trades
        ]
        assert len(orders) == len(self.accepted) == len({(one.participant, one.id) for one in orders})
        trades = [event for event in events if isinstance(event, Trade)]
        assert trades
        for heard in self.trades.values():
            assert sorted(heard, key=lambda trade: trade.seq) == trades
        return market.state_hash()


@asynccontextmanager
async def under_load(market):
    load = Load()
    async with AsyncExitStack() as stack:
        clients = {
            side: await stack.enter_async_context(
                Client(name, market.add(name), broker=market.url, timeout=90)
            )
            for name, side in (("buyer", "buy"), ("seller", "sell"))
        }
        load.clients += clients.values()
        tasks = [asyncio.create_task(load.trade(client, side)) for side, client in clients.items()]
        await load.goes_on()
        yield load
        await load.goes_on()
        load.stopping = True
        await asyncio.gather(*tasks)
        for client in clients.values():
            await client.sync()
            load.take_trades(client)
    live_hash = market.bot("operator").ask(type="state")["state_hash"]
    assert (
        load.check_against(market.data)
        == live_hash
        == wattbook_json("verify", "--data", market.data)["state_hash"]
    )


@pytest.fixture
def market(tmp_path):
    with LiveMarket(tmp_path, QUIET, *START) as running:
        yield running


@pytest.mark.timeout(60 + 20 * KILLS)
async def test_killing_the_engine_loses_no_answered_order(market):
    draw = random.Random(0)
    async with under_load(market) as load:
        for _ in range(KILLS):
            await asyncio.sleep(draw.uniform(0, 0.1))
            broker = market.child("broker")
            market.kill()
            await asyncio.to_thread(market.start)
            wait_for(lambda broker=broker: not is_alive(broker))
            await load.goes_on()


async def test_a_killed_broker_comes_back_and_sigterm_is_a_clean_stop(market):
    async with under_load(market) as load:
        os.kill(market.child("broker"), signal.SIGKILL)
        await asyncio.to_thread(wait_for, lambda: "broker is back" in market.log)
        await load.goes_on()
        broker = market.child("broker")
        assert await asyncio.to_thread(market.stop) == 0
        assert "stopped at seq" in market.log
        assert not is_alive(broker)
        await asyncio.to_thread(market.start)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to limit another process's files")
async def test_a_full_disk_stops_the_engine_before_it_answers(market):
    async with under_load(market) as load:
        room = (market.data / "journal.sqlite-wal").stat().st_size + 50_000
        resource.prlimit(market.process.pid, resource.RLIMIT_FSIZE, (room, room))
        assert await asyncio.to_thread(market.process.wait, 60) == 1
        assert market.log.splitlines()[-1].startswith("wattbook: cannot write the journal")
        assert "Traceback" not in market.log
        await until(lambda: not any(client.synced for client in load.clients))  # so every answer is read
        assert wattbook_json("verify", "--data", market.data)["seq"] >= max(one.seq for one in load.accepted)
        await asyncio.to_thread(market.start)


async def test_a_solver_that_is_killed_or_hangs_fails_its_auction_and_releases_what_waited(tmp_path):
    with LiveMarket(tmp_path, QUIET + "time_limit_seconds = 0.1", at=START[1]) as market:
        operator, bot = market.bot("operator"), market.bot("bidder")
        bot.limit("buy", ELEVEN, 60, 1, id="bid")
        bot.limit("sell", ELEVEN, 40, 1, id="offer", tif="auction")

        async def start_auction(number):
            operator.ask(type="auction", periods=[ELEVEN])
            await asyncio.to_thread(wait_for, lambda: f"auction {number} started" in market.log)
            order = {"type": "limit", "side": "buy", "period": ELEVEN, "price": 1, "quantity": 1}
            bot.send(order | {"id": f"w{number}"})
            return market.child("solver")

        async def failure(number, solver):
            await asyncio.to_thread(wait_for, lambda: len(operator.of_type("auction_ended")) == number)
            ended = operator.of_type("auction_ended")[-1]
            assert ended["status"] == "failed" and not is_alive(solver)
            wait_for(lambda: (bot.public.get("auction") or {}).get("auction") == number)
            assert bot.public["auction"]["status"] == "failed"
            assert f"w{number}" in bot.open_orders()
            return ended["detail"]

        with market.holding_solver():
            assert "no answer within" in await failure(1, await start_auction(1))
        market.stop()
        market.settings_file.write_text(QUIET)  # with time enough for the slowest machine
        market.start()
        async with under_load(market) as load:
            with market.holding_solver():
                solver = await start_auction(2)
                await load.goes_on()
                assert "w2" not in bot.open_orders()
                os.kill(solver, signal.SIGKILL)
                assert "stopped without an answer" in await failure(2, solver)
            assert bot.open_orders() == {"bid": 1, "offer": 1, "w1": 1, "w2": 1}
            operator.ask(type="auction", periods=[ELEVEN])
            await asyncio.to_thread(wait_for, lambda: len(bot.of_type("awarded")) == 2)
        solver = market.child("solver")
        market.kill()
        wait_for(lambda: not is_alive(solver))


def test_a_restart_after_gates_have_closed_and_then_with_the_clock_set_back(market):
    bot = market.bot("alice")
    bot.limit("buy", TEN, 50, 1, id="missed")
    bot.limit("buy", "2026-12-22T20:00:00Z", 50, 1, id="kept")
    market.kill()
    market.start("--clock-start", "2026-12-22T12:00:00Z")
    assert bot.open_orders() == {"kept": 1}
    (closed,) = bot.ask(type="history")["events"]
    assert (closed["order"], closed["reason"]) == ("missed", "gate_closure")
    market.kill()
    market.start()
    assert bot.limit("buy", TEN, 50, 1)["reason"] == "gate_closed"
    wait_for(lambda: "market time stands still" in market.log)
    assert market.bot("bob").periods[0] == "2026-12-22T13:00:00Z"
