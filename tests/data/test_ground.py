"""Distances are those on the ground, whatever the coordinate system."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import slow

import spatialdash as sd

FEET = 1200 / 3937
SPHERE = pyproj.Geod(a=6_371_008.8, f=0)


def tracts(crs):
    return sd.read_areas(sd.datasets.new_york().table.drop(columns=["x", "y"]).to_crs(crs))


def world(n=150):
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(-177, 177, n), np.degrees(np.arcsin(rng.uniform(-0.9, 0.95, n)))
    return pd.DataFrame({"lon": lon, "lat": lat, "cases": rng.poisson(20, n), "population": 1000})


def great_circles(table):
    ends = np.broadcast_arrays(*(table[[axis]].to_numpy() for axis in ("lon", "lat")), table["lon"], table["lat"])
    return SPHERE.inv(*ends)[2]


@pytest.mark.parametrize(("crs", "unit", "radius"), [(3857, "m", 5000), (2261, "ft", 5000 / FEET), (4326, "m", 5000)])
def test_a_radius_is_the_same_length_in_any_coordinate_system(crs, unit, radius):
    areas, true = tracts(crs), tracts(32618)
    assert areas.distance_unit == unit
    for model, settings in ((sd.Scan, {}), (sd.GLMDetection, {}), (sd.Stone, {"source": "36007000100"})):
        ours, theirs = (
            slow.quietly(model(data, radius=length, n_simulations=0, **settings))
            for data, length in ((areas, radius), (true, 5000))
        )
        assert set(ours.clusters["areas"][0]) == set(theirs.clusters["areas"][0])
        assert f"within {radius:g} {unit}" in ours.methods
    ours, theirs = (
        slow.quietly(sd.Tango(data, kappa=k, n_simulations=0)) for data, k in ((areas, radius), (true, 5e3))
    )
    assert ours.statistic == pytest.approx(theirs.statistic, rel=0.002)


def test_a_source_and_a_grid_in_web_mercator_are_placed_on_the_ground():
    areas, true = tracts(3857), tracts(32618)
    ours, theirs = (slow.quietly(sd.Stone(data, source=tuple(data.xy[0]), n_simulations=0)) for data in (areas, true))
    np.testing.assert_allclose(ours.profile["distance"], theirs.profile["distance"], rtol=0.002, atol=20)
    ours, theirs = (slow.quietly(sd.GLMDetection(data, step=8000, n_simulations=0)) for data in (areas, true))
    assert len(ours.centers) == pytest.approx(len(theirs.centers), rel=0.1)


@pytest.mark.parametrize("form", ["points", "polygons", "both", "mercator"])
def test_on_a_world_map_each_place_has_its_true_nearest_neighbors(form):
    table = world()
    x, y = table["lon"], table["lat"]
    shapes = gpd.GeoDataFrame(table, geometry=shapely.box(x - 0.1, y - 0.1, x + 0.1, y + 0.1), crs=4326)
    alone = shapes.drop(columns=["lon", "lat"])
    areas = sd.read_areas({"points": table, "both": shapes, "polygons": alone, "mercator": alone.to_crs(3857)}[form])
    zones = sd.zones(areas, fractpop=0.1).query("n_areas == 11")
    distances = great_circles(table)
    assert [set(map(int, ids)) for ids in zones["areas"]] == list(map(set, distances.argsort()[:, :11]))
    np.testing.assert_allclose(zones["radius"], np.sort(distances)[:, 10], rtol=1e-3)
    assert len(sd.zones(areas, radius=2e6)) == (distances <= 2e6).sum()


def test_tango_weighs_by_great_circles_and_says_so():
    table = world()
    result = sd.Tango(sd.read_areas(table), kappa=3e6, n_simulations=0).run()
    excess = table["cases"] / table["cases"].sum() - 1 / len(table)
    assert result.statistic == pytest.approx(excess @ np.exp(-great_circles(table) / 3e6) @ excess)
    assert "great-circle" in result.methods


def test_a_country_on_both_sides_of_the_180th_meridian_lies_between_them():
    islands = shapely.MultiPolygon([shapely.box(178, -18, 180, -16), shapely.box(-180, -18, -178, -16)])
    shapes = [islands, shapely.box(0, 40, 2, 42), shapely.Point(20, 50), shapely.box(10, 50, 12, 52)]
    areas = sd.read_areas(gpd.GeoDataFrame({"cases": 5, "population": 9}, range(4), geometry=shapes, crs=4326))
    true = areas.ground.locate(gpd.GeoSeries.from_xy([180, 1, 20, 11], [-17, 41, 50, 51], crs=4326))
    assert areas.ground.between(areas.ground.places, true).max() < 2000


def test_areas_touch_across_the_180th_meridian():
    boxes = [shapely.box(west, 0, west + 1, 1) for west in (178, 179, -180, -179)]
    table = gpd.GeoDataFrame({"id": list("abcd"), "cases": 1, "population": 100}, geometry=boxes, crs=4326)
    assert sd.read_areas(table).neighbors == {"a": ["b"], "b": ["a", "c"], "c": ["b", "d"], "d": ["c"]}
