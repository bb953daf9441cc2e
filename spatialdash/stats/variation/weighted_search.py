"""The scan against ordinary variation, which weights the areas as that null model does.

The Poisson statistic is a weak test of such a null, since the variation of the largest areas then sets the critical
value. With `r = cases / expected - 1`, `P` the precision of its contrasts under a `Variation`, and `a` a zone's
indicator, the zone's excess is `U = a'Pr` and its information is `E = a'Pa`. They take the places of the Poisson
statistic's excess and expected count: the statistic is `(E + U) log(1 + U / E) - U`.

In time, a zone that has a share `f` of its weight during a run has `E = f(1 - f)` times its weight, for the contrast
with its own other periods, plus `f²` times the information of its areas. That is exact if each area has the same share.
"""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...runtime.compiled import kernel
from ...runtime.lanes import LANES, above, filled, first_of, larger, plus_row
from ...runtime.pool import Workers, in_order
from ..overlap import Candidate
from ..run_search import RunSearch
from ..search import Search, so_far
from ..statistic import Statistic, information_during, weighted_statistic
from ..zones import Builder, Rebuilt, Zones, center_blocks
from .information import Paths, information
from .model import Variation, area_means
from .triangle import Triangle

# The replicates' excesses are summed as unsigned integers, starting from this offset so that they stay positive.
_MIDDLE = 2**30
_STRIDE = 16
_MANY_CENTERS, _FULL_LENGTH = 1000, 128


@dataclass(frozen=True)
class Weights:
    """Turns the counts of cells into terms of `U`, under a `variation` around their `expected` counts.

    A count's variance by chance alone is its mean times the `dispersion`. With `by_area` the null keeps each area's
    total, and with `by_step` that of each step of time.
    """

    variation: Variation
    expected: np.ndarray
    dispersion: float
    by_area: bool
    by_step: bool
    of_areas: np.ndarray
    triangle: Triangle

    @classmethod
    def of(
        cls,
        variation: Variation,
        expected: np.ndarray,
        dispersion: float = 1.0,
        *,
        by_area: bool = False,
        by_step: bool = False,
    ) -> "Weights":
        """Compute the weights. `expected` sums to the cases, with a row for each area and perhaps a column per step."""
        expected = expected.reshape(len(expected), -1) / dispersion
        of_areas, factor, _ = variation.weighed((expected / (1 + variation.within * expected)).sum(axis=1))
        return cls(variation, expected, dispersion, by_area, by_step, of_areas * (not by_area), factor)

    def under(self, variation: Variation) -> "Weights":
        """Return the weights of the same cells under another `variation`."""
        kept = {"by_area": self.by_area, "by_step": self.by_step}
        return self.of(variation, self.expected * self.dispersion, self.dispersion, **kept)

    @cached_property
    def of_cells(self) -> np.ndarray:
        return self.expected / (1 + self.variation.within * self.expected)

    def terms(self, counts: np.ndarray) -> np.ndarray:
        """`Pr` for each row of `counts`, as an array of areas by steps by rows."""
        cases = counts.reshape(len(counts), *self.expected.shape).transpose(1, 2, 0) / self.dispersion
        precisions, means = area_means(cases, self.expected, self.variation.within)
        weighted = self.of_areas[:, None] * means
        lasting = weighted - self.of_areas[:, None] * self.triangle.solve(weighted)
        if self.expected.shape[1] == 1:
            return lasting[:, None]
        levels = 1 + means - lasting / np.where(precisions > 0, precisions, np.inf)[:, None]
        cases /= (1 + self.variation.within * self.expected)[..., None]
        return cases - self.of_cells[..., None] * levels[:, None]

    def information_of(self, inside: np.ndarray) -> float:
        """Return the information `a'Pa` of the areas flagged by `inside`, over the whole study period."""
        weighted = self.of_areas * inside
        return max(float(weighted.sum() - weighted @ self.triangle.solve(weighted[:, None])[:, 0]), 0.0)

    def informed(self, zones: Zones | Rebuilt, workers: Workers = None) -> Zones | Rebuilt:
        """Return the zones with their information computed. On a map with many centers, large zones are thinned out."""
        paths = Paths.of(self.triangle, self.of_areas)
        if isinstance(zones, Rebuilt):
            return replace(zones, build=_InformedBuilder(zones.build, self.of_areas, paths))
        zones = _thinned(zones, 0) if len(zones.lengths) >= _MANY_CENTERS else zones
        n_chains = len(zones.starts) - 1
        blocks = center_blocks(n_chains, n_chains)
        parts = (zones.part(block.start, min(block.stop, n_chains)) for block in blocks)
        with closing(in_order(lambda part: information(part, self.of_areas, paths), parts, workers)) as forms:
            return _Informed.of(zones, np.concatenate(list(forms)))


@dataclass(frozen=True, kw_only=True)
class _Informed(Zones):
    """Zones that also hold the `information` of the zone ending at each position in `members`."""

    information: np.ndarray

    @classmethod
    def of(cls, zones: Zones, forms: np.ndarray) -> "_Informed":
        return cls(*(getattr(zones, field.name) for field in fields(Zones)), information=forms)


@dataclass(frozen=True)
class _InformedBuilder:
    build: Builder
    of_areas: np.ndarray
    paths: Paths

    @property
    def weights(self) -> np.ndarray:
        return self.build.weights

    @property
    def blocks(self) -> list[slice]:
        return self.build.blocks

    def __call__(self, centers: slice, n_areas: int | None = None) -> Zones:
        zones = _thinned(self.build(centers, n_areas), centers.start * len(self.weights))
        return _Informed.of(zones, information(zones, self.of_areas, self.paths))


def n_after_thinning(n_zones: float, n_centers: int) -> float:
    """About how many of these zones the weighted search tries."""
    if n_centers < _MANY_CENTERS or n_zones <= n_centers * _FULL_LENGTH:
        return n_zones
    return n_centers * _FULL_LENGTH * (1 + math.log2(n_zones / n_centers / _FULL_LENGTH) / 2)


def _thinned(zones: Zones, first_chain: int) -> Zones:
    """Shorten most chains, because large zones around neighboring centers are nearly the same.

    Beyond `_FULL_LENGTH` areas, only half of the remaining chains continue at each doubling of the length. A zone of
    any size then still holds about `_FULL_LENGTH` centers whose chains reach that size.
    """
    numbers = first_chain + 1 + np.arange(len(zones.starts) - 1)
    lengths = np.minimum(np.diff(zones.starts), _FULL_LENGTH * (numbers & -numbers))
    kept = list(map(slice, zones.starts[:-1].tolist(), (zones.starts[:-1] + lengths).tolist())) or [slice(0)]
    members, complete = (np.concatenate([values[own] for own in kept]) for values in (zones.members, zones.complete))
    return replace(zones, members=members, complete=complete, starts=np.append(0, lengths.cumsum()))


@dataclass(frozen=True, kw_only=True)
class WeightedSearch(Search):
    """A `Search` by the weighted statistic.

    In the observed data, a zone must also have more cases than expected (or fewer, for a deficit) and meet the
    `statistic`'s minimums. Zones in a replicate need not, which can only make a p-value larger.
    """

    weights: Weights
    plain_zones: Zones | Rebuilt

    @classmethod
    def of(cls, plain: Search, weights: Weights, workers: Workers = None) -> Self:
        """Build the weighted search of the same zones and runs as a `plain` search."""
        settings: dict[str, Any] = {field.name: getattr(plain, field.name) for field in fields(Search)}
        settings["zones"] = weights.informed(plain.zones, workers)
        return cls(**settings, weights=weights, plain_zones=plain.zones)

    def like(self, plain: Search, workers: Workers = None) -> Self:
        """Apply these weights to the zones and runs of `plain`. If the zones are the same, reuse their information."""
        if plain.zones is self.plain_zones:
            return replace(self, runs=plain.runs, whole_map=plain.whole_map)
        return self.of(plain, self.weights, workers)

    def best_within(self, cases: np.ndarray, clusters: Sequence[tuple[np.ndarray, np.ndarray]]) -> list[Candidate]:
        """Return the best zone within each cluster. A cluster is given as its areas and its allowed rows of `runs`.

        If no zone within a cluster qualifies, its candidate has a strength of 0 and no areas.
        """
        sums, found = self._sums(cases), [Candidate(0.0, 0, 0)] * len(clusters)
        for first, part in self.zones.parts():
            centers = np.flatnonzero(part.lengths)
            nearest = part.members[part.starts[part.arrays[3][centers]]]
            has_one_start = part.firsts is None  # ellipses around a point of a grid can start from different areas
            for k, (areas, runs) in enumerate(clusters):
                outside = np.ones(len(cases), bool)
                outside[areas] = False
                if len(near := centers[~outside.take(nearest)] if has_one_start else centers):
                    best, where = self._in_runs(part, near, sums, outside, found[k].strength, runs)
                    chain, n_areas, run = where[best.argmax()].tolist()
                    found[k] = Candidate(float(best.max()), first + chain, n_areas, run) if n_areas else found[k]
        return found

    def _sums(self, cases: np.ndarray) -> np.ndarray:
        return np.stack([so_far(self.weights.terms(cases.reshape(1, -1))[..., 0]), so_far(cases), self._expected])

    def _of_centers(
        self, part: Zones, centers: np.ndarray, sums: np.ndarray, taken: np.ndarray, floor: float
    ) -> tuple[np.ndarray, np.ndarray]:
        return self._in_runs(part, centers, sums, taken, floor, np.arange(len(self.runs)))

    def _in_runs(
        self, part: Zones, centers: np.ndarray, sums: np.ndarray, taken: np.ndarray, floor: float, runs: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        sought = self.run_totals, self.statistic, runs, centers, taken, float(floor)
        return _best_of_centers(*self._shared(part), sums, *sought)

    def _lanes(self, counts: np.ndarray) -> np.ndarray:
        terms = self.weights.terms(counts).transpose(1, 0, 2)
        sums = np.zeros((len(terms) + 1, len(self.expected), LANES), np.float32)
        np.cumsum(terms, axis=0, out=sums[1:, :, : len(counts)])
        sums[..., len(counts) :] = sums[..., :1]  # an empty lane would let every zone pass the screen
        return sums

    def _raise_maxima(self, first: int, part: Zones, sums: np.ndarray, best: np.ndarray, where: np.ndarray) -> None:
        signs = np.array([1, -1])[[self.statistic.high, self.statistic.low]]
        reach = float(np.ptp(sums, axis=0).sum(axis=0).max())  # no zone's excess is larger
        _maxima(*self._shared(part), part.tour, first, sums, signs, _MIDDLE / 2 / (reach or 1), best, where)

    def _raise_over_runs(self, first: int, part: Zones, sums: np.ndarray, best: np.ndarray, where: np.ndarray) -> None:
        assert self._many_runs
        self._many_runs.raise_maxima(first, part, sums, best, where, _forms(part))

    def _shared(self, part: Zones) -> tuple[Any, ...]:
        return part.arrays, _forms(part), self._weights_so_far, self.runs, self._whole_weight

    @cached_property
    def _many_runs(self) -> RunSearch | None:
        signs = Statistic(high=self.statistic.high, low=self.statistic.low)
        return RunSearch.of(self.runs, self._weights_so_far, signs, np.zeros(0), self._whole_weight)

    @cached_property
    def _weights_so_far(self) -> np.ndarray:
        return so_far(self.weights.of_cells)

    @cached_property
    def _whole_weight(self) -> float:
        return float(self.weights.of_cells.sum()) if self.weights.by_step else math.inf


def _forms(part: Zones) -> np.ndarray:
    """Return each zone's information over the whole study period. For the whole map as one zone, that is 0."""
    return part.information if isinstance(part, _Informed) else np.zeros(len(part.members), np.float32)


@kernel
def _best_of_centers(
    zones: tuple[np.ndarray, ...],
    forms: np.ndarray,
    weights: np.ndarray,
    runs: np.ndarray,
    whole: float,
    sums: np.ndarray,
    totals: np.ndarray,
    sought: Statistic,
    tried: np.ndarray,
    centers: np.ndarray,
    taken: np.ndarray,
    floor: float,
) -> tuple[np.ndarray, np.ndarray]:
    members, complete, starts, firsts, penalties = zones
    best, where = np.full(len(centers), floor), np.zeros((len(centers), 3), np.int64)
    for run in tried:
        before, after = runs[run, 0], runs[run, 1] + 1
        for slot, center in enumerate(centers):
            for chain in range(firsts[center], firsts[center + 1]):
                u = c = e = in_run = in_all = 0.0
                for k in range(starts[chain], starts[chain + 1]):
                    area = members[k]
                    if taken[area]:
                        break
                    u += sums[0, after, area] - sums[0, before, area]
                    c += sums[1, after, area] - sums[1, before, area]
                    e += sums[2, after, area] - sums[2, before, area]
                    in_run += weights[after, area] - weights[before, area]
                    in_all += weights[-1, area]
                    is_high = u > 0 and c > e and sought.high and c >= sought.min_cases
                    is_high &= c * (totals[run] - e) >= sought.min_risk * e * (totals[run] - c) or not sought.min_risk
                    if complete[k] and (is_high or (u < 0 and c < e and sought.low)):
                        during = information_during(forms[k], in_run, in_all, whole)
                        if penalties[chain] * u * u > best[slot] * during:
                            value = penalties[chain] * weighted_statistic(u, during)
                            if value > best[slot] * (1 + 1e-6):  # a tie goes to the earlier zone
                                best[slot] = value
                                where[slot, 0], where[slot, 1], where[slot, 2] = chain, k - starts[chain] + 1, run
    return best, where


@kernel
def _maxima(
    zones: tuple[np.ndarray, ...],
    forms: np.ndarray,
    weights: np.ndarray,
    runs: np.ndarray,
    whole: float,
    tour: np.ndarray,
    first_chain: int,
    sums: np.ndarray,
    signs: np.ndarray,
    scale: float,
    best: np.ndarray,
    where: np.ndarray,
) -> None:
    """Update each replicate's `best` statistic, screening `_STRIDE` zones at a time.

    The screen uses that the statistic is at most `U²/2E` for an excess, and `U²/E` for a deficit.
    """
    members, complete, starts, _, penalties = zones
    terms, all_steps = np.empty(sums.shape[1:], np.uint32), weights[-1]
    for sign in signs:
        slack = 2.0 if sign > 0 else 1.0
        for before, last in runs:
            run_steps = weights[last + 1] - weights[before]
            is_whole_study = last + 1 - before == len(weights) - 1
            for area in range(len(terms)):
                for lane in range(LANES):
                    term = sign * scale * (sums[last + 1, area, lane] - sums[before, area, lane])
                    terms[area, lane] = np.int32(np.rint(term))
            for chain in tour:
                penalty, lowest = penalties[chain], best.min()
                u, in_run, in_all = filled(terms, _MIDDLE), 0.0, 0.0
                for first in range(starts[chain], starts[chain + 1], _STRIDE):
                    stride = np.uint64(first), np.uint64(min(first + _STRIDE, starts[chain + 1]))
                    at_first, peak, least = (u, in_run, in_all), filled(terms, 0), math.inf
                    for k in range(*stride):
                        member = np.uint32(members[k])
                        u = plus_row(u, terms, member)
                        peak = larger(peak, u)
                        in_run, in_all = in_run + run_steps[member], in_all + all_steps[member]
                        least = min(
                            least, forms[k] if is_whole_study else information_during(forms[k], in_run, in_all, whole)
                        )
                    bound = slack * least / penalty * scale**2
                    promising = above(peak, _MIDDLE + int(min(math.sqrt(bound * lowest), _MIDDLE)))
                    while promising:
                        lane, highest = first_of(peak, promising)
                        if float(highest - _MIDDLE) ** 2 > bound * best[lane]:
                            break
                        promising &= promising - 1
                    if not promising:
                        continue
                    u, in_run, in_all = at_first
                    for k in range(*stride):
                        member = np.uint32(members[k])
                        u = plus_row(u, terms, member)
                        in_run, in_all = in_run + run_steps[member], in_all + all_steps[member]
                        during = information_during(forms[k], in_run, in_all, whole)
                        if not complete[k] or during == math.inf:
                            continue
                        bound = slack * during / penalty * scale**2
                        passing = promising & above(u, _MIDDLE + int(min(math.sqrt(bound * lowest), _MIDDLE)))
                        while passing:
                            lane, reached = first_of(u, passing)
                            passing &= passing - 1
                            if float(reached - _MIDDLE) ** 2 > bound * best[lane]:
                                value = penalty * weighted_statistic(sign * (reached - _MIDDLE) / scale, during)
                                if value > best[lane]:
                                    best[lane] = value
                                    where[lane, 0], where[lane, 1] = first_chain + chain, int(k) - starts[chain] + 1
