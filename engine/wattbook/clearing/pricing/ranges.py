"""How far each coordinate can move within a polytope around zero, in few linear programs."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from wattbook.clearing.program import Floats, Ints, Mask, Program, sparse_matrix
from wattbook.clearing.solvers import Simplex

MAX_ROUNDS = 200
"""Each round settles one range in every independent part. Later ranges keep the ends seen so far."""


def free_directions(program: Program) -> Floats:
    """Two arbitrary directions that keep every equality. Coordinates that cannot move are zero in both."""
    free = np.flatnonzero(program.upper - program.lower > 1e-9)
    directions = np.zeros((len(program.lower), 2))
    drawn = np.random.default_rng(0).uniform(1, 2, (len(free), 2))
    equalities = program.matrix[:, free].tocsr()[np.flatnonzero(program.row_lower == program.row_upper)]
    if equalities.nnz:
        damping = -1e-13 * sparse.eye_array(equalities.shape[0])  # equalities may repeat one another
        system = sparse.block_array([[sparse.eye_array(len(free)), equalities.T], [equalities, damping]])
        project = splu(sparse.csc_array(system))
        for _ in range(3):
            drawn = project.solve(np.vstack([drawn, np.zeros((equalities.shape[0], 2))]))[: len(free)]
    directions[free] = np.where(abs(drawn).max(axis=1, keepdims=True, initial=0) > 1e-7, drawn, 0)
    return directions


def coordinate_ranges(program: Program, wanted: Mask, directions: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value of each wanted coordinate, all of which are bounded."""
    if not program.matrix.nnz:
        return program.lower, program.upper
    simplex, everything = Simplex(program), np.arange(len(wanted))
    least, most = np.zeros((2, len(wanted)))

    def explore(chosen: Ints) -> None:
        for sign in (1.0, -1.0):
            costs = np.zeros(len(wanted))
            costs[chosen] = sign
            simplex.set_costs(everything, costs)
            if point := simplex.solve():
                np.minimum(least, point.x, out=least)
                np.maximum(most, point.x, out=most)

    explore(np.flatnonzero(wanted))
    part = _independent_parts(program)
    # Coordinates in a fixed ratio reach their ends together, so one stands for them all.
    keys = np.stack([part, np.round(np.arctan2(*directions.T) % np.pi, 7)], axis=1)
    group = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    pending = wanted.copy()
    for _ in range(MAX_ROUNDS):
        at_own_bounds = (least <= program.lower + 1e-9) & (most >= program.upper - 1e-9)
        pending &= ~np.isin(group, group[at_own_bounds])
        if not pending.any():
            break
        chosen = np.flatnonzero(pending)[np.unique(part[pending], return_index=True)[1]]
        explore(chosen)
        pending &= ~np.isin(group, group[chosen])
    return least, most


def _independent_parts(program: Program) -> Ints:
    entries, (height, width) = program.matrix.tocoo(), program.matrix.shape
    links = sparse_matrix(entries.col, width + entries.row, 1.0, (width + height, width + height))
    return connected_components(links, directed=False)[1][:width].astype(np.intp)
