"""Suppressing small counts in tables, together with every figure from which they could be recovered."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import param

from ..data.areas import AreaData
from ..data.design import is_category
from ..stats.disclosure import protect, small

_TOO_MANY_TO_SOLVE = 30
_MOST_LEVELS = 12
# The columns that do not depend on an area's count. Any other column may be the count in another form, such as a rate.
_OF_AREAS = {"id", "period", "population", "expected", "x", "y", "geometry", "cluster", "significant"}
_OF_ZONES = {
    "cluster",
    "center",
    "n_areas",
    "areas",
    "start",
    "end",
    "expected",
    "x",
    "y",
    "significant",
    "direction",
    "axis_ratio",
    "angle",
    "alpha_bonferroni",
    "gini",
}
# The columns of clusters that do not depend on an expected count, or hardly.
_WITHOUT_EXPECTED = _OF_ZONES - {"expected"} | {"cases", "p_value", "p_overdispersed", "p_adjusted", "recurrence"}
_EXACT = {"cases", "population", "x", "y", "p_value", "p_overdispersed", "p_adjusted", "recurrence", "angle"}
_DERIVED = {"expected", "smr", "smr_low", "smr_high", "residual"}
# Expected counts that sum this closely to the cases of every group were fitted to those groups.
_FITTED_WITHIN = 0.25


class Hidden(NamedTuple):
    """The `rows` that are suppressed, those of them that are `closed`, and the clusters whose totals are `withheld`.

    A closed row loses its expected count too, which would give the total of a group with few cases. `is_fitted` is
    whether the expected counts depend on the cases by more than their grand total, and so have to be rounded.
    """

    rows: np.ndarray
    closed: np.ndarray
    withheld: np.ndarray
    is_fitted: bool = False


@dataclass(frozen=True)
class Release:
    """What a result publishes of its `data`, where counts `below` a threshold are suppressed.

    `expected` has a row for each area and may have a column for each period. It is None if it is not published.
    `terms` are the columns of a regression that it was fitted by, with a value for each area or for each cell.
    """

    data: AreaData
    below: int
    expected: np.ndarray | None
    terms: Sequence[np.ndarray] = ()

    def of_areas(self, clusters: Sequence[np.ndarray] = (), wanted: Sequence[bool] = ()) -> Hidden:
        """What to hide among the areas' totals, if those of these `clusters` of areas are published too."""
        cases, people = self.data.column("cases"), self.data.column("population")
        groupings = []
        if self.expected is not None:
            expected = self.expected.reshape(len(cases), -1).sum(axis=1)
            by_area = [labels.reshape(len(cases), -1) for labels in self._term_groupings()]
            groupings = [labels[:, 0] for labels in by_area if (labels == labels[:, :1]).all()]
            groupings += _fitted_groupings(self.data.table, cases, expected, self._rates(expected, people))
        return self._hide(cases, people, self.data.column("expected"), groupings, clusters, wanted)

    def of_cells(self, areas: Hidden, clusters: Sequence[np.ndarray], wanted: Sequence[bool]) -> Hidden:
        """What to hide among the cells, beside the totals of the `areas` and of these `clusters` of cells."""
        data = self.data
        cases, people, given = (data.by_period(name).ravel() for name in ("cases", "population", "expected"))
        rows = np.repeat(np.arange(len(data)), len(data.periods))
        groupings = []
        if self.expected is not None:
            expected = self.expected.ravel()
            groupings = [labels if len(labels) == len(cases) else labels[rows] for labels in self._term_groupings()]
            groupings += _fitted_groupings(data.cells, cases, expected, self._rates(expected, people))
        margin = np.where(areas.rows[rows], -1, rows)
        start = Hidden(areas.rows[rows], areas.closed[rows], areas.withheld)
        return self._hide(cases, people, given, groupings, clusters, wanted, start, [margin])

    def _hide(
        self,
        cases: np.ndarray,
        people: np.ndarray,
        given: np.ndarray,
        groupings: list[np.ndarray],
        clusters: Sequence[np.ndarray],
        wanted: Sequence[bool],
        start: Hidden | None = None,
        margins: Sequence[np.ndarray] = (),
    ) -> Hidden:
        # Where so few people live, a zero is suppressed too, since suppression would mark one of them as a case.
        hidden = small(people, self.below) | (start.rows if start else False)
        closed = start.closed.copy() if start else np.zeros(len(cases), bool)
        margins = list(margins)
        for labels in {labels.tobytes(): labels for labels in groupings}.values():
            is_closed = protect(np.bincount(labels, cases), self.below)[0][labels]
            closed |= is_closed
            margins.append(np.where(is_closed, -1, labels))
        at_risk = (given > 0) | (cases > 0) | self.data.cases_only
        hidden, withheld = protect(cases, self.below, clusters, wanted, margins, hidden | closed, at_risk)
        return Hidden(hidden, closed, withheld, bool(groupings or len(self.terms)) or self._has_small_stratum)

    @property
    def _has_small_stratum(self) -> bool:
        """Exact expected counts and a census give the rate of each stratum, and so its cases on the whole map."""
        if not self.data.strata:
            return False
        if len(self.data.separable_strata) < len(self.data.strata):  # they were summed when the data was read
            return True
        totals = self.data.rows.groupby(list(self.data.strata), dropna=False, observed=True)["cases"].sum()
        return bool(small(totals.to_numpy(), self.below).any())

    def _term_groupings(self) -> list[np.ndarray]:
        """A regression fits the total of each level of a category. Numbers with few values may stand for one."""
        groupings = []
        for values in map(np.asarray, self.terms):
            labels = pd.factorize(values, use_na_sentinel=False)[0]
            by_area = labels.reshape(len(self.data), -1)
            has_few_values = labels.max() < min(_MOST_LEVELS, len(self.data) // 2)
            if values.dtype.kind not in "fiu" or has_few_values or (by_area == by_area[0]).all():
                groupings.append(labels)
        return groupings

    def _rates(self, expected: np.ndarray, people: np.ndarray) -> np.ndarray:
        """Rows with one rate form a group, even where no column names it."""
        return rounded(expected / np.where(people > 0, people, np.nan), 9)


def _fitted_groupings(table: Any, cases: np.ndarray, expected: np.ndarray, rates: np.ndarray) -> list[np.ndarray]:
    """The ways to group the rows, by columns and by period, in which the expected counts give each group's cases."""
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


def setting() -> param.Integer:
    """The parameter `suppress`, for a model of observed cases."""
    return param.Integer(
        None,
        bounds=(2, None),
        label="Small counts",
        doc="Suppress counts above 0 and below this, and any figure that would reveal them, in all output.",
    )


def doubts(data: AreaData, below: int | None) -> tuple[str, ...]:
    """A warning for a fitted model, since each of its figures is one more equation in the suppressed counts."""
    if not (below and 0 < small(data.cells["cases"].to_numpy(), below).sum() < _TOO_MANY_TO_SOLVE):
        return ()
    return (
        "Few counts are suppressed, so a statistician could solve for them from this model's many figures. Share the "
        "report, which has fewer, and not the saved tables or layers.",
    )


def hidden_areas(data: AreaData, below: int | None, covariates: Sequence[str] = ()) -> Hidden | None:
    """What to hide in a table of areas with the data's expected counts, and any fit to these `covariates`."""
    if not below:
        return None
    return Release(data, below, data.column("expected"), terms_of(data, covariates, by_period=False)).of_areas()


def terms_of(data: AreaData, names: Sequence[str], *, by_period: bool) -> list[np.ndarray]:
    """The columns with these `names`, with a category as text."""
    sheet = data.sheet(by_period=by_period)
    columns = [str(sheet.find("a covariate", name)) for name in names]
    return [sheet.text(name) if is_category(sheet, name) else sheet.frame[name].to_numpy() for name in columns]


def rounded(values: Any, digits: int = 3) -> np.ndarray:
    """`values` to a few significant digits."""
    values = np.asarray(values, float)
    sizes = np.abs(np.where(np.isfinite(values) & (values != 0), values, 1))
    scale = 10.0 ** (digits - 1 - np.floor(np.log10(sizes))).clip(max=300)
    return np.round(values * scale) / scale


def hide_areas(table: Any, hidden: Hidden | None, data: AreaData, keep: tuple[str, ...] = ()) -> Any:
    """A table of areas or cells with the `hidden` rows blanked, and marked `suppressed`. None changes nothing."""
    if hidden is None:
        return table
    table = _blanked(table, hidden.rows, {*_OF_AREAS, *keep, data.name_column})
    table["expected"] = table["expected"].mask(hidden.closed)
    if hidden.is_fitted:
        table = with_rounding(table, {*_EXACT, *data.cells} - _DERIVED)
    return table.assign(suppressed=hidden.rows.copy())


def hide_zones(table: Any, hidden: Hidden, touches_closed: np.ndarray) -> Any:
    """The same for a table of clusters. One that `touches_closed` rows loses all that rests on its expected count."""
    table = _blanked(_blanked(table, hidden.withheld, _OF_ZONES), touches_closed, _WITHOUT_EXPECTED)
    return (with_rounding(table, _EXACT) if hidden.is_fitted else table).assign(suppressed=hidden.withheld.copy())


def with_rounding(table: Any, exact: Any = ()) -> Any:
    """`table` with its figures rounded, except in the `exact` columns. Exact ones would be equations in the counts."""
    return table.assign(**{name: rounded(table[name]) for name in table.select_dtypes("float") if name not in exact})


def _blanked(table: Any, rows: np.ndarray, kept: set[Any]) -> Any:
    table = table.copy()
    for column in table.columns:
        if column not in kept:
            table[column] = table[column].mask(rows)
    return table
