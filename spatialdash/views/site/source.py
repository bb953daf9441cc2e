"""A team's data, which is read again when its files change."""

import datetime
import logging
import os
import threading
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ...data.areas import AreaData
from ...data.errors import silently
from ...data.formats.gis_files import shapefile_parts
from ...data.points import PointData
from ...data.reading.files import open_files
from ...data.reading.settings import FILES
from .opened import recording_files, stamp_of

_QUIET = 0.5  # seconds for which files must not have changed, since they may still be being written
_log = logging.getLogger(__name__)


class Loaded(NamedTuple):
    """The `data`, and when it was `read`. It `is_outdated` if its files have changed and cannot be read."""

    data: AreaData | PointData
    read: datetime.datetime
    is_outdated: bool = False


class Source:
    """Holds the `latest` reading of `data`, which is data or a function that reads it. Every visitor shares it."""

    def __init__(self, data: AreaData | PointData | Callable[[], Any], watch: Iterable[Any] = ()) -> None:
        self._lock = threading.Lock()
        self._also_watched = [Path(path).expanduser().absolute() for path in watch]
        self._read = data if callable(data) else partial(_read_again, data)
        self._stamps: dict[Path, Any] = {}
        self.latest = self._load(data if callable(data) else lambda: data)

    @property
    def has_changed(self) -> bool:
        """Whether any watched file has changed since the last attempt to read the data."""
        return _stamps(self._stamps) != self._stamps

    def refreshed(self) -> Loaded:
        """Return the data, read again if its files have changed. If that fails, the old data is marked as outdated."""
        with self._lock:
            while self.has_changed:
                stamps = _stamps(self._stamps)
                time.sleep(_QUIET)
                if stamps != _stamps(stamps):
                    continue
                try:
                    with silently():
                        self.latest = self._load(self._read)
                except Exception as error:  # a team's own function may raise anything
                    _log.error("The data's files have changed, and cannot be read: %s", error)
                    self._stamps, self.latest = stamps, self.latest._replace(is_outdated=True)
            return self.latest

    def _load(self, read: Callable[[], Any]) -> Loaded:
        before, began = _stamps(self._stamps), datetime.datetime.now().astimezone()
        with recording_files() as opened:
            data = read()
        if not isinstance(data, AreaData | PointData):
            raise TypeError(f"The data is a {type(data).__name__}. Pass it through spatialdash.read_areas first.")
        named = [getattr(data.reading, role, None) for role in FILES]
        paths = [Path(path).expanduser().absolute() for path in named if isinstance(path, str | os.PathLike)]
        written = {path for path, file in opened.items() if not file.is_only_read}
        files = [path for path in [*paths, *opened] if path.is_file() and path not in written]
        files += [part for path in files if path.suffix.lower() == ".shp" for part in shapefile_parts(path).values()]
        # A file keeps the stamp that it had before it was read, so that a change during the reading is noticed.
        before = {path: file.stamp for path, file in opened.items() if file.is_only_read} | before
        self._stamps = {path: before.get(path, now) for path, now in _stamps([*files, *self._also_watched]).items()}
        return Loaded(data, began)


def _read_again(data: AreaData | PointData) -> AreaData | PointData:
    if (origin := data.origin) is None:
        raise ValueError("It was not read from a table. Give the site a function that reads it.")
    return origin.read(open_files(origin.given), origin.given, origin.apply).titled_as(data)


def _stamps(paths: Iterable[Path]) -> dict[Path, Any]:
    return {path: stamp_of(path) for path in paths}
