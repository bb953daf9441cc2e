"""A data frame, tibble, data.table or sf object in one of R's .rds and .RData files."""

import re
import zoneinfo
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from ..errors import DataError, public
from ..limits import limits
from ..phrases import quoted
from .layers import choose_layer, crs_by_code, unknown_crs
from .stat_files import dates_since
from .value_labels import with_labels

if TYPE_CHECKING:
    from .r_objects import SavedObjects


def read_r_table(path: Path, layer: str | None, encoding: str | None, notes: list[str]) -> pd.DataFrame:
    """The file's one data frame, or the one that `layer` names. It may be an element of a list."""
    from .r_objects import SavedObjects  # imported here, as it loads rdata

    saved = SavedObjects(path, encoding)
    inside = {
        f"{name}${key}".lstrip("$"): member
        for name, item in saved.objects.items()
        for key, member in saved.members(item).items()
    }
    whole, parts = (
        {k: v for k, v in items.items() if _is(saved, v, "data.frame")} for items in (saved.objects, inside)
    )
    tables = parts if layer in parts else whole or parts
    if not tables:
        raise DataError(
            f"{path.name} holds no data frame. In R, convert the data with as.data.frame() or sf::st_as_sf(), and "
            "save it with saveRDS()."
        )
    return _frame(saved, tables[choose_layer(list(tables), layer, path.name)], path.name, notes)


def _is(saved: "SavedObjects", item: Any, *classes: str) -> bool:
    return bool(set(classes) & set(saved.attribute(item, "class")))


def _frame(saved: "SavedObjects", table: Any, name: str, notes: list[str]) -> pd.DataFrame:
    if repeated := [column for column, n in Counter(saved.attribute(table, "names")).items() if n > 1]:
        raise DataError(f"{name} has several columns named {quoted(repeated)}. Rename them.")
    members = saved.members(table)
    # Automatic row names are stored as NA and their number.
    row_names = saved.attribute(table, "row.names")
    n_rows = int(abs(row_names[1])) if len(row_names) == 2 and pd.isna(row_names[0]) else len(row_names)
    limits.check_table(n_rows, len(members), name)
    outline = next(iter(saved.attribute(table, "sf_column")), None)
    outline = outline or next((column for column, item in members.items() if _is(saved, item, "sfc")), None)
    columns, labels, nested, letters = {}, {}, [], 0
    for column, item in members.items():
        if column == outline:
            continue
        if saved.is_list(item) or len(values := saved.values(item)) != n_rows:
            nested.append(column)
            continue
        columns[column] = _column(saved, item, values, f"{name}: the column {column!r}", notes)
        letters += _n_letters(columns[column])
        limits.check("unpacked_mb", letters / 1e6, name)
        if _is(saved, item, "haven_labelled", "labelled") and (value_labels := saved.attributes(item).get("labels")):
            labels[column] = dict(zip(saved.values(value_labels), saved.attribute(value_labels, "names"), strict=True))
    if nested:
        notes.append(
            public(
                f"{name}: these columns hold lists or matrices, and were left out: {quoted(nested)}.",
                code="column_not_used",
            )
        )
    if n_rows and isinstance(row_names[0], str):
        columns.setdefault("row_name", row_names)
    frame = with_labels(pd.DataFrame(columns, range(n_rows)), labels, name, notes)
    if outline is None:
        return frame
    shapes = [shapely.force_2d(_shape(saved, item)) for item in saved.values(members[outline])]
    return gpd.GeoDataFrame(frame, geometry=shapes, crs=_crs(saved, members[outline], name, notes))


def _column(saved: "SavedObjects", item: Any, values: np.ndarray, called: str, notes: list[str]) -> Any:
    if _is(saved, item, "integer64"):  # data.table reads long ids as integer64, stored in the bits of doubles
        whole = values.view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    if values.dtype == float:  # R's NA is a signaling NaN, on which NumPy's arithmetic warns
        values = np.where(np.isnan(values), np.nan, values)
    if _is(saved, item, "factor"):
        codes, levels = pd.factorize(np.array(saved.attribute(item, "levels"), object))  # a level can be NA
        return pd.Categorical.from_codes(np.append(-1, codes)[np.nan_to_num(values).astype(int)], levels)
    if _is(saved, item, "Date"):
        return dates_since("1970-01-01", np.floor(values) * 86_400.0)
    if _is(saved, item, "POSIXct"):
        times = pd.DatetimeIndex(dates_since("1970-01-01", values), tz="UTC")
        zone = next(iter(saved.attribute(item, "tzone")), "")
        if zone != "UTC" and zone not in zoneinfo.available_timezones():
            zone = "UTC"
            notes.append(
                public(
                    f"{called} names no known time zone, and was read in UTC. To keep its days, save it as a Date.",
                    code="unknown_time_zone",
                )
            )
        return times.tz_convert(zone).tz_localize(None)
    if _is(saved, item, "haven_labelled_spss"):
        missing = pd.Series(values).isin(saved.attribute(item, "na_values"))
        if ends := saved.attribute(item, "na_range"):
            missing |= (values >= ends[0]) & (values <= ends[1])
        return pd.Series(values).mask(missing).to_numpy()
    return values


def _n_letters(values: Any) -> int:
    if isinstance(values, pd.Categorical):
        return int(np.array([*map(len, values.categories), 0])[values.codes].sum())
    return sum(map(len, filter(None, values))) if values.dtype == object else 0


def _shape(saved: "SavedObjects", item: Any) -> shapely.Geometry:
    """Convert an sf geometry, which is a matrix of coordinates or a nested list of them, to shapely."""

    def corners(matrix: Any) -> np.ndarray:
        return saved.values(matrix).reshape(saved.attribute(matrix, "dim"), order="F")[:, :2]

    def polygon(rings: Any) -> shapely.Polygon:
        lines = list(map(corners, saved.values(rings)))
        return shapely.Polygon(lines[0], lines[1:]) if lines else shapely.Polygon()

    match kind := saved.attribute(item, "class")[1]:
        case "POINT":
            xy = saved.values(item)[:2]
            return shapely.Point() if np.isnan(xy).any() else shapely.Point(xy)
        case "MULTIPOINT":
            return shapely.MultiPoint(corners(item))
        case "LINESTRING":
            return shapely.LineString(corners(item))
        case "MULTILINESTRING":
            return shapely.MultiLineString(list(map(corners, saved.values(item))))
        case "POLYGON":
            return polygon(item)
        case "MULTIPOLYGON":
            return shapely.MultiPolygon(list(map(polygon, saved.values(item))))
        case "GEOMETRYCOLLECTION":
            return shapely.GeometryCollection([_shape(saved, part) for part in saved.values(item)])
    raise ValueError(f"its shapes are of the type {kind}")


def _crs(saved: "SavedObjects", shapes: Any, name: str, notes: list[str]) -> pyproj.CRS | None:
    stored = saved.attributes(shapes).get("crs")
    parts = {key: saved.values(item)[0] for key, item in saved.members(stored).items()} if stored else {}
    if not (parts := {key: str(value) for key, value in parts.items() if pd.notna(value)}):
        return None
    wkt = parts.get("wkt", "")
    own_id = re.search(r'(?:ID|AUTHORITY)\["(\w+)", ?"?(\w+)"?\]\]\s*$', wkt)
    for code in (own_id and own_id.expand(r"\1:\2"), parts.get("input"), f"EPSG:{parts.get('epsg')}"):
        if code and (crs := crs_by_code(code)):
            return crs
    # WKT can name files, either itself or in a PROJ string within it.
    if re.match(r"(PROJ|GEOG)CR?S\[", wkt) and not re.search(r"(?i)FILE|EXTENSION|REMARK|PROJ[ -]|=", wkt):
        return pyproj.CRS.from_wkt(wkt)
    notes.append(public(unknown_crs(name, parts.get("input") or parts.get("proj4string") or wkt), code="unknown_crs"))
    return None
