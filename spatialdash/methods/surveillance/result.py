"""A day's signals, their cases, and the days that were replayed before and after it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pkgutil import resolve_name
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.errors import DataError, public
from ...data.periods import period_text, span_text
from ...data.phrases import counted, number
from ...data.shaping.ids import loose
from ...models.checks import Check, CheckedResult
from ...models.wording import sentences
from .cases import Cases
from .checking import completeness, counting_notes
from .days import incomplete_days, short_history
from .finding import finding, methods
from .following import Followed, Signal, follow
from .lasting import expected_at_earlier_level
from .memory import Memory, digest
from .scanning import Analysis, Cluster, ScannedDay, lowest_marked, rows_of

_DATE = "datetime64[ns]"
_OF_SIGNALS = {"as_of": _DATE, "cluster": int, "signal": int, "status": str, "alert": bool, "first_raised": _DATE}
_OF_CLUSTERS = {"place": str, "center": str, "n_areas": int, "areas": object, "start": _DATE, "end": _DATE}
_COUNTED = ["cases", "new_cases", "expected", "relative_risk", "llr", "p_value", "recurrence", "recurrence_clumped"]
_LAST = {"verdict": str, "direction": str, "lasting": bool, "n_clusters": int, "key": str, "update": int}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurveillanceResult(CheckedResult):
    """The signals of a `Surveillance` on the day `as_of`, and on any other days that it replayed.

    Attributes
    ----------
    data : AreaData
    """

    step = "day"
    _report = "spatialdash.methods.surveillance.report:SurveillanceReport"
    _model = "spatialdash.methods.surveillance.model:Surveillance"
    _plot = "spatialdash.methods.surveillance.maps:plot"

    data: AreaData
    _reports: Cases
    _previous: Memory
    _planned: pd.DatetimeIndex
    _scanned: dict[pd.Timestamp, ScannedDay] = field(default_factory=dict)
    # A cache shared by the results of one run, so that a new day or a moved slider does not relink every signal.
    _followed_before: dict[tuple[Any, ...], Followed] = field(default_factory=dict)

    @property
    def as_of(self) -> pd.Timestamp:
        """The day of the analysis."""
        return pd.Timestamp(self._settings["as_of"])

    @property
    def disease(self) -> str | None:
        """The disease, if it is named."""
        return self._reports.disease

    @property
    def description(self) -> str:
        """A description of the data, including the line list's date column."""
        data, text = self.data, self.data.description
        if self.disease and self._reports.columns.disease and not data.subject.is_outcome_chosen:
            subject = replace(data.subject, outcome=self.disease, every="", origin=data.title)
            text = subject.sentence(counted(len(data), "area"), data.periods)
        time = data.reading.time if data.reading and data.line_list else None
        return f"{text} Each case is dated by {time!r}." if time else text

    @property
    def why_not_scanned(self) -> str:
        """Why the day could have no cluster, such as too few cases. It is empty if the day was scanned."""
        return "" if self.suppress else self.scanned.reason

    @property
    def n_planned(self) -> int:
        """The number of days to scan."""
        return len(self._planned)

    @property
    def signals(self) -> pd.DataFrame:
        """A row for each of the day's signals. The strongest comes first, as `cluster` 1.

        `signal` is a number that it keeps from day to day, since the day `first_raised`, and `key` a name that is
        unique among diseases too. Its `status` is "new", "ongoing" if it has `new_cases`, or "unchanged". `alert` is
        whether this run raises it, and `update` counts its alerts.

        Its areas, days and counts are of all its `n_clusters` together, and its tests are those of the strongest.
        `recurrence` is the number of days in which chance alone gives one cluster this strong, and `recurrence_clumped`
        allows for cases that come in clumps. The `verdict` is "ordinary" if the checks find such clumps and that
        interval is below the threshold, and otherwise "unusual". A `lasting` signal is compared with its areas' level
        before it began.
        """
        return self._table([self.as_of], "signals")

    @property
    def clusters(self) -> pd.DataFrame:
        """The clusters that make up the day's signals, each with its `signal`. They may overlap."""
        rows = [
            _row(cluster) | {"signal": signal.number, "lasting": cluster.kind == "lasting"}
            for signal in self.followed.signals
            for cluster in signal.clusters
        ]
        kinds = {"signal": int} | _OF_CLUSTERS | {name: float for name in _COUNTED if name != "new_cases"}
        kinds |= {name: _LAST[name] for name in ("direction", "lasting")}
        table = pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
        table = table.sort_values("llr", ascending=False, kind="stable", ignore_index=True)
        table.insert(0, "cluster", np.arange(1, len(table) + 1))
        return self._shown(table)

    @property
    def history(self) -> pd.DataFrame:
        """The `signals` of every day that was scanned, by the day `as_of`."""
        return self._table(sorted(self._scanned), "signals")

    @property
    def overall(self) -> pd.Series:
        """The whole map's `cases` since the day `start`, those `expected` from the weeks before, and the `recurrence`.

        It is of the run of 2 to 28 days that stands out most, and allows for the usual scatter from week to week. The
        figures are missing if there are fewer than 16 days of data.
        """
        figures: dict[str, Any] = {"start": pd.NaT, "cases": np.nan, "expected": np.nan, "recurrence": np.nan}
        if (change := self.scanned.change) is not None and not self.suppress:
            values = self.scanned.baseline[-change.n_days], change.cases, change.expected, 1 / change.p_value
            figures = dict(zip(figures, values, strict=True))
        return pd.Series(figures, dtype=object, name="overall")

    @property
    def whole_map(self) -> pd.DataFrame:
        """A row like those of `history` for each day on which the whole map was a signal, which has the number 0.

        That is when `overall` reaches the threshold, and still does without the areas of the other signals.
        """
        table = self._table(sorted(self._scanned), "rises")
        return table.assign(cluster=0, new_cases=np.nan, place="the whole map", n_areas=len(self.data))

    @property
    def days(self) -> pd.DataFrame:
        """Each day `as_of`, with its `n_signals`, `n_new` of them, and the strongest cluster's `recurrence` interval.

        `recurrence_overall` is that of the whole map.
        """
        rows = []
        for day, (signals, _, _) in self._followed.items():
            scanned = self._scanned[day]
            clusters = [*scanned.clusters[:1], *(signal.whole for signal in signals)]
            strongest = max((cluster.recurrence for cluster in clusters), default=np.nan)
            n_new = sum(signal.status == "new" for signal in signals)
            rows.append((day, len(signals), n_new, strongest, 1 / scanned.change.p_value if scanned.change else np.nan))
        columns = ["as_of", "n_signals", "n_new", "recurrence", "recurrence_overall"]
        return self._shown(pd.DataFrame(rows, columns=columns))

    @property
    def line_list(self) -> pd.DataFrame:
        """A row for each case in each signal, with its `cluster`, `signal`, `case_id`, `area`, `date` and `new`.

        With `household`, it has all of a household's cases, and marks the one that is `counted`. The line list's other
        columns follow. It is empty under suppression.
        """
        cases, signals = self.cases, [] if self.suppress else self.followed.signals
        members = np.concatenate([np.empty(0, int), *(signal.members for signal in signals)])
        sizes = [len(signal.members) for signal in signals]
        marks = pd.DataFrame(
            {
                "cluster": np.repeat(np.arange(1, len(signals) + 1), sizes),
                "signal": np.repeat(np.array([signal.number for signal in signals], int), sizes),
                "new": np.concatenate([np.empty(0, bool), *(signal.is_new for signal in signals)]),
            },
            index=members,
        )
        if cases.housemates is None:
            table = _listed(cases, members, marks)
        else:
            housemates = np.flatnonzero(np.isin(cases.counted_as, members))
            own = marks[~marks.index.duplicated()].loc[cases.counted_as[housemates]]
            parts = [
                _listed(cases, members, marks, counted=True),
                _listed(cases.housemates, housemates, own, counted=False),
            ]
            table = pd.concat([part for part in parts if len(part)] or parts[:1])
        return table.sort_values(["cluster", "date", "case_id", "area"], kind="stable", ignore_index=True)

    @property
    def case_list(self) -> pd.DataFrame:
        """The `line_list` without its other columns, such as names. This is what a page shows and saves."""
        return self.line_list.loc[:, :"new"]

    @property
    def areas(self) -> gpd.GeoDataFrame:
        """Each area's `cases` in the days that a cluster could last, and the `cluster` of any signal that holds it."""
        return self.during(None)

    def during(self, cluster: int | None = 1) -> gpd.GeoDataFrame:
        """Like `areas`, with the cases of the days that one signal lasts.

        Parameters
        ----------
        cluster : int or None, default 1
            Its number in `signals`.
        """
        table = self.data.table[["id", *filter(None, [self.data.name_column]), "x", "y", "geometry"]]
        cases = self.cases.area[self.cases.between(self.first_day(cluster), self.as_of)]
        numbered = reversed(list(enumerate(self.followed.signals, 1)))
        holder = {id: k for k, signal in numbered for id in signal.whole.areas}
        counts = np.bincount(cases, minlength=len(table)).astype(float)
        return self._shown(table.assign(cases=counts, cluster=table["id"].map(holder).astype("Int64")))

    def first_day(self, cluster: int | None = 1) -> pd.Timestamp:
        """The first day of a signal, or with None the earliest on which one could have begun.

        Parameters
        ----------
        cluster : int or None, default 1
            Its number in `signals`.
        """
        day = self.scanned
        return day.baseline[-day.longest] if cluster is None else self._signal(cluster).whole.start

    def curve(self, cluster: int | None = 1) -> pd.DataFrame:
        """The epidemic curve of a signal's areas: each day's `cases`, `new_cases` and `expected`, and if `during` it.

        Parameters
        ----------
        cluster : int or None, default 1
            Its number in `signals`. None gives the whole map's cases, for which the scan expects just those.
        """
        cases, days = self.cases, self.scanned.baseline
        analysis = Analysis(self._settings, cases, days)
        rows, is_new, since = np.arange(len(self.data)), np.zeros(len(cases.day), bool), None
        shown = self.followed.rises if cluster is None else [self._signal(cluster)]
        if cluster is not None:
            signal = shown[0]
            rows, since = rows_of(cases, signal.whole.areas), signal.whole.since
            is_new[signal.members] = signal.is_new
        counts = cases.by_day(days, np.isin(cases.area, rows))
        if since is not None:
            expected = expected_at_earlier_level(analysis, np.isin(np.arange(len(self.data)), rows)[:, None], since)
        else:
            expected = counts.astype(float) if cluster is None else analysis.expected(rows)
        columns = {
            "cases": counts,
            "new_cases": cases.by_day(days, is_new),
            "expected": expected,
            "during": days >= min((signal.whole.start for signal in shown), default=pd.Timestamp.max),
        }
        return self._shown(pd.DataFrame(columns, days.rename("date")))

    def interval(self, cluster: int = 1, *, clumped: bool = False) -> str:
        """A signal's recurrence interval in words, no more exactly than it is known.

        Parameters
        ----------
        cluster : int, default 1
            Its number in `signals`.
        clumped : bool, default False
            Give the one that allows for clumps.
        """
        whole = self._signal(cluster).whole
        return "suppressed" if self.suppress else whole.interval_clumped if clumped else whole.interval

    @property
    def memory(self) -> Memory:
        """What the next run needs of this one. `save("memory.json")` writes it, for `previous` to read."""
        return self.memory_before_alerts.delivered()

    @property
    def memory_before_alerts(self) -> Memory:
        """The `memory`, with this run's alerts still to be raised.

        :meta private:
        """
        if not self.final:
            raise DataError("This run was stopped, so the next one cannot go on from it. Run it to the end.")
        return self.followed.memory.of_data(self.cases)

    def on(self, day: Any, *, signal: float | None = None) -> Self:
        """The result as of another day of a replay. Nothing is scanned again.

        Parameters
        ----------
        day : date or str
        signal : float, optional
            Another threshold, of 20 days or more.
        """
        if not self.has(day := pd.Timestamp(day), signal := signal or self._settings["signal"]):
            raise DataError(
                f"This result is of {span_text(*self._planned[[0, -1]])}, for a threshold from "
                f"{lowest_marked(self._settings):g} days. For anything else, run the model again."
            )
        ends = {"end": period_text(self._planned[-1])} if self._settings["start"] else {}
        return replace(self, _settings=self._settings | ends | {"as_of": period_text(day), "signal": signal})

    def replay(self, *, start: Any = None, end: Any = None) -> pd.DataFrame:
        """Each day's signals over past days, with this result's data and settings. See `Surveillance.replay`."""
        model = resolve_name("spatialdash.methods.surveillance.model:Surveillance")
        return model(self.data, **self.settings).replay(start=start, end=end)

    def has(self, day: Any, signal: float) -> bool:
        """Whether `on` can give this `day` with this `signal` threshold."""
        return pd.Timestamp(day) in self._planned and signal >= lowest_marked(self._settings)

    @property
    def _all_warnings(self) -> tuple[str, ...]:
        if not self.is_scanned:
            return self._warnings
        day, settings = self.scanned, self._settings
        notes = [*self._warnings, *counting_notes(self.cases, day.baseline)]
        notes += short_history(self.cases, day.baseline, settings["baseline"])
        if settings["min_duration"] <= day.longest < settings["max_duration"]:
            notes.append(
                public(
                    f"A cluster could last only {counted(day.longest, 'day')}, which is half of the baseline.",
                    code="short_duration",
                )
            )
        notes += (
            public(text, "The latest days look incomplete.", code="incomplete_days")
            for text in incomplete_days(self.cases, day.baseline)
        )
        if self._has_other_ids:
            text = (
                "A new signal lies where the previous run had one, and yet shares no case with it. If the case ids are "
                "now written in another way, it is the same signal."
            )
            notes.append(public(text, code="case_ids_changed"))
        return (*notes, *day.warnings, *(check.warning for check in self.failed_checks))

    @property
    def shown_checks(self) -> tuple[Check, ...]:
        if not self.is_scanned:
            return ()
        lost = self._previous.lost_cases(self.cases) if self.as_of == self._planned[0] else None
        checks = (*self.scanned.checked.checks, completeness(self.cases, self.scanned.baseline, lost))
        if (excess := self.scanned.checked.excess) and self._follows(excess.areas):
            verdict = "a place has had an excess for months, and its signal is compared with the level before that"
            allowed = Check("baseline", True, verdict, is_allowed_for=True)
            checks = tuple(allowed if check.name == "baseline" else check for check in checks)
        return tuple(check._replace(evidence="") for check in checks) if self.suppress else checks

    @property
    def _has_other_ids(self) -> bool:
        previous, new = self._previous, [signal for signal in self.followed.signals if signal.status == "new"]
        earlier = [signal for signal in previous.signals if signal.outline and signal.last == previous.as_of]
        has_ids = previous.by_id and self.cases.columns.case_id is not None
        return has_ids and any(
            signal.number != other.number
            and signal.whole.start < pd.Timestamp(other.last)
            and digest(loose(signal.whole.center)) in other.outline.areas
            for signal in new
            for other in earlier
            if other.outline
        )

    def _follows(self, rows: np.ndarray) -> bool:
        """Whether a lasting signal includes any of the areas in `rows`."""
        ids = {id for signal in self.followed.signals if signal.whole.since for id in signal.whole.areas}
        return not ids.isdisjoint(self.data.column("id")[rows])

    @property
    def finding(self) -> str:
        return finding(self)

    @property
    def account(self) -> str:
        return sentences(self.finding, self.replayed)

    @property
    def summary(self) -> str:
        # Skip the cautions that a signal's finding already gives when it says which interval to believe.
        is_stated = bool(self.followed.signals) and not self.suppress
        failed = [check for check in self.failed_checks if not (is_stated and check.name in ("clumping", "even_rates"))]
        return sentences(self.account, *(f"Caution: {check.verdict}." for check in failed))

    @property
    def replayed(self) -> str:
        """How many signals a replay raised and when, beside the number that chance alone would give."""
        return self.replay_clause and f"The {self.replay_clause}."

    @property
    def replay_clause(self) -> str:
        """The sentence of `replayed`, without its opening "The" and its period.

        :meta private:
        """
        if len(self._planned) < 2 or not self.final:
            return ""
        firsts = [period_text(day) for day, own in self._followed.items() for s in own.signals if s.status == "new"]
        raised = "no new signal"
        if firsts:
            earlier = " or before" if firsts[0] == period_text(self._planned[0]) and not self._previous.as_of else ""
            raised = (
                f"{counted(len(firsts), 'new signal')}, {'the first ' if firsts[1:] else ''}on {firsts[0]}{earlier}"
            )
        if n_rises := sum(rise.status == "new" for own in self._followed.values() for rise in own.rises):
            raised += f", and {counted(n_rises, 'change')} of the whole map"
        return (
            f"{len(self._planned):,} days from {span_text(*self._planned[[0, -1]])} gave {raised}. Chance alone "
            f"gives at most about {number(len(self._planned) / self._settings['signal'], 2)} new signals in that time"
        )

    @property
    def methods(self) -> str:
        return methods(self)

    def with_day(self, day: pd.Timestamp, scanned: ScannedDay) -> Self:
        """Return a copy of this result with one more scanned day.

        :meta private:
        """
        return replace(self, _scanned=self._scanned | {day: scanned}, n_completed=self.n_completed + 1)

    @property
    def planned(self) -> pd.DatetimeIndex:
        """The days to scan.

        :meta private:
        """
        return self._planned

    @property
    def is_scanned(self) -> bool:
        """Whether the run has come to the day `as_of`.

        :meta private:
        """
        return self.as_of in self._scanned

    @property
    def scanned(self) -> ScannedDay:
        """The day's scan and checks.

        :meta private:
        """
        return self._scanned.get(self.as_of) or ScannedDay(pd.DatetimeIndex([self.as_of]), 1)

    @property
    def followed(self) -> Followed:
        """The day's signals.

        :meta private:
        """
        return self._followed.get(self.as_of) or Followed([], [], self._previous)

    @cached_property
    def cases(self) -> Cases:
        """The cases that the day's analysis counts.

        :meta private:
        """
        return self._reports.known_on(self.as_of)

    def _signal(self, cluster: int) -> Signal:
        if cluster not in range(1, len(signals := self.followed.signals) + 1):
            raise KeyError(f"There is no cluster {cluster}. The day has {counted(len(signals), 'signal')}.")
        return signals[cluster - 1]

    @cached_property
    def _followed(self) -> dict[pd.Timestamp, Followed]:
        followed, memory = {}, self._previous
        for n_earlier, (day, scanned) in enumerate(sorted(self._scanned.items())):
            if (key := (self._settings["signal"], day, n_earlier)) not in self._followed_before:
                analysis = Analysis(self._settings, self._reports.known_on(day), scanned.baseline)
                self._followed_before[key] = follow(memory, analysis, scanned)
            followed[day] = self._followed_before[key]
            memory = followed[day].memory.delivered()
        return followed

    def _table(self, days: list[pd.Timestamp], kind: str) -> pd.DataFrame:
        """Return a table of the local signals (`kind` "signals") or map-wide changes ("rises") on `days`."""
        name = self._previous.name_for(self._reports)
        rows = [
            _row(signal.whole)
            | {"as_of": day, "cluster": k, "signal": signal.number, "status": signal.status, "alert": signal.alert}
            | {"first_raised": signal.first, "new_cases": signal.is_new.sum(), "verdict": signal.verdict}
            | {"lasting": signal.whole.since is not None, "n_clusters": len(signal.clusters)}
            | {"key": f"{name}/{signal.first}/{signal.number}", "update": signal.update}
            for day in days
            for k, signal in enumerate(getattr(self._followed.get(day), kind, []), 1)
        ]
        return self._shown(as_signals(rows))

    def _shown(self, table: Any) -> Any:
        hidden = [name for name in (*_COUNTED, "recurrence_overall") if name in table]
        return table.assign(**dict.fromkeys(hidden, np.nan)) if self.suppress else table


def as_signals(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """A table of signals, which has the same columns even if it has no row."""
    kinds = _OF_SIGNALS | _OF_CLUSTERS | dict.fromkeys(_COUNTED, float) | _LAST
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


def _row(cluster: Cluster) -> dict[str, Any]:
    return vars(cluster) | {"areas": list(cluster.areas), "n_areas": len(cluster.areas)}


def _listed(cases: Cases, chosen: np.ndarray, marks: pd.DataFrame, **more: bool) -> pd.DataFrame:
    """Return the `chosen` cases as line list rows, with the signal columns in `marks`."""
    table = marks.reset_index(drop=True).assign(**more)
    table.insert(2, "case_id", pd.Series(cases.ids[chosen], dtype=str))
    table.insert(3, "area", pd.Series(cases.data.column("id")[cases.area[chosen]], dtype=str))
    table.insert(4, "date", cases.day[chosen].astype(_DATE))
    if (listed := cases.data.line_list) is None:
        return table
    others = [column for column in listed.sheet.columns if column not in (cases.columns.case_id, listed.area_column)]
    other_columns = pd.DataFrame(listed.sheet.frame[others]).iloc[cases.row[chosen]].reset_index(drop=True)
    return table.join(other_columns.rename(columns=lambda name: f"{name}_original" if name in table else name))
