import os
import re
import sys

import pytest

from tests.support.docs import blocks
from wattbook import InputError, Settings
from wattbook.clearing import clear
from wattbook.formats import from_pandapower, read_case
from wattbook.protocol import NetworkSettings

LONG = pytest.mark.skipif(not os.environ.get("WATTBOOK_LONG"), reason="set WATTBOOK_LONG=1")
CABLE = "NA2XS2Y 1x95 RM/25 12/20 kV"


@pytest.fixture
def pandapower():
    return pytest.importorskip("pandapower", reason="pandapower is optional, and is not installed")


@pytest.fixture
def net(pandapower):
    """A transformer, a fused busbar, an open switch and a congested cable, on bus indices with gaps."""
    net = pandapower.create_empty_network()
    for index, kv in ((7, 20), (3, 110), (8, 20), (12, 20)):
        pandapower.create_bus(net, kv, index=index)
    pandapower.create_ext_grid(net, 3, min_p_mw=-50, max_p_mw=50)
    pandapower.create_transformer(net, 3, 7, "25 MVA 110/20 kV")
    pandapower.create_switch(net, 7, 8, "b")
    for _ in range(2):
        pandapower.create_line_from_parameters(net, 8, 12, 2, 0.2, 0.1, 0, 0.1, max_loading_percent=100)
    pandapower.create_switch(net, 12, 1, "l", closed=False)
    pandapower.create_load(net, 12, 5)
    pandapower.create_sgen(
        net, 12, 0, controllable=True, min_p_mw=0, max_p_mw=4, min_q_mvar=0, max_q_mvar=0, index=4
    )
    pandapower.create_poly_cost(net, 0, "ext_grid", 30)
    pandapower.create_poly_cost(net, 4, "sgen", 50, cp2_eur_per_mw2=2)
    return net


def assert_same_prices(pandapower, net, case):
    ours = {row.bus: row.price for row in clear(case).outcome.prices}
    pandapower.rundcopp(net)
    assert ours == pytest.approx({bus: net.res_bus.lam_p[int(bus)] for bus in ours}, abs=0.002)
    return ours


def test_a_network_gives_pandapowers_own_prices(pandapower, net):
    case = from_pandapower(net)
    assert [unit.name for unit in case.book.resources] == ["ext_grid0", "sgen4"]
    prices = assert_same_prices(pandapower, net, case)
    assert set(prices) == {"3", "7", "12"}
    assert prices["12"] > prices["7"] + 20


@pytest.mark.parametrize(
    "name", ["case5", *(pytest.param(name, marks=LONG) for name in ("case30", "case33bw"))]
)
def test_a_saved_network_gives_pandapowers_own_prices(pandapower, tmp_path, name):
    net = getattr(pytest.importorskip("pandapower.networks"), name)()
    pandapower.to_json(net, str(tmp_path / "net.json"))
    assert len(assert_same_prices(pandapower, net, read_case(tmp_path / "net.json"))) == len(net.bus)


@pytest.mark.parametrize(
    ("most_mw", "cost", "v_max"), [(1, 19, 1.1), (5, -5, 1.04)], ids=["losses", "voltage"]
)
def test_prices_with_losses_and_voltage_limits_are_pandapowers(pandapower, most_mw, cost, v_max):
    net = pytest.importorskip("pandapower.networks").case33bw()
    net.bus.loc[1:, "max_vm_pu"] = v_max
    limits = {"min_p_mw": 0, "max_p_mw": most_mw, "min_q_mvar": 0, "max_q_mvar": 0}
    plant = pandapower.create_sgen(net, 17, 0, controllable=True, **limits)
    pandapower.create_poly_cost(net, plant, "sgen", cost, cp2_eur_per_mw2=1)
    result = clear(from_pandapower(net, Settings(network=NetworkSettings(model="ac"))))
    pandapower.runopp(net, numba=False, delta=1e-12, PDIPM_COSTTOL=1e-9, PDIPM_COMPTOL=1e-9)
    assert prices(result) == pytest.approx(net.res_bus.lam_p.rename(str).to_dict(), abs=0.002)
    voltages = {row.bus: row.pu for row in result.voltages}
    assert voltages == pytest.approx(net.res_bus.vm_pu.rename(str).to_dict(), abs=1e-5)
    assert 0.1 < dispatch(result)["sgen0"] < most_mw
    assert (voltages["17"] > v_max - 1e-6) == (cost < 0)


def dispatch(result):
    return {row.name: row.mw for row in result.outcome.dispatch}


def prices(result):
    return {row.bus: row.price for row in result.outcome.prices}


@pytest.fixture
def feeder(pandapower):
    """Three buses in a row at 20 kV, with a grid at 40. Each cable carries 8.73 MW."""
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 3, 20)
    pandapower.create_lines(net, [0, 1], [1, 2], 2, CABLE)
    pandapower.create_poly_cost(net, pandapower.create_ext_grid(net, 0), "ext_grid", 40)
    return net


def test_what_is_left_out_is_named(pandapower, net):
    pandapower.create_load(net, pandapower.create_bus(net, 20, index=40), 1)
    pandapower.create_asymmetric_load(net, 7, 0.1)
    net.poly_cost.loc[1, ["cp0_eur", "cq1_eur_per_mvar"]] = 1
    before = pandapower.to_json(net)
    case = from_pandapower(net)
    assert pandapower.to_json(net) == before
    assert [bus.name for bus in case.network.buses] == ["3", "7", "12"]
    notes = "\n".join(clear(case).notes)
    for words in (
        "left out: 40, with the loads",
        "8 is 7",
        "unbalance",
        "constant",
        "reactive",
        "1 transformer ",
    ):
        assert words in notes


def test_without_costs_the_units_keep_their_set_points(pandapower, net):
    net.poly_cost = net.poly_cost.iloc[:0]
    net.sgen.loc[4, ["p_mw", "scaling"]] = 4, 0.5
    result = clear(from_pandapower(net))
    assert dispatch(result) == pytest.approx({"ext_grid0": 3, "sgen4": 2})
    assert "ext_grid0: no cost is given, so the price is 0" in result.notes


def test_limits_come_from_the_ratings(pandapower):
    net = pytest.importorskip("pandapower.networks").create_kerber_landnetz_kabel_1()
    net.line.loc[15, "max_i_ka"] = 0.142  # the house cable is drawn at random from two kinds
    pandapower.create_poly_cost(net, 0, "ext_grid", 80)
    for bus, cost in (net.load.bus.iloc[-1], 10), (net.trafo.lv_bus.iloc[0], 30):
        plant = pandapower.create_sgen(net, bus, 0, controllable=True, min_p_mw=0, max_p_mw=0.15)
        pandapower.create_poly_cost(net, plant, "sgen", cost)
    result = clear(from_pandapower(net))
    assert dispatch(result) == pytest.approx(
        {"ext_grid0": -0.1, "sgen0": 0.10638, "sgen1": 0.05762}, abs=1e-5
    )
    assert [prices(result)[bus] for bus in ("0", "1", "17")] == pytest.approx([80, 30, 10])


def test_gaps_among_the_limits(feeder):
    feeder.line["max_loading_percent"] = [None, 20]
    feeder.bus["min_vm_pu"] = [None, float("nan"), 0.95]
    network = from_pandapower(feeder).network
    assert [line.limit_mw for line in network.lines] == pytest.approx([8.729536, 1.745907])
    assert [bus.v_min for bus in network.buses] == [None, None, 0.95]
    feeder.line.loc[0, "max_i_ka"] = float("nan")
    case = from_pandapower(feeder)
    assert case.network.lines[0].limit_mw is None
    assert "lines without max_i_ka have no limit: 0" in case.notes


def test_columns_of_python_objects_as_in_simbench(pandapower, net):
    clean = from_pandapower(net)
    for name in ("line", "trafo", "sgen", "load", "ext_grid"):
        numbers = net[name].select_dtypes([float, bool]).columns
        net[name] = net[name].astype(dict.fromkeys(numbers, object))
    net.load["controllable"] = net.load["max_p_mw"] = None
    assert from_pandapower(net) == clean


def test_asymmetric_elements_count_as_the_sum_of_their_phases(pandapower, feeder):
    pandapower.create_asymmetric_load(feeder, 1, 0.4, 0.2, 0.7, scaling=2)
    pandapower.create_asymmetric_sgen(feeder, 2, p_b_mw=1.1)
    assert [flow.mw for flow in clear(from_pandapower(feeder)).outcome.flows] == pytest.approx([1.5, -1.1])


def test_generators_without_limits(pandapower, feeder):
    pandapower.create_gen(feeder, 1, 1.5)
    pandapower.create_poly_cost(feeder, pandapower.create_gen(feeder, 2, 0), "gen", 20, cp2_eur_per_mw2=5)
    pandapower.create_poly_cost(feeder, pandapower.create_gen(feeder, 2, 1), "gen", 90)
    mw = dispatch(clear(from_pandapower(feeder)))
    assert [mw.get(name, 0) for name in ("ext_grid0", "gen0", "gen1", "gen2")] == pytest.approx(
        [-3.5, 1.5, 2, 0], abs=1e-5
    )


@pytest.mark.parametrize("kind", ["load", "storage"])
def test_the_costs_of_what_draws_power(pandapower, feeder, kind):
    create = getattr(pandapower, f"create_{kind}")
    curved, stepped = (create(feeder, 1, 1, 1, controllable=True, min_p_mw=0, max_p_mw=5) for _ in range(2))
    pandapower.create_poly_cost(feeder, curved, kind, -100, cp2_eur_per_mw2=10)
    pandapower.create_pwl_cost(feeder, stepped, kind, [[0, 2, -70], [2, 5, -30]])
    result = clear(from_pandapower(feeder))
    assert (dispatch(result)[f"{kind}0"], dispatch(result)["ext_grid0"]) == pytest.approx((-3, 5), abs=1e-5)
    assert result.outcome.welfare == pytest.approx(90 + 2 * 30)


@pytest.mark.parametrize("tie", [False, True])
def test_two_substations_share_the_load_as_in_pandapower(pandapower, feeder, tie):
    pandapower.create_poly_cost(feeder, pandapower.create_ext_grid(feeder, 2), "ext_grid", 60)
    pandapower.create_loads(feeder, [1, 2], [2, 1.5])
    feeder.line.loc[1, "in_service"] = tie
    result = clear(from_pandapower(feeder))
    assert list(dispatch(result).values()) == pytest.approx([1, 2.5] if tie else [2, 1.5])
    assert prices(result) == pytest.approx({"0": 40, "1": 50 if tie else 40, "2": 60})
    assert len(result.outcome.flows) == 1 + tie
    pandapower.rundcpp(feeder, numba=False)
    assert list(dispatch(result).values()) == pytest.approx(list(feeder.res_ext_grid.p_mw))


def test_a_network_without_a_source_or_with_a_dc_line_is_refused(pandapower, feeder):
    pandapower.create_dcline(feeder, 0, 2, 1, 0, 0, 1, 1)
    with pytest.raises(InputError, match="DC lines are not modelled"):
        from_pandapower(feeder)
    feeder.dcline["in_service"] = feeder.ext_grid["in_service"] = False
    with pytest.raises(InputError, match="no external grid"):
        from_pandapower(feeder)


def test_without_the_package_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    (tmp_path / "net.json").write_text('{"_class": "pandapowerNet"}')
    with pytest.raises(InputError, match="pip install pandapower"):
        read_case(tmp_path / "net.json")


def test_the_manuals_example_prints_what_it_says(pandapower, capsys):
    [code] = blocks("docs/networks.md", "python")
    exec(code, {})
    assert capsys.readouterr().out.split() == re.findall(r"# (\S+)$", code, re.M)
