import tracemalloc

import msgspec
import pytest

from wattbook.protocol.auction import Flow, Price, Volume
from wattbook.protocol.events import LineRoom
from wattbook.protocol.parts import part_topic, split, summary_of
from wattbook.protocol.periods import format_time, parse_time
from wattbook.protocol.public import AuctionReport, Depth, PublicTrade, Status
from wattbook.protocol.topics import Topics
from wattbook_clients.tools.dashboard.history import MOST_SLICES
from wattbook_clients.tools.dashboard.view import MOST_PERIODS, TAPE_LENGTH, MarketView

TOPICS = Topics()
START = parse_time("2026-12-22T08:30:00Z")
NINE, TEN, ELEVEN = (f"2026-12-22T{hour:02}:00:00Z" for hour in (9, 10, 11))


@pytest.fixture
def view():
    view = MarketView("local")
    beat(view)
    return view


def send(view, topic, message, now=0.0):
    view.receive(topic, msgspec.json.encode(message), now)


def beat(view, now=0.0, periods=(NINE, TEN, ELEVEN), **fields):
    status = Status(state="online", time=format_time(START + now), periods=periods, **fields)
    send(view, TOPICS.status, status, now)


def trade(period, price, quantity=1.0, at=0.0):
    return PublicTrade(1, period, price, quantity, format_time(START + at))


def quote(view, period):
    send(view, TOPICS.book(period), Depth(period=period, bids=((0.0, 1.0), (-2.0, 1.0)), asks=((5.0, 1.0),)))


def auction(view, highs):
    """Bus a costs 10, and bus b, behind a full line, the given price in each period."""
    report = AuctionReport(
        auction=1,
        time=format_time(START),
        status="optimal",
        prices=tuple(Price(p, bus, price) for p in highs for bus, price in (("a", 10), ("b", highs[p]))),
        volumes=tuple(Volume(period, 2) for period in highs),
        flows=tuple(Flow(period, "a", "b", 1, 1, True) for period, high in highs.items()),
    )
    send(view, TOPICS.auction, report)


def test_health_tells_each_kind_of_outage():
    view = MarketView("local")
    assert view.health(0) == "waiting"
    beat(view, 10, unit="kWh")
    assert [view.health(now) for now in (10, 14.9, 15.1)] == ["online", "online", "silent"]
    send(view, TOPICS.status, Status(state="offline"))
    assert view.health(11) == "offline"
    assert view.snapshot(None, 11)["market"]["unit"] == "kWh", (
        "a will's defaults are not the market's settings"
    )
    view.disconnected("gone")
    assert view.health(12) == "no_broker"
    view.connected()
    assert view.health(13) == "waiting"
    beat(view, 20)
    assert view.health(20) == "online"


def test_a_period_shows_its_best_prices_and_its_own_trades(view):
    quote(view, TEN)
    send(view, TOPICS.trades, [trade(TEN, 4, 3), trade(NINE, 99), trade(TEN, -4)])
    shown = view.snapshot(TEN, 0)
    assert shown["periods"][1] == {"period": TEN, "bid": 0, "ask": 5, "last": -4, "volume": 4, "trades": 2}
    assert [(each.low, each.high, each.turnover / each.volume) for each in shown["slices"]] == [(-4, 4, 2)]
    assert [each.price for each in shown["tape"]] == [-4, 99, 4]


def test_the_page_follows_the_next_active_period_unless_an_open_one_is_chosen(view):
    assert view.snapshot(None, 0)["period"] == NINE
    quote(view, TEN)
    quote(view, ELEVEN)
    assert view.snapshot(None, 0)["period"] == TEN
    send(view, TOPICS.trades, [trade(ELEVEN, 1)])
    assert [view.snapshot(chosen, 0)["period"] for chosen in (None, NINE, "nonsense")] == [
        ELEVEN,
        NINE,
        ELEVEN,
    ]
    beat(view, 1, periods=(TEN, ELEVEN))
    assert not view.snapshot(NINE, 1)["pinned"]


def test_a_followed_period_that_loses_a_side_keeps_its_turn_for_a_while(view):
    for period in (NINE, TEN):
        quote(view, period)
        send(view, TOPICS.trades, [trade(period, 1)])
    assert view.snapshot(None, 0)["period"] == NINE
    send(view, TOPICS.book(NINE), Depth(period=NINE, asks=((5.0, 1.0),)))
    assert [view.snapshot(None, now)["period"] for now in (9, 11)] == [NINE, TEN]


@pytest.mark.parametrize(
    "empty",
    [
        lambda view: view.receive(TOPICS.book(NINE), b"", 0),
        lambda view: send(view, TOPICS.book(NINE), Depth(period=NINE)),
        MarketView.connected,
    ],
)
def test_a_book_that_is_gone_is_not_shown(view, empty):
    quote(view, NINE)
    assert view.snapshot(NINE, 0)["depth"].asks == ((5, 1),)
    empty(view)
    assert view.snapshot(NINE, 0)["depth"] is None


def test_throughput_comes_from_the_counters_and_survives_a_restart(view):
    beat(view, 2, commands=200, trades=20)
    beat(view, 2.01, commands=290, trades=20)
    beat(view, 3, commands=500, trades=21)
    beat(view, 9, run="second", commands=900)
    beat(view, 10, run="second", commands=907)
    assert view.snapshot(None, 10)["throughput"] == [(8, 100, 10), (7, 300, 1), (0, 7, 0)]
    assert view.snapshot(None, 400)["throughput"] == []


def test_the_diagram_goes_to_congestion_unless_a_period_is_chosen(view):
    auction(view, {NINE: 10, TEN: 15, ELEVEN: 30})
    assert [view.snapshot(chosen, 0)["auction_period"] for chosen in (None, NINE)] == [ELEVEN, NINE]
    detail = view.auction.detail(TEN)
    assert [price.price for price in detail["prices"]] == [10, 15]
    assert detail["periods"][2] == {
        "period": ELEVEN,
        "low": 10,
        "mean": 20,
        "high": 30,
        "volume": 2,
        "indicative": False,
        "congested": True,
    }
    auction(view, {NINE: 11, TEN: 15})
    assert view.snapshot(None, 0)["auction_period"] == NINE
    auction(view, {NINE: 10, TEN: 10 + 1e-9})
    assert view.snapshot(None, 0)["auction_period"] == NINE


@pytest.mark.parametrize("summary_first", [True, False])
def test_a_message_in_parts_is_shown_whole_and_its_summary_never(view, summary_first):
    prices = tuple(Price(NINE, f"bus {number}", number) for number in range(300))
    whole = msgspec.json.encode(AuctionReport(auction=1, status="optimal", prices=prices))
    summary = summary_of(whole, msgspec.json.encode(AuctionReport(auction=1, status="optimal")))
    parts = [(part_topic(TOPICS.auction, index), part) for index, part in enumerate(split(whole, 4000))]
    messages = [*parts, (TOPICS.auction, summary)][:: -1 if summary_first else 1]
    assert len(messages) > 3
    for topic, payload in messages:
        assert view.auction is None
        view.receive(topic, payload, 0)
    assert view.auction.report.prices == prices and view.snapshot(None, 0)["unreadable"] == 0


def test_a_book_without_orders_still_shows_its_room_but_is_not_followed(view):
    room = (LineRoom("a", "b", 0.0, 2.0),)
    send(view, TOPICS.book(NINE), Depth(period=NINE, room=room))
    quote(view, TEN)
    assert view.snapshot(None, 0)["period"] == TEN
    assert view.snapshot(NINE, 0)["depth"].room == room


def test_a_failed_auction_is_told_and_leaves_the_earlier_prices(view):
    auction(view, {NINE: 12})
    send(view, TOPICS.auction, AuctionReport(auction=2, status="failed", detail="the solver was killed"))
    assert view.snapshot(None, 0)["failed_auction"] == {"number": 2, "detail": "the solver was killed"}
    assert view.auction.periods[NINE]["high"] == 12
    auction(view, {NINE: 13})
    assert view.snapshot(None, 0)["failed_auction"] is None


def test_a_new_market_under_the_old_name_starts_clean(view):
    auction(view, {NINE: 12})
    send(view, TOPICS.trades, [trade(NINE, 1)])
    beat(view, -3600, run="another")
    shown = view.snapshot(NINE, 0)
    assert (shown["tape"], shown["slices"], shown["auction_version"]) == ([], [], 0)


@pytest.mark.parametrize("topic", [TOPICS.status, TOPICS.trades, TOPICS.auction, TOPICS.book(NINE)])
@pytest.mark.parametrize(
    "payload",
    [
        b"{",
        b"\xff",
        b"null",
        b'{"type": "status", "state": "online", "time": "noon"}',
        b'{"x":' + b"[" * 9999,
    ],
    ids=["cut off", "not text", "null", "no time", "deep"],
)
def test_an_unreadable_message_is_counted_and_changes_nothing(view, topic, payload):
    quote(view, NINE)
    before = view.snapshot(None, 0)
    view.receive(topic, payload, 0)
    assert view.snapshot(None, 0) == before | {"unreadable": 1}


def test_a_long_history_is_merged_without_losing_volume_or_extremes(view):
    for second in range(3000):
        send(view, TOPICS.trades, [trade(NINE, 500 if second == 1234 else second % 10, at=second)])
    shown = view.snapshot(NINE, 0)
    slices = shown["slices"]
    assert MOST_SLICES // 2 <= len(slices) <= MOST_SLICES and len(shown["tape"]) == TAPE_LENGTH
    assert (sum(each.volume for each in slices), max(each.high for each in slices)) == (3000, 500)
    assert slices[0].time < START + 30 and slices[-1].time == START + 2999


@pytest.mark.parametrize("periods_close", [True, False])
def test_memory_levels_off(view, periods_close):
    def run(hours):
        for hour in hours:
            period = format_time(START + 1800 + 3600 * hour)
            if periods_close:
                beat(view, hour, periods=(period,))
            quote(view, period)
            send(view, TOPICS.trades, [trade(period, 1)])
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        early, late = run(range(2 * MOST_PERIODS)), run(range(2 * MOST_PERIODS, 5 * MOST_PERIODS))
    finally:
        tracemalloc.stop()
    assert late < 1.2 * early + 100_000
