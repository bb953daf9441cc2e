"""Bringing a separate table of population into the same areas, strata and periods as the cases."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import DataError, Remark, fix, keyword, public, remark
from ...phrases import listing, quoted
from ...sheet import Sheet, header_key
from ..breakdown import break_down
from ..censuses import between_censuses
from ..choosing import Condition
from ..cleaning import without
from ..ids import key_column, parts_of, respelled, with_id, with_zeros
from ..labels import (
    Band,
    band_of,
    bands_of,
    counterpart,
    from_lower_bounds,
    in_terms_of,
    is_total,
    kind_in,
    kind_of,
    merged_bands,
    sex_of,
)
from ..rates import at_reference_rates
from ..repeats import adds_up, distinct_labels, how_to_choose, labels_within, refuse_nested, summed, totals_among
from ..times import is_time_like, period_column, with_time
from .matching import without_any_totals
from .tables import Tables

_CENSUS_AGES = {"0": "All ages", "18": "85+"} | {str(k): f"{5 * k - 5}-{5 * k - 1}" for k in range(1, 18)}


def matched(tables: Tables) -> tuple[Sheet, tuple[str, str]]:
    """Return the prepared population table, and the names of the id columns in the main table and in that table."""
    main, column, people, notes = tables.main, tables.id_column, tables.people, tables.notes
    if column is None:
        raise DataError(
            f"{main.label} needs area ids to be matched to a population. Name them with {keyword('id')}. "
            f"{main.choices()}",
            code="no_ids",
        )
    _doubt_everyone(tables, people or tables.shapes)
    if people is None:
        assert tables.shapes is not None
        return tables.shapes, (column, tables.shapes_key)
    key = key_of(tables, people)
    people = with_id(people, key)
    if tables.shapes is None:
        tables.main = with_zeros(main, column, people.levels(key), notes)
    known = tables.main.levels(column) if tables.shapes is None else tables.shapes.levels(tables.shapes_key)
    people = _with_census_ages(tables, _without_copies(tables, respelled(people, key, known, notes), key), key)
    if not tables.reading.per_case:  # a few cases may share a sex or an age by chance
        people = _like_the_cases(tables, people, key)
    for name in tables.strata:
        people = _in_same_strata(tables, people, name)
    people, time = _in_periods(tables, people)
    strata = [str(people.find("strata", counterpart(people, name) or name)) for name in tables.strata_of_people]
    keys = [key, *(str(people.find("strata", name)) for name in tables.strata), *filter(None, [time])]
    size = people.find("population", tables.names["population"] or None)
    people = without_any_totals(
        tables, people if size is None else _summed(tables, people, [*keys, *strata], size), key
    )
    return _with_expected(tables, people, keys, strata, time) if strata else people, (column, key)


def key_of(tables: Tables, people: Sheet) -> str:
    """Return the population table's id column. This may name a multi-column key, which `with_id` adds."""
    column = str(tables.id_column)
    return key_column(people, tables.id if parts_of(people, tables.id or "") else column, tables.main.levels(column))


def _doubt_everyone(tables: Tables, people: Sheet | None) -> None:
    """Warn if the cases were filtered by a stratum such as sex or age that the population table lacks."""
    for condition in [each for each in tables.where if kind_of(each.column) and each.test != "not"]:
        is_everyone = is_total(condition.values[0]) or (kind_of(condition.column) == "sex" and condition.has_several)
        if people is not None and not (is_everyone or counterpart(people, condition.column)):
            text = (
                f"The cases were chosen by {condition.column!r}, but the population in {people.label} is not given by "
                "it. Unless it counts only the same people, every rate is too low."
            )
            tables.notes.append(public(text, code="population_of_everyone"))


def _without_copies(tables: Tables, people: Sheet, key: str) -> Sheet:
    """Drop exact duplicate rows if they are few. If they are many, a distinguishing column may be missing."""
    if not people.repeats([key]).any():
        return people
    copies = pd.Series(people.groups(people.columns[:200])).duplicated().to_numpy()
    why = "that repeat an earlier row"
    return without(people, copies & (copies.mean() < 0.4), key, why, tables.notes, kind=Remark, code="repeated_rows")


def _with_census_ages(tables: Tables, people: Sheet, key: str) -> Sheet:
    """Spell out the Census Bureau's codes for age: 0 is everyone, and 1 to 18 are bands of five years."""
    column, size = counterpart(people, "age"), tables.column("population", people)
    if column is None or size is None or {"0", *people.levels(column)} != set(_CENSUS_AGES):
        return people
    if "0" in people.levels(column):  # SEER has the same codes, in which 0 is the infants
        is_census = adds_up(people, column, "0", people.groups([key]), [people.parsed(size, whole=True)])
    else:
        is_census = header_key(column) == "agegrp"
    if not is_census:
        return people
    text = f"{people.label}, column {column!r} was read as the Census Bureau's codes, in which 1 means ages 0 to 4."
    tables.notes.append(remark(text, code="coded_ages"))
    return _relabeled(people, column, _CENSUS_AGES)


def _in_periods(tables: Tables, people: Sheet) -> tuple[Sheet, str | None]:
    """Return the population with its periods in one column, and that column's name (None for a single census)."""
    if tables.time is None:
        return people, None
    if (own := tables.time if parts_of(people, tables.time) else period_column(people, tables.time)) is None:
        return people, None
    people, time = with_time(people, own, tables.notes)
    if len(census := people.levels(time)) > 1 or tables.reading.interpolate:
        return people, period_column(people, tables.time)
    if tables.main.levels(tables.time) != census:
        text = f"{people.label}: the population of {census[0]} was used for every period."
        tables.notes.append(remark(text, code="one_census"))
    return people.without_columns([c for c in people.columns[:200] if c == time or is_time_like(people, c)]), None


def _with_expected(tables: Tables, people: Sheet, keys: list[str], strata: list[str], time: str | None) -> Sheet:
    """The population summed over the `strata` that the cases lack, with the cases that the reference rates expect."""
    assert tables.rates is not None
    size = str(people.find("population", tables.names["population"] or None))
    parts = break_down(people, keys[0], [*tables.strata, *strata], time, {size}, [])
    sizes = parts.sheet.numbers(size, counts=True)
    expected = at_reference_rates(parts, sizes, tables.rates, tables.reading.rates_per, tables.notes)
    return summed(people, keys, {size: sizes, "expected": expected})


def _like_the_cases(tables: Tables, people: Sheet, key: str) -> Sheet:
    """If all the counts are for one sex, age band or year, keep only the matching rows of the population."""
    main, strata = tables.main, tables.strata_columns()
    is_timed = tables.time is not None or tables.reading.interpolate
    for ours in [column for column in main.columns[:200] if column not in strata]:
        kind, theirs = kind_of(ours), counterpart(people, ours)
        if theirs is None or not (kind or (not is_timed and is_time_like(main, ours))):
            continue
        label, *others = main.levels(ours)
        if others or not label or is_total(label):
            continue
        (rows,) = Condition(theirs, [label]).found(people, theirs)
        if rows.any() and not rows.all() and people.repeats([key]).any():
            people = people.only(rows)
            tables.summable.add(theirs)
            tables.notes.append(
                remark(
                    f"{people.label}: the rows whose {theirs!r} is {label!r} were used, as in {main.label}.",
                    code="population_chosen",
                )
            )
        elif not rows.any() and ((kind == "sex" and sex_of(label)) or (kind == "age" and band_of(label))):
            tables.notes.append(
                public(
                    f"{main.label} has only the {ours!r} {label!r}, but the population in {people.label} is of "
                    f"{quoted(people.levels(theirs))}. Check that the cases and the population are of the same people.",
                    code="population_of_others",
                )
            )
    return people


def interpolated(tables: Tables, people: Sheet, key: str, periods: pd.Index | None) -> Sheet:
    census = period_column(people, tables.time)
    column = people.find("population", tables.names["population"] or None)
    if periods is None or census is None or column is None:
        raise DataError(
            f"{keyword('interpolate')} needs the periods of the cases, named with {keyword('time')}, and the "
            f"population and the date of each census in {people.label}. {people.choices()}",
            code="bad_setting",
        )
    return between_censuses(people, key, tables.strata, census, column, periods.unique())


def _in_same_strata(tables: Tables, people: Sheet, name: str) -> Sheet:
    """Give the two tables the same labels for a sex, or the narrowest age bands that fit both."""
    main, ours = tables.main, str(tables.main.find("strata", name))
    theirs = counterpart(people, name)
    if theirs is None:
        raise DataError(
            f"{people.label} has no column {name!r}, so it cannot give the population of each stratum. Use a table "
            f"that has, or leave {name!r} out of {keyword('strata')}. {people.choices()}",
            code="no_column",
        )
    if not people.matches(name):
        people = replace(people, frame=people.frame.rename(columns={theirs: name}))
        theirs = name
    our_labels, their_labels = main.levels(ours), people.levels(theirs)
    if {label.casefold() for label in our_labels} <= {label.casefold() for label in their_labels}:
        return people
    if kind_of(name) != "age":
        new = dict(zip(their_labels, in_terms_of(their_labels, our_labels, name), strict=True))
        if not {label.casefold() for label in our_labels} & {label.casefold() for label in new.values()}:
            raise DataError(
                f"The {name!r} is written as {quoted(our_labels)} in {main.label}, and as {quoted(their_labels)} in "
                f"{people.label}. Codes are not guessed, so write it the same way in both.",
                code="strata_differ",
            )
        return _relabeled(people, theirs, new)
    our_bands, their_bands = bands_of(our_labels), bands_of(their_labels)
    if not (our_bands and their_bands):
        return people
    firsts = {band.first for band in their_bands.values() if band.first == band.last}
    are_starts = len(firsts) == len(their_bands) and 0 in firsts and 2 * len(firsts) < max(firsts)
    if are_starts and all(band.first in firsts and band.last > band.first for band in our_bands.values() if band.first):
        their_bands = from_lower_bounds(their_bands)
    refuse_nested(people.only(people.is_among(theirs, their_bands)), [theirs], [], None)
    common_bands = merged_bands([*our_bands.values(), *their_bands.values()])
    _refuse_misfit(main.label, people.label, our_bands, their_bands, common_bands)
    uncovered = [wide for wide in common_bands if not any(map(wide.holds, their_bands.values()))]
    if uncovered and not (tables.reading.skip_unmatched or tables.reading.skip_unknown):
        raise DataError(
            f"{main.label} has the ages {listing(uncovered)}, for which {people.label} has no population. Its ages are "
            f"{quoted(their_labels, most=24)}. If each of those stands for a band, write it like '5-14' or '85+'. "
            f"Otherwise add those ages there, or leave their cases out with {fix(skip_unmatched=True)}.",
            code="no_population",
        )

    def renaming(bands: dict[str, Band]) -> dict[str, str]:
        return {label: next(str(wide) for wide in common_bands if wide.holds(band)) for label, band in bands.items()}

    tables.notes.append(
        remark(
            f"The ages in {main.label} and {people.label} were put into the bands that both can give: "
            f"{listing(common_bands, most=24)}.",
            code="ages_merged",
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
                "do not begin and end at the same ages. Use a population in single years, or in the same bands.",
                code="ages_differ",
            )


def _relabeled(sheet: Sheet, column: str, new: dict[str, str]) -> Sheet:
    """Relabel `column`.

    If labels merge, keep the old ones in another column so that the rows do not seem duplicates.
    """
    codes, texts = sheet.coded(column)
    labels = np.array([new.get(text, text) for text in texts], object)
    if len(set(labels)) < len(labels):
        sheet = sheet.with_column(f"{column} as written", texts[codes])
    return sheet.with_column(column, labels[codes])


def _totals_or_parts(people: Sheet, is_total: np.ndarray, keys: list[str], size: str, sizes: np.ndarray) -> Sheet:
    """Return one row for each combination of `keys`: its total row, or the sum of its parts if no total is known."""
    groups = people.groups([key for key in keys if key in people.frame])
    has_total = (np.bincount(groups, is_total & (sizes >= 0)) > 0) | (np.bincount(groups, ~is_total) == 0)
    rows = is_total == has_total[groups]
    return summed(people.only(rows), [key for key in keys if key in people.frame], {size: sizes[rows]})


def _summed(tables: Tables, people: Sheet, keys: list[str], size: str) -> Sheet:
    """Reduce the population to one row for each combination of `keys`, using total rows or else summing the parts."""
    for column in keys[1:]:
        wanted = {label.casefold() for found in tables.main.matches(column) for label in tables.main.levels(found)}
        totals = [label for label in people.levels(column) if is_total(label) and label.casefold() not in wanted]
        if totals and len(totals) < len(people.levels(column)):
            people = people.only(~people.is_among(column, totals))
    labels = labels_within(people, keys, [size])
    if not labels or people.repeats([*keys, *labels]).any():
        return people  # duplicates are refused when the tables are joined
    sizes = people.parsed(size, whole=True)
    for column in [column for column in labels if kind_in(people, column)]:
        if len(totals := totals_among(people, column, people.groups(keys), [sizes])) == 1:
            text = f"{people.label}: the rows whose {column!r} is {totals[0]!r} were used."
            tables.notes.append(remark(text, code="population_totals"))
            others = [*keys, *distinct_labels(people, [column, *labels])[1:]]
            people = _totals_or_parts(people, people.text(column) == totals[0], others, size, sizes)
            sizes = people.parsed(size, whole=True)
    if not (labels := labels_within(people, keys, [size])):
        return people
    parts = [column for column in labels if kind_in(people, column) or column in tables.summable]
    tables.n_years_summed = max([1, *(len(people.levels(c)) for c in parts if is_time_like(people, c))])
    if people.repeats([*keys, *parts]).any():
        way_out = how_to_choose(people, [*keys, *parts], [size])
        people.refuse(people.repeats([*keys, *parts]), keys[0], "the id is repeated", way_out, "repeated_id")
    refuse_nested(people, parts, keys, sizes)
    if reported_columns := [column for column in distinct_labels(people, parts) if column not in tables.summable]:
        tables.notes.append(
            remark(
                f"{people.label}: the population was summed over {quoted(reported_columns)}.", code="population_summed"
            )
        )
    return summed(people, keys, {size: np.where(sizes >= 0, sizes, np.nan)})
