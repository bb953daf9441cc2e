"""A whole browser window."""

from typing import Any

import panel as pn
import param

from ...outputs.tables import tag
from ..text import STYLE, html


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


def as_page(body: Any, question: str) -> pn.Column:
    """A dashboard that stands alone, outside the site: `body` below a header with its `question`."""
    top = html(f"<header>{tag('span', 'spatialdash', class_='brand')}{tag('h1', question)}</header>", height=44)
    return window(top, body, LostNotice(width=0, height=0, margin=0))


def window(*parts: Any) -> pn.Column:
    """A column that fills the window."""
    return pn.Column(*parts, sizing_mode="stretch_both", styles={"height": "100vh"})
