"""The interface through which a dashboard uses the site, which is in a higher layer and cannot be imported here."""

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Protocol


class Site(Protocol):
    """One tab's workspace, as its dashboards see it."""

    least_suppression: int | None

    @property
    def routes(self) -> tuple[str, ...]:
        """The routes of the pages that the site offers."""

    @property
    def data(self) -> Any:
        """The data in use. None stands for the examples."""

    @property
    def filters(self) -> Any:
        """The `Filters` of the data in use, which its pages share. None if it offers no choices."""

    @property
    def uses_uploads(self) -> bool:
        """Whether the data in use was uploaded in this tab. Only such data may be saved in a project."""

    def write_address(self, texts: Mapping[str, str]) -> None:
        """Put the present page's settings in the browser's address."""

    def follow(self, route: str, make: Callable[[], Any], way_back: str) -> None:
        """Go to the page `route`, with the dashboard that `make` gives and a button labeled `way_back`."""

    def other_results(self) -> dict[str, Any]:
        """Return the final result that each other page had when the user left it, by page title."""

    def project_writer(self) -> Callable[[Path], None]:
        """Return a function that writes the project in its current state. That function may run on another thread."""


# Set while the site builds a page. A dashboard in a notebook, or on a page of its own, finds None.
SITE: ContextVar[Site | None] = ContextVar("site", default=None)
