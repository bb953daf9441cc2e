"""The page for a visitor's own files, which stay in their tab."""

import shutil
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import panel as pn

from ...data.areas import AreaData
from ...data.boundaries import NAMES
from ...data.errors import DataError, Fix, as_note
from ...data.points import PointData
from ...data.reading.settings import CASES, FILES, POINTS, SETTINGS, Reading
from ...models.areas import with_smr
from ...outputs import scales
from ...outputs.areas import raw_colorings, raw_column
from ...outputs.scales import CONTROL
from ...outputs.shapes import rings
from ...outputs.tables import counts, tag
from ...projects.archive import Project, is_saved_project, unpack
from ...projects.uploads import Outcome, read_uploads
from ..controls.drop_zone import Uploads
from ..controls.widgets import Controls
from ..frame.host import Host
from ..frame.runner import Run, Runner
from ..live import Layer, LiveFigure
from ..maps.areas import AreaMap, prepare_pages
from ..maps.canvas import Canvas
from ..parts.downloads import project_button
from ..parts.finding import explain
from ..text import THEME, html
from . import account
from .controls import Form, column_controls, field_of, file_controls, questions
from .rows import RowChooser
from .samples import Sample
from .welcome import INVITATION, file_notes, kept_note, sample_cards

QUESTION = "What about my own data?"
_LEAST_MAP, _DETAILED_MAP = 200, 490  # pixels of height
_COUNTS = scales.EXCEEDANCE._replace(breaks=(1, 5, 20, 100, 500), percent=False)
_AGAIN = (
    "This address is of uploaded files, which this browser no longer has here. Drop them again, and its page will "
    "have the settings in the address. Or drop a project that you saved."
)
_SIDE = {"flex": "1 1 320px", "padding": "12px 18px", "background": "var(--shade)"}
# The two columns scroll on their own while they stand side by side.
_BY_WIDTH = """
:host { flex-wrap: wrap; overflow-y: auto; }
:host > div { height: auto; max-height: none; }
@container (min-width: 760px) {
  :host { flex-wrap: nowrap; }
  :host > div { height: 100%; overflow-y: auto; }
  :host > div:first-of-type { flex: 0 0 clamp(300px, 35%, 380px) !important; }
}
"""


class Held(NamedTuple):
    """A page's `files`, and what its user has `chosen` of their reading."""

    files: dict[str, Path]
    chosen: dict[str, Any]
    waits: bool  # for an answer to a question about them


class UploadPage:
    """Files and their columns on the left, and on the right what was read.

    `use` is given the data of each reading, or None, and the saved project that it came from if it has just been
    dropped. `project_writer` is for the button that saves one. The files are `kept` for some minutes after their tab.
    """

    def __init__(
        self,
        use: Callable[[AreaData | PointData | None, Project | None], None],
        project_writer: Callable[[], Callable[[Path], None]],
        kept: float = 0,
    ) -> None:
        self._use = use
        self.form = Form()
        self.outcome = Outcome()
        self._chosen: dict[str, Any] = {}  # what the user has set, by the form's names. The rest is guessed.
        self._was_settled = False  # whether the files that are being restored were in use
        self._waits = False  # for an answer to one of the outcome's questions
        self.uploads = Uploads(self._arrived)
        self._controls = Controls()
        self._notes: Sequence[str] = ()
        self._is_shown = False
        self._sample = ""  # the name of the one that is being tried
        self._refused: list[str] = []
        self._host = Host(self.leave)
        self._routes: Sequence[str] = ()
        self._runner = Runner(self._publish, self._host.schedule)
        self._settling = False
        self.form.param.watch(self._changed, list(self.form.param))
        self._chooser = RowChooser()
        self._chooser.param.watch(lambda event: self._host.schedule(self._show_controls), "column")
        self._choices = pn.Column(sizing_mode="stretch_width")
        self._status, self._preview = html(), html(styles={"overflow-x": "auto"})
        self._file_notes, self._kept = file_notes(), kept_note(kept)
        self._samples = sample_cards(lambda sample: self._host.schedule(partial(self._try, sample)))
        self._save = project_button(project_writer, margin=(0, 0, 10, 0), visible=False)
        self._map = LiveFigure(min_height=_LEAST_MAP)
        side = self.uploads.zone, self._kept, self._file_notes, self._save, self._choices
        main = self._status, self._samples, self._map.pane, self._preview
        both = pn.Row(
            pn.Column(*side, sizing_mode="stretch_both", styles=_SIDE),
            pn.Column(
                *main,
                sizing_mode="stretch_both",
                styles={"flex": "9 1 440px", "padding": "12px 16px", "min-width": "0"},
            ),
            sizing_mode="stretch_both",
            styles={"min-height": "0"},
            stylesheets=[THEME, _BY_WIDTH],
        )
        self._form = pn.Row(
            both, sizing_mode="stretch_both", styles={"min-height": "0", "container-type": "inline-size"}
        )

    def enter(self, routes: Sequence[str]) -> pn.Row:
        """The layout, ready to be shown. It leads on to those methods that are among the site's `routes`."""
        self._routes = routes
        self._is_shown = True
        self._show()
        return self._form

    def leave(self) -> None:
        """Keep the files, and let go of the map."""
        self._is_shown = False
        self._map.clear()

    def ask_again(self) -> None:
        """Say that the address which was opened needs files that are not here."""
        self._notes = [_AGAIN]

    def held(self) -> Held | None:
        """What `restore` needs, if there are any files."""
        return Held(dict(self.uploads.files), dict(self._chosen), self._waits) if self.uploads.files else None

    def restore(self, held: Held) -> None:
        """Read the files of an earlier page as it did. They are copied, so that either page may delete its own."""
        folder = self.uploads.new_folder()
        self.uploads.replace({name: Path(shutil.copy(path, folder)) for name, path in held.files.items()})
        self._chosen, self._was_settled = dict(held.chosen), not held.waits
        self._read()

    def forget(self) -> None:
        """Delete the files, and all that was chosen for them."""
        self.uploads.replace({})
        self._chosen, self._notes, self._refused, self._sample = {}, ["Your files and settings were deleted."], [], ""
        self._read()

    def project(self) -> Project:
        """The files and how they are read."""
        origin = getattr(self.outcome.data, "origin", None)
        return Project(dict(self.uploads.files), origin.settled if origin else self.outcome.reading)

    def close(self, *, keeps_files: bool = False) -> None:
        """Stop the work, and delete the files."""
        self._runner.close()
        if not keeps_files:
            self.uploads.close()
        self.outcome = Outcome()

    def _arrived(self, taken: list[str], refused: list[str]) -> None:
        self._refused = refused
        files = self.uploads.files
        # A drop that is refused must not undo the choice of columns, and a project may yet be refused.
        if any(name in files and not is_saved_project(files[name]) for name in taken):
            if self._sample not in taken:
                self.uploads.remove(self._sample)  # or it would stay the table
            self._files_changed()
        else:
            self._host.schedule(self._read)

    def _files_changed(self) -> None:
        """What the user has chosen stays, as long as the table that it was chosen for does."""
        self._notes, self._sample = (), ""
        files, roles = self.uploads.files, [role for role in FILES if role in self._chosen]
        if self.outcome.reading.source not in files:
            self._chosen = {}
        for role in [role for role in roles if self._chosen.get(role) not in (*files, *NAMES)]:
            self._chosen.pop(role, None)
        self._host.schedule(self._read)

    def _try(self, sample: Sample) -> None:
        (path := self.uploads.new_folder() / sample.name).write_bytes(sample.content)
        self.uploads.replace({sample.name: path})
        self._refused = []
        self._files_changed()
        self._sample = sample.name

    def _remove(self, name: str) -> None:
        if name in self.uploads.files:
            self.uploads.remove(name)
            self._refused = []
            self._files_changed()

    def _changed(self, *events: Any) -> None:
        if not self._settling:
            self._choose({event.name: event.new for event in events})

    def _follow(self, offer: Fix) -> None:
        settings = {field_of(name): value for name, value in offer.items()}
        self._choose({"kind": CASES} if settings.get("per_case") else settings)

    def _choose(self, settings: dict[str, Any]) -> None:
        self._refused = []
        if "source" in settings:  # the columns were chosen for another table
            self._chosen = {role: name for role, name in self._chosen.items() if role in FILES}
        self._chosen |= settings
        self._host.schedule(self._read)

    def _read(self) -> None:
        self._runner.close()
        files = dict(self.uploads.files)
        if not files:
            return self._take(Outcome())
        self._status.object = tag("p", "Reading…", class_="finding outdated", data_state="reading")
        self._save.visible = False
        if saved := next((name for name, path in files.items() if is_saved_project(path)), None):
            # It leaves the list of files, so that one which cannot be opened does not stand in the way of the others.
            path = self.uploads.files.pop(saved).replace(self.uploads.new_folder() / saved)
            self._runner.start(self._with_map(partial(_opened, path, self.uploads.new_folder())))
        else:
            self._runner.start(self._with_map(partial(read_form, dict(self._chosen), files, self.outcome)))

    def _with_map(self, read: Callable[[], Any]) -> Generator[Any, None, None]:
        """Read, and lay out the map on the same thread, as a large one would hold up every visitor."""
        found = read()
        data = getattr(found[1] if isinstance(found, tuple) else found, "data", None)
        if isinstance(data, AreaData):
            prepare_pages(data)
        yield found

    def _publish(self, run: Run) -> None:
        if run.state == "running":
            return
        self._runner.close()  # so that it is published once
        if isinstance(run.result, tuple):
            project, outcome = run.result
            self.uploads.replace(project.files)
            self._notes, self._sample, self._chosen = project.notes, "", _as_chosen(project.reading)
            self._take(outcome, project)
        elif isinstance(run.result, str):  # why a project was refused
            self._refused = [*self._refused, run.result]
            self._read()
        else:
            self._take(run.result or Outcome(error=as_note(explain(run.error)) if run.error else None))

    def _take(self, outcome: Outcome, project: Project | None = None) -> None:
        self.outcome, reading = outcome, outcome.reading
        # A project opens as it was saved.
        self._waits = bool(outcome.questions) and project is None and not self._was_settled
        self._was_settled = False
        self._controls.release()
        self._settling = True
        usual = {name: self.form.param[name].default for name in self.form.param if name != "name"}
        self.form.param.update(usual | self._chosen | {"strata": list(reading.strata or ())})
        self._settling = False
        with pn.io.hold():
            self._show_controls()
            self._preview.object = (
                account.preview(outcome.files.main, reading) + account.plain_table(outcome) if outcome.files else ""
            )
            self._use(None if self._waits else outcome.data, project)
            if self._is_shown:
                self._show()

    def _show_controls(self) -> None:
        controls, form, outcome = self._controls, self.form, self.outcome
        controls.release()
        if not self.uploads.files:
            return self._choices.clear()
        self._choices.objects = [
            *questions(controls, form, outcome, self._follow),
            *file_controls(controls, form, outcome.reading, self.uploads.files, self._remove),
            *column_controls(controls, form, outcome, self._chooser),
        ]

    def _show(self) -> None:
        outcome, reading = self.outcome, self.outcome.reading
        data = None if self._waits else outcome.data
        self._samples.visible = self._file_notes.visible = not self.uploads.files
        self._save.visible = self._map.pane.visible = data is not None
        problems = account.messages([*self._refused, *filter(None, [outcome.error])], reading, "error")
        problems += account.messages(
            [*self._notes, *(note for note in outcome.notes if note is not outcome.error)], reading
        )
        if data is None:
            text = "Choose how to read this, under “To decide”." if self._waits else "This needs your attention."
            attention = tag("p", text, class_="finding", data_state="failed")
            invitation = tag("p", INVITATION, class_="finding")
            self._status.object = attention + problems if self.uploads.files else problems + invitation
            return self._map.clear()
        fold = account.account(reading, outcome.notes)
        self._status.object = account.finding(data, reading) + problems + fold + account.onward(data, self._routes)
        if isinstance(data, PointData):
            canvas = Canvas(data.window.crs, data.window.polygon.bounds)
            layers = {"window": canvas.lines(rings(data.window.polygon), color=CONTROL)} | canvas.people(
                data.cases, data.controls
            )
        else:
            area_map = AreaMap(data)
            canvas, layers = area_map.canvas, _colored(area_map, data)
        self._map.pane.min_height = _DETAILED_MAP if canvas.is_detailed else _LEAST_MAP
        self._map.show(layers, canvas.live_options(), canvas)


def _colored(area_map: AreaMap, data: AreaData) -> dict[str, Layer]:
    """The SIRs or the prevalence, or the counts if there is no population to compare them with."""
    if data.cases_only:
        cases = data.column("cases")
        return area_map.colored(cases, {"Area": list(data.labels), "Cases": counts(cases)}, "Cases", _COUNTS)
    areas, column = with_smr(data.table, of=data), raw_column(data)
    title, scale, *_ = raw_colorings(data)[column]
    return area_map.colored(areas[column], area_map.counts(areas), title, scale)


def read_form(chosen: dict[str, Any], files: dict[str, Path], last: Outcome) -> Outcome:
    """Read the files with what has been `chosen` on the form. The `last` outcome's controls stay if that is refused."""
    settings = {name: chosen[field_of(name)] for name in SETTINGS if field_of(name) in chosen}
    try:
        given = Reading(**settings)
    except DataError as error:
        return replace(last, data=None, error=error.note)
    if kind := chosen.get("kind"):
        given = replace(given, per_case=kind == CASES, points=kind == POINTS).for_its_kind()
    return read_uploads(given, files)


def _as_chosen(reading: Reading) -> dict[str, Any]:
    """A saved project's settings, by the form's names."""
    chosen = {field_of(name): value for name, value in reading.keywords().items() if name != "per_case"}
    return {"kind": reading.kind} | chosen


def _opened(path: Path, folder: Path) -> tuple[Project, Outcome] | str:
    """A saved project and what came of reading it, or why it cannot be opened. The zip is deleted."""
    try:
        project = unpack(path, folder)
    except DataError as error:
        return error.note
    finally:
        path.unlink()
    return project, read_uploads(project.reading, project.files)
