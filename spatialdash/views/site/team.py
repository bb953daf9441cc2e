"""The site on a team's own data."""

import base64
import logging
import mimetypes
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ...data.areas import AreaData
from ...data.errors import DataError
from ...data.formats.files import local_file
from ...data.phrases import quoted
from ...data.points import PointData
from ...methods import METHODS
from ...runtime.scratch import keep_tidy
from ...settings.layers import map_layers
from ..frame.address import asked_for
from ..frame.host import is_served
from ..frame.page import window
from ..text import html, tag
from .pages import PAGE, PAGES, Offer
from .source import Source
from .workspace import Workspace

_UNREAD = (
    "The site’s data cannot be read at the moment. The server’s log says why. Reload this page once that is mended."
)
_log = logging.getLogger(__name__)


class Site:
    """The whole site, with a team's own data, title, pages and layers.

    Parameters
    ----------
    data : AreaData, PointData or function, optional
        By default the site has the examples. When the data's files change, it is read again, or the function is called
        again, and every open page follows. The header shows the time of reading.
    pages : list, optional
        The pages to offer, by their addresses, such as "scan", or by their models. "data" is *Your data*, where
        visitors drop their own files, and "teaching" has the lessons. By default there are all of them.
    title : str, default "spatialdash"
        For the header and the browser's tab.
    logo : path, optional
        A picture for the header.
    layers : list or dict, optional
        Your own shapes for every map and report. See `Result.with_layers`.
    suppress : int, optional
        Suppress counts above 0 and below this on every page. A visitor cannot lower it.
    watch : list of paths, optional
        Further files or folders whose change calls for a new reading, such as a database's file.

    Examples
    --------
    >>> import spatialdash as sd
    >>> site = sd.Site(sd.datasets.north_carolina, pages=["disease_map", "scan"], title="Infant deaths")
    >>> site.servable()  # doctest: +SKIP
    """

    def __init__(
        self,
        data: AreaData | PointData | Callable[[], AreaData | PointData] | None = None,
        *,
        pages: Iterable[Any] | None = None,
        title: str = "spatialdash",
        logo: str | os.PathLike[str] | None = None,
        layers: Any = None,
        suppress: int | None = None,
        watch: Iterable[str | os.PathLike[str]] = (),
    ) -> None:
        if suppress is not None and suppress < 2:
            raise DataError("suppress must be 2 or more, such as 5 to hide counts from 1 to 4.")
        self.suppress = suppress
        routes, picture, own_layers = (
            _routes(pages),
            "" if logo is None else _picture(local_file(logo)),
            map_layers(layers),
        )
        watched = [watch] if isinstance(watch, str | os.PathLike) else watch
        self.offer, self._is_unread = Offer(routes, title, picture, own_layers), False
        try:
            self.offer = self.offer._replace(source=None if data is None else Source(data, watched))
        except Exception:
            if not is_served():
                raise
            # `panel serve` runs the script for each visitor, and would leave the page blank.
            _log.exception("The site's data cannot be read")
            self._is_unread = True

    def servable(self) -> Any:
        """Under `panel serve`, make the site the page. Its address names the page, as in `?page=scan`."""
        if self._is_unread:
            notice = html(tag("h1", self.offer.title) + tag("p", _UNREAD, class_="error", role="alert"), margin=20)
            return window(notice).servable(title=self.offer.title)
        if is_served():
            keep_tidy()
        route = asked_for().get(PAGE, "")
        route = route if route in self.offer.routes else "index"
        workspace = Workspace(route, suppress=self.suppress, offer=self.offer._replace(has_one_path=True))
        return workspace.layout.servable(title=self.offer.titles[route])


def _routes(pages: Iterable[Any] | None) -> tuple[str, ...]:
    if pages is None:
        return tuple(PAGES)
    by_model = {method.model: name for name, method in METHODS.items()}
    listed = [pages] if isinstance(pages, str | type) else list(pages)
    routes = [by_model.get(page, page) if isinstance(page, type) else page for page in listed]
    if not routes or (unknown := [str(route) for route in routes if route not in list(PAGES)]):
        cause = f"There is no page {quoted(unknown)}." if routes else "No page is named."
        raise DataError(f"{cause} Choose among {quoted(PAGES, most=len(PAGES))}.")
    return tuple(map(str, routes))


def _picture(path: Path) -> str:
    """Return the image as a data URL, so that the browser needs no request for it."""
    if not (kind := mimetypes.guess_type(path)[0] or "").startswith("image/"):
        raise DataError(f"The logo {path.name} is not a picture. Use a PNG, JPEG or SVG file.")
    return f"data:{kind};base64,{base64.b64encode(path.read_bytes()).decode()}"
