"""What a scan found, and how far its clusters' borders can be trusted."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from ...data.periods import unit_of
from ...data.phrases import counted, joined, number
from ...models.areas import with_smr
from ...models.checks import count_clear
from ...models.clusters import ClusterResult
from ...models.suppression import Claim, Gate
from ...models.suppression.rounding import rounded, rounded_counts
from ...models.trends import TimePattern
from ...models.wording import cluster_sentence, p_text, replicates, sentences, summed_sentence
from .families import family_named
from .gini import Gini
from .paragraph import methods_paragraph, minimums
from .significance import Significance
from .sizes import COLUMNS, Selection

_MOST_NAMED = 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScanResult(ClusterResult):
    """The clusters of a `Scan`. `relative_risk` is the risk inside a cluster over the risk outside it.

    That is too high, since the cluster was selected for it. A significant cluster also has `rr_corrected`, which allows
    for the selection, with its 95% confidence interval from `rr_low` to `rr_high`. `p_overdispersed` is the p-value if
    the risks of ordinary areas vary as much as this map's do.

    A Bernoulli scan adds `odds_ratio`. Report that for cases and controls, whose ratio was fixed by design.
    A scan in time adds `start` and `end`, and a prospective one the `recurrence` interval, in periods.
    Ellipses add `axis_ratio`, `angle` (degrees from east) and `statistic`, which is the `llr`
    after the penalty. A scan for low rates adds `direction`, one around given `centers` their `x` and `y`, and one for
    Gini clusters marks them in `gini`. `p_gumbel` is the p-value from a Gumbel distribution fitted to the replicates.

    Attributes
    ----------
    n_redrawn : int
        The number of bootstrap data sets behind `oliveira_f` in `areas`.
    """

    _report = "spatialdash.methods.scan.report:ScanReport"
    _model = "spatialdash.methods.scan.model:Scan"

    n_redrawn: int = 0
    _selection: Selection
    _varied: np.ndarray | None = None  # the null distribution behind `p_overdispersed`, empty until it is complete
    _later: tuple["ScanResult", ...] = ()  # the further rounds of an iterative scan
    _gini: pd.DataFrame | None = None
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
    def gini(self) -> pd.DataFrame:
        """For each `fractpop` that `gini` tried: its `n_clusters`, their `gini` coefficient, and if it was `chosen`.

        It is empty under suppression, as a coefficient would reveal a count.
        """
        empty = pd.DataFrame(columns=["fractpop", "n_clusters", "gini", "chosen"])
        return empty if self._gini is None else self._unless_suppressed(self._gini).copy()

    @property
    def by_data_set(self) -> pd.DataFrame:
        """The `cases`, `expected`, `relative_risk` and `llr` in each `data_set`, for each `cluster` on the map.

        The `llr` of a deficit has a minus sign. It is empty under suppression.
        """
        rounds = [self, *self._later]
        found = [
            (own._selection.searches, zone)
            for own in rounds
            for zone in own._selection.zones[: None if own is rounds[-1] else 1]
        ]
        tables = [searches.by_data_set(zone) for searches, zone in found[: self.n_outlined]]
        if self.suppress or not tables:
            return pd.DataFrame(columns=["cluster", "data_set", "cases", "expected", "relative_risk", "llr"])
        return pd.concat(dict(enumerate(tables, 1)), names=["cluster"]).reset_index("cluster").reset_index(drop=True)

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
        return self._significance(self.null).critical_value(self.alpha)

    @property
    def lowest_p_value(self) -> float:
        """The p-value below which findings and reports give only a bound, since the Gumbel tail is unchecked there."""
        return min(self._significance(self.null).lowest, self.alpha) if self._has_tail else 0.0

    def p_text(self, p_value: float) -> str:
        """A p-value as this result's reports write it."""
        lowest = self.lowest_p_value
        return f"<{p_text(lowest, self.alpha)}" if p_value < lowest else p_text(p_value, self.alpha)

    def recurrence_text(self, cluster: pd.Series) -> str:
        """The recurrence interval of a row of `clusters`, in words."""
        p_value, unit = cluster[self._test], unit_of(self.periods)
        if p_value < self.lowest_p_value:
            return f"more than {counted(round(self._settings['aggregate'] / self.lowest_p_value), unit)}"
        if self._has_tail:
            return counted(round(float(rounded(cluster["recurrence"], 2))), unit)
        # If no replicate reached the cluster's statistic, the recurrence interval is only a lower bound.
        bound = "at least " if p_value * (1 + self.n_completed) < 1.5 else ""
        return f"{bound}{counted(round(cluster['recurrence']), unit)}"

    @property
    def finding(self) -> str:
        clusters, settings = self.clusters, self._settings
        sought = {"high": "more", "low": "fewer", "both": "more or fewer"}[settings["direction"]]
        others = {
            "the known risks": settings["known_risks"] is not None,
            "each area's total": settings["stratify_by_area"],
            "overdispersion": self._allows,
        }
        adjusted = [*self._pattern.names, *(name for name, applies in others.items() if applies)]
        zone = f"zone with {minimums(settings)}" if minimums(settings) else "zone"
        finding = cluster_sentence(
            self, adjusted, sought, test=self._test, evidence=self._evidence(clusters), zone=zone
        )
        if clusters.empty:
            return sentences(finding, self._summed)
        best = clusters.iloc[0]
        remarks = self._size(best), self._data_sets(best), self._survival(best), self._summed, self._recurrence(best)
        return sentences(finding, *remarks)

    def _evidence(self, clusters: pd.DataFrame) -> str:
        """How the most likely cluster's p-value is written, if it is a Gumbel one."""
        if not self._significance(self.null).extrapolates(self._strengths[:1]).any():
            return ""
        return f"{self._equation(clusters[self._test][0])}, by a Gumbel approximation to {replicates(self.n_completed)}"

    def _equation(self, p_value: float) -> str:
        return f"p = {self.p_text(p_value)}".replace("= <", "< ")

    def _data_sets(self, best: pd.Series) -> str:
        if self._settings["data_sets"] is None or self.suppress or not best["significant"]:
            return ""
        own = self._selection.searches.by_data_set(self._selection.zones[0])
        own = own.sort_values("llr", ascending=best.get("direction") == "low")
        risks = [
            f"{number(risk)} for {name}"
            for name, risk in zip(own["data_set"], own["relative_risk"], strict=True)
            if pd.notna(risk)
        ]
        return f"Its relative risk is {joined(risks[:_MOST_NAMED]).replace('inf for', 'infinite for')}."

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
            close = "only just significant" + (", or only just above the minimum" if minimums(self._settings) else "")
            return f"It is {close}, so its true {ratio} is unclear ({interval})."
        return f"Corrected for selection, its {ratio} is {estimate} ({interval})."

    def _survival(self, best: pd.Series) -> str:
        """Whether a significant cluster would still be so if the counts were overdispersed."""
        if self._allows or not best["significant"] or pd.isna(p_value := best.get("p_overdispersed")):
            return ""
        verdict = "remains" if p_value <= self.alpha else "is no longer"
        return f"It {verdict} significant if overdispersion is allowed for ({self._equation(p_value)})."

    def _recurrence(self, best: pd.Series) -> str:
        if pd.isna(best.get("recurrence")):
            return ""
        return f"Its recurrence interval, the time between such signals by chance, is {self.recurrence_text(best)}."

    @property
    def methods(self) -> str:
        overdispersed = self._varied is not None and len(self._varied) > 0
        gumbel = self._significance(self._null).kind if self._has_tail else ""
        return methods_paragraph(self, self._selection.searches, gumbel, overdispersed, self._gini)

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
        cases, expected = self.data.by_period("cases"), self._shown_expected.copy()
        if (gate := self._gate) is not None:
            cases[gate.hidden(by_period=True).reshape(cases.shape)] = np.nan
            expected[gate.closed(by_period=True).reshape(cases.shape)] = np.nan
            expected = rounded_counts(expected) if gate.is_rounded else expected
        cases, expected = (counts[:, chosen].sum(axis=1) for counts in (cases, expected))
        return self._shown(with_smr(areas.assign(cases=cases, expected=expected)))

    def with_alpha(self, alpha: float) -> Self:
        """The same result marked at another `alpha`. Nothing is simulated again, so it loses `oliveira_f`.

        Any Gini clusters stay as they were chosen.

        Parameters
        ----------
        alpha : float
            Between 0 and 1.
        """
        marked = super().with_alpha(alpha)
        if alpha == self.alpha:
            return marked
        return replace(marked, _times_in=None, n_redrawn=0, _settings=marked.settings | {"n_redraws": 0})

    def with_gini(self, gini: Gini) -> Self:
        """This result with the Gini clusters, beside its own or in their place. If there are none, it keeps its own."""
        selection = self._selection
        keeps_own = self._settings["gini"] == "also" or not gini.clusters
        zones, is_gini = gini.among(selection.zones if keeps_own else [])
        table = selection.searches.table(zones).assign(gini=np.array(is_gini, bool))
        return replace(self, _clusters=table, _selection=replace(selection, zones=zones), _gini=gini.table)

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
        return self._selection.searches.cells.pattern

    def _significance(self, null: np.ndarray) -> Significance:
        kind = self._settings["p_values"]
        suits_tail = self._settings["direction"] == "high" and not self._selection.searches.cells.pooled
        return Significance(null, kind if kind != "auto" or suits_tail else "monte_carlo")

    @property
    def _has_tail(self) -> bool:
        return self._significance(self.null).has_tail

    @property
    def _strengths(self) -> np.ndarray:
        return self._clusters.get("statistic", self._clusters["llr"]).to_numpy()

    @property
    def _allows(self) -> bool:
        """Whether significance rests on `p_overdispersed`, which it can only once that is known."""
        return self._settings["allow_overdispersion"] and self._varied is not None and len(self._varied) > 0

    @property
    def _test(self) -> str:
        return "p_overdispersed" if self._allows else "p_value"

    @property
    def _column_kinds(self) -> dict[str, tuple[str, ...]]:
        return super()._column_kinds | {"estimates": ("oliveira_f",) * (self._times_in is not None)}

    def _claim(self) -> Claim:
        claim = super()._claim()
        if not self._selection.searches.family.has_denominator or self._settings["stratify_by_area"]:
            return replace(claim, expected=None)
        is_fitted = self._pattern.degree or self._pattern.is_stratified
        return replace(claim, terms=[self.data.cells["period"].astype(str)]) if is_fitted else claim

    def _without_expected(self, gate: Gate, withheld: np.ndarray) -> np.ndarray:
        # A later round's expected counts sum to the cases that the earlier clusters' areas left.
        without = super()._without_expected(gate, withheld)
        if self._later and (len(self.periods) or withheld[: len(self._later)].any()):
            without[1:] = True
        return without

    def _shown(self, table: Any) -> Any:
        if self._gate is None:
            return table
        settings = self._settings
        table = family_named(settings["family"]).suppressed(table)
        if "p_gumbel" not in table:
            return table
        # A Gumbel p-value is the statistic in another form, and so is that of several data sets their counts.
        hidden = ["p_gumbel", *(["llr", "statistic"] if settings["data_sets"] is not None else [])]
        coarse = ["p_value", "p_overdispersed", "recurrence"] if self._has_tail else []
        if self._has_few_hidden:  # the variation that it allows for is fitted to the single counts
            coarse += ["p_overdispersed", *["recurrence"] * self._allows]
        table = table.assign(**{name: np.nan for name in hidden if name in table})
        return table.assign(**{name: self._coarse(name, table[name]) for name in set(coarse) & set(table)})

    def _coarse(self, name: str, values: pd.Series) -> np.ndarray:
        lowest = self.lowest_p_value / 10
        if name == "recurrence":
            return rounded(values.clip(upper=self._settings["aggregate"] / lowest if lowest else None), 1)
        return rounded(values.clip(lower=lowest), 1, [self.alpha])

    def _areas(self) -> gpd.GeoDataFrame:
        table = super()._areas()
        if self._times_in is None:
            return table
        shares = self._times_in / self.n_redrawn
        return table.assign(oliveira_f=shares.round(1) if self.suppress else shares)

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
        statistics, significance = found.get("statistic", found["llr"]).to_numpy(), self._significance(self._null)
        table["p_value"] = significance.p_values(statistics)
        if self._varied is not None:
            varied = self._significance(self._varied).p_values(statistics)
            table["p_overdispersed"] = np.maximum(varied, table["p_value"])
        table["significant"] = table[self._test] <= self.alpha
        sized = table[table["significant"] & (self.n_completed == self.n_planned)]
        table = self._with_recurrence(table.join(self._selection.sizes(sized, self.critical_value)))
        return table.assign(p_gumbel=significance.gumbel(statistics))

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
