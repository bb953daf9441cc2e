"""What a scan found, and how far its clusters' borders can be trusted."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from ...data.phrases import counted
from ...models.areas import with_smr
from ...models.clusters import ClusterResult
from ...models.paragraphs import data_sentence, monte_carlo_sentence, paragraph
from ...models.wording import cluster_sentence
from ...models.zones import ZoneRules
from ..scan_power.model import SCAN_REFERENCES
from .durations import usual_duration
from .families import family_named

_REFERENCES = SCAN_REFERENCES | {
    "Kulldorff 2001": "Kulldorff M (2001). J R Stat Soc A 164:61.",
    "Kulldorff et al. 2005": "Kulldorff M, Heffernan R, Hartman J, Assunção R, Mostashari F (2005). PLoS Med 2:e59.",
    "Oliveira et al. 2018": "Oliveira FLP, Cançado ALF, de Souza G, et al. (2018). Int J Health Geogr 17:5.",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScanResult(ClusterResult):
    """The clusters of a `Scan`. `relative_risk` is the risk inside a cluster over the risk outside it.

    A Bernoulli scan adds `odds_ratio`. Report that for cases and controls, whose ratio was fixed by design.
    A scan in time adds `start` and `end`, and a prospective one the `recurrence` interval, in periods.
    Ellipses add `axis_ratio`, `angle` (degrees from east) and `statistic`, which is the `llr`
    after the penalty. A scan for low rates adds `direction`.

    Attributes
    ----------
    n_redrawn : int
        The number of bootstrap data sets behind `oliveira_f` in `areas`.
    """

    _report = "spatialdash.methods.scan.report:ScanReport"

    n_redrawn: int = 0
    _times_in: np.ndarray | None = None
    _others: tuple["ScanResult | None", ...] = ()

    @property
    def survival(self) -> pd.DataFrame:
        """For each `cluster` and each `fractpop` in `fractpops`, what the scan with that limit finds there.

        `p_value` and `significant` are of its best cluster that overlaps this one, and `share` is the part of this
        one's areas that are in its significant clusters. It is empty under suppression, as the zones overlap.
        """
        clusters = self._unless_suppressed(self.clusters)
        rows = []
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
        if self.n_completed < self.n_planned or not self.n_planned:
            return ""
        if self.n_redrawn < self._settings["n_redraws"]:
            return f"{self.n_redrawn:,} of {self._settings['n_redraws']:,} bootstrap data sets"
        n_others = len(self._settings["fractpops"])
        return f"{len(self._others)} of {n_others} other maximum sizes" if len(self._others) < n_others else ""

    @property
    def summary(self) -> str:
        clusters, settings = self.clusters, self._settings
        sought = {"high": "more", "low": "fewer", "both": "more or fewer"}[settings["direction"]]
        finding = cluster_sentence(self, sought=sought)
        if clusters.empty and self._has_minimum:
            finding = finding.replace("no zone", f"no zone with at least {settings['min_cases']:,} cases")
        if settings["prospective"] and len(clusters) and clusters["recurrence"].notna().iloc[0]:
            # If no replicate reached the cluster's statistic, the recurrence interval is only a lower bound.
            bound = "at least " if clusters["p_value"].iloc[0] * (1 + self.n_completed) < 1.5 else ""
            interval = counted(round(clusters["recurrence"].iloc[0]), _unit_of(self.periods))
            finding += f" Its recurrence interval, the time between such signals by chance, is {bound}{interval}."
        return finding

    @property
    def methods(self) -> str:
        settings = self._settings
        family = family_named(settings["family"])
        kind = "spatial" if self.periods.empty else settings["analysis"] or "space_time"
        name = {"spatial": "spatial", "space_time": "space-time", "temporal": "purely temporal"}[kind]
        cited = family.citation
        if settings["prospective"]:
            name = f"prospective {name}"
            cited += "; Kulldorff 2001"
        rates = {"high": "high", "low": "low", "both": "high or low"}[settings["direction"]]
        chosen_from = "all candidates" if settings["secondary"] == "all" else "the best candidate of each center"
        border = (
            "Uncertainty in the clusters' borders was assessed by how often each area was in a significant cluster "
            f"in {settings['n_redraws']:,} bootstrap data sets (Oliveira et al. 2018)."
        )
        return paragraph(
            self,
            _REFERENCES,
            data_sentence(self.data, family.uses_expected),
            f"We used the {name} scan statistic with the {family.title} model ({cited}) to detect clusters of "
            f"{rates} rates.",
            "" if kind == "temporal" else ZoneRules.of(self.data, settings).sentence,
            self._time_sentence(),
            f"A cluster of high rates had at least {settings['min_cases']} cases." if self._has_minimum else "",
            f"Secondary clusters were chosen from {chosen_from}, and did not overlap a more likely cluster.",
            monte_carlo_sentence(self, "each cluster's log-likelihood ratio with the maximum", family.null_hypothesis),
            border if settings["n_redraws"] and self.n_completed else "",
        )

    def during(self, cluster: int = 1) -> gpd.GeoDataFrame:
        """Like `areas`, with the `cases`, `expected` and `smr` of the periods that a cluster lasts.

        Parameters
        ----------
        cluster : int, default 1
            Its number in `clusters`.
        """
        zone = self._clusters.iloc[self._rows([cluster])[0]]
        areas = self.areas
        if self.periods.empty:
            return areas
        chosen = (self.periods >= zone["start"]) & (self.periods <= zone["end"])
        cases = self.data.by_period("cases")
        if (hidden := self._hidden_cells[0]) is not None:
            cases[hidden.reshape(cases.shape)] = np.nan
        expected = self._expected[:, chosen].sum(axis=1)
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
        return replace(marked, _times_in=None, n_redrawn=0, _settings=marked.settings | {"n_redraws": 0})

    @property
    def _has_minimum(self) -> bool:
        return self._settings["min_cases"] > 1 and self._settings["direction"] != "low"

    def _time_sentence(self) -> str:
        if self.periods.empty:
            return "Counts were summed over all periods." if len(self.data.periods) else ""
        step = self._settings["aggregate"]
        longest = min(self._settings["max_duration"] or usual_duration(len(self.periods), step), len(self.periods))
        shortest = math.ceil(self._settings["min_duration"] / step)
        at_least = f"from {shortest} to " if shortest < longest // step else ""
        if step == 1:
            return f"A cluster could last {at_least}{counted(longest, 'period')}."
        return (
            f"A cluster could last {at_least}{counted(longest // step, 'step')} of {step} periods, counted from the "
            "end."
        )

    def _shown(self, table: Any) -> Any:
        return family_named(self._settings["family"]).suppressed(table) if self.suppress else table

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


def _unit_of(periods: pd.Index) -> str:
    if isinstance(periods, pd.PeriodIndex):
        return "quarter" if periods.freqstr.startswith("Q") else "month"
    if isinstance(periods, pd.DatetimeIndex):
        return {1: "day", 7: "week"}.get(periods.diff().min().days, "period")
    return "year" if periods[0] > 1700 and periods[-1] < 2250 and periods.diff().max() == 1 else "period"
