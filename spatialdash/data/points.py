"""Reading the locations of cases and controls."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pkgutil import resolve_name
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .areas import AreaData
from .errors import DataError, as_note, keyword, public, remark, warn
from .formats.files import Source
from .phrases import counted, number
from .projection import as_crs, plane_for
from .reading.described import Described
from .reading.files import Files, open_files
from .reading.ledger import Ledger
from .reading.origin import Origin
from .reading.reader import read
from .reading.settings import Reading
from .reading.subject import Subject
from .reading.wording import rows_in_words
from .shaping.choosing import Where, rows_of
from .shaping.cleaning import without_totals
from .shaping.groups import are_cases, cases_among, known_people, matched_sets
from .shaping.places import locate
from .sheet import Sheet
from .window import Window, WindowSource, outline_in, read_window

MATCHED_SET = "matched_set"
_FEW_FAR = 5  # distinct locations, or 1% of them if that is more
_NO_WINDOW = f"No window was given, so the points' convex hull is used. Give the study area as {keyword('window')}."


@dataclass(frozen=True, eq=False, repr=False)
class PointData(Described):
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
    subject: Subject = field(default_factory=lambda: Subject("cases and controls"))
    origin: Origin | None = None

    @property
    def description(self) -> str:
        """One sentence that says what is counted."""
        return self.subject.sentence("one study area", pd.Index([]))

    def read_from(self, origin: Origin, warnings: tuple[str, ...]) -> Self:
        """Return a copy with the `origin` and `warnings` of a finished reading.

        :meta private:
        """
        return replace(self, origin=origin, warnings=warnings)

    def titled_as(self, other: Self) -> Self:
        """Return a copy with the title of the data that this was selected from.

        :meta private:
        """
        return replace(self, title=other.title)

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
        """A row for each point, with `x` and `y` on the plane, `group` ("case" or "control") and any `matched_set`."""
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
        notes = tuple(remark(text) if as_note(text).code == "no_window" else text for text in self.warnings)
        areas = AreaData(table, title=self.title, warnings=notes, noun="point")
        areas.subject = self.subject
        areas.boundary = gpd.GeoSeries([self.window.polygon], crs=self.window.crs)
        return areas

    def __len__(self) -> int:
        return len(self._xy)

    def _repr_html_(self) -> str:
        return resolve_name("spatialdash.outputs.previews:as_html")(self)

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
        For points outside the window, which are left out. Without a window, for a few points far from the others.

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
    given = Reading(**locals(), points=True)
    points = read(open_files(given), given, apply_to_points)
    warn(points.warnings)
    return points


def apply_to_points(files: Files, reading: Reading) -> tuple[PointData, Reading]:
    """The cases and controls that a finished reading describes, and the reading with its ledger."""
    notes, group, matched = list(files.notes), reading.group, reading.matched or None
    places = {role: getattr(reading, role) or None for role in ("x", "y", "lon", "lat")}
    ledger = Ledger(files.main, partial(cases_among, group, reading.case))
    ledger.record("Only the chosen rows", rows := rows_of(files.main, reading.where))
    rows = without_totals(rows, rows.find("group", group), rows.matches("id"), notes)
    ledger.record("Without the rows of totals", rows)
    rows = known_people(rows, group, matched, places, reading.skip_unknown, notes)
    ledger.record("Without incomplete rows", rows)
    window = reading.window if files.shapes is None else outline_in(files.shapes, as_crs(reading.crs))
    window = None if window is False else window
    is_case = are_cases(rows, group, reading.case, notes)
    planar, points, _, coordinates = locate([rows], places, reading.crs, notes)
    if not any(places.values()) and rows.geometry is None:
        reading = reading.with_guess("Its name is a usual one for a coordinate.", **coordinates)
    if not (points.geom_type == "Point").all():
        raise DataError(
            f"{rows.label} has polygons. Give each person a point, or use read_areas for counts.", code="not_points"
        )
    if points.crs is None or (reading.x and not points.crs.is_geographic):
        points = gpd.GeoSeries.from_xy(*planar.T, crs=points.crs)
    if window is None:
        study_window = _hull(points)
        notes.append(public(_NO_WINDOW, code="no_window"))
        _doubt_far_points(rows, study_window.to_plane(points), notes)
    else:
        study_window = read_window(window, points.crs)
        notes += study_window.warnings
    xy = study_window.to_plane(points)
    inside = shapely.intersects_xy(study_window.polygon, *xy.T)
    for name, chosen in (("cases", is_case), ("controls", ~is_case)):
        if not (inside & chosen).any():
            raise DataError(
                f"{rows.label} has no {name} in the window. Check that the points and the window are in the same "
                "coordinate system, and that the two coordinates are not swapped.",
                code="outside_window",
            )
    if not inside.all():
        notes.append(
            public(
                f"{rows.label} has {counted((~inside).sum(), 'point')} outside the window, including "
                f"{counted((~inside & is_case).sum(), 'case')}. These were left out: {rows.rows(~inside)}.",
                f"{rows.label} has points outside the window, which were left out.",
                code="outside_window",
            )
        )
    sets = matched_sets(rows, matched, is_case, inside, notes)
    ledger.record("Without the points outside the study area", rows.only(inside))
    column = str(rows.find("group", group))
    origin = f"a case's {column} is {rows.text(column)[is_case][0]}" + f" in {rows.title}" * bool(rows.title)
    subject = Subject("cases and controls", rows=rows_in_words(reading.where or {}), origin=origin)
    data = PointData(
        xy[inside], is_case[inside], study_window, rows.title, tuple(notes), _ids(rows)[inside], sets, subject
    )
    return data, replace(reading, steps=ledger.closed())


def has_matched_sets(data: AreaData) -> bool:
    """Whether these areas are cases and controls that were matched."""
    return data.noun == "point" and MATCHED_SET in data.numeric_columns


def _ids(sheet: Sheet) -> np.ndarray:
    choices = [*map(sheet.text, sheet.matches("id")), np.array(sheet.frame.index.map(str)), np.arange(len(sheet.frame))]
    return next(ids for ids in choices if len(set(ids) - {""}) == len(ids))


def _doubt_far_points(rows: Sheet, xy: np.ndarray, notes: list[str]) -> None:
    """Warn if a few points stretch the window that is made around them all."""
    if not (is_far := _far_points(xy)).any():
        return
    times = np.ptp(xy, axis=0).max() / np.ptp(xy[~is_far], axis=0).max()
    advice = (
        "A risk surface then has the other points in a corner, on few cells, and can miss or invent a cluster. Correct "
        f"any wrong coordinates, or give the study area as {keyword('window')}, which leaves out what lies beyond it."
    )
    notes.append(
        public(
            f"{rows.label} has {counted(is_far.sum(), 'point')} far from all the others: {rows.rows(is_far)}. That "
            f"makes the study window {number(times, 2)} times as wide. {advice}",
            f"{rows.label} has one or more points far from all the others, which stretch the study window. {advice}",
            code="far_points",
        )
    )


def _far_points(xy: np.ndarray) -> np.ndarray:
    """Mark the few points that lie farther from the rest than the rest is wide. A second town is too many to mark."""
    places, place_of = np.unique(xy, axis=0, return_inverse=True)  # a geocoder puts all its failures on one spot
    order = np.hypot(*(places - np.median(places, axis=0)).T).argsort()
    places, n = places[order], len(places)
    lows, highs = np.minimum.accumulate(places), np.maximum.accumulate(places)
    for n_near in range(n - min(n // 10, max(_FEW_FAR, n // 100)), n):
        low, high, others = lows[n_near - 1], highs[n_near - 1], places[n_near:]
        if np.hypot(*(others - others.clip(low, high)).T).min() > (high - low).max():
            is_far = np.isin(place_of, order[n_near:])
            if is_far.mean() <= 0.1:
                return is_far
    return np.zeros(len(xy), bool)


def _hull(points: gpd.GeoSeries) -> Window:
    plane = plane_for(points, points.crs)
    hull = shapely.convex_hull(shapely.multipoints((points.to_crs(plane) if plane else points).to_numpy()))
    if not hull.area:
        raise DataError(
            f"The points lie on one line, so they enclose no area. Give the study area as {keyword('window')}.",
            code="no_window",
        )
    return Window(hull, plane, points.crs)
