"""The site: a front page, a page for each model, and one for a visitor's own files."""

from collections.abc import Callable
from importlib.resources import files
from typing import Any

import panel as pn

from ..data.areas import AreaData
from ..data.points import PointData
from .entries import ENTRIES, suited_to
from .page import as_page
from .text import html, tag
from .upload_page import UploadPage

Data = AreaData | PointData | None

_OWN_DATA = "Your data"
_OWN_CARD = (
    "What about my own data?",
    "Drop a table and its shapes, check the columns, and use any of these on them. Leave with a report.",
    "CSV, Excel, Parquet or DBF, with a zipped shapefile, GeoPackage or GeoJSON. Or a SaTScan project.",
    _OWN_DATA,
)


def pages(
    data: Data = None, suppress: int | None = None, workers: Any = None
) -> dict[str, tuple[str, Callable[[], pn.Column]]]:
    """Each route's title, and what makes a visitor's own copy of it: on `data`, or else on the examples."""

    def page(route: str) -> Callable[[], pn.Column]:
        return lambda: example_page(route, data, suppress, workers)  # Panel does not call a partial

    front = ("spatialdash", lambda: front_page(data))
    return {"/": front, "index": front} | {
        route: (f"{name} | spatialdash", page(route)) for route, name in _links(data).items()
    }


def front_page(data: Data = None) -> pn.Column:
    """Says which question each dashboard answers."""
    cards = ""
    for route in _links(data):
        entry = ENTRIES.get(route)
        question, use, example, name = (
            (entry.question, entry.use, entry.example * (data is None), entry.name) if entry else _OWN_CARD
        )
        picture = (files("spatialdash.views") / "pictures" / f"{route}.svg").read_text(encoding="utf-8")
        cards += (
            f'<a class="card" href="./{route}">{picture}{tag("h2", question)}{tag("p", use)}'
            f"{tag('p', example, class_='help')}{tag('p', f'{name} →', class_='open')}</a>"
        )
    start = "an example" if data is None else data.title or "your data"
    intro = f"Pick your question. Each page starts on {start}, and its map follows the sliders."
    intro += " Nothing goes to the internet."
    title = tag("h1", "Disease clusters: plan a study, or test a map")
    return as_page(
        html(f'<main class="front">{title}{tag("p", intro)}<div class="cards">{cards}</div></main>'),
        links=_header_links(data),
    )


def example_page(route: str, data: Data = None, suppress: int | None = None, workers: Any = None) -> pn.Column:
    """One visitor's own copy of a page."""
    if route == "data":
        return UploadPage(_header_links(data), workers).layout
    entry = ENTRIES[route]
    dashboard = (
        entry.dashboard(workers=workers)
        if route == "power"
        else entry.dashboard(data, suppress=suppress, workers=workers)
    )
    dashboard.use_address(on_site=True)
    return as_page(dashboard.fill_window(), entry.question, _header_links(data, route), route)


def _header_links(data: Data, current: str = "") -> dict[str, str]:
    """There is no room for them all. The others are on the front page, and a step from the scan."""
    links = _links(data).items()
    return {route: name for route, name in links if route in (current, "data") or ENTRIES[route].in_header}


def _links(data: Data) -> dict[str, str]:
    return {route: ENTRIES[route].name for route in (ENTRIES if data is None else suited_to(data))} | {
        "data": _OWN_DATA
    }
