"""The test of a scan's clusters against the ordinary variation of its map."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....models.areas import neighbors_on_map, rows_of
from ....stats.scan import Maxima
from ....stats.search import Search
from ....stats.variation.fields import Neighbors
from ....stats.variation.model import Variation
from ....stats.variation.weighted_search import WeightedSearch, Weights
from ....stats.zones import Rebuilt, Zones, whole_map
from ..families.base import Cells, Counts, Zone
from ..searches import Searches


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
    """Tests clusters against ordinary variation with weighted searches.

    `parts` has one search for all data sets together and, in a multivariate scan, one for each data set. It is empty if
    the risks do not vary measurably, and the test is then the plain scan's.
    """

    searches: Searches
    zones: Zones | Rebuilt
    neighbors: Neighbors
    parts: tuple[tuple[Counts, WeightedSearch], ...]

    @classmethod
    def of(cls, searches: Searches, zones: Zones | Rebuilt, strongest: Zone | None) -> "OrdinaryTest":
        """Fit the map's ordinary variation and build the test. `strongest` is the plain scan's most likely cluster."""
        untested = cls(searches, zones, neighbors_of(searches.cells), ())
        return untested._with(untested._fitted(strongest, ()))

    def without(self, aside: Sequence[Zone], strongest: Zone | None) -> "OrdinaryTest | None":
        """Refit the variation with some zones set `aside`. Return the new test, or None if the fit barely changes."""
        fitted = self._fitted(strongest, aside)
        pairs = zip(fitted, self.parts, strict=True)
        is_same = all(new.variation.is_like(search.weights.variation) for (_, new), (_, search) in pairs)
        return None if is_same else self._with(fitted)

    @property
    def _data_sets(self) -> list[tuple[Cells, Counts]]:
        searches = self.searches
        is_multivariate = len(searches.data_sets) > 1 and searches.settings["combine"] == "multivariate"
        return [(searches.cells, searches.counts), *(searches.data_sets.values() if is_multivariate else ())]

    def _fitted(self, strongest: Zone | None, aside: Sequence[Zone]) -> list[tuple[Counts, Weights]]:
        data_sets = [(cells, with_own_risks(cells, counts, aside)) for cells, counts in self._data_sets]
        return [(counts, weights_of(cells, counts, self.neighbors, strongest)) for cells, counts in data_sets]

    def _with(self, fitted: list[tuple[Counts, Weights]]) -> "OrdinaryTest":
        if not any(own.variation for _, own in fitted):
            return replace(self, parts=())
        cells, settings, parts = self.searches.cells, self.searches.settings, []
        for counts, own in fitted:
            plain = replace(self.searches.of_counts(self.zones, counts), whole_map=settings["purely_temporal"])
            parts.append((counts, WeightedSearch.of(with_whole_study(plain, cells), own, settings["workers"])))
        return replace(self, parts=tuple(parts))

    @property
    def variation(self) -> Variation | None:
        """The variation fitted to all data sets together, or None if the risks do not vary measurably."""
        return self.parts[0][1].weights.variation if self.parts else None

    @property
    def searching(self) -> Searches:
        """The scan's searches, which use the weighted statistic if there is one data set and its risks vary."""
        if len(self.searches.data_sets) > 1 or not self.parts:
            return self.searches
        return replace(self.searches, weighted=self.parts[0][1])

    @property
    def replicates(self) -> Largest:
        draw = self.searches.family.overdispersed
        return Largest(tuple(Maxima(search, draw(counts, search.weights.variation)) for counts, search in self.parts))

    def cores(self, clusters: pd.DataFrame) -> list[Zone | None]:
        """Return each cluster's core: the zone within it that has the largest weighted statistic, or None.

        A core lies within the cluster's periods or lasts the whole study, and departs from its expected count in the
        same direction. Testing the core avoids missing a cluster that the plain search drew too wide.
        """
        cells, cores = self.searches.cells, dict[int, Zone]()
        members, spans = self._members(clusters), list(map(tuple, cells.steps_of(clusters).tolist()))
        directions = np.array(clusters.get("direction", ["high"] * len(clusters)), str)
        has_center = (clusters["center"] != "").to_numpy()
        for counts, search in self.parts:
            for direction, in_space in set(zip(directions, has_center, strict=True)):
                rows = np.flatnonzero((directions == direction) & (has_center == in_space))
                sought = search.statistic._replace(high=direction == "high", low=direction == "low")
                own = replace(
                    search, zones=search.zones if in_space else whole_map(len(counts.cases)), statistic=sought
                )
                runs = {span: _runs_within(search, span, len(counts.cases.T)) for span in set(spans)}
                best = own.best_within(counts.cases, [(members[row], runs[spans[row]]) for row in rows])
                stronger = {
                    row: found
                    for row, found in zip(rows.tolist(), best, strict=True)
                    if found.strength > (cores[row].strength if row in cores else 0)
                }
                zones = self.searches.zones_of(own, list(stronger.values()), has_center=in_space)
                cores.update(zip(stronger, zones, strict=True))
        return [cores.get(row) for row in range(len(clusters))]

    def extra_variances(self, clusters: pd.DataFrame) -> np.ndarray:
        """What ordinary variation adds to the variance of each cluster's log relative risk."""
        variances, counts = np.zeros(len(clusters)), self.searches.counts
        if (variation := self.variation) is None:
            return variances
        steps = np.arange(counts.expected.shape[1])
        spans = self.searches.cells.steps_of(clusters)
        for row, (areas, (first, last)) in enumerate(zip(self._members(clusters), spans, strict=True)):
            during = (first <= steps) & (steps <= last)
            inside = np.zeros(counts.expected.shape)
            inside[areas] = counts.expected[areas] * during
            outside = counts.expected * (during | (not counts.by_step)) - inside
            if inside.any() and outside.any():
                variances[row] = variation.variance_of(inside / inside.sum() - outside / outside.sum())
        return variances

    def _members(self, clusters: pd.DataFrame) -> list[np.ndarray]:
        cells = self.searches.cells
        return [np.zeros(1, int) if cells.pooled else rows for rows in rows_of(cells.data, clusters["areas"])]


def neighbors_of(cells: Cells) -> Neighbors:
    """Return the neighbor structure of the map. A purely temporal scan treats the map as one area."""
    if cells.pooled:
        return Neighbors(np.zeros((1, 2)))
    return neighbors_on_map(cells.data)


def with_own_risks(cells: Cells, counts: Counts, aside: Sequence[Zone]) -> Counts:
    """Return the counts with the expected counts rescaled to match the cases in each zone set `aside`, and outside."""
    if not aside:
        return counts
    groups = np.zeros(counts.expected.shape, int)
    for number, zone in enumerate(aside, 1):
        groups[zone.areas, zone.steps.start : zone.steps.stop] = number
    cases, expected = (np.bincount(groups.ravel(), table.ravel()) for table in (counts.cases, counts.expected))
    risks = (cases / expected.clip(1e-300)).clip(1e-3)[groups]
    by_period = risks[:, cells.time.step_of_period] if cells.time else risks
    return replace(counts, expected=counts.expected * risks, drawn=counts.drawn * risks, means=counts.means * by_period)


def weights_of(cells: Cells, counts: Counts, neighbors: Neighbors, strongest: Zone | None) -> Weights:
    """Fit the ordinary variation of one data set, and return the weights that it gives the weighted search."""
    cases, means = (cells.in_rows(table) / counts.dispersion for table in (cells.given("cases"), counts.means))
    lengths = cells.time.lengths if cells.time else None
    variation = Variation.fitted(neighbors, cases, means, strongest and strongest.areas, lengths)
    return Weights.of(variation, counts.expected, counts.dispersion, by_area=counts.by_area, by_step=counts.by_step)


def with_whole_study(search: Search, cells: Cells) -> Search:
    """Add a run over the whole study, because a lasting excess does not stand out from the zone's other periods."""
    if cells.time is None or cells.pooled or cells.by_area or cells.time.has_whole_study:
        return search
    return replace(search, runs=cells.time.with_whole_study().runs)


def _runs_within(search: Search, steps: tuple[int, ...], n_steps: int) -> np.ndarray:
    first, last = search.runs.T
    return np.flatnonzero(((steps[0] <= first) & (last <= steps[1])) | (last - first + 1 == n_steps))
