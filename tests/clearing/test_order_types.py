"""Minimum ratios, linked orders and spread orders. The books' answers are from exhaustive search."""

import csv
import json
import os
from pathlib import Path

import pytest
from msgspec.structs import replace
from pytest import approx

from tests.support.auctions import (
    buy,
    case,
    chain,
    chosen,
    filled,
    flexible,
    grid,
    option,
    output,
    prices,
    sell,
    spread,
    with_settings,
)
from tests.support.tight_feeders import with_every_order_type
from wattbook.clearing import Bus, Load, Network, check_result, clear
from wattbook.formats.cases import read_case
from wattbook.protocol.errors import InputError, WattbookError
from wattbook.protocol.resources import Storage
from wattbook.protocol.settings import NetworkSettings

BOOKS = Path(__file__).parent / "order_books"
HEADER = "id,participant,side,period,price,quantity,option,min_ratio,parent,total\n"


def block(id, price, *periods, parent=None, quantity=4):
    return flexible(id, "sell", option("x", quantity, price, *periods), who="plant", parent=parent)


def at_fifty(*periods):
    return [one for period in periods for one in (buy(20, 70, period), sell(30, 50, period))]


def verdicts(result):
    return {row.id: (row.reason, row.surplus) for row in result.refused}


@pytest.mark.parametrize("network", [None, Network((Bus("a"),))])
@pytest.mark.parametrize("name", sorted(folder.name for folder in BOOKS.iterdir()))
def test_books(name, network):
    result = clear(replace(read_case(BOOKS / name), network=network))
    answer = json.loads((BOOKS / name / "expected.json").read_text())
    found = {(award.id, award.period, award.option): award.quantity for award in result.outcome.awards}
    assert found == {(row["id"], row["period"], row["option"]): row["quantity"] for row in answer["awards"]}
    assert (result.outcome.status, result.outcome.welfare) == ("optimal", approx(answer["welfare"]))
    published = {str(row.period): row.price for row in result.outcome.prices}
    assert published.items() >= answer["prices"].items()


def test_the_baseline_keeps_the_minimum_ratio():
    assert clear(read_case(BOOKS / "ratio-with-options")).outcome.premium.baseline_welfare == 85


@pytest.mark.parametrize("day", ["2025-04-05", "2025-04-24"])
def test_the_italian_days_with_a_block_accepted_in_part(cases, day):
    rows = csv.DictReader((cases / "italy-partly-accepted.csv").read_text().splitlines())
    answer, market = next(row for row in rows if row["day"] == day), read_case(cases / "italy" / day)
    blocks = tuple(
        replace(one, options=(replace(one.options[0], min_ratio=0.6),)) if one.id == answer["block"] else one
        for one in market.book.flexible
    )
    result = clear(replace(market, book=replace(market.book, flexible=blocks)))
    assert (result.outcome.status, result.outcome.welfare) == (
        "optimal",
        approx(float(answer["welfare"]), abs=0.01),
    )
    whole = {one.id: sum(leg.quantity for leg in one.options[0].legs) for one in blocks}
    assert filled(result)[answer["block"]] / whole[answer["block"]] == approx(
        float(answer["ratio"]), abs=1e-4
    )


def test_a_ratio_is_not_lowered_to_rescue_a_price():
    """At 0.5 the wind would leave the price at 50 and the plant could run, but 1 gives more welfare."""
    wind = flexible("wind", "sell", option("x", 4, 10, 1, min_ratio=0.5))
    result = clear(case(buy(6, 90), buy(9, 30), sell(9, 50), wind, block("plant", 35, 1)))
    assert (filled(result)["wind"], verdicts(result)) == (4, {"plant": ("paradoxical", 60)})


def test_a_tie_in_welfare_gives_the_larger_ratio():
    result = clear(case(buy(3, 60), buy(4, 40), flexible("f", "sell", option("x", 10, 40, 1, min_ratio=0.2))))
    assert (filled(result)["f"], prices(result)) == (7, [40])


def test_legs_are_rounded_to_lots_after_pricing_and_stay_above_their_minimum():
    legs = option("x", 9, 40, 1).legs + option("x", 4, 40, 2).legs
    partial = flexible("f", "sell", replace(option("x", 1, 1, min_ratio=0.3), legs=legs))
    result = clear(case(buy(3, 90), buy(5, 90, 2), sell(9, 60, 2), partial, periods=(1, 2), lot=1))
    assert [award.quantity for award in result.outcome.awards if award.id == "f"] == [3, 2]  # of 3 and 1.33
    assert (prices(result)[1], result.outcome.welfare) == (60, 8 * 90 - 5 * 40 - 3 * 60)


def test_rounding_leaves_an_option_at_the_money_without_a_loss():
    legs = option("x", 10, 40, 1).legs + option("x", 3, 80, 2).legs
    partial = flexible("f", "sell", replace(option("x", 1, 1, min_ratio=0.1), legs=legs))
    orders = buy(9, 49), sell(9, 49), buy(5, 60), buy(9, 90, 2), sell(9, 50, 2)
    result = clear(case(*orders, partial, periods=(1, 2), lot=1))
    limits = {1: 40, 2: 80}
    assert sum(a.quantity * (a.price - limits[a.period]) for a in result.outcome.awards if a.id == "f") >= 0
    assert "f" in chosen(result)


def test_rounding_never_exceeds_a_total():
    loads = [Load(period, None, 0.4) for period in (1, 2, 3)]
    offers = sell(2, 10), sell(2, 10, 2), sell(2, 10, 3), grid(50, (1, 2, 3))
    result = clear(
        case(*offers, spread("car", "buy", 5, 3, 60, 1, 2, 3), periods=(1, 2, 3), loads=loads, lot=1)
    )
    assert (filled(result)["car"], result.unserved) == (5, ())


@pytest.mark.parametrize("mwh", [0.00049, 0.00051, 0.00149])
@pytest.mark.parametrize(
    "partner",
    [buy(1, 9000), buy(1, -9000), spread("car", "buy", 1, 1, 9000, 1), sell(1, 9000), sell(1, -9000)],
)
def test_live_rounding_never_costs_the_operator_money(partner, mwh):
    before, after = (mwh, 0) if partner.side == "buy" else (0, mwh)
    store = Storage(name="s", max_mw=1, max_mwh=1, initial_mwh=before, final_mwh=after)
    assert 0 < clear(case(store, partner, live=True)).outcome.congestion_rent < 9  # less than a lot


@pytest.mark.parametrize(("rule", "awarded"), [("average", {"start", "more"}), ("every-period", set())])
def test_under_every_period_a_child_helps_only_in_its_own_periods(rule, awarded):
    family = block("start", 55, 1), block("more", 40, 2, parent="start")
    assert chosen(clear(case(*at_fifty(1, 2), *family, periods=(1, 2), block_rule=rule))).keys() == awarded
    together = block("start", 55, 1), block("more", 40, 1, parent="start")
    assert len(chosen(clear(case(*at_fifty(1), *together, block_rule=rule)))) == 2


def test_refusals_count_the_family():
    result = clear(case(*at_fifty(1), block("start", 70, 1), block("more", 40, 1, parent="start")))
    assert verdicts(result) == {"start": ("would_lose", -80), "more": ("parent_refused", 40)}
    assert result.refused[0].detail == "with its descendants it would lose 40 at the published prices"


def test_a_live_child_waits_while_its_parent_is_held_back():
    family = block("more", 40, 1, parent="absent"), block("most", 40, 1, parent="more"), block("free", 40, 1)
    result = clear(case(*at_fifty(1), *family, live=True))
    assert (chosen(result), result.outcome.status) == ({"free": "x"}, "optimal")
    assert {row.reason for row in result.refused} == {"parent_refused"}


def test_the_longest_chain_clears_and_a_longer_one_is_refused():
    links = [block(f"k{at}", 60, 1, parent=f"k{at - 1}" if at else None, quantity=0.01) for at in range(202)]
    assert len(clear(case(*at_fifty(1), *links[:201])).refused) == 201
    with pytest.raises(InputError, match="more than 200 ancestors"):
        clear(case(*links))


def test_all_three_types_clear_on_a_feeder_with_losses():
    items = (
        grid(50, (1, 2), export=5.0, export_price=30.0),
        spread("car", "buy", 1.5, 1, 70, 1, 2, bus="b"),
        flexible("wind", "sell", option("x", 3, 10, 1, min_ratio=0.2), bus="c"),
        block("start", 55, 2, quantity=0.1),
        block("more", 20, 2, parent="start", quantity=0.2),
    )
    market = case(*items, periods=(1, 2), network=chain(None, 0.8, r_pu=0.05))
    result = clear(with_settings(market, network=NetworkSettings(model="ac", base_mva=10)))
    assert filled(result) == approx({"wind": 0.8, "start": 0.1, "more": 0.2, "car": 1.5})
    # The car evens out the imports, since losses grow with their square.
    assert (output(result, "grid"), result.notes) == (approx([0.2, 0.2], abs=0.005), ())


@pytest.mark.parametrize("seed", range(2000 if os.environ.get("WATTBOOK_LONG") == "1" else 20))
def test_every_type_passes_the_checker_among_resources_and_shortages(seed):
    result = clear(with_every_order_type(seed))
    assert (result.outcome.status, result.notes) == ("optimal", ())


CAR = spread("car", "buy", 3, 2, 60, 1, 2)
MARKET = case(sell(9, 20), sell(9, 30, 2), CAR, periods=(1, 2))
PARTIAL = flexible("f", "sell", option("x", 10, 45, 1, 2, min_ratio=0.5))
RATIO = case(buy(7, 60), buy(9, 60, 2), sell(5, 55, 2), PARTIAL, periods=(1, 2))
FAMILY = case(*at_fifty(1), block("start", 55, 1), block("more", 40, 1, parent="start"))


def with_book(market, **changes):
    return replace(market, book=replace(market.book, **changes))


@pytest.mark.parametrize(
    ("market", "other_terms", "message"),
    [
        (MARKET, {"spreads": (replace(CAR, total=2.5),)}, "more than its total"),
        (MARKET, {"spreads": (replace(CAR, total=4),)}, "would gain by more in period 2"),
        (MARKET, {"spreads": (spread("car", "buy", 3, 3, 60, 1, 2),)}, "would gain by more in period 1"),
        (MARKET, {"spreads": (spread("car", "buy", 3, 2, 25, 1, 2),)}, "filled at a loss"),
        (MARKET, {"spreads": (spread("car", "buy", 3, 1.5, 60, 1, 2),)}, "did not ask for"),
        (
            RATIO,
            {"flexible": (flexible("f", "sell", option("x", 10, 45, 1, 2, min_ratio=0.8)),)},
            "one ratio",
        ),
        (RATIO, {"flexible": (flexible("f", "sell", option("x", 10, 45, 1, 2)),)}, "one whole option"),
        (FAMILY, {"flexible": (block("start", 55, 1), block("more", 40, 1))}, "'start' loses money"),
        (FAMILY, {"flexible": (block("start", 30, 1), block("more", 55, 1, parent="start"))}, "'more' loses"),
        (
            FAMILY,
            {"flexible": (block("start", 30, 1, parent="x"), block("more", 40, 1))},
            "without its parent",
        ),
    ],
)
def test_the_checker_holds_a_result_to_each_rule(market, other_terms, message):
    with pytest.raises(WattbookError, match=message):
        check_result(with_book(market, **other_terms), clear(market))


def test_a_period_without_a_price_may_not_hide_a_spread_s_trade():
    with pytest.raises(WattbookError, match="could trade"):
        check_result(MARKET, clear(with_book(MARKET, spreads=())))


def test_one_row_may_state_a_value_for_all(tmp_path):
    rows = "f,p,sell,1,9,2,x,,,\nf,p,sell,2,9,2,x,0.5,,\nc,p,buy,1,9,2,,,,\nc,p,buy,2,9,2,,,,3\n"
    (tmp_path / "book.csv").write_text(HEADER + rows)
    book = read_case(tmp_path).book
    assert (book.flexible[0].options[0].min_ratio, book.spreads[0].total, len(book.spreads[0].legs)) == (
        0.5,
        3,
        2,
    )


@pytest.mark.parametrize(
    ("rows", "line", "column", "cause"),
    [
        ("f,p,sell,1,9,2,x,0,,", 2, "min_ratio", "not above 0 and at most 1"),
        ("f,p,sell,1,9,2,x,60,,", 2, "min_ratio", "not above 0 and at most 1"),
        ("f,p,sell,1,9,2,x,0.5,,\nf,p,sell,2,9,2,x,0.6,,", 3, "min_ratio", "already has the min_ratio 0.5"),
        ("f,p,sell,1,9,2,,0.5,,", 2, "min_ratio", "has a min_ratio but no option"),
        ("f,p,sell,1,9,2,,,g,", 2, "parent", "has a parent but no option"),
        ("f,p,sell,1,9,2,x,,g,", 2, "parent", "'g' is not in the book"),
        ("f,p,sell,1,9,2,x,,f,", 2, "parent", "its own ancestor"),
        ("f,p,sell,1,9,2,x,,g,\ng,p,sell,1,9,2,x,,f,", 2, "parent", "its own ancestor"),
        ("g,q,sell,1,9,2,x,,,\nf,p,sell,1,9,2,x,,g,", 3, "parent", "belongs to 'q', not to 'p'"),
        ("g,p,sell,1,9,2,,,,\nf,p,sell,1,9,2,x,,g,", 3, "parent", "has no option"),
        ("g,p,sell,1,9,2,x,0.5,,\nf,p,sell,1,9,2,x,,g,", 3, "parent", "one option and no min_ratio"),
        ("g,p,sell,1,9,2,x,,,\nf,p,sell,1,9,2,x,,g,\nf,p,sell,1,9,2,y,,,", 3, "parent", "one option and"),
        ("f,p,sell,1,9,2,x,,g,\nf,p,sell,2,9,2,x,,h,", 3, "parent", "already has the parent 'g'"),
        ("c,p,buy,1,9,2,x,,,3", 2, "total", "has an option and a total"),
        ("c,p,buy,1,9,2,,,,0", 2, "total", "not above zero"),
        ("c,p,buy,1,9,2,,,,1.0005", 2, "total", "not a multiple of the lot"),
        ("c,p,buy,1,9,2,,,,3\nc,p,buy,2,9,2,,,,4", 3, "total", "already has the total 3"),
        ("c,p,buy,1,9,2,,,,3\nc,p,sell,2,9,2,,,,3", 3, "side", "has both sides"),
        ("c,p,buy,1,9,2,,,,3\nc,p,buy,1,8,2,,,,3", 3, "period", "named twice"),
        ("c,p,buy,1,9,2,,,,3\nc,p,buy,2,8,2,x,,,", 3, "id", "duplicate id"),
        ("c,p,buy,1,9,2,,,,\nc,p,buy,2,8,2,,,,", 3, "id", "duplicate id"),
    ],
)
def test_a_wrong_book_is_refused_by_line_and_column(tmp_path, rows, line, column, cause):
    (tmp_path / "book.csv").write_text(f"{HEADER}{rows}\n")
    with pytest.raises(InputError, match=cause) as refused:
        read_case(tmp_path)
    assert (refused.value.line, refused.value.field) == (line, column)
