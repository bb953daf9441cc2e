"""The most that an address or an uploaded project may ask of a page. A script has no such limits.

These are checked before a value reaches the controls. What settings cost together is left to `data.limits`.
"""

from collections.abc import Iterator
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ...settings import Settings, values_of

# By the setting's name, in any model or sampler.
LARGEST = {
    "n_simulations": 10_000_000,
    "n_null_simulations": 1_000_000,
    "n_redraws": 1_000_000,
    "n_iterations": 100_000_000,
    "n": 10_000_000,
    "n_clusters": 1_000_000,
    "max_rounds": 100,
    "seed": 2**128,
}
MOST_VALUES = {"bandwidths": 20, "fractpops": 100, "gini_fractpops": 100, "covariates": 100}
MOST_LETTERS = 1_000_000
MOST_SAMPLERS, MOST_SOURCES, MOST_CORNERS = 20, 1000, 10_000
# Whole numbers beyond the first do not survive in a browser. Powers of the others overflow or vanish.
_LARGEST_WHOLE, _LARGEST_REAL, _SMALLEST_REAL = 2**53, 1e30, 1e-30
_MOST_CROSSING_CORNERS = 500  # mending a border takes time in proportion to the square of this


def excess(name: str, value: Any) -> str:
    """How the `value` of a setting is more than a page takes, as the end of a sentence, or nothing."""
    parts = list(_parts(name, value))
    if sum(isinstance(part, Settings) for _, part in parts) > MOST_SAMPLERS:
        return f"it has more than {MOST_SAMPLERS} samplers"
    if isinstance(value, Settings):
        places = (part for own, part in parts if own in ("centers", "lines") and part is not None)
        if sum(map(_n_corners, places)) > MOST_SOURCES:
            return f"it has more than {MOST_SOURCES:,} centers or corners"
    return next(filter(None, (_excess("it" if own == name else f"its {own}", own, part) for own, part in parts)), "")


def _parts(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    yield name, value
    if isinstance(value, Settings):
        for own, part in values_of(value).items():
            yield from _parts(own, part)
    elif isinstance(value, list | tuple):
        for part in value:
            yield from _parts(name, part)


def _excess(subject: str, name: str, value: Any) -> str:
    if isinstance(value, list | tuple) and len(value) > MOST_VALUES.get(name, np.inf):
        return f"{subject} has more than {MOST_VALUES[name]} values"
    if isinstance(value, gpd.GeoSeries | shapely.Geometry):
        if (n_corners := _n_corners(value)) > MOST_CORNERS:
            return f"{subject} has more than {MOST_CORNERS:,} corners"
        borders = shapely.get_rings(shapely.get_parts(value))
        if n_corners > _MOST_CROSSING_CORNERS and len(borders) and not shapely.multilinestrings(borders).is_simple:
            return f"{subject} has more than {_MOST_CROSSING_CORNERS} corners, and borders that cross"
        value = shapely.get_coordinates(value)
    if isinstance(value, np.ndarray) and value.dtype == float:
        value = float(np.abs(value).max(initial=1))
    if not isinstance(value, int | float) or value == np.inf:  # a radius may be infinite
        return ""
    largest = LARGEST.get(name, _LARGEST_WHOLE if isinstance(value, int) else _LARGEST_REAL)
    if not abs(value) <= largest:
        return f"{subject} is beyond {largest:,}" if largest < 1e15 else f"{subject} is beyond {largest:.0e}"
    return f"{subject} is nearer to zero than {_SMALLEST_REAL:g}" if 0 < abs(value) < _SMALLEST_REAL else ""


def _n_corners(places: Any) -> int:
    return len(places) if isinstance(places, np.ndarray) else int(np.sum(shapely.get_num_coordinates(places)))
