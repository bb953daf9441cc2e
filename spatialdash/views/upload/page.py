"""The page for a visitor's own files, which stay in their tab."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import panel as pn

from ...data.areas import AreaData
from ...data.errors import DataError, Remark
from ...data.phrases import counted
from ...data.points import PointData
from ...data.satscan.project import ProjectData
from ...methods import suited_to
from ...models.areas import with_smr
from ...models.method import TASKS
from ...outputs import scales
from ...outputs.scales import CONTROL
from ...outputs.shapes import rings
from ...outputs.tables import counts, grid, tag
from ...projects.archive import Project, is_saved_project, unpack
from ...projects.guesses import COLUMN_ROLES
from ...projects.recipe import FILE_ROLES, Reading, Recipe, setting_of
from ...settings import values_of
from ..controls.widgets import Controls
from ..frame.dashboard import explain
from ..frame.details import heading
from ..frame.downloads import project_button
from ..frame.host import Host
from ..frame.runner import Run, Runner
from ..live import Layer, LiveFigure
from ..maps.areas import AreaMap
from ..maps.canvas import Canvas
from ..text import html
from .controls import BOUNDARIES, column_controls, file_controls, for_page, questions
from .drop_zone import Uploads
from .rows import RowChooser
from .samples import Sample
from .welcome import INVITATION, file_notes, sample_cards

QUESTION = "What about my own data?"
_ROWS_SHOWN = 5
_LEAST_MAP, _DETAILED_MAP = 200, 490  # pixels of height
_COUNTS = scales.EXCEEDANCE._replace(breaks=(1, 5, 20, 100, 500), percent=False)
_AGAIN = (
    "This analysis was of uploaded files, which are deleted when their tab is closed or reloaded. Drop them again, and "
    "the page “{}” will have the settings in this address. Or drop a project that you saved."
)


class UploadPage:
    """Files and their columns on the left, and on the right what was read.

    `use` is given the data of each reading, or None, and the saved project that it came from if it has just been
    dropped. `project_writer` is for the button that saves one.
    """

    def __init__(
        self,
        use: Callable[[AreaData | PointData | None, Project | None], None],
        project_writer: Callable[[], Callable[[Path], None]],
    ) -> None:
        self._use = use
        self.recipe = Recipe()
        self.reading = Reading()
        self.uploads = Uploads(self._arrived)
        self._controls = Controls()
        self._notes: Sequence[str] = ()
        self._is_shown = False
        self._area_map: AreaMap | None = None
        self._sample = ""  # the name of the one that is being tried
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
        self._file_notes = file_notes()
        self._samples = sample_cards(lambda sample: self._host.schedule(partial(self._try, sample)))
        self._save = project_button(project_writer, margin=(0, 0, 10, 0), visible=False)
        self._map = LiveFigure(min_height=_LEAST_MAP)
        self._form = pn.Row(
            pn.Column(
                self.uploads.zone,
                self._file_notes,
                self._save,
                self._choices,
                width=380,
                sizing_mode="stretch_height",
                styles={"padding": "12px 18px", "background": "#f7f8fa", "overflow-y": "auto"},
            ),
            pn.Column(
                self._status,
                self._samples,
                self._map.pane,
                self._preview,
                sizing_mode="stretch_both",
                styles={"padding": "12px 16px", "min-width": "0", "overflow-y": "auto"},
            ),
            *self._host.parts,
            sizing_mode="stretch_both",
            styles={"min-height": "0"},
        )

    def enter(self) -> pn.Row:
        """The layout, ready to be shown."""
        self._is_shown = True
        self._show()
        return self._form

    def leave(self) -> None:
        """Keep the files, and let go of the map."""
        self._is_shown = False
        self._map.clear()

    def ask_again(self, title: str) -> None:
        """Say that the address which was opened, of the page with this `title`, needs files that are not here."""
        self._notes = [_AGAIN.format(title)]

    def project(self) -> Project:
        """The files and how they are read."""
        return Project(dict(self.uploads.files), self.recipe.copy())

    def close(self) -> None:
        """Stop the work, and delete the files."""
        self._runner.close()
        self.uploads.close()
        self.reading = Reading()

    def _problems(self) -> str:
        return "".join(
            tag("p", for_page(text, self.recipe.kind), class_="error", role="alert")
            for text in filter(None, [*self._refused, self.reading.error])
        )

    def _arrived(self, taken: list[str], refused: list[str]) -> None:
        self._refused = refused
        files = self.uploads.files
        # A drop that is refused must not undo the choice of columns, and a project may yet be refused.
        if any(name in files and not is_saved_project(files[name]) for name in taken):
            if self._sample not in taken:
                self.uploads.remove(self._sample)  # or it would stay the table
            self._start_over()
        else:
            self._host.schedule(self._read)

    def _start_over(self) -> None:
        self._notes, self._sample = (), ""
        self._guess_files = self._guess_columns = True
        self._host.schedule(self._read)

    def _try(self, sample: Sample) -> None:
        (path := self.uploads.new_folder() / sample.name).write_bytes(sample.content)
        self.uploads.replace({sample.name: path})
        self._refused = []
        self._start_over()
        self._sample = sample.name

    def _remove(self, name: str) -> None:
        if name in self.uploads.files:
            self.uploads.remove(name)
            self._refused = []
            self._start_over()

    def _changed(self, *events: Any) -> None:
        if not self._settling:
            self._refused = []
            if any(event.name in FILE_ROLES for event in events):
                self._guess_columns = True
            self._host.schedule(self._read)

    def _read(self) -> None:
        self._runner.close()
        files = dict(self.uploads.files)
        if not files:
            return self._take(Reading())
        self._status.object = tag("p", "Reading…", class_="finding outdated", data_state="reading")
        self._save.visible = False
        if saved := next((name for name, path in files.items() if is_saved_project(path)), None):
            # It leaves the list of files, so that one which cannot be opened does not stand in the way of the others.
            path = self.uploads.files.pop(saved).replace(self.uploads.new_folder() / saved)
            self._runner.start(self._with_map(partial(_opened, path, self.uploads.new_folder())))
        else:
            guesses = {"guess_files": self._guess_files, "guess_columns": self._guess_columns}
            self._runner.start(self._with_map(partial(self.recipe.copy().read, files, **guesses)))

    def _with_map(self, read: Callable[[], Any]) -> Generator[Any, None, None]:
        """Read, and lay out the map on the same thread, as a large one would hold up every visitor."""
        found = read()
        data = getattr(found[1] if isinstance(found, tuple) else found, "data", None)
        if isinstance(data, AreaData):
            area_map = AreaMap(data)
            area_map.prepare()
            self._area_map = area_map
        yield found

    def _publish(self, run: Run) -> None:
        if run.state == "running":
            return
        self._runner.close()  # so that it is published once
        if isinstance(run.result, tuple):
            project, reading = run.result
            self.uploads.replace(project.files)
            self._notes, self._sample = project.notes, ""
            self._take(replace(reading, guesses=values_of(project.recipe)), project)
        elif isinstance(run.result, str):  # why a project was refused
            self._refused = [*self._refused, run.result]
            self._read()
        else:
            self._take(run.result or Reading(error=explain(run.error) if run.error else ""))

    def _take(self, reading: Reading, project: Project | None = None) -> None:
        self.reading = reading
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
            self._use(reading.data, project)
            if self._is_shown:
                self._show()

    def _show_controls(self) -> None:
        controls, recipe = self._controls, self.recipe
        controls.release()
        if not self.uploads.files:
            return self._choices.clear()
        self._choices.objects = [
            *questions(controls, recipe, self.reading),
            *file_controls(controls, recipe, self.uploads.files, self._remove),
            *column_controls(controls, recipe, self.reading, self._chooser),
        ]

    def _show(self) -> None:
        data = self.reading.data
        self._samples.visible = self._file_notes.visible = not self.uploads.files
        self._save.visible = data is not None
        self._map.pane.visible = data is not None
        problems = self._problems() + "".join(tag("p", text, class_="warning") for text in self._notes)
        if data is None:
            attention = tag("p", "This needs your attention.", class_="finding", data_state="failed")
            invitation = tag("p", INVITATION, class_="finding")
            self._status.object = attention + problems if self.uploads.files else problems + invitation
            return self._map.clear()
        found = tag("p", _matched(data, self.recipe), class_="finding", data_state="read")
        self._status.object = found + problems + _warnings(data.warnings, self.recipe.kind) + _onward(data)
        if isinstance(data, PointData):
            canvas = Canvas(data.window.crs, data.window.polygon.bounds)
            layers = {"window": canvas.lines(rings(data.window.polygon), color=CONTROL)} | canvas.people(
                data.cases, data.controls
            )
        else:
            area_map, self._area_map = self._area_map, None  # it is drawn only once
            area_map = area_map if area_map and area_map.data is data else AreaMap(data)
            canvas, layers = area_map.canvas, _colored(area_map, data)
        self._map.pane.min_height = _DETAILED_MAP if canvas.is_detailed else _LEAST_MAP
        self._map.show(layers, canvas.live_options(), canvas)


def _colored(area_map: AreaMap, data: AreaData) -> dict[str, Layer]:
    """The SIRs, or the counts if there is no population to compare them with."""
    if data.cases_only:
        cases = data.column("cases")
        return area_map.colored(cases, {"Area": list(data.labels), "Cases": counts(cases)}, "Cases", _COUNTS)
    areas = with_smr(data.table)
    return area_map.colored(areas["smr"], area_map.counts(areas), scales.SIR)


def _opened(path: Path, folder: Path) -> tuple[Project, Reading] | str:
    """A saved project and its reading, or why it cannot be opened. The zip is deleted."""
    try:
        project = unpack(path, folder)
    except DataError as error:
        return str(error)
    finally:
        path.unlink()
    return project, project.recipe.read(project.files)


def _warnings(warnings: Sequence[str], kind: str) -> str:
    """Those that only tell how a file was read are folded into one line."""
    remarks = [tag("li", for_page(text, kind)) for text in warnings if isinstance(text, Remark)]
    doubts = [tag("p", for_page(text, kind), class_="warning") for text in warnings if not isinstance(text, Remark)]
    summary = tag("summary", f"{counted(len(remarks), 'note')} on how the files were read")
    folded = f'<details class="read-notes">{summary}<ul>{"".join(remarks)}</ul></details>' if remarks else ""
    return "".join(doubts) + folded


def _onward(data: AreaData | PointData) -> str:
    """The methods that suit `data`, by task. Planning comes last, since these cases have been observed already."""
    groups = ""
    for task in sorted(TASKS, key=lambda task: task == "plan"):
        methods = [method for method in suited_to(data).values() if method.task == task]
        if links := "".join(tag("a", m.title, href=f"./{m.name}", title=m.question) for m in methods):
            groups += f"<div>{tag('p', TASKS[task], class_='section')}{links}</div>"
    return f'<nav class="onward" aria-label="Methods"><p>If that looks right,<br>go on to:</p>{groups}</nav>'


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
        text += ". With no population, it suits only surveillance and the space-time permutation scan"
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
        heading(f"The top of {sheet.label}, which has {counted(len(sheet.frame), 'row')}")
        + f'<div class="preview">{grid(columns)}</div>'
    )
