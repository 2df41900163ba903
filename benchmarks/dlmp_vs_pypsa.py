"""Unit commitment with a price for every bus: Wattbook beside PyPSA, at a gap of 1e-6.

    python benchmarks/dlmp_vs_pypsa.py [CASE]

Needs requirements-auction.txt. PyPSA commits with SCIP, then prices with HiGHS on the fixed commitment. Its
stores get no binary modes, which only helps it. Timing starts from a case or network in memory, the rounds
alternate, and each side's best CPU time counts. SCIP's many complaints about reduced costs are harmless.
"""

import logging
import sys
import warnings
from pathlib import Path
from time import process_time
from typing import Any, NamedTuple

import pandas as pd
import pypsa

from wattbook.clearing import Case, clear
from wattbook.formats.cases import read_case
from wattbook.protocol.resources import GridConnection, Renewable, Storage, Turbine
from wattbook_clients.tools.cli.common import print_table

CASE = Path(__file__).parents[2] / "shared" / "cases" / "network" / "uc42_hard"
GAP = 1e-6
ROUNDS = 3


class Run(NamedTuple):
    seconds: float
    cost: float
    prices: list[float]


def pypsa_network(case: Case, on: Any = None) -> tuple[Any, float]:
    """The network, with the turbines' states fixed if `on` gives them, and the cost that it leaves out."""
    assert case.network is not None
    network, periods = pypsa.Network(), list(case.book.periods)
    network.set_snapshots(periods)
    buses = [bus.name for bus in case.network.buses]
    network.add("Bus", buses)
    for number, line in enumerate(case.network.lines):
        limit = 1e6 if line.limit_mw is None else line.limit_mw
        network.add("Line", f"line{number}", bus0=line.from_bus, bus1=line.to_bus, x=line.x_pu, s_nom=limit)
    loads = pd.DataFrame(0.0, index=network.snapshots, columns=buses)
    for load in case.loads:
        loads.loc[load.period, load.bus] += load.mw
    network.add("Load", buses, bus=buses, p_set=loads)
    left_out = 0.0
    for resource in case.book.resources:
        if isinstance(resource, Turbine):
            left_out += add_turbine(network, resource, on)
        elif isinstance(resource, Storage):
            add_store(network, resource)
        else:
            left_out += add_supply(network, resource)
    return network, left_out


def add_turbine(network: Any, turbine: Turbine, on: Any) -> float:
    start, stop = turbine.startup_cost or 0.0, turbine.shutdown_cost or 0.0
    least = turbine.min_mw / turbine.max_mw
    terms: dict[str, Any] = {
        "marginal_cost": turbine.cost_linear,
        "marginal_cost_quadratic": turbine.cost_quadratic,
    }
    switching = 0.0
    if on is None:
        terms |= {"committable": True, "p_min_pu": least, "up_time_before": 0}
        terms |= {"start_up_cost": start, "shut_down_cost": stop}
    else:
        states = on[turbine.name].round()
        terms |= {"p_min_pu": least * states, "p_max_pu": states}
        changes = states - states.shift(fill_value=0)
        switching = float(start * (changes > 0).sum() + stop * (changes < 0).sum())
    network.add("Generator", turbine.name, bus=turbine.bus, p_nom=turbine.max_mw, **terms)
    return switching


def add_supply(network: Any, resource: Renewable | GridConnection) -> float:
    if isinstance(resource, Renewable):
        rows = [
            (row.period, row.forecast_mw, row.cost_linear, row.curtailment_penalty)
            for row in resource.forecasts
        ]
    else:
        rows = [(row.period, row.max_import_mw, row.price, 0.0) for row in resource.offers]
    table = pd.DataFrame(rows, columns=["period", "mw", "cost", "penalty"]).set_index("period")
    table = table.reindex(network.snapshots, fill_value=0.0)
    cost = table.cost - table.penalty
    network.add(
        "Generator", resource.name, bus=resource.bus, p_nom=1.0, p_max_pu=table.mw, marginal_cost=cost
    )
    return float((table.mw * table.penalty).sum())


def add_store(network: Any, store: Storage) -> None:
    name, efficiency, cost = store.name, store.efficiency_each_way, store.cost_per_mwh
    least = pd.Series(store.min_mwh, network.snapshots, float)
    most = pd.Series(store.max_mwh, network.snapshots, float)
    least.iloc[-1] = most.iloc[-1] = store.final_mwh
    network.add("Bus", name)
    network.add(
        "Store", name, bus=name, e_nom=1.0, e_min_pu=least, e_max_pu=most, e_initial=store.initial_mwh
    )
    inward = {"bus0": store.bus, "bus1": name, "p_nom": store.max_mw, "marginal_cost": cost}
    outward = {
        "bus0": name,
        "bus1": store.bus,
        "p_nom": store.max_mw / efficiency,
        "marginal_cost": cost * efficiency,
    }
    network.add("Link", f"{name} in", efficiency=efficiency, **inward)
    network.add("Link", f"{name} out", efficiency=efficiency, **outward)


def with_pypsa(case: Case) -> Run:
    assert case.network is not None
    network, _ = pypsa_network(case)
    start = process_time()
    network.optimize(solver_name="scip", solver_options={"limits/gap": GAP, "display/verblevel": 0})
    seconds = process_time() - start
    fixed, left_out = pypsa_network(case, network.generators_t.status)
    start = process_time()
    fixed.optimize(
        solver_name="highs", solver_options={"output_flag": False, "qp_regularization_value": 1e-12}
    )
    seconds += process_time() - start
    prices = fixed.buses_t.marginal_price[[bus.name for bus in case.network.buses]]
    return Run(seconds, fixed.objective + left_out, prices.to_numpy().ravel().tolist())


def with_wattbook(case: Case) -> Run:
    start = process_time()
    outcome = clear(case, gap=GAP).outcome
    return Run(process_time() - start, -outcome.welfare, [row.price or 0.0 for row in outcome.prices])


def main(folder: Path) -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    case = read_case(folder)
    rounds = [(with_wattbook(case), with_pypsa(case)) for _ in range(ROUNDS)]
    ours, theirs = min(pair[0] for pair in rounds), min(pair[1] for pair in rounds)
    rows = [["Wattbook", ours.seconds, ours.cost], ["PyPSA", theirs.seconds, theirs.cost]]
    print_table(folder.name, ["tool", "seconds", "cost"], rows)
    difference = max(abs(one - other) for one, other in zip(ours.prices, theirs.prices, strict=True))
    print(
        f"{theirs.seconds / ours.seconds:.1f} times faster (target 8); prices agree within {difference:.1e}"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else CASE)
