"""GeoPackage, shapefile and DBF, which GDAL reads.

GDAL picks its driver by content, and some drivers read other files or URLs. It is therefore given only local files
whose content has been checked against their suffix. The other formats of shapes are read without GDAL.
"""

import os
import re
import shutil
import sqlite3
import struct
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd
import pyogrio

from ...runtime.scratch import ScratchFolder
from ..errors import DataError, keyword
from ..limits import limits
from .layers import choose_layer

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
# A spatial index, which is the one kind of virtual table that reads nothing else. Its name may be quoted in any way.
_INDEX = re.compile(
    r"""CREATE VIRTUAL TABLE ("([^"]|"")+"|'([^']|'')+'|\[[^]]+]|\w+)\s+USING\s+rtree\s*\([\w\s,]+\)""", re.IGNORECASE
)


def read_geopackage(path: Path, layer: str | None) -> pd.DataFrame:
    head = _head(path)
    if not (head.startswith(b"SQLite format 3\0") and head[68:70] == b"GP"):
        raise DataError(f"{path.name} is not a GeoPackage. Export it again from your GIS.")
    # Path.as_uri would make a network drive's server the address's host, which SQLite refuses.
    address = f"file:{quote(os.fsencode(path.resolve()), safe='')}?mode=ro&immutable=1"
    with closing(sqlite3.connect(address, uri=True)) as database:
        schema = database.execute("SELECT lower(type), name, rootpage, sql FROM sqlite_master").fetchall()
        if any(kind == "table" and not page and not _INDEX.fullmatch(str(sql)) for kind, _, page, sql in schema):
            raise _unsafe(path.name)
        _check_columns(database, path.name)
    if not (views := [name for kind, name, *_ in schema if kind == "view"]):
        return _read(path, layer)
    # Views that are not layers, such as the specification's own for other databases, are hidden from GDAL.
    with ScratchFolder() as folder:
        copy = shutil.copyfile(path, folder / path.name)
        with closing(sqlite3.connect(copy)) as database:
            database.execute("PRAGMA synchronous = OFF")
            for view in views:
                database.execute(f"DROP VIEW {_identifier(view)}")
            layers = {str(name).lower() for (name,) in database.execute("SELECT table_name FROM gpkg_contents")}
        if layers.intersection(map(str.lower, views)):
            raise _unsafe(path.name)
        return _read(copy, layer)


def _unsafe(name: str) -> DataError:
    return DataError(f"{name} holds views or virtual tables, which could read other files. Export the layer alone.")


def _identifier(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))


def _check_columns(database: sqlite3.Connection, name: str) -> None:
    """Refuse computed columns and limit the size of defaults, since neither takes any room in the file."""
    for (table,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage").fetchall():
        columns = database.execute("SELECT hidden, length(dflt_value) FROM pragma_table_xinfo(?)", [table]).fetchall()
        if any(hidden == 2 for hidden, _ in columns):
            raise DataError(f"{name} has columns that are computed by a formula. Export the layer to a new file.")
        (n_rows,) = database.execute(f"SELECT count(*) FROM {_identifier(table)}").fetchone()
        limits.check("unpacked_mb", n_rows * sum(max(default or 0, 8) for _, default in columns) / 1e6, name)


def read_shapefile(path: Path, encoding: str | None) -> pd.DataFrame:
    if not _head(path).startswith(b"\x00\x00\x27\x0a"):
        raise DataError(f"{path.name} is not a shapefile. Export it again from your GIS.")
    if lacking := [part for part in (".shx", ".dbf") if part not in shapefile_parts(path)]:
        raise DataError(
            f"{path.name} came without its {' and '.join(lacking)}. A shapefile is several files with the same name: "
            "zip the "
            ".shp, .shx, .dbf and .prj together, and use the .zip."
        )
    parts = shapefile_parts(path)
    limits.check("unpacked_mb", sum(part.stat().st_size for part in parts.values()) / 1e6, path.name)
    # The index gives each shape's length in words of 2 bytes, and can point at the same shape many times.
    words = np.fromfile(parts[".shx"], ">u4")[26::2]
    limits.check("unpacked_mb", 2 * words.sum(dtype=float) / 1e6, path.name)
    return _read(path, None, encoding)


def shapefile_parts(path: Path) -> dict[str, Path]:
    spellings = ((part, path.with_suffix(suffix)) for part in SHAPEFILE_PARTS for suffix in (part.upper(), part))
    return {part: file for part, file in spellings if file.is_file()}


def read_dbf(path: Path, encoding: str | None) -> pd.DataFrame:
    """Read a dBase table, ignoring any shapes beside it."""
    n_rows, header, row = struct.unpack("<IHH", _head(path).ljust(12, b"\0")[4:12])
    if not (header > 32 and row and header + n_rows * row <= path.stat().st_size + 1 and n_rows < 1 << 24):
        raise DataError(f"{path.name} is not a dBase table, or is cut short. Export it again.")
    return _read(path, None, encoding, read_geometry=False)


def _head(path: Path) -> bytes:
    limits.check("unpacked_mb", path.stat().st_size / 1e6, path.name)
    with path.open("rb") as file:
        return file.read(100)


def _read(path: Path, layer: str | None, encoding: str | None = None, **options: bool) -> pd.DataFrame:
    if "!" in str(path.resolve()):  # pyogrio would read it as a path inside an archive
        raise DataError(f"The path of {path.name} contains a '!'. Rename the file or its folder.")
    try:
        layers = [name for name, _ in pyogrio.list_layers(path.resolve()) if name != "layer_styles"]
        layer = choose_layer(layers, layer, path.name)
        about = pyogrio.read_info(path.resolve(), layer=layer, force_feature_count=True)
        limits.check_table(about["features"], len(about["fields"]), path.name)
        return pyogrio.read_dataframe(path.resolve(), layer=layer, encoding=encoding, on_invalid="fix", **options)
    except UnicodeError as error:
        raise DataError(
            f"{path.name} is not in its stated encoding. Name its {keyword('encoding')}, such as 'cp1252'."
        ) from error
