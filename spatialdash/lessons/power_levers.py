"""A study's power, as the sample size, the cluster's spread or alpha changes."""

from collections.abc import Generator
from dataclasses import dataclass

import pandas as pd
import param
import shapely

from ..methods.power.model import PowerStudy
from ..methods.power.result import PowerResult
from ..models.base import last
from ..models.wording import percent
from ..sampling import Normal, Sum, Uniform
from .base import Experiment, shared

LEVELS = {
    "n_cases": (10, 20, 40, 60, 80, 120, 160),
    "sigma": (250, 500, 750, 1000, 1500, 2000, 2500),
    "alpha": (0.005, 0.01, 0.025, 0.05, 0.1, 0.15, 0.2),
}
USUAL = {"n_cases": 40, "sigma": 1000, "alpha": 0.05}
_SOURCE = (0, 0)
_RADIUS = 5000
_CONTROLS_A_CASE = 4


@shared
def _study(n_cases: int, sigma: float, alpha: float) -> PowerResult:
    """One case in five comes from the hot spot. The test is calibrated, so its false positive rate is alpha."""
    study = PowerStudy(
        shapely.Point(_SOURCE).buffer(_RADIUS),
        crs="EPSG:3857",
        cases=Sum([Uniform(4), Normal([_SOURCE], sigma=sigma, n=1)], n=n_cases),
        controls=Uniform(_CONTROLS_A_CASE * n_cases),
        alpha=alpha,
        redraw_cases=True,
        test="calibrated",
        resolution=40,
        n_simulations=500,
        n_null_simulations=999,
    )
    return last(study.steps())


@dataclass(frozen=True)
class Powers:
    """The `result` at the `settings`, and the power at the source at each level of the `lever`."""

    lever: str
    settings: dict[str, float]
    result: PowerResult
    curve: pd.Series

    @property
    def summary(self) -> str:
        n_cases, sigma, alpha = (self.settings[name] for name in USUAL)
        return (
            f"With {n_cases} cases, a sigma of {sigma:,} m and an alpha of {alpha:g}, "
            f"{percent(self.curve[self.settings[self.lever]])} of studies detect the raised risk at the source."
        )


class PowerLevers(Experiment):
    """Only the setting that `lever` names is varied. The other two keep their usual values."""

    lever = param.Selector(objects=list(LEVELS), label="Change", doc="")
    n_cases = param.Selector(objects=list(LEVELS["n_cases"]), default=USUAL["n_cases"], label="Cases", doc="")
    sigma = param.Selector(objects=list(LEVELS["sigma"]), default=USUAL["sigma"], label="Sigma (m)", doc="")
    alpha = param.Selector(
        objects=list(LEVELS["alpha"]), default=USUAL["alpha"], label="Significance level (alpha)", doc=""
    )

    def _steps(self) -> Generator[Powers, None, None]:
        level = getattr(self, self.lever)
        powers = {}
        settings = USUAL | {self.lever: level}
        for other in sorted(LEVELS[self.lever], key=lambda other: abs(other - level)):
            powers[other] = _study(**settings | {self.lever: other}).power_at(_SOURCE)
            yield Powers(self.lever, settings, _study(**settings), pd.Series(powers).sort_index())
