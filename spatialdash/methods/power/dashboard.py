"""The view of a power study, and the parts that draw it."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import panel as pn
import param

from ... import datasets
from ...data.errors import DataError
from ...data.window import Window, read_window
from ...models.method import Method
from ...models.results import Shown
from ...models.surfaces import is_calibrated
from ...outputs.tables import tag
from ...sampling import Exposed, Fixed
from ...views.chart_parts import chart_options
from ...views.charts import Chart, curve
from ...views.controls.surfaces import smoothing_controls, test_controls
from ...views.controls.widgets import Controls, button, distance_slider, menu, section, with_help
from ...views.frame.view import View
from ...views.maps.grids import GridMap
from ...views.maps.live_map import LiveMap
from ...views.parts.base import Drawing, Parts
from ...views.parts.details import CopyBox, heading, methods_of, scrolling, side_by_side, titled
from ...views.text import THEME, html
from . import METHOD
from .charts import AXES, bars, curve_layers, search_layers
from .curves import PowerCurves
from .exposure_controls import exposure_sliders, has_exposure_sliders, is_same_population
from .maps import POWER_KINDS, power_layers
from .model import PowerStudy
from .place_controls import PlaceControls
from .planning_panel import PlanningPanel
from .populations import inputs_of, why_no_population
from .report import PowerReport
from .result import WEAK_TEST, PowerResult
from .sampler_controls import SamplerControls
from .sizing import SampleSizeResult

_OWN_DESIGN = "Your own design"
# The settings that define a design, as opposed to the precision, seed and workers of its simulation.
_OF_A_DESIGN = sorted(
    set(PowerStudy.param) - {"name", "seed", "workers", "n_simulations", "n_null_simulations", "resolution"}
)
_FALSE_POSITIVE_KINDS = {
    "Wrongly called low": "power_lower_tail",
    "Wrongly called high": "power",
    "Wrongly called either": "power_two_sided",
}


class PowerParts(Parts):
    """A map of power, beside the power of each analysis."""

    step_name = "simulation"
    shares = (1, 1)
    details_share = 0
    least_details = 114
    has_chart_beside_map = True
    caveat = "This simulates the design as you describe it. If people live elsewhere, the power differs."

    def build(self) -> None:
        model, designs = self.model, self.view.designs
        self._matched = _OWN_DESIGN
        self._grid_map: GridMap | None = None
        self._groups = {group: SamplerControls(model, group) for group in ("cases", "controls")}
        self._place = PlaceControls(model, self._forget_centers)
        self._tabs = pn.Tabs(
            *((name, pn.Column(sizing_mode="stretch_width", margin=(8, 0))) for name in ("Design", "Test", "Place")),
            sizing_mode="stretch_width",
            styles={"flex-shrink": "0", "max-height": "none"},
            stylesheets=[THEME],
        )
        self._preset = pn.widgets.Select(label="Start from", options=[_OWN_DESIGN, *designs])
        self._preset.param.watch(self._choose_design, "value")
        self._presets = [with_help(self._preset, self.view.about)] if designs else []
        self._kind = menu("What the map shows", _FALSE_POSITIVE_KINDS if model.null else POWER_KINDS, 190)
        self._kind.param.watch(lambda event: self.redraw(), "value")
        self._pin = button("Pin", self._toggle_pin)
        self._pinned = LiveMap(self.view)
        self._pinned_result: PowerResult | None = None
        self._caption = html(visible=False)
        self._pinned.pane.visible = False
        self._window: Window | None = None
        self._lasting = Controls()  # controls that survive a change of sampler, as rebuilding is slow
        self._facts = html()
        self._bars, self._chart_title = html(), html(height=22)
        self._chart, self._areas = Chart(), Chart()
        self._side = pn.Column(self._bars, self._chart_title, self._chart.pane, sizing_mode="stretch_both")
        self._chart.pane.min_height = 200
        self._planning, self._methods = PlanningPanel(model, self.host.schedule, self._show_details), CopyBox()
        areas = titled("The area of the map with that much power", self._areas.pane, share=1)
        studies = side_by_side(titled("", scrolling(self._facts), share=1), areas, least=150)
        studies.sizing_mode = "stretch_width"
        self._pages = pn.Tabs(
            ("Sample size", self._planning.layout),
            ("The simulated studies", studies),
            ("Methods paragraph", self._methods.layout),
            sizing_mode="stretch_width",
            dynamic=True,
            stylesheets=[THEME],
        )
        self._pages.param.watch(lambda event: self.host.schedule(self._show_details), "active")
        self.view.param.watch(self._edited, "edited", onlychanged=False)

    def sidebar(self) -> list[Any]:
        model = self.model
        try:
            window = read_window(model.window, model.crs)
        except DataError:  # the run reports it
            window = None
        if window is None or window != self._window:
            self._window = window
            self._build_lasting(window)
        parts = [self._alpha]
        if window:
            first = self.view.inputs.get("study area")
            inputs = self.view.inputs if first and first.given_crs == window.given_crs else inputs_of(model)
            groups = [group.build(window, inputs) for group in self._groups.values()]
            if has_exposure_sliders(model):
                parts = [*exposure_sliders(self.controls, model, window), self._alpha, *groups]
            else:
                parts = [*groups, self._alpha]
        self._tabs[0].objects = [*self._presets, *parts, *self._spoilers]
        self._match_preset()
        return [self._tabs]

    def _build_lasting(self, window: Window | None) -> None:
        model, controls = self.model, self._lasting
        controls.release()
        controls.watch(model, ["null"], self._name_kinds)
        self._alpha = controls.slider(model, "alpha")
        self._spoilers = [section("What spoils a study"), controls.slider(model, "share_unlocated")]
        if window:
            reach = distance_slider(window.span, 0.1)
            limits = {"bounds": (0, reach["bounds"][1]), "step": reach["step"], "unit": window.unit}
            self._spoilers.insert(1, controls.slider(model, "geocoding_error", **limits))
        self._tabs[1].objects = [
            controls.slider(model, "threshold"),
            controls.select(model, "n_simulations", {f"{n:,}": n for n in (200, 1000, 10_000)}),
            controls.checkbox(model, "compare_analyses"),
            section("The map"),
            controls.checkbox(model, "redraw_cases"),
            controls.checkbox(model, "null"),
            *test_controls(controls, model),
            section("Smoothing"),
            *(smoothing_controls(controls, model, window, self._bandwidth) if window else []),
        ]
        self._tabs[2].objects = self._place.build(window)

    def tools(self) -> list[Any]:
        again = button("Another draw", lambda: setattr(self.model, "seed", (self.model.seed or 0) + 1))
        return [self._kind, again, self._pin]

    def describe(self, result: PowerResult) -> str:
        return f"{'calibrated' if is_calibrated(result.settings) else 'asymptotic'} test, {super().describe(result)}"

    def sketch(self) -> Drawing | None:
        return GridMap.blank(self._window, self.map) if self._window else None

    def prepare(self, result: PowerResult) -> None:
        if self.result is None or self.result.cell_size != result.cell_size:
            _ = result.grid  # computing it caches the cells' longitudes and latitudes

    def show(self, result: PowerResult) -> None:
        self._draw_maps(result)
        settings = result.settings
        title = tag("p", f"{'False positives' if settings['null'] else 'Power'} of each analysis", class_="heading")
        self._bars.object = (title + bars(result.by_analysis, result.threshold)) * settings["compare_analyses"]
        self._show_details(result)

    def _draw_maps(self, result: PowerResult) -> None:
        if self._grid_map is None or self._grid_map.window != result.window:
            self._grid_map = GridMap(result.window)
            if isinstance(cases := result.settings["cases"], Exposed) and len(result.sources) == 1:
                reach = max(5 * (cases.sigma or cases.radius / 2), 4 * result.recorded("bandwidth").mean())
                self._grid_map.canvas.viewport.open_on(result.sources[0, 0], result.sources[0, 1], reach)
        grid_map = self._grid_map
        kind = self._kind.value
        settings = result.settings
        subject = (grid_map, kind, settings["null"], settings["resolution"])
        options = grid_map.canvas.live_options(partial(self._place.listen, result.window))
        self.map.show(power_layers(grid_map, result, kind), options, subject)
        pinned = self._pinned_result
        if pinned and not self._pinned.has_drawn((subject, pinned)):  # the pinned map is not redrawn with the other
            # In the same window the two share their zoom, so that areas can be compared by eye.
            follower = pinned.window == result.window
            own = grid_map if follower else GridMap(pinned.window)
            options = own.canvas.live_options(follower=follower) | {"show_legend": False}
            self._pinned.show(power_layers(own, pinned, kind), options, (subject, pinned))

    def _toggle_pin(self) -> None:
        self._pinned_result = result = None if self._pinned_result else self.result
        if result:
            text = f"On the right, pinned{'' if result.final else ' before it was final'}: {result.summary}"
            self._caption.object = tag("p", text, class_="help")
        else:
            self._pinned.clear()
        self._pinned.pane.visible = self._caption.visible = bool(result)
        self._show_details()
        self._pin.label = "Unpin" if result else "Pin"
        self.redraw()

    def _show_details(self, result: PowerResult | None = None) -> None:
        """Chart the answer of any search beside the map, and fill the tab that is open."""
        answer, result = self._planning.answer, result or self.result
        if isinstance(answer, PowerCurves):
            title = "Power for each relative risk" if len(answer.relative_risks) > 1 else "Power"
            legend = {"show_legend": True, "legend_position": "bottom_right"}
            self._chart.show(curve_layers(answer), chart_options(*AXES) | legend, str(answer.relative_risks))
        elif isinstance(answer, SampleSizeResult):
            title = "The sizes tried"
            self._chart.show(search_layers(answer.curve, answer.goal), chart_options(*AXES), "search")
        else:
            title, answer = "", None
        self._chart_title.object = heading(title) if title else ""
        self._chart.pane.visible = bool(title)
        self._side.param.update(
            visible=bool(title or self._bars.object) and not self._pinned_result,
            styles={"flex": "1 1 auto", "width": f"{400 if title else 170}px"},  # a dashboard gives it no more
        )
        self._methods.show(methods_of(answer if answer and answer.final else result))
        if result is not None and self._pages.active == 1:
            self._facts.object = PowerReport(result).sections()["Figures"]
            levels = np.arange(5, 101)
            areas = np.array([result.powered_area(level / 100) for level in levels])
            options = chart_options("Power of at least (%)", result.area_unit)
            self._areas.show(curve(levels, areas, 100 * result.threshold, "Enough"), options, result.area_unit)

    def _bandwidth(self) -> float | None:
        return self.result and self.result.recorded("bandwidth").mean()

    def _forget_centers(self) -> None:
        for group in self._groups.values():
            group.forget()

    def _name_kinds(self, *events: Any) -> None:
        """Rename the map choices: with no cluster, power is a false-positive rate, and the lower tail comes first."""
        kinds = _FALSE_POSITIVE_KINDS if self.model.null else POWER_KINDS
        self._kind.param.update(options=kinds, value=next(iter(kinds.values())))

    def maps(self) -> pn.Column:
        both = pn.Row(self.map.pane, self._pinned.pane, sizing_mode="stretch_both")
        return titled(self._caption, both, share=1, width=320)

    def tables(self) -> list[Any]:
        return [self._pages]

    def charts(self) -> list[Any]:
        return [self._side]

    def shown(self) -> Shown:
        return Shown(kinds=(self._kind.value,), pinned=self._pinned_result)

    def also_saved(self) -> list[Any]:
        return [answer] if (answer := self._planning.answer) and answer.final else []

    def close(self) -> None:
        self._planning.close()
        for controls in (self._lasting, *(group.controls for group in self._groups.values())):
            controls.release()
        super().close()

    def _edited(self, event: Any) -> None:
        if "compare_analyses" in event.new:
            self._planning.suit_design()
        self._planning.reset()
        self._match_preset()

    def _match_preset(self) -> None:
        """Select the preset whose design matches every current setting, or else "Your own design"."""

        def design(study: PowerStudy) -> list[str]:
            return [repr(getattr(study, name)) for name in _OF_A_DESIGN if name not in ("window", "crs")]

        matches = (
            name
            for name, preset in self.view.designs.items()
            if design(preset) == design(self.model) and read_window(preset.window, preset.crs) == self._window
        )
        self._matched = self._preset.value = next(matches, _OWN_DESIGN)

    def _choose_design(self, event: Any) -> None:
        if event.new in self.view.designs and event.new != self._matched:
            self._place.restore(self.view.designs[event.new], _OF_A_DESIGN)


class PowerView(View):
    """The view of a power study. `designs` maps preset names to studies, and `about` is the preset menu's help."""

    question = METHOD.question
    parts_type = PowerParts
    reshaping = ("cases", "controls", "window", "crs", "samplers")
    opening = ("window", "crs", "cases", "controls", "alpha", "redraw_cases", "test", "compare_analyses")

    def __init__(
        self,
        model: PowerStudy,
        about: str = "",
        designs: Mapping[str, PowerStudy] | None = None,
        inputs: Mapping[str, Any] | None = None,
    ) -> None:
        self.about, self.designs = about, designs or {}
        self.inputs = inputs_of(model) if inputs is None else inputs
        self._cases_follow = _cases_follow(model)
        super().__init__(model)

    @classmethod
    def on_site(cls, method: Method, data: Any = None, **settings: Any) -> View:
        assert method.planned is not None
        study, inputs = method.planned(data)
        study.workers = settings.get("workers")  # a simulated study has no counts to suppress
        reason = "" if data is None else why_no_population(data)
        name = "Syracuse, New York" if data is None or reason else f"The population of {data.title or 'your data'}"
        designs = {name: study.copy()}
        for n_cases, n_controls in datasets.FORT_DODGE_DESIGNS:
            paper = datasets.fort_dodge(n_cases=n_cases, n_controls=n_controls)
            designs[f"Fort Dodge: {n_cases:,} cases, {n_controls:,} controls"] = paper
        about = "Click the map to move the source. The Fort Dodge designs are those of Buller et al. (2021)."
        return cls(study, f"{reason} {about}", designs, inputs)

    def before_opening(self) -> dict[str, Any]:
        """Return the defaults for a URL that does not spell out its design: the first design of Buller et al."""
        paper = datasets.fort_dodge()
        return {name: getattr(paper, name) for name in self.opening}

    def offer(self, result: PowerResult) -> str:
        if WEAK_TEST in result.warnings:
            return "Use the calibrated test"
        is_fixed = not (result.settings["redraw_cases"] or result.settings["null"])
        return "Redraw the cases" if is_fixed and not isinstance(result.settings["cases"], Fixed) else ""

    def accept(self) -> None:
        is_weak = self.result is not None and WEAK_TEST in self.result.warnings
        self.model.param.update({"test": "calibrated"} if is_weak else {"redraw_cases": True})

    def _changed(self, *events: Any) -> None:
        """Keep the cases' base population equal to the controls', or else a relative risk of 1 would make a cluster."""
        model, names = self.model, {event.name for event in events}
        of_controls = "controls" in names or any(event.obj in getattr(model.controls, "parts", ()) for event in events)
        if self._cases_follow and of_controls and "cases" not in names and model.controls is not None:
            with param.parameterized.discard_events(model.cases):
                model.cases.base = model.controls.copy()
            self.edited = {"cases"}
        self._cases_follow = _cases_follow(model)
        super()._changed(*events)


def _cases_follow(study: Any) -> bool:
    return isinstance(study.cases, Exposed) and is_same_population(study.cases.base, study.controls)
