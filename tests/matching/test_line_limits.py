"""Continuous trading on a network."""

import json
from random import Random

import pytest

from tests.support.cli import wattbook_json
from tests.support.hosted import Hosted, feeder
from tests.support.offline import OfflineMarket, order
from wattbook import Cancelled, DeclareResource, Limit, Settings, Trade
from wattbook.clearing import LineLimit, Load, clear, live_case
from wattbook.protocol import (
    AuctionBook,
    BookOrder,
    FinishAuction,
    LimitUpdate,
    NetworkSettings,
    StartAuction,
    Turbine,
    UpdateNetwork,
)
from wattbook.server.audit import verify

LINE = ("a", "b", 1)


def test_a_trade_is_cut_to_the_room_and_one_the_other_way_frees_it():
    market = Hosted(feeder(LINE))
    market.traded("ann", "sell", 10, 5, "a")
    assert market.traded("bo", "buy", 50, 5, "b") == 1
    assert (market.room(), market.market.best(1)) == ([(0, 2)], (50, 10))
    assert [(one.bus, one.bid, one.ask) for one in market.market.depth(1).reach] == [
        ("a", None, 10),
        ("b", 50, None),
    ]
    assert market.traded("cy", "sell", 40, 4, "b") == 4
    market.traded("cy", "sell", 5, 3, "b")
    assert market.traded("di", "buy", 6, 3, "a") == 2
    assert (market.room(), market.room(2)) == ([(2, 0)], [(1, 1)])


def test_fill_or_kill_counts_only_what_can_be_delivered():
    market = Hosted(feeder(LINE))
    market.traded("ann", "sell", 10, 5, "a")
    market.traded("cy", "sell", 30, 1, "b")
    assert market.traded("bo", "buy", 50, 2.001, "b", tif="fok") == 0
    assert market.traded("bo", "buy", 50, 2, "b", tif="fok") == 2


def test_a_setting_turns_it_off():
    market = Hosted(feeder(LINE, settings=Settings(network=NetworkSettings(enforce_limits=False))))
    market.traded("ann", "sell", 10, 5, "a")
    assert (market.traded("bo", "buy", 50, 5, "b"), market.room()) == (5, [])


def test_room_holds_with_and_without_loads_until_an_auction_has_served_them():
    market = Hosted(feeder(LINE, loads=(Load(None, "b", 0.75),)))
    assert market.room() == [(0.25, 1)]
    market.do("ann", DeclareResource, Turbine(name="gas", bus="a", max_mw=5, cost_linear=20))
    market.auction(1)
    assert (market.room(), market.room(2)) == ([(0.25, 1.75)], [(0.25, 1)])


def test_an_overloaded_line_may_only_be_relieved():
    market = Hosted(feeder(LINE, loads=(Load(None, "b", 1.5),)))
    market.traded("ann", "sell", 10, 5, "a")
    assert market.traded("bo", "buy", 50, 5, "b", tif="ioc") == 0
    market.traded("cy", "buy", 9, 0.25, "a")
    assert market.traded("di", "sell", 1, 0.25, "b") == 0.25
    assert (market.room(), market.traded("bo", "buy", 50, 5, "b")) == ([(-0.25, 0.75)], 0)


def test_limits_by_period_parallel_lines_and_kilowatt_hours():
    settings = Settings(unit="kWh", period_minutes=15)
    book = AuctionBook(periods=tuple(range(96)))
    base = feeder(
        LINE, ("b", "a", 2), settings=settings, book=book, limits=(LineLimit(2, "b", "a", 0.1, None),)
    )
    market = Hosted(base)
    assert (market.room(1), market.room(2)) == ([(500, 500)], [(None, 50)])


def test_awards_take_room_and_orders_trade_when_an_auction_frees_it():
    market = Hosted(feeder(LINE, loads=(Load(None, "b", 0.75),)))
    market.traded("ann", "sell", 10, 5, "b")
    assert market.traded("bo", "buy", 50, 5, "a") == 1
    market.auction(1)
    assert (market.room(), market.market.depth(1).bids) == ([(2, 0)], ((50, 4),))
    events = market.do(
        "operator", UpdateNetwork, limits=(LimitUpdate(from_bus="b", to_bus="a", forward_mw=3),)
    )
    assert [(event.price, event.quantity) for event in events] == [(30, 2)]
    assert market.room(2) == [(0.25, 3)]


def test_until_its_room_is_set_again_nothing_crosses_a_line_after_an_auction():
    base = feeder(LINE)
    market = Hosted(base).market
    market.apply("ann", Limit("a", "sell", 1, 10, 5, bus="a"))
    market.apply("bo", Limit("b", "buy", 1, 50, 1, "auction", bus="b"))
    market.run(StartAuction((1,)))
    market.run(FinishAuction(clear(live_case(base.settings, market.auction_book(), base)).outcome))
    assert isinstance(market.apply("cy", Limit("c", "buy", 1, 50, 1, "ioc", bus="b"))[1], Cancelled)


def random_feeder(draw, size):
    return feeder(
        *((str(draw.randrange(bus)), str(bus), draw.choice((0.5, 1, 2, None))) for bus in range(1, size))
    )


@pytest.mark.parametrize("seed", range(12))
def test_on_a_radial_feeder_an_auction_finds_no_welfare_left(seed):
    draw = Random(seed)
    base = random_feeder(draw, 7)
    market = Hosted(base).market
    for number in range(120):
        side, bus = draw.choice(("buy", "sell")), str(draw.randrange(7))
        price = draw.randint(20, 60) + 5 * int(bus)
        market.apply(f"p{number}", Limit("o", side, 1, price, draw.randint(1, 20) / 10, bus=bus))
        market.check()
    market.run(StartAuction((1,)))
    result = clear(live_case(base.settings, market.auction_book(), base))
    assert (result.outcome.welfare, result.overloads) == (pytest.approx(0, abs=1e-6), ())


@pytest.mark.parametrize("seed", range(6))
def test_new_room_is_traded_as_well_as_an_auction_would(seed):
    draw = Random(seed)
    base = random_feeder(draw, 6)
    market = Hosted(base)
    ends = [(line.from_bus, line.to_bus) for line in base.network.lines]

    def set_limits(limits):
        rows = [
            LimitUpdate(from_bus=a, to_bus=b, forward_mw=mw, backward_mw=mw)
            for (a, b), mw in zip(ends, limits, strict=True)
        ]
        return market.do("operator", UpdateNetwork, limits=tuple(rows))

    set_limits([0] * len(ends))
    orders = {}
    for number in range(30):
        bus = draw.randrange(6)
        side, price, quantity = ("buy", "sell")[bus % 2], draw.randint(20, 80), draw.randint(1, 9) / 10
        orders[f"o{number}"] = BookOrder(f"o{number}", f"p{number}", side, 1, price, quantity, str(bus))
        assert market.traded(f"p{number}", side, price, quantity, str(bus), id=f"o{number}") == 0
    trades = set_limits([line.limit_mw for line in base.network.lines])
    gained = sum(
        one.quantity * (orders[one.buy_order].price - orders[one.sell_order].price) for one in trades
    )
    best = clear(live_case(base.settings, AuctionBook(periods=(1,), orders=tuple(orders.values())), base))
    assert gained == pytest.approx(best.outcome.welfare)
    assert gained > 0


@pytest.mark.parametrize("seed", range(6))
def test_on_a_meshed_network_no_line_is_ever_overloaded(seed):
    draw = Random(seed)
    ring = [(str(bus), str((bus + 1) % 6), draw.choice((0.5, 1, None))) for bus in range(6)]
    base = feeder(*ring, ("0", "3", 0.7), ("1", "4", 0.3))
    market = Hosted(base).market
    volume = 0
    for number in range(150):
        side, bus = draw.choice(("buy", "sell")), draw.randrange(6)
        events = market.apply(
            f"p{number}", Limit("o", side, 1, draw.randint(20, 40) + 9 * bus, 0.9, "gtc", bus=str(bus))
        )
        volume += sum(event.quantity for event in events if isinstance(event, Trade))
        if number % 30 == 29:
            flows = clear(live_case(base.settings, market.firm_results([1]), base)).outcome.flows
            assert all(abs(flow.mw) <= flow.limit_mw + 1e-5 for flow in flows if flow.limit_mw)
    market.check()
    assert volume > 10
    assert any(abs(flow.mw) > flow.limit_mw - 1e-3 for flow in flows if flow.limit_mw)


def test_a_live_market_journals_its_room_and_replays_without_the_case(tmp_path):
    settings = Settings(horizon_hours=3)
    with OfflineMarket(tmp_path, settings, base=feeder(LINE)) as market:
        market.send("ann", order("a", "sell", quantity=5, bus="a"))
        assert market.send("bo", order("b", quantity=5, bus="b"))[1]["quantity"] == 1
        market.clock.time += 3600  # another period opens
        market.send("ann", order("c", "sell", quantity=5, hour=12, bus="a"))
        assert market.send("bo", order("d", quantity=5, hour=12, bus="b"))[1]["quantity"] == 1
    with OfflineMarket(tmp_path, settings, base=feeder(("a", "b", 3))) as market:  # the line was reinforced
        market.send("cy", order("e", price=1, bus="a"))
        assert [trade.quantity for trade in market.engine.outbox.trades] == [2, 2]
        assert verify(tmp_path).state_hash == market.market.state_hash()


def test_replay_with_a_market_applies_the_same_rule(tmp_path):
    (case := tmp_path / "case").mkdir()
    (case / "buses.csv").write_text("bus\na\nb\n")
    (case / "lines.csv").write_text("from,to,x_pu,limit_mw\na,b,0.1,1\n")
    (tmp_path / "market.toml").write_text('[network]\ncase = "case"\n')
    rows = [
        order("a", "sell", quantity=5, bus="a", participant="ann"),
        order("b", quantity=5, bus="b", participant="bo"),
        {"type": "bust", "id": "undo", "trade": 3, "participant": "operator"},
    ]
    (tmp_path / "stream.jsonl").write_text("\n".join(map(json.dumps, rows)))
    summary = wattbook_json("replay", tmp_path / "stream.jsonl", "--market", tmp_path / "market.toml")
    assert (summary["rejected"], summary["trades"], summary["volume"]) == (0, 2, 2)
