"""The relative risk surface with a bandwidth that widens where people are sparse (Davies and Hazelton 2010)."""

import math

import numpy as np
from scipy.special import logsumexp

from ...runtime.compiled import kernel
from .edges import EdgeLadder
from .grid import Grid
from .smoothing import LEAST_SUM, LEAST_WEIGHT

# No bandwidth is more than this many times the global one.
_TRIM = 5
_POINTS_AT_ONCE = 1024


def adaptive_surface(
    grid: Grid, cases: np.ndarray, controls: np.ndarray, bandwidth: float, pilot: np.ndarray, edges: EdgeLadder | None
) -> np.ndarray:
    """The rows of a `Surface`. `pilot` is the pooled points' density at the fixed `bandwidth`."""
    sparseness = np.maximum(pilot, np.finfo(float).tiny) ** -0.5
    places = grid.nearest_inside(cases), grid.nearest_inside(controls)
    gamma = math.exp(np.log(sparseness[np.concatenate(places)]).mean())
    local = bandwidth * np.minimum(sparseness / gamma, _TRIM)
    edge, narrow_edge = (edges(local), edges(local / math.sqrt(2))) if edges else (1.0, 1.0)

    def log_density(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
        logs = _log_kernel_sums(grid, points, local[cells]) - np.log(edge)
        logs -= logs.max()
        return logs - math.log(np.exp(logs).sum() * grid.dx * grid.dy)

    log_f, log_g = log_density(cases, places[0]), log_density(controls, places[1])
    roughness = narrow_edge / (4 * math.pi * edge**2)
    variance = 2.5 * roughness * (gamma / bandwidth) ** 2 * (1 / len(cases) + 1 / len(controls))
    z = (log_f - log_g) / np.sqrt(variance)  # its variance is already stable, so it is also the score
    return np.array([np.exp(log_f), np.exp(log_g), log_f - log_g, z, z])


def _log_kernel_sums(grid: Grid, points: np.ndarray, bandwidths: np.ndarray) -> np.ndarray:
    """Each point's own kernel is separable too, so a block of points is one matrix product."""
    heights = (bandwidths.min() / bandwidths) ** 2
    image = np.zeros(grid.inside.shape)
    for first in range(0, len(points), _POINTS_AT_ONCE):
        block = slice(first, first + _POINTS_AT_ONCE)
        down = _profiles(grid.y, points[block, 1].copy(), bandwidths[block]) * heights[block, None]
        image += down.T @ _profiles(grid.x, points[block, 0].copy(), bandwidths[block])
    sums = image[grid.inside]
    logs = np.log(np.maximum(sums, LEAST_SUM))
    if (far := np.flatnonzero(sums < LEAST_SUM)).size:
        rows, columns = np.nonzero(grid.inside)
        for cells in np.array_split(far, min(1 + far.size * len(points) // 10**6, far.size)):
            dx, dy = grid.x[columns[cells], None] - points[:, 0], grid.y[rows[cells], None] - points[:, 1]
            logs[cells] = logsumexp(np.log(heights) - 0.5 * (dx**2 + dy**2) / bandwidths**2, axis=1)
    return logs


@kernel
def _profiles(centers: np.ndarray, positions: np.ndarray, bandwidths: np.ndarray) -> np.ndarray:
    """Each point's Gaussian, with a peak of 1, at evenly spaced `centers`.

    From one center to the next a Gaussian changes by a ratio that itself changes by a constant, so walking
    outward from the nearest center takes two products a step in place of an exponential.
    """
    n, spacing = len(centers), centers[1] - centers[0]
    profiles = np.zeros((len(positions), n))
    for point in range(len(positions)):
        nearest = min(max(round((positions[point] - centers[0]) / spacing), 0), n - 1)
        offset, step = (centers[nearest] - positions[point]) / bandwidths[point], spacing / bandwidths[point]
        peak, decay = math.exp(-0.5 * offset**2), math.exp(-(step**2))
        for direction in (-1, 1):
            weight, ratio, k = peak, math.exp(-step * (direction * offset + 0.5 * step)), nearest
            while 0 <= k < n and weight > LEAST_WEIGHT:
                profiles[point, k] = weight
                weight, ratio, k = weight * ratio, ratio * decay, k + direction
    return profiles
