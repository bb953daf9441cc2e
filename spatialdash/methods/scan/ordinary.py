"""The test of a scan's clusters against the ordinary variation of its map."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...models.areas import rows_of
from ...stats.scan import Maxima
from ...stats.search import Search
from ...stats.variation.fields import Neighbors
from ...stats.variation.model import Variation
from ...stats.variation.weighted_search import WeightedSearch, Weights
from ...stats.zones import Rebuilt, Zones, whole_map
from .families.base import Cells, Counts, Zone
from .searches import Searches


@dataclass(frozen=True)
class Largest:
    """Simulates the largest statistic in any of several tests, each with its own replicates."""

    tests: tuple[Maxima, ...]

    @property
    def batch_size(self) -> int:
        return self.tests[0].batch_size

    def __call__(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return np.max([test(rng, count) for test in self.tests], axis=0)


@dataclass(frozen=True)
class OrdinaryTest:
    """A weighted search of the counts of all data sets together, and in a multivariate scan of each one as well.

    There are no `parts` if the risks do not vary measurably. The test is then the plain one.
    """

    searches: Searches
    parts: tuple[tuple[Counts, WeightedSearch], ...]

    @classmethod
    def of(cls, searches: Searches, zones: Zones | Rebuilt, strongest: Zone | None) -> "OrdinaryTest":
        """`strongest` is the most likely cluster of the plain search of these `zones`."""
        cells, settings = searches.cells, searches.settings
        data_sets = [(cells, searches.counts)]
        if len(searches.data_sets) > 1 and settings["combine"] == "multivariate":
            data_sets += searches.data_sets.values()
        neighbors = neighbors_of(cells)
        weights = [weights_of(own, counts, neighbors, strongest) for own, counts in data_sets]
        if not any(own.variation for own in weights):
            return cls(searches, ())
        parts = []
        for (_, counts), own in zip(data_sets, weights, strict=True):
            plain = replace(searches.of_counts(zones, counts), whole_map=settings["purely_temporal"])
            parts.append((counts, WeightedSearch.of(with_whole_study(plain, cells), own, settings["workers"])))
        return cls(searches, tuple(parts))

    @property
    def variation(self) -> Variation | None:
        """That of all data sets together."""
        return self.parts[0][1].weights.variation if self.parts else None

    @property
    def searching(self) -> Searches:
        """The scan's searches, weighted if one weighted search serves them."""
        if len(self.searches.data_sets) > 1 or not self.parts:
            return self.searches
        return replace(self.searches, weighted=self.parts[0][1])

    @property
    def replicates(self) -> Largest:
        draw = self.searches.family.overdispersed
        return Largest(tuple(Maxima(search, draw(counts, search.weights.variation)) for counts, search in self.parts))

    def columns(self, clusters: pd.DataFrame, is_candidate: np.ndarray) -> dict[str, Any]:
        """Each cluster's `core` with its `weighted_statistic`, and the `extra_variance` of its log relative risk.

        The core is the strongest zone within the cluster, during its periods or over the whole study. A cluster that
        the plain search has drawn too wide is thus not missed. Every core is compared with the replicates' maxima.
        The variance is found only for a cluster that `is_candidate` for significance.
        """
        if not self.parts:
            statistics = clusters.get("statistic", clusters["llr"])
            return {"weighted_statistic": statistics, "core": clusters["areas"], "extra_variance": 0.0}
        cells, ids = self.searches.cells, self.searches.cells.data.column("id")
        members = [np.zeros(1, int) if cells.pooled else rows for rows in rows_of(cells.data, clusters["areas"])]
        steps = cells.steps_of(clusters)
        statistics, cores = np.zeros(len(clusters)), list(clusters["areas"])
        directions = np.array(clusters.get("direction", ["high"] * len(clusters)), str)
        in_time_alone = (clusters["center"] == "").to_numpy()
        for counts, search in self.parts:
            for direction, is_whole_map in set(zip(directions, in_time_alone, strict=True)):
                rows = np.flatnonzero((directions == direction) & (in_time_alone == is_whole_map))
                sought = search.statistic._replace(high=direction == "high", low=direction == "low")
                zones = whole_map(len(counts.cases)) if is_whole_map else search.zones
                within = [(members[row], _runs_within(search, steps[row], len(counts.cases.T))) for row in rows]
                found = replace(search, zones=zones, statistic=sought).best_within(counts.cases, within)
                for row, zone in zip(rows, found, strict=True):
                    if zone.strength > statistics[row]:
                        statistics[row] = zone.strength
                        cores[row] = cores[row] if is_whole_map else tuple(ids[zones.areas(zone.chain, zone.n_areas)])
        return {
            "weighted_statistic": statistics,
            "core": pd.Series(cores, clusters.index, object),
            "extra_variance": [
                self._extra_variance(members[k], steps[k]) if own else 0.0 for k, own in enumerate(is_candidate)
            ],
        }

    def _extra_variance(self, areas: np.ndarray, steps: np.ndarray) -> float:
        counts, search = self.parts[0]
        during = np.zeros(counts.expected.shape[1], bool)
        during[steps[0] : steps[1] + 1] = True
        inside = np.zeros(counts.expected.shape)
        inside[areas] = counts.expected[areas] * during
        outside = counts.expected * (during | (not counts.by_step)) - inside
        if not (inside.any() and outside.any()):
            return 0.0
        return search.weights.variation.variance_of(inside / inside.sum() - outside / outside.sum())


def neighbors_of(cells: Cells) -> Neighbors:
    """In time alone, the map is one area."""
    data = cells.data
    if cells.pooled:
        return Neighbors(np.zeros((1, 2)))
    return Neighbors(data.ground.flat, data.touching if data.has_polygons else None)


def weights_of(cells: Cells, counts: Counts, neighbors: Neighbors, strongest: Zone | None) -> Weights:
    """Those of the variation that fits one data set."""
    cases, means = (cells.in_rows(table) / counts.dispersion for table in (cells.given("cases"), counts.means))
    lengths = cells.time.lengths if cells.time else None
    variation = Variation.fitted(neighbors, cases, means, strongest and strongest.areas, lengths)
    return Weights.of(variation, counts.expected, counts.dispersion, by_area=counts.by_area, by_step=counts.by_step)


def with_whole_study(search: Search, cells: Cells) -> Search:
    """A lasting excess does not stand out against the same areas' other periods, so it is tested over them all."""
    if cells.time is None or cells.pooled or cells.by_area or cells.time.has_whole_study:
        return search
    return replace(search, runs=cells.time.with_whole_study().runs)


def _runs_within(search: Search, steps: np.ndarray, n_steps: int) -> np.ndarray:
    first, last = search.runs.T
    return np.flatnonzero(((steps[0] <= first) & (last <= steps[1])) | (last - first + 1 == n_steps))
