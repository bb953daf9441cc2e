"""A user's own shapes for a map, such as factories, roads or clinics. They never affect a statistic."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..data.errors import DataError
from ..data.formats.files import open_source
from ..data.shaping.places import locate
from ..data.sheet import header_key

_KINDS = ("points", "lines", "areas")
_NAME_COLUMNS = ("name", "label", "title", "facility", "site")


@dataclass(frozen=True, eq=False)
class MapLayer:
    """Some `shapes`, the `title` that a legend gives them, and their own `names`, which may be empty."""

    title: str
    shapes: gpd.GeoSeries
    names: np.ndarray
    is_dropped: bool = False  # uploaded by a visitor, who may remove it again


def map_layers(given: Any) -> tuple[MapLayer, ...]:
    """Build layers from GeoDataFrames or files, given as a list, a dict keyed by title, or a single one."""
    if isinstance(given, Mapping):
        return tuple(_layer(source, str(title)) for title, source in given.items())
    layers: list[MapLayer] = []
    for source in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        layer = source if isinstance(source, MapLayer) else _layer(source, "")
        is_taken = layer.title in [other.title for other in layers]
        layers.append(replace(layer, title=f"{layer.title} {len(layers) + 1}") if is_taken else layer)
    return tuple(layers)


def _layer(source: Any, title: str) -> MapLayer:
    if not isinstance(source, pd.DataFrame | gpd.GeoSeries | str | os.PathLike):
        raise DataError(f"A layer is a {type(source).__name__}. Pass a GeoDataFrame, or the path of a file of shapes.")
    sheet = open_source(source, "layer")
    if isinstance(sheet.frame, gpd.GeoDataFrame):
        shapes = sheet.frame.geometry
    else:
        try:
            shapes = locate([sheet], dict.fromkeys(("x", "y", "lon", "lat")), None, []).shapes
        except DataError as error:
            if error.code != "no_locations":
                raise
            raise DataError(f"{sheet.label} has no shapes. Give it columns called lon and lat.") from error
    is_unplaced = ~np.isfinite(shapely.bounds(shapes.to_numpy())).all(axis=1)
    sheet.refuse(is_unplaced, None, "the shape is missing", "Add it, or leave those rows out.")
    if not len(shapes):
        raise DataError(f"{sheet.label} has no rows, so there is nothing to draw.")
    columns = [column for word in _NAME_COLUMNS for column in sheet.columns if word in header_key(column).split("_")]
    names = sheet.text(columns[0]) if columns else np.full(len(shapes), "", object)
    own_title = Path(source).stem if isinstance(source, str | os.PathLike) else str(source.attrs.get("name", ""))
    kind = _KINDS[shapely.get_dimensions(shapes.to_numpy()).max()]
    return MapLayer(title or own_title or f"Your {kind}", shapes.force_2d().reset_index(drop=True), names)
