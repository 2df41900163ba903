"""One solution as a result, before the premium and the refusals are added."""

from collections import defaultdict
from math import fsum

from wattbook.clearing.model.assembly import Model, Solution
from wattbook.clearing.reporting import flows, trades
from wattbook.clearing.reporting.allocation import allocate, money
from wattbook.clearing.reporting.schedules import schedules
from wattbook.clearing.result import ResourceAccount, Result
from wattbook.protocol.auction import Award, Delivery, Outcome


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
        welfare=money(model.welfare(allocation.solution)),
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
