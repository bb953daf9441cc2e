"""A study's power, as its size, the relative risk, the reach of that risk or alpha changes."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import param
import shapely
import xarray as xr

from .. import datasets
from ..methods.power.analyses import Statistics, analyzed
from ..methods.power.model import PowerStudy
from ..models.base import last
from ..models.wording import distance, percent
from .base import Experiment, shared

LEVELS = {
    "n_cases": (25, 50, 75, 100, 150, 200, 250),
    "relative_risk": (1, 1.5, 2, 2.5, 3, 4, 5),
    "sigma": (500, 1000, 1500, 2000, 3000),
    "alpha": (0.005, 0.01, 0.025, 0.05, 0.1, 0.2),
}
USUAL = {"n_cases": 100, "relative_risk": 3, "sigma": 2000, "alpha": 0.05}
_CONTROLS_A_CASE = 4


def _study(n_cases: int, relative_risk: float, sigma: float, alpha: float) -> PowerStudy:
    study: Any = datasets.syracuse()
    return study.copy(
        cases=study.cases.copy(n=n_cases, relative_risk=relative_risk, sigma=sigma),
        controls=study.controls.resized(_CONTROLS_A_CASE * n_cases),
        alpha=alpha,
    )


class Drawn(NamedTuple):
    """How often each place is in the scan's significant cluster, the `sources`, and the `cases` of one study."""

    power: xr.DataArray
    window: shapely.Geometry
    sources: np.ndarray
    cases: np.ndarray


@shared
def _scans(**settings: Any) -> Statistics:
    """Simulate the studies that both the map and the summary are based on."""
    return last(analyzed(_study(**settings), ["scan"], 600))


@shared
def _map(**settings: Any) -> Drawn:
    scans = _scans(**settings)
    one = last(
        _study(**settings).copy(resolution=64, n_simulations=1, test="asymptotic", compare_analyses=False).steps()
    )
    cells = one.grid["power"]
    x, y = np.meshgrid(cells["x"], cells["y"])
    n_covering = np.zeros(cells.shape)
    for center_x, center_y, radius in scans.significant_circles(settings["alpha"]):
        n_covering += np.hypot(x - center_x, y - center_y) <= radius
    shares = cells.copy(data=n_covering / len(scans)).where(cells.notnull())
    cases = one.example.query("group == 'case'")[["x", "y"]].to_numpy()
    return Drawn(shares, one.window.polygon, one.sources, cases)


@dataclass(frozen=True)
class Powers:
    """The map `drawn` at these `settings`, and the scan's power at each level of the `lever`."""

    lever: str
    settings: dict[str, float]
    drawn: Drawn
    curve: pd.Series

    @property
    def summary(self) -> str:
        n_cases, relative_risk, sigma, alpha = (self.settings[name] for name in USUAL)
        return (
            f"With {n_cases} cases, a relative risk of {relative_risk:g}, a sigma of {distance(sigma, 'm')} and an "
            f"alpha of {alpha:g}, {percent(self.curve[self.settings[self.lever]])} of studies find a cluster."
        )


def _lever(name: str, label: str) -> param.Selector:
    return param.Selector(objects=list(LEVELS[name]), default=USUAL[name], label=label, doc="")


class PowerLevers(Experiment):
    """The lesson on power. Only the setting that `lever` names varies, and the others keep their usual values."""

    slow_settings = [{"lever": lever, lever: level} for lever, levels in LEVELS.items() for level in levels]

    lever = param.Selector(objects=list(LEVELS), label="Change", doc="")
    n_cases = _lever("n_cases", "Cases")
    relative_risk = _lever("relative_risk", "Relative risk")
    sigma = _lever("sigma", "Sigma (m)")
    alpha = _lever("alpha", "Significance level (alpha)")

    def _steps(self) -> Generator[Powers, None, None]:
        level = getattr(self, self.lever)
        powers = {}
        settings = USUAL | {self.lever: level}
        for other in sorted(LEVELS[self.lever], key=lambda other: abs(other - level)):
            changed = settings | {self.lever: other}
            powers[other] = _scans(**changed).power("scan", changed["alpha"]).power
            yield Powers(self.lever, settings, _map(**settings), pd.Series(powers).sort_index())
