"""What all maps share: their plane, their kinds of layer and the tools."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import cartopy.crs as ccrs
import geopandas as gpd
import geoviews as gv
import geoviews.plotting.bokeh
import holoviews as hv
import numpy as np
import pyproj
import shapely
from bokeh.models import CustomJS, FixedTicker, HoverTool, PanTool, WheelZoomTool

from ...outputs.context import LAND, Context
from ...outputs.insets import Inset
from ...outputs.scales import BORDER, CASE, CONTROL, INK, LEFT_OUT, MISSING
from ...outputs.shapes import Bounds, is_world_map
from ..keyboard import MAP_KEYS
from ..live import Layer, add_note
from .drawing import Drawing
from .finder import Finder
from .streets import Streets
from .surroundings import add_edge, add_labels, fade_borders, surround
from .viewport import Viewport, add_scale_bar

_MOST_POINTS_DRAWN = 1500
_LEGEND_HEIGHT = 22
_LEGEND: dict[str, Any] = {"border_line_color": None, "label_text_font_size": "12px", "padding": 0, "margin": 0}
_LEGEND |= {"spacing": 12, "location": "left", "label_height": 14, "glyph_height": 14}
_MARGIN = 0.025  # of the span

# Bokeh does not clip its overlay canvas to the frame, so outlines would run over the margins.
_CLIP_TOP_SHEET = """
const view = cb_context.index.find_one(cb_obj), box = view?.frame.bbox, sheet = view?.canvas_view?.overlays?.el
if (sheet) sheet.style.clipPath = `rect(${box.top}px ${box.right}px ${box.bottom}px ${box.left}px)`
"""
# Bokeh stops updating a tooltip once its map is resized, and can leave one behind when a map is replaced.
_CLOSE_TOOLTIPS = """
cb_context.index.find_one(cb_obj)?.tool_views.forEach(tool => tool.ttmodels?.forEach(tooltip => tooltip.clear()))
document.querySelectorAll("body > .bk-Tooltip").forEach(tooltip => tooltip.remove())
"""
# New data erases a legend's symbols, and Bokeh does not repaint them.
_REPAINT_LEGEND = "cb_context.index.find_one(legend)?.request_paint()"
# Bokeh lets a legend run past a narrow map.
_WRAP_LEGEND = """
const widths = legend.items.map((item) => 40 + 6 * (item.label.value ?? "").length)
const fits = widths.reduce((sum, width) => sum + width, 0) < cb_obj.outer_width + 10
const ncols = fits ? "auto" : Math.max(1, Math.floor(cb_obj.outer_width / Math.max(...widths)))
legend.setv({ncols, spacing: fits ? 12 : 3}, {sync: false})
"""


class _PlateCarreeParameters(dict[str, Any]):
    """Answers to "lon_0", the name that the central longitude had before cartopy 0.26, without listing it."""

    def __missing__(self, name: str) -> Any:
        if name == "lon_0":
            return self["pm"]
        raise KeyError(name)


# GeoViews 1.15, the last for Python 3.11, needs that name to draw any layer that is in longitude and latitude.
if gv.__version__.startswith("1.15.") and "lon_0" not in ccrs.PlateCarree().proj4_params:
    ccrs.PlateCarree.proj4_params = property(lambda crs: _PlateCarreeParameters(ccrs.CRS.proj4_params.fget(crs)))


class _Plane(ccrs.Projection):
    """A CRS for cartopy, with room for our data. Cartopy clips to its bounds, which can be narrow or absent."""

    def __init__(self, crs: Any, bounds: Bounds) -> None:
        super().__init__(crs)
        west, south, east, north = bounds
        margin = max(east - west, north - south, 1)
        self.bounds = (west - margin, east + margin, south - margin, north + margin)
        self.threshold = margin / 1000

    def project_geometry(self, geometry: shapely.Geometry, src_crs: Any = None) -> shapely.Geometry:
        # GeoViews projects even from a plane to itself, which takes a second for 300 polygons.
        return geometry if src_crs is self else super().project_geometry(geometry, src_crs)


class Canvas:
    """The plane that a map is drawn on, in true meters if it has a CRS and is not a world map.

    Geometry is projected to it once.

    Attributes
    ----------
    plane : pyproj.CRS or None
    insets : list of Inset
    viewport : Viewport
    finder : Finder
    streets : Streets or None
    is_detailed : bool
        Whether the map needs the page to itself.
    """

    def __init__(
        self,
        crs: pyproj.CRS | None,
        bounds: Bounds,
        *,
        feet: bool = False,
        insets: Sequence[Inset] = (),
        context: Context | None = None,
    ) -> None:
        self.plane = crs
        self._meters = crs is not None
        self._world = is_world_map(crs)
        self._unit = "ft" if feet else "m" if self._meters else "units"
        self.insets = insets
        west, south, east, north = map(float, bounds)
        self._bounds = west, south, east, north
        self.span = max(east - west, north - south) or 1.0
        self._middle = (west + east) / 2, (south + north) / 2
        margin = self.span * (_MARGIN / 3 if insets else _MARGIN)
        self.viewport = Viewport((west - margin, south - margin, east + margin, north + margin))
        self.context = context or (Context(crs, self._bounds, insets) if crs else None)
        self.finder = Finder(self._bounds, self.context)
        self.streets = Streets(crs, insets) if crs and not self._world else None
        self.is_detailed = False
        self._drawing: Drawing | None = None
        # GeoViews needs a CRS. With none, any will do, as long as the map is drawn on the same one.
        self.crs = _Plane(crs or "EPSG:3857", bounds)

    def prepare(self) -> None:
        """Precompute the water, borders and town labels for the first map."""
        if self.context is not None:
            _ = self.context.water, self.context.borders, self.context.borders_above, self.context.labels

    def live_options(self, *hooks: Any, follower: bool = False) -> dict[str, Any]:
        """Overlay options for a map that fills its box.

        A `follower` shares the zoom of the map already drawn.
        """
        return {
            "legend_opts": _LEGEND,
            "title": "",
            "projection": self.crs,
            "responsive": True,
            "show_bounds": False,
            "xaxis": None,
            "yaxis": None,
            "legend_position": "top",
            "canvas": self,
            "hooks": [self._follow if follower else self._lead, self._furnish, *hooks],
        }

    def plot(self, layers: Mapping[str, Layer], *, torn: bool = False) -> hv.Overlay:
        """An overlay in GeoViews' usual projection, so that it lines up with tiles and other layers.

        A world map keeps its own projection, and so does one that has insets or would be `torn` at the 180th meridian.
        """
        west, south, east, north = self.viewport.whole
        x, y = self._middle
        reach = max((east - west) / 4, (north - south) / 3) / 2  # The frame is 4 wide by 3 high.
        options: dict[str, Any] = {"xlabel": "", "ylabel": "", "padding": 0}
        context = self.context
        if self._world or torn or self.insets:
            options |= {"projection": self.crs, "show_bounds": False, "xaxis": None, "yaxis": None}
        elif not self._meters:
            options |= {"projection": self.crs, "show_bounds": False}
        elif context is not None:
            mercator = pyproj.CRS(3857)
            context = Context(
                mercator, pyproj.Transformer.from_crs(context.crs, mercator).transform_bounds(*self._bounds)
            )
        # The options go on the elements, as an overlay loses its own when it is combined with another.
        elements = {name: layer.element() for name, layer in layers.items() if not layer.backdrop}
        # A layout joins the axes that have one label, which is right only for maps of one place.
        first, place = next(iter(elements)), str(self._bounds)
        bottom = elements[first] = elements[first].redim.label(
            **{d.name: d.name + place for d in elements[first].kdims}
        )
        edge = self._drawing.edge if self.insets and self._drawing else []
        hooks = {name: [layer.finish, layer.note and partial(add_note, layer.note)] for name, layer in layers.items()}
        hooks["numbers" if "numbers" in elements else first] += [
            partial(_with_context, context, edge, "numbers" in elements)
        ]
        hooks[list(elements)[-1]] += [partial(_in_any_overlay, place)]
        for name, element in elements.items():
            legend = {} if isinstance(element, gv.Image | gv.Labels) else {"legend_position": "top"}
            element.opts(hooks=list(filter(None, hooks[name])), **legend, backend="bokeh")
        bottom.extents = (x - 4 * reach, y - 3 * reach, x + 4 * reach, y + 3 * reach)
        bottom.opts(**options, title="", apply_ranges=True, frame_width=600, data_aspect=1, backend="bokeh")
        return hv.Overlay(list(elements.values())).opts(legend_opts=_LEGEND, backend="bokeh")

    def choropleth(
        self,
        drawing: Drawing,
        values: np.ndarray,
        hover: Mapping[str, Sequence[str]],
        *,
        breaks: Sequence[float],
        colors: Sequence[str],
        title: str,
        ticks: Sequence[str] | None = None,
        between: bool = True,
        missing: str = "Missing",
        always_key: bool = False,
        bar: str = "right",
    ) -> dict[str, Layer]:
        """Areas colored by the class of their value. A `missing` one has its own color, and a line in the legend.

        The `ticks` label the boundaries `between` the classes, or else the classes themselves.
        `bar` is the side for the color bar, if any. `always_key` adds the legend's line before any value is missing.
        """
        self._drawing = drawing
        labels = {k + (1 if between else 0.5): text for k, text in enumerate(ticks or [f"{edge:g}" for edge in breaks])}
        classes = np.where(np.isnan(values), np.nan, np.digitize(values, breaks) + 0.5)
        texts = {f"hover_{k}": np.array(column, dtype=object) for k, column in enumerate(hover.values())}
        columns = {"color": classes, **texts}
        options = {
            "color": "color",
            "cmap": list(colors),
            "clim": (0, len(colors)),
            "clipping_colors": {"NaN": MISSING},
            "line_color": BORDER,
            "line_width": 0.5,
            "line_alpha": 1 if drawing.are_points else min(1, 16 / len(values) ** 0.5),  # a live map follows its zoom
            "show_legend": False,
            "tools": [HoverTool(tooltips=[(label, f"@{key}") for label, key in zip(hover, texts, strict=True)])],
            **(color_bar(title, labels, bar) if bar else {}),
        }

        def element(rows: slice = slice(None)) -> hv.Element:
            if drawing.are_points:
                xy = {"x": drawing.shapes.x.to_numpy(), "y": drawing.shapes.y.to_numpy()}
                points = gv.Points(xy | columns, ["x", "y"], list(columns), crs=self.crs)
                return points.opts(size=float(np.clip(110 / np.sqrt(len(values)), 5, 14)), **options, backend="bokeh")
            shapes = drawing.polygons if rows.stop is None else [shapely.box(*drawing.bounds)]
            frame = gpd.GeoDataFrame({name: column[rows] for name, column in columns.items()}, geometry=shapes)
            return gv.Polygons(frame, vdims=list(columns), crs=self.crs).opts(**options, backend="bokeh")

        def in_view(view: Sequence[float] | None) -> dict[str, Any]:
            rows, corners = drawing.within(view) if drawing.is_large else (slice(None), drawing.whole)
            return {name: column[rows] for name, column in columns.items()} | corners

        if drawing.are_points:
            layers = {"areas": Layer(element, columns, hover_labels=list(hover))}
        else:
            # GeoViews takes a millisecond for each polygon, so a live map gives it one, and fills in the rest itself.
            layers = {"areas": Layer(element, columns, partial(element, slice(1)), in_view, hover_labels=list(hover))}
        if drawing.is_large:
            layers = {"picture": self._picture(drawing, classes, colors)} | layers
        if always_key or np.isnan(values).any():  # An invisible marker adds the line to the legend.
            layers["missing"] = self.points(np.array([self._middle]), missing, size=0, marker="square", color=MISSING)
        return layers

    def left_out(self, shapes: gpd.GeoSeries) -> dict[str, Layer]:
        """The areas that are not in the data, if there are any: hatched, or crossed out if they are points."""
        if shapes.empty:
            return {}
        drawing, names = Drawing(shapes), {"area": np.array(shapes.index, object)}
        drawn = shapes.to_numpy() if drawing.are_points else drawing.polygons

        def element(rows: slice = slice(None)) -> hv.Element:
            frame = gpd.GeoDataFrame({"area": names["area"][rows]}, geometry=drawn[rows])
            kind, style = (gv.Points, {"marker": "circle_x", "size": 8}) if drawing.are_points else (gv.Polygons, {})
            hover = HoverTool(
                tooltips=[("Area", "@area"), ("Left out", "of every statistic, as it had no usable data")]
            )
            style |= {"color": "white", "line_color": BORDER, "line_width": 0.7, "show_legend": True, "tools": [hover]}
            return kind(frame, vdims=["area"], crs=self.crs, label=LEFT_OUT).opts(
                **style, apply_ranges=False, backend="bokeh"
            )

        if drawing.are_points:
            return {"left_out": Layer(element, {})}
        return {
            "left_out": Layer(element, {}, partial(element, slice(1)), lambda _: names | drawing.whole, finish=_hatch)
        }

    def people(self, cases: np.ndarray, controls: np.ndarray, note: str = "") -> dict[str, Layer]:
        """Markers for the cases, drawn over markers for the controls."""
        size = float(np.clip(40 / np.sqrt(len(cases) or 1), 3.5, 7))  # so that many do not hide what lies below
        return {
            "controls": self.points(_thinned(controls), f"Controls{note}", color=CONTROL, size=2.5, alpha=0.45),
            "cases": self.points(
                _thinned(cases), f"Cases{note}", color=CASE, size=size, line_color="white", line_width=0.5
            ),
        }

    def lines(self, lines: Sequence[np.ndarray], label: str = "", *, on_top: bool = False, **style: Any) -> Layer:
        """Lines of one style. With a `label` they are in the legend, even while there are none."""
        gap = np.full((1, 2), np.nan)
        xy = np.concatenate([part for line in lines for part in (line, gap)] or [gap])

        def element() -> hv.Element:
            path = gv.Path(list(lines) or [gap], crs=self.crs, label=label)
            return path.opts(**style, show_legend=bool(label), apply_ranges=False, backend="bokeh")

        return Layer(element, {"xs": [xy[:, 0].copy()], "ys": [xy[:, 1].copy()]}, on_top=on_top)

    def points(self, xy: np.ndarray, label: str, *, size: float, on_top: bool = False, **style: Any) -> Layer:
        """Markers of one style."""
        columns = {"x": xy[:, 0].copy(), "y": xy[:, 1].copy(), "size": np.full(len(xy), size)}
        element = partial(gv.Points, columns, ["x", "y"], "size", crs=self.crs, label=label)
        return Layer(
            lambda: element().opts(size="size", **style, apply_ranges=False, backend="bokeh"), columns, on_top=on_top
        )

    def labels(self, xy: np.ndarray, texts: Sequence[str]) -> Layer:
        """Short texts, each just above its point."""
        columns = {"x": xy[:, 0].copy(), "y": xy[:, 1].copy(), "text": np.array(texts, dtype=object)}
        style = {
            "text_baseline": "bottom",
            "text_color": INK,
            "text_font_size": "13px",
            "text_font_style": "bold",
            "background_fill_color": "white",
            "apply_ranges": False,
            "show_legend": False,
        }
        element = partial(gv.Labels, columns, ["x", "y"], "text", crs=self.crs)
        return Layer(lambda: element().opts(**style, backend="bokeh"), columns, on_top=True)

    def _picture(self, drawing: Drawing, classes: np.ndarray, colors: Sequence[str]) -> Layer:
        """Return the areas as an image. A pixel is 0 outside them, 1 for a missing value, or else its class plus 2."""
        image = np.append(np.nan_to_num(classes + 2, nan=1), 0).astype(np.uint8)[drawing.picture]
        palette = ["#00000000", MISSING, *colors]
        style = {"cmap": palette, "clim": (-0.5, len(palette) - 0.5), "show_legend": False, "apply_ranges": False}
        element = partial(gv.Image, image[::-1], bounds=tuple(drawing.bounds), crs=self.crs)
        return Layer(lambda: element().opts(**style, backend="bokeh"), {"image": [image]}, backdrop=True)

    def _lead(self, plot: Any, element: hv.Overlay) -> None:
        plot.state.name = "map"
        self.viewport.lead(plot.state)

    def _follow(self, plot: Any, element: hv.Overlay) -> None:
        self.viewport.follow(plot.state)

    def _furnish(self, plot: Any, element: hv.Overlay) -> None:
        figure = plot.state
        # Every map leaves room for a legend, so that maps side by side are of one size.
        figure.update(outline_line_color=None, background_fill_color=LAND, min_border_top=_LEGEND_HEIGHT)
        for side in ("inner_width", "inner_height"):
            figure.js_on_change(side, CustomJS(code=_CLIP_TOP_SHEET), CustomJS(code=MAP_KEYS))
            figure.js_on_change(side, CustomJS(code=_CLOSE_TOOLTIPS))
        # `figure.select` would also find the tools of the maps that share this one's zoom.
        tools = {type(tool): tool for tool in figure.tools}
        figure.toolbar.update(logo=None, active_scroll=tools[WheelZoomTool], active_drag=tools[PanTool])
        for hover in (tool for tool in figure.tools if isinstance(tool, HoverTool)):
            hover.visible = False
        for legend in figure.legend:
            legend.level = "overlay"  # or repainting it would repaint every area
            figure.js_on_change("outer_width", CustomJS(args={"legend": legend}, code=_WRAP_LEGEND))
            repaint = CustomJS(args={"legend": legend}, code=_REPAINT_LEGEND)
            for renderer in (renderer for item in legend.items for renderer in item.renderers):
                renderer.data_source.js_on_change("data", repaint)
        renderers_by_name = {
            re.sub(r"_\d$", "", renderer.data_source.name or ""): renderer for renderer in figure.renderers
        }
        if self._drawing is not None and "areas" in renderers_by_name and not self._drawing.are_points:
            fade_borders(figure, renderers_by_name["areas"], self._drawing.shapes.to_numpy())
            add_edge(figure, self._drawing.edge)
        if self.context is not None:
            surround(figure, self.context)
        if self.streets is not None:
            self.streets.attach(figure)
        corner = "" if self._world else self._free_corner()
        add_labels(figure, self.context, renderers_by_name.get("numbers"), corner)
        if corner:
            add_scale_bar(figure, self._unit, corner, self.insets)

    def _free_corner(self) -> str:
        """Return the corner where a scale bar covers the least data, avoiding the credit and any insets."""
        if self._drawing is None:
            return "bottom_right"
        west, south, east, north = self._bounds
        wide, high = 0.25 * (east - west), 0.06 * (north - south)
        boxes = {} if self.insets else {"bottom_right": shapely.box(east - wide, south, east, south + high)}
        boxes["top_right"] = shapely.box(east - wide, north - high, east, north)
        boxes["top_left"] = shapely.box(west, north - high, west + wide, north)
        covered = {corner: len(self._drawing.tree.query(box, "intersects")) for corner, box in boxes.items()}
        return min(covered, key=covered.__getitem__)


def _with_context(
    context: Context | None, edge: Sequence[np.ndarray], is_numbers: bool, plot: Any, element: hv.Element
) -> None:
    # Two maps in one overlay share their surroundings. `select` would also find those of a map with the same zoom.
    if any(part.name == "credit" for part in plot.state.center):
        context = None
    if context is not None:
        surround(plot.state, context)
        add_edge(plot.state, edge)
    add_labels(plot.state, context, plot.handles["glyph_renderer"] if is_numbers else None)


def _in_any_overlay(place: str, plot: Any, element: hv.Element) -> None:
    """Style the legend, and stop other plots from sharing the axes if those are named after a user's layer."""
    for legend in plot.state.legend:
        legend.update(**_LEGEND)
    for axis in (plot.state.x_range, plot.state.y_range):
        if axis.tags and place not in str(axis.tags[0]):
            axis.tags = [(), *axis.tags[1:]]


def _hatch(plot: Any, element: hv.Element) -> None:
    plot.handles["glyph"].update(hatch_pattern="/", hatch_color=BORDER, hatch_scale=9, hatch_weight=1)


def color_bar(title: str, ticks: Mapping[float, str], side: str = "right") -> dict[str, Any]:
    """Element options for a color bar with these labelled ticks."""
    options = {
        "title_text_font_style": "normal",
        "ticker": FixedTicker(ticks=list(ticks)),
        "major_label_overrides": dict(ticks),
        "bar_line_color": BORDER,
        **({"width": 14} if side == "right" else {"height": 10}),
    }
    return {"colorbar": True, "clabel": title, "colorbar_opts": options, "colorbar_position": side}


def _thinned(points: np.ndarray) -> np.ndarray:
    """A random sample of the points, if there are so many that their markers would hide the map."""
    if len(points) <= _MOST_POINTS_DRAWN:
        return points
    return np.random.default_rng(0).choice(points, _MOST_POINTS_DRAWN, replace=False)
