"""The inquiry dashboard: its view and the parts that draw it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...data.areas import AreaData
from ...data.errors import DataError
from ...models.gazetteer import Gazetteer
from ...models.method import Method
from ...outputs.scales import GRAY, RED
from ...outputs.tables import facts, grid, tag
from ...views.chart_parts import bars_layer, chart_options
from ...views.charts import Chart
from ...views.controls.place_box import PlaceBox, as_source
from ...views.controls.widgets import section
from ...views.frame.areas import AreaView, example_registry
from ...views.frame.view import View
from ...views.maps.finder import Finder
from ...views.parts.areas import AreaParts, distance_range
from ...views.parts.details import heading, scrolling, titled
from ...views.text import html
from . import METHOD
from .findings import towns_of
from .maps import InquiryMap
from .model import Inquiry
from .report import FOR_RESIDENTS, REST_AS_USUAL, InquiryReport
from .result import InquiryResult

_ABSENT = {"period": "The data has no periods.", "stratum": "The data has no strata, such as age and sex."}
_SMALL_PART = 0.05  # zoom to a typed place if its bands hold less than this share of the areas


class InquiryParts(AreaParts):
    """A map for choosing the place, the place's figures, and tables by period, stratum and distance."""

    map_type = InquiryMap
    shares = (1, 0)
    least_details = 200
    format_names = {".html": ("Technical appendix", "appendix"), FOR_RESIDENTS: ("Page for residents", "")}
    caveat = (
        "The map shows no rates, so that you can draw the place without them. Trying places until one is significant "
        "is multiple testing. The page for residents always suppresses small counts."
    )

    def build(self) -> None:
        self._figures, self._chart = html(), Chart()
        self._tables = {name: html() for name in ("period", "stratum", "distance")}
        self._name = PlaceBox("Town or area", self._take_name, self.host.schedule)
        self._zooms = False
        self.lasting.watch(self.model, ["study_area", "source"], lambda *events: self._show_name())

    def settings(self) -> list[Any]:
        model, controls = self.model, self.controls
        self._gazetteer = Gazetteer(self.data)
        self._show_name()
        limits = distance_range(self.data)
        start = float(f"{limits['bounds'][1] / 4:.1g}")
        return [
            section("Place"),
            self._name.control(self._gazetteer),
            controls.when(model, lambda: model.radius is None, _help("Or click areas to add or remove them.")),
            controls.when_set(model, "radius", _help("Or type coordinates, or click the source on the map.")),
            *controls.optional_slider(model, "radius", "Use a source and a radius", start=lambda: start, **limits),
            controls.checkbox(model, "named_beforehand"),
            controls.entry(model, "disease", help=_disease_help(self.data)),
            controls.number(model, "n_diseases"),
            section("Test"),
            controls.slider(model, "n_bands"),
            controls.slider(model, "power"),
            controls.slider(model, "alpha"),
            self.simulations_control(),
        ]

    def clicks(self, area_map: Any) -> list[Any]:
        area_map.canvas.finder = Finder(area_map.canvas.viewport.whole, None)  # no second search box
        return [area_map.on_click(self._toggle), area_map.on_place(self._put_source)]

    def prepare(self, result: InquiryResult) -> None:
        super().prepare(result)
        if result.final:
            InquiryReport(result).figures()  # compute the slow detectable ratio now; the result caches it

    def show(self, result: InquiryResult) -> None:
        inquiry_map, place = self.map_of(result), result.place
        options = inquiry_map.canvas.live_options(*self.clicks(inquiry_map))
        chosen = {"chosen": inquiry_map.highlight(self.selected_on(inquiry_map), 4)}
        self.map.show(inquiry_map.layers(result) | chosen, options, (inquiry_map, len(place.limits)))
        if self._zooms:
            near = place.bands < len(place.limits)
            inquiry_map.go_to(result.data.column("id")[near] if near.mean() < _SMALL_PART else None)
            self._zooms = False
        if "chart_contents" in vars(self):  # only if the chart is in use; the dashboard omits it
            self._show_chart(result.by_distance)
        report = InquiryReport(result)
        reference = tag("p", f"Compared with {result.reference}.", class_="help", style="margin-top: 6px")
        self._figures.object = heading("The study area") + _compact(facts(report.figures())) + reference + _town(report)
        findings = {"period": report.trend_finding(), "distance": report.distance_finding()}
        tables = report.breakdowns()
        for name, pane in self._tables.items():
            body = grid(tables[name]) if name in tables else tag("p", _ABSENT[name], class_="help")
            tests = tag("p", findings[name], class_="help") if findings.get(name) else ""
            pane.object = heading(f"By {name}") + tests + _compact(body)

    def _show_name(self) -> None:
        self._name.show(self.model.study_area or self.model.source, self.data)

    def _take_name(self, text: str) -> None:
        self._zooms = True
        if self.model.radius is None:
            self.model.study_area = text
        else:
            self.model.source = as_source(text, self.data)

    def _put_source(self, place: Any) -> None:
        if self.model.radius is not None:
            self.model.source = place

    def _toggle(self, id: str) -> None:
        if self.model.radius is not None:
            return
        try:  # read the model, since the map may lag behind the last click
            rows = [row for name in self.model.study_area or () for row in self._gazetteer.find(name).rows]
            chosen = set(self.data.column("id")[rows])
        except DataError:
            chosen = set(self.view.on_screen())
        self.model.study_area = chosen ^ {id} or chosen

    def beside_map(self) -> list[Any]:
        return [titled("", scrolling(self._figures), share=0, width=290)]

    def tables(self) -> list[Any]:
        return [titled("", scrolling(table), share=1, width=280) for table in self._tables.values()]

    def charts(self) -> list[Any]:
        if self.result is not None:
            self._show_chart(self.result.by_distance)
        return [titled("Cases in each distance band", self._chart.pane, share=1)]

    def status_text(self, usual: str) -> str:
        is_exact = self.view.state == "final" and not self.result.n_planned
        return "Final: nothing had to be simulated." if is_exact else super().status_text(usual)

    def _show_chart(self, bands: pd.DataFrame) -> None:
        x = np.arange(1.0, len(bands) + 1)
        layers = {
            "cases": bars_layer(x - 0.4, bands["cases"].to_numpy(float), 0.4, "Observed (unless suppressed)", RED),
            "expected": bars_layer(x, bands["expected"].to_numpy(float), 0.4, "Expected", GRAY),
        }
        options = chart_options("Band, from the nearest", "Cases") | {"show_legend": True, "xticks": list(x)}
        self._chart.show(layers, options | {"legend_position": "top"}, len(bands))


class InquiryView(AreaView):
    question = METHOD.question
    parts_type = InquiryParts
    marking = ("alpha",)

    @classmethod
    def on_site(cls, method: Method, data: Any = None, **settings: Any) -> View:
        if data is None:
            data, settings = example_registry(), {"study_area": "Fort Dodge, IA"} | settings
        return super().on_site(method, data, **settings)

    def awaited(self) -> str:
        if self.model.study_area is not None or self.model.source is not None:
            return ""
        if self.model.radius is not None:
            return "Type the source, or click it on the map."
        return "Type the name of a town or an area, or click areas on the map."

    def before_opening(self) -> dict[str, Any]:
        """Default to the middle area for an older URL that has settings but no place, as the page once opened there."""
        return {"study_area": _middle(self.data)} if self.awaited() else {}

    def on_screen(self) -> list[str]:
        """The study area that the map shows."""
        return self.result.study_area if self.result and self.result.data is self.data else []

    def giving_way(self, replaced: Mapping[str, Any]) -> dict[str, Any]:
        """A place is either areas, or a source with a radius. Setting one clears the other."""
        model = self.model
        if replaced.keys() & {"source", "radius"} and model.radius is not None and model.study_area:
            return {"study_area": None} | ({"source": model.study_area[0]} if model.source is None else {})
        if "study_area" in replaced and model.study_area:
            return {"source": None, "radius": None}
        if "radius" in replaced and model.radius is None and model.study_area is None:
            return {"study_area": self.on_screen() or None, "source": None}
        return {}


def _disease_help(data: AreaData) -> str:
    outcome = data.subject.outcome
    return f"If this is empty, the reports say “{outcome}”." if outcome else Inquiry.param.disease.doc


def _town(report: InquiryReport) -> str:
    if not (figures := report.town_figures()):
        return ""
    title = tag("h3", f"{towns_of(report.result)} alone", class_="heading", style="margin: 8px 0 2px")
    return title + _compact(facts(figures)) + tag("p", REST_AS_USUAL, class_="help")


def _compact(table: str) -> str:
    """Wrap `table` in the small type of a cluster card, so that it fits in a notebook cell."""
    return f'<div class="cluster">{table}</div>'


def _help(text: str) -> Any:
    return html(tag("p", text, class_="help"), margin=(-7, 0, 10, 0))


def _middle(data: AreaData) -> str:
    """Return the id of the most central area that has anybody at risk."""
    distances = np.hypot(*(data.xy - np.median(data.xy, axis=0)).T)
    return data.column("id")[np.where(data.column("expected") > 0, distances, np.inf).argmin()]
