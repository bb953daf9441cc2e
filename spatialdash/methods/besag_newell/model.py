"""Besag and Newell's test: a circle of k cases around every area."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import param
from scipy.special import xlogy

from ...data.errors import DataError
from ...data.phrases import counted, number
from ...models.area_methods import besag_newell_methods
from ...models.areas import note_fractions, whole_total
from ...models.clusters import ClusterModel, ClusterResult
from ...models.wording import against_expected, p_text, zone_place
from ...stats.montecarlo import p_values
from ...stats.overlap import Candidate, remove_overlap
from ...stats.ratios import upper_tail
from ...stats.zones import reached, zones_reaching
from .kernel import SmallestP, strength


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BesagNewellResult(ClusterResult):
    """The circles of a `BesagNewell`, smallest p-value first.

    `p_value`, and with it `significant`, is of one circle alone, so most maps of pure chance have some below
    0.05. `p_adjusted` allows for every circle having been tried. `null` holds `-log` of each simulated map's
    smallest p-value.
    """

    _candidates: pd.DataFrame

    @cached_property
    def _listed(self) -> pd.DataFrame:
        """The circles with an excess that overlap no better one. With `suppress` above k there are none."""
        return super()._listed[: 0 if self._tells else None]

    @property
    def _tells(self) -> bool:
        """Whether a circle's reaching k would give a small count back."""
        return (self.suppress or 0) > self._settings["k"]

    @property
    def candidates(self) -> pd.DataFrame:
        """The circle around each area. They overlap, and could give a count back, so suppression leaves none."""
        return self._with_p_values(self._candidates[: 0 if self.suppress else None])

    @property
    def strengths(self) -> np.ndarray:
        """Each cluster's `-log(p_value)`, to set against `null`."""
        clusters = self.clusters
        return np.where(clusters["cases"].isna(), np.nan, _minus_log_p(clusters))

    @property
    def standing(self) -> np.ndarray:
        """Whether each cluster is significant once the search is allowed for."""
        table = self._marked
        return (table["significant"] & (table["p_adjusted"] <= self.alpha)).to_numpy() & (not self._tells)

    @property
    def n_outlined(self) -> int:
        """How many circles a map shows: those that are flagged."""
        return int(self.clusters["significant"].sum())

    @property
    def methods(self) -> str:
        """A paragraph for a paper: the method, the settings, the seed and the citations."""
        return besag_newell_methods(self.data, self._settings, self.n_completed, self.version)

    @property
    def chance_of_any(self) -> float:
        """The share of simulated maps, with no cluster, in which some circle is `significant`."""
        return float(np.mean(self._null >= -math.log(self.alpha))) if len(self._null) else math.nan

    @property
    def summary(self) -> str:
        """The finding, in plain words."""
        clusters, alpha = self.clusters, self.alpha
        circles = f"circle of {counted(self._settings['k'], 'case')}"
        if self._tells:
            return f"No {circles} can be shown while counts below {self.suppress} are suppressed. Raise k."
        if clusters.empty:
            return f"No cluster: no {circles} has more than expected."
        best, n_significant = clusters.iloc[0], clusters["significant"].sum()
        found = f"{zone_place(best, self.data)}, with {against_expected(best)}"
        alone = p_text(best["p_value"], alpha)
        if not n_significant:
            return f"No cluster at this alpha ({alpha:g}): the strongest {circles} is {found} (p = {alone})."
        flagged = f"{counted(n_significant, 'separate circle')} flagged at alpha {alpha:g}"
        if not self.n_completed:
            return f"{flagged}, with no allowance for the search. The strongest is {found} (p = {alone})."
        n_standing = self.standing.sum()
        return (
            f"{flagged}, of which {n_standing or 'none'} {'stand' if n_standing > 1 else 'stands'} once the search is "
            f"allowed for. The strongest is {found} (p = {alone} alone, {p_text(best['p_adjusted'], alpha)} adjusted)."
        )

    def _with_p_values(self, found: pd.DataFrame) -> pd.DataFrame:
        p_value = upper_tail(found["cases"].to_numpy(), found["expected"].to_numpy())
        p_adjusted = p_values(_minus_log_p(found), self._null)
        table = super()._with_p_values(found)
        return table.assign(p_value=p_value, significant=p_value <= self.alpha, p_adjusted=p_adjusted)


def _minus_log_p(found: pd.DataFrame) -> np.ndarray:
    return strength(found["cases"].to_numpy(), found["expected"].to_numpy())


class BesagNewell(ClusterModel[BesagNewellResult]):
    """Where do k cases lie closer together than expected? Grows a circle from each area until it holds k.

    A circle's p-value is the Poisson probability of at least the cases that it reached, as in SpatialEpi.
    The expected counts are used as they are.

    Parameters
    ----------
    areas : AreaData
    k : int, default 10
        The size of cluster to look for, in cases. Choose it before you look at the data.
    alpha : float, default 0.05
        Circles whose own p-value is at most this are marked significant.
    n_simulations : int, default 999
        Null data sets for `p_adjusted`. 0 skips it.
    suppress, seed, workers
        As in `Scan`.

    References
    ----------
    Besag and Newell (1991), The detection of clusters in rare diseases. Journal of the Royal Statistical
    Society A 154:143.
    """

    k = param.Integer(10, bounds=(1, None), label="k (cases)", doc="Each circle grows until it holds this many cases.")

    def _steps(self) -> Generator[BesagNewellResult, None, None]:
        notes: list[str] = []
        cases, expected = self._counts(notes, rescaled=False)
        if cases.sum() < reached(self.k):
            raise DataError(f"k is {self.k:,}, but the whole map has only {number(cases.sum())} cases. Lower k.")
        note_fractions(cases, notes)
        total = whole_total(cases, []) if math.isclose(cases.sum(), expected.sum(), rel_tol=1e-3) else None
        zones = zones_reaching(self.areas.xy, cases, self.k, workers=self.workers)
        circles = [Candidate(0, center, length) for center, length in enumerate(np.diff(zones.starts))]
        c, e = (zones.sums(values)[zones.starts[1:] - 1] for values in (cases, expected))
        table = self._table(zones, circles, c, e)
        table["llr"] = np.where(c > e, np.maximum(xlogy(c, c / e) - (c - e), 0), 0)
        order = np.lexsort((-table["llr"], upper_tail(c, e)))
        in_excess = [circles[k]._replace(strength=-rank) for rank, k in enumerate(order) if c[k] > e[k] * (1 + 1e-9)]
        apart = [circle.chain for circle in remove_overlap(zones.areas, in_excess, len(cases))]
        yield from self._test(
            BesagNewellResult,
            SmallestP.around(self.areas.xy, expected, self.k, total, self.workers),
            _expected=expected,
            _candidates=table.iloc[order].reset_index(drop=True),
            _clusters=table.iloc[apart].reset_index(drop=True),
            _warnings=tuple(notes),
        )
