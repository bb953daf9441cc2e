"""The surveillance dashboard: its view and the parts that draw it."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import pandas as pd
import panel as pn

from ... import datasets
from ...data.errors import DataError
from ...data.periods import period_text
from ...models.method import Method
from ...models.results import Shown
from ...outputs.tables import grid, tag
from ...views.charts import Chart, emptied
from ...views.controls.widgets import Fold, section
from ...views.frame.areas import AreaView
from ...views.frame.view import View
from ...views.parts.areas import AreaParts, Row
from ...views.parts.details import heading, scrolling, titled
from ...views.text import html
from ..scan.families import FAMILIES
from . import METHOD, charts
from .columns import likely_households, likely_report_dates
from .maps import SignalMap
from .model import MOST_DAYS, REPLAYED, Surveillance
from .report import SurveillanceReport
from .result import SurveillanceResult

_THRESHOLDS = (20, 30, 50, 100, 200, 365, 1000, 1825, 3650)
_REPLAYS = (7, 14, REPLAYED, 91, 182, 365)
_DAYS_OFFERED = 91  # the range of the day slider when there is no replay
_CHART_WIDTH = 350
_COLUMN_HELP = {
    "Signal": "A signal keeps its number from day to day",
    "Status": "New: it shares no case with an earlier signal. Ongoing: it has gained a case. Unchanged: it has not",
    "New": "Its cases that were in no earlier day's signal",
    "Recurrence": "Recurrence interval: chance alone gives a cluster this strong once in this time",
    "With clumps": "The recurrence interval if cases clump together as much as the earlier ones did",
}
_DIRECTIONS = {"Outbreaks": "high", "Drops in reporting": "low", "Both": "both"}
_TRENDS = {"No adjustment": None, "A log-linear trend": "log_linear", "A quadratic trend": "quadratic"}
_TO_SEE = "To see them, press Save… and choose Show every count, unless the server forbids that."
_example = cache(datasets.synthetic_line_list)


class SurveillanceParts(AreaParts):
    """A slider for the day, that day's signals with their curves and cases, and a chart of the days replayed."""

    map_type = SignalMap
    step_name = "day"
    shares = (2, 1)
    least_details = 160
    rows_come_and_go = True
    caveat = "A signal is a reason to look at its cases, and not yet an outbreak."
    more_tables = (("case_list", "Line list (CSV)"),)

    def build(self) -> None:
        self._more, self._curve, self._replay = Fold("More settings"), Chart(), Chart()
        self._titles = {name: html(min_height=22) for name in ("table", "curve", "cases", "replay")}
        self._cases = html(styles={"font-size": "12px"})

    def settings(self) -> list[Any]:
        model, controls = self.model, self.controls
        covered = _covered(model)
        diseases = {name: name for name in model.diseases}
        lengths = {str(n): n for n in (7, 14, 21, 30, 60, 90, 120)}
        others = [
            controls.select(model, "direction", _DIRECTIONS, help=""),
            *self._family_controls(),
            controls.slider(model, "fractpop"),
            *self.circle_controls()[:2],
            controls.select(model, "max_duration", lengths, label="Maximum duration (days)", help=""),
            controls.checkbox(model, "weekday", help=""),
            self.simulations_control(),
        ]
        return [
            *([controls.select(model, "disease", diseases | {"All together": None}, help="")] * (len(diseases) > 1)),
            section("Surveillance"),
            *(self._day_controls(covered) if len(covered) else []),
            controls.stepped_slider(model, "signal", _THRESHOLDS, "days"),
            *self._column_controls(),
            *self._more.around(others),
        ]

    def _column_controls(self) -> list[Any]:
        """Return selectors for the report date and household columns, if the line list seems to have them."""
        model, listed = self.model, self.data.line_list
        if listed is None:
            return []
        choices = (
            ("reported", "Ignore reporting delays", "Use", likely_report_dates(listed)),
            ("household", "Count every case", "Count once by", likely_households(listed.sheet)),
        )
        return [
            self.controls.select(model, name, {unset: None} | {f"{verb} {c}": c for c in columns}, help="")
            for name, unset, verb, columns in choices
            if columns or getattr(model, name)
        ]

    def _family_controls(self) -> list[Any]:
        model, controls = self.model, self.controls
        if self.data.cases_only:
            return []
        families = {family.label: name for name, family in FAMILIES.items() if family.suits(self.data)}
        adjustments = controls.select(model, "trend", _TRENDS, help=""), controls.checkbox(model, "stratify_by_area")
        return [
            controls.select(model, "family", families | {FAMILIES["permutation"].label: "permutation"}, help=""),
            *(controls.when(model, lambda: model.family == "poisson", control) for control in adjustments),
        ]

    def _day_controls(self, covered: pd.DatetimeIndex) -> list[Any]:
        model, controls = self.model, self.controls
        last = pd.Timestamp(model.end or covered[-1])
        days = pd.date_range(model.start, last) if model.start else covered[-_DAYS_OFFERED:]
        days = days[-MOST_DAYS:]  # the run refuses a longer replay
        texts = list(map(period_text, days)) or [period_text(last)]
        starts = {f"The last {n} days": period_text(last - pd.Timedelta(days=n - 1)) for n in _REPLAYS}
        starts = {label: start for label, start in starts.items() if start >= period_text(covered[0])}
        return [
            controls.stepped_slider(model, "as_of", texts, unset=texts[-1], help="Move it to see that day's analysis."),
            controls.select(model, "start", {"One day alone": None} | starts, help=""),
        ]

    def describe(self, result: SurveillanceResult) -> str:
        if not result.replay_clause:
            return f"one day, {super().describe(result)}"
        return f"{'ignoring reporting delays, ' * (result.settings['reported'] is None)}the {result.replay_clause}"

    def show(self, result: SurveillanceResult) -> None:
        report = SurveillanceReport(result)
        n_signals = len(report.signals)
        self.list_rows([Row(tuple(areas)) for areas in report.signals["areas"]])
        cluster = self.shown().cluster
        signal_map = self.map_of(result)
        _, scale, days = report.mapped(cluster)
        layers = signal_map.layers(report, cluster)
        if self.chosen_row is None and self._picked is None and (selected := self.selected_on(signal_map)):
            layers["chosen"] = signal_map.highlight(selected)
        self.map.show(layers, signal_map.canvas.live_options(), (signal_map, scale))
        self.table.show(report.columns(), self.chosen_row, _COLUMN_HELP)
        if result.suppress:
            self._curve.show(*emptied("It would give each day’s count."))
            self._replay.show(*emptied("A recurrence interval would give a signal’s count."))
        else:
            self._curve.show(*charts.epidemic_curve(report.recent_curve(cluster), cluster is not None))
            self._replay.show(*charts.replay(report.replayed_days(), result.as_of, result.settings["signal"]))
        name = f"signal {report.signals['signal'][cluster - 1]}" if cluster else "the whole map"
        mapped = f"Mapped: cases of {days}."
        titles = {
            "table": f"Signals: choose one to go there. {mapped}" if n_signals else f"No place is a signal. {mapped}",
            "curve": f"Epidemic curve of {name}",
            "cases": f"Line list of {name}" if cluster else "Line list",
            "replay": "Recurrence interval, day by day",
        }
        for part, title in titles.items():
            self._titles[part].object = heading(title)
        if cluster and not result.suppress:
            self._cases.object = grid(report.case_columns(cluster))
        else:
            text = (
                f"{report.suppression_note()} {_TO_SEE}"
                if result.suppress
                else "On a day with a signal, its cases are listed here."
            )
            self._cases.object = tag("p", text, class_="help")

    def beside_map(self) -> list[Any]:
        curve = pn.Column(self._curve.pane, height=160, sizing_mode="stretch_width")
        cases = self._titles["cases"], scrolling(self._cases)
        return [titled(self._titles["curve"], curve, *cases, share=0, width=_CHART_WIDTH)]

    def tables(self) -> list[Any]:
        return [titled(self._titles["table"], self.table, share=1)]

    def charts(self) -> list[Any]:
        return [titled(self._titles["replay"], self._replay.pane, share=1)]

    def shown(self) -> Shown:
        return Shown(cluster=(self.chosen_row or 0) + 1 if self._rows else None)


class SurveillanceView(AreaView):
    question = METHOD.question
    parts_type = SurveillanceParts
    reshaping = ("areas", "start", "end")

    @classmethod
    def on_site(cls, method: Method, data: Any = None, **settings: Any) -> View:
        model = Surveillance(_example() if data is None else data, **settings)
        if len(covered := _covered(model)):
            model.param.update(start=covered[-REPLAYED:][0], end=covered[-1])
        model.disease = names[0] if len(names := model.diseases) > 1 else None
        return cls(model)

    def mark(self, result: SurveillanceResult) -> SurveillanceResult:
        day, signal = self.model.as_of or self.model.end or result.as_of, self.model.signal
        return result.on(day, signal=signal) if result.has(day, signal) else result

    def only_marks(self, names: set[str]) -> bool:
        """Whether these settings can change without a new scan, as a replayed day or a threshold can."""
        model = self.model
        is_replayed = bool(model.end and model.start and model.start <= (model.as_of or model.end) <= model.end)
        marking = {"suppress", *(["as_of"] * is_replayed), *(["signal"] * (model.signal >= _THRESHOLDS[0]))}
        return names <= marking

    def giving_way(self, replaced: Mapping[str, Any]) -> dict[str, Any]:
        """Keep `end` and `as_of` consistent with a new `start`, and drop adjustments that a new family lacks."""
        model = self.model
        if list(replaced) == ["family"] and model.family != "poisson":
            return {"trend": None, "stratify_by_area": False}
        if list(replaced) != ["start"]:
            return {}
        end = model.start and (model.end or _covered(model)[-1])
        return {"end": end, "as_of": model.as_of and max(model.as_of, model.start or "")}


def _covered(model: Surveillance) -> pd.DatetimeIndex:
    try:
        return model.covered
    except DataError:  # the run itself reports the error
        return pd.DatetimeIndex([])
