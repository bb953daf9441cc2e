"""A whole browser window: the header, and something below it."""

from collections.abc import Mapping
from typing import Any

import panel as pn

from ...outputs.tables import tag
from ..text import html, link


def as_page(body: Any, question: str = "", links: Mapping[str, str] | None = None, current: str = "") -> pn.Column:
    """`body` below the `header`."""
    top = html(header(question, links, current), height=44)
    return pn.Column(top, body, sizing_mode="stretch_both", styles={"height": "100vh"})


def header(question: str = "", links: Mapping[str, str] | None = None, current: str = "") -> str:
    """Its markup. `links` maps the routes of the site's pages to their names."""
    brand = (
        tag("a", "spatialdash", class_="brand", href="./index") if links else tag("span", "spatialdash", class_="brand")
    )
    nav = "".join(link(name, f"./{route}", route == current) for route, name in (links or {}).items())
    return f"<header>{brand}{tag('h1', question) if question else ''}<nav>{nav}</nav></header>"
