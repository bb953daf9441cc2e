"""The model-based detection dashboard: its view and the parts that draw it."""

from collections.abc import Generator, Mapping
from typing import Any

from ...data.areas import AreaData
from ...models.results import Shown
from ...outputs.tables import facts, grid, tag
from ...views.controls.widgets import menu, section
from ...views.frame.areas import AreaView
from ...views.parts.clusters import ClusterParts
from ...views.parts.details import scrolling, tabs
from ...views.text import html
from . import METHOD
from .families import FAMILIES
from .refit_panel import RefitPanel
from .report import coefficient_columns, diagnostic_facts
from .result import GLMResult
from .window_controls import center_controls, center_on_click, period_controls

_COLORINGS = {"Observed ÷ expected": "smr", "Residuals": "residual"}
_REFIT_TAB = 3


class GLMParts(ClusterParts):
    """The adjusted and unadjusted maps, above tabs for the clusters, the baseline and its diagnostics."""

    n_maps = 2
    least_details = 170
    column_help = {
        "Rel. risk": "Relative risk against the baseline. The scan's is against the rest of the map, and so is higher",
        "LLR": "Log-likelihood ratio against the baseline: the strength of the evidence. It differs from the scan's",
        "Nominal p": "Not adjusted for multiple testing, so far too small. It is for comparison with DClusterm only",
    }
    caveat = (
        "Trust the p-value, which is adjusted for multiple testing. The nominal p is not, and is below 0.05 on almost "
        "any map. A cluster that a covariate explains is still an excess: the covariate may be its cause."
    )

    def build(self) -> None:
        super().build()
        self._coefficients, self._diagnostics, self._refit = html(), html(), RefitPanel(self.host.schedule)
        self._coloring = menu("What the map shows", _COLORINGS, 170)
        self._coloring.param.watch(lambda event: self.redraw(), "value")
        self._tabs = tabs(
            ("Clusters", self.table),
            ("Coefficients", scrolling(self._coefficients)),
            ("Diagnostics", scrolling(self._diagnostics)),
            ("Refit with the clusters", scrolling(self._refit.layout)),
            share=1,
        )
        self._tabs.param.watch(lambda event: self.host.schedule(lambda: self._show_refit(self.result)), "active")

    def settings(self) -> list[Any]:
        model, controls = self.model, self.controls
        self._coloring.options = {"Prevalence": "prevalence"} | _COLORINGS if self.data.is_prevalence else _COLORINGS
        return [
            *self._baseline_controls(),
            section("Search"),
            controls.slider(model, "fractpop"),
            controls.slider(model, "alpha"),
            *period_controls(controls, model),
            section("Circles"),
            *center_controls(controls, model),
            *self.circle_controls(),
            controls.slider(model, "min_areas"),
            self.simulations_control(),
        ]

    def _baseline_controls(self) -> list[Any]:
        model, controls, data = self.model, self.controls, self.data
        if model.baseline is not None:
            return [html(tag("p", "The baseline is your own fit."))]
        families = {family.label: name for name, family in FAMILIES.items() if family.suits(data)}
        groups = {"None": None, "For each area": "id"} | {f"For each {name}": name for name in data.groupings()}
        random = controls.select(model, "random_effect", groups, help="")
        controls.when(model, lambda: FAMILIES[model.family].takes_random_effect, random)
        return [*self.covariate_controls(), controls.select(model, "family", families, help=""), random]

    def tools(self) -> list[Any]:
        return [*super().tools(), self._coloring]

    def maps(self) -> Any:
        row = super().maps()
        self.map_row.reverse()  # the unadjusted map comes first
        return row

    def describe(self, result: Any) -> str:
        family = FAMILIES[result.diagnostics.family].label
        random = " with random intercepts" if result.settings["random_effect"] else ""
        return f"{family}{random}, {super().describe(result)}"

    def show(self, result: Any) -> None:
        super().show(result)
        self._coefficients.object = grid(coefficient_columns(result))
        self._diagnostics.object = facts(diagnostic_facts(result))
        self._show_refit(result)

    def close(self) -> None:
        self._refit.show(None)
        super().close()

    def draw_map(self, result: Any, row: int | None) -> None:
        glm_map, kind, period = self.map_of(result), self._kind(result), self.timeline.period
        maps = {"": self.layers_of(result, row, kind)}
        if result.unadjusted is not None:
            maps = {
                f"Adjusted for {', '.join(result.settings['covariates'])}": maps[""],
                "Unadjusted": glm_map.layers(result.unadjusted, None, kind, period),
            }
        self.map_row.show(glm_map.canvas, maps, (glm_map, kind, len(maps)), [center_on_click(self.model, glm_map)])

    def _show_refit(self, result: GLMResult | None) -> None:
        self._refit.show(result if self._tabs.active == _REFIT_TAB else None)

    def tables(self) -> list[Any]:
        return [self._tabs]

    def shown(self) -> Shown:
        return super().shown()._replace(kinds=(self._kind(self.result),))

    def _kind(self, result: GLMResult) -> str:
        return self._coloring.value if self._coloring.value in result.areas else "smr"  # the result may be stale


class GLMView(AreaView):
    question = METHOD.question
    parts_type = GLMParts
    reshaping = ("areas", "baseline")
    marking = ("alpha",)
    by_period = True
    example_fractpop = 0.15
    has_outbreak_example = True

    @classmethod
    def starting_settings(cls, data: AreaData) -> dict[str, Any]:
        return {"family": "binomial"} if data.is_crude_prevalence else {}

    def for_new_example(self) -> dict[str, Any]:
        unset = dict.fromkeys(("random_effect", "baseline", "centers", "step", "start", "end", "max_duration"))
        family = {} if FAMILIES[self.model.family].suits(self.data) else {"family": "poisson"}
        return super().for_new_example() | unset | family

    def steps(self) -> Generator[Any, None, None]:
        return self.model.comparison_steps(self.result and (self.result.unadjusted or self.result))

    def giving_way(self, replaced: Mapping[str, Any]) -> dict[str, Any]:
        """Clear a setting that conflicts with one that has just changed."""
        model, changes = self.model, dict[str, Any]()
        if "family" in replaced and "random_effect" not in replaced and not FAMILIES[model.family].takes_random_effect:
            changes["random_effect"] = None
        if "step" in replaced and "centers" not in replaced and model.step is not None:
            changes["centers"] = None
        return changes
