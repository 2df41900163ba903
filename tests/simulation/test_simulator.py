import pytest
from pytest import approx

from tests.support.bots import bot
from wattbook import InputError, Settings
from wattbook.formats.cases import read_case
from wattbook.protocol.settings import SettlementSettings
from wattbook_clients.simulation import Timetable, simulate
from wattbook_clients.strategies import Bot, Profile, Strategy, ThreeStage, Truthful, ZeroIntelligence, Zip
from wattbook_clients.tools.demo.bots import demo_bots
from wattbook_clients.tools.summaries.simulation import summary

TEN = Timetable(times=("10:00",))


def crowd():
    return [
        bot(f"{side}-{kind.__name__}-{limit}", kind(), side, 1.5, limit, portion=0.4)
        for kind in (ThreeStage, Zip, ZeroIntelligence, Truthful)
        for side in ("buy", "sell")
        for limit in (-20, 0, 30, 50, 70)
    ]


def test_a_seed_repeats_and_another_differs():
    first, again, other = (summary(simulate(crowd(), timetable=TEN, seed=seed)) for seed in (1, 1, 2))
    assert first == again
    assert first["state_hash"] != other["state_hash"]


def test_no_bot_passes_its_limit_or_its_quantity():
    result = simulate(crowd(), timetable=Timetable(times=("10:00", "11:00"), days=2))
    assert len(result.trades) > 100 and not result.rejected
    for trade in result.trades:
        assert float(trade.seller.split("-", 2)[2]) <= trade.price <= float(trade.buyer.split("-", 2)[2])
    assert max(one.traded for one in result.bots.values()) == approx(4 * 1.5)
    assert result.settlement.total == 0


def test_welfare_is_measured_against_the_area_between_the_curves():
    class Greedy(Strategy):
        def quote(self, view):
            return 100

    bots = [
        bot("high", Truthful(), "buy", 2, 60),
        bot("low", Truthful(), "buy", 2, 10),
        bot("cheap", Truthful(), "sell", 1, 20),
        bot("greedy", Greedy(), "sell", 3, 50),
    ]
    result = simulate(bots, timetable=TEN)
    assert (result.welfare, result.periods[0].best_welfare, result.efficiency) == (40, 50, 0.8)
    assert [(trade.price, trade.quantity) for trade in result.trades] == [(40, 1)]


@pytest.mark.parametrize(
    ("side", "actual", "refund", "imbalance"),
    [
        ("buy", 12, True, -180),
        ("buy", 8, True, 20),
        ("buy", 8, False, 0),
        ("sell", 12, True, 20),
        ("sell", 8, True, -180),
    ],
)
def test_equations_17_to_20_settle_the_meter_with_the_grid(side, actual, refund, imbalance):
    limit, other_side, other_limit = (60, "sell", 20) if side == "buy" else (20, "buy", 60)
    erring = Bot("a", Truthful(), side, Profile({"quantity": 10, "limit": limit, "actual": actual}))
    terms = SettlementSettings(grid_selling_price=90, grid_buying_price=10, pay_buyer_surplus=refund)
    result = simulate(
        [erring, bot("b", Truthful(), other_side, 10, other_limit)], Settings(settlement=terms), TEN
    )
    assert result.bots["a"].balance == (-400 if side == "buy" else 400) + imbalance
    assert result.bots["b"].imbalance == 0


@pytest.mark.parametrize("method", ["quote", "on_fill"])
def test_a_failing_strategy_loses_its_orders_and_the_rest_trade_on(method):
    class Fragile(Strategy):
        def quote(self, view):
            assert method != "quote" or view.round < 3, "it broke"
            return 60

        def on_fill(self, fill):
            assert method != "on_fill", "it broke"

    class Late(Strategy):
        def quote(self, view):
            return 20 if view.round > 5 else None

    bots = [
        bot("fragile", Fragile(), "buy", 5, 60),
        bot("early", Truthful(), "sell", 1, 55),
        bot("late", Late(), "sell", 5, 20),
        bot("steady", Truthful(), "buy", 1, 30),
    ]
    result = simulate(bots, timetable=TEN)
    assert [(trade.buyer, trade.seller) for trade in result.trades] == [
        ("fragile", "early"),
        ("steady", "late"),
    ]
    assert "it broke" in result.bots["fragile"].error and f"in {method}" in result.bots["fragile"].error
    assert result.bots["fragile"].traded == 1 and result.bots["steady"].error is None


def test_the_demos_cast_all_trade_on_the_feeder():
    feeder = read_case("feeder42")
    timetable = Timetable(times=tuple(f"{hour}:00" for hour in range(15, 21)), rounds=40, auctions=1)
    result = simulate(demo_bots(), feeder.settings, timetable, network=feeder)
    assert [one.name for one in result.bots.values() if one.error or not one.traded] == []
    assert not result.rejected and result.settlement.total == 0


def test_a_mistake_in_the_set_up_is_named():
    one = bot("a", Truthful(), "buy", 1, 1)
    dated = Bot("b", Truthful(), "buy", Profile({"quantity": 1, "limit": 1}, periods=["2026-06-01T00:00Z"]))
    feeder = read_case("feeder42")
    for bots, options, message in [
        ([one, one], {}, "two bots are called 'a'"),
        ([one, bot("b", one.strategy, "buy", 1, 1)], {}, "share one strategy"),
        ([one], {"settings": Settings(horizon_hours=12)}, "at least 24.08 hours ahead"),
        ([one], {"settings": Settings(settlement=SettlementSettings(grid_buying_price=1))}, "or neither"),
        ([one], {"timetable": Timetable(times=("10:30",))}, "no 60-minute period starts at 10:30"),
        ([dated], {}, "no row for 2026-06-01T01:00:00Z"),
        ([bot("a", Truthful(), "buy", 1, 1, bus="99")], {"network": feeder}, "no bus '99'"),
    ]:
        with pytest.raises(InputError, match=message):
            simulate(bots, **options)
