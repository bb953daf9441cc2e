import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialdash as sd
from spatialdash.data.boundaries import boundaries
from spatialdash.data.towns import ANONYMOUS_TOWN, NearestTowns, town_near, towns


def on(geometry, ids):
    with pytest.warns(sd.DataWarning, match="no row of counts"):
        return sd.read_areas(pd.DataFrame({"id": ids, "cases": 5, "population": 1000}), geometry=geometry)


def test_a_cluster_is_named_after_its_largest_town(new_york):
    result = sd.Scan(new_york, fractpop=0.15, n_simulations=99, checks=False).run()
    assert list(result.clusters["place"][:4]) == ["Binghamton", "Cortland", "Syracuse", "Auburn"]


def test_a_country_is_not_named_after_a_city_over_its_border():
    assert list(on("countries", ["COG", "COD"]).places([["COG"], ["COD", "COG"]])) == ["Brazzaville", "Kinshasa"]
    assert list(on("countries", ["COG", "GAB"]).places([["COG"], ["GAB"]])) == ["Brazzaville", "Libreville"]


def test_a_region_includes_its_town_and_a_small_cluster_is_near_it():
    counties = on("us_counties", ["17031", "17113", "36007"])
    assert counties.is_region(["17031", "17113"])
    assert not counties.is_region(["36007"])


def test_there_is_no_name_without_a_coordinate_system_or_far_from_any_town():
    table = pd.DataFrame({"id": ["a", "b"], "cases": [9, 1], "population": 100, "x": [-76.0, -75.0], "y": 42.0})
    assert list(sd.read_areas(table, x="x", y="y").places([["a"]])) == [""]
    assert town_near(-140, -40, 4326) == ""


def test_people_are_named_only_after_a_town_that_identifies_nobody():
    hamlet = towns().query("name == 'Cooperstown' and region == 'US-NY'").iloc[0]
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal([hamlet["lon"], hamlet["lat"]], 0.1, (200, 2)), columns=["lon", "lat"])
    table["group"] = np.where(np.hypot(table["lon"] - hamlet["lon"], table["lat"] - hamlet["lat"]) < 0.04, 1, 0)
    with pytest.warns(sd.DataWarning, match="convex hull"):
        result = sd.Scan(sd.read_points(table, group="group"), n_simulations=99).run()
    large = set(towns().query(f"population >= {ANONYMOUS_TOWN}")["name"])
    assert result.clusters["significant"][0]
    assert set(result.clusters["place"]) <= large | {""}
    assert "Cooperstown" not in result.summary


@pytest.fixture(scope="module")
def states():
    shapes = boundaries("us_states").geometry
    return shapes, NearestTowns(shapes)


@settings(max_examples=15)
@given(rows=st.sets(st.integers(0, 50), min_size=1, max_size=4))
def test_no_town_inside_a_group_is_larger_than_the_one_that_names_it(states, rows):
    shapes, nearest = states
    table = towns()[:20_000]
    inside = table[shapely.intersects_xy(shapely.union_all(shapes[list(rows)]), table["lon"], table["lat"])]
    (name,) = nearest.of(np.array(list(rows)), np.array([len(rows)]))
    assert table["population"][table["name"] == name].max() >= inside["population"].max()


def test_a_projected_map_gets_the_same_names(new_york):
    shapes = new_york.table.geometry
    rows, sizes = np.arange(len(shapes)), np.ones(len(shapes), int)
    in_feet = gpd.GeoSeries(shapes.to_crs(2261))
    assert list(NearestTowns(shapes).of(rows, sizes)) == list(NearestTowns(in_feet).of(rows, sizes))
