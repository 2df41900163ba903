"""Balance, loads, flows and voltages, from a nodal power flow of the published quantities."""

from collections.abc import Iterator, Sequence

import numpy as np

from wattbook.clearing.case import UNSERVED_PREFIX
from wattbook.clearing.checker.physics import Circuit
from wattbook.clearing.checker.view import View
from wattbook.clearing.program import Floats
from wattbook.protocol.periods import Period

_MW_NOISE = 1e-4


class _Injections:
    """MW by period and bus: what was firm, what the auction added, and what loads were due."""

    def __init__(self, view: View) -> None:
        self.period = {period: index for index, period in enumerate(view.periods)}
        self.bus = {bus: index for index, bus in enumerate(view.buses)}
        book, outcome, per_mw = view.case.book, view.outcome, view.energy_per_mw
        served = np.array([period in book.served for period in view.periods])[:, None]
        load = self.table([(row.period, row.bus, row.mw) for row in view.case.loads])
        self.firm = self.table([(row.period, row.bus, row.quantity / per_mw) for row in book.positions])
        self.firm += self.table([(row.period, row.bus, row.mw) for row in book.schedules]) - load * served
        owed = [
            (row.period, row.bus, row.mw) for row in book.schedules if row.name.startswith(UNSERVED_PREFIX)
        ]
        self.due = np.where(served, self.table(owed), load)
        sold = [(a.period, a.bus, a.quantity if a.side == "sell" else -a.quantity) for a in outcome.awards]
        self.added = self.table(sold + [(d.period, d.bus, d.quantity) for d in outcome.deliveries]) / per_mw
        loads = [(d.period, d.bus, d.quantity) for d in outcome.deliveries if d.kind == "load"]
        unserved = self.table([(row.period, row.bus, row.mw) for row in view.result.unserved])
        self.unexplained = self.due + self.table(loads) / per_mw - unserved
        """Negative at the reference bus for losses that nobody could supply."""
        self.unserved = unserved
        self.with_mvar = (
            self.table([(row.period, row.bus, abs(row.mvar)) for row in view.case.loads if row.mvar]) > 0
        )
        self.mvar = self._mvar(view, unserved)
        self.firm_mvar = self._mvar(view, self.table(owed)) * served
        alone = self.table([(row.period, row.bus, row.mvar) for row in view.case.loads if not row.mw])
        self.idle_mvar = np.where(served, self.firm_mvar, alone)
        """What flows even if the auction serves nothing."""

    def _mvar(self, view: View, unserved: Floats) -> Floats:
        """The reactive load that is left when this much goes unserved."""
        loads = view.case.loads
        mvar = self.table([(row.period, row.bus, row.mvar) for row in loads if row.mvar])
        for way in (1, -1) if unserved.any() else ():
            side = [row for row in loads if way * row.mw > 0]
            whole = self.table([(row.period, row.bus, abs(row.mw)) for row in side])
            part = np.maximum(way * unserved, 0) / np.where(whole > 0, whole, np.inf)
            mvar -= part * self.table([(row.period, row.bus, row.mvar) for row in side])
        return mvar

    def table(self, rows: Sequence[tuple[Period | None, str | None, float]]) -> Floats:
        """A row without a period counts in every one."""
        count, width = len(self.period), len(self.bus)
        # Two spare rows collect what holds in every period, and what lies outside the auction.
        start = {None: count * width} | {period: index * width for period, index in self.period.items()}
        outside, column = (count + 1) * width, self.bus
        places = np.array(
            [start.get(period, outside) + column.get(bus, 0) for period, bus, _ in rows], np.intp
        )
        sums = np.bincount(places, [row[2] for row in rows], (count + 2) * width).reshape(-1, width)
        return np.asarray(sums[:count] + sums[count], float)


def network_faults(view: View) -> Iterator[str]:
    power, network = _Injections(view), view.case.network
    lossy = bool(network and network.lines) and view.case.settings.network.model == "ac"
    uncovered = np.maximum(-power.unexplained[:, 0], 0) * lossy
    power.unexplained[:, 0] += uncovered
    for t, bus in np.argwhere(~(abs(power.unexplained) <= _MW_NOISE / 10)):
        yield f"the load at bus {view.buses[bus]} in period {view.periods[t]} is neither served nor reported"
    yield from _shortage_faults(view, power, uncovered, lossy)
    surplus = power.added.sum(axis=1) + uncovered
    if network and network.lines:
        circuit = Circuit(view, network)
        if len(view.outcome.flows) != circuit.forward.size:
            yield "there is not exactly one flow for each line and period"
            return
        flows = np.array([flow.mw for flow in view.outcome.flows]).reshape(circuit.forward.shape)
        if lossy:
            yield from _ac_faults(view, circuit, power, flows, surplus)
            return
        yield from _dc_faults(view, circuit, power, flows)
    elif network and network.substations:
        yield from _substation_faults(
            view, -power.added[:, [power.bus[one.bus] for one in network.substations]]
        )
    has_fractions = bool(view.case.loads or view.case.book.resources)
    allowed = (view.quantity_noise + view.rounding * has_fractions) / view.energy_per_mw
    yield from _balance_faults(view, surplus, allowed + 1e-12 * abs(power.added).sum())


def _shortage_faults(view: View, power: _Injections, uncovered: Floats, lossy: bool) -> Iterator[str]:
    """Load bids the highest price, and infeed offers the lowest. Reactive load may be shed for its Mvar."""
    shed, settings = power.unserved.copy(), view.case.settings
    shed[:, 0] -= uncovered
    for t, bus in np.argwhere((abs(shed) > _MW_NOISE) & ~(power.with_mvar & lossy)):
        price = view.price(view.periods[t], view.buses[bus])
        way, limit = (1, settings.price_max) if shed[t, bus] > 0 else (-1, settings.price_min)
        if price is not None and way * (limit - price) > view.price_noise + 1e-7 * abs(limit):
            place = f"bus {view.buses[bus]} in period {view.periods[t]}"
            yield f"the load at {place} is unserved at a price that it accepts"


def _balance_faults(view: View, surplus: Floats, allowed: float) -> Iterator[str]:
    for t in np.flatnonzero(~(abs(surplus) <= allowed)):
        yield f"period {view.periods[t]} is out of balance by {surplus[t]:.6g} MW"


def _substation_faults(view: View, taken_up: Floats) -> Iterator[str]:
    """No power passes from one substation to another but by lines."""
    assert view.case.network is not None
    for t, index in np.argwhere(~(abs(taken_up) <= _MW_NOISE)):
        place = f"the part fed at bus {view.case.network.substations[index].bus} in period {view.periods[t]}"
        yield f"{place} is out of balance by {-taken_up[t, index]:.6g} MW"


def _dc_faults(view: View, circuit: Circuit, power: _Injections, flows: Floats) -> Iterator[str]:
    expected, firm = circuit.dc_flows(power.firm + power.added), circuit.dc_flows(power.firm)
    yield from _flow_faults(view, circuit, flows, abs(flows - expected), firm)
    yield from _substation_faults(view, circuit.dc_taken_up(power.added))
    prices = np.array([[view.prices[period, bus] for bus in view.buses] for period in view.periods], float)
    full_forward, full_backward = flows >= circuit.forward - _MW_NOISE, flows <= _MW_NOISE - circuit.backward
    for t in np.flatnonzero(np.ptp(prices, axis=1) > view.price_noise):
        noise = 10 * view.price_noise + 1e-7 * abs(prices[t]).max()
        if not circuit.congestion_explains(prices[t], full_forward[t], full_backward[t], noise):
            yield f"prices differ between buses in period {view.periods[t]}, but no full line explains it"


def _ac_faults(
    view: View, circuit: Circuit, power: _Injections, flows: Floats, surplus: Floats
) -> Iterator[str]:
    state = circuit.ac_state(power.firm + power.added, -power.mvar)
    firm = circuit.ac_state(power.firm, -power.firm_mvar)
    # Where firm positions alone are past what the feeder can carry, there is no physical state to compare.
    working = firm.working[:, None]
    if len(view.result.voltages) != state.voltage.size:
        yield "there is not exactly one voltage for each bus and period"
        return
    voltages = np.array([row.pu for row in view.result.voltages]).reshape(state.voltage.shape)
    flagged = np.array([not row.within_limits for row in view.result.voltages]).reshape(voltages.shape)
    outside = (voltages < circuit.v_min - 1e-5) | (voltages > circuit.v_max + 1e-5)
    wrong = ~(abs(voltages - state.voltage) <= 1e-5) & working | (outside & ~flagged)
    for t, bus in np.argwhere(wrong):
        yield f"the voltage at bus {view.buses[bus]} in period {view.periods[t]} is wrong or past its limit"
    errors = np.where(working & circuit.single, abs(flows - state.flows), 0)
    # A load of reactive power alone cannot be shed, so a firm overload may grow by its losses.
    unavoidable = circuit.ac_state(power.firm, -power.idle_mvar).flows
    yield from _flow_faults(view, circuit, flows, errors, np.where(working, unavoidable, flows))
    yield from _substation_faults(view, np.where(working, state.taken_up - firm.taken_up, 0))
    yield from _balance_faults(
        view, surplus - np.where(firm.working, state.losses - firm.losses, 0), _MW_NOISE
    )


def _flow_faults(view: View, circuit: Circuit, flows: Floats, errors: Floats, firm: Floats) -> Iterator[str]:
    reported = {(row.period, row.from_bus, row.to_bus) for row in view.result.overloads}
    over = (flows > circuit.forward + _MW_NOISE) | (flows < -circuit.backward - _MW_NOISE)
    for t, index in np.argwhere(over | ~(errors <= _MW_NOISE)):
        line, period, flow = circuit.lines[index], view.periods[t], flows[t, index]
        name = f"line {line.from_bus}-{line.to_bus} in period {period}"
        if not errors[t, index] <= _MW_NOISE:
            yield f"the flow on {name} does not follow from the injections"
        elif (flow - firm[t, index]) * np.sign(flow) > _MW_NOISE:
            yield f"the auction overloads {name}"
        elif (period, line.from_bus, line.to_bus) not in reported:
            yield f"the overload of {name} is not reported"
