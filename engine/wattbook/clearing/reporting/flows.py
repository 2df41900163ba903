"""Line flows, overloads, voltages and losses."""

from collections.abc import Iterator

import numpy as np

from wattbook.clearing.reporting.allocation import Allocation, clean
from wattbook.clearing.result import Overload, Voltage
from wattbook.protocol.auction import Flow

_AT_LIMIT_MW = 1e-6
_AT_LIMIT_PU = 1e-6


def flows(allocation: Allocation) -> Iterator[Flow]:
    """Firm results included. With losses, each is measured at the end where the power enters."""
    model, x = allocation.model, allocation.solution.x
    frame, topology = model.frame, model.topology
    if model.feeder:
        sent, received = x[model.feeder.sent], x[model.feeder.received]
        corridors = np.where(abs(sent) >= abs(received), sent, received)
    else:
        corridors = topology.flows((allocation.injections + frame.firm).reshape(frame.shape))
    mw = np.round(corridors[:, topology.corridor_of_line] * topology.share / frame.energy_per_mw, 10)
    limits = np.where(mw >= 0, topology.line_forward, topology.line_backward) / frame.energy_per_mw
    congested = abs(mw) >= limits - _AT_LIMIT_MW
    for t, period in enumerate(frame.periods):
        rows = zip(topology.lines, clean(mw[t], 10), clean(limits[t], 12), congested[t].tolist(), strict=True)
        for line, flow, limit, full in rows:
            yield Flow(period, line.from_bus, line.to_bus, flow, limit if limit < np.inf else None, full)


def overloads(found: list[Flow]) -> Iterator[Overload]:
    for flow in found:
        if flow.limit_mw is not None and abs(flow.mw) > flow.limit_mw + 10 * _AT_LIMIT_MW:
            yield Overload(flow.period, flow.from_bus, flow.to_bus, flow.mw, flow.limit_mw)


def voltages(allocation: Allocation) -> Iterator[Voltage]:
    feeder, frame = allocation.model.feeder, allocation.model.frame
    if feeder is None:
        return
    pu = np.sqrt(np.maximum(allocation.solution.x[feeder.voltage], 0) / feeder.base)
    within = (pu >= feeder.v_min - _AT_LIMIT_PU) & (pu <= feeder.v_max + _AT_LIMIT_PU)
    for t, period in enumerate(frame.periods):
        for bus, value, fine in zip(frame.buses, clean(pu[t]), within[t].tolist(), strict=True):
            yield Voltage(period, bus or "", value, fine)


def losses_mwh(allocation: Allocation) -> float:
    feeder, x = allocation.model.feeder, allocation.solution.x
    lost = float(np.sum(x[feeder.sent] - x[feeder.received])) if feeder else 0.0
    return round(lost / allocation.model.frame.units_per_mwh, 12)


def collapse_notes(allocation: Allocation) -> Iterator[str]:
    feeder, periods = allocation.model.feeder, allocation.model.frame.periods
    for t in np.flatnonzero(feeder.idle.collapsed) if feeder else ():
        yield f"period {periods[t]}: firm positions exceed what the feeder can carry, so losses are left out"
