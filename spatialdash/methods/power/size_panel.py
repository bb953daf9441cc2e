"""The part of the power dashboard that finds a sample size."""

from collections.abc import Callable, Generator
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import panel as pn

from ...data.errors import DataError
from ...outputs.scales import GRAY, INK, RED
from ...outputs.tables import tag
from ...views.chart_parts import as_chart, chart_options, line_layer
from ...views.controls.widgets import button, menu
from ...views.frame.dashboard import explain
from ...views.frame.runner import Run, Runner, Schedule
from ...views.live import Layer, LiveFigure
from ...views.text import html
from .sizing import SampleSizeResult, Sizing

_AT_SOURCE, _SAME_RATIO = "At the source", "Same ratio of controls"
_INVITATION = "How many cases give enough power? The search redraws the cases, and takes some seconds."


class SizePanel:
    """Searches on request, since that takes many studies. `changed` is called when `result` changes."""

    def __init__(self, study: Any, schedule: Schedule, changed: Callable[[], None]) -> None:
        self._study = study
        self._changed = changed
        self._runner = Runner(self._publish, schedule)
        self.result: SampleSizeResult | None = None
        self.chart = LiveFigure()
        gap = (0, 8, 0, 0)
        self._where = menu("Where the risk must show", [_AT_SOURCE, "Anywhere on the map"], 160, gap)
        self._controls = menu("How the controls grow", [_SAME_RATIO, "Same number of controls"], 190, gap)
        self._find = button("Find the sample size", self._start, color="primary", margin=gap)
        self._stop = button("Stop the search", self.reset, visible=False)
        self._use = button("Use it", self._adopt, visible=False)
        self._answer = html(tag("p", _INVITATION, class_="help"), margin=(8, 0, 0, 0))
        for choice in (self._where, self._controls):
            choice.param.watch(lambda event: self.reset(), "value")
        row = pn.Row(self._where, self._controls, self._find, self._stop, self._use, margin=(6, 0, 0, 0))
        self.layout = pn.Column(row, self._answer, sizing_mode="stretch_width")

    def reset(self) -> None:
        """Stop, and take away an answer that no longer belongs to the settings."""
        self._runner.close()
        self._show(None, tag("p", _INVITATION, class_="help"), searching=False)

    def _start(self) -> None:
        study = self._study.snapshot()
        at_source = self._where.value == _AT_SOURCE
        same_ratio = self._controls.value == _SAME_RATIO

        def search() -> Generator[SampleSizeResult | None, None, None]:
            sizing = Sizing(
                study, at=_source(study) if at_source else None, n_controls=None if same_ratio else study.controls.total
            )
            yield from sizing.search(study.threshold)

        self._show(None, tag("p", "Searching.", class_="answer"), searching=True)
        self._runner.start(search())

    def _publish(self, run: Run) -> None:
        if run.error:
            self._show(None, tag("p", explain(run.error), class_="error", role="alert"), searching=False)
        elif result := run.result:
            self.chart.show(power_curve(result.curve, result.goal), chart_options("Number of cases", "Power (%)"))
            notes = "".join(tag("p", note, class_="warning") for note in result.warnings) if result.final else ""
            self._show(result, tag("p", result.summary, class_="answer") + notes, searching=not result.final)

    def _show(self, result: SampleSizeResult | None, markup: str, searching: bool) -> None:
        self.result = result
        self._answer.object = markup
        self._find.visible = not searching
        self._stop.visible = searching
        self._use.visible = bool(result and result.n_cases)
        self._changed()

    def _adopt(self) -> None:
        if self.result:
            found = self.result.study
            self._study.param.update(
                {name: getattr(found, name) for name in ("cases", "controls", "correction", "redraw_cases", "null")}
            )


def _source(study: Any) -> Any:
    if study.cases.source is None:
        raise DataError("These cases have no source. Choose 'Anywhere on the map', or a pattern with a center.")
    return study.cases.source.centers[:1]


def power_curve(table: pd.DataFrame, goal: float) -> dict[str, Layer]:
    """Power against the number of cases, with its intervals, and a line at the goal."""
    x = table["n_cases"].to_numpy(float)
    gaps = np.full(len(table), np.nan)
    power, low, high = (100 * table[column].to_numpy() for column in ("power", "power_low", "power_high"))
    lines: dict[str, Any] = {
        "goal": ({"x": np.array([0, x.max()]), "y": np.full(2, 100 * goal)}, {"color": RED, "line_width": 1.5}),
        "intervals": (
            {"x": np.repeat(x, 3), "y": np.column_stack([low, high, gaps]).ravel()},
            {"color": GRAY, "line_width": 5},
        ),
        "curve": ({"x": x, "y": power}, {"color": INK}),
    }
    return {name: line_layer(columns, **style) for name, (columns, style) in lines.items()}


def plot(result: SampleSizeResult) -> hv.Overlay:
    """The power curve on its own."""
    return as_chart(power_curve(result.curve, result.goal), "Number of cases", "Power (%)")
