"""The result of an inquiry."""

import math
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
from ...data.errors import keyword, public
from ...data.periods import unit_of
from ...data.phrases import in_order, joined
from ...models.rates.trend import trend_of
from ...models.results import Marked, WholeTest
from ...models.suppression import Claim
from ...models.suppression.rounding import rounded, with_rounding
from ...models.wording import distance, noun_of, period_label, replicates
from ...stats.ratios import upper_tail
from . import findings
from .comparison import Comparison
from .disclosure import FIGURES, Tables, claim, published
from .evidence import Evidence
from .kernel import ANYWHERE, HOMOGENEITY, TREND
from .ordinary import MapCounts, Weighted
from .paragraph import methods
from .place import Place

# If the smallest detectable ratio in a town is above this, the verdict is "cannot_tell".
_TOWN_RISK = 2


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
    _counts: MapCounts
    _weighted: Weighted | None
    _observed: np.ndarray  # the statistics, in the order of the columns of `_null`
    _is_sparse: bool
    _most_areas: int
    _n_planned: int = 0
    _null: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))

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
        """The standardized incidence ratio, which is the observed cases divided by the expected cases."""
        return self._total("sir")

    @property
    def sir_low(self) -> float:
        """The lower limit of the SIR's exact 95% confidence interval."""
        return self._total("sir_low")

    @property
    def sir_high(self) -> float:
        """The upper limit of the SIR's exact 95% confidence interval."""
        return self._total("sir_high")

    @property
    def p_value(self) -> float:
        """The one-sided exact Poisson p-value. It holds only for a place that was named beforehand."""
        comparison = self._evidence.comparison
        return self._shown(upper_tail(np.array(comparison.cases), np.array(comparison.expected)))

    @property
    def p_anywhere(self) -> float:
        """How often chance gives at least as strong an excess somewhere on the map.

        It is NaN for a place that was named beforehand.
        """
        return self._shown(self._evidence.simulated_p(ANYWHERE))

    @property
    def whole_test(self) -> WholeTest:
        return WholeTest(self.p_value, True) if np.isnan(self.p_anywhere) else WholeTest(self.p_anywhere)

    @property
    def p_overdispersed(self) -> float:
        """How often ordinary variation between areas, together with chance, gives at least as strong an excess.

        Unless the place was named beforehand, it also allows for a search of the map. It is NaN if there are fewer than
        five other areas, and it is suppressed while so few counts are hidden that it could single out their values.
        """
        return np.nan if self._has_few_hidden else self._shown(self._evidence.p_overdispersed)

    @property
    def allows_for_variation(self) -> bool:
        """Whether the map has enough other areas for the verdict to allow for ordinary variation."""
        return self._counts.shows_variation

    @property
    def detectable_sir(self) -> float:
        """The smallest true SIR of the study area that would be called "raised" with the asked `power`.

        It allows for whatever the verdict does: a search of the map, ordinary variation and the number of diseases.
        It is NaN if there are too few replicates to call any excess so.
        """
        return self._shown(self._public_detectable)

    @property
    def town_share(self) -> float:
        """The share of the study area's people who live in the town that was named. It is NaN if none was."""
        return self._place.town_share

    @property
    def town_sir_low(self) -> float:
        """The lower 95% limit of the town's own SIR, if the rest of the study area is at the usual risk.

        Both limits are NaN for a small town in an area with significantly few cases, where the rest cannot be so.
        """
        return self._town_limit(self.sir_low)

    @property
    def town_sir_high(self) -> float:
        """The upper limit that goes with `town_sir_low`."""
        return self._town_limit(self.sir_high)

    @property
    def town_detectable_sir(self) -> float:
        """The SIR that the town alone would need, for the study area to reach `detectable_sir`."""
        return self._in_town(self.detectable_sir)

    @property
    def is_imprecise(self) -> bool:
        """Whether the other areas are so small beside the study area that its confidence interval is too narrow."""
        return self._comparison.is_imprecise

    @property
    def verdict(self) -> str:
        """The conclusion that both reports put into words.

        - "raised": the excess is more than chance and ordinary variation between areas would give.
        - "ordinary": it is more than chance, but within ordinary variation.
        - "unconfirmed": the test and the interval show an excess, but chance could give it among all the places or
          diseases that might have stood out.
        - "borderline": the one-sided test and the two-sided interval disagree, or the expected count is too uncertain.
        - "as_expected", or "lower" if the whole interval is below 1.
        - "cannot_tell": the study area is not raised, but the town that was named has less than half of its people, and
          twice the risk there would be missed.
        - "suppressed": the count is too small to publish, and a conclusion could give it away.
        """
        if np.isnan(self.cases):
            return "suppressed"
        verdict = self._evidence.verdict
        if verdict != "raised" and self._place.has_small_town and not self._in_town(self._detectable) <= _TOWN_RISK:
            return "cannot_tell"
        return verdict

    @property
    def by_period(self) -> pd.DataFrame:
        """A row for each `period`, if the data has periods."""
        return self._tables.periods.copy()

    @property
    def trend(self) -> pd.DataFrame:
        """One row with the SIR's `percent_change` `per` year, from `change_low` to `change_high`, and its `p_value`.

        Over less than two years, the change is per period. There is no row with fewer than three periods. Suppressed
        periods count as one, so that the trend tells nothing of them.
        """
        table = trend_of(self._tables.periods, self._tables.together.get("period"), self.data.periods)
        return with_rounding(table) if self.suppress else table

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
        """The suppressed periods or strata pooled into one row, and approximate counts for suppressed bands.

        :meta private:
        """
        return self._tables.together, self._tables.approximate_bands

    @property
    def distance_tests(self) -> pd.DataFrame:
        """The chi-square `statistic`, `df` and `p_value` of each `test` of the bands ("homogeneity" and "trend").

        The p-values are `simulated` if a band expects fewer than 5 cases. The trend's `direction` is "falls" or "rises"
        with distance. There are no rows if there is only one band or no case, or if a band is suppressed.
        """
        homogeneity, slope = self._observed[[HOMOGENEITY, TREND]]
        statistics = np.array([homogeneity, slope**2])
        df = np.array([(self._comparison.bands["expected"] > 0).sum() - 1, 1])
        table = pd.DataFrame({"test": ["homogeneity", "trend"], "statistic": statistics, "df": df})
        simulated = map(self._evidence.simulated_p, (HOMOGENEITY, TREND))
        table["p_value"] = list(simulated) if self._is_sparse else chdtrc(df, statistics)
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
    def finding(self) -> str:
        """The verdict, its evidence and the next step, in at most 45 words."""
        return findings.finding(self)

    @property
    def summary(self) -> str:
        return findings.summary(self)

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
        return methods(self, self._evidence, self._most_areas)

    @property
    def of_disease(self) -> str:
        """The phrase that follows "cases" or "deaths" in a report, such as " of lung cancer"."""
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

    @cached_property
    def _evidence(self) -> Evidence:
        comparison = self._comparison.in_units_of(self._counts.dispersion)
        tests = comparison, self._counts, self._weighted, self._observed, self._null
        return Evidence(*tests, self._settings["named_beforehand"], self.alpha, self._settings["n_diseases"])

    @cached_property
    def _detectable(self) -> float:
        return self._detectable_by(self._evidence)

    def _detectable_by(self, evidence: Evidence) -> float:
        """Return the detectable ratio, or infinity if it would take more cases than there are people."""
        ratio = evidence.detectable(self._settings["power"], refits=self.final)
        people = self.data.column("population")[self._place.inside].sum()
        return np.inf if self.data.is_prevalence and ratio * self._comparison.expected > people else ratio

    @cached_property
    def _public_detectable(self) -> float:
        """The detectable ratio to publish. It could reveal a few hidden counts, so then stand-ins replace them."""
        if self._gate is None or not self._has_few_hidden:
            return self._detectable
        return self._detectable_by(self._evidence.with_others(self._gate.stand_in().column("cases")))

    @property
    def _all_warnings(self) -> tuple[str, ...]:
        evidence, planned = self._evidence, self.n_planned
        if evidence.n_diseases == 1 or not (planned and evidence.is_simulated) or 1 / (1 + planned) <= evidence.level:
            return super()._all_warnings
        too_few = (
            f"With {replicates(planned)} no p-value can be as low as the {evidence.level:.2g} that "
            f"{evidence.n_diseases:,} diseases call for, so no excess can be called unusual. Raise "
            f"{keyword('n_simulations')} to at least {math.ceil(1 / evidence.level) - 1:,}."
        )
        return (*self._warnings, public(too_few, code="too_few_replicates"))

    def _in_town(self, ratio: float) -> float:
        return float(np.maximum(1 + (ratio - 1) / self.town_share, 0))

    def _town_limit(self, limit: float) -> float:
        return np.nan if self._place.has_small_town and self.sir_high < 1 else self._in_town(limit)

    def _claim(self) -> Claim:
        return claim(self._comparison, self._place)

    def _total(self, name: str) -> float:
        return float(self._tables.total[name].iloc[0])

    def _shown(self, figure: float | np.ndarray) -> float:
        """Return a figure derived from the total: NaN if that is suppressed, and rounded under suppression."""
        if np.isnan(self.cases):
            return np.nan
        return float(rounded(figure, 3, [self.alpha, self._evidence.level]) if self.suppress else figure)

    def _band_label(self, inner: float, outer: float) -> str:
        first, last = (distance(float(rounded(length)), self.data.distance_unit) for length in (inner, outer))
        return "Study area" if not outer else f"{first} to {last}" if inner else f"Up to {last}"
