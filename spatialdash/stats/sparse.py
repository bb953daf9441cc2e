"""A sparse symmetric positive definite matrix, factorized once for its solutions, determinant and variances."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..runtime.compiled import kernel


class Factor:
    """The factorization `L D L'` of a matrix in compressed columns, in an order that keeps `L` sparse."""

    def __init__(self, matrix: Any) -> None:
        from scipy.sparse.linalg import splu  # here, as it slows every start

        self._lu = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        self._pivots = self._lu.U.diagonal()

    @property
    def log_determinant(self) -> float:
        return float(np.log(self._pivots).sum())

    def solve(self, columns: np.ndarray) -> np.ndarray:
        return self._lu.solve(columns)

    def inverse_diagonal(self) -> np.ndarray:
        """By the recursion of Takahashi et al. (1973), which needs the inverse only where `L` has entries."""
        lower = self._lu.L
        return _inverse_diagonal(lower.indptr, lower.indices, lower.data, self._pivots)[self._lu.perm_c]

    def triangle(self) -> "Triangle":
        lower = self._lu.L.tocsc(copy=True)
        lower.setdiag(0)
        lower.eliminate_zeros()
        lower.sort_indices()
        return Triangle(lower.indptr, lower.indices, lower.data, self._pivots, self._lu.perm_c.copy())


@dataclass(frozen=True)
class Triangle:
    """A `Factor` as plain arrays, which threads can share and Dask can send, for solving many columns at once.

    `starts`, `rows` and `values` are the compressed columns of `L` below its diagonal. `places` has the row of `L` for
    each row of the matrix.
    """

    starts: np.ndarray
    rows: np.ndarray
    values: np.ndarray
    pivots: np.ndarray
    places: np.ndarray

    def solve(self, columns: np.ndarray) -> np.ndarray:
        solved = np.empty(columns.shape)
        solved[self.places] = columns
        _forward(self.starts, self.rows, self.values, solved)
        solved /= self.pivots[:, None]
        _backward(self.starts, self.rows, self.values, solved)
        return solved[self.places]

    def normals(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """`count` columns of normal numbers whose precision is the matrix."""
        drawn = rng.standard_normal((len(self.pivots), count)) / np.sqrt(self.pivots)[:, None]
        _backward(self.starts, self.rows, self.values, drawn)
        return drawn[self.places]


@kernel
def _forward(starts: np.ndarray, rows: np.ndarray, values: np.ndarray, columns: np.ndarray) -> None:
    for j in range(len(columns)):
        for p in range(starts[j], starts[j + 1]):
            source, target, value = columns[j], columns[rows[p]], values[p]
            for k in range(len(target)):
                target[k] -= value * source[k]


@kernel
def _backward(starts: np.ndarray, rows: np.ndarray, values: np.ndarray, columns: np.ndarray) -> None:
    for j in range(len(columns) - 1, -1, -1):
        for p in range(starts[j], starts[j + 1]):
            source, target, value = columns[rows[p]], columns[j], values[p]
            for k in range(len(target)):
                target[k] -= value * source[k]


@kernel
def _inverse_diagonal(starts: np.ndarray, rows: np.ndarray, lower: np.ndarray, pivots: np.ndarray) -> np.ndarray:
    n = len(pivots)
    inverse, diagonal = np.zeros(len(lower)), np.empty(n)  # `inverse` has the entries below the diagonal
    column, sums = np.zeros(n), np.zeros(n)
    for j in range(n - 1, -1, -1):
        for p in range(starts[j], starts[j + 1]):
            column[rows[p]], sums[rows[p]] = lower[p] * (rows[p] > j), 0.0
        for p in range(starts[j], starts[j + 1]):
            k = rows[p]
            if k > j:
                weight, across = lower[p], 0.0
                for q in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
                    i = np.uint32(rows[q])
                    sums[i] += weight * inverse[q]
                    across += column[i] * inverse[q]
                sums[k] += across + weight * diagonal[k]
        diagonal[j] = 1 / pivots[j]
        for p in range(starts[j], starts[j + 1]):
            k = rows[p]
            if k > j:
                inverse[p] = -sums[k]
                diagonal[j] += lower[p] * sums[k]
            column[k] = 0
    return diagonal
