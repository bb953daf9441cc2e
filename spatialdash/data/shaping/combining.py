"""Building one table of counts from a separate population table, or from a line list."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..dates import WEEKLY, read_periods
from ..errors import DataError, OfPeriods, fix, keyword, public
from ..limits import limits
from ..periods import evenly, period_text, span_text
from ..projection import on_local_plane
from ..sheet import Sheet, header_key
from .breakdown import stratum_labels
from .cleaning import without
from .places import locate, shapes_of
from .times import period_column
from .unknown import advice_on_absent_rows

TIME_UNITS = {"day": "D", "week": "W", "mmwr": "W-SAT", "month": "M", "quarter": "Q", "year": "Y"}
_TELLING_CASES = 8


def with_population(
    counts: Sheet,
    people: Sheet,
    keys: tuple[str, str],
    column: str,
    strata: Sequence[str],
    time: str | None,
    notes: list[str],
    *,
    name: str,
    has_shapes: bool,
    skip_unknown: bool,
    skip_unmatched: bool,
) -> Sheet:
    """`counts` with the population `column` of `people` added as `name`. `keys` are the two columns of ids."""
    periods = None if time is None else read_periods(counts, time, [])
    ours, theirs = _keys(counts, people, keys, strata, time, periods)
    places = theirs.get_indexer(ours)
    way_out = (
        f"Add it there, spell its id and strata the same way, or leave those rows out with {fix(skip_unmatched=True)}."
    )
    lacking = places < 0
    way_out = _with_censuses(way_out, ours[lacking], theirs, len(strata))
    counts.refuse(
        lacking & (not skip_unmatched),
        keys[0],
        f"{people.label} has no population for this row,",
        way_out,
        "no_population",
    )
    unused = ~pd.Series(people.text(keys[1]), dtype=object).isin(counts.levels(keys[0])).to_numpy()
    if unused.any() and not has_shapes:  # shapes without counts get a separate warning
        notes.append(
            public(
                f"{people.label} has {people.how_many(unused)} with no counts, left out: "
                f"{people.rows(unused, keys[1])}. {advice_on_absent_rows(counts)}",
                f"{people.label} has rows with no counts, which were left out.",
                code="areas_without_counts",
            )
        )
    by_stratum = [index.droplevel(list(range(1 + len(strata), index.nlevels))) for index in (ours, theirs)]
    if strata and (left := ~by_stratum[1].isin(by_stratum[0]) & ~unused).any():
        notes.append(
            public(
                f"{people.label} has {people.how_many(left)} of strata with no counts, whose people were left out: "
                f"{people.rows(left, people.find('strata', strata[0]))}. {advice_on_absent_rows(counts)}",
                f"{people.label} has strata with no counts, whose people were left out.",
                code="strata_without_counts",
            )
        )
    if skip_unknown:
        lacking |= ~(people.parsed(column, whole=True) >= 0)[places]
    counts = without(counts, lacking, keys[0], f"with no population in {people.label}", notes)
    used, back = np.unique(places[~lacking], return_inverse=True)
    sizes = people.only(used).numbers(column, counts=True)
    return counts.with_column(name, sizes[back])


def count_cases(
    cases: Sheet,
    people: Sheet,
    keys: tuple[str, str],
    strata: Sequence[str],
    time: str | None,
    unit: str | None,
    skip: bool,
    notes: list[str],
    counts: np.ndarray | None,
    observed: Callable[[pd.Index, pd.Index], pd.Index],
) -> Sheet:
    """Return `people` with a "cases" column summed from `cases`, by period if there is a `time`.

    Without `counts`, each row is one case. `observed` takes each case's period and the full range of periods, and
    returns the periods that were observed.
    """
    if time is None:
        ours, theirs = _keys(cases, people, keys, strata, None, None)
        places = theirs.get_indexer(ours)
        table = people
    else:
        dates = read_periods(cases, time, [])
        is_weekly = isinstance(dates, pd.DatetimeIndex) and re.search(WEEKLY, header_key(time))
        if unit is None and is_weekly and len(weekdays := set(dates.weekday)) == 1:
            unit = {0: "week", 6: "mmwr"}.get(weekdays.pop())
        periods, timeline = coarsened(dates, unit, each_case=counts is None)
        if unit is not None:
            _doubt_ends(dates, unit, counts, cases.label, notes)
        elif counts is None and isinstance(timeline, pd.DatetimeIndex) and timeline.diff().min() > pd.Timedelta(days=1):
            notes.append(
                public(
                    f"{cases.label}: the dates fall only every {timeline.diff().min().days} days or so, and each was "
                    f"treated as a period of that length. If they are single days, set {fix(time_unit='day')}.",
                    code="spaced_dates",
                )
            )
        timeline = observed(periods, timeline)
        rows, when = _rows_in_periods(people, time, timeline)
        with_cases = np.unique(timeline.get_indexer(periods))
        if (gaps := np.diff(with_cases)).max(initial=0) > max(len(timeline) / 2, 12):
            ends = " and ".join(period_text(timeline[k]) for k in with_cases[gaps.argmax() :][:2])
            gap = f"{cases.label} has no case between {ends}, so the counts there are 0. Check those dates."
            notes.append(
                public(
                    OfPeriods(gap),
                    f"{cases.label} has a long stretch of time with no case. Check its dates.",
                    code="time_without_cases",
                )
            )
        ours, theirs = _keys(cases, people, keys, strata, time, periods)
        places = pd.MultiIndex.from_arrays([rows, when]).get_indexer(
            pd.MultiIndex.from_arrays([theirs.get_indexer(ours), timeline.get_indexer(periods)])
        )
        texts = written(timeline, time)
        table = people.only(rows).with_column(time, texts[when]) if len(rows) else people
    if (lacking := places < 0).any():
        labels = [keys[0], *(str(cases.find("strata", name)) for name in strata), *([time] if time else [])]
        first = ", ".join(repr(cases.text(column)[lacking][0]) for column in labels)
        way_out = f"The first is {first}. Add it there, correct the spelling, or leave those cases out"
        way_out += f" with {fix(skip_unmatched=True)}."
        way_out = _with_censuses(way_out, ours[lacking], theirs, len(strata))
        cases.refuse(
            lacking & (not skip), None, f"{people.label} has no population for the case", way_out, "no_population"
        )
        without(cases, lacking, None, "of cases with no population", notes, f"The first is {first}.")
    weights = None if counts is None else counts[~lacking]
    return table.with_column("cases", np.bincount(places[~lacking], weights, len(table.frame)))


def _rows_in_periods(people: Sheet, time: str, every: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """Pair each row of `people` with each period that its population applies to, and return the positions of both."""
    codes, fits = np.zeros(len(people.frame), int), np.ones((1, len(every)), bool)
    if (own_time := period_column(people, time)) is not None:
        codes, given = pd.factorize(read_periods(people, own_time, []))
        wanted = _like(every, given)
        fits = np.array([wanted == period for period in given])
    span = f"{len(every):,} periods, from {span_text(every[0], every[-1])},"
    limits.check("rows", fits.sum(axis=1)[codes].sum(), f"A row for each area in each of {span}")
    rows, when = np.nonzero(fits[codes])
    return rows, when


def placed_in(
    cases: Sheet, shapes: Sheet, key: str, names: Mapping[str, str | None], crs: Any, notes: list[str]
) -> Sheet:
    """Add to `cases` a column `key` with the id of the polygon that holds each. On a border, the first polygon wins."""
    polygons = shapes_of([shapes], None, notes) if shapes.geometry is not None else None
    if polygons is None or (polygons.geom_type == "Point").any():
        raise DataError(
            f"{shapes.label} has no polygons to count the cases into. Give it polygons as {keyword('geometry')}.",
            code="no_polygons",
        )
    points = locate([cases], names, crs, [])[1]
    if points.crs is not None and polygons.crs is None:
        raise DataError(
            f"{shapes.label} has no coordinate system, so degrees cannot be placed in it. Add its .prj.", code="no_crs"
        )
    if polygons.crs is not None:
        points = points.set_crs(points.crs or polygons.crs)
        polygons = on_local_plane(polygons)
    tree = shapely.STRtree(shapely.make_valid(polygons.to_numpy()))

    def found(points: gpd.GeoSeries) -> np.ndarray:
        point, polygon = tree.query((points.to_crs(polygons.crs) if polygons.crs else points).to_numpy(), "intersects")
        owner = np.full(len(points), len(polygons))
        np.minimum.at(owner, point, polygon)
        return owner

    owner = found(points)
    if (outside := owner == len(polygons)).mean() > 0.5:
        swapped = (found(gpd.GeoSeries.from_xy(points.y, points.x, crs=points.crs)) < len(polygons)).mean() > 0.5
        cause = f"Check their coordinates and {keyword('crs')}."
        if swapped:
            cause = "Their two coordinates are swapped: exchange the columns."
        raise DataError(
            f"{cases.label}: most cases lie in no polygon of {shapes.label}. {cause}", code="outside_shapes"
        )
    cases = cases.with_column(key, np.append(shapes.text(key), "")[owner])
    return without(cases, outside, None, f"of cases that lie in no polygon of {shapes.label}", notes)


def _keys(
    sheet: Sheet,
    people: Sheet,
    keys: tuple[str, str],
    strata: Sequence[str],
    time: str | None,
    periods: pd.Index | None,
) -> tuple[pd.MultiIndex, pd.MultiIndex]:
    ours, theirs = (
        [table.text(key), *(stratum_labels(table, str(table.find("strata", name)), []) for name in strata)]
        for table, key in zip((sheet, people), keys, strict=True)
    )
    if time is not None and periods is not None and (own := period_column(people, time)) is not None:
        theirs.append(read_periods(people, own, []))
        ours.append(_like(periods, theirs[-1]))
    index = pd.MultiIndex.from_arrays(theirs)
    way_out = (
        f"Give each one row, or name the column that tells them apart in {keyword('strata')} or {keyword('time')}."
    )
    people.refuse(index.duplicated(keep=False), keys[1], "the id is repeated", way_out, "repeated_id")
    return pd.MultiIndex.from_arrays(ours), index


def _with_censuses(way_out: str, lacking: pd.MultiIndex, theirs: pd.MultiIndex, n_strata: int) -> str:
    """Return the advice `way_out`, or advice to interpolate if whole periods lack a population."""
    if theirs.nlevels == 1 + n_strata or lacking.get_level_values(-1).isin(theirs.get_level_values(-1)).all():
        return way_out
    return (
        f"It lacks that period. If it holds censuses, fill in the periods between them with {fix(interpolate=True)}. "
        f"Otherwise add that period there, or choose the others with {keyword('where')}."
    )


def _like(periods: pd.Index, given: Any) -> pd.Index:
    """Convert `periods` to years if the `given` periods are years."""
    return periods.year if given.dtype.kind == "i" and hasattr(periods, "year") else periods


def _doubt_ends(dates: pd.Index, unit: str, counts: np.ndarray | None, label: str, notes: list[str]) -> None:
    """Warn if the first or last period was only partly observed, since it would seem to have few cases."""
    first, last = dates.min(), dates.max()
    if not isinstance(dates, pd.DatetimeIndex) or evenly(dates).diff().min() != pd.Timedelta(days=1):
        return
    per_day = (len(dates) if counts is None else counts.sum()) / ((last - first).days + 1)
    unseen = (
        (first - first.to_period(TIME_UNITS[unit]).start_time).days,
        (last.to_period(TIME_UNITS[unit]).end_time - last).days,
    )
    if per_day * max(unseen) > _TELLING_CASES:
        notes.append(
            public(
                OfPeriods(
                    f"{label} runs from {period_text(first)} to {period_text(last)}, so its first or last "
                    f"{'week' if unit == 'mmwr' else unit} is incomplete and will seem to have few cases. Leave those "
                    "cases out, or count by days."
                ),
                f"{label}: its first or last period is incomplete, and will seem to have few cases.",
                code="incomplete_period",
            )
        )


def written(periods: pd.Index, column: str) -> np.ndarray:
    """Format `periods` as text that reads back the same from `column`.

    In a column of weeks, 2021-03 would be a week.
    """
    codes, distinct = pd.factorize(periods)
    if isinstance(distinct, pd.PeriodIndex) and distinct.freqstr == "M" and re.search(WEEKLY, header_key(column)):
        distinct = distinct.strftime("%b %Y")
    return np.array(list(map(period_text, distinct)), object)[codes]


def coarsened(periods: pd.Index, unit: str | None, *, each_case: bool = True) -> tuple[pd.Index, pd.Index]:
    """Each row's period in this `unit`, and all the periods from the first to the last."""
    if unit is None and (not each_case or isinstance(periods, pd.DatetimeIndex)):
        every = evenly(periods)
        # The dates of a few cases can be evenly spaced by chance, but rarely by whole weeks or months.
        if not each_case or (periods.nunique() > 3 and ((days := every.diff().min().days) % 7 == 0 or days >= 28)):
            return periods, every
    if isinstance(periods, pd.PeriodIndex) and unit in ("month", "quarter", "year")[periods.freqstr != "M" :]:
        periods = periods.start_time
    if unit is not None and (unit not in TIME_UNITS or not isinstance(periods, pd.DatetimeIndex)):
        raise DataError(
            f"{keyword('time_unit')} is {unit!r}, but must be one of {', '.join(TIME_UNITS)}, and needs a column of "
            "dates.",
            code="bad_setting",
        )
    if isinstance(periods, pd.DatetimeIndex):
        periods = periods.to_period(TIME_UNITS[unit or "day"])
    if not isinstance(periods, pd.PeriodIndex):
        limits.check("rows", periods.max() - periods.min(), "The number of periods")
        return periods, pd.RangeIndex(periods.min(), periods.max() + 1)
    both = periods, pd.period_range(periods.min(), periods.max())
    if periods.freqstr[0] in "DWY":
        return tuple(index.year if unit == "year" else index.start_time for index in both)
    return both
