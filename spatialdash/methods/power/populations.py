"""A real population to plan a study in: a census, or the controls of a pilot study."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import geopandas as gpd
import numpy as np
import shapely

from ...data.areas import AreaData
from ...data.errors import DataError
from ...data.phrases import listing
from ...data.points import PointData
from ...data.reading.described import call_of, made_by
from ...data.window import Window, read_window
from ...models.areas import kind_of
from ...sampling import Exposed, FromAreas, Resampled, Sampler, Uniform
from ...sampling.exposed import exposure_to, sources_on_plane
from ...stats.surface.risk import oversmoothing_bandwidth

# The default sigma is chosen so that the population's mean exposure is this.
_USUAL_EXPOSURE = 0.1
_SURVEYED = 2000
_WINDOWS: WeakKeyDictionary[Any, Window] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Population:
    """The population of a census, or the one that a pilot study's controls sample. The data's cases are never used."""

    data: AreaData | PointData

    def __post_init__(self) -> None:
        if reason := why_no_population(self.data):
            raise DataError(reason)

    @property
    def window(self) -> Window:
        """The study window. It is the same object each time, so that work cached for it can be reused."""
        if isinstance(self.data, PointData):
            return self.data.window
        if self.data not in _WINDOWS:
            shapes = self.data.table.geometry
            window, call = read_window(shapes.make_valid(method="structure", keep_collapsed=False)), call_of(self.data)
            _WINDOWS[self.data] = made_by(window, call and f"sd.PowerStudy.from_areas({call}).window")
        return _WINDOWS[self.data]

    def people(self, n: int) -> Sampler:
        """Return a sampler of `n` people from the population."""
        if isinstance(self.data, AreaData):
            return FromAreas(self.data, n=n, weight=None if self.data.has_population else "expected")
        controls = self.data.controls
        # A quarter of a bandwidth separates people who share an address, and keeps the shape of the towns.
        blur = oversmoothing_bandwidth(controls, controls) / 4 or self.window.span / 200
        return Resampled(self.window.from_plane(controls), sigma=float(f"{blur:.2g}"), n=n)

    def cases(self, sources: Any, relative_risk: float, sigma: float | None, radius: float | None, n: int) -> Exposed:
        """Return a sampler of `n` cases. The sources and their reach get defaults if they are None."""
        centers = self.usual_source if sources is None else self._places(sources)
        cases = Exposed(self.people(n), centers=centers, relative_risk=relative_risk, sigma=1, n=n)
        shapes = sources_on_plane(cases.centers, self.window)
        if (far := shapely.distance(shapes, self.window.polygon) > self.window.span).any():
            x, y = self.window.from_plane(shapely.get_coordinates(shapes[far])[:1])[0]
            raise DataError(
                f"The source at ({x:.7g}, {y:.7g}) is far off the map. Give it in the coordinates of the areas' "
                "shapes, or as a GeoSeries with a CRS. In degrees, longitude comes first."
            )
        if sigma is None and radius is None:
            sigma = self.usual_sigma(cases.centers)
        return cases.copy(sigma=sigma, radius=radius)

    @cached_property
    def usual_source(self) -> np.ndarray:
        """The default source, which is the sampled person nearest to the sample's median location."""
        nearest = np.hypot(*(self.sample - np.median(self.sample, axis=0)).T).argmin()
        place = self.window.from_plane(self.sample[[nearest]])
        return np.array([[float(f"{value:.7g}") for value in place[0]]])

    def usual_sigma(self, centers: Any) -> float:
        """A round sigma that exposes about a tenth of the people."""
        sigmas = [float(f"{sigma:.2g}") for sigma in self.window.span * np.geomspace(0.001, 1, 61)]
        exposures = (exposure_to(centers, self.window, sigma, None)(self.sample).mean() for sigma in sigmas)
        return next(
            (s for s, exposure in zip(sigmas, exposures, strict=True) if exposure >= _USUAL_EXPOSURE), sigmas[-1]
        )

    @cached_property
    def sample(self) -> np.ndarray:
        """A fixed random sample of the population, on the window's plane."""
        return self.people(_SURVEYED).prepare(self.window)(np.random.default_rng(0), 0)

    def _places(self, sources: Any) -> Any:
        """Convert sources given as area ids, or in the data's `x` and `y`, to locations. Others are unchanged."""
        listed = [sources] if isinstance(sources, str) else sources
        if not (
            hasattr(listed, "__len__") and len(listed) and all(isinstance(item, str) for item in listed)
        ) or hasattr(listed, "geometry"):
            return self._from_xy(sources)
        table = self.data.table.set_index("id") if isinstance(self.data, AreaData) else gpd.GeoDataFrame()
        if unknown := [repr(id) for id in listed if id not in table.index]:
            raise DataError(f"No area has the id {listing(unknown)}. Give a source as an area's id, or as (x, y).")
        return table.geometry[list(listed)].representative_point()

    def _from_xy(self, sources: Any) -> Any:
        places = Exposed(Uniform(1), centers=sources, relative_risk=1, sigma=1, n=1).centers
        if isinstance(self.data, PointData) or not isinstance(places, np.ndarray) or (np.abs(places) <= 180).all():
            return places  # swapped degrees must not be mistaken for x and y near the map's middle
        of_shapes, of_xy = shapely.box(*self.data.table.total_bounds), shapely.multipoints(self.data.xy).envelope
        if shapely.intersects_xy(of_xy, *places.T).all() and not shapely.intersects_xy(of_shapes, *places.T).any():
            return self.data.placement.from_xy(places)
        return places


@dataclass(frozen=True)
class _Slope:
    """An intensity that is three times as high in the east as in the west."""

    west: float
    east: float

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return 1 + 2 * np.clip((x - self.west) / (self.east - self.west), 0, 1)


def inputs_of(study: Any) -> dict[str, Any]:
    """Return the data that a page can give to samplers, from the initial study. `sample` holds no real address."""
    inputs: dict[str, Any] = {}
    with suppress(DataError):  # the run reports it
        window = inputs["study area"] = read_window(study.window, study.crs)
        x = window.from_plane(shapely.get_coordinates(window.polygon.convex_hull))[:, 0]
        inputs["slope"] = _Slope(x.min(), x.max())
        people = study.controls
        if isinstance(people, FromAreas):
            inputs["census"] = people.areas
        if isinstance(people, Resampled):
            inputs["pilot"] = people.points
        if people is None or not all(part.independent for part in people.parts):
            people = Uniform(1)
        sample = people.individuals(window)(np.random.default_rng(0), 0, _SURVEYED)
        if len(sample := sample[shapely.intersects_xy(window.polygon, *sample.T)]):
            inputs["sample"] = window.from_plane(sample)
    return inputs


def why_no_population(data: AreaData | PointData) -> str:
    """Return the reason that a study cannot be planned on `data`, or "" if it can."""
    if isinstance(data, PointData):
        return ""
    if not isinstance(data, AreaData):
        raise TypeError(f"The areas are a {type(data).__name__}. Pass them through spatialdash.read_areas first.")
    if kind_of(data) != "areas":
        return "A study is planned on a population, and this data has only cases. Give it a population."
    if not data.table.geom_type.str.endswith("Polygon").all():
        return "A study is planned on areas with polygons, and these are points. Give the table its shapes."
    return ""
