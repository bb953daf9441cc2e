"""The observed and expected cases of a study area, in all and by period, stratum and distance band."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.errors import DataError, Note, keyword, public
from ...data.periods import period_text
from ...data.phrases import listing, number
from ...data.shaping.labels import bands_of, kind_of
from ...data.sheet import Sheet, group_numbers
from ...models.areas import very_common_share
from .place import Place

_NOTABLE_DIFFERENCE = 0.05
_LARGE_SHARE = 0.1
# An expected count whose variance is this share of the Poisson variance widens the true interval by 10%.
_IMPRECISE = 0.21


@dataclass(frozen=True)
class Comparison:
    """The counts, before any suppression.

    Attributes
    ----------
    cases, expected : float
    variance : float
        The variance of `expected`, if it was estimated from the other areas, and otherwise 0.
    null : ndarray
        Each area's expected count if the study area is like the rest of the map.
    periods, strata, bands : DataFrame
        Each has its labels, `cases`, `expected` and `population`. The first two also have the cases `elsewhere`.
    """

    cases: float
    expected: float
    variance: float
    null: np.ndarray
    periods: pd.DataFrame
    strata: pd.DataFrame
    bands: pd.DataFrame

    def in_units_of(self, dispersion: float) -> "Comparison":
        """Return a copy with the totals divided by `dispersion`, so that the Poisson tests apply."""
        totals = {name: getattr(self, name) / dispersion for name in ("cases", "expected", "variance")}
        return replace(self, **totals)

    @property
    def is_imprecise(self) -> bool:
        """Whether the other areas are too small for the expected count to be taken as known."""
        return self.variance > _IMPRECISE * self.expected


def dispersion_of(data: AreaData) -> float:
    """Return the variance-to-mean ratio of a count: 1, or the binomial 1 - p if the outcome is very common."""
    return 1 - very_common_share(data)


def compare(data: AreaData, place: Place, notes: list[str]) -> Comparison:
    """Compare the study area's cases with those expected at the supplied rates, or else the other areas' rates."""
    rows = data.rows
    area = pd.Index(data.column("id")).get_indexer(rows["id"])
    inside = place.inside[area]
    cases, given_expected, people = (rows[name].to_numpy(float) for name in ("cases", "expected", "population"))
    strata = _strata(data, rows)
    periods = rows[["period"] if len(data.periods) else []]
    if not (given_expected[inside].any() or (people[inside] > 0).any()):
        raise DataError(f"Nobody is at risk in {place.name}. Choose a larger study area.")
    expected, null, variance = given_expected, given_expected, 0.0
    if data.expected_from == "data":
        cells = pd.concat([strata, periods], axis=1)
        expected, null, variance = _at_others_rates(cells, inside, cases, given_expected, people)
    else:
        notes += _doubts_of_given(data, given_expected[inside].sum())
    if not expected[inside].any():
        cause = "The other areas have no cases" if data.expected_from == "data" else "The reference rates are 0"
        raise DataError(
            f"{cause} among people like those of {place.name}, so none is expected there and there is no ratio. Read "
            f"the data with {keyword('rates')} from a larger population."
        )
    counts = pd.DataFrame({"cases": cases, "expected": expected, "population": people})
    place_counts = counts.mul(inside, axis=0).assign(elsewhere=cases * ~inside)
    comparison = Comparison(
        cases=float(cases[inside].sum()),
        expected=float(expected[inside].sum()),
        variance=variance,
        null=np.bincount(area, null, len(data)),
        periods=_summed(place_counts, periods),
        strata=_summed(place_counts, strata),
        bands=_by_band(counts, place.bands[area], place.limits),
    )
    notes += _doubts(comparison)
    return comparison


def _at_others_rates(
    cells: pd.DataFrame, inside: np.ndarray, cases: np.ndarray, given: np.ndarray, people: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the rows' expected counts at the other areas' rates, those at the whole map's rates, and a variance.

    The variance is that of the study area's total expected count. The `given` counts are proportional to the population
    within a stratum. Scaling them, rather than the population, keeps any adjustment for strata that the rows no longer
    distinguish.
    """
    if inside.all():
        raise DataError(
            "The study area is the whole map, so no other areas are left to compare it with. Choose fewer areas, or "
            f"read the data with {keyword('rates')}."
        )
    cell = group_numbers([cells.iloc[:, k].to_numpy() for k in range(cells.shape[1])], len(cases))

    def sums(values: np.ndarray) -> np.ndarray:
        return np.bincount(cell, values)[cell]

    at_risk = (given > 0) | (people > 0)
    if (lacking := inside & at_risk & (sums(at_risk & ~inside) == 0)).any():
        which = f" in {listing(_labels(cells[lacking].drop_duplicates()))}" if cells.shape[1] else ""
        raise DataError(
            f"The other areas have nobody at risk{which}, so they give no rate for the study area. Merge strata, "
            f"leave those rows out with {keyword('where')}, or read the data with {keyword('rates')}."
        )
    others, everywhere = (np.where(total > 0, total, np.inf) for total in (sums(given * ~inside), sums(given)))
    variance = float((cases * (sums(given * inside) / others) ** 2)[~inside].sum())
    return given * sums(cases * ~inside) / others, given * sums(cases) / everywhere, variance


def _strata(data: AreaData, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the stratum columns as categoricals, with age bands in order and letter case ignored."""
    sheet, columns = Sheet(rows, data.title), {}
    for name in data.separable_strata:
        codes, texts = sheet.coded(name)
        spellings = {text.casefold(): text for text in reversed(texts)}
        labels = [spellings[text.casefold()] for text in texts]
        levels = list(dict.fromkeys(labels))
        if kind_of(name) == "age" and len(ages := bands_of(levels)) > len(levels) / 2:
            levels.sort(key=lambda level: ages.get(level, (np.inf,)))
        columns[name] = pd.Categorical(np.array(labels, object)[codes], levels)
    return pd.DataFrame(columns, rows.index)


def _labels(keys: pd.DataFrame) -> list[str]:
    return [repr(", ".join(map(period_text, key))) for key in keys.itertuples(index=False)]


def _summed(counts: pd.DataFrame, keys: pd.DataFrame) -> pd.DataFrame:
    """Sum `counts` by the columns of `keys`. If it has no columns, the result has no rows."""
    if not keys.shape[1]:
        return counts[:0]
    table = counts.groupby([keys[name] for name in keys], observed=True).sum(min_count=1).reset_index()
    return table.astype(dict.fromkeys(table.select_dtypes("category"), str))


def _by_band(counts: pd.DataFrame, bands: np.ndarray, limits: np.ndarray) -> pd.DataFrame:
    """Sum `counts` by distance band, dropping the bands with nobody at risk."""
    table = counts.groupby(bands).sum(min_count=1).drop(len(limits), errors="ignore")
    table = table[(table > 0).any(axis=1)]
    band = table.index.to_numpy()
    edges = pd.DataFrame({"band": band + 1, "inner": np.append(0, limits)[band], "outer": limits[band]})
    return edges.join(table.reset_index(drop=True))


def _doubts_of_given(data: AreaData, own: float) -> list[str]:
    cases, expected = data.column("cases").sum(), data.column("expected").sum()
    if abs(cases / expected - 1) > _NOTABLE_DIFFERENCE and own < expected / 2:
        return [
            public(
                f"The whole map has {number(cases)} cases against {number(expected)} expected, so part of any "
                "difference in the study area is shared by the whole map.",
                code="whole_map_differs",
            )
        ]
    if data.expected_from == "column" and np.isclose(cases, expected, 1e-3) and own > _LARGE_SHARE * expected:
        return [
            public(
                "The supplied expected counts seem to rest on this map's own rates, and the study area is "
                f"{own / expected:.0%} of it, which draws the {data.ratio_name} toward 1. To compare it with the other "
                "areas alone, read the data with its populations instead.",
                code="expected_from_own_rates",
            )
        ]
    return []


def _doubts(comparison: Comparison) -> list[str]:
    doubts: list[str] = []
    strata = comparison.strata
    if comparison.is_imprecise:
        doubts.append(
            public(
                "The study area is large beside the other areas, so its expected count is itself uncertain, and the "
                "confidence interval is too narrow. An excess is called significant only if it also passes a test that "
                f"allows for this. Reference rates from a larger population ({keyword('rates')}) would mend it.",
                code="imprecise_reference",
            )
        )
    if ((strata["cases"] > 0) & (strata["expected"] == 0)).any():  # not public: it reveals a count
        doubts.append(
            Note(
                "The study area has cases in a stratum whose reference rate is 0. They count toward its ratio, with "
                "none expected. Wider strata would give steadier rates.",
                "zero_reference_rate",
            )
        )
    return doubts
