"""A network's distribution factors and the room that its lines have left, in whole numbers."""

import numpy as np

from wattbook.clearing.case import Case
from wattbook.clearing.frame import Frame
from wattbook.clearing.model.topology import Topology
from wattbook.clearing.program import INFINITY, Floats
from wattbook.hosting.ac_room import ac_room, voltage_factors
from wattbook.hosting.feeder_paths import Paths
from wattbook.protocol.entries import SetLines, SetRoom

_FINE_SCALE = 10**8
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
        shown = sorted((one for one in ends if frozenset(ends[one]) in limited), key=first_line.__getitem__)
        self._paths = Paths(topology) if case.settings.network.model == "ac" and topology.lines else None
        # Rows that are no line's own limit are named after one bus, which keeps them out of public data.
        others = range(topology.tree_size) if self._paths else topology.ties.tolist()
        self._corridors = [*shown, *sorted(set(others) - set(shown))]
        watched = self._paths.watched.tolist() if self._paths else []
        hidden = [str(frame.buses[topology.head[one]]) for one in self._corridors[len(shown) :] + watched]
        # Parallel lines count as one, which runs the way that the first of them is written.
        self._along = np.array(
            [one not in ends or topology.along[first_line[one]] for one in self._corridors], bool
        )
        self._shown = len(shown)
        radial = topology.radial and not self._paths
        scale = 1 if radial else _FINE_SCALE
        flows = topology.flows(np.eye(len(frame.buses)), taken_up=False)
        exact = flows[:, self._corridors] * np.where(self._along, 1, -1)
        if self._paths:
            exact = np.hstack([exact, voltage_factors(self._paths, flows)])
        factors = np.rint(exact * scale).astype(np.int64)
        self.lines = SetLines(
            (*(ends[corridor] for corridor in shown), *((bus, bus) for bus in hidden)),
            {
                str(bus): tuple((int(line), int(row[line])) for line in np.flatnonzero(row))
                for bus, row in zip(frame.buses, factors, strict=True)
                if row.any()
            },
            scale,
            radial,
        )

    def rooms(self, case: Case) -> list[SetRoom]:
        """For each of a live case's periods. It holds both with the loads that are still due, and without."""
        frame = Frame(case)
        topology = Topology(frame)
        voltages: tuple[Floats, Floats] = (np.empty((len(frame.periods), 0)),) * 2
        if self._paths:
            room = ac_room(frame, topology, self._paths)
            more, less, voltages = room.more, room.less, (room.higher, room.lower)
        else:
            more, less = _lossless_room(frame, topology)
        forward, backward = map(np.hstack, zip(self._as_written(more, less), voltages, strict=True))
        limits = [side[:, : self._shown] for side in self._as_written(topology.highest, -topology.lowest)]
        unshown = ((None, None),) * (forward.shape[1] - self._shown)
        return [
            SetRoom(
                period,
                self._whole(forward[at], case.settings.lot),
                self._whole(backward[at], case.settings.lot),
                (*zip(_shown(limits[0][at]), _shown(limits[1][at]), strict=True), *unshown),
            )
            for at, period in enumerate(frame.periods)
        ]

    def _as_written(self, along: Floats, against: Floats) -> tuple[Floats, Floats]:
        along, against = along[:, self._corridors], against[:, self._corridors]
        return np.where(self._along, along, against), np.where(self._along, against, along)

    def _whole(self, room: Floats, lot: float) -> tuple[int | None, ...]:
        scaled = np.clip(np.floor((room / lot + _NOISE) * self.lines.scale), -(2.0**61), 2.0**61)
        return tuple(int(one) if left < INFINITY else None for one, left in zip(scaled, room, strict=True))


def _lossless_room(frame: Frame, topology: Topology) -> tuple[Floats, Floats]:
    due = np.zeros(frame.size)
    for load in frame.due:
        due[load.node] += load.quantity
    flows = [topology.flows(fed.reshape(frame.shape)) for fed in (frame.firm, frame.firm - due)]
    return topology.highest - np.maximum(*flows), np.minimum(*flows) - topology.lowest


def _shown(limits: Floats) -> list[float | None]:
    return [round(limit, 9) if limit < INFINITY else None for limit in limits.tolist()]
