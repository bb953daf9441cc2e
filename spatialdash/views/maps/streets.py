"""Street tiles under a live map. They are the only thing that a page fetches from another host, and only if asked."""

import math
import os
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlsplit
from weakref import WeakKeyDictionary

import numpy as np
import pyproj
import shapely
from bokeh.events import RangesUpdate
from bokeh.models import ColumnDataSource, CustomJS

from ...outputs.insets import Inset
from ..live import replace

_OPENSTREETMAP = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_EQUATOR = 40_075_016.686  # in Web Mercator's meters
# Each tile is moved, turned and scaled onto the map's plane. Over a wider view, gaps would open between them.
WIDEST_VIEW = 1500e3
_DEEPEST_ZOOM, _TILES_ACROSS, _MOST_TILES = 18, 4, 100
_COLUMNS = ("url", "x", "y", "size", "angle")
_SEE_THROUGH = """
const alpha = cb_obj.data.url.length ? 0.55 : 1, credit = plot.center.find(part => part.name == "credit")
for (const {glyph, level} of plot.renderers) {
  if (level == "glyph" && glyph.type == "MultiPolygons") glyph.fill_alpha = alpha
  if (level == "glyph" && glyph.type == "Image") glyph.global_alpha = alpha
}
if (credit) credit.text = credit.text.split(" · ")[0] + (alpha < 1 ? ` · Streets: ${owner}` : "")
"""


def tile_address() -> str | None:
    """Return the tile URL template, which SPATIALDASH_TILES can change, or None if that variable forbids tiles.

    Any value that is not an address forbids them, so that a slip never sends a request to the internet.
    """
    address = os.environ.get("SPATIALDASH_TILES", _OPENSTREETMAP)
    for name in "xyz":
        address = address.replace(f"{{{name.upper()}}}", f"{{{name}}}")
    return address if all(f"{{{name}}}" in address for name in "xyz") else None


def tile_host() -> str | None:
    """The name of a team's own tile server. None for OpenStreetMap's."""
    address = tile_address() or _OPENSTREETMAP
    return None if address == _OPENSTREETMAP else urlsplit(address).hostname or "this server"


class Streets:
    """The tiles of every figure that is drawn on one plane."""

    def __init__(self, crs: pyproj.CRS, insets: Sequence[Inset]) -> None:
        self._crs = crs
        self._insets = insets
        self._shown = False
        self._figures: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()

    def attach(self, figure: Any) -> None:
        source = self._figures[figure] = ColumnDataSource({name: [] for name in _COLUMNS}, name="streets")
        figure.image_url(
            "url", "x", "y", "size", "size", angle="angle", anchor="center", source=source, level="underlay"
        )
        owner = tile_host() or "© OpenStreetMap contributors"
        source.js_on_change("data", CustomJS(args={"plot": figure, "owner": owner}, code=_SEE_THROUGH))
        # The event itself is not sent, as in a notebook it would carry a new figure back with all its data.
        tell = "source.tags = [cb_obj.x0, cb_obj.y0, cb_obj.x1, cb_obj.y1]"
        figure.js_on_event(RangesUpdate, CustomJS(args={"source": source}, code=tell))
        source.on_change("tags", lambda attr, old, new: self._fill(source, new))

    def show(self, shown: bool) -> None:
        self._shown = shown
        for figure, source in list(self._figures.items()):
            self._fill(source, (figure.x_range.start, figure.y_range.start, figure.x_range.end, figure.y_range.end))

    def _fill(self, source: Any, view: Sequence[float]) -> None:
        address = tile_address()
        has_inset = any(shapely.box(*inset.frame).intersects(shapely.box(*view)) for inset in self._insets)
        is_wanted = self._shown and address and view[2] - view[0] <= WIDEST_VIEW and not has_inset
        columns = tiles(str(address), self._crs, view) if is_wanted else {name: [] for name in _COLUMNS}
        if columns["url"] != list(source.data["url"]):
            replace(source, columns)


def tiles(address: str, crs: pyproj.CRS, view: Sequence[float]) -> dict[str, list[Any]]:
    """The address, center, size and angle of each tile in a `view` of a plane."""
    transformer = pyproj.Transformer.from_crs(crs, 3857, always_xy=True)
    west, south, east, north = view
    x, y = np.array(transformer.transform(*np.meshgrid(np.linspace(west, east, 3), np.linspace(south, north, 3))))
    if not (np.isfinite(x + y).all() and np.ptp(x) > 0):
        return {name: [] for name in _COLUMNS}
    x = x[1, 1] + (x - x[1, 1] + _EQUATOR / 2) % _EQUATOR - _EQUATOR / 2  # across the 180th meridian
    zoom = min(max(round(math.log2(_TILES_ACROSS * _EQUATOR / max(np.ptp(x), np.ptp(y)))), 0), _DEEPEST_ZOOM)
    side = _EQUATOR / 2**zoom
    columns, rows = (
        np.arange(k.min() // side, k.max() // side + 1, dtype=int) for k in (_EQUATOR / 2 + x, _EQUATOR / 2 - y)
    )
    column, row = (k.ravel()[:_MOST_TILES] for k in np.meshgrid(columns, rows[(rows >= 0) & (rows < 2**zoom)]))
    left, middle, right = (
        np.array(
            transformer.transform(
                (column + share) * side - _EQUATOR / 2, _EQUATOR / 2 - (row + 0.5) * side, direction="INVERSE"
            )
        )
        for share in (0, 0.5, 1)
    )
    urls = [
        address.replace("{z}", str(zoom)).replace("{x}", str(a % 2**zoom)).replace("{y}", str(b))
        for a, b in zip(column, row, strict=True)
    ]
    dx, dy = right - left
    return dict(
        zip(
            _COLUMNS,
            [urls, *(values.tolist() for values in (*middle, np.hypot(dx, dy), np.arctan2(dy, dx)))],
            strict=True,
        )
    )
