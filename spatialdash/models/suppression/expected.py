"""What expected counts tell of the cases. Those that were fitted to a group or a stratum add up to its cases."""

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
    """The columns with these `names`, with a category as text."""
    sheet = data.sheet(by_period=by_period)
    columns = [str(sheet.find("a covariate", name)) for name in names]
    return [sheet.text(name) if is_category(sheet, name) else sheet.frame[name].to_numpy() for name in columns]


def implied_groupings(
    data: AreaData, table: pd.DataFrame, expected: np.ndarray, terms: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """The ways to group the rows of `table`, which are areas or cells, in which `expected` gives each group's cases.

    `terms` are the columns of any regression that it was fitted by, with a value for each area or for each cell.
    """
    expected = expected.reshape(len(table), -1).sum(axis=1)
    groupings = []
    for labels in _levels(terms, len(data)):
        by_row = np.repeat(labels, max(len(table) // len(labels), 1)).reshape(len(table), -1)
        groupings += [by_row[:, 0]] if (by_row == by_row[:, :1]).all() else []
    groupings += _fitted_groupings(table, expected)
    return list({labels.tobytes(): labels for labels in groupings}.values())


def _levels(terms: Sequence[np.ndarray], n_areas: int) -> list[np.ndarray]:
    """A regression fits the total of each level of a category. Numbers with few values may stand for one."""
    groupings = []
    for values in map(np.asarray, terms):
        labels = pd.factorize(values, use_na_sentinel=False)[0]
        by_area = labels.reshape(n_areas, -1)
        has_few_values = labels.max() < min(_MOST_LEVELS, n_areas // 2)
        if values.dtype.kind not in "fiu" or has_few_values or (by_area == by_area[0]).all():
            groupings.append(labels)
    return groupings


def _fitted_groupings(table: pd.DataFrame, expected: np.ndarray) -> list[np.ndarray]:
    """The groupings by a column, by the period or by both to which the expected counts turn out to be fitted."""
    cases, people = table["cases"].to_numpy(), table["population"].to_numpy()
    rates = rounded(expected / np.where(people > 0, people, np.nan), 9)  # rows with one rate form a group too
    own = {"id", "cases", "population", "expected", "x", "y", "geometry"}
    columns = [rates, *(table[name] for name in table if name not in own)]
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
    """Each cell's expected count with the small totals of strata blurred, or None if it would tell of none.

    Regressing exact expected counts on the census gives the rate of each stratum, and so its cases on the whole map.
    A small total is therefore replaced by the middle of its range. The difference goes to the large stratum whose
    people are spread most like its own, so that the expected counts hardly change.
    """
    shape = len(data), max(len(data.periods), 1)
    if not data.strata or data.cases_only or data.expected_from == "rates":
        return None
    rows = data.rows
    area = pd.Index(data.column("id")).get_indexer(rows["id"])
    cell = area * shape[1] + (data.periods.get_indexer(rows["period"]) if len(data.periods) else 0)
    expected = rows["expected"].to_numpy(float)
    if len(data.separable_strata) < len(data.strata):  # their totals are not known here, so it can only be rounded
        return np.bincount(cell, expected, np.prod(shape)).reshape(shape)
    sheet = Sheet(rows, data.title)
    stratum = group_numbers([pd.Series(sheet.text(name)).str.casefold().to_numpy() for name in data.strata], len(rows))
    totals, sums = np.bincount(stratum, rows["cases"]), np.bincount(stratum, expected)
    is_small = small(totals, below) & (totals > 0) & np.isclose(totals, sums, atol=_FITTED_WITHIN)
    shares = expected / np.where(sums > 0, sums, 1)[stratum]
    if not is_small.any() or len(totals) > np.prod(shape):  # with more strata than cells they cannot be solved for
        return None
    spread = np.bincount(stratum * len(data) + area, shares, len(totals) * len(data)).reshape(len(totals), -1)
    blurred = sums.copy()
    takers = np.flatnonzero(totals >= 2 * below)
    for own in np.flatnonzero(is_small):
        blurred[own] = _middle_of_block(totals[own], below)
        distances = np.abs(spread[takers] - spread[own]).sum(axis=1)
        if len(takers) and distances.min() < 1:  # they have over half of their people in the same areas
            taker = takers[distances.argmin()]
            blurred[taker] += sums[own] - blurred[own]
    expected = shares * blurred.clip(min=0)[stratum]
    return np.bincount(cell, expected * sums.sum() / expected.sum(), np.prod(shape)).reshape(shape)


def _middle_of_block(count: float, below: int) -> float:
    """The small counts are cut into blocks of a few values, so that a high threshold does not blur them more."""
    blocks = np.array_split(np.arange(1, below), max((below - 1) // _LEAST_BLOCK, 1))
    return float(next((block for block in blocks if count <= block[-1]), blocks[-1]).mean())
