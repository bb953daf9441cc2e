"""The dashboard."""

from typing import Any

import numpy as np

from ...data.areas import AreaData
from ...data.errors import DataError
from ...models.gazetteer import Gazetteer
from ...models.method import Method
from ...outputs.tables import facts, grid, tag
from ...views.controls.place_box import PlaceBox, as_source
from ...views.controls.widgets import section
from ...views.frame.areas import AreaDashboard, Examples, distance_range, example_registry
from ...views.frame.dashboard import Dashboard
from ...views.frame.details import flexible, heading
from ...views.frame.runner import State
from ...views.maps.finder import Finder
from ...views.text import html
from . import METHOD
from .findings import towns_of
from .maps import InquiryMap
from .model import Inquiry
from .report import FOR_RESIDENTS, REST_AS_USUAL, InquiryReport
from .result import InquiryResult

_ABSENT = {"period": "The data has no periods.", "stratum": "The data has no strata, such as age and sex."}
_SMALL_PART = 0.05  # of the areas. The map zooms to a place that was typed if its bands hold fewer.


class InquiryDashboard(AreaDashboard):
    """A map on which to choose the place, beside its figures and over the same by period, stratum and distance."""

    question = METHOD.question
    map_type = InquiryMap
    marking = ("alpha",)
    details_height = 200
    format_names = {".html": ("Technical appendix", "appendix"), FOR_RESIDENTS: ("Page for residents", "")}
    caveat = (
        "The map shows no rates, so that you can draw the place without them. Trying places until one is significant "
        "is multiple testing. The page for residents always suppresses small counts."
    )

    def __init__(self, model: Inquiry, examples: Examples | None = None) -> None:
        self._figures = html(
            sizing_mode="stretch_height",
            width=290,
            margin=(18, 0, 0, 12),
            styles={"overflow-y": "auto", "min-height": "0", "contain": "size"},
        )
        scrolling: dict[str, Any] = {"sizing_mode": "stretch_both", "styles": flexible() | {"overflow-y": "auto"}}
        self._tables = {name: html(**scrolling, margin=(0, 12, 0, 0)) for name in ("period", "stratum", "distance")}
        self._name = PlaceBox("Town or area", self._take_name, lambda work: self.host.schedule(work))
        self._zooms = False
        super().__init__(model, examples)

    @classmethod
    def on_site(cls, method: Method, data: Any = None, **settings: Any) -> Dashboard:
        if data is None:
            data, settings = example_registry(), {"study_area": "Fort Dodge, IA"} | settings
        return super().on_site(method, data, **settings)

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

    def awaited(self) -> str:
        if self.model.study_area is not None or self.model.source is not None:
            return ""
        if self.model.radius is not None:
            return "Type the source, or click it on the map."
        return "Type the name of a town or an area, or click areas on the map."

    def clicks(self, area_map: Any) -> list[Any]:
        area_map.canvas.finder = Finder(area_map.canvas.viewport.whole, None)  # one box for a place's name is enough
        return [area_map.on_click(self._toggle), area_map.on_place(self._put_source)]

    def before_opening(self) -> dict[str, Any]:
        """An address with other settings and no place was made when the page opened on the middle of the map."""
        return {"study_area": _middle(self.data)} if self.awaited() else {}

    def beside_map(self) -> list[Any]:
        return [self._figures]

    def details(self) -> list[Any]:
        return list(self._tables.values())

    def describe(self, result: InquiryResult) -> str:
        return f"seed {result.seed}"

    def prepare(self, result: InquiryResult) -> None:
        super().prepare(result)
        if result.final:
            InquiryReport(result).figures()  # the detectable ratio takes several fits, and the result keeps it

    def show(self, result: InquiryResult) -> None:
        inquiry_map, place = self.map_of(result), result.place
        options = inquiry_map.canvas.live_options(*self.clicks(inquiry_map))
        self.map.show(inquiry_map.layers(result), options, (inquiry_map, len(place.limits)))
        if self._zooms:
            near = place.bands < len(place.limits)
            inquiry_map.go_to(result.data.column("id")[near] if near.mean() < _SMALL_PART else None)
            self._zooms = False
        report = InquiryReport(result)
        reference = tag("p", f"Compared with {result.reference}.", class_="help", style="margin-top: 6px")
        self._figures.object = heading("The study area") + _compact(facts(report.figures())) + reference + _town(report)
        findings = {"period": report.trend_finding(), "distance": report.distance_finding()}
        tables = report.breakdowns()
        for name, pane in self._tables.items():
            body = grid(tables[name]) if name in tables else tag("p", _ABSENT[name], class_="help")
            tests = tag("p", findings[name], class_="help") if findings.get(name) else ""
            pane.object = heading(f"By {name}") + tests + _compact(body)

    def _status_text(self, state: State, result: Any, error: Exception | None) -> str:
        if state == "final" and not result.n_planned:
            return "Final: nothing had to be simulated."
        return super()._status_text(state, result, error)

    def _changed(self, *events: Any) -> None:
        """A place is either areas, or a source with a radius. Setting one clears the other."""
        model, names = self.model, {event.name for event in events}
        if names & {"source", "radius"} and model.radius is not None and model.study_area:
            start = {"source": model.study_area[0]} if model.source is None else {}
            model.param.update(start, study_area=None)
        elif "study_area" in names and model.study_area:
            model.param.update(source=None, radius=None)
        elif "radius" in names and model.radius is None and model.study_area is None:
            model.param.update(study_area=self._on_screen() or None, source=None)
        self._show_name()
        super()._changed(*events)

    def _on_screen(self) -> list[str]:
        return self.result.study_area if self.result and self.result.data is self.data else []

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
        try:  # from the model, as the map may not have caught up with the last click
            rows = [row for name in self.model.study_area or () for row in self._gazetteer.find(name).rows]
            chosen = set(self.data.column("id")[rows])
        except DataError:
            chosen = set(self._on_screen())
        self.model.study_area = chosen ^ {id} or chosen


def _disease_help(data: AreaData) -> str:
    outcome = data.subject.outcome
    return f"If this is empty, the reports say “{outcome}”." if outcome else Inquiry.param.disease.doc


def _town(report: InquiryReport) -> str:
    if not (figures := report.town_figures()):
        return ""
    title = tag("h3", f"{towns_of(report.result)} alone", class_="heading", style="margin: 8px 0 2px")
    return title + _compact(facts(figures)) + tag("p", REST_AS_USUAL, class_="help")


def _compact(table: str) -> str:
    """In the small type of a cluster's card, so that it fits in a notebook's cell."""
    return f'<div class="cluster">{table}</div>'


def _help(text: str) -> Any:
    return html(tag("p", text, class_="help"), margin=(-7, 0, 10, 0))


def _middle(data: AreaData) -> str:
    """The area in the middle of the map, of those in which anybody is at risk."""
    distances = np.hypot(*(data.xy - np.median(data.xy, axis=0)).T)
    return data.column("id")[np.where(data.column("expected") > 0, distances, np.inf).argmin()]
