"""Awards, fixed loads, prices and volumes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from wattbook.clearing.case import UNSERVED_PREFIX
from wattbook.clearing.frame import Frame
from wattbook.clearing.program import DUST, Floats
from wattbook.clearing.reporting.allocation import DECIMALS, Allocation, clean
from wattbook.clearing.result import Unserved
from wattbook.protocol.auction import Award, Delivery, Dispatch, FlexibleOrder, Price, SpreadOrder, Volume
from wattbook.protocol.periods import Period


def awards(allocation: Allocation) -> list[Award]:
    model, frame = allocation.model, allocation.model.frame
    filled = np.flatnonzero(allocation.amounts.orders)
    nodes, orders, buses = model.orders.node[filled], frame.case.book.orders, frame.buses
    found = [
        Award(order.id, order.participant, order.period, quantity, price, None, order.side, buses[bus])
        for order, quantity, price, bus in zip(
            [orders[index] for index in filled.tolist()],
            clean(allocation.amounts.orders[filled]),
            allocation.prices[nodes].tolist(),
            (nodes % len(buses)).tolist(),
            strict=True,
        )
    ]
    options, spreads = model.options, model.spreads

    def award(order: FlexibleOrder | SpreadOrder, option: str | None, node: int, quantity: float) -> Award:
        (period, bus), price = frame.place(node), float(allocation.prices[node])
        return Award(order.id, order.participant, period, float(quantity), price, option, order.side, bus)

    for leg in np.flatnonzero(allocation.amounts.legs):
        order, option = options.items[options.leg_option[leg]]
        found.append(award(order, option.name, int(options.leg_node[leg]), allocation.amounts.legs[leg]))
    for leg in np.flatnonzero(allocation.amounts.spreads):
        spread = spreads.orders[spreads.leg_order[leg]]
        found.append(award(spread, None, int(spreads.leg_node[leg]), allocation.amounts.spreads[leg]))
    return found


class FixedLoads:
    """What fixed loads receive. Loads at one bus share a shortage in proportion."""

    def __init__(self, allocation: Allocation) -> None:
        self._allocation, self._frame = allocation, allocation.model.frame
        model, x = allocation.model, allocation.solution.x
        self._shed = model.loads.shed(np.where(x > DUST, x, 0))

    def deliveries(self) -> Iterator[Delivery]:
        model, prices = self._allocation.model, self._allocation.prices.tolist()
        due = model.loads.due
        drawn_part, fed_in_part = (1 - self._shed / np.where(due > 0, due, 1)).tolist()
        served: defaultdict[tuple[int, str], float] = defaultdict(float)
        for node, account, quantity in self._frame.due:
            served[node, account] -= quantity * (drawn_part if quantity > 0 else fed_in_part)[node]
        for (node, account), quantity in served.items():
            if abs(quantity) > DUST / 100:
                period, bus = self._frame.place(node)
                yield Delivery(
                    "load", bus or "load", account, period, bus, round(quantity, DECIMALS), prices[node]
                )

    def unserved(self) -> Iterator[Unserved]:
        model, missing = self._allocation.model, self._missing_mw()
        if model.uncovered_losses is not None:
            uncovered = self._allocation.solution.x[model.uncovered_losses]
            missing[:: len(self._frame.buses)] += uncovered * (uncovered > DUST) / self._frame.energy_per_mw
        return unserved_rows(self._frame, missing)

    def records(self) -> Iterator[Dispatch]:
        return unserved_records(self._frame, self._missing_mw())

    def _missing_mw(self) -> Floats:
        return np.asarray((self._shed[0] - self._shed[1]) / self._frame.energy_per_mw)


def unserved_rows(frame: Frame, missing_mw: Floats) -> Iterator[Unserved]:
    for node in np.flatnonzero(missing_mw).tolist():
        yield Unserved(*frame.place(node), round(float(missing_mw[node]), 12))


def unserved_records(frame: Frame, missing_mw: Floats) -> Iterator[Dispatch]:
    """What a live market must remember, so that a later auction serves just the rest."""
    for node in np.flatnonzero((missing_mw != 0) | (frame.owed != 0)).tolist():
        period, bus = frame.place(node)
        name = UNSERVED_PREFIX if bus is None else f"{UNSERVED_PREFIX} {bus}"
        yield Dispatch(name, period, round(float(missing_mw[node]), 12), bus)


def volumes(periods: Sequence[Period], won: list[Award], deliveries: list[Delivery]) -> list[Volume]:
    """The energy that buyers, loads, stores and exports take in each period."""
    taken = dict.fromkeys(periods, 0.0)
    for award in won:
        if award.side == "buy":
            taken[award.period] += award.quantity
    for delivery in deliveries:
        if delivery.quantity < 0:
            taken[delivery.period] -= delivery.quantity
    return [Volume(period, round(quantity, DECIMALS)) for period, quantity in taken.items()]


def prices(allocation: Allocation, traded: set[Period]) -> list[Price]:
    model, frame = allocation.model, allocation.model.frame
    places = [(period, bus) for period in frame.periods for bus in frame.buses]
    total = allocation.prices
    if frame.case.network is None:
        return [
            Price(period, None, price if period in traded else None)
            for period, price in zip(frame.periods, total.tolist(), strict=True)
        ]
    energy = np.repeat(total[:: len(frame.buses)], len(frame.buses))
    congestion, voltage = total - energy, np.zeros(frame.size)
    if model.feeder:
        congestion, voltage = model.feeder.price_parts(allocation.solution.program, allocation.duals)
        # What is left of a limit's rent where none binds is the solver's noise.
        congestion, voltage = (
            part * (abs(part) > 1e-6 / frame.units_per_mwh) for part in (congestion, voltage)
        )
    parts = np.stack([total, energy, congestion, total - energy - congestion - voltage, voltage], axis=1)
    empty = np.flatnonzero(allocation.unbounded.reshape(frame.shape).all(axis=1))
    unpriced = {frame.periods[t] for t in empty} - traded
    return [
        Price(period, bus, None) if period in unpriced else Price(period, bus, *values)
        for (period, bus), values in zip(places, allocation.rounded_prices(parts).tolist(), strict=True)
    ]
