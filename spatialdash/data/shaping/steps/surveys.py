"""Turning a survey's weighted respondents into effective counts by area."""

from dataclasses import replace

import numpy as np

from ...errors import DataError, fix, keyword, public
from ...sheet import Sheet
from ..cleaning import without
from ..groups import PLAIN_LABELS, plain_label
from ..repeats import summed
from .tables import Tables

_ANSWERS = {
    label: number
    for pair in (*PLAIN_LABELS, ("positive", "negative"))
    for label, number in zip(pair, (1.0, 0.0), strict=True)
}
_NOT_WITH_WEIGHTS = ("population_table", "expected", "cumulative", "time_unit")


def outcome_columns(sheet: Sheet) -> list[str]:
    """Return the yes-or-no columns, judging by the first rows."""
    top = sheet.only(slice(2000))
    answers = {c: set(map(plain_label, top.levels(c))) for c in top.columns[:200] if len(top.levels(c)) <= 6}
    return [column for column, own in answers.items() if {_ANSWERS.get(label) for label in own} >= {0, 1}]


def with_outcomes_as_numbers(sheet: Sheet, column: str) -> Sheet:
    """`sheet` with 1 for an answer such as "yes" or "positive", and 0 for its opposite."""
    if sheet.is_numeric(column):
        return sheet
    codes, texts = sheet.coded(column)
    return sheet.with_column(column, np.array([_ANSWERS.get(plain_label(text), text) for text in texts], object)[codes])


def weigh(tables: Tables) -> None:
    """Replace the respondents with the effective cases and sample size of each area, stratum and period."""
    _check_settings(tables)
    outcome, weight = str(tables.column("cases")), str(tables.main.find("weights", tables.reading.weights))
    size = tables.main.find("population", tables.reading.population) if tables.reading.population else None
    for column in filter(None, (outcome, weight, size) if tables.reading.skip_unknown else ()):
        unknown = ~(tables.main.parsed(column, whole=column != weight) >= 0)
        why = f"with no known {column!r}"
        remaining = without(tables.main, unknown, column, why, tables.notes, code="unknown_counts")
        tables.keep(remaining, "Without the respondents whose outcome or weight is not known")
    main = tables.main
    main.ids(str(tables.id_column))
    cases, weights = main.numbers(outcome, counts=True), main.numbers(weight, whole=False, counts=True)
    people = main.numbers(size, counts=True) if size else np.ones(len(cases))
    way_out = (
        "With survey weights a row is one respondent, with 1 for a case and 0 otherwise. If a row stands for several "
        f"who share a weight, name the column of their number with {keyword('population')}."
    )
    main.refuse(cases > people, outcome, "there are more cases than respondents", way_out, "more_cases_than_people")
    if not (weights * people).any():
        raise DataError(f"{main.label}, column {weight!r}: every weight is 0. Check the column.", code="bad_value")
    samples = main.groups([str(tables.id_column), *filter(None, [tables.time])])
    weights = weights * effective_scales(samples, weights, cases, people)[samples]

    size = size or "effective sample size"
    unweighted = summed(main.without_columns([weight]), tables.keys(), {outcome: cases})
    tables.keep(unweighted, "The respondents summed by area")
    cells = main.groups(tables.keys())
    table = unweighted.with_column(outcome, np.bincount(cells, weights * cases))
    table = table.with_column(size, np.bincount(cells, weights * people))
    tables.names |= {"population": size, "expected": False}
    tables.keep(replace(table, row_ids=None), "Weighted, and scaled to the effective sample sizes")
    text = (
        f"The respondents were weighted by {weight!r}. The cases and the population are effective counts: those of a "
        "simple random sample with the same prevalence and precision. They are not numbers of people. Any clustering "
        "of the sample, as in households or villages, is not allowed for."
    )
    tables.notes.append(public(text, code="survey_weights"))


def _check_settings(tables: Tables) -> None:
    reading, main = tables.reading, tables.main
    given = {name: getattr(reading, name) for name in _NOT_WITH_WEIGHTS} | {"population_table": tables.people}
    for name in (name for name, value in given.items() if value is not None and value is not False):
        raise DataError(
            f"With {keyword('weights')}, the cases are compared with the survey's own respondents, in the periods that "
            f"the table gives. Leave {keyword(name)} out.",
            code="bad_setting",
        )
    if tables.id_column is None:
        raise DataError(
            f"{main.label} needs the area of each respondent. Name that column with {keyword('id')}. {main.choices()}",
            code="no_ids",
        )


def no_outcome_error(sheet: Sheet) -> DataError:
    """The error for a survey in which it is not known who is a case."""
    columns = outcome_columns(sheet)
    offers = " or ".join(fix(cases=column) for column in columns[:4]) or keyword("cases")
    return DataError(
        f"{sheet.label}: with {keyword('weights')}, a row is a respondent. Name the column that says who is a case, by "
        f"1 and 0 or by yes and no, with {offers}. {sheet.choices()}",
        code="no_cases",
    )


def effective_scales(samples: np.ndarray, weights: np.ndarray, cases: np.ndarray, people: np.ndarray) -> np.ndarray:
    """For each of the `samples`, the factor that makes its weights sum to its effective sample size.

    Each row holds `people` respondents who share a weight, of whom `cases` are cases. The size is Kish's (1965),
    corrected by one ratio for the whole survey, since his formula overstates precision if cases weigh more than others.
    No sample gets more people or more cases than it really has, so a small count stays small.
    """

    def sums(values: np.ndarray) -> np.ndarray:
        return np.bincount(samples, values)

    def ratio(above: np.ndarray, below: np.ndarray, otherwise: float) -> np.ndarray:
        return np.divide(above, below, out=np.full(len(above), otherwise, float), where=below > 0)

    unit = weights.max()
    weights = weights / unit
    scales = ratio(sums(weights * people), sums(weights**2 * people), 0)
    scaled = weights * scales[samples]
    prevalence = scaled @ cases / (scaled @ people)
    if 0 < prevalence < 1:
        squared_errors = cases * (1 - prevalence) ** 2 + (people - cases) * prevalence**2
        scales *= prevalence * (1 - prevalence) * (scaled**2 @ people) / (scaled**2 @ squared_errors)
    limits = [ratio(sums(counts), sums(weights * counts), np.inf) for counts in (people, cases)]
    return np.minimum(scales, np.minimum(*limits)) / unit
