"""Keeping a tab's work for a while after its connection has ended, for the same browser alone.

The browser generates two long random ids, one for itself and one for each tab. They are in no URL or cookie, so a link
cannot leak them. The work is kept in the server's memory and temporary folder, and is lost when the server stops.
"""

import os
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol
from weakref import WeakKeyDictionary

from ...data.errors import DataError
from ...settings.layers import MapLayer
from ..filters import Selection
from ..upload.page import Held
from .left import Left, PageKey

_MOST_KEPT = 200  # closed tabs


class Key(NamedTuple):
    """Identifies a tab. `owner` holds the site, the logged-in user if any, and the browser's id."""

    owner: tuple[str, str | None, str]
    tab: str

    @classmethod
    def of(cls, site: str, user: str | None, names: Any) -> "Key | None":
        """Return the key for the browser and tab ids in `names`, or None unless both are 32 hexadecimal digits."""
        if (
            isinstance(names, list)
            and len(names) == 2
            and all(re.fullmatch(r"[0-9a-f]{32}", str(name)) for name in names)
        ):
            return cls((site, user, names[0]), names[1])
        return None


@dataclass(frozen=True)
class Work:
    """The state that is restored to a reloaded tab. It holds no results, since the settings reproduce them."""

    uploads: Held | None
    is_own: bool  # whether the pages were using the uploaded data
    selection: Selection
    left: dict[PageKey, Left]
    suppress: int | None
    layers: tuple[MapLayer, ...]


class Tab(Protocol):
    def work(self) -> Work: ...

    def forget(self) -> None: ...


class Keeper:
    """The work of the open tabs, and of those that were closed less than `minutes` ago."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._open = WeakKeyDictionary[Tab, Key]()
        self._closed: dict[Key, tuple[Work, Callable[[], None]]] = {}

    @property
    def minutes(self) -> float:
        text = os.environ.get("SPATIALDASH_KEEP_MINUTES") or "30"
        if not re.fullmatch(r"\d{1,5}(\.\d+)?", text):
            raise DataError(
                f"SPATIALDASH_KEEP_MINUTES is {text!r}. Set it to a number of minutes, or 0 to keep nothing."
            )
        return float(text)

    def enter(self, tab: Tab, key: Key) -> None:
        """Note that a tab is open."""
        with self._lock:
            self._open[tab] = key

    def of_tab(self, key: Key) -> Work | None:
        """The work that this tab had before it was reloaded. Its earlier connection may not have ended yet."""
        with self._lock:
            earlier = [tab for tab, own in self._open.items() if own == key]
            return earlier[-1].work() if earlier else self._closed[key][0] if key in self._closed else None

    def of_other_tabs(self, key: Key) -> Work | None:
        """The latest work with uploads in another tab of the same browser."""
        with self._lock:
            others = [
                other for other in [*self._closed, *self._open.values()] if other.owner == key.owner and other != key
            ]
            return next((work for other in reversed(others) if (work := self.of_tab(other)) and work.uploads), None)

    def leave(self, tab: Tab, delete: Callable[[], None]) -> None:
        """Keep the work of a tab whose connection has ended. `delete` removes its files, now or when the time is up."""
        with self._lock:
            tabs = [other for other, key in self._open.items() if key == self._open.get(tab)]
            if (key := self._open.pop(tab, None)) is None or tab is not tabs[-1] or not self.minutes:
                return delete()
            self._drop(key)
            timer = threading.Timer(60 * self.minutes, self._drop, [key])
            timer.daemon = True

            def end() -> None:
                timer.cancel()
                delete()

            self._closed[key] = tab.work(), end
            timer.start()
            for oldest in list(self._closed)[:-_MOST_KEPT]:
                self._drop(oldest)

    def forget(self, key: Key) -> None:
        """Delete the work of every tab of this browser."""
        with self._lock:
            for closed in [other for other in self._closed if other.owner == key.owner]:
                self._drop(closed)
            for tab in [tab for tab, other in self._open.items() if other.owner == key.owner]:
                tab.forget()

    def _drop(self, key: Key) -> None:
        with self._lock:
            if kept := self._closed.pop(key, None):
                kept[1]()


KEEPER = Keeper()
