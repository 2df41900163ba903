"""A loaded case's profiles on a live market's periods."""

from datetime import date

import pytest

from tests.support.auctions import case, chain, grid
from wattbook import Limit, Market, Settings
from wattbook.clearing import LineLimit, Load, Network, clear, live_case
from wattbook.formats.cases import read_case
from wattbook.protocol.auction import AuctionBook
from wattbook.protocol.entries import Configure, FinishAuction, StartAuction
from wattbook.protocol.periods import day_periods, parse_time
from wattbook.protocol.resources import GridConnection, GridOffer, Turbine

HOURS = range(1, 25)
BY_HOUR = case(grid(40, HOURS), periods=HOURS, loads=[Load(hour, None, float(hour)) for hour in HOURS])


def loads_of(base, periods, **settings):
    mapped = live_case(Settings(**settings), AuctionBook(periods=tuple(periods)), base)
    return [sum(load.mw for load in mapped.loads if load.period == period) for period in periods]


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        (date(2026, 6, 1), [*HOURS]),
        (date(2026, 3, 29), [1, 2, *range(4, 25)]),
        (date(2026, 10, 25), [1, 2, 3, *range(3, 25)]),
    ],
)
def test_numbered_periods_follow_the_local_clock(day, hours):
    assert loads_of(BY_HOUR, day_periods(day, 60, "Europe/Berlin"), timezone="Europe/Berlin") == hours


def test_shorter_periods_repeat_the_hour():
    periods = day_periods(date(2026, 6, 1), 15)[2:6]
    assert loads_of(BY_HOUR, periods, period_minutes=15) == [1, 1, 2, 2]


def test_longer_periods_average_power_and_keep_the_tightest_limit():
    quarters = range(96)
    limits = LineLimit(0, "a", "b", 5.0, 1.0), LineLimit(3, "b", "a", 4.0, 2.0)
    network = Network(chain(9.0).buses, chain(9.0).lines, limits)
    loads = [Load(quarter, "b", float(quarter)) for quarter in quarters]
    base = case(grid(40, (0, 1), most=8.0), periods=quarters, network=network, loads=loads, period_minutes=15)
    hour = "2026-06-01T00:00:00Z"
    mapped = live_case(Settings(), AuctionBook(periods=(hour,)), base)
    assert sum(load.mw for load in mapped.loads) == 1.5
    assert mapped.network.limits == (LineLimit(hour, "a", "b", 2.0, 1.0),)
    assert [(row.max_import_mw, row.price) for row in mapped.book.resources[0].offers] == [(4, 40)]


def test_dated_periods_map_exactly():
    base = case(periods=["2026-06-01T12:00:00+02:00"], loads=[Load("2026-06-01T12:00:00+02:00", None, 7.0)])
    assert loads_of(base, ["2026-06-01T10:00:00Z", "2026-06-02T10:00:00Z"]) == [7, 0]


def test_declared_resources_join_those_of_the_case():
    book = AuctionBook(periods=("2026-06-01T10:00:00Z",), resources=(Turbine(name="t", max_mw=3),))
    result = clear(live_case(Settings(), book, BY_HOUR))
    assert {row.name: row.mw for row in result.outcome.dispatch} == {"grid": 8, "t": 3}


def test_a_market_runs_repeated_auctions_on_the_bundled_feeder():
    base, settings = read_case("feeder42"), Settings(horizon_hours=6)
    market = Market(live=True)
    market.run(Configure(settings, tuple(bus.name for bus in base.network.buses)))
    start, charged = parse_time("2026-06-01T09:10:00Z"), {}
    for number, minutes in enumerate((0, 15, 60)):
        market.advance(start + 60 * minutes)
        periods = tuple(market.open_periods())
        market.apply("home", Limit(str(number), "buy", periods[1], 500, 0.1, "auction"))
        market.run(StartAuction(periods))
        outcome = clear(live_case(settings, market.auction_book(), base)).outcome
        assert market.run(FinishAuction(outcome))[-1].status == "optimal"
        assert [award.quantity for award in outcome.awards] == [0.1]
        for row in outcome.deliveries:
            if row.kind == "load":
                assert charged.setdefault((row.period, row.bus), number) == number
    assert set(charged.values()) == {0, 2}


def test_each_grid_price_is_averaged_over_the_time_in_which_it_applies():
    offers = GridOffer(1, 2.0, 50.0), GridOffer(2, 0.0, 0.0, 4.0, 70.0)
    base = case(GridConnection(name="grid", offers=offers), periods=range(1, 49))
    mapped = live_case(Settings(), AuctionBook(periods=(1,)), base)
    assert mapped.book.resources[0].offers == (GridOffer(1, 1.0, 50.0, 2.0, 70.0),)
