"""The closed-form parts of Wakefield and Kim's model, and its prior, which can be drawn directly."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from ...runtime.compiled import kernel
from ...stats.zones import Zones

Gamma = tuple[float, float]


def log_bayes_factors(zones: Zones, cases: np.ndarray, expected: np.ndarray, narrow: Gamma, wide: Gamma) -> np.ndarray:
    """The log Bayes factor of each zone, for one risk from the `wide` prior against area risks from the `narrow` one.

    The multinomial term and the negative binomials share their factorials and their `y log E`, which cancel.
    The result has a value for each position in `zones.members`, which is -inf where no zone ends.
    """

    def marginal(y: np.ndarray, e: np.ndarray, shape: float, rate: float) -> np.ndarray:
        return gammaln(y + shape) - gammaln(shape) - shape * np.log1p(e / rate) - y * np.log(e + rate)

    factors = marginal(zones.sums(cases), zones.sums(expected), *wide) - zones.sums(marginal(cases, expected, *narrow))
    return np.where(zones.complete, factors, -np.inf)


def crossings(narrow: Gamma, wide: Gamma) -> tuple[float, float]:
    """The two risks at which the gamma densities cross. `narrow` must have the larger shape and rate."""
    from scipy.optimize import brentq  # imported here, because it slows down start-up

    constant = narrow[0] * math.log(narrow[1]) - math.lgamma(narrow[0])
    constant -= wide[0] * math.log(wide[1]) - math.lgamma(wide[0])
    shape, rate = narrow[0] - wide[0], narrow[1] - wide[1]

    def log_ratio(log_risk: float) -> float:
        return constant + shape * log_risk - rate * math.exp(log_risk)

    def root(step: float) -> float:
        peak = math.log(shape / rate)
        while log_ratio(peak + step) > 0:
            step *= 2
        return math.exp(brentq(log_ratio, peak, peak + step, xtol=1e-14))

    return root(-0.1), root(0.1)


@dataclass(frozen=True)
class Layout:
    """The zones, and for each area k the areas that it excludes: `halo[halo_starts[k] : halo_starts[k + 1]]`."""

    zones: Zones
    owners: np.ndarray
    halo: np.ndarray
    halo_starts: np.ndarray

    @classmethod
    def of(cls, zones: Zones, touching: np.ndarray) -> "Layout":
        """Build the layout from the pairs of areas that touch. Each area also excludes itself."""
        n = len(zones.starts) - 1
        pairs = np.concatenate([touching, np.repeat(np.arange(n), 2).reshape(n, 2)])
        pairs = pairs[np.argsort(pairs[:, 0], kind="stable")]
        return cls(zones, zones.owners(), pairs[:, 1].copy(), np.searchsorted(pairs[:, 0], np.arange(n + 1)))

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        return self.zones.members, self.zones.starts, self.owners, self.halo, self.halo_starts

    def by_area(self, weights: np.ndarray) -> np.ndarray:
        """For each area, the sum of the `weights` of the zones that hold it."""
        return _by_area(self.zones.members, self.zones.starts, weights)


@dataclass(frozen=True)
class PriorDraws:
    """Draws zones one after another, uniformly, until one overlaps or touches an earlier one.

    The model's `q_k` is the proportion of draws that reach k zones, divided by k!. A batch returns those weights
    summed for each k, and for each area over the configurations that contain it. It omits k = 1, which is exact.
    """

    layout: Layout
    ends: np.ndarray
    max_clusters: int
    batch_size = 10_000

    def __call__(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        return _draw_prior(self.layout.arrays, self.ends[rng.integers(0, len(self.ends), (count, self.max_clusters))])


@kernel
def _draw_prior(layout: tuple[np.ndarray, ...], draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    members, starts, owners, halo, halo_starts = layout
    by_count, by_area = np.zeros(draws.shape[1] + 1), np.zeros(len(starts) - 1)
    ruled_out_in = np.full(len(starts) - 1, -1)
    for draw, ends in enumerate(draws):
        n_valid = 0
        for end in ends:
            areas = members[starts[owners[end]] : end + 1]
            if (ruled_out_in[areas] == draw).any():
                break
            n_valid += 1
            for area in areas:
                for k in range(halo_starts[area], halo_starts[area + 1]):
                    ruled_out_in[halo[k]] = draw
        onward = 0.0  # the weight of all the configurations that hold the k-th zone
        for k in range(n_valid, 0, -1):
            weight = 1 / math.gamma(k + 1) if k > 1 else 0.0
            by_count[k] += weight
            onward += weight
            for place in range(starts[owners[ends[k - 1]]], ends[k - 1] + 1):
                by_area[members[place]] += onward
    return by_count, by_area


@kernel
def _by_area(members: np.ndarray, starts: np.ndarray, weights: np.ndarray) -> np.ndarray:
    sums = np.zeros(len(starts) - 1)
    for center in range(len(starts) - 1):
        onward = 0.0
        for place in range(starts[center + 1] - 1, starts[center] - 1, -1):
            onward += weights[place]
            sums[members[place]] += onward
    return sums
