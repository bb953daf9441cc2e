"""Every use of a private name of Panel, Bokeh, Param, HoloViews or statsmodels.

A library may change these names in any release, so each has a test in tests/runtime/test_internals.py.
Models import this module, and therefore it imports those libraries only inside functions.
"""

from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

import numpy as np

# In a notebook, Panel 1.9 sends each change that Python made back to Python, where a late one would undo a newer one.
# This JavaScript stops that. It needs `model` to be any model of the document.
STOP_ECHOES = """
for (const manager of model.document.roots().filter((root) => root._document_changed)) {
  const send = Object.getPrototypeOf(manager)._document_changed
  manager._document_changed = (event) => event.sync === false || send.call(manager, event)
}
"""


class SendsTextOnly:
    """A mixin for an HTML pane. Panel 1.9 resends the styles with new text, and a notebook fetches them from a CDN."""

    def _update(self: Any, ref: str, model: Any) -> None:
        model.text = self._transform_object(self.object)["object"]


class ReturnsToPrefix:
    """A mixin for an OAuth login handler. Panel 1.9 leaves the server's prefix out of the address to return to."""

    @property
    def _redirect_uri(self: Any) -> str:
        import panel as pn

        uri = super()._redirect_uri  # type: ignore[misc]
        return uri if pn.config.oauth_redirect_uri or urlsplit(uri).path else uri + self.application.prefix


def add_first_route(server: Any, pattern: str, handler: type, options: dict[str, Any]) -> None:
    """Add a route that comes before the pages of a Bokeh server. Its `extra_patterns` come after them."""
    server._tornado.add_handlers(".*", [(pattern, handler, options)])


def send_at_once(widget: Any) -> None:
    """Pass on each change of a served widget without Panel's usual wait of up to 50 ms."""
    widget._debounce = 1


def add_render_hook(hook: Callable[[Any, Any], None]) -> bool:
    """Have Panel call `hook(view, root_model)` whenever it renders a part. Returns False if it already does."""
    import panel as pn

    hooks = pn.viewable.Viewable._preprocessing_hooks
    if hook in hooks:
        return False
    hooks.append(hook)
    return True


def holoviews_is_loaded() -> bool:
    """Whether `holoviews.extension` has been called in this notebook."""
    import holoviews as hv

    return hv.extension._loaded


def set_covariance(result: Any, matrix: np.ndarray) -> Any:
    """Replace the unscaled covariance matrix of a statsmodels result's coefficients, and return the result."""
    result._results.normalized_cov_params = matrix
    return result
