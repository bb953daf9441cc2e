"""A follow-up analysis of the same data, whose dashboard temporarily replaces the first one."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ...outputs.tables import tag
from ..controls.widgets import button
from ..text import html
from .dashboard import fill_window
from .view import View


class FollowUp:
    """Opens another view in place of the `first` one's dashboard or map, until its user presses `way_back`.

    On the site, a follow-up that has a route opens as its method's own page.
    """

    def __init__(self, first: View, way_back: str) -> None:
        self._first = first
        self._way_back = way_back
        self._other: View | None = None
        self._hidden: list[Any] = []

    def open(self, make: Callable[[], View], route: str = "") -> None:
        """Open the view that `make` returns. `route` is its page on the site, or "" if no URL could reproduce it."""
        if self._first.site is None or not route:
            self._first.host.schedule(partial(self._go, make))
        else:
            self._first.site.follow(route, make, self._way_back)

    def close(self) -> None:
        """Stop the other view's work."""
        if self._other is not None:
            self._other.close()
        self._other = None

    def _go(self, make: Callable[[], View]) -> None:
        first, is_first = self._first, self._other is None
        holder = first.dashboard if "dashboard" in vars(first) else first.map
        self.close()
        self._other = other = make()
        other.layers = first.layers

        def come_back() -> None:
            self.close()
            holder.fill(*self._hidden)

        other.parts.introduce(
            button(self._way_back, partial(first.host.schedule, come_back), margin=(0, 0, 8, 0)),
            html(tag("p", other.question, class_="heading"), margin=(0, 0, 6, 0)),
        )
        earlier = holder.fill(fill_window(other.dashboard))
        self._hidden = earlier if is_first else self._hidden
