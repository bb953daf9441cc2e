"""The default view, for a model with no view class of its own, such as one that a user wrote."""

from typing import Any

import holoviews as hv
import param

from ...models.base import Model
from ...outputs.plain import PlainReport
from ..chart_parts import as_chart, chart_options
from ..charts import Chart, histogram
from ..controls.widgets import section
from ..parts.base import Parts
from ..parts.details import NULL_TITLE, heading, scrolling, titled
from ..text import html
from .view import View


class PlainParts(Parts):
    """A control for each simple setting, the result's figures and tables, and its null distribution."""

    shares = (0, 1)
    least_details = 200

    def build(self) -> None:
        self._tables, self._null = html(), Chart()
        self._null_box = titled(NULL_TITLE, self._null.pane, share=1, visible=False)

    def sidebar(self) -> list[Any]:
        names = [name for name in self.model.param if name not in ("name", self.model.data_name, "suppress")]
        return [section("Settings"), *filter(None, map(self._control, names))]

    def show(self, result: Any) -> None:
        report = PlainReport(result)
        self._tables.object = "".join(heading(title) + table for title, table in report.sections().items())
        self._null_box.visible = bool(len(report.null))
        self._null.show(
            histogram(report.null, report.observed, "Observed"), chart_options("Statistic in each replicate")
        )

    def _control(self, name: str) -> Any:
        """Return a control for a Boolean, choice, number or string, or None for a setting that only Python can set."""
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

    def maps(self) -> Any:
        """Show the tables in place of a map, because the model does not define one."""
        return titled("", scrolling(self._tables), share=1)

    def charts(self) -> list[Any]:
        return [self._null_box]


class PlainView(View):
    """The view of a model that has none of its own."""

    parts_type = PlainParts

    def __init__(self, model: Model[Any]) -> None:
        self.question = (type(model).__doc__ or "").strip().partition("\n")[0] or type(model).__name__
        super().__init__(model)


def plot(result: Any, **options: Any) -> hv.Overlay:
    """Plot the null distribution, because the result does not define a map."""
    report = PlainReport(result)
    if not len(report.null):
        raise TypeError(f"A {type(result).__name__} has no picture. To map a column, use spatialdash.choropleth.")
    return as_chart(histogram(report.null, report.observed, "Observed"), "Statistic in each replicate", "Replicates")
