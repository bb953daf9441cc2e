"""The zones that a model tries as clusters: circles, ellipses, or connected sets of any shape."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
import psutil

from ..data.areas import AreaData
from ..data.errors import DataError, fix, keyword, public
from ..data.limits import claim, is_bounded
from ..data.phrases import counted, listing
from ..stats.shapes import ELLIPSES, Ellipses, flexible_zones
from ..stats.zones import MOST_HELD, Circles, Rebuilt, Zones, allowed, built, built_or_not
from .areas import has_neighbors
from .zone_settings import PENALTIES, USUAL_AREAS

_FEW_AREAS = 1000
_BYTES_A_ZONE = 20
_BYTES_TO_BUILD, _BYTES_TO_WORK_ON = 11, 50  # for each zone, at the peak
_ZONES, SMALLER_ZONES = "Trying so many zones", f"Lower {keyword('fractpop')}, or set {keyword('radius')}."
_MOST_FLEXIBLE_AREAS = 60
_MOST_FLEXIBLE_MEMBERS = 100_000_000
_SHARED = WeakKeyDictionary[AreaData, dict[Any, Any]]()
_MOST_SHARED = 3  # such as those of women, of men and of both


def share_zones(data: AreaData, shared: dict[Any, Any]) -> None:
    """Let data on one map keep its zones in `shared`, for other data whose areas have the same sizes."""
    _SHARED[data] = shared


class NoZoneError(DataError):
    """Every area is larger than a zone may be."""


@dataclass(frozen=True)
class ZoneRules:
    """Builds, counts and describes the zones that the `zone_settings` of a model allow on its `data`."""

    data: AreaData
    fractpop: float
    radius: float | None
    size_by: str | None
    shape: str = "circle"
    penalty: str = "medium"
    max_areas: int | None = None
    workers: Any = None

    @classmethod
    def of(cls, data: AreaData, settings: Mapping[str, Any]) -> Self:
        """The rules among the `settings` of a model or a result."""
        return cls(data, **{field.name: settings[field.name] for field in fields(cls) if field.name in settings})

    def circles(self, notes: list[str]) -> Zones:
        """Every circle, held in memory."""
        self.check_memory(self.count())
        zones = built(self._circles(), self.workers)
        self._check_fit(zones, notes)
        return zones

    def zones(self, notes: list[str]) -> Zones | Rebuilt:
        """The zones of the chosen shape. If they are too many to hold, they are built again for each pass."""
        shared = _SHARED.get(self.data, {})
        key = self.fractpop, self.radius, self.shape, self.penalty, self.max_areas, self._size.tobytes()
        if (zones := shared.get(key)) is None:
            shared[key] = zones = self._built()
            for earlier in list(shared)[:-_MOST_SHARED]:
                shared.pop(earlier, None)
        notes += self.data.gap_warnings() if self.shape == "flexible" else []
        self._check_fit(zones, notes)
        return zones

    def _built(self) -> Zones | Rebuilt:
        self.claim_zones()
        if self.shape == "flexible":
            return self._flexible()
        if self.shape == "ellipse":
            limits = {"radius": self.radius, "max_areas": self.max_areas}
            ellipses = Ellipses.of(
                self.data.ground.flat, self._size, self._largest_size, self.ellipse_weights, **limits
            )
            return built_or_not(ellipses, self.workers)
        return built_or_not(self._circles(max_areas=self.max_areas), self.workers)

    @property
    def ellipse_weights(self) -> np.ndarray:
        """What the statistic of each of the `ELLIPSES` is multiplied by."""
        return (4 * ELLIPSES[:, 0] / (ELLIPSES[:, 0] + 1) ** 2) ** PENALTIES[self.penalty]

    def count(self) -> float:
        """About how many zones there are. On a large map it is estimated from the circles of a few centers."""
        n = len(self.data)
        if self.shape == "flexible":
            return min(n * 2.0 ** min(self.max_areas or USUAL_AREAS, n, _MOST_FLEXIBLE_AREAS), _MOST_FLEXIBLE_MEMBERS)
        around_each = self.fractpop * n
        if n >= _FEW_AREAS:
            centers = self.data.metric(None)[0][:: n // 16]
            around_each = float(self._circles(centers=centers)(slice(None)).lengths.mean())
        return n * min(around_each, self.max_areas or n) * (len(ELLIPSES) if self.shape == "ellipse" else 1)

    def claim_zones(self) -> None:
        """On a server, claim the memory for `zones`."""
        if is_bounded():  # since counting them takes time
            most = _MOST_FLEXIBLE_MEMBERS if self.shape == "flexible" else MOST_HELD
            claim(min(self.count(), most) * _BYTES_TO_BUILD, _ZONES, SMALLER_ZONES)

    def check_memory(self, n_zones: float) -> None:
        """Refuse more zones than fit in memory, for a model that holds a few figures for each."""
        if n_zones * _BYTES_A_ZONE > psutil.virtual_memory().total:
            raise DataError(
                f"This would hold about {n_zones / 1e6:,.0f} million zones, which do not fit in this computer's "
                f"memory. Lower {keyword('fractpop')} or set {keyword('radius')}. Only the scan has no such limit."
            )
        claim(n_zones * _BYTES_TO_WORK_ON, _ZONES, SMALLER_ZONES)

    def note_limits(self, zones: Zones | Rebuilt, notes: list[str]) -> None:
        """Add a note if the limits leave some areas untested, or allow no zone of more than one place."""
        data = self.data
        if (too_large := zones.lengths == 0).any():
            notes.append(
                public(
                    f"{counted(too_large.sum(), data.noun)} cannot be in any cluster, being too large for a maximum "
                    f"size of {self.fractpop:g}: {listing(list(data.labels[too_large]))}. Raise {keyword('fractpop')} "
                    "to test every area.",
                    code="areas_too_large",
                )
            )
        if not (self.radius and isinstance(zones, Zones)):
            return
        held = np.diff(zones.starts) > 0
        nearest = zones.members[zones.starts[:-1][held]]
        furthest = zones.members[zones.starts[1:][held] - 1]
        if (data.xy[nearest] == data.xy[furthest]).all():
            notes.append(
                public(
                    f"No circle reaches a second place, so only single {data.noun}s were tried. The radius, "
                    f"{self.radius:g}, is in {data.distance_unit}.",
                    code="radius_too_small",
                )
            )

    @property
    def limits_text(self) -> str:
        """The largest size, for a methods paragraph."""
        size = "population" if self.data.size_column(self.size_by) == "population" else "expected cases"
        radius = ""
        if self.radius is not None:
            length = np.format_float_positional(float(self.radius), 6, fractional=False, trim="-")
            radius = f", within {length} {self.data.distance_unit}"
        return f"{100 * self.fractpop:g}% of the {size}{radius}"

    @property
    def centers_text(self) -> str:
        """What the zones are centered on."""
        return f"each {self.data.noun}"

    @property
    def sentence(self) -> str:
        """The shape and the limits of a scan's zones, for a methods paragraph."""
        kind = {
            "circle": "circles",
            "ellipse": f"ellipses (Kulldorff et al. 2006; non-compactness penalty: {self.penalty})",
            "flexible": "flexibly shaped zones (Tango and Takahashi 2005)",
        }[self.shape]
        most = self.max_areas or (USUAL_AREAS if self.shape == "flexible" else None)
        among = f" and limited to its {most:,} nearest" if most else ""
        return (
            f"Candidate clusters were {kind} centered on {self.centers_text}{among}, holding at most "
            f"{self.limits_text}."
        )

    @property
    def _size(self) -> np.ndarray:
        return self.data.size(self.size_by)

    @property
    def _largest_size(self) -> float:
        return allowed(self.fractpop * self._size.sum())

    def _circles(self, **options: Any) -> Circles:
        places, radius = self.data.metric(self.radius)
        return Circles.of(places, self._size, self._largest_size, radius=radius, **options)

    def _flexible(self) -> Zones:
        data = self.data
        if not has_neighbors(data):
            raise DataError(
                "Flexible zones are made of areas that touch, and none do. Read the data with its polygons, as "
                f"{keyword('geometry')}, or use {fix(shape='ellipse')}.",
                code="no_neighbors",
            )
        most = min(self.max_areas or USUAL_AREAS, len(data))
        if most <= _MOST_FLEXIBLE_AREAS:
            places, radius = data.metric(self.radius)
            nearest = built(Circles.of(places, self._size, radius=radius, max_areas=most), self.workers)
            zones = flexible_zones(nearest, data.touching, self._size, self.fractpop, _MOST_FLEXIBLE_MEMBERS)
            if zones is not None:
                return zones
        raise DataError(
            f"There are too many flexible zones of up to {most} areas: each added area doubles them. Lower "
            f"{keyword('max_areas')}."
        )

    def _check_fit(self, zones: Zones | Rebuilt, notes: list[str]) -> None:
        if not self._size[zones.lengths > 0].any():
            raise NoZoneError(
                f"No zone fits within a maximum cluster size of {self.fractpop:g}: every area, together with any at "
                f"the same coordinates, holds too large a share. Raise {keyword('fractpop')}."
            )
        self.note_limits(zones, notes)
