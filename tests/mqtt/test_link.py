import asyncio
import random
import signal
import socket

import pytest
import trustme

from tests.mqtt.brokers import BareBroker
from tests.sdk.helpers import cable_to, until
from tests.support.brokers import PlainClient
from tests.support.cli import free_port
from tests.support.live import wait_for
from wattbook import mqtt
from wattbook.mqtt import wire


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    broker = BareBroker(tmp_path_factory.mktemp("broker"))
    yield broker
    broker.kill()


@pytest.fixture(scope="module")
def tls_broker(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    authority = trustme.CA()
    broker = BareBroker(folder, authority.issue_cert("127.0.0.1"))
    broker.ca_file = folder / "ca.pem"
    authority.cert_pem.write_to_path(broker.ca_file)
    yield broker
    broker.kill()


@pytest.fixture
def own_broker(tmp_path):
    broker = BareBroker(tmp_path)
    yield broker
    broker.kill()


def alice(broker, urls=None):
    ca_file = getattr(broker, "ca_file", None)
    return mqtt.Endpoint.parse(urls or broker.url, user="alice", password="secret", ca_file=ca_file)


class Inbox(asyncio.Queue):
    def __call__(self, *message):
        self.put_nowait(message)

    async def next(self):
        return await asyncio.wait_for(self.get(), 20)


def ignore(*_):
    pass


def is_retained(broker, topic):
    with PlainClient(broker.port, "alice", "secret") as reader:
        reader.subscribe(topic)
        reader.subscribe("open/after")
        return reader.messages


async def failure_of(endpoint):
    with pytest.raises(mqtt.BrokerError) as caught:
        async with mqtt.connect(endpoint, ignore):
            pass
    assert "\n" not in str(caught.value)
    return caught.value


@pytest.mark.parametrize("url", ["url", "websocket_url"])
@pytest.mark.parametrize("which", ["broker", "tls_broker"])
async def test_messages_of_every_length_arrive_whole_and_in_order(request, which, url):
    chosen = request.getfixturevalue(which)
    edges = [edge + step for edge in (2**7, 2**14, 2**21) for step in (-10, -9, -8)]
    draw = random.Random(1)
    payloads = [draw.randbytes(size) for size in [0, *edges, *(draw.randrange(300) for _ in range(3000))]]
    inbox = Inbox()
    async with mqtt.connect(alice(chosen, getattr(chosen, url)), inbox) as link:
        await link.subscribe("open/é")
        for payload in payloads:
            link.publish("open/é", payload)
        assert link.backlog > sum(map(len, payloads))
        await link.drain()
        assert link.backlog == 0
        assert [await inbox.next() for _ in payloads] == [("open/é", payload, False) for payload in payloads]


async def test_packets_may_be_cut_at_any_byte():
    ours, theirs = socket.socketpair()
    ours.setblocking(False)
    seen, control = [], []
    line = wire.Wire(
        ours, lambda *message: seen.append(message), lambda: control.append(line.recv(9)), ignore
    )
    for byte in b"\x31\xcb\x01\x00\x01t" + b"x" * 200 + b"\xd0\x00\xb0\x02id" + b"\x30\x03\x00\x01u":
        theirs.send(bytes([byte]))
        line._read()
    assert (seen, control) == ([("t", b"x" * 200, True), ("u", b"", False)], [b"\xb0\x02id"])
    line.end("done")
    theirs.close()


async def test_retained_messages_are_marked_and_unsubscribing_ends_delivery(broker):
    inbox = Inbox()
    async with mqtt.connect(alice(broker), ignore) as link:
        link.publish("open/kept", b"old", retain=True)
    wait_for(lambda: is_retained(broker, "open/kept"))  # NATS stores it a moment after passing it on
    async with mqtt.connect(alice(broker), inbox) as link:
        await link.subscribe("open/kept", "open/other")
        assert await inbox.next() == ("open/kept", b"old", True)
        await link.unsubscribe("open/kept")
        link.publish("open/kept", b"new")
        link.publish("open/other", b"last")
        assert await inbox.next() == ("open/other", b"last", False)


async def test_the_will_is_published_after_an_exception_but_not_after_a_normal_exit(broker):
    inbox = Inbox()
    async with mqtt.connect(alice(broker), inbox) as watcher:
        await watcher.subscribe("open/will")
        async with mqtt.connect(alice(broker), ignore, will=mqtt.Will("open/will", b"left")):
            pass
        with pytest.raises(KeyError):
            async with mqtt.connect(alice(broker), ignore, will=mqtt.Will("open/will", b"crashed")):
                raise KeyError
        assert await inbox.next() == ("open/will", b"crashed", False)


async def test_an_exception_in_the_callback_reaches_whoever_awaits_the_loss(broker):
    async with mqtt.connect(alice(broker), lambda *_: 1 / 0) as link:
        await link.subscribe("open/bug")
        link.publish("open/bug", b"")
        with pytest.raises(ZeroDivisionError):
            await link.lost()


async def test_each_failure_gets_one_helpful_line(broker, tls_broker):
    wrong = await failure_of(alice(broker).login("alice", "hunter2"))
    assert isinstance(wrong, mqtt.LoginRefused)
    assert "'alice'" in str(wrong) and "hunter2" not in str(wrong)
    assert "needs a name and a password" in str(await failure_of(mqtt.Endpoint.parse(broker.url)))
    absent = await failure_of(mqtt.Endpoint.parse(f"mqtt://127.0.0.1:{free_port()}"))
    assert isinstance(absent, mqtt.BrokerUnreachable) and "Connection refused" in str(absent)
    assert isinstance(await failure_of(mqtt.Endpoint.parse(tls_broker.url)), mqtt.BadCertificate)
    for url in (broker.url.replace("mqtt:", "mqtts:"), tls_broker.url.replace("mqtts:", "mqtt:")):
        assert isinstance(await failure_of(mqtt.Endpoint.parse(url)), mqtt.BrokerUnreachable)
    assert "refused the WebSocket" in str(await failure_of(alice(broker, broker.url.replace("mqtt:", "ws:"))))
    async with mqtt.connect(alice(broker), ignore) as link:
        with pytest.raises(mqtt.SubscriptionRefused, match="'alice' read private/bob:"):
            await link.subscribe("open/x", "private/bob")


async def test_a_stalled_broker_ends_the_connection_before_memory_runs_out(own_broker, monkeypatch):
    monkeypatch.setattr(wire, "MAX_BACKLOG", 4 * 2**20)
    async with mqtt.connect(alice(own_broker), ignore) as link:
        own_broker.process.send_signal(signal.SIGSTOP)
        while link.connected:
            link.publish("open/x", bytes(2**19))
            link.flush()
        with pytest.raises(mqtt.ConnectionLost, match="4 MiB unread"):
            await link.drain()


async def test_a_silent_node_of_a_cluster_is_left_and_then_passed_over(broker, own_broker):
    endpoint, visited = alice(broker, f"{own_broker.url},{broker.url}"), []

    async def session(link):
        visited.append(str(link.address))
        if visited[-1] == own_broker.url:
            own_broker.process.send_signal(signal.SIGSTOP)
            await asyncio.Event().wait()

    async with asyncio.timeout(mqtt.link.KEEPALIVE_SECONDS):
        await mqtt.stay_connected(endpoint, ignore, session)
    await mqtt.stay_connected(endpoint, ignore, session)
    assert visited[-2:] == [broker.url, broker.url]


async def test_a_node_that_fell_silent_is_not_tried_while_the_others_recover(own_broker):
    absent, failures = f"mqtt://127.0.0.1:{free_port()}", asyncio.Queue()

    async def session(link):
        own_broker.process.send_signal(signal.SIGSTOP)
        await asyncio.Event().wait()

    endpoint = alice(own_broker, f"{absent},{own_broker.url}")
    staying = asyncio.create_task(
        mqtt.stay_connected(endpoint, ignore, session, on_failure=failures.put_nowait, keepalive=1)
    )
    lost, *later = [str(await failures.get()) for _ in range(3)]
    staying.cancel()
    assert "stopped answering" in lost
    assert all(absent in text and own_broker.url not in text for text in later)


async def test_a_login_that_a_frozen_node_completes_late_evicts_nobody_and_leaves_no_will(own_broker):
    inbox, will = Inbox(), mqtt.Will("open/will", b"gone")
    async with mqtt.connect(alice(own_broker), inbox) as watcher, cable_to(own_broker.port) as frozen:
        await watcher.subscribe("open/will")
        frozen.thawed.clear()
        async with mqtt.connect(
            alice(own_broker, f"{frozen.url},{own_broker.url}"), ignore, will=will
        ) as link:
            frozen.thawed.set()
            await until(lambda: frozen.finished)
            await link.subscribe("open/still")
            link.publish("open/will", b"first")
            assert await inbox.next() == ("open/will", b"first", False)


async def test_pings_notice_a_dead_broker(own_broker):
    async with mqtt.connect(alice(own_broker), ignore, keepalive=1) as link:
        own_broker.process.send_signal(signal.SIGSTOP)
        with pytest.raises(mqtt.ConnectionLost, match="stopped answering"):
            await link.lost()


async def test_staying_connected_moves_to_the_next_node_with_a_fresh_will(broker, own_broker):
    urls = f"{own_broker.url},mqtt://127.0.0.1:{free_port()},{broker.url}"
    visited, wills, failures = [], [], []

    def will():
        wills.append(mqtt.Will("open/gone", b"%d" % len(wills)))
        return wills[-1]

    async def session(link):
        visited.append(str(link.address))
        if len(visited) == 1:
            own_broker.kill()
            await asyncio.Event().wait()
        return "done"

    endpoint = alice(broker, urls)
    assert (
        await mqtt.stay_connected(endpoint, ignore, session, will=will, on_failure=failures.append) == "done"
    )
    assert visited == [own_broker.url, broker.url]
    assert len(wills) == 2 and [type(failure) for failure in failures] == [mqtt.ConnectionLost]


async def test_a_first_connection_is_awaited_only_with_patience(own_broker):
    own_broker.kill()
    with pytest.raises(mqtt.BrokerUnreachable):
        await mqtt.stay_connected(alice(own_broker), ignore, lambda link: link.drain())
    asyncio.get_running_loop().call_later(0.1, own_broker.start)
    await mqtt.stay_connected(alice(own_broker), ignore, lambda link: link.drain(), patience=20)
    with pytest.raises(mqtt.LoginRefused):
        stranger = alice(own_broker).login("alice", "wrong")
        await mqtt.stay_connected(stranger, ignore, lambda link: link.drain(), patience=1000)
