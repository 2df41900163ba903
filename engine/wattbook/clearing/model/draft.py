"""The program while it is assembled: columns feed energy into nodes before the network gives those rows."""

import numpy as np
from numpy.typing import ArrayLike

from wattbook.clearing.frame import Frame
from wattbook.clearing.program import INFINITY, Builder, Ints, Matrix, sparse_matrix

# What a lenient program pays for a unit of each breach, as a multiple of what load is worth.
# It sheds load first, then gives up a resource's own wishes, and only then leaves a firm overload.
UNMET_WISH = 3.0
FIRM_OVERLOAD = 10.0
LAST_RESORT = 100.0


class Draft(Builder):
    """A strict draft has no solution where something cannot be met. A lenient one pays a penalty."""

    def __init__(self, frame: Frame, penalty: float | None) -> None:
        super().__init__()
        self.frame = frame
        self.lenient = penalty is not None
        self.penalty = penalty or 0.0
        self.breaches: list[Ints] = [np.empty(0, np.intp)]
        self._injections: list[list[np.ndarray]] = [[np.empty(0, np.intp)] * 3]

    def inject(self, nodes: ArrayLike, columns: ArrayLike, amounts: ArrayLike) -> None:
        self._injections.append([part.ravel() for part in np.broadcast_arrays(nodes, columns, amounts)])

    def injections(self) -> Matrix:
        """The energy that a unit of each column feeds into each node."""
        nodes, columns, amounts = (np.concatenate(parts) for parts in zip(*self._injections, strict=True))
        return sparse_matrix(nodes, columns, amounts, (self.frame.size, self.width))

    def breach(self, most: ArrayLike, weight: ArrayLike) -> Ints:
        columns = self.columns(0.0, most, self.penalty * np.asarray(weight))
        self.breaches.append(columns.ravel())
        return columns

    def limited(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        weight: ArrayLike,
        below: ArrayLike = INFINITY,
        above: ArrayLike = INFINITY,
    ) -> Ints:
        """Columns within bounds that a lenient draft may pass, by at most `below` and `above`."""
        if not self.lenient:
            return self.columns(lower, upper)
        low, high, weights, under, over = np.broadcast_arrays(lower, upper, weight, below, above)
        under, over = np.where(np.isfinite(low), under, 0), np.where(np.isfinite(high), over, 0)
        soft = (under > 0) | (over > 0)
        columns = self.columns(np.where(soft, -INFINITY, low), np.where(soft, INFINITY, high))
        rows = self.equations(np.zeros(soft.sum()))
        self.add(rows, columns[soft], 1.0)
        self.add(rows, self.columns(low[soft], high[soft]), -1.0)
        self.add(rows, self.breach(under[soft], weights[soft]), 1.0)
        self.add(rows, self.breach(over[soft], weights[soft]), -1.0)
        return columns
