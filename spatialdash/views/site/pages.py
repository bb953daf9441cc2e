"""The pages of the site: the front page, one for each method, one for a visitor's own files, and the lessons."""

from collections.abc import Callable
from importlib.resources import files
from typing import Any, NamedTuple

import panel as pn

from ...data.areas import AreaData
from ...data.points import PointData
from ...methods import METHODS, suited_to
from ...models.base import dashboard_type
from ...models.method import Method
from ...outputs.tables import tag
from ..frame.page import as_page
from ..lessons import lesson_in_address
from ..text import html
from ..upload.page import QUESTION, UploadPage

Data = AreaData | PointData | None


class _Card(NamedTuple):
    """What the front page says of a page that is not a method's."""

    name: str
    title: str
    question: str
    use: str
    example: str
    in_header: bool = True

    @property
    def icon(self) -> str:
        return (files("spatialdash.views.site") / f"{self.name}.svg").read_text(encoding="utf-8")


_OTHERS = (
    _Card(
        "data",
        "Your data",
        QUESTION,
        "Drop a table and its shapes, check the columns, and use any of these methods on them. Leave with a report.",
        "CSV, Excel, Parquet or DBF, with a zipped shapefile, GeoPackage or GeoJSON. Or a SaTScan project.",
    ),
    _Card(
        "teaching",
        "Lessons",
        "How does all this work?",
        "For a class, or for yourself. Six short lessons on chance, the scan, power and covariates.",
        "Each has one question, a slider or two, and letters large enough for a projector.",
    ),
)


def pages(
    data: Data = None, suppress: int | None = None, workers: Any = None
) -> dict[str, tuple[str, Callable[[], pn.Column]]]:
    """Each route's title, and what makes a visitor's own copy of it: on `data`, or else on the examples."""

    def page(route: str) -> Callable[[], pn.Column]:
        return lambda: example_page(route, data, suppress, workers)  # Panel does not call a partial

    front = ("spatialdash", lambda: front_page(data))
    return {"/": front, "index": front} | {
        route: (f"{card.title} | spatialdash", page(route)) for route, card in _cards(data).items()
    }


def front_page(data: Data = None) -> pn.Column:
    """Says which question each dashboard answers."""
    cards = ""
    for route, card in _cards(data).items():
        example = card.example if data is None or route not in METHODS else ""
        cards += (
            f'<a class="card" href="./{route}">{card.icon}{tag("h2", card.question)}{tag("p", card.use)}'
            f"{tag('p', example, class_='help')}{tag('p', f'{card.title} →', class_='open')}</a>"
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
    if route == "teaching":
        return as_page(lesson_in_address().layout, links=_header_links(data), current=route)
    method = METHODS[route]
    dashboard = dashboard_type(method.model).on_site(method, data, suppress=suppress, workers=workers)
    dashboard.use_address(on_site=True)
    return as_page(dashboard.fill_window(), method.question, _header_links(data, route), route)


def _header_links(data: Data, current: str = "") -> dict[str, str]:
    """The header has no room for every page. The others are linked from the front page and from the scan."""
    return {route: card.title for route, card in _cards(data).items() if card.in_header or route == current}


def _cards(data: Data) -> dict[str, Method | _Card]:
    return {**(METHODS if data is None else suited_to(data)), **{card.name: card for card in _OTHERS}}
