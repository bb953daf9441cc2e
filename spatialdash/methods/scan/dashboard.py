"""The scan's dashboard: its view, controls, map and charts."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import panel as pn

from ...data.areas import AreaData
from ...data.satscan.project import ProjectData
from ...models.areas import kind_of
from ...models.base import view_type
from ...models.method import Method
from ...models.results import Shown
from ...models.wording import adjusted_for, distance
from ...views.controls.widgets import Fold, button, section
from ...views.frame.areas import AreaView, Examples
from ...views.frame.follow_up import FollowUp
from ...views.parts.clusters import ClusterParts
from ...views.parts.details import scrolling, side_by_side, titled
from ...views.text import html
from .. import METHODS
from . import METHOD, rules
from .families import FAMILIES, family_named, usual_family
from .model import Scan
from .report import survival_strip
from .satscan_report import SUFFIXES

_ANALYSES = {"Space alone": "spatial", "Space and time": "space_time", "Time alone": "temporal"}
_DIRECTIONS = {"High rates": "high", "Low rates": "low", "Both": "both"}
_SECONDARY = {"Best of all zones (SpatialEpi)": "all", "Best of each center (SaTScan)": "per_center"}
_TRENDS = {
    "No adjustment": None,
    "Any pattern (stratified by time)": "stratified",
    "A log-linear trend": "log_linear",
    "A quadratic trend": "quadratic",
}
_OVERLAPS = {
    "No area in common": "none",
    "Neither holds the other's center": "no_centers",
    "Its center is outside stronger ones": "not_own_center",
    "It holds no stronger one's center": "not_stronger_center",
    "They do not share both centers": "not_both_centers",
    "Any overlap": "any",
}
_GINI = {"None": None, "Beside the usual clusters": "also", "In their place": "only"}
_COMBINE = {"Any of them (multivariate)": "multivariate", "All of them (adjusted)": "adjusted"}
_P_VALUES = {"Monte Carlo": "monte_carlo", "Gumbel if small (SaTScan)": "auto", "Gumbel": "gumbel"}
_EDGES = {"n_redraws": 999, "fractpops": (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5)}
_NAMED = {"network": "along a network", "centers": "on a grid", "known_risks": "with known risks"}
_MISSED = METHODS["scan_power"]


class ScanParts(ClusterParts):
    """The scan's controls, map and charts. Only the main settings are visible until the user unfolds the rest."""

    shares = (3, 1)
    more_formats = SUFFIXES
    only_on_card = ("LLR", "Statistic")
    column_help = {
        "Rel. risk": "Relative risk: the risk inside the cluster divided by the risk outside it",
        "Corrected (95% CI)": "The relative risk and its 95% confidence interval, allowing for the cluster's selection",
        "Verdict": "Whether it is unusual, more than chance but within this map's ordinary variation, or chance",
        "p with variation": "The p-value if the true risks vary as much as this map's do, with neighbors as alike",
        "Gini": "Whether it is a cluster of the size limit with the highest Gini coefficient",
        "Recurrence": "Recurrence interval: chance gives a signal this strong once in so many periods",
    }
    caveat = (
        "A cluster shows an excess, not its cause, and its border is approximate. Single small areas look extreme by "
        "chance: trust the outlines and p-values, not the colors."
    )

    def build(self) -> None:
        super().build()
        self._more, self._further, self._strip = Fold("More settings"), Fold("Further questions"), html()
        title = "P-values with other maximum sizes. Dark is significant."
        self._beside = titled("", side_by_side(*self.timeline.charts, least=0), share=1)
        self._survival = titled(title, scrolling(self._strip), share=1, visible=False)

    def settings(self) -> list[Any]:
        reporting = [section("Reported clusters"), *self._reporting_controls()]
        return [
            section("Search"),
            *self._time_controls(),
            self._control("fractpop"),
            self._control("alpha"),
            *self._more.around([*self._other_controls(), *reporting]),
            *(self._further.around(questions) if (questions := self._questions()) else []),
        ]

    def _control(self, name: str, options: Mapping[str, Any] | None = None, **look: Any) -> Any:
        """Return a menu of `options`, a checkbox or a slider for a setting. It shows only while the setting applies."""
        controls = self.controls
        if options is not None:
            return self._if_applies(name, controls.select(self.model, name, options, **look))
        make: Any = controls.checkbox if isinstance(getattr(self.model, name), bool) else controls.slider
        return self._if_applies(name, make(self.model, name, **look))

    def _if_applies(self, name: str, *controls: Any) -> Any:
        whole = controls[0] if len(controls) == 1 else pn.Column(*controls, sizing_mode="stretch_width")
        return self.controls.when(self.model, partial(rules.applies, self.model, name), whole)

    def _time_controls(self) -> list[Any]:
        if len(self.data.periods) < 2:
            return []
        kind = self._control("analysis", _ANALYSES, help="", unset=lambda: self.model.searches_in)
        in_time = [
            self._control("trend", _TRENDS, help=""),
            self._control("weekday", help=""),
            self._control("prospective"),
        ]
        return in_time if self.data.cases_only else [kind, *in_time]

    def _other_controls(self) -> list[Any]:
        model, data = self.model, self.data
        made = [self._control("direction", _DIRECTIONS, help="")]
        if lengths := {str(n): n for n in (*range(1, 15), 21, 28, 30, 60, 90, 180, 365) if n < len(data.periods)}:
            made += [
                self._control("max_duration", {"Half of the study": None} | lengths),
                self._control("aggregate", lengths),
            ]
            made += [self._control(name, help="") for name in ("stratify_by_area", "purely_spatial", "purely_temporal")]
        if strata := data.separable_strata:
            by_stratum = {"No": None} | {f"By {name}": name for name in strata}
            made += [self._control("data_sets", by_stratum, help=""), self._control("combine", _COMBINE, help="")]
        families = {family.label: name for name, family in FAMILIES.items() if family.suits(data)}
        least_risk = self.controls.optional_slider(model, "min_risk", "Ignore small excesses", start=lambda: 1.5)
        return [
            *made,
            self._if_applies("shape", *self.shape_controls()),
            self._if_applies("radius", *self.circle_controls()),
            *([self._control("family", families)] if len(families) > 1 else []),
            self._if_applies("min_risk", *least_risk),
            self._control("allow_overdispersion"),
            self.simulations_control(),
            self._control("stop_early"),
            self._control("p_values", _P_VALUES, help=""),
            *([self._control("like_satscan")] if isinstance(data, ProjectData) else []),
        ]

    def _reporting_controls(self) -> list[Any]:
        smaller = self.controls.optional_slider(
            self.model, "reported_fractpop", "Report only smaller clusters", start=lambda: self.model.fractpop / 2
        )
        return [
            self._control("secondary", _SECONDARY, help=""),
            self._control("overlap", _OVERLAPS, help=""),
            self._if_applies("reported_fractpop", *smaller),
            self._control("iterative"),
            self._control("max_rounds"),
            self._control("gini", _GINI),
        ]

    def _questions(self) -> list[Any]:
        model = self.model
        if kind_of(model.areas) != "areas":
            return []

        def edges(ticked: bool) -> int:
            model.param.update(_EDGES if ticked else {"n_redraws": 0, "fractpops": ()})
            return model.n_redraws

        def opens(label: str, action: Callable[[], None]) -> Any:
            return button(label, action, sizing_mode="stretch_width", margin=(0, 0, 6, 0))

        box = self.controls.checkbox(
            model,
            "n_redraws",
            label="How certain are the borders?",
            help="Computes Oliveira’s F, and tries other maximum sizes.",
            stored=edges,
        )
        others = [
            method for method in METHODS.values() if method.follows == METHOD.name and self.view.has_page(method.name)
        ]
        return [
            self._if_applies("n_redraws", box),
            *([opens(_MISSED.question, self.view.open_power)] if self.view.has_page(_MISSED.name) else []),
            *(opens(method.question, partial(self.view.follow_with, method)) for method in others),
        ]

    def charts(self) -> list[Any]:
        return [self._beside, self._survival]

    def shown(self) -> Shown:
        return super().shown()._replace(kinds=("oliveira_f",) if self.result.n_redrawn else ())

    def describe(self, result: Any) -> str:
        settings = result.settings
        family = family_named(settings["family"])
        unusual = [
            "stopped early as it was far from significant" if result.stopped_early else "",
            "" if family.default_for == "areas" else f"{family.title} model",
            {"high": "", "low": "low rates", "both": "high and low rates"}[settings["direction"]],
            {"circle": "", "ellipse": "ellipses", "flexible": "flexible zones"}[settings["shape"]],
            *(text for name, text in _NAMED.items() if settings[name] is not None),
            "" if family.has_denominator else "colors show the cluster's periods",
            "" if settings["radius"] is None else f"within {distance(settings['radius'], result.data.distance_unit)}",
        ]
        unusual += [adjusted_for(result.adjustments).strip(), f"alpha {result.alpha:g}"]
        return ", ".join([*filter(None, unusual), super().describe(result)])

    def show(self, result: Any) -> None:
        super().show(result)
        has_strip = bool(result.settings["fractpops"])
        self._beside.visible = not has_strip
        self._survival.visible = has_strip
        self._strip.object = survival_strip(result) if has_strip else ""

    def draw_map(self, result: Any, row: int | None) -> None:
        scan_map = self.map_of(result)
        kind = "oliveira_f" if result.n_redrawn else None
        subject = scan_map, kind, result.settings["direction"], result.periods.empty, result.has_verdicts
        self.map.show(self.layers_of(result, row, kind), self.map_options(scan_map), subject)


class ScanView(AreaView):
    question = METHOD.question
    parts_type = ScanParts
    marking = ("alpha",)
    opening = ("trend", "purely_spatial", "stop_early")
    example_fractpop = 0.15
    has_outbreak_example = True

    def __init__(self, model: Scan, examples: Examples | None = None) -> None:
        self._follow_up = FollowUp(self, "← Back to the scan")
        super().__init__(model, examples)

    @classmethod
    def starting_settings(cls, data: AreaData) -> dict[str, Any]:
        in_time = len(data.periods) > 1
        # Only the Poisson model can adjust for a trend.
        family = family_named("binomial" if data.is_crude_prevalence and not in_time else usual_family(data))
        return ({"family": family.name} if data.is_crude_prevalence else {}) | {
            "analysis": "space_time" if in_time else None,
            "trend": "stratified" if in_time and "trend" in family.adjustments else None,
            "purely_spatial": in_time and not family.needs_time,  # or a lasting excess would look like an outbreak
            "stop_early": not isinstance(data, ProjectData),
        }

    def for_new_example(self) -> dict[str, Any]:
        reset = ("prospective", "aggregate", "min_duration", "max_duration", "weekday", "allow_overdispersion", *_EDGES)
        reset += (
            "stratify_by_area",
            "purely_spatial",
            "purely_temporal",
            "known_risks",
            "network",
            "centers",
            "data_sets",
        )
        defaults = {name: Scan.param[name].default for name in reset}
        return defaults | {"family": usual_family(self.model.areas)} | super().for_new_example()

    def only_marks(self, names: set[str]) -> bool:
        model = self.model
        could_stop = model.stop_early and not (self.is_current and self.result.stops_alike_at(model.alpha))
        needs_alpha = model.n_redraws or model.iterative or model.gini or model.allow_overdispersion or could_stop
        return super().only_marks(names) and not ("alpha" in names and needs_alpha)

    def offer(self, result: Any) -> str:
        found_none = result.n_completed > 0 and not result.standing.any() and self.has_page(_MISSED.name)
        return super().offer(result) or (f"{_MISSED.question} →" if found_none and result.has_power else "")

    def accept(self) -> None:
        if super().offer(self.result):
            super().accept()
        else:
            self.open_power()

    def follow_with(self, method: Method) -> None:
        shared = {name: getattr(self.model, name) for name in ("alpha", "suppress", "seed", "workers")}
        self._open(method, method.model(self.model.areas, **shared))

    def open_power(self) -> None:
        self._open(_MISSED, self.model.power(**view_type(_MISSED.model).starting_settings(self.data)))

    def _open(self, method: Method, model: Any) -> None:
        self._follow_up.open(lambda: view_type(method.model)(model), method.name)

    def close(self) -> None:
        self._follow_up.close()
        super().close()

    def giving_way(self, replaced: Mapping[str, Any]) -> dict[str, Any]:
        model = self.model
        changes = super().giving_way(replaced) | rules.giving_way(model, replaced)
        if list(replaced) == ["analysis"] and model.analysis == "space_time" and not model.prospective:
            changes |= {
                "purely_spatial": self.starting_settings(self.data)["purely_spatial"]
                and rules.applies(model, "purely_spatial")
            }
        return changes | ({"fractpops": ()} if "n_redraws" in changes else {})
