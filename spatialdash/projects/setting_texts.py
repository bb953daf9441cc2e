"""A model's settings as the texts of an address or a project. None can name a file, a host or anybody's data."""

import json
import re
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any

import geopandas as gpd
import numpy as np
import param
import shapely

from .. import sampling
from ..data.projection import as_crs, local_plane
from ..data.window import Window
from ..models.base import Model
from ..settings import Centers, Coordinates, Sources, values_of

NEVER = {"name", "workers", "baseline", "areas", "points"}
_SAMPLERS = {name: getattr(sampling, name) for name in sampling.__all__ if name != "Sampler"}
# A sampler's data is written only as the name of one of the page's own inputs.
_DATA = ("areas", "points", "intensity")
_WEIGHTS = (None, "expected")  # any other column could hold counts that are suppressed

Inputs = Mapping[str, Any]
_NONE: Inputs = MappingProxyType({})


def texts_of(model: Model[Any], names: Iterable[str], inputs: Inputs = _NONE) -> dict[str, str]:
    """Those of these settings that can go in an address. One that holds data is written as "python".

    Data that is among the `inputs`, which the page has whenever it opens, is written as its name.
    """
    texts = {}
    for name in sorted(set(names) - NEVER):
        try:
            value = _plain(getattr(model, name), inputs)
            is_choice = isinstance(model.param[name], param.Selector) and value
            texts[name] = value if is_choice else json.dumps(value, separators=(",", ":"))
        except TypeError:
            texts[name] = "python"
    return texts


def settings_in(
    model: Model[Any], texts: Mapping[str, str], inputs: Inputs = _NONE
) -> tuple[dict[str, Any], list[str]]:
    """The settings that `texts` give for `model`, and the names of those that it cannot take."""
    settings = {}
    refused = []
    for name, text in texts.items():
        try:
            if name in NEVER:
                raise KeyError(name)
            if parsed(text) == "python" and texts_of(model, [name], inputs)[name] == "python":
                continue  # the data came with the model, as a network does with a SaTScan project
            value = _value(model.param[name], parsed(text), inputs)
            model.copy(**{name: value})
            settings[name] = value
        except Exception:  # each library raises its own exception for a bad value
            refused.append(name)
    return settings, refused


def parsed(text: str) -> Any:
    """The plain value that a text stands for."""
    try:
        return json.loads(text)
    except json.JSONDecodeError:
        return text


def _named(value: Any, inputs: Inputs) -> dict[str, Any]:
    """The input that `value` is, or of which it is the first rows."""
    for name, given in inputs.items():
        if value is given:
            return {"input": name}
        if (
            isinstance(value, np.ndarray)
            and isinstance(given, np.ndarray)
            and np.array_equal(value, given[: len(value)])
        ):
            return {"input": name, "rows": len(value)}
    raise TypeError(type(value))


def _input(plain: dict[str, Any], inputs: Inputs) -> Any:
    given = inputs[plain["input"]]
    return given[: plain["rows"]] if "rows" in plain else given


def _plain(value: Any, inputs: Inputs = _NONE) -> Any:
    if isinstance(value, Window):
        return _named(value, inputs)
    if isinstance(value, sampling.Sampler) and type(value) in _SAMPLERS.values():
        parts = {name: (_named if name in _DATA else _plain)(part, inputs) for name, part in values_of(value).items()}
        return {"kind": type(value).__name__} | parts
    if isinstance(value, gpd.GeoSeries | shapely.Geometry):
        shapes = value if isinstance(value, gpd.GeoSeries) else gpd.GeoSeries([value])
        return {"shapes": [shape.wkt for shape in shapes], "crs": _plain(shapes.crs)}
    if hasattr(value, "to_authority"):
        plane = [p.value for p in value.coordinate_operation.params[:2]] if value.coordinate_operation else []
        return ":".join(code) if (code := value.to_authority(min_confidence=100)) else plane
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(part, inputs) for part in value]
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.number):
        return value.item()
    raise TypeError(type(value))


def _value(parameter: param.Parameter, plain: Any, inputs: Inputs) -> Any:
    if parameter.name == "crs":
        return _crs(plain)
    if getattr(parameter, "class_", None) is sampling.Sampler:
        return _sampler(plain, inputs)
    if parameter.name in _DATA or (parameter.name == "window" and "input" in plain):
        return _input(plain, inputs)
    if parameter.name == "weight" and plain not in _WEIGHTS:
        raise ValueError(plain)
    if parameter.name in ("window", "lines") or (
        isinstance(parameter, Centers | Coordinates | Sources) and isinstance(plain, dict)
    ):
        shapes = shapely.from_wkt(list(plain["shapes"]))
        crs = _crs(plain["crs"])
        return gpd.GeoSeries(shapes, crs=crs) if crs or parameter.name != "window" else shapes[0]
    # Param takes true for a number, and numpy does not take it for a size.
    return int(plain) if isinstance(plain, bool) and isinstance(parameter, param.Number) else plain


def _sampler(plain: dict[str, Any], inputs: Inputs) -> Any:
    kind = _SAMPLERS[plain["kind"]]
    values = {name: value for name, value in plain.items() if name != "kind"}
    if kind is sampling.Sum:
        return kind([_sampler(part, inputs) for part in values.pop("samplers")], **values)
    return kind(**{name: _value(kind.param[name], value, inputs) for name, value in values.items()})


def _crs(plain: Any) -> Any:
    """A code, or the latitude and longitude of a local plane. PROJ's own strings can name files."""
    if isinstance(plain, list):
        return local_plane(np.array(plain[1:2], float), np.array(plain[:1], float), decimals=9)
    if plain is not None and not re.fullmatch(r"([A-Za-z]+:)?\w+", str(plain)):
        raise ValueError(plain)
    return plain and as_crs(plain) and plain
