"""Engines and nodes are killed and frozen under load. WATTBOOK_LONG=1 adds the slow faults."""

import asyncio
import json
import os
import shutil
import signal
import sys
from pathlib import Path
from random import Random
from statistics import median
from urllib.request import urlopen

import pytest

from tests.live.test_released_sdk import released  # noqa: F401
from tests.standby.rig import NO_AUCTIONS, ONLINE, Rig, under_load, until
from tests.support.brokers import Certificates
from tests.support.cli import free_port
from wattbook import Awarded, mqtt
from wattbook.formats.cases import bundled_cases
from wattbook.protocol.events import AuctionEnded
from wattbook.protocol.topics import Topics
from wattbook.server.broker import Participants

long = pytest.mark.skipif(os.environ.get("WATTBOOK_LONG") != "1", reason="set WATTBOOK_LONG=1")
TOPICS = Topics()


async def test_the_market_outlives_a_lost_engine_and_a_frozen_one(tmp_path):
    feeder = shutil.copytree(bundled_cases()["ieee33"], tmp_path / "feeder")
    certificates = Certificates.issue(tmp_path)
    trust = {"ca_file": certificates.ca_file}
    options = [*certificates.options, "--ca-file", certificates.ca_file]
    with Rig(tmp_path, f'{NO_AUCTIONS}[network]\ncase = "../feeder"', options) as rig:
        (tmp_path / "hold").touch()
        (tmp_path / "time").write_text("1797926400")
        steering = Path(__file__).parents[1] / "support" / "steering"
        path = os.pathsep.join([str(steering), *sys.path])
        rig.environment = os.environ | {"PYTHONPATH": path, "WATTBOOK_TEST_CONTROLS": str(tmp_path)}
        await rig.start_engines()
        async with under_load(rig, **trust) as load, rig.client("operator", **trust) as operator:
            # Either folder takes a new participant, and both end up with both.
            for name, folder in rig.folders.items():
                Participants(folder).add(f"via-{name}")
                assert await asyncio.to_thread(Participants(folder).wait_until_applied)
            everyone = Participants(rig.folders["a"]).listing().participants
            assert {"via-a", "via-b"} < {one.name for one in everyone}

            period = operator.periods[3]
            await operator.limit("buy", period, 900, 1, tif="auction")
            await operator.run_auction([period])
            await rig.says("a", "auction 1 started")
            rig.lose("a")
            shutil.rmtree(feeder)
            (tmp_path / "hold").unlink()
            await load.goes_on()
            assert (await anext(operator.events())).status == "failed"
            assert len(operator.network.buses) == 33
            await operator.run_auction([period])
            award, ended = await anext(operator.events()), await anext(operator.events())
            assert (type(award), award.quantity, type(ended)) == (Awarded, 1, AuctionEnded)

            port = free_port()
            rig.start("a", "--metrics-port", port)
            await until(lambda: rig.roles() == ("b", "a"))
            assert Participants(rig.folders["a"]).listing().participants == everyone
            assert (
                b'wattbook_active{market="local"} 0.0' in urlopen(f"http://127.0.0.1:{port}/metrics").read()
            )
            await freeze_and_thaw(rig, load, trust)
            assert (
                b'wattbook_active{market="local"} 1.0' in urlopen(f"http://127.0.0.1:{port}/metrics").read()
            )
            assert not operator.take_events()


async def freeze_and_thaw(rig, load, trust):
    """The thawed engine says nothing, and a late will is put right."""
    heard = []
    endpoint = mqtt.Endpoint.parse(rig.url, user="engine.local", password=rig.access["keys"][0], **trust)
    async with mqtt.connect(endpoint, lambda topic, payload, _: heard.append((topic, payload))) as link:
        await link.subscribe(TOPICS.status, TOPICS.events("operator"))

        def statuses():
            return [json.loads(payload) for topic, payload in heard if topic == TOPICS.status]

        old_run = (await until(statuses))[-1]["run"]
        rig.freeze("b")
        await rig.says("a", ONLINE)
        await load.goes_on()
        await until(lambda: statuses()[-1]["run"] != old_run)
        heard.clear()
        link.publish(TOPICS.commands("operator"), b'{"type": "state", "id": "who-answers"}')
        await until(lambda: any(b"who-answers" in payload for _, payload in heard))
        rig.thaw("b")
        await until(lambda: rig.roles() == ("a", "b"))
        assert sum(b"who-answers" in payload for _, payload in heard) == 1
        assert [one for one in statuses() if one["state"] != "online" or one["run"] == old_run] == []

        link.publish(TOPICS.status, b'{"type": "status", "state": "offline"}', True)
        await until(lambda: [one["state"] for one in statuses()][-2:] == ["offline", "online"])
        await load.goes_on()


async def test_a_node_and_the_engine_are_lost_together(tmp_path):
    with Rig(tmp_path) as rig:
        await rig.start_engines()
        async with under_load(rig) as load:
            rig.kill(await rig.leading_node())
            rig.lose("a")
            rig.start("a")
            await load.goes_on()


@long
@pytest.mark.timeout(3600)
async def test_a_hundred_takeovers(tmp_path):
    draw, waits = Random(1), []
    with Rig(tmp_path) as rig:
        await rig.start_engines()
        async with under_load(rig) as load:
            for _ in range(100):
                active, standby = await until(rig.roles)
                await asyncio.sleep(draw.random() / 5)
                await load.goes_on()
                taken = rig.log(standby).count(ONLINE)
                fault = draw.choices(["kill", "lose", "freeze", "stop"], [3, 2, 4, 1])[0]
                getattr(rig, fault)(active)
                await rig.says(standby, ONLINE, taken + 1)
                waits.append(await load.goes_on())
                rig.thaw(active) if fault == "freeze" else rig.start(active)
                await until(lambda roles=(standby, active): rig.roles() == roles)
    print(f"{load.answered()} orders; bots waited {median(waits):.1f} s, at most {max(waits):.1f} s")
    assert max(waits) < 5


@long
@pytest.mark.parametrize("with_engine", [False, True])
@pytest.mark.parametrize("fault", ["kill", "freeze"])
async def test_the_leading_node_goes(tmp_path, fault, with_engine):
    with Rig(tmp_path) as rig:
        await rig.start_engines()
        node = await rig.leading_node()
        async with under_load(rig, broker=rig.url_from(node)) as load:
            getattr(rig, fault)(node)
            if with_engine:
                getattr(rig, fault)("a")
            wait = await load.goes_on()
            for name in (node, "a")[: 1 + with_engine]:
                rig.thaw(name) if fault == "freeze" else rig.start(name)
            await until(rig.roles)
            await load.goes_on()
    print(f"bots waited {wait:.1f} s")
    assert wait < 15


@long
@pytest.mark.parametrize("fault", ["kill", "freeze"])
async def test_nothing_is_answered_without_a_majority(tmp_path, fault):
    with Rig(tmp_path) as rig:
        await rig.start_engines()
        async with under_load(rig) as load:
            for node in (1, 2):
                getattr(rig, fault)(node)
            await asyncio.sleep(1)  # for answers that were on their way
            answered = load.answered()
            await rig.says("a", "no majority")
            assert load.answered() == answered
            for node in (1, 2):
                rig.thaw(node) if fault == "freeze" else rig.start(node)
            await load.goes_on()


RELEASED_BOT = """
import sys, time
from wattbook_clients import Client, run
async def main():
    async with Client("operator", sys.argv[2], broker=sys.argv[1], timeout=120) as client:
        print(flush=True)
        sys.stdin.readline()
        began = time.monotonic()
        await client.limit("buy", client.periods[3], 1, 1)
        await client.sync()
        print(len(client.orders), time.monotonic() - began)
run(main())
"""


@long
async def test_the_released_sdk_leaves_a_silent_node(tmp_path, released):  # noqa: F811
    path = os.pathsep.join(str(released / root) for root in ("engine", "clients"))
    with Rig(tmp_path) as rig:
        await rig.start_engines()
        node = await rig.leading_node()
        bot = await asyncio.create_subprocess_exec(
            *(sys.executable, "-c", RELEASED_BOT, rig.url_from(node), rig.passwords["operator"]),
            env=os.environ | {"PYTHONPATH": path, "WATTBOOK_INTERPRETED": "1"},
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
        )
        try:
            await bot.stdout.readline()
            rig.freeze(node)
            rig.lose("a")
            orders, wait = (await bot.communicate(b"\n"))[0].split()
        finally:
            if bot.returncode is None:
                bot.send_signal(signal.SIGKILL)
    print(f"the bot waited {float(wait):.1f} s")
    assert orders == b"1" and float(wait) < 45
