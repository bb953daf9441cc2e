"""The kernel estimate of relative risk and its asymptotic test (Kelsall and Diggle 1995)."""

import math
from typing import NamedTuple

import numpy as np

from .grid import Grid
from .smoothing import edge_mass, log_kernel_sums


class Surface(NamedTuple):
    """One value for each cell inside the window."""

    case_density: np.ndarray
    control_density: np.ndarray
    log_rr: np.ndarray
    z: np.ndarray


def oversmoothing_bandwidth(cases: np.ndarray, controls: np.ndarray) -> float:
    """Terrell's (1990) bandwidth for the pooled points, at the geometric mean of the two counts.

    It is zero when the middle half of the points coincide.
    """
    pooled = np.sort(np.concatenate([cases.T, controls.T], axis=1))
    ranks = np.arange(pooled.shape[1])
    quartiles = np.array([np.interp((0.25 * ranks[-1], 0.75 * ranks[-1]), ranks, axis) for axis in pooled])
    spread = min(pooled.std(axis=1, ddof=1).mean(), np.diff(quartiles).mean() / 1.34)
    return float(spread * (625 / (384 * math.sqrt(len(cases) * len(controls)))) ** (1 / 6))


def risk_surface(grid: Grid, cases: np.ndarray, controls: np.ndarray, bandwidth: float) -> Surface:
    """Edge-corrected densities of both groups, the logarithm of their ratio, and its z-score."""
    step_x, step_y = grid.dx / bandwidth, grid.dy / bandwidth
    edge = edge_mass(grid.inside, step_x, step_y)
    log_edge = np.log(edge)

    def density(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logs = log_kernel_sums(grid.count(points), grid.inside, step_x, step_y) - log_edge
        logs -= logs.max()
        values = np.exp(logs)
        integral = values.sum() * grid.dx * grid.dy
        return values / integral, logs - math.log(integral)

    (f, log_f), (g, log_g) = density(cases), density(controls)
    roughness = edge_mass(grid.inside, step_x * math.sqrt(2), step_y * math.sqrt(2)) / (4 * math.pi * edge**2)
    log_rr = log_f - log_g
    precision = g / roughness * (bandwidth**2 / (1 / len(cases) + 1 / len(controls)))
    return Surface(f, g, log_rr, log_rr * np.sqrt(precision))
