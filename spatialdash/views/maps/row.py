"""Maps side by side, with one zoom."""

from collections.abc import Mapping, Sequence
from typing import Any

import panel as pn

from ..frame.details import flexible, heading
from ..live import Layer, LiveFigure
from ..text import html
from .canvas import Canvas


class MapRow:
    """`first` leads, and the others follow its zoom. They are all of one size, so that their scales agree."""

    def __init__(self, first: LiveFigure, n_maps: int, *, bars_below: bool) -> None:
        self._hooks = [_tools_inside] if bars_below else []
        self._figures = [first, *(LiveFigure() for _ in range(n_maps - 1))]
        self._titles = [html(height=20) for _ in self._figures]
        self._columns = [
            pn.Column(title, figure.pane, sizing_mode="stretch_both", styles=flexible())
            for title, figure in zip(self._titles, self._figures, strict=True)
        ]
        self.layout = pn.Row(*self._columns, sizing_mode="stretch_both", min_height=300, styles={"gap": "6px"})

    def show(
        self,
        canvas: Canvas,
        maps: Mapping[str, Mapping[str, Layer]],
        subject: object,
        hooks: Sequence[Any] = (),
        **overrides: Any,
    ) -> None:
        """Put each title over its layers, and hide any map that is left. They are drawn anew for a new `subject`."""
        for k, (title, layers) in enumerate(maps.items()):
            options = canvas.live_options(*hooks, *self._hooks, follower=k > 0) | {"show_legend": k == 0} | overrides
            self._figures[k].show(
                {f"{name}_{k}" if k else name: layer for name, layer in layers.items()}, options, subject
            )
            self._titles[k].param.update(object=heading(title), visible=bool(title))
        for k, column in enumerate(self._columns):
            column.visible = k < len(maps)
            if not column.visible:
                self._figures[k].clear()


def _tools_inside(plot: Any, element: Any) -> None:
    plot.state.update(toolbar_inner=True, min_border_left=0, min_border_right=0, min_border_bottom=76)
    plot.state.toolbar.autohide = True
