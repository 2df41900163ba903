"""The ledger, fed by real auctions."""

from collections import defaultdict

import pytest

from wattbook.clearing import clear
from wattbook.formats.cases import read_case
from wattbook.settlement import Ledger


def settled(case):
    result = clear(case)
    ledger = Ledger(case.settings)
    ledger.add_outcome(result.outcome)
    statements = ledger.settle().statements
    assert sum(each.balance for each in statements.values()) == 0
    return result, statements


def rent_from_flows(case, outcome):
    """On a lossless network: each line's flow times the difference in price between its ends."""
    price = {(row.period, row.bus): row.price for row in outcome.prices}
    rents = (
        flow.mw * (price[flow.period, flow.to_bus] - price[flow.period, flow.from_bus])
        for flow in outcome.flows
    )
    return sum(rents) * case.settings.energy_per_mw


@pytest.mark.parametrize(
    "name",
    [
        "case5",
        "case9",
        "case30_congested",
        "case33bw_degenerate",
        "case33bw_der",
        "case33bw_ac_losses",
        "case33bw_ac_vmax",
        "pglib_opf_case118_ieee",
    ],
)
def test_payments_balance_on_a_network(cases, name):
    assert_payments_balance(read_case(cases / "network" / name))


@pytest.mark.parametrize("name", ["ieee33", "feeder42"])
def test_payments_balance_on_a_bundled_feeder(name):
    assert_payments_balance(read_case(name))


def assert_payments_balance(case):
    result, statements = settled(case)
    network = statements["(network)"].amounts if "(network)" in statements else {}
    rent = float(network.get("congestion_rent", 0))
    assert rent == pytest.approx(result.outcome.congestion_rent, abs=1e-4)
    if case.settings.network.model == "dc":
        assert rent == pytest.approx(rent_from_flows(case, result.outcome), abs=1e-3)
    net_output = float(sum(each.sold - each.bought for each in statements.values()))
    assert net_output == pytest.approx(result.losses_mwh, abs=1e-5)
    price = {(row.period, row.bus): row.price for row in result.outcome.prices}
    bill = sum(load.mw * price[load.period or 1, load.bus] for load in case.loads)
    assert float(statements["(load)"].balance) == pytest.approx(-bill, abs=1e-3)


def test_make_whole_payments_leave_no_owner_with_a_loss(tmp_path):
    (tmp_path / "buses.csv").write_text("bus,load_mw\na,1\n")
    (tmp_path / "generators.csv").write_text(
        "name,bus,min_mw,max_mw,cost_quadratic,cost_linear,startup_cost,shutdown_cost,owner\n"
        "gas,a,0,2,0,30,100,0,plant\n"
    )
    _, statements = settled(read_case(tmp_path))
    assert statements["plant"].amounts == pytest.approx({"deliveries": 30, "make_whole": 100})
    assert (statements["(load)"].balance, statements["(network)"].balance) == (-30, -100)


@pytest.mark.parametrize(("book", "premium"), [("vpp-buys", 1.652), ("three-vpps", 2.1897)])
def test_the_premium_passes_between_participants(book, premium):
    _, statements = settled(read_case(book))
    sums = defaultdict(int)
    for each in statements.values():
        for item, amount in each.amounts.items():
            sums[item] += amount
    assert sums["premium_share"] == -sums["premium_levy"]
    assert float(sums["premium_share"]) == pytest.approx(premium, abs=1e-6)
    assert abs(sums["congestion_rent"]) < 1e-6
