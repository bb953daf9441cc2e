"""Maps and charts for print. A picture holds no data that it does not show."""

import io
import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import imread, imsave
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import ScaledTranslation

from ..data.towns import CREDIT
from ..runtime.quiet import ignoring_warnings
from ..settings.layers import MapLayer
from .context import COAST, LAND, TOWN, WATER, Context
from .insets import Inset, inset_at
from .own_layers import on_map
from .scales import BORDER, CASE, CONTROL, GRAY, INK, LEFT_OUT, MISSING, RED, Scale
from .shapes import FEET, Bounds, drawable, globe, is_world_map, outer_edge, rings

_DOTS_PER_INCH = 200
_HALO = [withStroke(linewidth=1.8, foreground="white")]
_MARKERS = {"triangle": "^", "square": "s", "diamond": "D"}
_LETTERS_PER_INCH = 13  # in a heading, with room for capitals
_SHAPES = 0.4, 1.2  # the lowest and highest ratio of height to width for a figure's axes
_MOST_WITH_EDGE = 100  # areas per squared inch of width. With more, the outer border is too slow to compute.


@dataclass(frozen=True)
class Look:
    """How a user wants a map drawn, and on which `axes`. See `Result.figure`.

    `has_keys` is False for a map that shares its legend and color bar with other maps.
    """

    axes: Any = None
    cmap: Any = None
    breaks: Sequence[float] | None = None
    label: str | None = None
    towns: bool = True
    weaker: bool = False
    has_keys: bool = True


IN_REPORTS = Look(weaker=True)


def chart_axes(look: Look, size: tuple[float, float], **labels: Any) -> Any:
    """The axes for a chart: the user's, or those of a new figure of this `size`."""
    axes = look.axes or Figure(size, layout="constrained").add_subplot()
    axes.set(**labels)
    return axes


class Picture:
    """A map within `bounds`, on the plane `crs` or in the data's own units. Its scale bar can be in `feet`.

    A world map has no scale bar. With a `crs`, the map has its surroundings and the names of towns.
    """

    def __init__(
        self,
        bounds: Bounds,
        crs: pyproj.CRS | None,
        *,
        feet: bool = False,
        insets: Sequence[Inset] = (),
        width: float = 7,
        look: Look = IN_REPORTS,
    ) -> None:
        self.look = look
        self._place = crs, bounds, insets
        corners = np.reshape(bounds, (2, 2))
        self._span = float(np.ptp(corners, axis=0).max()) or 1.0
        sides = np.ptp(corners, axis=0) + self._span / 16
        if look.axes is None:
            height = np.clip(width * sides[1] / sides[0], 0.4 * width, min(4.6, width))
            self._axes = Figure((width, height + 0.8), layout="constrained").add_subplot()
        else:
            self._axes, room = look.axes, look.axes.bbox.size / look.axes.figure.dpi
            shape = height_over_width(bounds)
            width = min(room[0], room[1] / shape)
            height = width * shape
        self._figure, self.width = self._axes.figure, width
        reach = np.array([width, height]) * max(sides / [width, height]) / 2
        self._view = west, south, east, north = np.concatenate(
            [corners.mean(axis=0) - reach, corners.mean(axis=0) + reach]
        )
        self._axes.set(aspect=1, xlim=(west, east), ylim=(south, north), xticks=[], yticks=[])
        self._axes.spines[:].set(color=COAST, linewidth=0.5)
        self._per_point = (east - west) / (72 * width)
        self._keys: list[Any] = []
        self._colored: tuple[Any, Scale, str] | None = None
        self._numbered: list[np.ndarray] = []
        self._context = Context(crs, bounds, insets) if crs else None
        if self._context:
            self._surround(self._context)
        if not is_world_map(crs):
            units = (FEET if feet else {"m": 1, "km": 1000}) if crs else {"units": 1}
            x, y = corners.mean(axis=0)
            scale = getattr(inset_at(x, y, insets), "scale", 1)
            self._scale_bar({name: scale * length for name, length in units.items()})

    def areas(self, shapes: gpd.GeoSeries, values: Any, scale: Scale, title: str, missing: str) -> "Picture":
        """Color each shape by its class."""
        scale = scale.restyled(self.look.cmap, self.look.breaks)
        style, classes = self._colors(scale, values)
        drawn = drawable(shapes.to_numpy(), self._span / 120)
        in_view = shapely.intersects(shapely.envelope(drawn), shapely.box(*self._view))
        typical = shapely.area(drawn[in_view]).mean() ** 0.5 / self._per_point if in_view.any() else 0
        edges = {"edgecolors": BORDER, "linewidths": min(0.3, typical / 90)}  # borders fade as areas shrink
        classes = classes[in_view]
        patches = PathCollection(_paths(drawn[in_view]), array=classes, **edges, **style)
        self._colored = self._axes.add_collection(patches), scale, title
        if in_view.sum() <= _MOST_WITH_EDGE * self.width**2:
            edge = outer_edge(drawn[in_view], self._span)
            self._axes.add_collection(LineCollection(edge, color=BORDER, linewidth=0.7, zorder=0.5))
        if np.ma.is_masked(classes):
            self._keys.append(Patch(color=MISSING, label=missing))
        return self

    def unreliable(self, shapes: gpd.GeoSeries) -> "Picture":
        """Stipple the areas whose rates rest on few cases."""
        if len(shapes):
            style: dict[str, Any] = {"facecolor": "none", "edgecolor": CONTROL, "linewidth": 0, "hatch": "....."}
            self._axes.add_collection(PathCollection(_paths(drawable(shapes.to_numpy(), self._span / 120)), **style))
            self._keys.append(Patch(label="Unreliable (few cases)", **style))
        return self

    def left_out(self, shapes: gpd.GeoSeries) -> "Picture":
        """Hatch the areas that are not in the data, or cross them out if they are points."""
        drawn = shapes.to_numpy()[shapely.intersects(shapes.envelope.to_numpy(), shapely.box(*self._view))]
        if not len(drawn):
            return self
        if not shapely.area(drawn).any():
            x, y = shapely.get_coordinates(shapely.centroid(drawn)).T
            self._keys.append(self._axes.scatter(x, y, s=30, c=CONTROL, marker=r"$\otimes$", lw=0, label=LEFT_OUT))
            return self
        style: dict[str, Any] = {"facecolor": "white", "edgecolor": BORDER, "linewidth": 0.3, "hatch": "//////"}
        self._axes.add_collection(PathCollection(_paths(drawable(drawn, self._span / 120)), **style))
        self._keys.append(Patch(label=LEFT_OUT, **style))
        return self

    def surface(self, values: Any, window: shapely.Geometry, scale: Scale, title: str) -> "Picture":
        """Color a grid's cells by their class. Those in the `window` that have no value are gray."""
        scale = scale.restyled(self.look.cmap, self.look.breaks)
        style, classes = self._colors(scale, values)
        x, y = values["x"].to_numpy(), values["y"].to_numpy()
        inside = shapely.intersects_xy(window, *np.meshgrid(x, y))
        mesh = self._axes.pcolormesh(x, y, classes, **style)
        mesh.set_clip_path(_paths([window])[0], self._axes.transData)
        self._colored = mesh, scale, title
        if (np.ma.getmaskarray(classes) & inside).any():
            self._keys.append(Patch(color=MISSING, label="Suppressed"))
        return self.lines(rings(window), width=0.8)

    def contour(self, values: Any, level: float, label: str, *, dashed: bool = False) -> "Picture":
        """Draw a line around the cells that are at `level` or above."""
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
        width: float = 1.2,
        dashed: bool = False,
        color: str = INK,
    ) -> "Picture":
        """Draw lines, with a legend entry if they have a `label`."""
        style: dict[str, Any] = {
            "color": color,
            "linewidth": 0.7 if dashed else width,
            "linestyle": "dashed" if dashed else "solid",
        }
        self._axes.add_collection(LineCollection(lines, joinstyle="round", **style))
        self._keys += [Line2D([], [], label=label, **style)] if label and lines else []
        return self

    def marks(self, xy: np.ndarray, label: str) -> None:
        """Draw a cross at each point, with a legend entry if there are any points."""
        if len(xy):
            self._keys.append(
                self._axes.scatter(xy[:, 0], xy[:, 1], s=30, color=INK, marker="x", label=label, zorder=3)
            )

    def people(self, cases: np.ndarray, controls: np.ndarray) -> None:
        """Draw the cases as points on top of the controls."""
        for xy, label, color, size in ((controls, "Controls", CONTROL, 2), (cases, "Cases", CASE, 8)):
            self._keys.append(self._axes.scatter(xy[:, 0], xy[:, 1], s=size, color=color, linewidths=0, label=label))

    def own_layers(self, layers: Sequence[MapLayer]) -> list[str]:
        """Draw the user's layers, and give a warning for each that cannot be drawn."""
        drawn, problems = on_map(layers, *self._place)
        for own in drawn:
            self.lines(own.lines, "" if len(own.points) else own.title, width=0.9, color=own.color)
            if len(own.points):
                style: Any = {"marker": _MARKERS[own.marker], "edgecolors": "white", "linewidths": 0.5, "zorder": 4.5}
                size = np.clip(600 / len(own.points), 8, 36)
                self._keys.append(
                    self._axes.scatter(
                        own.points[:, 0], own.points[:, 1], s=size, color=own.color, label=own.title, **style
                    )
                )
            for name, xy in zip(own.names, own.points, strict=True) if own.is_named else ():
                style = {"size": 6.5, "color": own.color, "ha": "center", "path_effects": _HALO, "parse_math": False}
                self._axes.annotate(name, xy, (0, 5), textcoords="offset points", in_layout=False, zorder=4.5, **style)
                self._numbered.append(xy)
        return problems

    def number(self, number: int, lines: Sequence[np.ndarray]) -> None:
        """Draw a cluster's number above its outline, unless an earlier label is in the way."""
        x, y = top = max(np.concatenate(lines), key=lambda xy: xy[1])
        if any((np.abs(top - other) < 11 * self._per_point).all() for other in self._numbered):
            return
        self._numbered.append(top)
        style: Any = {
            "size": 6,
            "weight": "bold",
            "color": "white",
            "bbox": {"facecolor": INK, "linewidth": 0, "pad": 1.2},
        }
        self._axes.annotate(str(number), (x, y), (0, 3), textcoords="offset points", ha="center", zorder=5, **style)

    def finish(self) -> "Picture":
        """Label the towns, avoiding the other labels, and add the legend and the color bar."""
        if self._context and self.look.towns:
            self._name_towns(self._context)
        if self.look.has_keys:
            self._add_keys([self._axes], self._keys, self.width)
        return self

    def png(self, dots_per_inch: int = _DOTS_PER_INCH) -> bytes:
        """Finish the picture and return it as a PNG."""
        return as_png(self.finish()._figure.figure, dots_per_inch)

    @classmethod
    def share_keys(cls, pictures: Sequence["Picture"]) -> None:
        """Add one shared legend and color bar to finished maps that use the same scale."""
        keys = {key.get_label(): key for picture in pictures for key in picture._keys}
        axes = [picture._axes for picture in pictures]
        across = max(own.bbox.x1 for own in axes) - min(own.bbox.x0 for own in axes)
        pictures[0]._add_keys(axes, list(keys.values()), across / axes[0].figure.dpi)

    def _add_keys(self, axes: list[Any], keys: list[Any], width: float) -> None:
        below, lines = axes[-1], 0
        if self._colored is not None:
            drawn, scale, title = self._colored
            title = title if self.look.label is None else self.look.label
            place: Any = {"ax": axes, "location": "bottom", "shrink": min(3.2 / width, 0.95), "panchor": False}
            bar = self._figure.colorbar(drawn, aspect=35, pad=0.01 if self.look.axes is None else 0.04, **place)
            middles = np.arange(len(scale.colors)) + 0.5
            ticks = (middles, scale.names) if scale.names else (middles[1:] - 0.5, scale.ticks)
            bar.set_ticks(list(ticks[0]), labels=ticks[1], size=6 if scale.names or width < 3 else 7)
            title = "\n".join(
                part for line in title.splitlines() for part in textwrap.wrap(line, int(18 * width)) or " "
            )
            bar.set_label(title, size=7 if "\n" in title else 8, parse_math=False)
            bar.minorticks_off()
            below, lines = bar.ax, len(title.splitlines()) + any("\n" in name for name in scale.names)
        if not keys:
            return
        style: Any = {
            "handles": keys,
            "ncols": 3 if width > 5 else 2 if width > 2.6 else 1,
            "fontsize": 7,
            "frameon": False,
        }
        if self.look.axes is None:
            legend = self._figure.legend(loc="outside upper center", **style)
        else:  # below the map, so that the user's title has its usual place
            drop = ScaledTranslation(0, -(10 + 9 * lines + 4 * bool(lines)) / 72, self._figure.dpi_scale_trans)
            anchor = {"bbox_to_anchor": (0.5, 0), "bbox_transform": below.transAxes + drop}
            legend = below.legend(loc="upper center", **anchor, **style)
        for text in legend.get_texts():
            text.set_parse_math(False)  # a layer's title is the user's text

    def _surround(self, context: Context) -> None:
        axes = self._axes
        axes.set_facecolor("white" if is_world_map(context.crs) else LAND)
        if is_world_map(context.crs):
            axes.add_collection(PathCollection(_paths([globe(context.crs)]), facecolors=LAND, linewidths=0, zorder=0))
        if not context.water.is_empty:
            axes.add_collection(
                PathCollection(_paths([context.water]), facecolors=WATER, edgecolors=COAST, linewidths=0.3, zorder=0)
            )
        axes.add_collection(LineCollection(context.borders, color=COAST, linewidth=0.5, zorder=0))
        axes.add_collection(LineCollection(context.borders_above, color=BORDER, linewidth=0.35, zorder=1.5))
        for inset in context.insets:
            corner = inset.frame[2], inset.frame[3]
            axes.annotate(inset.name, corner, (-2, -6), textcoords="offset points", ha="right", size=5, color=TOWN)

    def _name_towns(self, context: Context) -> None:
        taken = np.reshape(self._numbered, (-1, 2))
        towns = context.labels_in(self._view, 72 * self.width, taken)
        self._axes.scatter(towns["x"], towns["y"], s=5, color=TOWN, edgecolors="white", linewidths=0.4, zorder=4)
        for name, x, y, dx, dy in towns[["name", "x", "y", "dx", "dy"]].to_numpy():
            style: Any = {
                "size": 6.5,
                "color": TOWN,
                "ha": "center",
                "va": "center",
                "path_effects": _HALO,
                "zorder": 4,
            }
            self._axes.annotate(name, (x, y), (dx, dy), textcoords="offset points", in_layout=False, **style)
        if len(towns):
            self._axes.annotate(
                CREDIT, (1, 0), (0, -3), "axes fraction", "offset points", size=4.5, ha="right", va="top", color=BORDER
            )

    def _scale_bar(self, units: Mapping[str, float]) -> None:
        """Draw the scale bar below the frame, where it covers nothing."""
        west, south, east, _ = self._view
        length, label = _round_length((east - west) / 6, units)
        y = south - 5 * self._per_point
        self._axes.plot([west, west + length], [y, y], color=INK, linewidth=1.5, clip_on=False, solid_capstyle="butt")
        self._axes.text(west + length + 3 * self._per_point, y, label, size=6.5, va="center")

    def _colors(self, scale: Scale, values: Any) -> tuple[dict[str, Any], np.ndarray]:
        values = np.asarray(values, float)
        n = len(scale.colors)
        style = {
            "cmap": ListedColormap(list(scale.colors)).with_extremes(bad=MISSING),
            "norm": BoundaryNorm(range(n + 1), n),
        }
        return style, np.ma.masked_where(np.isnan(values), np.digitize(values, scale.breaks) + 0.5)


def null_histogram(null: np.ndarray, observed: float | None, look: Look = IN_REPORTS) -> Any:
    """Axes with the statistics of the Monte Carlo replicates, and a line at the `observed` one."""
    axes = chart_axes(look, (6, 2.5), xlabel="Test statistic", ylabel="Monte Carlo replicates")
    axes.hist(null, 30, color=GRAY)
    if observed is not None:
        axes.legend([axes.axvline(observed, color=RED)], ["Observed"], frameon=False)
    return axes


def height_over_width(bounds: Bounds) -> float:
    """Return the ratio of height to width for a figure's map of these `bounds`."""
    sides = np.ptp(np.reshape(bounds, (2, 2)), axis=0)
    sides = sides + (sides.max() or 1.0) / 16
    return float(np.clip(sides[1] / sides[0], *_SHAPES))


def side_by_side(pictures: Sequence[bytes], heading: str = "") -> bytes:
    """Join several PNGs side by side, under an optional `heading`."""
    images = [imread(io.BytesIO(png)) for png in pictures]
    buffer = io.BytesIO()
    height = max(map(len, images))
    padded = [np.pad(image, ((height - len(image), 0), (0, 0), (0, 0)), constant_values=1) for image in images]
    whole = np.hstack(padded)
    if heading:
        whole = np.vstack([_lettered(heading, whole.shape[1]), whole])
    imsave(buffer, whole, format="png", dpi=_DOTS_PER_INCH, metadata={"Description": heading} if heading else None)
    return buffer.getvalue()


def _lettered(text: str, width: int) -> np.ndarray:
    """An image of `text` that is `width` pixels wide, with as many lines as it needs."""
    inches = width / _DOTS_PER_INCH
    lines = textwrap.wrap(text, int(_LETTERS_PER_INCH * inches))
    # The half pixel keeps the width from being rounded down.
    figure = Figure(((width + 0.5) / _DOTS_PER_INCH, 0.12 + 0.16 * len(lines)))
    figure.text(0.5, 0.45, "\n".join(lines), size=9, color=INK, ha="center", va="center", parse_math=False)
    with ignoring_warnings("Glyph .* missing"):  # the PNG's metadata still has the full text
        return imread(io.BytesIO(as_png(figure)))[:, :width]


def as_png(figure: Figure, dots_per_inch: int = _DOTS_PER_INCH) -> bytes:
    """Render a Matplotlib figure as a PNG."""
    buffer = io.BytesIO()
    if layout := figure.get_layout_engine():  # savefig would draw everything twice to lay it out
        layout.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(buffer, format="png", dpi=dots_per_inch, metadata={"Software": None})
    return buffer.getvalue()


def _paths(shapes: Any) -> list[Path]:
    """A path for each polygon or multipolygon."""
    parts, shape_of_part = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    borders, part_of_border = shapely.get_rings(parts, return_index=True)
    xy, border = shapely.get_coordinates(borders, return_index=True)
    codes = np.where(np.diff(border, prepend=-1), Path.MOVETO, Path.LINETO)
    codes[np.diff(border, append=-1) != 0] = Path.CLOSEPOLY
    ends = shape_of_part[part_of_border[border]].searchsorted(np.arange(len(shapes) + 1))
    return [Path(xy[start:end], codes[start:end]) for start, end in pairwise(ends)]


def _round_length(longest: float, units: Mapping[str, float]) -> tuple[float, str]:
    """A round length in the largest of the `units` that fits, and its label."""
    unit = max((name for name in units if units[name] <= longest), key=units.__getitem__, default=next(iter(units)))
    most = longest / units[unit]
    power = 10 ** math.floor(math.log10(most))
    count = max(digit * power for digit in (1, 2, 5) if digit == 1 or digit * power <= most)
    return count * units[unit], f"{count:,.10g} {unit}"
