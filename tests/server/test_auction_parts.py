"""A live auction freezes only what it must, releases each part by itself, and journals only what changed."""

import json

import pytest

from tests.support.offline import OfflineMarket, order
from wattbook import Market, Settings
from wattbook.clearing import Case
from wattbook.formats import read_case
from wattbook.journal import replay_folder
from wattbook.protocol import AuctionEnded, FailAuction, NetworkSettings, Turbine
from wattbook.protocol.auction import AuctionBook
from wattbook.server.auction_report import AuctionReports
from wattbook.server.audit import verify
from wattbook.settlement import Ledger


def at(*hours):
    return tuple(f"2026-12-22T{hour:02}:00:00Z" for hour in hours)


def block(name, *hours):
    legs = [{"period": period, "price": 10, "quantity": 1} for period in at(*hours)]
    return {"type": "flexible", "id": name, "side": "sell", "options": [{"name": "all", "legs": legs}]}


def cancel(name):
    return {"type": "cancel", "id": f"cancel {name}", "order": name}


def kinds(events):
    return [event["type"] for event in events]


@pytest.fixture
def market(tmp_path):
    with OfflineMarket(tmp_path) as market:
        market.send("ann", [block("early", 10, 11), block("linked", 11, 12), block("late", 15)])
        market.send("bo", [order(str(hour), hour=hour) for hour in (10, 11, 12, 13, 15, 17)])
        market.send("cy", order("sealed", "sell", 20, 0.5, hour=13, tif="auction"))
        market.send("operator", {"type": "auction", "id": "go"})
        yield market


def test_parts_are_released_easiest_first_and_an_idle_period_never_freezes(market, tmp_path):
    assert market.market.frozen_periods == at(10, 11, 12, 13, 15)
    assert kinds(market.send("bo", cancel("17"))) == ["accepted", "cancelled"]
    assert market.send("bo", [cancel("13"), cancel("12")]) == []
    market.solve_part()
    assert market.market.frozen_periods == at(10, 11, 12, 15)
    assert kinds(market.flush()["bo"]) == ["awarded", "accepted", "cancelled"]
    market.solve_part()
    assert market.market.frozen_periods == at(10, 11, 12)
    market.solve_part()
    assert kinds(market.flush()["operator"]) == ["auction_part_ended", "auction_ended"]
    assert not market.market.auction_running
    outcome = market.engine.host.outcome()
    assert outcome.welfare == 0.5 * 30 + 40 + 80
    assert len(outcome.prices) == len(market.market.open_periods())

    ledger = Ledger()
    for entry, events in replay_folder(tmp_path, Market(live=True)):
        ledger.record(entry, events)
    assert sum(line.bought for line in ledger.settle().statements["bo"].lines) == 3.5
    assert verify(tmp_path).state_hash == market.market.state_hash()


def test_a_part_that_fails_costs_the_others_nothing(market):
    market.solve_part()
    market.end_auction(FailAuction("the solver died"))
    market.solve_part()
    events = market.flush()
    assert [event["status"] for event in events["operator"]] == ["optimal", "failed", "feasible"]
    assert kinds(events["cy"]) == ["awarded"]
    assert "late" in [one["id"] for one in market.send("ann", {"type": "orders", "id": "q"})[0]["orders"]]


def test_history_holds_a_later_type_of_event_only_for_those_who_ask(market):
    for _ in range(3):
        market.solve_part()
    market.flush()
    for revision, expected in ((1, ["auction_ended"]), (2, ["auction_part_ended"] * 2 + ["auction_ended"])):
        query = {"type": "history", "id": "h", "revision": revision}
        assert kinds(market.send("operator", query)[0]["events"]) == expected
        assert market.send("operator", query | {"count_only": True})[0]["count"] == len(expected)


def test_a_store_links_all_periods(tmp_path):
    store = {"kind": "storage", "name": "s", "max_mw": 1, "max_mwh": 1, "initial_mwh": 0, "final_mwh": 0}
    with OfflineMarket(tmp_path) as market:
        market.send("ann", [block("b", 10), {"type": "resource", "id": "r", "resource": store}])
        market.send("operator", {"type": "auction", "id": "go", "periods": at(10, 11, 12)})
        assert market.engine.host.next_part().outline.periods == at(10, 11, 12)


def whole_auction(market, name, reports=None):
    market.send("operator", {"type": "auction", "id": name})
    while market.market.auction_running:
        market.engine.catch_up()
        events = market.engine.host.end_part(market.engine.host.solve_next_part())
    ended = next(event for event in events if isinstance(event, AuctionEnded))
    return reports and reports.add(ended, market.engine.host.outcome())


def test_an_idle_auction_journals_next_to_nothing_and_keeps_the_traded_prices(tmp_path):
    settings = Settings(period_minutes=15, horizon_hours=12, network=NetworkSettings(case="feeder42"))
    with OfflineMarket(tmp_path, settings, base=read_case("feeder42", settings)) as market:
        reports = AuctionReports(market.engine)
        first = whole_auction(market, "first", reports)
        market.flush()
        before = market.journal.bytes_since_snapshot
        second = whole_auction(market, "second", reports)
        market.flush()
        assert before > 200_000
        assert market.journal.bytes_since_snapshot - before < 5_000
        assert (second.auction, second.prices) == (2, first.prices)
        assert not any(price.indicative for price in second.prices)
        assert AuctionReports(market.engine).last == second


def test_a_price_at_which_nothing_traded_is_marked(tmp_path):
    settings = Settings(horizon_hours=3)
    base = read_case("ieee33", settings)
    with OfflineMarket(tmp_path, settings, base=Case(settings, network=base.network)) as market:
        market.send("ann", [order("a", hour=9), order("b", hour=10)])
        market.send("bo", [order("c", "sell", 60, hour=9), order("d", "sell", 40, 0.1, tif="auction")])
        report = whole_auction(market, "go", AuctionReports(market.engine))
    assert {(price.period, price.indicative) for price in report.prices} == {(*at(9), True), (*at(10), False)}


@pytest.mark.parametrize("name", ["Gas turbine", "GT#1", "PV+battery", "a/b", "x" * 100])
def test_no_name_from_a_case_becomes_a_topic(tmp_path, name):
    base = Case(book=AuctionBook(periods=(), resources=(Turbine(name=name, max_mw=1, cost_linear=10),)))
    with OfflineMarket(tmp_path, base=base) as market:
        market.send("ann", order("a"))
        whole_auction(market, "go")
        messages = dict(market.engine.flush())
    assert set(messages) == {"ann", "operator"}
    assert kinds(json.loads(messages["ann"])) == ["awarded"]
    assert verify(tmp_path).commands == 2
