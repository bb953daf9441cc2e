"""The dashboard of a scan."""

from collections.abc import Callable
from typing import Any

import panel as pn

from ...data.points import PointData
from ...outputs.tables import survival_strip
from ...views.controls.widgets import Fold, button, section
from ...views.frame.areas import Examples
from ...views.frame.dashboard import Dashboard
from ...views.frame.details import flexible, titled
from ...views.frame.follow_up import FollowUp
from ...views.frame.timeline import TimedDashboard
from ...views.text import html
from ..scan_power.dashboard import ScanPowerDashboard, usual_size
from ..stone.dashboard import StoneDashboard
from ..stone.model import Stone
from ..tango.dashboard import TangoDashboard
from ..tango.model import Tango
from .model import Scan, usual_family

_ANALYSES = {"Space alone": "spatial", "Space and time": "space_time", "Time alone": "temporal"}
_DIRECTIONS = {"High rates": "high", "Low rates": "low", "Both": "both"}
_SECONDARY = {"Best of all zones (SpatialEpi)": "all", "Best of each center (SaTScan)": "per_center"}
_EDGES = {"n_redraws": 999, "fractpops": (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5)}
_MISSED = "What could it have missed?"


class ScanDashboard(TimedDashboard):
    """Fractpop, alpha and the map. The rest is folded away, or a step further."""

    question = "Is there a cluster here?"
    column_help = {"Rel. risk": "Relative risk: the risk inside the cluster over the risk outside it"}
    caveat = (
        "A cluster is an excess, not a cause, and its edge is approximate. Single small areas look extreme by "
        "chance: trust the outlines and p-values, not the colors."
    )

    def __init__(self, model: Scan, examples: Examples | None = None) -> None:
        self._more, self._further = Fold("More settings"), Fold("Further questions")
        self._follow_up = FollowUp(self, "← Back to the scan")
        self._strip = html(styles={"overflow": "auto"}, height=160)
        super().__init__(model, examples)

    def settings(self) -> list[Any]:
        model, controls = self.model, self.controls
        return [
            section("Search"),
            *self._time_controls(),
            self._in_space(controls.slider(model, "fractpop")),
            controls.slider(model, "alpha"),
            *self._more.around(self._other_controls()),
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
        return [*([] if self.data.cases_only else [choice]), self._in_time(controls.checkbox(model, "prospective"))]

    def _other_controls(self) -> list[Any]:
        model, controls, data = self.model, self.controls, self.data
        families = {"Poisson (against expected)": "poisson"} if data.noun == "area" and not data.cases_only else {}
        families |= {"Binomial (against non-cases)": "binomial"} if data.has_population else {}
        families |= {"Permutation (cases alone)": "permutation"} if len(data.periods) > 1 else {}
        lengths = {str(n): n for n in (*range(1, 15), 21, 28, 30, 60, 90, 180, 365) if n < len(data.periods)}
        durations = [
            controls.select(model, "max_duration", {"Half of the study": None} | lengths),
            controls.select(model, "aggregate", lengths),
        ]
        return [
            controls.select(model, "direction", _DIRECTIONS, help=""),
            *([self._in_time(*durations)] if lengths else []),
            self._in_space(*self.shape_controls(), *self.circle_controls()),
            *([controls.select(model, "family", families)] if len(families) > 1 else []),
            controls.select(model, "secondary", _SECONDARY, help=""),
            self.simulations_control(),
        ]

    def _questions(self) -> list[Any]:
        model = self.model
        if isinstance(model.areas, PointData) or self.data.cases_only:
            return []

        def edges(ticked: bool) -> int:
            model.param.update(_EDGES if ticked else {"n_redraws": 0, "fractpops": ()})
            return model.n_redraws

        def opens(label: str, action: Callable[[], None]) -> Any:
            return button(label, action, sizing_mode="stretch_width", margin=(0, 0, 6, 0))

        box = self.controls.checkbox(
            model,
            "n_redraws",
            label="How far to trust the edges",
            help="Redraws the counts, and tries other limits.",
            stored=edges,
        )
        return [
            self.controls.when(model, self._has_edges, box),
            opens(_MISSED, self.accept),
            opens(
                TangoDashboard.question,
                lambda: self._open("tango", TangoDashboard, Tango(model.areas, **self._shared())),
            ),
            opens(
                StoneDashboard.question,
                lambda: self._open("stone", StoneDashboard, Stone(model.areas, **self._shared())),
            ),
        ]

    def _has_edges(self) -> bool:
        return self.model.family != "permutation" and self.model.searches_in != "temporal"

    def _shared(self) -> dict[str, Any]:
        return {name: getattr(self.model, name) for name in ("alpha", "suppress", "seed", "workers")}

    def accept(self) -> None:
        self._open("scan_power", ScanPowerDashboard, self.model.power(cluster_size=usual_size(self.data)))

    def _open(self, route: str, view: Callable[[Any], Dashboard], model: Any) -> None:
        self._follow_up.open(lambda: view(model), route)

    def close(self) -> None:
        self._follow_up.close()
        super().close()

    def offer(self, result: Any) -> str:
        found_none = result.n_completed > 0 and not result.standing.any()
        return f"{_MISSED} →" if found_none and result.data.noun == "area" and not result.data.cases_only else ""

    def details(self) -> list[Any]:
        self._beside = pn.Row(*self.charts(), sizing_mode="stretch_both", styles=flexible(2))
        title = "Does it survive another limit? Dark is significant."
        self._survival = titled(title, self._strip, share=3, margin=(0, 0, 0, 16), visible=False)
        table = titled("Clusters, strongest first. Choose a row to find it on the map.", self.table, share=5)
        return [table, self._beside, self._survival]

    def for_new_example(self) -> dict[str, Any]:
        usual = {
            name: Scan.param[name].default
            for name in ("prospective", "aggregate", "min_duration", "max_duration", *_EDGES)
        }
        analysis = "space_time" if len(self.data.periods) > 1 else None
        return super().for_new_example() | usual | {"family": usual_family(self.model.areas), "analysis": analysis}

    def describe(self, result: Any) -> str:
        settings = result.settings
        unusual = [
            settings["family"] * (settings["family"] != "poisson"),
            {"high": "", "low": "low rates", "both": "high and low rates"}[settings["direction"]],
            {"circle": "", "ellipse": "ellipses", "flexible": "flexible zones"}[settings["shape"]],
            "colors are of the cluster's periods" * (settings["family"] == "permutation"),
            "" if settings["radius"] is None else f"within {settings['radius']:g} {result.data.distance_unit}",
        ]
        return ", ".join([*filter(None, unusual), super().describe(result)])

    def show(self, result: Any) -> None:
        super().show(result)
        has_strip = bool(result.settings["fractpops"])
        self._beside.visible, self._survival.visible = not has_strip, has_strip
        self._strip.object = survival_strip(result) if has_strip else ""

    def draw_map(self, result: Any, row: int | None) -> None:
        scan_map, kind = self.map_of(result), "oliveira_f" if result.n_redrawn else "smr"
        subject = scan_map, kind, result.settings["direction"], result.periods.empty
        self.map.show(
            scan_map.layers(result, row, kind, self.period_of(result)), scan_map.canvas.live_options(), subject
        )

    def _only_marks(self, names: set[str]) -> bool:
        return super()._only_marks(names) and not ("alpha" in names and self.model.n_redraws)

    def _changed(self, *events: Any) -> None:
        # Of two settings that cannot go together, the newer one wins.
        names, model = {event.name for event in events}, self.model
        changes: dict[str, Any] = {}
        if names == {"analysis"} and model.searches_in != "space_time" and not self.data.cases_only:
            changes |= {"family": "poisson"} if model.family == "permutation" else {}
            changes |= {"prospective": False} if model.searches_in == "spatial" else {}
        if names == {"family"} and model.family == "permutation":
            changes["analysis"] = "space_time"
        model.param.update(changes)
        if model.n_redraws and names & {"family", "analysis"} and not self._has_edges():
            model.param.update(n_redraws=0, fractpops=())
        super()._changed(*events)
