"""A project's study period: dates as day numbers, divided into periods."""

import datetime
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..limits import limits
from ..sheet import Sheet
from .imported import UNDATED
from .prm import Prm

UNITS = {0: "none", 1: "year", 2: "month", 3: "day", 4: "generic"}
_PARTS = {"year": 1, "month": 2, "day": 3}
_FORMS = "Write it as YYYY, YYYY/MM, YYYY/MM/DD, MM/YYYY or MM/DD/YYYY."


@dataclass(frozen=True)
class Study:
    """The study period, from day `first` to day `last` (plain numbers if `precision` is "generic").

    It is not divided into periods if `unit` is "none".
    """

    first: int
    last: int
    precision: str
    unit: str

    @classmethod
    def of(cls, prm: Prm, timed: bool) -> "Study":
        precision = prm.choice("PrecisionCaseTimes", UNITS, 0)
        unit = prm.choice("TimeAggregationUnits", UNITS) if timed else "none"
        if timed and precision == "none":
            raise prm.refusal("PrecisionCaseTimes", "A temporal or space-time analysis needs the times of the cases.")
        if timed and not (unit == precision or _PARTS.get(unit, 9) <= _PARTS.get(precision, 0)):
            raise prm.refusal("TimeAggregationUnits", f"The cases are dated by {precision}. Use that or a longer unit.")
        ends = []
        for side, key in enumerate(("StartDate", "EndDate")):
            if (span := _span(prm.text(key, None if precision != "none" else "2000"), precision, ())) is None:
                raise prm.refusal(key, "Write a whole number." if precision == "generic" else _FORMS)
            ends.append(span[side])
        study = cls(ends[0], ends[1], precision, unit)
        if study.last < study.first:
            raise prm.refusal("EndDate", "It lies before StartDate.")
        if timed:
            limits.check("rows", study.last - study.first, f"The study period of {prm.name}")
        if timed and study.edges[-1] != study.last + 1:
            raise prm.refusal("EndDate", f"End the study on the last day of a {unit}, or aggregate by days.")
        return study

    @cached_property
    def periods(self) -> pd.Index:
        if self.unit in ("none", "generic"):
            return pd.Index([] if self.unit == "none" else np.arange(self.first, self.last + 1))
        return {"year": self._spans.year, "month": self._spans, "day": self._spans.start_time}[self.unit]

    @cached_property
    def edges(self) -> np.ndarray:
        """The first day of each period, and the day after the last."""
        if self.unit == "none":
            return np.array([self.first, self.last + 1])
        if self.unit == "generic":
            return np.arange(self.first, self.last + 2)
        return np.append(self.first, self._spans.asfreq("D").asi8 + datetime.date(1970, 1, 2).toordinal())

    @property
    def length(self) -> float:
        """The length of the study in units of aggregation. The first period may be incomplete."""
        if self.unit not in ("year", "month"):
            return len(self.periods)
        n_days = (self._spans[0].end_time - self._spans[0].start_time + pd.Timedelta(hours=1)).days
        return len(self.periods) - 1 + (self.edges[1] - self.first) / n_days

    def text(self, day: int) -> str:
        """A day as SaTScan writes it."""
        if self.precision == "generic":
            return str(day)
        return "{}/{}/{}".format(*datetime.date.fromordinal(day).timetuple())

    def periods_of(self, sheet: Sheet) -> np.ndarray:
        """The position of each case's period, or -1 outside the study."""
        first, last, _, parts = self.spans(sheet, "time")
        way_out = f"PrecisionCaseTimes says that it is given by {self.precision}. Complete it, or change the setting."
        sheet.refuse(parts < _PARTS.get(self.precision, 0), "time", "the date is too coarse", way_out)
        inside = (last >= self.first) & (first <= self.last)
        return np.where(inside, self.edges.searchsorted(np.maximum(first, self.first), "right") - 1, -1)

    def censuses(self, sheet: Sheet) -> np.ndarray:
        """The day of each census. A year means 1 July, and a month means its 15th day."""
        undated = sheet.text("time") == UNDATED
        middle = self.text((self.first + self.last) // 2)
        return self.spans(sheet.with_column("time", np.where(undated, middle, sheet.text("time"))), "time")[2]

    def spans(self, sheet: Sheet, column: str) -> np.ndarray:
        """The first, last and middle day of each date in a column, and its number of parts."""
        codes, texts = pd.factorize(sheet.text(column))
        ends = () if self.precision == "generic" else (self.first, self.last)
        years = tuple(datetime.date.fromordinal(day).year for day in ends)
        spans = [_span(text, self.precision, years) for text in texts]
        way_out = "Write a whole number." if self.precision == "generic" else _FORMS
        sheet.refuse(
            np.array([span is None for span in spans], bool)[codes], column, "the date cannot be read", way_out
        )
        return np.array(spans, int).reshape(-1, 4)[codes].T

    @cached_property
    def _spans(self) -> pd.PeriodIndex:
        return pd.period_range(*map(datetime.date.fromordinal, (self.first, self.last)), freq=self.unit[0].upper())


def _span(text: str, precision: str, years: tuple[int, ...]) -> tuple[int, int, int, int] | None:
    """A date's first, last and middle day, and its number of parts. `years` are the study's first and last."""
    if precision == "generic":
        return (int(text), int(text), int(text), 0) if re.fullmatch(r"-?\d{1,9}", text) else None
    if not re.fullmatch(r"\d{1,4}([-/.*]\d{1,4}){0,2}", text):
        return None
    parts = re.split(r"\D", text)
    if len(parts[0]) <= 2 and (len(parts[-1]) == 4 or int(parts[0]) in range(1, 13)):
        parts = [parts[-1], *parts[:-1]]
    year, *rest = map(int, parts)
    if len(parts[0]) <= 2 and years:  # a two-digit year takes the century nearest to the study period
        year = min((end // 100 * 100 + year for end in years), key=lambda y: max(years[0] - y, y - years[1], 0))
    try:
        first, middle = (datetime.date(year, *rest, *more[len(rest) :]) for more in ((1, 1), (7, 15 if rest else 1)))
        last = pd.Period(first, "YMD"[len(rest)]).end_time
    except (ValueError, OverflowError):
        return None
    return (first.toordinal(), last.toordinal(), middle.toordinal(), len(parts)) if 1700 < year < 2250 else None
