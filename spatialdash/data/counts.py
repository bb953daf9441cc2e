"""Reading counts by area."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .areas import COUNTS, AreaData
from .boundaries import CREDITS
from .errors import DataError, public, warn
from .formats.files import Hints, Source, is_table, open_source
from .limits import limits
from .shaping.breakdown import Breakdown, break_down, doubt_sums
from .shaping.choosing import Where, conditions_of
from .shaping.ids import Key, doubt_nested_areas, key_name
from .shaping.places import join_shapes, locate
from .shaping.rates import Rates, expected_counts, expected_from_cases
from .shaping.steps import combine
from .shaping.steps.tables import Tables, no_cases_error
from .shaping.unknown import doubt_missing_codes
from .sheet import Sheet, as_text


def read_areas(
    source: Source,
    *,
    geometry: Source | None = None,
    id: Key | None = None,
    cases: str | None = None,
    population: Source | None = None,
    expected: str | None = None,
    strata: str | Sequence[str] | None = None,
    rates: Rates | None = None,
    rates_per: float = 1,
    time: Key | None = None,
    where: Where | None = None,
    cumulative: bool | None = None,
    name: str | None = None,
    x: str | None = None,
    y: str | None = None,
    lon: str | None = None,
    lat: str | None = None,
    crs: Any = None,
    geometry_id: Key | None = None,
    population_table: Source | None = None,
    per_case: bool | None = None,
    time_unit: str | None = None,
    interpolate: bool = False,
    skip_unknown: bool = False,
    skip_unmatched: bool = False,
    zero: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | None = None,
    layer: str | None = None,
) -> AreaData:
    """Read and check case counts by area, or a line list to be counted into areas.

    A column that you do not name is recognized by its usual names.

    Parameters
    ----------
    source : path or DataFrame
        A table with one row for each area, or for each area, stratum and period, or a line list with one row for
        each case. It may also have a column for each period, or for each age and sex. It may be delimited text,
        Excel, Parquet, DBF, a Stata, SPSS, SAS or R file, any file of shapes, or a (Geo)DataFrame.
    geometry : path, GeoDataFrame or {"us_counties", "us_states", "countries"}, optional
        Shapes for the areas, matched by id: a zipped shapefile, GeoPackage, GeoJSON, TopoJSON, KML or GeoParquet, a
        table of points, or the name of built-in boundaries. Its other columns are kept too.
    id : str or list of str, optional
        The column of area ids, which are read as text, or its parts, such as ["STATE", "COUNTY"]. By default, the
        column whose values are in the geometry. Without one, the row numbers are used.
    cases : str, optional
        The column of observed counts.
    population, expected : str, optional
        The columns of the population at risk and of expected counts. Without `expected`, the expected counts come
        from the overall rate in each stratum. Without either, name the `time` column; only the permutation scan
        accepts such data. A file or DataFrame given as `population` is treated as `population_table`.
    strata : str or list of str, optional
        Columns such as age and sex, by which the expected counts are indirectly standardized.
    rates : path, DataFrame, Series or float, optional
        Reference rates to use in place of the data's own: a table with the `strata` columns and either `rate`,
        or `cases` and `population`. They must cover the same length of time as a row of counts.
    rates_per : float, default 1
        The number of people that a `rate` refers to, such as 100_000.
    time : str or list of str, optional
        The column of periods: years or other whole numbers, months (2020-03), quarters (2020Q1), weeks (2020-W09) or
        dates. Or its parts, such as ["year", "week"].
    where : dict, optional
        The rows to read, such as {"Sex": "Persons", "Year": [2019, 2020], "Age": {"not": "All ages"}}.
    cumulative : bool, optional
        Whether the counts are running totals, which are then turned into new cases. By default they are not, and
        counts that look like running totals get a warning.
    name : str, optional
        The column of area names, which summaries and hover text use.
    x, y : str, optional
        Columns of planar coordinates, which are used without projection.
    lon, lat : str, optional
        Columns of longitude and latitude, which are projected to meters. Without either pair, centroids are used.
    crs : optional
        The coordinate system of shapes or coordinates that do not state one, such as "EPSG:32618".
    geometry_id : str or list of str, optional
        The geometry's column of ids. By default, the column that has the same name as `id` or holds the same ids.
    population_table : path or DataFrame, optional
        The population, by id and any strata and periods, if it is not in `source` or in the geometry.
    per_case : bool, optional
        Whether the table is a line list, in which each row is one case with the `id` of its area or with coordinates.
        By default this is assumed, with a warning, if there is no column of cases and the rows repeat or are places.
    time_unit : {"day", "week", "mmwr", "month", "quarter", "year"}, optional
        The length of the periods into which dates are grouped. A "week" starts on Monday, and an "mmwr" week on Sunday.
    interpolate : bool, default False
        Whether the population table holds censuses. The population is linear between them and constant outside them.
    skip_unknown, skip_unmatched : bool, default False
        Leave out, with a warning, rows whose count is blank or suppressed, and rows whose id has no shape.
    zero : str, optional
        What the table writes for a count of 0, such as "-", or "" for a blank cell.
    encoding, decimal, dayfirst, sheet, layer : optional
        Needed only if a file is ambiguous, in which case the error message asks for them: the text encoding, the
        decimal mark, whether 03/04 means 3 April, the sheet of a workbook and the layer of a geometry file.

    Returns
    -------
    AreaData

    Raises
    ------
    DataError
        For a missing, negative or non-numeric count, a repeated id, or an area with no location. The message
        names the file, column, row and value.

    Warns
    -----
    DataWarning
        When a shape has no row of counts and is left out, or when something looks wrong but could be right.

    See Also
    --------
    read_points : Read the locations of individual cases and controls.
    read_satscan : Read a SaTScan project.

    References
    ----------
    Breslow and Day (1987), Statistical Methods in Cancer Research, volume 2. IARC.

    Examples
    --------
    >>> import spatialdash as sd
    >>> import pandas as pd
    >>> counts = pd.DataFrame({"id": ["a", "b"], "cases": [5, 3], "pop": [100, 300], "x": [0, 1], "y": [0, 0]})
    >>> areas = sd.read_areas(counts, population="pop")
    >>> areas.table["expected"].tolist()
    [2.0, 6.0]
    """
    notes: list[str] = []
    if is_table(population):
        population, population_table = None, population
    id, time, geometry_id = map(key_name, (id, time, geometry_id))
    if any(name is not None and not isinstance(name, str | int) for name in (id, cases, population, expected, time)):
        raise DataError("id, cases, population, expected and time must each be the name of a column.")
    hints = Hints(encoding, decimal, dayfirst, sheet, layer)
    columns_of_strata = [strata] if isinstance(strata, str) else [] if strata is None else list(strata)
    tables = Tables(
        main=open_source(source, "table", hints, notes),
        shapes=None if geometry is None else open_source(geometry, "geometry", hints.for_others, notes),
        people=None
        if population_table is None
        else open_source(population_table, "population table", hints.for_others, notes),
        id=id,
        geometry_id=geometry_id,
        names={"cases": cases, "population": population, "expected": expected},
        places={"x": x, "y": y, "lon": lon, "lat": lat},
        strata=columns_of_strata,
        time=time,
        time_unit=time_unit,
        where=conditions_of(where),
        zero=[] if zero is None else [as_text(zero)],
        per_case=per_case,
        cumulative=cumulative,
        crs=crs,
        interpolate=interpolate,
        skip_unknown=skip_unknown,
        skip_unmatched=skip_unmatched,
        notes=notes,
    )
    title = tables.main.title
    combine(tables)
    main, id_column = tables.main, tables.id_column
    parts = break_down(main, id_column, columns_of_strata, tables.time, tables.names, notes)
    limits.check("areas", len(main.frame) if id_column is None else len(main.levels(id_column)), main.label)
    if tables.cases_only and rates is None:
        observed = main.numbers("cases")
        cell_keys = main.text(str(id_column)), np.asarray(parts.periods)
        margins = expected_from_cases(observed, *cell_keys, list(parts.strata.values()))
        counts = {"cases": observed, "population": np.nan * observed, "expected": margins}
        used = ["cases"]
    else:
        counts, used = _counts(parts, tables.names, rates is not None, notes)
        doubt_sums(parts, counts, notes)
    is_supplied = "expected" in counts and not tables.cases_only
    if "expected" not in counts:
        counts["expected"] = expected_counts(
            parts, counts["cases"], counts["population"], rates, rates_per, hints.for_others, notes
        )
    taken = {id_column, parts.time, *used}

    sheets = [parts.by_area(tables.places, name, notes)]
    if tables.shapes is not None:
        sheets.append(join_shapes(sheets[0], tables.shapes, tables.shapes_key, tables.listed, notes))
    xy, shapes, plane = locate(sheets, tables.places, tables.crs, notes, taken=taken)
    ids = pd.Series(parts.sheet.row_ids if id_column is not None else _row_numbers(main), dtype=str)
    rows = pd.DataFrame({"id": ids, **({} if parts.periods is None else {"period": parts.periods}), **counts})
    columns = dict(rows.groupby("id", sort=False)[COUNTS].sum(min_count=1).reset_index())
    columns |= {"x": xy[:, 0], "y": xy[:, 1]}
    table = pd.DataFrame(columns | _other_columns(sheets, taken, columns))
    doubt_missing_codes(main.label, table.drop(columns=["x", "y", "expected"]), notes)
    doubt_nested_areas(main.label, table["id"], table["population"], notes)
    rows_as_read = None
    if parts.columns:
        rows_as_read = pd.DataFrame(dict(rows) | _other_columns([main], {id_column, *used}, dict(rows)))
    warn(dict.fromkeys(notes))
    areas = AreaData(
        gpd.GeoDataFrame(table, geometry=shapes),
        name_column=_name_column(table, name),
        title=title,
        warnings=tuple(dict.fromkeys(notes)),
        rows=rows_as_read,
        timed=parts.time is not None,
        strata=tuple(parts.strata),
        plane=plane,
    )
    areas.cases_only = tables.cases_only
    areas.expected_from = "rates" if rates is not None else "column" if is_supplied else "data"
    areas.line_list = tables.line_list
    areas.map_credit = CREDITS.get(tables.boundaries or "", "")
    return areas


def _row_numbers(sheet: Sheet) -> list[str]:
    index = sheet.frame.index
    return [str(label) for label in (index if index.is_unique else range(len(index)))]


def _name_column(table: pd.DataFrame, name: str | None) -> str | None:
    try:
        return Sheet(table, "The data").find("name", name)
    except DataError:
        if name is not None:
            raise
        return None  # several columns could hold the names, so the ids are used instead


def _counts(
    parts: Breakdown, names: dict[str, str | None], has_rates: bool, notes: list[str]
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Each row's cases, population and expected count (if given), and the columns that they came from."""
    sheet = parts.sheet
    columns = {}
    for role, name in names.items():
        column = sheet.find(role, name)
        # A guessed column is not used if the user named it for another role, or if it is empty.
        taken = column is not None and any(column in sheet.matches(n) for n in names.values() if n is not None)
        if column is not None and (name is not None or not (taken or (sheet.text(column) == "").all())):
            columns[role] = column
    if "cases" not in columns:
        raise no_cases_error(sheet)
    if len(columns) == 1:
        raise DataError(
            f"{sheet.label} has no population or expected counts. Name that column with population= or expected=, or "
            f"give a population_table=. If you have only cases, name their dates with time=. {sheet.choices()}"
        )
    if has_rates and ("population" not in columns or names["expected"] is not None):
        raise DataError("rates= turns a population into expected counts. Pass population=, and leave expected= out.")
    if (has_rates or parts.strata) and {"population", "expected"} <= set(columns) and names["expected"] is None:
        notes.append(
            public(
                f"{sheet.label}: the expected counts were calculated by indirect standardization, and the column "
                f"{columns.pop('expected')!r} was not used. To use it, name it with expected=."
            )
        )
    values = {
        role: sheet.numbers(column, negative=False, whole=role != "expected", offer=" with skip_unknown=True")
        for role, column in columns.items()
    }
    cases = values["cases"]
    for role in [role for role in columns if role != "cases"]:
        merge = "the row with another" if parts.columns else "the area with a neighbor"
        way_out = f"Correct it, merge {merge}, or leave it out."
        sheet.refuse((values[role] == 0) & (cases > 0), columns[role], "there are cases but it is 0", way_out)
        tiny = (values[role] > 0) & (values[role] < 1e-100)
        sheet.refuse(tiny, columns[role], "the value is too small", "Correct it.")
        if not values[role].any():
            raise DataError(f"{sheet.label}, column {columns[role]!r}: every value is 0. Check the column.")
    population = values.get("population", np.full(len(cases), np.nan))
    if (cases > population).any():
        notes.append(
            public(
                f"{sheet.label} has more cases than population in {sheet.rows(cases > population)}. "
                "Check that the two columns are not swapped.",
                f"{sheet.label} has more cases than population in some rows. Check that the two columns are not "
                "swapped.",
            )
        )
    return {"cases": cases, "population": population} | values, list(columns.values())


def _other_columns(sheets: list[Sheet], used: set[str | None], own: dict[str, Any]) -> dict[str, pd.Series]:
    """The columns that have no role. If one has the name of a result column but other values, it is renamed."""
    others: dict[str, pd.Series] = {}
    for sheet in sheets:
        for column in sheet.frame.columns:
            if column in used or sheet.frame[column].dtype == "geometry":
                continue
            values = sheet.typed(column).reset_index(drop=True)
            label = str(column)
            if label in own or label == "geometry":
                if values.isna().all() or (label in own and list(values) == list(own[label])):
                    continue
                label += "_original"
            others.setdefault(label, values)
    return others
