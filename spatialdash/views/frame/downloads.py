"""Saving what is on screen."""

import asyncio
import io
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn

from ...data.errors import silently
from ...models.results import report_of
from ...outputs.tables import tag
from ..controls.widgets import UNLABELED, Controls, button
from ..text import html

_KINDS = {
    ".html": ("Report", "report"),
    ".png": ("Picture", "map"),
    ".csv": ("Table (CSV)", "table"),
    ".gpkg": ("GeoPackage", "map"),
    ".geojson": ("GeoJSON", "map"),
    ".tif": ("GeoTIFF", "map"),
}
_SUPPRESSION = {"Show every count": None} | {f"Suppress counts from 1 to {n - 1}": n for n in (3, 5, 6, 10, 11, 16)}


class Downloads:
    """A `toggle` that opens a `bar` of buttons. They work while `current()` gives a final result."""

    def __init__(self, model: Any, current: Callable[[], Any], more_formats: Sequence[str]) -> None:
        self._current = current
        self.controls = Controls()
        kinds = _KINDS | {suffix: (suffix, "results") for suffix in more_formats}
        self._buttons = {
            suffix: pn.widgets.FileDownload(
                label=label,
                filename=name + suffix,
                callback=partial(self._file, suffix),
                visible=suffix == ".html",
                height=28,
                margin=(0, 8, 0, 0),
            )
            for suffix, (label, name) in kinds.items()
        }
        self._people = pn.widgets.CheckBoxGroup(options=["With case locations"], align="center", margin=(0, 10))
        self._problem = html()
        parts = list(self._buttons.values())
        if "suppress" in model.param:
            choice = self.controls.select(model, "suppress", _SUPPRESSION, help="")[0]
            choice.param.update(sizing_mode="fixed", width=200, height=28, stylesheets=[UNLABELED])
            parts.append(choice)
        self.bar = pn.Row(
            *parts,
            self._people,
            self._problem,
            visible=False,
            sizing_mode="stretch_width",
            margin=(2, 0, 6, 0),
            styles={"flex-wrap": "wrap"},
        )
        self.toggle = button("Save…", self._toggle, margin=(0, 0, 0, 8))

    def _toggle(self) -> None:
        with pn.io.hold():
            self.bar.visible = not self.bar.visible
            self.update()

    def update(self) -> None:
        """Offer what the present result can be saved as."""
        if not self.bar.visible:  # each change to a button costs the browser a layout of the whole page
            return
        result = self._current()
        for download in self._buttons.values():
            download.disabled = result is None
        if result is not None:
            report = report_of(result)
            offered = {".html", *report.formats()}
            for suffix, download in self._buttons.items():
                download.visible = suffix in offered
            self._people.visible = report.has_people and not result.suppress

    async def _file(self, suffix: str) -> io.BytesIO:
        self._problem.object = ""
        people = self._people.visible and bool(self._people.value)
        try:  # on another thread, as this one serves every visitor
            return await asyncio.to_thread(_contents, self._current(), suffix, people)
        except Exception as error:
            self._problem.object = tag("p", f"It could not be saved: {error}", class_="error", role="alert")
            raise


def _contents(result: Any, suffix: str, case_locations: bool) -> io.BytesIO:
    with tempfile.TemporaryDirectory(prefix="spatialdash-") as folder, silently():
        write = result.report if suffix == ".html" else result.save
        return io.BytesIO(write(Path(folder, f"result{suffix}"), case_locations=case_locations).read_bytes())
