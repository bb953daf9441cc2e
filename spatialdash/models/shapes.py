"""The zones that a scan tries: circles, ellipses, or connected sets of any shape."""

import numpy as np
import param

from ..data.errors import DataError
from ..stats.shapes import elliptic_zones, flexible_zones
from ..stats.zones import Zones, circular_zones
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
        label="Max areas (count)",
        doc=f"A zone lies among this many areas nearest to its center. For flexible zones, {USUAL_AREAS} by default.",
    )
    min_cases = param.Integer(0, bounds=(0, None), label="Fewest cases", doc="The fewest cases in a high cluster.")

    def _shaped(self, size: np.ndarray) -> Zones:
        data, most, workers = self._data, self.max_areas, self.workers
        if self.shape == "ellipse":
            penalty = _PENALTIES[self.penalty]
            return elliptic_zones(
                data.xy, size, self.fractpop, penalty, radius=self.radius, max_areas=most, workers=workers
            )
        places, radius = data.metric(self.radius)
        if self.shape == "circle":
            return circular_zones(places, size, self.fractpop, radius=radius, max_areas=most, workers=workers)
        if not (data.has_polygons and len(data.touching)):
            raise DataError(
                "Flexible zones are made of areas that touch, and none do. Read the data with its polygons, as "
                "geometry=, or use shape='ellipse'."
            )
        most, zones = min(most or USUAL_AREAS, len(data)), None
        if most <= _MOST_AREAS:
            nearest = circular_zones(places, size, 1, radius=radius, max_areas=most, workers=workers)
            zones = flexible_zones(nearest, data.touching, size, self.fractpop, _MOST_MEMBERS)
        if zones is None:
            raise DataError(
                f"There are too many flexible zones of up to {most} areas: each area more doubles them. Lower "
                "max_areas."
            )
        return zones
