"""The line list's columns of diseases, case ids, households and report dates."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...data.areas import LineList
from ...data.dates import read_periods
from ...data.errors import DataError, fix, keyword, public
from ...data.phrases import quoted
from ...data.shaping.ids import OF_CASES, loose
from ...data.sheet import Sheet

_OF_DISEASES = r"^(disease|condition|pathogen|organism|syndrome)(_?(name|code|group))?$"
_PERHAPS_OF_DISEASES = (
    r"^((reportable|notifiable|reported|primary|main|final|lab|case|event)_)?"
    r"(disease|condition|pathogen|organism|syndrome|diagnosis|diagnoses|dx|illness|infection|agent|icd_?\d*"
    r"|maladie|enfermedad|diagn[oó]stico|doen[cç]a|agravo|krankheit|erreger|diagnose)s?"
    r"(_?(name|code|group|category|desc|description|reported))?$"
)
# A column is taken to hold diseases, whatever its heading, if its values match this pattern.
_DISEASES = re.compile(
    r"(?i)\w{3,}(osis|iasis|itis|ella|pox|virus|coccus|coccal|bacter)\b|\b(measles|mumps|pertussis|cholera|dengue"
    r"|malaria|influenza|flu|covid|rsv|syphilis|gonorrh|chlamydia|typhoid|lyme|legionn|listeri|giardia|crypto|campy"
    r"|e\.? ?coli|stec|hep |zika|tetanus|diphtheria|botulism|rabies|tb\b|hiv\b)"
)
_OF_OTHER_ILLS = r"complica|comorb|underl|history|co_?infect|symptom|vaccin|cause|second|other|test"
# Under a heading such as "diagnosis", these values give the case classification rather than the disease.
_KINDS_OF_DIAGNOSIS = re.compile(r"(?i)confirm|probable|possible|suspect|clinical|^lab|epi.?link|^(yes|no|y|n|[01])$")
_OF_HOUSEHOLDS = r"house|^hh(_?id)?$|family|address|dwelling"
_OF_REPORT_DATES = r"report|receiv|notif|enter|entry"
_UNKNOWN = re.compile(r"(?i)n/?a|nan|none|null|unk(nown)?|missing|pending|tbd|not (known|stated|recorded)|[-.?*\s]*")
_OF_PEOPLE = r"^((first|last|given|family|full|patient|case|fore|sur)_?)?name$|birth|^dob$"
_OF_CLASSES = r"status|class|result"
_RULED_OUT = re.compile(r"(?i)not[ _]a[ _]case|no case|ruled[ _]out|discarded|deleted|negative|not detected")
_MOST_AREAS_OF_ONE, _MOST_ROWS_OF_A_CASE = 3, 6
NO_COLUMN = "none"


class Columns(NamedTuple):
    """The line list's columns that an analysis uses. A field is None if there is no such column."""

    disease: str | None = None
    case_id: str | None = None
    household: str | None = None
    reported: str | None = None


def column_of_diseases(sheet: Sheet, name: str | None) -> str | None:
    """Return the column `name`, or else guess the disease column from the headings and values."""
    if name is not None:
        return (
            None
            if name.casefold() in ("", NO_COLUMN) and not sheet.matches(name)
            else sheet.find("disease_column", name)
        )
    found = sheet.named_like(_OF_DISEASES)
    if not found:
        guesses = [c for c in sheet.named_like(_PERHAPS_OF_DISEASES) if _could_be_diseases(sheet, c)]
        guesses = guesses or [c for c in sheet.columns[:200] if _names_diseases(sheet, c)]
        return min(guesses, key=lambda column: len(sheet.levels(column)), default=None)
    if len(found) > 1:
        n_kinds = sheet.groups(found).max() + 1
        if any(len(sheet.levels(column)) < n_kinds for column in found):  # a name and its code would agree
            raise DataError(
                f"{sheet.label} has the columns {quoted(found)}. Choose one with {keyword('disease_column')}.",
                code="several_columns",
            )
    return next(iter(found), None)


def _could_be_diseases(sheet: Sheet, column: str) -> bool:
    texts = list(filter(None, sheet.levels(column)))
    are_dates = any(re.search(r"\d[-/.]\d+[-/.]\d", text) for text in texts[:20])
    is_status = 2 * sum(bool(_KINDS_OF_DIAGNOSIS.search(text)) for text in texts) >= len(texts)
    is_free_text = len(texts) > 20 and 2 * len(texts) > len(sheet.frame)
    are_of_one_code = len(texts) > 1 and all(re.match(rf"{re.escape(texts[0][:3])}\.?\d*$", text) for text in texts)
    return not (are_dates or is_status or is_free_text or are_of_one_code or (sheet.text(column) == "").mean() > 0.2)


def _names_diseases(sheet: Sheet, column: str) -> bool:
    if sheet.frame[column].dtype.kind in "biufM" or not 1 < len(texts := sheet.levels(column)) <= 200:
        return False
    names = [match[0].casefold() for text in texts if (match := _DISEASES.search(text))]
    if 2 * len(names) <= len(texts) or len(set(names)) < 2:  # the species of one genus are one disease
        return False
    return column not in sheet.named_like(_OF_OTHER_ILLS) and _could_be_diseases(sheet, column)


def diseases_in(sheet: Sheet, column: str) -> list[str]:
    """The diseases in alphabetical order, each as it is first spelled. Letter case makes no difference."""
    spellings = {loose(text): text for text in reversed(sheet.levels(column)) if text}
    return sorted(spellings.values(), key=str.casefold)


def rows_of_disease(
    sheet: Sheet, column: str, disease: str | None, is_given: bool, notes: list[str]
) -> tuple[str | None, np.ndarray]:
    """Return the name of the disease to analyze and a mask of its rows.

    If `column` was only guessed and does not contain `disease`, every row is used.
    """
    names, (codes, texts) = diseases_in(sheet, column), sheet.coded(column)
    is_guessed = not is_given and column not in sheet.named_like(_OF_DISEASES)
    if disease is None or (is_guessed and loose(disease) not in map(loose, names)):
        if len(names) > 1:
            notes.append(
                public(
                    f"{sheet.label}: the cases of {quoted(names)} were scanned together. Choose one with "
                    f"{keyword('disease')}.",
                    code="diseases_together",
                )
            )
        return disease or (names[0] if len(names) == 1 and all(texts) else None), np.ones(len(codes), bool)
    if loose(disease) not in map(loose, names):
        raise DataError(
            f"{sheet.label} has no case of {disease!r}. Its column {column!r} has {quoted(names, 20)}.",
            code="no_such_disease",
        )
    return disease, np.array([loose(text) == loose(disease) for text in texts])[codes]


def column_of_ids(sheet: Sheet, area_column: str, name: str | None) -> str | None:
    """Return the column `name`, or else a column with a usual heading for case ids and few rows per value."""
    if name is not None:
        if (column := sheet.find("case_id", name)) != area_column:
            return column
        if not (given := sheet.matches(f"{column}_original")):  # cases placed in areas keep their ids there
            raise DataError(
                f"{sheet.label}: {column!r} holds the areas. Give {keyword('case_id')} the column of case ids."
            )
        return given[0]
    # A laboratory export has a few rows per case. A heading of just "id" is ambiguous, so it gets a stricter limit.
    for pattern, most_rows in (*((pattern, _MOST_ROWS_OF_A_CASE) for pattern in OF_CASES), (r"^id(_original)?$", 2)):
        for column in sheet.named_like(pattern):
            if column != area_column and most_rows * len(sheet.levels(column)) > len(sheet.frame):
                return column
    return None


def personal_details(sheet: Sheet) -> list[str]:
    """The columns of names and dates of birth, if together they tell most of the rows apart."""
    found = [column for column in sheet.named_like(_OF_PEOPLE) if len(sheet.levels(column)) > 20]
    return found if found and _MOST_ROWS_OF_A_CASE * (sheet.groups(found).max() + 1) > 2 * len(sheet.frame) else []


def doubts_of(sheet: Sheet, rows: np.ndarray, columns: Columns) -> list[str]:
    """Return warnings about `rows` marked as non-cases, and about a disease name that looks misspelled."""
    notes: list[str] = []
    for column in sheet.named_like(_OF_CLASSES):
        codes, texts = sheet.coded(column)
        if ruled_out := [text for text in texts[np.unique(codes[rows])] if _RULED_OUT.fullmatch(text)]:
            text = (
                f"{sheet.label}: rows whose {column!r} is {quoted(ruled_out)} were counted as cases. To leave them "
                f"out, read it with {fix(where={column: {'not': ruled_out}})}."
            )
            notes.append(public(text, code="rows_ruled_out"))
    if columns.disease is not None and len(rows):
        codes, texts = sheet.coded(columns.disease)
        disease, sizes = texts[codes[rows[0]]], np.bincount(codes)
        for other in texts[sizes > 20 * len(rows)]:
            if loose(disease)[:6] == loose(other)[:6] and loose(disease).split()[1:] == loose(other).split()[1:]:
                text = f"{disease!r} was analyzed apart from {other!r}. If they are one disease, spell them alike."
                notes.append(public(text, code="disease_spelled_otherwise"))
    return notes


def likely_households(sheet: Sheet) -> list[str]:
    """Return the columns that look like household identifiers."""
    return [c for c in sheet.named_like(_OF_HOUSEHOLDS) if 5 * len(sheet.levels(c)) > len(sheet.frame)]


def likely_report_dates(listed: LineList) -> list[str]:
    """Return the columns that look like report dates, by their headings and by having dates after the cases'."""
    found = []
    for column in listed.sheet.named_like(_OF_REPORT_DATES):
        with suppress(DataError):
            found += [column] * bool((days_in(listed.sheet, column) > listed.dates.to_numpy()).any())
    return found


def identities(sheet: Sheet, column: str, rows: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """Number the case ids or households in `rows`. A blank or a placeholder such as "unknown" gets -1."""
    codes, texts = sheet.coded(column)
    numbers = sheet.remembered(
        column,
        "identities",
        lambda: pd.factorize(np.array([None if _UNKNOWN.fullmatch(text) else loose(text) for text in texts]))[0],
    )[codes[rows]]
    # A value found in many areas is a placeholder, such as 9999. But if most values are, each area has its own
    # numbering.
    is_widespread = pd.Series(areas).groupby(numbers).transform("nunique").to_numpy() > _MOST_AREAS_OF_ONE
    n_widespread, n_values = len(set(numbers[is_widespread])), len(set(numbers))
    return np.where(is_widespread, -1, numbers) if 2 * n_widespread < n_values else numbers


def days_in(sheet: Sheet, column: str) -> np.ndarray:
    """Return the date in each row of `column`, or NaT where it cannot be parsed."""

    def read() -> np.ndarray:
        days, is_left = np.full(len(sheet.frame), "NaT", "datetime64[D]"), np.ones(len(sheet.frame), bool)
        while is_left.any():
            try:
                periods = read_periods(sheet.only(is_left), column, [])
            except DataError as error:
                if error.at_fault is None:
                    raise
                is_left[is_left] = ~error.at_fault.rows
                continue
            if isinstance(periods, pd.DatetimeIndex):
                days[is_left] = periods.to_numpy()
            break
        return days

    return sheet.remembered(column, ("days", sheet.dayfirst), read)
