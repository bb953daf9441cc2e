"""Finding a table's periods, which may be spread over several columns, and what is doubtful about them."""

import re
from collections.abc import Container, Sequence
from contextlib import suppress
from itertools import chain

import numpy as np
import pandas as pd

from ..dates import WEEKLY, doubt_overlap, is_dated, month_number, read_periods
from ..errors import DataError, fix, keyword, public, remark
from ..phrases import quoted
from ..sheet import USUAL_NAMES, Sheet, first_rows, header_key, texts_of
from .ids import ID_LIKE, key_name, loose, parts_of
from .labels import is_total

_UNITS = {
    "week": WEEKLY,
    "month": r"month|monat|(^|_)(mon|mes|mês|mois|mese|maand)(_|$)",
    "quarter": r"quarter|qtr|trimestre",
    "day": r"(^|_)(day|dia)(_|$)",
    "year": r"year|jahr$|(^|_)(yr|ano|año|anio|anno|annee|année|jaar)(_|$)",
}
_MOST = {"week": 53, "month": 12, "quarter": 4, "day": 31}
_TIME_LIKE = "|".join([*_UNITS.values(), "date|time|period|as_of|fecha|datum"])
_SAMPLED = 50
_YEAR_AND_WEEK = re.compile(r"(19|20)\d\d[0-5]\d")


def is_time_like(sheet: Sheet, column: str) -> bool:
    """Whether a column holds periods, judged by its name or by having dates in it."""
    if header_key(column) in USUAL_NAMES["time"]:
        return True
    return sheet.remembered(column, "is time", lambda: _has_periods(sheet, column))


def _has_periods(sheet: Sheet, column: str) -> bool:
    key, cells = header_key(column), sheet.frame[column].iloc[:5000]
    texts = [text for text in pd.unique(texts_of(cells)) if text][:_SAMPLED]
    is_named = re.search(_TIME_LIKE, key) and not re.search("birth|(^|_)age(_|$)", key)
    if is_named and (unit := _unit(column)) in _MOST and _numbers(texts, unit) is not None:
        return True
    if texts and _unit(column) == "week" and all(map(_YEAR_AND_WEEK.fullmatch, texts)):
        return True
    if not (texts and all(map(is_dated, texts))):
        return False
    if is_named or not any(map(str.isdigit, texts)):
        return True
    # Under any other name, numbers are years if they are evenly spaced and every one has as many rows as the rest.
    codes, labels = sheet.coded(column)
    is_grid = len(labels) == len(texts) > 1 and all(map(str.isdigit, texts)) and np.ptp(np.bincount(codes)) == 0
    steps = set(np.diff(sorted(map(int, texts)))) if is_grid and len(codes) > 2 * len(labels) else set()
    return steps in ({1}, {5}, {10}) and not re.search(f"{ID_LIKE}|pop|post|birth|born|cohort", key)


def guess_time(sheet: Sheet, keys: Sequence[str]) -> str | None:
    """Return the time columns that best distinguish rows with the same `keys`, as a key name, or None."""
    n_groups = sheet.groups(keys).max() + 1
    if n_groups == len(sheet.frame):
        return None
    usual = sheet.usual("time")
    others = [column for column in sheet.columns[:200] if column not in usual and is_time_like(sheet, column)]
    found = sorted((c for c in [*usual, *others] if c not in keys), key=lambda column: _unit(column) == "year")
    pairs = [[year, column] for column in found if (year := _year_beside(sheet, column))]
    days = [column for column in found if _unit(column) in ("day", None) and _numbers(sheet.levels(column), "day")]
    pairs += [[*pair, day] for pair in pairs if _unit(pair[1]) == "month" for day in days]
    best = None
    for columns in [*([column] for column in found), *pairs]:
        if (n_distinct := sheet.groups([*keys, *columns]).max() + 1) > n_groups:
            best, n_groups = columns, n_distinct
        if n_groups == len(sheet.frame):
            break
    return key_name(best)


def period_column(people: Sheet, time: str | None = None) -> str | None:
    """Return a population table's period column: one named like `time` or with a usual name, or else one with dates."""
    named = [column for name in filter(None, (time, *USUAL_NAMES["time"])) for column in people.matches(name)]
    dated = (c for c in people.columns[:200] if is_time_like(people, c) and is_dated(people.levels(c)[0]))
    return next(chain(named, dated), None)


def with_time(sheet: Sheet, name: str, notes: list[str], strata: Container[str] = ()) -> tuple[Sheet, str]:
    """Combine the periods into one column, and return the sheet and that column's name.

    A week or month gets its year if it needs one, unless the years are among the `strata`.
    """
    parts = parts_of(sheet, name)
    if not parts:
        column = str(sheet.find("time", name))
        year = _year_beside(sheet, column)
        if year is None or year in strata or not (sheet.mmwr or _starts_again(sheet, year, column)):
            return sheet, column
        parts, name = [year, column], str(key_name([year, column]))
        notes.append(
            remark(
                f"{sheet.label}: {column!r} is counted within each year, so it was read together with {year!r}.",
                code="year_added",
            )
        )
    groups = sheet.groups(parts)
    distinct = sheet.only(first_rows(groups))
    years = [column for column in parts if _has_years(distinct, column)]
    units = {
        _unit(column) or "day" * bool(_numbers(distinct.levels(column), "day")): column
        for column in parts
        if column not in years
    }
    layouts = {("week",): "{}-W{:0>2}", ("month",): "{}-{:0>2}", ("quarter",): "{}Q{}", ("day", "month"): "{0}-{2}-{1}"}
    if len(years) != 1 or len(units) != len(parts) - 1 or tuple(sorted(units)) not in layouts:
        raise DataError(
            f"{sheet.label}: the columns {quoted(parts)} do not make a period. Give {keyword('time')} a column of "
            "years and one whose name has 'week', 'month' or 'quarter' in it, or a year, a month and a day.",
            code="unreadable_period",
        )
    cells = [[text[:4] if is_dated(text) else text for text in distinct.text(years[0])]]
    cells += [[_number(text, unit) for text in distinct.text(units[unit])] for unit in sorted(units)]
    texts = [layouts[tuple(sorted(units))].format(*row) if all(row) else "" for row in zip(*cells, strict=True)]
    texts = [next(filter(is_total, row), text) for text, row in zip(texts, zip(*cells, strict=True), strict=True)]
    return sheet.with_column(name, np.array(texts, object)[groups]), name


def with_week_numbers(sheet: Sheet, column: str) -> Sheet:
    """Rewrite weeks like 202053 as 2020-W53. As plain numbers, 202053 and 202101 would seem 48 periods apart."""
    codes, texts = sheet.coded(column)
    is_weekly = sheet.mmwr or _unit(column) == "week"
    if not (is_weekly and all(map(_YEAR_AND_WEEK.fullmatch, texts))):
        return sheet
    if not sheet.mmwr and len({text[:4] for text in texts}) == 1:
        return sheet
    return sheet.with_column(column, np.array([f"{text[:4]}-W{text[4:]}" for text in texts], object)[codes])


def doubt_periods(sheet: Sheet, time: str, cases: str | None, notes: list[str]) -> None:
    """Warn about periods that are incomplete, provisional, out of order or overlapping."""
    periods = read_periods(sheet, time, notes)
    for column in sheet.named_like(_TIME_LIKE):
        if marked := [text for text in sheet.levels(column) if re.search("(?i)partial|incomplete", text)]:
            notes.append(
                public(
                    f"{sheet.label}: {quoted(marked)} will seem to have few cases, because it is incomplete. Leave it "
                    f"out with {fix(where={column: {'not': marked}})}.",
                    code="incomplete_period",
                )
            )
        elif marked := [text for text in sheet.levels(column) if re.search("(?i)provisional|preliminary", text)]:
            notes.append(
                public(
                    f"{sheet.label}: the counts of {quoted(marked)} may be too low until late reports arrive.",
                    code="provisional_period",
                )
            )
    _doubt_new_year(sheet, time, notes)
    _doubt_starts_and_ends(sheet, time, notes)
    window = re.search(r"(?:^|_)(\d+)_?(day|week|year)", header_key(cases or ""))
    if window and (distinct := periods.unique().sort_values()).size > 1 and distinct.dtype.kind in "iM":
        step = distinct.diff().min()
        days = step.days if distinct.dtype.kind == "M" else step * (7 if _unit(time) == "week" else 365)
        if int(window[1]) * {"day": 1, "week": 7, "year": 365}[window[2]] > days:
            notes.append(
                public(
                    f"{sheet.label}: {cases!r} seems to cover more time than one period. If so, the periods overlap, a "
                    "case counts in several of them, and p-values are far too small. Name the new cases of each "
                    "period.",
                    code="periods_overlap",
                )
            )


def _doubt_new_year(sheet: Sheet, time: str, notes: list[str]) -> None:
    """Warn of weeks or months that have no year, and that run from the end of one year into the next."""
    unit, texts = _unit(time), sheet.levels(time)
    numbers = _numbers(texts, unit or "week") if unit in ("week", "month", None) else None
    if numbers is None or len(numbers) < 3 or min(numbers) > 1:
        return
    turns_once = (np.diff(numbers) < 0).sum() == 1 and numbers[-1] < numbers[0]
    has_gap = np.diff(sorted(numbers)).max() > max(numbers) / 2
    if max(numbers) in (12, 52, 53) and (turns_once or has_gap):
        notes.append(
            public(
                f"{sheet.label}, column {time!r}: the periods have no year, so {min(numbers)} was put before "
                f"{max(numbers)}. If they run into a new year, they are now out of order. Write each with its year, as "
                "in 2020-W09 or 2020-03.",
                code="periods_out_of_order",
            )
        )


def _doubt_starts_and_ends(sheet: Sheet, time: str, notes: list[str]) -> None:
    """Warn of periods that overlap, if one column has their starts and another their ends."""
    key = header_key(time)
    starts, ends = (sheet.matches(re.sub("start|begin|end", word, key)) for word in ("start", "end"))
    starts = starts or sheet.matches(key.replace("end", "begin"))
    if not (starts and ends) or starts == ends:
        return
    distinct = sheet.only(first_rows(sheet.groups([starts[0], ends[0]])))
    with suppress(DataError):  # the other column is not needed, so it may hold anything
        firsts, lasts = (read_periods(distinct, found[0], []) for found in (starts, ends))
        if firsts.dtype == lasts.dtype and firsts.is_unique and lasts.is_unique:
            is_years = lasts.dtype.kind == "i" and (lasts - firsts).min() > 1
            ends_at = lasts + 1 if is_years else lasts
            doubt_overlap(np.asarray(firsts), np.asarray(ends_at), distinct.text(time), sheet.label, time, notes)


def _unit(column: str) -> str | None:
    return next((unit for unit, pattern in _UNITS.items() if re.search(pattern, header_key(column))), None)


def _number(text: str, unit: str) -> str:
    """The number of a week, month or quarter within its year, or the text unchanged."""
    if unit == "month" and (month := month_number(text)):
        return str(month)
    return loose(re.sub(r"(?i)^(w|wk|week|se|semana|q|quarter) ?(?=\d)", "", text))


def _numbers(texts: Sequence[str], unit: str) -> list[int] | None:
    numbers = [_number(text, unit) for text in texts if text]
    are_numbers = numbers and all(number.isdecimal() and int(number) <= _MOST[unit] for number in numbers)
    return list(map(int, numbers)) if are_numbers else None


def _has_years(sheet: Sheet, column: str) -> bool:
    texts = [text for text in sheet.levels(column) if text]
    is_year = [bool(re.fullmatch(r"(19|20)\d\d(\.0| .*)?", text)) for text in texts]
    return 2 * sum(is_year) > len(texts)


def _year_beside(sheet: Sheet, column: str) -> str | None:
    """Return the column of years that goes with a column of week, month or quarter numbers, or None."""
    unit = _unit(column)
    if unit not in ("week", "month", "quarter"):
        return None
    texts = list(filter(None, sheet.levels(column)))
    # A row of totals, or a code for an unknown week, must not hide what the column is.
    if not 0 < len(texts) < 200 or sum(not _numbers([text], unit) for text in texts) > min(2, len(texts) // 3):
        return None
    years = [c for c in sheet.named_like(_UNITS["year"]) if c != column and "birth" not in header_key(c)]
    words = set(header_key(column).split("_"))
    years.sort(key=lambda year: -len(words & set(header_key(year).split("_"))))
    return next((year for year in years if _has_years(sheet, year)), None)


def _starts_again(sheet: Sheet, year: str, column: str) -> bool:
    """Whether the week or month numbers restart with each year, unlike the consecutive weeks of a study."""
    distinct = sheet.only(first_rows(sheet.groups([year, column])))
    pairs = zip(distinct.text(year), distinct.text(column), strict=True)
    ordered = sorted((when[:4], n) for when, text in pairs for n in _numbers([text], str(_unit(column))) or () if when)
    return bool((np.diff([number for _, number in dict.fromkeys(ordered)]) <= 0).any())
