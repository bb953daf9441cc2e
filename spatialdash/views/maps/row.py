"""Maps side by side, with one zoom."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import panel as pn

from ..live import Layer
from ..parts.details import flexible, heading
from ..text import THEME, html
from .canvas import Canvas
from .live_map import LiveMap

_LOW = ".bk-btn { padding: 2px 12px; } .bk-btn-group { flex-wrap: wrap; }"
_EQUAL_CELLS = {
    "display": "grid",
    "grid-auto-rows": "minmax(var(--least), 1fr)",
    "gap": "6px",
    "flex": "1000 1 320px",
    "min-width": "0",
}
_FILLED = ":host > div { height: auto; align-self: stretch; }"


class MapRow:
    """A row of equal-sized maps, so that their scales agree. The others follow the zoom of `first`.

    Maps that are too detailed for a row are shown one at a time, chosen by a row of buttons.
    """

    def __init__(self, first: LiveMap, n_maps: int, view: Any, *, bars_below: bool) -> None:
        self._hooks = [_tools_inside] if bars_below else []
        self._figures = [first, *(LiveMap(view) for _ in range(n_maps - 1))]
        self._titles = [html(height=20) for _ in self._figures]
        self._columns = [
            pn.Column(title, figure.pane, sizing_mode="stretch_both", styles=flexible() | {"min-height": "0"})
            for title, figure in zip(self._titles, self._figures, strict=True)
        ]
        self._schedule = view.host.schedule
        self._show_again: Callable[[], None] = lambda: None
        self._turns: Any = None
        self._buttons = pn.Row(sizing_mode="stretch_width", margin=(0, 0, 2, 0))
        self._columns[0].insert(0, self._buttons)
        cells = {"grid-template-columns": f"repeat(auto-fit, minmax(min({205 if bars_below else 290}px, 100%), 1fr))"}
        self.layout = pn.Row(
            *self._columns, sizing_mode="stretch_both", styles=_EQUAL_CELLS | cells, stylesheets=[_FILLED]
        )

    def show(
        self,
        canvas: Canvas,
        maps: Mapping[str, Mapping[str, Layer]],
        subject: object,
        hooks: Sequence[Any] = (),
    ) -> None:
        """Show each map under its title, and hide the unused panes. The maps are redrawn for a new `subject`."""
        self._show_again = partial(self.show, canvas, maps, subject, hooks)
        self._buttons.visible = takes_turns = canvas.is_detailed and len(maps) > 1
        if takes_turns:
            turn = self._turn_among(list(maps))
            maps, subject = {"": maps[turn]}, (subject, turn)
        hooks = [*hooks, *([] if canvas.is_detailed else self._hooks)]
        for k, (title, layers) in enumerate(maps.items()):
            options = canvas.live_options(*hooks, follower=k > 0) | {"show_legend": k == 0}
            self._figures[k].show(
                {f"{name}_{k}" if k else name: layer for name, layer in layers.items()}, options, subject
            )
            self._titles[k].param.update(object=heading(title), visible=bool(title))
        for k, column in enumerate(self._columns):
            column.visible = k < len(maps)
            if not column.visible:
                self._figures[k].clear()

    def reverse(self) -> None:
        """Put the leading map last."""
        self._columns[0].styles = self._columns[0].styles | {"order": "1"}

    def in_sight(self, titles: Mapping[str, str]) -> tuple[str, ...]:
        """Return the keys in `titles` of the maps that are on screen."""
        turn = self._turns.value if self._buttons.visible and self._turns is not None else None
        return tuple(key for key, title in titles.items() if turn in (None, title))

    def _turn_among(self, titles: list[str]) -> str:
        """The title of the map that is chosen, which at first is the middle one."""
        if self._turns is None or self._turns.options != titles:  # new options would lose the widget's value
            middle = titles[(len(titles) - 1) // 2]
            self._turns = pn.widgets.RadioButtonGroup(options=titles, value=middle, margin=0, stylesheets=[THEME, _LOW])
            self._turns.param.watch(lambda event: self._schedule(lambda: self._show_again()), "value")
            self._buttons.objects = [self._turns]
        return self._turns.value


def _tools_inside(plot: Any, element: Any) -> None:
    plot.state.update(toolbar_inner=True, min_border_left=0, min_border_right=0, min_border_bottom=76)
    plot.state.toolbar.autohide = True
