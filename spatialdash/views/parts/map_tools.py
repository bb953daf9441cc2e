"""The controls of the map itself: finding a place by its name, the switch for street tiles, and the user's layers."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn

from ...data.formats.gis_files import SHAPEFILE_PARTS
from ...outputs.tables import tag
from ...settings.layers import MapLayer, map_layers
from ..controls.drop_zone import Uploads
from ..controls.place_box import name_box
from ..controls.widgets import button, section, with_help
from ..frame.runner import Run, Runner, once
from ..maps.canvas import Canvas
from ..maps.streets import WIDEST_VIEW, tile_address, tile_host
from ..text import html
from .finding import explain


class MapTools:
    """They act on the canvas that they were last given, and show only where it can use them."""

    def __init__(self, view: Any) -> None:
        self._view, schedule = view, view.host.schedule
        self._canvas: Canvas | None = None
        self._name = name_box("Find a place")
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
        self._uploads = Uploads(self._read_layers, "Add a layer, such as factories or roads", takes_any_drop=False)
        self._reader = Runner(self._take_layers, schedule)
        self._about_layers = html()
        self._remove = button("Remove the layers that you added", self._remove_layers, margin=(0, 0, 10, 0))
        layers = self._uploads.zone, self._about_layers, self._remove
        self.layout = pn.Column(section("Map"), self._finder, self._switch, *layers, sizing_mode="stretch_width")
        view.param.watch(self._offer_removal, "layers")
        self._finder.visible = self._switch.visible = self._remove.visible = False

    def use(self, canvas: Any) -> None:
        """Act on this canvas from now on."""
        if canvas is self._canvas:
            return
        self._canvas = canvas
        self._name.param.update(options=canvas.finder.suggestions if canvas else [], value="")
        self._finder.visible = bool(self._name.options)
        self._switch.visible = bool(canvas and canvas.streets and tile_address())
        self._show_streets()

    def close(self) -> None:
        """Stop reading any layers."""
        self._reader.close()
        self._uploads.close()

    def _read_layers(self, taken: list[str], refused: list[str]) -> None:
        self._about_layers.object = "".join(tag("p", reason, class_="error", role="alert") for reason in refused)
        if files := [self._uploads.files[name] for name in taken if name in self._uploads.files]:
            self._reader.start(once(partial(_dropped_layers, files)))

    def _take_layers(self, run: Run) -> None:
        if run.state != "running":
            self._reader.close()  # so that it is published once
            self._uploads.replace({})
            self._about_layers.object += tag("p", explain(run.error), class_="error", role="alert") if run.error else ""
            titles = {layer.title for layer in run.result or ()}
            self._view.layers = [
                *(old for old in self._view.own_layers if old.title not in titles),
                *(run.result or ()),
            ]

    def _remove_layers(self) -> None:
        self._view.layers = [layer for layer in self._view.own_layers if not layer.is_dropped]

    def _offer_removal(self, event: Any) -> None:
        self._remove.visible = any(layer.is_dropped for layer in self._view.own_layers)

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


def _dropped_layers(files: list[Path]) -> list[MapLayer]:
    """A shapefile's other parts are read along with its .shp."""
    whole = [file for file in files if file.suffix.lower() not in set(SHAPEFILE_PARTS) - {".shp"}]
    return [replace(layer, is_dropped=True) for layer in map_layers(whole or files)]
