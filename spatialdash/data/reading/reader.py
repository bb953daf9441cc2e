"""Reading opened files: infer, apply, and try each remedy before it is offered."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..errors import DataError, Fix, Note, as_note
from ..phrases import counted, joined
from ..shaping.choosing import narrowed
from ..shaping.steps.reshaping import reshape
from ..shaping.steps.tables import Tables
from .files import Files
from .guess_survey import unnamed_weights
from .inference import as_far_as_possible, infer
from .origin import Origin
from .settings import Reading

Apply = Callable[[Files, Reading], tuple[Any, Reading]]

# The settings that change which cases are counted.
_COUNTING = {"where", "zero", "cumulative", "skip_unknown", "skip_unmatched", "per_case", "cases", "interpolate"}
# Errors that a fix can cause, as opposed to errors that it only uncovers.
_HARMFUL = {"no_rows_left", "running_total_stops"}
# Errors that arise when a survey's respondents are read without their weights.
_OF_SURVEYS = {"no_cases", "no_population", "repeated_id"}


def read(files: Files, given: Reading, apply: Apply) -> Any:
    """Read the data in `files`. `apply` builds it from the finished reading."""
    try:
        data, reading, notes = _attempt(files, given, apply)
    except DataError as error:
        note = _with_tried_fixes(error.note, files, given, apply)
        for doubt in unnamed_weights(files.main, given) if note.code in _OF_SURVEYS else ():
            note = Note(f"{as_note(doubt).marked} {note.marked}", note.code)
        revised = DataError(note)
        revised.at_fault = error.at_fault
        raise revised from error.__cause__
    notes = [_with_tried_fixes(note, files, given, apply) for note in notes]
    return data.read_from(Origin(files, given, reading, read, apply), tuple(notes))


def _attempt(files: Files, given: Reading, apply: Apply) -> tuple[Any, Reading, list[Note]]:
    reading, doubts = infer(files, given)
    data, reading = apply(files, reading)
    return data, reading, list(map(as_note, dict.fromkeys([*doubts, *data.warnings])))


def _amount_kept(offer: Fix, files: Files, given: Reading) -> str:
    """Say how many cases a fix keeps. If another error follows the fix, give the most that it could keep."""
    if offer.cases is not None:
        return counted(offer.cases, "case")
    with suppress(DataError):
        if {"where", "cases"} & set(offer) and not given.points:
            reshape(tables := Tables(files, as_far_as_possible(files, replace(given, **offer))))
            return f"at most {counted(cases, 'case')}" if (cases := tables.ledger.closed()[-1][2]) else ""
    return ""


def _with_tried_fixes(note: Note, files: Files, given: Reading, apply: Apply) -> Note:
    """Try each fix in `note`. Return the note with only those that work, and with the number of cases each keeps."""

    def tried(offer: Fix) -> Fix | None:
        offer = Fix(offer | ({"where": narrowed(given.where, offer["where"])} if "where" in offer else {}))
        if all(getattr(given, name, None) == value for name, value in offer.items()):
            return None
        if not _COUNTING & set(offer):
            return offer
        try:
            _, reading, faults = _attempt(files, replace(given, **offer), apply)
            offer.cases = reading.steps[-1][2]
        except DataError as error:
            faults = [error.note]
        remains = any(
            fault.code in _HARMFUL or (fault.code, fault.fixes) == (note.code, note.fixes) for fault in faults
        )
        return None if remains or offer.cases == 0 else offer

    if not note.fixes:
        return note
    offers = list(map(tried, note.fixes))
    amounts = [_amount_kept(offer, files, given) for offer in offers if offer]
    if not (amounts and all(amounts)):
        return note.with_fixes(offers)
    start = "The choice above would keep" if len(amounts) == 1 else "In their order, the choices above would keep"
    return note.with_fixes(offers, f" {start} {joined(amounts)}.")
