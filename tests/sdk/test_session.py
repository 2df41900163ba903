"""Orderings of messages that a real connection produces only now and then."""

import json

import msgspec

from wattbook import Cancel, Orders, Trade
from wattbook.protocol import History, Status, parts
from wattbook_clients.sdk.session import Session


def tell(session, *events):
    session.receive(session.topics.events("alice"), msgspec.json.encode(events), 0)


def answer_errands(session, history):
    seq = history[-1].seq if history else 0
    while messages := session.poll(0):
        query = json.loads(messages[0])
        if query["type"] == "orders":
            tell(session, Orders(seq, "alice", query["id"], ()))
        else:
            events = tuple(event for event in history if event.seq > query.get("since", 0))
            tell(session, History(seq, "alice", query["id"], seq, len(events), events))


def test_an_event_that_arrives_while_subscribing_again_does_not_overtake_missed_ones():
    session = Session("alice", "local", "a-")
    session.connected()
    session.receive(session.topics.status, msgspec.json.encode(Status(state="online")), 0)
    answer_errands(session, [])
    assert session.ready

    missed, early = (Trade(seq, "2026-12-22T10:00:00Z", 50, 1, "alice", "bob", "b", "s") for seq in (5, 9))
    session.disconnected("cut")
    tell(session, early)
    session.connected()
    answer_errands(session, [missed, early])
    assert session.ready
    assert list(session.inbox.events) == [missed, early]


def test_nothing_is_sent_again_while_the_link_is_held_up():
    session = Session("alice", "local", "a-")
    session.connected()
    session.receive(session.topics.status, msgspec.json.encode(Status(state="online")), 0)
    answer_errands(session, [])
    session.submit([Cancel("c", "o")], print, 0)
    session.verify()
    first = session.poll(0)
    assert len(first) == 2
    for now in range(1, 20):
        session.congested(now)
        assert session.poll(now) == []
    assert session.poll(20) == first


def test_a_message_in_parts_is_put_together():
    session = Session("alice", "local", "a-")
    session.connected()
    status = Status(state="online", periods=tuple(map(str, range(300))))
    whole, topic = msgspec.json.encode(status), session.topics.status
    session.receive(topic, parts.summary_of(whole, msgspec.json.encode(Status(state="online"))), 0)
    for index, part in enumerate(parts.split(whole, 500)):
        assert not session.online
        session.receive(parts.part_topic(topic, index), part, 0)
    assert session.public.status == status
    answer_errands(session, [])
    trades = [Trade(seq, "2026-12-22T10:00:00Z", 50, 1, "bob", "eve", "b", "s") for seq in range(1, 20)]
    for part in parts.split(msgspec.json.encode(trades), 500):
        session.receive(session.topics.events("alice"), part, 0)
    assert list(session.inbox.events) == trades
