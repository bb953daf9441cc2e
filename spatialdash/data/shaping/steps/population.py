"""Bringing a separate table of population into the same areas, strata and periods as the cases."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import DataError, public, remark
from ...phrases import listing, quoted
from ...sheet import Sheet
from ..censuses import between_censuses
from ..choosing import Condition
from ..combining import time_of
from ..ids import ID_LIKE, key_column, parts_of, respelled, with_id, with_zeros
from ..labels import Band, band_of, bands_of, counterpart, in_terms_of, is_total, kind_of, merged_bands, sex_of
from ..repeats import distinct_labels, how_to_choose, labels_within, refuse_nested, summed, totals_among
from ..times import is_time_like, with_time
from ..wide import PEOPLE
from .matching import without_any_totals
from .tables import Tables


def matched(tables: Tables, *, per_case: bool = False) -> tuple[Sheet, tuple[str, str]]:
    """The table with the population, and the columns of ids in the main table and in it."""
    main, column, people, notes = tables.main, tables.id_column, tables.people, tables.notes
    if column is None:
        raise DataError(f"{main.label} needs area ids to be matched to a population. Pass id=. {main.choices()}")
    if people is None:
        assert tables.shapes is not None
        return tables.shapes, (column, tables.shapes_key)
    known = main.levels(column) if tables.shapes is None else tables.shapes.levels(tables.shapes_key)
    key = key_column(
        people, None, tables.id if parts_of(people, tables.id or "") else column, main.levels(column), notes
    )
    people = with_id(people, key)
    if tables.shapes is None:
        tables.main = with_zeros(main, column, people.levels(key), notes)
        known = tables.main.levels(column)
    people = respelled(people, key, known, notes)
    if not per_case:  # a few cases may share a sex or an age by chance
        people = _like_the_cases(tables, people, key)
    size = tables.names["population"] = _column_of(tables, people, key)
    for name in tables.strata:
        people = _in_same_strata(tables, people, name)
    if tables.time is not None and (
        own := tables.time if parts_of(people, tables.time) else time_of(people, tables.time)
    ):
        people = with_time(people, own, notes)[0]
    keys = [key, *(str(people.find("strata", name)) for name in tables.strata)]
    keys += filter(None, [tables.time and time_of(people, tables.time)])
    if size is not None:
        people = _summed(tables, people, keys, size)
    return without_any_totals(tables, people, key), (column, key)


def _like_the_cases(tables: Tables, people: Sheet, key: str) -> Sheet:
    """If all the counts are of one sex, age band or year, keep only the population of that one."""
    main, strata = tables.main, tables.strata_columns()
    is_timed = tables.time is not None or tables.interpolate
    for ours in [column for column in main.columns[:200] if column not in strata]:
        kind, theirs = kind_of(ours), counterpart(people, ours)
        if theirs is None or not (kind or (not is_timed and is_time_like(main, ours))):
            continue
        label, *others = main.levels(ours)
        if others or not label or is_total(label):
            continue
        (rows,) = Condition(theirs, [label], False).found(people, theirs)
        if rows.any() and not rows.all() and people.repeats([key]).any():
            people = people.only(rows)
            tables.summable.add(theirs)
            tables.notes.append(
                remark(f"{people.label}: the rows whose {theirs!r} is {label!r} were used, as in {main.label}.")
            )
        elif not rows.any() and ((kind == "sex" and sex_of(label)) or (kind == "age" and band_of(label))):
            tables.notes.append(
                public(
                    f"{main.label} has only the {ours!r} {label!r}, but the population in {people.label} is of "
                    f"{quoted(people.levels(theirs))}. Check that the cases and the population are of the same people."
                )
            )
    return people


def interpolated(tables: Tables, people: Sheet, key: str, periods: pd.Index | None) -> Sheet:
    census = time_of(people, tables.time or "time")
    column = people.find("population", tables.names["population"])
    if periods is None or census is None or column is None:
        raise DataError(
            "interpolate=True needs the periods of the cases, named with time=, and the population and the date "
            f"of each census in {people.label}. {people.choices()}"
        )
    return between_censuses(people, key, tables.strata, census, column, periods.unique())


def _column_of(tables: Tables, people: Sheet, key: str) -> str | None:
    """The column of population. Without a usual name, it is the only one that can be."""
    if (column := people.find("population", tables.names["population"])) is not None or people.find("expected"):
        return column
    totals = [c for c, caption in people.captions.items() if re.fullmatch(r"(Estimate)?\W*Total\W*", caption)]
    keys = {key, *parts_of(people, key), *people.named_like(ID_LIKE), *filter(None, [time_of(people, "time")])}
    figures = [c for c in people.columns[:200] if c not in keys and not kind_of(c) and people.is_numeric(c)]
    values = people.named_like(r"^(obs_)?value$")
    for found in (totals, [c for c in people.named_like(PEOPLE) if c in figures], figures, values):
        if len(found) == 1 and found[0] in people.columns:
            tables.notes.append(remark(f"{people.label}: the column {found[0]!r} was taken as the population."))
            return found[0]
    return None


def _in_same_strata(tables: Tables, people: Sheet, name: str) -> Sheet:
    """Give the two tables the same labels for a sex, or the narrowest age bands that fit both."""
    main, ours = tables.main, str(tables.main.find("strata", name))
    theirs = counterpart(people, name)
    if theirs is None:
        raise DataError(
            f"{people.label} has no column {name!r}, so it cannot give the population of each stratum. Use a table "
            f"that has, or leave {name!r} out of strata=. {people.choices()}"
        )
    if not people.matches(name):
        people = replace(people, frame=people.frame.rename(columns={theirs: name}))
        theirs = name
    our_labels, their_labels = main.levels(ours), people.levels(theirs)
    if {label.casefold() for label in our_labels} <= {label.casefold() for label in their_labels}:
        return people
    if kind_of(name) != "age":
        return _relabeled(
            people, theirs, dict(zip(their_labels, in_terms_of(their_labels, our_labels, name), strict=True))
        )
    our_bands, their_bands = bands_of(our_labels), bands_of(their_labels)
    if not (our_bands and their_bands):
        return people
    refuse_nested(people.only(np.isin(people.text(theirs), list(their_bands))), [theirs], [], None)
    common = merged_bands([*our_bands.values(), *their_bands.values()])
    _refuse_misfit(main.label, people.label, our_bands, their_bands, common)
    unheld = [wide for wide in common if not any(map(wide.holds, their_bands.values()))]
    if unheld and not (tables.skip_unmatched or tables.skip_unknown):
        raise DataError(
            f"{main.label} has the ages {listing(unheld)}, for which {people.label} has no population. Its ages are "
            f"{quoted(their_labels, most=24)}. If each of those stands for a band, write it like '5-14' or '85+'. "
            "Otherwise add those ages there, or leave their cases out with skip_unmatched=True."
        )

    def renaming(bands: dict[str, Band]) -> dict[str, str]:
        return {label: next(str(wide) for wide in common if wide.holds(band)) for label, band in bands.items()}

    tables.notes.append(
        remark(
            f"The ages in {main.label} and {people.label} were put into the bands that both can give: "
            f"{listing(common, most=24)}."
        )
    )
    tables.main = _relabeled(main, ours, renaming(our_bands))
    tables.summable |= {f"{ours} as written", f"{theirs} as written"}
    return _relabeled(people, theirs, renaming(their_bands))


def _refuse_misfit(label: str, other: str, ours: dict[str, Band], theirs: dict[str, Band], common: list[Band]) -> None:
    """Refuse bands that would set cases against the population of other ages. Single years may simply be absent."""
    for wide in common:
        sides = [[band for band in bands.values() if wide.holds(band)] for bands in (ours, theirs)]
        if not all(sides) or all(band.first == band.last for band in sides[0]):
            continue
        spans = [(min(band.first for band in side), max(band.last for band in side)) for side in sides]
        is_everyone = len(common) == 1 and min(map(len, sides)) > 1
        if spans[0] != spans[1] or is_everyone:
            raise DataError(
                f"The age bands of {label} ({listing(sorted(sides[0]))}) and of {other} ({listing(sorted(sides[1]))}) "
                "do not begin and end at the same ages. Use a population in single years, or in the same bands."
            )


def _relabeled(sheet: Sheet, column: str, new: dict[str, str]) -> Sheet:
    """`sheet` with new labels. If some merge, the old ones are kept, to tell those rows from duplicates."""
    codes, texts = sheet.coded(column)
    labels = np.array([new.get(text, text) for text in texts], object)
    if len(set(labels)) < len(labels):
        sheet = sheet.with_column(f"{column} as written", texts[codes])
    return sheet.with_column(column, labels[codes])


def _summed(tables: Tables, people: Sheet, keys: list[str], size: str) -> Sheet:
    """One row for each of the `keys`. The totals of any other breakdown are used, or else its parts are summed."""
    for column in keys[1:]:
        wanted = {label.casefold() for found in tables.main.matches(column) for label in tables.main.levels(found)}
        totals = [label for label in people.levels(column) if is_total(label) and label.casefold() not in wanted]
        if totals and len(totals) < len(people.levels(column)):
            people = people.only(~np.isin(people.text(column), totals))
    labels = labels_within(people, keys, [size])
    if not labels or people.repeats([*keys, *labels]).any():
        return people  # duplicates are refused when the tables are joined
    sizes = people.parsed(size, whole=True)
    for column in filter(kind_of, labels):
        if len(totals := totals_among(people, column, people.groups(keys), [sizes])) == 1:
            tables.notes.append(remark(f"{people.label}: the rows whose {column!r} is {totals[0]!r} were used."))
            rows = people.text(column) == totals[0]
            people, sizes = people.only(rows), sizes[rows]
    if not (labels := labels_within(people, keys, [size])):
        return people
    parts = [column for column in labels if kind_of(column) or column in tables.summable]
    if people.repeats([*keys, *parts]).any():
        way_out = how_to_choose(people, [*keys, *parts], [size])
        people.refuse(people.repeats([*keys, *parts]), keys[0], "the id is repeated", way_out)
    refuse_nested(people, parts, keys, sizes)
    if told := [column for column in distinct_labels(people, parts) if column not in tables.summable]:
        tables.notes.append(remark(f"{people.label}: the population was summed over {quoted(told)}."))
    return summed(people, keys, {size: np.where(sizes >= 0, sizes, np.nan)})
