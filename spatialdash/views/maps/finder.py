"""Finding an area or a town on a map by its name."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from ...data.towns import name_key, town_names
from ...outputs.context import Context
from ...outputs.shapes import Bounds, close_up

_MOST_SUGGESTED = 4000


class Found(NamedTuple):
    name: str
    middle: np.ndarray
    view: np.ndarray


class Finder:
    """Knows the towns of a `context`, and the drawn `shapes` of the areas with these `labels`."""

    def __init__(
        self, whole: Bounds, context: Context | None, labels: Iterable[str] = (), shapes: Iterable = ()
    ) -> None:
        self._whole = whole
        self._context = context
        self._labels = list(labels)
        self._shapes = list(shapes)

    @property
    def suggestions(self) -> list[str]:
        """Names to offer while the user types. Any other is found too, once it has been typed."""
        towns = [] if self._context is None else town_names(self._context.labels)
        return list(dict.fromkeys([*towns, *(self._labels if len(self._labels) <= _MOST_SUGGESTED else ())]))

    def find(self, name: str) -> Found | None:
        """The place with this name, or else one whose name begins with it or has it. Larger towns come first."""
        wanted, (names, keys) = name_key(name), self._names
        tests = (lambda key: key == wanted, lambda key: key.startswith(f"{wanted} "), lambda key: wanted in key)
        row = next((k for test in tests for k, key in enumerate(keys) if test(key)), None) if wanted else None
        if row is None:
            return None
        if (area := row - (len(names) - len(self._labels))) >= 0:
            shape = self._shapes[area]
        else:
            assert self._context is not None
            shape = shapely.Point(self._context.towns[["x", "y"]].iloc[row])
        view = close_up([np.reshape(shape.bounds, (2, 2))], self._whole, 0.05)
        return Found(names[row], shapely.get_coordinates(shapely.point_on_surface(shape))[0], view)

    @cached_property
    def _names(self) -> tuple[list[str], list[str]]:
        names = [*([] if self._context is None else town_names(self._context.towns)), *self._labels]
        return names, list(map(name_key, names))
