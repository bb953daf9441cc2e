"""The study area and its distance bands, which are defined without looking at the cases."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...data.areas import AreaData
from ...data.errors import DataError, keyword, public
from ...data.phrases import counted, joined
from ...models.centers import center_places
from ...models.gazetteer import Gazetteer
from ...models.wording import distance
from ...stats.zones import allowed
from .population import town_share

_MOST_NAMED = 3
_NEIGHBORS = 6  # the typical number of neighbors of an area


@dataclass(frozen=True)
class Place:
    """Which areas are `inside` the study area, and how far each area is from its `origin`.

    Attributes
    ----------
    name, origin : str
        What a sentence calls the study area, and the place from which distances are measured.
    limits : ndarray
        The outer limit of each band. Without a `source`, the first is 0 and stands for the study area itself.
    towns : tuple of str
        The towns that were named, for which these areas stand.
    town_share : float
        The share of the study area's people who live in those towns. It is NaN unless only towns were named.
    """

    inside: np.ndarray
    distances: np.ndarray
    limits: np.ndarray
    name: str
    origin: str
    source: tuple[float, float] | None = None
    towns: tuple[str, ...] = ()
    town_share: float = math.nan

    def __post_init__(self) -> None:
        for values in (self.inside, self.distances, self.limits):
            values.flags.writeable = False  # results expose these arrays

    @property
    def has_small_town(self) -> bool:
        """Whether most of the study area's people live outside the town that was named."""
        return self.town_share < 0.5

    @property
    def bands(self) -> np.ndarray:
        """Each area's band, numbered from 0. An area beyond the last band gets `len(limits)`."""
        bands = np.searchsorted(allowed(1) * self.limits, self.distances)
        return bands if self.source else np.where(self.inside, 0, bands.clip(1))


def named(data: AreaData, names: Sequence[str], n_bands: int, notes: list[str]) -> Place:
    """Return the place made of the areas with these ids or names. It is the first band, with rings around it."""
    gazetteer = Gazetteer(data)
    found = list(map(gazetteer.find, names))
    inside = np.isin(np.arange(len(data)), np.concatenate([place.rows for place in found]))
    for place in found:
        if place.town and len(place.rows) > 1:
            notes.append(
                public(
                    f"The boundary of {place.town} is not known, so the {len(place.rows):,} areas that a town of its "
                    "size would cover were taken. Check them on the map.",
                    code="town_boundary_unknown",
                )
            )
    places = data.ground.places
    distances = data.ground.between(places, places[inside][KDTree(places[inside]).query(places)[1]])
    # The first ring is wide enough for one layer of neighbors, whose number grows with the study area's perimeter.
    nearest = np.sort(distances[~inside])[: round(_NEIGHBORS * math.sqrt(inside.sum()))]
    width = _rounded_up(nearest.max(initial=0) or 1)
    towns = tuple(dict.fromkeys(place.town for place in found if place.town))
    area_names = list(dict.fromkeys(gazetteer.names[inside]))
    areas = counted(int(inside.sum()), "area")
    if inside.all():
        name = "the whole map"
    elif len(area_names) > _MOST_NAMED:
        name = (
            f"the {areas} in and around {joined(towns)}"
            if towns
            else f"{area_names[0]} and {inside.sum() - 1:,} other areas"
        )
    elif len(area_names) < inside.sum() or np.isin(gazetteer.names[~inside], area_names).any():
        name = f"{areas} of {joined(area_names)}"
    else:
        name = joined(area_names)
    share = town_share(data, found, gazetteer.townspeople, notes) if towns else math.nan
    return Place(inside, distances, width * np.arange(n_bands), name, "the study area", towns=towns, town_share=share)


def around(data: AreaData, source: Any, radius: float, n_bands: int, notes: list[str]) -> Place:
    """Return the place made of the areas centered within `radius` of `source`, in bands of equal width."""
    if len(source) != 1:
        raise DataError(f"An inquiry takes one source. Give {keyword('source')} an id, a name, or a place as x,y.")
    gazetteer = Gazetteer(data)
    if isinstance(source, tuple):
        found = gazetteer.find(source[0])
        xy, origin = found.xy[None], found.town or f"the center of {gazetteer.names[found.rows[0]]}"
    else:
        xy, _, (nearest,) = center_places(data, source, None, notes)
        origin = f"the source in or near {gazetteer.names[nearest]}"
    distances = data.ground.between(data.ground.places, data.ground.at(xy))
    inside, unit = distances <= allowed(1) * radius, data.distance_unit
    if not inside.any():
        raise DataError(
            f"No area has its center within {distance(radius, unit)} of {origin}. The nearest is "
            f"{distance(distances.min(), unit)} away. Raise {keyword('radius')}, which is in {unit}."
        )
    name = f"the {counted(int(inside.sum()), 'area')} within {distance(radius, unit)} of {origin}"
    return Place(inside, distances, np.linspace(0, radius, n_bands + 1)[1:], name, origin, tuple(xy[0].tolist()))


def _rounded_up(length: float) -> float:
    """Round `length` up to two significant digits."""
    step = 10.0 ** (math.floor(math.log10(length)) - 1)
    return step * math.ceil(length / step)
