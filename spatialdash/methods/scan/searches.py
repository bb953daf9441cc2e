"""Building the searches of the observed data and of its replicates, and choosing the clusters from their results."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.errors import Note
from ...stats.joint import JointSearch, Together
from ...stats.overlap import Candidate, by_cells, by_centers, ranked
from ...stats.ratios import against_the_rest
from ...stats.scan import Draw
from ...stats.search import Search
from ...stats.shapes import ELLIPSES
from ...stats.statistic import Statistic, log_likelihood_ratio
from ...stats.variation.weighted_search import WeightedSearch
from ...stats.zones import Rebuilt, Zones, whole_map
from .families.base import Cells, Counts, Family, Zone
from .zones import ScanZones


@dataclass(frozen=True)
class Searches:
    """Builds a scan's searches. `data_sets` has the cells and counts of each data set, even if there is only one.

    In a later round of an iterative scan, `whole` is the data before any areas were taken out.
    With a `weighted` search, the clusters are chosen by its statistic.
    """

    settings: Mapping[str, Any]
    family: Family
    cells: Cells
    data_sets: dict[str, tuple[Cells, Counts]]
    whole: AreaData | None = None
    weighted: WeightedSearch | None = None

    @classmethod
    def of(cls, settings: Mapping[str, Any], family: Family, cells: Cells, notes: list[str]) -> "Searches":
        parts = {"": cells.data} if settings["data_sets"] is None else cells.data.split(settings["data_sets"])
        if any(part.column("cases").any() for part in parts.values()):
            for name in [name for name, part in parts.items() if not part.column("cases").any()]:
                notes.append(
                    Note(f"The data set {name!r} has no cases, so it adds nothing to the scan.", "empty_data_set")
                )
                del parts[name]
        own = {name: replace(cells, data=part) for name, part in parts.items()}
        data_sets = {name: (part, family.counts(part, notes)) for name, part in own.items()}
        notes[:] = dict.fromkeys(notes)
        return cls(settings, family, cells, data_sets)

    @cached_property
    def counts(self) -> Counts:
        """The counts of all data sets together."""
        parts = [counts for _, counts in self.data_sets.values()]
        if len(parts) == 1:
            return parts[0]
        sums: dict[str, Any] = {
            name: sum(getattr(part, name) for part in parts) for name in ("cases", "expected", "means", "drawn")
        }
        odds = sum(part.odds * part.cases.sum() for part in parts) / sums["cases"].sum()
        return replace(parts[0], **sums, odds=odds, draw=self._together([part.draw for part in parts]))

    @cached_property
    def rules(self) -> ScanZones:
        rules = replace(ScanZones.of(self.cells.data, self.settings), whole=self.whole)
        moves_cases = self.cells.risks is not None or self.cells.by_area
        if moves_cases and self.cells.data.size_column(rules.size_by) == "expected":
            return replace(rules, sizes=self.counts.means.sum(axis=1))
        return rules

    def observed(self, zones: Zones | Rebuilt) -> Search:
        """Return the search of the observed data, joined over all data sets."""
        return self._joined([self.of_counts(zones, counts) for _, counts in self.data_sets.values()])

    def of_counts(self, zones: Zones | Rebuilt, counts: Counts) -> Search:
        """Return the search of these `counts`, which are one data set's or the sum of all."""
        return self._search(zones, counts, counts.expected, counts.odds, counts.cases)

    def choosing(self, zones: Zones | Rebuilt) -> Search:
        """Return the search that chooses the clusters: the weighted one if there is one, or else the plain one."""
        plain = self.observed(zones)
        return plain if self.weighted is None else self.weighted.like(plain, self.settings["workers"])

    def null(self, zones: Zones | Rebuilt) -> Search:
        """Return the search of the null replicates, whose case total is rounded to a whole number."""
        parts = [
            self._search(zones, c, c.drawn, c.drawn_odds, c.drawn.sum(axis=0)[None], whole=True)
            for _, c in self.data_sets.values()
        ]
        return replace(self._joined(parts), whole_map=self.settings["purely_temporal"])

    def shortened(self, zones: Zones | Rebuilt) -> Zones | Rebuilt:
        """Drop the areas that can have no case in a replicate from the zones, if they are many, as in a line list."""
        possible = self.counts.drawn.sum(axis=1) > 0
        return zones.among(possible) if isinstance(zones, Zones) and possible.mean() < 0.9 else zones

    def clusters(self, zones: Zones | Rebuilt, floor: float = 0) -> list[Zone]:
        """Return the most likely cluster and then the secondary ones. Only statistics above `floor` count."""
        search, overlap, workers = self.choosing(zones), self.settings["overlap"], self.settings["workers"]
        of_all = self.settings["secondary"] == "all"
        if self.cells.pooled:
            return self.zones_of(search, _apart_in_time(search, self._cases, of_all, floor), has_center=False)
        heeds_time = self.settings["like_satscan"] and not of_all and self.cells.time is not None
        if overlap == "none" and not heeds_time:
            chosen = self.zones_of(search, search.clusters(self._cases, floor, of_all=of_all, workers=workers))
        else:
            found = self.zones_of(search, sorted(search.candidates(self._cases, floor, workers), key=ranked))
            # SaTScan also takes two clusters to overlap if one starts in the period after the other's last.
            spans = (search.runs[[zone.run for zone in found]] + np.array([0, 1])) * heeds_time
            if overlap == "none":
                kept = by_cells([zone.areas for zone in found], spans, len(self.cells.data))
            else:
                held = (self.rules.centers_within(zone.center, zone.shape, zone.areas) for zone in found)
                kept = by_centers([zone.center for zone in found], held, spans, overlap)
            chosen = [found[k] for k in kept]
        if self.settings["purely_temporal"]:
            in_time = self.choosing(whole_map(len(self.cells.data)))
            chosen += self.zones_of(in_time, in_time.candidates(self._cases, floor), has_center=False)
            chosen.sort(key=lambda zone: -round(zone.strength, 9))
        return chosen

    def separate(self, zones: Zones | Rebuilt, floor: float) -> list[Zone]:
        """Return the centers' best zones above `floor`, skipping any that shares an area with a stronger chosen one."""
        search = self.choosing(zones)
        return self.zones_of(search, search.clusters(self._cases, floor, of_all=False))

    def table(self, chosen: list[Zone]) -> pd.DataFrame:
        """Return the table of clusters, with one row each and no p-values."""
        data, time = self.cells.data, self.cells.time
        ids = data.column("id")
        figures = [(zone.cases, zone.expected, zone.total, zone.strength) for zone in chosen]
        cases, expected, totals, strengths = np.reshape(figures, (-1, 4)).T
        members = [tuple(ids if zone.center < 0 else ids[zone.areas]) for zone in chosen]
        on_grid = self.rules.has_grid
        centers = ["" if z.center < 0 else ids[z.areas[0] if on_grid else z.center] for z in chosen]
        table = pd.DataFrame(
            {
                "center": pd.Series(centers, dtype=str),
                "n_areas": np.array(list(map(len, members)), int),
                "areas": pd.Series(members, dtype=object),
                "cases": cases,
                "expected": expected,
                "relative_risk": against_the_rest(cases, expected, totals),
                "llr": strengths,
            }
        )
        if time:
            first, last = time.periods([zone.steps for zone in chosen])
            table.insert(3, "start", data.periods[first])
            table.insert(4, "end", data.periods[last])
        # The first round of an iterative scan has the same columns as the later ones.
        has_xy = replace(self.rules, whole=data).has_grid if self.settings["iterative"] else on_grid
        if has_xy and not self.cells.pooled:
            table[["x", "y"]] = np.vstack([self.rules.grid.xy, [np.nan] * 2])[[zone.center for zone in chosen]]
        if self.settings["shape"] == "ellipse" and not self.cells.pooled:
            shapes = np.array([zone.shape for zone in chosen], int)
            ratio, angle = ELLIPSES[shapes].T
            llr = strengths / self.rules.ellipse_weights[shapes]
            table = table.assign(statistic=strengths, llr=llr, axis_ratio=ratio, angle=angle)
        if time and self.family.has_denominator and not (self.cells.pooled or self.cells.by_area):
            table["lasting"] = np.array(list(map(self._is_lasting, chosen)), bool)
        if self.settings["direction"] != "high":
            table["direction"] = pd.Series(["high" if self._is_high(zone) else "low" for zone in chosen], dtype=str)
        return table.assign(**self.family.columns(table, self.counts))

    def by_data_set(self, zone: Zone) -> pd.DataFrame:
        """A cluster's figures in each data set. The `llr` of a deficit has a minus sign."""
        cells = zone.areas, slice(zone.steps.start, zone.steps.stop)
        parts = [counts for _, counts in self.data_sets.values()]
        cases, expected = np.array([(part.cases[cells].sum(), part.expected[cells].sum()) for part in parts]).T
        search = self._joint
        totals = np.array([own.run_totals[zone.run] for own in search.searches])
        figures = {"cases": cases, "expected": expected, "relative_risk": against_the_rest(cases, expected, totals)}
        return pd.DataFrame(
            {"data_set": list(self.data_sets), **figures, "llr": search.terms(cases, expected, zone.run)}
        )

    @cached_property
    def _joint(self) -> JointSearch:
        """A joint search that serves only to compute each data set's statistic for a given zone."""
        zones = whole_map(len(self.counts.cases))
        parts = [self.of_counts(zones, counts) for _, counts in self.data_sets.values()]
        return JointSearch.of(parts, self.settings["combine"] == "adjusted")

    @cached_property
    def _cases(self) -> np.ndarray:
        return np.hstack([counts.cases for _, counts in self.data_sets.values()])

    def _llr(self, cases: float, expected: float, total: float) -> float:
        return log_likelihood_ratio(cases, expected, total, self.counts.odds)

    def _is_lasting(self, zone: Zone) -> bool:
        """Whether the same areas over the whole study are at least as likely a cluster as during these periods."""
        counts = self.counts
        cases, expected = counts.cases[zone.areas].sum(), counts.expected[zone.areas].sum()
        if len(zone.steps) == counts.cases.shape[1]:
            return True
        if zone.center < 0 or (cases > expected) != (zone.cases > zone.expected):
            return False
        return self._llr(cases, expected, counts.cases.sum()) >= self._llr(zone.cases, zone.expected, zone.total)

    def _is_high(self, zone: Zone) -> bool:
        if len(self.data_sets) == 1:
            return zone.cases > zone.expected
        return self.settings["direction"] == "both" and self.by_data_set(zone)["llr"].sum() > 0

    def _search(
        self,
        zones: Zones | Rebuilt,
        counts: Counts,
        expected: np.ndarray,
        odds: float,
        cases: np.ndarray,
        whole: bool = False,
    ) -> Search:
        settings = self.settings
        direction, total = settings["direction"], float(cases.sum())
        sought = direction != "low", direction != "high", float(settings["min_cases"]), float(settings["min_risk"] or 0)
        search = Search(zones, expected, Statistic(float(round(total)) if whole else total, odds, *sought))
        if not self.cells.time:
            return search
        totals = (counts.totals if whole else cases.sum(axis=0)) if counts.by_step else None
        return replace(search, runs=self.cells.time.runs, period_totals=totals)

    def _joined(self, parts: list[Search]) -> Search:
        return parts[0] if len(parts) == 1 else JointSearch.of(parts, self.settings["combine"] == "adjusted")

    def _together(self, draws: list[Draw]) -> Draw:
        return draws[0] if len(draws) == 1 else Together(tuple(draws), 1 if self.cells.pooled else len(self.cells.data))

    def zones_of(self, search: Search, found: list[Candidate], *, has_center: bool = True) -> list[Zone]:
        """Convert the candidates that a `search` has `found` into `Zone`s, with their areas, time steps and counts."""
        totals, counts = search.run_totals, self.counts
        n_shapes = len(ELLIPSES) if self.settings["shape"] == "ellipse" else 1
        zones, runs = [], search.runs
        for strength, chain, n_areas, run in found:
            areas = search.zones.areas(chain, n_areas).copy()  # a view would keep every zone in memory
            steps = range(runs[run, 0], runs[run, 1] + 1)
            cells = areas, slice(steps.start, steps.stop)
            figures = counts.cases[cells].sum(), counts.expected[cells].sum(), totals[run]
            if self.weighted is not None:  # report the plain statistic, although the weighted one chose the zone
                penalty = self.rules.ellipse_weights[chain % n_shapes] if n_shapes > 1 and has_center else 1
                strength = penalty * self._llr(*figures)
            center = search.zones.center(chain) if has_center else -1
            zones.append(Zone(areas, steps, *figures, strength, center, chain % n_shapes, run))
        return zones


def _apart_in_time(search: Search, cases: np.ndarray, of_all: bool, floor: float) -> list[Candidate]:
    """Return the best time window. With `of_all`, keep adding the best window that overlaps none chosen so far."""
    found: list[Candidate] = []
    left = np.arange(len(search.runs))
    while len(left) and (of_all or not found) and (best := search.during(left).candidates(cases, floor)):
        found.append(best[0]._replace(run=int(left[best[0].run])))
        first, last = search.runs[found[-1].run]
        left = left[(search.runs[left, 1] < first) | (search.runs[left, 0] > last)]
    return found
