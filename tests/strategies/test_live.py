"""`run_bot` on a real market whose clock runs fast, or whose engine stalls."""

import asyncio
import signal
from contextlib import asynccontextmanager

from pytest import approx

from tests.support.bots import bot
from tests.support.live import LiveMarket
from wattbook import Awarded, Trade
from wattbook_clients import Client
from wattbook_clients.strategies import Bot, Pace, Profile, Strategy, Truthful, VirtualPowerPlant, run_bot


@asynccontextmanager
async def running(market, one, pace, **options):
    async with Client(one.name, broker=market.url, public_trades=True, **options) as client:
        task = asyncio.create_task(run_bot(client, one, pace))
        try:
            yield client
        finally:
            task.cancel()
            await asyncio.wait([task])
        assert task.cancelled(), task.exception()


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.02)


class Noting(Strategy):
    def __init__(self):
        self.closed = []

    def quote(self, view):
        return view.limit if view.round > 900 else None

    def on_close(self, view):
        self.closed.append(view)


async def test_periods_roll_and_the_last_rounds_are_played_before_the_gate(tmp_path):
    settings = "horizon_hours = 3\n[auction]\ninterval_minutes = 0\n"
    buyer, seller = bot("buyer", Noting(), "buy", 1, 60), bot("seller", Truthful(), "sell", 2, 20)
    pace = Pace(rounds=1000, round_seconds=0.02, ahead=2)  # far more rounds than there is time for
    with LiveMarket(tmp_path, settings, "--open", "--clock-speed", 7200) as market:
        async with running(market, buyer, pace), running(market, seller, pace):
            await until(lambda: sum(view.traded > 0 for view in buyer.strategy.closed) >= 4)
    assert {view.traded for view in buyer.strategy.closed} <= {0, 1}


class Restless(Strategy):
    def quote(self, view):
        return 50 + view.round % 2


async def test_it_starts_afresh_when_commands_get_no_answer(tmp_path, caplog):
    buyer, pace = bot("buyer", Restless(), "buy", 1, 60), Pace(rounds=10_000, round_seconds=0.02, ahead=1)
    with LiveMarket(
        tmp_path, "[auction]\ninterval_minutes = 0", "--open", "--clock-start", "2026-06-01T09:10Z"
    ) as market:
        async with (
            running(market, buyer, pace) as client,
            Client("seller", broker=market.url) as seller,
        ):
            client._session._timeout = 2  # only now, so that a slow login does not count
            await until(lambda: client.orders)
            (first,) = client.orders
            await seller.limit("sell", seller.periods[0], 1, 0.4)
            market.process.send_signal(signal.SIGSTOP)
            try:
                await until(lambda: "start afresh" in caplog.text)
            finally:
                market.process.send_signal(signal.SIGCONT)
            await until(lambda: client.orders and first not in client.orders)
            await seller.limit("sell", seller.periods[0], 1, 5)
            await until(lambda: not client.orders)
            await asyncio.sleep(0.3)  # time enough to buy too much, if it were going to
            await seller.sync()
            assert [event.quantity for event in seller.take_events() if isinstance(event, Trade)] == approx(
                [0.4, 0.6]
            )


async def test_a_plant_is_scheduled_while_its_bot_runs_and_not_after(tmp_path):
    plant = Bot("plant", VirtualPowerPlant(), "both", Profile({"wind_mw": 3}))
    with LiveMarket(
        tmp_path, "[auction]\ninterval_minutes = 0", "--open", "--clock-start", "2026-06-01T09:10Z"
    ) as market:
        async with (
            Client("town", broker=market.url) as town,
            Client("operator", broker=market.url) as operator,
        ):

            async def bought():
                await town.limit("buy", town.periods[0], 60, 0.001, tif="auction")
                await operator.run_auction(town.periods[:1])
                await town.cancel_all()
                return any(isinstance(event, Awarded) for event in town.take_events())

            async with running(market, plant, Pace(round_seconds=0.02, ahead=2)), asyncio.timeout(60):
                while not await bought():
                    pass
                await until(plant.strategy.figures)
            assert plant.strategy.figures()["wind_mwh"] == approx(0.001)
            assert not await bought()
