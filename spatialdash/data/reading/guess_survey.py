"""Guessing the columns of a survey, and noticing survey weights that were not named."""

import re

from ..errors import fix, public, question
from ..shaping.steps.surveys import no_outcome_error, outcome_columns
from ..sheet import Sheet, header_key
from .draft import Draft
from .settings import Reading

_WEIGHT = r"(weights?|wgt|wght|wt)"
_SURVEY_WEIGHT = rf"^_?(survey|svy|sampl(e|ing)|design|final|person|per|p|analysis|llcp)_?{_WEIGHT}$|^wt(mec|int)"
# These names are ambiguous, since they could also mean body weight.
_ANY_WEIGHT = rf"^({_WEIGHT}|w)$"
_OUTCOME = r"positive|outcome|result|infected|^(is_)?case$|^status$"


def outcome(draft: Draft) -> None:
    """Find the column that says which of the respondents are cases."""
    tables, main = draft.tables, draft.tables.main
    if tables.column("cases") is not None:
        return
    main.find("cases", tables.names["cases"] or None)  # raises an error if the table lacks the named column
    candidates = [column for column in outcome_columns(main) if re.search(_OUTCOME, header_key(column))]
    if len(candidates) != 1:
        raise no_outcome_error(main)
    draft.guess("Its name suggests an outcome, and it holds yes or no.", cases=candidates[0])


def group_sizes(draft: Draft) -> None:
    """Use a population column only if rows are groups of respondents. With single respondents it may be a census."""
    main = draft.tables.main
    if not draft.is_open("population") or (column := main.find("population")) is None:
        return
    # An outcome coded as 1 and 2 must not be mistaken for a count.
    if (main.parsed(str(draft.tables.column("cases")), whole=True) > 2).any():
        draft.guess("Its name is a usual one.", population=column)
    elif main.levels(column) != ["1"]:
        draft.guess("Each row is one respondent.", population=False)
        text = (
            f"{main.label}: each row was taken for one respondent, and the column {column!r} was not used. If it "
            f"holds the number of respondents in a row, choose {fix(population=column)}."
        )
        draft.notes.append(public(text, code="column_not_used"))


def unnamed_weights(sheet: Sheet, given: Reading) -> list[str]:
    """Return a question if a column seems to hold survey weights and the user has not said whether it does."""
    if given.weights is not None or given.points:
        return []
    found = sheet.named_like(_SURVEY_WEIGHT)
    if not found and (found := sheet.named_like(_ANY_WEIGHT)):
        is_named = {*sheet.usual("cases"), *sheet.matches(given.cases or ""), *sheet.named_like(_OUTCOME)}
        found = found if is_named.intersection(outcome_columns(sheet)) else []
    if not (found := [column for column in found if sheet.is_numeric(column) and len(sheet.levels(column)) > 1]):
        return []
    text = (
        f"{sheet.label}: the column {found[0]!r} seems to hold survey weights, and was not used. If the rows are the "
        f"respondents of a survey, choose {fix(weights=found[0])}. If they are not, choose {fix(weights=False)}."
    )
    return [question(text, code="weights_not_used")]
