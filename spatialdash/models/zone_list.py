"""The list of zones, which needs no model."""

from typing import Any

import numpy as np
import pandas as pd

from ..data.areas import AreaData
from ..data.errors import warn
from ..settings import values_of
from ..stats.zones import Zones
from . import zone_settings
from .areas import AreaModel
from .zones import ZoneRules


class _Limits(AreaModel[Any]):
    fractpop: float = zone_settings.fractpop()
    radius: float | None = zone_settings.radius()
    size_by: str | None = zone_settings.size_by()


def zones(
    areas: AreaData, *, fractpop: float = 0.5, radius: float | None = None, size_by: str | None = None
) -> pd.DataFrame:
    """Every circle that a `Scan` with these settings tries, by center and then by size.

    Parameters
    ----------
    areas : AreaData
    fractpop, radius, size_by
        As in `Scan`.

    Returns
    -------
    DataFrame
        `center`, `n_areas`, `areas` (a read-only array of ids, nearest first), `radius`, `cases`, `expected` and
        `population`. The same areas can come again under another center.

    References
    ----------
    Kulldorff (1997), A spatial scan statistic. Communications in Statistics: Theory and Methods 26:1481.
    """
    notes: list[str] = []
    checked = _Limits(areas, fractpop=fractpop, radius=radius, size_by=size_by)
    found = ZoneRules.of(areas, values_of(checked)).circles(notes)
    warn(notes)
    return zone_table(areas, found, np.flatnonzero(found.complete))


def zone_table(data: AreaData, zones: Zones, ends: np.ndarray) -> pd.DataFrame:
    """A row for the zone that ends at each of these places in the chains."""
    ids = data.column("id")
    centers = zones.owners()[ends]
    firsts = zones.starts[centers]
    members = ids[zones.members]
    members.flags.writeable = False  # the rows share it, or the table would grow with the cube of the areas
    return pd.DataFrame(
        {
            "center": pd.Series(ids[centers], dtype=str),
            "n_areas": ends + 1 - firsts,
            "areas": pd.Series([members[a : b + 1] for a, b in zip(firsts, ends, strict=True)], dtype=object),
            "radius": data.ground.between(data.ground.places[zones.members[ends]], data.ground.places[centers]),
            **{name: zones.sums(data.column(name))[ends] for name in ("cases", "expected", "population")},
        }
    )
