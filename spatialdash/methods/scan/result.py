"""What a scan found, and how far its clusters' borders can be trusted."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from ...data.periods import unit_of
from ...data.phrases import counted, number
from ...models.areas import with_smr
from ...models.checks import count_clear
from ...models.clusters import ClusterResult
from ...models.paragraphs import data_sentence, monte_carlo_sentence, paragraph
from ...models.suppression import Hidden, Release, rounded
from ...models.trends import TimePattern
from ...models.wording import cluster_sentence, p_text, sentences, summed_sentence
from ...models.zones import ZoneRules
from ...stats.montecarlo import critical_value, p_values
from ..scan_power.model import SCAN_REFERENCES
from .durations import usual_duration
from .families import family_named
from .sizes import COLUMNS, Selection

_REFERENCES = SCAN_REFERENCES | {
    "Kulldorff 2001": "Kulldorff M (2001). J R Stat Soc A 164:61.",
    "Kulldorff et al. 2005": "Kulldorff M, Heffernan R, Hartman J, Assunção R, Mostashari F (2005). PLoS Med 2:e59.",
    "Oliveira et al. 2018": "Oliveira FLP, Cançado ALF, de Souza G, et al. (2018). Int J Health Geogr 17:5.",
    "Zhang et al. 2010": "Zhang Z, Assunção R, Kulldorff M (2010). J Probab Stat 2010:642379.",
}
_ITERATIVE = "After each significant cluster, its areas were removed and the scan was repeated (Zhang et al. 2010)."
_OVERDISPERSED = (
    "A second p-value allowed for overdispersion: in its replicates the risks varied by a gamma distribution, whose "
    "variance was fitted to the whole map."
)
_CORRECTED = (
    "The relative risks of significant clusters and their 95% confidence intervals were corrected for selection, by "
    "conditioning on the count having been extreme enough to be reported."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScanResult(ClusterResult):
    """The clusters of a `Scan`. `relative_risk` is the risk inside a cluster over the risk outside it.

    That is too high, since the cluster was selected for it. A significant cluster also has `rr_corrected`, which allows
    for the selection, with its 95% confidence interval from `rr_low` to `rr_high`. `p_overdispersed` is the p-value if
    the risks of ordinary areas vary as much as this map's do.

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
    _selection: Selection
    _varied: np.ndarray | None = None  # the null distribution behind `p_overdispersed`, empty until it is complete
    _later: tuple["ScanResult", ...] = ()  # the further rounds of an iterative scan
    _pending: str = ""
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
        return self._pending if self.n_completed == self.n_planned else ""

    @property
    def null(self) -> np.ndarray:
        """The largest statistic of each replicate, under the null hypothesis that decides what is significant."""
        return self._varied.copy() if self._varied is not None and self._allows else self._null.copy()

    @property
    def critical_value(self) -> float:
        """What the statistic must exceed to be significant."""
        return critical_value(self.null, self.alpha)

    @property
    def finding(self) -> str:
        clusters, settings = self.clusters, self._settings
        sought = {"high": "more", "low": "fewer", "both": "more or fewer"}[settings["direction"]]
        adjusted = [*self._pattern.names, *(["overdispersion"] if self._allows else [])]
        finding = cluster_sentence(self, adjusted, sought, test=self._test)
        if clusters.empty:
            limits = f" with {self._minimums}" if self._minimums else ""
            return sentences(finding.replace("no zone", f"no zone{limits}"), self._summed)
        best = clusters.iloc[0]
        return sentences(finding, self._size(best), self._survival(best), self._summed, self._recurrence(best))

    @property
    def _summed(self) -> str:
        return summed_sentence(self.data) if self.periods.empty else ""

    def _size(self, best: pd.Series) -> str:
        if pd.isna(best["rr_corrected"]):
            return ""
        estimate, low, high = (number(best[name]).replace("inf", "infinity") for name in COLUMNS)
        ratio = "odds ratio" if self.data.noun == "point" else "relative risk"
        interval = f"95% confidence interval {low} to {high}"
        if best["rr_corrected"] == 1:
            close = (
                "only just significant, or only just above the minimum" if self._minimums else "only just significant"
            )
            return f"It is {close}, so its true {ratio} is unclear ({interval})."
        return f"Corrected for selection, its {ratio} is {estimate} ({interval})."

    def _survival(self, best: pd.Series) -> str:
        """Whether a significant cluster would still be so if the counts were overdispersed."""
        if self._allows or not best["significant"] or pd.isna(p_value := best.get("p_overdispersed")):
            return ""
        verdict = "remains" if p_value <= self.alpha else "is no longer"
        return f"It {verdict} significant if overdispersion is allowed for (p = {p_text(p_value, self.alpha)})."

    def _recurrence(self, best: pd.Series) -> str:
        if pd.isna(best.get("recurrence")):
            return ""
        # If no replicate reached the cluster's statistic, the recurrence interval is only a lower bound.
        bound = "at least " if best[self._test] * (1 + self.n_completed) < 1.5 else ""
        interval = counted(round(best["recurrence"]), unit_of(self.periods))
        return f"Its recurrence interval, the time between such signals by chance, is {bound}{interval}."

    @property
    def methods(self) -> str:
        settings = self._settings
        family = self._selection.family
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
            self._pattern.sentence,
            f"A cluster of high rates had {self._minimums}." if self._minimums else "",
            f"Secondary clusters were chosen from {chosen_from}, and did not overlap a more likely cluster.",
            _ITERATIVE if settings["iterative"] and self.n_completed else "",
            monte_carlo_sentence(self, "each cluster's log-likelihood ratio with the maximum", family.null_hypothesis),
            _OVERDISPERSED if self._varied is not None and len(self._varied) else "",
            "That p-value determined significance." if self._allows else "",
            _CORRECTED if self.standing.any() else "",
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
        cases, expected = self.data.by_period("cases"), self._expected.copy()
        if (hidden := self._hidden_cells) is not None:
            cases[hidden.rows.reshape(cases.shape)] = np.nan
            expected[hidden.closed.reshape(cases.shape)] = np.nan
            expected = rounded(expected) if hidden.is_fitted else expected
        cases, expected = (counts[:, chosen].sum(axis=1) for counts in (cases, expected))
        return self._shown(with_smr(areas.assign(cases=cases, expected=expected)))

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
    def most_likely(self) -> tuple[str, ...]:
        """The ids of the most likely cluster's areas."""
        return self._clusters["areas"][0]

    @property
    def for_checks(self) -> tuple[list[np.ndarray], int]:
        """The cells of each cluster, and how many of them every check sets aside."""
        return self._members, count_clear(self._marked["p_value"].to_numpy(), self.n_completed)

    def followed_by(self, later: list["ScanResult"]) -> Self:
        """This first round of an iterative scan, with the clusters of the `later` rounds as its secondary ones."""
        tables = [self._untested, *(own._untested for own in later)]
        return replace(self, _clusters=_chained(tables), _later=tuple(later))

    @property
    def _untested(self) -> pd.DataFrame:
        """This round's clusters, without their p-values."""
        return self._clusters

    @property
    def _pattern(self) -> TimePattern:
        return TimePattern(self._settings["trend"], self._settings["weekday"])

    @property
    def _allows(self) -> bool:
        """Whether significance rests on `p_overdispersed`, which it can only once that is known."""
        return self._settings["allow_overdispersion"] and self._varied is not None and len(self._varied) > 0

    @property
    def _test(self) -> str:
        return "p_overdispersed" if self._allows else "p_value"

    @property
    def _minimums(self) -> str:
        settings = self._settings
        limits = [f"at least {settings['min_cases']:,} cases"] if settings["min_cases"] > 1 else []
        limits += [f"a relative risk of at least {settings['min_risk']:g}"] if settings["min_risk"] else []
        return " and ".join(limits) if settings["direction"] != "low" else ""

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

    def _release(self, below: int) -> Release:
        if not self._selection.family.has_denominator:
            return Release(self.data, below, None)
        is_fitted = self._pattern.degree or self._pattern.is_stratified
        return Release(self.data, below, self._expected, [self.data.cells["period"].astype(str)] if is_fitted else [])

    def _without_expected(self, hidden: Hidden) -> np.ndarray:
        # A later round's expected counts sum to the cases that the earlier clusters' areas left.
        without = super()._without_expected(hidden)
        if self._later and (len(self.periods) or hidden.withheld[: len(self._later)].any()):
            without[1:] = True
        return without

    def _shown(self, table: Any) -> Any:
        return family_named(self._settings["family"]).suppressed(table) if self.suppress else table

    def _areas(self) -> gpd.GeoDataFrame:
        table = super()._areas()
        return table if self._times_in is None else table.assign(oliveira_f=self._times_in / self.n_redrawn)

    @cached_property
    def _marked(self) -> pd.DataFrame:
        if not self._later:
            return self._with_p_values(self._clusters)
        later = [own.with_alpha(self.alpha)._marked for own in self._later]
        table = _chained([self._with_p_values(self._clusters[:1]), *later])
        # A round is reached only if the one before was significant, so its p-value cannot be the smaller.
        for name in table.filter(["p_value", "p_overdispersed"]):
            table[name] = table[name].cummax()
        table["significant"] = table[self._test] <= self.alpha
        table.loc[~table["significant"], COLUMNS] = np.nan
        return self._with_recurrence(table)

    def _with_p_values(self, found: pd.DataFrame) -> pd.DataFrame:
        table = super()._with_p_values(found)
        if self._varied is not None:
            varied = p_values(found.get("statistic", found["llr"]).to_numpy(), self._varied)
            table["p_overdispersed"] = np.maximum(varied, table["p_value"])
        table["significant"] = table[self._test] <= self.alpha
        sized = table[table["significant"] & (self.n_completed == self.n_planned)]
        return self._with_recurrence(table.join(self._selection.sizes(sized, self.critical_value)))

    def _with_recurrence(self, table: pd.DataFrame) -> pd.DataFrame:
        if self._settings["prospective"]:
            table["recurrence"] = self._settings["aggregate"] / table[self._test]
        return table


def _chained(rounds: list[pd.DataFrame]) -> pd.DataFrame:
    """The first row of each round's table, and all of the last one's."""
    return pd.concat([*(table[:1] for table in rounds[:-1]), rounds[-1]], ignore_index=True)


def _alike(one: dict, other: dict) -> bool:
    """Whether two clusters that share an area are of one direction, and share a period."""
    together = "start" not in one or (one["start"] <= other["end"] and other["start"] <= one["end"])
    return together and one.get("direction") == other.get("direction")
