from random import Random

from pytest import approx

from wattbook import Settings
from wattbook.clearing import Case, clear
from wattbook.protocol.auction import AuctionBook, BookOrder
from wattbook_clients.tools.reports import write_report
from wattbook_clients.tools.studies import StudyOptions, run_study
from wattbook_clients.tools.studies.bidding_game import game
from wattbook_clients.tools.studies.bidding_game.hour import Hour, Order


def books(count):
    """Sellers, rivals and the studied bid, from no trade to all served."""
    random = Random(0)

    def orders(number, low, high):
        return [
            Order(round(random.uniform(low, high), 4), round(random.uniform(0.1, 1), 5))
            for _ in range(number)
        ]

    return [
        (orders(random.randint(1, 6), 20, 70), orders(random.randint(1, 8), 30, 91), *orders(1, 20, 91))
        for _ in range(count)
    ]


def test_the_games_hour_clears_as_the_real_auction_does():
    hours, orders = books(150), []
    for period, (asks, rivals, bid) in enumerate(hours):
        for name, side, own in (("s", "sell", asks), ("r", "buy", rivals), ("me", "buy", [bid])):
            orders += [BookOrder(f"{period}-{n}", name, side, period, *one) for n, one in enumerate(own)]
    book = AuctionBook(periods=tuple(range(len(hours))), orders=tuple(orders))
    outcome = clear(Case(Settings(lot=0.00001), book)).outcome
    won = {award.period: award.quantity for award in outcome.awards if award.participant == "me"}
    volumes = {row.period: row.quantity for row in outcome.volumes}
    kinds = set()
    for row, (asks, rivals, bid) in zip(outcome.prices, hours, strict=True):
        ours = Hour(asks, rivals).clear(bid)
        assert (ours.won, ours.volume) == approx((won.get(row.period, 0), volumes.get(row.period, 0)))
        assert (ours.price if ours.volume else None) == approx(row.price)
        kinds.add((ours.volume > 0, ours.won > 0, ours.won == bid.quantity))
    assert len(kinds) == 4


def test_a_search_over_all_bids_finds_the_best_gain_in_hindsight():
    for asks, rivals, (value, demand) in books(20):
        hour = Hour(asks, rivals)
        results = (hour.clear(Order(price / 20, demand)) for price in range(380, 1840))
        found = max((value - one.price) * one.won for one in results)
        assert found - 1e-9 <= hour.best_gain(value, demand) <= found + 0.05


def test_a_bid_matters_only_where_it_can_set_the_price_or_lose():
    ample = [game.Day([Order(30, 10)], [Order(80, 1), Order(70, 1)])] * 30
    gains = game.revenues(ample, "value")
    assert (gains["bayesian"], gains["value"], gains["hindsight"]) == approx((50, 50, 50))
    tight = [game.Day([Order(30, 1.5)], [Order(80, 1), Order(70, 1)])] * 30
    gains = game.revenues(tight, "value")
    assert (gains["value"], gains["hindsight"]) == approx((10, 25))  # 1 at 70, or the other 0.5 at 30


def test_the_study_covers_every_market_and_nothing_beats_hindsight(tmp_path):
    result = run_study("bidding-game", StudyOptions(runs=2))
    assert write_report(result.report, tmp_path).is_file()
    assert {row["bidders"] for row in result.data["summary"]} == {2, 5, 10, 20}
    for row in result.data["summary"]:
        assert row["hindsight"] == max(row[rule] for rule in game.RULES)
        assert row["lead_percent"] == approx(100 * (row["bayesian"] / row["value"] - 1), abs=1e-4)
    assert all(row["low"] <= row["revenue"] <= row["high"] for row in result.data["revenue"])
