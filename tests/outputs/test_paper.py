"""Rates, profiles, figures, tables and map files for a paper."""

from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.image import imread
from scipy.stats import chi2

import spatialdash as sd
from spatialdash.models.results import report_of

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")


@pytest.fixture(scope="module")
def lung():
    return sd.datasets.synthetic_cancer_registry().select(site="Lung")


@pytest.fixture(scope="module")
def scan(lung):
    return sd.Scan(lung, analysis="spatial", fractpop=0.1, n_simulations=99, checks=False).run()


@pytest.fixture(scope="module")
def rows():
    table = pd.DataFrame({"id": list("ABC"), "name": ["=1+1", "<b>", "C"], "x": [0, 1, 2], "y": [0, 2, 1]})
    table = table.merge(pd.DataFrame({"year": range(2010, 2014), "cases": [100, 110, 121, 133.1]}), "cross")
    return table.assign(population=100_000)


def test_rates_and_a_trend_are_those_worked_by_hand(rows):
    areas = sd.read_areas(rows, time="year")
    first = areas.rates(by="period").iloc[0]
    limits = chi2.ppf([0.025, 0.975], [600, 602]) / 6
    np.testing.assert_allclose(first[["rate", "rate_low", "rate_high"]].astype(float), [100, *limits])
    assert areas.trend()["percent_change"] == pytest.approx(10)


def test_a_small_count_cannot_be_had_from_the_other_rates(lung):
    young = lung.select(period=2020).rates(by="age", suppress=50)
    assert not young["cases"].between(1, 49).any()
    assert young["cases"].isna().sum() == young["rate"].isna().sum() >= 2


def test_a_clusters_profile_and_size_are_those_of_its_areas(scan):
    areas, cluster = scan.areas, scan.clusters.iloc[0]
    inside = areas["id"].isin(cluster["areas"])
    means = [np.average(own["poverty"], weights=own["population"]) for own in (areas[inside], areas[~inside])]
    profile = scan.profile(["poverty"])
    assert list(profile.index) == [1, "rest"]
    np.testing.assert_allclose(profile["poverty"], means)
    assert profile["n_not_high"][1] == (areas["smr"][inside] <= 1).sum()
    assert cluster["rate"] == pytest.approx(1e5 * cluster["cases"] / cluster["population"])
    assert scan.with_suppression(5).profile(["poverty"])[["poverty", "n_not_high"]].isna().all(axis=None)


def test_a_figure_takes_the_users_axes_colors_and_label(scan):
    ax = Figure().add_subplot()
    assert scan.figure(ax, cmap=["#000000", "#ffff00"], breaks=[1], label="Ratio", towns=False) is ax
    (colored,) = (own for own in ax.collections if own.get_array() is not None)
    assert [to_hex(color) for color in colored.cmap.colors] == ["#000000", "#ffff00"]
    assert (ax.get_title(), ax.figure.axes[1].get_xlabel()) == ("", "Ratio")
    assert "Cortland" not in [text.get_text() for text in ax.texts]


def test_a_figure_is_saved_at_a_columns_width_with_what_was_counted(scan, tmp_path):
    assert imread(scan.save(tmp_path / "map.png", width=2)).shape[1] == 1200
    assert "site is Lung" in scan.save(tmp_path / "map.svg").read_text(encoding="utf-8")
    assert scan.save(tmp_path / "map.pdf").read_bytes().startswith(b"%PDF")


def test_each_period_gets_a_map_on_one_scale(rows):
    result = sd.DiseaseMap(sd.read_areas(rows, time="year"), over_time=True).run()
    axes = result.figure((figure := Figure()).subplots(2, 2), period="each")
    assert [ax.get_title() for ax in axes] == ["2010", "2011", "2012", "2013"]
    assert len(figure.axes) == 5
    with pytest.raises(sd.DataError, match="no period 1999"):
        result.figure(Figure().add_subplot(), period=1999)


def test_every_map_finds_a_period_in_the_same_way(rows):
    data = sd.read_areas(rows, time="year")
    scan = sd.Scan(data, analysis="space_time", n_simulations=0).run()
    for result in scan, sd.DiseaseMap(data, over_time=True).run():
        for period in 2011, "2011", "2011-06-30":
            assert report_of(result).period_named(period) == 2011
        assert result.plot(period="2011-06-30")
        for period in 1999, "soon":
            with pytest.raises(sd.DataError, match=f"no period {period}. They are 2010"):
                result.plot(period=period)


def test_a_workbook_has_every_row_and_no_formula(rows, tmp_path):
    result = sd.DiseaseMap(sd.read_areas(rows, time="year")).run()
    book = openpyxl.load_workbook(result.save(tmp_path / "table.xlsx"))
    assert list(book["Table"].values) == [tuple(result.formatted()), *result.formatted().itertuples(index=False)]
    assert (book["Table"]["A2"].value[:4], book["Table"]["A2"].data_type) == ("=1+1", "s")


def test_kml_and_shapefiles_hold_the_map_and_no_small_count(scan, tmp_path):
    kml = ElementTree.parse(scan.save(tmp_path / "map.kml", suppress=5))
    assert "Cluster 1" in [name.text for name in kml.iterfind(".//{*}Placemark/{*}name")]
    counts = {value.text for value in kml.iterfind(".//{*}Data[@name='cases']/{*}value")}
    assert "172" in counts
    assert counts.isdisjoint("1234")
    areas = gpd.read_file(f"{scan.save(tmp_path / 'map.zip', suppress=5)}!areas.shp")
    assert list(areas["id"]) == list(scan.areas["id"])
    assert not areas["cases"].between(1, 4).any()
