"""Tables with a column for each period, or for each age and sex, turned into a row for each."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..dates import WEEKLY, is_dated, month_number, read_periods
from ..errors import DataError, fix, remark
from ..limits import limits
from ..periods import unit_of
from ..phrases import counted, joined, listing, quoted
from ..sheet import Sheet, as_text
from .ids import Known
from .labels import AGE_BAND, Band, age_words, band_of, is_total, kind_of, sex_of
from .times import is_time_like

# A run is a set of columns whose headings share a stem, such as "deaths" in deaths_2019. This maps each stem to the
# column for each period or stratum.
Runs: TypeAlias = dict[str, dict[tuple[str, ...], str]]

PEOPLE = r"^(tot(al)?_?|res)?pop|population|persons|residents|inhabitants|person_years"
_SUGGESTS = {"cases": r"case|death|count(?!y|r)|event|observed|[oó]bitos|casos|^n$", "population": PEOPLE}
_SUGGESTS["expected"] = "expected"
_NOT_COUNTS = re.compile(r"(?i)margin|annotation|percent|%|\b(rate|ratio|median|mean|moe|pct|share)\b")
_FILLERS = {"", "x", "y", "yr", "fy", "cy", "d", "year", "estimate", "total", "tot", "t", "all", "both", "sexes"}


class Wide(NamedTuple):
    """The `runs` of columns in a wide table, and the `names` of the new columns that will hold their headings."""

    runs: Runs
    names: list[str]

    def stem_for(self, role: str, name: str | None, *, or_else: bool) -> str | None:
        """Return the stem of the run for `role`, found by `name` or by a heading that suggests the role.

        With `or_else`, a run whose headings have no stem is accepted too, as is the only run unless `role` is "cases".
        """
        stems = sorted(self.runs, key=lambda stem: -len(self.runs[stem]))
        found = [stem for stem in stems if name is not None and stem == _stem(name)]
        suggested = [stem for stem in stems if re.search(_SUGGESTS[role], stem)]
        if role == "cases" and len(suggested) > 1 and not found:
            suggested = [stem for stem in suggested if not re.search(_SUGGESTS["expected"], stem)]
        found = found or ([""] if or_else and "" in stems else []) or suggested
        if role == "cases" and len(found) > 1:
            raise DataError(
                f"There are columns for each of {quoted(found)}. Choose "
                f"{' or '.join(fix(cases=stem) for stem in found[:4])}.",
                code="several_columns",
            )
        return next(iter(found), stems[0] if or_else and role != "cases" and len(stems) == 1 else None)


def by_period(sheet: Sheet, time: str | None) -> Wide | None:
    """Find the columns whose headings are periods. The new period column is named `time`, or else after their unit."""
    runs: Runs = defaultdict(dict)
    unit = None
    for column in sheet.columns:
        heading = as_text(column)
        if split := _split_period(heading) or _split_period(sheet.captions.get(column, "")):
            runs[_stem(split[0])].setdefault((split[1],), column)
        elif numbered := re.fullmatch(r"(?i)(w|wk|week|se|semana|month)[ _]?(\d\d?)", heading):
            runs[""][numbered[2],] = column
            unit = "month" if numbered[1].lower() == "month" else "week"
        elif month_number(heading) and sum(bool(month_number(as_text(c))) for c in sheet.columns) > 2:
            runs[""][heading,] = column
            unit = "month"
    runs = {stem: _without_spans(run) for stem, run in runs.items()}
    runs = {stem: run for stem, run in runs.items() if (len(run) > 1 or not stem) and not _NOT_COUNTS.search(stem)}
    if not runs:
        return None
    names = [time or unit or _unit([key for (key,) in max(runs.values(), key=len)]), "period", "time"]
    return Wide(runs, [next((name for name in names if not sheet.matches(name)), "period of the heading")])


def by_stratum(sheet: Sheet, strata: Sequence[str]) -> Wide | None:
    """The columns whose headings give the ages or sexes that these `strata` stand for."""
    names = {kind: name for name in strata if (kind := kind_of(name)) in ("age", "sex")}
    headings = {column: as_text(sheet.captions.get(column, column)) for column in sheet.columns}
    is_compact = any(re.search(r"(?i)age\d{4}", heading) for heading in headings.values())
    parts = {column: _split_stratum(heading, is_compact) for column, heading in headings.items()}
    for kinds in ([*names], ["sex", "age"]) if names else ():
        runs: Runs = defaultdict(dict)
        for column, (stem, found) in parts.items():
            if set(found) == set(kinds) and not _NOT_COUNTS.search(headings[column].replace("_", " ")):
                runs[stem].setdefault(tuple(found[kind] for kind in kinds), column)
        if "age" in kinds:
            runs = {stem: _without_overlap(run, kinds.index("age")) for stem, run in runs.items()}
        if runs := {stem: run for stem, run in runs.items() if len(run) > 1}:
            return Wide(runs, [names.get(kind, kind) for kind in kinds])
    return None


def by_area(sheet: Sheet, known: Sequence[Known]) -> Wide | None:
    """Find the columns whose headings are areas, if most headings are `known` ids. A column of totals is excluded."""
    headings = {as_text(column): column for column in sheet.columns if not is_time_like(sheet, column)}
    n_known = max((ids.count(list(headings)) for ids in known), default=0)
    if n_known < 2 or 2 * n_known <= len(headings):
        return None
    run = {
        (heading,): column
        for heading, column in headings.items()
        if sheet.is_numeric(column) or any(ids.count([heading]) for ids in known)
    }
    return Wide(
        {
            "": {
                key: column
                for key, column in run.items()
                if not is_total(key[0]) or any(key[0] in ids.ids for ids in known)
            }
        },
        ["area"],
    )


def stacked(sheet: Sheet, wide: Wide, stems: Mapping[str, str], kept: Sequence[str], notes: list[str]) -> Sheet:
    """Reshape to long form, with a row for each cell of the first run. `stems` maps each new column to its run."""
    first = wide.runs[next(iter(stems.values()))]
    n_rows, n_keys = len(sheet.frame), len(first)
    what = f"{sheet.label}, with a row for each of its {n_keys:,} columns of counts,"
    limits.check("rows", n_rows * n_keys, what)
    limits.check("unpacked_mb", 8 * n_rows * n_keys * (len(kept) + len(stems) + 1) / 1e6, what)
    row, key = np.divmod(np.arange(n_rows * n_keys), n_keys)
    frame = sheet.frame[[column for column in kept if column not in (*stems, *wide.names)]].iloc[row]
    for name, labels in zip(wide.names, zip(*first, strict=True), strict=True):
        frame[name] = pd.Series(np.array(labels, object)[key], frame.index, object)
    for name, stem in stems.items():
        cells = sheet.frame[[wide.runs[stem][label] for label in first]].to_numpy()
        frame[name] = pd.Series(cells.ravel(), frame.index, cells.dtype)
    numbers, rows = pd.factorize(sheet.frame.index.to_flat_index().map(str))
    headings = pd.Index(list(map(as_text, first.values())), object)
    frame.index = pd.MultiIndex([rows, headings], [numbers[row], key], names=["row", "under"], verify_integrity=False)
    notes.append(
        remark(
            f"{sheet.label} has a column for each {joined(wide.names)}, and the {next(iter(stems))} came from "
            f"{counted(n_keys, 'column')}: {listing(headings, most=3)}.",
            code="columns_stacked",
        )
    )
    return replace(sheet, frame=frame)


def unread_columns(sheet: Sheet, wide: Wide, stem: str) -> list[str]:
    """The numeric columns among or beside a run whose headings have a number that was not understood."""
    columns = sheet.columns
    places = {column: k for k, column in enumerate(columns)}
    own = [places[column] for column in wide.runs[stem].values()]
    known = {column for run in wide.runs.values() for column in run.values()}
    found = []
    for column in columns[max(min(own) - 1, 0) : max(own) + 2]:
        heading = as_text(sheet.captions.get(column, column))
        if (
            column in known
            or re.search(f"(?i){PEOPLE}|total", heading)
            or _NOT_COUNTS.search(heading.replace("_", " "))
        ):
            continue
        if any(map(kind_of, wide.names)):
            like, is_known = r"\d|(?i:unknown|ignorad)", "age" in _split_stratum(heading, False)[1]
        else:  # it may be another figure for a period of the run, or a sum over several
            _, period = _split_period(heading) or ("", "")
            like, is_known = r"(19|20)\d\d|\d[-/.]\d", bool({(period,), (period[:4],)} & set(wide.runs[stem]))
        if re.search(like, heading) and not is_known and sheet.is_numeric(column):
            found.append(column)
    return found


def day_comes_first(wide: Wide, stem: str) -> bool | None:
    """Whether headings such as 4/1/20, 4/2/20 and 4/3/20 put the day first.

    None unless just one order gives a series.
    """
    headings = pd.DataFrame({"period": [key[0] for key in wide.runs[stem]]})
    try:
        one, other = (read_periods(Sheet(headings, "", dayfirst=first), "period", []) for first in (True, False))
    except DataError:
        return None
    if not isinstance(one, pd.DatetimeIndex) or len(one) < 3:
        return None
    # The first of each month is a series too.
    fits = [(abs(dates.diff()[1:].days) == 1).all() or (dates.day == 1).all() for dates in (one, other)]
    return bool(fits[0]) if sum(fits) == 1 else None


def _without_spans(run: dict[tuple[str, ...], str]) -> dict[tuple[str, ...], str]:
    """Drop from a run of years the columns that span several of them, such as 2016-2018."""
    spans = {key: re.fullmatch(r"(\d{4}) ?(?:[-–_]|to) ?(?:\d\d){1,2}", key[0]) for key in run}
    return {key: column for key, column in run.items() if not ((span := spans[key]) and (span[1],) in run)}


def _stem(text: str) -> str:
    words = re.findall(r"[^\W_]+", text.casefold())
    return "_".join(word for word in words if word not in _FILLERS)


def _split_period(heading: str) -> tuple[str, str] | None:
    if is_dated(heading):
        return "", re.sub(r" *\[.*\]$", "", heading)  # the World Bank's "2019 [YR2019]"
    for pattern in (
        r"(?P<stem>\D*?)(?P<period>\d.*)",
        r"(?P<stem>.*[ _])(?P<period>\d{4})",
        r"(?P<stem>.*)[(\[](?P<period>\d.*)[)\]]",
        r"(?P<period>\d{4})[ _](?P<stem>\D+)",
    ):
        if (match := re.fullmatch(pattern, heading)) and is_dated(match["period"]):
            return match["stem"], match["period"]
    return None


def _unit(texts: list[str]) -> str:
    if all(re.search(rf"(?i)\d-?w\d|{WEEKLY}", text) for text in texts):
        return "week"
    try:
        periods = read_periods(Sheet(pd.DataFrame({"period": texts}), "", dayfirst=False), "period", [])
    except DataError:
        return "date"
    unit = unit_of(periods.sort_values()) if periods.dtype.kind != "M" else "date"
    return "year" if periods.dtype.kind == "i" else unit


def _split_stratum(heading: str, is_compact: bool) -> tuple[str, dict[str, str]]:
    """Split a heading such as "Total!!Male!!5 to 9 years" into its stem and a dict of its age and sex."""
    if is_compact:  # the Census Bureau's AGE04, AGE513 and AGE1014
        heading = re.sub(r"(?i)age(\d{1,2}?)(\d\d|(?<=[05])[49])(?![\dp])", r"age \1-\2", heading)
    says_age = re.search(r"(?i)age|year|anos|años", heading)
    words = age_words(re.sub(r"[!:;,().]", " ", heading)).split()
    found = {"sex": sex} if (sex := next(filter(None, map(sex_of, words)), None)) else {}
    rest = " ".join(word for word in words if not sex_of(word))
    if (match := AGE_BAND.search(rest)) and (band := band_of(match[0])):
        rest = rest[: match.start()] + " " + rest[match.end() :]
        if re.search(r"\d", rest) or (match["only"] and _stem(rest) and not says_age):
            return "", {}
        is_open = match["only"] and re.search(r"\d[._]$", heading)  # R and others write 85+ as 85. or 85_
        found["age"] = f"{band}+" if is_open else str(band)
    return _stem(rest), found


def _without_overlap(run: dict[tuple[str, ...], str], at: int) -> dict[tuple[str, ...], str]:
    """Keep the narrowest age bands that do not overlap. A census also gives wider bands, such as 65 and over."""
    chain: list[Band] = []
    for band in sorted(filter(None, {band_of(key[at]) for key in run})):
        if not chain or band.first > chain[-1].last:
            chain.append(band)
    return {key: column for key, column in run.items() if band_of(key[at]) in chain}
