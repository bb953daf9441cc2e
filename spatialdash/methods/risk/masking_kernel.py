"""A risk surface that can be published. An exact one can be solved for the cell that each case lives in."""

import numpy as np
from scipy.spatial import KDTree

from ...stats.surface.grid import Grid
from ...stats.surface.risk import Estimator, Smoothing

_STAND_INS = 20


def masked_log_rr(smoothing: Smoothing, cases: np.ndarray, controls: np.ndarray, below: int) -> np.ndarray:
    """Return the log relative risk, using only the counts of cases in square blocks that hold at least `below`."""
    assert smoothing.bandwidth is not None
    grid = smoothing.grid
    side = max(smoothing.bandwidth, grid.dx, grid.dy)
    surface = Estimator(smoothing)(_stand_ins(grid, cases, controls, side, below), controls)
    assert surface is not None
    return surface.log_rr.round(2)


def has_enough_cases(grid: Grid, cases: np.ndarray, bandwidth: float, below: int) -> np.ndarray:
    """For each cell inside the window, whether every cell of its block has `below` cases within two bandwidths.

    Blocks are used because a border decided cell by cell would trace arcs around individual cases.
    """
    rows, columns = np.nonzero(grid.inside)
    cells = np.column_stack([grid.x[columns], grid.y[rows]])
    too_few = KDTree(cases).query_ball_point(cells, 2 * bandwidth, return_length=True) < below
    blocks = np.unique((cells - cells.min(axis=0)) // (bandwidth / 2), axis=0, return_inverse=True)[1]
    return np.bincount(blocks, too_few)[blocks] == 0


def _stand_ins(grid: Grid, cases: np.ndarray, controls: np.ndarray, side: float, below: int) -> np.ndarray:
    """Return substitute points for the cases. Cases in a block with too few move up to a block of twice the side.

    Within a block the points are spread like the controls, which reveals nothing about where the cases live.
    """
    low, high = np.array([[grid.x[0], grid.y[0]], [grid.x[-1], grid.y[-1]]])
    cases, controls = cases.clip(low, high), controls.clip(low, high)
    controls = controls[np.lexsort(controls.T)]
    points = []
    while len(cases):
        blocks, block_of_case, counts = np.unique(
            (cases - low) // side, axis=0, return_inverse=True, return_counts=True
        )
        settled = (counts >= below) | (side > (high - low).max())
        of_controls = (controls - low) // side
        for block, count in zip(blocks[settled], counts[settled], strict=True):
            places = controls[(of_controls == block).all(axis=1)]
            if len(places) < below:
                places = (low + (block + 0.5) * side).clip(low, high)[None]
            n_points = count * _STAND_INS
            points.append(places[np.arange(n_points) * len(places) // n_points])
        cases = cases[~settled[block_of_case]]
        side *= 2
    return np.concatenate(points)
