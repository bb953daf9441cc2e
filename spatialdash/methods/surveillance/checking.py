"""Checks of a day's scan: that cases are independent, are listed once, and are reported consistently."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ...data.errors import Remark, detail, fix, keyword, public
from ...data.periods import period_text
from ...data.phrases import counted, joined, listing, number
from ...data.sheet import group_numbers
from ...models.checks import Advice, Check
from ...models.wording import p_text
from . import levels
from .cases import Cases
from .columns import likely_households, personal_details
from .days import TELLING_CASES
from .kernel import by_fortnight, clumping

_LEVEL, _NOTABLE_DISPERSION = 0.05, 1.1
_LEVEL_OF_RATES = 0.001
_USUAL_WEEKS = 8
_BELIEVE = "Believe the recurrence interval that allows for clumps"


class Checked(NamedTuple):
    """The `checks`, the estimated `dispersion`, and the place with a long-running `excess`, if there is one."""

    checks: tuple[Check, ...] = ()
    dispersion: float = 1.0
    excess: levels.Shift | None = None

    @property
    def doubts_interval(self) -> bool:
        """Whether a failed check makes the unadjusted recurrence interval unreliable."""
        return any(check.name in ("clumping", "even_rates") and not check.passed for check in self.checks)


def checked(
    cases: Cases, days: pd.DatetimeIndex, longest: int, at_risk: np.ndarray | None, rng: np.random.Generator
) -> Checked:
    """Run the checks on the baseline `days`.

    The last `longest` days may hold an outbreak, so the test for clumps leaves them out. For a model with a population,
    `at_risk` holds the expected counts by area and day.
    """
    table = cases.table(days)
    near = levels.neighborhoods(cases.data.ground.places, table.sum(axis=1))
    earlier = by_fortnight(table[:, :-longest])
    people = np.ones_like(earlier) if at_risk is None else by_fortnight(at_risk[:, :-longest])

    def shifts(dispersion: float) -> list[levels.Shift | None]:
        excess = levels.raised(table, near, dispersion, longest) if at_risk is None else None
        return [excess, levels.stopped(table, near, dispersion), levels.begun(table, near, dispersion)]

    # A shift in level can look like clumps, and the reverse. So test for clumps without the places that shifted, and
    # then test the shifts again, allowing for the dispersion.
    found, is_steady = shifts(1), np.ones(len(table), bool)
    for shift in filter(None, found):
        is_steady[shift.areas] = False
    clumps, dispersion = _clumping(cases, clumping(earlier[is_steady], people[is_steady], rng))
    excess, stopped, begun = found if dispersion == 1 or not any(found) else shifts(dispersion**2)
    checks = [clumps, _duplicates(cases, days), _reporting(cases, days, stopped, begun)]
    if at_risk is not None:
        return Checked((*checks, _even_rates(earlier, people, dispersion)), dispersion)
    if excess and begun and np.isin(begun.areas, excess.areas).any():  # one cause gets one warning
        return Checked(tuple(checks), dispersion, excess)
    return Checked((*checks, _baseline(cases, days, excess)), dispersion, excess)


def counting_notes(cases: Cases, days: pd.DatetimeIndex) -> list[str]:
    """Return notes on the rows that were merged because they share a case id or a household."""
    notes: list[str] = []
    if len(rows := cases.repeated_rows):
        which = f"the one with the latest {column!r}" if (column := cases.column_of_latest) else "the last in the file"
        notes.append(
            public(
                f"Some rows repeat an earlier row's {cases.columns.case_id!r}, so only {which} was counted. "
                f"Left out {counted(len(rows), 'row')}{cases.rows_text(rows)}.",
                "Some rows repeat an earlier row's id, so only one of each was counted.",
                code="repeated_case_ids",
            )
        )
    if cases.housemates is not None:
        n_households, n_others = (own.between(days[0], days[-1]).sum() for own in (cases, cases.housemates))
        text = (
            f"The baseline's {counted(n_households + n_others, 'case')} count as {counted(n_households, 'household')}."
        )
        notes.append(Remark(text, "households"))
    return notes


def _clumping(cases: Cases, tested: tuple[float, float] | None) -> tuple[Check, float]:
    if tested is None:
        return Check("clumping", True, "there are too few earlier cases to tell whether they come in clumps"), 1
    dispersion, p_value = tested
    evidence = f" (dispersion {dispersion:.2f} by area and fortnight, p = {p_text(p_value, _LEVEL)})"
    if p_value > _LEVEL or dispersion < _NOTABLE_DISPERSION:
        return Check("clumping", True, "the earlier cases show no clumps", evidence), 1
    harm = ", so false signals are more frequent than the plain recurrence interval says"
    advice = Advice(f"{_BELIEVE}.")
    if cases.sheet is not None and cases.columns.household is None:
        once = "To count each household once,"
        advice = Advice(f"{_BELIEVE}. {once} name its column with {keyword('household')}.", in_words=f"{_BELIEVE}.")
        for column in likely_households(cases.sheet)[:1]:
            text, settings = f"{_BELIEVE}. {once} use {fix(household=column)}.", (("household", column),)
            advice = Advice(text, "Count each household once", settings, f"{_BELIEVE}.")
    return Check("clumping", False, "the cases come in clumps, as in households", evidence, advice, harm), dispersion


def _duplicates(cases: Cases, days: pd.DatetimeIndex) -> Check:
    if cases.sheet is None:
        return Check("duplicates", True, "counts cannot be checked for duplicates")
    if len(copies := _copies(cases, days)):
        verdict = "some cases seem to be listed twice"
        evidence = f", since they have the same personal details, area and date{cases.rows_text(copies)}"
        advice = Advice("They were counted twice, which can cause a false signal, so remove any duplicates.")
        return Check("duplicates", False, verdict, evidence, advice)
    if cases.columns.case_id is None:
        return Check("duplicates", True, "no column of case ids was found, so duplicates may go unnoticed")
    if len(cases.repeated_rows):
        verdict = "some case ids are on several rows, and each was counted once"
        return Check("duplicates", True, verdict, is_allowed_for=True)
    return Check("duplicates", True, "no case id is repeated")


def _copies(cases: Cases, days: pd.DatetimeIndex) -> np.ndarray:
    """Return the rows that seem to duplicate another case, judged by personal details, area and date."""
    sheet = cases.sheet
    if sheet is None or not (details := personal_details(sheet)):
        return np.empty(0, int)
    is_named = np.any([sheet.text(column) != "" for column in details], axis=0)
    own = cases.only(cases.between(days[0], days[-1]) & is_named[cases.row])
    people = group_numbers([sheet.groups(details)[own.row], own.area, own.day], len(own.row))
    return own.row[pd.Series(people).duplicated().to_numpy()]


def completeness(cases: Cases, days: pd.DatetimeIndex, lost: tuple[pd.Timestamp, int, int] | None) -> Check:
    """Check whether the data seems truncated. `lost` is the result of `Memory.lost_cases`."""
    verdict, counts = "the data seems to be cut short", cases.by_day(days)
    advice = Advice("An outbreak would be missed, so check the export.")
    if lost is not None:
        evidence = f": the previous run had {counted(lost[1], cases.noun)} from {period_text(lost[0])} on, and it has "
        return Check("completeness", False, verdict, f"{evidence}{lost[2]:,} of those days", advice)
    before = np.trim_zeros(counts, "b")
    n_empty = len(counts) - len(before)
    # Use the quietest recent week, so that the end of a season or an outbreak is not mistaken for missing data.
    weeks = before[len(before) % 7 :].reshape(-1, 7).sum(axis=1)[-_USUAL_WEEKS:]
    if n_empty >= 7 and len(weeks) and weeks.min() * min(n_empty / 7, _USUAL_WEEKS) >= TELLING_CASES:
        return Check(
            "completeness", False, verdict, f": it has no case after {period_text(days[-1 - n_empty])}", advice
        )
    return Check("completeness", True, "the data does not seem to be cut short")


def _reporting(cases: Cases, days: pd.DatetimeIndex, stopped: levels.Shift | None, begun: levels.Shift | None) -> Check:
    if not (stopped or begun):
        return Check("reporting", True, "no place has begun or stopped reporting")
    verbs, found, harms = [], [], []
    for verb, shift, when, harm in (
        ("stopped", stopped, "after", "An outbreak in a silent place would be missed."),
        ("begun", begun, "before", "A place that has just begun looks like an outbreak."),
    ):
        if shift:
            verbs.append(verb)
            found.append(
                f"{_place(cases, shift)} had no case {when} {period_text(days[shift.day])}, where about "
                f"{number(shift.expected, 2)} would be expected"
            )
            harms.append(harm)
    advice = Advice(f"{' '.join(harms)} Ask who reports from there.")
    verdict = f"a place seems to have {verbs[0]} reporting" + ", and another to have begun" * (len(verbs) > 1)
    return Check("reporting", False, verdict, f": {'; '.join(found)}", advice)


def _baseline(cases: Cases, days: pd.DatetimeIndex, excess: levels.Shift | None) -> Check:
    if excess is None:
        return Check("baseline", True, "no place has had an excess for months")
    evidence = (
        f": {_place(cases, excess)} had {counted(excess.cases, cases.noun)} since about {period_text(days[excess.day])}"
        f", against {number(excess.expected, 2)} at the earlier level"
    )
    advice = Advice("The scan takes much of that for usual, so look into it: it may be a long outbreak.")
    return Check("baseline", False, "a place has had an excess for months", evidence, advice)


def _even_rates(cases: np.ndarray, expected: np.ndarray, dispersion: float) -> Check:
    """Check that the earlier cases were proportional to the expected counts, both by area and by fortnight."""
    expected = expected * cases.sum() / max(expected.sum(), 1e-300)
    faults = []
    for text, axis in (("differed between areas", 1), ("changed over time", 0)):
        observed, mean = cases.sum(axis=axis), expected.sum(axis=axis)
        is_used = mean >= 1
        statistic = ((observed - mean)[is_used] ** 2 / mean[is_used]).sum() / dispersion
        if is_used.sum() > 1 and chdtrc(is_used.sum(), statistic) < _LEVEL_OF_RATES:
            faults.append(text)
    if not faults:
        return Check("even_rates", True, "the earlier rates were as even as the model assumes")
    adjusted = fix(family="poisson", stratify_by_area=True, trend="log_linear")
    believe = f"{_BELIEVE}, which allows for that too."
    advice = Advice(f"{believe} To seek only what is new, use {adjusted}.", in_words=believe)
    harm = ", so a signal may be nothing new"
    return Check("even_rates", False, f"the earlier rates {joined(faults)}", "", advice, harm)


def _place(cases: Cases, shift: levels.Shift) -> str:
    labels = list(cases.data.labels[shift.areas])
    return labels[0] if len(labels) == 1 else f"{counted(len(labels), 'area')}{detail(f' ({listing(labels)})')}"
