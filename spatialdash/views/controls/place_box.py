"""The box in which a place is typed: the name of a town or an area, an id, or a pair of coordinates."""

import re
from collections.abc import Callable
from typing import Any

import geopandas as gpd
import panel as pn

from ...data.areas import AreaData
from ...models.gazetteer import Gazetteer
from ...runtime.internals import SUGGEST_AS_TYPED
from .widgets import with_help

_NUMBER = r"[-+]?\d{1,12}(?:\.\d+)?"
_PAIR = re.compile(rf"\(?\s*({_NUMBER})\s*[,;\s]\s*({_NUMBER})\s*\)?")


def name_box(label: str, placeholder: str = "") -> pn.widgets.AutocompleteInput:
    """A box that suggests its `options`. Enter takes what was typed, unless the user has moved to a suggestion."""
    box = pn.widgets.AutocompleteInput(
        label=label,
        placeholder=placeholder,
        restrict=False,
        case_sensitive=False,
        search_strategy="includes",
        min_characters=1000,  # nothing is suggested until the script has run, which lowers this
    )
    box.jscallback(value_input=SUGGEST_AS_TYPED)
    return box


class PlaceBox:
    """A text box for a place. Each new text that is entered is passed to `take`, through `schedule`."""

    def __init__(self, label: str, take: Callable[[str], None], schedule: Callable[[Callable[[], None]], Any]) -> None:
        self._take = take
        self._shown = self._entering = ""
        self._box = name_box(label, "Type a name, and press Enter")
        self._box.param.watch(lambda event: schedule(self._entered), "value")

    def control(self, gazetteer: Gazetteer, help: str = "") -> pn.Column:
        """The box, which suggests the names in a `gazetteer`."""
        self._box.options = gazetteer.suggestions
        return with_help(self._box, help)

    def show(self, setting: Any, data: AreaData) -> None:
        """Show the name that a `setting` holds, if it holds just one. An area's id is shown with its name."""
        name = setting[0] if isinstance(setting, tuple) and len(setting) == 1 else self._entering
        self._shown = self._box.value = next(iter(data.labels[data.column("id") == name]), name)

    def _entered(self) -> None:
        if (text := (self._box.value or "").strip()) and text != self._shown:
            self._entering = text  # coordinates stay in the box, though the setting does not hold them as text
            try:
                self._take(text)
            finally:
                self._entering = ""


def as_source(text: str, data: AreaData) -> Any:
    """Convert typed text to a source: coordinates if it is two numbers, and otherwise the text itself.

    The numbers are degrees if, in either order, they lie on the map. Otherwise they are the data's x and y.
    """
    if not (pair := _PAIR.fullmatch(text)) or text in data.column("id"):
        return text
    first, second = map(float, pair.groups())
    if (shapes := data.table.geometry).crs:
        west, south, east, north = shapes.to_crs(4326).total_bounds
        margin = max(east - west, north - south) / 10
        for lon, lat in (first, second), (second, first):
            if west - margin <= lon <= east + margin and south - margin <= lat <= north + margin and abs(lat) <= 90:
                return gpd.GeoSeries.from_xy([lon], [lat], crs=4326)
    return first, second
