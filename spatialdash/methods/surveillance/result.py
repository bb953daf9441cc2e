"""A day's signals, their cases, and the days that were replayed before and after it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pkgutil import resolve_name
from typing import Any, NamedTuple, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.errors import DataError, public
from ...data.periods import period_text, span_text
from ...data.phrases import counted, in_order, joined, number
from ...models.paragraphs import paragraph
from ...models.results import Result
from ...models.wording import against_expected, distance, replicates, sentences, zone_place
from ..scan.result import ScanResult
from .cases import Cases
from .days import incomplete_days, short_history
from .memory import Followed, Memory

# A day keeps the clusters from this recurrence interval on, so that a higher threshold needs no new scan.
LOWEST_MARKED = 20
STATUSES = {"new": "new", "ongoing": "ongoing with new cases", "unchanged": "unchanged"}
_DATE = "datetime64[ns]"
_COLUMNS = {"as_of": _DATE, "cluster": int, "signal": int, "status": str, "alert": bool, "first_raised": _DATE}
_OF_CLUSTERS = {"place": str, "center": str, "n_areas": int, "areas": object, "start": _DATE, "end": _DATE}
_COUNTED = ["cases", "new_cases", "expected", "relative_risk", "llr", "p_value", "recurrence"]
_REFERENCES = {
    "Kulldorff 2001": "Kulldorff M (2001). J R Stat Soc A 164:61.",
    "Kulldorff et al. 2005": "Kulldorff M, Heffernan R, Hartman J, Assunção R, Mostashari F (2005). PLoS Med 2:e59.",
}


@dataclass(frozen=True)
class ScannedDay:
    """The strongest `clusters` at the end of a `baseline`, or the `reason` why there can be none.

    A cluster could last the `longest` number of days.
    """

    baseline: pd.DatetimeIndex
    longest: int
    clusters: tuple[dict[str, Any], ...] = ()
    warnings: tuple[str, ...] = ()
    reason: str = ""

    @classmethod
    def of(cls, found: ScanResult, baseline: pd.DatetimeIndex, longest: int, lowest: float) -> Self:
        """The most likely cluster of a scan, and the others from the `lowest` recurrence interval on."""
        table = found.clusters
        table = table[(table["cluster"] == 1) | _reaches(table["recurrence"], lowest)]
        rows = (dict(row) | {"interval": found.recurrence_text(row)} for _, row in table.iterrows())
        return cls(baseline, longest, tuple(rows), found.warnings)


class _Signal(NamedTuple):
    cluster: dict[str, Any]
    members: np.ndarray
    followed: Followed


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurveillanceResult(Result):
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
    _cases: Cases
    _previous: Memory
    _planned: pd.DatetimeIndex
    _scanned: dict[pd.Timestamp, ScannedDay] = field(default_factory=dict)

    @property
    def as_of(self) -> pd.Timestamp:
        """The day of the analysis."""
        return pd.Timestamp(self._settings["as_of"])

    @property
    def disease(self) -> str | None:
        """The disease, if it is named."""
        return self._cases.disease

    @property
    def why_not_scanned(self) -> str:
        """Why the day could have no cluster, such as too few cases. It is empty if the day was scanned."""
        return "" if self.suppress else self._day.reason

    @property
    def n_planned(self) -> int:
        """The number of days to scan."""
        return len(self._planned)

    @property
    def signals(self) -> pd.DataFrame:
        """The day's signals, with the columns of a scan's clusters. The strongest comes first, as `cluster` 1.

        `signal` is a number that it keeps from day to day, since the day `first_raised`. Its `status` is "new",
        "ongoing" if it has `new_cases`, or "unchanged". `alert` is whether this run raises it. `recurrence` is the
        number of days in which chance alone gives one cluster this strong.
        """
        return self._table([self.as_of])

    @property
    def history(self) -> pd.DataFrame:
        """The `signals` of every day that was scanned, by the day `as_of`."""
        return self._table(sorted(self._scanned))

    @property
    def days(self) -> pd.DataFrame:
        """For each day `as_of`: `n_signals`, `n_new` of them, and the strongest cluster's `recurrence` interval."""
        rows = [
            (day, len(own), len(_new_numbers(own)), self._strongest(day).get("recurrence", np.nan))
            for day, own in self._followed[0].items()
        ]
        return self._shown(pd.DataFrame(rows, columns=["as_of", "n_signals", "n_new", "recurrence"]))

    @property
    def line_list(self) -> pd.DataFrame:
        """A row for each case in each signal: its `cluster`, `signal`, `case_id`, `area`, `date` and whether `new`.

        The line list's other columns follow. It is empty under suppression.
        """
        cases, signals = self._cases, [] if self.suppress else self._today
        members = np.concatenate([np.empty(0, int), *(signal.members for signal in signals)])
        sizes = [len(signal.members) for signal in signals]
        table = pd.DataFrame(
            {
                "cluster": np.repeat(np.arange(1, len(signals) + 1), sizes),
                "signal": np.repeat(np.array([signal.followed.number for signal in signals], int), sizes),
                "case_id": pd.Series(cases.ids[members], dtype=str),
                "area": pd.Series(self.data.column("id")[cases.area[members]], dtype=str),
                "date": cases.day[members].astype(_DATE),
                "new": np.concatenate([np.empty(0, bool), *(signal.followed.is_new for signal in signals)]),
            }
        )
        if (listed := self.data.line_list) is not None:
            others = [c for c in listed.sheet.columns if c not in (cases.id_column, listed.area_column)]
            given = pd.DataFrame(listed.sheet.frame[others]).iloc[cases.row[members]].reset_index(drop=True)
            table = table.join(given.rename(columns=lambda name: f"{name}_original" if name in table else name))
        return table.sort_values(["cluster", "date", "case_id", "area"], kind="stable", ignore_index=True)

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
        cases = self._cases.area[self._cases.between(self.first_day(cluster), self.as_of)]
        holder = {id: k for k, signal in reversed(list(enumerate(self._today, 1))) for id in signal.cluster["areas"]}
        counts = np.bincount(cases, minlength=len(table)).astype(float)
        return self._shown(table.assign(cases=counts, cluster=table["id"].map(holder).astype("Int64")))

    def first_day(self, cluster: int | None = 1) -> pd.Timestamp:
        """The first day of a signal, or with None the earliest on which one could have begun.

        Parameters
        ----------
        cluster : int or None, default 1
            Its number in `signals`.
        """
        return self._day.baseline[-self._day.longest] if cluster is None else self._signal(cluster).cluster["start"]

    def curve(self, cluster: int | None = 1) -> pd.DataFrame:
        """The epidemic curve of a signal's areas: each day's `cases`, `new_cases` and `expected`, and if `during` it.

        Parameters
        ----------
        cluster : int or None, default 1
            Its number in `signals`. None gives the whole map's cases, for which the model expects just those.
        """
        cases, days = self._cases, self._day.baseline
        inside, is_new = np.ones(len(cases.day), bool), np.zeros(len(cases.day), bool)
        if cluster is not None:
            signal = self._signal(cluster)
            inside = cases.within(signal.cluster["areas"])
            is_new[signal.members] = signal.followed.is_new
        columns = {
            "cases": cases.by_day(days, inside),
            "new_cases": cases.by_day(days, is_new),
            "expected": cases.expected(days, inside, self._settings["weekday"]),
            "during": (days >= self.first_day(cluster)) & (cluster is not None),
        }
        return self._shown(pd.DataFrame(columns, days.rename("date")))

    def interval(self, cluster: int = 1) -> str:
        """A signal's recurrence interval in words, no more exactly than it is known.

        Parameters
        ----------
        cluster : int, default 1
            Its number in `signals`.
        """
        return "suppressed" if self.suppress else self._signal(cluster).cluster["interval"]

    @property
    def memory(self) -> Memory:
        """What the next run needs of this one. `save("memory.json")` writes it, for `previous` to read."""
        if not self.final:
            raise DataError("This run was stopped, so the next one cannot go on from it. Run it to the end.")
        return self._followed[1].of_data(self._cases)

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
                f"This result is of {span_text(*self._planned[[0, -1]])}, for a threshold from {self._lowest:g} days. "
                "For anything else, run the model again."
            )
        ends = {"end": period_text(self._planned[-1])} if self._settings["start"] else {}
        return replace(self, _settings=self._settings | ends | {"as_of": period_text(day), "signal": signal})

    def replay(self, *, start: Any = None, end: Any = None) -> pd.DataFrame:
        """Each day's signals over past days, with this result's data and settings. See `Surveillance.replay`."""
        model = resolve_name("spatialdash.methods.surveillance.model:Surveillance")
        return model(self.data, **self.settings).replay(start=start, end=end)

    def has(self, day: Any, signal: float) -> bool:
        """Whether `on` can give this `day` with this `signal` threshold."""
        return pd.Timestamp(day) in self._planned and signal >= self._lowest

    @property
    def _all_warnings(self) -> tuple[str, ...]:
        if self.as_of not in self._scanned:
            return self._warnings
        day, settings = self._day, self._settings
        notes = [*self._warnings, *short_history(self._cases, day.baseline, settings["baseline"])]
        if settings["min_duration"] <= day.longest < settings["max_duration"]:
            notes.append(
                public(
                    f"A cluster could last only {counted(day.longest, 'day')}, which is half of the baseline.",
                    code="short_duration",
                )
            )
        notes += (
            public(text, "The latest days look incomplete.", code="incomplete_days")
            for text in incomplete_days(self._cases, day.baseline)
        )
        return (*notes, *day.warnings)

    @property
    def finding(self) -> str:
        when = f"{f'for {in_order(self.disease)} ' if self.disease else ''}on {period_text(self.as_of)}"
        if self.as_of not in self._scanned:
            return f"The scan {when} has yet to be done."
        if not (signals := self._today):
            return f"No signal {when}{self._why_none}."
        best = self.signals.iloc[0]
        statuses = [signal.followed.status for signal in signals]
        if len(signals) == 1:
            status = {"new": "A new signal", "ongoing": "An ongoing signal", "unchanged": "An unchanged signal"}
            found = f"{status[statuses[0]]} {when}:"
        else:
            kinds = joined([f"{statuses.count(name)} {text}" for name, text in STATUSES.items() if name in statuses])
            found = f"{len(signals)} signals {when} ({kinds}). The strongest is"
        found += f" {zone_place(best, self.data)}"
        if self.suppress:
            return f"{found}."
        its = f"It has gained {counted(best['new_cases'], 'case')}, and its" if best["status"] == "ongoing" else "Its"
        return f"{found}, with {against_expected(best, self.data)}. {its} recurrence interval is {self.interval()}."

    @property
    def summary(self) -> str:
        return sentences(self.finding, self.replayed)

    @property
    def replayed(self) -> str:
        """How many signals a replay raised and when, beside the number that chance alone would give."""
        return self.replay_clause and f"The {self.replay_clause}."

    @property
    def replay_clause(self) -> str:
        """What follows "the" in `replayed`.

        :meta private:
        """
        if len(self._planned) < 2 or not self.final:
            return ""
        firsts = [period_text(day) for day, own in self._followed[0].items() for _ in _new_numbers(own)]
        raised = "no new signal"
        if firsts:
            earlier = " or before" if firsts[0] == period_text(self._planned[0]) and not self._previous.as_of else ""
            raised = (
                f"{counted(len(firsts), 'new signal')}, {'the first ' if firsts[1:] else ''}on {firsts[0]}{earlier}"
            )
        return (
            f"{len(self._planned):,} days from {span_text(*self._planned[[0, -1]])} gave {raised}. Chance alone "
            f"gives at most about {number(len(self._planned) / self._settings['signal'], 2)} new signals in that time"
        )

    @property
    def methods(self) -> str:
        settings, day = self._settings, self._day
        n_cases = self._cases.between(day.baseline[0], self.as_of).sum()
        radius = settings["radius"]
        strata = [*(["day of the week"] if settings["weekday"] else []), *self._cases.strata]
        identity = "its area and date" if self._cases.id_column is None else f"its id ({self._cases.id_column})"
        return paragraph(
            self,
            _REFERENCES,
            f"We analyzed {'the cases' if self.suppress else counted(n_cases, 'case')} in "
            f"{counted(len(self.data), 'area')} ({span_text(day.baseline[0], self.as_of)}) with the prospective "
            "space-time permutation scan statistic (Kulldorff 2001; Kulldorff et al. 2005).",
            f"Candidate clusters were circles centered on each area, whose areas held at most "
            f"{100 * settings['fractpop']:g}% of the cases"
            f"{'' if radius is None else f' and lay within {distance(radius, self.data.distance_unit)}'}.",
            f"A cluster lasted from {settings['min_duration']} to {counted(day.longest, 'day')}, ended on the last day "
            f"and had at least {counted(settings['min_cases'], 'case')}.",
            "A secondary cluster was the best candidate of its center, and was left out if it held the center of a "
            "more likely cluster or had its own center in one.",
            f"P-values came from up to {replicates(settings['n_simulations'])}, in which the dates were permuted among "
            f"the cases{f' of the same {joined(strata)}' if strata else ''}. Where fewer than nine replicates reached "
            "a cluster's statistic, they came from a Gumbel distribution that was fitted to the replicates.",
            f"A cluster was a signal if its recurrence interval, 1/p, was at least {counted(settings['signal'], 'day')}"
            f". A signal was ongoing if it shared a case with an earlier one, a case being recognized by {identity}.",
            f"The analysis was repeated for each day from {span_text(*self._planned[[0, -1]])}."
            if len(self._planned) > 1
            else "",
        )

    @property
    def _lowest(self) -> float:
        return min(self._settings["signal"], LOWEST_MARKED)

    @property
    def _day(self) -> ScannedDay:
        return self._scanned.get(self.as_of) or ScannedDay(pd.DatetimeIndex([self.as_of]), 1)

    @property
    def _today(self) -> list[_Signal]:
        return self._followed[0].get(self.as_of, [])

    @property
    def _why_none(self) -> str:
        if self.suppress:
            return ""
        if not (best := self._strongest(self.as_of)):
            return f": {self._day.reason or 'no zone has more cases than expected'}"
        return (
            f". The strongest cluster, with {against_expected(pd.Series(best), self.data)}, has a recurrence interval "
            f"of {best['interval']}, and a signal needs {self._settings['signal']:,g}"
        )

    def _strongest(self, day: pd.Timestamp) -> Mapping[str, Any]:
        return next(iter(self._scanned[day].clusters), {})

    def _signal(self, cluster: int) -> _Signal:
        if cluster not in range(1, len(self._today) + 1):
            raise KeyError(f"There is no cluster {cluster}. The day has {counted(len(self._today), 'signal')}.")
        return self._today[cluster - 1]

    @cached_property
    def _followed(self) -> tuple[dict[pd.Timestamp, list[_Signal]], Memory]:
        """Each day's signals, and the memory at the end of the day `as_of`."""
        cases, signals = self._cases, {}
        memory = kept = self._previous
        for day, scanned in sorted(self._scanned.items()):
            found = [row for row in scanned.clusters if _reaches(row["recurrence"], self._settings["signal"])]
            members = [np.flatnonzero(cases.within(row["areas"]) & cases.between(row["start"], day)) for row in found]
            # No cluster reaches back beyond its longest duration, but a corrected date can bring a case back.
            memory, followed = memory.after(day, cases, members, 2 * self._settings["max_duration"])
            signals[day] = list(map(_Signal, found, members, followed))
            kept = memory if day == self.as_of else kept
        return signals, kept

    def _table(self, days: list[pd.Timestamp]) -> pd.DataFrame:
        rows = [
            cluster
            | {"as_of": day, "cluster": k, "signal": own.number, "status": own.status, "alert": own.alert}
            | {"first_raised": own.first, "new_cases": own.is_new.sum(), "areas": list(cluster["areas"])}
            for day in days
            for k, (cluster, _, own) in enumerate(self._followed[0].get(day, []), 1)
        ]
        kinds = _COLUMNS | _OF_CLUSTERS | dict.fromkeys(_COUNTED, float)
        return self._shown(pd.DataFrame(rows, columns=list(kinds)).astype(kinds))

    def _shown(self, table: Any) -> Any:
        return table.assign(**{name: np.nan for name in _COUNTED if name in table}) if self.suppress else table


def _reaches(recurrence: Any, threshold: float) -> Any:
    return recurrence >= threshold * (1 - 1e-9)  # 1/p may fall just short of a whole number


def _new_numbers(signals: list[_Signal]) -> set[int]:
    """Clusters that share a case are one signal."""
    return {signal.followed.number for signal in signals if signal.followed.status == "new"}
