"""The disease map dashboard: its view and the parts that draw it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import panel as pn

from ...data.areas import AreaData
from ...data.phrases import number
from ...models.areas import has_neighbors
from ...models.rates.adjusted import age_column
from ...models.rates.standards import TITLES
from ...models.results import Shown, report_of
from ...models.wording import against_expected
from ...outputs.areas import raw_column
from ...outputs.tables import tag, with_interval
from ...views.chart_parts import chart_options
from ...views.charts import Chart, emptied
from ...views.controls.widgets import section, with_help
from ...views.frame.areas import AreaView, example_registry
from ...views.parts.areas import AreaParts
from ...views.parts.details import heading, titled
from ...views.parts.timeline import PeriodSlider
from ...views.text import html
from . import METHOD
from .charts import density, funnel
from .over_time import FEWEST_PERIODS
from .result import DiseaseMapResult

_SMOOTHINGS = {"Toward neighbors (BYM2)": "bym2", "Toward the whole map (empirical Bayes)": "empirical_bayes"}
_FAMILIES = {"A share of those tested (binomial)": "binomial", "Rare events (Poisson)": "poisson"}
_TICKS = [(size, f"{size:,.10g}") for power in range(-4, 8) for size in (10.0**power, 3 * 10.0**power)]
_INTERVALS = (("smr", "smr_low", "smr_high"), ("rr_mean", "rr_low", "rr_high"))


class DiseaseMapParts(AreaParts):
    """SIRs, smoothed risks and exceedance probabilities, over a funnel plot and one area's posterior."""

    n_maps = 3
    bars_below = True
    shares = (0, 1)
    least_details = 210
    caveat = (
        "Smoothing also shrinks a true excess in one small area. Each probability is for one area alone. To test for "
        "a cluster, use the scan."
    )

    def build(self) -> None:
        self._funnel, self._density, self._about = Chart(), Chart(), html()
        self._periods = PeriodSlider(self.redraw)
        self._area = pn.widgets.Select(label="Area")
        self._area.param.watch(self._area_chosen, "value")

    def tools(self) -> list[Any]:
        return [self._periods.slider]

    def settings(self) -> list[Any]:
        # The options are row numbers, since an id could clash with the first option's value.
        labels = self.data.labels
        options = {"The likeliest above the threshold": -1} | {labels[row]: int(row) for row in np.argsort(labels)}
        self._area.param.update(options=options, value=-1)
        model, controls, data = self.model, self.controls, self.data
        has_periods = len(data.periods) >= FEWEST_PERIODS
        has_families = data.is_prevalence or model.family != "poisson"
        standards = {"None": None} | {f"{title} standard": name for name, title in TITLES.items()}
        smoothing = controls.select(model, "smoothing", _SMOOTHINGS, help="")
        return [
            *([controls.checkbox(model, "over_time")] if has_periods or model.over_time else []),
            *([controls.when(model, lambda: not model.over_time, smoothing)] if has_neighbors(data) else []),
            *([controls.select(model, "family", _FAMILIES, help="")] if has_families else []),
            *([controls.select(model, "standard", standards, help="")] if age_column(data) else []),
            *self.covariate_controls(),
            section("Exceedance"),
            self.controls.slider(self.model, "threshold"),
            section("One area"),
            with_help(self._area, "Or click it on a map, to see its posterior distribution."),
        ]

    def describe(self, result: DiseaseMapResult) -> str:
        is_binomial = result.settings["family"] == "binomial"
        if len(result.parameters):
            model = "binomial BYM2, true odds" if is_binomial else "BYM2, true risks"
            return f"{model} differ by about {result.parameters['mean']['sigma']:.0%}"
        spread = f"true risks differ by about {result.shape**-0.5:.0%}"
        spread += "" if is_binomial else f" (gamma shape {number(result.shape)})"
        spread = spread if np.isfinite(result.shape) else "no overdispersion"
        return f"{'binomial ' * is_binomial}empirical Bayes, {spread}"

    def show(self, result: DiseaseMapResult) -> None:
        area_map, areas = self.map_of(result), result.areas
        selected = self.selected_on(area_map)
        row = area_map.row[selected[0] if selected else result.likeliest]
        if result.data is self.data:
            self._area.value = row if selected else -1
        area, ratio = areas.iloc[row], result.data.ratio_name
        report = report_of(result)
        self._periods.use(result)
        layers_of = area_map.maps(result, period := self._periods.period, bar="bottom")
        chosen = {"chosen": area_map.highlight(selected or [area["id"]], 3)}
        maps = {title: layers_of[column] | chosen for title, column in _maps_of(result, period).items()}
        click = area_map.on_click(lambda id: self.select([id], zooms=False))
        self.map_row.show(area_map.canvas, maps, (area_map, result.standard_title, len(result.periods)), [click])
        options = chart_options("Expected cases", "Relative risk") | {
            "logx": True,
            "show_legend": True,
            "xticks": _TICKS,
        }
        if areas["smr"].isna().all():
            self._funnel.show(*emptied("No area’s count can be shown."))
        else:
            self._funnel.show(funnel(result.funnel, areas, row, ratio), options, ratio)
        if area.get("suppressed"):
            self._density.show(*emptied("It would reveal this area’s count."))
        else:
            level, label = (result.overall, "Against the map") if result.has_outside_level else (1, "Threshold")
            curve = density(result.density(area["id"]), level * result.threshold, label, area["smr"], ratio)
            self._density.show(curve, chart_options("Relative risk", "Density"), result.has_outside_level)
        area_row = areas[row : row + 1]
        (raw,), (smoothed,) = (with_interval(area_row, *names) for names in _INTERVALS)
        if result.data.is_crude_prevalence:
            ratio, ((raw,), (smoothed,)) = "Prevalence", report.prevalences(area_row).values()
        likely = [report.exceedances(area_row, column)[0] for column in report.comparisons]
        above = "to have a relative risk above" if result.data.is_crude_prevalence else "above"
        figures = f"{ratio} {raw}. Smoothed {smoothed}, {likely[0]} likely {above} {result.threshold:g}"
        figures += f" against the map, {likely[1]} against outside rates." if result.has_outside_level else "."
        if result.shape == np.inf:
            figures = (
                f"{ratio} {raw}. With no overdispersion it has the regression's estimate, {smoothed}, and no curve."
            )
        if result.standard_title:
            figures += f" Adjusted rate {result.per}: {report.rates(area_row)[0]}."
        if area.get("suppressed"):
            figures = "Its estimates are suppressed too, as they would reveal its count."
        if not area["expected"]:
            figures = "Nobody is at risk here, so there is no estimate."
        when = ", all periods" * bool(len(result.periods))
        title = heading(f"{result.data.labels[row]}{when}: {against_expected(area, result.data)}")
        self._about.object = title + tag("p", figures, class_="help figures")

    def charts(self) -> list[Any]:
        title = "Funnel plot: by chance alone, small areas vary more (95% and 99.8% limits)"
        return [
            titled(title, self._funnel.pane, share=1, width=320),
            titled(self._about, self._density.pane, share=1, width=320),
        ]

    def shown(self) -> Shown:
        titles = {column: title for title, column in _maps_of(self.result, self._periods.period).items()}
        return Shown(kinds=self.map_row.in_sight(titles), period=self._periods.period)

    def _area_chosen(self, event: Any) -> None:
        ids = [self.data.column("id")[event.new]] if event.new >= 0 else []
        if getattr(self.result, "data", None) is self.data and ids != self.selected_on(self.map_of(self.result))[:1]:
            self.select(ids, zooms=False)


class DiseaseMapView(AreaView):
    question = METHOD.question
    parts_type = DiseaseMapParts
    refits_to_suppress = True
    marking = ("threshold",)
    opening = ("smoothing", "family")

    @classmethod
    def starting_settings(cls, data: AreaData) -> dict[str, Any]:
        is_binomial = data.is_prevalence and (data.column("expected") < data.column("population").clip(1e-9)).all()
        return {
            "smoothing": "bym2" if has_neighbors(data) else "empirical_bayes",
            "family": "binomial" if is_binomial else "poisson",
        }

    @classmethod
    def more_examples(cls) -> dict[str, Any]:
        return {"A made-up registry, by age": example_registry()}

    def for_new_example(self) -> dict[str, Any]:
        changes = super().for_new_example() | ({} if age_column(self.data) else {"standard": None})
        return changes | ({} if len(self.data.periods) >= FEWEST_PERIODS else {"over_time": False})

    def giving_way(self, replaced: Mapping[str, Any]) -> dict[str, Any]:
        if not (self.model.over_time and self.model.family == "binomial"):
            return {}
        return {"over_time": False} if "family" in replaced else {"family": "poisson"}

    def mark(self, result: DiseaseMapResult) -> DiseaseMapResult:
        return result.with_threshold(self.model.threshold)


def _maps_of(result: DiseaseMapResult, period: Any) -> dict[str, str]:
    """The column of each of the three maps, by its title."""
    report = report_of(result)
    if len(result.periods):
        when = result.data.subject.span(*(result.periods[[0, -1]] if period is None else [period, period]))
        smoothed = {
            f"Before smoothing, {when}": raw_column(result.data),
            f"After smoothing, {when}": report.main_column,
        }
        return smoothed | {"Is it rising faster than the map?": "faster"}
    question = f"Is the relative risk above {result.threshold:g}?"
    if result.has_outside_level:
        question = f"Is it above {f'{result.threshold:g} × ' * (result.threshold != 1)}the whole map’s risk?"
    first = {"Before smoothing": raw_column(result.data)}
    first = {"Age-adjusted, before smoothing": "rate"} if result.standard_title else first
    return first | {"After smoothing": report.main_column, question: next(iter(report.comparisons))}
