"""Two ways in which the log risks of neighboring areas can be alike, as Gaussian Markov random fields."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .triangle import Triangle

# An area's spacing from its neighbors counts as at least this share of the mean, so that places may coincide.
_LEAST_SPACING = 0.01


@dataclass(frozen=True)
class Field:
    """A spatial random effect with no fixed mean, scaled as in BYM2 so that its variances have a geometric mean of 1.

    Its precision is `scale` times `matrix`. `shares` lists the values of phi (the spatial share of the variance) that a
    fit tries.
    """

    matrix: Triangle
    scale: float
    shares: tuple[float, ...]

    @classmethod
    def of(cls, matrix: Any, shares: tuple[float, ...]) -> "Field":
        """Build and scale a field from a sparse precision `matrix` whose rows sum to 0."""
        plain, n = cls(Triangle.of(matrix), 1.0, shares), matrix.shape[0]
        with_mean = plain.pinned.solve(np.full((n, 1), 1 / n))[:, 0]
        variances = plain.pinned.inverse_diagonal() - 2 * with_mean + with_mean.mean()
        return replace(plain, scale=float(np.exp(np.log(variances).mean()))) if n > 1 else plain

    @cached_property
    def pinned(self) -> Triangle:
        """The factorized precision with the first area anchored, which leaves differences between areas unchanged."""
        return self.factor(1, np.arange(len(self.matrix.places)) == 0)

    def factor(self, variance: float, weights: np.ndarray) -> Triangle:
        """Factorize the effect's precision at this `variance`, with the `weights` added to its diagonal."""
        return self.matrix.factorized(self.scale / variance, weights)

    def log_determinant(self, variance: float) -> float:
        """Return the log determinant of the precision at this `variance`, up to a constant that depends on the map."""
        return self.pinned.log_determinant - (len(self.matrix.places) - 1) * math.log(variance)


@dataclass(frozen=True)
class Neighbors:
    """Builds a map's spatial fields from its area centers `xy` and any `touching` pairs, listed in both orders."""

    xy: np.ndarray
    touching: np.ndarray | None = None

    @cached_property
    def rough(self) -> Field:
        """BYM2's intrinsic autoregression, among the areas that touch.

        Islands, and areas without polygons, are joined to their natural neighbors.
        """
        from scipy.sparse.csgraph import connected_components  # imported here to keep start-up fast

        touching = np.empty((0, 2), int) if self.touching is None else self.touching
        n_parts, parts = connected_components(self._differences(touching))
        if n_parts > 1:
            touching = np.concatenate([touching, self._natural[np.ptp(parts[self._natural], axis=1) > 0]])
        return Field.of(self._differences(touching), (0.02, 0.3, 0.6, 0.8, 0.98))

    @cached_property
    def rolling(self) -> Field:
        """A field that is smoother than BYM2's, and varies on the scale of the whole map."""
        return self._smooth(20)

    @cached_property
    def hilly(self) -> Field:
        """A smooth field that varies over shorter distances than `rolling`."""
        return self._smooth(120)

    def _smooth(self, tension: float) -> Field:
        """Build a field that penalizes curvature, less so among small areas. `tension` damps map-wide trends."""
        one, other = self._natural.T
        squares = ((self.xy[one] - self.xy[other]) ** 2).sum(axis=1)
        spacing = np.sqrt(np.bincount(one, squares) / np.bincount(one))
        spacing = (spacing / (spacing.mean() or 1)).clip(_LEAST_SPACING)
        differences = self._differences(self._natural)
        bending = differences @ differences.multiply(1 / spacing[:, None])
        return Field.of(bending + differences * (tension / len(spacing)), (0.8, 0.95, 0.99, 0.998))

    @cached_property
    def _natural(self) -> np.ndarray:
        return natural_neighbors(self.xy)

    def _differences(self, pairs: np.ndarray) -> Any:
        """The graph's Laplacian, which sums each area's differences from its neighbors."""
        from scipy import sparse

        n = len(self.xy)
        adjacent = sparse.csc_array((np.ones(len(pairs)), pairs.T.astype(np.int32)), (n, n))
        return (sparse.diags_array(adjacent.sum(axis=0)) - adjacent).tocsc()


def natural_neighbors(xy: np.ndarray) -> np.ndarray:
    """The pairs of places that are neighbors, each in both orders. They connect the whole map, islands included.

    They are the sides of the Delaunay triangles, except a side that faces an angle of over 120 degrees, as the long
    ones along a map's border do.
    """
    from scipy.spatial import Delaunay  # imported here to keep start-up fast

    if len(xy) < 4:
        return np.argwhere(~np.eye(len(xy), dtype=bool))
    order = np.lexsort(xy.T)  # so that the rows' order does not matter
    scaled = (xy[order] - xy.min(axis=0)) / (np.ptp(xy, axis=0).max() or 1)
    # "QJ" jitters the places slightly, so that collinear or coincident places can be triangulated too.
    corners = Delaunay(scaled, qhull_options="QJ").simplices
    sides = np.sort(np.stack([corners, np.roll(corners, 1, axis=1)], axis=-1))
    lengths = np.linalg.norm(scaled[sides[..., 0]] - scaled[sides[..., 1]], axis=-1)
    one, other = np.roll(lengths, 1, axis=1), np.roll(lengths, 2, axis=1)
    is_long = lengths**2 > (one**2 + other**2 + one * other) * (1 + 1e-6)
    codes = sides @ np.array([len(xy), 1])
    pairs = order[np.column_stack(np.divmod(np.setdiff1d(codes, codes[is_long]), len(xy)))]
    return np.concatenate([pairs, pairs[:, ::-1]])
