"""The colors and classes that live maps and printed ones share."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..data.areas import AreaData

INK, MISSING, LOW_INK = "#1b1f24", "#9aa0a6", "#0b5cad"
BORDER, CASE, CONTROL = "#7d858d", "#7b3294", "#59616a"
GRAY, RED, BLUE, YELLOW = "#a9b4bf", "#b2182b", "#17578f", "#ffd000"
LEFT_OUT = "Left out (no data)"
# Blue to red, which color-blind readers can tell apart, and light enough for black lines to show on.
DIVERGING = ("#9cc3df", "#bed8ea", "#deebf4", "#fbfbf9", "#fce1cf", "#f6b496", "#e27d68")


class Scale(NamedTuple):
    """The class breaks and a color for each class. A categorical scale also has `names`."""

    breaks: tuple[float, ...]
    colors: tuple[str, ...]
    percent: bool = False
    names: tuple[str, ...] = ()

    @property
    def ticks(self) -> list[str]:
        """The class breaks as text."""
        return [f"{100 * edge:g}%" if self.percent else f"{edge:g}" for edge in self.breaks]

    def restyled(self, cmap: Any, breaks: Sequence[float] | None) -> "Scale":
        """Return the scale with a user's colors or breaks. A diverging scale stays palest at its neutral value."""
        from matplotlib import colormaps
        from matplotlib.colors import LinearSegmentedColormap, to_hex

        if cmap is None and breaks is None:
            return self
        limits = self.breaks if breaks is None else tuple(map(float, breaks))
        if not (len(limits) and np.isfinite(limits).all() and (np.diff(limits) > 0).all()):
            raise ValueError(f"breaks must be numbers in rising order, not {breaks!r}.")
        if self.names and breaks is not None:
            raise ValueError("This map shows kinds, which have no breaks. Choose a column of numbers.")
        shares = np.linspace(0, 1, len(limits) + 1)
        if cmap is None and self.colors == DIVERGING:
            neutral = 0 if self.breaks[0] < 0 else 1
            steps = np.arange(len(shares)) - (np.searchsorted(limits, neutral) + np.digitize(neutral, limits)) / 2
            shares = 0.5 + steps / (2 * max(np.abs(steps).max(), 1))
        colors = self.colors if cmap is None else colormaps[cmap] if isinstance(cmap, str) else cmap
        if not callable(colors) and (cmap is None or len(colors) != len(shares)):
            colors = LinearSegmentedColormap.from_list("", list(colors))
        chosen = colors(shares) if callable(colors) else colors
        return self._replace(breaks=limits, colors=tuple(to_hex(color) for color in chosen))


# Classes that mirror each other around 1.
RATIO = Scale((0.5, 0.67, 0.83, 1.2, 1.5, 2), DIVERGING)
RESIDUAL = Scale((-3, -2, -1, 1, 2, 3), DIVERGING)
HIGH = Scale(
    (0.001, 0.01, 0.2, 0.5, 0.8, 0.95),
    ("#ffffff", "#fff5ee", "#fee3d2", "#fcbfa2", "#f7906e", "#e05545", "#a5182b"),
    True,
)
LOW = HIGH._replace(colors=("#ffffff", "#f2f7fc", "#dbe9f6", "#b1d2e8", "#73b2d8", "#3786c0", "#14508f"))
EXCEEDANCE = Scale(
    (0.5, 0.8, 0.9, 0.95, 0.99), ("#ffffff", "#efe9f5", "#d3c4e4", "#b096cf", "#8560b0", "#542788"), True
)
MEMBERSHIP = EXCEEDANCE._replace(breaks=(0.1, 0.3, 0.5, 0.7, 0.9))
DETECTABLE = Scale(
    (1.25, 1.5, 1.75, 2, 2.5, 3, 5),
    ("#ffffff", "#fff7d6", "#fee9a3", "#fed166", "#fda546", "#ec7728", "#c84e0c", "#8c2d04"),
)
CONTRIBUTION = HIGH._replace(breaks=(0.002, 0.005, 0.01, 0.02, 0.05, 0.1))
_PREVALENCE = ("#ffffff", "#fff7d6", "#feecae", "#fedb88", "#fdc269", "#fba652", "#f28a46", "#e06c42")
FALSE_POSITIVES = Scale((0.025, 0.05, 0.1, 0.2), ("#ffffff", "#fde7b5", "#fbd08e", "#f6b26b", "#e0604a"), True)
POWER = Scale((0.2, 0.4, 0.6, 0.8), ("#ffffff", "#eef5b0", "#b5dfa5", "#6cc3a8", "#2a9db0"), True)


def ratio_title(data: AreaData) -> str:
    """The title of a legend of SIRs or SMRs."""
    return f"{data.ratio_name} (observed ÷ expected)"


def ratio_scale(data: AreaData) -> Scale:
    """The scale of SIRs. It is finer for a common disease, whose SIRs all lie near 1."""
    cases, expected = data.column("cases"), data.column("expected")
    close = ((cases > expected / 1.4) & (cases < expected * 1.4))[expected > 0].mean() >= 0.75
    return RATIO._replace(breaks=(0.8, 0.89, 0.95, 1.05, 1.12, 1.25)) if close else RATIO


def rate_scale(rates: Any) -> Scale:
    """Return a scale of up to six quantile classes, with rounded breaks."""
    known = np.asarray(rates, float)[np.isfinite(rates)]
    limits = np.quantile(known, np.arange(1, 6) / 6) if len(known) else np.ones(1)
    digits = 2 if np.ptp(limits) > limits.max() / 3 else 3
    breaks = tuple(sorted({float(f"{limit:.{digits}g}") for limit in limits} - {0})) or (1.0,)
    return Scale(breaks, DETECTABLE.colors[1 : len(breaks) + 2])


def prevalence_scale(data: AreaData) -> Scale:
    """Return round breaks around the overall prevalence. They depend only on totals, so they reveal no area's count."""
    overall = data.column("cases").sum() / data.column("population").sum()
    room = min(overall, 1 - overall)
    step = next((step for step in (0.1, 0.05, 0.02, 0.01, 0.005, 0.002) if 3.5 * step <= room), 0.001)
    breaks = (round(step * (round(overall / step) + k), 3) for k in range(-3, 4))
    inside = tuple(edge for edge in breaks if 0 < edge < 1)
    return Scale(inside, _PREVALENCE[: len(inside) + 1], True)


def missing_label(suppress: int | None) -> str:
    """Return the legend's label for the gray areas, which have no value."""
    return "Suppressed (few or many cases), or nobody at risk" if suppress else "Nobody at risk"
