"""A network's distribution factors and the room that its lines have left, in whole numbers."""

import numpy as np

from wattbook.clearing.case import Case
from wattbook.clearing.frame import Frame
from wattbook.clearing.model.topology import Topology
from wattbook.clearing.program import INFINITY, Floats
from wattbook.protocol.entries import SetLines, SetRoom

_MESHED_SCALE = 10**8
_NOISE = 1e-3
"""In lots. Firm results come from a solver, so a line with one lot left can seem a hair short of it."""


class LineRoom:
    def __init__(self, case: Case, limited: set[frozenset[str]]) -> None:
        """`case` gives the network, and `limited` the ends of each line that has a limit in any period."""
        frame = Frame(case)
        topology = Topology(frame)
        first_line = {
            int(corridor): at for at, corridor in reversed(list(enumerate(topology.corridor_of_line)))
        }
        ends = {
            corridor: (topology.lines[at].from_bus, topology.lines[at].to_bus)
            for corridor, at in first_line.items()
        }
        self._corridors = sorted(
            (one for one in ends if frozenset(ends[one]) in limited), key=first_line.__getitem__
        )
        # Parallel lines count as one, which runs the way that the first of them is written.
        self._along = np.array([topology.along[first_line[one]] for one in self._corridors], bool)
        scale = 1 if topology.radial else _MESHED_SCALE
        factors = np.rint(self._flows(topology, np.eye(len(frame.buses))) * scale).astype(np.int64)
        self.lines = SetLines(
            tuple(ends[corridor] for corridor in self._corridors),
            {
                str(bus): tuple((int(line), int(row[line])) for line in np.flatnonzero(row))
                for bus, row in zip(frame.buses, factors, strict=True)
                if row.any()
            },
            scale,
            topology.radial,
        )

    def rooms(self, case: Case) -> list[SetRoom]:
        """For each of a live case's periods. It holds both with the loads that are still due, and without."""
        frame = Frame(case)
        topology = Topology(frame)
        due = np.zeros(frame.size)
        for load in frame.due:
            due[load.node] += load.quantity
        without, with_due = (
            self._flows(topology, fed.reshape(frame.shape)) for fed in (frame.firm, frame.firm - due)
        )
        highest, lowest = topology.highest[:, self._corridors], topology.lowest[:, self._corridors]
        forward, backward = np.where(self._along, highest, -lowest), np.where(self._along, -lowest, highest)
        return [
            SetRoom(
                period,
                self._whole(forward[at] - np.maximum(without[at], with_due[at]), case.settings.lot),
                self._whole(backward[at] + np.minimum(without[at], with_due[at]), case.settings.lot),
                tuple(zip(_shown(forward[at]), _shown(backward[at]), strict=True)),
            )
            for at, period in enumerate(frame.periods)
        ]

    def _flows(self, topology: Topology, fed_in: Floats) -> Floats:
        flows: Floats = topology.flows(fed_in)[:, self._corridors] * np.where(self._along, 1, -1)
        return flows

    def _whole(self, room: Floats, lot: float) -> tuple[int | None, ...]:
        scaled = np.clip(np.floor((room / lot + _NOISE) * self.lines.scale), -(2.0**61), 2.0**61)
        return tuple(int(one) if left < INFINITY else None for one, left in zip(scaled, room, strict=True))


def _shown(limits: Floats) -> list[float | None]:
    return [round(limit, 9) if limit < INFINITY else None for limit in limits.tolist()]
