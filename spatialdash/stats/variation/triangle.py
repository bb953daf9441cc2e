"""The factorization `L D L'` of many matrices with one pattern of entries, as plain arrays.

A fit factorizes dozens of such matrices, and SuperLU would order each anew. Unlike its factors, these can also be
shared by threads and sent to Dask, and they solve a batch of columns side by side.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...runtime.compiled import kernel
from ..sparse import Factor, inverse_diagonal


@dataclass(frozen=True)
class Triangle:
    """A sparse symmetric matrix, or its factors `L` and `D` once it is `factorized`.

    `starts`, `rows` and `values` hold the entries below the `diagonal` as compressed columns, with room for all of `L`.
    The rows are reordered to keep `L` sparse, and `places` gives the new position of each original row.
    """

    starts: np.ndarray
    rows: np.ndarray
    values: np.ndarray
    diagonal: np.ndarray
    places: np.ndarray

    @classmethod
    def of(cls, matrix: Any) -> "Triangle":
        """Store a sparse symmetric `matrix` in a fill-reducing order, without factorizing it."""
        from scipy import sparse  # imported here to keep start-up fast

        # No entry cancels in this stand-in's factor, so its pattern covers the factor of any matrix with these links.
        links = (matrix != 0).astype(float)
        lower, places = Factor((sparse.diags_array(links.sum(axis=0) + 1e-6) - links).tocsc()).pattern()
        order = places.argsort()
        entries = order[lower.indices], np.repeat(order, np.diff(lower.indptr))
        values = matrix.tocsr()[entries] if lower.nnz else np.empty(0)
        return cls(lower.indptr, lower.indices, values, matrix.diagonal()[order], places)

    def factorized(self, scale: float, added: np.ndarray) -> "Triangle":
        """The factors of `scale` times this matrix, with these values `added` to its diagonal."""
        values, diagonal = self.values * scale, self.diagonal * scale
        diagonal[self.places] += added
        _factorize(self.starts, self.rows, values, diagonal)
        return replace(self, values=values, diagonal=diagonal)

    @property
    def log_determinant(self) -> float:
        return float(np.log(self.diagonal).sum())

    def inverse_diagonal(self) -> np.ndarray:
        return inverse_diagonal(self.starts, self.rows, self.values, self.diagonal)[self.places]

    def solve(self, columns: np.ndarray) -> np.ndarray:
        solved = np.empty(columns.shape)
        solved[self.places] = columns
        _forward(self.starts, self.rows, self.values, solved)
        solved /= self.diagonal[:, None]
        _backward(self.starts, self.rows, self.values, solved)
        return solved[self.places]

    def normals(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Draw `count` columns from the multivariate normal distribution whose precision is the factorized matrix."""
        drawn = rng.standard_normal((len(self.diagonal), count)) / np.sqrt(self.diagonal)[:, None]
        _backward(self.starts, self.rows, self.values, drawn)
        return drawn[self.places]


@kernel
def _factorize(starts: np.ndarray, rows: np.ndarray, values: np.ndarray, diagonal: np.ndarray) -> None:
    """Compute `L D L'` in place, by columns. A finished column is linked to the next row in which it has an entry."""
    n = len(diagonal)
    first, column = np.full(n, -1), np.empty(n)
    following, reached = np.empty(n, np.int64), np.empty(n, np.int64)
    for j in range(n):
        for p in range(starts[j], starts[j + 1]):
            column[rows[p]] = values[p]
        k = first[j]
        while k >= 0:
            p, later = reached[k], following[k]
            product = values[p] * diagonal[k]
            diagonal[j] -= product * values[p]
            for q in range(np.uint64(p + 1), np.uint64(starts[k + 1])):
                column[np.uint32(rows[q])] -= product * values[q]
            if p + 1 < starts[k + 1]:
                reached[k], following[k] = p + 1, first[rows[p + 1]]
                first[rows[p + 1]] = k
            k = later
        for p in range(starts[j], starts[j + 1]):
            values[p] = column[rows[p]] / diagonal[j]
        if starts[j] < starts[j + 1]:
            reached[j], following[j] = starts[j], first[rows[starts[j]]]
            first[rows[starts[j]]] = j


@kernel
def _forward(starts: np.ndarray, rows: np.ndarray, values: np.ndarray, columns: np.ndarray) -> None:
    for j in range(len(columns)):
        for p in range(starts[j], starts[j + 1]):
            row, value = np.uint32(rows[p]), values[p]
            for k in range(columns.shape[1]):
                columns[row, k] -= value * columns[j, k]


@kernel
def _backward(starts: np.ndarray, rows: np.ndarray, values: np.ndarray, columns: np.ndarray) -> None:
    sums = np.empty(columns.shape[1])
    for j in range(len(columns) - 1, -1, -1):
        sums[:] = 0
        for p in range(starts[j], starts[j + 1]):
            row, value = np.uint32(rows[p]), values[p]
            for k in range(len(sums)):
                sums[k] += value * columns[row, k]
        for k in range(len(sums)):
            columns[j, k] -= sums[k]
