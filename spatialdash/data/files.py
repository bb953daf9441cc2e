"""Opening a file or a frame as a `Sheet`."""

import os
import re
from pathlib import Path
from typing import TypeAlias

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from .errors import DataError
from .phrases import listing
from .sheet import Sheet

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | gpd.GeoSeries

_GIS_FORMATS = {
    ".gpkg": ("GeoPackage", b"SQLite format 3"),
    ".geojson": ("GeoJSON file", b"{"),
    ".shp": ("shapefile", b"\x00\x00\x27\x0a"),
}


def open_source(source: Source, role: str = "table") -> Sheet:
    """Read `source` without changing it. `role` names a frame in messages."""
    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source.rename("geometry"))
    if isinstance(source, pd.DataFrame):
        named = [name for name in source.index.names if name is not None and name not in source.columns]
        return Sheet((source.reset_index(named) if named else source).set_axis(source.index), f"The {role}")
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"The {role} is a {type(source).__name__}. Pass a path or a (Geo)DataFrame.")
    path = Path(source).expanduser()
    if not path.is_file():  # which also keeps GDAL from fetching a URL or following a virtual path
        raise DataError(f"There is no file at {os.fspath(source)!r}. Check the path and the working folder.")
    if path.suffix.lower() not in (".csv", *_GIS_FORMATS):
        raise DataError(
            f"{path.name} is not a .csv, .gpkg, .geojson or .shp file. Save it as one, or read it with pandas or "
            "geopandas and pass the frame."
        )
    try:
        return _read_csv(path) if path.suffix.lower() == ".csv" else _read_gis(path)
    except OSError as error:
        raise DataError(f"{path.name} cannot be opened ({error.strerror}). Check its permissions.") from error


def _read_csv(path: Path) -> Sheet:
    # All as text and with no header: pandas would strip ids of their zeros, take the id "NA" for a gap,
    # rename repeated headers, and shift a row that has a field too many.
    try:
        cells = pd.read_csv(
            path, header=None, dtype=str, keep_default_na=False, skip_blank_lines=False, encoding="utf-8-sig"
        )
    except UnicodeDecodeError as error:
        raise DataError(f"{path.name} is not UTF-8 text. Save it as 'CSV UTF-8'.") from error
    except pd.errors.EmptyDataError as error:
        raise DataError(f"{path.name} has no header on its first line. Put the column names there.") from error
    except pd.errors.ParserError as error:
        cause = str(error).split("C error: ")[-1].strip()
        raise DataError(
            f"{path.name} is not a plain comma-separated table ({cause}). Put the header on the first line, "
            "and quote any value that holds a comma."
        ) from error
    cells = cells.fillna("").apply(lambda column: column.str.strip())
    header, body = list(cells.iloc[0]), cells.iloc[1:]
    if len(header) == 1 and re.search("[;\t]", header[0]):
        raise DataError(f"{path.name} is separated by semicolons or tabs. Save it with commas.")
    body = body.set_axis([name or f"column_{k}" for k, name in enumerate(header, 1)], axis=1)
    body = body[(body != "").any(axis=1)]
    # Rows are numbered as in a spreadsheet, where the header is row 1.
    return Sheet(body.set_axis(body.index + 1), path.name, all_text=True)


def _read_gis(path: Path) -> Sheet:
    name, opening = _GIS_FORMATS[path.suffix.lower()]
    with path.open("rb") as file:  # GDAL goes by content, so another format could hide behind the name
        if not file.read(256).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(opening):
            raise DataError(f"{path.name} is not a {name}. Export it again from your GIS.")
    try:
        layers = [layer for layer, _ in pyogrio.list_layers(path) if layer != "layer_styles"]
        if len(layers) != 1:
            raise DataError(
                f"{path.name} has {len(layers)} layers ({listing(layers)}). Read the one you want with "
                "geopandas.read_file(path, layer=...) and pass the frame."
            )
        frame = gpd.read_file(path, layer=layers[0])
    except (DataSourceError, DataLayerError) as error:
        raise DataError(f"{path.name} is damaged ({error}). Export it again from your GIS.") from error
    return Sheet(frame.set_axis(frame.index + 1), path.name)
