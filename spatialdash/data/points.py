"""Cases and controls as points."""

import os
import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .areas import AreaData
from .errors import DataError, warn
from .formats.files import Hints, Source, open_source
from .phrases import counted, listing
from .projection import as_crs, plane_for
from .shaping.cleaning import without_totals
from .shaping.places import locate
from .sheet import Sheet, as_text
from .window import Window, WindowSource, read_window, window_shapes

# Pairs of labels that need no explaining, the case's first.
_PLAIN_LABELS = (("case", "control"), ("cases", "controls"), ("1", "0"), ("true", "false"), ("yes", "no"))


@dataclass(frozen=True, eq=False, repr=False)
class PointData:
    """Checked case and control locations in a window. Make one with `read_points`.

    Attributes
    ----------
    window : Window
    title : str
    warnings : tuple of str
        What was left out or in doubt when it was read.
    """

    _xy: np.ndarray
    _is_case: np.ndarray
    window: Window
    title: str = ""
    warnings: tuple[str, ...] = ()
    _ids: np.ndarray | None = None

    @property
    def cases(self) -> np.ndarray:
        """The cases, as rows of (x, y) on the window's plane."""
        return self._xy[self._is_case]

    @property
    def controls(self) -> np.ndarray:
        """The controls, as rows of (x, y) on the window's plane."""
        return self._xy[~self._is_case]

    @property
    def table(self) -> gpd.GeoDataFrame:
        """A row for each point: `x` and `y` on the window's plane, and `group`, "case" or "control"."""
        x, y = self._xy.T.copy()
        columns = {"x": x, "y": y, "group": np.where(self._is_case, "case", "control")}
        return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(x, y), crs=self.window.crs)

    @cached_property
    def as_areas(self) -> AreaData:
        """Each point as an area of one person, which is how a binomial scan sees it.

        Its id is that of the source's id column, or else its row number there.
        """
        table = self.table
        table.insert(0, "id", pd.Series(range(len(self)) if self._ids is None else self._ids).astype(str))
        table = table.assign(cases=self._is_case.astype(float), population=1.0, expected=self._is_case.mean())
        areas = AreaData(table, title=self.title, warnings=self.warnings, noun="point")
        areas.boundary = gpd.GeoSeries([self.window.polygon], crs=self.window.crs)
        return areas

    def __len__(self) -> int:
        return len(self._xy)

    def __repr__(self) -> str:
        title = f"{self.title}: " if self.title else ""
        return f"<PointData {title}{counted(len(self.cases), 'case')}, {counted(len(self.controls), 'control')}>"


def read_points(
    source: Source,
    *,
    group: str | None = None,
    case: object = None,
    window: WindowSource = None,
    x: str | None = None,
    y: str | None = None,
    lon: str | None = None,
    lat: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    layer: str | None = None,
) -> PointData:
    """Read and check the locations of cases and controls.

    Parameters
    ----------
    source : path or DataFrame
        A file or a (Geo)DataFrame, with one row per person.
    group : str, optional
        The column that tells cases from controls.
    case : optional
        The value of `group` that marks a case. Not needed for case/control, 1/0, true/false or yes/no.
    window : shapely polygon, frame or path, optional
        The study area: polygons, or a table of corners. By default the points' convex hull, with a warning.
    x, y, lon, lat : str, optional
        Columns of planar coordinates, or of degrees. With neither pair, the frame's geometry serves.
    crs : optional
        The coordinate system of points that carry none. A window that carries none shares the points'.
    encoding, decimal, sheet, layer : str, optional
        As in `read_areas`.

    Returns
    -------
    PointData

    Raises
    ------
    DataError
        For a missing or non-numeric coordinate, a missing group, or no cases or no controls.

    Warns
    -----
    DataWarning
        For points outside the window, which are left out.
    """
    notes: list[str] = []
    hints = Hints(encoding, decimal, None, sheet, layer)
    rows = open_source(source, "table", hints, notes)
    rows = without_totals(rows, rows.find("group", group), rows.matches("id"), notes)
    if isinstance(window, str | os.PathLike):
        window = window_shapes(window, as_crs(crs), hints.for_others, notes)
    return _checked(rows, group, case, window, {"x": x, "y": y, "lon": lon, "lat": lat}, crs, notes)


def _checked(
    sheet: Sheet,
    group: str | None,
    case: object,
    window: WindowSource,
    places: dict[str, str | None],
    crs: Any,
    notes: list[str],
) -> PointData:
    is_case = _is_case(sheet, group, case, notes)
    planar, points = locate([sheet], places, crs, notes)
    if not (points.geom_type == "Point").all():
        raise DataError(f"{sheet.label} has polygons. Give each person a point, or use read_areas for counts.")
    if points.crs is None or (places["x"] is not None and not points.crs.is_geographic):
        points = gpd.GeoSeries.from_xy(*planar.T, crs=points.crs)
    if window is None:
        checked = _hull(points)
        notes.append("No window was given, so the points' convex hull serves. Pass the study area as window=.")
    else:
        checked = read_window(window, points.crs)
        notes += checked.warnings
    xy = checked.to_plane(points)
    inside = shapely.intersects_xy(checked.polygon, *xy.T)
    for name, chosen in (("cases", is_case), ("controls", ~is_case)):
        if not (inside & chosen).any():
            raise DataError(
                f"{sheet.label} has no {name} in the window. Check that both are in the same coordinates, and that "
                "these are not swapped."
            )
    if not inside.all():
        notes.append(
            f"{sheet.label} has {counted((~inside).sum(), 'point')} outside the window, left out, of which "
            f"{counted((~inside & is_case).sum(), 'case')}: {sheet.rows(~inside)}."
        )
    warn(notes, depth=1)
    return PointData(xy[inside], is_case[inside], checked, sheet.title, tuple(notes), _ids(sheet)[inside])


def _ids(sheet: Sheet) -> np.ndarray:
    choices = [*map(sheet.text, sheet.matches("id")), np.array(sheet.frame.index.map(str)), np.arange(len(sheet.frame))]
    return next(ids for ids in choices if len(set(ids) - {""}) == len(ids))


def _is_case(sheet: Sheet, group: str | None, case: object, notes: list[str]) -> np.ndarray:
    column = sheet.find("group", group)
    if column is None:
        raise DataError(f"{sheet.label} does not say who is a case. Name the column with group=. {sheet.choices()}")
    labels = np.array([_label(text) for text in sheet.text(column)], dtype=object)
    sheet.refuse(labels == "", column, "the group is missing", "Fill it in, or leave those rows out.")
    found = sorted(set(labels))
    place, values = f"{sheet.label}, column {column!r}", listing(list(map(repr, found)))
    marks = [_label(as_text(case))] if case is not None else [p[0] for p in _PLAIN_LABELS if set(found) == set(p)]
    if len(found) == 1:
        raise DataError(f"{place} holds only {values}. Both cases and controls are needed.")
    if not marks or marks[0] not in found:
        raise DataError(f"{place} holds {values}. Say which of these marks a case with case=.")
    unknown = np.isin(labels, ["na", "n/a", "nan", "null", "unknown", "?"]) & (len(found) > 2)
    sheet.refuse(unknown, column, "the group is not known", "Fill it in, or leave those rows out.")
    if len(found) > 2:
        notes.append(f"{place} holds {values}. All but {marks[0]!r} were taken as controls.")
    return labels == marks[0]


def _label(text: str) -> str:
    return re.sub(r"\.0*$", "", unicodedata.normalize("NFKC", text).casefold())


def _hull(points: gpd.GeoSeries) -> Window:
    plane = plane_for(points, points.crs)
    hull = shapely.convex_hull(shapely.multipoints((points.to_crs(plane) if plane else points).to_numpy()))
    if not hull.area:
        raise DataError("The points lie on one line, so they give no window. Pass the study area as window=.")
    return Window(hull, plane, points.crs)
