"""Finding the place with the clearest lasting change in level, from arrays of areas by days."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import gammaln, xlogy

from .kernel import FORTNIGHT, by_fortnight

_SIZES = np.array([1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 90, 128])
_MOST_CENTERS = 600
_LEVEL = 0.005  # the significance level of each search, over all the places that it tests
_MOST_CONFIRMED = 20
_FEWEST_DAYS_REPORTING, _FEWEST_DAYS_BEFORE = 7, 56


class Shift(NamedTuple):
    """A place's `areas`, the `day` of its change, and its `cases` and `expected` count on the anomalous side."""

    areas: np.ndarray
    day: int
    cases: float
    expected: float


def neighborhoods(places: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Return a row for each of the busiest areas: the area itself, then its nearest neighbors that have cases."""
    used = np.flatnonzero(totals)
    if len(used) < 2:
        return np.empty((0, 1), int)
    centers = used[np.argsort(-totals[used], kind="stable")[:_MOST_CENTERS]]
    return used[cKDTree(places[used]).query(places[centers], min(_SIZES[-1], len(used)))[1]]


def stopped(cases: np.ndarray, near: np.ndarray, dispersion: float) -> Shift | None:
    """Find the place that most clearly stopped reporting. Its counts are for the time after `day`."""
    return next(_silences(cases, near, dispersion, _FEWEST_DAYS_BEFORE), None)


def begun(cases: np.ndarray, near: np.ndarray, dispersion: float) -> Shift | None:
    """Find the place that most clearly began reporting. Its counts are for the time before `day`."""
    shift = next(_silences(cases[:, ::-1], near, dispersion, _FEWEST_DAYS_REPORTING), None)
    return shift and shift._replace(day=cases.shape[1] - 1 - shift.day)


def _silences(cases: np.ndarray, near: np.ndarray, dispersion: float, fewest_days: int) -> Iterator[Shift]:
    """Yield the places that reported steadily for at least `fewest_days` and then had no more cases."""
    sizes, total, n_days = _SIZES[near.shape[1] >= _SIZES], cases.sum(), cases.shape[1]
    later = total - cases.sum(axis=0).cumsum()
    last = np.maximum.accumulate((n_days - 1 - (cases[:, ::-1] > 0).argmax(axis=1))[near], axis=1)[:, sizes - 1]
    place_totals = cases.sum(axis=1)[near].cumsum(axis=1)[:, sizes - 1]
    # Bonferroni's correction, with half of the level for single areas.
    allowance = np.log(2 * len(near) * np.where(sizes == 1, 1, len(sizes)) / _LEVEL + 1)
    evidence = _surprise(place_totals, later[last], total) / dispersion - allowance
    for position in np.argsort(-evidence, axis=None, kind="stable")[:_MOST_CONFIRMED]:
        center, size = np.unravel_index(position, evidence.shape)
        if evidence[center, size] <= 0:
            return
        areas, day = near[center, : sizes[size]], int(last[center, size])
        series = cases[areas, : day + 1].sum(axis=0)
        if np.ptp(np.flatnonzero(series)) + 1 < fewest_days:
            continue
        # A local outbreak is no evidence of steady reporting. So cap each fortnight at about twice the median, and each
        # area at the count of the busiest area elsewhere.
        fortnights = np.add.reduceat(series[::-1], np.arange(0, day + 1, FORTNIGHT))
        others = total - place_totals[center, size]
        meanwhile = others - later[day]
        busiest = np.delete(cases.sum(axis=1), areas).max(initial=0) * meanwhile / max(others, 1)
        capped_cases = min(fortnights.clip(max=2 * np.median(fortnights) + 1).sum(), len(areas) * busiest)
        # Cap the later cases too, so that an outbreak elsewhere does not make the silence more surprising.
        since = min(later[day], meanwhile * (n_days - 1 - day) / (day + 1))
        if _surprise(capped_cases, since, capped_cases + meanwhile + since) / dispersion > allowance[size]:
            yield Shift(areas, day, 0, float(capped_cases * since / meanwhile))


def _surprise(own: np.ndarray, later: np.ndarray, total: float) -> np.ndarray:
    """Minus the log of the chance that none of a place's `own` cases is among the `later` ones of the `total`."""
    return gammaln(total + 1) + gammaln(total - later - own + 1) - gammaln(total - later + 1) - gammaln(total - own + 1)


def raised(cases: np.ndarray, near: np.ndarray, dispersion: float, n_recent: int) -> Shift | None:
    """Find the place whose share of the cases rose most clearly before the last `n_recent` days and is still high.

    Its counts are for the time since the rise. The expected count comes from its earlier share.
    """
    table, sizes = by_fortnight(cases[:, :-n_recent]), _SIZES[near.shape[1] >= _SIZES]
    n_before = np.arange(_FEWEST_DAYS_BEFORE // FORTNIGHT, table.shape[1] - 1)
    if not (len(near) and len(n_before)):
        return None
    sums = np.column_stack([table.cumsum(axis=1), cases[:, -n_recent:].sum(axis=1)])
    inside = np.add.reduceat(sums[near[:, : sizes[-1]]], np.append(0, sizes[:-1]), axis=1).cumsum(axis=1)
    whole = sums.sum(axis=0)
    before, all_before = inside[..., n_before - 1], whole[n_before - 1]
    since, all_since = inside[..., -2:-1] - before, whole[-2] - all_before
    evidence = _rise(before, all_before, since, all_since) / dispersion
    evidence = np.where(2 * before <= all_before, evidence, 0)
    center, size, split = np.unravel_index(evidence.argmax(), evidence.shape)
    if evidence[center, size, split] < np.log(len(near) * len(sizes) / _LEVEL):
        return None
    if _rise(before[center, size, split], all_before[split], inside[center, size, -1], whole[-1]) / dispersion < 3:
        return None
    areas = near[center, : sizes[size]]
    day = cases.shape[1] - n_recent - FORTNIGHT * (table.shape[1] - n_before[split])
    own, rest = cases[areas, day:].sum(), cases[:, day:].sum() - cases[areas, day:].sum()
    earlier = before[center, size, split]
    return Shift(areas, int(day), float(own), float(rest * max(earlier, 0.5) / max(all_before[split] - earlier, 1)))


def _rise(before: np.ndarray, all_before: np.ndarray, since: np.ndarray, all_since: np.ndarray) -> np.ndarray:
    """Return the log-likelihood ratio for a rise in a place's share of the cases, or 0 if it has not risen."""

    def likelihood(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
        return xlogy(part, part) + xlogy(whole - part, whole - part) - xlogy(whole, whole)

    ratio = likelihood(before, all_before) + likelihood(since, all_since)
    return np.where(
        since * all_before > before * all_since, ratio - likelihood(before + since, all_before + all_since), 0
    )
