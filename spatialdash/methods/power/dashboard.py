"""The dashboard."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import panel as pn

from ... import datasets
from ...data.errors import DataError
from ...data.window import Window, read_window
from ...models.method import Method
from ...models.surfaces import is_calibrated
from ...outputs.tables import tag
from ...views.chart_parts import chart_options
from ...views.charts import curve
from ...views.controls.surfaces import smoothing_controls, test_controls
from ...views.controls.widgets import Controls, button, menu, section, with_help
from ...views.frame.dashboard import Dashboard
from ...views.frame.details import MethodsBox, flexible, titled
from ...views.live import LiveFigure
from ...views.maps.grids import GridMap
from ...views.text import html
from . import METHOD
from .maps import POWER_KINDS, power_layers
from .model import PowerStudy
from .place_controls import PlaceControls
from .report import PowerReport
from .result import PowerResult
from .sampler_controls import SamplerControls
from .size_panel import SizePanel

_OWN_DESIGN = "Your own design"
_FALSE_POSITIVE_KINDS = {
    "Wrongly called low": "power_lower_tail",
    "Wrongly called high": "power",
    "Wrongly called either": "power_two_sided",
}


class PowerDashboard(Dashboard):
    """A map of power, with a pinned one beside it. `designs` are studies to offer as presets."""

    question = METHOD.question
    step_name = "simulation"
    reshaping = ("cases", "controls", "window", "crs", "samplers")
    caveat = "This simulates the design as you describe it. If people live elsewhere, the power differs."

    def __init__(self, model: PowerStudy, about: str = "", designs: Sequence[Any] = ()) -> None:
        self._designs = {f"{d.cases.total:,} cases, {d.controls.total:,} controls": d for d in designs}
        self._matched = _OWN_DESIGN
        self._grid_map: GridMap | None = None
        self._groups = {group: SamplerControls(model, group) for group in ("cases", "controls")}
        self._place = PlaceControls(model, self._forget_centers)
        self._tabs = pn.Tabs(
            *((name, pn.Column(sizing_mode="stretch_width", margin=(8, 0))) for name in ("Design", "Test", "Place")),
            sizing_mode="stretch_width",
            styles={"flex-shrink": "0"},
        )
        self._preset = pn.widgets.Select(label="The paper's designs", options=[_OWN_DESIGN, *self._designs])
        self._preset.param.watch(self._choose_design, "value")
        self._presets = [with_help(self._preset, about)] if designs else []
        self._kind = menu("What the map shows", _FALSE_POSITIVE_KINDS if model.null else POWER_KINDS, 190, (0, 8, 0, 0))
        self._kind.param.watch(lambda event: self.host.schedule(self._draw), "value")
        self._pin = button("Pin", self._toggle_pin)
        self._pinned = LiveFigure()
        self._pinned_result: PowerResult | None = None
        self._caption = html(visible=False)
        self._pinned.pane.visible = False
        self._window: Window | None = None
        self._lasting = Controls()  # those that outlive a change of sampler, as rebuilding them all is slow
        self._switches = pn.Column(width=270, margin=(0, 0, 0, 16))
        self._facts = html()
        self._areas = LiveFigure()
        super().__init__(model)

    @classmethod
    def on_site(cls, method: Method, data: Any = None, **settings: Any) -> Dashboard:
        # The paper's 10,000 simulations are one choice away. A simulated study has no counts to suppress.
        study = datasets.fort_dodge().copy(n_simulations=1000, workers=settings.get("workers"))
        designs = [datasets.fort_dodge(n_cases=a, n_controls=b) for a, b in datasets.FORT_DODGE_DESIGNS]
        return cls(study, "Lymphoma near a feedlot, Fort Dodge, Iowa.", designs)

    def sidebar(self) -> list[Any]:
        try:
            window = read_window(self.model.window, self.model.crs)
        except DataError:  # the run reports it
            window = None
        if window is None or window != self._window:
            self._window = window
            self._build_lasting(window)
        groups = [group.build(window) for group in self._groups.values()] if window else []
        self._tabs[0].objects = [*self._presets, *groups, self._alpha]
        self._match_preset()
        return [self._tabs]

    def _build_lasting(self, window: Window | None) -> None:
        model, controls = self.model, self._lasting
        controls.release()
        controls.watch(model, ["null"], self._name_kinds)
        self._alpha = controls.slider(model, "alpha")
        self._tabs[1].objects = [
            controls.checkbox(model, "null"),
            *test_controls(controls, model),
            controls.slider(model, "threshold"),
            controls.select(model, "n_simulations", {f"{n:,}": n for n in (200, 1000, 10_000)}),
            section("Smoothing"),
            *(smoothing_controls(controls, model, window, self._bandwidth) if window else []),
        ]
        self._tabs[2].objects = self._place.build(window)
        self._switches.objects = [controls.checkbox(model, "redraw_cases").clone(margin=0)]

    def beside_finding(self) -> list[Any]:
        return [self._switches]

    def tools(self) -> list[Any]:
        again = button(
            "Another draw", lambda: setattr(self.model, "seed", (self.model.seed or 0) + 1), margin=(0, 8, 0, 0)
        )
        return [self._kind, again, self._pin]

    def maps(self) -> pn.Column:
        both = pn.Row(self.map.pane, self._pinned.pane, sizing_mode="stretch_both")
        return pn.Column(self._caption, both, sizing_mode="stretch_both", min_height=300)

    def details(self) -> list[Any]:
        self._size = SizePanel(self.model, self.host.schedule, self._show_size)
        self._methods = MethodsBox()
        tabs = pn.Tabs(
            ("Sample size", self._size.layout),
            ("The simulated studies", self._facts),
            ("Methods paragraph", self._methods.layout),
            sizing_mode="stretch_both",
            styles=flexible(2) | {"overflow": "auto"},
        )
        self._charts = (
            titled("The area with that much power", self._areas.pane, share=1, margin=(0, 0, 0, 16)),
            titled("Power against the number of cases", self._size.chart.pane, share=1, margin=(0, 0, 0, 16)),
        )
        self._charts[1].visible = False
        return [tabs, *self._charts]

    def describe(self, result: PowerResult) -> str:
        return f"{'calibrated' if is_calibrated(result.settings) else 'asymptotic'} test, {super().describe(result)}"

    def show(self, result: PowerResult) -> None:
        self._draw(result)
        levels = np.arange(5, 101)
        areas = np.array([result.powered_area(level / 100) for level in levels])
        self._areas.show(
            curve(levels, areas, 100 * result.threshold, "Enough"),
            chart_options("Power of at least (%)", result.area_unit),
            result.area_unit,
        )
        self._facts.object = PowerReport(result).sections()["Figures"]
        self._show_size(result)

    def close(self) -> None:
        self._size.reset()
        for controls in (self._lasting, *(group.controls for group in self._groups.values())):
            controls.release()
        super().close()

    def _changed(self, *events: Any) -> None:
        self._size.reset()
        self._match_preset()
        super()._changed(*events)

    def _draw(self, result: PowerResult | None = None) -> None:
        if (result := result or self.result) is None:
            return
        if self._grid_map is None or self._grid_map.window != result.window:
            self._grid_map = GridMap(result.window)
        grid_map = self._grid_map
        kind = self._kind.value
        subject = (grid_map, kind, result.settings["null"], result.settings["resolution"])
        options = grid_map.canvas.live_options(partial(self._place.listen, result.window))
        self.map.show(power_layers(grid_map, result, kind), options, subject)
        pinned = self._pinned_result
        if pinned and not self._pinned.shows((subject, pinned)):  # it does not change while the other is updated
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
        self._pin.label = "Unpin" if result else "Pin"
        self.host.schedule(self._draw)

    def _show_size(self, result: PowerResult | None = None) -> None:
        size = self._size.result
        result = result or self.result
        self._charts[0].visible = size is None and not (result and result.settings["null"])
        self._charts[1].visible = size is not None
        self._methods.show(size if size and size.final else result)

    def _bandwidth(self) -> float | None:
        return self.result and self.result.simulations["bandwidth"].mean()

    def _forget_centers(self) -> None:
        for group in self._groups.values():
            group.forget()

    def _match_preset(self) -> None:
        def design(study: PowerStudy) -> tuple[str, str]:
            return repr(study.cases), repr(study.controls)

        matches = (
            name
            for name, preset in self._designs.items()
            if design(preset) == design(self.model) and read_window(preset.window, preset.crs) == self._window
        )
        self._matched = self._preset.value = next(matches, _OWN_DESIGN)

    def _choose_design(self, event: Any) -> None:
        if event.new in self._designs and event.new != self._matched:
            self._place.restore(self._designs[event.new])

    def _name_kinds(self, *events: Any) -> None:
        """With no cluster, power is a rate of false positives, and the lower tail's is the one to see first."""
        kinds = _FALSE_POSITIVE_KINDS if self.model.null else POWER_KINDS
        self._kind.param.update(options=kinds, value=next(iter(kinds.values())))
