"""Exposure to named sources (Diggle 1990), and the score test of whether cases have more of it than controls."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.special import gammainc, gammaincc, ndtr

from ...runtime.compiled import brief_kernel

_NO_SKEW = 1e-3


@dataclass(frozen=True)
class Exposure:
    """Gives each point's exposure: 1 on a source, and less by a Gaussian of `sigma`, or else 0 beyond `radius`.

    Each row of `segments` holds the two ends of a piece of a source. For a point source they coincide.
    """

    segments: np.ndarray
    sigma: float | None
    radius: float | None

    @classmethod
    def of(cls, sources: np.ndarray, sigma: float | None, radius: float | None) -> "Exposure":
        """Build the exposure to shapely points and lines."""
        parts = shapely.get_parts(sources)
        xy, part = shapely.get_coordinates(parts, return_index=True)
        points = shapely.get_coordinates(parts[shapely.get_dimensions(parts) == 0])
        pieces = np.hstack([xy[:-1], xy[1:]])[part[:-1] == part[1:]]
        return cls(np.vstack([np.hstack([points, points]), pieces]), sigma, radius)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        squares = _squared_distances(np.array(points, float, order="C"), self.segments)
        if self.sigma is not None:
            return np.exp(squares / (-2 * self.sigma**2))
        assert self.radius is not None
        return (squares <= self.radius**2).astype(float)


def score_test(of_cases: np.ndarray, of_controls: np.ndarray) -> tuple[float, float]:
    """The standardized sum of the cases' exposures, and its one-sided p-value.

    The p-value is from a gamma distribution with the exact mean, variance and skewness that the sum has when the labels
    are permuted. A normal one would be too small, since few people have much exposure.
    """
    pooled = np.concatenate([of_cases, of_controls])
    n, n_cases, n_controls = len(pooled), len(of_cases), len(of_controls)
    if not (n_cases and n_controls and (spread := np.ptp(pooled)) > 0):
        return 0.0, 1.0
    pooled = (pooled - pooled.mean()) / spread  # or the squares of tiny exposures would underflow
    share = n_cases * n_controls / (n * (n - 1))
    sd = math.sqrt(share * (pooled @ pooled))
    z = float(pooled[:n_cases].sum() / sd)
    skew = share * (n_controls - n_cases) / max(n - 2, 1) * (pooled**2 @ pooled) / sd**3
    if abs(skew) < _NO_SKEW:
        return z, float(ndtr(-z))
    shape = 4 / skew**2
    return z, float((gammaincc if skew > 0 else gammainc)(shape, max(shape + 2 * z / skew, 0)))


@brief_kernel
def _squared_distances(points: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """Return the squared distance from each point to the nearest segment."""
    squares = np.full(len(points), np.inf)
    for x0, y0, x1, y1 in segments:
        dx, dy = x1 - x0, y1 - y0
        inverse = 1 / (dx * dx + dy * dy) if dx or dy else 0.0
        for k in range(len(points)):
            x, y = points[k, 0] - x0, points[k, 1] - y0
            along = min(max((x * dx + y * dy) * inverse, 0.0), 1.0)
            squares[k] = min(squares[k], (x - along * dx) ** 2 + (y - along * dy) ** 2)
    return squares
