"""Brokers from `broker-config`, without an engine: its login plays its part."""

import asyncio
import json
import socket

import pytest

from tests.support.brokers import ExternalBroker, PlainClient, Refused, is_listening
from tests.support.live import wait_for
from wattbook.mqtt import Endpoint, connect
from wattbook.protocol.topics import Topics
from wattbook.server.broker import Participants, engine_login

NORTH, SOUTH = Topics("north"), Topics("south")


def as_engine(broker, folder, market):
    login = engine_login(folder, market)
    return PlainClient(broker.ports[0], login.user, login.password)


@pytest.mark.parametrize("kind", ["mosquitto", "nats"])
def test_markets_on_one_broker_are_kept_apart(kind, tmp_path):
    north, south = tmp_path / "north", tmp_path / "south"
    passwords = Participants(north).add_many(["both", "northerner"])
    Participants(south).add_from(Participants(north), "both")
    names = ["--market-name", "north", "--market-name", "south"]
    with ExternalBroker(kind, north, south, options=names) as broker:
        engine, intruder = as_engine(broker, south, "south"), as_engine(broker, north, "north")
        both, northerner = (PlainClient(broker.ports[0], *login) for login in passwords.items())
        with engine, intruder, both, northerner:
            engine.subscribe(SOUTH.commands("+"))
            for client in (intruder, northerner, both):
                client.publish(SOUTH.commands("northerner"), b"forbidden")
                client.publish(SOUTH.commands("both"), client.user.encode())
                client.subscribe(SOUTH.public)
            assert engine.next_on(SOUTH.commands("both")).payload == b"both"
            engine.publish(SOUTH.status, b"south")
            assert both.next_on(SOUTH.status).payload == b"south"
            for client in (intruder, northerner, both):
                client.subscribe(NORTH.public)
            intruder.publish(NORTH.status, b"north")
            for client in (intruder, northerner, both):
                assert client.next_on(NORTH.status).payload == b"north"
            assert engine.messages == intruder.messages == northerner.messages == []

            Participants(north).remove("northerner")
            broker.reload()
            northerner.until_disconnected()
            with pytest.raises(Refused):
                PlainClient(broker.ports[0], "northerner", passwords["northerner"])
            engine.publish(SOUTH.status, b"undisturbed")
            assert both.next_on(SOUTH.status).payload == b"undisturbed"


async def test_mosquitto_keeps_a_burst_for_a_busy_reader_but_not_without_end(tmp_path):
    password, login = Participants(tmp_path).add("alice"), engine_login(tmp_path)
    topic, received = Topics().events("alice"), []
    with ExternalBroker("mosquitto", tmp_path) as broker:
        endpoint = Endpoint.parse(broker.url)
        async with (
            connect(endpoint.login(login.user, login.password), lambda *_: None) as engine,
            connect(endpoint.login("alice", password), lambda _, got, __: received.append(int(got))) as alice,
        ):
            await alice.subscribe(topic)
            alice.pause_reading()
            for number in range(40_000):
                engine.publish(topic, b"%1000d" % number)
            await engine.subscribe(Topics().status)  # answered after all that was published
            alice.resume_reading()
            while len(received) < 20_000:
                await asyncio.sleep(0.01)
            await alice.subscribe(topic)
    assert received[:20_000] == list(range(20_000))
    assert len(received) < 40_000


def test_a_cluster_node_takes_routes_only_with_the_password(tmp_path):
    cluster = ExternalBroker("nats", tmp_path, nodes=3)
    route_port = cluster.ports[-1] + 1

    def answer_to(password):
        login = {"user": "route", "pass": password, "name": "visitor", "cluster": "wattbook"}
        with socket.create_connection(("127.0.0.1", route_port), 30) as peer, peer.makefile("rb") as lines:
            peer.sendall(f"CONNECT {json.dumps(login)}\r\nPING\r\n".encode())
            return next(line for line in lines if line.startswith((b"PONG", b"-ERR")))

    cluster.start(0)
    try:
        wait_for(lambda: is_listening(route_port), what="the node")
        assert answer_to((tmp_path / "broker-config" / "routes.key").read_text().strip()) == b"PONG\r\n"
        assert b"Authorization Violation" in answer_to("guess")
    finally:
        cluster.kill(0)
