"""The dashboard of a model that has none of its own, such as one that a user wrote."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import holoviews as hv
import panel as pn
import param

from ...models.base import Model
from ...models.results import warnings_of
from ...outputs.plain import PlainReport
from ...settings import values_of
from ..chart_parts import as_chart, chart_options
from ..charts import histogram
from ..controls.widgets import section
from ..text import html
from .dashboard import Dashboard
from .details import NULL_TITLE, heading, titled


class PlainDashboard(Dashboard):
    """A control for each simple setting, beside the result's figures, its tables and its null distribution."""

    details_height = 330  # the heading, and the least height of the figure

    def __init__(self, model: Model[Any]) -> None:
        self.question = (type(model).__doc__ or "").strip().partition("\n")[0] or type(model).__name__
        self._tables = html()
        super().__init__(model)

    def sidebar(self) -> list[Any]:
        names = [name for name in self.model.param if name not in ("name", self.model.data_name, "suppress")]
        return [section("Settings"), *filter(None, map(self._control, names))]

    def maps(self) -> Any:
        return pn.Column(self._tables, sizing_mode="stretch_both", styles={"overflow": "auto"})

    def details(self) -> list[Any]:
        self._null = titled(NULL_TITLE, self.map.pane, share=1, visible=False)
        return [self._null]

    def warnings(self, result: Any) -> Sequence[str]:
        data = values_of(self.model).get(self.model.data_name)
        return list(chain(*warnings_of(result, data)))

    def show(self, result: Any) -> None:
        report = PlainReport(result)
        self._tables.object = "".join(heading(title) + table for title, table in report.sections().items())
        self._null.visible = bool(len(report.null))
        self.map.show(histogram(report.null, report.observed, "Observed"), chart_options("Statistic in each replicate"))

    def _control(self, name: str) -> Any:
        """A setting of any other kind is set from Python."""
        model, controls = self.model, self.controls
        parameter = model.param[name]
        if parameter.constant:
            return None
        if isinstance(parameter, param.Boolean):
            return controls.checkbox(model, name)
        if isinstance(parameter, param.Selector) and not isinstance(parameter, param.ListSelector):
            return controls.select(model, name, {str(choice): choice for choice in parameter.objects})
        if isinstance(parameter, param.Number):
            has_range = None not in parameter.get_soft_bounds() and getattr(model, name) is not None
            return controls.slider(model, name) if has_range else controls.number(model, name)
        return controls.entry(model, name, help=parameter.doc or "") if isinstance(parameter, param.String) else None


def plot(result: Any, **options: Any) -> hv.Overlay:
    """The null distribution, since nothing says what to map."""
    report = PlainReport(result)
    if not len(report.null):
        raise TypeError(f"A {type(result).__name__} has no picture. To map a column, use spatialdash.choropleth.")
    return as_chart(histogram(report.null, report.observed, "Observed"), "Statistic in each replicate", "Replicates")
