"""The search for the size of a study, or of a risk, at which one analysis reaches a power."""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...data.errors import DataError
from ...data.phrases import counted, number
from ...data.window import Window, read_window
from ...models.paragraphs import paragraph
from ...models.results import Result
from ...models.surfaces import window_text
from ...models.wording import percent
from ...settings import whole_number
from .analyses import ANALYSES, Power, analyses_text, analyzed, why_impossible
from .design import REFERENCES, at_risk, check_goal, fresh_seed, group_text, losses_text, recorded_settings, risk_text

_ROUGH, _CLOSER, _MOST_ROUGH = 200, 400, 10
_LEAST_EXCESS = 0.01
_NEAR, _LONGEST_STEP, _LEAST_RISE = 0.15, math.log(4), 1.03
# The prior slope of probit power against log size, and its weight. The trials soon outweigh it.
_USUAL_SLOPE, _SLOPE_WEIGHT = 1.6, 5


class Trial(NamedTuple):
    """The `study` of one `size`, and its power. Only a trial with `confirms` set is a final answer."""

    size: float
    study: Any
    power: Power
    n_simulations: int
    confirms: bool = False


def trials(
    study_of: Callable[[float], Any],
    analysis: str,
    goal: float,
    sizes: tuple[float, float, float],
    rounded_up: Callable[[float], float],
    n_simulations: int,
) -> Generator[Trial | None, None, None]:
    """Yield each trial, with None in between. `sizes` are the least, the first to try and the greatest.

    Each size comes from a probit regression on the earlier trials. The last trial confirms the answer with
    `n_simulations` fresh studies, unless the greatest size is not enough.
    """
    check_goal(goal)
    least, size, most = sizes
    tried: list[Trial] = []

    def limited(size: float) -> float:
        return min(max(rounded_up(size), least), most)

    def attempt(size: float, n: int, is_check: bool = False) -> Generator[Trial | None, None, Trial]:
        study = study_of(size)
        if reason := why_impossible(study.copy(n_simulations=n_simulations), analysis):
            raise DataError(reason)
        n = n if is_check else min(max(n, math.ceil(5 / study.alpha)), n_simulations)
        with closing(analyzed(study.copy(seed=fresh_seed(study, len(tried))), [analysis], n)) as steps:
            for statistics in steps:  # noqa: B007
                yield None
        power = statistics.power(analysis, study.alpha)
        tried.append(Trial(size, study, power, n, is_check and power.power >= goal))
        yield tried[-1]
        return tried[-1]

    size = limited(size)
    for _ in range(_MOST_ROUGH):
        trial = yield from attempt(size, _ROUGH)
        if size == most and trial.power.high < goal:
            return
        size = limited(_aim(tried, goal))
        if abs(math.log(size / trial.size)) < _NEAR:
            break
    # Aiming one standard error above the goal usually avoids a second check.
    aim = min(goal + math.sqrt(2 * goal * (1 - goal) / n_simulations), (1 + goal) / 2)
    for _ in range(2):
        yield from attempt(size, _CLOSER)
        size = limited(_aim(tried, aim))
    trial = yield from attempt(size, n_simulations, is_check=True)
    if (
        trial.power.low > aim and (smaller := limited(_aim(tried, aim))) < size
    ):  # the size is clearly larger than needed
        trial = yield from attempt(size := smaller, n_simulations, is_check=True)
    while not trial.confirms and size < most:
        size = limited(max(_aim(tried, aim), _LEAST_RISE * size))
        trial = yield from attempt(size, n_simulations, is_check=True)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DetectableRisk(Result):
    """The state of the search for the smallest detectable relative risk, after these `trials`."""

    _report = "spatialdash.methods.power.report:DetectableRiskReport"
    _model = "spatialdash.methods.power.model:PowerStudy"

    analysis: str
    goal: float
    trials: tuple[Trial, ...]
    _final: bool = False

    @property
    def final(self) -> bool:
        return self._final

    @property
    def trial(self) -> Trial:
        return self.trials[-1]

    @property
    def window(self) -> Window:
        return read_window(self.trial.study.window, self.trial.study.crs)

    @property
    def curve(self) -> pd.DataFrame:
        rows = sorted((trial.study.cases.relative_risk, *trial.power, trial.n_simulations) for trial in self.trials)
        return pd.DataFrame(rows, columns=["relative_risk", "power", "power_low", "power_high", "n_simulations"])

    @property
    def methods(self) -> str:
        search = (
            "The relative risk was found by probit regression on smaller simulations, and checked with a fresh seed."
        )
        return search_methods(self, self.window, self.analysis, search)

    @property
    def is_found(self) -> bool:
        return self.trial.confirms

    @property
    def relative_risk(self) -> float:
        return self.trial.study.cases.relative_risk if self.is_found else math.inf

    @property
    def summary(self) -> str:
        study, (power, low, high) = self.trial.study, self.trial.power
        if not self.final:
            return f"Searching: {risk_text(study.cases)} gives {percent(power)} power."
        start = f"With {counted(study.cases.total, 'case')} and {counted(study.controls.total, 'control')}"
        test = f"by {ANALYSES[self.analysis]} (one-sided alpha {study.alpha:g})"
        if not self.is_found:
            return (
                f"{start}, even {risk_text(study.cases)} gives only {percent(power)} power {test}. Enroll more cases."
            )
        return (
            f"{start}, the study has at least {number(100 * self.goal)}% power to show {risk_text(study.cases)} "
            f"{test}. A fresh simulation gave {percent(power)}, with a 95% Monte Carlo interval of {low:.0%} to "
            f"{high:.0%}."
        )


def search_methods(result: Any, window: Window, analysis: str, search: str) -> str:
    """The methods paragraph of a search, which the sentence `search` describes."""
    settings = result.settings
    cases, controls = (group_text(settings, group, window) for group in ("cases", "controls"))
    return paragraph(
        result,
        REFERENCES,
        f"We simulated {result.n_completed:,} case-control studies in {window_text(window)}.",
        f"Each had {cases}, and {controls}, both drawn anew in every study.",
        losses_text(settings, window),
        analyses_text(settings, window, [analysis]),
        search,
        result.summary,
    )


def risk_search(
    study: Any, analysis: str, goal: float, max_risk: float = 100, n_simulations: int = 2000
) -> Generator[DetectableRisk | None, None, None]:
    """Search for the smallest relative risk that an analysis shows with the power `goal`."""
    if not 1 + _LEAST_EXCESS <= max_risk < math.inf:
        raise ValueError(f"max_risk must be a finite number above 1, not {max_risk}.")
    study = study.snapshot().copy(redraw_cases=True, null=False)
    study = at_risk(study, max(getattr(study.cases, "relative_risk", 0), 1.5))

    def rounded_up(excess: float) -> float:
        step = 0.01 if excess < 2 else 0.1
        return step * math.ceil(excess / step - 1e-9)

    def study_of(excess: float) -> Any:
        return at_risk(study, round(1 + excess, 10))

    sizes = _LEAST_EXCESS, study.cases.relative_risk - 1, max_risk - 1
    tried: tuple[Trial, ...] = ()
    for trial in trials(study_of, analysis, goal, sizes, rounded_up, whole_number(n_simulations, "n_simulations")):
        if trial is None:
            yield None
            continue
        tried = (*tried, trial)
        settings = recorded_settings(trial.study) | {"seed": study.seed}
        n_done = sum(each.n_simulations for each in tried)
        found = DetectableRisk(_settings=settings, analysis=analysis, goal=goal, trials=tried, n_completed=n_done)
        yield found
    yield replace(found, _final=True)


def _aim(tried: list[Trial], goal: float) -> float:
    """Estimate the size that gives power `goal`, by a probit regression weighted toward the trials nearest to it."""
    x = np.log([trial.size for trial in tried])
    n = np.array([trial.n_simulations for trial in tried])
    power = (n * [trial.power.power for trial in tried] + 0.5) / (n + 1)
    z, target = ndtri(power), ndtri(goal)
    weights = n * np.exp(-(z**2)) / (math.tau * power * (1 - power)) * np.exp(-((z - target) ** 2)) + 1e-12
    middle, level = np.average(x, weights=weights), np.average(z, weights=weights)
    slope = weights @ ((x - middle) * (z - level)) + _SLOPE_WEIGHT * _USUAL_SLOPE
    slope /= weights @ (x - middle) ** 2 + _SLOPE_WEIGHT
    aim = middle + (target - level) / max(slope, 0.3)
    if (z < target).all():  # a flat curve must not keep the search from moving on
        aim = max(aim, x.max() + (target - z[x.argmax()]) / (2 * _USUAL_SLOPE))
    return math.exp(np.clip(aim, x.min() - _LONGEST_STEP, x.max() + _LONGEST_STEP))
