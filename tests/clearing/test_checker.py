"""The checker notices each kind of wrong result."""

import pytest
from msgspec.structs import replace

from tests.support.auctions import buy, case, chain, flexible, grid, option, sell
from wattbook.clearing import Load, check_result, clear
from wattbook.formats.cases import read_case
from wattbook.protocol.auction import Premium
from wattbook.protocol.errors import WattbookError
from wattbook.protocol.resources import Storage

BLOCK = flexible("f", "sell", option("x", 1, 30, 1, 2))
BOOK = case(buy(3, 60, id="b"), sell(5, 40, id="s"), buy(1, 50, 2), BLOCK, periods=(1, 2))
STORE = Storage(name="store", max_mw=1, max_mwh=2, initial_mwh=1, final_mwh=0, efficiency_each_way=0.9)
FEEDER = case(grid(20), STORE, buy(5, 90, bus="b"), network=chain(2.0), loads=[Load(1, "a", 3.0)])


def change(rows, at, **fields):
    def changed(outcome):
        edited = list(getattr(outcome, rows))
        edited[at : at + 1] = [replace(edited[at], **fields)] if fields else []
        return replace(outcome, **{rows: tuple(edited)})

    return changed


def repriced(period, price):
    def changed(outcome):
        def moved(rows, **parts):
            return tuple(replace(row, price=price, **parts) if row.period == period else row for row in rows)

        prices = moved(outcome.prices, energy=price, congestion=0)
        return replace(
            outcome, prices=prices, awards=moved(outcome.awards), deliveries=moved(outcome.deliveries)
        )

    return changed


@pytest.mark.parametrize(
    ("market", "spoil", "message"),
    [
        (BOOK, change("awards", 1, quantity=2.5), "out of balance"),
        (BOOK, change("awards", 1, quantity=2.0005), "whole number of lots"),
        (BOOK, change("awards", 0, quantity=4), "did not ask for"),
        (BOOK, change("awards", 0, price=41), "not settled at its bus's price"),
        (BOOK, change("awards", 1, id="ghost"), "has no order 'ghost'"),
        (BOOK, change("awards", 4), "one whole option"),
        (BOOK, change("awards", 4, quantity=0.5), "one whole option"),
        (BOOK, change("prices", 0), "exactly one price"),
        (BOOK, repriced(1, 45), "'s' is in the money but not filled"),
        (BOOK, repriced(1, 35), "'s' is filled at a loss"),
        (BOOK, repriced(2, 15), "'f' loses money"),
        (BOOK, lambda outcome: replace(outcome, welfare=1), "the welfare is not"),
        (BOOK, lambda outcome: replace(outcome, congestion_rent=1), "the congestion rent is not"),
        (BOOK, lambda outcome: replace(outcome, premium=Premium(amount=1)), "the premium is not"),
        (BOOK, lambda outcome: replace(outcome, make_whole={"s": 1}), "make-whole"),
        (FEEDER, change("flows", 0, mw=1), "does not follow from the injections"),
        (FEEDER, change("awards", 0, quantity=1), "does not follow from the injections"),
        (FEEDER, change("prices", 1, congestion=1), "sum of its parts"),
        (FEEDER, change("dispatch", 0, mw=1), "not paid for what it adds"),
        (FEEDER, change("dispatch", 1, charge_mwh=0.1), "does not follow from its output"),
        (FEEDER, change("deliveries", 2, quantity=-2), "neither served nor reported"),
        (FEEDER, repriced(1, 90), "would gain by producing more"),
    ],
)
def test_a_spoilt_result_is_refused(market, spoil, message):
    result = clear(market)
    with pytest.raises(WattbookError, match=message):
        check_result(market, replace(result, outcome=spoil(result.outcome)))


@pytest.mark.parametrize(
    ("limit", "message"), [(1.0, "the auction overloads"), (3.0, "no full line explains")]
)
def test_a_result_for_other_limits_is_refused(limit, message):
    with pytest.raises(WattbookError, match=message):
        check_result(replace(FEEDER, network=chain(limit)), clear(FEEDER))


def test_a_period_without_a_price_may_not_hide_a_trade():
    with pytest.raises(WattbookError, match="could trade"):
        check_result(case(buy(1, 60), sell(1, 40)), clear(case()))


def test_a_wrong_voltage_is_refused():
    market = read_case("ieee33")
    result = clear(market)
    with pytest.raises(WattbookError, match="the voltage at bus"):
        check_result(market, change("voltages", 17, pu=0.95)(result))
