import base64
import io
import re

import holoviews as hv
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from matplotlib.colors import to_rgb
from matplotlib.image import imread

import spatialdash as sd
from spatialdash.data.boundaries import boundaries
from spatialdash.data.errors import Remark
from spatialdash.outputs.insets import on_earth, placed
from spatialdash.outputs.scales import CASE, MISSING
from spatialdash.views.maps.areas import AreaMap
from spatialdash.views.maps.streets import tile_address, tiles
from spatialdash.views.parts.finding import notes

ANCHORAGE, HONOLULU, DENVER = (-149.9, 61.22), (-157.86, 21.31), (-104.98, 39.74)


def states(ids=None):
    ids = list(boundaries("us_states")["id"]) if ids is None else ids
    return sd.read_areas(pd.DataFrame({"id": ids, "cases": 50, "population": 1000}), geometry="us_states")


@pytest.fixture(scope="module")
def country():
    return AreaMap(states())


def test_the_distant_states_are_drawn_in_insets_that_cover_no_other(country):
    frames = {inset.name: shapely.box(*inset.frame) for inset in country.insets}
    for name, id in (("Alaska", "02"), ("Hawaii", "15"), ("Puerto Rico", "72")):
        assert frames[name].contains(country.shapes[country.row[id]])
        assert country.shapes.intersects(frames[name]).sum() == (2 if id == "72" else 1)  # with the Virgin Islands
    with pytest.warns(sd.DataWarning, match="no row of counts"):
        assert not AreaMap(states(["02", "53", "41"])).insets


@pytest.mark.parametrize(("place", "id"), [(ANCHORAGE, "02"), (HONOLULU, "15"), (DENVER, "08")])
def test_a_click_in_an_inset_is_a_place_on_the_earth(country, place, id):
    x, y = placed(*np.array([place]).T, country.shapes.crs, country.insets)[:, 0]
    assert country.at(x, y) == country.row[id]
    back = on_earth(x, y, country.shapes.crs, country.insets).to_crs(4326)
    assert (back.x[0], back.y[0]) == pytest.approx(place)


def test_no_statistic_and_no_saved_shape_sees_an_inset(tmp_path):
    data = states()
    result = sd.Stone(data, source="02", n_simulations=99, checks=False).run()
    result.plot()
    result.report(tmp_path / "report.html")
    assert result.areas.geometry.geom_equals(data.table.geometry).all()
    alaska = result.areas.set_index("id").to_crs(4326).geometry["02"]
    assert alaska.contains(shapely.Point(-150, 65))


def test_a_plot_has_its_water_and_towns(new_york):
    figure = hv.render(sd.DiseaseMap(new_york).run().plot())
    assert {"Syracuse", "Binghamton", "Ithaca"} <= set(figure.select_one({"name": "towns"}).data["text"])
    assert figure.select_one({"name": "water"}).data["xs"]
    assert "GeoNames" in figure.select_one({"name": "credit"}).text


def test_a_world_map_can_label_cities_that_have_many_districts():
    table = pd.DataFrame({"id": boundaries("countries")["id"], "cases": 5, "population": 1000})
    context = AreaMap(sd.read_areas(table, geometry="countries")).canvas.context
    assert {"London", "Moscow", "New York City", "São Paulo", "Tokyo"} <= set(context.labels["name"])


def test_printed_town_names_do_not_collide(country):
    context = country.canvas.context
    shown = context.labels_in(context.bounds, 500, np.empty((0, 2)))
    per_point = (context.bounds[2] - context.bounds[0]) / 500
    x, y = shown["x"] / per_point + shown["dx"], shown["y"] / per_point + shown["dy"]
    wide = 1.8 * shown["name"].str.len()
    boxes = shapely.box(x - wide, y - 3.5, x + wide, y + 3.5)
    assert {"New York City", "Los Angeles", "Chicago"} <= set(shown["name"])
    assert shapely.union_all(boxes).area == pytest.approx(shapely.area(boxes).sum())


@pytest.mark.parametrize(
    ("typed", "found"),
    [("denver", "Denver, CO"), ("Portland, ME", "Portland, ME"), ("canon city", "Cañon City, CO"), ("08", "Colorado")],
)
def test_a_place_is_found_however_its_name_is_typed(country, typed, found):
    assert country.canvas.finder.find(typed).name.startswith(found)


@pytest.mark.parametrize("typed", ["Atlantis Deep", "(", " "])
def test_an_unknown_place_is_not_found(country, typed):
    assert country.canvas.finder.find(typed) is None


@pytest.mark.parametrize(
    ("setting", "address"),
    [("off", None), ("", None), ("https://tiles.example", None), ("/t/{Z}/{X}/{Y}.png", "/t/{z}/{x}/{y}.png")],
)
def test_only_an_address_template_allows_tiles(monkeypatch, setting, address):
    monkeypatch.setenv("SPATIALDASH_TILES", setting)
    assert tile_address() == address


def test_a_tile_lies_where_its_numbers_say():
    plane = pyproj.CRS(proj="aeqd", lon_0=-76, lat_0=42.5, datum="WGS84")
    found = pd.DataFrame(tiles("{z}/{x}/{y}", plane, (-20e3, -10e3, 20e3, 10e3)))
    z, column, row = np.array([url.split("/") for url in found["url"]], float).T
    lon, lat = 360 * (column + 0.5) / 2**z - 180, np.degrees(np.arctan(np.sinh(np.pi * (1 - (2 * row + 1) / 2**z))))
    np.testing.assert_allclose(found[["x", "y"]].T, placed(lon, lat, plane, ()), atol=1)
    covered = shapely.union_all(shapely.points(found[["x", "y"]])).buffer(found["size"][0] * 0.51, cap_style="square")
    assert covered.contains(shapely.box(-20e3, -10e3, 20e3, 10e3))


def test_how_a_file_was_read_folds_into_one_line_and_stays_text():
    markup = notes([Remark("<b>a.csv</b> is in cp1252."), Remark("Totals were left out."), "Cases are missing."], {})
    shown, folded = markup.split("<details")
    assert (shown.count("warning"), "Cases are missing." in shown) == (1, True)
    assert "2 notes" in folded
    assert "&lt;b&gt;a.csv" in folded


def close_ups(result, folder, **options):
    page = result.report(folder / "report.html", **options).read_text(encoding="utf-8")
    found = re.findall(r'alt="Cluster \d+[^"]*" src="data:image/png;base64,([^"]+)', page)
    return [imread(io.BytesIO(base64.b64decode(png)))[..., :3] for png in found]


def pixels_of(color, image):
    return int((np.abs(image - to_rgb(color)).max(axis=2) < 0.004).sum())


def test_a_close_up_hides_suppressed_areas(new_york, tmp_path):
    result = sd.Scan(new_york, fractpop=0.15, alpha=0.1, checks=False).run()
    plain, suppressed = (close_ups(shown, tmp_path) for shown in (result, result.with_suppression(5)))
    assert len(plain) == len(suppressed) == result.clusters["significant"].sum() == 2
    assert pixels_of(MISSING, plain[0]) < 100 < 10_000 < pixels_of(MISSING, suppressed[0])


def test_a_close_up_shows_where_cases_live_only_if_asked(tmp_path):
    result = sd.Scan(sd.datasets.synthetic_points(), fractpop=0.1, n_simulations=99).run()
    assert pixels_of(CASE, close_ups(result, tmp_path)[0]) == 0
    assert pixels_of(CASE, close_ups(result, tmp_path, case_locations=True)[0]) > 100
