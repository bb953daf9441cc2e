"""The dashboard."""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn

from ...data.areas import AreaData
from ...data.periods import unit_of
from ...data.satscan.project import ProjectData
from ...models.areas import kind_of
from ...models.base import dashboard_type
from ...models.method import Method
from ...models.wording import adjusted_for, distance
from ...views.controls.widgets import Fold, button, section
from ...views.frame.areas import Examples
from ...views.frame.clusters import TABLE_TITLE, ClusterDashboard
from ...views.frame.details import SHRINKING, flexible, titled
from ...views.frame.follow_up import FollowUp
from ...views.text import html
from .. import METHODS
from . import METHOD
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
# Pairs of settings that cannot go together, though the page offers both.
_RIVALS = (
    ("gini", "iterative"),
    ("purely_temporal", "iterative"),
    ("purely_spatial", "prospective"),
    ("data_sets", "min_risk"),
    ("data_sets", "n_redraws"),
)
_MISSED = METHODS["scan_power"]


class ScanDashboard(ClusterDashboard):
    """The maximum cluster size, alpha and the map. The other settings are folded away."""

    question = METHOD.question
    example_fractpop = 0.15
    has_outbreak_example = True
    opening = ("trend", "purely_spatial")
    details_slack = 56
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

    def __init__(self, model: Scan, examples: Examples | None = None) -> None:
        self._more, self._further = Fold("More settings"), Fold("Further questions")
        self._follow_up = FollowUp(self, "← Back to the scan")
        self._strip = html(styles={"overflow": "auto", **SHRINKING}, height=160)
        super().__init__(model, examples)

    @classmethod
    def starting_settings(cls, data: AreaData) -> dict[str, Any]:
        in_time = len(data.periods) > 1
        # Only the Poisson model can adjust for a trend.
        family = family_named("binomial" if data.is_crude_prevalence and not in_time else usual_family(data))
        return ({"family": family.name} if data.is_crude_prevalence else {}) | {
            "analysis": "space_time" if in_time else None,
            "trend": "stratified" if in_time and "trend" in family.adjustments else None,
            "purely_spatial": in_time and not family.needs_time,  # or a lasting excess would be cut to an episode
        }

    def settings(self) -> list[Any]:
        model, controls = self.model, self.controls
        return [
            section("Search"),
            *self._time_controls(),
            self._in_space(controls.slider(model, "fractpop")),
            controls.slider(model, "alpha"),
            *self._more.around([*self._other_controls(), section("Reported clusters"), *self._reporting_controls()]),
            *(self._further.around(questions) if (questions := self._questions()) else []),
        ]

    def _in_space(self, *controls: Any) -> Any:
        column = pn.Column(*controls, sizing_mode="stretch_width")
        return self.controls.when(self.model, lambda: self.model.searches_in != "temporal", column)

    def _in_time(self, *controls: Any) -> Any:
        column = pn.Column(*controls, sizing_mode="stretch_width")
        return self.controls.when(self.model, lambda: self.model.searches_in != "spatial", column)

    def _time_controls(self) -> list[Any]:
        model, controls = self.model, self.controls
        if len(self.data.periods) < 2:
            return []
        choice = controls.select(model, "analysis", _ANALYSES, help="", unset=lambda: model.searches_in)
        adjustments = {"trend": controls.select(model, "trend", _TRENDS, help="")}
        if unit_of(self.data.periods) == "day":
            adjustments["weekday"] = controls.checkbox(model, "weekday", help="")
        for name, control in adjustments.items():
            controls.when(model, partial(self._takes, name), control)
        in_time = self._in_time(*adjustments.values(), controls.checkbox(model, "prospective"))
        return [*([] if self.data.cases_only else [choice]), in_time]

    def _takes(self, adjustment: str) -> bool:
        return adjustment in family_named(self.model.family).adjustments

    def _can_vary(self) -> bool:
        return family_named(self.model.family).can_vary(self.data)

    def _other_controls(self) -> list[Any]:
        model, controls, data = self.model, self.controls, self.data
        families = {family.label: name for name, family in FAMILIES.items() if family.suits(data)}
        lengths = {str(n): n for n in (*range(1, 15), 21, 28, 30, 60, 90, 180, 365) if n < len(data.periods)}
        durations = [
            controls.select(model, "max_duration", {"Half of the study": None} | lengths),
            controls.select(model, "aggregate", lengths),
        ]
        return [
            controls.select(model, "direction", _DIRECTIONS, help=""),
            *([self._in_time(*durations, *self._time_options())] if lengths else []),
            *self._data_set_controls(),
            self._in_space(*self.shape_controls(), *self.circle_controls()),
            *([controls.select(model, "family", families)] if len(families) > 1 else []),
            *controls.optional_slider(model, "min_risk", "Ignore small excesses", start=lambda: 1.5),
            controls.when(model, self._can_vary, controls.checkbox(model, "allow_overdispersion")),
            self.simulations_control(),
            controls.select(model, "p_values", _P_VALUES, help=""),
            *([controls.checkbox(model, "like_satscan")] if isinstance(data, ProjectData) else []),
        ]

    def _suited(self, name: str, control: Any) -> Any:
        return self.controls.when(self.model, lambda: name not in self._unsuited(), control)

    def _time_options(self) -> list[Any]:
        names = ("stratify_by_area", "purely_spatial", "purely_temporal")
        return [self._suited(name, self.controls.checkbox(self.model, name, help="")) for name in names]

    def _data_set_controls(self) -> list[Any]:
        model, controls = self.model, self.controls
        if not (strata := self.data.separable_strata):
            return []
        by = controls.select(model, "data_sets", {"No": None} | {f"By {name}": name for name in strata}, help="")
        return [by, controls.when_set(model, "data_sets", controls.select(model, "combine", _COMBINE, help=""))]

    def _reporting_controls(self) -> list[Any]:
        model, controls = self.model, self.controls
        smaller = controls.optional_slider(
            model, "reported_fractpop", "Report only smaller clusters", start=lambda: model.fractpop / 2
        )
        return [
            controls.when(
                model, lambda: model.overlap == "none", controls.select(model, "secondary", _SECONDARY, help="")
            ),
            self._in_space(
                controls.select(model, "overlap", _OVERLAPS, help=""), *smaller, controls.checkbox(model, "iterative")
            ),
            controls.when(model, lambda: model.iterative, controls.slider(model, "max_rounds")),
            self._suited("gini", controls.select(model, "gini", _GINI)),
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
        others = [method for method in METHODS.values() if method.follows == METHOD.name]
        return [
            self.controls.when(model, self._has_edges, box),
            opens(_MISSED.question, self._open_power),
            *(opens(method.question, partial(self._follow_with, method)) for method in others),
        ]

    def _has_edges(self) -> bool:
        return family_named(self.model.family).has_denominator and self.model.searches_in != "temporal"

    def _follow_with(self, method: Method) -> None:
        shared = {name: getattr(self.model, name) for name in ("alpha", "suppress", "seed", "workers")}
        self._open(method, method.model(self.model.areas, **shared))

    def accept(self) -> None:
        if super().offer(self.result):
            super().accept()
        else:
            self._open_power()

    def _open_power(self) -> None:
        self._open(_MISSED, self.model.power(**dashboard_type(_MISSED.model).starting_settings(self.data)))

    def _open(self, method: Method, model: Any) -> None:
        self._follow_up.open(lambda: dashboard_type(method.model)(model), method.name)

    def close(self) -> None:
        self._follow_up.close()
        super().close()

    def offer(self, result: Any) -> str:
        found_none = result.n_completed > 0 and not result.standing.any()
        return super().offer(result) or (f"{_MISSED.question} →" if found_none and result.has_power else "")

    def details(self) -> list[Any]:
        self._beside = pn.Row(*self.timeline.charts, sizing_mode="stretch_both", styles=flexible(2))
        title = "P-values with other maximum sizes. Dark is significant."
        self._survival = titled(title, self._strip, share=3, margin=(0, 0, 0, 16), visible=False)
        return [titled(TABLE_TITLE, self.table, share=7), self._beside, self._survival]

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

    def describe(self, result: Any) -> str:
        settings = result.settings
        family = family_named(settings["family"])
        unusual = [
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
        self.map.show(scan_map.layers(result, row, kind, self.timeline.period), self.map_options(scan_map), subject)

    def _only_marks(self, names: set[str]) -> bool:
        model = self.model
        return super()._only_marks(names) and not (
            "alpha" in names and (model.n_redraws or model.iterative or model.gini or model.allow_overdispersion)
        )

    def _unsuited(self) -> dict[str, Any]:
        """The defaults of the remedies that the present family and type of analysis cannot take."""
        model = self.model
        kind, needs_time = model.searches_in, family_named(model.family).needs_time
        suits = {
            "trend": self._takes("trend") and kind != "spatial" and (kind, model.trend) != ("temporal", "stratified"),
            "weekday": self._takes("weekday") and kind != "spatial",
            "iterative": kind != "temporal",
            "gini": kind == "spatial",
            "stratify_by_area": self._takes("stratify_by_area") and kind == "space_time",
            **dict.fromkeys(("purely_spatial", "purely_temporal"), kind == "space_time" and not needs_time),
            "allow_overdispersion": self._can_vary(),
        }
        return {name: Scan.param[name].default for name, suited in suits.items() if not suited}

    def _changed(self, *events: Any) -> None:
        # Of two settings that cannot go together, the newer one wins.
        names = {event.name for event in events}
        model = self.model
        needs_time = family_named(model.family).needs_time
        changes: dict[str, Any] = {}
        if names == {"analysis"} and model.searches_in != "space_time" and not self.data.cases_only:
            changes |= {"family": usual_family(model.areas)} if needs_time else {}
            changes |= {"prospective": False} if model.searches_in == "spatial" else {}
        if names == {"analysis"} and model.searches_in == "space_time" and not needs_time:
            changes["purely_spatial"] = True
        if names == {"family"} and needs_time:
            changes["analysis"] = "space_time"
        for newer, older in (*_RIVALS, *(pair[::-1] for pair in _RIVALS)):
            if names == {newer} and getattr(model, newer) and getattr(model, older):
                changes[older] = Scan.param[older].default
        if model.stratify_by_area and model.trend == "stratified":
            changes |= {"stratify_by_area": False} if names == {"trend"} else {"trend": None}
        model.param.update(changes)
        if names & {"family", "analysis"}:
            model.param.update(self._unsuited())
        elif names == {"trend"} and model.trend == "stratified" and model.searches_in == "temporal":
            model.analysis = "space_time"
        if model.n_redraws and names & {"family", "analysis"} and not self._has_edges():
            model.param.update(n_redraws=0, fractpops=())
        super()._changed(*events)
