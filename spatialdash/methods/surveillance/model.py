"""The model: its settings, and the scan of each day."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from typing import Any

import pandas as pd
import param

from ...data.errors import DataError, keyword, warn
from ...data.periods import period_text
from ...data.phrases import counted
from ...models import zone_settings
from ...models.areas import AreaModel
from ...models.base import last, seconds
from ...models.zones import NoZoneError
from ...settings import Real
from ...settings.forms import MOST_REPLICATES, form
from ...stats.montecarlo import tie_level
from ..scan.model import Scan
from ..scan.result import ScanResult
from .cases import Cases, column_of_diseases, diseases_in
from .days import DAY, Day, days_to, first_day, last_day, note_later_cases
from .memory import Previous, recalled
from .result import LOWEST_MARKED, ScannedDay, SurveillanceResult

_OF_THE_SCAN = ("fractpop", "radius", "min_duration", "min_cases", "weekday", "n_simulations", "seed", "workers")
_ENOUGH_REPLICATES = 50  # once so many have reached the strongest cluster, its p-value is known well enough
MOST_DAYS = 3660
REPLAYED = 28  # days, unless a replay is given its start


class Surveillance(AreaModel[SurveillanceResult]):
    """Is an outbreak starting? The daily prospective scan of a line list, with its signals followed from day to day.

    Each day is a `Scan` with the space-time permutation model. The defaults are the settings of New York City's health
    department. A signal is ongoing if it shares a case with an earlier one, and is raised again only if it gains one.

    Parameters
    ----------
    areas : AreaData
        A line list or daily counts, read with `time=`. Any population is not used.
    as_of : date or str, optional
        The day of the analysis, such as "2024-06-28" or "yesterday". Later cases are left out. By default it is the
        last day in the data, apart from dates in the future.
    baseline : int, default 365
        How many days are analyzed, up to `as_of`.
    signal : float, default 100
        The recurrence interval, in days, from which a cluster is a signal.
    previous : SurveillanceResult or path, optional
        The last run's result, or the folder with its memory.json. Without it, every signal is new.
    disease : str, optional
        The disease to analyze, if the line list has several. Otherwise it only names the result.
    disease_column, case_id : str, optional
        The line list's columns of diseases and of case ids. By default they are found by their usual names. Without
        ids, a case is recognized by its area and date.
    start, end : date or str, optional
        Also scan each day from `start` to `end`, for the result's `history`. See `replay`.
    min_duration, max_duration : int, default 2 and 30
        How many days a cluster may last. It never lasts more than half of the baseline.
    fractpop : float, default 0.5
        The maximum cluster size, as a share of the baseline's cases.
    radius : float, optional
        How far a cluster may reach from its center, in the data's `distance_unit`.
    min_cases : int, default 2
        The fewest cases in a cluster.
    weekday : bool, default True
        Permute the dates only among cases of the same day of the week.
    n_simulations : int, default 999
        Monte Carlo replicates for each day. They stop early on a day that clearly has no signal.
    suppress : int, optional
        Withhold every count, whatever its size, since the counts of two days can differ by a single case.
    seed : int or None, default 0
        None picks a fresh one, which the result records.
    workers : int, distributed.Client or str, optional
        How many cores to use, all by default. Or a Dask client, or its scheduler's address. The result is the same.

    See Also
    --------
    Scan : One prospective or retrospective scan, with any probability model.

    References
    ----------
    Kulldorff (2001), Prospective time periodic geographical disease surveillance. J R Stat Soc A 164:61.
    Kulldorff et al. (2005), A space-time permutation scan statistic. PLoS Medicine 2:e59.

    Examples
    --------
    >>> import spatialdash as sd
    >>> cases = sd.datasets.synthetic_line_list()
    >>> yesterday = sd.Surveillance(cases, as_of="2024-06-29").run()
    >>> today = sd.Surveillance(cases, as_of="2024-06-30", previous=yesterday).run()
    >>> yesterday.signals["status"].tolist(), today.signals["status"].tolist()
    (['new'], ['ongoing'])
    """

    _view = "spatialdash.methods.surveillance.dashboard:SurveillanceView"
    outcome_settings = ("disease",)
    local_settings = ("previous", "disease_column", "case_id")

    as_of: Any = Day(
        None, label="Day", doc="The day of the analysis, like 2024-06-28 or yesterday. By default the data's last day."
    )
    baseline: int = param.Integer(365, bounds=(4, MOST_DAYS), doc="How many days are analyzed.")
    signal: float = Real(
        100,
        bounds=(1, None),
        inclusive_bounds=(False, True),
        label="Signal threshold",
        doc="The recurrence interval in days: chance alone gives a signal about once in this time.",
    )
    previous: Any = Previous(
        None, label="Previous run", doc="The folder of the last run, whose signals are not raised again."
    )
    disease: str | None = param.String(None, label="Disease", doc="Analyze only this disease.")
    disease_column: str | None = param.String(None, doc="The column of diseases, if it has no usual name.")
    case_id: str | None = param.String(None, doc="The column of case ids, if it has no usual name.")
    start: Any = Day(None, label="Replay", doc="Replay each day from this one on.")
    end: Any = Day(None, doc="The last day of a replay. By default the day of the analysis.")
    min_duration: int = param.Integer(2, bounds=(1, None), label="Minimum duration", doc="A cluster's fewest days.")
    max_duration: int = param.Integer(30, bounds=(1, None), label="Maximum duration", doc="A cluster's most days.")
    fractpop: float = zone_settings.fractpop(doc="The largest share of the baseline's cases in one cluster's areas.")
    radius: float | None = zone_settings.radius()
    min_cases: int = param.Integer(2, bounds=(1, None), label="Minimum cases", doc="The fewest cases in a cluster.")
    weekday: bool = param.Boolean(True, label="Adjust for the weekday", doc="Adjust for the day of the week.")
    n_simulations: int = param.Integer(
        999,
        bounds=(1, None),
        label="Monte Carlo replicates",
        doc="More replicates give a more precise p-value.",
        metadata=form(ceiling=MOST_REPLICATES),
    )

    def replay(self, *, start: Any = None, end: Any = None) -> pd.DataFrame:
        """Each day's signals over past days, as a run on each of them would have given. `previous` is not used.

        It shows when an outbreak would have been caught, and how often there would have been a false alarm. Each
        case counts from its own date, so reporting delays are left out. For a summary and a report as well, give
        `start` and `end` to the model, and run it.

        Parameters
        ----------
        start : date or str, optional
            By default 27 days before `end`.
        end : date or str, optional
            By default `as_of`.

        Returns
        -------
        DataFrame
            The result's `history`: a row for each signal on each day `as_of`.

        Examples
        --------
        >>> import spatialdash as sd
        >>> days = sd.Surveillance(sd.datasets.synthetic_line_list()).replay(start="2024-06-18")
        >>> days["status"].tolist()[:2], str(days["as_of"][0].date())
        (['new', 'ongoing'], '2024-06-20')
        """
        model = self.copy(as_of=end or self.end or self.as_of, end=None, previous=None)
        model.start = start or self.start or pd.Timestamp(model.as_of or self.covered[-1]) - (REPLAYED - 1) * DAY
        result = last(model.steps())
        warn(result.warnings)
        return result.history

    @property
    def diseases(self) -> list[str]:
        """The diseases that the line list names."""
        listed = self.areas.line_list
        column = listed and column_of_diseases(listed.sheet, self.disease_column)
        return diseases_in(listed.sheet, column) if listed and column else []

    @property
    def covered(self) -> pd.DatetimeIndex:
        """The days that the data covers, apart from mistaken dates after them."""
        cases = self._cases([])
        return pd.date_range(first_day(cases), last_day(cases))

    @property
    def scan(self) -> Scan:
        """The `Scan` of the day `as_of`, to run for the clusters that are not signals."""
        cases = self._cases([])
        return self._scan(cases, self._baseline(cases, self._days(cases)[1]))

    def _cases(self, notes: list[str]) -> Cases:
        return Cases.of(self.areas, self.disease, self.disease_column, self.case_id, notes)

    def _days(self, cases: Cases) -> tuple[pd.DatetimeIndex, pd.Timestamp]:
        """The days to scan, and the one that is reported."""
        as_of = pd.Timestamp(self.as_of or self.end or last_day(cases))
        days = pd.date_range(self.start or as_of, self.end or as_of)
        if as_of not in days or (self.end and not self.start):
            raise DataError(
                f"The day of the analysis, {period_text(as_of)}, must lie from {keyword('start')} to {keyword('end')}. "
                f"Set {keyword('start')} to an earlier day, or leave both out."
            )
        if len(days) > MOST_DAYS:
            raise DataError(
                f"That would replay {len(days):,} days. Set {keyword('start')} within ten years of the end."
            )
        if days[-1] < (first := first_day(cases)):
            raise DataError(
                f"The data begins on {period_text(first)}, after {period_text(days[-1])}. Name a later day with "
                f"{keyword('as_of')}."
            )
        return days, as_of

    def _baseline(self, cases: Cases, day: pd.Timestamp) -> pd.DatetimeIndex:
        return days_to(day, min(self.baseline, max((day - first_day(cases)).days + 1, 1)))

    def _longest(self, days: pd.DatetimeIndex) -> int:
        return min(self.max_duration, len(days) // 2)

    def _scan(self, cases: Cases, days: pd.DatetimeIndex) -> Scan:
        return Scan(
            cases.as_areas(days),
            family="permutation",
            prospective=True,
            max_duration=max(self._longest(days), 1),
            secondary="per_center",
            overlap="no_centers",
            p_values="auto",
            checks=False,
            **{name: getattr(self, name) for name in _OF_THE_SCAN},
        )

    def _nanoseconds(self) -> float:
        cases = self._cases([])
        days, as_of = self._days(cases)
        if self._why_not(cases, baseline := self._baseline(cases, as_of)):
            return 0.0
        # Most days of a replay stop early.
        return 1e9 * seconds(self._scan(cases, baseline).copy(workers=1)) * (1 + (len(days) - 1) / 3)

    def _steps(self) -> Generator[SurveillanceResult | None, None, None]:
        if self.min_duration > self.max_duration:
            raise DataError(f"No cluster can last from {self.min_duration} to {self.max_duration} days. Swap them.")
        notes: list[str] = []
        cases = self._cases(notes)
        days, as_of = self._days(cases)
        note_later_cases(cases, days[-1], bool(self.as_of or self.end), notes)
        previous = recalled(self.previous, cases.disease)
        previous.check(cases, days[0], notes)
        result = SurveillanceResult(
            _settings=self._settings() | {"as_of": period_text(as_of)},
            _unused={"previous"},
            _warnings=tuple(notes),
            data=self.areas,
            _cases=cases,
            _previous=previous,
            _planned=days,
        )
        yield result
        for day in sorted(days, key=lambda day: day != as_of):  # a page shows this one while the others come in
            scanned = yield from self._scanned(cases, self._baseline(cases, day))
            result = replace(result, _scanned=result._scanned | {day: scanned}, n_completed=result.n_completed + 1)
            yield result

    def _why_not(self, cases: Cases, days: pd.DatetimeIndex) -> str:
        """Why there can be no cluster at the end of these `days`, if there can be none."""
        if (longest := self._longest(days)) < self.min_duration:
            return f"there {'is' if len(days) == 1 else 'are'} only {counted(len(days), 'day')} of data"
        if cases.between(days[-longest], days[-1]).sum() < self.min_cases:
            return f"the last {counted(longest, 'day')} had fewer than {counted(self.min_cases, 'case')}"
        return ""

    def _scanned(self, cases: Cases, days: pd.DatetimeIndex) -> Generator[None, None, ScannedDay]:
        longest = max(self._longest(days), 1)
        if reason := self._why_not(cases, days):
            return ScannedDay(days, longest, reason=reason)
        lowest = min(self.signal, LOWEST_MARKED)
        enough = max(_ENOUGH_REPLICATES, (self.n_simulations + 1) / lowest)
        found: ScanResult
        level = None
        try:
            with closing(self._scan(cases, days).stream()) as results:
                for found in results:
                    level = tie_level(found.strengths.max(initial=0)) if level is None else level
                    if (found.null >= level).sum() >= enough:
                        break
                    yield None
        except NoZoneError:
            return ScannedDay(days, longest, reason="every area with a case has too large a share of the cases")
        return ScannedDay.of(found, days, longest, lowest)
