"""A network as a spanning tree and its chords, with parallel lines merged into corridors."""

from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wattbook.clearing.case import Network
from wattbook.clearing.frame import Frame
from wattbook.clearing.program import INFINITY, Floats, Matrix, sparse_matrix


class Topology:
    """Corridors below `tree_size` form the tree: each runs away from the reference, after its parent.

    Arrays of flows and limits have a row for each period, and are in the market's unit of energy.
    Further substations hang on the reference by `ties`, corridors without impedance that may carry nothing.
    """

    def __init__(self, frame: Frame) -> None:
        network = frame.case.network or Network(())
        self.lines = network.lines
        ends = [(frame.bus_index[line.from_bus], frame.bus_index[line.to_bus]) for line in self.lines]
        substations = [(0, frame.bus_index[one.bus]) for one in network.substations]
        corridors = _tree_first(substations + ends)
        self.ties = np.arange(len(substations))
        self.tree_size = len(frame.buses) - 1
        self.radial = len(corridors) == self.tree_size
        self.tail, self.head = np.array(corridors, np.intp).reshape(-1, 2).T
        number = {frozenset(pair): index for index, pair in enumerate(corridors)}
        self.corridor_of_line = np.array([number[frozenset(pair)] for pair in ends], np.intp)
        self.along = np.array([start for start, _ in ends], np.intp) == self.tail[self.corridor_of_line]
        self._merge_parallel_lines(network, frame.case.settings.network.model == "ac")
        self.gain = np.ones(len(corridors))
        """Under `ac`, what a corridor multiplies the squared voltage by, after its impedance."""
        if frame.case.settings.network.model == "ac":
            self._add_ratios(frame, network, number)
        self.line_forward, self.line_backward = _line_limits(frame, network)
        self.lowest, self.highest = self._corridor_limits()
        self.loops = self._loops()

    def below(self, amounts: Floats) -> Floats:
        """For each tree corridor, the sum of an amount over the buses that it feeds."""
        sums = amounts.T.copy()
        for corridor in reversed(range(self.tree_size)):
            sums[self.tail[corridor]] += sums[self.head[corridor]]
        return sums[self.head[: self.tree_size]].T

    def flows(self, injections: Floats, *, taken_up: bool = True) -> Floats:
        """Lossless flows. Substations take up any imbalance, or else it shows on their ties."""
        flows = np.zeros((len(injections), len(self.tail)))
        flows[:, : self.tree_size] = -self.below(injections)
        if not self.radial and flows.any():
            drops = self.loops @ sparse.diags_array(self.reactance)
            circulating = splu(sparse.csc_array(drops @ self.loops.T)).solve(-np.asarray(drops @ flows.T))
            flows += (self.loops.T @ circulating).T
        if taken_up:
            flows[:, self.ties] = 0
        return flows

    def _merge_parallel_lines(self, network: Network, ac: bool) -> None:
        ratios = {frozenset((tap.from_bus, tap.to_bus)): tap.ratio for tap in network.taps if ac}
        admittance = 1 / np.array(
            [
                complex(line.r_pu * ac, line.x_pu / ratios.get(frozenset((line.from_bus, line.to_bus)), 1))
                for line in self.lines
            ]
        )
        merged = np.zeros(len(self.tail), complex)
        np.add.at(merged, self.corridor_of_line, admittance)
        merged[self.ties] = 1e30
        self.resistance: Floats = (1 / merged).real
        self.reactance: Floats = (1 / merged).imag
        self.resistance[self.ties] = 0
        self.share: Floats = (admittance / merged[self.corridor_of_line]).real * np.where(self.along, 1, -1)
        """Each line's flow, in its own direction, for one unit along its corridor."""

    def _add_ratios(self, frame: Frame, network: Network, number: dict[frozenset[int], int]) -> None:
        self.gain[self.ties] = [
            (one.voltage_pu / network.reference_voltage_pu) ** 2 for one in network.substations
        ]
        for tap in network.taps:
            tapped = frame.bus_index[tap.from_bus]
            corridor = number[frozenset((tapped, frame.bus_index[tap.to_bus]))]
            if corridor < len(self.ties):
                continue
            if tapped == self.head[corridor]:
                self.gain[corridor] = tap.ratio**2
            else:  # the impedance, as the tail's side of the transformer sees it
                self.gain[corridor] = tap.ratio**-2
                self.resistance[corridor] *= tap.ratio**2
                self.reactance[corridor] *= tap.ratio**2

    def _corridor_limits(self) -> tuple[Floats, Floats]:
        one_end, other_end = self.line_forward / self.share, -self.line_backward / self.share
        highest = np.full((len(self.tail), len(one_end)), INFINITY)
        lowest = -highest
        np.minimum.at(highest, self.corridor_of_line, np.maximum(one_end, other_end).T)
        np.maximum.at(lowest, self.corridor_of_line, np.minimum(one_end, other_end).T)
        lowest[self.ties] = highest[self.ties] = 0
        return lowest.T, highest.T

    def _loops(self) -> Matrix:
        """A row for each chord: the corridors of its loop, signed by their direction around it."""
        feeding = {int(self.head[corridor]): corridor for corridor in range(self.tree_size)}
        entries: list[tuple[int, int, int]] = []
        for loop, chord in enumerate(range(self.tree_size, len(self.tail))):
            entries.append((loop, chord, 1))
            for bus, sign in ((int(self.tail[chord]), 1), (int(self.head[chord]), -1)):
                while bus in feeding:  # the part that both paths to the reference share cancels out
                    entries.append((loop, feeding[bus], sign))
                    bus = int(self.tail[feeding[bus]])
        rows, columns, signs = np.array(entries, np.intp).reshape(-1, 3).T
        return sparse_matrix(rows, columns, signs, (len(self.tail) - self.tree_size, len(self.tail)))


def _tree_first(ends: list[tuple[int, int]]) -> list[tuple[int, int]]:
    neighbours: defaultdict[int, list[int]] = defaultdict(list)
    for start, end in ends:
        neighbours[start].append(end)
        neighbours[end].append(start)
    corridors: dict[frozenset[int], tuple[int, int]] = {}
    queue, reached = [0], {0}
    for bus in queue:
        for neighbour in neighbours[bus]:
            if neighbour not in reached:
                reached.add(neighbour)
                queue.append(neighbour)
                corridors[frozenset((bus, neighbour))] = bus, neighbour
    for pair in ends:
        corridors.setdefault(frozenset(pair), pair)
    return list(corridors.values())


def _line_limits(frame: Frame, network: Network) -> tuple[Floats, Floats]:
    def energy(mw: float | None) -> float:
        return INFINITY if mw is None else mw * frame.energy_per_mw

    forward = np.tile(np.array([energy(line.limit_mw) for line in network.lines]), (len(frame.periods), 1))
    backward = forward.copy()
    lines: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
    for index, line in enumerate(network.lines):
        lines[line.from_bus, line.to_bus].append(index)
    for limit in network.limits:
        if (period := frame.period_index.get(limit.period)) is None:
            continue
        there, back = energy(limit.forward_mw), energy(limit.backward_mw)
        for index in lines[limit.from_bus, limit.to_bus]:
            forward[period, index], backward[period, index] = there, back
        for index in lines[limit.to_bus, limit.from_bus]:
            forward[period, index], backward[period, index] = back, there
    return forward, backward
