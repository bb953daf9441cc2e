"""Finding each row's area, and matching it to a shape."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import DataError, as_remark, public
from ...phrases import counted, quoted
from ...sheet import USUAL_NAMES, Sheet
from ..cleaning import without, without_totals
from ..combining import placed_in
from ..ids import key_column, own_key, parts_of, respelled, with_id, with_zeros
from ..unknown import with_proven_zeros
from .tables import Tables

_MANY_CASES = 10
_BEDFORD = "51019"  # it kept its code when it took in a city, so an older table rightly has both


def find_ids(tables: Tables, *, per_case: bool, by_place: bool) -> None:
    """Find the column of area ids, and leave out the rows of totals."""
    main, name = tables.main, tables.id
    other = tables.shapes or tables.people
    if name is not None and not main.matches(name) and tables.people is not None and parts_of(tables.people, name):
        name = None  # the columns are those of the population table
    if by_place:
        column = None
    elif name is not None or other is None:
        column = main.find("id", name)
        column = _area_of_cases(main) if per_case and name is None and column else column
    else:
        column = own_key(main, other, tables.notes)
        if per_case and column in _usual_ids(main)[:1] and len(main.levels(str(column))) == len(main.frame):
            column = _area_of_cases(main)
    main = with_id(main, column)
    tables.id_column = column
    tables.main = without_any_totals(tables, main, column)
    if not per_case and len(tables.main.frame) < len(main.frame) and (cases := tables.column("cases")):
        totals = main.only(~main.frame.index.isin(tables.main.frame.index))
        if not totals.frame.empty:
            stated = totals.parsed(cases, whole=True)
            tables.main = with_proven_zeros(tables.main, cases, [*stated, np.nansum(stated)], tables.notes)


def without_any_totals(tables: Tables, sheet: Sheet, id_column: str | None) -> Sheet:
    names = [*tables.strata, *([tables.time] if tables.time else USUAL_NAMES["time"]), *USUAL_NAMES["name"]]
    labels = [column for name in names for column in sheet.matches(name)]
    return without_totals(sheet, id_column, labels, tables.notes)


def match_shapes(tables: Tables, by_place: bool) -> None:
    """Spell the ids as the shapes do, and refuse or leave out the rows that have no shape."""
    main, shapes, column, notes = tables.main, tables.shapes, tables.id_column, tables.notes
    if shapes is None:
        if column is not None:
            if tables.skip_unmatched:
                main = without(main, main.text(column) == "", column, "with no id", notes)
            tables.main = respelled(main, column, None, notes)
        return
    if by_place:
        if tables.boundaries and tables.people is not None:
            shapes = _one_edition(shapes, _areas_of(tables.people, shapes))
        elif tables.boundaries:
            shapes = _one_edition(shapes, set())
        tables.id_column = tables.shapes_key = key = key_column(shapes, tables.geometry_id, None, None, notes)
        tables.shapes = with_id(shapes, key)
        if key in main.frame:  # it may number the cases, and is about to hold their areas
            main = main.with_column(f"{key}_original", main.text(key))
        tables.main = placed_in(main, tables.shapes.keyed(key), key, tables.places, tables.crs, notes)
        tables.crs = None  # it applied to the cases, and not to the shapes
    elif column is None:
        raise DataError(
            f"{main.label} has no column with the ids in {shapes.label}. Name it with id=, and check that the shapes "
            f"are of the same areas. {main.choices()}"
        )
    else:
        ids = main.levels(column)
        key = tables.shapes_key = key_column(shapes, tables.geometry_id, column, ids, notes)
        tables.shapes = with_zeros(with_id(shapes, key), key, ids, notes)
        main = respelled(_with_names(main, column, tables.shapes), column, tables.shapes.levels(key), notes)
        tables.main = _with_shapes(tables, main, column, tables.shapes)
    _choose_shapes(tables, tables.shapes, str(tables.id_column))
    tables.listed = set(tables.main.levels(str(tables.id_column)))


def settle_boundaries(tables: Tables) -> None:
    """Keep only the built-in boundaries that a map of this table should have."""
    if tables.boundaries and tables.shapes is not None and tables.id_column is not None:
        ids = set(tables.main.levels(tables.id_column))
        if "replaces" in tables.shapes.frame:
            _doubt_editions(tables.main.label, tables.shapes, ids, tables.notes)
            shapes = _one_edition(tables.shapes, ids)
            states = {id[:2] for id in shapes.text("id")[np.isin(shapes.text(tables.shapes_key), list(ids))]}
            tables.shapes = shapes.only(np.array([id[:2] in states for id in shapes.text("id")]))


def _usual_ids(sheet: Sheet) -> list[str]:
    return [column for name in USUAL_NAMES["id"] for column in sheet.matches(name)]


def _area_of_cases(main: Sheet) -> str:
    """The column of area ids in a line list. One that differs on each of many rows is probably a case number."""
    found = _usual_ids(main)
    for column in found:
        if len(main.frame) < _MANY_CASES or len(main.levels(column)) < len(main.frame):
            return column
    raise DataError(
        f"{main.label}: {found[0]!r} differs on every row, as a case's number would. "
        f"Name the column of each case's area with id=. {main.choices()}"
    )


def _with_names(main: Sheet, column: str, shapes: Sheet) -> Sheet:
    """`main` with a column of names, if no table has one but they stand in the id's cell or in its twin column."""
    if any(sheet.matches(name) for sheet in (main, shapes) for name in USUAL_NAMES["name"]):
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
    ids = main.text(column)
    unmatched = ~pd.Series(ids, dtype=object).isin(known).to_numpy() | (ids == "")
    if not unmatched.any():
        return main
    cases = None if tables.per_case else tables.column("cases")
    if tables.skip_unknown and cases is not None:  # a row with no count needs no shape
        unknown = unmatched & np.isnan(main.parsed(cases, whole=True))
        told: list[str] = []
        main = without(main, unknown, column, f"with no shape and no number for {cases!r}", told)
        tables.notes.extend(map(as_remark, told))
        ids, unmatched = ids[~unknown], unmatched[~unknown]
    if not tables.skip_unmatched:
        way_out = "Make the ids match, or leave those rows out with skip_unmatched=True."
        if unmatched.all():
            way_out = "Check that it is of the same areas, or name other columns with id= and geometry_id=."
        elif cases is not None and np.isnan(main.parsed(cases, whole=True)[unmatched]).all():
            way_out = "They have no count either, so skip_unknown=True leaves them out."
        problem = "the id is missing" if not any(ids[unmatched]) else "the id has no shape"
        listed = replace(main, row_ids=ids)
        listed.refuse(unmatched, None, problem, f"{shapes.label} has ids such as {quoted(known[:3])}. {way_out}")
    more = ""
    if (
        cases
        and not tables.cumulative
        and unmatched.any()
        and (held := np.nansum(main.only(unmatched).parsed(cases, whole=True)))
    ):
        more = f"They hold {counted(held, 'case')}, which the areas where they belong now lack, unless they are totals."
    return without(main, unmatched, column, "whose id has no shape", tables.notes, more)


def _choose_shapes(tables: Tables, shapes: Sheet, column: str) -> None:
    """Apply the conditions on columns that only the shapes have."""
    for condition in [c for c in tables.postponed if not tables.main.matches(c.column)]:
        tables.postponed.remove(condition)
        tables.shapes = shapes = shapes.only(condition.kept(shapes, str(shapes.find("where", condition.column))))
        kept = pd.Series(tables.main.text(column), dtype=object).isin(shapes.levels(tables.shapes_key)).to_numpy()
        if not kept.any():
            raise DataError(
                f"{tables.main.label} has no row for the shapes that where= chooses by {condition.column!r}."
            )
        tables.main = tables.main.only(kept)


def _areas_of(people: Sheet, shapes: Sheet) -> set[str]:
    known = shapes.levels("id")
    key = key_column(people, None, None, known, [])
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
    for _ in replaced:  # one old county of Connecticut stands for all of them, since the new regions cut across them
        old = old.union(*(older for older in replaced.values() if older & old))
    unused = set().union(*({id} if older & old else older for id, older in replaced.items()))
    return shapes.only(~np.isin(shapes.text("id"), list(unused - ids))).without_columns(["replaces"])


def _doubt_editions(label: str, shapes: Sheet, ids: set[str], notes: list[str]) -> None:
    if both := [
        (id, min(older & ids)) for id, older in _replaced(shapes).items() if id in ids - {_BEDFORD} and older & ids
    ]:
        notes.append(
            public(
                f"{label} has both the old and the new codes of counties that were redrawn, such as {both[0][1]!r} and "
                f"{both[0][0]!r}, so their shapes overlap. Check that no case is counted under both."
            )
        )
