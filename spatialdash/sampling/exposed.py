"""The sampler for cases whose risk is raised near a source."""

import math
from typing import Any

import geopandas as gpd
import numpy as np
import param
import shapely

from ..data.errors import DataError
from ..data.phrases import counted, number
from ..data.window import Window
from ..runtime.pool import check_stopped
from ..settings import Positive, Real, Sources
from ..stats.surface.exposure import Exposure
from ..stats.surface.patterns import Individuals, Rng
from .base import Independent, Sampler, place_names, refuse_too_many
from .forms import SAMPLER

_MOST_AT_ONCE = 500_000


class Exposed(Independent):
    """Cases from a population whose risk is raised near one or more sources.

    Their density is that of `base` times `1 + (relative_risk - 1) * k`, where `k` is 1 at the nearest source and falls
    with the distance `d` from it. Each case falls on its own, so the number near a source varies from study to study.

    Parameters
    ----------
    base : Sampler
        Where the population lives, which is usually the controls' sampler. Its own `n` does not matter.
    centers : sequence of (x, y), or shapely points and lines, or a GeoSeries of them
        The sources.
    relative_risk : float
        The risk at a source, relative to that far from any. With 1, the cases live where `base` does.
    sigma : float, optional
        `k` is `exp(-d² / (2 sigma²))`.
    radius : float, optional
        In place of `sigma`: `k` is 1 within this distance, and 0 beyond it.
    n : int

    References
    ----------
    Diggle (1990), Journal of the Royal Statistical Society A 153:349.

    Examples
    --------
    >>> import shapely
    >>> from spatialdash.sampling import Exposed, Uniform
    >>> cases = Exposed(Uniform(1), centers=[(0, 0)], relative_risk=9, radius=5, n=1000)
    >>> xy = cases.sample(shapely.Point(0, 0).buffer(10), seed=0)
    >>> print(f"{((xy**2).sum(axis=1) < 25).mean():.1f} of the cases live in a quarter of the area")
    0.7 of the cases live in a quarter of the area
    """

    base = param.ClassSelector(class_=Sampler, instantiate=False, doc="Where the population lives.", metadata=SAMPLER)
    centers = Sources(doc="The sources, as points or lines.")
    relative_risk = Real(
        1.0, bounds=(0, None), label="Relative risk", doc="The risk at the source, relative to that far from it."
    )
    sigma = Positive(None, label="Sigma", doc="The excess risk falls to 61% at this distance, and to 14% at twice it.")
    radius = Positive(None, label="Radius", doc="The risk is raised within this distance of the source.")

    def __init__(
        self,
        base: Sampler,
        *,
        centers: Any,
        relative_risk: float,
        sigma: float | None = None,
        radius: float | None = None,
        n: int,
    ) -> None:
        _check_reach(sigma, radius)
        if base is None:
            raise ValueError("Exposed needs the sampler of a population first, such as Uniform(100).")
        super().__init__(base=base, centers=centers, relative_risk=relative_risk, sigma=sigma, radius=radius, n=n)

    @property
    def drawn_per_person(self) -> float:
        return max(self.relative_risk, 1) * self.base.drawn_per_person

    def individuals(self, window: Window) -> Individuals:
        draw_people = self.base.individuals(window)
        exposure = exposure_to(self.centers, window, self.sigma, self.radius)
        excess, highest = self.relative_risk - 1, max(float(self.relative_risk), 1)

        def draw(rng: Rng, population: int, n: int) -> np.ndarray:
            cases, n_tried = np.empty((0, 2)), 0
            while len(cases) < n:  # each person is kept in proportion to their risk
                size = min(math.ceil(1.1 * highest * (n - len(cases))) + 8 + n_tried // 2, _MOST_AT_ONCE)
                check_stopped()
                refuse_too_many(n_tried, "Bring the relative risk nearer to 1, or lower n.")
                if not len(people := draw_people(rng, population, size)):
                    break
                n_tried += size
                is_case = highest * rng.random(len(people)) < 1 + excess * exposure(people)
                cases = np.concatenate([cases, people[is_case]])
            return cases[:n]

        return draw

    def describe(self, unit: str) -> str:
        lines = isinstance(self.centers, gpd.GeoSeries) and self.centers.length.any()
        sources = counted(len(self.centers), "given source") if lines else place_names(self.centers)
        risk = f"a relative risk of {number(self.relative_risk)}"
        if self.sigma is None:
            risk += f" within {number(self.radius)} {unit} of {sources}"
        else:
            risk += (
                f" at {sources}, whose excess fell with distance as a Gaussian curve with a standard deviation of "
                f"{number(self.sigma)} {unit}"
            )
        return f"{self.base.describe(unit)}, but with {risk} (Diggle 1990)"


def exposure_to(centers: Any, window: Window, sigma: float | None, radius: float | None) -> Exposure:
    """Return the exposure to `centers`, the value of a `Sources` setting, on the window's plane."""
    _check_reach(sigma, radius)
    return Exposure.of(sources_on_plane(centers, window), sigma, radius)


def sources_on_plane(centers: Any, window: Window) -> np.ndarray:
    """The `centers` as shapely points and lines."""
    is_shapes = isinstance(centers, gpd.GeoSeries)
    return window.shapes_to_plane(centers) if is_shapes else shapely.points(window.to_plane(centers))


def _check_reach(sigma: float | None, radius: float | None) -> None:
    if (sigma is None) == (radius is None):
        raise DataError("Say how far the raised risk reaches with either sigma= or radius=, and not both.")
