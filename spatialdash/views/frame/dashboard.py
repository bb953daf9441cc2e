"""The frame of every dashboard: controls beside a finding, its status, a map and details."""

import logging
import threading
import time
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from itertools import chain
from typing import Any, ClassVar

import panel as pn
import param

from ...data.errors import DataError
from ...data.phrases import counted
from ...data.reading.described import Described
from ...data.reading.wording import in_words
from ...models.base import Model, seconds
from ...models.method import Method
from ...models.results import warnings_of, with_status
from ...outputs.tables import tag
from ...projects.setting_texts import texts_of
from ...settings import Settings, labels_of, values_of
from ..controls.widgets import Controls, keep_in_mind
from ..filters import Filters, outcome_of
from ..live import Layer, LiveFigure
from ..maps.canvas import Canvas
from ..sharing import ANSWERS
from ..text import html
from .address import Address
from .downloads import Downloads, FormatNames
from .host import Host, is_served, prepare_notebook
from .map_tools import MapTools
from .notes import notes
from .page import as_page
from .runner import EXPECTED, Run, Runner, State, TooLong
from .site import SITE, Site
from .status import StatusLine

# A run that would take more seconds than this is not started by a slider.
ASK_ABOVE = 30
# In pixels of height. The last lets the contiguous United States be 650 pixels wide.
_LEAST_MAP, _ROOMY_MAP, _DETAILED_MAP = 300, 430, 490
_CELL = 800  # the height of a dashboard that does not fill a window
_LONG = 0.5  # seconds
_SKETCH_AFTER = 0.5  # seconds. Drawing a map twice would delay a result that comes sooner.
_log = logging.getLogger(__name__)


class Dashboard:
    """Runs a model whenever a setting changes, and shows each result. A subclass fills in the parts.

    Attributes
    ----------
    layout : panel.Row
    address : Address or None
        On a served page.
    filters : Filters or None
        What chooses among the rows of the data, unless that is not allowed.
    result : Result or None
        What is on screen.
    state : {"running", "final", "stopped", "failed", "asking", "waiting"}
    """

    question: str
    caveat: ClassVar[str] = ""
    # Settings that decide which controls there are, and settings that only change how a result is marked.
    reshaping: ClassVar[tuple[str, ...]] = ()
    marking: ClassVar[tuple[str, ...]] = ()
    # Settings that the site turns on. An address that has other settings but not these was made without them.
    opening: ClassVar[tuple[str, ...]] = ()
    details_height: ClassVar[int] = 180
    details_slack: ClassVar[int] = 0  # the pixels that the details give up when warnings crowd the map
    step_name: ClassVar[str] = "replicate"  # what the status line counts
    more_formats: ClassVar[tuple[str, ...]] = ()  # suffixes that the method's report may add to the usual ones
    format_names: ClassVar[FormatNames] = {}  # for formats that have names of their own, and come first
    examples: Mapping[str, Any] = {}  # data sets to switch between
    inputs: Mapping[str, Any] = {}  # data that a setting may hold, by its name in an address

    def __init__(self, model: Any) -> None:
        prepare_notebook()
        self.model = model
        self.result: Any = None
        self.address: Address | None = None
        self.state: State = "running"
        self._is_visitors = SITE.get() is not None  # a script's own settings have no bounds, until one is changed
        self._is_on_examples = (site := SITE.get()) is not None and site.data is None
        self.controls = Controls()
        self.map = LiveFigure()
        self.host = Host(self.close)
        # The site changes the data by opening the page anew. Anywhere else, the dashboard changes its model's.
        self._owns_filters = site is None or site.data is None
        self.filters: Filters | None = site.filters if site and not self._owns_filters else self._own_filters(site)
        self._selected = self.filters and self.filters.value
        self._runner = Runner(self._publish, self.host.schedule)
        self._sketcher = Runner(self._publish_sketch, self.host.schedule)
        self._description = html()
        self._finding = html(min_height=46)
        self._status = StatusLine(align="center", margin=0, styles={"flex": "1 1 330px"})
        self._messages = html()
        self._status.on_press(self._runner.stop, self._agree, self.accept)
        self._downloads = Downloads(
            model, lambda: self.result if self.state == "final" else None, self.more_formats, self.format_names
        )
        self._sidebar = pn.Column(
            width=300,
            sizing_mode="stretch_height",
            styles={"padding": "12px 18px", "background": "#f7f8fa", "overflow-y": "auto"},
        )
        self._map_tools = MapTools(self.host.schedule)
        self._maps = pn.Row(self.maps(), *self.beside_map(), sizing_mode="stretch_both", min_height=_LEAST_MAP)
        main = pn.Column(
            self._description,
            self._finding,
            pn.Row(
                self._status,
                *self.tools(),
                self._downloads.toggle,
                sizing_mode="stretch_width",
                min_height=30,
                styles={"flex-wrap": "wrap"},
            ),
            self._downloads.bar,
            self._messages,
            self._maps,
            sizing_mode="stretch_both",
            styles={"padding": "4px 16px 2px", "min-width": "0", "overflow-y": "auto"},
        )
        self._above_controls: list[Any] = []
        self.layout = self._laid_out(main)
        self._bind()
        self._restart()
        if self._sketcher.is_served:
            self._sketcher.start(self._sketch_if_slow(), is_visitors=self._is_visitors)
        model.open_dashboard = self
        if self.host.in_notebook:  # a saved notebook keeps only what is drawn first
            self._runner.publish_first(patience=10)

    @classmethod
    def on_site(cls, method: Method, data: Any = None, **settings: Any) -> "Dashboard":
        """The dashboard that the site opens: on `data`, or else on the method's example."""
        raise NotImplementedError

    @property
    def given_data(self) -> Any:
        """The data that the model has now, if it takes any."""
        return getattr(self.model, self.model.data_name, None)

    def sidebar(self) -> list[Any]:
        """The controls, made with `self.controls`. Any `row_controls` that are not among them come first."""
        raise NotImplementedError

    def details(self) -> list[Any]:
        """What stands below the map."""
        raise NotImplementedError

    def beside_map(self) -> list[Any]:
        """What stands to the right of the map."""
        return []

    def tools(self) -> list[Any]:
        """What stands to the right of the status, above the map."""
        return []

    def offer(self, result: Any) -> str:
        """The label of a next step that a final `result` calls for, if any."""
        return ""

    def accept(self) -> None:
        """Take that step."""

    def maps(self) -> Any:
        """What holds the map."""
        return self.map.pane

    def show(self, result: Any) -> None:
        """Put `result` on the map and in the details."""
        raise NotImplementedError

    def steps(self) -> Generator[Any, None, None]:
        """The run for the model's present settings."""
        return self.model.steps()

    def prepare(self, result: Any) -> None:
        """Do the slow work of `show` in advance. It runs on a background thread, and must not change the page."""

    def sketch(self) -> tuple[Canvas, Mapping[str, Layer]] | None:
        """A map of the study area alone, for while the first result is awaited. It runs on a background thread."""
        return None

    def mark(self, result: Any) -> Any:
        """`result` under the model's present `marking` settings."""
        return result.with_alpha(self.model.alpha) if self.marking else result

    def warnings(self, result: Any) -> Sequence[str]:
        """What to warn of beside `result`."""
        return list(chain(*warnings_of(result)))

    def describe(self, result: Any) -> str:
        """The settings behind `result` that its sentence leaves out."""
        return f"seed {result.seed}"

    def fill_window(self) -> pn.Row:
        """The layout, as tall as its container."""
        self.layout.param.update(sizing_mode="stretch_both", height=None, styles={"min-height": "0"})
        return self.layout

    def as_page(self) -> pn.Column:
        """The dashboard as a whole browser window, outside the site."""
        self.use_address()
        return as_page(self.fill_window(), self.question)

    def new_address(self, on_site: bool) -> Address:
        """What keeps an address in step with the settings."""
        return Address(self.model, self.examples, on_site, self.before_opening(), self.inputs, self._filters_in_address)

    def before_opening(self) -> dict[str, Any]:
        """The values of the `opening` settings, for an address that leaves them out."""
        return {name: self.model.param[name].default for name in self.opening}

    def use_address(self, *, on_site: bool = False) -> None:
        """On a served page, take the settings in its address, and keep that in step from now on."""
        if not is_served():
            return
        self.address = self.new_address(on_site)
        self.host.parts.append(self.address.bar)
        self.layout.append(self.address.bar)
        self.address.apply()

    def resize_details(self, height: int) -> None:
        """Give the details this many pixels."""
        self._below.height = height

    def introduce(self, *parts: Any) -> None:
        """Put these above the controls, for good."""
        self._above_controls = list(parts)
        self._sidebar.objects = [*parts, *self._sidebar]

    def continue_from(self, first: "Dashboard") -> None:
        """Take the examples and the chosen rows of the page that led here, so that the address names them."""
        self.examples = first.examples
        if self._owns_filters and self.filters and first.filters and first.filters.value is self.given_data:
            self.filters.continue_from(first.filters)

    def finished(self) -> Any:
        """What will be on screen once the present run has ended. See `Model.result`."""
        if (run := self._runner.wait()) is None:
            return None
        if run.state == "failed" and run.error:
            raise run.error
        if run.result is None:
            raise DataError("These settings have not been run. Press the button above the map, or call run().")
        return self._as_shown(run.result)

    def close(self) -> None:
        """Stop the work, and let go of the model."""
        if self.model.open_dashboard is self:
            self.model.open_dashboard = None
        self._runner.close()
        self._sketcher.close()
        if self.filters and self._owns_filters:
            self.filters.close()
        self.controls.release()
        self._downloads.controls.release()

    def _laid_out(self, main: pn.Column) -> pn.Row:
        details = pn.Row(*self.details(), sizing_mode="stretch_width", height=self.details_height, margin=(2, 0, 0, 0))
        self._below = details
        if not self.host.in_notebook:
            if self.details_slack:
                main[-1].styles = main[-1].styles | {"flex": f"1 1 {_ROOMY_MAP}px"}
                details.styles = {"flex": "0 1000 auto", "min-height": f"{self.details_height - self.details_slack}px"}
            main.append(details)
            return pn.Row(self._sidebar, main, *self.host.parts, sizing_mode="stretch_width", height=_CELL)
        # A cell is too narrow for the details to stand beside the controls.
        above = pn.Row(self._sidebar, main, sizing_mode="stretch_both", styles={"min-height": "0"})
        whole = pn.Column(above, details, sizing_mode="stretch_both", styles={"min-width": "0"})
        self._sidebar.width = 260
        return pn.Row(whole, *self.host.parts, sizing_mode="stretch_width", height=_CELL)

    def _bind(self) -> None:
        self.controls.release()
        self.row_controls = [self.filters.view(self.controls)] if self.filters else []
        controls = self.sidebar()
        self._sidebar.objects = [
            *self._above_controls,
            *(part for part in self.row_controls if part not in controls),
            *controls,
            self._map_tools.layout,
            *keep_in_mind(self.caveat),
        ]
        self._watch(self.model)
        if self.filters:
            self.controls.watch(self.filters, ["is_reading"], self._rows_chosen)

    def _own_filters(self, site: Site | None) -> Filters | None:
        """Where a server suppresses counts there are none, as the difference of two selections would reveal them."""
        is_enforced = site.least_suppression if site else is_served() and getattr(self.model, "suppress", None)
        has_rows = isinstance(self.given_data, Described) and not is_enforced
        return Filters(self.given_data, self.host.schedule) if has_rows else None

    @property
    def _filters_in_address(self) -> Filters | None:
        return self.filters if self._owns_filters else None

    def _rows_chosen(self, event: Any) -> None:
        """The run waits while the rows are read, and goes on with the same data if they are refused."""
        assert self.filters is not None
        selected, earlier = self.filters.value, self._selected
        if self.filters.is_reading or selected is earlier:
            self._show_address()
            self._restart()
        elif self._owns_filters and selected is not self.given_data:
            self._selected = selected
            is_other = self.filters.is_from_controls and outcome_of(selected) != outcome_of(earlier)
            cleared = {name: self.model.param[name].default for name in self.model.outcome_settings if is_other}
            self.model.param.update(cleared | {self.model.data_name: selected})

    @property
    def has_new_data(self) -> bool:
        """Whether the model has just been given other data, as opposed to other rows of the same data."""
        return self.filters is None or self.given_data is not self._selected

    def _show_address(self) -> None:
        if self.address is not None:
            self.address.show(self.model)

    def _watch(self, owner: param.Parameterized) -> None:
        self.controls.watch(owner, list(owner.param), self._changed)
        for value in owner.param.values().values():
            for part in value if isinstance(value, tuple) else [value]:
                if isinstance(part, Settings):
                    self._watch(part)

    def _changed(self, *events: Any) -> None:
        names = {event.name for event in events}
        self._is_visitors |= self.address is not None
        if self.model.data_name in names and self.filters and self._owns_filters and self.has_new_data:
            self.filters.use(self.given_data)
            self._selected = self.given_data
        if self.address is not None:
            if all(event.obj is self.model for event in events):
                self.address.changed |= names
            else:  # a part of a setting has changed, such as a sampler's number of people
                self.address.changed |= {
                    name for name, value in values_of(self.model).items() if isinstance(value, Settings)
                }
            self.address.show(self.model)
        if names & set(self.reshaping):
            self._bind()
        if self._only_marks(names):
            self._runner.refresh()
        else:
            self._restart()

    def _only_marks(self, names: set[str]) -> bool:
        return names <= {*self.marking, "suppress"}

    def _agree(self) -> None:
        if self.state in ("asking", "stopped"):  # and not if a slider has moved since the button was drawn
            self._restart(agreed=True)

    def _restart(self, agreed: bool = False) -> None:
        if self.filters and self.filters.is_reading:
            self._runner.close()
            return self._report("running", None)
        steps = self.steps()
        if question := self._shared_question():
            steps = ANSWERS.steps(question, steps)
        self._has_step = threading.Event()
        results = self._in_background(None if agreed else self.model.copy(), steps, self._has_step)
        self._runner.start(results, is_visitors=self._is_visitors)
        with pn.io.hold():
            self._report("running", None)

    def _shared_question(self) -> tuple[Any, ...] | None:
        """All that the answer depends on, if it is of an example and an address could hold its settings."""
        model = self.model
        if not self._is_on_examples or model.seed is None or (self.filters and self.filters.selection):
            return None
        texts = texts_of(model, model.param, self.inputs)
        example = getattr(getattr(model, model.data_name), "title", "")
        return None if "python" in texts.values() else (type(self), example, *texts.items())

    def _sketch_if_slow(self) -> Generator[Any, None, None]:
        due = time.monotonic() + _SKETCH_AFTER
        while not self._has_step.wait(0.02):
            if time.monotonic() > due:
                yield self.sketch()
                return
            yield None

    def _publish_sketch(self, run: Run) -> None:
        if run.result is not None and self.result is None:
            canvas, layers = run.result
            self.map.show(layers, canvas.live_options(), canvas)

    def _in_background(
        self, to_time: Model[Any] | None, steps: Generator[Any, None, None], has_step: threading.Event
    ) -> Generator[Any, None, None]:
        with closing(steps):
            if to_time is not None and (estimate := seconds(to_time)) > ASK_ABOVE:
                raise TooLong(duration(estimate))
            if to_time is None or estimate > _LONG:
                self._runner.hurry()
            for step in steps:
                if step is not None:
                    has_step.set()
                    self.prepare(step)
                yield step

    def _publish(self, run: Run) -> None:
        state, result, error = run.state, run.result, run.error
        suppress = getattr(self.model, "suppress", None)
        with pn.io.hold():
            if result is None and self.result is not None and self.result.suppress != suppress:
                self.result = self.result.with_suppression(suppress)  # an earlier run's, which is still on screen
                self.show(self.result)
            if result is not None:
                try:
                    result = self._as_shown(result)
                    self.show(result)
                    self.result = result
                    self._make_room(self.map.canvas)
                except Exception as failure:
                    _log.exception("A result could not be shown")
                    state, result, error = "failed", None, failure
            self._report(state, result, error)

    def _make_room(self, canvas: Any) -> None:
        """Give the map its tools, and the height that it needs."""
        self._map_tools.use(canvas)
        is_detailed = canvas is not None and canvas.is_detailed
        # As a style, since Panel works out the height of a row that it has not drawn yet from its parts.
        self._maps.styles = self._maps.styles | {"min-height": f"{_DETAILED_MAP if is_detailed else _LEAST_MAP}px"}
        if is_detailed and self.layout.height == _CELL:
            self.layout.height += _DETAILED_MAP - _LEAST_MAP

    def _as_shown(self, result: Any) -> Any:
        return self.mark(result).with_suppression(getattr(self.model, "suppress", None))

    def _report(self, state: State, result: Any, error: Exception | None = None) -> None:
        """Say where the run stands. `result` is its latest, or None while the screen shows an older run's."""
        if state != "failed" and result is not None and result.final:
            state = "final"
        # It describes what is on screen, which may still be of the data that the model had before.
        data = self.given_data if self.result is None else getattr(self.result, "data", self.given_data)
        description = getattr(data, "description", "")
        self._description.object = tag("p", description, class_="description compact") if description else ""
        if self.result is not None:
            finding = with_status(self.result, self.result.finding)
            self._finding.object = tag("p", finding, class_="finding outdated" if result is None else "finding")
        else:
            self._finding.object = tag("p", self.question, class_="finding outdated")
        percent = 100 * result.n_completed // result.n_planned if result and result.n_planned else None
        self._status.content = {
            "state": state,
            "text": self._status_text(state, result, error),
            "percent": percent,
            "offer": self.offer(result) if state == "final" else "",
        }
        if state != "running" or result is not None:  # otherwise they stay, so that the map does not jump
            failure = explain(error, self.model) if error and state != "asking" else ""
            alert = tag("p", failure, class_="error", role="alert") if failure else ""
            doubts = [*(self.address.warnings if self.address else ()), *(self.warnings(result) if result else ())]
            self._messages.object = alert + notes(doubts, labels_of(self.model))
        self.state = state
        self._downloads.update()

    def _status_text(self, state: State, result: Any, error: Exception | None) -> str:
        if result is None:
            if self.result is None and state == "running":
                return "Working. The first run after installing also compiles, which takes some seconds."
            doing = {
                "running": "Updating.",
                "stopped": "Stopped.",
                "asking": f"These settings would take about {error}, so nothing was started.",
            }.get(state, "These settings failed.")
            return f"{doing} What you see is for the earlier settings." if self.result else doing
        planned = counted(result.n_planned, self.step_name)
        if state == "final":
            simulates = f"n_{result.step}s" in result.settings
            return f"Final: {f'{planned}, ' if simulates else ''}{self.describe(result)}."
        if state == "running" and result.pending and result.n_completed >= result.n_planned:
            return f"The {planned} are done. Working on {result.pending}."
        if state == "running":
            spent = self._runner.seconds
            has_pace = result.n_completed > result.n_planned / 50
            left = spent * (result.n_planned / result.n_completed - 1) if has_pace else 0
            rest = f" About {duration(left)} to go." if spent > 5 and left > 10 else ""
            return f"Preliminary: {result.n_completed:,} of {planned}.{rest}"
        return f"Stopped, not final: {result.n_completed:,} of {planned}."


def explain(error: Exception, model: Settings | type[Settings] = Settings) -> str:
    """What to say on the page of a failure. The `model`'s settings are called by their labels."""
    if isinstance(error, DataError):
        return in_words(error.note, labels_of(model))
    if isinstance(error, EXPECTED):
        return str(error)
    return f"The analysis failed ({type(error).__name__}: {error}). Change a setting to try again."


def duration(seconds: float) -> str:
    """A length of time, in round figures."""
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{float(f'{seconds / length:.2g}'):,.0f} {unit}"
    return f"{max(5 * round(seconds / 5), 5)} seconds"
