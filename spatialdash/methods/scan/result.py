"""What a scan found, and how far its clusters' edges can be trusted."""

from dataclasses import dataclass, replace
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from ...models.area_methods import scan_methods
from ...models.areas import with_smr
from ...models.suppression import without_margins
from ...models.timed import TimedResult
from ...models.wording import cluster_sentence, recurrence_sentence


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScanResult(TimedResult):
    """The clusters of a `Scan`. `relative_risk` is the risk inside a cluster over the risk outside it.

    A binomial scan adds `odds_ratio`. Report that one for cases and controls, whose mix was chosen by design.
    A scan in time adds `start` and `end`, and a prospective one `recurrence`: chance would give such a cluster once
    in that many periods. Ellipses add `axis_ratio`, `angle` (degrees from east) and `statistic`, which is the `llr`
    after the penalty. A scan for low rates adds `direction`.

    Attributes
    ----------
    n_redrawn : int
        The redrawn data sets behind `oliveira_f` in `areas`.
    """

    n_redrawn: int = 0
    _times_in: np.ndarray | None = None
    _others: tuple["ScanResult | None", ...] = ()

    @property
    def periods(self) -> pd.Index:
        """The periods that were searched. Empty if the search was in space alone."""
        return self.data.periods[: None if "start" in self._clusters else 0]

    @property
    def clusters(self) -> pd.DataFrame:
        """The clusters, best first and numbered from 1. `alpha` marks rows, and only suppression drops any."""
        return self._shown(super().clusters)

    @property
    def areas(self) -> gpd.GeoDataFrame:
        """The data, with this scan's `expected`, `smr` and its interval, and each area's `cluster`."""
        return self._shown(super().areas)

    @property
    def cells(self) -> pd.DataFrame:
        """Like `areas`, with a row for each area in each period."""
        return self._shown(super().cells)

    def history(self, cluster: int = 1) -> pd.DataFrame:
        """For each period, the `cases` and `expected` in a cluster's areas, and whether it is `during` the cluster.

        Parameters
        ----------
        cluster : int, default 1
            Its number in `clusters`.
        """
        return self._shown(super().history(cluster))

    @property
    def survival(self) -> pd.DataFrame:
        """For each `cluster` and each `fractpop` in `fractpops`, what the scan with that limit finds there.

        `p_value` and `significant` are of its best cluster that overlaps this one, and `share` is the part of this
        one's areas that are in its significant clusters. It is empty under suppression, as the zones overlap.
        """
        clusters, rows = self.clusters[: 0 if self.suppress else None], []
        for fractpop, other in zip(self._settings["fractpops"], self._others, strict=False):
            theirs = (clusters[:0] if other is None else other.with_alpha(self.alpha).clusters).to_dict("records")
            holder = {id: zone for zone in theirs for id in zone["areas"]}
            for zone in clusters.to_dict("records"):
                met = [holder[id] for id in zone["areas"] if id in holder and _alike(zone, holder[id])]
                share = sum(found["significant"] for found in met) / zone["n_areas"]
                p_value = min((found["p_value"] for found in met), default=np.nan)
                rows.append((zone["cluster"], fractpop, p_value, share > 0, share))
        table = pd.DataFrame(rows, columns=["cluster", "fractpop", "p_value", "significant", "share"])
        return table.sort_values(["cluster", "fractpop"], ignore_index=True)

    @property
    def pending(self) -> str:
        """What is still being worked out, once the simulations are in."""
        if self.n_completed < self.n_planned or not self.n_planned:
            return ""
        if self.n_redrawn < self._settings["n_redraws"]:
            return f"{self.n_redrawn:,} of {self._settings['n_redraws']:,} redrawn maps"
        n_others = len(self._settings["fractpops"])
        return f"{len(self._others)} of {n_others} other limits" * (len(self._others) < n_others)

    @property
    def summary(self) -> str:
        """The finding, in plain words."""
        clusters, settings = self.clusters, self._settings
        finding = cluster_sentence(clusters, self.data, self.alpha, self.n_completed, (), settings["direction"])
        if clusters.empty and settings["min_cases"] > 1 and settings["direction"] != "low":
            finding = finding.replace("no zone", f"no zone with at least {settings['min_cases']:,} cases")
        if settings["prospective"] and len(clusters) and clusters["recurrence"].notna().iloc[0]:
            unmatched = clusters["p_value"].iloc[0] * (1 + self.n_completed) < 1.5
            finding += " " + recurrence_sentence(clusters["recurrence"].iloc[0], self.periods, unmatched)
        return finding

    @property
    def methods(self) -> str:
        """A paragraph for a paper: the method, the settings, the seed and the citations."""
        kind = "spatial" if self.periods.empty else self._settings["analysis"] or "space_time"
        return scan_methods(self.data, self._settings | {"analysis": kind}, self.n_completed, self.version)

    def during(self, cluster: int = 1) -> gpd.GeoDataFrame:
        """Like `areas`, with the `cases`, `expected` and `smr` of the periods that a cluster lasts.

        Parameters
        ----------
        cluster : int, default 1
            Its number in `clusters`.
        """
        zone, areas = self._clusters.iloc[self._rows([cluster])[0]], self.areas
        if self.periods.empty:
            return areas
        chosen, cases = (self.periods >= zone["start"]) & (self.periods <= zone["end"]), self.data.by_period("cases")
        if (hidden := self._hidden_cells[0]) is not None:
            cases[hidden.reshape(cases.shape)] = np.nan
        expected = self._means.reshape(cases.shape)[:, chosen].sum(axis=1)
        return self._shown(with_smr(areas.assign(cases=cases[:, chosen].sum(axis=1), expected=expected)))

    def with_alpha(self, alpha: float) -> Self:
        """The same result marked at another `alpha`. Nothing is simulated again, so it loses `oliveira_f`.

        Parameters
        ----------
        alpha : float
            Between 0 and 1.
        """
        marked = super().with_alpha(alpha)
        if alpha == self.alpha:
            return marked
        return replace(marked, _times_in=None, n_redrawn=0, _settings=marked._settings | {"n_redraws": 0})

    def _shown(self, table: Any) -> Any:
        return without_margins(table) if self.suppress and self._settings["family"] == "permutation" else table

    def _areas(self) -> gpd.GeoDataFrame:
        table = super()._areas()
        return table if self._times_in is None else table.assign(oliveira_f=self._times_in / self.n_redrawn)

    def _with_p_values(self, found: pd.DataFrame) -> pd.DataFrame:
        table = super()._with_p_values(found)
        if self._settings["prospective"]:
            table["recurrence"] = self._settings["aggregate"] / table["p_value"]
        return table


def _alike(one: dict, other: dict) -> bool:
    """Whether two clusters that share an area are of one direction, and share a period."""
    together = "start" not in one or (one["start"] <= other["end"] and other["start"] <= one["end"])
    return together and one.get("direction") == other.get("direction")
