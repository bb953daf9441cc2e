"""Each test fails when a library renames, or changes the meaning of, a private name that we use."""

import re
import subprocess
import sys
from unittest.mock import Mock

import numpy as np
import panel as pn
import pytest
import statsmodels.api as sm
from bokeh import models
from bokeh.document import Document
from bokeh.settings import bokehjs_path
from panel.auth import GenericLoginHandler
from tornado.web import Application

from spatialdash.runtime import compiled, internals


def printed(script):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout


def test_importing_them_loads_none_of_the_libraries():
    script = """
import sys, spatialdash.runtime.internals
print([name for name in ("panel", "bokeh", "holoviews", "statsmodels") if name in sys.modules])
"""
    assert printed(script) == "[]\n"


def test_an_oauth_provider_is_told_to_return_to_the_prefix(monkeypatch):
    class Handler(internals.ReturnsToPrefix, GenericLoginHandler):
        pass

    application = Application()
    application.prefix = "/clusters"
    handler = Handler(application, Mock(protocol="http", host="127.0.0.1", headers={}, root_path=""))
    assert handler._redirect_uri == "http://127.0.0.1/clusters"
    monkeypatch.setenv("PANEL_OAUTH_REDIRECT_URI", "https://example.org")
    assert handler._redirect_uri == "https://example.org"


def test_a_first_route_comes_before_a_servers_pages():
    script = """
import panel as pn
from tornado.httpclient import AsyncHTTPClient
from tornado.web import ErrorHandler
from spatialdash.runtime.internals import add_first_route
server = pn.serve({"/": "A page"}, address="127.0.0.1", start=False, show=False, verbose=False)
add_first_route(server, "/", ErrorHandler, {"status_code": 410})
server.start()
fetch = lambda: AsyncHTTPClient().fetch(f"http://127.0.0.1:{server.port}/", raise_error=False)
print(server.io_loop.run_sync(fetch).code)
"""
    assert printed(script) == "410\n"


def test_a_pane_sends_its_new_text_and_nothing_else():
    updated = []

    class Pane(internals.SendsTextOnly, pn.pane.HTML):
        priority = False

        def _update(self, ref, model):
            updated.append(model)
            super()._update(ref, model)

    pane, document, changed = Pane("old", stylesheets=["p { color: red }"]), Document(), []
    model = pane.get_root(document)
    document.add_root(model)
    document.on_change(lambda event: changed.append(event.attr))
    pane.object = "<p>a &amp; b</p>"
    assert updated == [model]
    assert changed == ["text"]
    assert model.text == pn.pane.HTML(pane.object).get_root().text


def test_a_layout_is_told_where_it_is_rendered_and_needs_no_width():
    places = []

    class Row(internals.TellsOfRendering, internals.HasNoLeastWidth, pn.Row):
        before_rendering = places.append

    usual, ours = (kind(pn.Spacer(width=500), sizing_mode="stretch_width").get_root() for kind in (pn.Row, Row))
    assert (places, usual.min_width, ours.min_width) == (["file"], 500, 0)


def wait_before_a_change(widget):
    """The milliseconds for which Panel puts off a change that comes from the browser."""
    document = Document()
    model = widget.get_root(document)
    document.add_root(model)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Document, "session_context", Mock(session=None))
        patch.setattr(Document, "add_timeout_callback", schedule := Mock())
        model.value = 1
    return schedule.call_args.args[1]


def test_a_widget_passes_on_its_changes_at_once():
    usual, prompt = pn.widgets.IntSlider(end=5), pn.widgets.IntSlider(end=5)
    internals.send_at_once(prompt)
    assert wait_before_a_change(usual) > wait_before_a_change(prompt) == 1


def test_a_render_hook_is_added_once_and_sees_parts_that_come_later(monkeypatch):
    monkeypatch.setattr(pn.viewable.Viewable, "_preprocessing_hooks", [*pn.viewable.Viewable._preprocessing_hooks])
    seen = []

    def hook(view, root):
        seen.append((view, root, len(root.children)))

    assert [internals.add_render_hook(hook), internals.add_render_hook(hook)] == [True, False]
    column = pn.Column("first")
    root = column.get_root()
    column.append("second")
    assert seen == [(column, root, 1), (column, root, 2)]


def test_holoviews_says_whether_its_extension_is_loaded(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    script = """
from IPython.core.interactiveshell import InteractiveShell
shell = InteractiveShell.instance()
shell.run_cell("from spatialdash.runtime.internals import holoviews_is_loaded; before = holoviews_is_loaded()")
shell.run_cell("import holoviews; holoviews.extension('bokeh')")
shell.run_cell("print(before, holoviews_is_loaded())")
"""
    assert printed(script).endswith("False True\n")


def test_panel_sends_a_notebooks_changes_through_the_method_that_we_replace():
    """tests/browser/test_jupyterlab.py checks in a notebook that nothing is sent back."""
    source = (pn.io.resources.DIST_DIR / "panel.min.js").read_text(encoding="utf-8")
    assert re.search(r"_document_listener=\w+=>this\._document_changed\(", source)  # It is looked up at each change.
    assert "}_document_changed(" in source
    assert "manager._document_changed =" in internals.STOP_ECHOES


def test_bokehs_autocomplete_takes_the_suggestion_that_we_reset():
    """tests/browser/test_inquiry_page.py checks that Enter takes what was typed."""
    source = (bokehjs_path() / "js" / "bokeh-widgets.min.js").read_text(encoding="utf-8")
    assert "this.menu.children[this._hover_index].textContent" in source
    assert re.search(r"}_toggle_menu\(\){.{0,200}this\.compute_completions\(", source)


@pytest.mark.parametrize("model", [sm.NegativeBinomial, sm.ZeroInflatedPoisson])
def test_a_new_covariance_reaches_the_standard_errors(model):
    counts = np.random.default_rng(0).negative_binomial(2, 0.4, 200)
    result = model(counts, np.ones(200)).fit(disp=False, skip_hessian=True)
    matrix = np.array([[4.0, 1.0], [1.0, 9.0]])
    assert internals.set_covariance(result, matrix) is result
    np.testing.assert_allclose(result.cov_params(), matrix)
    np.testing.assert_allclose(result.bse, [2, 3])


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Makes one kernel again and again, as each new process would. Its cache is in `tmp_path`."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def double(x):
        return 2 * x

    return lambda: compiled.kernel(double)


DAMAGE = {
    "empty": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "garbage": lambda content: content[::-1],
    "zeroed": lambda content: content[:100] + bytes(900) + content[1000:],  # an .nbc file then still unpickles
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_cache_is_rebuilt(fresh_kernel, tmp_path, suffix, damage):
    fresh_kernel()(1)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    first, second = fresh_kernel(), fresh_kernel()
    assert (first(4), second(4)) == (8, 8)
    assert (len(first.stats.cache_hits), len(second.stats.cache_hits)) == (0, 1)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_that_cannot_be_written_is_passed_over(fresh_kernel, tmp_path, monkeypatch, suffix):
    fresh_kernel()(1)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(b"")
    monkeypatch.setattr("os.replace", Mock(side_effect=PermissionError))  # as root may write to a read-only file
    assert (fresh_kernel()(4), file.read_bytes()) == (8, b"")


def test_remembered_defaults_follow_classes_themes_and_containers():
    internals.remember_bokeh_defaults()
    for _ in range(2):
        assert (models.Title().text_font_size, models.Label().text_font_size) == ("13px", "16px")
        themed, plain = models.Title(), models.Title()
        themed.apply_theme({"text_font_size": "20px"})
        plain.tags.append("mine")
        assert (themed.text_font_size, themed.tags, plain.tags) == ("20px", [], ["mine"])


def test_a_kernel_is_compiled_anew_when_one_that_it_calls_has_changed(tmp_path):
    header = "from spatialdash.runtime.compiled import kernel\n"
    (tmp_path / "outer.py").write_text(f"{header}from inner import inner\n@kernel\ndef outer():\n    return inner()\n")
    for number in (1, 22):
        (tmp_path / "inner.py").write_text(f"{header}@kernel\ndef inner():\n    return {number}\n")
        command = [sys.executable, "-c", "import outer; print(outer.outer())"]
        assert int(subprocess.check_output(command, cwd=tmp_path)) == number


def test_a_held_change_to_a_figure_that_was_replaced_is_not_sent():
    document, sent = Document(), []
    document.add_root(column := models.Column())
    document.on_change(sent.append)
    document.hold("collect")
    for width in (100, 200):
        column.children = [figure := models.Plot()]
        figure.width = width
    internals.drop_changes_to_removed_models(document)
    document.unhold()
    assert [(event.model, event.attr) for event in sent] == [(column, "children")] * 2 + [(figure, "width")]
