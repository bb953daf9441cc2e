"""The boundaries that come with the package."""

from pathlib import Path

import numpy as np
import pytest
import shapely

import spatialdash as sd
from spatialdash.data.boundaries import CREDITS, NAMES, boundaries
from spatialdash.data.formats.files import open_source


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
