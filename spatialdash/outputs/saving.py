"""Writing tables and map layers to files."""

import os
import secrets
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..data.errors import DataError, warn
from ..data.meridian import cut_at_meridian
from ..data.numerals import readings
from ..data.sheet import as_text


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` only once it is whole."""
    if not path.parent.is_dir():
        raise DataError(f"There is no folder {os.fspath(path.parent)!r} to save {path.name} in. Make it first.")
    draft = path.with_name(f"draft-{secrets.token_hex(6)}{path.suffix.lower()}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _plain(table: Any, text: Callable[[str], str] = str) -> Any:
    """Columns of lists, periods and the like as text."""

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
    """A spreadsheet would run a cell that begins like a formula. A number stays a number."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@", "\uff1d")) and not readings(text) else text


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table so that a spreadsheet opens it unchanged."""
    table = _plain(table, _as_text_in_spreadsheets).rename(columns=lambda name: _as_text_in_spreadsheets(str(name)))
    table.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\n")  # the mark tells Excel of UTF-8


def write_layers(layers: dict[str, gpd.GeoDataFrame], path: Path, name: str) -> None:
    """Write every layer to a GeoPackage, or the first to GeoJSON. `name` is what a warning calls the file."""
    for title, layer in layers.items():
        names = {}
        taken = {"fid", "geom"}
        # A GeoPackage ignores letter case in names. Our own columns are in lower case, and keep theirs.
        for column in sorted(layer.columns, key=lambda column: not str(column).islower()):
            new = str(column)
            while new.lower() in taken:
                new += "_"
            names[column] = new
            taken.add(new.lower())
        layer = _plain(layer).rename(columns=names)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            if path.suffix == ".gpkg":
                layer.to_file(path, layer=title, driver="GPKG")
                continue
        if layer.crs is None:
            doubt = f"{name} is in the data's own coordinates, as it has no coordinate system. Web maps expect degrees."
            warn([doubt], depth=2)
        numbers = layer.select_dtypes("float").columns
        layer[numbers] = layer[numbers].where(np.isfinite(layer[numbers]))
        path.write_text(_as_rfc_7946(layer).to_json(drop_id=True, allow_nan=False), encoding="utf-8")
        return


def _as_rfc_7946(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """In degrees, cut at the 180th meridian, and with outer rings counterclockwise."""
    shapes = layer.geometry.to_numpy() if layer.crs is None else cut_at_meridian(layer.to_crs(4326).geometry.to_numpy())
    layer = layer.set_crs(None, allow_override=True)
    return layer.set_geometry(gpd.GeoSeries(shapely.orient_polygons(shapes), layer.index, name=layer.geometry.name))
