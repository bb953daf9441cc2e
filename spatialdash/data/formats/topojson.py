"""The shapes of a TopoJSON topology, which stores each border once as an arc."""

from typing import Any

import numpy as np
import shapely

from ..limits import limits

_BYTES_PER_CORNER = 32


def shapes_of(geometries: list[dict[str, Any]], topology: dict[str, Any], name: str) -> list[shapely.Geometry | None]:
    """A shape for each of the topology's `geometries`."""
    lengths = list(map(len, topology.get("arcs", ())))
    limits.check("unpacked_mb", _BYTES_PER_CORNER * _n_corners(geometries, lengths) / 1e6, name)
    transform = topology.get("transform")

    def placed(positions: list[list[float]], *, as_steps: bool = False) -> np.ndarray:
        xy = np.array([position[:2] for position in positions], float).reshape(-1, 2)
        if not transform:
            return xy
        return (xy.cumsum(axis=0) if as_steps else xy) * transform["scale"][:2] + transform["translate"][:2]

    arcs = [placed(arc, as_steps=True) for arc in topology.get("arcs", ())]

    def line(numbers: list[int]) -> np.ndarray:
        # A negative number means an arc backwards. Each arc starts where the one before it ends.
        first, *others = (arcs[k] if k >= 0 else arcs[~k][::-1] for k in numbers)
        return np.concatenate([first, *(arc[1:] for arc in others)])

    def polygon(rings: list[list[int]]) -> shapely.Polygon:
        # Quantization can shrink a ring to fewer corners than a ring must have.
        lines = [np.concatenate([xy, *[xy[:1]] * (4 - len(xy))]) for xy in map(line, filter(None, rings))]
        return shapely.Polygon(lines[0], lines[1:]) if lines else shapely.Polygon()

    def shape(geometry: dict[str, Any]) -> shapely.Geometry | None:
        match geometry.get("type"):
            case None:
                return None
            case "Point":
                return shapely.Point(placed([geometry["coordinates"]])[0])
            case "MultiPoint":
                return shapely.MultiPoint(placed(geometry["coordinates"]))
            case "LineString":
                return shapely.LineString(line(geometry["arcs"]))
            case "MultiLineString":
                return shapely.MultiLineString(list(map(line, geometry["arcs"])))
            case "Polygon":
                return polygon(geometry["arcs"])
            case "MultiPolygon":
                return shapely.MultiPolygon(list(map(polygon, geometry["arcs"])))
            case "GeometryCollection":
                return shapely.GeometryCollection([part for part in map(shape, geometry["geometries"]) if part])
        raise ValueError(f"there is no type of shape {geometry['type']!r}")

    return list(map(shape, geometries))


def _n_corners(item: Any, lengths: list[int]) -> int:
    """Count the vertices that the shapes will have. An arc counts each time that it is used."""
    if isinstance(item, dict):
        return _n_corners([item.get("arcs") or [], item.get("geometries") or []], lengths)
    if isinstance(item, list):
        return sum(_n_corners(part, lengths) for part in item)
    return lengths[item if item >= 0 else ~item]
