"""The layout of a page that fills the browser window."""

from typing import Any

import panel as pn
import param

from ...outputs.tables import tag
from ..parts.part import Part
from ..text import STYLE, html
from .address import address_of
from .dashboard import fill_window
from .host import is_served


class LostNotice(pn.reactive.ReactiveHTML):
    """Says that the connection to the server has dropped. Otherwise the page would only seem to be slow."""

    advice = param.String("Reloading opens this page again, with the settings in its address.")

    _stylesheets = [STYLE]
    _template = """<div id="lost" class="lost" role="alert" hidden="hidden">
        <p><b>The connection to the server was lost.</b> <span id="way"></span></p>
        <button id="reload" type="button">Reload</button></div>"""
    _scripts = {
        "render": """
            reload.onclick = () => { window.onbeforeunload = null; location.reload() }
            data.document.on_event("connection_lost", () => { way.textContent = data.advice; lost.hidden = false })
            data.document.on_event("client_reconnected", () => { lost.hidden = true })
        """
    }


def as_page(view: Any) -> pn.Column:
    """A dashboard that stands alone, outside the site. Its address holds its settings."""
    title = tag("span", "spatialdash", class_="brand") + tag("h1", view.question)
    parts = [html(f"<header>{title}</header>"), fill_window(view.dashboard), LostNotice(width=0, height=0, margin=0)]
    if is_served():
        address = address_of(view, on_site=False)
        address.apply()
        view.notes = address.warnings
        parts.append(address.bar)
    return window(*parts)


def window(*parts: Any) -> pn.Column:
    """A column that fills the window. It is dark if the browser prefers that, or the address has `theme=dark`."""
    asked = pn.state.session_args.get("theme", [b""])[-1]
    scheme = {b"dark": "dark", b"default": "light", b"light": "light"}.get(asked, "light dark")
    styles = {"height": "100dvh", "color-scheme": scheme, "background": "light-dark(#ffffff, #16191d)"}
    return pn.Column(
        Part(*parts, sizing_mode="stretch_both", styles={"min-height": "0"}), sizing_mode="stretch_both", styles=styles
    )
