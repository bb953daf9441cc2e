"""Moving a power study: its source by a click, its window by drawing, and the whole of it to another place."""

from collections.abc import Callable, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import panel as pn
import shapely
from bokeh.events import SelectionGeometry, Tap
from bokeh.models import LassoSelectTool

from ...data.errors import DataError
from ...data.reading.wording import in_words
from ...data.window import Window, circle, read_window
from ...outputs.tables import tag
from ...sampling import Exposed, Sampler
from ...views.controls.widgets import button, section, with_help
from ...views.text import html
from .model import PowerStudy


class PlaceControls:
    """Controls that move a study. `moved` is called when the study moves to a different place."""

    def __init__(self, study: Any, moved: Callable[[], None]) -> None:
        self._study = study
        self._moved = moved
        self._first = study.copy()
        self._problem = html()

    def build(self, window: Window | None) -> list[Any]:
        """The controls for the present window."""
        hints = (
            "Click the map to move the source.",
            "To draw a new window, choose the lasso beside the map and drag around an area.",
        )
        built = [
            section("On the map"),
            *(html(tag("p", hint), margin=(0, 0, 8, 0)) for hint in hints),
            button("Back to the first place", lambda: self.restore(self._first), margin=(0, 0, 12, 0)),
        ]
        if window is None or window.crs is None:
            return built
        lon, lat = gpd.GeoSeries([window.polygon.centroid], crs=window.crs).to_crs(4326).get_coordinates().iloc[0]
        fields = {
            "Longitude (degrees)": (round(lon, 5), "West of Greenwich is negative."),
            "Latitude (degrees)": (round(lat, 5), "South of the equator is negative."),
            "Radius (m)": (float(f"{window.span / 2:.3g}"), "The centers keep their offsets from the middle."),
        }
        inputs = [pn.widgets.FloatInput(label=label, value=value) for label, (value, _) in fields.items()]
        self._problem.object = ""
        return [
            *built,
            section("Your own place"),
            *(with_help(widget, line) for widget, (_, line) in zip(inputs, fields.values(), strict=True)),
            self._problem,
            button("Move the study there", lambda: self._go(window, *(widget.value for widget in inputs))),
        ]

    def listen(self, window: Window, plot: Any, element: Any) -> None:
        """A HoloViews hook that makes the map of `window` answer to clicks and to the lasso."""
        figure = plot.state
        figure.add_tools(LassoSelectTool(renderers=[], continuous=False, description="Draw a new window"))
        figure.on_event(Tap, lambda event: self.move_source(window, event.x, event.y))
        figure.on_event(
            SelectionGeometry, lambda event: self.draw_window(window, event.geometry) if event.final else None
        )

    def move_source(self, window: Window, x: float, y: float) -> None:
        """Move the source's nearest center to (x, y) on the plane. A source with lines becomes that point."""
        if (source := self._study.cases.source) is not None:
            has_lines = isinstance(source.centers, gpd.GeoSeries) and not (source.centers.geom_type == "Point").all()
            centers = np.zeros((1, 2)) if has_lines else window.to_plane(source.centers).copy()
            centers[np.hypot(*(centers - (x, y)).T).argmin()] = x, y
            source.centers = window.from_plane(centers)

    def draw_window(self, window: Window, outline: dict[str, Any]) -> None:
        """Set the window to a freehand outline on the plane. A click or a straight stroke is ignored."""
        corners = np.column_stack([outline["x"], outline["y"]])
        if len(corners) < 3:
            return
        polygon = shapely.make_valid(shapely.Polygon(corners), method="structure", keep_collapsed=False)
        if polygon.area > window.polygon.area / 10_000:
            # As a GeoSeries on the plane, where it is known to be valid.
            self._study.param.update(window=gpd.GeoSeries([polygon], crs=window.crs), crs=window.given_crs)

    def _go(self, old: Window, lon: float | None, lat: float | None, radius: float | None) -> None:
        try:
            if lon is None or lat is None or radius is None:
                raise DataError("Fill in the longitude, the latitude and the radius.")
            outline = circle((lon, lat), radius=radius)
            new = read_window(outline)
            groups = {group: _carried(getattr(self._study, group), old, new) for group in ("cases", "controls")}
        except DataError as error:
            self._problem.object = tag("p", in_words(error.note), class_="error", role="alert")
        else:
            self._moved()
            self._study.param.update(window=outline, crs=None, **groups)

    def restore(self, design: PowerStudy, settings: Sequence[str] = ("window", "crs", "cases", "controls")) -> None:
        """Copy these `settings` from `design` to the study."""
        design = design.copy()
        self._moved()
        self._study.param.update({name: getattr(design, name) for name in settings})


def _carried(sampler: Sampler, old: Window, new: Window) -> Sampler:
    """A copy of `sampler` whose centers lie in the new window as they did in the old."""
    carried = sampler.copy()
    offset = shapely.get_coordinates(new.polygon.centroid) - shapely.get_coordinates(old.polygon.centroid)
    for part in carried.parts:
        if {"points", "lines", "areas", "intensity"} & set(part.param):
            raise DataError(
                f"{type(part).__name__} holds data of this place. Choose another pattern for the controls first."
            )
        if isinstance(part, Exposed):
            part.base = _carried(part.base, old, new)
        if getattr(part, "centers", None) is not None:
            part.centers = new.from_plane(old.to_plane(part.centers) + offset)
    return carried
