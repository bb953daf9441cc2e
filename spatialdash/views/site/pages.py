"""The site's pages by task, and the markup of those that are only text."""

from importlib.resources import files
from typing import Any, NamedTuple

from ...methods import METHODS
from ...models.method import TASKS, Method
from ...outputs.tables import tag
from ...settings.layers import MapLayer
from ..upload.page import QUESTION
from .source import Source


class _Card(NamedTuple):
    """The title and descriptions of a page that does not belong to a method."""

    name: str
    title: str
    question: str
    use: str
    example: str = ""

    @property
    def icon(self) -> str:
        return (files("spatialdash.views.site") / f"{self.name}.svg").read_text(encoding="utf-8")

    def why_unsuited(self, data: Any) -> str:
        return ""


_LESSONS = _Card(
    "teaching",
    "Lessons",
    "How does all this work?",
    "For a class, or for yourself. Six short lessons on chance, the scan, power and covariates.",
)
_UPLOAD = _Card(
    "data",
    "Your data",
    QUESTION,
    "Drop a table and its shapes, a SaTScan project or a project that you saved. Every page then uses that data.",
)
GROUPS: dict[str, list[Method | _Card]] = {
    title: [method for method in METHODS.values() if method.task == task] for task, title in TASKS.items()
}
GROUPS |= {"Learn": [_LESSONS], "Your data": [_UPLOAD]}
PAGES = {page.name: page for pages in GROUPS.values() for page in pages}


PAGE = "page"  # the query parameter that names the page, on a site that has one path


class Offer(NamedTuple):
    """A site's pages, branding and data. It `has_one_path` under `panel serve`, where all pages share one URL path."""

    routes: tuple[str, ...] = tuple(PAGES)
    title: str = "spatialdash"
    logo: str = ""
    layers: tuple[MapLayer, ...] = ()
    source: Source | None = None
    has_one_path: bool = False

    @property
    def groups(self) -> dict[str, list[Method | _Card]]:
        """The offered pages, grouped by task."""
        groups = {title: [page for page in pages if page.name in self.routes] for title, pages in GROUPS.items()}
        return {title: pages for title, pages in groups.items() if pages}

    @property
    def titles(self) -> dict[str, str]:
        """The browser tab's title for each page, by route."""
        return {"index": self.title} | {route: f"{PAGES[route].title} | {self.title}" for route in self.routes}


def why_unsuited(route: str, data: Any) -> str:
    """Say why a page cannot use `data`, or return "". None stands for the page's own examples, which always suit it."""
    return "" if data is None else PAGES[route].why_unsuited(data)


def front(offer: Offer, data: Any) -> str:
    """The front page, which says which question each page answers."""

    def card(page: Method | _Card) -> str:
        reason = why_unsuited(page.name, data)
        return (
            f'<a class="card{" unsuited" if reason else ""}" href="./{page.name}">{page.icon}'
            f"{tag('h3', page.question)}{tag('p', reason or page.use)}"
            f"{tag('p', page.example, class_='help') if data is None else ''}"
            f"{tag('p', f'{page.title} →', class_='open')}</a>"
        )

    groups = "".join(
        f'<section style="--cards: {len(pages)}">{tag("h2", title)}{"".join(map(card, pages))}</section>'
        for title, pages in offer.groups.items()
    )
    start = "an example" if data is None else data.title or "your data"
    intro = f"Pick your question. Each analysis starts on {start}, and its map follows the sliders."
    title = tag("h1", "Disease clusters: plan a study, or test a map" if offer.title == Offer().title else offer.title)
    return f'<main class="front">{title}{tag("p", intro)}<div class="tasks">{groups}</div></main>'


def unsuited(offer: Offer, route: str, data: Any, switch: str) -> str:
    """Return the HTML shown instead of a method that cannot use `data`. `switch` labels the button to change data."""
    suited = "".join(
        f"<li>{tag('a', method.title, href=f'./{name}')}: {tag('span', method.question)}</li>"
        for name, method in METHODS.items()
        if name in offer.routes and method.needs_data and not method.why_unsuited(data)
    )
    other = tag("button", switch, type="button", data_action="switch") if switch else ""
    return (
        f'<main class="front">{tag("p", f"{PAGES[route].title} does not suit this data.", class_="finding")}'
        f"{tag('p', why_unsuited(route, data))}<p>These methods can use it:</p><ul>{suited}</ul>{other}</main>"
    )
