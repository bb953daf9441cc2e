"""Maps and charts for print. A picture holds no data that it does not show."""

import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import imread, imsave
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path

from .scales import BORDER, CASE, CONTROL, GRAY, INK, MISSING, RED, Scale
from .shapes import FEET, drawable, rings

_DOTS_PER_INCH = 200


class Picture:
    """A map within `bounds`, on a plane in meters or in the data's own units. Its scale bar can be in `feet`.

    A map of the `world` has no scale bar.
    """

    def __init__(
        self, bounds: Sequence[float], *, meters: bool, feet: bool = False, world: bool = False, width: float = 7
    ) -> None:
        west, south, east, north = bounds
        self._span = max(east - west, north - south) or 1.0
        margin = self._span / 25
        height = np.clip(width * (north - south + margin) / (east - west + margin), 0.35 * width, 4.2)
        self._figure = Figure((width, height + 0.7), layout="constrained")
        self._axes = axes = self._figure.add_subplot(
            aspect=1, xlim=(west - margin, east + margin), ylim=(south - 2 * margin, north + margin)
        )
        axes.set_axis_off()
        self._keys: list[Any] = []
        if world:
            return
        units = (FEET if feet else {"m": 1, "km": 1000}) if meters else {"units": 1}
        length, label = _scale_bar(self._span / 5, units)
        axes.plot([west, west + length], [south - 1.5 * margin] * 2, color=INK, linewidth=1.5)
        axes.text(west + length + margin / 3, south - 1.5 * margin, label, size=7, va="center")

    def areas(self, shapes: gpd.GeoSeries, values: Any, scale: Scale, title: str, missing: str) -> "Picture":
        """Color each shape by its class."""
        style, classes = self._colors(scale, values)
        drawn = drawable(shapes.to_numpy(), self._span / 120)
        paths = [
            Path.make_compound_path(*(Path(ring, closed=True) for ring in rings(shape)))
            for shape in shapely.orient_polygons(drawn)
        ]
        patches = PathCollection(
            paths, array=classes, edgecolors=BORDER, linewidths=min(0.3, 6 / len(paths) ** 0.5), **style
        )
        self._bar(self._axes.add_collection(patches), scale, title)
        if np.ma.is_masked(classes):
            self._keys.append(Patch(color=MISSING, label=missing))
        return self

    def surface(self, values: Any, window: shapely.Geometry, scale: Scale, title: str) -> "Picture":
        """Color a grid's cells by their class. Those in the `window` that have no value are gray."""
        style, classes = self._colors(scale, values)
        x, y = values["x"].to_numpy(), values["y"].to_numpy()
        inside = shapely.intersects_xy(window, *np.meshgrid(x, y))
        self._bar(self._axes.pcolormesh(x, y, classes, **style), scale, title)
        self._axes.pcolormesh(x, y, np.ma.masked_where(inside, inside), cmap=ListedColormap(["white"]))
        if (np.ma.getmaskarray(classes) & inside).any():
            self._keys.append(Patch(color=MISSING, label="Suppressed"))
        return self.lines(rings(window), width=0.8)

    def contour(self, values: Any, level: float, label: str, *, dashed: bool = False) -> "Picture":
        """A line around the cells that are at `level` or above."""
        if (reached := (values >= level).to_numpy()).any() and not reached.all():
            style: Any = "dashed" if dashed else "solid"
            self._axes.contour(
                values["x"], values["y"], reached.astype(float), [0.5], colors=INK, linewidths=1.3, linestyles=style
            )
            self._keys.append(Line2D([], [], color=INK, linestyle=style, label=label))
        return self

    def lines(
        self,
        lines: Sequence[np.ndarray],
        label: str = "",
        *,
        width: float = 1.6,
        dashed: bool = False,
        color: str = INK,
    ) -> "Picture":
        """Lines, with a key if they have a `label`."""
        style: dict[str, Any] = {
            "color": color,
            "linewidth": 0.8 if dashed else width,
            "linestyle": "dashed" if dashed else "solid",
        }
        self._axes.add_collection(LineCollection(lines, **style))
        self._keys += [Line2D([], [], label=label, **style)] if label and lines else []
        return self

    def people(self, cases: np.ndarray, controls: np.ndarray) -> None:
        """Markers of the cases over those of the controls."""
        for xy, label, color, size in ((controls, "Controls", CONTROL, 2), (cases, "Cases", CASE, 8)):
            self._keys.append(self._axes.scatter(xy[:, 0], xy[:, 1], s=size, color=color, linewidths=0, label=label))

    def number(self, number: int, lines: Sequence[np.ndarray]) -> None:
        """A cluster's number, above its outline."""
        x, y = max(np.concatenate(lines), key=lambda xy: xy[1])
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
        self._axes.annotate(
            str(number), (x, y), (0, 3), textcoords="offset points", size=8, weight="bold", ha="center", bbox=box
        )

    def png(self) -> bytes:
        """The finished picture."""
        if self._keys:
            self._figure.legend(handles=self._keys, loc="outside upper center", ncols=3, fontsize=7, frameon=False)
        return as_png(self._figure)

    def _colors(self, scale: Scale, values: Any) -> tuple[dict[str, Any], np.ndarray]:
        values = np.asarray(values, float)
        n = len(scale.colors)
        style = {
            "cmap": ListedColormap(list(scale.colors)).with_extremes(bad=MISSING),
            "norm": BoundaryNorm(range(n + 1), n),
        }
        return style, np.ma.masked_where(np.isnan(values), np.digitize(values, scale.breaks) + 0.5)

    def _bar(self, drawn: Any, scale: Scale, title: str) -> None:
        shrink = min(3.2 / self._figure.get_figwidth(), 0.95)
        bar = self._figure.colorbar(
            drawn, ax=self._axes, location="bottom", shrink=shrink, aspect=35, pad=0.01, panchor=False
        )
        bar.set_ticks(range(1, len(scale.colors)), labels=scale.ticks, size=7)
        bar.set_label(title, size=8)


def null_histogram(null: np.ndarray, observed: float | None) -> bytes:
    """The statistics of the Monte Carlo replicates, with a line at the `observed` one."""
    figure = Figure((6, 2.5), layout="constrained")
    axes = figure.add_subplot(xlabel="Test statistic", ylabel="Monte Carlo replicates")
    axes.hist(null, 30, color=GRAY)
    if observed is not None:
        axes.legend([axes.axvline(observed, color=RED)], ["Observed"], frameon=False)
    return as_png(figure)


def side_by_side(pictures: Sequence[bytes]) -> bytes:
    """Several PNGs as one."""
    images = [imread(io.BytesIO(png)) for png in pictures]
    buffer = io.BytesIO()
    height = max(map(len, images))
    padded = [np.pad(image, ((height - len(image), 0), (0, 0), (0, 0)), constant_values=1) for image in images]
    imsave(buffer, np.hstack(padded), format="png", dpi=_DOTS_PER_INCH)
    return buffer.getvalue()


def as_png(figure: Figure) -> bytes:
    """The picture of a Matplotlib figure."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return buffer.getvalue()


def _scale_bar(longest: float, units: Mapping[str, float]) -> tuple[float, str]:
    """A round length in the largest of the `units` that fits, and its label."""
    unit = max((name for name in units if units[name] <= longest), key=units.__getitem__, default=next(iter(units)))
    most = longest / units[unit]
    power = 10 ** math.floor(math.log10(most))
    count = max(digit * power for digit in (1, 2, 5) if digit == 1 or digit * power <= most)
    return count * units[unit], f"{count:g} {unit}"
