"""A study window, and the grid of cells laid over it."""

import threading
from functools import cached_property, lru_cache

import numpy as np
import scipy  # it imports scipy.ndimage on first use, which keeps every start quick
import shapely

from ...runtime.compiled import brief_kernel


class Grid:
    """`resolution`² cells over a window's bounding box. A cell is inside when its center is.

    Attributes
    ----------
    x, y : ndarray
        The centers of the columns and of the rows.
    dx, dy : float
        The sides of a cell.
    inside : ndarray of bool, indexed [y, x]
    runs : ndarray, shape (n, 3)
        The row, first column and end of each unbroken stretch of inside cells.
    """

    def __init__(self, window: shapely.Geometry, resolution: int) -> None:
        self._wkb = window.wkb
        self.bounds = window.bounds
        self.west, self.south, east, north = window.bounds
        self.dx, self.dy = (east - self.west) / resolution, (north - self.south) / resolution
        self.x = self.west + (np.arange(resolution) + 0.5) * self.dx
        self.y = self.south + (np.arange(resolution) + 0.5) * self.dy
        self.inside = self._covers(*np.meshgrid(self.x, self.y))
        self.n_inside = int(self.inside.sum())
        rows, columns = np.nonzero(np.diff(self.inside, axis=1, prepend=False, append=False))
        self.runs = np.column_stack([rows[::2], columns[::2], columns[1::2]])
        in_cells = shapely.transform(window.boundary, lambda xy: xy / (self.dx, self.dy))
        border = shapely.get_coordinates(shapely.segmentize(in_cells, 0.5)) * (self.dx, self.dy)
        on_border = np.zeros_like(self.inside)
        on_border.flat[self.cells(border)] = True
        self._near_border = scipy.ndimage.binary_dilation(on_border, np.ones((3, 3)))

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Whether each point lies in the window or on its border."""
        cells = self.cells(points)
        within = self.inside.ravel()[cells]
        # Only points near the border need the slow, exact test. Those beyond the box fall in edge cells.
        doubtful = self._near_border.ravel()[cells]
        if doubtful.any():
            within[doubtful] = self._covers(*points[doubtful].T)
        return within

    def cells(self, points: np.ndarray) -> np.ndarray:
        """The flat index of the cell nearest to each point."""
        return _cells(np.array(points, float, order="C"), self.west, self.south, self.dx, self.dy, len(self.x))

    def nearest_inside(self, points: np.ndarray) -> np.ndarray:
        """For each point, the index among the inside cells of its own cell, or of the nearest inside cell."""
        return self._nearest_inside[self.cells(points)]

    @cached_property
    def _nearest_inside(self) -> np.ndarray:
        rows, columns = scipy.ndimage.distance_transform_edt(
            ~self.inside, (self.dy, self.dx), False, return_indices=True
        )
        return (self.inside.cumsum() - 1).reshape(self.inside.shape)[rows, columns].ravel()

    def image(self, values: np.ndarray) -> np.ndarray:
        """Spread one value for each inside cell over the grid, with NaN outside the window."""
        image = np.full(self.inside.shape, np.nan)
        image[self.inside] = values
        return image

    def _covers(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return shapely.intersects_xy(_prepared(self._wkb, threading.get_ident()), x, y)


def grid_over(window: shapely.Geometry, resolution: int) -> Grid:
    """The grid, which is kept for the next run unless it is large."""
    return (_kept if resolution <= 256 else Grid)(window, resolution)


_kept = lru_cache(maxsize=8)(Grid)


@brief_kernel
def _cells(points: np.ndarray, west: float, south: float, dx: float, dy: float, n: int) -> np.ndarray:
    cells = np.empty(len(points), np.int64)
    for k in range(len(points)):
        column = min(max((points[k, 0] - west) / dx, 0), n - 1)
        row = min(max((points[k, 1] - south) / dy, 0), n - 1)
        cells[k] = int(row) * n + int(column)
    return cells


@lru_cache(maxsize=64)
def _prepared(wkb: bytes, thread: int) -> shapely.Geometry:
    """A copy for each thread, since GEOS builds a prepared geometry's index lazily and without a lock."""
    window = shapely.from_wkb(wkb)
    shapely.prepare(window)
    return window
