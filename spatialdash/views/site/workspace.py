"""One browser tab: its data, the page that it shows, and the moves from one page to another."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

import panel as pn

from ...data.areas import AreaData
from ...data.limits import FULL, is_full
from ...data.phrases import counted
from ...data.points import PointData
from ...methods import METHODS
from ...models.base import view_type
from ...outputs.tables import tag
from ...projects.archive import Project
from ...projects.setting_texts import texts_of
from ...settings.layers import MapLayer
from ..controls.widgets import button
from ..filters import IN_ADDRESS, Filters, Selection, outcome_of
from ..frame.address import Address, address_of, as_query, asked_for
from ..frame.dashboard import fill_window
from ..frame.host import Host, is_served
from ..frame.page import LostNotice, window
from ..frame.runner import Run, Runner, once
from ..frame.site import SITE
from ..frame.view import View
from ..lessons import LESSONS, Lesson
from ..text import html
from ..upload.page import UploadPage
from . import pages
from .keeping import KEEPER, Key, Work
from .left import Data, Left, LeftPages
from .navigation import Navigation, header
from .pages import PAGE, Offer

# Imported before any page is built, since a browser knows only the components that existed when it loaded the page.
_VIEWS = {route: view_type(method.model) for route, method in METHODS.items()}
# In the address of a page on uploads, so that reloading it never shows an example in their place.
_OWN = {"data": "own"}
_OF_THE_DATA = ("example", IN_ADDRESS)  # in an address
_UPLOADS_GONE = "Your uploads were kept for this connection alone. Reload, and then drop the files again."
_IN_OTHER_TAB = "This tab does not use your own data, which you loaded in another tab."
_OUTDATED = "The data’s files have changed, but cannot be read, so this is the earlier data. The server’s log says why."
_LOOK_EVERY = 2000  # milliseconds between looks at a team's files


class Workspace:
    """Shows the page `route`, and then others in its place. Without uploads they use `data`, or else the examples.

    Attributes
    ----------
    layout : panel.Column
    page : View, Lesson, UploadPage or None
        None for a page that is only text.
    address : Address or None
        The URL of the page, if it is a view.
    suppress : int or None
        The threshold that every page shares. It is never below `least_suppression`, which is the server's.
    """

    def __init__(
        self,
        route: str,
        data: Data = None,
        suppress: int | None = None,
        workers: Any = None,
        offer: Offer | None = None,
    ) -> None:
        self.route, self.offer = route, offer or Offer()
        self.address: Address | None = None
        self.page: View | Lesson | UploadPage | None = None
        self.suppress = self.least_suppression = suppress
        self._loaded = self.offer.source and self.offer.source.latest
        self._served, self._workers = self._loaded.data if self._loaded else data, workers
        self._layers: tuple[MapLayer, ...] = self.offer.layers
        self._user = pn.state.user
        self._browser: Key | None = None
        self._restoring: Work | None = None  # the work from before a reload, while its files are being read
        self._pending = ""  # why a page cannot be shown yet
        self._has_other_tab = False
        self._upload_page: UploadPage | None = None
        self._uploaded: Data = None
        self._own = False
        self._selection: Selection = {}  # the rows chosen of the uploads, kept even if a reading fails
        self._wanted: tuple[str, dict[str, str]] | None = None  # a page that waits for its files
        self._left = LeftPages()
        self._key = (False, route)
        self._shown_data: Data = None  # the data on which the present page was opened
        self._lesson, self._experiments = "1", dict[str, Any]()
        self._n_visits = 0
        self._host = Host(self._disconnect)
        self._reader = Runner(self._take_reading, self._host.schedule)
        # The key is whether they filter the uploads. A server that suppresses counts offers no filters on its data,
        # since the difference of two selections would reveal them.
        self._filters = {} if self._served is None or suppress else {False: self._filters_of(self._served)}
        self._waiting: Callable[[], None] | None = None  # opens the page, once its rows have been read
        self._navigation = Navigation(sizing_mode="stretch_width", margin=0, styles={"z-index": "100"})
        self._notice = html()
        self._navigation.param.watch(lambda event: self._host.schedule(partial(self._answer, event.new)), "asked")
        self._lost = LostNotice(width=0, height=0, margin=0)
        self._body = pn.Column(sizing_mode="stretch_both", styles={"min-height": "0", "z-index": "0"})
        self.layout = window(self._navigation, self._notice, self._body, self._lost)
        texts = {name: text for name, text in asked_for().items() if name != PAGE}
        if texts.get("data") == _OWN["data"] and "data" in self.offer.routes:
            del texts["data"]
            self._wanted, self._pending = (route, texts), "Looking for your files…"
        if self._host.session is not None and self.offer.source:
            self._host.session.add_periodic_callback(self._look_at_files, _LOOK_EVERY)
            self._look_at_files()
        self._show(route, texts)
        # The first address stays as it was typed, until a setting changes.
        self._navigation.address = {"visit": 0, "route": route}

    @property
    def routes(self) -> tuple[str, ...]:
        """The pages that it offers."""
        return self.offer.routes

    @property
    def data(self) -> Data:
        """The data in use, with only its chosen rows. None stands for the examples."""
        return self._data(self._own)

    @property
    def filters(self) -> Filters | None:
        """The filters of the data in use, which all of its pages share."""
        return self._filters.get(self._own)

    @property
    def uses_uploads(self) -> bool:
        """Whether the data in use came from this tab. The server's own files are never handed out."""
        return self._own

    @property
    def upload_page(self) -> UploadPage:
        """The page that holds this tab's files."""
        self._upload_page = self._upload_page or UploadPage(self._use, self.project_writer, KEEPER.minutes)
        return self._upload_page

    def go(self, route: str, texts: Mapping[str, str] | None = None, *, replaces: bool = False) -> None:
        """Show a page as it was left, or with the settings in `texts`. It `replaces` this one in the history."""
        self._leave()
        if self.filters and route != self.route:
            self.filters.error = ""  # it belongs to the page on which the choice was made
        self._show(route, texts)
        self._visited(replaces)

    def follow(self, route: str, make: Callable[[], View], way_back: str) -> None:
        """Go to the page `route`, with the dashboard that `make` gives and a button labeled `way_back`."""
        first, origin = self.page, self.route
        assert isinstance(first, View)

        def made() -> View:
            dashboard = make()
            dashboard.continue_from(first)
            back = partial(self._host.schedule, partial(self.go, origin))
            dashboard.parts.introduce(button(way_back, back, margin=(0, 0, 8, 0)))
            return dashboard

        def go() -> None:
            if self.page is first:
                self._leave()
                self._show(route, {}, made)
                self._visited(replaces=False)

        self._host.schedule(go)

    def write_address(self, texts: Mapping[str, str]) -> None:
        """Put the present page's settings in the browser's address."""
        if isinstance(self.page, View):  # and not while one is being built, when the address is another page's
            self._navigation.address = self._navigation.address | {"query": self._query()}

    def other_results(self) -> dict[str, Any]:
        """Return the final results of the other pages on the same data, by the pages' titles."""
        return {
            METHODS[route].title: left.result
            for route, left in self._left.on(self._own).items()
            if left.result is not None and route != self.route
        }

    def project_writer(self) -> Callable[[Path], None]:
        """Return a function that saves the uploads as a project, with the settings of each page that used them."""
        self._remember()
        project, data = self.upload_page.project(), self._data(own=True)
        if data is not None and data is not self._uploaded and data.origin is not None:
            project = replace(project, reading=data.origin.settled)
        analyses = self._left.for_project(data)
        return replace(project, analyses=analyses, page=self.route, suppress=self.suppress).write

    def work(self) -> Work:
        """Return the uploads and settings that the tab gets back if it is reloaded."""
        if self._restoring is not None:
            return replace(self._restoring, uploads=self.upload_page.held())
        self._remember()
        selection = self._filters[True].wanted if True in self._filters else self._selection
        layers = tuple(layer for layer in self._layers if layer.is_dropped)
        uploads = self._upload_page.held() if self._upload_page else None
        return Work(uploads, self._own, selection, self._left.without_results(), self.suppress, layers)

    def forget(self) -> None:
        """Delete the uploads, the dropped layers and every page's settings, and go to the page for new files."""

        def start_afresh() -> None:
            self._leave()
            self._left.clear()
            self._layers, self._selection = self.offer.layers, {}
            self._restoring, self._wanted, self._pending, self._has_other_tab = None, None, "", False
            self.route = "data" if "data" in self.offer.routes else "index"
            self.upload_page.forget()
            self.go(self.route, replaces=True)

        if self._upload_page is not None:
            self._upload_page.uploads.replace({})  # at once, even if this tab's connection has dropped
        self._left.clear()
        self._layers = self.offer.layers
        self._host.schedule(start_afresh)

    def close(self, *, keeps_files: bool = False) -> None:
        """Stop the work, and delete the uploads."""
        self._leave()
        self._reader.close()
        if self._upload_page is not None:
            self._upload_page.close(keeps_files=keeps_files)
        self._left.clear()
        while self._filters:
            self._filters.popitem()[1].close()
        self._uploaded, self._own = None, False

    def _disconnect(self) -> None:
        KEEPER.leave(self, self._upload_page.uploads.close if self._upload_page else lambda: None)
        self.close(keeps_files=True)

    def _greet(self, names: Any) -> None:
        """Restore any work that this browser has left on the server."""
        self._browser = key = Key.of(self.offer.title, self._user, names) if KEEPER.minutes else None
        own, other = (KEEPER.of_tab(key), KEEPER.of_other_tabs(key)) if key else (None, None)
        if key:
            KEEPER.enter(self, key)
        work = other if self._wanted and not (own and own.uploads) else own
        self._has_other_tab = other is not None and not (work and work.uploads)
        if work is not None:
            self._restore(work)
        if self._wanted and self._restoring is None:
            self._pending = ""
            self.upload_page.ask_again()
            self._show("data", {})  # the address stays, so that reloading never shows an example in their place
        self._draw_header()

    def _restore(self, work: Work) -> None:
        self._left.restore(work.left)
        self._layers = (*self.offer.layers, *work.layers)
        self._carry(max(work.suppress or 0, self.suppress or 0))
        if isinstance(self.page, View) and work.layers:
            self.page.layers = list(self._layers)
        if work.uploads is not None:
            self._restoring = work
            self.upload_page.restore(work.uploads)

    def _look_at_files(self) -> None:
        source = self.offer.source
        if source and not self._reader.has_run and (source.has_changed or source.latest is not self._loaded):
            self._pending = self._pending or ("" if self._body.objects else "Reading the data again…")
            self._reader.start(once(source.refreshed), is_visitors=False)

    def _take_reading(self, run: Run) -> None:
        if run.state == "running":
            return
        self._reader.close()
        earlier, self._loaded = self._served, run.result
        self._served, was_pending = run.result.data, bool(self._pending) and not self._wanted
        if self._served is not earlier and (filters := self._filters.get(False)):
            self._remember()
            self._filters[False] = self._filters_of(run.result.data)
            self._filters[False].choose(filters.wanted)
            filters.close()
        if was_pending and self._waiting:
            self._pending = ""
            self._waiting()
        elif self._served is not earlier and self.route in METHODS and not self._own:
            self.go(self.route, replaces=True)
        if self._served is not earlier:
            self._left.drop_results(is_own=False)
        self._draw_header()

    def _data(self, own: bool) -> Data:
        return self._filters[own].value if own in self._filters else self._uploaded if own else self._served

    def _filters_of(self, data: AreaData | PointData) -> Filters:
        filters = Filters(data, schedule=self._host.schedule)
        filters.param.watch(lambda event: self._host.schedule(partial(self._rows_chosen, filters)), "is_reading")
        return filters

    def _rows_chosen(self, filters: Filters) -> None:
        """Open the page anew on the chosen rows, just as its address would."""
        if filters is not self.filters or filters.is_reading or self.route not in METHODS:
            return
        if self._waiting is not None:
            self._waiting()
        elif filters.value is not self._shown_data:
            self.go(self.route, replaces=True)

    def _answer(self, asked: dict[str, Any]) -> None:
        route, texts = asked.get("route"), dict(parse_qsl(str(asked.get("query", ""))))
        action = asked.get("action")
        if action == "greet" and self._browser is None:
            self._greet(asked.get("names"))
        elif action == "forget" and self._browser:
            KEEPER.forget(self._browser)
        elif action == "forget":
            self.forget()
        elif action == "take" and self._browser and (work := KEEPER.of_other_tabs(self._browser)):
            self._wanted, self._has_other_tab = (self.route, {}), False
            self._restore(work)
        elif action == "switch" and self._uploaded is not None:
            self._leave()
            self._own = not self._own
            self.go(self.route, replaces=self.route not in METHODS)
        elif isinstance(route, str) and route in self.offer.titles:
            from_history, is_own = bool(asked.get("from_history")), texts.pop("data", None) == _OWN["data"]
            texts.pop(PAGE, None)
            if is_own or (from_history and route in (*METHODS, "data")):
                self._leave()
                self._own = (is_own or route == "data") and self._uploaded is not None
            # An entry of the history may be older than the settings that its page was left with.
            was_left = (self._is_own(route, self._own), route) in self._left
            replaces = from_history or (route == self.route and not texts)
            self.go(route, None if was_left or not texts else texts, replaces=replaces)

    def _use(self, data: Data, project: Project | None) -> None:
        """Use the `data` that the upload page has read, which is None if the files are gone or cannot be read."""
        if (work := self._restoring) is not None:
            return self._use_restored(data, work)
        if is_elsewhere := self.route != "data":  # its user went on while the files were being read
            self._leave()
        self._left.drop_results(is_own=True)
        if earlier := self._filters.pop(True, None):
            earlier.close()
            self._selection = earlier.wanted
        if data is not None:
            is_correction = self._left.keep_settings_for(data, keeps_any=project is None)
            self._filters[True] = self._filters_of(data)
            self._filters[True].choose(self._selection if is_correction else {})
        self._uploaded, self._own = data, data is not None
        if data is not None and project is not None:
            for name, texts in project.analyses.items():
                self._left.put((self._is_own(name, True), name), Left(texts, texts, outcome=outcome_of(data)))
            self._carry(max(project.suppress or 0, self.suppress or 0))
            self._wanted = None
            # Any notes on what has changed are on the upload page, and are to be seen.
            page = project.page if project.page in METHODS and not project.notes else "data"
            self.go(page, replaces=page == self.route)
        elif data is not None and self._wanted is not None:
            route, texts = self._wanted
            texts = self._with_rows_chosen(texts)
            self._left.put((True, route), Left(texts, texts))
            self._carry(max(int(texts["suppress"]) if texts.get("suppress", "").isdecimal() else 0, self.suppress or 0))
            self.go(self.route, replaces=True)  # the columns are to be checked first
        elif is_elsewhere:
            self.go(self.route, replaces=True)
        else:
            self._draw_header()

    def _use_restored(self, data: Data, work: Work) -> None:
        """Go on where the tab was. The address has the present page's settings, and `work` those of the others."""
        wanted, self._wanted, self._restoring, self._pending = self._wanted, None, None, ""
        if data is None:  # the files could not be read before the reload either
            return self.go("data", replaces=True) if wanted or self.route == "data" else self._draw_header()
        self._uploaded, self._filters[True] = data, self._filters_of(data)
        self._left.note_uploads(data)
        self._filters[True].choose(work.selection)
        if not (wanted or (work.is_own and self.route not in METHODS)):
            return self._draw_header()
        self._leave()
        self._own = True
        route, texts = wanted or (self.route, {})
        self.go(route, texts or None, replaces=True)

    def _with_rows_chosen(self, texts: Mapping[str, str]) -> dict[str, str]:
        """Begin to read any rows that a URL's query chooses, and return its other parameters."""
        others = dict(texts)
        if self.filters and (rows := others.pop(IN_ADDRESS, None)):
            self.filters.choose_text(rows)
        return others

    @staticmethod
    def _is_own(route: str, own: bool) -> bool:
        """Whether a page would be on uploads."""
        return own and route in METHODS

    def _carry(self, suppress: int | None) -> None:
        least = max(suppress or 0, self.least_suppression or 0)
        self.suppress = least if least >= 2 else None

    def _remember(self) -> None:
        if not isinstance(page := self.page, View) or self.address is None:
            return
        model, self._layers = page.model, page.own_layers
        if "suppress" in model.param:
            self._carry(model.suppress)
        result = page.result if page.state == "final" and METHODS[self.route].needs_data else None
        settings = texts_of(model, set(model.param) - {"suppress"}, page.inputs)
        outcome = None if self._shown_data is None else outcome_of(self._shown_data)
        self._left.put(self._key, Left(self.address.texts, settings, result, outcome))

    def _leave(self) -> None:
        self._remember()
        page, self.page, self.address = self.page, None, None
        if isinstance(page, UploadPage):
            page.leave()
        elif page is not None:
            page.close()

    def _show(self, route: str, texts: Mapping[str, str] | None, make: Callable[[], View] | None = None) -> None:
        self.route, self._key = route, (self._is_own(route, self._own), route)
        if self._key[0]:
            self._wanted = None
        texts = self._with_rows_chosen(texts) if route in METHODS and texts is not None else texts
        self._shown_data, self._waiting = self.data, None
        scrolling = {"sizing_mode": "stretch_both", "styles": {"overflow-y": "auto"}}
        if self._pending:
            self._waiting = partial(self.go, route, texts, replaces=True)
            body = html(tag("p", self._pending, class_="finding outdated", role="status"), margin=20, **scrolling)
        elif route == "index":
            body = html(pages.front(self.offer, self.data), **scrolling)
        elif is_served() and is_full():
            body = html(tag("p", FULL, class_="error", role="alert"), margin=20, **scrolling)
        elif route == "data":
            self.page = self.upload_page
            body = self.page.enter(self.offer.routes)
        elif route == "teaching":
            self.page = self._open_lesson((texts or {}).get("lesson", self._lesson))
            body = self.page.layout
        elif self.filters and self.filters.is_reading:
            self._waiting = partial(self.go, route, texts, replaces=True)
            body = html(self.filters.status, margin=20, **scrolling)
        elif pages.why_unsuited(route, self.data):
            body = html(pages.unsuited(self.offer, route, self.data, self._switch()), **scrolling)
        else:
            self.page = self._open_dashboard(texts, make)
            body = fill_window(self.page.dashboard)
        self._body.objects = [body]
        self._draw_header()

    def _open_lesson(self, number: str) -> Lesson:
        kinds = {str(k): kind for k, kind in enumerate(LESSONS, 1)}
        self._lesson = number if number in kinds else "1"
        lesson = kinds[self._lesson](LESSONS, self._experiments.get(self._lesson))
        self._experiments[self._lesson] = lesson.experiment
        return lesson

    def _open_dashboard(self, texts: Mapping[str, str] | None, make: Callable[[], View] | None) -> View:
        origin = self._left.taken_after(self._key) if texts is None else None
        if texts is None:
            texts = self._left.get(self._key).for_data(self.data, self.route).address
            texts = {name: text for name, text in texts.items() if name != "suppress"}
        if origin is not None:
            texts = {name: text for name, text in texts.items() if name not in _OF_THE_DATA}
            texts |= {name: text for name, text in origin.address.items() if name in _OF_THE_DATA}
        settings = {"suppress": self.suppress, "workers": self._workers}
        token = SITE.set(self)
        try:
            dashboard = make() if make else _VIEWS[self.route].on_site(METHODS[self.route], self.data, **settings)
            self.address = address = address_of(dashboard, on_site=True)
        finally:
            SITE.reset(token)
        address.texts = dict(texts)
        address.apply()
        dashboard.param.update(notes=address.warnings, layers=list(self._layers))
        if origin is not None:
            dashboard.model.param.update(METHODS[self.route].from_project(origin.result.settings | settings))
        if make:
            address.changed |= set(dashboard.model.param)
        if self.suppress != self.least_suppression and "suppress" in dashboard.model.param:
            address.changed.add("suppress")
        if address.changed or (dashboard.filters and dashboard.filters.wanted):
            address.show(dashboard.model)
        elif not address.warnings:
            address.texts = {}
        return dashboard

    def _query(self) -> str:
        if isinstance(self.page, Lesson):
            return as_query({"lesson": self._lesson})
        texts = self.address.texts if self.address else {}
        rows = self.filters.texts if self.filters and self.route in METHODS else {}
        return as_query((_OWN if self._key[0] else {}) | rows | texts)

    def _visited(self, replaces: bool) -> None:
        self._n_visits += 1
        self._navigation.address = {
            "visit": self._n_visits,
            "route": self.route,
            "query": self._query(),
            "title": self.offer.titles[self.route],
            "replaces": replaces,
        }

    def _switch(self) -> str:
        """The label of the button that turns from the uploads to the server's data or back."""
        if self._uploaded is None:
            return ""
        return "Use my data" if not self._own else "Use the examples" if self._served is None else "Use the site’s data"

    def _draw_header(self) -> None:
        in_use = "examples" if self.data is None else self.data.title or "untitled"
        if self.route == "teaching":
            in_use = ""  # the lessons make their own
        read = self._loaded.read if self._loaded and not self._own else None
        self._navigation.top = {
            "markup": header(self.offer, self.route, self.data, in_use, read, self._switch()),
            "routes": list(self.offer.titles),
            "has_one_path": self.offer.has_one_path,
            "is_own": self._own,
            "would_lose": (
                would_lose := bool(self._upload_page and self._upload_page.uploads.files and not self._browser)
            ),
        }
        kept = (
            f"Reload within {counted(KEEPER.minutes, 'minute')} to go on with your work, unless the server has stopped."
        )
        self._lost.advice = _UPLOADS_GONE if would_lose else kept if self._browser else LostNotice.param.advice.default
        notice = _OUTDATED * bool(self._loaded and self._loaded.is_outdated and not self._own)
        if not notice and self._has_other_tab and self._uploaded is None and self.route != "teaching":
            notice = _IN_OTHER_TAB + tag("button", "Use my data here", type="button", data_action="take")
        self._notice.object = f'<p class="warning notice" role="status">{notice}</p>' if notice else ""
