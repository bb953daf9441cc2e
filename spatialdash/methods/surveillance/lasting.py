"""Tests of long outbreaks, which inflate their own baseline. Their areas are compared with the time before onset."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.stats import hypergeom

from .checking import Checked
from .days import DAY, first_day
from .memory import Remembered, area_digests
from .scanning import Analysis, Cluster, in_days

_FEWEST_DAYS_BEFORE = 28
_LEVEL_OF_LATEST_DAYS = 0.2


def lasting_clusters(
    recent: Sequence[Remembered], dormant: Sequence[Remembered], analysis: Analysis, checks: Checked
) -> list[Cluster]:
    """Test the areas of each earlier signal again, using only days after it was first raised.

    This is Fisher's exact test of the areas' share of the cases, with Bonferroni's correction for the number of places
    tested. Once a signal is older than the baseline, its level counts as the usual one.
    """
    cases, days, settings = analysis.cases, analysis.days, analysis.settings
    outlined = [
        (signal, signal.outline.areas)
        for signal in (*recent, *dormant)
        if signal.outline and pd.Timestamp(signal.first) < days[-analysis.longest]
    ]
    if analysis.has_people or settings["direction"] == "low" or not outlined:
        return []
    row_of = {digest: row for row, digest in enumerate(area_digests(cases.data))}
    earliest = max(days[-1] - settings["baseline"] * DAY, first_day(cases) + _FEWEST_DAYS_BEFORE * DAY)
    places = []
    for signal, digests in outlined:
        rows, began = np.array([row_of[digest] for digest in digests if digest in row_of], int), signal.began
        # Prefer the long-running excess, since months of cases locate an outbreak better than its first weeks do.
        if checks.excess and np.isin(checks.excess.areas, rows).any():
            rows, began = checks.excess.areas, min(began, days[checks.excess.day])
        if began >= earliest:
            places.append((rows, began, signal.number if signal in recent else None))
    clusters = (_tested(analysis, *place, len(places), checks.dispersion) for place in places)
    return list({(cluster.areas, cluster.signal): cluster for cluster in clusters if cluster}.values())


def _tested(
    analysis: Analysis, rows: np.ndarray, began: pd.Timestamp, signal: int | None, n_tests: int, dispersion: float
) -> Cluster | None:
    cases, start, end = analysis.cases, analysis.days[-analysis.longest], analysis.days[-1]
    is_inside, is_before = np.isin(cases.area, rows), _is_before(analysis, began)
    is_since, is_latest = cases.between(start, end), cases.between(start + (end - start) / 2, end)
    n_cases = float((is_inside & is_since).sum())
    # Require an excess in the second half of the window too, or an outbreak that has ended would still be found.
    if n_cases < analysis.settings["min_cases"] or _p_value(is_inside, is_before, is_latest) > _LEVEL_OF_LATEST_DAYS:
        return None
    p_value, p_clumped = (
        float(np.clip(n_tests * _p_value(is_inside, is_before, is_since, own), 1e-300, 1)) for own in (1, dispersion)
    )
    cells = np.zeros((len(cases.data), len(analysis.days)), bool)
    cells[rows, -analysis.longest :] = True
    expected = float(expected_at_earlier_level(analysis, cells, began).sum())
    ids, recurrence_clumped = tuple(cases.data.column("id")[rows]), 1 / max(p_value, p_clumped)
    return Cluster(
        areas=ids,
        center=ids[0],
        place=cases.data.places([ids])[0],
        start=start,
        end=end,
        cases=n_cases,
        expected=expected,
        relative_risk=n_cases / expected,
        llr=np.nan,
        p_value=p_value,
        recurrence=1 / p_value,
        interval=in_days(1 / p_value),
        recurrence_clumped=recurrence_clumped,
        interval_clumped=in_days(recurrence_clumped),
        kind="lasting",
        signal=signal,
        since=began,
    )


def expected_at_earlier_level(analysis: Analysis, cells: np.ndarray, began: pd.Timestamp) -> np.ndarray:
    """Return the daily expected cases in `cells`, had those areas kept the share that they had before `began`."""
    cases = analysis.cases
    is_held = np.asarray(cells.any(axis=1))
    is_outside = ~is_held[cases.area]
    is_before = _is_before(analysis, began)
    earlier_cases = np.bincount(cases.area[is_before & ~is_outside], minlength=len(cells)).astype(float)
    if not earlier_cases.any():  # half a case, so that the ratio is finite
        earlier_cases = 0.5 * is_held / is_held.sum()
    others = cases.by_day(analysis.days, is_outside).clip(1e-9)
    return earlier_cases @ cells * others / max(int((is_before & is_outside).sum()), 1)


def _is_before(analysis: Analysis, began: pd.Timestamp) -> np.ndarray:
    return analysis.cases.between(began - analysis.settings["baseline"] * DAY, began - DAY)


def _p_value(is_inside: np.ndarray, is_before: np.ndarray, is_since: np.ndarray, dispersion: float = 1) -> float:
    """Return Fisher's one-sided exact p-value. The counts are divided by `dispersion` to allow for clumps."""
    inside_since, inside_before, outside_since, outside_before = (
        round((place & time).sum() / dispersion) for place in (is_inside, ~is_inside) for time in (is_since, is_before)
    )
    total = inside_since + inside_before + outside_since + outside_before
    if not inside_since:
        return 1.0
    return float(hypergeom.sf(inside_since - 1, total, inside_since + inside_before, inside_since + outside_since))
