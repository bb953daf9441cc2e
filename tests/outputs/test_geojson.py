"""Saved maps follow RFC 7946."""

import json

import geopandas as gpd
import numpy as np
import pytest
import shapely

import spatialdash as sd


def saved_shapes(result, path):
    saved = json.loads(result.save(path).read_text())
    assert set(saved) == {"type", "features"}
    return np.array([shapely.geometry.shape(feature["geometry"]) for feature in saved["features"]])


def test_outer_rings_run_counterclockwise(new_york, tmp_path):
    shapes = saved_shapes(sd.DiseaseMap(new_york).run(), tmp_path / "map.geojson")
    assert shapely.is_ccw(shapely.get_exterior_ring(shapely.get_parts(shapes))).all()
    assert shapely.area(shapes).sum() == pytest.approx(shapely.area(new_york.table.to_crs(4326).geometry).sum())


@pytest.mark.parametrize("in_degrees", [False, True])
def test_a_cluster_on_the_180th_meridian_is_no_band_around_the_globe(tmp_path, in_degrees):
    west = np.arange(-5, 4) * 20_000 + 10_000 * (not in_degrees)
    plane = "+proj=laea +lat_0=-17 +lon_0=180"
    squares = gpd.GeoSeries(shapely.box(west + 1, 0, west + 19_999, 20_000), crs=plane)
    table = gpd.GeoDataFrame({"cases": [5, 5, 5, 5, 40, 40, 5, 5, 5], "population": 1000}, geometry=squares)
    areas = sd.read_areas(table.to_crs(4326) if in_degrees else table)
    result = sd.Scan(areas, n_simulations=19, checks=False).run()
    assert shapely.area(saved_shapes(result, tmp_path / "map.geojson")).max() < 0.05
    cluster = gpd.read_file(result.save(tmp_path / "map.gpkg"), layer="clusters").geometry[0]
    assert cluster.area < (0.1 if in_degrees else 1e9)
