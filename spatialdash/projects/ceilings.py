"""Limits on the settings that a URL or an uploaded project may request from a page. A script has no such limits.

Each setting has its own `ceiling`, and the limits here apply to all settings. They are checked before a value reaches
the controls. The combined cost of the settings is left to `data.limits`.
"""

from collections.abc import Iterator
from typing import Any

import geopandas as gpd
import numpy as np
import param
import shapely

from ..settings import Settings, form_of, values_of
from ..settings.forms import Form, as_input

MOST_LETTERS = 1_000_000
MOST_SAMPLERS, MOST_SOURCES, MOST_CORNERS = 20, 1000, 10_000
# A browser cannot represent larger whole numbers. Powers of real numbers outside this range overflow or underflow.
_LARGEST_WHOLE, _LARGEST_REAL, _SMALLEST_REAL = 2**53, 1e30, 1e-30
_MOST_CROSSING_CORNERS = 500  # mending a border takes time in proportion to the square of this


def excess(setting: param.Parameter, value: Any) -> str:
    """Return a clause that says how a setting's `value` exceeds a page's limits, or "" if it does not."""
    parts = list(_parts(setting, value))
    if sum(isinstance(part, Settings) for _, part in parts) > MOST_SAMPLERS:
        return f"it has more than {MOST_SAMPLERS} samplers"
    if isinstance(value, Settings):
        written = (part for own, part in parts if form_of(own).write is not as_input)
        places = (part for part in written if isinstance(part, np.ndarray | gpd.GeoSeries))
        if sum(map(_n_corners, places)) > MOST_SOURCES:
            return f"it has more than {MOST_SOURCES:,} centers or corners"
    reasons = (_excess("it" if own is setting else f"its {own.name}", form_of(own), part) for own, part in parts)
    return next(filter(None, reasons), "")


def _parts(setting: param.Parameter, value: Any) -> Iterator[tuple[param.Parameter, Any]]:
    yield setting, value
    if isinstance(value, Settings):
        for name, part in values_of(value).items():
            yield from _parts(type(value).param[name], part)
    elif isinstance(value, list | tuple):
        for part in value:
            yield from _parts(setting, part)


def _excess(subject: str, form: Form, value: Any) -> str:
    if isinstance(value, list | tuple) and len(value) > (form.most_values or np.inf):
        return f"{subject} has more than {form.most_values} values"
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
    largest = form.ceiling or (_LARGEST_WHOLE if isinstance(value, int) else _LARGEST_REAL)
    if not abs(value) <= largest:
        return f"{subject} is beyond {largest:,}" if largest < 1e15 else f"{subject} is beyond {largest:.0e}"
    return f"{subject} is nearer to zero than {_SMALLEST_REAL:g}" if 0 < abs(value) < _SMALLEST_REAL else ""


def _n_corners(places: Any) -> int:
    return len(places) if isinstance(places, np.ndarray) else int(np.sum(shapely.get_num_coordinates(places)))
