"""KML placemarks. The XML is parsed without GDAL, entities are refused, and no link is followed."""

import html
import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import geopandas as gpd
import numpy as np
import shapely

from ..errors import DataError, public
from ..limits import limits
from ..sheet import Sheet
from .json_files import records

# ArcGIS writes a placemark's attributes only as an HTML table in its description.
_HTML_ROW = re.compile(r"<t[dh][^<>]*>([^<>]+)</t[dh]>\s*<td[^<>]*>([^<>]*)</td>\s*</tr>", re.IGNORECASE)
# The Census Bureau writes a name as <at><openparen>Autauga<closeparen>.
_CENSUS_MARKS = re.compile(r"<(at|openparen|closeparen)>")


def read_kml(path: Path, layer: str | None, notes: list[str]) -> Sheet:
    """A row for each placemark, in any folder. If `layer` names a folder, only that one is read."""
    placemarks = _Placemarks(path)
    rows, shapes, folders = placemarks.rows, placemarks.shapes, placemarks.folders
    if placemarks.has_links:
        advice = "Open it in Google Earth, and save the places themselves as KML."
        if not rows:
            raise DataError(f"{path.name} only links to other files, and links are never followed. {advice}")
        notes.append(
            public(
                f"{path.name} links to other files, which were not read. If shapes are missing: {advice}",
                code="linked_files",
            )
        )
    table = records(rows, path.name).drop(columns="geometry", errors="ignore")
    limits.check("unpacked_mb", sum(map(len, folders)) / 1e6, path.name)
    if len(set(folders)) > 1 and "folder" not in table:
        table["folder"] = folders
    frame = gpd.GeoDataFrame(table, geometry=shapes, crs=4326).set_axis(range(1, len(rows) + 1))
    if layer in folders:
        frame = frame[[folder == layer for folder in folders]]
    return Sheet(frame, path.name, all_text=True, delimiter=",")  # XML's numbers have decimal points


class _Placemarks:
    """Reads each placemark as its end is parsed, so that the whole tree is never in memory."""

    def __init__(self, path: Path) -> None:
        self.rows: list[dict[str, str]] = []
        self.shapes: list[shapely.Geometry | None] = []
        self.folders: list[str] = []
        self.has_links = False
        self._name = path.name
        self._builder = TreeBuilder()
        self._folder_names = [""]
        self._open: list[str] = []
        limits.check("unpacked_mb", path.stat().st_size / 1e6, path.name)
        raw = path.read_bytes().lstrip()
        limits.check("unpacked_mb", 64 * (raw.count(b"<") - raw.count(b"</") + raw.count(b"=")) / 1e6, path.name)
        limits.check("rows", raw.count(b"</Placemark>") + raw.count(b":Placemark>") // 2, path.name)
        # Namespaces are ignored, since many files use prefixes that they never declare.
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._builder.data
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.Parse(raw, True)

    def _refuse_doctype(self, *_: object) -> None:
        raise DataError(f"{self._name} has a DOCTYPE, whose entities could read other files. Export it again as KML.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if not self._open and tag not in ("kml", "Document", "Folder", "Placemark"):
            raise DataError(f"{self._name} is XML, but is not KML. Export it again from your GIS.")
        if len(self._open) > 200:
            raise ValueError("its elements are nested too deeply")
        self._open.append(tag)
        self._builder.start(tag, attributes)
        self.has_links |= tag == "NetworkLink"
        if tag == "Folder":
            self._folder_names.append("")

    def _end(self, _: str) -> None:
        element = self._builder.end(self._open.pop())
        if element.tag == "Folder":
            self._folder_names.pop()
        elif element.tag == "name" and self._open[-1] == "Folder":
            self._folder_names[-1] = (element.text or "").strip()
        elif element.tag == "Placemark":
            self.rows.append(_attributes(element))
            self.shapes.append(_shape(element))
            self.folders.append(self._folder_names[-1])
            element.clear()


def _attributes(placemark: Element) -> dict[str, str]:
    row = {data.get("name", ""): data.findtext("value", "") for data in placemark.iter("Data")}
    row |= {data.get("name", ""): data.text or "" for data in placemark.iter("SimpleData")}
    if not row and (description := placemark.findtext("description")):
        cells = {html.unescape(key).strip(): html.unescape(value) for key, value in _HTML_ROW.findall(description)}
        row = {key: value.replace("<Null>", "") for key, value in cells.items()} or {"description": description}
    if (name := placemark.findtext("name")) and "name" not in map(str.lower, row):
        row["name"] = _CENSUS_MARKS.sub("", name)
    if key := placemark.get("id"):  # often a serial number, which must not be preferred to a real id
        row["placemark_id"] = key
    return {key: value.strip() for key, value in row.items()}


def _shape(placemark: Element) -> shapely.Geometry | None:
    """Return a placemark's polygons, or else its lines, or else its points. A point beside a polygon is a label."""
    if polygons := list(map(_polygon, placemark.iter("Polygon"))):
        return polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)
    if lines := [_corners(line) for tag in ("LineString", "LinearRing") for line in placemark.iter(tag)]:
        return shapely.LineString(lines[0]) if len(lines) == 1 else shapely.MultiLineString(lines)
    if points := [xy for point in placemark.iter("Point") for xy in _corners(point)]:
        return shapely.Point(points[0]) if len(points) == 1 else shapely.MultiPoint(points)
    return None


def _polygon(polygon: Element) -> shapely.Polygon:
    outer, inner = (
        [xy for xy in map(_corners, polygon.iterfind(f"{side}BoundaryIs/LinearRing")) if len(xy)]
        for side in ("outer", "inner")
    )
    return shapely.Polygon(outer[0], inner) if outer else shapely.Polygon()


def _corners(element: Element) -> np.ndarray:
    """Return rows of longitude and latitude, dropping any altitude. A space may follow a comma."""
    found = re.finditer(
        r"([^\s,]++)(?:\s*+,\s*+([^\s,]++)(?:\s*+,\s*+[^\s,]*+)?)?", element.findtext("coordinates", "")
    )
    return np.fromiter(((float(corner[1]), float(corner[2] or "")) for corner in found), (float, 2))
