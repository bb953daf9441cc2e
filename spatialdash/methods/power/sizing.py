"""Power against the number of cases, and the search for a sample size."""

import math
import numbers
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ...data.phrases import counted, number
from ...data.window import Window, read_window
from ...models.base import last
from ...models.results import Result
from ...models.surfaces import CORRECTIONS, is_calibrated
from ...models.wording import percent
from ...sampling import Sum
from ...settings import one_place
from ...stats.montecarlo import random_stream, share_interval
from .result import WEAK_TEST, PowerResult

# A size is abandoned once its power is this surely on one side of the goal.
_SURE = 0.999
_FEWEST_SIMULATIONS = 100
_FRESH_SEED_STREAM = 4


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
    """The fewest cases that give the asked power.

    Attributes
    ----------
    goal : float
        The power that was asked for.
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
    _plot = "spatialdash.methods.power.size_panel:plot"

    goal: float
    at: tuple[float, float] | None
    n_cases: int | None = None
    n_controls: int | None = None
    power: float | None = None
    interval: tuple[float, float] | None = None
    _study: Any
    _estimates: tuple[Estimate, ...]
    _last: PowerResult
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
        test = f"one-sided alpha {settings['alpha']:g}"
        test += f", with {CORRECTIONS[settings['correction']]}" if settings["correction"] else ""
        if not self.final:
            return f"Searching for {goal} power: {counted(len(self._estimates), 'size')} tried so far."
        if self.n_cases and self.n_controls and self.power and self.interval:
            return (
                f"With {counted(self.n_cases, 'case')} and {counted(self.n_controls, 'control')} the study has "
                f"at least {goal} power to show a raised risk {where} ({test}). A fresh simulation gave "
                f"{percent(self.power)}, with a 95% Monte Carlo interval of "
                f"{self.interval[0]:.0%} to {self.interval[1]:.0%}."
            )
        best = max(self._estimates, key=lambda estimate: estimate.power)
        most = max(self._estimates)
        return (
            f"No size tried, up to {counted(most.n_cases, 'case')}, gives {goal} power to show a raised risk {where} "
            f"({test}). The best was {percent(best.power)}, with {counted(best.n_cases, 'case')} and "
            f"{counted(best.n_controls, 'control')}."
        )

    @property
    def methods(self) -> str:
        search = "The number of cases was doubled and then bisected, and the size found was checked with a fresh seed. "
        return self._last.methods_with(search + self.summary)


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
    ) -> None:
        if ratio is not None and n_controls is not None:
            raise ValueError("Give a ratio of controls or a fixed n_controls, and not both.")
        if ratio is not None and not 0 < ratio < math.inf:
            raise ValueError(f"ratio is the number of controls for each case, and must be above 0, not {ratio}.")
        self._at: tuple[float, float] | None = None
        if at is not None:
            window = read_window(study.window, study.crs)
            x, y = window.from_plane(window.to_plane(one_place(at)))[0].tolist()
            self._at = x, y
        correction = study.correction or ("max" if at is None else None)
        self._study = study.snapshot().copy(
            redraw_cases=True, null=False, n_simulations=n_simulations, correction=correction
        )
        self._ratio = ratio
        self._n_controls = None if n_controls is None else _count(n_controls, "n_controls")
        self.notes: tuple[str, ...] = ()

    def curve(self, n_cases: Iterable[int]) -> pd.DataFrame:
        """The power at each size."""
        estimates, notes = [], []
        for n in [_count(n, "n_cases") for n in n_cases]:
            study = self._resized(n)
            result = last(study.steps())
            estimates.append(self._estimate(study, result))
            notes += [f"At {counted(n, 'case')}: {note}" for note in result.warnings]
        self.notes = tuple(notes)
        return pd.DataFrame(estimates, columns=list(Estimate._fields))

    def search(self, goal: float, max_cases: int = 1000) -> Generator[SampleSizeResult | None, None, None]:
        """Double the size until it is enough, bisect, and check with fresh seeds. Yields progress as `steps` does."""
        if not 0 < goal < 1:
            raise ValueError(f"power must lie between 0 and 1, such as 0.8, not {goal}.")
        max_cases = _count(max_cases, "max_cases")
        tried: dict[int, Estimate] = {}
        fields: dict[str, Any] = {}

        def is_enough(n: int, fresh: bool = False) -> Generator[SampleSizeResult | None, None, bool]:
            study = self._resized(n)
            fresh_seed = int(random_stream(study.seed, _FRESH_SEED_STREAM, n).integers(2**32))
            with closing(study.copy(seed=fresh_seed).steps() if fresh else study.steps()) as steps:
                for result in steps:
                    yield None
                    if result and not fresh and self._is_clear(result, goal):
                        break
            tried[n] = self._estimate(study, result)
            # A weak test shows at the sizes that fail, and is why the answer is so large.
            notes = result.warnings
            if WEAK_TEST in fields.get("_warnings", ()) and WEAK_TEST not in notes:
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

    def _resized(self, n_cases: int) -> Any:
        study = self._study
        cases, controls = study.cases.resized(n_cases), study.controls
        if len(study.cases.parts) > 1 or (study.cases.source and len(study.cases.source.centers) > 1):
            # No study can choose how many of its cases come from the hot spot.
            cases = Sum(study.cases.parts, n=n_cases)
        if self._n_controls is not None:
            controls = controls if self._n_controls == controls.total else controls.resized(self._n_controls)
        else:
            controls = controls.resized(max(1, round(n_cases * (self._ratio or controls.total / study.cases.total))))
        return study.copy(cases=cases, controls=controls)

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


def _count(value: Any, name: str) -> int:
    if not isinstance(value, numbers.Real) or not (value >= 1 and float(value).is_integer()):  # type: ignore[operator]
        raise ValueError(f"{name} must be a whole number above 0, not {value!r}.")
    return int(float(value))
