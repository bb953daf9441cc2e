"""The model: its settings, and the scan of each day."""

from collections.abc import Generator
from typing import Any

import pandas as pd
import param

from ...data.errors import DataError, fix, keyword, public, remark, warn
from ...data.periods import period_text
from ...models import zone_settings
from ...models.areas import AreaModel
from ...models.base import seconds, watched
from ...models.wording import replicates
from ...settings import Choice, Real, Table, Trend
from ...settings.forms import MOST_REPLICATES, form
from ..scan import rules
from ..scan.families import FAMILIES
from ..scan.model import Scan
from ..scan.significance import FEWEST_REPLICATES
from .cases import Cases
from .columns import column_of_diseases, diseases_in, likely_report_dates
from .days import DAY, Day, days_to, first_day, last_day, note_other_days
from .memory_files import Previous, recalled
from .result import SurveillanceResult
from .scanning import Analysis, adjusts_for_weekday

MOST_DAYS = 3660
REPLAYED = 28  # the default length of a replay, in days


class Surveillance(AreaModel[SurveillanceResult]):
    """Is an outbreak starting? The daily prospective scan of a line list, with its signals followed from day to day.

    Each day is a `Scan`, by default with the space-time permutation model and the settings of New York City's health
    department. A signal is ongoing if it shares a case with an earlier one, and is raised again only if it gains one.
    It also checks its assumptions, and tests the whole map's count against the weeks before.

    Parameters
    ----------
    areas : AreaData
        A line list or daily counts, read with `time=`. The permutation model does not use a population.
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
        The line list's columns of diseases and of case ids. By default they are found by their usual names, and
        "none" scans all diseases as one. An id is counted once. Without ids, a case is recognized by its area and date.
    household : str, optional
        The line list's column of households. The cases of one within 30 days of its first then count as one.
    reported : str, optional
        The line list's column of report dates. Each day then sees only the cases that had been reported by then.
    family : {"permutation", "bernoulli", "poisson"}
        The probability model, as in `Scan`. For positives among tests, read the tests as the population, and use one
        of the last two.
    direction : {"high", "low", "both"}
        "low" looks for a drop, as when a laboratory stops reporting. That is raised again only if it gains an area.
    network : DataFrame or list of rows, optional
        Links along which distances are measured, as in `Scan`.
    trend, stratify_by_area : optional
        The Poisson model's adjustments for a time trend and for each area's total, as in `Scan`.
    start, end : date or str, optional
        Also scan each day from `start` to `end`, for the result's `history`. See `replay`.
    min_duration, max_duration : int, default 2 and 30
        How many days a cluster may last. It never lasts more than half of the baseline.
    fractpop : float, default 0.5
        The maximum cluster size, as a share of the baseline's cases, or of any population that is used.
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
    disease_column: str | None = param.String(None, doc="The column of diseases, if it has no usual name, or none.")
    case_id: str | None = param.String(None, doc="The column of case ids, if it has no usual name.")
    household: str | None = param.String(
        None, label="Households", doc="The column of households, whose cases then count as one."
    )
    reported: str | None = param.String(
        None, label="Report dates", doc="The column of report dates, so that a day sees only what was known by then."
    )
    family: str = Choice(
        default="permutation",
        objects=list(FAMILIES),
        aliases=Scan.param["family"].aliases,
        label="Probability model",
        doc="What the cases are compared with. For positives among tests, use bernoulli or poisson.",
    )
    direction: str = param.Selector(
        objects=["high", "low", "both"], label="Look for", doc="Look for outbreaks, for drops in reporting, or both."
    )
    network: Any = Table(columns=Scan.param["network"].columns, doc=Scan.param["network"].doc)
    trend: str | float | None = Trend(None, label=Scan.param["trend"].label, doc=Scan.param["trend"].doc)
    stratify_by_area: bool = param.Boolean(
        False, label=Scan.param["stratify_by_area"].label, doc=Scan.param["stratify_by_area"].doc
    )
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

        It shows when an outbreak would have been caught, and how often there would have been a false alarm. Without
        `reported`, each case counts from its own date, so a signal comes too soon. For a summary and a report as well,
        give `start` and `end` to the model, and run it.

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
        result = watched(model.steps())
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
        return self._analysis(cases, self._days(cases)[1]).scan()

    @property
    def cases(self) -> Cases:
        """The cases that the day `as_of` counts.

        :meta private:
        """
        cases = self._cases([])
        return cases.known_on(self._days(cases)[1])

    def _cases(self, notes: list[str]) -> Cases:
        return Cases.of(self.areas, self._settings(), notes)

    def _days(self, cases: Cases) -> tuple[pd.DatetimeIndex, pd.Timestamp]:
        """Return the days to scan and the day to report."""
        as_of = pd.Timestamp(self.as_of or self.end or last_day(cases))
        days = pd.date_range(self.start or as_of, self.end or as_of)
        if as_of not in days or (self.end and not self.start):
            raise DataError(
                f"The day of the analysis, {period_text(as_of)}, must lie from {keyword('start')} to {keyword('end')}. "
                f"Set {keyword('start')} to an earlier day, or leave both out.",
                code="bad_setting",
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

    def _analysis(self, cases: Cases, day: pd.Timestamp) -> Analysis:
        days = days_to(day, min(self.baseline, max((day - first_day(cases)).days + 1, 1)))
        return Analysis(self._settings() | {"workers": self.workers}, cases.known_on(day), days)

    def _unused(self) -> set[str]:
        unused = {"previous"} | ({"stratify_by_area"} if not self.stratify_by_area else set())
        unused |= {"weekday"} if self.weekday and not adjusts_for_weekday(self._settings()) else set()
        return unused | ({"min_cases"} if self.direction == "low" else set())

    def _nanoseconds(self) -> float:
        cases = self._cases([])
        days, as_of = self._days(cases)
        if (analysis := self._analysis(cases, as_of)).why_not()[0]:
            return 0.0
        # Most days of a replay stop early.
        return 1e9 * seconds(analysis.scan().copy(workers=1)) * (1.25 + (len(days) - 1) / 3)

    def _steps(self) -> Generator[SurveillanceResult | None, None, None]:
        if self.min_duration > self.max_duration:
            raise DataError(
                f"No cluster can last from {self.min_duration} to {self.max_duration} days. Swap them.",
                code="bad_setting",
            )
        notes: list[str] = []
        cases = self._cases(notes)
        days, as_of = self._days(cases)
        if not (self.family == "permutation" and self.trend is None and not self.stratify_by_area):
            rules.check(self._analysis(cases, as_of).scan())  # validate even if no scan will run
        note_other_days(cases, days[-1], bool(self.as_of or self.end), notes)
        notes += self._doubts()
        known_at_first = cases.known_on(days[0])
        previous = recalled(self.previous, known_at_first)
        previous.check(known_at_first, days[0], notes)
        result = SurveillanceResult(
            _settings=self._settings() | {"as_of": period_text(as_of)},
            _unused=self._unused(),
            _warnings=tuple(notes),
            data=self.areas,
            _reports=cases,
            _previous=previous,
            _planned=days,
        )
        yield result
        for day in sorted(days, key=lambda day: day != as_of):  # the page shows `as_of` first
            scanned = yield from self._analysis(cases, day).steps()
            result = result.with_day(day, scanned)
            yield result

    def _doubts(self) -> list[str]:
        """Return warnings about the settings that apply on every day."""
        notes: list[str] = []
        has_tail = self.direction == "high" and self.n_simulations >= FEWEST_REPLICATES
        if not has_tail and self.n_simulations + 1 < self.signal:
            text = (
                f"With {replicates(self.n_simulations)}, no cluster can reach a recurrence interval of "
                f"{self.signal:,g} days. Raise {keyword('n_simulations')}."
            )
            notes.append(public(text, code="too_few_replicates"))
        if self.family == "permutation" and self.areas.has_population and self.areas.line_list is None:
            text = (
                "The permutation model does not use the population. If that is the number of tests, and you seek a "
                f"high share of positives, use {fix(family='bernoulli')}."
            )
            notes.append(remark(text, code="population_unused"))
        if self.start and self.reported is None and (listed := self.areas.line_list) is not None:
            for column in likely_report_dates(listed)[:1]:
                text = (
                    "This replay counts each case from its own date, so its signals come sooner than they could have. "
                    f"To see only what had been reported by each day, use {fix(reported=column)}."
                )
                notes.append(public(text, code="replay_without_delays"))
        return notes
