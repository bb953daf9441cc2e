"""Where a view is shown (a server, a notebook or a script), and how to reach it from another thread."""

import asyncio
import sys
import threading
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

import holoviews as hv
import panel as pn
from bokeh.models import UIElement
from panel.io.notebook import patch_inline_stylesheets

from ...runtime.internals import add_render_hook, drop_changes_to_removed_models, holoviews_is_loaded

_FLUSH = "spatialdash-flush"
_FIRST_FLUSH = 0.08  # seconds, so that a preliminary result does not wait for the next one
_LONGEST_HOLD = 15  # seconds, as a notebook may never draw an output


class Host:
    """Runs callbacks on the page's own event loop, and not before the browser can take their changes.

    `on_close` is a method, which is called when the tab is closed if its object is still in use.

    Attributes
    ----------
    session : bokeh.document.Document or None
        The document of a served page, or None in a notebook or a script.
    lock : threading.RLock
        Held while the parts change. Only a script needs it, since it has no event loop.
    """

    def __init__(self, on_close: Callable[[], None]) -> None:
        self.session = present_session()
        if self.session is not None:
            # A strong reference would make the session keep every page that its user has left.
            closing = weakref.WeakMethod(on_close)
            pn.state.on_session_destroyed(lambda context: (close := closing()) and close())
        self._loop = _event_loop(self.session)
        self.lock = threading.RLock()
        self._nudge: asyncio.TimerHandle | None = None
        self._waiting: list[Callable[[], None]] = []
        self._hold: asyncio.TimerHandle | None = None

    @property
    def has_loop(self) -> bool:
        """Whether callbacks wait for an event loop. In a script they are called at once."""
        return self._loop is not None

    def hold(self) -> None:
        """Keep callbacks waiting until `release`. A notebook reorders what is sent before its output is drawn."""
        if self._hold is not None:
            self._hold.cancel()
        self._hold = self._loop.call_later(_LONGEST_HOLD, self.release) if self._loop else None

    def release(self) -> None:
        """Let the callbacks run again."""
        self._hold = None
        self.schedule(lambda: None)

    def schedule(self, callback: Callable[[], None]) -> None:
        """Call `callback` soon. Safe from any thread."""
        if self._loop is None:
            with self.lock:
                self._on_loop(callback)
        elif not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._on_loop, callback)

    def _on_loop(self, callback: Callable[[], None]) -> None:
        if self.session is not None:
            if self.session.session_context is not None:
                self.session.add_next_tick_callback(lambda: pn.state.onload(partial(self._call_in_session, callback)))
                if self._nudge is not None:
                    self._nudge.cancel()
                self._nudge = self._loop.call_later(_FIRST_FLUSH, self._flush, 4) if self._loop else None
            return
        self._waiting.append(callback)
        while self._waiting and self._hold is None:
            self._waiting.pop(0)()

    def _call_in_session(self, callback: Callable[[], None]) -> None:
        try:
            callback()
        finally:
            drop_changes_to_removed_models(self.session)

    def _flush(self, times: int) -> None:
        """Send a few changes that alter nothing on screen, so that the last result is sure to arrive.

        Panel can leave a postponed message in its queue until the next message is sent.
        """
        document = self.session
        if document is None or document.session_context is None or self._loop is None:
            return

        def toggle_tag() -> None:
            with pn.io.unlocked():
                for root in document.roots[:1]:
                    others = [tag for tag in root.tags if tag != _FLUSH]
                    root.tags = others if _FLUSH in root.tags else [*others, _FLUSH]

        document.add_next_tick_callback(toggle_tag)
        self._nudge = self._loop.call_later(1.5, self._flush, times - 1) if times > 1 else None


def present_session() -> Any:
    """The document of the visitor whose page is being built or changed, if any."""
    return pn.state.curdoc if is_served() else None


def is_served() -> bool:
    """Whether the page that is being built is a server's, and not a notebook's or a script's."""
    return pn.state.curdoc is not None and pn.state.curdoc.session_context is not None


def _event_loop(document: Any) -> asyncio.AbstractEventLoop | None:
    """The loop that serves this document or runs this notebook. A script has none."""
    # Bokeh 3.10 builds a page on a worker thread, where no loop is running, so ask the server for its own.
    server = document.session_context.server_context if document is not None else None
    if server is not None and (loop := server.application_context.io_loop) is not None:
        return getattr(loop, "asyncio_loop", loop)  # Tornado's loop wraps one of asyncio's.
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


def prepare_notebook() -> None:
    """Load the dashboards' scripts and styles into a notebook, from the package and not from the internet."""
    if _has_kernel() and add_render_hook(_inline_styles):
        pn.extension(inline=True)
        if not holoviews_is_loaded():  # Without HoloViews' extension, a cell cannot display `result.plot()`.
            hv.extension("bokeh", inline=True, logo=False)


def _inline_styles(view: Any, root: Any) -> None:
    """Inline the styles of parts that are added after an output is first drawn, which Panel would load from its CDN."""
    if pn.config.inline and not getattr(root.document, "session_context", None):
        for model in root.select({"type": UIElement}):
            patch_inline_stylesheets(model)


def _has_kernel() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")
