"""Finding an area or a town on a map by its name."""

from collections.abc import Iterable
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
import shapely

from ...data.areas import AreaData
from ...data.towns import VILLAGE, name_key, spellings, town_names
from ...models.gazetteer import Gazetteer
from ...outputs.context import Context
from ...outputs.shapes import Bounds, close_up

_MOST_SUGGESTED = 4000


class Found(NamedTuple):
    name: str
    middle: np.ndarray
    view: np.ndarray


class Finder:
    """Searches the towns of a `context` and the areas of `data`, whose drawn shapes are `shapes`."""

    def __init__(
        self, whole: Bounds, context: Context | None, data: AreaData | None = None, shapes: Iterable = ()
    ) -> None:
        self._whole = whole
        self._context = context
        self._gazetteer = None if data is None else Gazetteer(data)
        self._labels = [] if data is None else list(data.labels)
        self._shapes = list(shapes)

    @property
    def suggestions(self) -> list[str]:
        """Names to suggest while the user types. Other names can still be found if typed in full."""
        towns = [] if self._context is None else town_names(self._context.labels)
        return list(dict.fromkeys([*towns, *(self._labels if len(self._labels) <= _MOST_SUGGESTED else ())]))

    def find(self, name: str) -> Found | None:
        """Find the place with this name, or else one whose name starts with or contains it. Larger towns come first."""
        wanted, (names, keys) = name_key(name), self._names
        tests = (lambda key: key.startswith(f"{wanted} "), lambda key: wanted in key)
        partly = (k for test in tests for k, key in enumerate(keys) if test(key))
        row = next(chain(self._exactly(name), partly), None) if wanted else None
        if row is None:
            return None
        if (area := row - (len(names) - len(self._labels))) >= 0:
            shape = self._shapes[area]
        else:
            assert self._context is not None
            shape = shapely.Point(self._context.towns[["x", "y"]].iloc[row])
        view = close_up([np.reshape(shape.bounds, (2, 2))], self._whole, 0.05)
        return Found(names[row], shapely.get_coordinates(shapely.point_on_surface(shape))[0], view)

    def _exactly(self, name: str) -> list[int]:
        """The rows among `_names` with this name. A town on the map comes before a county of its name."""
        wanted, (names, keys) = spellings(name), self._names
        n_towns = len(names) - len(self._labels)
        ranks: dict[int, int] = {}
        if self._context is not None:
            towns = self._context.towns
            is_notable = (towns["rank"] > towns["population"]) & (towns["population"] >= VILLAGE)
            for row in (k for k in range(n_towns) if keys[k] in wanted or keys[k].rpartition(" ")[0] == wanted[0]):
                ranks[row] = 1 if is_notable[row] or keys[row] in wanted else 3
        if (gazetteer := self._gazetteer) is not None:
            for row in (place.rows[0] for place in gazetteer.matches(name) if not place.town):
                ranks[n_towns + row] = 0 if name_key(gazetteer.names[row]) in wanted else 2
        return sorted(ranks, key=ranks.__getitem__)

    @cached_property
    def _names(self) -> tuple[list[str], list[str]]:
        names = [*([] if self._context is None else town_names(self._context.towns)), *self._labels]
        return names, list(map(name_key, names))
