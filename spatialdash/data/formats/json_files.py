"""JSON: GeoJSON, TopoJSON, and tables. The content tells which it is, whatever the suffix."""

import json
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..errors import DataError, public
from ..limits import limits
from ..meridian import cut_at_meridian
from ..projection import could_be_degrees
from ..sheet import Sheet
from .layers import choose_layer, crs_by_code, unknown_crs
from .layout import find_table
from .topojson import shapes_of

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_CHUNK = 1 << 20


def read_json(path: Path, layer: str | None, notes: list[str]) -> Sheet | pd.DataFrame:
    """Read a JSON file. Coordinates are taken as degrees unless it names a CRS or they are out of range."""
    content = _load(path)
    if isinstance(content, list):
        return _table(content, path.name, notes)
    if "type" not in content:
        raise DataError(
            f"{path.name} is not GeoJSON, TopoJSON or a table. A table must be an array of records, or an array of "
            "rows that begins with the header. Download it as CSV instead."
        )
    is_topology = content["type"] == "Topology"
    if is_topology:
        chosen = content["objects"][choose_layer(list(content["objects"]), layer, path.name)]
        features = chosen["geometries"] if chosen["type"] == "GeometryCollection" else [chosen]
        limits.check("rows", len(features), path.name)
        shapes = shapes_of(features, content, path.name)
        declared_crs = content.get("crs") or chosen.get("crs")
    else:
        if content["type"] == "FeatureCollection":
            features = content["features"]
        else:
            features = [content if content["type"] == "Feature" else {"geometry": content}]
        shapes = [_shape(feature["geometry"]) for feature in features]
        declared_crs = content.get("crs")
    rows = [({"id": f["id"]} if "id" in f else {}) | (f.get("properties") or {}) for f in features]
    table = records(rows, path.name).drop(columns="geometry", errors="ignore")
    geometry = gpd.GeoSeries(shapes)
    bounds = geometry.total_bounds
    if declared_crs:
        if (crs := crs_by_code(text := _crs_name(declared_crs))) is None:
            notes.append(public(unknown_crs(path.name, text), code="unknown_crs"))
    else:
        # Undoing TopoJSON's quantization can overshoot by a hair.
        planar = not could_be_degrees(bounds.round(3)) if is_topology else np.abs(bounds).max() > 360
        crs = None if planar else crs_by_code("EPSG:4326")
    if is_topology and crs and crs.is_geographic:  # its polygons are often drawn on the sphere
        geometry = gpd.GeoSeries(cut_at_meridian(geometry.to_numpy()))
    return gpd.GeoDataFrame(table, geometry=geometry, crs=crs)


def records(rows: list[dict[str, Any]], name: str) -> pd.DataFrame:
    """Build a table with a column for each key, first checking its size: rows with distinct keys make it huge."""
    limits.check_table(len(rows), len({key for row in rows for key in row}), name)
    return pd.DataFrame(rows, range(len(rows)))


def _load(path: Path) -> Any:
    limits.check("unpacked_mb", path.stat().st_size / 1e6, path.name)
    raw = path.read_bytes()
    # An array or an object can be written in 2 bytes, and takes far more once it is parsed.
    limits.check("unpacked_mb", (32 * raw.count(b"[") + 64 * raw.count(b"{") + 8 * raw.count(b",")) / 1e6, path.name)
    limits.check("rows", _count_rows(raw), path.name)
    text = raw.decode(json.detect_encoding(raw))
    del raw
    return json.loads(text, object_hook=_with_shape)


def _count_rows(raw: bytes) -> int:
    """Count the rows or features from the brackets alone, without parsing. A header is not counted."""
    marks = raw.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE)
    is_array = marks.startswith(b"[")
    n_quotes = depth = n_rows = 0
    for start in range(0, len(marks), _CHUNK):
        chunk = np.frombuffer(marks[start : start + _CHUNK], np.uint8)
        quotes = n_quotes + np.cumsum(chunk == ord('"'))
        brackets = chunk[(quotes % 2 == 0) & (chunk != ord('"'))]
        steps = np.where((brackets == ord("[")) | (brackets == ord("{")), 1, -1)
        depths = depth + np.cumsum(steps)
        n_rows += np.sum((steps > 0) & (depths == 2) if is_array else (brackets == ord("{")) & (depths == 3))
        n_quotes, depth = quotes[-1], depth + steps.sum()
    return n_rows - marks.startswith(b"[[")


def _with_shape(item: dict[str, Any]) -> dict[str, Any]:
    """Make each feature's shape as soon as it is parsed, since lists of coordinates take five times the memory."""
    if item.get("type") == "Feature" and "geometry" in item:
        item["geometry"] = _shape(item["geometry"])
    return item


def _shape(geometry: Any) -> shapely.Geometry | None:
    if isinstance(geometry, shapely.Geometry):
        return geometry
    return shapely.force_2d(shapely.geometry.shape(geometry)) if geometry else None


def _crs_name(crs: Any) -> str:
    if not isinstance(crs, dict):
        return str(crs)
    about = crs.get("properties") or {}
    if "code" in about:  # the GeoJSON form from before 2008
        return f"{crs.get('type')}:{about['code']}"
    return str(about.get("name") or about.get("urn") or about.get("href") or crs)


def _table(rows: list[Any], name: str, notes: list[str]) -> Sheet:
    if all(isinstance(row, dict) for row in rows):
        frame = records(rows, name).set_axis(range(1, len(rows) + 1))
    elif all(isinstance(row, list) and len(row) == len(rows[0]) for row in rows):
        cells = pd.DataFrame(rows, dtype=object)
        frame = find_table(cells.where(cells.notna(), ""), name, notes).frame
    else:
        raise DataError(
            f"{name} is not a table, since its rows differ in kind or in length. Download it as CSV instead."
        )
    # Web services often quote their numbers, and write them as a comma-separated file does.
    return Sheet(frame, name, all_text=True, delimiter=",")
