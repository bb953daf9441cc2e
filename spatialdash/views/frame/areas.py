"""What the dashboards of counts by area share: the choice of data, and the controls of circles and covariates."""

import threading
from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any, ClassVar

import panel as pn

from ... import datasets
from ...data.areas import AreaData
from ...data.errors import as_note
from ...data.phrases import counted
from ...data.points import PointData
from ...datasets.fetched import already_fetched
from ...models.areas import AreaModel, as_areas
from ...models.checks import Advice, Check
from ...models.method import Method
from ...models.results import report_of
from ...models.wording import noun_of
from ...models.zone_settings import USUAL_AREAS
from ...outputs.tables import tag
from ..controls.widgets import distance_slider, section
from ..live import Layer
from ..maps.areas import AreaMap
from ..maps.canvas import Canvas
from ..maps.row import MapRow
from ..text import html
from .dashboard import Dashboard
from .runner import Run, State, once

Examples = Mapping[str, AreaData | PointData]
_MANY_AREAS = 10_000
# Every visitor shares these.
example_registry, example_points = cache(datasets.synthetic_registry), cache(datasets.synthetic_points)
_example_outbreak = cache(datasets.synthetic_outbreak)


class AreaDashboard(Dashboard):
    """The dashboard of a model of counts by area. `examples` are data sets to switch between."""

    reshaping: ClassVar[tuple[str, ...]] = ("areas",)
    by_period: ClassVar[bool] = False
    map_type: ClassVar[type[AreaMap]] = AreaMap
    example_fractpop: ClassVar[float | None] = None  # on the bundled examples, in place of the model's default
    has_outbreak_example: ClassVar[bool] = False
    n_maps: ClassVar[int] = 1  # more stand side by side, in `map_row`
    bars_below: ClassVar[bool] = False
    refits_to_suppress: ClassVar[bool] = False  # then a new threshold starts a run, so that it holds up no other page

    def __init__(self, model: AreaModel[Any], examples: Examples | None = None) -> None:
        self.examples = examples or {}
        self._area_map: Any = None
        super().__init__(model)

    @classmethod
    def on_site(cls, method: Method, data: Any = None, **settings: Any) -> Dashboard:
        examples: dict[str, Any] = {} if data is not None else dict(_examples())
        if examples and "points" in method.takes:
            examples["Synthetic cases and controls"] = example_points()
        if examples and cls.has_outbreak_example:
            examples["Synthetic outbreak, over ten years"] = _example_outbreak()
        examples |= cls.more_examples() if examples else {}
        data = next(iter(examples.values()), data)
        start = cls.starting_settings(as_areas(data))
        # On a visitor's own data, the examples' fractpop could be less than one of a few areas holds.
        if cls.example_fractpop and (examples or len(data) > _MANY_AREAS):
            start["fractpop"] = cls.example_fractpop if examples else 0.01
        return cls(method.model(data, **start | method.project_settings(data) | settings), examples)

    @classmethod
    def more_examples(cls) -> dict[str, Any]:
        """The examples that only this page offers."""
        return {}

    @classmethod
    def starting_settings(cls, data: AreaData) -> dict[str, Any]:
        """The settings that depend on the data, with which a page opens."""
        return {}

    @property
    def data(self) -> AreaData:
        """The areas that the model has now."""
        return as_areas(self.model.areas)

    def sidebar(self) -> list[Any]:
        data = self.data
        about = f"{counted(len(data), data.noun)} and {counted(data.column('cases').sum(), noun_of(data))}."
        about += f" From {data.credit}." if data.credit else ""
        if self.examples:
            source = self.filters and self.filters.source  # the present example may have only some of its rows
            examples = {name: self.model.areas if own is source else own for name, own in self.examples.items()}
            choice = self.controls.select(self.model, "areas", examples, label="Example", help=about)
        else:
            choice = html(tag("p", data.title) + tag("p", about, class_="help"), margin=(0, 0, 12, 0))
        return [section("Data"), choice, *self.row_controls, *self.settings()]

    def settings(self) -> list[Any]:
        """The model's own controls."""
        raise NotImplementedError

    def maps(self) -> Any:
        if self.n_maps == 1:
            return super().maps()
        self.map_row = MapRow(self.map, self.n_maps, self.host.schedule, bars_below=self.bars_below)
        return self.map_row.layout

    def sketch(self) -> tuple[Canvas, Mapping[str, Layer]] | None:
        if self.data.noun != "area":  # where people live may be shown only as a result allows
            return None
        area_map = AreaMap(self.data)
        area_map.prepare()
        return area_map.canvas, area_map.blank()

    def awaited(self) -> str:
        """What the user has to choose before anything can be run, as a request. Until then the map is blank."""
        return ""

    def clicks(self, area_map: Any) -> Sequence[Any]:
        """The hooks by which a click on the blank map makes that choice."""
        return ()

    def finished(self) -> Any:
        return None if self.awaited() else super().finished()

    def for_new_example(self) -> dict[str, Any]:
        """The settings that have to change with the data."""
        changes: dict[str, Any] = {name: None for name in ("radius", "size_by") if name in self.model.param}
        if getattr(self.model, "shape", None) == "flexible" and not self.data.has_polygons:
            changes["shape"] = "circle"
        if "covariates" in self.model.param:
            changes["covariates"] = [
                name for name in self.model.covariates if name in self.data.covariates(by_period=self.by_period)
            ]
        return changes | self.starting_settings(self.data)

    def covariate_controls(self) -> list[Any]:
        """A box for each column that could be a covariate."""
        meanings = self.data.meanings
        options = {
            f"{name}: {meanings[name]}" if name in meanings else name: name
            for name in self.data.covariates(by_period=self.by_period)
        }
        if not options and not self.model.covariates:
            none = tag("p", "The data has no other columns to use as covariates.", class_="help")
            return [html(none, margin=(0, 0, 12, 0))]
        return [self.controls.checklist(self.model, "covariates", options)]

    def circle_controls(self) -> list[Any]:
        """The limits on a circle besides fractpop, where the data allows them."""
        data, controls, model = self.data, self.controls, self.model
        limits = distance_range(data)
        made = controls.optional_slider(
            model,
            "radius",
            "Limit the radius",
            start=lambda: limits["step"] * round(limits["bounds"][1] / 5 / limits["step"]),
            label="Radius",
            **limits,
        )
        if data.is_standardized and data.has_population:
            options = {"The population": None, "The expected cases": "expected"}
            made.append(controls.select(model, "size_by", options, help=""))
        return made

    def shape_controls(self) -> list[Any]:
        """The shapes that the data allows, and what each needs."""
        controls, model = self.controls, self.model
        shapes = {"Circles": "circle", "Ellipses too": "ellipse"}
        shapes |= {"Flexible (any connected shape)": "flexible"} if self.data.has_polygons else {}
        penalties = {name.capitalize(): name for name in model.param.penalty.objects}
        sizes = {str(n): n for n in range(2, 19)}
        most = controls.select(
            model, "max_areas", sizes, help="Each added area doubles the time.", unset=lambda: USUAL_AREAS
        )
        return [
            controls.select(model, "shape", shapes),
            controls.when(model, lambda: model.shape == "ellipse", controls.select(model, "penalty", penalties)),
            controls.when(model, lambda: model.shape == "flexible" or model.max_areas is not None, most),
        ]

    def simulations_control(self) -> Any:
        """The number of Monte Carlo replicates, and whether a test checks its assumptions."""
        made = [self.controls.select(self.model, "n_simulations", {f"{n:,}": n for n in (99, 999, 9999, 99999)})]
        if "checks" in self.model.param and self.data.noun == "area":
            made.append(self.controls.checkbox(self.model, "checks", help=""))
        return pn.Column(*made, sizing_mode="stretch_width")

    def map_of(self, result: Any) -> Any:
        """The map of a result's data, which is projected only once."""
        area_map = self._area_map  # which `prepare` may replace from another thread
        if area_map is None or (area_map.data, area_map.suppress) != (result.data, result.suppress):
            area_map = self._area_map = self.map_type(result.data, result.suppress)
        return area_map

    def prepare(self, result: Any) -> None:
        if self._area_map is None or self._area_map.data is not result.data:
            self.map_of(result).prepare()
        if self.refits_to_suppress and result.suppress:
            report_of(result).table("areas")

    def _restart(self, agreed: bool = False) -> None:
        if not self.awaited():
            return super()._restart(agreed)
        self._has_step = threading.Event()
        self._has_step.set()  # a sketch would take no clicks
        self._runner.start(once(partial(self._prepared_map, self.data)), is_visitors=self._is_visitors)
        self._report("running", None)

    def _prepared_map(self, data: AreaData) -> AreaMap:
        area_map = self._area_map
        if area_map is None or area_map.data is not data:
            area_map = self._area_map = self.map_type(data, self.model.suppress)
            area_map.prepare()
        return area_map

    def _publish(self, run: Run) -> None:
        with pn.io.hold():
            if isinstance(area_map := run.result, AreaMap):
                self.result = None
                options = area_map.canvas.live_options(*self.clicks(area_map))
                self.map.show(area_map.blank(), options, (area_map, "blank"))
                self._make_room(area_map.canvas)
                self._report("waiting", None)
            else:
                super()._publish(run)

    def _report(self, state: State, result: Any, error: Exception | None = None) -> None:
        if state == "waiting" or (result is not None and self._below.styles.get("opacity") == "0"):
            for part in (self._below, *self._maps[1:]):  # they keep their room, so that the map does not jump
                part.styles = part.styles | {"opacity": "0" if state == "waiting" else "1"}
        super()._report(state, result, error)

    def _only_marks(self, names: set[str]) -> bool:
        return super()._only_marks(names) and not (self.refits_to_suppress and "suppress" in names)

    def warnings(self, result: Any) -> Sequence[str]:
        offered = _remedy(result)
        on_page = {check.warning.code: _with_button(check, offered) for check in getattr(result, "failed_checks", ())}
        return [on_page.get(as_note(note).code, note) for note in super().warnings(result)]

    def offer(self, result: Any) -> str:
        return remedy.label if (remedy := _remedy(result)) else ""

    def accept(self) -> None:
        if self.state == "final" and (remedy := _remedy(self.result)):
            self.model.param.update(dict(remedy.settings))

    def _status_text(self, state: State, result: Any, error: Exception | None) -> str:
        if state == "waiting":
            return self.awaited()
        text = super()._status_text(state, result, error)
        passed = getattr(result, "checks", {}).get("passed", ())
        return f"{text} Checks passed: {sum(passed)} of {len(passed)}." if len(passed) else text

    def _changed(self, *events: Any) -> None:
        if self.examples and self.has_new_data and any(event.name == "areas" for event in events):
            self.model.param.update(self.for_new_example())
        if [event.name for event in events] == ["shape"] and events[0].old == "flexible":
            self.model.max_areas = None  # it would cut circles short
        super()._changed(*events)


def _remedy(result: Any) -> Advice | None:
    """The first advice that a button can follow."""
    return next((check.advice for check in getattr(result, "failed_checks", ()) if check.advice.settings), None)


def _with_button(check: Check, offered: Advice | None) -> str:
    """A failed check's warning, with a button's name in place of the keywords for a script."""
    if not check.advice.settings:
        return check.finding
    if check.advice.is_reassuring:  # the button is then no urgent matter
        button = f" Press “{check.advice.label}” to let it also decide which clusters are significant." * (
            check.advice == offered
        )
        return f"{check.statement} {check.advice.in_words}{button}"
    if check.advice != offered:
        return f"{check.statement} Its remedy is offered after “{offered and offered.label}”."
    return f"{check.statement} Press “{check.advice.label}”."


def distance_range(data: AreaData) -> dict[str, Any]:
    """Round bounds and a step for a slider of distances up to half of the map."""
    return distance_slider(data.ground.span or 1.0, 0.5) | {"unit": data.distance_unit}


@cache
def _examples() -> dict[str, AreaData]:
    bundled = {
        "Leukemia, New York": datasets.new_york(),
        "Sudden infant deaths, N. Carolina": datasets.north_carolina(),
    }
    return bundled | {areas.title: areas for areas in already_fetched()}
