"""Saving a result's tables and its map layer."""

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
from ..data.numerals import readings
from ..data.sheet import as_text
from ..methods.power.sizing import SampleSizeResult
from ..methods.scan import satscan_report as satscan
from ..methods.scan.result import ScanResult
from ..models.clusters import ClusterResult
from ..models.surfaces import SurfaceResult
from .shapes import outline, projected

_TABLES = (
    "clusters",
    "areas",
    "cells",
    "candidates",
    "survival",
    "profile",
    "coefficients",
    "n_clusters",
    "grid",
    "simulations",
    "global_tests",
    "curve",
)


def formats(result: Any) -> list[str]:
    """The suffixes that `result` can be saved with, besides SaTScan's."""
    return [".csv", ".gpkg", ".geojson", ".png", *([".tif"] if isinstance(result, SurfaceResult) else [])]


def table_names(result: Any) -> list[str]:
    """The tables of `result`, its main one first."""
    absent = {"cells": not len(getattr(result, "periods", ())), "survival": not result.settings.get("fractpops")}
    owned = [name for name in _TABLES if isinstance(getattr(type(result), name, None), property)]
    return [name for name in owned if not absent.get(name)]


def save(result: Any, path: Path, table: str | None = None, case_locations: bool = False) -> None:
    """See `Result.save`."""
    suffix = path.suffix.lower().replace(".tiff", ".tif")
    known = [*formats(result), *satscan.SUFFIXES * isinstance(result, ScanResult)]
    suffix = next((own for own in known if path.name.lower().endswith(own)), suffix)
    if suffix not in known:
        raise ValueError(f"A {type(result).__name__} saves as {', '.join(known)}, and not as {path.name!r}.")
    if table not in (None, *table_names(result)) or (table and suffix != ".csv"):
        raise ValueError(f"table= chooses what goes into a .csv: one of {', '.join(table_names(result))}.")
    with replacing(path) as draft:
        if suffix == ".csv":
            _write_csv(_table(result, table or table_names(result)[0], case_locations), draft)
        elif suffix in satscan.SUFFIXES:
            if _of_people(result) and not case_locations:
                raise DataError(
                    "That file has single people and where they live. To save it, pass case_locations=True."
                )
            satscan.write_satscan(result, suffix, draft)
        elif suffix == ".png":
            _write_picture(result, draft, case_locations)
        elif suffix == ".tif":
            _write_geotiff(result, draft)
        else:
            _write_layers(_layers(result, case_locations), draft, path.name)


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


def _of_people(result: Any) -> bool:
    return isinstance(result, ClusterResult) and result.data.noun == "point"


def _table(result: Any, name: str, case_locations: bool) -> pd.DataFrame:
    if name == "grid":
        cells = result.grid.to_dataframe().reset_index()
        return cells[shapely.intersects_xy(result.window.polygon, cells["x"], cells["y"])].reset_index(drop=True)
    if _of_people(result) and name in ("areas", "cells") and not case_locations:
        raise DataError("That table is of single people and where they live. To save it, pass case_locations=True.")
    table = getattr(result, name)
    if _of_people(result) and name != "areas" and not case_locations:
        table = table.drop(columns=["center", "areas"], errors="ignore")
    if name in ("coefficients", "n_clusters", "global_tests"):
        table = table.rename_axis(table.index.name or "term").reset_index()
    return pd.DataFrame(table.drop(columns="geometry", errors="ignore"))


def _layers(result: Any, case_locations: bool) -> dict[str, gpd.GeoDataFrame]:
    """The main one comes first."""
    if isinstance(result, SampleSizeResult):
        window = result.window
        figures = {name: [getattr(result, name)] for name in ("goal", "n_cases", "n_controls", "power")}
        return {"window": gpd.GeoDataFrame(figures, geometry=[window.polygon], crs=window.crs)}
    if isinstance(result, SurfaceResult):
        cells, (dx, dy) = _table(result, "grid", False), result.cell_size
        squares = shapely.box(cells["x"] - dx / 2, cells["y"] - dy / 2, cells["x"] + dx / 2, cells["y"] + dy / 2)
        return {"grid": gpd.GeoDataFrame(cells, geometry=np.asarray(squares), crs=result.window.crs)}
    layers = {} if _of_people(result) and not case_locations else {"areas": result.areas}
    if isinstance(result, ClusterResult):
        own, rows = result.data.table.geometry, pd.Index(result.data.column("id"))
        shapes = projected(own)
        members = [list(rows.get_indexer(ids)) for ids in result.clusters["areas"]]
        around = gpd.GeoSeries([outline(shapes, areas, vague=_of_people(result)) for areas in members], crs=shapes.crs)
        clusters = gpd.GeoDataFrame(_table(result, "clusters", case_locations), geometry=around)
        layers["clusters"] = clusters.to_crs(own.crs) if own.crs else clusters
    return layers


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


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    table = _plain(table, _as_text_in_spreadsheets).rename(columns=lambda name: _as_text_in_spreadsheets(str(name)))
    table.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\n")  # the mark tells Excel of UTF-8


def _write_layers(layers: dict[str, gpd.GeoDataFrame], path: Path, name: str) -> None:
    for title, layer in layers.items():
        names, taken = {}, {"fid", "geom"}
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
        path.write_text(layer.to_json(drop_id=True, to_wgs84=layer.crs is not None, allow_nan=False), encoding="utf-8")
        return


def _write_picture(result: Any, path: Path, case_locations: bool) -> None:
    from .pictures import side_by_side  # here, as Matplotlib takes a second
    from .sections import sections

    path.write_bytes(side_by_side(list(sections(result, case_locations).pictures.values())))


def _write_geotiff(result: Any, path: Path) -> None:
    import rasterio  # here, as nothing else needs it

    grid, (dx, dy), crs = result.grid, result.cell_size, result.window.crs
    corner = rasterio.Affine(dx, 0, float(grid["x"][0]) - dx / 2, 0, -dy, float(grid["y"][-1]) + dy / 2)
    bands = grid.to_array().to_numpy()[:, ::-1]
    shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    at = {"crs": crs and crs.to_wkt(), "transform": corner}
    with rasterio.open(path, "w", "GTiff", **shape, **at, dtype="float64", nodata=np.nan, compress="deflate") as file:
        file.write(bands)
        file.descriptions = tuple(map(str, grid.data_vars))
