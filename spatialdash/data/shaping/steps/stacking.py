"""Deciding which columns of a wide table hold the cases and the population, and stacking them into rows."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import fix, public, remark
from ...phrases import joined, number, quoted
from ...reading.ledger import sum_of
from ...sheet import Sheet, header_key
from ..coverage import dates_in, years_of
from ..ids import ID_LIKE, Known, id_columns, parts_of, with_id
from ..labels import counterpart, is_total, kind_of
from ..times import is_time_like, period_column
from ..unknown import with_proven_zeros
from ..wide import Wide, by_area, by_period, by_stratum, day_comes_first, stacked, unread_columns
from .tables import Tables

_LEADING_COLUMNS = 8
_FEWEST_AGES = 60  # this many headings that end in two digits are single years of age


class Layout(NamedTuple):
    """The run of columns that holds the cases, and what each of its columns is: a "period", "stratum" or "area"."""

    wide: Wide
    stem: str
    by: str

    @property
    def columns(self) -> list[str]:
        return list(self.wide.runs[self.stem].values())


def layout_of(tables: Tables) -> Layout | None:
    """Return the main table's wide layout, with a column for each period, stratum or area, or None if it is long."""
    main, name, time = tables.main, tables.names["cases"], tables.time
    if name is not None and main.matches(name):
        return None
    lacks_cases = name is not None or not main.usual("cases")
    lacks_time = time is not None and not (main.matches(time) or parts_of(main, time))
    wide, by = by_stratum(main, _absent_strata(tables, main)), "stratum"
    if wide is None and (lacks_time or lacks_cases):
        wide, by = by_period(main, time if lacks_time else None), "period"
    if wide is None and lacks_cases and name is None and not (tables.id and main.matches(tables.id)):
        others = filter(None, (tables.shapes, tables.people))
        known = [Known(with_id(other, key).levels(key)) for other in others for key in id_columns(other)]
        wide, by = by_area(main, known), "area"
    if wide is None or (stem := wide.stem_for("cases", name, or_else=True)) is None:
        return None
    is_open = by == "period" and name is None and tables.reading.per_case is None
    return None if is_open and _has_only_flags(tables, wide, stem) else Layout(wide, stem, by)


def stack_counts(tables: Tables, layout: Layout) -> None:
    """Give the main table a row for each of its counts."""
    main, (wide, stem, by) = tables.main, layout
    stems = _stems(tables, wide, stem)
    totals = [*main.named_like(r"^(grand_)?total$"), *main.matches("cases")]
    totals += [
        column for column in main.columns if by == "area" and is_total(str(column)) and column not in layout.columns
    ]
    used = {column for stem in stems.values() for column in wide.runs[stem].values()}.union(totals)
    tables.ledger.cases_in = sum_of(["cases"])
    rows = stacked(main, wide, stems, [c for c in main.frame.columns if c not in used], tables.notes)
    tables.keep(rows, f"A row for each {joined(wide.names)}")
    named_columns = [
        column for name in filter(None, [tables.id, *tables.names.values()]) for column in main.matches(name)
    ]
    if unread := [column for column in unread_columns(main, wide, stem) if column not in named_columns]:
        tables.notes.append(
            public(
                f"{main.label}: the heading of {quoted(unread)} was not understood, so its counts were left out. If "
                "they belong with the others, write its heading as theirs are written.",
                code="heading_not_understood",
            )
        )
    if by == "period" and main.dayfirst is None and (dayfirst := day_comes_first(wide, stem)) is not None:
        tables.main = replace(tables.main, dayfirst=dayfirst)
        tables.notes.append(
            remark(
                f"{main.label}: the dates were read with the {'day' if dayfirst else 'month'} first, since they then "
                f"follow each other. If that is wrong, set {fix(dayfirst=not dayfirst)}.",
                code="day_or_month",
            )
        )
    tables.names |= {role: role for role in tables.names if role in stems}
    tables.summable |= set(wide.names)
    tables.stacked |= {role: stems[role] for role in tables.names if role in stems}
    if by == "period" and tables.reading.time is not False and not (tables.time and main.matches(tables.time)):
        tables.time = wide.names[0]
    tables.id = wide.names[0] if by == "area" else tables.id
    if totals:
        _compare_total(tables, main, totals[0])


def stack_people(tables: Tables, people: Sheet) -> Sheet:
    """Stack a wide population table into rows, keeping only the columns that could be keys."""
    name, people = tables.names["population"], _with_whole_years(tables, people)
    has_column = bool(people.usual("population") if name is None else people.matches(name))
    wide = by_stratum(people, _absent_strata(tables, people)) or (None if has_column else by_period(people, None))
    if wide is None or (stem := wide.stem_for("population", name, or_else=name is None or has_column)) is None:
        return people
    figures = {column for run in wide.runs.values() for column in run.values()}
    keys = [column for column in people.columns if column not in figures and _could_be_key(tables, people, column)]
    tables.names["population"], tables.stacked["population"] = "population", stem
    return stacked(people, wide, {"population": stem}, keys, tables.notes)


def _with_whole_years(tables: Tables, people: Sheet) -> Sheet:
    """`people` with headings such as POP_08 written as POP_2008, if they give every year that the cases have."""
    short = {c: match for c in people.columns if (match := re.fullmatch(r"(\D+)(\d\d)", str(c))) and not kind_of(c)}
    time = tables.time if tables.time and tables.main.matches(tables.time) else period_column(tables.main)
    if (
        len(short) < 2
        or time is None
        or tables.names["population"] in short
        or (dates := dates_in(tables.main, str(tables.main.find("time", time)))) is None
    ):
        return people
    years = {f"{year % 100:02}": year for year in years_of(dates)}
    names = {column: f"{match[1]}{years[match[2]]}" for column, match in short.items() if match[2] in years}
    is_dated = len(names) == len(years) and len(short) < _FEWEST_AGES
    return replace(people, frame=people.frame.rename(columns=names)) if is_dated else people


def _has_only_flags(tables: Tables, wide: Wide, stem: str) -> bool:
    """Whether this is a line list that says 1 or 0 for each period, as for a vaccination in each year."""
    main = tables.main
    ids = main.matches(tables.id) if tables.id else main.usual("id")
    if not ids or tables.strata or tables.where or main.usual("population"):
        return False
    return all(set(main.levels(c)) <= {"0", "1"} for c in wide.runs[stem].values()) and bool(main.repeats(ids).any())


def _absent_strata(tables: Tables, sheet: Sheet) -> list[str]:
    names = [*(tables.reading.strata or ()), *(condition.column for condition in tables.where)]
    return [name for name in dict.fromkeys(names) if counterpart(sheet, name) is None]


def _stems(tables: Tables, wide: Wide, of_cases: str) -> dict[str, str]:
    """Map each new column to its run: the cases, and every other run that covers the same periods or strata."""
    others = [stem for stem, run in wide.runs.items() if stem != of_cases and set(wide.runs[of_cases]) <= set(run)]
    stems = {"cases": of_cases}
    for role in ("population", "expected") if tables.people is None else ():
        if not tables.column(role) and (stem := wide.stem_for(role, tables.names[role], or_else=False)) in others:
            stems[role] = str(stem)
    return stems | {stem: stem for stem in others if stem and stem not in {*stems, *stems.values()}}


def _compare_total(tables: Tables, wide: Sheet, column: str) -> None:
    total = np.nansum(wide.parsed(column, whole=True))
    tables.main = with_proven_zeros(tables.main, "cases", [total], tables.notes)
    found = np.nansum(tables.main.parsed("cases", whole=True))
    if total and not np.isclose(found, total):
        tables.notes.append(
            public(
                f"{wide.label}: the column {column!r} adds up to {number(total)}, and the columns that were read add "
                f"up to {number(found)}. Check that none is missing. {wide.choices()}",
                f"{wide.label}: the column {column!r} differs from the sum of the columns that were read.",
                code="total_differs",
            )
        )


def _could_be_key(tables: Tables, people: Sheet, column: str) -> bool:
    """Whether a column could identify a row's area, stratum or period. A census has hundreds of columns that cannot."""
    named = [*filter(None, [tables.id, tables.time]), *tables.strata, *(c.column for c in tables.where)]
    is_named = any(column in (*people.matches(name), *parts_of(people, name)) for name in named)
    is_leading = people.columns.index(column) < _LEADING_COLUMNS and not re.search("(?i)pop", str(column))
    is_id = bool(re.search(ID_LIKE, header_key(column)))
    return is_named or is_leading or is_id or not people.is_numeric(column) or is_time_like(people, column)
