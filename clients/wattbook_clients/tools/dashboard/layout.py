"""Where to draw each bus. The public network has no coordinates, so they come from its lines alone."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wattbook.protocol.public import NetworkMap

MOST_BUSES = 2_000
_MOST_COLUMNS = 70
_MOST_LANES = 36

Place = tuple[float, float]


def diagram(network: NetworkMap) -> dict[str, Any]:
    """Buses with their places, and lines as pairs of indexes. Parallel lines become one."""
    buses = list(dict.fromkeys(network.buses))
    if not 0 < len(buses) <= MOST_BUSES:
        return {"count": len(buses), "buses": [], "places": [], "lines": [], "schematic": False}
    index = {bus: position for position, bus in enumerate(buses)}
    ends = (sorted((index[a], index[b])) for a, b in network.lines if a != b and a in index and b in index)
    lines = list(dict.fromkeys((a, b) for a, b in ends))
    schematic = _single_line_diagram(len(buses), lines)
    places = schematic or _spread_out(len(buses), lines)
    return {
        "count": len(buses),
        "buses": buses,
        "places": places,
        "lines": lines,
        "schematic": bool(schematic),
    }


def _single_line_diagram(count: int, lines: list[tuple[int, int]]) -> list[Place] | None:
    """A radial feeder as engineers draw it: the longest run straight, and laterals in lanes on both sides.

    None where the network is not a tree, or would be too long or too tall to read this way.
    """
    children = _tree(count, lines)
    if children is None:
        return None
    places: list[Place] = [(0, 0)] * count
    skylines = {side: [0] * (count + 1) for side in (-1, 1)}  # the outermost lane in use, by column

    def run_from(bus: int) -> list[int]:
        run = [bus]
        while children[run[-1]]:
            run.append(children[run[-1]][0])
        return run

    def lay(run: list[int], start: int, lane: int, sides: tuple[int, ...]) -> None:
        # From the far end back, so that each lateral passes outside those already there and none cross.
        for column, bus in reversed(list(enumerate(run, start))):
            places[bus] = (column, lane)
            for child in reversed(children[bus][1:]):
                lateral = run_from(child)
                span = slice(column, column + len(lateral) + 1)
                side = min(sides, key=lambda each: (max(skylines[each][span]), max(skylines[each])))
                outer = max(skylines[side][span]) + 1
                skylines[side][span] = [outer] * (len(lateral) + 1)
                lay(lateral, column + 1, side * outer, (side,))

    trunk = run_from(0)
    lay(trunk, 0, 0, (-1, 1))
    lanes = 1 + sum(max(skyline) for skyline in skylines.values())
    return places if len(trunk) <= _MOST_COLUMNS and lanes <= _MOST_LANES else None


def _tree(count: int, lines: list[tuple[int, int]]) -> list[list[int]] | None:
    """Each bus's children, seen from the reference bus, the one with the longest run first."""
    if len(lines) != count - 1:
        return None
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for a, b in lines:
        neighbours[a].append(b)
        neighbours[b].append(a)
    children: list[list[int]] = [[] for _ in range(count)]
    order, seen = [0], {0}
    for bus in order:
        children[bus] = [other for other in neighbours[bus] if other not in seen]
        seen.update(children[bus])
        order += children[bus]
    reach = [0] * count
    for bus in reversed(order):
        children[bus].sort(key=lambda child: -reach[child])
        reach[bus] = 1 + reach[children[bus][0]] if children[bus] else 1
    return children if len(order) == count else None


def _spread_out(count: int, lines: list[tuple[int, int]]) -> list[Place]:
    """Stress majorisation: distances on the page come close to the number of lines between two buses."""
    hops = _hops(count, lines)
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    pull = (weights * hops).astype(np.float32)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / count)
    places = _first_guess(hops)
    for _ in range(300 if count < 200 else 60):
        x, y = places.T.astype(np.float32)
        across, down = x[:, None] - x, y[:, None] - y
        push = pull / np.sqrt(across**2 + down**2 + 1e-12)
        # einsum keeps to one core, which leaves the others to the market
        forces = [np.einsum("ij,ij->i", push, apart) for apart in (across, down)]
        places = np.column_stack([np.einsum("ij,j->i", inverse, force) for force in forces])
    places -= places.mean(axis=0)
    places = places @ np.linalg.svd(places, full_matrices=False)[2].T  # the long way across the page
    if places[0, 0] > 0:
        places = -places  # the reference bus on the left
    return [(x, y) for x, y in places.round(3).tolist()]


def _hops(count: int, lines: list[tuple[int, int]]) -> NDArray[np.float64]:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import shortest_path

    starts, ends = np.array(lines, dtype=np.int32).reshape(-1, 2).T
    graph = csr_array((np.ones(len(lines)), (starts, ends)), shape=(count, count))
    hops: NDArray[np.float64] = shortest_path(graph, directed=False, unweighted=True)
    apart = np.isinf(hops)
    hops[apart] = hops[~apart].max() + 1
    return hops


def _first_guess(hops: NDArray[np.float64]) -> NDArray[np.float64]:
    """Classical scaling on a sample of the buses, shaken so that no two start in one place."""
    squares = hops[:, :: max(1, len(hops) // 50)] ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    directions, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    places: NDArray[np.float64] = directions[:, :2] * np.sqrt(sizes[:2])
    places *= hops.max() / np.ptp(places)
    return places + np.random.default_rng(0).normal(scale=0.2, size=places.shape)
