"""One solution as a result, before the premium and the refusals are added."""

from collections import defaultdict
from math import fsum

import numpy as np

from wattbook.clearing.case import Case
from wattbook.clearing.frame import Frame
from wattbook.clearing.model.assembly import Model, Solution
from wattbook.clearing.program import totals
from wattbook.clearing.reporting import flows, trades
from wattbook.clearing.reporting.allocation import allocate, money
from wattbook.clearing.reporting.schedules import schedules
from wattbook.clearing.result import ResourceAccount, Result
from wattbook.protocol.auction import Award, Delivery, Outcome, Price


def describe(model: Model, solution: Solution) -> tuple[Result, list[str]]:
    """The result, and what it says of each resource that does not run as declared."""
    allocation = allocate(model, solution)
    awards, loads, units = trades.awards(allocation), trades.FixedLoads(allocation), schedules(allocation)
    deliveries = [*(delivery for unit in units for delivery in unit.deliveries()), *loads.deliveries()]
    dispatch = [row for unit in units for row in unit.dispatch()]
    accounts = tuple(unit.account() for unit in units)
    line_flows = list(flows.flows(allocation))
    traded = {award.period for award in awards} | {delivery.period for delivery in deliveries}
    outcome = Outcome(
        welfare=money(allocation.welfare),
        prices=tuple(trades.prices(allocation, traded)),
        volumes=tuple(trades.volumes(model.frame.periods, awards, deliveries)),
        awards=tuple(awards),
        dispatch=(*dispatch, *(loads.records() if model.frame.case.live else ())),
        deliveries=tuple(deliveries),
        flows=tuple(line_flows),
        congestion_rent=_rent(awards, deliveries),
        make_whole=_make_whole(accounts),
    )
    unmet = [wish for unit in units if (wish := unit.unmet_wish())]
    result = Result(
        outcome=outcome,
        unserved=tuple(loads.unserved()),
        overloads=tuple(flows.overloads(line_flows)),
        voltages=tuple(flows.voltages(allocation)),
        resources=accounts,
        losses_mwh=flows.losses_mwh(allocation),
        notes=(*unmet, *flows.collapse_notes(allocation)),
    )
    return result, unmet


def nothing_done(case: Case, cause: str) -> Result:
    """The last resort: no award and no price. All load stays due, for the next auction to serve."""
    frame = Frame(case)
    nodes = np.array([load.node for load in frame.due], np.intp)
    missing = totals(nodes, [load.quantity for load in frame.due], frame.size) / frame.energy_per_mw
    outcome = Outcome(
        status="feasible",
        gap=1.0,
        prices=tuple(Price(period, bus, None) for period in frame.periods for bus in frame.buses),
        volumes=tuple(trades.volumes(frame.periods, [], [])),
        dispatch=tuple(trades.unserved_records(frame, missing)) if case.live else (),
    )
    unserved = tuple(trades.unserved_rows(frame, missing))
    return Result(outcome=outcome, unserved=unserved, notes=(f"nothing is traded, since {cause}",))


def _rent(awards: list[Award], deliveries: list[Delivery]) -> float:
    paid = [award.quantity * (award.price if award.side == "buy" else -award.price) for award in awards]
    paid += [-delivery.quantity * delivery.price for delivery in deliveries]
    rent = fsum(paid)
    return money(rent) if abs(rent) > 1e-15 * fsum(map(abs, paid)) else 0.0


def _make_whole(accounts: tuple[ResourceAccount, ...]) -> dict[str, float]:
    owed: defaultdict[str, float] = defaultdict(float)
    for account in accounts:
        owed[account.participant] += account.make_whole
    return {participant: money(amount) for participant, amount in owed.items() if amount}
