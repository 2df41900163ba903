"""The lossless network: a balance row for each zone, a column for each line that can limit trade."""

import numpy as np

from wattbook.clearing.model.draft import FIRM_OVERLOAD, Draft
from wattbook.clearing.model.topology import Topology
from wattbook.clearing.program import DUST, Floats, Ints, Mask, totals

_CLEARANCE = 1e-4
"""A line that can come this close to its limit may affect the range of prices, so it stays in the model."""


def add_dc_network(draft: Draft, topology: Topology, demand: Floats, least: Floats, most: Floats) -> Ints:
    """Returns each node's balance row. `least` and `most` bound what columns can feed in at each node."""
    frame = draft.frame
    firm = topology.flows(frame.firm.reshape(frame.shape))
    lowest, highest = topology.lowest - firm, topology.highest - firm
    # Firm results are rounded, so a line that they filled can seem a hair over its limit.
    lowest[(lowest > 0) & (lowest < 10 * DUST)] = 0
    highest[(highest < 0) & (highest > -10 * DUST)] = 0
    kept = np.ones(firm.shape, bool)
    if topology.radial:
        kept = topology.below((demand - least).reshape(frame.shape)) > highest - _CLEARANCE
        kept |= topology.below((demand - most).reshape(frame.shape)) < lowest + _CLEARANCE
    zones, zone_of_node = _zones(topology, kept, frame.shape)
    rows = draft.equations(totals(zone_of_node, demand, zones))[zone_of_node].reshape(frame.shape)
    low, high = lowest[kept], highest[kept]
    flows = draft.limited(low, high, FIRM_OVERLOAD, np.maximum(low, 0), np.maximum(-high, 0))
    draft.add(rows[:, topology.tail][kept], flows, -1.0)
    draft.add(rows[:, topology.head][kept], flows, 1.0)
    if not topology.radial:
        _add_loop_law(draft, topology, flows.reshape(kept.shape))
    return rows.ravel()


def _zones(topology: Topology, kept: Mask, shape: tuple[int, int]) -> tuple[int, Ints]:
    """Buses that no limit can ever separate share a zone, and so a price."""
    leader = np.arange(shape[0] * shape[1]).reshape(shape)
    for corridor in range(topology.tree_size):
        joined = ~kept[:, corridor]
        leader[joined, topology.head[corridor]] = leader[joined, topology.tail[corridor]]
    leaders, zone_of_node = np.unique(leader.ravel(), return_inverse=True)
    return len(leaders), zone_of_node


def _add_loop_law(draft: Draft, topology: Topology, flows: Ints) -> None:
    """Kirchhoff: reactance times flow sums to zero around each loop."""
    loops = topology.loops.tocoo()
    drops = loops.data * topology.reactance[loops.col]
    scale = totals(loops.row.astype(np.intp), abs(drops), loops.shape[0])
    rows = draft.equations(np.zeros((len(flows), loops.shape[0])))
    draft.add(rows[:, loops.row], flows[:, loops.col], drops / scale[loops.row])
