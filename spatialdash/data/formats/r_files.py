"""Reading R's saved data frames, and polygons from the R package sp."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...runtime.quiet import ignoring_warnings


def read_r(path: Path) -> dict[str, Any]:
    import rdata  # imported here, as only the downloaded data sets need it

    constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, "data.frame": _frame}
    with ignoring_warnings("Missing constructor|Unknown encoding"):  # sp's classes stay namespaces
        return rdata.read_rda(path, constructor_dict=constructors)


def polygons(spatial: Any, crs: Any = None) -> gpd.GeoDataFrame:
    """The areas of a SpatialPolygons object, with sp's label point of each as `x` and `y`."""
    x, y = np.transpose([area.labpt for area in spatial.polygons])
    return gpd.GeoDataFrame({"x": x, "y": y}, geometry=[_shape(area.Polygons) for area in spatial.polygons], crs=crs)


def _frame(columns: dict[str, Any], attributes: Any) -> pd.DataFrame:
    # rdata's default constructor refuses a column that R stores as a one-column matrix.
    return pd.DataFrame({str(k): v if isinstance(v, pd.Categorical) else np.ravel(v) for k, v in columns.items()})


def _shape(rings: list[Any]) -> shapely.Geometry:
    shape = shapely.Polygon()
    for ring in sorted(rings, key=lambda ring: -ring.area[0]):  # so that an island in a lake comes after the lake
        part = shapely.make_valid(shapely.Polygon(np.asarray(ring.coords)), method="structure", keep_collapsed=False)
        shape = shape.difference(part) if ring.hole[0] else shape.union(part)
    return shape
