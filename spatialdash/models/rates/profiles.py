"""Cluster profiles: population and rate, and covariates and strata compared with the rest of the map."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.errors import DataError
from ...data.phrases import quoted
from ...data.sheet import Sheet

PER = 100_000  # rates are per this many of the data's `rate_unit`
_MOST_LEVELS = 30


def sizes_of(data: AreaData, clusters: pd.DataFrame, areas: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
    """Return each cluster's `population` in its periods, crude `rate` and `radius`. `areas` has their rows."""
    owner, rows = np.repeat(np.arange(len(areas)), list(map(len, areas))), np.concatenate([np.empty(0, int), *areas])
    people = data.column("population")[rows]
    if "start" in clusters and data.has_population:
        sums = np.pad(data.by_period("population").cumsum(axis=1), ((0, 0), (1, 0)))
        first, last = (data.periods.get_indexer(clusters[end])[owner] for end in ("start", "end"))
        people = sums[rows, last + 1] - sums[rows, first]
    population = np.bincount(owner, people, len(areas)) * data.subject.years_per_person(data.periods)
    centers = pd.Index(data.column("id"), object).get_indexer(clusters["center"])
    radius = np.zeros(len(areas))
    np.maximum.at(radius, owner, data.ground.between(data.ground.places[centers[owner]], data.ground.places[rows]))
    return {
        "population": population,
        "rate": PER * clusters["cases"].to_numpy(float) / np.where(population > 0, population, np.nan),
        "radius": np.where(centers < 0, np.nan, radius),
    }


def profile(
    data: AreaData, groups: dict[int, np.ndarray], names: Sequence[str] | None, withheld: Collection[str] = ()
) -> pd.DataFrame:
    """Return the weighted mean of each numeric column, and the share of each category, by group of areas.

    A last row has the areas that are in none of the `groups`. The `withheld` columns are left blank.
    """
    rows = rows_with_areas(data)
    area_of_row = pd.Index(data.column("id")).get_indexer(rows["id"])
    sheet = Sheet(rows, "The data")
    weights = rows["population" if data.has_population else "expected"].to_numpy(float)
    in_any = np.isin(np.arange(len(data)), np.concatenate([np.empty(0, int), *groups.values()]))
    masks = {number: np.isin(area_of_row, members) for number, members in groups.items()} | {
        "rest": ~in_any[area_of_row]
    }
    table = pd.DataFrame(index=pd.Index(list(masks), object, name="cluster"))
    for name in usual_columns(data) if names is None else names:
        if not sheet.matches(name):
            raise DataError(f"The data has no column {name!r}. Choose among {quoted(usual_columns(data), 30)}.")
        column = sheet.matches(name)[0]
        for title, values in _as_numbers(sheet, column, is_stratum=column in data.strata).items():
            is_known = np.isfinite(values) & (column not in withheld)
            sums = np.array(
                [
                    (weights[members & is_known] @ values[members & is_known], weights[members & is_known].sum())
                    for members in masks.values()
                ]
            )
            table[title] = sums[:, 0] / np.where(sums[:, 1] > 0, sums[:, 1], np.nan)
    return table


def rows_with_areas(data: AreaData) -> pd.DataFrame:
    """The rows as they were read, with the columns of their areas."""
    rows, areas = data.rows, pd.DataFrame(data.table.drop(columns="geometry"))
    return rows.merge(areas[["id", *areas.columns.difference(rows.columns)]], "left", "id")


def usual_columns(data: AreaData) -> list[str]:
    """Return the covariates, and the stratum columns that have more than one level."""
    rows = data.rows if data.strata and data.has_population else pd.DataFrame()
    return [*data.covariates(), *(name for name in data.separable_strata if name in rows and rows[name].nunique() > 1)]


def _as_numbers(sheet: Sheet, column: str, is_stratum: bool) -> dict[str, np.ndarray]:
    """Return a numeric column as it is, or a categorical one as an indicator for each level."""
    cells = sheet.frame[column]
    if not is_stratum and (pd.api.types.is_numeric_dtype(cells) or pd.api.types.is_bool_dtype(cells)):
        return {column: sheet.parsed(column)}
    texts, levels = sheet.text(column), list(filter(None, sheet.levels(column)))
    if len(levels) > _MOST_LEVELS and not is_stratum:
        raise DataError(f"The column {column!r} has {len(levels):,} values, which are too many for shares.")
    return {f"{column}: {level}": np.where(texts == "", np.nan, texts == level) for level in levels}
