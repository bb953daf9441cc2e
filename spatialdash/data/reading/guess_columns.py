"""Guessing which columns hold the ids, the cases, the population and the expected counts."""

import re

from ..errors import DataError, fix, keyword, public, question, remark
from ..shaping.ids import ID_LIKE, key_column, own_key, parts_of, with_id
from ..shaping.labels import is_total, kind_in
from ..shaping.steps.count_tables import population_is_elsewhere
from ..shaping.steps.population import key_of
from ..shaping.steps.tables import AMOUNTS
from ..shaping.times import is_time_like
from ..shaping.wide import PEOPLE
from ..sheet import Sheet, header_key
from .draft import Draft

_USUAL = "Its name is a usual one."
_MANY_CASES = 10


def cases(draft: Draft) -> None:
    """Find the column of counts by its name."""
    if not draft.reading.per_case and "cases" not in draft.tables.stacked:
        _by_name(draft, "cases", draft.tables.main)


def _by_name(draft: Draft, role: str, sheet: Sheet) -> None:
    """Take the column with a usual name, unless it is empty or was named for another role."""
    if draft.is_open(role) and role not in draft.tables.stacked and (column := sheet.find(role)) is not None:
        names = filter(None, (getattr(draft.given, other) for other in AMOUNTS))
        if any(column in sheet.matches(name) for name in names) and sheet is draft.tables.main:
            draft.guess(f"The column {column!r} has another role.", **{role: False})
        elif any(sheet.levels(column)):
            draft.guess(_USUAL, **{role: column})
        else:
            draft.guess(f"The column {column!r} is empty.", **{role: False})


def id_column(draft: Draft, *, per_case: bool) -> tuple[str | None, str | None]:
    """The column of area ids, and any rival to it that would put the rows in other areas."""
    tables, main, name = draft.tables, draft.tables.main, draft.tables.id
    is_of_people = name is not None and not main.matches(name) and tables.people and parts_of(tables.people, name)
    if name is not None and not is_of_people:
        return main.find("id", name), None
    other = tables.shapes or tables.people
    column, rival = (main.find("id"), None) if other is None else own_key(main, other)
    usual = main.usual("id")
    if not (per_case and column in usual[:1]):
        return column, rival
    # In a line list, a column that differs on each of many rows probably holds case ids, not area ids.
    for column in usual:
        if len(main.frame) < _MANY_CASES or main.repeats([column]).any():
            return column, rival
    raise DataError(
        f"{main.label}: {usual[0]!r} differs on every row, as a case's number would. Name the column of each case's "
        f"area with {keyword('id')}. {main.choices()}",
        code="no_ids",
    )


def ids(draft: Draft) -> None:
    """Find the columns of ids in the table and in the shapes."""
    tables = draft.tables
    column, rival = (None, None) if draft.reading.id is False else id_column(draft, per_case=draft.reading.per_case)
    if column is not None and (draft.is_open("id") or not tables.main.matches(draft.reading.id)):
        other = tables.shapes or tables.people
        draft.guess(f"Its values are found in {other.title or other.label.lower()}." if other else _USUAL, id=column)
        tables.id, tables.main = column, with_id(tables.main, column)
    if rival is not None:
        text = (
            f"{tables.main.label} has two columns of ids, which put some rows in different areas. Choose "
            f"{fix(id=column)}, which was used, or {fix(id=rival)}."
        )
        draft.notes.append(question(text, code="several_ids"))
    if tables.shapes is None or not draft.is_open("geometry_id"):
        return
    if column is not None:
        key = key_column(tables.shapes, column, tables.main.levels(column))
        if tables.boundaries == "countries" and key == "iso2" and "fips" in header_key(column):
            _doubt_fips(draft, column, tables.shapes)
        draft.guess("It holds the same ids as the table.", geometry_id=key)
    elif draft.reading.per_case:
        draft.guess(_USUAL, geometry_id=key_column(tables.shapes, None, None))


def _doubt_fips(draft: Draft, column: str, countries: Sheet) -> None:
    """Warn about two-letter country codes labeled FIPS, or refuse them if they are not all ISO codes too."""
    main = draft.tables.main
    text = (
        f"{main.label}: the FIPS codes of countries are not their ISO codes, so if {column!r} holds FIPS codes, rows "
        f"land in the wrong countries. Name a column of ISO codes or of names with {keyword('id')}."
    )
    if not set(main.levels(column)) <= set(countries.levels("iso2")):
        raise DataError(text, code="fips_countries")
    draft.notes.append(public(text, code="fips_countries"))


def own_population(draft: Draft) -> None:
    """Find the population in a table of counts that has it under a name such as "Total population"."""
    tables, main = draft.tables, draft.tables.main
    if draft.reading.per_case or tables.people is not None:
        return
    _by_name(draft, "population", main)
    if draft.is_open("population") and tables.has_no_people() and draft.given.time is None:
        found = [
            c for c in main.named_like(rf"{PEOPLE}|denominator") if main.is_numeric(c) and c != tables.column("cases")
        ]
        found = [column for column in found if not re.search(r"(?i)rate|per\b|%|density", str(column))]
        if len(found) == 1:
            draft.guess("It is the only column whose name suggests people.", population=found[0])


def population_and_expected(draft: Draft) -> None:
    """Find the population column in a separate table, and decide whether to use a column of expected counts."""
    tables, per_case = draft.tables, draft.reading.per_case
    other_table = tables.people or tables.shapes if per_case or population_is_elsewhere(tables) else None
    if other_table is not None:
        _by_name(draft, "population", other_table)
    is_lacking = draft.is_open("population") and "population" not in tables.stacked
    if is_lacking and (people := tables.people) and not people.find("expected") and tables.id_column is not None:
        _population_by_content(draft, people)
    sheet = other_table if per_case else tables.main
    has_population = draft.reading.population or "population" in tables.stacked
    if sheet is None or not draft.is_open("expected") or (column := sheet.find("expected")) is None:
        return
    if has_population and (tables.rates is not None or draft.reading.strata) and any(sheet.levels(column)):
        draft.guess("They are calculated by indirect standardization.", expected=False)
        text = (
            f"{sheet.label}: the expected counts were calculated by indirect standardization, and the column "
            f"{column!r} was not used. To use it, name it with {keyword('expected')}."
        )
        draft.notes.append(public(text, code="column_not_used"))
    else:
        _by_name(draft, "expected", sheet)


def _population_by_content(draft: Draft, people: Sheet) -> None:
    """Guess a population column that has no usual name, if only one column could be the population."""
    key = key_of(draft.tables, people)
    keys = {key, *parts_of(people, key), *people.named_like(ID_LIKE)}
    numeric = [column for column in people.columns[:200] if column not in keys and people.is_numeric(column)]
    figures = [column for column in numeric if not (kind_in(people, column) or is_time_like(people, column))]
    totals = [c for c, caption in people.captions.items() if re.fullmatch(r"(Estimate)?\W*Total\W*", caption)]
    totals = totals or [column for column in figures if is_total(str(column))]
    named_like_people = [column for column in people.named_like(PEOPLE) if column in figures]
    for found in (totals, named_like_people, figures, people.named_like(r"^(obs_)?value$")):
        if len(found) == 1 and found[0] in people.columns:
            draft.guess(f"It is the only column of {people.label} that can be the population.", population=found[0])
            text = f"{people.label}: the column {found[0]!r} was taken as the population."
            draft.notes.append(remark(text, code="column_guessed"))
            return
