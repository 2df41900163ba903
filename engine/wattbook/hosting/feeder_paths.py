"""Sums and minima along the paths of a radial feeder, for many periods at once."""

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wattbook.clearing.model.topology import Topology
from wattbook.clearing.program import Floats, Ints, sparse_matrix

Members: TypeAlias = "sparse.csr_array[np.float64]"
"""A 1 for each member of a row."""

MOST_WATCHED = 64
"""Each watched voltage has a factor for nearly every bus, and every trade has to pass them all."""


class Paths:
    """Arrays have a row for each corridor, which also stands for the bus at its far end."""

    def __init__(self, topology: Topology) -> None:
        count, ties = topology.tree_size, len(topology.ties)
        feeding = {int(bus): at for at, bus in enumerate(topology.head) if at >= ties}
        self.parent = np.array([feeding.get(int(bus), -1) for bus in topology.tail], np.intp)
        """-1 at a substation."""
        paths: list[list[int]] = []
        self.gain = np.ones((count, 1))
        """Of the squared voltage, from the reference to each bus."""
        at_bus = np.ones(count + 1)
        for at, parent in enumerate(self.parent.tolist()):
            paths.append([*(paths[parent] if parent >= 0 else ()), at])
            self.gain[at] = at_bus[topology.head[at]] = at_bus[topology.tail[at]] * topology.gain[at]
        self.tail_gain = at_bus[topology.tail, None]
        self.r, self.x = abs(topology.resistance)[:, None], abs(topology.reactance)[:, None]
        firsts, self._branch = np.unique([path[0] for path in paths], return_inverse=True)
        self._branches = sparse.csr_array(
            sparse_matrix(self._branch, np.arange(count), 1.0, (len(firsts), count))
        )
        # Solving with this takes a step for each corridor, where a matrix of paths has one for each pair.
        to_parent = _membership([path[-2:-1] for path in paths])
        self._steps = splu(sparse.csc_array(sparse.eye_array(count) - to_parent), permc_spec="NATURAL")
        self.depth = self.drop(np.ones((count, 1)))
        """The fall of each bus's squared voltage for a unit that it draws from its substation."""
        self.anchor = self._anchors()
        """The nearest watched bus at or above each bus, or -1 for its substation."""
        self.watched = np.flatnonzero((self.anchor == np.arange(count)) & (self.depth[:, 0] > 0))
        anchors = self.anchor.tolist()
        self.unwatched = _membership(
            [[one for one in path if one > anchors[at]] for at, path in enumerate(paths)]
        )
        """For each bus, the corridors between it and its anchor."""

    def drop(self, flows: Floats, along: "Members | None" = None) -> Floats:
        """What these active flows take off each squared voltage, losses aside."""
        own = 2 * self.r * flows / self.tail_gain
        return np.asarray(self.gain * (self._steps.solve(own) if along is None else along @ own))

    def loss_effects(self, currents: Floats) -> tuple[Floats, Floats, Floats]:
        """What these squared currents add to active and reactive flows, and take off squared voltages."""
        solve: Any = self._steps.solve  # its stubs lack the argument that transposes
        active, reactive = (solve(part * currents, "T") for part in (self.r, self.x))
        own = 2 * (self.r * active + self.x * reactive) - (self.r**2 + self.x**2) * currents
        return active, reactive, self.gain * self._steps.solve(own / self.tail_gain)

    def least_above(self, values: Floats) -> Floats:
        """The smallest on the way to the substation. Each round doubles the distance that is covered."""
        above = np.where(self.parent < 0, np.arange(len(self.parent)), self.parent)
        while True:
            values, further = np.minimum(values, values[above]), above[above]
            if (further == above).all():
                return np.asarray(np.minimum(values, values[above]))
            above = further

    def least_in_branch(self, values: Floats) -> Floats:
        """The smallest among the buses that the same line from a substation feeds, and at most 1."""
        return least(self._branches, values)[self._branch]

    def _anchors(self) -> Ints:
        """On a large feeder a bus is watched only if it lies well beyond the last one that is."""
        depth, parents = (self.depth / self.gain)[:, 0].tolist(), self.parent.tolist()
        step = 0.0
        while True:
            anchors: list[int] = []
            for at, parent in enumerate(parents):
                last = anchors[parent] if parent >= 0 else -1
                anchors.append(at if depth[at] - (depth[last] if last >= 0 else 0) > step else last)
            if len(set(anchors) - {-1}) <= MOST_WATCHED:
                return np.array(anchors, np.intp)
            step = max(1.25 * step, max(depth) / 256)


def least(members: Members, values: Floats, most: float = 1.0) -> Floats:
    """For each row of `members`, the smallest value among its members, and at most `most`."""
    result = np.full((members.shape[0], values.shape[1]), most)
    rows = np.flatnonzero(np.diff(members.indptr))
    if len(rows) and (values < most).any():
        result[rows] = np.minimum(np.minimum.reduceat(values[members.indices], members.indptr[rows]), most)
    return result


def _membership(rows: list[list[int]]) -> Members:
    at = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    columns = np.array([one for row in rows for one in row], np.intp)
    return sparse.csr_array(sparse_matrix(at, columns, 1.0, (len(rows), len(rows))))
