"""The dashboard of a disease map."""

from typing import Any

import numpy as np
import panel as pn

from ...data.phrases import number
from ...models.wording import against_expected
from ...outputs.tables import chances, with_interval
from ...views.chart_parts import chart_options
from ...views.charts import density, funnel
from ...views.controls.widgets import section, with_help
from ...views.estimate_maps import disease_maps
from ...views.frame.areas import AreaDashboard, Examples
from ...views.frame.details import flexible, heading, titled
from ...views.live import LiveFigure
from ...views.maps.row import MapRow
from ...views.text import html, tag
from .model import DiseaseMap, DiseaseMapResult

_INTERVALS = (("smr", "smr_low", "smr_high"), ("rr_mean", "rr_low", "rr_high"))


class DiseaseDashboard(AreaDashboard):
    """Raw ratios, smoothed ones and exceedance side by side, over a funnel plot and one area's posterior."""

    question = "Which rates are more than noise?"
    marking = ("threshold",)
    details_height = 215
    caveat = (
        "Smoothing borrows from the whole map, and not from neighbors, so a true excess in one small area is shrunk "
        "too. The probabilities are of each area alone. To test for a cluster, use the scan."
    )

    def __init__(self, model: DiseaseMap, examples: Examples | None = None) -> None:
        self._funnel, self._density = LiveFigure(), LiveFigure()
        self._about = html()
        self._area = pn.widgets.Select(label="Area")
        self._area.param.watch(lambda event: self.host.schedule(self._draw), "value")
        super().__init__(model, examples)

    def settings(self) -> list[Any]:
        # A number stands for an area, as an id could be mistaken for the first option.
        labels = self.data.labels
        options = {"The likeliest above the threshold": -1} | {labels[row]: int(row) for row in np.argsort(labels)}
        self._area.param.update(options=options, value=-1)
        return [
            *self.covariate_controls(),
            section("Exceedance"),
            self.controls.slider(self.model, "threshold"),
            section("One area"),
            with_help(self._area, "Or click it on a map, to see what its risk could be."),
        ]

    def maps(self) -> Any:
        self._maps = MapRow(self.map, 3)
        return self._maps.layout

    def details(self) -> list[Any]:
        title = "Why small areas look extreme: chance alone fills the funnel (95%, 99.8%)"
        return [
            titled(title, self._funnel.pane, share=1),
            pn.Column(
                self._about, self._density.pane, sizing_mode="stretch_both", styles=flexible(), margin=(0, 0, 0, 16)
            ),
        ]

    def mark(self, result: DiseaseMapResult) -> DiseaseMapResult:
        return result.with_threshold(self.model.threshold)

    def describe(self, result: DiseaseMapResult) -> str:
        spread = f"true risks differ by about {result.shape**-0.5:.0%} (gamma shape {number(result.shape)})"
        return f"empirical Bayes, {spread if np.isfinite(result.shape) else 'no overdispersion'}"

    def show(self, result: DiseaseMapResult) -> None:
        self._draw(result)

    def _draw(self, result: DiseaseMapResult | None = None) -> None:
        if (result := result or self.result) is None:
            return
        area_map, areas = self.map_of(result), result.areas
        picked = self._area.value >= 0 and result.data is self.data
        row = self._area.value if picked else area_map.row[result.likeliest]
        area = areas.iloc[row]
        titles = ("Raw", "Smoothed", f"Is the relative risk above {result.threshold:g}?")
        maps = {
            title: layers | {"chosen": area_map.highlight([area["id"]], 3)}
            for title, layers in zip(titles, disease_maps(area_map, result, bar="bottom").values(), strict=True)
        }
        click = area_map.on_click(lambda id: self._area.param.update(value=area_map.row[id]))
        self._maps.show(area_map.canvas, maps, area_map, [click])
        options = chart_options("Expected cases", "Relative risk") | {"logx": True, "show_legend": True}
        self._funnel.show(funnel(result.funnel, areas, row), options)
        self._density.show(
            density(result.density(area["id"]), result.threshold, area["smr"]),
            chart_options("Relative risk", "Density"),
        )
        (raw,), (smoothed,) = (with_interval(areas[row : row + 1], *names) for names in _INTERVALS)
        figures = (
            f"Raw {raw}. Smoothed {smoothed}, and {chances([area['exceedance']])[0]} likely above {result.threshold:g}."
        )
        if not np.isfinite(result.shape):
            figures = f"Raw {raw}. With no overdispersion it has the regression's estimate, {smoothed}, and no curve."
        if area.get("suppressed"):
            figures = "Its estimates are suppressed too, as they would give its count back."
        self._about.object = heading(f"{result.data.labels[row]}: {against_expected(area)}") + tag(
            "p",
            figures if area["expected"] else "Nobody is at risk here, so there is no estimate.",
            class_="help figures",
        )
