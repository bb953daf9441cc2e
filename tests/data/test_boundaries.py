"""The boundaries that come with the package, and the maps of them."""

from pathlib import Path

import geopandas as gpd
import holoviews as hv
import numpy as np
import pytest
import shapely
from bokeh.events import Tap
from bokeh.models import ScaleBar

import spatialdash as sd
from spatialdash.data.boundaries import CREDITS, NAMES, boundaries
from spatialdash.data.formats.files import open_source
from spatialdash.models.results import report_of
from spatialdash.outputs.shapes import crosses_180, is_world_map, projected
from spatialdash.views.maps.areas import AreaMap


def square_km(shapes):
    return shapes.to_crs("EPSG:6933").area / 1e6


@pytest.mark.parametrize(("name", "n"), [("us_counties", 3248), ("us_states", 56), ("countries", 249)])
def test_every_shape_is_sound_and_has_its_own_id_and_name(name, n):
    shapes = boundaries(name)
    assert len(shapes) == shapes["id"].nunique() == shapes["name"].nunique() == n
    assert shapes.crs.to_epsg() == 4326
    assert shapes.is_valid.all()
    assert (square_km(shapes) > 0).all()
    assert ("replaces" in shapes) == (name == "us_counties")
    assert CREDITS[name].startswith("Boundaries: ")


def test_zip_codes_are_points_with_five_digit_ids():
    points = boundaries("us_zips").set_index("id").geometry
    assert len(points) == points.index.nunique() == 33_791
    assert points.index.str.fullmatch(r"\d{5}").all()
    assert (points["02138"].x, points["02138"].y) == pytest.approx((-71.13, 42.38), abs=0.01)
    assert "Census Bureau" in CREDITS["us_zips"]


def test_either_set_of_counties_covers_the_same_land_once():
    counties = boundaries("us_counties").set_index("id")
    older = sorted({key for keys in counties["replaces"] if keys for key in keys.split(",")})
    assert [key for key in older if key[:2] != "09"] == ["02261", "02270", "12025", "46113", "51515"]
    assert sum(key[:2] == "09" for key in older) == 8
    assert (counties["replaces"].filter(regex="^091") != "").sum() == 9
    now, before = counties.drop(older), counties[counties["replaces"] == ""]
    assert shapely.coverage_is_valid(now.geometry.to_numpy())
    assert shapely.coverage_is_valid(before.geometry.to_numpy())
    assert now.drop("51019").union_all().equals(before.drop("51515").union_all())
    assert counties.geometry["51019"].contains(counties.geometry["51515"])


@pytest.mark.parametrize(
    ("name", "lon", "lat", "ids"),
    [
        ("us_counties", -72.68, 41.76, ["09003", "09110"]),  # Hartford
        ("us_counties", -73.04, 41.56, ["09009", "09140"]),  # Waterbury
        ("us_counties", -77.172, 38.885, ["51610"]),  # Falls Church
        ("us_counties", 173.0, 52.9, ["02016"]),  # Attu
        ("countries", -175, 67, ["RUS"]),
        ("countries", 178, -17.8, ["FJI"]),
        ("countries", -53, 4, ["GUF"]),
        ("countries", 21, 42.6, ["XKX"]),
        ("countries", 0, -85, ["ATA"]),
        ("countries", 0, 67, []),
        ("countries", 0, -16.5, []),
    ],
)
def test_known_places_lie_in_their_shapes(name, lon, lat, ids):
    shapes = boundaries(name)
    assert shapes["id"][shapes.contains(shapely.Point(lon, lat))].tolist() == ids


def test_neighbors_touch():
    for name, key, neighbors in [
        ("us_counties", "51610", ["51013", "51059"]),
        ("us_states", "09", ["25", "36", "44"]),
        ("countries", "CHE", ["AUT", "DEU", "FRA", "ITA", "LIE"]),
    ]:
        shapes = boundaries(name).set_index("id").geometry
        assert shapes.index[shapes.touches(shapes[key])].tolist() == neighbors


def test_countries_have_their_codes_and_their_size():
    countries = boundaries("countries").set_index("id")
    assert countries.loc[["NAM", "AUS", "XKX"], ["iso2", "iso_numeric"]].to_numpy().tolist() == [
        ["NA", "516"],
        ["AU", "036"],
        ["XK", ""],
    ]
    assert {"MLT", "SGP", "TUV"} <= set(countries.index)
    assert np.allclose(square_km(countries)[["RUS", "FJI", "FRA"]], [17_000_000, 18_300, 550_000], rtol=0.05)


def test_a_name_opens_a_fresh_copy_unless_a_file_has_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    open_source("us_states").frame["postal"] = ""
    sheet = open_source("us_states")
    assert (sheet.label, sheet.frame["postal"][1]) == ("us_states", "AL")
    Path("us_states").touch()
    with pytest.raises(sd.DataError, match="us_states is not a"):
        open_source("us_states")
    with pytest.raises(sd.DataError, match=NAMES[0]):
        boundaries("counties")


@pytest.fixture(scope="module")
def world():
    countries = boundaries("countries")[["id", "geometry"]]
    hot = countries["id"].isin(["FJI", "TON", "WLF"])
    return sd.read_areas(countries.assign(population=1000, cases=np.where(hot, 200, 50)))


@pytest.mark.parametrize(
    ("name", "ids", "is_world", "torn"),
    [
        ("countries", ".", True, True),
        ("countries", "AUS|NZL|FJI|JPN|CHL|PER|USA", True, True),
        ("countries", "FRA|DEU|ESP|FIN", False, False),
        ("us_counties", ".", False, True),
        ("us_states", "^0[4-9]|^[1-5]", False, False),
    ],
)
def test_only_a_map_of_much_of_the_globe_is_a_world_map(name, ids, is_world, torn):
    shapes = boundaries(name).loc[lambda frame: frame["id"].str.contains(ids)].geometry
    drawn = projected(shapes)
    assert (is_world_map(drawn.crs), crosses_180(drawn)) == (is_world, torn)
    if is_world:  # the projection keeps areas, unless a shape is smeared across the map
        assert np.allclose(drawn.area / 1e6, square_km(shapes), rtol=0.02)


def test_a_shape_across_the_edge_of_a_world_map_is_cut():
    boxes = gpd.GeoSeries([shapely.box(west, 0, west + 20, 10) for west in (-100, -10, 80, 170)], crs=4326)
    drawn = projected(boxes)
    assert np.allclose(drawn.area, drawn.area[0], rtol=1e-3)
    assert len(drawn[3].geoms) == 2


def test_a_world_map_has_no_scale_bar_and_its_clicks_find_their_place(world):
    area_map, chosen = AreaMap(world), []
    layer = area_map.colored(world.column("cases"), {}, "Cases")["areas"]
    options = area_map.canvas.live_options(area_map.on_place(chosen.append))
    options.pop("canvas", None)  # it is for the page, and is not an option of HoloViews
    figure = hv.render(hv.Overlay([layer.stand_in()]).opts(**options, backend="bokeh"), backend="bokeh")
    assert not list(figure.select(ScaleBar))
    x, y = gpd.GeoSeries.from_xy([-175], [67], crs=4326).to_crs(area_map.shapes.crs).get_coordinates().iloc[0]
    assert world.column("id")[area_map.at(x, y)] == "RUS"
    for beyond in (0, 1e6):  # the second is off the Earth
        figure._trigger_event(Tap(figure, x=x - beyond, y=y))
    (place,) = chosen
    assert np.allclose(place.to_crs(4326).get_coordinates(), [[-175, 67]])


def test_a_cluster_across_the_180th_meridian_is_saved_whole(world):
    result = sd.Scan(world, checks=False).run()
    assert sorted(result.clusters["areas"][0]) == ["FJI", "TON", "WLF"]
    outline = report_of(result).layers()["clusters"].geometry[:1]
    members = world.table[world.table["id"].isin(result.clusters["areas"][0])]
    assert members.representative_point().within(outline[0]).all()
    assert 1 < square_km(outline).sum() / square_km(members).sum() < 1.5
