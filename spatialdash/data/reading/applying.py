"""Applying a complete `Reading` to the files, to get validated counts by area."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ..areas import COUNTS, AreaData
from ..boundaries import CREDITS
from ..errors import DataError, fix, keyword, public
from ..limits import limits
from ..shaping.breakdown import Breakdown, break_down, doubt_gaps, doubt_sums
from ..shaping.coverage import length_in_years
from ..shaping.ids import doubt_nested_areas
from ..shaping.places import join_shapes, locate
from ..shaping.rates import at_own_rates, at_reference_rates, check_expected, expected_from_cases
from ..shaping.steps import count_tables, line_lists, matching, surveys
from ..shaping.steps.left_out import Candidates
from ..shaping.steps.reshaping import reshape
from ..shaping.steps.tables import AMOUNTS, Tables
from ..shaping.times import is_time_like
from ..shaping.unknown import doubt_missing_codes
from ..sheet import Sheet, first_rows, header_key
from .describing import subject_of
from .files import Files
from .settings import Reading
from .subject import Subject, denominator_of


def apply(files: Files, reading: Reading) -> tuple[AreaData, Reading]:
    """Return the data, and the reading with its ledger filled in."""
    tables = Tables(files, reading)
    _check_settings(tables)
    reshape(tables)
    matching.match(tables)
    subject, candidates = subject_of(tables), Candidates(tables)
    if reading.weights:
        surveys.weigh(tables)
    elif reading.per_case:
        line_lists.count(tables)
    else:
        count_tables.complete(tables)
    count_tables.skip_unknown(tables)
    matching.settle_boundaries(tables)
    subject = replace(subject, denominator=denominator_of(tables), n_years_summed=tables.n_years_summed)
    areas = _assembled(tables, subject)
    areas.left_out = candidates.left_out_of(areas)
    return areas, replace(tables.reading, steps=tables.ledger.closed())


def _check_settings(tables: Tables) -> None:
    reading = tables.reading
    if reading.interpolate and tables.people is None:
        raise DataError(
            f"{keyword('interpolate')} needs a {keyword('population_table')} that has a row for each area and census.",
            code="bad_setting",
        )
    if not 0 < reading.rates_per < np.inf or (tables.rates is None and reading.rates_per != 1):
        raise DataError(
            f"{keyword('rates_per')} is {reading.rates_per!r}, but must be a number above 0, and can be used only "
            f"with {keyword('rates')}.",
            code="bad_setting",
        )


def _assembled(tables: Tables, subject: Subject) -> AreaData:
    """Build the `AreaData` from a main table that has a row for each count."""
    main, id_column, notes = tables.main, tables.id_column, tables.notes
    columns = _columns(tables)
    parts = break_down(main, id_column, tables.strata, tables.time, set(columns.values()), notes)
    chosen_by = [column for each in tables.where for column in tables.whole.matches(each.column)]
    is_of_people = tables.reading.per_case or tables.reading.weights
    if not (is_of_people or any(is_time_like(tables.whole, column) for column in chosen_by)):
        doubt_gaps(parts, notes)
    limits.check("areas", len(main.frame) if id_column is None else len(main.levels(id_column)), main.label)
    counts = _counts(tables, parts, columns, subject)
    used_columns = {id_column, parts.time, *columns.values()}

    sheets = [parts.by_area(tables.places, tables.reading.name or None, notes)]
    if tables.shapes is not None:
        sheets.append(join_shapes(sheets[0], tables.shapes, tables.shapes_key, tables.listed, notes))
    xy, shapes, plane, coordinates = locate(sheets, tables.places, tables.crs, notes, taken=used_columns)
    if not (any(tables.places.values()) or tables.reading.per_case or tables.cases_only):
        tables.reading = tables.reading.with_guess("Its name is a usual one for a coordinate.", **coordinates)
    ids = pd.Series(_row_numbers(main), dtype=str) if id_column is None else main.strings(id_column)
    ids = ids.reset_index(drop=True)
    rows = pd.DataFrame({"id": ids, **({} if parts.periods is None else {"period": parts.periods}), **counts})
    sums = rows[COUNTS].groupby(parts.area).sum(min_count=1)
    core_columns = {"id": ids[first_rows(parts.area)].reset_index(drop=True), **sums, "x": xy[:, 0], "y": xy[:, 1]}
    table = pd.DataFrame(core_columns | _other_columns(sheets, used_columns, core_columns))
    doubt_missing_codes(main.label, table.drop(columns=["x", "y", "expected"]), notes)
    if not tables.reading.weights:  # sample sizes do not show whether one area contains another
        doubt_nested_areas(main.label, table["id"], table["population"], notes)
    others = _other_columns([main], {id_column, *columns.values()}, dict(rows)) if parts.columns else {}
    areas = AreaData(
        gpd.GeoDataFrame(table, geometry=shapes),
        name_column=_name_column(tables, table),
        title=tables.whole.title,
        warnings=tuple(notes),
        rows=rows.join(pd.DataFrame(others, rows.index, copy=False)) if parts.columns else None,
        timed=parts.time is not None,
        strata=(*parts.strata, *tables.strata_of_people),
        plane=plane,
    )
    areas.subject, areas.cases_only, areas.line_list = subject, tables.cases_only, tables.line_list
    areas.expected_from = "rates" if tables.rates is not None else "column" if "expected" in columns else "data"
    areas.map_credit = CREDITS.get(tables.boundaries or "", "")
    return areas


def _columns(tables: Tables) -> dict[str, str]:
    """The columns of the cases, and of the population and the expected counts if there are any."""
    main, named = tables.main, {role: name for role, name in tables.names.items() if name not in (None, False)}
    columns = {role: str(main.find(role, named[role])) for role in AMOUNTS if role in named}
    if len(columns) == 1 and not (tables.cases_only and tables.rates is None):
        raise DataError(
            f"{main.label} has no population or expected counts. Name that column with {keyword('population')} or "
            f"{keyword('expected')}, or give a {keyword('population_table')}. If you have only cases, name their dates "
            f"with {keyword('time')}. {main.choices()}",
            code="no_population",
        )
    if tables.rates is not None and ("population" not in columns or tables.reading.expected):
        raise DataError(
            f"{keyword('rates')} turns a population into expected counts. Give a {keyword('population')}, and leave "
            f"{keyword('expected')} out.",
            code="bad_setting",
        )
    return columns


def _counts(tables: Tables, parts: Breakdown, columns: dict[str, str], subject: Subject) -> dict[str, np.ndarray]:
    """Each row's cases, population and expected count."""
    sheet, notes = parts.sheet, tables.notes
    values = {role: sheet.numbers(column, whole=role != "expected", counts=True) for role, column in columns.items()}
    cases, people = values["cases"], values.get("population", np.full(len(sheet.frame), np.nan))
    counts = {"cases": cases, "population": people} | values
    if not tables.reading.weights:
        _doubt_counts(sheet.label, tables.stacked.get("cases", columns["cases"]), cases, people, notes)
    if tables.cases_only:
        cells = sheet.text(str(tables.id_column)), np.asarray(parts.periods)
        return counts | {"expected": expected_from_cases(cases, *cells, list(parts.strata.values()))}
    _check_at_risk(parts, columns, values, notes)
    if not tables.reading.weights:
        doubt_sums(parts, counts, notes)
    if tables.rates is None:
        return counts if "expected" in counts else counts | {"expected": at_own_rates(parts, cases, people)}
    expected = values.get("expected")
    if expected is None:
        expected = at_reference_rates(parts, people, tables.rates, tables.reading.rates_per, notes)
    expected = expected * subject.years_per_person(pd.Index([]) if parts.periods is None else parts.periods.unique())
    is_open = tables.reading.per_case and subject.years is None and subject.time is not None
    check_expected(parts, cases, expected, length_in_years(subject.time) if is_open else 1, notes)
    return counts | {"expected": expected}


def _doubt_counts(label: str, column: str, cases: np.ndarray, people: np.ndarray, notes: list[str]) -> None:
    """Warn of averages and rates, which cannot be added as counts can."""
    if re.search(r"average|(^|_)(avg|mean)(_|$)", header_key(column)):
        text = (
            f"{label}: {column!r} seems to be an average. The tests take it for a count, so they understate the "
            "evidence. Multiply it by the number of years that it covers."
        )
        return notes.append(public(text, code="averages_as_counts"))
    if re.search(r"(^|_)(weighted|wtd)(_|$)", header_key(column)):
        text = (
            f"{label}: {column!r} seems to be a weighted count. The tests take it for a number of people, so they find "
            f"clusters that are not there. Read the survey's respondents, and name their {keyword('weights')}."
        )
        return notes.append(public(text, code="weighted_counts"))
    is_fractional = (cases % 1 > 0).sum() > 0.5 * (cases > 0).sum()
    # Fractional counts, such as cases shared among areas, still grow with the population.
    varies = len(cases) > 2 and np.ptp(people) > 0 and np.ptp(cases) > 0
    is_flat = np.isnan(people).all() or (varies and np.corrcoef(cases, people)[0, 1] < 0.2)
    if re.search(r"(^|_)(rates?|per|percent|incidence_rate)(_|$)|%", header_key(column)) or (is_fractional and is_flat):
        text = (
            f"{label}: the counts look like rates, and not like whole numbers of cases. Rates cannot be added or "
            "tested as counts, so every result would be wrong. Use the numbers of cases."
        )
        notes.append(public(text, code="rates_as_counts"))


def _check_at_risk(parts: Breakdown, columns: dict[str, str], values: dict[str, np.ndarray], notes: list[str]) -> None:
    sheet, cases = parts.sheet, values["cases"]
    for role in [role for role in columns if role != "cases"]:
        merge = "the row with another" if parts.columns else "the area with a neighbor"
        way_out = f"Correct it, merge {merge}, or leave it out with {fix(skip_unknown=True)}."
        nobody = (values[role] == 0) & (cases > 0)
        sheet.refuse(nobody, columns[role], "there are cases but it is 0", way_out, "nobody_at_risk")
        tiny = (values[role] > 0) & (values[role] < 1e-100)
        sheet.refuse(tiny, columns[role], "the value is too small", "Correct it.")
        if not values[role].any():
            raise DataError(
                f"{sheet.label}, column {columns[role]!r}: every value is 0. Check the column.", code="nobody_at_risk"
            )
    if (too_many := cases > values.get("population", np.inf)).any():
        fault, way_out = (
            f"{sheet.label} has more cases than population in",
            "Check that the two columns are not swapped.",
        )
        text = f"{fault} {sheet.rows(too_many)}. {way_out}"
        notes.append(public(text, f"{fault} some rows. {way_out}", code="more_cases_than_people"))


def _row_numbers(sheet: Sheet) -> list[str]:
    index = sheet.frame.index
    return [str(label) for label in (index if index.is_unique else range(len(index)))]


def _name_column(tables: Tables, table: pd.DataFrame) -> str | None:
    """Find the column of area names. It may come from any table, so this runs after the tables are joined."""
    name, sheet = tables.reading.name, Sheet(table, "The data")
    if name is not None:
        return None if name is False else sheet.find("name", name)
    with suppress(DataError):  # if several columns could hold the names, the ids are used instead
        if column := sheet.find("name"):
            tables.reading = tables.reading.with_guess("Its name is a usual one.", name=column)
            return column
    return None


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
