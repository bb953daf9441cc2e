"""Reading periods from the many ways in which they are written."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from .errors import fix, public, remark, remedy
from .phrases import listing
from .sheet import Sheet, header_key

_YEAR = r"(?P<y>(?:1[89]|2[01])\d\d)"
_MONTH = r"(?P<m>0[1-9]|1[0-2])"
_Y = r"(?P<y>\d{4})"
_SHORT_Y = r"(?P<y>\d{4}|\d\d)"
_WORD = r"[a-zçäéû]{3,10}"
_NAME = rf"(?P<m>{_WORD})\.?"
_WEEK = r"(?:w|wk|(?:epi ?)?week|ew|se?|semana|kw)[ -]?(?P<w>\d\d?)"
_TIME = r"(?:[ t:]\d\d?:\d\d[\d:.]*\s*(?:[ap]m|z|utc|[+-][\d:]+)?)?"
_DATE = (
    r"\d{4}[-/.]\d\d[-/.]\d\d|\d\d?[/.]\d\d?[/.](?:\d\d){1,2}|\d{8}"
    rf"|(?:\d\d? )?{_WORD}\.? (?:\d\d?,? )?\d{{4}}"
)
_RANGE = re.compile(rf"(?:[a-z]+ ?\d\d? )??({_DATE}) ?(?:--?|[–/_]|to|a[lu]?|bis) ?({_DATE})")
_SPAN = re.compile(r"(?:[a-z]+ )?(\d{4}) ?(?:[-–/]|to|_(?=\d{4})) ?(\d{4}|\d\d)")
_POOLED_SEASONS = re.compile(r"^(\d{4})/\d\d ?[-–] ?(?:\d\d)?(\d\d)/\d\d$")  # 2014/15 - 16/17
_LEAD = re.compile(r"^(?:week (?:ending|of|beginning|starting|commencing):? |[a-z]{3,6}day,? |[fc]y ?(?=\d{4}))")
_ASIDE = re.compile(r" *(?:\(.*\)|\[.*\]|[*†¹²³⁴]+|\b(?:provisional|preliminary|ending .*)|(?<=^\d{4}) ?[per])$")
# Tried in order, so 202003 is read as a month and not a number. Each has a pandas frequency, or None for numbers.
_SPELLINGS = (
    (rf"{_YEAR}{_MONTH}(?P<d>[0-3]\d)", "D"),
    (rf"{_YEAR}{_MONTH}", "M"),
    (r"(?P<y>-?\d{1,9})(?:[.,]0+)?", None),
    (rf"{_Y}[-_/ ]*(?P<sunday>sun)?{_WEEK}", "D"),
    (rf"{_WEEK}[-_/, ]+{_Y}", "D"),
    (rf"{_Y}[-/._](?P<m>\d\d?)[-/._](?P<d>\d\d?){_TIME}", "D"),
    (rf"(?P<a>\d\d?)(?P<mark>[-/._])(?P<b>\d\d?)[-/._]{_SHORT_Y}{_TIME}", "D"),
    (rf"(?P<d>\d\d?)\.?[- ]?{_NAME}[-, ]*{_SHORT_Y}{_TIME}", "D"),
    (rf"{_NAME} (?P<d>\d\d?),? {_Y}{_TIME}", "D"),
    (rf"{_Y}(?:[-/]|-?m)(?P<m>\d\d?)", "M"),
    (rf"(?P<m>\d\d?)[-/.]{_Y}", "M"),
    (rf"{_NAME}[-/,_ ]+{_SHORT_Y}", "M"),
    (rf"{_Y}[-/,_ ]+{_NAME}", "M"),
    (rf"{_Y}[- ]?q(?P<q>[1-4])", "Q"),
    (rf"q(?P<q>[1-4])[- /]?{_Y}", "Q"),
)
# In a column of weeks, 2020-03 is the third week and 202003 is not a month.
_OF_WEEKS = ((rf"{_Y}[-/_ ](?P<w>\d\d?)", "D"), (rf"(?P<w>\d\d?)[-/]{_Y}", "D"), _SPELLINGS[0], *_SPELLINGS[2:])
_MONTHS = (
    "january february march april may june july august september october november december",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "januar februar märz april mai juni juli august september oktober november dezember",
)
WEEKLY = r"week(?!day)|(^|_|epi)wk|semana|semaine|woche(?!ntag)|settimana|^(se|ew|kw|sem_not|sem_pri)$"
_WAY_OUT = "Write them as years or other whole numbers, or all like 2020Q1, 2020-03, 2020-W09 or 2020-03-31."
_EPOCH = pd.Timestamp(1899, 12, 30)  # the day from which spreadsheets count dates
_SERIALS = range(20_000, 70_000)  # spreadsheet day numbers from 1954 to 2091
_DAY = pd.Timedelta(days=1)


def read_periods(sheet: Sheet, column: str, notes: list[str]) -> pd.Index:
    """Each row's period, ignoring any time of day. Raises a `DataError` that names the rows without a valid one."""
    new_notes: list[str] = []
    cache_key = "periods", sheet.dayfirst, sheet.mmwr
    periods, new_notes = sheet.remembered(
        column, cache_key, lambda: (_read_periods(sheet, column, new_notes), new_notes)
    )
    notes += new_notes
    return periods


def _read_periods(sheet: Sheet, column: str, notes: list[str]) -> pd.Index:
    codes, written = sheet.coded(column)
    place = f"{sheet.label}, column {column!r}"
    sheet.refuse((written == "")[codes], column, "the period is missing", "Fill it in, or leave those rows out.")
    texts = list(map(_bare, written))
    is_weekly = bool(re.search(WEEKLY, header_key(column)))
    if not is_weekly and (years := _spans(texts)) is not None:
        notes.append(
            public(
                f"{place}: {written[0]!r} is read as a span of years, and tables give its first year.",
                code="spans_of_years",
            )
        )
        firsts, lasts = years.T
        seasons = lasts - firsts == 1  # 2008-09 ends where 2009-10 begins
        if seasons.all() and set(firsts) & set(lasts):
            overlap = "If the spans are pairs of whole years, and not seasons, they overlap: keep every second one."
            notes[-1] = public(f"{notes[-1]} {overlap}", code="spans_of_years")
        doubt_overlap(firsts, lasts + ~seasons, written, sheet.label, column, notes)
        return pd.Index(firsts)[codes]
    if all(map(month_number, texts)):
        return pd.Index(list(map(month_number, texts)))[codes]
    ranges = list(filter(None, map(_RANGE.fullmatch, texts)))
    if len(ranges) == len(texts):
        texts = [match[end] for end in (1, 2) for match in ranges]
    frequency, fields = _fields(texts, _OF_WEEKS if is_weekly else _SPELLINGS)
    dayfirst = _day_comes_first(fields, sheet, column, codes)
    sundays = _weeks_start_on_sunday(fields, sheet, column, notes)
    parsed = np.array([_period(parts, frequency, dayfirst, sundays) for parts in fields], object)
    if (unread := pd.isna(parsed).reshape(-1, len(written)).any(axis=0)).any():
        others = remedy(f" Or leave those rows out with {fix(where={column: {'not': written[unread][:20]}})}.")
        way_out = _WAY_OUT + (others if unread.sum() <= 20 and not unread.all() else "")
        problem = "the period cannot be read"
        if frequency is None and all(_SPAN.fullmatch(_bare(text)) for text in written[unread]):
            problem = "the period is a span of years, which may overlap the single years,"
        sheet.refuse(unread[codes], column, problem, way_out, "unreadable_period")
    periods = pd.Index(list(parsed[: len(written)]))
    if len(parsed) > len(written):
        starts, ends = parsed.reshape(2, -1)
        doubt_overlap(starts, ends, written, sheet.label, column, notes)
    if frequency is None and all(number in _SERIALS for number in periods):
        periods = _EPOCH + pd.to_timedelta(periods, "D")
        notes.append(
            remark(
                f"{place}: {written[0]} is read as a spreadsheet's number for the date {periods[0].date()}.",
                f"{place}: the numbers were read as a spreadsheet's dates.",
                code="spreadsheet_dates",
            )
        )
    return periods[codes]


def last_years(labels: Sequence[str]) -> dict[int, int]:
    """If the `labels` are spans of years, map the first year of each span to its last year."""
    years = _spans(list(map(_bare, labels)))
    return {} if years is None else dict(years.tolist())


@lru_cache(maxsize=1 << 14)
def is_dated(text: str) -> bool:
    """Whether this is a year, or a period with a year in it."""
    text = re.sub(r"^(\d{4})\.0$", r"\1", _bare(text))
    if text.isdigit() and len(text) < 6:
        return bool(re.fullmatch(r"(19|20)\d\d", text))
    if ends := _RANGE.fullmatch(text):
        return all(map(is_dated, ends.groups()))
    if _SPAN.fullmatch(text) and is_dated(text[:4]):
        return True
    frequency, (parts,) = _fields([text], _SPELLINGS)
    return "w" in parts or (
        frequency is not None and any(_period(parts, frequency, first, False) for first in (True, False))
    )


def month_number(name: str) -> int | None:
    """Return the number of a month from its full or short name in English, Portuguese, Spanish, French or German."""
    name = name.lower().rstrip(".").replace("marco", "março")
    found = (k for names in _MONTHS for k, month in enumerate(names.split(), 1) if month.startswith(name))
    return next(found, None) if len(name) > 2 else None


def _bare(text: str) -> str:
    return _POOLED_SEASONS.sub(r"\1 - \2", _ASIDE.sub("", _LEAD.sub("", text.lower())))


def _fields(texts: list[str], spellings: Sequence[tuple[str, str | None]]) -> tuple[str | None, list[dict[str, str]]]:
    """Return the frequency that most texts match, and each text's date parts (empty if it has another frequency)."""
    matches = [[re.fullmatch(pattern, text, re.ASCII) for text in texts] for pattern, _ in spellings]
    frequency = spellings[max(range(len(matches)), key=lambda k: sum(map(bool, matches[k])))][1]
    alike = [found for found, (_, kind) in zip(matches, spellings, strict=True) if kind == frequency]
    return frequency, [next((m.groupdict() for m in found if m), {}) for found in zip(*alike, strict=True)]


def _spans(texts: list[str]) -> np.ndarray | None:
    """The first and last years of spans such as 2008-09 and 2009-10. None if they could be months."""
    matches = list(filter(None, map(_SPAN.fullmatch, texts)))
    if len(matches) < len(texts):
        return None
    firsts = np.array([int(match[1]) for match in matches])
    lengths = (np.array([int(match[2]) for match in matches]) - firsts) % 100
    is_plain = any(len(match[2]) == 4 or " " in match[0] for match in matches)
    is_even = len(set(lengths)) == 1 and (len(texts) > 1 or int(matches[0][2]) > 12)
    return np.column_stack([firsts, firsts + lengths]) if is_plain or is_even else None


def doubt_overlap(
    starts: np.ndarray, ends: np.ndarray, written: np.ndarray, label: str, column: str, notes: list[str]
) -> None:
    """Warn of periods that overlap. One may start where another ends."""
    distinct = dict(zip(zip(ends, starts, strict=True), written, strict=True))
    disjoint: list[tuple] = []
    for end, start in sorted(distinct, reverse=True):
        if not disjoint or end <= disjoint[-1][1]:
            disjoint.append((end, start))
    if len(disjoint) < len(distinct):
        notes.append(
            public(
                f"{label}, column {column!r}: the periods {listing(sorted(written), most=3)} overlap, so a case counts "
                "in several of them and p-values are far too small. Keep periods that do not overlap, with "
                f"{fix(where={column: [distinct[span] for span in reversed(disjoint)]})}.",
                code="periods_overlap",
            )
        )


def _day_comes_first(fields: list[dict[str, str]], sheet: Sheet, column: str, codes: np.ndarray) -> bool:
    """Whether the day comes first in dates like 03/04/2020. An unambiguous date decides it, as do dots."""
    a, b = (np.array([int(parts.get(key, 0)) for parts in fields]) for key in "ab")
    if sheet.dayfirst is not None:
        return sheet.dayfirst
    if max(a.max(), b.max()) > 12:
        return bool((a > 12).sum() > (b > 12).sum())
    doubtful = (a != b) & np.array([parts.get("mark") != "." for parts in fields])
    way_out = f"The file does not show which. Set {fix(dayfirst=True)} or {fix(dayfirst=False)}."
    sheet.refuse(doubtful[codes], column, "either the day or the month could come first", way_out, "day_or_month")
    return True


def _weeks_start_on_sunday(fields: list[dict[str, str]], sheet: Sheet, column: str, notes: list[str]) -> bool:
    """Whether numbered weeks are MMWR's and not ISO's. The two differ in which years have a week 53."""
    weeks = {(int(parts["y"]), int(parts["w"])) for parts in fields if "w" in parts and 1700 < int(parts["y"]) < 2250}
    if sheet.mmwr or "mmwr" in header_key(column) or any(parts.get("sunday") for parts in fields):
        return True

    def misfits(sundays: bool) -> int:
        absent = [(year, 53) for year, week in weeks if week == 52 and (year + 1, 1) in weeks]
        has = {week: _week(*week, sundays) is not None for week in {*weeks, *absent}}
        return sum(exists != (week in weeks) for week, exists in has.items())

    if misfits(True) >= misfits(False):
        return False
    notes.append(
        remark(
            f"{sheet.label}, column {column!r}: the weeks were read as MMWR weeks, which start on Sunday, because the "
            "years that have a week 53 do not fit ISO weeks.",
            code="mmwr_weeks",
        )
    )
    return True


def _week(year: int, number: int, sundays: bool) -> pd.Timestamp | None:
    """The first day of a week. In both systems, week 1 is the one with 4 January in it."""
    fourth = pd.Timestamp(year, 1, 4)
    start = fourth + (7 * (number - 1) - (fourth.weekday() + sundays) % 7) * _DAY
    return start if (start + 3 * _DAY).year == year else None


def _period(parts: dict[str, str], frequency: str | None, dayfirst: bool, sundays: bool) -> object:
    if not parts:
        return None
    year = int(parts["y"])
    if frequency is None:
        return year
    if len(parts["y"]) == 2:  # a two-digit year
        year += 1900 if year >= 50 else 2000
    if not 1700 < year < 2250:
        return None
    if "w" in parts:
        return _week(year, int(parts["w"]), sundays)
    if "a" in parts:
        parts = parts | dict(zip("dm" if dayfirst else "md", (parts["a"], parts["b"]), strict=True))
    month = parts.get("m") or str(3 * int(parts.get("q", 1)))
    try:
        date = pd.Timestamp(year, month_number(month) or int(month), int(parts.get("d", 1)))
    except ValueError:
        return None
    return date if frequency == "D" else date.to_period(frequency)
