"""A study window, and the grid of cells laid over it."""

import threading
from functools import lru_cache

import numpy as np
import shapely
from scipy.ndimage import binary_dilation


class Grid:
    """`resolution`² cells over a window's bounding box. A cell is inside when its center is.

    Attributes
    ----------
    x, y : ndarray
        The centers of the columns and of the rows.
    dx, dy : float
        The sides of a cell.
    inside : ndarray of bool, indexed [y, x]
    """

    def __init__(self, window: shapely.Geometry, resolution: int) -> None:
        self.bounds, self._wkb = window.bounds, window.wkb
        self.west, self.south, east, north = window.bounds
        self.dx, self.dy = (east - self.west) / resolution, (north - self.south) / resolution
        self.x = self.west + (np.arange(resolution) + 0.5) * self.dx
        self.y = self.south + (np.arange(resolution) + 0.5) * self.dy
        self.inside = self._covers(*np.meshgrid(self.x, self.y))
        in_cells = shapely.transform(window.boundary, lambda xy: xy / (self.dx, self.dy))
        border = shapely.get_coordinates(shapely.segmentize(in_cells, 0.5)) * (self.dx, self.dy)
        self._near_border = binary_dilation(self.count(border) > 0, np.ones((3, 3)))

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
        last = len(self.x) - 1
        column = ((points[:, 0] - self.west) / self.dx).clip(0, last).astype(np.intp)
        row = ((points[:, 1] - self.south) / self.dy).clip(0, last).astype(np.intp)
        return row * len(self.x) + column

    def count(self, points: np.ndarray) -> np.ndarray:
        """The number of points in each cell, indexed [y, x]."""
        return np.bincount(self.cells(points), minlength=self.inside.size).reshape(self.inside.shape)

    def image(self, values: np.ndarray) -> np.ndarray:
        """Spread one value for each inside cell over the grid, with NaN outside the window."""
        image = np.full(self.inside.shape, np.nan)
        image[self.inside] = values
        return image

    def _covers(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return shapely.intersects_xy(_prepared(self._wkb, threading.get_ident()), x, y)


@lru_cache(maxsize=64)
def _prepared(wkb: bytes, thread: int) -> shapely.Geometry:
    """A copy for each thread, since GEOS builds a prepared geometry's index lazily and without a lock."""
    window = shapely.from_wkb(wkb)
    shapely.prepare(window)
    return window
