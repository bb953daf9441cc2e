"""The page for a visitor's own files. Its dashboards open within it, so that the data stays in this tab."""

from functools import partial
from typing import Any

import numpy as np
import panel as pn

from ...data.areas import AreaData
from ...data.phrases import counted
from ...data.points import PointData
from ...data.satscan.project import ProjectData
from ...methods import METHODS, suited_to
from ...models.areas import with_smr
from ...models.base import dashboard_type
from ...outputs import scales
from ...outputs.scales import CONTROL
from ...outputs.shapes import rings
from ...outputs.tables import grid, tag
from ..controls.widgets import Controls, button
from ..frame.dashboard import Dashboard, explain
from ..frame.details import heading
from ..frame.host import Host
from ..frame.page import as_page, header
from ..frame.runner import Run, Runner, once
from ..live import LiveFigure
from ..maps.areas import AreaMap
from ..maps.canvas import Canvas
from ..text import html
from .controls import BOUNDARIES, column_controls, file_controls, for_page, questions
from .drop_zone import Uploads
from .guesses import COLUMN_ROLES
from .recipe import FILE_ROLES, Reading, Recipe, setting_of
from .rows import RowChooser

QUESTION = "What about my own data?"
_ROWS_SHOWN = 5
# Imported before any page is built, since a browser knows only the components that existed when it loaded the page.
_DASHBOARDS = {route: dashboard_type(method.model) for route, method in METHODS.items()}
_WELCOME = (
    "Start with a table: counts by area, a line list (one row for each case), or cases and controls. It may be CSV, "
    "Excel, Parquet, DBF, or from Stata, SPSS, SAS or R. Downloads from CDC WONDER, the Census Bureau, Eurostat and "
    "others can be dropped as they are.",
    "US counties, US states and countries need no shapes. For other areas, add a zipped shapefile, a GeoPackage, "
    "GeoJSON, TopoJSON or KML, unless the table has coordinates. The population may come in a table of its own.",
    "Or drop a SaTScan project: its .prm with the files that it names, as they are or in one zip.",
    "The files go only to the computer that serves this page. They are for this tab alone, and are deleted when you "
    "close it or leave this page.",
)


class UploadPage:
    """Files and their columns on the left, and on the right what was read. `links` are the site's other pages."""

    def __init__(self, links: dict[str, str], workers: Any = None) -> None:
        self._workers = workers
        self.recipe = Recipe()
        self.reading = Reading()
        self.dashboard: Dashboard | None = None
        self.uploads = Uploads(self._arrived)
        self._controls = Controls()
        self._links = links
        self._refused: list[str] = []
        self._host = Host(self.close)
        self._runner = Runner(self._publish, self._host.schedule)
        self._settling = False
        self._guess_files = self._guess_columns = True
        self.recipe.param.watch(self._changed, list(self.recipe.param))
        self._chooser = RowChooser()
        self._chooser.param.watch(lambda event: self._host.schedule(self._show_controls), "column")
        self._choices = pn.Column(sizing_mode="stretch_width")
        self._status, self._preview = html(), html(styles={"overflow-x": "auto"})
        self._onward = pn.Row(sizing_mode="stretch_width", margin=(6, 0), styles={"flex-wrap": "wrap"})
        self._map = LiveFigure(min_height=200)
        self._form = pn.Row(
            pn.Column(
                self.uploads.zone,
                self._choices,
                width=380,
                sizing_mode="stretch_height",
                styles={"padding": "12px 18px", "background": "#f7f8fa", "overflow-y": "auto"},
            ),
            pn.Column(
                self._status,
                self._onward,
                self._map.pane,
                self._preview,
                sizing_mode="stretch_both",
                styles={"padding": "12px 16px", "min-width": "0", "overflow-y": "auto"},
            ),
            *self._host.parts,
            sizing_mode="stretch_both",
            styles={"min-height": "0"},
        )
        self._tabs = pn.Row(
            visible=False, sizing_mode="stretch_width", styles={"padding": "5px 16px", "background": "#e8edf2"}
        )
        self.layout = as_page(self._tabs, QUESTION, links, "data")
        self.layout.append(self._form)
        self._welcome()

    def close(self) -> None:
        """Stop the work, and delete the files."""
        self._runner.close()
        self._leave_dashboard()
        self.uploads.close()
        self.reading = Reading()

    def _welcome(self) -> None:
        self._status.object = (
            self._problems()
            + tag("p", _WELCOME[0], class_="finding")
            + "".join(tag("p", text, class_="prose") for text in _WELCOME[1:])
        )
        self._preview.object = ""
        self._onward.clear()
        self._choices.clear()
        self._map.clear()

    def _problems(self) -> str:
        return "".join(
            tag("p", for_page(text, self.recipe.kind), class_="error", role="alert")
            for text in filter(None, [*self._refused, self.reading.error])
        )

    def _arrived(self, refused: list[str]) -> None:
        self._refused = refused
        self._guess_files = self._guess_columns = True
        self._host.schedule(self._read)

    def _remove(self, name: str) -> None:
        if name in self.uploads.files:
            self.uploads.remove(name)
            self._arrived([])

    def _changed(self, *events: Any) -> None:
        if not self._settling:
            self._refused = []
            if any(event.name in FILE_ROLES for event in events):
                self._guess_columns = True
            self._host.schedule(self._read)

    def _read(self) -> None:
        self._runner.close()
        self.reading = Reading()
        if not self.uploads.files:
            return self._welcome()
        self._status.object = tag("p", "Reading…", class_="finding outdated", data_state="reading")
        self._onward.clear()
        guesses = {"guess_files": self._guess_files, "guess_columns": self._guess_columns}
        self._runner.start(once(partial(self.recipe.copy().read, dict(self.uploads.files), **guesses)))

    def _publish(self, run: Run) -> None:
        if run.state == "running":
            return
        self.reading = reading = run.result or Reading(error=explain(run.error) if run.error else "")
        self._controls.release()
        self._settling = True
        self.recipe.param.update(reading.guesses)
        self._settling = False
        # Until the files have opened, there are no columns to guess from.
        self._guess_files = False
        self._guess_columns = self._guess_columns and "kind" not in reading.guesses
        with pn.io.hold():
            self._show_controls()
            self._preview.object = _preview(self.recipe, reading)
            self._show(reading.data)

    def _show_controls(self) -> None:
        controls, recipe = self._controls, self.recipe
        controls.release()
        self._choices.objects = [
            *questions(controls, recipe, self.reading),
            *file_controls(controls, recipe, self.uploads.files, self._remove),
            *column_controls(controls, recipe, self.reading, self._chooser),
        ]

    def _show(self, data: AreaData | PointData | None) -> None:
        if data is None:
            self._status.object = (
                tag("p", "This needs your attention.", class_="finding", data_state="failed") + self._problems()
            )
            return self._map.clear()
        doubts = "".join(tag("p", for_page(text, self.recipe.kind), class_="warning") for text in data.warnings)
        self._status.object = (
            tag("p", _matched(data, self.recipe), class_="finding", data_state="read") + self._problems() + doubts
        )
        self._onward.objects = [
            html(tag("p", "If that looks right, go on to:"), sizing_mode="fixed", width=175, height=20, align="center"),
            *self._buttons(data, None, color="primary"),
        ]
        if isinstance(data, PointData):
            canvas = Canvas(data.window.crs, data.window.polygon.bounds)
            layers = {"window": canvas.lines(rings(data.window.polygon), color=CONTROL)} | canvas.people(
                data.cases, data.controls
            )
        else:
            area_map = AreaMap(data)
            areas = with_smr(data.table)
            canvas = area_map.canvas
            layers = area_map.colored(areas["smr"], area_map.counts(areas), scales.SIR)
        self._map.show(layers, canvas.live_options(), canvas)

    def _buttons(self, data: AreaData | PointData, current: str | None, **style: Any) -> list[Any]:
        return [
            button(
                method.title,
                partial(self._host.schedule, partial(self._open, route)),
                margin=(0, 6, 0, 0),
                **{"color": "primary" if route == current else "default"} | style,
            )
            for route, method in suited_to(data).items()
        ]

    def _open(self, route: str) -> None:
        if (data := self.reading.data) is None:
            return
        suppress = getattr(self.dashboard and self.dashboard.model, "suppress", None)
        self._leave_dashboard()
        self.dashboard = _DASHBOARDS[route].on_site(METHODS[route], data, suppress=suppress, workers=self._workers)
        back = button("← Files and columns", partial(self._host.schedule, self._back), margin=(0, 20, 0, 0))
        self._tabs.param.update(objects=[back, *self._buttons(data, route)], visible=True)
        # With no links, as leaving the page would lose the data.
        self.layout[0].object = header(self.dashboard.question)
        self.layout[-1] = self.dashboard.fill_window()

    def _back(self) -> None:
        self._leave_dashboard()
        self._tabs.visible = False
        self._map.clear()
        self.layout[0].object = header(QUESTION, self._links, "data")
        self.layout[-1] = self._form
        self._show(self.reading.data)

    def _leave_dashboard(self) -> None:
        if self.dashboard is not None:
            self.dashboard.close()


def _matched(data: AreaData | PointData, recipe: Recipe) -> str:
    if isinstance(data, PointData):
        return f"Read {counted(len(data.cases), 'case')} and {counted(len(data.controls), 'control')}."
    text = f"Read {counted(data.column('cases').sum(), 'case')} in {counted(len(data), 'area')}"
    if len(data.periods):
        text += f" and {counted(len(data.periods), 'period')}"
    if data.has_population:
        text += f", with a population of {np.sum(data.column('population')) / max(len(data.periods), 1):,.0f}"
    if data.strata:
        text += f", standardized by {', '.join(data.strata)}"
    if data.cases_only:
        text += ". With no population, it suits only the space-time permutation scan"
    if isinstance(data, ProjectData):
        return f"{text}. The scan opens with the settings of {data.title}."
    if recipe.kind == "cases":
        text += ". It was read as a line list, with each row counted as one case"
    if recipe.kind == "counts" and recipe.cumulative:
        text += ". The counts were read as running totals"
    shapes = {
        name: f"the built-in map of {title.replace('Countries', 'countries')}" for title, name in BOUNDARIES.items()
    }.get(recipe.geometry, recipe.geometry)
    return text + (f". Each of these areas was matched to a shape in {shapes}." if shapes else ".")


def _preview(recipe: Recipe, reading: Reading) -> str:
    if (sheet := reading.sheets.get("source")) is None:
        return ""
    top = sheet.only(slice(_ROWS_SHOWN))
    roles = {getattr(recipe, name): Recipe.param[name].label for name in map(setting_of, COLUMN_ROLES[recipe.kind])}
    roles |= dict.fromkeys(recipe.strata, "Stratum")
    columns = {
        f"{name} → {roles[name]}" if name in roles else str(name): [text[:40] for text in top.text(name)]
        for name in top.frame.columns[:60]
        if top.frame[name].dtype != "geometry"
    }
    return (
        heading(f"The first of {counted(len(sheet.frame), 'row')} in {sheet.label}")
        + f'<div class="preview">{grid(columns)}</div>'
    )
