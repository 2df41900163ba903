"""The figures of docs/concepts.md and docs/model.md, and the functions that the model names."""

import ast
import re
from types import SimpleNamespace

import pytest
from pytest import approx

from tests.support.docs import ROOT
from wattbook import Limit, Market, Trade
from wattbook.clearing import clear
from wattbook.formats import read_case
from wattbook.protocol import Reading
from wattbook.settlement import GridPrices, Ledger
from wattbook_clients.strategies import ThreeStage
from wattbook_clients.strategies.aggregator.bayes import bayesian_bid

FOUR = [("roof", "sell", 10), ("biogas", "sell", 24), ("school", "buy", 14), ("bakery", "buy", 28)]


@pytest.fixture
def auction(tmp_path):
    def cleared(*rows, header="participant,id,side,period,price,quantity,option", **tables):
        for name, text in {"book": "\n".join((header, *rows)), **tables}.items():
            (tmp_path / f"{name}.csv").write_text(text)
        return clear(read_case(tmp_path)).outcome

    return cleared


def prices(outcome):
    return [row.price for row in outcome.prices if row.price is not None]


def test_two_markets(auction):
    market = Market()
    events = [one for name, side, price in FOUR for one in market.apply(name, Limit("a", side, 1, price, 4))]
    trades = [(one.seller, one.buyer, one.price) for one in events if isinstance(one, Trade)]
    assert trades == [("roof", "school", 12), ("biogas", "bakery", 26)]
    outcome = auction(*(f"{name},{name},{side},1,{price},4," for name, side, price in FOUR))
    assert (outcome.welfare, prices(outcome)) == (72, [19])


def test_a_block_may_lose_in_one_hour(auction):
    outcome = auction("t,1,buy,1,12,9,", "t,2,buy,2,22,9,", "p,b,sell,1,15,3,run", "p,b,sell,2,15,3,run")
    assert (outcome.welfare, prices(outcome)) == (21 - 9, [12, 22])


def test_the_premium(auction):
    first_choice = "bakery,1,buy,8,18,6,", "homes,2,buy,19,30,6,", "plant,f,sell,8,15,6,morning"
    assert prices(auction(*first_choice)) == [16.5]
    outcome = auction(*first_choice, "plant,f,sell,19,15,6,evening")
    assert (outcome.welfare, outcome.premium.baseline_welfare, prices(outcome)) == (90, 18, [22.5])
    assert (outcome.premium.shares, outcome.premium.levies) == ({"plant": 72}, {"homes": 40, "plant": 32})


@pytest.mark.parametrize(("limit", "at_buses", "rent"), [(10, [24, 10], 140), (15, [10, 10], 0)])
def test_a_price_at_a_bus(auction, limit, at_buses, rent):
    outcome = auction(
        "farm,sell,10,20,hill",
        "bakery,buy,28,14,square",
        "biogas,sell,24,10,square",
        header="id,side,price,quantity,bus",
        buses="bus\nsquare\nhill",
        lines=f"from,to,x_pu,limit_mw\nhill,square,0.1,{limit}",
    )
    assert (prices(outcome), outcome.congestion_rent) == (at_buses, rent)


@pytest.mark.parametrize(("used", "pays"), [(8, 120), (10, 180), (6, 104)])
def test_imbalance(used, pays):
    market, ledger = Market(), Ledger()
    for name, side in (("farm", "sell"), ("bakery", "buy")):
        ledger.record_events(market.apply(name, Limit("a", side, 1, 15, 8)))
    ledger.add_readings([Reading("bakery", 1, -used)])
    assert (
        ledger.settle(grid_prices=[GridPrices(1, selling=30, buying=8)]).statements["bakery"].balance == -pays
    )


def test_the_strategies_examples():
    buyer = ThreeStage()
    assert buyer.opening(SimpleNamespace(side="buy", limit=70), 40, 60) == 52
    assert 52 + buyer.behaviour(True, 0, 1) * (70 - 52) == approx(55.3, abs=0.05)
    assert bayesian_bid(91, 65.75, 91, 0.2) == approx(75.2, abs=0.05)


def test_each_function_that_the_model_names_exists():
    named = re.findall(r"`(\S+\.py):([\w.]+)`", (ROOT / "docs" / "model.md").read_text("utf-8"))
    assert len(named) > 25
    for path, name in named:
        places = ROOT / "engine/wattbook/clearing" / path, ROOT / "clients/wattbook_clients/strategies" / path
        node = ast.parse(next(filter(lambda file: file.exists(), places)).read_text("utf-8"))
        for part in name.split("."):
            node = {getattr(child, "name", None): child for child in node.body}[part]
