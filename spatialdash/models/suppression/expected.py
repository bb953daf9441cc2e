"""What expected counts reveal about the cases. Expected counts fitted to a group or stratum sum to its cases."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.design import is_category
from ...data.sheet import Sheet, group_numbers
from ...stats.disclosure import small
from .rounding import rounded

_MOST_LEVELS = 12
# Expected counts that sum this closely to the cases of every group were fitted to those groups.
_FITTED_WITHIN = 0.25
_LEAST_BLOCK = 3


def terms_of(data: AreaData, names: Sequence[str], *, by_period: bool) -> list[np.ndarray]:
    """Return the covariate columns `names` as arrays, with categorical ones as text."""
    sheet = data.sheet(by_period=by_period)
    columns = [str(sheet.find("a covariate", name)) for name in names]
    return [sheet.text(name) if is_category(sheet, name) else sheet.frame[name].to_numpy() for name in columns]


def implied_groupings(
    data: AreaData, table: pd.DataFrame, expected: np.ndarray, terms: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """Return the groupings of `table`'s rows (areas or cells) in which `expected` sums to each group's cases.

    `terms` are the covariates of any regression behind `expected`, with a value for each area or each cell.
    """
    expected = expected.reshape(len(table), -1).sum(axis=1)
    groupings = []
    for labels in _levels(terms, len(data)):
        by_row = np.repeat(labels, max(len(table) // len(labels), 1)).reshape(len(table), -1)
        groupings += [by_row[:, 0]] if (by_row == by_row[:, :1]).all() else []
    groupings += _fitted_groupings(table, expected)
    return list({labels.tobytes(): labels for labels in groupings}.values())


def _levels(terms: Sequence[np.ndarray], n_areas: int) -> list[np.ndarray]:
    """Return a grouping for each term that may be categorical, since a regression fits each level's total."""
    groupings = []
    for values in map(np.asarray, terms):
        labels = pd.factorize(values, use_na_sentinel=False)[0]
        by_area = labels.reshape(n_areas, -1)
        has_few_values = labels.max() < min(_MOST_LEVELS, n_areas // 2)
        if values.dtype.kind not in "fiu" or has_few_values or (by_area == by_area[0]).all():
            groupings.append(labels)
    return groupings


def _fitted_groupings(table: pd.DataFrame, expected: np.ndarray) -> list[np.ndarray]:
    """Return the groupings by a column, the period or both in which the expected counts sum to the cases."""
    cases, people = table["cases"].to_numpy(), table["population"].to_numpy()
    rates = rounded(expected / np.where(people > 0, people, np.nan), 9)  # rows with one rate form a group too
    standard_columns = {"id", "cases", "population", "expected", "x", "y", "geometry"}
    columns = [rates, *(table[name] for name in table if name not in standard_columns)]
    columns = [values.astype(str) if values.dtype == object else values for values in columns]
    groupings = [pd.factorize(values, use_na_sentinel=False)[0] for values in columns]
    if "period" in table:
        periods = pd.factorize(table["period"])[0]
        groupings += [pd.factorize(labels * (periods.max() + 1) + periods)[0] for labels in groupings]
        if isinstance(table["period"].dtype, np.dtypes.DateTime64DType):
            groupings.append(pd.factorize(table["period"].dt.day_of_week)[0])
    excess = cases - expected * cases.sum() / expected.sum()
    return [
        labels
        for labels in groupings
        if 0 < labels.max() < len(labels) - 1 and np.abs(np.bincount(labels, excess)).max() < _FITTED_WITHIN
    ]


def blurred_by_stratum(data: AreaData, below: int) -> np.ndarray | None:
    """Return each cell's expected count with small stratum totals blurred, or None if none would be revealed.

    Regressing exact expected counts on the census gives each stratum's rate, and so its total cases. A small total is
    therefore replaced by the middle of its range. The difference goes to the large stratum with the most similar
    geographic distribution, so that the expected counts hardly change.
    """
    shape = len(data), max(len(data.periods), 1)
    if not data.strata or data.cases_only or data.expected_from == "rates":
        return None
    rows = data.rows
    area = pd.Index(data.column("id")).get_indexer(rows["id"])
    cell = area * shape[1] + (data.periods.get_indexer(rows["period"]) if len(data.periods) else 0)
    expected = rows["expected"].to_numpy(float)
    if len(data.separable_strata) < len(data.strata):  # the stratum totals are unknown, so only rounding is possible
        return np.bincount(cell, expected, np.prod(shape)).reshape(shape)
    sheet = Sheet(rows, data.title)
    stratum = group_numbers([pd.Series(sheet.text(name)).str.casefold().to_numpy() for name in data.strata], len(rows))
    totals, sums = np.bincount(stratum, rows["cases"]), np.bincount(stratum, expected)
    is_small = small(totals, below) & (totals > 0) & np.isclose(totals, sums, atol=_FITTED_WITHIN)
    shares = expected / np.where(sums > 0, sums, 1)[stratum]
    if not is_small.any() or len(totals) > np.prod(shape):  # too few cells to solve for the strata
        return None
    spread = np.bincount(stratum * len(data) + area, shares, len(totals) * len(data)).reshape(len(totals), -1)
    blurred = sums.copy()
    takers = np.flatnonzero(totals >= 2 * below)
    for small_stratum in np.flatnonzero(is_small):
        blurred[small_stratum] = _middle_of_block(totals[small_stratum], below)
        distances = np.abs(spread[takers] - spread[small_stratum]).sum(axis=1)
        if len(takers) and distances.min() < 1:  # the two distributions overlap by more than half
            taker = takers[distances.argmin()]
            blurred[taker] += sums[small_stratum] - blurred[small_stratum]
    expected = shares * blurred.clip(min=0)[stratum]
    return np.bincount(cell, expected * sums.sum() / expected.sum(), np.prod(shape)).reshape(shape)


def _middle_of_block(count: float, below: int) -> float:
    """Return the midpoint of `count`'s block of small counts. Blocks limit the blur under a high threshold."""
    blocks = np.array_split(np.arange(1, below), max((below - 1) // _LEAST_BLOCK, 1))
    return float(next((block for block in blocks if count <= block[-1]), blocks[-1]).mean())
