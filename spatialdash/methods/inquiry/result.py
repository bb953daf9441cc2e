"""The result."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ...data.areas import AreaData
from ...data.periods import unit_of
from ...data.phrases import counted, in_order, joined, number
from ...models.paragraphs import paragraph
from ...models.results import Marked
from ...models.suppression import Claim
from ...models.suppression.rounding import rounded
from ...models.wording import (
    chance,
    distance,
    noun_of,
    p_text,
    period_label,
    ratio_in_full,
    replicates,
    sentences,
    small_counts,
)
from ...stats.montecarlo import p_values
from ...stats.ratios import exact_interval, upper_tail
from .comparison import Comparison
from .disclosure import FIGURES, Tables, claim, published
from .kernel import conditional_p, detectable_ratio
from .place import Place

_REFERENCES = {
    "Breslow and Day 1987": "Breslow NE, Day NE (1987). Statistical Methods in Cancer Research, volume 2. IARC.",
    "Kulldorff 1997": "Kulldorff M (1997). Commun Stat Theory Methods 26:1481.",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InquiryResult(Marked):
    """The observed and expected cases of one place. A figure that is suppressed is NaN.

    Each table has `cases`, `expected`, their ratio `sir`, and its exact 95% confidence interval from `sir_low` to
    `sir_high`. The ratio is missing where no case is expected.

    Attributes
    ----------
    data : AreaData
    """

    _report = "spatialdash.methods.inquiry.report:InquiryReport"
    _model = "spatialdash.methods.inquiry.model:Inquiry"
    _plot = "spatialdash.methods.inquiry.maps:plot"

    data: AreaData
    _place: Place
    _comparison: Comparison
    _observed: np.ndarray  # the statistics, in the order of the columns of `_null`
    _is_sparse: bool
    _most_areas: int
    _n_planned: int = 0
    _null: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))

    @property
    def n_planned(self) -> int:
        """The number of Monte Carlo replicates. It is 0 if no test needed any."""
        return self._n_planned

    @property
    def place(self) -> Place:
        """The study area's `name`, the `towns` that it stands for, any `source`, and the `limits` of the bands."""
        return self._place

    @property
    def study_area(self) -> list[str]:
        """The ids of the areas in the study area."""
        return list(self.data.column("id")[self._place.inside])

    @property
    def cases(self) -> float:
        """The observed cases in the study area."""
        return self._total("cases")

    @property
    def expected(self) -> float:
        """The cases that are expected there at the reference rates."""
        return self._total("expected")

    @property
    def sir(self) -> float:
        """The standardized incidence ratio: observed divided by expected cases."""
        return self._total("sir")

    @property
    def sir_low(self) -> float:
        """The lower limit of its exact 95% confidence interval."""
        return self._total("sir_low")

    @property
    def sir_high(self) -> float:
        """The upper limit of its exact 95% confidence interval."""
        return self._total("sir_high")

    @property
    def p_value(self) -> float:
        """The one-sided exact Poisson p-value. It holds only for a place that was named beforehand."""
        return self._shown(upper_tail(np.array(self._comparison.cases), np.array(self._comparison.expected)))

    @property
    def p_anywhere(self) -> float:
        """How often chance gives at least as strong an excess somewhere on the map.

        It is NaN for a place that was named beforehand.
        """
        return self._shown(self._simulated_p(2))

    @property
    def detectable_sir(self) -> float:
        """The smallest true SIR that the one-sided exact test finds with the asked `power`."""
        return self._shown(detectable_ratio(self._comparison.expected, self.alpha, self._settings["power"]))

    @property
    def is_imprecise(self) -> bool:
        """Whether the other areas are so small beside the study area that its confidence interval is too narrow."""
        return self._comparison.is_imprecise

    @property
    def verdict(self) -> str:
        """The conclusion that both reports put into words.

        - "raised": the test and the interval both show an excess, and any search of the map allows for it.
        - "unconfirmed": they show one, but the place was drawn around its cases, and it is not rare on a whole map.
        - "borderline": the one-sided test and the two-sided interval disagree, or the expected count is too uncertain.
        - "as_expected", or "lower" if the whole interval is below 1.
        - "suppressed": the count is too small to publish, and a conclusion could give it away.
        """
        if np.isnan(self.cases):
            return "suppressed"
        own = self._comparison
        low, high = exact_interval(np.array(own.cases), 0.95)
        p_value, p_cautious = (conditional_p(own.cases, own.expected, variance) for variance in (0, own.variance))
        signs = [p_value <= self.alpha, low > own.expected]
        if not any(signs):
            return "lower" if high < own.expected and not self.is_imprecise else "as_expected"
        if not all(signs) or (self.is_imprecise and p_cautious > self.alpha):
            return "borderline"
        return "raised" if self._settings["named_beforehand"] or self._simulated_p(2) <= self.alpha else "unconfirmed"

    @property
    def by_period(self) -> pd.DataFrame:
        """A row for each `period`, if the data has periods."""
        return self._tables.periods.copy()

    @property
    def by_stratum(self) -> pd.DataFrame:
        """A row for each stratum, with the data's columns of strata, if it has any."""
        return self._tables.strata.copy()

    @property
    def by_distance(self) -> pd.DataFrame:
        """A row for each `band` in which anybody is at risk, from its `inner` to its `outer` distance.

        Around a source, the bands divide the study area. Otherwise the first is the study area, and distances are
        from the nearest of its areas' centers.
        """
        return self._tables.bands.copy()

    @property
    def in_place_of_hidden(self) -> tuple[Mapping[str, pd.DataFrame], pd.DataFrame | None]:
        """The suppressed periods, or strata, together as one row, and the suppressed bands that can be given roughly.

        :meta private:
        """
        return self._tables.together, self._tables.approximate_bands

    @property
    def distance_tests(self) -> pd.DataFrame:
        """The chi-square `statistic`, `df` and `p_value` of each `test` of the bands: "homogeneity" and "trend".

        The p-values are `simulated` if a band expects fewer than 5 cases. The trend's `direction` is "falls" or "rises"
        with distance. There are no rows if there is only one band or no case, or if a band is suppressed.
        """
        homogeneity, slope, _ = self._observed
        statistics = np.array([homogeneity, slope**2])
        df = np.array([(self._comparison.bands["expected"] > 0).sum() - 1, 1])
        table = pd.DataFrame({"test": ["homogeneity", "trend"], "statistic": statistics, "df": df})
        table["p_value"] = list(map(self._simulated_p, (0, 1))) if self._is_sparse else chdtrc(df, statistics)
        table = table.assign(simulated=self._is_sparse, direction=["", "falls" if slope < 0 else "rises"])
        return table[:0] if np.isnan(homogeneity) or self._tables.bands["cases"].isna().any() else table

    @property
    def ratios(self) -> pd.DataFrame:
        """The total and the three tables as one. Each row has its `breakdown`, and its `group` as text."""
        total, periods, strata, bands, *_ = self._tables
        names = self.data.separable_strata
        parts = {
            "total": (total, [self._place.name]),
            "period": (periods, [period_label(self.data, period) for period in periods.get("period", [])]),
            "stratum": (strata, list(map(", ".join, strata[names].to_numpy()))),
            "distance": (bands, list(map(self._band_label, bands["inner"], bands["outer"]))),
        }
        columns = ["breakdown", "group", *FIGURES, *(["suppressed"] if self.suppress else [])]
        tables = [table.assign(breakdown=name, group=groups)[columns] for name, (table, groups) in parts.items()]
        return pd.concat([table for table in tables if len(table)], ignore_index=True)

    @property
    def areas(self) -> gpd.GeoDataFrame:
        """Whether each area is `in_study_area`, its `distance`, and its `band` if it has one. It holds no counts."""
        place, name = self._place, self.data.name_column
        band = np.where(place.bands < len(place.limits), place.bands + 1, np.nan)
        table = self.data.table[list(dict.fromkeys(["id", name or "id", "geometry"]))]
        return table.assign(in_study_area=place.inside.copy(), distance=place.distances.copy(), band=band)

    @property
    def summary(self) -> str:
        verdict, name = self.verdict, in_order(self._place.name)
        if verdict == "suppressed":
            counts = small_counts(self.suppress or 0)
            return f"The figures for {name} are suppressed, as they would reveal a count {counts}."
        towns = self._place.towns
        if towns and towns[0] not in name:
            name += f" (including {joined(towns)})"
        found = (
            f"{name[0].upper()}{name[1:]} had {counted(self.cases, noun_of(self.data))} against "
            f"{number(self.expected)} expected: {self.data.ratio_name} {self.sir:.2f} (95% confidence interval "
            f"{self.sir_low:.2f} to {self.sir_high:.2f})."
        )
        return sentences(found, self._conclusion(verdict))

    @property
    def reference(self) -> str:
        """Where the expected cases come from, as a phrase."""
        data = self.data
        if data.expected_from == "column":
            return "the expected counts that were supplied with the data"
        is_others = data.expected_from == "data"
        by = [*data.strata, *([unit_of(data.periods)] if is_others and len(data.periods) > 1 else [])]
        whose = "the rates of all the other areas" if is_others else "the reference rates that were supplied"
        return f"{whose}, by {joined(by)}" if by else whose

    @property
    def methods(self) -> str:
        data, place, settings = self.data, self._place, self._settings
        ratio = data.ratio_name
        return paragraph(
            self,
            _REFERENCES,
            f"We compared the observed with the expected {noun_of(data)}s{self.of_disease} in {place.name}, on a map "
            f"of {counted(len(data), 'area')}.",
            "An area was included if its center lay within that distance." if place.source else "",
            f"The comparison was with {self.reference}. The {ratio_in_full(data)} ({ratio}) has an exact Poisson 95% "
            "confidence interval (Breslow and Day 1987). An excess was tested by the one-sided exact test at a "
            f"significance level of {self.alpha:g}, and the smallest detectable {ratio} is that which this test finds "
            f"with {100 * settings['power']:g}% power.",
            self._selection_method(),
            self._bands_method(),
        )

    @property
    def of_disease(self) -> str:
        """What follows the word "cases" or "deaths" in a report, such as " of lung cancer"."""
        disease = self._settings["disease"] or self.data.subject.outcome
        return f" {'from' if noun_of(self.data) == 'death' else 'of'} {in_order(disease)}" if disease else ""

    def report_for_residents(
        self, path: str | os.PathLike[str], *, title: str | None = None, suppress: int | None = None
    ) -> Path:
        """Write the answer in plain language, as one HTML file. `report` writes its technical appendix.

        Parameters
        ----------
        path : path
        title : str, optional
        suppress : int, optional
            Suppress counts above 0 and below this. By default it is the result's own threshold, or else 5.
        """
        write = resolve_name("spatialdash.methods.inquiry.residents_report:write")
        return write(self if suppress is None else self.with_suppression(suppress), Path(path).expanduser(), title)

    @cached_property
    def _tables(self) -> Tables:
        return published(self._comparison, self._place, self._gate, self.data)

    def _claim(self) -> Claim:
        return claim(self._comparison, self._place)

    def _total(self, name: str) -> float:
        return float(self._tables.total[name].iloc[0])

    def _shown(self, figure: float | np.ndarray) -> float:
        """A figure that depends on the total, as it may be published."""
        if np.isnan(self.cases):
            return np.nan
        return float(rounded(figure, 3, [self.alpha]) if self.suppress else figure)

    def _simulated_p(self, column: int) -> float:
        observed = np.abs(self._observed[column])
        return np.nan if np.isnan(observed) else float(p_values(observed, self._null[:, column]))

    def _band_label(self, inner: float, outer: float) -> str:
        first, last = (distance(float(rounded(length)), self.data.distance_unit) for length in (inner, outer))
        return "Study area" if not outer else f"{first} to {last}" if inner else f"Up to {last}"

    def _conclusion(self, verdict: str) -> str:
        p_value = f"one-sided p = {p_text(self.p_value, self.alpha)}"
        if verdict == "lower":
            return "That is significantly fewer than expected."
        if verdict == "as_expected":
            return (
                f"That could be due to chance ({p_value}). The data had {100 * self._settings['power']:g}% power to "
                f"show an {self.data.ratio_name} of {self.detectable_sir:.2f}."
            )
        anywhere = f"chance gives such an excess somewhere on {chance(self.p_anywhere)} of maps"
        if verdict == "borderline":
            borderline = f"The evidence of an excess is borderline ({p_value})"
            return f"{borderline}." if np.isnan(self.p_anywhere) else f"{borderline}, and {anywhere}."
        if self._settings["named_beforehand"]:
            return f"The excess is significant for a place that was named beforehand ({p_value})."
        if verdict == "raised":
            return (
                "The excess is significant even for a place that was drawn around its cases "
                f"(p = {p_text(self.p_anywhere, self.alpha)}, allowing for a search of the map)."
            )
        beforehand = f"That is significant for a place named beforehand ({p_value})"
        if np.isnan(self.p_anywhere):
            return f"{beforehand}. The choice of this place has not been allowed for."
        return f"{beforehand}, but {anywhere}."

    def _selection_method(self) -> str:
        if self._settings["named_beforehand"]:
            return "The study area was named before its cases were seen."
        chosen = "The study area was treated as having been chosen after its cases were seen."
        if np.isnan(self.p_anywhere):
            return chosen
        most = f" and {self._most_areas:,} areas" if self._most_areas < len(self.data) else ""
        null = "the total of cases was fixed" if self.data.expected_from == "data" else "the counts were Poisson"
        return (
            f"{chosen} Its log-likelihood ratio (Kulldorff 1997) was therefore compared with the largest among the "
            f"study area and all circles of up to half of the expected cases{most}, in {replicates(self.n_completed)} "
            f"under the null hypothesis, in which {null}."
        )

    def _bands_method(self) -> str:
        if self.distance_tests.empty:
            return ""
        how = f"from {replicates(self.n_completed)}" if self._is_sparse else "from the chi-square distribution"
        return (
            "Distance bands were tested for homogeneity and for a linear trend in their order (Breslow and Day 1987), "
            f"conditional on their total, with p-values {how}."
        )
