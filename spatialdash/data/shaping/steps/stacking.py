"""Deciding which columns of a wide table hold the cases and the population, and stacking them into rows."""

import re
from dataclasses import replace

import numpy as np

from ...errors import public, remark
from ...phrases import number, quoted
from ...sheet import USUAL_NAMES, Sheet, header_key
from ..ids import ID_LIKE, parts_of
from ..labels import counterpart
from ..times import is_time_like
from ..unknown import with_proven_zeros
from ..wide import Wide, by_period, by_stratum, day_comes_first, stacked, unread_columns
from .tables import Tables

_LEADING_COLUMNS = 8


def stack_counts(tables: Tables) -> None:
    """Stack the main table if it lacks the cases, periods or strata as a column, but has a column for each."""
    main, name, time = tables.main, tables.names["cases"], tables.time
    if name is not None and main.matches(name):
        return
    lacks_time = time is not None and not (main.matches(time) or parts_of(main, time))
    wide = by_stratum(main, _absent_strata(tables, main))
    is_by_period = wide is None
    if is_by_period and (lacks_time or name is not None or not any(map(main.matches, USUAL_NAMES["cases"]))):
        wide = by_period(main, time if lacks_time else None)
    if wide is None or (stem := wide.stem_for("cases", name, or_else=True)) is None:
        return
    if is_by_period and name is None and tables.per_case is None and _has_only_flags(tables, wide, stem):
        return
    stems = _stems(tables, wide, stem)
    totals = [*main.named_like(r"^(grand_)?total$"), *main.matches("cases")]
    used = {column for stem in stems.values() for column in wide.runs[stem].values()}.union(totals)
    tables.main = stacked(main, wide, stems, [c for c in main.frame.columns if c not in used], tables.notes)
    named = [column for name in filter(None, [tables.id, *tables.names.values()]) for column in main.matches(name)]
    if unread := [column for column in unread_columns(main, wide, stem) if column not in named]:
        tables.notes.append(
            public(
                f"{main.label}: the heading of {quoted(unread)} was not understood, so its counts were left out. If "
                "they belong with the others, write its heading as theirs are written."
            )
        )
    if is_by_period and main.dayfirst is None and (dayfirst := day_comes_first(wide, stem)) is not None:
        tables.main = replace(tables.main, dayfirst=dayfirst)
        tables.notes.append(
            remark(
                f"{main.label}: the dates were read with the {'day' if dayfirst else 'month'} first, since they then "
                f"follow each other. If that is wrong, pass dayfirst={not dayfirst}."
            )
        )
    tables.names |= {role: role for role in tables.names if role in stems}
    tables.summable |= set(wide.names)
    if is_by_period and (time is None or lacks_time):
        tables.time = wide.names[0]
    if totals:
        _compare_total(tables, main, totals[0])


def stack_people(tables: Tables, people: Sheet) -> Sheet:
    """The population table, stacked on the same terms. Only the columns that could be keys are kept."""
    name = tables.names["population"]
    has_column = any(map(people.matches, USUAL_NAMES["population"] if name is None else [name]))
    wide = by_stratum(people, _absent_strata(tables, people)) or (None if has_column else by_period(people, None))
    if wide is None or (stem := wide.stem_for("population", name, or_else=name is None or has_column)) is None:
        return people
    figures = {column for run in wide.runs.values() for column in run.values()}
    keys = [column for column in people.columns if column not in figures and _could_be_key(tables, people, column)]
    tables.names["population"] = "population"
    return stacked(people, wide, {"population": stem}, keys, tables.notes)


def _has_only_flags(tables: Tables, wide: Wide, stem: str) -> bool:
    """Whether this is a line list that says 1 or 0 for each period, as for a vaccination in each year."""
    main = tables.main
    ids = [column for name in ([tables.id] if tables.id else USUAL_NAMES["id"]) for column in main.matches(name)]
    if not ids or tables.strata or tables.where or any(map(main.matches, USUAL_NAMES["population"])):
        return False
    return all(set(main.levels(c)) <= {"0", "1"} for c in wide.runs[stem].values()) and bool(main.repeats(ids).any())


def _absent_strata(tables: Tables, sheet: Sheet) -> list[str]:
    names = [*tables.strata, *(condition.column for condition in tables.where)]
    return [name for name in dict.fromkeys(names) if counterpart(sheet, name) is None]


def _stems(tables: Tables, wide: Wide, of_cases: str) -> dict[str, str]:
    """The run for each new column: the cases, and every other run that covers the same periods or strata."""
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
            )
        )


def _could_be_key(tables: Tables, people: Sheet, column: str) -> bool:
    """Whether a column may say which area, stratum or period a row is of. A census has hundreds that do not."""
    named = [*filter(None, [tables.id, tables.time]), *tables.strata, *(c.column for c in tables.where)]
    is_named = any(column in (*people.matches(name), *parts_of(people, name)) for name in named)
    is_leading = people.columns.index(column) < _LEADING_COLUMNS and not re.search("(?i)pop", str(column))
    is_id = bool(re.search(ID_LIKE, header_key(column)))
    return is_named or is_leading or is_id or not people.is_numeric(column) or is_time_like(people, column)
