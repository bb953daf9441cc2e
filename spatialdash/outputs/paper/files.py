"""Writing workbooks, KML and zipped shapefiles."""

import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...data.errors import DataError, keyword
from ...data.sheet import as_text
from ...runtime.quiet import ignoring_warnings
from ...runtime.scratch import ScratchFolder
from ..saving import in_degrees, plain

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")  # which XML cannot hold
_MOST_ROWS, _LONGEST_CELL, _WIDEST_COLUMN = 1_048_575, 32_767, 60
_LONGEST_NAME, _LONGEST_TEXT = 10, 254  # in a shapefile
# Each layer's line and fill, as KML's alpha, blue, green and red.
_OUTLINED, _PLAIN, _NOT_SIGNIFICANT = ("ff2b18b2", "552b18b2"), ("ff8d857d", "00ffffff"), ("ff241f1b", "00ffffff")


def write_xlsx(table: pd.DataFrame, about: Mapping[str, str], path: Path) -> None:
    """Write a workbook with the table and a sheet of `about` notes. Text is never interpreted as a formula."""
    from openpyxl import Workbook  # here, as it slows every start
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    if len(table) > _MOST_ROWS:
        raise DataError(f"A workbook cannot hold {len(table):,} rows. Save them as .csv.")
    book, table = Workbook(), plain(table)
    sheets: list[Any] = [book.active, book.create_sheet("About")]
    sheets[0].title, sheets[0].freeze_panes = "Table", "A2"
    rows = [list(map(str, table.columns)), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]
    for sheet, own in zip(sheets, [rows, list(map(list, about.items()))], strict=True):
        for number, row in enumerate(own, 1):
            for column, value in enumerate(row, 1):
                if isinstance(value, str) or value in (np.inf, -np.inf):
                    sheet.cell(number, column, _clean(value)[:_LONGEST_CELL]).data_type = "s"
                else:
                    sheet.cell(number, column, value)
    for column, texts in enumerate(zip(*rows[:200], strict=True), 1):
        sheets[0].cell(1, column).font = Font(bold=True)
        width = min(max(len(str(text)) for text in texts) + 2, _WIDEST_COLUMN)
        sheets[0].column_dimensions[get_column_letter(column)].width = width
    sheets[1].column_dimensions["A"].width, sheets[1].column_dimensions["B"].width = 16, 110
    for cell in (*sheets[1]["A"], *sheets[1]["B"]):
        cell.alignment = Alignment(wrap_text=True, vertical="top")
    book.save(path)


def write_kml(layers: Mapping[str, gpd.GeoDataFrame], title: str, name_column: str | None, path: Path) -> None:
    """Write a folder of placemarks for each layer. Clusters are filled if they are significant."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    SubElement(document, "name").text = _clean(title)
    for name, (line, fill) in {"outlined": _OUTLINED, "plain": _PLAIN, "weaker": _NOT_SIGNIFICANT}.items():
        style = SubElement(document, "Style", id=name)
        SubElement(SubElement(style, "LineStyle"), "color").text = line
        SubElement(SubElement(style, "PolyStyle"), "color").text = fill
    for title, layer in layers.items():
        if layer.crs is None:
            raise DataError(
                f"KML needs longitudes and latitudes, and the data has no coordinate system. Read it with "
                f"{keyword('crs')}, or save a shapefile.",
                code="no_crs",
            )
        folder, layer = SubElement(document, "Folder"), in_degrees(plain(layer))
        SubElement(folder, "name").text = title
        for row in layer.to_dict("records"):
            _placemark(folder, row, row.pop(layer.geometry.name), name_column)
    ElementTree(root).write(path, "utf-8", xml_declaration=True)


def _placemark(folder: Element, row: dict[Any, Any], shape: Any, name_column: str | None) -> None:
    is_cluster = "id" not in row and "cluster" in row
    is_marked = row.get("significant", is_cluster) is True
    placemark = SubElement(folder, "Placemark")
    name = f"Cluster {row['cluster']}" if is_cluster else row.get(name_column) or row.get("id")
    SubElement(placemark, "name").text = _clean(name)
    SubElement(placemark, "styleUrl").text = "#outlined" if is_marked else "#weaker" if is_cluster else "#plain"
    fields = SubElement(placemark, "ExtendedData")
    for column, value in row.items():
        SubElement(SubElement(fields, "Data", name=_clean(column)), "value").text = _clean(value)
    parts = SubElement(placemark, "MultiGeometry")
    for part in shapely.get_parts(shapely.get_parts(shape)):
        if isinstance(part, shapely.Polygon):
            polygon = SubElement(parts, "Polygon")
            for k, ring in enumerate(shapely.get_rings(part)):
                _coordinates(
                    SubElement(SubElement(polygon, f"{'inner' if k else 'outer'}BoundaryIs"), "LinearRing"), ring
                )
        else:
            _coordinates(SubElement(parts, "Point" if isinstance(part, shapely.Point) else "LineString"), part)


def _coordinates(holder: Element, shape: Any) -> None:
    SubElement(holder, "coordinates").text = " ".join(f"{x:.6f},{y:.6f}" for x, y in shapely.get_coordinates(shape))


def write_shapefiles(layers: Mapping[str, gpd.GeoDataFrame], path: Path) -> None:
    """Write a zip with a shapefile for each layer, and a text file that gives the full names of their columns."""
    lines = [f"A shapefile's names have at most {_LONGEST_NAME} letters, and its texts {_LONGEST_TEXT}."]
    with ScratchFolder() as folder:
        for title, layer in layers.items():
            if layer.geom_type.str.removeprefix("Multi").nunique() > 1:
                raise DataError("A shapefile cannot hold both points and polygons. Save a .gpkg.")
            layer, names = plain(layer), dict[str, str]()
            for column in layer.columns.drop(layer.geometry.name):
                if (
                    layer[column].dtype == object
                    and max(len(as_text(v).encode()) for v in [*layer[column], ""]) > _LONGEST_TEXT
                ):
                    lines.append(f"{title}: {column} is too long, and is left out.")
                    layer = layer.drop(columns=column)
                    continue
                names[column] = _short_name(str(column), set(names.values()))
                lines += [f"{title}: {names[column]} is {column}."] * (names[column] != column)
            with ignoring_warnings("'crs' was not provided|.*not successfully written"):
                layer.replace([np.inf, -np.inf], np.nan).rename(columns=names).to_file(
                    folder / f"{title}.shp", encoding="utf-8"
                )
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for file in sorted(folder.glob("*.*")):
                if file.stem in layers:
                    archive.write(file, file.name)
            archive.writestr("README.txt", "\n".join(lines) + "\n")


def _short_name(name: str, taken: set[str]) -> str:
    letters = re.sub(r"\W", "_", name, flags=re.ASCII)
    shortened = (f"{letters[: _LONGEST_NAME - len(end)]}{end}" for end in ("", *(f"_{k}" for k in range(2, 1000))))
    return next(short for short in shortened if short.casefold() not in {own.casefold() for own in taken})


def _clean(value: Any) -> str:
    return _CONTROL_CHARACTERS.sub("", as_text(value))
