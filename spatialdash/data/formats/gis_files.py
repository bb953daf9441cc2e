"""GeoPackage, shapefile, DBF, GeoJSON and Parquet.

GDAL picks its driver by content, and some drivers read other files or URLs. It is therefore given only local files
whose content has been checked against their suffix. GeoJSON is read without GDAL.
"""

import json
import re
import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
import shapely

from ..errors import DataError
from ..limits import limits
from ..phrases import listing

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def read_geopackage(path: Path, layer: str | None) -> pd.DataFrame:
    head = _head(path)
    if not (head.startswith(b"SQLite format 3\0") and head[68:70] == b"GP"):
        raise DataError(f"{path.name} is not a GeoPackage. Export it again from your GIS.")
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro&immutable=1", uri=True)) as database:
        schema = database.execute("SELECT type, rootpage, sql FROM sqlite_master").fetchall()
    index = r'CREATE VIRTUAL TABLE "?[\w .-]+"? USING rtree\([\w ,]+\)'
    if any(
        kind == "view" or (kind == "table" and not page and not re.fullmatch(index, str(sql)))
        for kind, page, sql in schema
    ):
        raise DataError(
            f"{path.name} holds views or virtual tables, which could read other files. Export the layer alone."
        )
    return _read(path, layer)


def read_shapefile(path: Path, encoding: str | None) -> pd.DataFrame:
    if not _head(path).startswith(b"\x00\x00\x27\x0a"):
        raise DataError(f"{path.name} is not a shapefile. Export it again from your GIS.")
    if lacking := [part for part in (".shx", ".dbf") if part not in shapefile_parts(path)]:
        raise DataError(
            f"{path.name} came without its {' and '.join(lacking)}. A shapefile is several files with the same name: "
            "zip the "
            ".shp, .shx, .dbf and .prj together, and use the .zip."
        )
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


def read_geojson(path: Path) -> pd.DataFrame:
    """Read GeoJSON features. Their coordinates are in degrees unless the file names an EPSG code."""
    _head(path)
    content = json.loads(path.read_bytes())
    kind = content["type"]
    if kind == "FeatureCollection":
        features = content["features"]
    else:
        features = [content if kind == "Feature" else {"geometry": content}]
    limits.check("rows", len(features), path.name)
    table = pd.DataFrame(
        [({"id": f["id"]} if "id" in f else {}) | (f.get("properties") or {}) for f in features],
        range(len(features)),
    )
    shapes = [f["geometry"] and shapely.force_2d(shapely.geometry.shape(f["geometry"])) for f in features]
    code = re.search(r"EPSG:[\d.]*:?(?<=:)(\d+)\b(?![.:])", json.dumps(content.get("crs")))
    frame = gpd.GeoDataFrame(table.drop(columns="geometry", errors="ignore"), geometry=gpd.GeoSeries(shapes))
    west, south, east, north = frame.total_bounds
    # If the file names no coordinate system and is clearly not in degrees, its coordinates are treated as planar.
    planar = max(abs(west), abs(east), abs(south), abs(north)) > 360
    return frame.set_crs(int(code[1]) if code else None if planar else 4326)


def read_parquet(path: Path) -> pd.DataFrame:
    import pyarrow.parquet

    with path.open("rb") as file:
        parquet = pyarrow.parquet.ParquetFile(file)
        about = parquet.metadata
        limits.check("rows", about.num_rows, path.name)
        stored = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        limits.check("unpacked_mb", max(stored, 8 * about.num_rows * about.num_columns) / 1e6, path.name)
        geo = (about.metadata or {}).get(b"geo")
        if geo and re.search(rb"\+(init|\w*grids|file)=", geo):
            raise DataError(f"{path.name} has a coordinate system that names other files. Give it an EPSG code.")
        if geo:
            return gpd.read_parquet(file)
        # Repeated text is stored once, and could be far larger if each row got a copy.
        texts = [column.name for column in parquet.schema_arrow if "string" in str(column.type)[:12]]
        table = pyarrow.parquet.ParquetFile(file, read_dictionary=texts).read().to_pandas()
        return table.astype({name: object for name in texts if name in table})


def _head(path: Path) -> bytes:
    limits.check("unpacked_mb", path.stat().st_size / 1e6, path.name)
    with path.open("rb") as file:
        return file.read(100)


def _read(path: Path, layer: str | None, encoding: str | None = None, **options: bool) -> pd.DataFrame:
    if "!" in str(path.resolve()):  # pyogrio would read it as a path inside an archive
        raise DataError(f"The path of {path.name} contains a '!'. Rename the file or its folder.")
    try:
        layers = [name for name, _ in pyogrio.list_layers(path.resolve()) if name != "layer_styles"]
        if len(layers) != 1 and layer not in layers:
            names = listing(layers, most=20)
            raise DataError(f"{path.name} has {len(layers)} layers ({names}). Choose one with layer=.")
        layer = layers[0] if len(layers) == 1 else layer
        n_rows = pyogrio.read_info(path.resolve(), layer=layer, force_feature_count=True)["features"]
        limits.check("rows", n_rows, path.name)
        return pyogrio.read_dataframe(path.resolve(), layer=layer, encoding=encoding, on_invalid="fix", **options)
    except UnicodeError as error:
        raise DataError(f"{path.name} is not in its stated encoding. Name its encoding=, such as 'cp1252'.") from error
