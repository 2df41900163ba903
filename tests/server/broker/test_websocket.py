"""MQTT over WebSocket on the embedded broker."""

import socket

import pytest
from paho.mqtt.client import WebsocketConnectionError

from tests.sdk.helpers import next_event
from tests.support.brokers import Certificates, PlainClient, Refused, find_program
from tests.support.cli import free_port
from tests.support.live import LiveMarket
from wattbook.mqtt import Endpoint, connect
from wattbook.protocol.errors import InputError, WattbookError
from wattbook.protocol.topics import Topics
from wattbook.server.broker import EmbeddedBroker, Tls
from wattbook.server.broker.addresses import Address
from wattbook.server.broker.websocket import WebSocket
from wattbook_clients import Client

SITES = ("https://app.example.org", "http://localhost:8000", "http://localhost:8001")
ANY_PORT = Address("127.0.0.1", 0)


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    port = free_port()
    flags = ["--websocket-port", port, *(word for site in SITES for word in ("--websocket-origin", site))]
    with LiveMarket(tmp_path_factory.mktemp("websocket"), "", *flags) as running:
        running.websocket_port = port
        running.add("alice")
        yield running


async def test_the_sdk_trades_over_a_websocket_and_comes_back_after_a_break(market):
    url = f"ws://127.0.0.1:{market.websocket_port}"
    assert f"WebSocket is at {url}/mqtt" in market.log
    async with Client("alice", market.passwords["alice"], broker=url) as alice:
        await alice.limit("buy", alice.periods[-1], 10, 1)
        alice._connection._link.abort("cut")
        market.bot("bob").limit("sell", alice.periods[-1], 10, 1)
        assert (await next_event(alice)).seller == "bob"


def test_only_listed_sites_get_in_and_the_access_rules_hold(market):
    login = (market.websocket_port, "alice", market.passwords["alice"])
    for origin in (*SITES, f"http://127.0.0.1:{market.websocket_port}"):
        with PlainClient(*login, origin=origin) as page:
            assert page.subscribe(Topics().status) and not page.subscribe(Topics().events("bob"))
    for origin in ("https://other.example", "http://app.example.org", "http://localhost:8002", "null"):
        with pytest.raises(WebsocketConnectionError):
            PlainClient(*login, origin=origin)
    with pytest.raises(Refused):
        PlainClient(market.websocket_port, "alice", "wrong", origin=SITES[0])


async def test_without_a_list_no_site_gets_in_even_with_open_access(tmp_path):
    async with EmbeddedBroker(tmp_path, port=0, open_access=True, websocket=WebSocket(ANY_PORT)) as broker:
        endpoint = Endpoint.parse(broker.websocket_url)
        with pytest.raises(WebsocketConnectionError):
            PlainClient(endpoint.addresses[0].port, origin=SITES[0])
        async with connect(endpoint, print) as link:
            await link.subscribe(Topics().status)


async def test_it_shares_the_brokers_certificate(tmp_path):
    files = Certificates.issue(tmp_path)
    options = {"tls": Tls(files.certificate, files.key), "websocket": WebSocket(ANY_PORT)}
    async with EmbeddedBroker(tmp_path, port=0, **options) as broker:
        assert broker.websocket_url.startswith("wss://")
        endpoint = Endpoint.parse(broker.websocket_url, ca_file=files.ca_file)
        async with connect(endpoint.login(broker.login.user, broker.login.password), print) as link:
            await link.subscribe(Topics().status)


async def test_mistakes_are_named(tmp_path):
    for origin in ("*", "example.org", "https://example.org/app", 'https://a"b'):
        with pytest.raises(InputError, match="is not an origin"):
            WebSocket(ANY_PORT, (origin,))
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(WattbookError, match="--websocket-port"),
    ):
        await EmbeddedBroker(
            tmp_path, port=0, websocket=WebSocket(Address(*taken.getsockname()))
        ).__aenter__()
    with pytest.raises(InputError, match="Mosquitto cannot check"):
        EmbeddedBroker(tmp_path, program=find_program("mosquitto"), websocket=WebSocket(ANY_PORT))
