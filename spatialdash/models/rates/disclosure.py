"""How precisely an adjusted rate may be published.

A rate, its limits and the total are equations in an area's counts by age, with weights that the census gives. So they
are published only at a precision at which a search finds other counts that give the same figures.
"""

import numpy as np

from ...stats.disclosure import small
from ..suppression.rounding import rounded
from .adjusted import ByAge, gamma_limits

FEWEST_PUBLISHED = 16
_DIGITS = (3, 2)
# Each search for other counts: the number of cases that it moves between age bands, and its number of tries.
_SEARCHES = ((2, 400), (5, 6000))


def digits_of_rates(by_age: ByAge, per: float, confidence: float, below: int, broken_down: np.ndarray) -> np.ndarray:
    """Return the significant digits to publish for each area's rate and limits, or 0 to withhold them.

    An area that is `broken_down` by age in another table has too few unknown counts for any rounding to hide them.
    """
    cases, weights = by_age.cases, by_age.weights(per)
    has_small = small(cases, below).any(axis=1)
    digits = np.where((cases.sum(axis=1) < FEWEST_PUBLISHED) | (has_small & broken_down), 0, _DIGITS[0])
    for area in np.flatnonzero(has_small & (digits > 0)):
        safe = (n for n in _DIGITS if _fit_other_counts(cases[area], weights[area], confidence, below, n))
        digits[area] = next(safe, 0)
    return digits


def _fit_other_counts(cases: np.ndarray, weights: np.ndarray, confidence: float, below: int, digits: int) -> bool:
    """Whether each small count has another value in some table with the same total and the same rounded figures."""

    def figures(tables: np.ndarray) -> np.ndarray:
        limits = gamma_limits(tables, np.broadcast_to(weights, tables.shape), confidence)
        return rounded(np.column_stack([tables @ weights, *limits]), digits)

    rng, published = np.random.default_rng(0), figures(cases[None])[0]
    bands, one = np.flatnonzero(weights > 0), np.eye(len(cases))
    is_pinned = small(cases, below) & (weights > 0)
    for n_moved, n_tries in _SEARCHES:
        sources = rng.choice(len(cases), (n_tries, n_moved), p=(cases > 0) / (cases > 0).sum())
        targets = rng.choice(bands, (n_tries, n_moved))
        # Cancel some of the moves, so that moving fewer cases is tried too.
        targets = np.where(rng.random(targets.shape) < 0.25, sources, targets)
        rates = cases @ weights + (weights[targets] - weights[sources]).sum(axis=1)
        same = rounded(rates, digits) == published[0]
        tables = cases + (one[targets[same]] - one[sources[same]]).sum(axis=1)
        tables = tables[(tables >= 0).all(axis=1) & (tables != cases)[:, is_pinned].any(axis=1)]
        is_pinned &= (tables[(figures(tables) == published).all(axis=1)] == cases).all(axis=0)
        if not is_pinned.any():
            return True
    return False
