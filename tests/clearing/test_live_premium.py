"""The premium's bounds in a live market, and its settings."""

import pytest
from msgspec.structs import replace

from tests.support.auctions import buy, case, flexible, option, sell, with_settings
from wattbook.clearing import clear
from wattbook.clearing.live_rules import clear_live
from wattbook.formats.cases import read_case
from wattbook.protocol.auction import receipts
from wattbook.protocol.resources import Turbine
from wattbook.protocol.settings import AuctionSettings


def moved(who, quantity, price, period):
    """A sale whose first option can never clear."""
    dummy = option("dummy", quantity, 9999, 9, priority="high")
    return flexible(who, "sell", dummy, option("real", quantity, price, period))


def cleared(*items, **rules):
    book = case(*items, periods=(1, 2, 9), live=True, auction=AuctionSettings(**rules))
    return clear_live(book).outcome


DUMMY = moved("ann", 10, 50, 1), buy(10, 100, who="bob"), sell(1, 50, who="cat")


@pytest.mark.parametrize(
    ("rules", "share"), [({}, 50), ({"premium_cap": 0.5}, 250), ({"premium_cap": 9}, 450)]
)
def test_a_share_is_capped_by_the_value_of_its_award(rules, share):
    premium = cleared(*DUMMY, **rules).premium
    assert (premium.amount, premium.shares, premium.levies) == (share, {"ann": share}, {"bob": share})


def test_the_premium_can_be_switched_off():
    outcome = cleared(*DUMMY, premium=False)
    assert (outcome.premium.amount, receipts(outcome)) == (0, {"ann": 500, "bob": -500})


@pytest.mark.parametrize(("own", "shares"), [(4000, {"ann": 450}), (3990, {"ann": 225, "eve": 225})])
def test_energy_traded_with_oneself_earns_no_share(own, shares):
    wash = flexible("eve", "sell", option("a", 4000, 50, 2, priority="high"), option("b", 1, 9999, 9))
    buyers = buy(own, 50, 2, who="eve"), *([buy(4000 - own, 50, 2, who="dan")] if own < 4000 else [])
    assert cleared(*DUMMY, wash, *buyers, premium_cap=9).premium.shares == shares


def test_buying_from_ones_own_resource_is_trading_with_oneself():
    wash = flexible("eve", "buy", option("a", 4000, 50, 2, priority="high"), option("b", 1, 0, 9))
    own = Turbine(name="t", owner="eve", max_mw=4000, cost_linear=50)
    book = case(moved("ann", 10, 20, 1), buy(10, 40), wash, own, periods=(1, 2, 9), live=True)
    outcome = clear_live(book).outcome
    assert {award.participant for award in outcome.awards if award.option} == {"ann", "eve"}
    assert list(outcome.premium.shares) == ["ann"]


def test_both_levies_together_stay_within_the_limit():
    gas = Turbine(name="gas", max_mw=5, cost_linear=50, startup_cost=400)
    whole = flexible("bob", "buy", option("all", 12, 100, 1))
    outcome = cleared(moved("ann", 10, 10, 1), whole, buy(11, 49), gas, premium_cap=9)
    assert outcome.make_whole_levies["bob"] > 0 < outcome.premium.levies["bob"]
    assert receipts(outcome)["bob"] == pytest.approx(-1200)
    assert sum(receipts(outcome).values()) == pytest.approx(0)


def test_the_traditional_method_rewards_only_the_orders_that_moved():
    book = read_case("three-vpps")
    traditional = with_settings(
        book, auction=replace(book.settings.auction, premium_allocation="traditional")
    )
    paper, outcome = clear(book).outcome, clear(traditional).outcome
    first = {
        (order.id, max(order.options, key=lambda one: ["low", "medium", "high"].index(one.priority)).name)
        for order in book.book.flexible
    }
    movers = {a.participant for a in outcome.awards if a.option and (a.id, a.option) not in first}
    assert set(outcome.premium.shares) == movers < set(paper.premium.shares)
    assert sum(outcome.premium.shares.values()) == pytest.approx(paper.premium.amount)
    assert (outcome.awards, outcome.premium.levies) == (paper.awards, paper.premium.levies)


def test_two_accounts_that_trade_with_each_other_still_take_most_of_a_premium():
    """The manual gives these figures."""
    premium = cleared(*DUMMY, moved("eve", 100, 50, 2), buy(100, 50, 2, who="dan")).premium
    assert (round(premium.shares["eve"]), premium.levies) == (409, {"bob": 450})
