"""Writing tables and map layers to files."""

import json
import os
import secrets
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from ..data.errors import DataError, Note, warn
from ..data.limits import check_download
from ..data.meridian import cut_at_meridian
from ..data.numerals import readings
from ..data.sheet import as_text
from ..runtime.quiet import ignoring_warnings

# Text takes many times the memory of numbers, and making it holds up other threads.
_ROWS_AT_ONCE = 5000
_GEOPACKAGE_ROWS = 50_000


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to. It replaces `path` only if the block ends without an error."""
    if not path.parent.is_dir():
        raise DataError(f"There is no folder {os.fspath(path.parent)!r} to save {path.name} in. Make it first.")
    start = f".draft-{zlib.crc32(os.fsencode(path.name)):08x}-"
    for left in path.parent.glob(f"{start}*"):  # drafts left by a killed save may hold unsuppressed counts
        with suppress(OSError):
            left.unlink()
    draft = path.with_name(f"{start}{secrets.token_hex(4)}{path.suffix.lower()}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def plain(table: Any, text: Callable[[str], str] = str) -> Any:
    """Return a copy of the table with lists, periods and other non-numeric columns as text. Geometry is kept."""

    def cell(value: Any) -> str | None:
        joined = "|".join(value) if isinstance(value, list | tuple) else as_text(value)
        return text(joined) if joined else None

    table = table.copy()
    for column in table.columns:
        kind = table[column].dtype
        if not (pd.api.types.is_numeric_dtype(kind) or kind == "geometry"):
            table[column] = pd.Series(list(map(cell, table[column].astype(object))), table.index, dtype=object)
    return table


def _as_text_in_spreadsheets(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Numbers are left unchanged."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@", "\uff1d")) and not readings(text) else text


def _in_parts(table: Any, path: Path, size: int = _ROWS_AT_ONCE) -> Iterator[tuple[bool, Any]]:
    """Yield (is_first, rows) in chunks. On a server, stop early if the file at `path` will be too large to download."""
    for first in range(0, len(table) or 1, size):
        if first:
            check_download(path.stat().st_size * len(table) / first)
        yield not first, table.iloc[first : first + size]


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table so that a spreadsheet opens it unchanged."""
    with path.open("w", encoding="utf-8-sig", newline="") as file:  # the BOM tells Excel that it is UTF-8
        for is_first, part in _in_parts(table, path):
            part = plain(part, _as_text_in_spreadsheets).rename(
                columns=lambda name: _as_text_in_spreadsheets(str(name))
            )
            part.to_csv(file, header=is_first, index=False, lineterminator="\n")


class Layer(NamedTuple):
    """A `table` to save as a map layer. If it has no geometry, `with_shapes` adds that to one chunk at a time."""

    table: pd.DataFrame
    with_shapes: Callable[[pd.DataFrame], gpd.GeoDataFrame] | None = None


def write_layers(layers: Mapping[str, Layer], path: Path, name: str) -> None:
    """Write every layer to a GeoPackage, or the first to GeoJSON. `name` is what a warning calls the file."""
    if path.suffix != ".gpkg":
        return _write_geojson(next(iter(layers.values())), path, name)
    for title, layer in layers.items():
        # The first chunk fixes the geometry type, so a table that may mix types is written in one chunk.
        for is_first, part in _parts_of(layer, path, _GEOPACKAGE_ROWS if layer.with_shapes else len(layer.table) or 1):
            with ignoring_warnings("'crs' was not provided"):
                try:
                    part.to_file(path, layer=title, driver="GPKG", mode="w" if is_first else "a")
                except (DataSourceError, DataLayerError) as error:  # GDAL does not pass on the system's own error
                    raise OSError(f"{name} could not be written in {path.parent}, which may be full") from error


def _write_geojson(layer: Layer, path: Path, name: str) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        for is_first, part in _parts_of(layer, path, _ROWS_AT_ONCE):
            numbers = part.select_dtypes("float").columns
            part[numbers] = part[numbers].where(np.isfinite(part[numbers]))
            features = list(in_degrees(part).iterfeatures(drop_id=True))
            file.write(", " * (not is_first) + json.dumps(features, allow_nan=False)[1:-1])
        file.write("]}")
    if part.crs is None:
        doubt = f"{name} is in the data's own coordinates, as it has no coordinate system. Web maps expect degrees."
        warn([Note(doubt, "no_crs")], depth=3)


def _parts_of(layer: Layer, path: Path, size: int) -> Iterator[tuple[bool, gpd.GeoDataFrame]]:
    names = {}
    taken = {"fid", "geom"}
    # Column names in a GeoPackage are case-insensitive. Ours are lower case and go first, so they are not renamed.
    for column in sorted(layer.table.columns, key=lambda column: not str(column).islower()):
        new = str(column)
        while new.lower() in taken:
            new += "_"
        names[column] = new
        taken.add(new.lower())
    for is_first, part in _in_parts(layer.table, path, size):
        yield is_first, plain(layer.with_shapes(part) if layer.with_shapes else part).rename(columns=names)


def in_degrees(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Convert a layer to longitude and latitude, cut at the 180th meridian, with outer rings counterclockwise."""
    shapes = layer.geometry.to_numpy() if layer.crs is None else cut_at_meridian(layer.to_crs(4326).geometry.to_numpy())
    layer = layer.set_crs(None, allow_override=True)
    return layer.set_geometry(gpd.GeoSeries(shapely.orient_polygons(shapes), layer.index, name=layer.geometry.name))
