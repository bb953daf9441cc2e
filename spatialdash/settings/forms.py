"""How a setting is written outside Python: as a command-line flag, and as a plain value in a URL or a project."""

import datetime
import re
from argparse import BooleanOptionalAction
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import param
import shapely

from ..data.periods import period_text
from ..data.projection import as_crs, local_plane
from ..data.window import Window

# The data that a page always has when it opens, keyed by the name that a URL uses for it.
Inputs = Mapping[str, Any]
NO_INPUTS: Inputs = MappingProxyType({})
WHOLE_NUMBER = {"type": int, "metavar": "N"}
MOST_REPLICATES = 10_000_000


def as_plain(value: Any, inputs: Inputs = NO_INPUTS) -> Any:
    """Convert `value` to JSON types. Raise `TypeError` if it holds data."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Window):
        return as_input(value, inputs)
    if isinstance(value, gpd.GeoSeries | shapely.Geometry):
        shapes = value if isinstance(value, gpd.GeoSeries) else gpd.GeoSeries([value])
        return {"shapes": [shape.wkt for shape in shapes], "crs": as_plain(shapes.crs)}
    if hasattr(value, "to_authority"):
        plane = [p.value for p in value.coordinate_operation.params[:2]] if value.coordinate_operation else []
        return ":".join(code) if (code := value.to_authority(min_confidence=100)) else plane
    if isinstance(value, list | tuple | np.ndarray):
        return [as_plain(part, inputs) for part in value]
    if isinstance(value, datetime.date | pd.Period):
        return period_text(value if isinstance(value, pd.Period) else pd.Timestamp(value))
    if isinstance(value, np.number):
        return value.item()
    raise TypeError(type(value))


class Form(NamedTuple):
    """How a setting appears on the command line, in a URL and in a project.

    Each parameter type has a default as its `form`. A single setting overrides it with `metadata=form(...)`.

    Attributes
    ----------
    flag : dict or None
        Its options for argparse, or None if it has no flag.
    ceiling, most_values : float or None
        The largest number and the longest list that a URL or an uploaded project may give it.
    write, read : callable
        Convert the value to JSON types, and back. Each also takes the page's inputs.
    is_stored : bool
        Whether a URL or a project may hold it at all.
    """

    flag: Mapping[str, Any] | None = {"metavar": "TEXT"}
    ceiling: float | None = None
    most_values: int | None = None
    write: Callable[[Any, Inputs], Any] = as_plain
    read: Callable[[Any, Inputs], Any] = lambda plain, inputs: plain
    is_stored: bool = True


def form(**fields: Any) -> dict[str, Any]:
    """Return the `metadata` for a setting whose `Form` differs from its type's default."""
    return {"form": fields}


def form_of(parameter: param.Parameter) -> Form:
    """Return the `Form` of any parameter, including Param's built-in types."""
    usual = getattr(parameter, "form", None) or _of_param(parameter)
    return usual._replace(**(parameter.metadata or {}).get("form", {}))


def _of_param(parameter: param.Parameter) -> Form:
    if parameter.name == "name":
        return Form(None, is_stored=False)
    if isinstance(parameter, param.Boolean):
        return Form({"action": BooleanOptionalAction})
    if isinstance(parameter, param.Number):
        flag = WHOLE_NUMBER if isinstance(parameter, param.Integer) else {"type": float, "metavar": "X"}
        # Param accepts True as a number, but NumPy does not accept it as a size.
        return Form(flag, read=lambda plain, inputs: int(plain) if isinstance(plain, bool) else plain)
    if isinstance(parameter, param.Selector):
        aliases = [alias for alias in getattr(parameter, "aliases", ()) if isinstance(alias, str)]
        return Form({"choices": [*filter(None, parameter.objects), *aliases]})
    return Form()


def several(metavar: str) -> dict[str, Any]:
    """The options of a flag that takes several texts, and may be repeated."""
    return {"nargs": "+", "action": "extend", "metavar": metavar}


def as_input(value: Any, inputs: Inputs) -> dict[str, Any]:
    """Refer to `value` by the name of the input that it is, or whose first rows it is. Else raise `TypeError`."""
    for name, given in inputs.items():
        if value is given:
            return {"input": name}
        are_arrays = isinstance(value, np.ndarray) and isinstance(given, np.ndarray)
        if are_arrays and np.array_equal(value, given[: len(value)]):
            return {"input": name, "rows": len(value)}
    raise TypeError(type(value))


def read_input(plain: Any, inputs: Inputs) -> Any:
    """The data that `as_input` has named."""
    given = inputs[plain["input"]]
    return given[: plain["rows"]] if "rows" in plain else given


def read_crs(plain: Any, inputs: Inputs = NO_INPUTS) -> Any:
    """Read a CRS code, or the latitude and longitude of a local plane. Refuse PROJ strings, which can name files."""
    if isinstance(plain, list):
        return local_plane(np.array(plain[1:2], float), np.array(plain[:1], float), decimals=9)
    if plain is not None and not re.fullmatch(r"([A-Za-z]+:)?\w+", str(plain)):
        raise ValueError(plain)
    return plain and as_crs(plain) and plain


def read_shapes(plain: Any, inputs: Inputs = NO_INPUTS) -> gpd.GeoSeries:
    """Read shapes from their WKT. A file name is never accepted."""
    return gpd.GeoSeries(shapely.from_wkt(list(plain["shapes"])), crs=read_crs(plain["crs"]))


def read_places(plain: Any, inputs: Inputs) -> Any:
    """Read shapes, or pass ids and pairs of coordinates through unchanged."""
    return read_shapes(plain) if isinstance(plain, dict) else plain


def read_outline(plain: Any, inputs: Inputs) -> Any:
    """Read a study area, given as the name of an input or as shapes."""
    if "input" in plain:
        return read_input(plain, inputs)
    shapes = read_shapes(plain)
    return shapes if shapes.crs else shapes[0]


# For a setting that holds data, which is written only as the name of one of the page's own inputs.
INPUT = form(write=as_input, read=read_input)
