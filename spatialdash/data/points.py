"""Reading the locations of cases and controls."""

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
from .errors import DataError, public, remark, warn
from .formats.files import Hints, Source, open_source
from .phrases import counted, quoted
from .projection import as_crs, plane_for
from .shaping.choosing import Where, conditions_of
from .shaping.cleaning import without, without_totals
from .shaping.places import locate
from .sheet import USUAL_NAMES, Sheet, as_text, header_key
from .window import Window, WindowSource, read_window, window_shapes

MATCHED_SET = "matched_set"
# Pairs of labels that are recognized without `case=`. The label of the cases comes first.
_PLAIN_LABELS = (("case", "control"), ("cases", "controls"), ("1", "0"), ("true", "false"), ("yes", "no"))
_UNKNOWN = ["na", "n/a", "nan", "null", "missing", "?", "-", "unknown", "unk", "not known", "not stated"]
_UNKNOWN += ["desconocido", "ignorado", "inconnu", "unbekannt"]

_NO_WINDOW = "No window was given, so the points' convex hull is used. Pass the study area as window=."


@dataclass(frozen=True, eq=False, repr=False)
class PointData:
    """Checked locations of cases and controls within a study window. Create one with `read_points`.

    Attributes
    ----------
    window : Window
    title : str
    warnings : tuple of str
        The warnings that were raised when the data was read.
    """

    _xy: np.ndarray
    _is_case: np.ndarray
    window: Window
    title: str = ""
    warnings: tuple[str, ...] = ()
    _ids: np.ndarray | None = None
    _sets: np.ndarray | None = None

    @property
    def cases(self) -> np.ndarray:
        """The cases, as rows of (x, y) on the window's plane."""
        return self._xy[self._is_case]

    @property
    def controls(self) -> np.ndarray:
        """The controls, as rows of (x, y) on the window's plane."""
        return self._xy[~self._is_case]

    @property
    def matched_sets(self) -> np.ndarray | None:
        """The number of the matched set of each of the `cases` and then of the `controls`. None if none are matched."""
        return None if self._sets is None else np.concatenate([self._sets[self._is_case], self._sets[~self._is_case]])

    @property
    def table(self) -> gpd.GeoDataFrame:
        """A row for each point: `x` and `y` on the plane, `group` ("case" or "control") and any `matched_set`."""
        x, y = self._xy.T.copy()
        columns = {"x": x, "y": y, "group": np.where(self._is_case, "case", "control")}
        columns |= {} if self._sets is None else {MATCHED_SET: self._sets.copy()}
        return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(x, y), crs=self.window.crs)

    @cached_property
    def as_areas(self) -> AreaData:
        """Each point as an area with a population of one, which is the form that the Bernoulli scan uses.

        Each id comes from the source's id column, or otherwise is the row number in the source.
        """
        table = self.table
        table.insert(0, "id", pd.Series(range(len(self)) if self._ids is None else self._ids).astype(str))
        table = table.assign(cases=self._is_case.astype(float), population=1.0, expected=self._is_case.mean())
        # A search among the people themselves does not depend on the window.
        notes = tuple(remark(text) if text == _NO_WINDOW else text for text in self.warnings)
        areas = AreaData(table, title=self.title, warnings=notes, noun="point")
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
    matched: str | None = None,
    window: WindowSource = None,
    x: str | None = None,
    y: str | None = None,
    lon: str | None = None,
    lat: str | None = None,
    crs: Any = None,
    where: Where | None = None,
    skip_unknown: bool = False,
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
        The column that distinguishes cases from controls.
    case : optional
        The value of `group` that marks a case. Not needed for case/control, 1/0, true/false or yes/no.
    matched : str, optional
        The column that names each person's matched set: a case and its own controls. The Monte Carlo tests then
        permute the labels within each set.
    window : shapely polygon, DataFrame or path, optional
        The study area, as polygons or as a table of vertices. By default the points' convex hull, with a warning.
    x, y, lon, lat : str, optional
        Columns of planar coordinates, or of longitude and latitude. Without either pair, the geometry is used.
    crs : optional
        The coordinate system of points that do not state one. A window without one is assumed to share it.
    skip_unknown : bool, default False
        Leave out, with a warning, the people whose group, coordinates or matched set is blank or unknown.
    where, encoding, decimal, sheet, layer : optional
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

    See Also
    --------
    read_areas : Read case counts by area, or a line list without controls.
    circle : Make a circular study window.

    Examples
    --------
    >>> import spatialdash as sd
    >>> import pandas as pd
    >>> import shapely
    >>> people = pd.DataFrame({"x": [1, 2, 8], "y": [4, 5, 1], "diagnosis": ["larynx", "lung", "lung"]})
    >>> sd.read_points(people, group="diagnosis", case="larynx", window=shapely.box(0, 0, 10, 10))
    <PointData 1 case, 2 controls>
    """
    notes: list[str] = []
    hints = Hints(encoding, decimal, None, sheet, layer)
    rows = open_source(source, "table", hints, notes)
    for condition in conditions_of(where):
        rows = rows.only(condition.kept(rows, str(rows.find("where", condition.column))))
    rows = without_totals(rows, rows.find("group", group), rows.matches("id"), notes)
    places = {"x": x, "y": y, "lon": lon, "lat": lat}
    rows = _known(rows, group, matched, places, skip_unknown, notes)
    if isinstance(window, str | os.PathLike):
        window = window_shapes(window, as_crs(crs), hints.for_others, notes)
    is_case = _is_case(rows, group, case, notes)
    planar, points, _ = locate([rows], places, crs, notes)
    if not (points.geom_type == "Point").all():
        raise DataError(f"{rows.label} has polygons. Give each person a point, or use read_areas for counts.")
    if points.crs is None or (x is not None and not points.crs.is_geographic):
        points = gpd.GeoSeries.from_xy(*planar.T, crs=points.crs)
    if window is None:
        checked = _hull(points)
        notes.append(public(_NO_WINDOW))
    else:
        checked = read_window(window, points.crs)
        notes += checked.warnings
    xy = checked.to_plane(points)
    inside = shapely.intersects_xy(checked.polygon, *xy.T)
    for name, chosen in (("cases", is_case), ("controls", ~is_case)):
        if not (inside & chosen).any():
            raise DataError(
                f"{rows.label} has no {name} in the window. Check that the points and the window are in the same "
                "coordinate system, and that the two coordinates are not swapped."
            )
    if not inside.all():
        notes.append(
            public(
                f"{rows.label} has {counted((~inside).sum(), 'point')} outside the window, including "
                f"{counted((~inside & is_case).sum(), 'case')}. These were left out: {rows.rows(~inside)}.",
                f"{rows.label} has points outside the window, which were left out.",
            )
        )
    sets = _matched_sets(rows, matched, is_case, inside, notes)
    warn(notes)
    return PointData(xy[inside], is_case[inside], checked, rows.title, tuple(notes), _ids(rows)[inside], sets)


def has_matched_sets(data: AreaData) -> bool:
    """Whether these areas are cases and controls that were matched."""
    return data.noun == "point" and MATCHED_SET in data.numeric_columns


def _matched_sets(
    sheet: Sheet, name: str | None, is_case: np.ndarray, inside: np.ndarray, notes: list[str]
) -> np.ndarray | None:
    """The number of the set of each person `inside` the window."""
    if name is None:
        for column in sheet.frame.columns:
            if re.fullmatch(r"(match(ed|ing)?_?(set|pair|group)?|pair|set)_?(id|no|number)?", header_key(column)):
                notes.append(
                    public(f"{sheet.label} has a column {column!r}. If it holds matched sets, name it with matched=.")
                )
        return None
    column = str(sheet.find("matched", name))
    labels = sheet.text(column)
    sets, names = pd.factorize(labels[inside])
    share_of_cases = np.bincount(sets, is_case[inside]) / np.bincount(sets)
    if (one_sided := share_of_cases % 1 == 0).all():
        raise DataError(
            f"{sheet.label}, column {column!r}: no set has both a case and a control. Name the column in which a case "
            "and its controls have the same value."
        )
    if one_sided.any():
        notes.append(
            public(
                f"{sheet.label} has {counted(one_sided.sum(), 'matched set')} without both a case and a control, which "
                f"can add no evidence: {quoted(names[one_sided])}.",
                f"{sheet.label} has matched sets without both a case and a control, which can add no evidence.",
            )
        )
    return sets


def _known(
    sheet: Sheet, group: str | None, matched: str | None, places: dict[str, str | None], skip: bool, notes: list[str]
) -> Sheet:
    """The people about whom enough is known. The others are left out if `skip` is true, and otherwise refused."""
    gaps = []
    if (column := sheet.find("group", group)) is not None:
        codes, texts = sheet.coded(column)
        labels = np.array(list(map(_label, texts)), object)
        gaps.append((column, (labels == "")[codes], "the group is missing"))
        if len(set(labels) - {""}) > 2:
            gaps.append((column, np.isin(labels, _UNKNOWN)[codes], "the group is not known"))
    if matched is not None:
        column = str(sheet.find("matched", matched))
        gaps.append((column, sheet.text(column) == "", "the matched set is missing"))
    for pair in (("x", "y"), ("lon", "lat")) if sheet.geometry is None else ():
        columns = [
            found
            for role in pair
            for name in ([places[role]] if places[role] else USUAL_NAMES[role])
            for found in sheet.matches(str(name))
        ]
        if len(columns) == 2 and (any(map(places.get, pair)) or not any(places.values())):
            gaps += [
                (column, np.isin(sheet.text(column), ["", "NA", "N/A", "NaN", "NULL"]), "the value is missing")
                for column in columns
            ]
            break
    left = np.ones(len(sheet.frame), bool)
    for column, rows, problem in gaps:
        sheet.refuse(
            rows[left] & (not skip), column, problem, "Fill it in, or leave those rows out with skip_unknown=True."
        )
        sheet = without(sheet, rows[left], column, f"with no known {column!r}", notes)
        left &= ~rows
    return sheet


def _ids(sheet: Sheet) -> np.ndarray:
    choices = [*map(sheet.text, sheet.matches("id")), np.array(sheet.frame.index.map(str)), np.arange(len(sheet.frame))]
    return next(ids for ids in choices if len(set(ids) - {""}) == len(ids))


def _is_case(sheet: Sheet, group: str | None, case: object, notes: list[str]) -> np.ndarray:
    column = sheet.find("group", group)
    if column is None:
        raise DataError(f"{sheet.label} does not say who is a case. Name the column with group=. {sheet.choices()}")
    labels = np.array([_label(text) for text in sheet.text(column)], dtype=object)
    found = sorted(set(labels))
    place = f"{sheet.label}, column {column!r}"
    values = quoted(found)
    marks = [_label(as_text(case))] if case is not None else [p[0] for p in _PLAIN_LABELS if set(found) == set(p)]
    if len(found) == 1:
        raise DataError(f"{place} holds only {values}. Both cases and controls are needed.")
    if not marks or marks[0] not in found:
        raise DataError(f"{place} holds {values}. Say which of these marks a case with case=.")
    if len(found) > 2:
        notes.append(public(f"{place} holds {values}. All values except {marks[0]!r} were treated as controls."))
    return labels == marks[0]


def _label(text: str) -> str:
    return re.sub(r"\.0*$", "", unicodedata.normalize("NFKC", text).casefold())


def _hull(points: gpd.GeoSeries) -> Window:
    plane = plane_for(points, points.crs)
    hull = shapely.convex_hull(shapely.multipoints((points.to_crs(plane) if plane else points).to_numpy()))
    if not hull.area:
        raise DataError("The points lie on one line, so they enclose no area. Pass the study area as window=.")
    return Window(hull, plane, points.crs)
