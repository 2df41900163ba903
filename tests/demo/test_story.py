import re
from collections import defaultdict
from copy import copy
from statistics import median

import pytest

from tests.demo.rehearsal import Rehearsal
from wattbook.protocol.commands import Limit
from wattbook.protocol.entries import FailAuction, FinishAuction, Submit
from wattbook.protocol.events import AuctionEnded, Rejected, Trade
from wattbook.settlement import Ledger
from wattbook_clients.tools.demo.feeder import TARIFF
from wattbook_clients.tools.demo.informed import Informed
from wattbook_clients.tools.demo.run import Demo


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    return Rehearsal(tmp_path_factory.mktemp("demo"), hours=24)


def events(run, kind):
    return [event for _, caused in run.history for event in caused if isinstance(event, kind)]


def outcomes(run):
    return [entry.outcome for entry, _ in run.history if isinstance(entry, FinishAuction)]


def commands(run, name):
    entries = [entry for entry, _ in run.history if isinstance(entry, Submit) and entry.participant == name]
    return [command for entry in entries for command in entry.commands]


def told(run, pattern):
    return re.search(pattern, " ".join(" ".join(run.said).split())).groups()


def gaps(run):
    traded, cleared = defaultdict(list), defaultdict(list)
    for trade in events(run, Trade):
        traded[trade.period].append(trade.price)
    for row in (row for outcome in outcomes(run) for row in outcome.prices):
        cleared[row.period].append(row.price)
    return [abs(median(prices) / median(cleared[period]) - 1) for period, prices in traded.items()]


def test_trades_and_auctions_agree_in_every_hour(day):
    found, summary = gaps(day), day.demo.summary
    assert len(found) > 30 and max(found) < 0.1
    reported = summary.median_price_gap, summary.largest_price_gap
    assert reported == pytest.approx((median(found), max(found)), abs=1e-4)


def test_they_agree_because_the_bots_learn_from_the_auctions(tmp_path, monkeypatch):
    monkeypatch.setattr(Informed, "on_auction", lambda self, report: None)
    assert max(gaps(Rehearsal(tmp_path, hours=5))) > 0.2


def test_prices_are_believable_and_the_operator_loses_in_no_auction(day):
    assert not events(day, Rejected) and day.demo.summary.failed_auctions == 0
    for outcome in outcomes(day):
        assert all(0 < row.price <= TARIFF for row in outcome.prices)
        assert all(abs(flow.mw) <= flow.limit_mw + 1e-6 for flow in outcome.flows)
        assert outcome.congestion_rent > -1e-4 and not outcome.make_whole


def test_everyone_gains_and_the_gains_are_the_tariff_less_the_costs(day):
    gains, ledger = day.demo.summary.gains, Ledger()
    for entry, caused in day.history:
        ledger.record(entry, caused)
    own = ledger.settle().statements
    assert gains.keys() == own.keys() - {"supplier"} and min(gains.values()) > 0
    for name, limit in {"(load)": 85, "heat-store": 85, "biogas": 26, "PV1": 10, "(network)": 0}.items():
        expected = own[name].balance + limit * (own[name].bought - own[name].sold)
        assert gains[name] == pytest.approx(float(expected), abs=0.01)
    mw = {row.period: row.mw for outcome in outcomes(day) for row in outcome.dispatch if row.name == "MT1"}
    cost = sum(38 * one + 5 * one**2 for one in mw.values())
    assert gains["MT1"] == pytest.approx(float(own["MT1"].balance) - cost, abs=0.01)
    ending = "\n".join(day.demo.closing_lines())
    assert f"saved {gains['(load)']:,.0f} on the tariff" in ending
    assert f"keeps {gains['(network)']:,.2f}" in ending


def test_every_paper_shows_before_an_unattended_demo_ends_and_again_later(day):
    papers = {"Three-stage bids", "Bayesian bid", "Flexible block", "Bus prices"}
    for part in "\n".join(day.said).split("\n15:00"):
        assert set(re.findall(r"\* ([\w -]+):", part)) == papers


def at(hour, rows):
    return [row for row in rows if row.period[11:16] == hour]


def first_price(run, hour, bus):
    [row] = [row for row in at(hour, outcomes(run)[0].prices) if row.bus == bus]
    return f"{row.price:.2f}"


def test_the_quotes_that_it_tells_of_were_made(day):
    hour, buyer, bid, seller, ask = told(day, r"for (\S+), (\S+) first bid (\S+) and (\S+) asked (\S+)\.")
    bids, asks, price = told(day, r"(\d+) bids? and (\d+) asks? they met at (\S+)\.")
    trade = next(one for one in at(hour, events(day, Trade)) if (one.buyer, one.seller) == (buyer, seller))
    assert f"{trade.price:.2f}" == price and float(bid) < trade.price < float(ask)
    so_far = copy(day)
    so_far.history = day.history[: 1 + [trade in caused for _, caused in day.history].index(True)]
    for name, opening, count in ((buyer, bid, bids), (seller, ask, asks)):
        sent = commands(so_far, name)
        orders = {one.id for one in at(hour, [one for one in sent if isinstance(one, Limit)])}
        quotes = [one for one in sent if hasattr(one, "price") and getattr(one, "order", one.id) in orders]
        assert (quotes[0].price, len(quotes)) == (float(opening), int(count))


def test_the_block_that_it_tells_of_was_paid(day):
    first = outcomes(day)[0]
    starts, hour = told(day, r"(\d+) possible starts, and the auction chose (\S+)\.")
    premium, others = told(day, r"premium of (\S+),.*?: (\S+) on others")
    won = next(one for one in first.awards if one.participant == "gas-engine")
    [offer] = [one for one in commands(day, "gas-engine") if one.id == won.id]
    assert (int(starts), hour) == (len(offer.options), won.period[11:16])
    assert float(premium) == pytest.approx(first.premium.shares["gas-engine"], abs=0.005)
    levied = sum(levy for name, levy in first.premium.levies.items() if name != "gas-engine")
    assert float(others) == pytest.approx(levied, abs=0.005) and levied > 1


def test_the_shaded_bid_that_it_tells_of_won(day):
    bid, hour, paid = told(day, r"but bid (\S+) for (\S+)\. It won, and pays (\S+)\.")
    sent = at(hour, [one for one in commands(day, "heat-store") if isinstance(one, Limit)])[0]
    assert (float(bid), paid) == (sent.price, first_price(day, hour, "5"))
    assert float(paid) <= float(bid) < TARIFF


def test_the_line_that_it_tells_of_was_full(day):
    hour, *ends = told(day, r"full at (\S+),.*?from bus (\d+) to bus (\d+)")
    prices = told(day, r"costs (\S+) on one side and (\S+) on")
    [flow] = [one for one in at(hour, outcomes(day)[0].flows) if {one.from_bus, one.to_bus} == set(ends)]
    assert abs(flow.mw) == pytest.approx(flow.limit_mw)
    assert list(prices) == [first_price(day, hour, bus) for bus in ends]
    assert float(prices[0]) < float(prices[1])


def test_the_aggregator_is_seen_to_learn_overnight(day):
    bid, before = told(day, r"bid (\S+) for \S+ Yesterday's price of \S+ has moved that from (\S+)\.")
    assert bid != before


def test_a_failed_auction_is_told_as_such(tmp_path):
    demo = Demo(tmp_path, (said := []).append)
    demo.record(FailAuction("no answer"), [AuctionEnded(1, 1, "failed", "no answer")])
    demo.sum_up()
    assert said[0].endswith("auction 1 failed")
    assert (demo.summary.auctions, demo.summary.failed_auctions, demo.summary.median_price_gap) == (
        0,
        1,
        None,
    )
    assert len(list(demo.closing_lines())) == 1
