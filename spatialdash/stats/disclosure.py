"""Cell suppression: which counts to hide, so that no small count can be recovered from published totals."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

_ROWS_AT_ONCE = 2000


def small(counts: np.ndarray, below: int) -> np.ndarray:
    """Which counts are small enough to suppress. Zeros are not, because they identify nobody."""
    return (counts > 0) & (counts < below)


def protect(
    counts: np.ndarray,
    below: int,
    clusters: Sequence[np.ndarray] = (),
    wanted: Sequence[bool] = (),
    margins: Sequence[np.ndarray] = (),
    hidden: np.ndarray | None = None,
    at_risk: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Which counts to hide in addition to those already `hidden`, and which cluster totals to withhold.

    The grand total is public, and so are those of the `margins`. Each of those numbers every count's group, with -1
    for none. The `clusters` do not overlap. If the totals would reveal a hidden count, another count is hidden too, but
    a cluster that is not `wanted` loses its total. Only a count that is `at_risk` can stand in for a hidden one.
    """
    hidden = small(counts, below) | (False if hidden is None else hidden)
    withheld = np.array([small(counts[rows].sum(), below) for rows in clusters], bool)
    at_risk = np.ones(len(counts), bool) if at_risk is None else at_risk
    groups = [rows for margin in margins for rows in _members(margin)]
    has_hidden = [np.isin(np.arange(-1, margin.max() + 1), margin[hidden]) for margin in margins]

    def tells(rows: np.ndarray) -> bool:
        secret = counts[rows][hidden[rows] & at_risk[rows]]
        return len(secret) == 1 or (len(secret) > 1 and np.ptp(secret) == 0 and secret[0] in (1, below - 1))

    def cover(rows: np.ndarray) -> bool:
        """Hide the smallest count that is not 0. One whose groups already have hidden counts starts no new chain."""
        shown = rows[~hidden[rows] & at_risk[rows]]
        n_new = np.zeros(len(shown))
        for margin, known in zip(margins, has_hidden, strict=True):
            n_new += ~known[margin[shown] + 1]
        chosen = shown[np.lexsort((counts[shown], n_new, counts[shown] == 0))[:1]]
        hidden[chosen] = True
        for margin, known in zip(margins, has_hidden, strict=True):
            known[margin[chosen] + 1] = True
        return bool(len(chosen))

    while True:
        before = hidden.sum() + withheld.sum()
        rest = np.ones(len(counts), bool)
        for k, rows in enumerate(clusters):
            withheld[k] = withheld[k] or (tells(rows) and not (wanted[k] and cover(rows)))
            rest[rows] = withheld[k]
        for rows in groups:
            if tells(rows):
                cover(rows)
        if tells(others := np.flatnonzero(rest)) and not cover(others):
            withheld[np.flatnonzero(~withheld)[-1:]] = True
        if hidden.sum() + withheld.sum() == before and len(margins):
            owners = _owners(len(counts), [() if gone else rows for rows, gone in zip(clusters, withheld, strict=True)])
            secret = np.flatnonzero(hidden & at_risk)
            solved = secret[_solvable([labels[secret] for labels in (*margins, owners)])]
            solved = solved[small(counts[solved], below)]
            if unwanted := [k for k in owners[solved] if k >= 0 and not wanted[k]]:
                withheld[unwanted] = True
            elif len(solved) and not any(map(cover, _neighborhoods(solved, [*margins, owners]))):
                withheld[np.flatnonzero(~withheld)[-1:]] = True
        if hidden.sum() + withheld.sum() == before:
            return hidden, withheld


def _members(margin: np.ndarray) -> list[np.ndarray]:
    """The rows of each group."""
    rows = np.flatnonzero(margin >= 0)
    rows = rows[np.argsort(margin[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(margin[rows])) + 1)


def _owners(n_counts: int, groups: Sequence[Any]) -> np.ndarray:
    """Each count's group, or -1."""
    owners = np.full(n_counts, -1)
    for k, rows in enumerate(groups):
        owners[np.asarray(rows, int)] = k
    return owners


def _neighborhoods(solved: np.ndarray, margins: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
    """Yield the counts that share the most groups with each `solved` one, and then those that share fewer."""
    for least in range(len(margins), 0, -1):
        for row in solved:
            yield np.flatnonzero(sum(margin == margin[row] for margin in margins) >= least)


def _solvable(margins: Sequence[np.ndarray]) -> np.ndarray:
    """Which of the hidden counts the totals of their groups determine, in any linear combination.

    They are those with a leverage of 1 in a regression on the groups. The counts in no group of a margin form one more,
    whose total follows from the grand total. The largest margin is swept out first, so that the matrix stays small.
    """
    from scipy.sparse import csr_array, hstack  # here, as it slows every start

    n = len(margins[0])
    if not n:
        return np.zeros(0, bool)
    numbered = sorted((np.unique(margin, return_inverse=True)[1] for margin in margins), key=np.max)
    *others, largest = (csr_array((np.ones(n), (np.arange(n), labels))) for labels in numbered)
    terms, own = hstack(others, "csr"), numbered[-1]
    sizes = np.bincount(own)
    sums = largest.T @ terms
    means = csr_array(sums / sizes[:, None])
    values, axes = np.linalg.eigh((terms.T @ terms - sums.T @ means).toarray())
    root = axes[:, values > 1e-7] / np.sqrt(values[values > 1e-7])
    leverages = 1 / sizes[own]
    centers = means @ root
    for first in range(0, n, _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        leverages[rows] += ((terms[rows] @ root - centers[own[rows]]) ** 2).sum(axis=1)
    return leverages > 1 - 1e-7
