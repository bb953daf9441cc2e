"""Guessing the settings that a reading leaves unset. Scripts, the command line and pages share this logic.

A guess that changes what is counted needs proof in the tables. Without it, the user is asked.
"""

from contextlib import suppress

from ..errors import DataError
from ..shaping.steps.matching import match
from . import guess_columns, guess_kind, guess_rows, guess_survey, guess_time
from .draft import Draft
from .files import Files
from .settings import Reading


def infer(files: Files, given: Reading) -> tuple[Reading, list[str]]:
    """Return the reading with its unset settings guessed, and notes on the guesses that are doubtful."""
    draft = Draft(files, given)
    _fill_in(draft)
    return draft.reading, draft.notes


def as_far_as_possible(files: Files, given: Reading) -> Reading:
    """Return the reading with as many settings guessed as possible before an error in the files stops the guessing."""
    draft = Draft(files, given)
    with suppress(DataError):
        _fill_in(draft)
    return draft.reading


def _fill_in(draft: Draft) -> None:
    guess_kind.cases_and_controls(draft)
    if draft.reading.points:
        return
    guess_kind.boundaries(draft)
    if draft.reading.weights:
        return _fill_in_survey(draft)
    draft.notes += guess_survey.unnamed_weights(draft.files.main, draft.given)
    draft.look(matched=False)
    guess_columns.cases(draft)
    guess_kind.line_list(draft)
    guess_columns.ids(draft)
    match(draft.tables)
    guess_columns.own_population(draft)
    guess_time.periods(draft)
    guess_rows.totals(draft)
    guess_rows.one_sex(draft)
    guess_rows.strata(draft)
    guess_rows.refuse_unexplained(draft)
    guess_columns.population_and_expected(draft)
    guess_kind.cases_alone(draft)
    guess_time.years(draft)


def _fill_in_survey(draft: Draft) -> None:
    """Guess a survey's settings. Respondents are pooled over any periods and strata that the user did not name."""
    if draft.reading.per_case is not False:
        draft.guess("With survey weights, each row is a respondent.", per_case=False)
    draft.look(matched=False)
    guess_columns.cases(draft)
    guess_survey.outcome(draft)
    guess_columns.ids(draft)
    guess_survey.group_sizes(draft)
