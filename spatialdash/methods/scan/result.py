"""What a scan found: its clusters, with their p-values and verdicts."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from ...data.errors import DataError
from ...data.periods import unit_of
from ...data.phrases import counted
from ...models.checks import count_clear
from ...models.clusters import ClusterResult, statistics_of
from ...models.results import WholeTest
from ...models.suppression import Claim, Gate
from ...models.suppression.rounding import rounded
from ...models.trends import TimePattern
from ...models.verdicts import verdict_of
from ...models.wording import p_text, sentences
from ...stats.montecarlo import is_settled, p_values
from ...stats.variation.model import Variation
from ...stats.zones import Rebuilt, Zones
from .borders import survival_of
from .families import family_named
from .families.base import Zone
from .gini import Gini
from .paragraph import methods_paragraph, ordinary_sentence
from .searches import Searches
from .significance import Significance
from .sizes import COLUMNS, Selection
from .verdict.finding import details, finding
from .verdict.judging import Judge, Simulate
from .verdict.ordinary import OrdinaryTest

# The rule for stopping early is the same at every alpha up to this one, so a result can be marked at any of them.
_HIGHEST_TO_STOP = 0.1
_AFTER_THE_TEST = ("allow_overdispersion", "iterative", "gini", "n_redraws", "fractpops")  # these do further work


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScanResult(ClusterResult):
    """The clusters of a `Scan`. `relative_risk` is the risk inside a cluster over the risk outside it.

    That is too high, since the cluster was selected for it. A significant cluster also has `rr_corrected`, which allows
    for the selection, with its 95% confidence interval from `rr_low` to `rr_high`.

    `p_value` tests a cluster against chance, and `p_overdispersed` against the ordinary variation of this map's risks,
    by the `weighted_statistic` of its strongest part, which is its `core`. The `verdict` is "unusual" if it passes
    both, "ordinary" if it passes only the first, and otherwise "chance". Where the checks were skipped, a significant
    cluster has no verdict. Points, and cases with no population, have only the first test.

    A Bernoulli scan adds `odds_ratio`. Report that for cases and controls, whose ratio was fixed by design.
    A scan in time adds `start` and `end`, and whether the excess is `lasting`, so that those dates mean little.
    A prospective one adds the `recurrence` interval, in periods.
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
    stopped_early: bool = False
    _selection: Selection
    _varied: np.ndarray | None = None  # the null distribution behind `p_overdispersed`, empty until it is complete
    _variation: Variation | None = None  # None if the risks do not vary measurably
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
        others = [clusters[:0] if other is None else other.with_alpha(self.alpha).clusters for other in self._others]
        return survival_of(clusters, list(zip(self._settings["fractpops"], others, strict=False)))

    @property
    def gini(self) -> pd.DataFrame:
        """Each `fractpop` that `gini` tried, with its `n_clusters`, their `gini` coefficient, and if it was `chosen`.

        It is empty under suppression, as a coefficient would reveal a count.
        """
        empty = pd.DataFrame(columns=["fractpop", "n_clusters", "gini", "chosen"])
        return empty if self._gini is None else self._unless_suppressed(self._gini).copy()

    @property
    def by_data_set(self) -> pd.DataFrame:
        """The `cases`, `expected`, `relative_risk` and `llr` in each `data_set`, for each `cluster` on the map.

        The `llr` of a deficit has a minus sign. It is empty under suppression.
        """
        tables = [own._selection.searches.by_data_set(zone) for own, zone in self._zones[: self.n_outlined]]
        if self.suppress or not tables:
            return pd.DataFrame(columns=["cluster", "data_set", "cases", "expected", "relative_risk", "llr"])
        return pd.concat(dict(enumerate(tables, 1)), names=["cluster"]).reset_index("cluster").reset_index(drop=True)

    @property
    def n_planned(self) -> int:
        return self.n_completed if self.stopped_early else super().n_planned

    def stops_alike_at(self, alpha: float) -> bool:
        """Whether `stop_early` would end the replicates at the same point at this other `alpha`.

        :meta private:
        """
        is_across = (alpha > _HIGHEST_TO_STOP) != (self.alpha > _HIGHEST_TO_STOP)
        return not (self._settings["stop_early"] and is_across and self.whole_test.p_value > _HIGHEST_TO_STOP / 2)

    def if_settled(self) -> Self | None:
        """This result with no further replicates planned, if more could not make a cluster significant.

        :meta private:
        """
        if self.alpha > _HIGHEST_TO_STOP or self.n_completed == self.n_planned:
            return None
        strongest = float(p_values(statistics_of(self._clusters)[:1], self._null).min(initial=1))
        return replace(self, stopped_early=True) if is_settled(strongest, self.n_completed, _HIGHEST_TO_STOP) else None

    @property
    def pending(self) -> str:
        return self._pending if self.n_completed == self.n_planned else ""

    @property
    def null(self) -> np.ndarray:
        """The largest statistic of each replicate, under the null hypothesis that decides what is significant."""
        return self._varied.copy() if self._varied is not None and self._allows else self._null.copy()

    @property
    def strengths(self) -> np.ndarray:
        """Each cluster's test statistic, to compare with `null`."""
        return self.clusters["weighted_statistic"].to_numpy(copy=True) if self._allows else super().strengths

    @property
    def n_outlined(self) -> int:
        """How many clusters a map shows. It shows those that are more than chance, and the next few."""
        is_beyond_chance = (self._marked["p_value"] <= self.alpha).to_numpy()
        return super().n_outlined + int((is_beyond_chance & ~self.standing).sum())

    @property
    def whole_test(self) -> WholeTest:
        if self._later or self._gini is not None or self._allows or self._clusters.empty:
            return self._test_by(self._test)
        strongest, test = statistics_of(self._clusters)[:1], self._significance(self._null)
        return WholeTest(float(test.p_values(strongest)[0]), test.has_tail)

    def ended_early(self) -> Self | None:
        settings = self._settings
        if any(settings[name] for name in _AFTER_THE_TEST):
            return None
        fewer = settings | {"n_simulations": self.n_completed, "checks": False}
        return replace(self, _settings=fewer, _varied=None, _pending="")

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
        """The verdict, its evidence and the next step, in at most 45 words."""
        return finding(self)

    @property
    def account(self) -> str:
        """The `finding`, the cluster's size, and the tally of the clusters.

        :meta private:
        """
        return sentences(self.finding, details(self, self.adjustments))

    @property
    def adjustments(self) -> list[str]:
        """The adjustments that were made in the test that decides significance.

        :meta private:
        """
        others = {
            "the known risks": self._settings["known_risks"] is not None,
            "each area's total": self._settings["stratify_by_area"],
            "overdispersion": self._allows,
        }
        return [*self._pattern.names, *(name for name, applies in others.items() if applies)]

    @property
    def extrapolates(self) -> bool:
        """Whether the most likely cluster's p-value is a Gumbel one.

        :meta private:
        """
        return bool(self._significance(self._null).extrapolates(statistics_of(self._clusters)[:1]).any())

    @property
    def has_verdicts(self) -> bool:
        """Whether its significant clusters get a verdict, as they do unless the test for it was skipped.

        :meta private:
        """
        return self._varied is not None or not self.searches.family.can_vary(self.data)

    @property
    def shows_variation(self) -> bool:
        """Whether the risks vary outside the clusters too, unless that was not checked.

        :meta private:
        """
        checks = [check for check in self._checks if check.name != "time_trend"]
        return not checks or any(check.is_allowed_for or not check.passed for check in checks)

    @property
    def has_power(self) -> bool:
        """Whether `Scan.power` can say what this scan could have missed.

        :meta private:
        """
        return self._selection.searches.family.can_vary(self.data) and not self._selection.searches.cells.pooled

    @property
    def methods(self) -> str:
        gumbel = self._significance(self._null).kind if self._has_tail else ""
        ordinary = ordinary_sentence(None if self._has_few_hidden else self._variation, bool(self._variation))
        return methods_paragraph(self, self._selection.searches, gumbel, ordinary * self._is_judged, self._gini)

    def during(self, cluster: int = 1) -> gpd.GeoDataFrame:
        """Like `areas`, with the `cases`, `expected` and `smr` of the periods that a cluster lasts.

        Parameters
        ----------
        cluster : int, default 1
            Its number in `clusters`.
        """
        zone = self._clusters.iloc[self._rows([cluster])[0]]
        if self.periods.empty:
            return self.areas
        return self.summed_over((self.periods >= zone["start"]) & (self.periods <= zone["end"]))

    def core(self, cluster: int = 1) -> list[str]:
        """The ids of the part of a cluster that stands out most from ordinary variation, and so gives its verdict.

        Under suppression it is the whole cluster, as a core would tell which areas have the most cases.

        Parameters
        ----------
        cluster : int, default 1
            Its number in `clusters`.
        """
        row = self._clusters.iloc[self._rows([cluster])[0]]
        if self.suppress or not isinstance(core := row.get("core_zone"), Zone) or core.center < 0:
            return list(row["areas"])
        return list(self.data.column("id")[core.areas])

    def with_alpha(self, alpha: float) -> Self:
        """The same result marked at another `alpha`. Nothing is simulated again, so it loses `oliveira_f`.

        Any Gini clusters, and those of `allow_overdispersion`, keep the borders with which they were chosen.

        Parameters
        ----------
        alpha : float
            Between 0 and 1.
        """
        marked = super().with_alpha(alpha)
        if alpha == self.alpha:
            return marked
        if self.stopped_early and alpha > _HIGHEST_TO_STOP:
            raise DataError(
                f"This scan stopped early, with too few replicates for alpha {alpha:g}. Run it again at that alpha."
            )
        changes = {"n_redraws": 0} | ({} if self.stops_alike_at(alpha) else {"stop_early": False})
        return replace(marked._in_order(), _times_in=None, n_redrawn=0, _settings=marked.settings | changes)

    def with_gini(self, gini: Gini) -> Self:
        """This result with the Gini clusters, beside its own or in their place. If there are none, it keeps its own.

        :meta private:
        """
        selection = self._selection
        keeps_own = self._settings["gini"] == "also" or not gini.clusters
        zones, is_gini = gini.among(selection.zones if keeps_own else [])
        table = selection.searches.table(zones).assign(gini=np.array(is_gini, bool))
        return replace(self, _clusters=table, _selection=replace(selection, zones=zones), _gini=gini.table)

    def judging(self, zones: Zones | Rebuilt, simulate: Simulate) -> Generator[None, None, Judge]:
        """Prepare the test against ordinary variation, for a search of these `zones`.

        :meta private:
        """
        found, plain = self._selection.zones, self._significance(self._null)
        test = OrdinaryTest.of(self.searches, zones, next(iter(found), None))
        yield None
        judge = yield from Judge.of(test, plain, simulate)
        return (yield from judge.with_second_look(self.searches.table(found), found, plain, simulate))

    def judged(self, judge: Judge) -> Self:
        """Return this result with the verdicts that the `judge` gives its clusters.

        :meta private:
        """
        is_candidate = replace(self, _varied=None)._p_values["p_value"].to_numpy() < 1
        clusters = self._clusters.assign(**judge.columns(self._clusters, is_candidate))
        result = replace(self, _clusters=clusters, _varied=judge.null.null, _variation=judge.test.variation)
        return result._in_order()

    def led_by(self, weighted: Searches, zones: Zones | Rebuilt) -> Self:
        """This result with the significant clusters of a `weighted` search, in place of those that they overlap.

        :meta private:
        """
        found = weighted.clusters(zones, self.critical_value)
        by_chance = self.plain_critical_value(self.alpha)
        found = [zone for zone in found if zone.strength > by_chance]
        found += [zone for zone in self._selection.zones if not any(map(zone.overlaps, found))]
        selection = replace(self._selection, searches=weighted, zones=found)
        return replace(self, _clusters=weighted.table(found), _selection=selection)

    def _in_order(self) -> Self:
        """If `p_overdispersed` decides significance, sort the clusters by it, with those beyond chance first."""
        if not self._allows or self._later:
            return self
        order = np.lexsort([self._p_values["p_overdispersed"], self._p_values["p_value"] > self.alpha])
        selection = replace(self._selection, zones=[self._selection.zones[row] for row in order])
        return replace(self, _clusters=self._clusters.iloc[order].reset_index(drop=True), _selection=selection)

    @property
    def most_likely(self) -> tuple[str, ...]:
        """The ids of the most likely cluster's areas.

        :meta private:
        """
        return self._clusters["areas"][0]

    @property
    def for_checks(self) -> tuple[list[np.ndarray], int]:
        """The cells of each cluster, strongest first, and the number of clusters that the checks leave out.

        :meta private:
        """
        p_values = self._p_values["p_value"].to_numpy()
        members = [self._members[row] for row in np.argsort(p_values, kind="stable")]
        return members, count_clear(p_values, self.n_completed)

    def followed_by(self, later: list["ScanResult"]) -> Self:
        """This first round of an iterative scan, with the clusters of the `later` rounds as its secondary ones.

        :meta private:
        """
        tables = [self._clusters, *(own._untested for own in later)]
        return replace(self, _clusters=_chained(tables), _later=tuple(later))

    @property
    def _untested(self) -> pd.DataFrame:
        """This round's clusters, without their p-values."""
        return self._clusters

    @property
    def searches(self) -> Searches:
        """The counts and searches of the scan, or of the first round of an iterative one.

        :meta private:
        """
        return self._selection.searches

    @property
    def left_for_variation(self) -> tuple[Zone | None, list[Zone]]:
        """The strongest cluster that is not unusual, and those that are.

        :meta private:
        """
        zones, is_unusual = self._selection.zones, self._marked["verdict"] == "unusual"
        others = (zones[row] for row in np.flatnonzero(~is_unusual))
        return next(others, None), [zones[row] for row in np.flatnonzero(is_unusual)]

    def small_core(self, cluster: int) -> pd.Series | None:
        """An unusual cluster's core as a row of `clusters`, if it has less than half of the cluster's expected cases.

        :meta private:
        """
        row = self._clusters.iloc[cluster - 1]
        if (core := row.get("core_zone")) is None or self._marked["verdict"][cluster - 1] != "unusual":
            return None
        if not isinstance(core, Zone) or 2 * core.expected >= row["expected"]:
            return None
        found = self.searches.table([core]).iloc[0]
        return pd.concat([found, pd.Series({"place": self.data.places([found["areas"]])[0]})])

    @property
    def _zones(self) -> list[tuple["ScanResult", Zone]]:
        """Each cluster's zone, with the round that found it."""
        rounds = [self, *self._later]
        return [(own, zone) for own in rounds for zone in own._selection.zones[: None if own is rounds[-1] else 1]]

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
    def _is_judged(self) -> bool:
        """Whether `p_overdispersed` is known."""
        return self._varied is not None and len(self._varied) > 0

    @property
    def _allows(self) -> bool:
        """Whether significance rests on `p_overdispersed`, which it can only once that is known."""
        return self._settings["allow_overdispersion"] and self._is_judged

    @property
    def _test(self) -> str:
        return "p_overdispersed" if self._allows else "p_value"

    @property
    def _column_kinds(self) -> dict[str, tuple[str, ...]]:
        public = (*super()._column_kinds["public"], "verdict")
        return {"public": public, "estimates": ("oliveira_f",) * (self._times_in is not None)}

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
        # A Gumbel p-value would reveal the statistic, and the statistic of several data sets would reveal their counts.
        hidden = ["p_gumbel", *(["llr", "statistic"] if settings["data_sets"] is not None else [])]
        coarse = ["p_value", "p_overdispersed", "recurrence"] if self._has_tail else []
        if self._has_few_hidden:  # the variation that it allows for is fitted to the single counts
            coarse += ["p_overdispersed", *["recurrence"] * self._allows]
            hidden += ["weighted_statistic"]
        table = table.assign(**{name: np.nan for name in hidden if name in table})
        return table.assign(**{name: self._coarse(name, table[name]) for name in set(coarse) & set(table)})

    def _coarse(self, name: str, values: pd.Series) -> np.ndarray:
        lowest = self.lowest_p_value / 10
        if name == "recurrence":
            return rounded(values.clip(upper=self._settings["aggregate"] / lowest if lowest else None), 1)
        return rounded(values.clip(lower=lowest), 1, [self.alpha])

    def _areas(self) -> gpd.GeoDataFrame:
        table = super()._areas()
        table["verdict"] = table["cluster"].map(self._listed.set_index("cluster")["verdict"])
        if self._times_in is None:
            return table
        shares = self._times_in / self.n_redrawn
        return table.assign(oliveira_f=shares.round(1) if self.suppress else shares)

    @cached_property
    def _p_values(self) -> pd.DataFrame:
        """Each cluster's p-values, from the replicates of the round that found it."""
        significance, statistics = self._significance(self._null), statistics_of(self._clusters)
        table = pd.DataFrame(
            {"p_value": significance.p_values(statistics), "p_gumbel": significance.gumbel(statistics)}
        )
        if self._varied is not None:
            table["p_overdispersed"] = self._clusters.get("p_variation", np.nan)
        if self._later:
            # A round is reached only if the one before was significant, so its p-value cannot be the smaller.
            by_round = _chained([table, *(own._p_values for own in self._later)])
            names = list({"p_value", self._test})
            table[["p_gumbel", *names]] = by_round[["p_gumbel"]].join(by_round[names].cummax())
        if self._varied is not None:
            table["p_overdispersed"] = np.maximum(table["p_overdispersed"], table["p_value"])
        return table

    @cached_property
    def _marked(self) -> pd.DataFrame:
        found, p_values = self._clusters, self._p_values
        table = found.drop(columns=["p_variation", "weighted_statistic", "core_zone"], errors="ignore")
        table = table.assign(areas=found["areas"].map(list).astype(object), p_value=p_values["p_value"])
        table["significant"] = p_values[self._test] <= self.alpha
        against_variation = p_values["p_value"] * np.nan
        if self._varied is not None:
            table["p_overdispersed"] = against_variation = p_values["p_overdispersed"]
        elif self.has_verdicts:
            against_variation = p_values["p_value"]
        verdicts = [verdict_of(*pair, self.alpha) for pair in zip(table["p_value"], against_variation, strict=True)]
        table["verdict"] = pd.Series(verdicts, dtype=None if any(verdicts) else object)
        table[COLUMNS] = self._sizes(table)
        if self._settings["prospective"]:
            table["recurrence"] = self._settings["aggregate"] / table[self._test]
        table["p_gumbel"] = p_values["p_gumbel"]
        if self._varied is not None:
            table["weighted_statistic"] = found.get("weighted_statistic", np.nan)
        return table.drop(columns="extra_variance", errors="ignore")

    def _sizes(self, table: pd.DataFrame) -> np.ndarray:
        sizes, zones = np.full((len(table), len(COLUMNS)), np.nan), self._zones
        rows = np.flatnonzero(table["significant"] & (self.n_completed == self.n_planned))
        rounds = {zones[row][0] for row in rows}
        critical_values = {own: own.plain_critical_value(self.alpha) for own in rounds}
        for row in rows:
            own, zone = zones[row]
            sizes[row] = own._selection.size(zone, table.iloc[row], critical_values[own])
        return sizes

    def plain_critical_value(self, alpha: float) -> float:
        """What the plain statistic must exceed to be more than chance.

        :meta private:
        """
        return self._significance(self._null).critical_value(alpha)


def _chained(rounds: list[pd.DataFrame]) -> pd.DataFrame:
    """The first row of each round's table, and all of the last one's."""
    return pd.concat([*(table[:1] for table in rounds[:-1]), rounds[-1]], ignore_index=True)
