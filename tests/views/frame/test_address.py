import geopandas as gpd
import pytest
import shapely
from test_contract import numbers

import spatialdash as sd
from spatialdash.projects.setting_texts import settings_in, texts_of
from spatialdash.sampling import Clustered, Disc, Fixed, Normal, Poisson, Uniform


def again(model, start):
    settings, refused = settings_in(start, texts_of(model, model.param))
    assert not refused
    return start.copy(**settings)


def test_every_setting_of_a_page_survives_its_address(new_york):
    place = gpd.GeoSeries.from_xy([-76], [42.2], crs=4326).to_crs(sd.data.projection.local_plane([-76.1234], [42.5678]))
    for model in (
        sd.Scan(new_york, direction="both", radius=9000.5, fractpops=[0.1], n_simulations=19),
        sd.GLMDetection(new_york, covariates=["PEXPOSURE"], centers=place, n_simulations=19),
        sd.Stone(new_york, source="36007014300", n_simulations=19),
    ):
        assert numbers(again(model, type(model)(new_york)).run()) == numbers(model.run())
    first = sd.datasets.fort_dodge().copy(n_simulations=5, resolution=24)
    moved = first.copy(
        window=sd.circle((3, 50), radius=5000),
        crs=None,
        cases=Disc([(3, 50)], radius=900, n=9) + Poisson(4),
        controls=Clustered(200, n_clusters=9, radius=900) + Uniform(50),
    )
    for study in (first.copy(cases=Normal(first.cases.centers, sigma=500, n=7)), moved):
        assert numbers(again(study, first).run()) == numbers(study.run())


def test_an_address_holds_no_data(new_york):
    study = sd.PowerStudy(shapely.box(0, 0, 9, 9), cases=Fixed([(1.25, 2)]), workers="tcp://127.0.0.1:0")
    texts = texts_of(study, study.param)
    assert (texts["cases"], "workers" in texts) == ("python", False)
    assert "areas" not in texts_of(sd.Scan(new_york), sd.Scan.param)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("workers", "tcp://127.0.0.1:0"),
        ("window", "district.gpkg"),
        ("crs", "+init=grids/own:1"),
        ("cases", '{"kind":"FromAreas","areas":"tracts.gpkg","n":5}'),
        ("cases", '{"kind":"Fixed","points":[[1,2]]}'),
        ("cases", '{"kind":"AlongLines","lines":"roads.gpkg","sigma":1,"n":5}'),
        ("cases", "python"),
        ("alpha", "NaN"),
        ("alpha", "[" * 5000),
        ("sede", "1"),
        ("crs", "[]"),
        ("window", '{"shapes":[],"crs":null}'),
    ],
    ids=lambda text: text[:20],
)
def test_an_address_cannot_name_a_file_or_a_host_or_a_bad_value(name, text):
    assert settings_in(sd.datasets.fort_dodge(), {name: text, "seed": "3"}) == ({"seed": 3}, [name])


def test_an_address_cannot_map_the_observed_cases_of_a_census(new_york):
    text = '{"kind":"FromAreas","areas":{"input":"census"},"n":5,"weight":"cases"}'
    study, inputs = sd.datasets.fort_dodge(), {"census": new_york}
    assert settings_in(study, {"cases": text}, inputs) == ({}, ["cases"])
    assert settings_in(study, {"cases": text.replace('"cases"', "null")}, inputs)[0]["cases"].areas is new_york


def test_a_design_too_large_for_memory_is_refused():
    with pytest.raises(sd.DataError, match="fewer people"):
        sd.datasets.fort_dodge().copy(controls=Uniform(200_000_000)).run()
