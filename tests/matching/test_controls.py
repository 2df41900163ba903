"""The operator's controls: halt, cancel_all for another, bust and network."""

import pytest

from tests.support.hosted import Hosted, feeder
from tests.support.offline import OfflineMarket, order
from wattbook import Awarded, Basket, BasketOrder, Cancel, CancelAll, Flexible, Leg, Limit, Modify, Option
from wattbook.clearing import Load
from wattbook.protocol import (
    AuctionBook,
    Bust,
    ExposureQuery,
    Forecast,
    ForecastUpdate,
    GridConnection,
    GridOffer,
    GridUpdate,
    Halt,
    LimitUpdate,
    LoadUpdate,
    Renewable,
    Resume,
    RunAuction,
    UpdateNetwork,
)
from wattbook.server.audit import verify

ELEVEN, NOON = "2026-12-22T11:00:00Z", "2026-12-22T12:00:00Z"
ORDER = (Limit, "buy", 1, 10, 1)


def test_a_halt_stops_all_but_cancels():
    market = Hosted()
    market.do("ann", *ORDER, id="a")
    market.do("ann", *ORDER, id="b")
    market.do("operator", Halt)
    for sender, *command in (
        ("ann", *ORDER),
        ("ann", Modify, "a", 11),
        ("ann", Flexible, "buy", (Option("x", (Leg(2, 1, 1),)),)),
        ("ann", Basket, (BasketOrder("buy", 2, 1, 1),)),
        ("operator", RunAuction),
    ):
        assert market.refusal(sender, *command).startswith("not_permitted: halted")
    assert "wider halt" in market.refusal("operator", Resume, (1,))
    market.do("ann", Cancel, "a")
    market.do("ann", CancelAll)
    market.do("operator", Resume)
    market.do("ann", *ORDER)


def test_a_halt_of_periods_or_of_one_participant():
    market = Hosted()
    for period in (1, 2):
        market.traded("cy", "sell", 5, 1, period=period, tif="auction")
        market.traded("di", "buy", 9, 1, period=period, tif="auction")
    market.do("operator", Halt, ("1",))
    market.do("operator", Halt, subject="bo")
    market.do("operator", Halt, (3,), "ann")
    assert "period 1" in market.refusal("ann", *ORDER)
    assert "trading of bo" in market.refusal("bo", Limit, "buy", 2, 1, 1)
    assert "trading of ann" in market.refusal("ann", Limit, "buy", 3, 1, 1)
    market.traded("ann", "buy", 1, 1, period=2)
    assert {event.period for event in market.auction() if isinstance(event, Awarded)} == {2}
    market.do("operator", Resume, subject="bo")
    market.traded("bo", "buy", 1, 1, period=3)
    assert market.market.halts == [(None, 1), ("ann", 3)]


def test_new_room_waits_for_the_end_of_a_halt():
    market = Hosted(feeder(("a", "b", 1)))
    market.traded("ann", "sell", 10, 5, "a")
    market.traded("bo", "buy", 50, 5, "b")
    market.do("operator", Halt)
    assert (
        market.do("operator", UpdateNetwork, (LimitUpdate(from_bus="a", to_bus="b", forward_mw=None),)) == []
    )
    assert [trade.quantity for trade in market.do("operator", Resume)] == [4]


def test_a_halt_does_not_wait_for_a_running_auction_and_voids_it(tmp_path):
    with OfflineMarket(tmp_path) as market:
        market.send("ann", order("a", tif="auction"))
        market.send("bo", order("b", "sell"))
        market.send(
            "operator", [{"type": "auction", "id": "go"}, {"type": "cancel_all", "id": "c", "subject": "bo"}]
        )
        assert market.send("operator", {"type": "halt", "id": "h"})[0]["type"] == "accepted"
        market.solve_part()
        events = market.flush()
        assert (events["operator"][0]["status"], "ann" in events) == ("failed", False)
        assert events["bo"][0].items() >= {"reason": "requested", "detail": "by the operator"}.items()
    with OfflineMarket(tmp_path) as market:
        assert market.send("ann", order("again"))[0]["detail"].startswith("halted")


def test_a_bust_reverses_money_positions_and_room_and_names_an_overload():
    market = Hosted(feeder(("a", "b", 1)))
    market.traded("ann", "sell", 10, 1, "b")
    market.traded("bo", "buy", 30, 1, "a")
    [first] = market.trades
    market.traded("cy", "sell", 10, 2, "a")
    assert market.traded("di", "buy", 30, 2, "b") == 2
    [busted] = market.do("operator", Bust, first)
    assert (busted.trade, busted.buyer, busted.seller) == (first, "bo", "ann")
    assert (busted.detail, market.room()) == ("this overloads line a-b by 1 MWh", [(-1, 3)])
    for name in ("ann", "bo"):
        found = market.market.apply(name, ExposureQuery("q"))[0]
        assert (found.owed, found.periods[0].position) == (0, 0)
    assert "already" in market.refusal("operator", Bust, first)
    assert "no continuous trade" in market.refusal("operator", Bust, 1)
    assert market.do("operator", Bust, max(market.trades))[0].overloads == ()


def test_a_live_bust_finds_its_trade_after_the_gate_and_a_restart(tmp_path):
    with OfflineMarket(tmp_path) as market:
        market.send("ann", order("a", "sell"))
        seq = market.send("bo", order("b"))[1]["seq"]
    with OfflineMarket(tmp_path) as market:
        market.clock.time += 86_400
        assert market.send("bo", {"type": "bust", "id": "x", "trade": seq})[0]["reason"] == "not_permitted"
        market.gateway.receive("operator", b'{"type": "bust", "id": "x", "trade": %d}' % seq)
        told = {name: events[-1]["type"] for name, events in market.flush().items()}
        assert told == dict.fromkeys(("operator", "ann", "bo"), "busted")
        assert market.send("ann", {"type": "exposure", "id": "q"})[0]["owed"] == 0
        for revision, count in ((1, 1), (2, 2)):
            assert (
                market.send("ann", {"type": "history", "id": "h", "revision": revision})[0]["count"] == count
            )
        assert verify(tmp_path).state_hash == market.market.state_hash()


def test_limits_for_all_periods_override_those_of_single_ones_given_before():
    market = Hosted(feeder(("a", "b", 1), ("b", "c", None), book=AuctionBook(periods=tuple(range(24)))))

    def update(**figures):
        market.do("operator", UpdateNetwork, (LimitUpdate(**figures),))

    update(period=1, from_bus="a", to_bus="b", forward_mw=2, backward_mw=3)
    update(from_bus="b", to_bus="a", forward_mw=4)
    update(period=2, from_bus="b", to_bus="c", forward_mw=0.5)
    assert (market.room(1), market.room(2)) == ([(2, 4), (None, None)], [(1, 4), (0.5, None)])
    market.do("operator", UpdateNetwork, loads=(LoadUpdate(period=2, bus="c", mw=0.25),))
    assert market.room(2) == [(0.75, 4), (0.25, None)]


def test_auctions_use_new_loads_forecasts_and_grid_prices_also_past_the_cases_tables():
    sun = Renewable(name="sun", bus="b", forecasts=(Forecast(ELEVEN, 1.0),))
    grid = GridConnection(name="grid", bus="a", offers=(GridOffer(ELEVEN, 5.0, 80.0),))
    loads = (Load(ELEVEN, "b", 1.0, owner="ann"), Load(ELEVEN, "b", 3.0, owner="bo"))
    base = feeder(("a", "b", 9), book=AuctionBook(periods=(ELEVEN,), resources=(sun, grid)), loads=loads)
    market = Hosted(base, periods=(ELEVEN, NOON))
    market.do(
        "operator",
        UpdateNetwork,
        loads=(LoadUpdate(period=ELEVEN, bus="b", mw=2), LoadUpdate(period=NOON, bus="b", mw=1, owner="cy")),
        forecasts=(ForecastUpdate(period="2026-12-22T12:00:00+01:00", name="sun", forecast_mw=0.5),),
        grid_prices=(GridUpdate(period=ELEVEN, price=60), GridUpdate(period=NOON, price=70)),
    )
    market.auction()
    assert {
        (one.participant, one.period): (one.quantity, one.price) for one in market.host.outcome().deliveries
    } == {
        ("sun", ELEVEN): (0.5, 60),
        ("grid", ELEVEN): (1.5, 60),
        ("ann", ELEVEN): (-0.5, 60),
        ("bo", ELEVEN): (-1.5, 60),
        ("grid", NOON): (1, 70),
        ("cy", NOON): (-1, 70),
    }


@pytest.mark.parametrize(
    ("lists", "message"),
    [
        ({}, "malformed: give limits"),
        (
            {"limits": (LimitUpdate(from_bus="a", to_bus="z", forward_mw=1),)},
            "unknown_bus: the network has no line",
        ),
        ({"limits": (LimitUpdate(from_bus="a", to_bus="b", forward_mw=-1),)}, "invalid_quantity: forward_mw"),
        ({"loads": (LoadUpdate(period="noon", bus="b", mw=1),)}, "unknown_period"),
        ({"loads": (LoadUpdate(period=1, bus="z", mw=1),)}, "unknown_bus"),
        ({"loads": (LoadUpdate(period=1, bus="b", mw=1e30),)}, "invalid_quantity: mw"),
        ({"forecasts": (ForecastUpdate(period=1, name="sun", forecast_mw=1),)}, "unknown_resource"),
        ({"grid_prices": (GridUpdate(period=1, price=1),)}, "unknown_resource"),
    ],
)
def test_a_bad_update_names_its_cause(lists, message):
    assert Hosted(feeder(("a", "b", 1))).refusal("operator", UpdateNetwork, **lists).startswith(message)


@pytest.mark.parametrize(
    "command", [(Halt,), (Resume,), (Bust, 1), (UpdateNetwork,), (CancelAll, None, None, "bo")]
)
def test_only_the_operator_may(command):
    assert Hosted().refusal("ann", *command).startswith("not_permitted")
