"""Directly age-adjusted rates."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from ...data.areas import AreaData
from ...data.errors import DataError, keyword, public, warn
from ...data.phrases import counted, quoted
from ...data.shaping.labels import kind_of
from ...data.sheet import Sheet
from .standards import STANDARDS, matched

# With fewer cases, a rate's relative standard error is above about 23%.
FEWEST_RELIABLE = 20
_PLAIN_UNITS = ("person-years", "people", "births")  # any other unit is per a period that is not a year


class ByAge(NamedTuple):
    """The `cases` and `people` (in the data's `rate_unit`) by area and age band, and the standard's `shares`."""

    cases: np.ndarray
    people: np.ndarray
    shares: np.ndarray

    def weights(self, per: float) -> np.ndarray:
        """Return the amount that one case in each area and age band adds to the area's rate per `per` people."""
        return per * self.shares / np.where(self.people > 0, self.people, np.inf)


def adjusted_rates(
    areas: AreaData, *, standard: str | pd.Series = "us2000", per: float = 100_000, confidence: float = 0.95
) -> pd.DataFrame:
    """Each area's directly age-adjusted rate, with Fay and Feuer's gamma confidence interval.

    Cases and people are summed over any other strata and the periods. `areas.rate_unit` says what a rate is per.

    Parameters
    ----------
    areas : AreaData
        It needs a population, and the age among its `strata`.
    standard : {"us2000", "europe2013", "who"} or Series
        The standard population. A Series has its people by age band, or by the data's own labels of one stratum.
    per : float, default 100,000
        How many of that unit, such as person-years, a rate is for.
    confidence : float, default 0.95

    Returns
    -------
    DataFrame
        The `id`, `cases`, `crude_rate`, `rate`, and its interval from `rate_low` to `rate_high`. A rate is `unreliable`
        if it rests on fewer than 20 cases, or if some age band has nobody in it. It is missing where nobody lives.

    See Also
    --------
    DiseaseMap : Maps these rates with `standard=`, and smooths the SIRs.

    References
    ----------
    Fay and Feuer (1997), Confidence intervals for directly standardized rates: a method based on the gamma
    distribution. Statistics in Medicine 16:791.

    Examples
    --------
    >>> import pandas as pd
    >>> import spatialdash as sd
    >>> rows = {"id": list("AABB"), "age": ["0-64", "65+"] * 2, "cases": [9, 40, 12, 21], "x": [0, 0, 1, 1], "y": 0}
    >>> areas = sd.read_areas(pd.DataFrame(rows).assign(population=[7000, 3000, 9000, 1000]), strata="age")
    >>> sd.adjusted_rates(areas)[["crude_rate", "rate"]].round().to_numpy().tolist()
    [[490.0, 281.0], [330.0, 382.0]]
    """
    if not isinstance(areas, AreaData):
        raise TypeError(f"areas is a {type(areas).__name__}. Pass it through spatialdash.read_areas first.")
    if not (0 < per < np.inf and 0 < confidence < 1):
        raise ValueError(f"per must be above 0 and confidence between 0 and 1, not {per} and {confidence}.")
    notes: list[str] = []
    table = rates_of(areas, counts_by_age(areas, standard, notes), per, confidence, notes)
    table.insert(0, "id", areas.table["id"])
    warn(notes)
    return table


def age_column(data: AreaData) -> str | None:
    """The stratum that holds the age, if the data allows adjusted rates."""
    ages = [name for name in data.separable_strata if kind_of(name) == "age"]
    return ages[0] if len(ages) == 1 and data.has_population else None


def counts_by_age(
    data: AreaData, standard: str | pd.Series, notes: list[str], of_row: np.ndarray | None = None
) -> ByAge:
    """Sum the data into the age bands that it shares with `standard`, by area or by the groups `of_row`."""
    if not isinstance(standard, pd.Series) and standard not in STANDARDS:
        raise DataError(
            f"There is no standard {standard!r}. Choose one of {quoted(STANDARDS)}, or pass a Series by age."
        )
    people_by_age = standard if isinstance(standard, pd.Series) else STANDARDS[standard]
    rows = data.rows
    codes, labels = pd.factorize(pd.Series(Sheet(rows, data.title).text(_stratum(data, people_by_age))).str.casefold())
    groups, shares = matched(list(labels), people_by_age, notes)
    n_groups = len(data) if of_row is None else int(of_row.max()) + 1
    of_row = pd.Index(data.column("id")).get_indexer(rows["id"]) if of_row is None else of_row
    cells = of_row * len(shares) + groups[codes]
    cases, people = (
        np.bincount(cells, rows[name], n_groups * len(shares)).reshape(n_groups, -1) for name in ("cases", "population")
    )
    if data.rate_unit not in _PLAIN_UNITS:
        notes.append(
            public(
                f"The rates are per {data.rate_unit}, so they cannot be compared with yearly rates. For rates per "
                f"person-year, say how many years the cases cover with {keyword('years')}.",
                code="rate_not_yearly",
            )
        )
    return ByAge(cases, people * data.subject.years_per_person(data.periods), shares)


def gamma_limits(cases: np.ndarray, weights: np.ndarray, confidence: float) -> tuple[np.ndarray, np.ndarray]:
    """Fay and Feuer's limits for the weighted sum of each row of counts."""
    rate, variance, largest = (weights * cases).sum(axis=1), (weights**2 * cases).sum(axis=1), weights.max(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        low = np.where(rate > 0, _gamma_quantile(rate, variance, (1 - confidence) / 2), 0)
        return low, _gamma_quantile(rate + largest, variance + largest**2, (1 + confidence) / 2)


def rates_of(
    data: AreaData, by_age: ByAge, per: float, confidence: float, notes: list[str], noun: str = "area"
) -> pd.DataFrame:
    """Return the table of `adjusted_rates` without the ids. `noun` is what messages call a row."""
    cases, people, shares = by_age
    weights = by_age.weights(per)
    inhabited = people.any(axis=1)
    if (incomplete := inhabited & ((people == 0) & (shares > 0)).any(axis=1)).any():
        notes.append(
            public(
                f"Nobody is in some age band in {counted(int(incomplete.sum()), noun)}. That band counts as having "
                "no cases, so those rates may be too low, and they are marked unreliable.",
                code="empty_age_band",
            )
        )
    low, high = gamma_limits(cases, weights, confidence)
    if data.is_prevalence:  # a prevalence cannot exceed 100%
        high = np.minimum(high, per)
    rates = {
        "crude_rate": per * cases.sum(axis=1) / np.where(inhabited, people.sum(axis=1), 1),
        "rate": (weights * cases).sum(axis=1),
        "rate_low": low,
        "rate_high": high,
    }
    return pd.DataFrame(
        {"cases": cases.sum(axis=1)}
        | {name: np.where(inhabited, values, np.nan) for name, values in rates.items()}
        | {"unreliable": (cases.sum(axis=1) < FEWEST_RELIABLE) | incomplete}
    )


def _stratum(data: AreaData, standard: pd.Series) -> str:
    strata = data.separable_strata
    if not data.has_population:
        raise DataError(f"A rate needs a population. Read the data with {keyword('population')}.")
    if standard.index.name in strata:
        return str(standard.index.name)
    if column := age_column(data) or (len(strata) == 1 and not kind_of(strata[0]) and strata[0]):
        return column
    has = f"Its strata are {quoted(strata)}." if strata else "It has no strata."
    raise DataError(
        f"An adjusted rate needs the data by age. {has} Read it with a column called age in {keyword('strata')}."
    )


def _gamma_quantile(mean: np.ndarray, variance: np.ndarray, probability: float) -> np.ndarray:
    return gammaincinv(mean**2 / variance, probability) * variance / mean
