"""Controls for where one group of a power study lives."""

from collections.abc import Callable, Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import panel as pn
import shapely

from ...data.window import Window
from ...outputs.tables import tag
from ...sampling import (
    AlongLines,
    Clustered,
    Disc,
    Exposed,
    Fixed,
    FromAreas,
    Intensity,
    Jitter,
    Normal,
    Poisson,
    Resampled,
    Sampler,
    Sum,
    Systematic,
    Uniform,
)
from ...sampling.exposed import sources_on_plane
from ...views.controls.widgets import Controls, distance_slider, round_numbers, with_help
from ...views.text import html
from .exposure_controls import has_exposure_sliders, is_same_population

_USUAL_COUNTS = {"cases": (1, 2000), "controls": (10, 30_000)}
_MOST_CENTERS_WITH_SLIDERS = 4
_OWN = "As set in Python"
_HOT_SPOT_HELP = "Part 1 began as a copy of the controls. It does not follow them."
_HOT_SPOT = "Background, plus a hot spot"
_LABELS: dict[type, str] = {
    Exposed: "Like the controls, at a raised risk",
    FromAreas: "As the census has them",
    Resampled: "Resampled from known points",
    Normal: "Normal, around a center",
    Disc: "Disc, around a center",
    Uniform: "Uniform",
    Poisson: "Uniform, a Poisson number",
    Systematic: "Systematic, on a lattice",
    Clustered: "Clustered in villages",
    AlongLines: "Along a road through the center",
    Intensity: "Denser toward the east",
    Fixed: "The same points in every study",
    Jitter: "The same points, jittered",
}


class SamplerControls:
    """A choice of pattern for `group`, and a slider for each of its numbers."""

    def __init__(self, study: Any, group: str) -> None:
        self._study = study
        self._group = group
        self.controls = Controls()
        self._column = pn.Column(sizing_mode="stretch_width")
        self._subject: object = None
        # Kept while a pattern without them is chosen, so that switching back restores them.
        self._centers: Any = None
        self._sigma: float | None = None

    def forget(self) -> None:
        """Drop the remembered center, which belongs to another place."""
        self._centers = None

    def build(self, window: Window, inputs: Mapping[str, Any]) -> pn.Column:
        """Return the controls for the group's current sampler, rebuilding them only if it or the window has changed."""
        sampler = getattr(self._study, self._group)
        subject = (sampler, sampler and sampler.parts, window, has_exposure_sliders(self._study))
        if subject != self._subject:
            self._subject = subject
            self.controls.release()
            self._column.objects = [] if sampler is None else self._build(self.controls, sampler, window, inputs)
        return self._column

    def _build(self, controls: Controls, sampler: Sampler, window: Window, inputs: Mapping[str, Any]) -> list[Any]:
        built = [self._chooser(controls, sampler, window, inputs)]
        if isinstance(sampler, Sum):
            built += self._sliders(controls, sampler, self._group, window)
        for k, part in enumerate(sampler.parts, 1):
            whose = self._group if len(sampler.parts) == 1 else f"{self._group}, part {k}"
            if len(sampler.parts) > 1:
                built.append(html(tag("p", f"Part {k}: {type(part).__name__}", class_="heading"), margin=(0, 0, 4, 0)))
            built += self._sliders(controls, part, whose, window)
        return built

    def _patterns(self, window: Window, inputs: Mapping[str, Any]) -> dict[str, Callable[[Any, float, int], Sampler]]:
        """Return a sampler factory for each menu item, taking centers, sigma and n. Discs get a radius of 2 sigma."""

        def road(centers: Any) -> gpd.GeoSeries:
            (west, _, east, _), y = window.polygon.bounds, window.to_plane(centers)[0, 1]
            return gpd.GeoSeries([shapely.LineString(window.from_plane(np.linspace((west, y), (east, y), 9)))])

        controls, sample, census = self._study.controls, inputs.get("sample"), inputs.get("census")
        weight = None if getattr(census, "has_population", True) else "expected"
        makers: dict[type, Any] = {
            Exposed: self._group == "cases"
            and controls is not None
            and (
                lambda at, sigma, n: Exposed(self._study.controls.copy(), centers=at, relative_risk=3, sigma=sigma, n=n)
            ),
            FromAreas: census is not None and (lambda at, sigma, n: FromAreas(census, n=n, weight=weight)),
            Resampled: sample is not None
            and (lambda at, sigma, n: Resampled(inputs.get("pilot", sample), sigma=_small(window), n=n)),
            Normal: lambda at, sigma, n: Normal(at, sigma=sigma, n=n),
            Disc: lambda at, sigma, n: Disc(at, radius=2 * sigma, n=n),
            Uniform: lambda at, sigma, n: Uniform(n),
            Poisson: lambda at, sigma, n: Poisson(n),
            Systematic: lambda at, sigma, n: Systematic(n),
            Clustered: lambda at, sigma, n: Clustered(n, n_clusters=10, radius=sigma),
            AlongLines: lambda at, sigma, n: AlongLines(road(at), sigma=_small(window), n=n),
            Intensity: "slope" in inputs and (lambda at, sigma, n: Intensity(inputs["slope"], n=n)),
            Fixed: sample is not None and (lambda at, sigma, n: Fixed(inputs["sample"][:n])),
            Jitter: sample is not None and (lambda at, sigma, n: Jitter(inputs["sample"][:n], sigma=_small(window))),
        }
        patterns = {_LABELS[kind]: make for kind, make in makers.items() if make}
        return patterns | ({_HOT_SPOT: self._hot_spot} if self._group == "cases" else {})

    def _chooser(self, controls: Controls, sampler: Sampler, window: Window, inputs: Mapping[str, Any]) -> pn.Column:
        patterns = self._patterns(window, inputs)
        is_hot_spot = self._group == "cases" and len(sampler.parts) > 1 and isinstance(sampler.parts[-1], Normal)
        present = _HOT_SPOT if is_hot_spot else _LABELS.get(type(sampler), _OWN)
        if present not in patterns or not _is_as_labeled(sampler, self._study.controls, inputs):
            present = _OWN
        options = list(patterns) if present != _OWN else [_OWN, *patterns]
        widget = pn.widgets.Select(label=f"Where the {self._group} live", options=options, value=present)

        def choose(event: Any) -> None:
            old = getattr(self._study, self._group)
            for part in old.parts:
                if isinstance(part, Normal | Disc | Exposed):
                    places = shapely.centroid(sources_on_plane(part.centers, window))
                    are_plain = isinstance(part.centers, np.ndarray)
                    self._centers = part.centers if are_plain else window.from_plane(shapely.get_coordinates(places))
                    sigma = getattr(part, "sigma", None)
                    self._sigma = float(np.mean(part.radius) / 2 if sigma is None else np.mean(sigma))
            middle = window.from_plane(np.array(window.polygon.representative_point().coords))
            centers = middle if self._centers is None else self._centers
            n = old.total if old.has_total else 100
            setattr(self._study, self._group, patterns[event.new](centers, self._sigma or window.span / 20, n))

        controls.watch(widget, ["value"], choose)
        return with_help(widget, _HOT_SPOT_HELP if is_hot_spot else "")

    def _hot_spot(self, centers: Any, sigma: float, n: int) -> Sampler:
        controls = self._study.controls
        half = max(n // 2, 1)
        can_resize = controls is not None and all(getattr(part, "n", None) for part in controls.parts)
        background = controls.resized(half) if can_resize else Uniform(half)
        return background + Normal(centers, sigma=sigma, n=max(n - half, 1))

    def _sliders(self, controls: Controls, part: Sampler, whose: str, window: Window) -> list[Any]:
        names = ["n", "n_clusters", "relative_risk", "sigma", "radius"]
        if has_exposure_sliders(self._study) and part is getattr(
            self._study, self._group
        ):  # these sliders are shown above
            names = [] if self._group == "cases" else names[1:]
        ranges: dict[str, Any] = {
            "n": {"bounds": (1, _USUAL_COUNTS[self._group][1])},
            "relative_risk": {"bounds": (1, 20), "step": 0.1},
            "sigma": distance_slider(window.span, 0.25) | {"unit": window.unit},
            "radius": distance_slider(window.span, 0.5) | {"unit": window.unit},
        }
        sliders = []
        for name in names:
            if (value := getattr(part, name, None)) is None:
                continue
            title = f"{part.param[name].label} of {whose}"
            if name == "n" and not isinstance(value, tuple):
                sliders.append(
                    controls.stepped_slider(part, name, round_numbers(*_USUAL_COUNTS[self._group]), label=title)
                )
            elif not isinstance(value, tuple):
                sliders.append(controls.slider(part, name, label=title, **ranges.get(name, {})))
            elif len(value) <= _MOST_CENTERS_WITH_SLIDERS:
                sliders += [
                    controls.slider(part, name, index=k, label=f"{title}, center {k + 1}", **ranges[name])
                    for k in range(len(value))
                ]
        return sliders


def _small(window: Window) -> float:
    return float(f"{window.span / 100:.1g}")


def _is_as_labeled(sampler: Sampler, controls: Sampler | None, inputs: Mapping[str, Any]) -> bool:
    """Whether the menu's label describes this sampler, which may have been given other data in Python."""
    if isinstance(sampler, Exposed):
        return controls is not None and is_same_population(sampler.base, controls)
    if isinstance(sampler, AlongLines):
        return isinstance(sampler.lines, gpd.GeoSeries) and len(sampler.lines) == 1 and sampler.lines.crs is None
    return not isinstance(sampler, Intensity) or sampler.intensity is inputs.get("slope")
