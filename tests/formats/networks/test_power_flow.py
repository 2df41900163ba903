"""Against pandapower's own power flow. With WATTBOOK_LONG=1 and `-s`, this prints the manual's figures."""

import os
from collections import Counter

import pytest

from wattbook.clearing import clear
from wattbook.formats import from_pandapower
from wattbook.protocol.settings import NetworkSettings, Settings

pandapower = pytest.importorskip("pandapower", reason="pandapower is optional, and is not installed")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
long = pytest.mark.skipif(not os.environ.get("WATTBOOK_LONG"), reason="set WATTBOOK_LONG=1")

RADIAL = """
    create_kerber_landnetz_freileitung_1 create_kerber_landnetz_freileitung_2 create_kerber_landnetz_kabel_1
    create_kerber_landnetz_kabel_2 create_kerber_dorfnetz create_kerber_vorstadtnetz_kabel_1
    create_kerber_vorstadtnetz_kabel_2 kb_extrem_dorfnetz create_cigre_network_lv create_cigre_network_mv
    mv_oberrhein ieee_european_lv_asymmetric case33bw panda_four_load_branch four_loads_with_branches_out
    simple_four_bus_system simple_mv_open_ring_net create_dickert_lv_network
    create_synthetic_voltage_control_lv_network
    1-LV-rural1--0-sw 1-LV-rural2--2-sw 1-LV-semiurb4--1-no_sw 1-LV-urban6--0-sw 1-MV-rural--0-sw
    1-MV-semiurb--2-sw 1-MV-urban--0-sw
"""
MESHED = "create_cigre_network_hv lv_schutterwald example_multivoltage 1-MV-comm--1-no_sw 1-HV-mixed--0-sw"


def differences(net, model):
    """The largest: in an external grid's MW, in a line's MW, and in a bus's voltage."""
    result = clear(from_pandapower(net, Settings(network=NetworkSettings(model=model))))
    assert not result.unserved
    if model == "ac":
        pandapower.runpp(net, numba=False)
    else:
        for bus, *phases in net.asymmetric_load[["bus", "p_a_mw", "p_b_mw", "p_c_mw"]].values:
            pandapower.create_load(net, int(bus), sum(phases))  # its DC power flow drops them
        pandapower.rundcpp(net, numba=False)
    mw = {row.name: row.mw for row in result.outcome.dispatch}
    flows, theirs = Counter(), Counter()
    for flow in result.outcome.flows:
        flows[flow.from_bus, flow.to_bus] += flow.mw
    busbar = net._pd2ppc_lookups["bus"]
    names = {busbar[index]: str(index) for index in sorted(net.bus.index, reverse=True)}
    for line in net.line.join(net.res_line).itertuples():
        if min(abs(line.p_from_mw), abs(line.p_to_mw)) > 1e-7:  # not open at one end
            entering = line.p_from_mw if line.p_from_mw >= line.p_to_mw else -line.p_to_mw
            theirs[names[busbar[line.from_bus]], names[busbar[line.to_bus]]] += entering
    return (
        max(abs(mw.get(f"ext_grid{index}", 0) - p) for index, p in net.res_ext_grid.p_mw.items()),
        max(abs(flows[ends] - theirs[ends]) for ends in theirs),
        max(
            (abs(row.pu - net.res_bus.vm_pu[int(row.bus)]) for row in result.voltages if row.bus.isdecimal()),
            default=0,
        ),
    )


@pytest.mark.parametrize(("side", "position", "fed_from"), [("hv", -2, 0), ("lv", 2, 0), ("hv", 2, 2)])
def test_a_tap_reaches_the_voltages(side, position, fed_from):
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 3, [20, 0.4, 0.4])
    pandapower.create_poly_cost(net, pandapower.create_ext_grid(net, fed_from, 1.01), "ext_grid", 50)
    pandapower.create_transformer(net, 0, 1, "0.4 MVA 20/0.4 kV", tap_pos=position)
    net.trafo["tap_side"] = side
    pandapower.create_line(net, 1, 2, 0.12, "NAYY 4x150 SE")
    pandapower.create_load(net, 2 - fed_from, 0.06, 0.015)
    assert max(differences(net, "ac")) < 2e-4
    assert abs(net.res_bus.vm_pu[2 - fed_from] - 1.01) > 0.015


def test_three_windings_and_parallel_transformers_at_different_taps():
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 5, [110, 20, 10, 20, 20])
    pandapower.create_ext_grid(net, 0)
    pandapower.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV", tap_pos=-3)
    for kind, position in (("25 MVA 110/20 kV", -2), ("40 MVA 110/20 kV", -3)):
        pandapower.create_transformer(net, 0, 3, kind, tap_pos=position)
    pandapower.create_line(net, 3, 4, 2, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pandapower.create_loads(net, [1, 2, 4], 5, 1)
    grid, _, voltage = differences(net, "ac")
    assert (grid < 0.01, voltage < 1e-4) == (True, True)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in ("create_cigre_network_lv", "mv_oberrhein") else long)
        for name in (RADIAL + MESHED).split()
    ],
)
def test_a_published_network(name):
    if name.startswith("1-"):
        net = pytest.importorskip("simbench").get_simbench_net(name)
    else:
        net = getattr(networks, name)()
    ac = differences(net, "ac") if name in RADIAL.split() else (0, 0, 0)
    dc = differences(net, "dc")
    print(
        f"\n{name}: dc {max(dc):.1e} MW; ac {ac[0]:.1e} MW at a grid, {ac[1]:.1e} on a line, {ac[2]:.1e} pu"
    )
    assert max(dc) < 1e-6
    assert max(ac[:2]) < (0.003 if net.bus.vn_kv.min() > 1 else 1e-4)
    assert ac[2] < 1e-3
