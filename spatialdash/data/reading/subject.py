"""What a data set counts, in whom, where and when. It holds no count, so it can be published with any result."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..periods import period_text, span_text, unit_of
from ..phrases import in_order, joined, number
from ..sheet import header_key

if TYPE_CHECKING:
    from ..shaping.steps.tables import Tables

DEATHS = re.compile(r"death|mortal|died|[oó]bito|d[ée]c[eè]s|defunci|sterbe|gestorben|fatalit|(^|_)[um]cd(_|$)")
_MOST_LISTED = 4


@dataclass(frozen=True)
class Subject:
    """What is counted.

    Attributes
    ----------
    noun : {"cases", "deaths"}
    outcome : str
        The disease, site or cause, if the table or the choice of its rows names one.
    is_outcome_chosen : bool
    Whether the row filters name the outcome.
    every : str
    The column of diseases, if several are counted together without being chosen.
    rows : str
        The choice of rows, in words.
    origin : str
        The column and the file that the counts came from, in words.
    weights : str
        The column of survey weights, if the counts are effective ones.
    denominator : {"people", "births", "person-years"}
    years : float or None
        How many years the cases cover, if that was given or found.
    n_years_summed : int
    The number of years over which the populations were summed into one row.
    time : Index or None
    The years or months covered, if the data has no periods.
    last_years : dict
    The last year of each period that spans several years, keyed by its first year.
    censuses : tuple of int
    The sorted census years, if the population's table or column name gives them.
    """

    noun: str = "cases"
    outcome: str = ""
    is_outcome_chosen: bool = False
    every: str = ""
    rows: str = ""
    origin: str = ""
    weights: str = ""
    denominator: str = "people"
    years: float | None = None
    n_years_summed: int = 1
    time: pd.Index | None = None
    last_years: Mapping[int, int] = field(default_factory=dict)
    censuses: tuple[int, ...] = ()

    def sentence(self, place: str, periods: pd.Index, strata: tuple[str, ...] = ()) -> str:
        """Return a sentence that describes the data. `place` is a phrase such as "100 areas"."""
        is_named = self.outcome and not self.is_outcome_chosen
        what = self.noun.capitalize() + f" {'from' if self.noun == 'deaths' else 'of'} {self.outcome}" * bool(is_named)
        what += f" of any {self.every} in the table" * bool(self.every)
        what += f" where {self.rows}" * bool(self.rows) + f" ({self.origin})" * bool(self.origin)
        parts = [
            what,
            f"in {place}",
            self.when(periods),
            strata and f"standardized by {joined(list(map(str, strata)))}",
            self.weights and f"as effective counts from a survey weighted by {self.weights!r}",
        ]
        return in_order(", ".join(part for part in parts if part) + ".")

    def span(self, start: object, end: object) -> str:
        """Format the time from one period to another. If `end` is a span of years, its last year is shown."""
        return span_text(start, self.last_years.get(end, end))  # type: ignore[call-overload]

    def when(self, periods: pd.Index) -> str:
        """The time that the data covers, as in "from 2017 to 2021 without 2020". Empty if it is not known."""
        time = periods if len(periods) else self.time
        if time is None:
            return f"over {number(self.years)} year{'s' * (self.years != 1)}" if self.years else ""
        years = np.unique(np.asarray(getattr(time, "year", time)))
        if isinstance(time, pd.PeriodIndex) and time.freqstr == "M" and len(time) == 12 * len(years):
            time = pd.Index(years)
        span, are_years = self.span(time[0], time[-1]), years[0] > 1700 and years[-1] < 2250
        text = f"{'in' if span == period_text(time[0]) else 'from'} {span}" if are_years else f"in the periods {span}"
        lacking = sorted(set(range(years[0], years[-1])) - set(years)) if are_years and not self.last_years else []
        if len(lacking) > _MOST_LISTED:
            return f"in {joined(list(map(str, years)))}" if len(years) <= 2 * _MOST_LISTED else f"{text} with gaps"
        return f"{text} without {joined(list(map(str, lacking)))}" if len(lacking) else text

    def years_per_person(self, periods: pd.Index) -> float:
        """Return the factor that converts a row's population to the `rate_unit`."""
        if not self.years or (self.denominator == "person-years" and self.n_years_summed == 1):
            return 1.0
        return self.years / max(len(periods), 1) / self.n_years_summed

    def rate_unit(self, periods: pd.Index) -> str:
        """What a rate is per, such as "person-years" or "births"."""
        time = periods if len(periods) else self.time
        if self.years or self.denominator != "people":
            return "person-years" if self.years else self.denominator
        if time is None or self.last_years or (not len(periods) and (len(time) > 1 or time.dtype.kind != "i")):
            return "people in each period" if len(periods) > 1 else "people"
        return "people in each period" if (unit := unit_of(time)) == "period" else f"person-{unit}s"


def denominator_of(tables: "Tables") -> str:
    """Return what the population counts ("people", "births" or "person-years"), judging by its column's name."""
    name = header_key(tables.stacked.get("population") or tables.reading.population or "")
    if re.search(r"person_?(years|time)|^p_?y(ea)?rs$|^pyar$", name) or tables.n_years_summed > 1:
        return "person-years"
    return "births" if re.search("births", name) else "people"
