"""How a setting is written outside Python: as a flag, and as a plain value in an address or a project."""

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

# Data that a page has whenever it opens, by the name that an address gives it.
Inputs = Mapping[str, Any]
NO_INPUTS: Inputs = MappingProxyType({})
WHOLE_NUMBER = {"type": int, "metavar": "N"}
MOST_REPLICATES = 10_000_000


def as_plain(value: Any, inputs: Inputs = NO_INPUTS) -> Any:
    """`value` as JSON can hold it. It raises a `TypeError` for one that holds data."""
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
    """What a setting says of itself to the command, to an address and to a project.

    A kind of setting has it as `form`. A single setting changes it with `metadata=form(...)`.

    Attributes
    ----------
    flag : dict or None
        Its options for argparse, or None if it has no flag.
    ceiling, most_values : float or None
        The largest number and the longest list that an address or an uploaded project may give it.
    write, read : callable
        From its value to a plain one and back. Each also takes the page's inputs.
    is_stored : bool
        Whether an address or a project may hold it at all.
    """

    flag: Mapping[str, Any] | None = {"metavar": "TEXT"}
    ceiling: float | None = None
    most_values: int | None = None
    write: Callable[[Any, Inputs], Any] = as_plain
    read: Callable[[Any, Inputs], Any] = lambda plain, inputs: plain
    is_stored: bool = True


def form(**fields: Any) -> dict[str, Any]:
    """The `metadata` of a setting whose `Form` differs from that of its kind."""
    return {"form": fields}


def form_of(parameter: param.Parameter) -> Form:
    """The form of any parameter, even one of Param's own kinds."""
    usual = getattr(parameter, "form", None) or _of_param(parameter)
    return usual._replace(**(parameter.metadata or {}).get("form", {}))


def _of_param(parameter: param.Parameter) -> Form:
    if parameter.name == "name":
        return Form(None, is_stored=False)
    if isinstance(parameter, param.Boolean):
        return Form({"action": BooleanOptionalAction})
    if isinstance(parameter, param.Number):
        flag = WHOLE_NUMBER if isinstance(parameter, param.Integer) else {"type": float, "metavar": "X"}
        # Param takes true for a number, and numpy does not take it for a size.
        return Form(flag, read=lambda plain, inputs: int(plain) if isinstance(plain, bool) else plain)
    if isinstance(parameter, param.Selector):
        aliases = [alias for alias in getattr(parameter, "aliases", ()) if isinstance(alias, str)]
        return Form({"choices": [*filter(None, parameter.objects), *aliases]})
    return Form()


def several(metavar: str) -> dict[str, Any]:
    """The options of a flag that takes several texts, and may be repeated."""
    return {"nargs": "+", "action": "extend", "metavar": metavar}


def as_input(value: Any, inputs: Inputs) -> dict[str, Any]:
    """The name of the input that `value` is, or of which it is the first rows."""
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
    """A code, or the latitude and longitude of a local plane. PROJ's own strings can name files."""
    if isinstance(plain, list):
        return local_plane(np.array(plain[1:2], float), np.array(plain[:1], float), decimals=9)
    if plain is not None and not re.fullmatch(r"([A-Za-z]+:)?\w+", str(plain)):
        raise ValueError(plain)
    return plain and as_crs(plain) and plain


def read_shapes(plain: Any, inputs: Inputs = NO_INPUTS) -> gpd.GeoSeries:
    """Shapes, and never the name of a file."""
    return gpd.GeoSeries(shapely.from_wkt(list(plain["shapes"])), crs=read_crs(plain["crs"]))


def read_places(plain: Any, inputs: Inputs) -> Any:
    """Shapes, or else ids or pairs of coordinates as they are."""
    return read_shapes(plain) if isinstance(plain, dict) else plain


def read_outline(plain: Any, inputs: Inputs) -> Any:
    """A study area."""
    if "input" in plain:
        return read_input(plain, inputs)
    shapes = read_shapes(plain)
    return shapes if shapes.crs else shapes[0]


# For a setting that holds data, which is written only as the name of one of the page's own inputs.
INPUT = form(write=as_input, read=read_input)
