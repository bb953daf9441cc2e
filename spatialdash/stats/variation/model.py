"""Ordinary variation: how much the true risks of a map's areas differ, and how alike neighbors are.

The log risks are normal with the covariance `sigma² ((1 - phi) I + phi K)`. `K` is that of BYM2's spatial effect
(Riebler et al. 2016), or of a smoother one if that fits better. In time, each area's risk also varies independently
from period to period.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..assumptions import extra_variance
from .fields import Field, Neighbors
from .triangle import Triangle

# Each sigma that a fit tries is this many times the one before.
_STEP = 1.1
_LARGEST_SIGMA = 3.0
# A sigma below this over the square root of the cases is small even next to the sampling error of half of the map.
_NEGLIGIBLE = 0.5
# Only a map whose variation is mostly spatial is tried with the smoother field.
_MOSTLY_SPATIAL = 0.6
# Above this sigma, the `rolling` field gives some replicates such extreme ratios that the test loses its power.
_HIGHEST_ROLLING = 0.3
_CLEARLY_WORSE = 4.0  # in twice the log likelihood
# A fit to the whole map takes a true cluster for variation, and loses power. A fit outside the strongest zone raises
# false alarms. Discounting this share of that zone's weight in the likelihood keeps the level: see docs/validation.md.
_DISCOUNT = 0.3


@dataclass(frozen=True)
class Variation:
    """A model of ordinary variation, in which the areas' log risks have the standard deviation `sigma`.

    The spatial `field` accounts for the share `phi` of their variance. `within` is the extra variance of an area's log
    risk in each time step. If `is_slight`, the areas' long-run risks do not vary measurably.
    """

    field: Field
    sigma: float
    phi: float
    within: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(1))
    is_slight: bool = False

    @classmethod
    def fitted(
        cls,
        neighbors: Neighbors,
        cases: np.ndarray,
        expected: np.ndarray,
        strongest: np.ndarray | None = None,
        lengths: np.ndarray | None = None,
    ) -> "Variation":
        """Fit the variation to a whole map, by restricted maximum likelihood with Laplace's approximation.

        `cases` and `expected` have the same total, a row for each area, and may have a column for each period.
        `strongest` has the rows of the map's most likely cluster, and `lengths` the periods in each step of time.
        """
        cases, expected = (counts.reshape(len(counts), -1) for counts in (cases, expected))
        n_areas, n_periods = cases.shape
        within = 0.0
        if n_periods > 1:
            areas = np.repeat(np.arange(n_areas), n_periods)
            within = math.log1p(extra_variance(cases.ravel(), expected.ravel(), areas)[0])
        precisions, ratios = area_means(cases[..., None], expected, within)
        # The likelihood is expanded around the risks that an independent gamma distribution would give.
        observed = precisions * (1 + ratios[:, 0])
        start = extra_variance(observed, precisions)[0]
        risks = (1 + start * observed) / (1 + start * precisions)
        logs = np.log(risks) + (1 + ratios[:, 0]) / risks - 1
        inside = np.isin(np.arange(n_areas), [] if strongest is None else strongest)

        def loss(variation: Variation) -> float:
            weights, factor, spread = variation.weighed(precisions * risks)
            columns = np.column_stack([logs, inside])
            weighted = weights[:, None] * columns
            (of_map, of_both), (_, of_zone) = weighted.T @ (columns - factor.solve(weighted))
            return spread + of_map - discounted(of_both, of_zone)

        best = best_fit(neighbors, loss, cases.sum(), math.sqrt(start))
        return replace(best, within=within / (np.ones(n_periods) if lengths is None else lengths))

    def __bool__(self) -> bool:
        return bool(self.within.any() or not self.is_slight)

    def is_like(self, other: "Variation") -> bool:
        """Whether `other` has the same field, a similar `within`, and a sigma within about one step of the grid."""
        is_near = np.allclose(self.within, other.within, rtol=0.2, atol=0) and self.field is other.field
        return bool(is_near and abs(math.log(self.sigma / other.sigma, _STEP)) < 1.5)

    @property
    def spatial(self) -> float:
        """The variance of the spatially structured part of the log risks."""
        return self.sigma**2 * self.phi

    @property
    def independent(self) -> float:
        """The variance of the unstructured part of the log risks, which is independent between areas."""
        return self.sigma**2 * (1 - self.phi)

    def weighed(self, precisions: np.ndarray) -> tuple[np.ndarray, Triangle, float]:
        """Return the weights `W`, the factors of `M` and a log determinant, given the ratios' sampling `precisions`.

        `M` is the field's precision plus `W`, and the precision of the ratios' contrasts is `P = W - W M⁻¹ W`. The log
        determinant is that of the contrasts' covariance, up to a constant.
        """
        weights = precisions / (1 + self.independent * precisions)
        factor = self.field.factor(self.spatial, weights)
        spread = np.log1p(self.independent * precisions).sum() - self.field.log_determinant(self.spatial)
        return weights, factor, float(spread + factor.log_determinant)

    def log_risks(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Draw `count` tables of log risks, with a row per area, and a column per step if risks vary over time."""
        shared = self.field.pinned.normals(rng, count).T
        shared -= shared.mean(axis=1, keepdims=True)
        own = rng.standard_normal(shared.shape)
        logs = (math.sqrt(self.spatial) * shared + math.sqrt(self.independent) * own)[..., None]
        if not self.within.any():
            return logs
        by_step = rng.standard_normal((*shared.shape, len(self.within)))
        by_step *= np.sqrt(self.within)  # in place, since a long study's table takes hundreds of megabytes
        by_step += logs
        by_step -= self.within / 2
        return by_step

    def variance_of(self, contrast: np.ndarray) -> float:
        """The variance of a weighted sum of the cells' log risks. The weights sum to 0."""
        by_area = contrast.sum(axis=1)
        shared = by_area @ self.field.pinned.solve(by_area[:, None])[:, 0]
        return float(self.spatial * shared + self.independent * by_area @ by_area + (contrast**2 * self.within).sum())


def area_means(cases: np.ndarray, expected: np.ndarray, within: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """Return the precision of each area's weighted mean of `cases / expected - 1` over time, and the means.

    The data sets are along the last axis of `cases`.
    """
    shrinking = 1 / (1 + within * expected)
    precisions = (expected * shrinking).sum(axis=1)
    sums = np.einsum("atk,at->ak", cases, shrinking) - precisions[:, None]
    return precisions, sums / np.where(precisions > 0, precisions, np.inf)[:, None]


def discounted(excess: float, information: float) -> float:
    """Return the discount for the strongest zone, which a fit subtracts from twice the negative log likelihood."""
    return _DISCOUNT * excess**2 / information if information > 1e-9 else 0.0


def best_fit(neighbors: Neighbors, loss: Callable[[Variation], float], n_cases: float, start: float) -> Variation:
    """Return the variation with the least `loss`, searching each field's values of phi and a grid of sigmas.

    The search for sigma begins at `start`.
    """

    def rung_of(sigma: float) -> int:
        return round(math.log(min(sigma, _LARGEST_SIGMA), _STEP))

    lowest, highest = rung_of(_NEGLIGIBLE / math.sqrt(n_cases)), rung_of(_LARGEST_SIGMA)

    def best_of(field: Field, rung: int) -> tuple[float, Variation]:
        def at(rung: int, phi: float) -> Variation:
            return Variation(field, _STEP**rung, phi, is_slight=rung == lowest)

        @cache
        def loss_at(rung: int, phi: float) -> float:
            return loss(at(rung, phi))

        fits: list[tuple[float, int, float]] = []
        for phi in field.shares:
            stride = 1
            while True:  # downhill, in strides that double for as long as that helps
                further = (min(rung + stride, highest), max(rung - stride, lowest))
                better = next((other for other in further if loss_at(other, phi) < loss_at(rung, phi)), None)
                if better is None and stride == 1:
                    break
                rung, stride = (rung, 1) if better is None else (better, 2 * stride)
            fits.append((loss_at(rung, phi), rung, phi))
            if fits[-1][0] > min(fits)[0] + _CLEARLY_WORSE:
                break
        least, rung, phi = min(fits)
        return least, at(rung, phi)

    if len(neighbors.xy) == 1:
        return Variation(neighbors.rough, _STEP**lowest, neighbors.rough.shares[0], is_slight=True)
    least, rough = best_of(neighbors.rough, rung_of(max(start, _STEP**lowest)))
    if rough.is_slight or rough.phi < _MOSTLY_SPATIAL:
        return rough
    other, smooth = best_of(neighbors.rolling, rung_of(rough.sigma))
    if smooth.sigma > _HIGHEST_ROLLING and other < least + _CLEARLY_WORSE:
        other, smooth = best_of(neighbors.hilly, rung_of(rough.sigma))
    return smooth if other < least else rough
