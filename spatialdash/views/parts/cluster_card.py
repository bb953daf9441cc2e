"""The panel beside a map that gives the chosen cluster's figures and areas."""

from collections.abc import Callable
from typing import Any

from ...data.phrases import counted
from ...outputs.clusters import ClusterReport
from ...outputs.tables import facts, grid, tag
from ..controls.widgets import button
from ..text import html
from .details import heading, scrolling, titled

_MOST_AREAS = 300


class ClusterCard:
    """It shows only while a cluster is chosen. Its button calls `leave`."""

    def __init__(self, leave: Callable[[], None]) -> None:
        self._text = html()
        back = button("Show the whole map", leave, sizing_mode="stretch_width", margin=(6, 0, 0, 0))
        self.layout = titled("", scrolling(self._text), back, share=0, visible=False)

    def show(self, report: ClusterReport, row: int | None) -> None:
        """Describe the cluster in this row of the report's result, or with None go away."""
        self.layout.visible = row is not None
        if row is None:
            return
        table = report.result.clusters[row : row + 1]
        cluster: Any = table.iloc[0]
        figures = {title: text for title, (text,) in report.columns(table).items() if title not in ("#", "Place")}
        text = f'{heading(report.name_of(cluster))}<div class="cluster">{facts(figures)}</div>'
        if not report.has_people:
            text += tag("p", report.not_high_sentence(row + 1), class_="help")
            text += (
                f'<div class="cluster">{grid(profile)}</div>' if (profile := report.profile_columns(row + 1)) else ""
            )
        if members := report.members(cluster):
            rest = [f"and {len(members) - _MOST_AREAS:,} more"] if len(members) > _MOST_AREAS else []
            text += tag("h3", f"Its {counted(len(members), 'area')}", class_="heading", style="margin: 8px 0 2px")
            text += "".join(tag("p", name, class_="help") for name in [*members[:_MOST_AREAS], *rest])
        self._text.object = text
