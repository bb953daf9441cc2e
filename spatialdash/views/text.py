"""Text on a page. Panel renders raw HTML, so everything passes through `tag`."""

from importlib.resources import files
from typing import Any

import panel as pn

from ..outputs.tables import tag
from ..runtime.internals import SendsTextOnly

__all__ = ["STYLE", "THEME", "html", "link", "tag"]

# The colors alone, which widgets need too, and those with the styles of our own text.
THEME = (files("spatialdash.views") / "theme.css").read_text(encoding="utf-8")
STYLE = THEME + (files("spatialdash.views") / "style.css").read_text(encoding="utf-8")


class _Pane(SendsTextOnly, pn.pane.HTML):
    priority = False  # pn.panel must not pick this class for users' own strings


def html(markup: str = "", **layout: Any) -> pn.pane.HTML:
    """A pane in the product's style, for markup made with `tag`."""
    layout = {"sizing_mode": "stretch_width", "margin": 0} | layout
    return _Pane(markup, stylesheets=[STYLE], disable_math=True, **layout)


def link(text: str, href: str, is_current: bool) -> str:
    """One of a row of links, marked if it leads to the page that it is on."""
    return tag("a", text, href=href, **({"aria_current": "page"} if is_current else {}))
