"""Saving what is on screen, and the script that gives it."""

import asyncio
import io
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import panel as pn

from ...data.errors import DataError, silently
from ...data.limits import Allowance, TooLargeToSend, check_download, claim, within
from ...data.reading.wording import in_words
from ...models.results import as_shown, report_of
from ...models.wording import small_counts
from ...outputs import document
from ...outputs.tables import tag
from ...projects.script import script_of
from ...runtime.scratch import ScratchFolder
from ..controls.widgets import UNLABELED, button, download, menu
from ..frame.host import is_served
from ..text import STYLE, THEME, html
from .details import CopyBox, WrappingRow

FormatNames = Mapping[str, tuple[str, str]]  # by suffix: a button's label, and the start of its file's name

_KINDS = {
    ".html": ("Report", "report"),
    ".png": ("Picture", "map"),
    ".csv": ("Table (CSV)", "table"),
    ".gpkg": ("GeoPackage", "map"),
    ".geojson": ("GeoJSON", "map"),
    ".tif": ("GeoTIFF", "map"),
}
# The rarer files, which share a menu: each one's suffix, the start of its name and its table, by its label.
_MENU = {
    "Table for a paper (xlsx)": (".xlsx", "table", None),
    "Every area (xlsx)": (".xlsx", "areas", "areas"),
    "Every area (CSV)": (".csv", "areas", "areas"),
    "Figure (SVG)": (".svg", "map", None),
    "Figure (PDF)": (".pdf", "map", None),
    "Google Earth (KML)": (".kml", "map", None),
    "Shapefiles (zip)": (".zip", "shapefiles", None),
}
_LABELS = {"case_locations": "With case locations", "suppress": "Small counts"}
_THRESHOLDS = (3, 5, 6, 10, 11, 16)
_OWN_LINE, _WIDE = {"flex": "1 1 100%", "min-width": "0"}, {"flex": "1 1 400px"}
_CLOSED = {"flex": "0 1 0", "min-width": "max-content"}
_WRAPPING = ".bk-input-group.bk-inline { flex-wrap: wrap; }"
_COPIES, _SENDING = 6, 3  # what Panel and Bokeh hold of a file as they encode it, and for how many seconds
_KEEP = "Your other columns may hold small counts, so saved tables leave them out. Tick those that are safe to keep."
_RAW = "A project keeps your files, columns and settings. It holds the raw counts, unsuppressed."


class Downloads:
    """*Save…* opens a bar of buttons, which work while the view's result is final. *Show the code* opens a script."""

    def __init__(self, view: Any) -> None:
        self._view, model, names = view, view.model, view.parts.format_names
        self._site = site = view.site
        kinds = _KINDS | {suffix: (suffix, "results") for suffix in view.parts.more_formats} | dict(names)
        self._buttons = {
            suffix: download(label, name + suffix, partial(self._file, suffix), visible=suffix == ".html")
            for suffix, (label, name) in sorted(kinds.items(), key=lambda kind: kind[0] not in names)
        }
        self._tables = [
            download(label, f"{table}.csv", partial(self._file, ".csv", table), visible=False)
            for table, label in view.parts.more_tables
        ]
        self._people = pn.widgets.CheckBoxGroup(
            options=[_LABELS["case_locations"]], align="center", margin=(0, 10), stylesheets=[THEME]
        )
        self._problem = html(styles=_OWN_LINE, visible=False)
        self._menu = menu("Another file", list(_MENU), 190, (0, 4, 0, 8))
        self._menu.param.watch(self._name_other, "value")
        self._other = download("Get", "", self._other_file)
        self._name_other()
        parts = [*self._buttons.values(), *self._tables, pn.Row(self._menu, self._other)]
        if "suppress" in model.param:
            least = (site and site.least_suppression) or 0
            thresholds = sorted({n for n in (0, *_THRESHOLDS, least, model.suppress or 0) if n >= least})
            options = {f"Suppress counts {small_counts(n)}" if n else "Show every count": n or None for n in thresholds}
            choice = view.parts.lasting.select(model, "suppress", options, help="")[0]
            choice.param.update(
                sizing_mode="fixed", width=230, height=28, margin=(0, 16, 0, 0), stylesheets=[THEME, UNLABELED]
            )
            parts.append(choice)
        self._others = pn.widgets.CheckBoxGroup(inline=True, stylesheets=[STYLE, _WRAPPING], align="center", margin=0)
        self._columns = pn.widgets.CheckBoxGroup(inline=True, stylesheets=[STYLE, _WRAPPING], margin=0)
        self._keeping = pn.Column(html(tag("p", _KEEP, class_="help")), self._columns, styles=_OWN_LINE, visible=False)
        label = html(tag("p", "Also in the report:"), sizing_mode=None, align="center", margin=(0, 10, 0, 0))
        self._together = pn.Row(label, self._others, align="center", margin=(0, 16, 0, 0), visible=False)
        self.bar = WrappingRow(
            *parts,
            self._people,
            self._together,
            *([project_button(site.project_writer, styles=_WIDE)] if site and site.uses_uploads else []),
            self._keeping,
            self._problem,
            visible=False,
            margin=(2, 0, 6, 0),
        )
        self._code = CopyBox(height=170, style="textarea { font-family: monospace; white-space: pre; }", visible=False)
        toggles = (
            button(label, partial(self._toggle, body), margin=(0, 0, 0, 8))
            for label, body in (("Show the code", self._code.layout), ("Save…", self.bar))
        )
        self.layout = view.part(pn.Row(*toggles, align="end"), self.bar, self._code.layout, styles=_CLOSED)
        view.param.watch(self._update, ["result", "state", "edited"])

    def _current(self) -> Any:
        view = self._view
        return view.result if view.state == "final" else None

    def _toggle(self, body: Any) -> None:
        with pn.io.hold():
            body.visible = not body.visible
            self.layout.styles = self.layout.styles | (
                _OWN_LINE if self.bar.visible or self._code.layout.visible else _CLOSED
            )
            self._update()

    def _update(self, *events: Any) -> None:
        """Offer what the present result can be saved as."""
        if self._code.layout.visible:
            self._code.show(script_of(self._view.model, is_for_visitor=self._view.host.session is not None))
        if not self.bar.visible:  # each change to a button costs the browser a layout of the whole page
            return
        result = self._current()
        for each in (*self._buttons.values(), *self._tables, self._other):
            each.disabled = result is None
        if result is not None:
            report = report_of(result)
            offered = {".html", *report.formats()}
            for suffix, each in self._buttons.items():
                each.visible = suffix in offered
            self._menu.options = _in_menu(report)
            self._people.visible = report.has_people and not result.suppress
            for each in self._tables:
                each.visible = self._people.visible
            others = list(self._companions(result))
            self._others.param.update(options=others, value=[name for name in self._others.value if name in others])
            self._together.visible = bool(others)
            # Where the server sets the least suppression, a visitor may not get around it by a column of counts.
            columns = [] if self._site and self._site.least_suppression else report.left_out()
            self._columns.param.update(options=columns, value=[name for name in self._columns.value if name in columns])
            self._keeping.visible = bool(columns)

    def _companions(self, result: Any) -> dict[str, Any]:
        """The results that other pages were left with, if they are of the same data."""
        left = self._site.other_results() if self._site else {}
        return {title: other for title, other in left.items() if document.same_data(result, other)}

    def _name_other(self, *events: Any) -> None:
        suffix, name, _ = _MENU[self._menu.value]
        self._other.filename = name + suffix

    async def _other_file(self) -> io.BytesIO:
        suffix, _, table = _MENU[self._menu.value]
        return await self._file(suffix, table)

    async def _file(self, suffix: str, table: str | None = None) -> io.BytesIO:
        self._problem.param.update(object="", visible=False)
        people = self._people.visible and bool(self._people.value)
        result = self._current()
        if result and self._keeping.visible:
            result = result.with_suppression(result.suppress, columns=self._columns.value)
        others = list(self._view.parts.also_saved())
        if result:
            others += [other for title, other in self._companions(result).items() if title in self._others.value]
            layers = self._view.own_layers
            result = as_shown(result, self._view.parts.shown()._replace(layers=layers, is_on_screen=suffix == ".png"))
            others = [other.with_layers(layers) for other in others]
        return await prepared(partial(contents, result, others, suffix, people, table), self._problem)


def _in_menu(report: Any) -> list[str]:
    """Those of the rarer files that a result has."""
    suffixes = {".csv", *report.other_formats()}
    tables = {None} if report.has_people else {None, *report.table_names()}
    return [label for label, (suffix, _, table) in _MENU.items() if suffix in suffixes and table in tables]


async def prepared(make: Callable[[], io.BytesIO], notice: pn.pane.HTML) -> io.BytesIO:
    """A file for a download button, within a server's bounds. The `notice` tells of a failure."""
    allowance = Allowance() if is_served() else None
    try:
        with within(allowance):  # on another thread, as this one serves every visitor
            return await asyncio.to_thread(make)
    except Exception as error:
        reason = in_words(error.note, _LABELS) if isinstance(error, DataError) else error
        notice.object = tag("p", f"It could not be saved: {reason}", class_="error", role="alert")
        notice.visible = True  # which, unlike new text, makes the browser fit the map again
        if allowance and isinstance(error, DataError):
            raise asyncio.CancelledError from error  # Panel then sends no file, and logs no error
        raise
    finally:
        if allowance:
            asyncio.get_running_loop().call_later(_SENDING, allowance.release)


def _read(write: Callable[[Path], Any], suffix: str, way_out: str) -> io.BytesIO:
    """The file that `write` makes. It is on the disk until its size is known."""
    with ScratchFolder() as folder, silently():
        path = folder / f"result{suffix}"
        try:
            write(path)
            check_download(path.stat().st_size)
        except TooLargeToSend as error:
            raise DataError(f"{error.note.marked} {way_out}", code=error.code) from error
        claim(_COPIES * path.stat().st_size, "Sending this file", way_out)
        return io.BytesIO(path.read_bytes())


def project_button(writer: Callable[[], Callable[[Path], None]], **layout: Any) -> pn.Row:
    """*Save project*, beside its caution. `writer` gives what writes the project as it stands."""
    note = html(tag("p", _RAW, class_="help"), align="center")

    async def zipped() -> io.BytesIO:
        return await prepared(partial(_read, writer(), ".zip", "Remove the files that are not in use."), note)

    return pn.Row(download("Save project", "project.zip", zipped), note, sizing_mode="stretch_width", **layout)


def contents(result: Any, others: list[Any], suffix: str, case_locations: bool, table: str | None = None) -> io.BytesIO:
    """The file that `result` saves under a suffix. A report holds the `others` too."""
    if result is None:  # a setting changed while the click was on its way
        raise DataError("The result is not final yet. Wait for the run to end.")
    others = [other.with_suppression(result.suppress) for other in others]
    write = partial(document.report, [result, *others]) if suffix == ".html" else partial(result.save, table=table)
    return _read(partial(write, case_locations=case_locations), suffix, report_of(result).way_to_save_less)
