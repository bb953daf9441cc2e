"""Finding each row's area, and matching it to a shape."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import DataError, Remark, fix, keyword, public
from ...phrases import counted, quoted
from ...sheet import USUAL_NAMES, Sheet
from ..cleaning import without, without_blanks, without_totals
from ..combining import placed_in
from ..ids import key_column, respelled, with_id, with_zeros
from ..squares import SQUARE, in_squares
from ..unknown import with_proven_zeros
from .tables import Tables

_BEDFORD = "51019"  # it kept its code when it absorbed a city, so an older table rightly has both codes


def match(tables: Tables) -> None:
    """Leave out the rows of totals, and give each other row the id of its shape."""
    main = tables.main
    tables.id_column = column = None if tables.id is None else main.find("id", tables.id)
    tables.keep(without_any_totals(tables, main, column), "Without the rows of totals")
    if tables.reading.per_case:
        _without_incomplete_cases(tables)
    elif len(tables.main.frame) < len(main.frame) and (cases := tables.column("cases")):
        totals = main.frame.index.isin(tables.main.frame.index) == 0
        if totals.any():
            stated = main.only(totals).parsed(cases, whole=True)
            tables.main = with_proven_zeros(tables.main, cases, [*stated, np.nansum(stated)], tables.notes)
    _match_shapes(tables)


def is_by_place(tables: Tables) -> bool:
    """Whether the cases of a line list are to be put in areas by their coordinates."""
    has_places = any(tables.places.values()) or tables.main.geometry is not None
    return bool(tables.reading.per_case and tables.id is None and has_places)


def without_any_totals(tables: Tables, sheet: Sheet, id_column: str | None) -> Sheet:
    names = [*tables.strata, *([tables.time] if tables.time else USUAL_NAMES["time"]), *USUAL_NAMES["name"]]
    labels = [column for name in names for column in sheet.matches(name)]
    return without_totals(sheet, id_column, labels, tables.notes, _places_named_all(tables, sheet, id_column))


def _places_named_all(tables: Tables, sheet: Sheet, id_column: str | None) -> set[str]:
    """Return ids such as All Saints that are real places, since they have a shape or are too small to be a total."""
    ids = (
        set() if id_column is None else {id for id in sheet.levels(id_column) if re.match("(?i)all|total|overall", id)}
    )
    if id_column is None or not ids:
        return set()
    if tables.shapes is not None:
        return {id for column in tables.shapes.columns[:200] for id in ids.intersection(tables.shapes.levels(column))}
    ids = {id for id in ids if id.casefold().startswith("all")}
    amount = tables.column("population", sheet) or tables.column("cases", sheet)
    sizes = np.nan_to_num(sheet.parsed(amount, whole=True)) if amount else np.ones(len(sheet.frame))
    return {id for id in ids if 0 < sizes[sheet.is_among(id_column, [id])].sum() < 0.45 * sizes.sum()}


def _without_incomplete_cases(tables: Tables) -> None:
    main, reading = tables.main, tables.reading
    places = [main.find(role, name) for role, name in tables.places.items() if name and is_by_place(tables)]
    needed = [None if reading.skip_unmatched else tables.id_column, tables.time, *places, *tables.strata_columns()]
    tables.keep(
        without_blanks(main, filter(None, needed), reading.skip_unknown, tables.notes), "Without incomplete cases"
    )


def _match_shapes(tables: Tables) -> None:
    """Spell the ids as the shapes do, and refuse or leave out the rows that have no shape."""
    main, shapes, column, notes = tables.main, tables.shapes, tables.id_column, tables.notes
    if shapes is None and is_by_place(tables):
        tables.main, tables.shapes = in_squares(main, tables.places, tables.crs, notes)
        tables.id_column = tables.shapes_key = SQUARE
        tables.crs = None
    if shapes is None:
        if column is not None:
            if tables.reading.skip_unmatched:
                main = without(main, main.text(column) == "", column, "with no id", notes, code="unmatched_rows")
            tables.keep(respelled(main, column, None, notes), "Without the rows that have no id")
        return
    if tables.reading.geometry_id is None:
        raise DataError(
            f"{main.label} has no column with the ids in {shapes.label}. Name it with {keyword('id')}, and check that "
            f"the shapes are of the same areas. {main.choices()}",
            code="no_ids",
        )
    shapes = with_id(shapes, tables.reading.geometry_id)
    key = tables.shapes_key = str(shapes.find("geometry_id", tables.reading.geometry_id))
    shapes = shapes.only(shapes.text(key) != "") if tables.boundaries else shapes  # some shapes lack this code
    if column is None and is_by_place(tables):
        if tables.boundaries:
            shapes = _one_edition(shapes, set() if tables.people is None else _areas_of(tables.people, shapes))
        tables.id_column, tables.shapes = key, shapes
        if key in main.frame:  # it may hold case numbers, and is about to be overwritten with area ids
            main = main.with_column(f"{key}_original", main.text(key))
        placed = placed_in(main, shapes.keyed(key), key, tables.places, tables.crs, notes)
        tables.keep(placed, "Without the cases that lie in no shape")
        tables.crs = None  # it applied to the cases, and not to the shapes
    elif column is None:
        raise DataError(f"Name the column of {main.label} that has the ids with {keyword('id')}.", code="no_ids")
    else:
        tables.shapes = with_zeros(shapes, key, main.levels(column), notes)
        main = respelled(_with_names(main, column, tables.shapes), column, tables.shapes.levels(key), notes)
        tables.keep(_with_shapes(tables, main, column, tables.shapes), "Without the rows that have no shape")
    _choose_shapes(tables, tables.shapes, str(tables.id_column))
    tables.listed = set(tables.main.levels(str(tables.id_column)))


def settle_boundaries(tables: Tables) -> None:
    """Keep only the built-in boundaries that a map of this table should have."""
    if tables.boundaries and tables.shapes is not None and tables.id_column is not None:
        ids = set(tables.main.levels(tables.id_column))
        if tables.boundaries == "us_zips":  # the country has too many to list those without a row
            tables.shapes = tables.shapes.only(tables.shapes.is_among(tables.shapes_key, ids))
        elif "replaces" in tables.shapes.frame:
            _doubt_editions(tables.main.label, tables.shapes, ids, tables.notes)
            shapes = _one_edition(tables.shapes, ids)
            states = {id[:2] for id in shapes.text("id")[shapes.is_among(tables.shapes_key, ids)]}
            tables.shapes = shapes.only(np.array([id[:2] in states for id in shapes.text("id")]))


def _with_names(main: Sheet, column: str, shapes: Sheet) -> Sheet:
    """Add a name column to `main` if no table has one, from ids like "08001 Adams" or from the column beside a code."""
    if main.usual("name") or shapes.usual("name"):
        return main
    if str(column).endswith(" Code") and (twin := main.matches(column.removesuffix(" Code"))):
        return main.with_column("name", main.text(twin[0]))
    codes, ids = main.coded(column)
    names = [re.fullmatch(r"\d{2,} [-– ]*([^\W\d].*)|(.*\S) *\(\d{4,}\)", id) for id in ids]
    if 2 * sum(map(bool, names)) <= len(ids):
        return main
    return main.with_column("name", np.array([(m[1] or m[2]) if m else "" for m in names], object)[codes])


def _with_shapes(tables: Tables, main: Sheet, column: str, shapes: Sheet) -> Sheet:
    known = shapes.levels(tables.shapes_key)
    unmatched = ~main.is_among(column, set(known) - {""})
    if not unmatched.any():
        return main
    ids = main.text(column)
    cases = None if tables.reading.per_case else tables.column("cases")
    if tables.reading.skip_unknown and cases is not None:  # a row with no count needs no shape
        unknown = unmatched & np.isnan(main.parsed(cases, whole=True))
        main = without(main, unknown, column, f"with no shape and no number for {cases!r}", tables.notes, kind=Remark)
        ids, unmatched = ids[~unknown], unmatched[~unknown]
    if not tables.reading.skip_unmatched:
        way_out = f"Make the ids match, or leave those rows out with {fix(skip_unmatched=True)}."
        if unmatched.all():
            way_out = (
                f"Check that it is of the same areas, or name other columns with {keyword('id')} and "
                f"{keyword('geometry_id')}."
            )
        elif cases is not None and np.isnan(main.parsed(cases, whole=True)[unmatched]).all():
            way_out = f"They have no count either, so {fix(skip_unknown=True)} leaves them out."
        problem = "the id is missing" if not any(ids[unmatched]) else "the id has no shape"
        listed = replace(main, row_ids=ids)
        listed.refuse(
            unmatched, None, problem, f"{shapes.label} has ids such as {quoted(known[:3])}. {way_out}", "no_shape"
        )
    more = ""
    if (
        cases
        and not tables.reading.cumulative
        and unmatched.any()
        and (total := np.nansum(main.only(unmatched).parsed(cases, whole=True)))
    ):
        more = (
            f"They hold {counted(total, 'case')}, which the areas where they belong now lack, unless they are totals."
        )
    return without(main, unmatched, column, "whose id has no shape", tables.notes, more, code="unmatched_rows")


def _choose_shapes(tables: Tables, shapes: Sheet, column: str) -> None:
    """Apply the conditions on columns that only the shapes have."""
    for condition in [c for c in tables.postponed if not tables.main.matches(c.column)]:
        tables.postponed.remove(condition)
        tables.shapes = shapes = shapes.only(condition.kept(shapes, str(shapes.find("where", condition.column))))
        kept = pd.Series(tables.main.text(column), dtype=object).isin(shapes.levels(tables.shapes_key)).to_numpy()
        if not kept.any():
            raise DataError(
                f"{tables.main.label} has no row for the shapes that {keyword('where')} chooses by "
                f"{condition.column!r}.",
                code="no_rows_left",
            )
        tables.keep(tables.main.only(kept), f"Only the shapes chosen by {condition.column}")


def _areas_of(people: Sheet, shapes: Sheet) -> set[str]:
    known = shapes.levels("id")
    key = key_column(people, None, known)
    return set(respelled(with_id(people, key), key, known, []).levels(key))


def _replaced(shapes: Sheet) -> dict[str, set[str]]:
    pairs = zip(shapes.text("id"), shapes.text("replaces"), strict=True)
    return {id: set(older.split(",")) for id, older in pairs if older}


def _one_edition(shapes: Sheet, ids: set[str]) -> Sheet:
    """Where counties were redrawn, keep the old ones if the table uses them, and otherwise the new."""
    if "replaces" not in shapes.frame:
        return shapes
    replaced = _replaced(shapes)
    old = ids.intersection(set().union(*replaced.values()))
    for _ in replaced:  # one old Connecticut county implies all of them, since the new regions cut across them
        old = old.union(*(older for older in replaced.values() if older & old))
    unused = set().union(*({id} if older & old else older for id, older in replaced.items()))
    return shapes.only(~shapes.is_among("id", unused - ids)).without_columns(["replaces"])


def _doubt_editions(label: str, shapes: Sheet, ids: set[str], notes: list[str]) -> None:
    if both := [
        (id, min(older & ids)) for id, older in _replaced(shapes).items() if id in ids - {_BEDFORD} and older & ids
    ]:
        notes.append(
            public(
                f"{label} has both the old and the new codes of counties that were redrawn, such as {both[0][1]!r} and "
                f"{both[0][0]!r}, so their shapes overlap. Check that no case is counted under both.",
                code="redrawn_counties",
            )
        )
