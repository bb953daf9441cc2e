"""Which hidden counts a reader can work out from published totals.

A margin numbers each count's group from 0, and the total of every group is known.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

_ROWS_AT_ONCE = 2000


def crossed(margins: Sequence[np.ndarray]) -> np.ndarray:
    """Combine `margins` into one, in which counts share a group only if they do in every margin."""
    labels = pd.factorize(margins[0])[0]
    for margin in margins[1:]:
        labels = pd.factorize(labels * (int(margin.max(initial=0)) + 1) + margin)[0]
    return labels


def solvable(margins: Sequence[np.ndarray]) -> np.ndarray:
    """Which counts the totals determine, in any linear combination.

    They are those with a leverage of 1 in a regression on the groups. The largest margin is swept out first, so that
    the matrix stays small.
    """
    if not len(margins[0]):
        return np.zeros(0, bool)
    *others, own = sorted((pd.factorize(margin)[0] for margin in margins), key=np.max)
    sizes = np.bincount(own)
    leverages = 1 / sizes[own]
    if others:
        from scipy.sparse import csr_array  # here, as it slows every start

        terms = _indicators(others)
        sums = _indicators([own]).T @ terms
        means = csr_array(sums / sizes[:, None])
        values, axes = np.linalg.eigh((terms.T @ terms - sums.T @ means).toarray())
        root = axes[:, values > 1e-7] / np.sqrt(values[values > 1e-7])
        centers = means @ root
        for first in range(0, len(own), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            leverages[rows] += ((terms[rows] @ root - centers[own[rows]]) ** 2).sum(axis=1)
    return leverages > 1 - 1e-7


def pinned(margins: Sequence[np.ndarray], can_fall: np.ndarray, can_rise: np.ndarray) -> np.ndarray:
    """Which counts the totals determine, if the reader also knows that some are at their lowest or highest value."""
    # Counts that share every group and can move in the same ways are interchangeable, so two of each kind are enough.
    kinds = crossed([*margins, can_fall + 2 * can_rise])
    chosen = pd.Series(kinds).groupby(kinds).cumcount().to_numpy() < 2
    margins = [margin[chosen] for margin in margins]
    moves = _can_leave_bound(margins, can_fall[chosen], can_rise[chosen])
    moves[moves] = ~solvable([margin[moves] for margin in margins])
    return np.bincount(kinds[chosen], moves)[kinds] == 0


def _can_leave_bound(margins: Sequence[np.ndarray], can_fall: np.ndarray, can_rise: np.ndarray) -> np.ndarray:
    """Which counts are between their bounds, or leave their bound in some change that keeps every total.

    Such changes can be added and scaled, so one linear program finds them all. A count at its bound moves by a step
    of at most 1, whose sum is maximized, and by any amount beyond that.
    """
    from scipy.optimize import linprog
    from scipy.sparse import diags_array, hstack

    moves = can_fall & can_rise
    if not len(at_bound := np.flatnonzero(can_fall != can_rise)):
        return moves
    totals = _indicators([pd.factorize(margin)[0] for margin in margins]).T.tocsc()
    steps = totals[:, at_bound] @ diags_array(np.where(can_rise[at_bound], 1.0, -1.0))
    beyond = np.column_stack([np.where(can_fall, -np.inf, 0), np.where(can_rise, np.inf, 0)])
    found = linprog(
        np.append(-np.ones(len(at_bound)), np.zeros(len(moves))),
        A_eq=hstack([steps, totals]),
        b_eq=np.zeros(totals.shape[0]),
        bounds=np.vstack([np.tile([0, 1], (len(at_bound), 1)), beyond]),
    )
    if found.success:
        moves[at_bound] = found.x[: len(at_bound)] > 0.5
    return moves


def _indicators(margins: Sequence[np.ndarray]) -> Any:
    """A sparse matrix with a row for each count and a column for each group."""
    from scipy.sparse import csr_array, hstack

    n = len(margins[0])
    return hstack([csr_array((np.ones(n), (np.arange(n), labels))) for labels in margins], "csr")
