"""A sparse symmetric positive definite matrix, factorized once for its solutions, determinant and variances."""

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
        return inverse_diagonal(lower.indptr, lower.indices, lower.data, self._pivots)[self._lu.perm_c]

    def pattern(self) -> tuple[Any, np.ndarray]:
        """The part of `L` below its diagonal, and the row of `L` for each row of the matrix."""
        from scipy.sparse import tril

        lower = tril(self._lu.L, -1, "csc")
        lower.sort_indices()
        return lower, self._lu.perm_c.copy()


@kernel
def inverse_diagonal(starts: np.ndarray, rows: np.ndarray, lower: np.ndarray, pivots: np.ndarray) -> np.ndarray:
    """That of `L D L'`, from the compressed columns of `L`, which may leave out its diagonal."""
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
