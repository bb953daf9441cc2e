"""The charts beside a table of clusters, and in a search in time the slider of periods."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import panel as pn

from ...models.clusters import ClusterResult
from ...models.wording import period_label
from ...outputs.scales import GRAY, INK, RED
from ..chart_parts import bars_layer, chart_options, line_layer, text_layer
from ..charts import Chart, emptied, histogram
from ..live import Layer
from ..text import STYLE
from .details import NULL_TITLE, tabs, titled

_ALL_PERIODS = {"all together": -1}


class PeriodSlider:
    """A `slider` that shows only for a result with periods."""

    def __init__(self, moved: Callable[[], None]) -> None:
        self.slider = pn.widgets.DiscreteSlider(
            label="Period", options=_ALL_PERIODS, width=260, margin=(0, 8), visible=False, stylesheets=[STYLE]
        )
        self.slider.param.watch(lambda event: moved(), "value")
        self._periods = pd.Index([])

    @property
    def period(self) -> object:
        """The period that the slider is at, or None for all."""
        return self._periods[self.slider.value] if 0 <= self.slider.value < len(self._periods) else None

    def use(self, result: Any) -> None:
        """Take the periods of a new result."""
        if not self._periods.equals(periods := result.periods):
            self._periods = periods
            options = {period_label(result.data, period): k for k, period in enumerate(periods)}
            self.slider.param.update(options=_ALL_PERIODS | options, value=-1, visible=bool(options))


class Timeline(PeriodSlider):
    """`charts` show a cluster's statistic against the null distribution, and its cases over any periods."""

    def __init__(self, moved: Callable[[], None]) -> None:
        super().__init__(moved)
        # There are two fixed boxes, since a figure in a tab goes blank when the tabs change.
        self._null_alone, self._null_in_tab, self._history = Chart(), Chart(), Chart()
        pages = ("Over time", self._history.pane), (NULL_TITLE, self._null_in_tab.pane)
        self.charts = (
            titled(NULL_TITLE, self._null_alone.pane, share=2, width=200),
            tabs(*pages, share=2, width=200, visible=False),
        )

    def use(self, result: ClusterResult) -> None:
        super().use(result)
        self.charts[0].visible, self.charts[1].visible = self._periods.empty, not self._periods.empty

    def show(self, result: ClusterResult, cluster: int, null_label: str, subject: object) -> None:
        """Draw the charts for the `cluster` with this number."""
        strengths = result.strengths
        label = f"Cluster {cluster}, observed" if len(strengths) > 1 else "Observed"
        null = self._null_in_tab if len(self._periods) else self._null_alone
        null.show(
            histogram(result.null, strengths[cluster - 1] if len(strengths) else None, label), chart_options(null_label)
        )
        if len(self._periods):
            history = result.history(cluster) if len(strengths) else None
            names = [period_label(result.data, period) for period in self._periods]
            ticks = list(enumerate(names))[:: 1 + len(names) * len(names[0]) // 24]
            legend = {"show_legend": True, "legend_position": "top", "legend_cols": 3}
            options = chart_options("", "Cases") | legend | {"xticks": ticks}
            is_hidden = np.zeros(1, bool) if history is None or not result.suppress else history["cases"].isna()
            if is_hidden.all():
                return self._history.show(*emptied("In every period, the cluster’s areas have a hidden count."))
            name = f"Cluster {cluster}’s areas{' (gaps are suppressed)' * bool(is_hidden.any())}"
            self._history.show(_over_time(history, self.slider.value, name), options, subject)


def _over_time(history: pd.DataFrame | None, marked: int, name: str) -> dict[str, Layer]:
    """A cluster's cases as bars, dark while it lasts, under a line of the expected. One period can be `marked`."""
    if history is None:
        history = pd.DataFrame({"cases": [np.nan], "expected": np.nan, "during": False})
    x = np.arange(len(history), dtype=float)
    cases = history["cases"].to_numpy()
    top = 1.3 * np.nanmax([*cases, *history["expected"], 1])  # with room for the name
    place = np.array([marked if marked >= 0 else np.nan], float)
    return {
        "period": bars_layer(place - 0.5, np.array([top]), 1, "", "#ffe766"),
        "outside": bars_layer(x - 0.4, np.where(history["during"], np.nan, cases), 0.8, "Cases", GRAY),
        "during": bars_layer(x - 0.4, np.where(history["during"], cases, np.nan), 0.8, "", RED),
        "expected": line_layer({"x": x, "y": history["expected"].to_numpy()}, "Expected", color=INK, line_width=1.5),
        "name": text_layer(-0.5, top, name, text_align="left", text_baseline="top", text_color=RED),
    }
