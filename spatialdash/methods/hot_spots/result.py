"""Moran's I for the whole map, and each area's local statistics."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.phrases import counted, listing
from ...models.areas import with_smr
from ...models.checks import CheckedResult
from ...models.paragraphs import MULTINOMIAL_NULL, data_sentence, monte_carlo_sentence, paragraph
from ...models.results import Marked, WholeTest, with_replicates
from ...models.suppression import Claim
from ...models.suppression.rounding import rounded
from ...models.wording import p_text, sentences, summed_sentence
from ...stats.montecarlo import p_from_counts, p_values
from ..scan.result import ScanResult
from .kernel import Batch, Neighborhoods

_REFERENCES = {
    "Moran 1950": "Moran PAP (1950). Biometrika 37:17.",
    "Anselin 1995": "Anselin L (1995). Geogr Anal 27:93.",
    "Ord and Getis 1995": "Ord JK, Getis A (1995). Geogr Anal 27:286.",
    "Westfall and Young 1993": "Westfall PH, Young SS (1993). Resampling-Based Multiple Testing. Wiley.",
    "Kulldorff 1997": "Kulldorff M (1997). Commun Stat Theory Methods 26:1481.",
}
HOT, COLD = "high-high", "low-low"
_KINDS = np.array([[COLD, "low-high"], ["high-low", HOT]], object)  # indexed by own value, then neighbors' value
_FIGURES = ["local_i", "gi_star", "p_value", "p_adjusted"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HotSpotsResult(CheckedResult, Marked):
    """Whether neighbors are alike, and where.

    Attributes
    ----------
    data : AreaData
    """

    _report = "spatialdash.methods.hot_spots.report:HotSpotsReport"
    _model = "spatialdash.methods.hot_spots.model:HotSpots"
    _plot = "spatialdash.views.maps.areas:plot"

    data: AreaData
    _used: np.ndarray  # the rows of the areas where somebody is at risk
    _local: Neighborhoods
    _n_nearest: int | None
    _n_reaching: np.ndarray
    _scan: ScanResult | None
    _null: np.ndarray = field(default_factory=lambda: np.empty(0))
    _largest: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def morans_i(self) -> float:
        """Moran's I, with row-standardized weights. It is withheld while only a few counts are suppressed."""
        index = float(self._local.observed.morans_i)
        return np.nan if self._has_few_hidden else float(rounded(index, 2)) if self._is_rounded else index

    @property
    def p_value(self) -> float:
        """The one-sided Monte Carlo p-value of `morans_i`, or how often chance makes neighbors at least so alike."""
        p_value = float(p_values(self._local.observed.morans_i, self._null))
        return float(rounded(p_value, 1, [self.alpha])) if self._is_rounded else p_value

    @property
    def null(self) -> np.ndarray:
        """Moran's I of each Monte Carlo replicate, which gives the null distribution."""
        return self._null.copy()

    @property
    def areas(self) -> gpd.GeoDataFrame:
        """The data, with `smr` and the local statistics. An area with no neighbor has none.

        `local_i` is the local Moran, and `gi_star` is Gi* as a z-score. `kind` is "high-high" (a hot spot), "low-low",
        "high-low" or "low-high": the area's own value and then its neighbors', against the map's mean. `p_value` is
        two-sided, for the area together with its neighbors. `p_adjusted` allows for testing every area, and decides
        what is `significant`. With `scan_fractpop`, `cluster` is the number of any significant cluster of the scan.

        Under suppression the figures are blank where the area's count or a neighbor's is hidden.
        """
        table = self._table_at_observed_total()
        local = self._as_published.reindex(range(len(table)))
        local["significant"] = local["significant"].eq(True)
        table = with_smr(table, of=self.data).assign(**local)
        if self._has_scan:
            numbers = {id: number for number, ids in reversed(self.scan_clusters.items()) for id in ids}
            table["cluster"] = table["id"].map(numbers).astype("Int64")
        return self._published(table, public=["significant"], estimates=[*_FIGURES, "kind"])

    @property
    def scan_clusters(self) -> dict[int, list[str]]:
        """The ids in each significant cluster of the scan, by its number. There are none under suppression."""
        if self._scan is None or self.suppress:
            return {}
        clusters = self._scan.with_alpha(self.alpha).clusters
        return dict(clusters.loc[clusters["significant"], ["cluster", "areas"]].itertuples(index=False))

    @property
    def finding(self) -> str:
        index = "suppressed" if np.isnan(self.morans_i) else f"{self.morans_i:.2f}"
        if not self.n_completed:
            return f"Not tested: Moran's I is {index}."
        alike = "significantly" if self.p_value <= self.alpha else "not significantly"
        whole = f"Over the whole map, neighbors are {alike} alike (Moran's I is {index}, p = {self._p_text})."
        return sentences(self._local_sentence(), whole, self._scan_sentence(), summed_sentence(self.data))

    @property
    def methods(self) -> str:
        values = "Pearson residuals of the counts"
        if self._local.is_plain:
            values = "crude rates" if self.data.has_population else f"{self.data.ratio_name}s"
        neighbors = f"its {self._n_nearest} nearest areas" if self._n_nearest else "the areas that touch it"
        null = MULTINOMIAL_NULL
        if self._local.trials is not None:
            null = "each area's cases were drawn from a binomial distribution around its expected count"
        if self._local.is_plain and self.data.has_population:
            null = "everyone on the map had the same risk"
        tested = (
            f"{monte_carlo_sentence(self, 'the global index with its values', null)} Each area was tested together "
            f"with its neighbors by Gi*{', corrected for the skewness of small counts' * (not self._local.is_plain)}. "
            "These two-sided p-values were adjusted by the most extreme area of each replicate (Westfall and Young "
            "1993)."
        )
        scan = self._has_scan and (
            "The hot spots were compared with the significant clusters of a circular spatial scan (Kulldorff 1997) "
            f"with a maximum size of {100 * self._settings['scan_fractpop']:g}%."
        )
        return paragraph(
            self,
            _REFERENCES,
            data_sentence(self.data, self.suppress),
            f"We computed Moran's I (Moran 1950), local Moran (Anselin 1995) and Gi* (Ord and Getis 1995) of the "
            f"{values}. An area's neighbors were {neighbors}, with weights that were binary for Gi* and otherwise "
            "row-standardized.",
            tested * bool(self.n_completed),
            scan or "",
        )

    @property
    def whole_test(self) -> WholeTest:
        # Use the strongest hot spot, since a single one need not show in Moran's I.
        high = self._tested["p_adjusted"][self._tested["gi_star"] > 0]
        return WholeTest(float(high.min()) if len(high) else 1.0)

    def with_batch(self, batch: Batch) -> Self:
        """Return a copy of this result with another batch of replicates.

        :meta private:
        """
        return replace(
            with_replicates(self, batch.morans_i),
            _largest=np.concatenate([self._largest, batch.largest]),
            _n_reaching=self._n_reaching + batch.n_reaching,
        )

    def _claim(self) -> Claim:
        return Claim(expected=self.data.column("expected"))

    @property
    def _has_scan(self) -> bool:
        return self._scan is not None and not self.suppress

    @property
    def _is_rounded(self) -> bool:
        """Whether the figures must be rounded, because exact ones could reveal hidden counts."""
        return self._gate is not None and not self._gate.hides_nothing

    @property
    def _p_text(self) -> str:
        return p_text(self.p_value, self.alpha)

    @cached_property
    def _tested(self) -> pd.DataFrame:
        """The local statistics of the areas that have neighbors, indexed by their rows."""
        found, n_areas = self._local.observed, len(self._used)
        p_adjusted = p_values(np.abs(found.score), self._largest)
        columns = {
            "local_i": found.own * found.lag * (n_areas - 1) / n_areas,
            "gi_star": found.gi_star,
            "kind": _KINDS[(found.own > 0).astype(int), (found.lag > 0).astype(int)],
            "p_value": p_from_counts(self._n_reaching, self.n_completed) if self.n_completed else np.nan,
            "p_adjusted": p_adjusted,
            "significant": p_adjusted <= self.alpha,
        }
        return pd.DataFrame(columns, self._used)[self._local.n_neighbors > 0]

    @cached_property
    def _as_published(self) -> pd.DataFrame:
        table = self._tested.copy()
        if self._gate is None or not self._is_rounded:
            return table
        hidden = self._gate.hidden()
        adjoins = self._used[self._local.adjacent @ hidden[self._used] > 0]
        is_blank = table.index.isin(adjoins) | self._has_few_hidden
        for name in _FIGURES:
            table[name] = np.where(is_blank, np.nan, rounded(table[name], 2, [self.alpha] * name.startswith("p_")))
        table["significant"] &= ~hidden[table.index]
        return table.assign(kind=table["kind"].mask(is_blank & ~table["significant"]))

    def _local_sentence(self) -> str:
        found = self._as_published[self._as_published["significant"]]
        found = found.loc[(-self._tested["gi_star"].abs()[found.index]).sort_values(kind="stable").index]
        kinds = {
            "hot spot": found["kind"] == HOT,
            "cold spot": found["kind"] == COLD,
            "area": ~found["kind"].isin([HOT, COLD]),
        }
        hot, cold, mixed = (counted(int(rows.sum()), noun) * bool(rows.any()) for noun, rows in kinds.items())
        is_hidden = len(found) < int(self._tested["significant"].sum())
        opening = f"Allowing for testing every area, at alpha {self.alpha:g}"
        if found.empty:
            return f"{opening} {'only suppressed areas are' if is_hidden else 'no area is'} a hot spot or a cold spot."
        counts = [hot or "no hot spot", *filter(None, [cold, mixed and f"{mixed} unlike the neighbors"])]
        strongest = ""
        if hot:
            row = found.index[kinds["hot spot"]][0]
            (place,) = self.data.places([[self.data.column("id")[row]]])
            strongest = f"The strongest hot spot is {self.data.labels[row]}{f', in or near {place}' * bool(place)}."
        hidden_too = "At least one suppressed area is significant too." * is_hidden
        return sentences(f"{opening} the map has {' and '.join(counts)}.", strongest, hidden_too)

    def _scan_sentence(self) -> str:
        if not self._has_scan:
            return "The scan's clusters are left out under suppression." * (self._scan is not None)
        table, clusters = self._tested, self.scan_clusters
        hot = set(self.data.column("id")[table.index[table["significant"] & (table["kind"] == HOT)]])
        if not clusters:
            return f"The scan finds no significant cluster{' either' * (not hot)}."
        found = f"The scan finds {counted(len(clusters), 'significant cluster')}"
        if not hot:
            return f"{found}, as it also tries zones of other sizes than an area with its neighbors."
        inside = hot & {id for ids in clusters.values() for id in ids}
        without = [str(number) for number, ids in clusters.items() if hot.isdisjoint(ids)]
        return sentences(
            f"{found}, and the two agree on {len(inside):,} of the {counted(len(hot), 'hot spot')}.",
            f"There is no hot spot in its cluster{'s' * (len(without) > 1)} {listing(without)}." * bool(without),
        )
