"""Every use of a private name of Panel, Bokeh, Param, HoloViews, numba or statsmodels.

A library may change these names in any release, so each has a test in tests/runtime/test_internals.py.
Models import this module, and therefore it imports those libraries only inside functions.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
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
# Bokeh's autocomplete takes its first suggestion on Enter, so this JavaScript suggests the typed text first.
# It needs `source` to be the input box, and has to run whenever the box's text changes.
SUGGEST_AS_TYPED = """
const view = cb_context.index.find_one(source)
if (!view?.input_el?.matches(":focus") || source.value_input == source.value) return
view.compute_completions = (typed) => {
  const others = Object.getPrototypeOf(view).compute_completions.call(view, typed).filter((text) => text != typed)
  return others.length ? [typed, ...others] : []
}
source.setv({min_characters: 3}, {sync: false})
view._hover_index = 0
view._toggle_menu()
"""


class SendsTextOnly:
    """A mixin that updates only an HTML pane's text. Panel 1.9 resends the styles, which a notebook fetches again."""

    def _update(self: Any, ref: str, model: Any) -> None:
        model.text = self._transform_object(self.object)["object"]


class TellsOfRendering:
    """A mixin that calls a layout's `before_rendering` method with "server", "notebook" or "file"."""

    def _get_model(self: Any, doc: Any, root: Any = None, parent: Any = None, comm: Any = None) -> Any:
        self.before_rendering("server" if doc.session_context is not None else "notebook" if comm else "file")
        return super()._get_model(doc, root, parent, comm)  # type: ignore[misc]


class HasNoLeastWidth:
    """A mixin that drops a layout's minimum width. Panel would make it and its parents fit its contents on one line."""

    def _compute_sizing_mode(self: Any, children: Any, props: Any) -> Any:
        sizes = super()._compute_sizing_mode(children, props)  # type: ignore[misc]
        return {name: size for name, size in sizes.items() if name != "min_width"}


class ReturnsToPrefix:
    """A mixin for an OAuth login handler. Panel 1.9 leaves the server's prefix out of the address to return to."""

    @property
    def _redirect_uri(self: Any) -> str:
        import panel as pn

        uri = super()._redirect_uri  # type: ignore[misc]
        return uri if pn.config.oauth_redirect_uri or urlsplit(uri).path else uri + self.application.prefix


@cache
def remember_bokeh_defaults() -> None:
    """Cache the defaults of Bokeh's properties that are plain values and that no theme overrides.

    Bokeh builds and validates a default each time it is read, which is a quarter of the work of building a page.
    """
    from bokeh.core.property.descriptors import PropertyDescriptor

    work_out, plain = PropertyDescriptor._get_default, dict[tuple[Any, type], Any]()

    def default_of(descriptor: Any, model: Any) -> Any:
        if descriptor.name in (model.themed_values() or ()):
            return work_out(descriptor, model)
        if (key := (descriptor, type(model))) in plain:
            return plain[key]
        value = work_out(descriptor, model)
        if isinstance(value, str | int | float | None) and not descriptor.has_unstable_default(model):
            plain[key] = value
        return value

    PropertyDescriptor._get_default = default_of


def add_first_route(server: Any, pattern: Any, handler: type, options: dict[str, Any]) -> None:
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


def drop_changes_to_removed_models(document: Any) -> None:
    """Discard the changes that a Bokeh document is holding back for models that have since left it.

    Panel can join several callbacks' changes into one message. If one draws a figure and the next replaces it, the
    message would change a figure that it never defines, and the browser would reject all of it.
    """
    held = document.callbacks._held_events
    for event in [event for event in held if hasattr(event, "model") and hasattr(event, "attr")]:
        if event.model.document is not document:
            held.remove(event)


def holoviews_is_loaded() -> bool:
    """Whether `holoviews.extension` has been called in this notebook."""
    import holoviews as hv

    return hv.extension._loaded


def distrust_cache(kernel: Any) -> None:
    """Make numba treat a damaged cache file as missing, and carry on if it cannot write a new one.

    numba notices changes only to the kernel's own source file, so the files of the kernels that it can call are also
    made part of the cache's stamp.
    """
    stored = kernel._cache
    files = stored._cache_file
    called = (
        getattr(value, "__wrapped__", None) for value in list(kernel.py_func.__globals__.values()) if _is_numba(value)
    )
    paths = {function.__code__.co_filename for function in called if function} - {kernel.py_func.__code__.co_filename}
    files._source_stamp = files._source_stamp, *map(_digest, sorted(paths))
    dump, load_index, load_data, data_path = files._dump, files._load_index, files._load_data, files._data_path
    save = stored._save_overload

    def dump_with_checksum(value: Any) -> bytes:
        content = dump(value)
        return content + hashlib.sha256(content).digest()  # pickle ignores what follows its end

    def load_any_index() -> dict[Any, str]:
        try:
            return load_index()
        except Exception:  # a damaged pickle can raise anything
            return {}

    def load_intact_data(name: str) -> Any:
        # Damaged machine code can still unpickle, and would then crash the process or give a wrong answer.
        content = Path(data_path(name)).read_bytes()
        return load_data(name) if hashlib.sha256(content[:-32]).digest() == content[-32:] else None

    def save_if_possible(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    files._dump, files._load_index, files._load_data = dump_with_checksum, load_any_index, load_intact_data
    stored._save_overload = save_if_possible


def _is_numba(value: Any) -> bool:
    return type(value).__module__.startswith("numba.")


@cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def set_covariance(result: Any, matrix: np.ndarray) -> Any:
    """Replace the unscaled covariance matrix of a statsmodels result's coefficients, and return the result."""
    result._results.normalized_cov_params = matrix
    return result
