"""Controls for where one group of a power study lives."""

from collections.abc import Callable
from typing import Any

import numpy as np
import panel as pn

from ...data.window import Window
from ...outputs.tables import tag
from ...sampling import Clustered, Disc, Normal, Poisson, Sampler, Sum, Systematic, Uniform
from ...views.controls.widgets import Controls, distance_slider, with_help
from ...views.text import html

_USUAL_COUNTS = {"cases": (1, 200), "controls": (10, 3000)}
_MOST_CENTERS_WITH_SLIDERS = 4
_OWN = "As set in Python"
# Each takes the centers, a sigma and a number. A disc of twice the sigma has the same variance.
_PATTERNS: dict[str, Callable[[Any, float, int], Sampler]] = {
    "Normal, around a center": lambda centers, sigma, n: Normal(centers, sigma=sigma, n=n),
    "Disc, around a center": lambda centers, sigma, n: Disc(centers, radius=2 * sigma, n=n),
    "Uniform": lambda centers, sigma, n: Uniform(n),
    "Uniform, a Poisson number": lambda centers, sigma, n: Poisson(n),
    "Systematic, on a lattice": lambda centers, sigma, n: Systematic(n),
    "Clustered in villages": lambda centers, sigma, n: Clustered(n, n_clusters=10, radius=sigma),
}
_HOT_SPOT_HELP = "Part 1 began as a copy of the controls. It does not follow them."
_HOT_SPOT = "Background, plus a hot spot"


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

    def build(self, window: Window) -> pn.Column:
        """The controls for the group's present sampler. They are made anew only when it or the window is new."""
        sampler = getattr(self._study, self._group)
        subject = (sampler, sampler and sampler.parts, window)
        if subject != self._subject:
            self._subject = subject
            self.controls.release()
            self._column.objects = [] if sampler is None else self._build(self.controls, sampler, window)
        return self._column

    def _build(self, controls: Controls, sampler: Sampler, window: Window) -> list[Any]:
        built = [self._chooser(controls, sampler, window)]
        if isinstance(sampler, Sum):
            built += self._sliders(controls, sampler, self._group, window)
        for k, part in enumerate(sampler.parts, 1):
            whose = self._group if len(sampler.parts) == 1 else f"{self._group}, part {k}"
            if len(sampler.parts) > 1:
                built.append(html(tag("p", f"Part {k}: {type(part).__name__}", class_="heading"), margin=(0, 0, 4, 0)))
            built += self._sliders(controls, part, whose, window)
        return built

    def _chooser(self, controls: Controls, sampler: Sampler, window: Window) -> pn.Column:
        patterns = dict(_PATTERNS)
        kinds = {type(make([(0, 0)], 1, 1)): label for label, make in patterns.items()}
        if self._group == "cases":
            patterns[_HOT_SPOT] = self._hot_spot
        is_hot_spot = self._group == "cases" and len(sampler.parts) > 1 and isinstance(sampler.parts[-1], Normal)
        present = _HOT_SPOT if is_hot_spot else kinds.get(type(sampler), _OWN)
        options = list(patterns) if present != _OWN else [_OWN, *patterns]
        widget = pn.widgets.Select(label=f"Where the {self._group} live", options=options, value=present)

        def choose(event: Any) -> None:
            old = getattr(self._study, self._group)
            for part in old.parts:
                if isinstance(part, Normal | Disc):
                    self._centers = part.centers
                    self._sigma = float(np.mean(part.sigma) if isinstance(part, Normal) else np.mean(part.radius) / 2)
            middle = window.from_plane(np.array(window.polygon.representative_point().coords))
            centers = middle if self._centers is None else self._centers
            n = old.total if old.has_total else 100
            setattr(self._study, self._group, patterns[event.new](centers, self._sigma or window.span / 20, n))

        controls.watch(widget, ["value"], choose)
        return with_help(widget, _HOT_SPOT_HELP if is_hot_spot else "The pattern that they are drawn from.")

    def _hot_spot(self, centers: Any, sigma: float, n: int) -> Sampler:
        controls = self._study.controls
        half = max(n // 2, 1)
        can_resize = controls is not None and all(getattr(part, "n", None) for part in controls.parts)
        background = controls.resized(half) if can_resize else Uniform(half)
        return background + Normal(centers, sigma=sigma, n=max(n - half, 1))

    def _sliders(self, controls: Controls, part: Sampler, whose: str, window: Window) -> list[Any]:
        low, high = _USUAL_COUNTS[self._group]
        sliders = []
        for name in ("n", "n_clusters", "sigma", "radius"):
            if (value := getattr(part, name, None)) is None:
                continue
            ranges: dict[str, Any] = {
                "n": {"bounds": (low, max(high, 2 * int(np.max(value))))},
                "sigma": distance_slider(window.span, 0.25) | {"unit": window.unit},
                "radius": distance_slider(window.span, 0.5) | {"unit": window.unit},
            }
            title = f"{part.param[name].label} of {whose}"
            if not isinstance(value, tuple):
                sliders.append(controls.slider(part, name, label=title, **ranges.get(name, {})))
            elif len(value) <= _MOST_CENTERS_WITH_SLIDERS:
                sliders += [
                    controls.slider(part, name, index=k, label=f"{title}, center {k + 1}", **ranges[name])
                    for k in range(len(value))
                ]
        return sliders
