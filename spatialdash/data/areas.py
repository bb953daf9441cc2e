"""Counts by area."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .errors import DataError, warn
from .files import Source, open_source
from .phrases import counted
from .places import join_shapes, locate
from .sheet import Sheet

_OWN_COLUMNS = ("id", "cases", "population", "expected", "x", "y", "geometry")


class AreaData:
    """Checked counts, one row per area. Make one with `read_areas`.

    Attributes
    ----------
    title, credit : str
        What the data is, and whom to credit for it.
    meanings : dict
        A few words on some of the other columns, for dashboards.
    warnings : tuple of str
        What was left out or in doubt when it was read.
    """

    def __init__(
        self,
        table: gpd.GeoDataFrame,
        *,
        name_column: str | None = None,
        title: str = "",
        warnings: tuple[str, ...] = (),
    ) -> None:
        self._table, self._name_column = table, name_column
        self.title, self.credit, self.warnings = title, "", warnings
        self.meanings: dict[str, str] = {}

    @property
    def table(self) -> gpd.GeoDataFrame:
        """A copy of the rows: `id`, `cases`, `population`, `expected`, `x`, `y` and the other columns.

        `population` is NaN when none was given. To change the data, edit the copy and read it again;
        first drop `expected`, or `x` and `y`, if they were worked out from what you changed.
        """
        return self._table.copy()

    @property
    def labels(self) -> np.ndarray:
        """What to call each area in a sentence: its name and id, or its id alone."""
        ids = self.column("id")
        if self._name_column is None:
            return ids
        names = Sheet(self._table, self.title).text(self._name_column)
        return np.where((names == "") | (names == ids), ids, names + " (" + ids + ")")

    @property
    def numeric_columns(self) -> list[str]:
        """The other columns that hold numbers, and so could be covariates."""
        numeric = self._table.select_dtypes(["number", "bool"], exclude="timedelta").columns
        return [column for column in numeric if column not in _OWN_COLUMNS]

    def column(self, name: str) -> np.ndarray:
        """A copy of one column."""
        return np.array(self._table[name], dtype=object if name == "id" else None)

    def covariate(self, name: str) -> np.ndarray:
        """A column as finite numbers, or a `DataError` that names the rows that are not."""
        sheet = Sheet(self._table, "The data's .table", row_ids=self.column("id"))
        column = str(sheet.find("a covariate", name))
        if not pd.to_numeric(self._table[column].astype(object), errors="coerce").notna().any():
            raise DataError(f"The covariate {name!r} holds no numbers. Give each category but one a column of 0 and 1.")
        return sheet.numbers(column)

    def size(self, size_by: str | None) -> np.ndarray:
        """Each area's "population" or "expected" count. None takes the first that the data has."""
        population = self.column("population")
        if size_by == "population" and np.isnan(population).all():
            raise DataError("The data has no population. Use size_by='expected', or read it with population=.")
        return self.column("expected") if size_by == "expected" or np.isnan(population).all() else population

    def __len__(self) -> int:
        return len(self._table)

    def __repr__(self) -> str:
        title = f"{self.title}: " if self.title else ""
        return f"<AreaData {title}{counted(len(self), 'area')}, {counted(self._table['cases'].sum(), 'case')}>"


def read_areas(
    source: Source,
    *,
    geometry: Source | None = None,
    id: str | None = None,
    cases: str | None = None,
    population: str | None = None,
    expected: str | None = None,
    name: str | None = None,
    x: str | None = None,
    y: str | None = None,
    lon: str | None = None,
    lat: str | None = None,
    crs: Any = None,
) -> AreaData:
    """Read and check counts by area. A column that is not named is found by its usual names.

    Parameters
    ----------
    source : path or DataFrame
        A CSV file, a GeoPackage or a (Geo)DataFrame, with one row per area.
    geometry : path or GeoDataFrame, optional
        Shapes for the areas, matched by id. Its other columns are kept too.
    id : str, optional
        The column of ids, which are read as text. With none, the rows' numbers serve.
    cases : str, optional
        The column of observed counts.
    population, expected : str, optional
        The columns of people at risk and of expected counts. One is needed. With no `expected`, every area
        is expected to have the overall rate.
    name : str, optional
        The column of names, for sentences and hover text.
    x, y : str, optional
        Columns of planar coordinates, taken as they are.
    lon, lat : str, optional
        Columns of degrees, which are projected to meters. With neither pair, centroids serve.
    crs : optional
        The coordinate system of shapes or coordinates that carry none, such as "EPSG:32618".

    Returns
    -------
    AreaData

    Raises
    ------
    DataError
        For a missing, negative or non-numeric count, a repeated id, or an area with no place. The message
        names the file, column, row and value.

    Warns
    -----
    DataWarning
        When a shape has no row and is left out, or when something looks wrong but could be right.
    """
    notes: list[str] = []
    sheet = open_source(source)
    id_column = sheet.find("id", id)
    if id_column is not None:
        sheet = sheet.keyed(id_column)
    sheets = [sheet]
    if geometry is not None:
        sheets.append(join_shapes(sheet, id_column, open_source(geometry, "geometry"), notes))
    counts, used = _counts(sheet, {"cases": cases, "population": population, "expected": expected}, notes)
    xy, shapes = locate(sheets, {"x": x, "y": y, "lon": lon, "lat": lat}, crs, notes, taken={id_column, *used})

    ids = sheet.row_ids if sheet.row_ids is not None else _row_numbers(sheet)
    columns = {"id": pd.Series(ids, dtype=str), **counts, "x": xy[:, 0], "y": xy[:, 1]}
    table = pd.DataFrame(columns | _other_columns(sheets, {id_column, *used}, columns))
    warn(notes)
    return AreaData(
        gpd.GeoDataFrame(table, geometry=shapes),
        name_column=_name_column(table, name),
        title=sheet.title,
        warnings=tuple(notes),
    )


def _row_numbers(sheet: Sheet) -> list[str]:
    index = sheet.frame.index
    return [str(label) for label in (index if index.is_unique else range(len(index)))]


def _name_column(table: pd.DataFrame, name: str | None) -> str | None:
    try:
        return Sheet(table, "The data").find("name", name)
    except DataError:
        if name is not None:
            raise
        return None  # several fit, and ids will do as well


def _counts(sheet: Sheet, names: dict[str, str | None], notes: list[str]) -> tuple[dict[str, np.ndarray], list[str]]:
    """The cases, population and expected counts, and the columns that they came from."""
    columns = {}
    for role, name in names.items():
        column = sheet.find(role, name)
        # A column that was only guessed gives way when it is named for another role, or is wholly empty.
        taken = column is not None and any(column in sheet.matches(n) for n in names.values() if n is not None)
        if column is not None and (name is not None or not (taken or (sheet.text(column) == "").all())):
            columns[role] = column
    if "cases" not in columns:
        raise DataError(f"{sheet.label} has no column of cases. Name it with cases=. {sheet.choices()}")
    if len(columns) == 1:
        raise DataError(
            f"{sheet.label} has no population or expected counts. Name one with population= or expected=. "
            + sheet.choices()
        )
    values = {role: sheet.numbers(column, negative=False) for role, column in columns.items()}
    cases = values["cases"]
    for role in [role for role in columns if role != "cases"]:
        way_out = "Correct it, merge the area with a neighbor, or leave it out."
        sheet.refuse((values[role] == 0) & (cases > 0), columns[role], "there are cases but it is 0", way_out)
        if not values[role].any():
            raise DataError(f"{sheet.label}, column {columns[role]!r}: every value is 0. Check the column.")
    population = values.get("population", np.full(len(cases), np.nan))
    if (cases > population).any():
        notes.append(
            f"{sheet.label} has more cases than population in {sheet.rows(cases > population)}. "
            "Check that the two columns are not swapped."
        )
    expected = values.get("expected", population * cases.sum() / population.sum())
    return {"cases": cases, "population": population, "expected": expected}, list(columns.values())


def _other_columns(sheets: list[Sheet], used: set[str | None], own: dict[str, Any]) -> dict[str, pd.Series]:
    """The columns that have no role. One whose name is taken by different values is kept under another."""
    others: dict[str, pd.Series] = {}
    for sheet in sheets:
        for column in sheet.frame.columns:
            if column in used or sheet.frame[column].dtype == "geometry":
                continue
            values, label = sheet.typed(column).reset_index(drop=True), str(column)
            if label in _OWN_COLUMNS:
                if values.isna().all() or (label in own and list(values) == list(own[label])):
                    continue
                label += "_original"
            others.setdefault(label, values)
    return others
