"""The controls of the map itself: finding a place by its name, and the switch for street tiles."""

from collections.abc import Callable
from typing import Any

import panel as pn

from ...outputs.tables import tag
from ..controls.widgets import section, with_help
from ..maps.canvas import Canvas
from ..maps.streets import WIDEST_VIEW, tile_address, tile_host
from ..text import html


class MapTools:
    """They act on the canvas that they were last given, and show only where it can use them."""

    def __init__(self, schedule: Callable[[Callable[[], None]], None]) -> None:
        self._canvas: Canvas | None = None
        self._name = pn.widgets.AutocompleteInput(
            label="Find a place", restrict=False, case_sensitive=False, search_strategy="includes", min_characters=3
        )
        self._name.param.watch(lambda event: schedule(self._find), "value")
        self._answer = html(margin=(3, 0, 0, 0))
        self._finder = with_help(self._name, "")
        self._finder.append(self._answer)
        host = tile_host()
        self._streets = pn.widgets.CheckBoxGroup(
            options=[f"Show streets ({f'from {host}' if host else 'uses the internet'})"]
        )
        self._streets.param.watch(lambda event: schedule(self._show_streets), "value")
        told = (
            f"{host or 'OpenStreetMap'} learns which area you look at. Zoom in to {WIDEST_VIEW / 1000:,.0f} km or less."
        )
        self._switch = with_help(self._streets, told)
        self.layout = pn.Column(section("Map"), self._finder, self._switch, sizing_mode="stretch_width", visible=False)

    def use(self, canvas: Any) -> None:
        """Act on this canvas from now on."""
        if canvas is self._canvas:
            return
        self._canvas = canvas
        self._name.param.update(options=canvas.finder.suggestions if canvas else [], value="")
        self._finder.visible = bool(self._name.options)
        self._switch.visible = bool(canvas and canvas.streets and tile_address())
        self.layout.visible = self._finder.visible or self._switch.visible
        self._show_streets()

    def _find(self) -> None:
        name = (self._name.value or "").strip()
        if self._canvas is None or not (name or self._answer.object):
            return
        found = self._canvas.finder.find(name) if name else None
        if found or not name:
            self._canvas.viewport.go_to(found and found.view, found and found.middle)
        answer = f"The map shows {found.name}." if found else f"No area or town on this map is called “{name}”."
        self._answer.object = tag("p", answer, class_="help", role="status") if name else ""

    def _show_streets(self) -> None:
        if self._canvas is not None and self._canvas.streets is not None:
            self._canvas.streets.show(bool(self._streets.value))
