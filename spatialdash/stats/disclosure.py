"""Cell suppression: which counts to hide, so that no small count can be recovered from a total."""

from collections.abc import Sequence
from typing import Any

import numpy as np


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
) -> tuple[np.ndarray, np.ndarray]:
    """Which counts to hide in addition to those already `hidden`, and which cluster totals to withhold.

    The grand total and the totals of the `margins` are public, and the `clusters` do not overlap. If a total would
    reveal a hidden count, its smallest other count is hidden too, but a cluster that is not `wanted` loses its total.
    """
    hidden = small(counts, below) | (False if hidden is None else hidden)
    withheld = np.array([small(counts[rows].sum(), below) for rows in clusters], bool)

    def tells(rows: np.ndarray) -> bool:
        secret = counts[rows][hidden[rows]]
        return len(secret) == 1 or (len(secret) > 1 and np.ptp(secret) == 0 and secret[0] in (1, below - 1))

    def cover(rows: np.ndarray) -> bool:
        shown = rows[~hidden[rows]]
        hidden[shown[np.lexsort((counts[shown], counts[shown] == 0))[:1]]] = True
        return bool(len(shown))

    while True:
        before = hidden.sum() + withheld.sum()
        rest = np.ones(len(counts), bool)
        for k, rows in enumerate(clusters):
            withheld[k] = withheld[k] or (tells(rows) and not (wanted[k] and cover(rows)))
            rest[rows] = withheld[k]
        for rows in margins:
            if tells(rows):
                cover(rows)
        if tells(others := np.flatnonzero(rest)) and not cover(others):
            withheld[np.flatnonzero(~withheld)[-1:]] = True
        if hidden.sum() + withheld.sum() == before and len(margins) and not withheld.all():
            published = [() if gone else rows for rows, gone in zip(clusters, withheld, strict=True)]
            cluster_of, margin_of = _owners(len(counts), published), _owners(len(counts), margins)
            for margin, cluster in _solvable(margin_of[hidden], cluster_of[hidden]):
                in_both = np.flatnonzero((margin_of == margin) & (cluster_of == cluster))
                if (cluster >= 0 and not wanted[cluster]) or not cover(in_both):
                    withheld[cluster if cluster >= 0 else max(cluster_of[margin_of == margin].max(), 0)] = True
        if hidden.sum() + withheld.sum() == before:
            return hidden, withheld


def _owners(n_counts: int, groups: Sequence[Any]) -> np.ndarray:
    """Each count's group, or -1."""
    owners = np.full(n_counts, -1)
    for k, rows in enumerate(groups):
        owners[np.asarray(rows, int)] = k
    return owners


def _solvable(margins: np.ndarray, clusters: np.ndarray) -> list[tuple[int, int]]:
    """The margin and the cluster of each hidden count that can be solved for from their totals together.

    Treat each count as an edge from its margin to its cluster. It stays unknown only if it lies on a cycle.
    """
    import networkx  # imported here, because it slows down start-up

    links = networkx.MultiGraph(
        zip((("margin", k) for k in margins.tolist()), (("cluster", k) for k in clusters.tolist()), strict=True)
    )
    return [(ends["margin"], ends["cluster"]) for ends in map(dict, networkx.bridges(links))]
