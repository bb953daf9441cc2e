"""What a dashboard may ask of the site around it, which lies in a higher layer."""

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Protocol


class Site(Protocol):
    """One tab's workspace, as its dashboards see it."""

    least_suppression: int | None

    @property
    def routes(self) -> tuple[str, ...]:
        """The pages that it offers."""

    @property
    def data(self) -> Any:
        """The data in use. None stands for the examples."""

    @property
    def filters(self) -> Any:
        """The `Filters` of the data in use, which its pages share. None if it offers no choices."""

    @property
    def uses_uploads(self) -> bool:
        """Whether the data in use came from this tab, so that it may be handed back in a project."""

    def write_address(self, texts: Mapping[str, str]) -> None:
        """Put the present page's settings in the browser's address."""

    def follow(self, route: str, make: Callable[[], Any], way_back: str) -> None:
        """Go to the page `route`, with the dashboard that `make` gives and a button labeled `way_back`."""

    def other_results(self) -> dict[str, Any]:
        """The final results that other pages were left with, by the pages' titles."""

    def project_writer(self) -> Callable[[Path], None]:
        """What writes the project as it stands now. It may be called on another thread."""


# Set while the site builds a page. A dashboard in a notebook, or on a page of its own, finds None.
SITE: ContextVar[Site | None] = ContextVar("site", default=None)
