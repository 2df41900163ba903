import json
from tempfile import TemporaryDirectory

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.offline import OfflineMarket, order
from wattbook import Limits, Settings
from wattbook.protocol.auction import Outcome
from wattbook.protocol.entries import FailAuction, FinishAuction, Register
from wattbook.server.audit import verify

TEN = "2026-12-22T10:00:00Z"
LEG = {"period": TEN, "price": 1, "quantity": 1}
SOUND_COMMANDS = [
    order("x", tif="gtc", expires=TEN, bus="1"),
    order("x", "sell", tif="fok"),
    {"type": "modify", "id": "x", "order": "open", "price": 1, "quantity": 1},
    {"type": "cancel", "id": "x", "order": "open"},
    {"type": "cancel_all", "id": "x", "period": TEN, "side": "buy"},
    {
        "type": "flexible",
        "id": "x",
        "side": "buy",
        "options": [{"name": "a", "priority": "low", "legs": [LEG]}],
    },
    {
        "type": "resource",
        "id": "x",
        "resource": {"kind": "turbine", "name": "t", "max_mw": 1, "startup_cost": 1},
    },
    {
        "type": "resource",
        "id": "x",
        "resource": {
            "kind": "grid",
            "name": "g",
            "offers": [{"period": TEN, "max_import_mw": 1, "price": 1}],
        },
    },
    {"type": "withdraw_resource", "id": "x", "name": "t"},
    {"type": "orders", "id": "x"},
    {"type": "history", "id": "x", "since": 0, "count_only": False, "revision": 2},
    {"type": "state", "id": "x"},
    {"type": "meter", "id": "x", "readings": [{"participant": "ann", "period": TEN, "quantity": 1}]},
    {"type": "capability_test", "id": "x", "subject": "operator", "seed": 1},
    {"type": "capability_test", "id": "x", "subject": "operator", "passed": False},
    {"type": "auction", "id": "x", "periods": [TEN]},
]
AWKWARD = [
    *(None, True, [], {}, [[]], "", " ", "\0", "\ud800", "é" * 200, "x" * 5000, "7", "٣", "-1"),
    *(0, -1, -0.0, 2**31, 2**62, 2**63, 2**64, -(2**63), 10**400, 1e308, 5e-324, float("nan"), float("inf")),
    *(
        "0001-01-01T00:00:00+23:59",
        "9999-12-31T23:59:59-23:59",
        "1970-01-01T00:00:00Z",
        "8999-12-31T23:00:00Z",
    ),
    *("2026-12-22T10:00:00.0000001Z", "2026-12-22T10:00:00+00:00:01", "2026-W52-2T10Z", "2026-12-22"),
]


def variations(value):
    """The value with each of its parts in turn replaced by each awkward one."""
    yield from AWKWARD
    if isinstance(value, dict):
        yield from (value | {key: inner} for key in value for inner in variations(value[key]))
    elif isinstance(value, list):
        yield from ([inner] for inner in variations(value[0]))


def answers(events):
    return [(event["id"], event.get("reason", event["type"])) for event in events if "id" in event]


@pytest.fixture
def market(tmp_path):
    with OfflineMarket(tmp_path) as offline:
        yield offline


@pytest.mark.parametrize("sound", SOUND_COMMANDS, ids=lambda command: command["type"])
def test_no_value_in_any_field_stops_the_engine_or_spoils_the_journal(tmp_path, sound):
    with OfflineMarket(tmp_path, Settings(limits=Limits(costly_share=1)), buses=("1",)) as market:
        for number, command in enumerate(variations(sound)):
            market.gateway.receive("operator", json.dumps(order("open")).encode())
            market.engine.outbox.events.clear()
            if isinstance(command, dict) and command.get("id") == "x":
                command["id"] = str(number)
            market.gateway.receive("operator", json.dumps([command, command]).encode())
            if market.engine.market.auction_running:
                market.end_auction(FailAuction(""))
            sent = [
                event for _, payload in market.engine.outbox.take_messages() for event in json.loads(payload)
            ]
            first, again = answers(sent)
            assert first == again
        market.engine.save_snapshot()
        assert verify(tmp_path).state_hash == market.market.state_hash()


@settings(max_examples=30)
@given(st.lists(st.binary(max_size=30) | st.text('[]{}",:\\1eN', max_size=30).map(str.encode), min_size=20))
def test_no_bytes_stop_the_engine(payloads):
    with TemporaryDirectory() as folder, OfflineMarket(folder) as market:
        for payload in payloads:
            assert all(event["type"] == "rejected" for event in market.send("ann", payload))
        assert market.market.seq == 0


@pytest.mark.parametrize(
    ("payload", "limit"),
    [
        (b" " * 2**20 + b"[]", "message_bytes"),
        (b"[" * 100_000, "nesting"),
        (b'{"a":' * 17 + b"1" + b"}" * 17, "nesting"),
        (json.dumps([{"type": "orders", "id": "q"}] * 10_001).encode(), "commands_per_message"),
        (json.dumps([1] * 10_001).encode(), "commands_per_message"),
    ],
    ids=range(5),
)
def test_an_oversized_message_gets_one_refusal_that_names_the_limit(market, payload, limit):
    (refusal,) = market.send("ann", payload)
    assert refusal["reason"] == "limit_exceeded"
    assert f"limits.{limit} is" in refusal["detail"]


def test_brackets_in_text_and_a_byte_order_mark_are_harmless(market):
    payload = b"\xef\xbb\xbf \n" + json.dumps([order('"' + "[" * 99)]).encode()
    assert answers(market.send("ann", payload)) == [('"' + "[" * 99, "accepted")]


def test_commands_for_an_auctions_periods_wait_in_order_while_other_periods_trade(market):
    market.send("ann", order("resting"))
    market.send("di", order("sealed", tif="auction"))
    market.send("operator", {"type": "auction", "id": "go", "periods": [TEN]})
    assert answers(market.send("ann", order("resting"))) == [
        ("resting", "accepted")
    ]  # a repeat need not wait
    assert market.send("bo", order("first", "sell")) == []
    assert market.send("bo", order("first", "sell")) == []
    assert (
        market.send("cy", [order("second", "sell"), {"type": "cancel", "id": "undo", "order": "second"}])
        == []
    )
    assert answers(market.send("cy", order("elsewhere", hour=11))) == [("elsewhere", "accepted")]
    assert market.send("ann", [{"type": "cancel_all", "id": "all"}, order("after", hour=12)]) == []
    assert answers(market.send("ann", {"type": "orders", "id": "q"})) == [("q", "orders")]

    market.end_auction(FinishAuction(Outcome()))
    events = market.flush()
    assert [event["type"] for event in events["bo"]] == ["accepted", "trade"]
    assert answers(events["cy"]) == [("second", "accepted"), ("undo", "accepted")]
    assert answers(events["ann"]) == [("all", "accepted"), ("after", "accepted")]
    assert [one["id"] for one in market.send("ann", {"type": "orders", "id": "q"})[0]["orders"]] == ["after"]


def test_an_auction_command_starts_one_auction_however_often_it_is_sent(market):
    for _ in range(2):
        market.send("operator", {"type": "auction", "id": "go"})
    market.send("operator", {"type": "auction", "id": "next"})
    market.end_auction(FailAuction(""))
    assert market.engine.market.auction_running
    market.end_auction(FailAuction(""))
    market.send("operator", {"type": "auction", "id": "go"})
    assert (market.engine.market.auction_running, market.market.auctions_started) == (False, 2)


def test_the_waiting_room_is_bounded_for_each_participant(tmp_path):
    with OfflineMarket(tmp_path, Settings(limits=Limits(waiting_commands=2))) as market:
        market.send("di", order("sealed", tif="auction"))
        market.send("operator", {"type": "auction", "id": "go"})
        assert answers(market.send("ann", [order(name) for name in "abca"])) == [("c", "limit_exceeded")]
        assert market.send("bo", order("a")) == []


def test_a_command_refused_for_its_rate_stays_refused_and_an_accepted_one_accepted(tmp_path):
    slow = Settings(limits=Limits(commands_per_second=1))
    with OfflineMarket(tmp_path, slow) as market:
        market.send("ann", [order(name) for name in "abcde"])
        assert answers(market.send("ann", [order("a"), order("f")])) == [
            ("a", "accepted"),
            ("f", "rate_limited"),
        ]
        assert answers(market.send("bo", order("a"))) == [("a", "accepted")]
        market.clock.elapsed += 1
        assert answers(market.send("ann", order("g"))) == [("g", "accepted")]
    with OfflineMarket(tmp_path, slow) as market:
        assert answers(market.send("ann", order("f"))) == [("f", "rate_limited")]


@pytest.mark.parametrize(
    ("junk", "patience"), [(b"junk", 5000), (b"x" * 2**21, 6), (b"x" * 2**25, 2)], ids=range(3)
)
def test_a_stream_of_junk_is_a_flood_but_one_message_is_not(market, junk, patience):
    for _ in range(patience // 2):
        market.gateway.receive("ann", junk)
    assert answers(market.send("ann", order("a")))[-1] == ("a", "accepted")
    for _ in range(patience // 2):
        market.gateway.receive("ann", junk)
    assert market.gateway.flooders == {"ann"}
    assert market.send("ann", order("b"))[-1]["detail"].startswith("flooding")
    assert answers(market.send("bo", order("b"))) == [("b", "accepted")]
    market.clock.elapsed += 2
    assert answers(market.send("ann", order("b"))) == [("b", "accepted")]


def test_costly_queries_are_refused_past_their_share_while_orders_go_on(tmp_path):
    with OfflineMarket(tmp_path, Settings(limits=Limits(costly_share=0.002))) as market:
        market.send("ann", [order(str(number)) for number in range(1000)])
        queries = [{"type": "orders", "id": f"q{number}"} for number in range(500)]
        found = answers(market.send("ann", [*queries, order("plain")]))
        assert (found[0][1], found[499][1], found[500][1]) == ("orders", "rate_limited", "accepted")


def test_the_number_of_participants_is_bounded(tmp_path):
    with OfflineMarket(tmp_path, Settings(limits=Limits(participants=2))) as market:
        found = [answers(market.send(name, order("a"))) for name in ("ann", "bo", "cy", "ann")]
        assert [one[0][1] for one in found] == ["accepted", "accepted", "limit_exceeded", "accepted"]


def test_a_command_is_judged_at_the_present_whatever_else_its_commit_holds(market):
    market.send("ann", order("a", hour=12))
    market.clock.time += 3 * 3600
    market.engine.run(Register("bo"))
    assert answers(market.send("bo", order("late"))) == [("late", "gate_closed")]


def test_history_gives_every_consequence_once_in_pages(market):
    told = market.send("ann", [order(str(number)) for number in range(4500)])
    market.gateway.receive("bo", json.dumps(order("sweep", "sell", quantity=4500)).encode())
    counted, since = market.send("ann", {"type": "history", "id": "h", "count_only": True})[-1], 0
    assert (counted["count"], counted["events"]) == (4500, [])
    fetched = []
    while since < market.market.seq:
        (page,) = market.send("ann", {"type": "history", "id": "h", "since": since})
        assert page["count"] == len(page["events"]) < 4500
        fetched, since = fetched + page["events"], page["until"]
    assert [one["buy_order"] for one in fetched] == [one["id"] for one in told]
    middle = {"type": "history", "id": "h", "since": fetched[2499]["seq"]}
    assert market.send("ann", middle | {"count_only": True})[0]["count"] == 2000
    assert market.send("ann", middle)[0]["events"][0] == fetched[2500]
    assert market.send("cy", middle)[0]["events"] == []
