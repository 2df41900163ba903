from datetime import date

import pytest
from pytest import approx

from tests.support.bots import bot, sent, started, view
from wattbook import InputError, Settings, day_periods
from wattbook_clients.simulation import Timetable, simulate
from wattbook_clients.strategies import Fill, FlexiblePlant, SealedTruthful, ZeroIntelligence, Zip

DAY = day_periods(date(2026, 6, 1))


def symmetric_market(make, seed):
    bots = [
        bot(f"{side}{limit}", make(), side, 1, limit)
        for side in ("buy", "sell")
        for limit in range(22, 80, 4)
    ]
    times = tuple(f"{hour}:00" for hour in range(8))
    return simulate(bots, Settings(price_min=20, price_max=80), Timetable(times=times), seed=seed)


@pytest.mark.parametrize("seed", range(3))
def test_zero_intelligence_traders_are_efficient_on_symmetric_curves(seed):
    result = symmetric_market(lambda: ZeroIntelligence(floor=20, ceiling=80), seed)
    assert 0.9 < result.efficiency < 1
    assert all(one.surplus >= 0 for one in result.bots.values())


def test_zip_traders_find_the_equilibrium_price():
    result = symmetric_market(Zip, 0)
    late = [trade.price for trade in result.trades if trade.period >= result.periods[-2].period]
    assert len(late) >= 12
    assert all(abs(price - 50) < 5 for price in late)


@pytest.mark.parametrize(
    ("side", "limit", "ends"), [("buy", 40, (0, 40)), ("sell", 40, (40, 80)), ("buy", -5, (-10, -5))]
)
def test_zero_intelligence_covers_its_whole_range(side, limit, ends):
    strategy = started(bot("a", ZeroIntelligence(), side, 1, limit)).strategy
    prices = [strategy.quote(view(side, limit)) for _ in range(2000)]
    assert (min(prices), max(prices)) == approx(ends, abs=0.2)


def test_zip_follows_the_widrow_hoff_rule_with_momentum():
    made = Zip(learning_rate=0.5, momentum=0.2, margin=0.5, overshoot=0)
    strategy, seen = started(bot("a", made, "sell", 1, 40)).strategy, view("sell", 40)
    seen.price = strategy.quote(seen)
    assert seen.price == 60
    seen.last_price = 70
    assert strategy.quote(seen) == approx(64, abs=1e-3)  # 0.8 * 0.5 * 10
    seen.last_price = 54
    assert strategy.quote(seen) == approx(60.8, abs=1e-3)  # 0.2 * 4 - 0.8 * 0.5 * 10


def test_the_plant_runs_once_a_day_in_the_dearest_hours():
    values = [90 if 17 <= hour < 20 else 40 for hour in range(24)]
    bots = [
        bot("plant", FlexiblePlant(hours=3, options=22), "sell", 2, 30),
        bot("town", SealedTruthful(), "buy", 5, values),
    ]
    result = simulate(bots, timetable=Timetable(days=2))
    awards = [(award.period[8:13], award.quantity) for award in result.awards if award.participant == "plant"]
    assert sorted(awards) == [(f"0{day}T{hour}", 2) for day in (1, 2) for hour in (17, 18, 19)]


def test_a_restarted_plant_remembers_that_it_has_run_today():
    trader = started(bot("plant", FlexiblePlant(options=3, markup=0.1), "sell", 2, 30), DAY[6:])
    trader.bid(DAY[6:])
    (order,) = sent(trader)
    assert [option.legs[0].period[11:13] for option in order.options] == ["06", "14", "21"]
    assert {leg.price for option in order.options for leg in option.legs} == {33}
    again = started(bot("plant", FlexiblePlant(), "sell", 2, 30), DAY[6:])
    again.strategy.on_fill(Fill(DAY[2], 40, 2))
    again.bid(DAY[6:])
    assert sent(again) == []


def test_a_run_must_be_whole_periods():
    with pytest.raises(InputError, match=r"1\.5 is not a whole number of 60-minute periods \(bot 'plant'\)"):
        started(bot("plant", FlexiblePlant(hours=1.5), "sell", 2, 30))
