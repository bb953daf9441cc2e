"""A data set's rates by any of its columns, and their trend. `AreaData.rates` and `AreaData.trend` call these."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.errors import DataError, Note, keyword, silently, warn
from ...data.phrases import quoted
from ...data.reading.origin import PERIOD
from ...data.sheet import header_key
from ...stats.disclosure import protect, small
from ...stats.ratios import binomial_interval, exact_interval
from ..suppression.rounding import rounded
from .adjusted import FEWEST_RELIABLE, ByAge, age_column, counts_by_age, rates_of
from .disclosure import digits_of_rates
from .profiles import rows_with_areas
from .trend import trend_of

_RATES = ["rate", "rate_low", "rate_high"]


def rates(
    data: AreaData, by: str | Sequence[str] | None, per: float, standard: Any, confidence: float, suppress: int | None
) -> pd.DataFrame:
    """See `AreaData.rates`."""
    if not (0 < per < np.inf and 0 < confidence < 1):
        raise ValueError(f"per must be above 0 and confidence between 0 and 1, not {per} and {confidence}.")
    if not data.has_population:
        raise DataError(f"A rate needs a population. Read the data with {keyword('population')}.", code="no_population")
    names = [by] if isinstance(by, str) else list(by or ())
    rows = rows_with_areas(data)
    choice_names = [_choice(data, name) for name in names if _column(rows, data, name) is None]
    notes: list[str] = []
    tables, ages = [], []
    for values in product(*(data.choices[name] for name in choice_names)):
        with silently():
            part = data.select(**dict(zip(choice_names, values, strict=True))) if choice_names else data
        rows = rows_with_areas(part).assign(**dict(zip(choice_names, values, strict=True)))
        columns = [_column(rows, part, name) or _choice(data, name) for name in names]
        table, by_age = _of_groups(part, rows, columns, per, standard, confidence, notes)
        tables.append(table)
        ages.append(by_age)
    table = pd.concat(tables)
    warn(dict.fromkeys(notes), depth=1)
    if suppress:
        table = _suppressed(table, suppress, ages, per, confidence)
    return table.sort_index(key=_in_order) if len(names) > 1 and choice_names else table


def _column(rows: pd.DataFrame, data: AreaData, name: str) -> str | None:
    found = [column for column in rows if header_key(column) == header_key(name)]
    is_time = data.reading is not None and header_key(data.reading.time or "") == header_key(name)
    return next(iter(found), PERIOD if is_time and PERIOD in rows else None)


def _choice(data: AreaData, name: str) -> str:
    for choice in data.choices:
        if header_key(choice) == header_key(name):
            return choice
    known = ["id", *data.separable_strata, *data.choices, *data.groupings()]
    raise DataError(f"The data has no {name!r}. Give {keyword('by')} one of {quoted(dict.fromkeys(known), 30)}.")


def _of_groups(
    data: AreaData,
    rows: pd.DataFrame,
    columns: list[str],
    per: float,
    standard: Any,
    confidence: float,
    notes: list[str],
) -> tuple[pd.DataFrame, ByAge | None]:
    """Return the rates of each group of `rows`, and the counts by age if the rates are adjusted."""
    groups = rows.groupby(columns or np.full(len(rows), "all"), dropna=False, sort=False)
    sums = groups[["cases", "population"]].sum()
    cases, people = sums["cases"].to_numpy(), sums["population"].to_numpy()
    time = people * data.subject.years_per_person(data.periods)
    table = pd.DataFrame({"cases": cases, "population": time}, sums.index)
    order = table.assign(position=np.arange(len(table))).sort_index(key=_in_order)["position"].to_numpy()
    if standard is None:
        is_share = data.is_prevalence and (cases <= people).all()
        limits = binomial_interval(cases, people, confidence) if is_share else exact_interval(cases, confidence)
        table[_RATES] = per * np.column_stack([cases, *limits]) / np.where(time > 0, time, np.nan)[:, None]
        return table.assign(unreliable=cases < FEWEST_RELIABLE).iloc[order], None
    if age_column(data) in columns:
        raise DataError(f"A rate for each age needs no adjustment for age. Leave {keyword('standard')} out.")
    by_age = counts_by_age(data, standard, notes, np.argsort(order)[groups.ngroup().to_numpy()])
    adjusted = rates_of(data, by_age, per, confidence, notes, noun="group")[[*_RATES, "crude_rate", "unreliable"]]
    return table.iloc[order].assign(**{name: values.to_numpy() for name, values in adjusted.items()}), by_age


def _in_order(labels: pd.Index) -> pd.Index:
    """Return a natural sort key for `labels`, so that the ages 5-9 come before 10-14."""
    if labels.inferred_type != "string":
        return labels
    return labels.str.casefold().str.replace(r"^<", "0", regex=True).str.replace(r"\d+", _padded, regex=True)


def _padded(number: Any) -> str:
    return number[0].zfill(15)


def _suppressed(
    table: pd.DataFrame, below: int, ages: list[ByAge | None], per: float, confidence: float
) -> pd.DataFrame:
    """Suppress the table's small counts, and any others that would reveal them through the margins."""
    cases, index = table["cases"].to_numpy(), table.index
    margins = [pd.factorize(index.get_level_values(k), use_na_sentinel=False)[0] for k in range(index.nlevels)]
    hidden = protect(cases, below, margins=margins * (index.nlevels > 1), at_risk=table["population"].to_numpy() > 0)[0]
    hidden = hidden | small(cases.sum(), below)
    if by_age := [own for own in ages if own is not None]:
        # An exact rate and its limits could be solved for the counts by age.
        digits = np.concatenate(
            [digits_of_rates(own, per, confidence, below, np.zeros(len(own.cases), bool)) for own in by_age]
        )
        table = table.assign(**{name: np.where(digits > 0, rounded(table[name], digits), np.nan) for name in _RATES})
    count_columns = table.columns.drop("population")
    table = table.astype({"unreliable": "boolean"})
    return table.assign(**{name: table[name].mask(hidden) for name in count_columns}, suppressed=hidden)


def trend(data: AreaData, adjusted: bool, suppress: int | None) -> pd.Series:
    """See `AreaData.trend`."""
    periods = data.periods
    if len(periods) < 3:
        raise DataError(
            f"A trend needs three periods or more, and the data has {len(periods) or 'none'}. Read it with "
            f"{keyword('time')}, and choose enough of them.",
            code="no_time",
        )
    cases = data.by_period("cases").sum(axis=0)
    if data.cases_only:
        at_risk = np.ones(len(periods))
        warn([Note("The data has no population, so this is the trend in its number of cases.", "cases_only")], depth=1)
    else:
        # Expected counts that came with the data may follow each period's own rate, and so hide any trend.
        is_adjusted = adjusted and bool(data.strata) and data.expected_from != "column"
        at_risk = data.by_period("expected" if is_adjusted or not data.has_population else "population").sum(axis=0)
    hidden = protect(cases, suppress, at_risk=at_risk > 0)[0] if suppress else np.zeros(len(cases), bool)
    together = pd.DataFrame({"cases": [cases[hidden].sum()], "expected": [at_risk[hidden].sum()]})
    by_period = pd.DataFrame({PERIOD: periods, "cases": np.where(hidden, np.nan, cases), "expected": at_risk})
    table = trend_of(by_period, together, periods)
    if table.empty:
        raise DataError("Too few periods have cases that can be shown, so there is no trend to estimate.")
    return table.drop(columns="per").iloc[0].astype(float).rename(f"trend per {table['per'].iloc[0]}")
