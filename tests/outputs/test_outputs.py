"""Saved files, reports, and suppression."""

import csv
import html
import re

import geopandas as gpd
import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import rasterio
import slow
from hypothesis import given
from hypothesis import strategies as st
from test_contract import assert_reports

import spatialdash as sd
from spatialdash.models.results import report_of
from spatialdash.stats.disclosure import protect

MARKUP = "<img src=x onerror=alert(1)>"


def study():
    return sd.datasets.fort_dodge().copy(n_simulations=25, resolution=32)


RESULTS = {
    "scan": lambda: sd.Scan(sd.datasets.north_carolina(), fractpop=0.1).run(),
    "no cluster": lambda: sd.Scan(slow.line_of_areas([1, 1, 1, 1])).run(),
    "in time": lambda: sd.GLMDetection(
        sd.datasets.synthetic_outbreak(), fractpop=0.03, max_duration=2, n_simulations=19
    ).run(),
    "permutation": lambda: sd.Scan(
        sd.datasets.synthetic_outbreak(), family="permutation", direction="both", prospective=True, n_simulations=19
    ).run(),
    "edges": lambda: sd.Scan(
        sd.datasets.north_carolina(), shape="ellipse", fractpop=0.05, n_redraws=20, fractpops=[0.1], n_simulations=19
    ).run(),
    "scan power": lambda: sd.ScanPower(sd.datasets.north_carolina(), n_simulations=20).run(),
    "besag newell": lambda: sd.BesagNewell(sd.datasets.north_carolina(), k=6).run(),
    "disease map": lambda: sd.DiseaseMap(sd.datasets.north_carolina()).run(),
    "bayes": lambda: slow.quietly(sd.BayesCluster(sd.datasets.north_carolina(), n_iterations=400)),
    "people": lambda: sd.Scan(sd.datasets.synthetic_points(), fractpop=0.06, n_simulations=19).run(),
    "risk": lambda: sd.RiskSurface(sd.datasets.synthetic_points(), n_simulations=19, resolution=32).run(),
    "power": lambda: study().run(),
    "sample size": lambda: study().sample_size(0.3, at=(400_800, 4_708_200), n_simulations=20),
}


@pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")
@pytest.mark.parametrize("name", ["no cluster", "permutation", "edges", "sample size"])
def test_an_unusual_result_saves_and_reports(tmp_path, name):
    result = RESULTS[name]()
    for suffix in report_of(result).formats():
        result.save(tmp_path / f"result{suffix}")
    assert len(pd.read_csv(tmp_path / "result.csv").columns) > 3
    first, second = gpd.read_file(tmp_path / "result.gpkg", layer=0), gpd.read_file(tmp_path / "result.geojson")
    assert len(first) == len(second) > 0
    assert_reports(result, tmp_path)


def test_saved_values_are_the_results(tmp_path):
    result = RESULTS["scan"]()
    table = pd.read_csv(result.save(tmp_path / "c.csv"), dtype={"center": str, "areas": str})
    pd.testing.assert_frame_equal(table.assign(areas=table["areas"].str.split("|")), result.clusters)
    layer = gpd.read_file(result.save(tmp_path / "m.gpkg"), layer="areas")
    assert (layer.crs, list(layer["id"]), list(layer["smr"])) == (
        4267,
        list(result.areas["id"]),
        list(result.areas["smr"]),
    )


def test_a_geotiff_has_each_value_in_its_place(tmp_path):
    result = RESULTS["power"]()
    peak = result.grid["log_rr_mean"].stack(cell=["x", "y"]).idxmax().item()
    with rasterio.open(result.save(tmp_path / "grid.tif")) as file:
        values = dict(zip(file.descriptions, next(file.sample([peak])), strict=True))
        assert file.crs.to_epsg() == 32615
    assert values["log_rr_mean"] == result.grid["log_rr_mean"].max()


def test_users_text_stays_text(tmp_path):
    columns = {"id": ["=1+1", "-5", "@x", MARKUP], "=SUM(A1)": [-1.5, 2, 3, 1], MARKUP: [1, 0, 0, 1]}
    result = sd.GLMDetection(slow.line_of_areas([1, 2, 1, 30], **columns), covariates=[MARKUP]).run()
    with result.save(tmp_path / "a.csv", table="areas").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [(row["id"], row["'=SUM(A1)"]) for row in rows[:3]] == [("'=1+1", "-1.5"), ("-5", "2.0"), ("'@x", "3.0")]
    page = result.report(tmp_path / "r.html", title=MARKUP).read_text(encoding="utf-8")
    assert MARKUP not in page
    assert page.count(html.escape(MARKUP)) > 4


def test_a_method_is_not_offered_as_a_table(tmp_path):
    with pytest.raises(ValueError, match=r"one of areas\.$"):
        RESULTS["scan power"]().save(tmp_path / "c.csv", table="curve")


def test_a_failed_save_leaves_the_earlier_file(tmp_path, monkeypatch):
    result, path = RESULTS["no cluster"](), tmp_path / "c.csv"
    path.write_text("earlier")
    monkeypatch.setattr("spatialdash.outputs.report.write_csv", lambda table, draft: draft.write_text("half") / 0)
    with pytest.raises(ZeroDivisionError):
        result.save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
    with pytest.raises(ValueError, match=r"saves as \.csv, \.gpkg, \.geojson"):
        result.save(tmp_path / "c.tif")


@given(st.lists(st.integers(0, 9), min_size=4, max_size=12).filter(lambda counts: sum(counts) > 20), st.booleans())
def test_no_published_total_gives_a_hidden_count_back(counts, wanted):
    counts = np.array(counts, float)
    clusters = [np.array([0]), np.array([1, 2])]
    hidden, withheld = protect(counts, 5, clusters, [wanted] * 2)
    assert hidden[(counts > 0) & (counts < 5)].all()
    public = [rows for rows, secret in zip(clusters, withheld, strict=True) if not secret]
    for rows in [*public, np.setdiff1d(np.arange(len(counts)), np.concatenate([[], *public]))]:
        assert hidden[rows].sum() != 1


@pytest.mark.parametrize("name", ["scan", "in time", "besag newell", "disease map", "bayes"])
def test_nothing_saved_or_hovered_holds_a_small_count_or_its_ratio(tmp_path, name):
    whole = RESULTS[name]()
    result, small = whole.with_suppression(5), whole.areas["cases"].between(1, 4)
    assert small.any()
    telling = [
        "cases",
        "smr",
        "smr_low",
        "residual",
        "rr_mean",
        "exceedance",
        "high",
        "relative_risk",
        "nonwhite_share",
    ]
    for table in (result.areas, gpd.read_file(whole.save(tmp_path / "m.gpkg", suppress=5), layer="areas")):
        assert table.filter(telling)[small].isna().all(axis=None)
        assert table["cases"][~table["suppressed"]].equals(whole.areas["cases"][~table["suppressed"]])
    for table in report_of(result).table_names():
        saved = pd.read_csv(result.save(tmp_path / "t.csv", table=table))
        assert "cases" not in saved or not saved["cases"].between(1, 4).any()
    drawn = hv.render(result.plot()).renderers[0].data_source.data
    assert set(np.array(drawn["hover_1"])[small]) == {"suppressed"}
    assert set(np.array(drawn["hover_3"])[small]) == {"–"}
    assert np.isnan(np.array(drawn["color"], float)[small]).all()


def test_a_small_cluster_is_reported_without_its_figures():
    areas = slow.line_of_areas([4, 0, 0, 0, 6, 7, 1, 5], [4, 200, 200, 200, 3600, 3600, 800, 3600])
    result = slow.quietly(sd.GLMDetection(areas, suppress=5))
    assert result.clusters.loc[0, ["cases", "relative_risk", "llr", "p_value", "coefficient", "p_nominal"]].isna().all()
    assert "with a suppressed count against" in result.finding
    assert result.candidates.empty
    with pytest.raises(sd.DataError, match="would reveal it"):
        result.refit([1])
    assert result.with_suppression(None).clusters["cases"][0] == 4


def test_what_suppression_cannot_cover_is_withheld_or_said():
    areas = slow.line_of_areas([4, 30, 9, 60, 2, 41, 25, 18])
    result = sd.BesagNewell(areas, k=4, suppress=5).run()
    assert (len(result.clusters), "Use larger ones" in result.summary) == (0, True)
    assert "replaced by shares of their published total" in sd.DiseaseMap(areas, suppress=5).run().methods
    with pytest.warns(sd.DataWarning, match="could solve for the suppressed ones"):
        sd.GLMDetection(areas, family="negative_binomial", n_simulations=19, suppress=5).run()


def test_people_are_left_out_unless_asked_for(tmp_path):
    result = RESULTS["people"]()
    assert "areas" not in pd.read_csv(result.save(tmp_path / "c.csv"))
    assert list(gpd.list_layers(result.save(tmp_path / "m.gpkg"))["name"]) == ["clusters"]
    assert len(gpd.read_file(result.save(tmp_path / "m.gpkg", case_locations=True), layer="areas")) == len(result.data)
    without, drawn = (
        result.report(tmp_path / "r.html", case_locations=asked).stat().st_size for asked in (False, True)
    )
    assert drawn > 1.3 * without
    with pytest.raises(sd.DataError, match="cannot go with suppression"):
        result.report(tmp_path / "r.html", suppress=5, case_locations=True)
    fixed = study().copy(cases=sd.sampling.Fixed([(400_123.25, 4_708_456.75), (400_900, 4_708_100)]))
    page = slow.quietly(fixed).report(tmp_path / "r.html").read_text(encoding="utf-8")
    assert not re.search("400,?123", re.sub('base64,[^"]+', "", page))


def test_a_surface_is_hidden_where_it_rests_on_few_cases():
    result = RESULTS["risk"]()
    whole, grid = result.grid["log_rr"], result.with_suppression(5).grid["log_rr"]
    x, y = np.meshgrid(grid["x"], grid["y"])
    near = sum(np.hypot(x - a, y - b) <= 2 * result.bandwidth for a, b in result.data.cases)
    allowed = whole.notnull() & (near >= 5)
    assert not (grid.notnull() & ~allowed).any()
    assert whole.notnull().sum() > allowed.sum() >= grid.notnull().sum() > 0.75 * allowed.sum()  # it hides whole blocks
