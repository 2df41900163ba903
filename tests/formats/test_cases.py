import shutil

import pytest
from msgspec.structs import replace

from wattbook import InputError, Leg, Option, Settings
from wattbook.clearing import Load
from wattbook.formats import read_case
from wattbook.formats.cases import bundled_cases, locate_case
from wattbook.protocol.auction import BookOrder, FlexibleOrder

HEADER = "id,participant,side,period,price,quantity,option,priority\n"


def folder(path, **tables):
    for name, text in tables.items():
        (path / ("market.toml" if name == "market" else f"{name}.csv")).write_text(text)
    return path


def test_a_book_gathers_the_legs_of_flexible_orders(tmp_path):
    rows = (
        "f,vpp,sell,10,5,1,late,\na,ann,buy,2,9,3,,\nf,vpp,sell,2,4,1,early,HIGH\nf,vpp,sell,3,6,2,early,\n"
    )
    book = read_case(folder(tmp_path, book=HEADER + rows) / "book.csv").book
    assert book.periods == (2, 3, 10)
    assert book.orders == (BookOrder("a", "ann", "buy", 2, 9, 3),)
    options = (Option("late", (Leg(10, 5, 1),)), Option("early", (Leg(2, 4, 1), Leg(3, 6, 2)), "high"))
    assert book.flexible == (FlexibleOrder("f", "vpp", "sell", options),)


def test_a_period_keeps_its_first_spelling_in_every_table(tmp_path):
    case = read_case(
        folder(
            tmp_path,
            book=HEADER + "a,ann,buy,2026-12-22T11:00:00+01:00,9,3\nb,bob,sell,2026-12-22T10:00Z,8,3\n",
            loads="period,load_mw\n22.12.2026 11:00,2\n",
            market='timezone = "Europe/Berlin"',
        )
    )
    named = {order.period for order in case.book.orders} | {case.loads[0].period, *case.book.periods}
    assert named == {"2026-12-22T11:00:00+01:00"}


def test_a_table_without_periods_holds_for_all_of_them(tmp_path):
    case = read_case(folder(tmp_path, grid="max_import_mw,price\n5,30\n", buses="bus,load_mw\nA,2\n"))
    assert (case.book.periods, case.loads) == ((1,), (Load(None, "A", 2),))
    case = read_case(folder(tmp_path, loads="period,bus,load_mw\n4,A,1\n5,A,-3\n"))
    assert [offer.period for offer in case.book.resources[0].offers] == [4, 5]
    assert case.loads == (Load(4, "A", 1), Load(5, "A", -3))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,ann,buy,1,9,3\na,bob,sell,1,9,3", "line 3, field 'id': duplicate id 'a': line 2"),
        ("a,ann,buy,1,9,3\na,ann,buy,2,9,3,x", "line 3, field 'id': duplicate id"),
        ("f,ann,buy,1,9,3,x\nf,ann,buy,1,8,3,x", "line 3, field 'period': .* named twice"),
        ("f,ann,buy,1,9,3,x\nf,ann,sell,2,9,3,y", "line 3, field 'side': order 'f' has both sides"),
        ("f,ann,buy,1,9,3,x,high\nf,ann,buy,2,9,3,x,low", "line 3, field 'priority'"),
        ("a,ann,buy,1,9,0", "line 2, field 'quantity'"),
        ("a,ann,buy,,9,1", "line 2, field 'period': the cell is empty"),
        ("a,ann,buy,1,9,3\nb,ann,buy,2026-12-22T10:00Z,9,3", "line 3.*either numbers or times"),
        ("a,ann,buy,2026-12-22T10:15Z,9,3", "line 2.*no 60-minute period starts"),
    ],
)
def test_a_bad_book_row_is_named(tmp_path, rows, message):
    with pytest.raises(InputError, match=f"book.csv, {message}"):
        read_case(folder(tmp_path, book=HEADER + rows))


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("generators", "MT2,17", "MT2,99", "generators.csv, line 3, field 'bus': .*unknown bus '99'"),
        ("generators", "MT2,17,0", "MT2,17,2", "generators.csv, line 3, field 'min_mw': .*above the maximum"),
        ("generators", "cost_linear", "fuel", "generators.csv, line 1, field 'cost_linear': .*missing"),
        ("storage", "efficiency_each_way", "efficiency", "did you mean 'efficiency_each_way'"),
        ("lines", "41,42,0.02,0.02,0.492\n", "", "buses.csv, line 43.*island"),
        ("lines", "41,42,0.02,0.02", "41,42,0.02,0", "lines.csv, line 42, field 'x_pu': .*zero reactance"),
        ("storage", "ESS1,35,0.45", "ESS1,35,0.01", "storage.csv, line 2, field 'final_mwh'"),
        ("renewables", "2,WT1,25", "2,WT1,26", "renewables.csv, line 3, field 'bus'"),
        ("loads", "1,2,0.07489", "1,x,0.07489", "loads.csv, line 3, field 'bus'"),
        ("grid", "2,1,10,23.54", "1,1,10,23.54", "grid.csv, line 3, field 'period'"),
    ],
)
def test_a_bad_network_row_is_named(tmp_path, table, old, new, message):
    path = shutil.copytree(bundled_cases()["feeder42"], tmp_path / "case") / f"{table}.csv"
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        read_case(path.parent)


def test_a_loop_under_the_ac_model_is_named(tmp_path):
    path = shutil.copytree(bundled_cases()["ieee33"], tmp_path / "case") / "lines.csv"
    path.write_text(path.read_text() + "18,33,0.03,0.03\n")
    with pytest.raises(InputError, match=r"lines\.csv, line 34.*radial"):
        read_case(path.parent)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ((), "holds none of"),
        (("book.csv", "generator.csv"), "did you mean generators.csv"),
        (("book.csv", "Book.XLSX"), "the same table"),
    ],
)
def test_a_folder_that_is_no_case_is_named(tmp_path, names, message):
    for name in names:
        (tmp_path / name).write_text(HEADER)
    with pytest.raises(InputError, match=message):
        read_case(tmp_path)


def test_the_bundled_cases():
    assert {"ieee33", "feeder42", "vpp-buys", "vpp-sells", "three-vpps"} <= set(bundled_cases())
    assert sum(load.mw for load in read_case("ieee33").loads) == pytest.approx(3.715)
    feeder = read_case("feeder42")
    assert (len(feeder.network.buses), len(feeder.book.periods)) == (42, 24)
    assert {resource.owner for resource in feeder.book.resources} == {None, "vpp1", "vpp2", "vpp3"}
    with pytest.raises(InputError, match=r"no such file.*feeder42"):
        read_case("feeder43")


def test_a_path_beside_the_settings_goes_before_a_bundled_name(tmp_path):
    assert locate_case("ieee33", tmp_path) == "ieee33"
    (tmp_path / "ieee33").mkdir()
    assert locate_case("ieee33", tmp_path) == str(tmp_path.resolve() / "ieee33")


def test_impedances_follow_the_base_of_other_settings():
    own, other = (read_case("ieee33", settings).network.lines[0] for settings in (None, Settings()))
    assert (other.r_pu, other.x_pu) == pytest.approx((own.r_pu * 10, own.x_pu * 10))


def test_the_bundled_cases_hold_the_shared_figures(cases):
    for name in ("vpp-buys", "vpp-sells", "three-vpps"):
        assert read_case(name) == read_case(cases / "flex" / name)
    ours, theirs = read_case("feeder42"), read_case(cases / "network" / "uc42_paper")
    assert (ours.network, ours.loads) == (theirs.network, theirs.loads)
    assert tuple(replace(unit, owner=None) for unit in ours.book.resources) == theirs.book.resources


def test_a_store_may_cost_more_in_one_direction(tmp_path):
    header = (
        "name,max_mw,max_mwh,initial_mwh,final_mwh,cost_per_mwh,charge_cost_per_mwh,discharge_cost_per_mwh"
    )
    case = read_case(folder(tmp_path, storage=f"{header}\na,1,2,1,1,5,3,8\nb,1,2,1,1,5,,8\n"))
    assert [store.costs for store in case.book.resources] == [(3, 8), (5, 8)]
