"""Made-up counts on the map of real data."""

import math
import re
from dataclasses import replace
from numbers import Integral, Real

import numpy as np
import pandas as pd

from ..data.areas import COUNTS, AreaData
from ..data.errors import DataError, keyword, public, warn
from ..data.phrases import quoted
from ..data.reading.described import as_arguments, call_of, made_by
from ..data.shaping.labels import is_cause
from ..data.sheet import header_key
from ..models.gazetteer import Gazetteer
from ..stats.scan import deal
from .bundled import MADE_UP

_OF_CASES = re.compile(r"cases|deaths|observed|events|incidence|mortality|crude|(^|_)(counts?|sir|smr|original)(_|$)")
_USUAL_SHARE = 0.05  # of the areas, in a cluster
_MOST_VARIATION = 3


def simulate(
    areas: AreaData,
    *,
    center: str | None = None,
    relative_risk: float = 1,
    n_areas: int | None = None,
    variation: float = 0,
    seed: int = 0,
) -> AreaData:
    """The same map with made-up counts, with or without a planted cluster.

    As many cases as are expected in all are dealt out at random, in proportion to the expected counts times the true
    risks. The populations, expected counts, covariates, strata and periods stay as they are.

    Parameters
    ----------
    areas : AreaData
        With a population or expected counts.
    center : str, optional
        The middle of the cluster: an area's id or name, or a town. By default it is drawn from the `seed`.
    relative_risk : float, default 1
        The risk in the cluster divided by the risk elsewhere, in every period and stratum. With 1 there is no cluster.
    n_areas : int, optional
        How many of the areas nearest to the center are in the cluster. By default one in twenty.
    variation : float, default 0
        The standard deviation of the areas' true log risks, which are independent. With 0.2 they differ by about 20%.
    seed : int, default 0
        The same seed gives the same counts.

    Returns
    -------
    AreaData
        Its `planted` holds the ids of the cluster's areas, the nearest first. No page or report shows them.

    Warns
    -----
    DataWarning
        For other columns that seem to hold real counts or rates, which are left out. Check those that remain before
        you hand the data out.

    Examples
    --------
    >>> import spatialdash as sd
    >>> exercise = sd.simulate(sd.datasets.north_carolina(), center="Wake", relative_risk=2, n_areas=3, seed=1)
    >>> exercise.planted
    ('37183', '37063', '37101')
    """
    _check(areas, relative_risk, n_areas, variation, seed)
    rng = np.random.default_rng(seed)
    nearest = _nearest(areas, center, rng)[: n_areas or math.ceil(_USUAL_SHARE * len(areas))]
    risks = np.exp(variation * rng.standard_normal(len(areas)))
    risks[nearest] *= relative_risk

    table, rows = areas.table, areas.rows
    revealing = _revealing_columns(areas)
    area_of_row = pd.Index(table["id"]).get_indexer(rows["id"])
    rows["cases"] = _drawn(rng, areas, rows, risks[area_of_row])
    table["cases"] = np.bincount(area_of_row, rows["cases"], len(table))
    text = f"These columns may tell of the real cases, and were left out of the made-up data: {quoted(revealing, 30)}."
    made_up = AreaData(
        table.drop(columns=revealing, errors="ignore"),
        name_column=areas.name_column,
        title="Synthetic example: made-up counts on a real map",
        rows=rows.drop(columns=revealing, errors="ignore") if len(areas.periods) or areas.separable_strata else None,
        timed=len(areas.periods) > 0,
        strata=areas.strata,
    ).on_map_of(areas)
    made_up.planted = tuple(areas.column("id")[nearest]) if relative_risk != 1 else ()
    real_subject = areas.subject
    made_up.subject = replace(
        MADE_UP,
        origin="the counts are made up",
        **{
            name: getattr(real_subject, name)
            for name in ("denominator", "years", "n_years_summed", "time", "last_years")
        },
    )
    made_up.credit = areas.credit and f"a simulation on the areas of {areas.credit}"
    made_up.meanings = {name: meaning for name, meaning in areas.meanings.items() if name not in revealing}
    made_up.map_credit, made_up.expected_from, made_up.left_out = areas.map_credit, areas.expected_from, areas.left_out
    warn([public(text, code="columns_left_out")] if revealing else [])
    arguments = {
        "center": center,
        "relative_risk": relative_risk,
        "n_areas": n_areas,
        "variation": variation,
        "seed": seed,
    }
    return made_by(made_up, call_of(areas) and f"sd.simulate({call_of(areas)}, {as_arguments(arguments)})")


def dealt_cases(rng: np.random.Generator, total: int, weights: np.ndarray) -> np.ndarray:
    """Distribute `total` cases at random, in proportion to `weights`."""
    return deal(rng, total, weights / weights.sum(), 1)[0]


def _check(areas: AreaData, relative_risk: float, n_areas: int | None, variation: float, seed: int) -> None:
    if not isinstance(areas, AreaData) or areas.noun != "area":
        raise TypeError(f"simulate needs counts by area, such as read_areas gives, and not {type(areas).__name__}.")
    if areas.cases_only:
        raise DataError(
            "The data has cases alone, so nothing says how many each area should get. Read it with "
            f"{keyword('population')} or {keyword('expected')}.",
            code="cases_only",
        )
    if areas.column("expected").sum() < 1:
        raise DataError("Less than one case is expected in all. Use data with more cases.", code="no_cases")
    if not (isinstance(relative_risk, Real) and 0 < relative_risk < 1e6):
        raise ValueError(
            f"relative_risk must be a number above 0, such as 2 to double the risk, not {relative_risk!r}."
        )
    if n_areas is not None and not (isinstance(n_areas, Integral) and 0 < n_areas < len(areas)):
        raise ValueError(f"n_areas must be a whole number from 1 to {len(areas) - 1:,}, not {n_areas!r}.")
    if not (isinstance(variation, Real) and 0 <= variation <= _MOST_VARIATION):
        raise ValueError(
            f"variation must be from 0 to {_MOST_VARIATION}, such as 0.2 for about 20%, not {variation!r}."
        )
    if not (isinstance(seed, Integral) and seed >= 0):
        raise ValueError(f"seed must be a whole number of 0 or more, not {seed!r}.")


def _nearest(areas: AreaData, center: str | None, rng: np.random.Generator) -> np.ndarray:
    """Return the row numbers of all the areas, by distance from the center."""
    row = rng.choice(np.flatnonzero(areas.column("expected") > 0))  # always drawn, so later draws are unchanged
    xy = areas.xy[row]
    if center is not None:
        if not isinstance(center, str | Integral):
            raise TypeError(f"center must be an area's id or name, or the name of a town, not {center!r}.")
        found = Gazetteer(areas).find(str(center))
        row, xy = found.rows[0], found.xy
    ground = areas.ground
    distances = ground.between(ground.places, ground.at(xy[None]))
    distances[row] = -1  # a town's own area comes first, even if another's center is nearer
    return np.argsort(distances, kind="stable")


def _drawn(rng: np.random.Generator, areas: AreaData, rows: pd.DataFrame, risks: np.ndarray) -> np.ndarray:
    """Draw the cases of each row. For a prevalence they cannot outnumber the row's people."""
    weights, total = rows["expected"].to_numpy() * risks, rows["expected"].sum()
    if not areas.is_prevalence:
        return dealt_cases(rng, round(total), weights).astype(float)
    people = rows["population"].to_numpy()
    chances = weights * total / weights.sum() / np.where(people > 0, people, np.inf)
    if chances.max() > 1 + 1e-9:
        raise ValueError("That would take a prevalence above 100% in some areas. Lower relative_risk or variation.")
    return rng.binomial(people.astype(int), chances.clip(max=1)).astype(float)


def _revealing_columns(areas: AreaData) -> list[str]:
    """The other columns that name the disease, or that seem to hold its counts or rates."""
    standard_columns = {"id", *COUNTS, "x", "y", "geometry", areas.name_column, *areas.strata, *areas.period_columns}
    found = [
        name
        for table in (areas.table, areas.rows)
        for name in table
        if name not in standard_columns
        and (is_cause(name) or _OF_CASES.search(header_key(name)) or _follows_cases(table, name))
    ]
    return list(dict.fromkeys(found))


def _follows_cases(table: pd.DataFrame, name: str) -> bool:
    values = pd.to_numeric(table[name].astype(object), errors="coerce").astype(float)
    rows = table[np.isfinite(values) & (table["expected"] > 0)]
    values, cases, expected = values[rows.index], rows["cases"], rows["expected"]
    if values.nunique() < 2:
        return False
    people = rows["population"].fillna(expected)
    sizes = np.column_stack([np.ones(len(rows)), expected, people])

    def beyond_size(column: pd.Series) -> pd.Series:
        return (column - sizes @ np.linalg.lstsq(sizes, column)[0]).round(6)

    def link(one: pd.Series, other: pd.Series) -> float:
        return abs(one.rank().corr(other.rank())) if min(one.nunique(), other.nunique()) > 1 else 0.0

    is_count = (values % 1 == 0).all() and values.between(0, rows["population"].fillna(np.inf)).all()
    if is_count and values.nunique() > 2 and link(values, expected) > 0.5:
        return True
    is_rate = max(link(values, cases / expected), link(values, cases / people), link(values, cases)) > 0.9
    return is_rate or link(beyond_size(values), beyond_size(cases)) > (0.4 if is_count and values.max() > 1 else 0.8)
