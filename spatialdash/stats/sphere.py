"""Distances on a sphere. A straight line through it (a chord) puts places in the same order as an arc does."""

import math
from typing import Any

import numpy as np


def directions(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Longitudes and latitudes as rows of (x, y, z) on a sphere of radius 1."""
    lon, lat = np.radians(lon), np.radians(lat)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def chord(distance: float, radius: float) -> float:
    """The chord of an arc of this length. An infinite `radius` stands for a plane."""
    return distance if math.isinf(radius) else 2 * radius * math.sin(min(distance / 2 / radius, math.pi / 2))


def arc(chords: Any, radius: float) -> Any:
    """The lengths of the arcs over these chords."""
    return chords if math.isinf(radius) else 2 * radius * np.arcsin(np.minimum(chords / 2 / radius, 1))


def ring_moments(corners: np.ndarray, rings: np.ndarray) -> np.ndarray:
    """For each closed ring, a vector toward its centroid whose length grows with its area.

    `corners` are `directions`, and `rings` has the ring of each. A ring may run either way round.
    """
    is_side = rings[1:] == rings[:-1]
    steps = np.diff(corners, axis=0)[is_side]
    normals = np.cross(corners[:-1][is_side], steps)
    angles = arc(np.linalg.norm(steps, axis=1), 1)
    moments, middles = np.zeros((2, rings[-1] + 1, 3))
    np.add.at(moments, rings[1:][is_side], normals / np.sinc(angles / np.pi)[:, None])
    np.add.at(middles, rings, corners)
    return moments * np.sign((moments * middles).sum(axis=1, keepdims=True))
