"""The analysis of one day: its scan, a second test that allows for clumps, the checks, and the whole map's count."""

from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...data.phrases import counted
from ...models.suppression.rounding import rounded
from ...models.zones import NoZoneError
from ...stats.montecarlo import random_stream, simulate, tie_level
from ...stats.scan import Maxima
from ...stats.search import Search
from ...stats.statistic import log_likelihood_ratio
from ..scan.families import family_named
from ..scan.model import Scan
from ..scan.result import ScanResult
from ..scan.searches import Searches
from ..scan.significance import Significance
from .cases import Cases
from .checking import Checked, checked
from .kernel import Change, Rotated, usual_pattern, whole_map_change

# Clusters with at least this recurrence interval are stored, so that any threshold above it needs no new scan.
LOWEST_MARKED = 20
LONGEST_STATED = 100_000  # days
_OF_THE_SCAN = (
    *("family", "direction", "network", "trend", "stratify_by_area", "fractpop", "radius"),
    *("min_duration", "min_cases", "n_simulations", "seed", "workers"),
)
_ENOUGH_REPLICATES = 50  # stop early once this many replicates reach the strongest cluster's statistic
_FEWEST_ROTATIONS = 255


@dataclass(frozen=True)
class Cluster:
    """Some `areas` from the day `start` to the day `end`, with their figures.

    Attributes
    ----------
    interval, interval_clumped : str
        The two recurrence intervals in words, no more exactly than they are known.
    kind : {"scan", "lasting", "whole_map"}
        The test that found it: the day's scan, the retest of an earlier signal's areas, or the map-wide test.
    signal : int or None
        The number of the earlier signal that it continues, if that is known without comparing their cases.
    since : Timestamp or None
        If it is compared with its own earlier level, the day on which that level ended.
    """

    areas: tuple[str, ...]
    center: str
    place: str
    start: pd.Timestamp
    end: pd.Timestamp
    cases: float
    expected: float
    relative_risk: float
    llr: float
    p_value: float
    recurrence: float
    interval: str
    recurrence_clumped: float = np.nan
    interval_clumped: str = ""
    direction: str = "high"
    kind: str = "scan"
    signal: int | None = None
    since: pd.Timestamp | None = None


@dataclass(frozen=True)
class ScannedDay:
    """The strongest `clusters` at the end of a `baseline`, or the `reason` why there can be none.

    `longest` is the maximum cluster duration in days. `is_untested` means that the scan could not run, so a cluster may
    have been missed.
    """

    baseline: pd.DatetimeIndex
    longest: int
    clusters: tuple[Cluster, ...] = ()
    warnings: tuple[str, ...] = ()
    reason: str = ""
    is_untested: bool = False
    checked: Checked = field(default_factory=Checked)
    change: Change | None = None


@dataclass(frozen=True, eq=False)
class Analysis:
    """One day's analysis: the model's `settings`, the `cases` known by that day, and the baseline `days`."""

    settings: Mapping[str, Any]
    cases: Cases
    days: pd.DatetimeIndex

    @property
    def longest(self) -> int:
        """The most days that a cluster may last."""
        return max(min(self.settings["max_duration"], len(self.days) // 2), 1)

    @property
    def has_people(self) -> bool:
        """Whether the cases are compared with people at risk, such as those who were tested."""
        return family_named(self.settings["family"]).has_denominator

    def scan(self) -> Scan:
        """Build the day's prospective scan, without running it."""
        return Scan(
            self.cases.as_areas(self.days, with_people=self.has_people),
            prospective=True,
            max_duration=self.longest,
            weekday=adjusts_for_weekday(self.settings),
            secondary="per_center",
            overlap="no_centers",
            p_values="auto",
            checks=False,
            **{name: self.settings[name] for name in _OF_THE_SCAN},
        )

    def expected(self, areas: np.ndarray) -> np.ndarray:
        """Return the scan's expected count on each day, summed over the rows `areas`."""
        if not self.has_people:
            return self.cases.expected(self.days, np.isin(self.cases.area, areas), self.settings["weekday"])
        return self._means[areas].sum(axis=0)

    def change(self, outside: Sequence[int] | np.ndarray = ()) -> Change | None:
        """Test the map-wide count of the last days against the weeks before, leaving out the areas `outside`."""
        is_used = ~np.isin(np.arange(len(self.cases.data)), outside)
        counts = self.cases.by_day(self.days, is_used[self.cases.area]).astype(float)
        at_risk = self._at_risk[is_used].sum(axis=0) if self.has_people else np.ones(len(counts))
        direction = self.settings["direction"]
        return whole_map_change(counts, at_risk, high=direction != "low", low=direction != "high")

    def why_not(self) -> tuple[str, bool]:
        """Return the reason to skip the scan ("" if there is none), and whether a cluster could then be missed."""
        days, settings = self.days, self.settings
        if min(settings["max_duration"], len(days) // 2) < settings["min_duration"]:
            return f"there {'is' if len(days) == 1 else 'are'} only {counted(len(days), 'day')} of data", True
        recent = self.cases.between(days[-self.longest], days[-1]).sum()
        if settings["direction"] == "high" and recent < settings["min_cases"]:
            fewest = counted(settings["min_cases"], self.cases.noun)
            return f"the last {counted(self.longest, 'day')} had fewer than {fewest}", False
        return ("", False) if self.cases.between(days[0], days[-1]).any() else ("the baseline has no case", True)

    def steps(self) -> Generator[None, None, ScannedDay]:
        """Run the analysis, yielding wherever it can be stopped."""
        reason, is_untested = self.why_not()
        found = None
        try:
            found = None if reason else (yield from self._replicated())
        except NoZoneError:
            reason, is_untested = "every area with a case has too large a share of the cases", True
        at_risk = (self._at_risk if reason else self._means) if self.has_people else None
        checks = checked(self.cases, self.days, self.longest, at_risk, random_stream(self.settings["seed"], 4))
        day = ScannedDay(self.days, self.longest, (), (), reason, is_untested, checks, self.change())
        if found is None:
            return day
        table = found.clusters
        is_marked = reaches(table["recurrence"], lowest_marked(self.settings))
        clusters = [_cluster(row, found) for _, row in table[is_marked | (table["cluster"] == 1)].iterrows()]
        if is_marked.any():
            clusters = yield from self._with_clumps(clusters, found.searches, checks)
        return replace(day, clusters=tuple(clusters), warnings=found.warnings)

    def _replicated(self) -> Generator[None, None, ScanResult]:
        enough = max(_ENOUGH_REPLICATES, (self.settings["n_simulations"] + 1) / lowest_marked(self.settings))
        level = None
        with closing(self.scan().stream()) as results:
            for found in results:
                level = tie_level(found.strengths.max(initial=0)) if level is None else level
                if (found.null >= level).sum() >= enough:
                    break
                yield None
        return found

    def _with_clumps(
        self, clusters: list[Cluster], searches: Searches, checks: Checked
    ) -> Generator[None, None, list[Cluster]]:
        """Add a second recurrence interval to `clusters`, from replicates that preserve the earlier clumps.

        A rotation preserves each area's total, but not each case's weekday or stratum. So both the clusters and the
        replicates are measured against the rotation's mean counts.
        """
        settings, table, time = self.settings, self.cases.table(self.days), searches.cells.time
        assert time is not None
        pattern = usual_pattern(table, self._at_risk if self.has_people else np.ones_like(table))
        means, total = pattern * table.sum(axis=1, keepdims=True), float(table.sum())
        statistics, loose = [], np.zeros(table.shape, bool)
        for cluster in clusters:
            cells = rows_of(self.cases, cluster.areas), slice(self.days.get_loc(cluster.start), None)
            expected = means[cells].sum()
            is_on_its_side = (cluster.cases > expected) == (cluster.direction == "high")
            statistics.append(is_on_its_side * log_likelihood_ratio(cluster.cases, expected, total, np.inf))
            # Scatter the cluster's own cases. Rotated intact, they would cap its recurrence interval at about a year.
            loose[cells] = True
        if checks.excess:
            loose[checks.excess.areas] = True
        plain = searches.null(searches.shortened(searches.rules.zones([])))
        search = Search(plain.zones, time.summed(means), plain.statistic._replace(odds=np.inf), time.runs)
        null = Maxima(search, Rotated.of(table, pattern, loose, time.firsts))
        kind = "auto" if settings["direction"] == "high" else "monte_carlo"
        n_replicates = settings["n_simulations"]
        if kind == "auto":  # a Gumbel fit needs fewer replicates
            n_replicates = min(n_replicates, max(n_replicates // 4, _FEWEST_ROTATIONS))
        maxima = np.empty(0)
        with closing(simulate(null, n_replicates, seed=settings["seed"], workers=settings["workers"], stream=3)) as ran:
            for batch in ran:
                maxima = np.append(maxima, batch)
                if (maxima >= max(statistics)).sum() >= _ENOUGH_REPLICATES:
                    break
                yield None
        significance = Significance(maxima, kind)
        longest = 1 / significance.lowest if significance.has_tail else len(maxima) + 1
        revised = []
        for cluster, p_value in zip(clusters, significance.p_values(np.array(statistics)), strict=True):
            recurrence = min(1 / p_value, cluster.recurrence)  # clumps cannot lengthen the interval
            is_plain = recurrence == cluster.recurrence < longest
            text = cluster.interval if is_plain else in_days(recurrence, longest)
            revised.append(replace(cluster, recurrence_clumped=recurrence, interval_clumped=text))
        return revised

    @cached_property
    def _at_risk(self) -> np.ndarray:
        uses_expected = family_named(self.settings["family"]).uses_expected
        return self.cases.at_risk(self.days, "expected" if uses_expected else "population")

    @cached_property
    def _means(self) -> np.ndarray:
        return self.scan().prepared([]).counts.means


def adjusts_for_weekday(settings: Mapping[str, Any]) -> bool:
    """Whether the scan adjusts for weekday. The Bernoulli model need not, since it counts each day's tests."""
    return bool(settings["weekday"] and "weekday" in family_named(settings["family"]).adjustments)


def lowest_marked(settings: Mapping[str, Any]) -> float:
    """Return the lowest signal threshold that a result supports without a new scan."""
    return min(settings["signal"], LOWEST_MARKED)


def reaches(recurrence: Any, threshold: float) -> Any:
    """Whether a recurrence interval is long enough for a signal."""
    return recurrence >= threshold * (1 - 1e-9)  # 1/p may fall just short of a whole number


def in_days(recurrence: float, longest: float = LONGEST_STATED) -> str:
    """Format a recurrence interval to two significant digits, or as a lower bound once it reaches `longest`."""
    if reaches(recurrence, longest):
        return f"at least {counted(round(longest), 'day')}"
    return counted(round(float(rounded(np.array(recurrence), 2))), "day")


def rows_of(cases: Cases, ids: Sequence[str]) -> np.ndarray:
    """Return the row numbers of the areas `ids`, skipping any that are not on the map."""
    rows = pd.Index(cases.data.column("id")).get_indexer(list(ids))
    return rows[rows >= 0]


def _cluster(row: pd.Series, found: ScanResult) -> Cluster:
    names = ("center", "place", "start", "end", "cases", "expected", "relative_risk", "llr", "p_value", "recurrence")
    return Cluster(
        areas=tuple(row["areas"]),
        interval=found.recurrence_text(row),
        direction=row.get("direction", "high"),
        **{name: row[name] for name in names},
    )
