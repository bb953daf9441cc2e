"""Areas for a line list that has coordinates and nothing else."""

import math
from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from ..errors import keyword, public
from ..phrases import number
from ..sheet import Sheet
from .places import locate

SQUARE = "square"
_ACROSS = 40  # about how many squares span the cases


def in_squares(cases: Sheet, names: Mapping[str, str | None], crs: Any, notes: list[str]) -> tuple[Sheet, Sheet]:
    """Assign each case to a grid square. Return `cases` with a column of squares, and the squares that have a case.

    Squares are used because an area for each address would put people's homes on every map.
    """
    xy, points, plane, _ = locate([cases], names, crs, notes)
    span = np.ptp(np.quantile(xy, [0.01, 0.99], axis=0), axis=0).max() or 1.0
    power = 10.0 ** math.floor(math.log10(span / _ACROSS))
    side = power * min((1, 2, 5, 10), key=lambda digit: abs(math.log(digit * power * _ACROSS / span)))
    corners, square = np.unique(np.floor(xy / side).astype(int), axis=0, return_inverse=True)
    ids = np.array([f"E{east}N{north}" for east, north in corners - corners.min(axis=0) + 1], object)
    boxes = shapely.box(*(side * corners.T), *(side * (corners.T + 1)))
    text = (
        f"{cases.label} has no areas, so its cases were counted into squares {number(side)} "
        f"{'m' if plane else 'map units'} wide. To use areas of your own, give them as {keyword('geometry')}."
    )
    notes.append(public(text, code="counted_into_squares"))
    squares = gpd.GeoDataFrame({SQUARE: ids}, geometry=boxes, crs=plane or points.crs)
    return cases.with_column(SQUARE, ids[square.ravel()]), Sheet(squares, "The grid")
