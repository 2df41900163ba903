"""A market of a later version may add keys, words and whole types of message, anywhere."""

import copy
import json

import msgspec
import pytest

from wattbook import Cancel, Cancelled, Depth, Leg, OpenOrder, Option, Orders, Rejected, Trade
from wattbook.protocol import AuctionEnded, AuctionReport, Flow, History, NetworkMap, Price, Status
from wattbook.protocol.entries import REVISION
from wattbook_clients.sdk.codec import Decoder, decode_events
from wattbook_clients.sdk.public_data import MarketData
from wattbook_clients.sdk.session import CHECK_SECONDS, Session

TEN = "2026-12-22T10:00:00Z"
TRADE = Trade(2, TEN, 50.0, 1.0, "bob", "carol", "b", "s")
BLOCK = OpenOrder("f", "buy", 1.0, tif="auction", options=(Option("o", (Leg(TEN, 5.0, 1.0),), "low"),))
EVENTS = [
    Rejected(1, "alice", "x", "barred", ""),
    Orders(1, "alice", "q", (BLOCK,)),
    History(
        4,
        "alice",
        "h",
        4,
        3,
        (TRADE, Cancelled(3, "alice", "a", 1.0, "ioc"), AuctionEnded(4, 1, "failed", "")),
    ),
]
PUBLIC = [
    Status(state="online", periods=(TEN,)),
    Depth(period=TEN, bids=((5.0, 1.0),)),
    AuctionReport(
        auction=1, status="optimal", prices=(Price(TEN, "1", 5.0),), flows=(Flow(TEN, "1", "2", 1.0),)
    ),
    NetworkMap(buses=("1", "2"), lines=(("1", "2"),)),
]
WORDS = {"reason", "status", "state", "tif", "side", "priority"}


def plain(message):
    return json.loads(msgspec.json.encode(message))


def objects(value):
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from objects(inner)


def read(original, document):
    if original in PUBLIC:
        return Decoder(MarketData).decode(json.dumps(document).encode())
    (event,) = decode_events(json.dumps([document]).encode())
    return event


@pytest.mark.parametrize("message", EVENTS + PUBLIC, ids=lambda message: type(message).__name__)
def test_a_new_key_at_any_depth_is_ignored_and_a_new_word_is_kept(message):
    document = plain(message)
    for part in list(objects(document)):
        part["novelty"] = {"deep": [1, None]}
        assert read(message, document) == message
    for key in WORDS:
        changed = plain(message)
        for part in objects(changed):
            if key in part:
                part[key] = "novel"
        assert plain(read(message, changed)) == changed


def test_longer_rows_and_wider_limits_are_read():
    status, depth = plain(PUBLIC[0]), plain(PUBLIC[1])
    status["limits"]["open_orders"] = 2**40
    depth["bids"][0].append(7)
    assert read(PUBLIC[0], status).limits.open_orders == 2**40
    assert read(PUBLIC[1], depth) == PUBLIC[1]


def test_a_damaged_event_in_a_history_is_not_passed_off_as_a_new_one(caplog):
    history = plain(EVENTS[2])
    del history["events"][0]["price"]
    assert not isinstance(read(EVENTS[2], history), History)
    assert "cannot be read" in caplog.text


class NewerMarket:
    """Answers a session's queries from a history that the test fills."""

    def __init__(self, **status):
        self.history, self.orders, self.asked, self.now = [], [], [], 0.0
        self.status = plain(PUBLIC[0]) | status
        self.session = Session("alice", "local", "a-")
        self.session.connected()
        self.settle()

    def tell(self, *events):
        self.session.receive(self.session.topics.events("alice"), json.dumps(events).encode(), self.now)

    def settle(self):
        self.now += CHECK_SECONDS
        seq = len(self.history)
        self.session.receive(
            self.session.topics.status, json.dumps(self.status | {"seq": seq}).encode(), self.now
        )
        for _ in range(10):
            for query in map(json.loads, self.session.poll(self.now)):
                self.asked.append(query)
                events = self.history[query.get("since", 0) :]
                answer = {"type": query["type"], "seq": seq, "participant": "alice", "id": query["id"]}
                page = {
                    "until": seq,
                    "count": len(events),
                    "events": [] if query.get("count_only") else events,
                }
                self.tell(answer | page | {"orders": copy.deepcopy(self.orders)})
        assert self.session.ready and not self.session.poll(self.now)


@pytest.mark.parametrize("arriving", [(), (0,), (1,), (0, 1)])
def test_a_new_event_hides_no_trade_and_the_orders_follow_it(arriving, caplog):
    market = NewerMarket()
    market.history += [{"type": "novel", "seq": 1, "what": [1]}, plain(TRADE)]
    market.orders.append(plain(BLOCK))
    market.tell(*(market.history[index] for index in arriving))
    market.settle()
    assert list(market.session.inbox.events) == [TRADE]
    assert market.session.tracker.orders == {"f": BLOCK}
    asked = len(market.asked)
    market.settle()
    assert len(market.asked) == asked and not caplog.text


@pytest.mark.parametrize(("known", "asked"), [(None, None), (REVISION, REVISION), (REVISION + 5, REVISION)])
def test_a_revision_is_named_only_to_a_market_that_knows_it(known, asked):
    market = NewerMarket(revision=known or 1)
    market.history.append(plain(TRADE) | {"seq": 1})
    market.settle()
    queries = [query for query in market.asked if query["type"] == "history"]
    assert [query.get("revision") for query in queries] == [asked, asked]


def test_a_new_state_and_a_new_reason_still_get_a_command_its_answer():
    market, answers = NewerMarket(state="winding_down"), []
    market.session.submit([Cancel("x", "a")], answers.extend, market.now)
    assert market.session.poll(market.now)
    market.tell(plain(EVENTS[0]) | {"reason": "novel"})
    assert [answer.reason for answer in answers] == ["novel"]


def test_new_public_topics_and_messages_are_passed_over(caplog):
    session = NewerMarket().session
    public, topics = session.public, session.topics
    public.take_change()
    for topic in (f"{topics.root}/public/weather", topics.status, topics.book("summary")):
        session.receive(topic, b'{"type": "novel"}', 0)
    trade = {"type": "trade", "seq": 1, "period": TEN, "price": 5, "quantity": 1, "time": TEN, "novelty": 1}
    session.receive(topics.trades, json.dumps([{"type": "novel"}, trade]).encode(), 0)
    assert public.take_change() is None and session.ready and not caplog.text
    assert [one.price for one in public.trades] == [5]
