"""Sparse optimisation problems, and a builder that assembles them from arrays."""

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = "sparse.csc_array[np.float64]"

INFINITY = float("inf")
DUST = 1e-7
"""Quantities this close count as equal. It is the solvers' own tolerance."""


@dataclass(frozen=True)
class Program:
    """Minimise `offset + cost @ x + quadratic @ x**2` within the bounds on `x` and on `matrix @ x`."""

    cost: Floats
    quadratic: Floats
    lower: Floats
    upper: Floats
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0

    def value(self, x: Floats) -> float:
        return self.offset + float(np.sum((self.cost + self.quadratic * x) * x))

    def reduced_costs(self, x: Floats, duals: Floats) -> Floats:
        reduced: Floats = self.cost + 2 * self.quadratic * x - self.matrix.T @ duals
        return reduced

    def with_bounds(self, columns: Ints | Mask, lower: ArrayLike, upper: ArrayLike) -> "Program":
        changed = replace(self, lower=self.lower.copy(), upper=self.upper.copy())
        changed.lower[columns], changed.upper[columns] = lower, upper
        return changed

    def keeping(self, columns: Mask) -> "Program":
        """The program over these columns alone, with the others held at their lower bounds."""
        held = np.where(columns, 0.0, self.lower)
        activity = self.matrix @ held
        return Program(
            self.cost[columns],
            self.quadratic[columns],
            self.lower[columns],
            self.upper[columns],
            self.matrix[:, np.flatnonzero(columns)],
            self.row_lower - activity,
            self.row_upper - activity,
            self.value(held),
        )


class Builder:
    """Collects columns, rows and coefficients. Arguments broadcast, and indices come back in their shape."""

    def __init__(self, start: Program | None = None) -> None:
        self.width = self.height = 0
        self.offset = 0.0
        self._columns: list[tuple[NDArray[Any], ...]] = [(np.empty(0),) * 4]
        self._rows: list[tuple[NDArray[Any], ...]] = [(np.empty(0),) * 2]
        self._entries: list[tuple[NDArray[Any], ...]] = [(np.empty(0, np.intp),) * 2 + (np.empty(0),)]
        if start is not None:
            self.columns(start.lower, start.upper, start.cost, start.quadratic)
            self.rows(start.row_lower, start.row_upper)
            entries = start.matrix.tocoo()
            self.add(entries.row, entries.col, entries.data)
            self.offset = start.offset

    def columns(
        self, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0.0, quadratic: ArrayLike = 0.0
    ) -> Ints:
        parts = np.broadcast_arrays(cost, quadratic, lower, upper)
        self._columns.append(tuple(part.ravel() for part in parts))
        self.width += parts[0].size
        return np.arange(self.width - parts[0].size, self.width).reshape(parts[0].shape)

    def rows(self, lower: ArrayLike, upper: ArrayLike) -> Ints:
        parts = np.broadcast_arrays(lower, upper)
        self._rows.append(tuple(part.ravel() for part in parts))
        self.height += parts[0].size
        return np.arange(self.height - parts[0].size, self.height).reshape(parts[0].shape)

    def equations(self, right_side: ArrayLike) -> Ints:
        return self.rows(right_side, right_side)

    def add(self, rows: ArrayLike, columns: ArrayLike, coefficients: ArrayLike) -> None:
        self._entries.append(tuple(part.ravel() for part in np.broadcast_arrays(rows, columns, coefficients)))

    def bounds(self) -> tuple[Floats, Floats]:
        _, _, lower, upper = _joined(self._columns)
        return lower, upper

    def build(self) -> Program:
        cost, quadratic, lower, upper = _joined(self._columns)
        row_lower, row_upper = _joined(self._rows)
        rows, columns, coefficients = _joined(self._entries)
        matrix = sparse_matrix(rows, columns, coefficients, (self.height, self.width))
        return Program(cost, quadratic, lower, upper, matrix, row_lower, row_upper, self.offset)


def sparse_matrix(rows: ArrayLike, columns: ArrayLike, values: ArrayLike, shape: tuple[int, int]) -> Matrix:
    """Arguments broadcast, and entries at the same place add up."""
    row, column, value = (part.ravel() for part in np.broadcast_arrays(rows, columns, values))
    matrix: Matrix = sparse.csc_array((value.astype(float), (row, column)), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def totals(groups: Ints, values: ArrayLike, size: int) -> Floats:
    """The sum of the values in each group."""
    return np.bincount(groups, np.asarray(values, float), size).astype(float)


def _joined(chunks: list[tuple[NDArray[Any], ...]]) -> list[NDArray[Any]]:
    return [np.concatenate(parts) for parts in zip(*chunks, strict=True)]
