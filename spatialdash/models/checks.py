"""Checking what a test assumes. Clusters are set aside first, so that a true cluster alone fails no check."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import param

from ..data.areas import AreaData
from ..data.errors import Note, as_note, public
from ..data.periods import in_years, unit_of
from ..data.phrases import number
from ..data.reading.wording import in_words
from ..stats import assumptions
from ..stats.search import Search
from ..stats.statistic import Statistic
from ..stats.zones import Circles, allowed, built
from .results import Result
from .trends import TimePattern
from .wording import p_text, sentences

_LEVEL = 0.05
# A cluster that is too weak to be found still adds some correlation and some trend, so those checks are stricter.
_STRICT_LEVEL = 0.02
# Setting the most likely cluster aside takes out the highest counts, so this level trips on under 5% of clean maps.
_OVERDISPERSION_LEVEL = 0.07
_FEWEST_FOR_MORAN = 20
_MOST_QUICK_ZONES = 2_000_000


class Advice(NamedTuple):
    """What to do about a failed check. If new `settings` are the remedy, `label` names the button that sets them.

    If the failure puts a verdict in doubt, the verdict ends with `next_step`.
    """

    text: str
    label: str = ""
    settings: tuple[tuple[str, Any], ...] = ()
    in_words: str = ""
    next_step: str = ""
    is_reassuring: bool = False  # whether the finding already allows for the failure

    @property
    def for_readers(self) -> str:
        """The advice as a summary gives it, in plain words and without keyword arguments."""
        return self.in_words or (f"{self.label}, and run the analysis again." if self.settings else in_words(self.text))


class Check(NamedTuple):
    """The check of one assumption, with whether it `passed`, a short `verdict`, the `evidence` and any `advice`."""

    name: str
    passed: bool
    verdict: str
    evidence: str = ""
    advice: Advice = Advice("")
    harm: str = ""  # what a failure does, as the end of the `statement`
    is_allowed_for: bool = False  # whether it passed only because the test allows for what was found

    @property
    def statement(self) -> str:
        """What was found, in a sentence."""
        return (
            f"{self.verdict[0].upper()}{self.verdict[1:]}{self.evidence}{self.harm * (not self.advice.is_reassuring)}."
        )

    @property
    def finding(self) -> Note:
        """The `statement`, and what to do if the check failed."""
        return Note(self.statement if self.passed else f"{self.statement} {as_note(self.advice.text).marked}")

    @property
    def warning(self) -> Note:
        """The `finding` as a warning of the result."""
        return public(f"Failed check: {self.finding.marked}", code=f"failed_{self.name}")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CheckedResult(Result):
    """The result of a test that checks its assumptions."""

    _checks: tuple[Check, ...] = ()

    @property
    def checks(self) -> pd.DataFrame:
        """Each `check` of an assumption, whether it `passed`, and its `finding`, which says what to do if not."""
        rows = [(check.name, check.passed, str(check.finding)) for check in self.shown_checks]
        types = {"check": str, "passed": bool, "finding": str}
        return pd.DataFrame(rows, columns=list(types)).astype(types)

    @property
    def failed_checks(self) -> list[Check]:
        """The `checks` that failed, each with its advice."""
        return [check for check in self.shown_checks if not check.passed]

    @property
    def summary(self) -> str:
        """The `finding`, any further details, and a caution for each check that failed."""
        cautions = (f"Caution: {check.verdict}. {check.advice.for_readers}" for check in self.failed_checks)
        return sentences(self.account, *cautions)

    @property
    def account(self) -> str:
        """The `summary` without its cautions.

        :meta private:
        """
        return self.finding

    @property
    def _all_warnings(self) -> tuple[str, ...]:
        return (*super()._all_warnings, *(check.warning for check in self.failed_checks))

    @property
    def shown_checks(self) -> tuple[Check, ...]:
        """The checks as they may be published, without figures from which hidden counts could be solved.

        :meta private:
        """
        if (gate := self._gate) is None or not gate.has_few_hidden:
            return self._checks
        return () if gate.release.is_total_small else tuple(check._replace(evidence="") for check in self._checks)


def setting() -> param.Boolean:
    """The parameter `checks`."""
    return param.Boolean(
        True, label="Check the assumptions", doc="Test whether the counts suit the null hypothesis outside clusters."
    )


def count_clear(p_values: np.ndarray, n_replicates: int) -> int:
    """How many clusters every check sets aside. The level is fixed, so that no check depends on alpha."""
    return int((p_values <= clear_level(n_replicates)).sum())


def clear_level(n_replicates: int) -> float:
    """The p-value up to which a cluster is set aside."""
    return max(_LEVEL, 1 / (1 + n_replicates))


@dataclass(frozen=True)
class Background:
    """Observed and `expected` counts, with a row for each area and a column for each period, and their checks.

    `clusters` has the number of each cell's cluster, or 0. The first `n_clear` are significant. If none is, the most
    likely one is still set aside where areas are compared, since it may be a true cluster that is too weak to show.
    `dispersion` is the variance over the mean that the null hypothesis gives a count.
    """

    data: AreaData
    cases: np.ndarray
    expected: np.ndarray
    clusters: np.ndarray
    n_clear: int
    dispersion: float = 1.0
    pattern: TimePattern = field(default_factory=TimePattern)

    @classmethod
    def around(
        cls,
        data: AreaData,
        cases: np.ndarray,
        expected: np.ndarray,
        members: Sequence[np.ndarray],
        n_clear: int,
        **others: Any,
    ) -> "Background":
        """Build the background around clusters, whose `members` are positions among the flattened cells."""
        clusters = np.zeros(cases.size, int)
        for k, cells in reversed(list(enumerate(members[: max(n_clear, 1)], 1))):  # the strongest wins
            clusters[cells] = k
        background = cls(data, cases, expected, clusters.reshape(cases.shape), n_clear, **others)
        return background._with_true_borders() if n_clear and len(cases) > 1 else background

    @classmethod
    def of_quick_scan(cls, data: AreaData, cases: np.ndarray, expected: np.ndarray, workers: Any) -> "Background":
        """Build the background from a circular scan without replicates, for a test that outlines no clusters itself."""
        n_areas = len(data)
        scaled = expected * cases.sum() / expected.sum()
        most = max(_MOST_QUICK_ZONES // n_areas, 50)
        zones = built(Circles.of(data.ground.places, scaled, allowed(scaled.sum() / 2), max_areas=most), workers)
        critical = math.log(n_areas) + 2.5  # close to that of a full scan at the 0.05 level
        search = Search(zones, scaled, Statistic(float(cases.sum())))
        clear = search.clusters(cases, critical)
        members = [zones.areas(zone.chain, zone.n_areas) for zone in clear or sorted(search.candidates(cases))[-1:]]
        return cls.around(data, cases[:, None], expected[:, None], members, len(clear))

    def overdispersion(self, advice: Advice) -> Check:
        """Whether areas, or their periods, vary more than the null hypothesis allows."""
        cases, expected = self.cases / self.dispersion, self.expected / self.dispersion
        n_areas, n_periods = cases.shape
        of_areas = self.clusters.max(axis=1)
        if n_areas == 1:
            variance, p_value = assumptions.extra_variance(cases[0], expected[0], self.clusters[0])
        else:
            variance, p_value = assumptions.extra_variance(cases.sum(axis=1), expected.sum(axis=1), of_areas)
        if n_areas > 1 and n_periods > 1 and (outside := of_areas == 0).any():
            periods = np.tile(np.arange(n_periods), outside.sum())
            of_cells, p_cells = assumptions.extra_variance(cases[outside].ravel(), expected[outside].ravel(), periods)
            # The two tests share the level, and most of it goes to the areas.
            p_value, variance = min((p_value / 0.8, variance), (p_cells / 0.2, of_cells))
        figures = f"{self._where} ({_p(p_value, _OVERDISPERSION_LEVEL)})"
        if p_value > _OVERDISPERSION_LEVEL:
            return Check("overdispersion", True, "there is no clear overdispersion", figures)
        evidence = f": true risks vary by about {100 * math.sqrt(variance):.0f}%{figures}"
        harm = ", which makes p-values too small"
        return Check("overdispersion", False, "the counts are overdispersed", evidence, advice, harm)

    def spatial_correlation(self, advice: Advice) -> Check | None:
        """Whether neighbors are alike, by Moran's I of the Pearson residuals. None if there are too few areas."""
        cases, expected = self.cases.sum(axis=1), self.expected.sum(axis=1)
        used = (expected > 0) & ~self.clusters.any(axis=1)
        if used.sum() < _FEWEST_FOR_MORAN or not cases[used].any():
            return None
        cases, expected = cases[used], expected[used]
        means = expected * cases.sum() / expected.sum()
        variance = assumptions.extra_variance(cases, means)[0]
        residuals = (cases - means) / np.sqrt(means * (1 + variance * means))
        index, p_value = assumptions.morans_i(residuals, self.data.ground.places[used])
        figures = f"{self._where} (Moran's I = {index:.2f}, {_p(p_value, _STRICT_LEVEL)})"
        if p_value > _STRICT_LEVEL:
            return Check("spatial_correlation", True, "there is no clear spatial correlation", figures)
        harm = ", which alone can create a cluster"
        return Check("spatial_correlation", False, "neighboring areas have similar risks", figures, advice, harm)

    def time_trend(self, advice: dict[str, Advice]) -> Check | None:
        """Whether the periods' totals follow the expected ones, once the `pattern` is fitted to them.

        It tests only the departures that `advice` has keys for: "trend", "weekday" and "other".
        """
        if self.pattern.is_stratified:
            return Check("time_trend", True, "each period keeps its own total, so no pattern in time makes a cluster")
        periods, pattern = self.data.periods, self.pattern
        cases, expected = (np.where(self._outside, counts, 0).sum(axis=0) for counts in (self.cases, self.expected))
        if (expected > 0).sum() < 2 or not cases.any():
            return None

        def fit(own: TimePattern) -> np.ndarray:
            return assumptions.fit_periods(cases, expected, own.terms(periods))

        fitted = fit(pattern)
        found = {}
        sloped = pattern if pattern.degree else replace(pattern, trend="log_linear")
        with_slope = fitted if pattern.degree else fit(sloped)
        if unit_of(periods) == "day" and not pattern.weekday:  # first, since busy weekdays can look like a trend
            weekly = replace(sloped, weekday=True)
            p_value = assumptions.gain(cases, with_slope, fit(weekly), 6, self.dispersion)
            # Busy weekdays are often the very clusters that were set aside, so the whole map is tested too.
            whole = self.cases.sum(axis=0), self.expected.sum(axis=0)
            p_whole = assumptions.steady_gain(*whole, sloped.terms(periods), weekly.terms(periods), self.dispersion)
            found["weekday"] = 3 * min(p_value, p_whole), "depends on the day of the week"
        if not pattern.degree:
            p_value = assumptions.gain(cases, fitted, with_slope, 1, self.dispersion)
            found["trend"] = p_value, self._slope(fitted, with_slope)
        p_value = assumptions.homogeneity(cases, fitted, pattern.terms(periods).shape[1], self.dispersion)
        found["other"] = 2 * p_value, "changes from period to period"
        for kind, (p_value, change) in found.items():
            if kind in advice and p_value <= _STRICT_LEVEL:
                where = "" if kind == "weekday" else self._where
                evidence = f"{where} ({_p(p_value, _STRICT_LEVEL)}), which alone can create a cluster"
                return Check("time_trend", False, f"the overall rate {change}", evidence, advice[kind])
        smallest = min((p_value for kind, (p_value, _) in found.items() if kind in advice), default=1.0)
        figures = f"{self._where} ({_p(smallest, _STRICT_LEVEL)})"
        return Check("time_trend", True, "there is no clear pattern in time", figures)

    def expected_total(self, advice: Advice) -> Check:
        """Whether the cases add up to the expected total, both with the clusters and without them."""
        totals = [(self.cases[cells].sum(), self.expected[cells].sum()) for cells in (slice(None), self._outside)]
        ratio, ratio_outside = (cases / max(expected, 1e-300) for cases, expected in totals)
        p_value = max(assumptions.poisson_test(*pair) for pair in totals)
        p_value = p_value if (ratio > 1) == (ratio_outside > 1) else 1.0
        figures = f" ({_p(p_value, _LEVEL)})"
        if p_value > _LEVEL:
            return Check("expected_total", True, "the total of cases agrees with the expected total", figures)
        verdict = f"the whole map has {number(100 * abs(ratio - 1), 2)}% {'more' if ratio > 1 else 'fewer'} cases"
        evidence = f"{figures}, which alone can {'create' if ratio > 1 else 'hide'} a cluster"
        return Check("expected_total", False, f"{verdict} than expected", evidence, advice)

    def _with_true_borders(self) -> "Background":
        """Redraw the clusters' borders, since areas that a zone wrongly has or lacks would look like overdispersion."""
        clusters = self.clusters.copy()
        outside = clusters == 0
        if not (self.cases[outside].any() and self.expected[outside].any()):
            return self
        rate = self.cases[outside].sum() / self.expected[outside].sum()
        nearest = assumptions.nearest_neighbors(self.data.ground.places)
        for k in range(1, self.n_clear + 1):
            during = (clusters == k).any(axis=0)
            free = np.isin(clusters[:, during], (0, k)).all(axis=1)
            cases, expected = (
                np.where(free, counts[:, during].sum(axis=1), 0) / self.dispersion
                for counts in (self.cases, rate * self.expected)
            )
            zone = (clusters == k).any(axis=1)
            members = assumptions.redrawn(cases, expected, zone, nearest)
            clusters[np.ix_(zone & free & ~members, during)] = 0
            clusters[np.ix_(members & free, during)] = k
        return replace(self, clusters=clusters)

    @property
    def _where(self) -> str:
        return " outside clusters" if self.n_clear else ""

    @property
    def _outside(self) -> np.ndarray:
        return (self.clusters == 0) | (self.clusters > self.n_clear)

    def _slope(self, level: np.ndarray, sloped: np.ndarray) -> str:
        periods = self.data.periods
        used = np.flatnonzero((level > 0) & (sloped > 0))[[0, -1]]
        growth = np.diff(np.log(sloped[used] / level[used]))[0]
        direction = "rises" if growth > 0 else "falls"
        years = np.diff(in_years(periods)[used])[0]
        if years < 1 or abs(growth) > years or (periods.dtype.kind == "i" and unit_of(periods) != "year"):
            return f"{direction} over time"
        return f"{direction} by {number(abs(100 * math.expm1(growth / years)), 2)}% a year"


def made(*checks: Check | None) -> tuple[Check, ...]:
    """Return the `checks` that could be made, dropping any None."""
    return tuple(check for check in checks if check is not None)


def _p(p_value: float, level: float) -> str:
    """Format a check's p-value with the check's own significance level, which is not alpha."""
    equation = "p < 0.001" if p_value < 0.001 else f"p = {p_text(min(p_value, 1), level)}"
    return f"{equation}, level {level:g}"


SMOOTH_RISK = Advice("Look for a covariate that explains it.")
