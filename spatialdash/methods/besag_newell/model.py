"""The Besag-Newell model and its result."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import param
from scipy.special import xlogy

from ...data.errors import DataError, Note, fix, keyword
from ...data.phrases import counted, number
from ...models import checks as checking
from ...models.areas import AreaModel, note_fractions, whole_total
from ...models.base import MonteCarloModel, claim_run
from ...models.checks import SMOOTH_RISK, Advice, Background, Check, made
from ...models.clusters import ClusterResult, cluster_table
from ...models.paragraphs import data_sentence, paragraph
from ...models.results import WholeTest
from ...models.suppression import Claim
from ...models.wording import (
    against_expected,
    p_text,
    replicates,
    sentences,
    summed_sentence,
    unlisted_sentence,
    zone_place,
)
from ...stats.montecarlo import p_values
from ...stats.overlap import Candidate, remove_overlap
from ...stats.ratios import upper_tail
from ...stats.zones import Circles, reached, zones_reaching
from .kernel import SmallestP, strength

_REFERENCES = {"Besag and Newell 1991": "Besag J, Newell J (1991). J R Stat Soc A 154:143."}
_RESCALE = Advice(
    Note(f"To compare the areas with each other, and not with the outside rates, set {fix(rescale=True)}."),
    "Scale the expected counts",
    (("rescale", True),),
)
_USE_SCAN = Advice("The scan has a p-value that allows for that.")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BesagNewellResult(ClusterResult):
    """The circles of a `BesagNewell`, smallest p-value first.

    `p_value` is not adjusted for multiple testing, so most maps with no cluster have some circle below 0.05.
    `p_adjusted` allows for every circle having been tried, and `significant` goes by it unless `n_simulations` is 0.
    `null` holds `-log` of the smallest p-value in each Monte Carlo replicate.
    """

    _report = "spatialdash.methods.besag_newell.report:BesagNewellReport"
    _model = "spatialdash.methods.besag_newell.model:BesagNewell"
    _chosen_by = "count"

    _candidates: pd.DataFrame

    @cached_property
    def _listed(self) -> pd.DataFrame:
        """The circles with an excess that overlap no better one. With `suppress` above k there are none."""
        return super()._listed[: 0 if self._reveals else None]

    @property
    def _reveals(self) -> bool:
        """Whether knowing that a circle holds k cases would reveal a suppressed count."""
        return (self.suppress or 0) > self._settings["k"]

    def _claim(self) -> Claim:
        claim = super()._claim()
        return replace(claim, bounded=None, capped=None) if self._reveals else claim

    @property
    def candidates(self) -> pd.DataFrame:
        """The circle around each area. They overlap, which could reveal a count, so suppression leaves none."""
        return self._with_p_values(self._unless_suppressed(self._candidates))

    @property
    def strengths(self) -> np.ndarray:
        """Each cluster's `-log(p_value)`, to compare with `null`."""
        clusters = self.clusters
        return np.where(clusters["cases"].isna(), np.nan, _minus_log_p(clusters))

    @property
    def whole_test(self) -> WholeTest:
        return self._test_by("p_adjusted")

    @property
    def standing(self) -> np.ndarray:
        table = self._marked
        return (table["significant"] & (table["p_adjusted"] <= self.alpha)).to_numpy() & (not self._reveals)

    @property
    def n_outlined(self) -> int:
        """How many circles a map shows. It shows those that are significant, if only before the adjustment."""
        clusters = self.clusters
        return int((clusters["significant"] | (clusters["p_value"] <= self.alpha)).sum())

    @property
    def methods(self) -> str:
        adjusted = (
            "To adjust for multiple testing, each was compared with the smallest p-value in each of "
            f"{replicates(self.n_completed)} under the null hypothesis of constant risk."
        )
        return paragraph(
            self,
            _REFERENCES,
            data_sentence(self.data, self.suppress),
            "They were scaled to the observed total." if self._settings["rescale"] else "",
            f"A circle was grown around each area until it held {counted(self._settings['k'], 'case')} (Besag and "
            "Newell 1991). Its p-value was the Poisson probability of at least the observed count.",
            adjusted if self.n_completed else "The p-values were not adjusted for multiple testing.",
        )

    @property
    def chance_of_any(self) -> float:
        """The share of Monte Carlo replicates in which some circle is significant before adjustment."""
        return float(np.mean(self._null >= -math.log(self.alpha))) if len(self._null) else math.nan

    @property
    def finding(self) -> str:
        return sentences(self._circles_sentence(), summed_sentence(self.data))

    def _circles_sentence(self) -> str:
        clusters, alpha = self.clusters, self.alpha
        circles = f"circle of {counted(self._settings['k'], 'case')}"
        if self._reveals:
            return f"No {circles} can be shown while counts below {self.suppress} are suppressed. Use larger ones."
        if clusters.empty and self.has_unlisted:
            return unlisted_sentence(self)
        if clusters.empty:
            return f"No cluster: no {circles} has more than expected."
        best = clusters.iloc[0]
        found = f"{zone_place(best, self.data)}, with {against_expected(best, self.data)}"
        p_unadjusted = p_text(best["p_value"], alpha)
        if not (n_flagged := self.n_outlined):
            return (
                f"No significant cluster at alpha {alpha:g}: the strongest {circles} is {found} (p = {p_unadjusted})."
            )
        if not self.n_completed:
            flagged = f"{counted(n_flagged, 'separate circle')} flagged at alpha {alpha:g}"
            return f"{flagged}, not adjusted for multiple testing. The strongest is {found} (p = {p_unadjusted})."
        n_standing = self.standing.sum()
        verdict = counted(n_standing, "significant cluster") if n_standing else "No significant cluster"
        return (
            f"{verdict} at alpha {alpha:g}, after adjusting for multiple testing. The strongest circle is {found} "
            f"(p = {p_unadjusted} unadjusted, {p_text(best['p_adjusted'], alpha)} adjusted)."
        )

    def _with_p_values(self, found: pd.DataFrame) -> pd.DataFrame:
        p_value = upper_tail(found["cases"].to_numpy(), found["expected"].to_numpy())
        p_adjusted = p_values(_minus_log_p(found), self._null)
        table = super()._with_p_values(found)
        deciding = np.maximum(p_value, p_adjusted) if self._settings["n_simulations"] else p_value
        return table.assign(p_value=p_value, significant=deciding <= self.alpha, p_adjusted=p_adjusted)


def _minus_log_p(found: pd.DataFrame) -> np.ndarray:
    return strength(found["cases"].to_numpy(), found["expected"].to_numpy())


class BesagNewell(AreaModel[BesagNewellResult], MonteCarloModel[BesagNewellResult]):
    """Where do k cases lie closer together than expected? Grows a circle from each area until it holds k.

    A circle's p-value is the Poisson probability of at least the cases that it reached, as in SpatialEpi.
    The expected counts are used as they are, unless `rescale` is set.

    Parameters
    ----------
    areas : AreaData
    k : int, default 10
        The size of cluster to look for, in cases. Choose it before you look at the data.
    rescale : bool, default False
        Scale the expected counts to the total of the cases, so that an error in outside rates creates no cluster.
    alpha : float, default 0.05
        Circles whose adjusted p-value is at most this are marked significant.
    n_simulations : int, default 999
        Monte Carlo replicates for `p_adjusted`. With 0, `significant` goes by the unadjusted p-value.
    checks, suppress, seed, workers
        As in `Scan`.

    See Also
    --------
    Scan : Tries clusters of every size, so that none has to be chosen.

    References
    ----------
    Besag and Newell (1991), The detection of clusters in rare diseases. Journal of the Royal Statistical
    Society A 154:143.

    Examples
    --------
    >>> import spatialdash as sd
    >>> clusters = sd.BesagNewell(sd.datasets.north_carolina(), k=20).run().clusters
    >>> print(clusters.loc[0, "center"], clusters.loc[0, "p_adjusted"])
    37131 0.001
    """

    _view = "spatialdash.methods.besag_newell.dashboard:BesagNewellView"

    k: int = param.Integer(10, bounds=(1, None), label="k (cases)", doc="Each circle grows to hold this many cases.")
    rescale: bool = param.Boolean(
        False, label="Scale the expected counts", doc="Scale them to the total of the cases, to compare areas alone."
    )
    checks: bool = checking.setting()

    def _nanoseconds(self) -> float:
        n_areas = len(self.areas)
        in_a_circle = min(self.k * n_areas / max(self.areas.column("cases").sum(), 1), n_areas)
        return self.n_simulations * n_areas * (400 + 3 * in_a_circle)

    def _steps(self) -> Generator[BesagNewellResult, None, None]:
        notes: list[str] = []
        # The check of the total says more than the note that the counts were not scaled.
        cases, expected = self._counts(notes, rescaled=self.rescale or (None if self.checks else False))
        if self.rescale:
            expected = expected * cases.sum() / expected.sum()
        if cases.sum() < reached(self.k):
            raise DataError(
                f"A circle is to hold {self.k:,} cases, but the whole map has only {number(cases.sum())} cases. Lower "
                f"{keyword('k')}."
            )
        note_fractions(cases, notes)
        total = whole_total(cases, []) if math.isclose(cases.sum(), expected.sum(), rel_tol=1e-3) else None
        self._claim_circles(cases, expected)
        zones = zones_reaching(self.areas.ground.places, cases, self.k, workers=self.workers)
        circles = [Candidate(0, center, length) for center, length in enumerate(np.diff(zones.starts))]
        c, e = (zones.sums(values)[zones.starts[1:] - 1] for values in (cases, expected))
        table = cluster_table(self.areas, zones, circles, c, e)
        table["llr"] = np.where(c > e, np.maximum(xlogy(c, c / e) - (c - e), 0), 0)
        order = np.lexsort((-table["llr"], upper_tail(c, e)))
        in_excess = [circles[k]._replace(strength=-rank) for rank, k in enumerate(order) if c[k] > e[k] * (1 + 1e-9)]
        apart = [circle.chain for circle in remove_overlap(zones.areas, in_excess, len(cases))]
        untested = BesagNewellResult(
            _settings=self._settings(),
            _unused=self._unused(),
            data=self.areas,
            _expected=expected[:, None],
            _candidates=table.iloc[order].reset_index(drop=True),
            _clusters=table.iloc[apart].reset_index(drop=True),
            _warnings=tuple(notes),
            _checks=self._checked(cases, expected) if self.checks else (),
        )
        yield from self._simulated(
            untested, SmallestP.around(self.areas.ground.places, expected, self.k, total, self.workers)
        )

    def _claim_circles(self, cases: np.ndarray, expected: np.ndarray) -> None:
        places = self.areas.ground.places
        sample_centers = places[:: max(len(places) // 16, 1)]
        # The replicates' circles are built to reach further than the observed ones.
        goals = (cases, self.k), (expected, self.k + 6 * math.sqrt(self.k) + 20)
        lengths = [
            Circles.of(places, size, goal=goal, centers=sample_centers)(slice(None)).lengths.mean()
            for size, goal in goals
        ]
        claim_run(
            self,
            "A circle of so many areas around each",
            f"Lower {keyword('k')}.",
            shared=25 * len(places) * sum(lengths),
        )

    def _checked(self, cases: np.ndarray, expected: np.ndarray) -> tuple[Check, ...]:
        background = Background.of_quick_scan(self.areas, cases, expected, self.workers)
        return made(
            background.expected_total(_RESCALE),
            background.overdispersion(_USE_SCAN),
            background.spatial_correlation(SMOOTH_RISK),
        )
