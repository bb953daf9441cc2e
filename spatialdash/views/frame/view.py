"""A model's view, which runs it whenever a setting changes. Its parts only draw."""

import secrets
import threading
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from functools import cached_property
from itertools import chain
from typing import Any, ClassVar, TypeVar

import param

from ...data.errors import DataError
from ...data.reading.described import Described
from ...models.base import Model, defaults_of, seconds
from ...models.method import Method
from ...models.results import warnings_of
from ...projects.setting_texts import IN_PYTHON, texts_of
from ...settings.base import is_same, links_of, refusal_of, with_parts
from ...settings.layers import MapLayer, map_layers
from ..controls.widgets import Controls
from ..filters import Filters, outcome_of
from ..parts.base import Parts
from ..parts.downloads import Downloads
from ..parts.finding import Finding
from ..parts.part import Part
from ..parts.status import StatusLine
from ..sharing import ANSWERS
from .dashboard import dashboard_of
from .host import is_served
from .runner import Run, TooLong, once
from .running import Running
from .site import SITE

# In seconds. A run above the first limit needs confirming. Saving a page starts it anyway, up to the second.
ASK_ABOVE, _SAVED_UP_TO = 30, 3600
_LONG = 0.5  # seconds
_MARGIN = (4, 10)
Steps = Generator[Any, None, None]
T = TypeVar("T")


class _Layers(param.Parameter):
    """Layers are checked when they are set, so that a bad one is refused there."""

    def __set__(self, owner: Any, value: Any) -> None:
        if owner is not None:
            owner.own_layers = map_layers(value)
        super().__set__(owner, value)


class _built_once(cached_property[T]):
    """A part that is built on first use. In a script, results arrive on another thread, which has to wait for that."""

    def __get__(self, view: Any, owner: Any = None) -> Any:
        if view is None:
            return self
        with view.host.lock:
            return super().__get__(view, owner)


class View(Running):
    """The live parts of a model, which `model.view` gives. Each is a Panel object, and can go in any layout.

    The model runs in the background whenever a setting changes. A new change cancels the run, and a long run shows
    preliminary results. `result` and `state` are parameters, so any pane can follow them, as in
    `pn.bind(describe, scan.view.param.result)`.

    Attributes
    ----------
    result : Result or None
        What the parts show. It is None until the first run has something, and is not `final` while it is preliminary.
    state : {"running", "final", "stopped", "failed", "asking", "waiting"}
        "asking" is before a long run, which waits to be confirmed. "waiting" is until a place has been chosen.
    selected : list of str, int or None
        The ids of the areas that the map and the table highlight. A number stands for that row of the table, such as
        cluster 1. A click sets it, and it may follow another view's.
    layers : list or dict
        Your own shapes for the map, and for the pictures and reports that are saved: GeoDataFrames or files. The keys
        of a dict are their titles in the legend.
    """

    selected = param.Parameter(allow_refs=True)
    layers = _Layers([], instantiate=True)
    edited = param.Parameter(doc="The names of the settings that were changed last, as a new set each time.")
    notes = param.List([], doc="Warnings from the page around it, which the finding shows.")

    question: str
    parts_type: ClassVar[type[Parts]]
    # Settings that decide which controls there are, and settings that only change how a result is marked.
    reshaping: ClassVar[tuple[str, ...]] = ()
    marking: ClassVar[tuple[str, ...]] = ()
    # Settings that the site turns on when a page opens. A URL whose query omits them gets `before_opening`'s values.
    opening: ClassVar[tuple[str, ...]] = ()
    examples: Mapping[str, Any] = {}  # data sets to switch between
    inputs: Mapping[str, Any] = {}  # data that a setting may hold, by its name in an address
    own_layers: tuple[MapLayer, ...] = ()
    zoom_group = ""

    def __init__(self, model: Any) -> None:
        super().__init__()
        self.model = model
        self.site = site = SITE.get()
        self.is_visitors = site is not None  # a script's run has no resource limits until a visitor edits a setting
        self.has_step = threading.Event()
        self._is_on_examples = site is not None and site.data is None
        self._watchers = Controls()
        # The site applies filters to its data by reopening the page. Elsewhere, the view replaces its model's data.
        self.own_filters = self._new_filters() if site is None or site.data is None else None
        self.filters: Filters | None = self.own_filters or (site.filters if site else None)
        self._rows = self.filters and self.filters.value
        self._watch()
        self.parts = self.parts_type(self)
        self._restart()
        self.parts.begin()
        model.views[self.host.session] = self

    @classmethod
    def on_site(cls, method: Method, data: Any = None, **settings: Any) -> "View":
        """The view that the site opens: on `data`, or else on the method's example.

        :meta private:
        """
        raise NotImplementedError

    @_built_once
    def finding(self) -> Part:
        """What was counted, the finding and its warnings. It carries the status line, unless you take `status`."""
        return self.part(*self._finding.contents, margin=_MARGIN)

    @_built_once
    def map(self) -> Part:
        """The map or maps, with the chosen cluster's figures."""
        return self.part(self.parts.tool_row, self.parts.map_contents, height=480, margin=_MARGIN)

    @_built_once
    def table(self) -> Part:
        """The clusters or the areas. Choosing a row sets `selected`."""
        return self.part(self.parts.table_contents, height=220, margin=_MARGIN)

    @_built_once
    def chart(self) -> Part:
        """The method's charts, such as the null distribution."""
        return self.part(self.parts.chart_contents, height=220, margin=_MARGIN)

    @_built_once
    def controls(self) -> Part:
        """The controls of the settings. One whose setting follows a widget moves that widget too."""
        return self.part(self.parts.sidebar_contents, margin=_MARGIN)

    @_built_once
    def status(self) -> Part:
        """Where the run stands, with the button that stops or starts it."""
        self._finding.give_up_status()
        return self.part(StatusLine.of(self), margin=_MARGIN)

    @_built_once
    def downloads(self) -> Part:
        """*Save…* and *Show the code*."""
        return Downloads(self).layout

    @_built_once
    def dashboard(self) -> Part:
        """All of the parts, in a layout that fits its width. The model itself displays as this."""
        return dashboard_of(self)

    def link(self, *others: "View") -> None:
        """Let these views share `selected`, and let their maps of the same areas zoom together.

        Parameters
        ----------
        *others : View
            Such as `glm.view`.
        """
        views = [self, *others]
        if not all(isinstance(view, View) for view in views):
            raise TypeError("link takes the views of other models, as in scan.view.link(glm.view).")
        group = next(filter(None, (view.zoom_group for view in views)), secrets.token_hex(4))

        def share(event: Any) -> None:
            areas = event.obj.parts.selected_areas() if isinstance(event.new, int) else event.new
            for view in views:
                if view is not event.obj and set(view.parts.selected_areas()) != set(areas or ()):
                    view.selected = areas

        for view in views:
            view.zoom_group = group
            view.param.watch(share, "selected")
            view.parts.redraw()

    def wait(self) -> Any:
        """Wait for the present run to end, and give its result with the `layers`. See `Model.result`."""
        if self.awaited() or (run := self._runner.wait()) is None:
            return None
        if run.state == "failed" and run.error:
            raise run.error
        if run.result is None:
            raise DataError("These settings have not been run. Press the button above the map, or call run().")
        return self._as_shown(run.result).with_layers(self.own_layers)

    def stop(self) -> None:
        """End the run, and keep what it has so far."""
        self._runner.stop()

    def start(self) -> None:
        """Run settings that were stopped, or that would take long enough to be asked about."""
        if self.state in ("asking", "stopped"):  # the settings may have changed since the button was drawn
            self._restart(is_agreed=True)

    def close(self) -> None:
        """Stop the work, and let go of the model."""
        if self.model.views.get(self.host.session) is self:
            del self.model.views[self.host.session]
        super().close()
        if self.own_filters:
            self.own_filters.close()
        self._watchers.release()
        self.parts.close()

    @property
    def given_data(self) -> Any:
        """The data that the model has now, if it takes any.

        :meta private:
        """
        return getattr(self.model, self.model.data_name, None)

    @property
    def has_controls(self) -> bool:
        """Whether the `controls` part has been built, so that messages can refer to settings by their labels.

        :meta private:
        """
        return "controls" in vars(self)

    @property
    def seconds(self) -> float:
        """How long ago the present run began.

        :meta private:
        """
        return self._runner.seconds

    def steps(self) -> Steps:
        """Return the generator of results for the model's current settings.

        :meta private:
        """
        return self.model.steps()

    def awaited(self) -> str:
        """Return a prompt for what the user must choose before a run can start, or "". Until then the map is blank.

        :meta private:
        """
        return ""

    def only_marks(self, names: set[str]) -> bool:
        """Whether a change of these settings needs no new run.

        :meta private:
        """
        return names <= {*self.marking, "suppress"}

    def mark(self, result: Any) -> Any:
        """Return `result` with the model's current `marking` settings, such as alpha, applied.

        :meta private:
        """
        return result.with_alpha(self.model.alpha) if self.marking else result

    def giving_way(self, replaced: Mapping[str, Any]) -> dict[str, Any]:
        """Return the further settings that must change after an edit. `replaced` has the edited settings' old values.

        :meta private:
        """
        return {}

    def for_new_example(self) -> dict[str, Any]:
        """The settings that have to change with the example.

        :meta private:
        """
        return {}

    def before_opening(self) -> dict[str, Any]:
        """The values of the `opening` settings, for an address that leaves them out.

        :meta private:
        """
        return {name: self.model.param[name].default for name in self.opening}

    def has_page(self, route: str) -> bool:
        """Whether another method can be opened from here. A team's site may leave its page out.

        :meta private:
        """
        return self.site is None or route in self.site.routes

    def warnings(self, result: Any) -> Sequence[str]:
        """Return the warnings to show beside `result`.

        :meta private:
        """
        return list(chain(*warnings_of(result, self.given_data)))

    def offer(self, result: Any) -> str:
        """The label of a next step that a final `result` calls for, if any.

        :meta private:
        """
        return ""

    def accept(self) -> None:
        """Take the next step that `offer` proposed.

        :meta private:
        """

    def adjust(self, changes: Mapping[str, Any]) -> None:
        """Change settings automatically, skipping those that are linked to a widget or another reference.

        :meta private:
        """
        model, links = self.model, links_of(self.model)
        model.param.update({k: v for k, v in changes.items() if k not in links and not is_same(getattr(model, k), v)})

    def continue_from(self, first: "View") -> None:
        """Take the examples and the chosen rows of the page that led here, so that the address names them.

        :meta private:
        """
        self.examples = first.examples
        if self.own_filters and first.filters and first.filters.value is self.given_data:
            self.own_filters.continue_from(first.filters)

    def __panel__(self) -> Part:
        return self.dashboard

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        return self.dashboard._repr_mimebundle_(include, exclude)

    def __repr__(self) -> str:
        return f"<View of {self.model!r}: {self.state}>"

    @_built_once
    def _finding(self) -> Finding:
        return Finding(self, StatusLine.of(self))

    def _new_filters(self) -> Filters | None:
        """Return filters for the data, or None on a server that suppresses counts, as differencing reveals them."""
        model = self.model
        is_enforced = self.site.least_suppression if self.site else is_served() and getattr(model, "suppress", None)
        is_ours = isinstance(self.given_data, Described) and model.data_name not in links_of(model)
        return Filters(self.given_data, schedule=self.host.schedule) if is_ours and not is_enforced else None

    def _watch(self) -> None:
        self._watchers.release()
        for owner in with_parts(self.model):
            self._watchers.watch(owner, list(owner.param), self._changed)
        if self.filters:
            self._watchers.watch(self.filters, ["is_reading"], self._rows_chosen)

    def _rows_chosen(self, event: Any) -> None:
        """Stop the run while the selected rows are read, then restart it. If they are refused, the old data is used."""
        assert self.filters is not None
        rows = self.filters.value
        if self.filters.is_reading or rows is self._rows:
            self.edited = set()
            self._restart()
        elif self.own_filters and rows is not self.given_data:
            self._rows = rows
            self.model.param.update({self.model.data_name: rows})

    def _changed(self, *events: Any) -> None:
        model, names = self.model, {event.name for event in events}
        replaced = {event.name: event.old for event in events if event.obj is model}
        if model.data_name in replaced:
            self._take_data(replaced[model.data_name])
        self.adjust(self.giving_way(replaced))
        if names & set(self.reshaping):
            self._watch()
            self.parts.rebuild()
        # A change within a sampler is a change of the setting that holds it.
        samplers = [] if replaced else with_parts(model)[1:]
        self.edited = set(replaced) or {name for name in model.param if getattr(model, name) in samplers}
        if self.only_marks(names) and self._runner.has_run and not refusal_of(model):
            self._runner.refresh()
        else:
            self._restart()

    def _take_data(self, earlier: Any) -> None:
        """Adapt the settings to new data. Other rows keep them, but another outcome resets the `outcome_settings`."""
        model, filters = self.model, self.own_filters
        are_rows = filters is not None and self.given_data is self._rows
        is_chosen = filters.is_from_controls if filters and are_rows else model.data_name in links_of(model)
        if is_chosen and outcome_of(earlier) != outcome_of(self.given_data):
            self.adjust({name: defaults_of(model)[name] for name in model.outcome_settings})
        if filters and not are_rows:
            filters.use(self.given_data)
            self._rows = self.given_data
        if self.examples and not are_rows:
            self.adjust(self.for_new_example())

    def _restart(self, is_agreed: bool = False) -> None:
        with self.host.lock:
            self._announce("running")
            if self.filters and self.filters.is_reading:
                return self._runner.close()
            self.has_step = threading.Event()
            if self.awaited():
                self.has_step.set()
                return self._runner.start(once(self.parts.blank), is_visitors=self.is_visitors)
            try:
                steps = self._shared(self.steps())
            except DataError as error:  # a linked setting was given an invalid value
                self._runner.close()
                return self._announce("failed", error=error)
            to_time = None if is_agreed else self.model.copy()
            self._runner.start(self._in_background(to_time, steps, self.has_step), is_visitors=self.is_visitors)

    def _shared(self, steps: Steps) -> Steps:
        """Share the run among visitors if it uses example data and a fixed seed, and a URL can express its settings."""
        model = self.model
        if not self._is_on_examples or model.seed is None or (self.filters and self.filters.selection):
            return steps
        texts = texts_of(model, model.param, self.inputs)
        question = type(self).__name__, getattr(self.given_data, "title", ""), *texts.items()
        return steps if IN_PYTHON in texts.values() else ANSWERS.steps(question, steps)

    def _in_background(self, to_time: Model[Any] | None, steps: Steps, has_step: threading.Event) -> Steps:
        with closing(steps):
            if to_time is not None and (estimate := seconds(to_time)) > ASK_ABOVE:
                raise TooLong(estimate)
            if to_time is None or estimate > _LONG:
                self._runner.hurry()
            for step in steps:
                if step is not None:
                    has_step.set()
                    self.parts.prepare(step)
                yield step

    def _finish(self) -> None:
        if (run := self._runner.wait()) and isinstance(run.error, TooLong) and run.error.seconds < _SAVED_UP_TO:
            self._restart(is_agreed=True)
        super()._finish()

    def _publish(self, run: Run) -> None:
        suppress = getattr(self.model, "suppress", None)
        with self.host.lock:
            if not self._runner.has(run):  # in a script, a setting may have changed on the main thread meanwhile
                return
            if callable(run.result):
                run.result()  # this draws the blank map
                self.result = None
                return self._announce("waiting")
            if run.result is None and self.result is not None and self.result.suppress != suppress:
                self.result = self.result.with_suppression(suppress)  # the earlier result is still on screen
            result = run.result and self._as_shown(run.result)
            is_final = run.state != "failed" and result is not None and result.final
            self._announce("final" if is_final else run.state, result, run.error)

    def _as_shown(self, result: Any) -> Any:
        return self.mark(result).with_suppression(getattr(self.model, "suppress", None))
