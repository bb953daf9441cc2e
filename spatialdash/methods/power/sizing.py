"""Power against the number of cases, and the search for a sample size."""

import math
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ...data.errors import Note, as_note
from ...data.phrases import counted, number
from ...data.window import Window, read_window
from ...models.base import last
from ...models.results import Result
from ...models.surfaces import CORRECTIONS, is_calibrated
from ...models.wording import percent
from ...settings import one_place, whole_number
from ...stats.montecarlo import share_interval
from .analyses import ANALYSES
from .design import (
    OF_THE_MAP,
    check_controls,
    check_goal,
    fresh_seed,
    recorded_settings,
    resized,
    risk_text,
)
from .result import WEAK_TEST, PowerResult
from .solving import search_methods, trials

# Simulation of a size stops once its power is on one side of the goal with this confidence.
_SURE = 0.999
_FEWEST_SIMULATIONS = 100
_MOSTLY_MISSED = 0.8


class Estimate(NamedTuple):
    """The power of one design, with its 95% Monte Carlo interval."""

    n_cases: int
    n_controls: int
    power: float
    power_low: float
    power_high: float
    n_simulations: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SampleSizeResult(Result):
    """The fewest cases that give the requested power.

    Attributes
    ----------
    goal : float
        The power that was asked for.
    analysis : str or None
        The analysis whose power it is, or None for that of the power map.
    at : (x, y) or None
        The place, or None for the whole map.
    n_cases, n_controls : int or None
        None when no size in range is enough.
    power : float or None
        The power at that size, from a fresh simulation that played no part in the search.
    interval : (float, float) or None
        Its 95% Monte Carlo interval.
    """

    _report = "spatialdash.methods.power.report:SampleSizeReport"
    _model = "spatialdash.methods.power.model:PowerStudy"
    _plot = "spatialdash.methods.power.charts:plot_search"

    goal: float
    at: tuple[float, float] | None
    analysis: str | None = None
    n_cases: int | None = None
    n_controls: int | None = None
    power: float | None = None
    interval: tuple[float, float] | None = None
    _study: Any
    _estimates: tuple[Estimate, ...]
    _last: PowerResult | None = None
    _final: bool = False

    @property
    def final(self) -> bool:
        """Whether the search has ended."""
        return self._final

    @property
    def study(self) -> Any:
        """A ready `PowerStudy` of that size, or of the last size tried."""
        return self._study.copy()

    @property
    def window(self) -> Window:
        """The study's polygon."""
        return read_window(self._study.window, self._study.crs)

    @property
    def curve(self) -> pd.DataFrame:
        """Every size tried, as in `PowerStudy.power_curve`. Those far from the goal had fewer simulations."""
        return pd.DataFrame(sorted(self._estimates), columns=list(Estimate._fields))

    @property
    def summary(self) -> str:
        settings = self._settings
        goal = f"{number(100 * self.goal)}%"
        where = "somewhere on the map" if self.at is None else f"at ({self.at[0]:.7g}, {self.at[1]:.7g})"
        where = f"a raised risk {where}"
        test = f"one-sided alpha {settings['alpha']:g}"
        if self.analysis:
            where = f"{risk_text(settings['cases']) or 'a raised risk'} by {ANALYSES[self.analysis]}"
        elif settings["correction"]:
            test += f", with {CORRECTIONS[settings['correction']]}"
        if not self.final:
            return f"Searching for {goal} power: {counted(len(self._estimates), 'size')} tried so far."
        if self.n_cases and self.n_controls and self.power and self.interval:
            return (
                f"With {counted(self.n_cases, 'case')} and {counted(self.n_controls, 'control')} the study has "
                f"at least {goal} power to show {where} ({test}). A fresh simulation gave "
                f"{percent(self.power)}, with a 95% Monte Carlo interval of "
                f"{self.interval[0]:.0%} to {self.interval[1]:.0%}."
            )
        best = max(self._estimates, key=lambda estimate: estimate.power)
        most = max(self._estimates)
        return (
            f"No size tried, up to {counted(most.n_cases, 'case')}, gives {goal} power to show {where} "
            f"({test}). The best was {percent(best.power)}, with {counted(best.n_cases, 'case')} and "
            f"{counted(best.n_controls, 'control')}."
        )

    @property
    def methods(self) -> str:
        checked = "and the size found was checked with a fresh seed"
        if self._last is not None:
            return self._last.methods_with(
                f"The number of cases was doubled and then bisected, {checked}. {self.summary}"
            )
        search = f"The number of cases was found by probit regression on smaller simulations, {checked}."
        return search_methods(self, self.window, str(self.analysis), search)


class Sizing:
    """Runs a snapshot of a `PowerStudy` at other sizes. See `PowerStudy.sample_size` for the arguments."""

    def __init__(
        self,
        study: Any,
        *,
        at: ArrayLike | None = None,
        ratio: float | None = None,
        n_controls: int | None = None,
        n_simulations: int = 2000,
        analysis: str | None = None,
    ) -> None:
        check_controls(ratio, n_controls)
        if analysis is not None and at is not None:
            raise ValueError("at= asks for the power map at one place. Leave it out when you name an analysis.")
        self._analysis = analysis
        self._at: tuple[float, float] | None = None
        if at is not None:
            window = read_window(study.window, study.crs)
            x, y = window.from_plane(window.to_plane(one_place(at)))[0].tolist()
            self._at = x, y
        correction = study.correction or ("max" if at is None and analysis is None else None)
        changes = {"n_simulations": n_simulations, "correction": correction, "compare_analyses": analysis is not None}
        self._study = study.snapshot().copy(redraw_cases=True, null=False, **changes)
        self._ratio = ratio
        self._n_controls = None if n_controls is None else whole_number(n_controls, "n_controls")
        self.notes: tuple[str, ...] = ()

    def curve(self, n_cases: Iterable[int]) -> pd.DataFrame:
        """The power at each size."""
        estimates, notes = [], []
        for n in [whole_number(n, "n_cases") for n in n_cases]:
            study = self._resized(n)
            result = last(study.steps())
            estimates.append(self._estimate(study, result))
            notes += [
                Note(f"At {counted(n, 'case')}: {as_note(note).marked}", as_note(note).code) for note in result.warnings
            ]
        self.notes = tuple(notes)
        return pd.DataFrame(estimates, columns=list(Estimate._fields))

    def search(self, goal: float, max_cases: int = 1000) -> Generator[SampleSizeResult | None, None, None]:
        """Double the size until it is enough, bisect, and check with fresh seeds. Yields progress as `steps` does."""
        check_goal(goal)
        max_cases = whole_number(max_cases, "max_cases")
        if self._analysis is not None:
            yield from self._search_for_analysis(self._analysis, goal, max_cases)
            return
        tried: dict[int, Estimate] = {}
        fields: dict[str, Any] = {}
        shares_missed: list[float] = []

        def is_enough(n: int, fresh: bool = False) -> Generator[SampleSizeResult | None, None, bool]:
            study = self._resized(n)
            with closing(study.copy(seed=fresh_seed(study, n)).steps() if fresh else study.steps()) as steps:
                for result in steps:
                    yield None
                    if result and not fresh and self._is_clear(result, goal):
                        break
            tried[n] = self._estimate(study, result)
            # A weak test is detected at the sizes that fail, and explains why the final size is so large.
            notes = result.warnings
            shares_missed.append(result.share_missed)
            if max(shares_missed) > _MOSTLY_MISSED and WEAK_TEST not in notes:
                notes += (WEAK_TEST,)
            last_result = replace(result, _settings=result.settings | {"seed": study.seed})
            fields.update(_settings=last_result.settings, _study=study, _last=last_result, _warnings=notes)
            fields.update(n_completed=result.n_completed, _estimates=tuple(tried.values()), goal=goal, at=self._at)
            yield SampleSizeResult(**fields)
            return tried[n].power >= goal

        too_few = 0
        n = min(2, max_cases)
        while not (yield from is_enough(n)):
            if n == max_cases:
                yield SampleSizeResult(**fields, _final=True)
                return
            too_few, n = n, min(2 * n, max_cases)
        while n - too_few > max(1, n // 50):  # finer than this, the Monte Carlo error decides
            middle = (too_few + n) // 2
            if (yield from is_enough(middle)):
                n = middle
            else:
                too_few = middle
        # The search stops at the first size that looks enough, which favors a lucky estimate.
        while not (yield from is_enough(n, fresh=True)):
            if n == max_cases:
                yield SampleSizeResult(**fields, _final=True)
                return
            n = min(n + max(1, n // 25), max_cases)
        found = tried[n]
        interval = found.power_low, found.power_high
        yield SampleSizeResult(
            **fields, _final=True, n_cases=n, n_controls=found.n_controls, power=found.power, interval=interval
        )

    def _search_for_analysis(
        self, analysis: str, goal: float, max_cases: int
    ) -> Generator[SampleSizeResult | None, None, None]:
        tried: dict[int, Estimate] = {}
        sizes = 1, self._study.cases.total, max_cases
        for trial in trials(
            lambda n: self._resized(int(n)), analysis, goal, sizes, math.ceil, self._study.n_simulations
        ):
            if trial is None:
                yield None
                continue
            study, n, last_trial = trial.study, int(trial.size), trial
            tried[n] = Estimate(n, study.controls.total, *trial.power, trial.n_simulations)
            result = SampleSizeResult(
                _settings=recorded_settings(study),
                _unused=OF_THE_MAP,
                _study=study,
                _estimates=tuple(tried.values()),
                n_completed=trial.n_simulations,
                goal=goal,
                at=None,
                analysis=analysis,
            )
            yield result
        if last_trial.confirms:
            power, low, high = last_trial.power
            result = replace(result, n_cases=n, n_controls=tried[n].n_controls, power=power, interval=(low, high))
        yield replace(result, _final=True)

    def _resized(self, n_cases: int) -> Any:
        return resized(self._study, n_cases, self._ratio, self._n_controls)

    def _hits(self, result: PowerResult) -> int:
        return round(result.n_completed * (result.map_power if self._at is None else result.power_at(self._at)))

    def _is_clear(self, result: PowerResult, goal: float) -> bool:
        low, high = share_interval(self._hits(result), result.n_completed, _SURE)
        return result.n_completed >= _FEWEST_SIMULATIONS and not low <= goal <= high

    def _estimate(self, study: Any, result: PowerResult) -> Estimate:
        hits, n = self._hits(result), result.n_completed
        power = hits / n
        low, high = share_interval(hits, n)
        if is_calibrated(result.settings):
            # The critical value is simulated too. Its error moves the power as it would that of a z-test.
            level_error = 1.96 * math.sqrt(study.alpha * (1 - study.alpha) / study.n_null_simulations)
            shift = level_error * math.exp((ndtri(study.alpha) ** 2 - ndtri(power) ** 2) / 2)
            low, high = max(power - math.hypot(power - low, shift), 0), min(power + math.hypot(high - power, shift), 1)
        return Estimate(study.cases.total, study.controls.total, power, low, high, n)
