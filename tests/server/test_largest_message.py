import json
from random import Random

import msgspec
import pytest

from tests.support.brokers import ExternalBroker
from tests.support.live import LiveMarket, wait_for
from tests.support.offline import OfflineMarket, order
from wattbook import Limit, Settings
from wattbook.formats.cases import read_case
from wattbook.protocol.auction import Outcome, Price, Volume
from wattbook.protocol.events import AuctionEnded
from wattbook.protocol.parts import Assembler, split
from wattbook.protocol.public import AuctionReport, NetworkMap, Status
from wattbook.protocol.settings import BrokerSettings
from wattbook.protocol.topics import Topics
from wattbook.server.broker import Participants
from wattbook.server.market_data import MarketData
from wattbook.server.message_size import MessageSize
from wattbook_clients import Client

LARGEST = 16_384
TOPICS = Topics()
SETTINGS = Settings(broker=BrokerSettings(largest_message=LARGEST), period_minutes=15, horizon_hours=240)


def assembled(messages):
    assembler = Assembler()
    assert all(len(topic) + len(payload) + 8 <= LARGEST for topic, payload in messages)
    wholes = filter(None, (assembler.receive(topic, payload) for topic, payload in messages))
    return [(topic, json.loads(payload)) for topic, payload in wholes]


def ask(market, name, message):
    market.gateway.receive(name, json.dumps(message).encode())
    messages = [(TOPICS.events(to), payload) for to, payload in market.engine.flush()]
    return [
        event for topic, events in assembled(messages) if topic == TOPICS.events(name) for event in events
    ]


@pytest.mark.parametrize("text", ["a", '"', "\\", "é€😀", 'a"€\n'])
def test_any_text_survives_its_parts(text):
    payload = msgspec.json.encode([text * 40_000])
    parts = split(payload, LARGEST - 100)
    assert len(parts) > 2
    lost_one = [("t", part) for part in parts[1:]]
    assert assembled(lost_one) == []
    assert assembled(lost_one + [("t", part) for part in parts])[0] == ("t", [text * 40_000])


def test_events_orders_and_histories_arrive_whole(tmp_path):
    with OfflineMarket(tmp_path, SETTINGS) as market:
        ids = [f"order-{number}" for number in range(1500)]
        assert [answer["id"] for answer in ask(market, "ann", list(map(order, ids)))] == ids
        (listed,) = ask(market, "ann", {"type": "orders", "id": "q", "revision": 2})
        assert [one["id"] for one in listed["orders"]] == ids
        (refusal,) = ask(market, "ann", {"type": "orders", "id": "q"})
        assert refusal["reason"] == "limit_exceeded"
        assert ask(market, "bo", {"type": "orders", "id": "q"})[0]["orders"] == []

        _, *trades = ask(market, "bo", order("all", "sell", quantity=1500))
        assert len(trades) == 1500
        fetched, since = [], 0
        while since < market.market.seq:  # without an assembler, as the first SDK reads them
            (page,) = market.send("ann", {"type": "history", "id": "h", "since": since})
            assert len(msgspec.json.encode(page)) < LARGEST - 200
            assert page["count"] == len(page["events"])
            fetched, since = fetched + page["events"], page["until"]
        assert fetched == trades


def test_public_data_arrives_whole_in_any_order_and_as_a_summary_without_its_parts(tmp_path):
    buses = tuple(f"bus {number}" for number in range(900))
    network, sent = NetworkMap(buses=buses, lines=tuple((buses[0], bus) for bus in buses[1:])), []
    with OfflineMarket(tmp_path, SETTINGS) as market:
        public = MarketData(market.gateway, network)
        public.connected(lambda *message: sent.append(message))
        market.send("ann", [order(str(number)) for number in range(500)])
        market.send("bo", order("all", "sell", quantity=500))
        public.collect_trades()
        period = "2026-12-22T10:00:00Z"
        for auction, count in enumerate((900, 600), 1):
            prices = tuple(Price(period=period, bus=bus, price=auction) for bus in buses[:count])
            public.report(
                AuctionEnded(1, auction, "optimal", ""), Outcome(prices=prices, volumes=(Volume(period, 1),))
            )
            public.publish_due()
        periods = market.market.open_periods()

    tape = assembled([(topic, payload) for topic, payload, retain in sent if not retain])
    assert sum(len(trades) for _, trades in tape) == 500
    retained = {topic: payload for topic, payload, retain in sent if retain}
    for seed in range(5):
        found = dict(assembled(Random(seed).sample(sorted(retained.items()), len(retained))))
        assert found[TOPICS.status]["periods"] == periods
        assert msgspec.convert(found[TOPICS.network], NetworkMap) == network
        assert [price["price"] for price in found[TOPICS.auction]["prices"]] == [2] * 600
    assert sum(bool(payload) for topic, payload in retained.items() if "parts/auction" in topic) == len(
        split(msgspec.json.encode(found[TOPICS.auction]), LARGEST - 512)
    )

    status = msgspec.json.decode(retained[TOPICS.status], type=Status)
    assert list(status.periods) == periods[: len(status.periods)] != []
    assert status.limits.message_bytes < LARGEST
    report = msgspec.json.decode(retained[TOPICS.auction], type=AuctionReport)
    assert report.volumes and "too large" in report.detail
    assert msgspec.json.decode(retained[TOPICS.network], type=NetworkMap).buses == buses


def test_chance_losses_leave_the_size_alone():
    size = MessageSize(None)
    largest = size.largest
    for _ in range(10):
        size.sent(2_000_000)
        size.connection_lost()
        size.sent(2_000_000)
        size.still_connected(0, False)
        size.still_connected(3, False)
        size.connection_lost()
    assert size.largest == largest


@pytest.mark.parametrize(("kind", "limit"), [("nats", "max_payload"), ("mosquitto", "max_packet_size")])
def test_a_limit_that_nobody_has_set_is_found_out(tmp_path, kind, limit):
    password = Participants(tmp_path / "data").add("ann")
    broker = ExternalBroker(kind, tmp_path / "data")
    config = tmp_path / broker.setup["files"][0]
    lines = [line for line in config.read_text().splitlines() if not line.startswith(limit)]
    config.write_text("\n".join([f"{limit} 131072", *lines, ""]))
    market = LiveMarket(tmp_path, "", "--broker", broker.url)
    market.port, market.passwords["ann"] = broker.ports[0], password
    with broker, market:
        ann = market.bot("ann")
        terms = {"type": "limit", "side": "buy", "period": ann.periods[-1], "price": 1, "quantity": 1}
        for batch in range(4):
            ann.send([terms | {"id": f"{batch}-{number}"} for number in range(500)])
        wait_for(lambda: len(ann.of_type("accepted")) == 2000)
        assert ann.ask(type="orders")["reason"] == "limit_exceeded"
        assert "none exceeds 131072; set largest_message" in market.log
        assert ann.ask(terms)["type"] == "accepted"


def test_a_book_s_room_travels_in_parts_that_go_with_the_book(tmp_path):
    case = read_case("feeder42")
    with OfflineMarket(tmp_path, base=case) as market:
        sent, public = [], MarketData(market.gateway, NetworkMap())
        market.engine.outbox.size.largest = 1000
        public.connected(lambda topic, payload, retain: sent.append((topic, payload)))
        market.send("ann", [order(str(price), price=price + 0.1234, quantity=1.001) for price in range(20)])
        period = "2026-12-22T10:00:00Z"
        depth = market.market.depth(period, 20)
        for _ in range(60):
            market.clock.elapsed += 1
            public.publish_due()
        assert max(len(payload) for _, payload in sent) <= 1000
        assert dict(assembled(sent))[TOPICS.book(period)] == json.loads(msgspec.json.encode(depth))
        parts = [topic for topic, _ in sent if "parts/book/20261222T10" in topic]
        assert parts

        market.clock.time += 3 * 3600
        market.clock.elapsed += 1
        market.gateway.tick()
        market.flush()
        public.publish_due()
    assert {dict(sent)[topic] for topic in parts} == {b""}


async def test_the_sdk_lists_orders_that_fill_many_messages(tmp_path):
    with LiveMarket(tmp_path, f"[broker]\nlargest_message = {LARGEST}", "--open") as market:
        async with Client("ann", broker=market.url) as ann:
            await ann.send_all([Limit(str(number), "buy", ann.periods[-1], 1, 1) for number in range(1200)])
        async with Client("ann", broker=market.url) as again:
            assert len(again.orders) == 1200
