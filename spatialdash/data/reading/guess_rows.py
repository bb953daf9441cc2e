"""Guessing how to handle an area's extra rows: totals beside their parts, cases of only one sex, and strata."""

import numpy as np

from ..errors import DataError, fix, public, question, remark
from ..phrases import joined
from ..shaping.choosing import Condition, conditions_of, narrowed
from ..shaping.labels import (
    SEXES,
    counterpart,
    is_cause,
    is_total,
    kind_in,
    kind_of,
    only_sex_of,
    sex_of,
    subtotal_bands,
)
from ..shaping.repeats import adds_up, how_to_choose, labels_within, near_total, total_or_parts, totals_among
from ..shaping.steps.tables import Tables
from ..shaping.times import is_time_like
from ..shaping.wide import by_stratum
from .draft import Draft

# With this many cases, it is not chance if all are of one sex, or if some rows add up to another row.
_TELLING_OF_SEX, _TELLING_OF_TOTALS = 20, 100
_NEARLY_ALL = 0.97


def totals(draft: Draft) -> None:
    """Choose between a total and its parts where they are proven to be the same cases, and otherwise ask."""
    if draft.reading.per_case or draft.tables.id_column is None:
        return
    for column in [*draft.tables.strata_columns(), *_labels(draft.tables)]:
        if not is_time_like(draft.tables.main, column):
            _choose_total_or_parts(draft, column)


def _choose_total_or_parts(draft: Draft, column: str) -> None:
    tables, main = draft.tables, draft.tables.main
    cell = main.groups([str(tables.id_column), *filter(None, [tables.time])])
    amounts = [main.parsed(name, whole=True) for name in _own_amounts(tables)]
    if not (found := totals_among(main, column, cell, amounts)):
        _drop_subtotals(draft, column, cell, amounts[0])
        if label := near_total(main, column, cell, amounts[0]):
            choices = f" If they are not, choose {fix(where={column: main.levels(column)})}."
            if not any(column in main.matches(each.column) for each in tables.where):
                draft.notes.append(question(total_or_parts(main, column, [label]) + choices, code="totals_among_rows"))
        return
    given = [each for each in conditions_of(draft.given.where) if column in main.matches(each.column)]
    if any(each.test != "in" for each in given) and all(map(is_total, found)):
        return _choose_rows(draft, f"The rows of {found[0]!r} include what was left out.", column, {"not": found})
    is_telling = len(found) == 1 and (is_total(found[0]) or amounts[0].sum() > _TELLING_OF_TOTALS)
    if not (is_telling and not np.isnan(amounts[0]).any() and adds_up(main, column, found[0], cell, amounts[:1])):
        raise DataError(total_or_parts(main, column, found), code="totals_among_rows")
    # Keep the parts if the population is split the same way, since they allow standardization.
    divides_people = kind_in(main, column) and adds_up(main, column, found[0], cell, amounts[1:2])
    keeps_parts = divides_people or column in tables.strata_columns()
    proof = f"rows of {found[0]!r} hold the sum of the others in every area"
    _choose_rows(draft, f"The {proof}.", column, {"not": found[0]} if keeps_parts else found[0])
    text = f"{main.label}, column {column!r}: the {proof}, so {'they' if keeps_parts else 'the others'} were left out."
    draft.notes.append(remark(text, code="total_rows"))


def _drop_subtotals(draft: Draft, column: str, cell: np.ndarray, cases: np.ndarray) -> None:
    """Leave out an age band such as 65+, if it is proven to be the sum of narrower ones."""
    main = draft.tables.main
    for label, parts in subtotal_bands(main.levels(column) if kind_in(main, column) == "age" else ()).items():
        rows = main.is_among(column, [label, *parts])
        if not np.isnan(cases[rows]).any() and adds_up(main.only(rows), column, label, cell[rows], [cases[rows]]):
            reason = f"The rows of {label!r} hold the sum of narrower bands in every area"
            _choose_rows(draft, f"{reason}.", column, {"not": label})
            draft.notes.append(remark(f"{reason}, and were left out.", code="total_rows"))


def _choose_rows(draft: Draft, reason: str, column: str, wanted: object) -> None:
    reasons = " ".join(filter(None, [draft.reading.reasons.get("where"), reason]))
    draft.guess(reasons, where=narrowed(draft.reading.where, {column: wanted}))
    draft.look()


def _own_amounts(tables: Tables) -> list[str]:
    return tables.amounts() if tables.people is None else tables.amounts()[:1]


def _labels(tables: Tables) -> list[str]:
    return labels_within(tables.main, tables.keys(), tables.amounts())


def _has_people_by(draft: Draft, column: str) -> bool:
    """Whether the population is broken down by the same variable as this column of the main table."""
    if (people := draft.files.people) is not None:
        return bool(counterpart(people, column) or by_stratum(people, [column]))
    return not draft.reading.per_case and len(draft.tables.amounts()) > 1 and column in draft.tables.main.frame


def one_sex(draft: Draft) -> None:
    """Keep only the population of one sex, if the cases are proven to be of that sex alone."""
    tables, main = draft.tables, draft.tables.main
    if tables.has_no_people() or any(kind_of(name) == "sex" for name in draft.given.where or ()):
        return
    column = counterpart(main, "sex")
    if (found := _usual_sex(draft, column)) is None:
        return
    labels, share, reason = found
    people = draft.files.people or main
    theirs = counterpart(people, "sex")
    is_known = Condition(theirs, labels).fits(people, theirs).any() if theirs else any(map(sex_of, labels))
    if not (is_known and _has_people_by(draft, column or "sex")):
        text = f"{reason} Unless the population counts only that sex, every rate is too low."
        draft.notes += [public(text, code="population_of_everyone")] * (share == 1 and bool(draft.reading.per_case))
        return
    if theirs and len(people.levels(theirs)) == 1:
        return
    name = column or theirs or "sex"
    codes = [
        label
        for label in (*labels, *(people.levels(theirs) if theirs else ()))
        if not (sex_of(label) or is_total(label))
    ]
    everyone = f"For rates in everyone, choose {fix(where={name: list(dict.fromkeys([*SEXES, *codes]))})}."
    if share == 1:
        _choose_rows(draft, reason, name, labels)
        draft.notes.append(public(f"{reason} So only the population of that sex was used. {everyone}", code="one_sex"))
    else:
        text = f"{reason} For rates in that sex, choose {fix(where={name: labels})}. {everyone}"
        draft.notes.append(question(text, code="one_sex"))


def _usual_sex(draft: Draft, column: str | None) -> tuple[list[str], float, str] | None:
    """The labels of the sex that all or nearly all of the cases have, their share, and the evidence in words."""
    main = draft.tables.main
    sex = next(filter(None, (only_sex_of(main.levels(c)) for c in main.columns[:200] if is_cause(c))), None)
    by_disease = f"Only {sex}s can have this disease."
    if column is None:
        return ([sex], 1, by_disease) if sex else None
    codes, labels = main.coded(column)
    cases = None if draft.reading.per_case else main.parsed(str(draft.tables.column("cases")), whole=True)
    if cases is not None and (len(labels) == 1 or np.isnan(cases).any()):
        return None  # a single sex is matched to the population later, and an unknown count could be of either sex
    tally = np.bincount(codes, cases)
    label, share = labels[tally.argmax()], tally.max() / (tally.sum() or 1)
    if not label or is_total(label) or share < _NEARLY_ALL:
        return None
    if sex and share == 1 and sex_of(label) in (sex, None):  # the population may write that sex in another way
        return [label] if sex_of(label) else [label, sex], share, by_disease
    evidence = f"{'Every' if share == 1 else 'Nearly every'} case is {sex_of(label) or f'of the sex {label!r}'}."
    return ([label], share, evidence) if tally.sum() >= _TELLING_OF_SEX else None


def strata(draft: Draft) -> None:
    """Standardize a table of counts by the strata in its rows. Ask if the user may have wanted crude rates."""
    tables, main = draft.tables, draft.tables.main
    if not draft.is_open("strata") or tables.id_column is None:
        return
    if (rates := tables.rates) and (kinds := [c for c in rates.columns if kind_of(c) and len(rates.levels(c)) > 1]):
        draft.guess("The reference rates are given by these.", strata=[counterpart(main, c) or c for c in kinds])
        return draft.look()
    columns = [c for c in main.columns[:200] if len(main.levels(c)) > 1] if draft.reading.per_case else _labels(tables)
    found: dict[str, str] = {}
    for column in [column for column in columns if kind_in(main, column) and _has_people_by(draft, column)]:
        if tables.rates is None or counterpart(tables.rates, column):
            found.setdefault(str(kind_in(main, column)), column)
    listed = {column for name in draft.given.where or () for column in main.matches(name)}
    if not (draft.reading.per_case or draft.given.time or set(found.values()) <= listed):
        draft.guess("The cases and the population are both given by these.", strata=list(found.values()))
        draft.look()
    elif usual := [column for kind, column in found.items() if kind in ("age", "sex")]:
        text = (
            f"The cases and the population are both given by {joined(usual)}, but were not standardized, so an area "
            f"can look like a cluster merely because of who lives there. Choose {fix(strata=usual)} or "
            f"{fix(strata=[])}."
        )
        draft.notes.append(question(text, code="not_standardized"))


def refuse_unexplained(draft: Draft) -> None:
    """Refuse repeated rows that would be summed only because the periods or the strata were guessed."""
    tables, main = draft.tables, draft.tables.main
    if draft.reading.per_case or draft.given.time or draft.given.strata or len(tables.keys()) < 2:
        return
    keys, size = tables.keys(), tables.column("population") if tables.people is None else None
    labels = _labels(tables)
    explained = [c for c in labels if c in tables.summable or is_cause(c) or kind_in(main, c)]
    explained += [c for c in labels if draft.reading.cumulative and is_time_like(main, c)]
    repeats = main.repeats([*keys, *explained])
    same_people = size and main.groups([*keys, *explained, size]).max() == main.groups([*keys, *explained]).max()
    if repeats.any() and (not same_people or any(is_time_like(main, c) for c in labels)):
        way_out = how_to_choose(main, [*keys, *explained], tables.amounts()) or "Give each one row."
        main.refuse(repeats, keys[0], "the id is repeated", way_out, "repeated_id")
