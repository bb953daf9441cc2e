"""Windows: circles of areas, over runs of periods. With one period they are plain circles.

A cell is an area in a period, and is numbered `area * n_periods + period`.
"""

from dataclasses import dataclass

import numpy as np

from ...runtime.pool import Workers
from ..zones import Zones, circular_zones, reached


@dataclass(frozen=True)
class Windows:
    """Every cylinder whose cells hold less than `cap` of `size`, which has a row for each area.

    Attributes
    ----------
    zones : Zones
        Chains that are long enough for any of the intervals.
    intervals : ndarray
        Rows of a first and a last period.
    """

    zones: Zones
    intervals: np.ndarray
    size: np.ndarray
    cap: float

    @classmethod
    def around(
        cls,
        centers: np.ndarray,
        xy: np.ndarray,
        size: np.ndarray,
        intervals: np.ndarray,
        fractpop: float,
        radius: float | None = None,
        min_areas: int = 1,
        workers: Workers = None,
    ) -> "Windows":
        """Build the windows within `radius` of `centers`, with `min_areas` or more and under `fractpop` of `size`."""
        least = size[:, intervals.min() : intervals.max() + 1].min(axis=1)
        zones = circular_zones(
            xy, least, fractpop, radius=radius, strict=True, centers=centers, total=size.sum(), workers=workers
        )
        if min_areas > 1:
            zones.complete[np.arange(len(zones.members)) - zones.starts[zones.owners()] < min_areas - 1] = False
        return cls(zones, intervals, size, reached(fractpop * size.sum()))

    def during(self, interval: int, values: np.ndarray) -> np.ndarray:
        """Sum `values`, whose last axis is the cells, over an interval's periods for each area."""
        if self.size.shape[1] == 1:
            return values
        first, last = self.intervals[interval]
        return values.reshape(*values.shape[:-1], *self.size.shape)[..., first : last + 1].sum(axis=-1)

    def circles(self, interval: int) -> Zones:
        """The chains of areas for one interval."""
        zones = self.zones
        if self.size.shape[1] == 1:
            return zones
        fits = zones.sums(self.during(interval, self.size.ravel())) <= self.cap
        return Zones(zones.members[fits], zones.complete[fits], np.append(0, fits.cumsum())[zones.starts])

    def cylinders(self, interval: int, circles: Zones) -> Zones:
        """Expand chains of areas into chains of their cells during an interval."""
        if self.size.shape[1] == 1:
            return circles
        duration = self.duration(interval)
        complete = np.zeros((len(circles.members), duration), bool)
        complete[:, -1] = circles.complete
        return Zones(self.cells(interval, circles.members), complete.ravel(), circles.starts * duration)

    def cells(self, interval: int, areas: np.ndarray) -> np.ndarray:
        """The cells of these areas during an interval, area by area."""
        if self.size.shape[1] == 1:
            return areas.astype(np.int32)
        first, last = self.intervals[interval]
        return (areas[:, None] * self.size.shape[1] + np.arange(first, last + 1)).astype(np.int32).ravel()

    def duration(self, interval: int) -> int:
        """How many periods an interval has."""
        return int(np.ptp(self.intervals[interval])) + 1
