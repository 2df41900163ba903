from importlib.util import find_spec

import pytest

from wattbook import InputError
from wattbook.clearing import clear
from wattbook.formats import from_pandapower, read_case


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
    ours = {row.bus: row.price for row in clear(case).outcome.prices if not row.bus.startswith("aux")}
    pandapower.rundcopp(net)
    assert ours == pytest.approx({bus: net.res_bus.lam_p[int(bus)] for bus in ours}, abs=0.002)
    return ours


def test_a_network_gives_pandapowers_own_prices(pandapower, net):
    case = from_pandapower(net)
    assert [unit.name for unit in case.book.resources] == ["ext_grid0", "sgen4"]
    prices = assert_same_prices(pandapower, net, case)
    assert set(prices) == {"3", "7", "12"}
    assert prices["12"] > prices["7"] + 20


@pytest.mark.parametrize("name", ["case5", "case30", "case33bw"])
def test_a_saved_network_gives_pandapowers_own_prices(pandapower, tmp_path, name):
    net = getattr(pytest.importorskip("pandapower.networks"), name)()
    pandapower.to_json(net, str(tmp_path / "net.json"))
    assert len(assert_same_prices(pandapower, net, read_case(tmp_path / "net.json"))) == len(net.bus)


def test_an_island_or_missing_costs_are_named(pandapower, net):
    pandapower.create_bus(net, 20, index=40)
    with pytest.raises(InputError, match="bus 40 is on an island"):
        from_pandapower(net)
    net.poly_cost = net.poly_cost.iloc[:0]
    with pytest.raises(InputError, match="prices need costs"):
        from_pandapower(net)


@pytest.mark.skipif(find_spec("pandapower") is not None, reason="pandapower is installed")
def test_without_the_package_the_message_says_what_to_install(tmp_path):
    (tmp_path / "net.json").write_text('{"_class": "pandapowerNet"}')
    with pytest.raises(InputError, match="pip install pandapower"):
        read_case(tmp_path / "net.json")
