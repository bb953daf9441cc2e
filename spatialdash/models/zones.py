"""The zones that a scan tries: circles, ellipses, or connected sets of any shape."""

import numpy as np
import param

from ..data.errors import DataError
from ..stats.shapes import ELLIPSES, Ellipses, flexible_zones
from ..stats.zones import Circles, Rebuilt, Zones, allowed, built, built_or_not
from .areas import ZoneModel
from .base import R

USUAL_AREAS = 10
_PENALTIES = {"none": 0.0, "medium": 0.5, "strong": 1.0}
_MOST_AREAS, _MOST_MEMBERS = 60, 100_000_000


class ShapedModel(ZoneModel[R]):
    """A model that scans zones of a chosen shape."""

    shape = param.Selector(
        objects=["circle", "ellipse", "flexible"], label="Shape", doc="A long cluster is easily missed by circles."
    )
    penalty = param.Selector(
        objects=list(_PENALTIES), default="medium", label="Penalty", doc="How much a long, thin ellipse is marked down."
    )
    max_areas = param.Integer(
        None,
        bounds=(1, None),
        softbounds=(2, 15),
        label="Most areas (count)",
        doc=f"A zone lies among this many areas nearest to its center. For flexible zones, {USUAL_AREAS} by default.",
    )
    min_cases = param.Integer(0, bounds=(0, None), label="Fewest cases", doc="The fewest cases in a high cluster.")

    def _shaped_zones(self, notes: list[str]) -> Zones | Rebuilt:
        data, size = self._data, self._data.size(self.size_by)
        zones: Zones | Rebuilt
        if self.shape == "flexible":
            zones = self._flexible(size)
        elif self.shape == "ellipse":
            cap, weights = allowed(self.fractpop * size.sum()), self._weights()
            ellipses = Ellipses.of(data.xy, size, cap, weights, radius=self.radius, max_areas=self.max_areas)
            zones = built_or_not(ellipses, self.workers)
        else:
            zones = built_or_not(self._circles(size, max_areas=self.max_areas), self.workers)
        self._check_fit(zones, size, notes)
        return zones

    def _weights(self) -> np.ndarray:
        """What the statistic of each of the `ELLIPSES` is multiplied by."""
        return (4 * ELLIPSES[:, 0] / (ELLIPSES[:, 0] + 1) ** 2) ** _PENALTIES[self.penalty]

    def _n_zones(self) -> float:
        n = len(self._data)
        if self.shape == "flexible":
            return min(n * 2.0 ** min(self.max_areas or USUAL_AREAS, n, _MOST_AREAS), _MOST_MEMBERS)
        return min(super()._n_zones(), n * (self.max_areas or n)) * (len(ELLIPSES) if self.shape == "ellipse" else 1)

    def _flexible(self, size: np.ndarray) -> Zones:
        data = self._data
        if not (data.has_polygons and len(data.touching)):
            raise DataError(
                "Flexible zones are made of areas that touch, and none do. Read the data with its polygons, as "
                "geometry=, or use shape='ellipse'."
            )
        most, zones = min(self.max_areas or USUAL_AREAS, len(data)), None
        if most <= _MOST_AREAS:
            places, radius = data.metric(self.radius)
            nearest = built(Circles.of(places, size, radius=radius, max_areas=most), self.workers)
            zones = flexible_zones(nearest, data.touching, size, self.fractpop, _MOST_MEMBERS)
        if zones is None:
            raise DataError(
                f"There are too many flexible zones of up to {most} areas: each area more doubles them. "
                "Lower max_areas."
            )
        return zones
