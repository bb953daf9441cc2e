"""Samplers that follow your own data: observed points, roads, or census areas."""

from typing import Any
from weakref import WeakKeyDictionary

import geopandas as gpd
import numpy as np
import param
import shapely
from numpy.typing import ArrayLike

from ..data.areas import AreaData
from ..data.errors import DataError
from ..data.formats.files import open_source
from ..data.phrases import counted, number
from ..data.window import Window
from ..settings import Coordinates, Real
from ..settings.forms import INPUT, form, read_shapes
from ..stats.surface.patterns import Draw, Individuals, Pieces
from .base import Independent, Sampler
from .forms import WEIGHT

_MANY_AREAS = 1000
# Cutting a census into triangles takes longer than a whole run, and an `AreaData` never changes.
_TRIANGLES: WeakKeyDictionary[AreaData, tuple[Any, Pieces]] = WeakKeyDictionary()


class _Observed(Sampler):
    independent = False

    points = Coordinates(doc="The (x, y) of each point.", metadata=INPUT)

    @property
    def total(self) -> int:
        return len(self.points)

    def individuals(self, window: Window) -> Individuals:
        return Resampled(self.points, sigma=getattr(self, "sigma", 0), n=1).individuals(window)


class Fixed(_Observed):
    """The same points in every simulation, such as observed cases.

    Parameters
    ----------
    points : sequence of (x, y), or a GeoSeries
    """

    def __init__(self, points: ArrayLike) -> None:
        super().__init__(points=points)

    def prepare(self, window: Window) -> Draw:
        points = window.to_plane(self.points)
        return lambda rng, population: points

    def describe(self, unit: str) -> str:
        return "at given locations"


class Jitter(_Observed):
    """Observed points, each moved by Gaussian noise, as in sparrpowR's `jitter_power`.

    When they are the cases, they are moved again in each simulated study only with `redraw_cases=True`.

    Parameters
    ----------
    points : sequence of (x, y), or a GeoSeries
    sigma : float
        The noise's standard deviation along each axis.
    """

    sigma = Real(1.0, bounds=(0, None), label="Sigma", doc="The standard deviation of each point's displacement.")

    def __init__(self, points: ArrayLike, *, sigma: float) -> None:
        super().__init__(points=points, sigma=sigma)

    def prepare(self, window: Window) -> Draw:
        points, sigma = window.to_plane(self.points), self.sigma
        return lambda rng, population: rng.normal(points, sigma)

    def describe(self, unit: str) -> str:
        return f"at given locations, {_noise(self.sigma, unit)}"


class Resampled(Independent):
    """People who live like a sample of them, such as a pilot study's controls: each is near one of `points`, at random.

    Parameters
    ----------
    points : sequence of (x, y), or a GeoSeries
    sigma : float
        The standard deviation of each person's distance from their point, along each axis.
    n : int
    """

    points = Coordinates(doc="The (x, y) of each point.", metadata=INPUT)
    sigma = Real(1.0, bounds=(0, None), label="Sigma", doc="How far each person lives from a point of the sample.")

    def __init__(self, points: ArrayLike, *, sigma: float, n: int) -> None:
        super().__init__(points=points, sigma=sigma, n=n)

    def individuals(self, window: Window) -> Individuals:
        points, sigma = window.to_plane(self.points), self.sigma
        return lambda rng, population, n: points[rng.integers(len(points), size=n)] + rng.normal(0, sigma, (n, 2))

    def describe(self, unit: str) -> str:
        return f"by resampling {len(self.points):,} given locations, {_noise(self.sigma, unit)}"


class AlongLines(Independent):
    """Points along roads or rivers: uniform by length over their parts in the window, then moved by Gaussian noise.

    Parameters
    ----------
    lines : shapely lines, sequences of (x, y), a GeoDataFrame or a path
    sigma : float
        The noise's standard deviation along each axis.
    n : int
    """

    lines = param.Parameter(doc="The lines.", metadata=form(read=read_shapes))
    sigma = Real(1.0, bounds=(0, None), label="Sigma", doc="The standard deviation of the distance from a line.")

    def __init__(self, lines: Any, *, sigma: float, n: int) -> None:
        super().__init__(lines=lines, sigma=sigma, n=n)

    def individuals(self, window: Window) -> Individuals:
        lines = window.shapes_to_plane(_as_lines(self.lines))
        pieces = Pieces.of_lines(shapely.intersection(lines, window.polygon))
        sigma = self.sigma
        if not pieces.weight:
            raise DataError("No line passes through the window. Check that both are in the same coordinates.")
        return lambda rng, population, n: rng.normal(pieces.scatter(rng, n), sigma)

    def describe(self, unit: str) -> str:
        return f"uniformly along given lines, {_noise(self.sigma, unit)}"


class FromAreas(Independent):
    """Points that follow a census: each picks an area in proportion to its population, and is uniform within it.

    An area that is partly outside the window is weighted by the part that is inside.

    Parameters
    ----------
    areas : AreaData, GeoDataFrame or path
        Polygons.
    n : int
    weight : str, optional
        The column of weights for the areas. By default, the population.
    """

    areas = param.Parameter(doc="The polygons.", metadata=INPUT)
    weight = param.String(None, allow_None=True, doc="The column of weights for the areas.", metadata=WEIGHT)

    def __init__(self, areas: Any, *, n: int, weight: str | None = None) -> None:
        super().__init__(areas=areas, n=n, weight=weight)

    def individuals(self, window: Window) -> Individuals:
        cache = _TRIANGLES if isinstance(self.areas, AreaData) else None
        key, pieces = (None, None) if cache is None else cache.get(self.areas, (None, None))
        if pieces is None or key != (window, self.weight):
            pieces = self._triangles(window)
        if cache is not None:
            cache[self.areas] = (window, self.weight), pieces
        return lambda rng, population, n: pieces.scatter(rng, n)

    def _triangles(self, window: Window) -> Pieces:
        sheet = open_source(self.areas.table if isinstance(self.areas, AreaData) else self.areas, "areas table")
        if sheet.geometry is None:
            raise DataError(f"{sheet.label} has no polygons to draw points in. Give it a geometry.")
        column = sheet.find("population", self.weight)
        if column is None or sheet.frame[column].isna().all():
            raise DataError(f"{sheet.label} has no population. Name a column with weight=. {sheet.choices()}")
        weights = sheet.numbers(column, negative=False)
        polygons = shapely.make_valid(window.shapes_to_plane(sheet.geometry), method="structure")
        sheet.refuse(~(shapely.area(polygons) > 0), None, "the shape is not a polygon", "Give every area a polygon.")
        pieces = Pieces.of_polygons(_clipped(polygons, window), weights / shapely.area(polygons))
        if not pieces.weight:
            raise DataError("No populated area overlaps the window. Check that both are in the same coordinates.")
        return pieces

    def describe(self, unit: str) -> str:
        return f"from given areas in proportion to {self.weight or 'population'}, and uniformly within each"


def _clipped(polygons: np.ndarray, window: Window) -> np.ndarray:
    crossing = np.ones(len(polygons), bool)
    if len(polygons) > _MANY_AREAS:  # cutting each by an intricate border would take minutes
        crossing[shapely.STRtree(polygons).query(shapely.from_wkb(window.polygon.wkb), "contains_properly")] = False
    clipped = polygons.copy()
    clipped[crossing] = shapely.intersection(polygons[crossing], window.polygon)
    return clipped


def _noise(sigma: float, unit: str) -> str:
    return f"moved by normal noise with a standard deviation of {number(sigma)} {unit}"


def _as_lines(lines: Any) -> gpd.GeoSeries:
    if isinstance(lines, shapely.Geometry):
        shapes = gpd.GeoSeries([lines])
    elif isinstance(lines, list | tuple | np.ndarray):
        one_line = len(lines) and not isinstance(lines[0], shapely.Geometry) and np.ndim(lines[0]) == 1
        listed = [lines] if one_line else lines
        try:
            shapes = gpd.GeoSeries([s if isinstance(s, shapely.Geometry) else shapely.LineString(s) for s in listed])
        except (TypeError, ValueError, shapely.errors.GEOSException) as error:
            raise DataError("AlongLines needs lines of two or more (x, y) points each.") from error
    else:
        shapes = open_source(lines, "lines table").geometry
    if shapes is None or not (is_line := shapely.get_dimensions(shapes.to_numpy()) == 1).all():
        others = "no shapes" if shapes is None else f"{counted((~is_line).sum(), 'shape')} of another kind"
        raise DataError(f"AlongLines needs lines, and was given {others}. For polygons, pass their .boundary.")
    return shapes
