"""`wattbook serve` with its embedded broker, from start to death."""

import os
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.brokers import Certificates, PlainClient, is_listening
from tests.support.cli import wattbook, wattbook_json
from tests.support.live import LiveMarket, is_alive, wait_for
from wattbook.protocol.settings import Limits
from wattbook.protocol.topics import Topics
from wattbook.server.broker import Participants
from wattbook_clients import Client


def test_a_port_in_use_gets_one_helpful_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as squatter:
        port = squatter.getsockname()[1]
        done = wattbook("serve", "--data", tmp_path, "--port", port, expect=1)
    (line,) = done.stderr.splitlines()
    assert f"port {port} on 127.0.0.1 is in use" in line
    assert "--port" in line


@pytest.mark.skipif(os.name != "posix", reason="sends signals to a process group")
def test_no_process_outlives_the_engine_and_a_removal_is_noticed_after_it(tmp_path):
    with LiveMarket(tmp_path, '[network]\ncase = "ieee33"') as market:
        bots = [market.bot("alice"), market.bot("bob")]
        for bot in bots:
            assert bot.limit("buy", bot.periods[-1], 10, 1, id="order")["type"] == "accepted"
        refusal = wattbook("participant", "add", "eve", "--bus", "99", "--data", market.data, expect=2)
        assert "no bus '99'" in refusal.stderr
        first_broker = market.child("broker")
        market.kill()
        Participants(market.data).remove("alice")
        market.passwords["alice"] = Participants(market.data).add("alice")
        market.start(start_new_session=True)
        wait_for(lambda: not is_alive(first_broker))
        assert market.bot("alice").open_orders() == {}
        assert market.bot("bob").open_orders() == {"order": 1}

        second_broker = market.child("broker")
        os.killpg(market.process.pid, signal.SIGINT)  # as Ctrl-C in a terminal
        market.process.wait(30)
        assert not is_alive(second_broker)
        assert not is_listening(market.port)
        assert "Traceback" not in market.log


@pytest.mark.parametrize("size", [200, Limits().message_bytes + 1], ids=["small", "oversized"])
def test_a_raw_flood_neither_evicts_the_engine_nor_stops_the_others(tmp_path, size):
    with LiveMarket(tmp_path) as market, ThreadPoolExecutor() as pool:
        alice, stop = market.bot("alice"), threading.Event()
        with PlainClient(market.port, "flooder", market.add("flooder")) as flooder:
            flood = pool.submit(flooder.flood, Topics().commands("flooder"), b"x" * size, stop)
            try:
                wait_for(lambda: "flooder is flooding" in market.log, what="the engine to notice")
                for price in range(1, 21):
                    assert alice.limit("buy", alice.periods[-1], price, 1)["type"] == "accepted"
                assert not flood.done()
            finally:
                stop.set()
            flood.result()
        assert len(alice.open_orders()) == 20
        assert "lost the connection" not in market.log


async def test_the_embedded_broker_serves_tls_and_broker_config_knows_the_market(tmp_path):
    certificates = Certificates.issue(tmp_path)
    with LiveMarket(tmp_path, 'market = "north"', *certificates.options) as market:
        url, password = market.url.replace("mqtt:", "mqtts:"), market.add("alice")
        async with Client(
            "alice", password, broker=url, market="north", ca_file=certificates.ca_file
        ) as alice:
            await alice.limit("buy", alice.periods[-1], 10, 1)
        assert wattbook_json("broker-config", "nats", "--data", market.data)["markets"] == ["north"]
