"""The dashboard panel that refits the baseline with the significant clusters as terms."""

import panel as pn

from ...data.phrases import number
from ...outputs.tables import grid, tag
from ...views.frame.runner import Run, Runner, Schedule, once
from ...views.parts.finding import explain
from ...views.text import html
from .report import intervals
from .result import GLMResult


class RefitPanel:
    """Refits the baseline with the significant clusters in the background, and shows their ratios."""

    def __init__(self, schedule: Schedule) -> None:
        self.layout: pn.pane.HTML = html()
        self._runner = Runner(self._publish, schedule)

    def show(self, result: GLMResult | None) -> None:
        """Refit `result`, if it is final and has clusters."""
        self._runner.close()
        if result is None or not result.final:
            self.layout.object = tag("p", "This is fitted once the result is final.", class_="help")
        elif not result.clusters["significant"].any():
            self.layout.object = tag("p", "No cluster is significant, so there is nothing to add.", class_="help")
        else:
            self.layout.object = tag("p", "Fitting.", class_="help")
            self._runner.start(once(lambda: result.refit(warn=False)))

    def _publish(self, run: Run) -> None:
        if run.error:
            self.layout.object = tag("p", explain(run.error), class_="error")
        elif run.result:
            table = run.result.clusters
            ratio = "odds_ratio" if "odds_ratio" in table else "relative_risk"
            columns = {
                "Cluster": list(map(str, table["cluster"])),
                "Areas": list(map(str, table["n_areas"])),
                "Cases": list(map(number, table["cases"])),
                f"{ratio.replace('_', ' ').capitalize()} (95% confidence interval)": intervals(
                    table[[ratio, "low", "high"]]
                ),
            }
            self.layout.object = tag("p", run.result.warning, class_="warning help") + grid(columns)
