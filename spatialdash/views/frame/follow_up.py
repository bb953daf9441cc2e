"""A further question on the same data, whose dashboard takes the place of the first for a while."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ...outputs.tables import tag
from ..controls.widgets import button
from ..text import html
from .dashboard import Dashboard
from .site import SITE


class FollowUp:
    """Opens dashboards within the layout of the `first`, until their user presses the button `way_back`.

    On the site, each is its method's own page.
    """

    def __init__(self, first: Dashboard, way_back: str) -> None:
        self._first = first
        self._site = SITE.get()
        self._way_back = way_back
        self._other: Dashboard | None = None
        self._hidden: list[Any] = []

    def open(self, make: Callable[[], Dashboard], route: str) -> None:
        """`route` is that dashboard's page on the site."""
        if self._site is None:
            self._first.host.schedule(partial(self._go, make))
        else:
            self._site.follow(route, make, self._way_back)

    def close(self) -> None:
        """Stop the other dashboard's work."""
        if self._other is not None:
            self._other.close()
        self._other = None

    def _go(self, make: Callable[[], Dashboard]) -> None:
        first = self._first
        if self._other is None:
            self._hidden = list(first.layout)
        self.close()
        self._other = other = make()
        other.introduce(
            button(self._way_back, partial(first.host.schedule, self._come_back), margin=(0, 0, 8, 0)),
            html(tag("p", other.question, class_="heading"), margin=(0, 0, 6, 0)),
        )
        first.layout.objects = [other.fill_window(), *first.host.parts]

    def _come_back(self) -> None:
        self.close()
        self._first.layout.objects = self._hidden
