"""What the dashboards of searches in time share: a slider of periods, and a cluster's history."""

from typing import Any

import panel as pn

from ...data.periods import period_text
from ...models.clusters import ClusterModel
from ..chart_parts import chart_options
from ..charts import over_time
from ..live import LiveFigure
from ..text import STYLE
from .areas import Examples
from .clusters import ClusterDashboard
from .details import flexible, titled

_ALL_PERIODS = {"all together": -1}


class TimedDashboard(ClusterDashboard):
    """Both show only while the result has periods."""

    details_height = 190

    def __init__(self, model: ClusterModel[Any], examples: Examples | None = None) -> None:
        self._history = LiveFigure()
        self._period = pn.widgets.DiscreteSlider(
            label="Period", options=_ALL_PERIODS, width=260, margin=(0, 16, 0, 0), visible=False, stylesheets=[STYLE]
        )
        self._period.param.watch(lambda event: self.host.schedule(self._redraw), "value")
        super().__init__(model, examples)

    def tools(self) -> list[Any]:
        return [self._period]

    def charts(self) -> tuple[pn.Column, pn.Tabs]:
        """What stands beside the table: without periods, and with them."""
        # Two fixed boxes, as a figure in a tab goes blank when the tabs change.
        self._nulls = self._null, LiveFigure()
        layout = {"sizing_mode": "stretch_both", "styles": flexible(2), "margin": (0, 0, 0, 16)}
        self._charts = (
            titled("Could chance do this?", self._nulls[0].pane, share=2, margin=layout["margin"]),
            pn.Tabs(
                ("Over time", self._history.pane),
                ("Could chance do this?", self._nulls[1].pane),
                visible=False,
                **layout,
            ),
        )
        return self._charts

    def period_of(self, result: Any) -> object:
        """The period that the slider is at, or None for all."""
        return result.periods[self._period.value] if 0 <= self._period.value < len(result.periods) else None

    def show(self, result: Any) -> None:
        if self.result is None or not self.result.periods.equals(result.periods):
            periods = {period_text(period): k for k, period in enumerate(result.periods)}
            self._period.param.update(options=_ALL_PERIODS | periods, value=-1, visible=bool(periods))
            self._null = self._nulls[bool(periods)]
            self._charts[0].visible, self._charts[1].visible = not periods, bool(periods)
        super().show(result)

    def _draw(self, result: Any) -> None:
        super()._draw(result)
        if len(periods := result.periods):
            number = (self._chosen_row() or 0) + 1
            history = result.history(number) if len(result.strengths) else None
            names = dict(enumerate(map(period_text, periods)))
            ticks = list(names.items())[:: 1 + len(names) * len(names[0]) // 24]
            options = chart_options("", "Cases") | {
                "xticks": ticks,
                "show_legend": True,
                "legend_position": "top",
                "legend_cols": 3,
            }
            self._history.show(
                over_time(history, self._period.value, f"Cluster {number}"), options, self.map_of(result)
            )

    def _redraw(self) -> None:
        if self.result is not None:
            self._draw(self.result)
