import geopandas as gpd
import holoviews as hv
import numpy as np
import pandas as pd
import pytest

import spatialdash as sd
from spatialdash.models.results import report_of
from spatialdash.outputs.shapes import outlines, without_gaps

EARLY, LATE = ["3", "4"], ["15", "16"]


@pytest.fixture(scope="module")
def two_outbreaks():
    rows = pd.DataFrame({"id": map(str, range(20)), "x": np.arange(20) * 1000, "y": 0, "population": 1000})
    rows = rows.merge(pd.DataFrame({"year": range(2011, 2019)}), "cross").assign(cases=10)
    rows.loc[rows["id"].isin(EARLY) & (rows["year"] == 2012), "cases"] = 60
    rows.loc[rows["id"].isin(LATE) & rows["year"].isin([2016, 2017]), "cases"] = 35
    rows.loc[rows["id"].isin(["0", "7", "11", "19"]) & (rows["year"] == 2012), "cases"] = 2
    return sd.read_areas(rows, time="year")


def in_time(areas, **settings):
    return sd.Scan(areas, analysis="space_time", fractpop=0.2, n_simulations=99, checks=False, **settings).run()


@pytest.mark.parametrize("family", ["poisson", "permutation"])
def test_each_cluster_is_colored_for_its_own_periods(two_outbreaks, family):
    result = in_time(two_outbreaks, family=family)
    figure = hv.render(result.plot())
    drawn = pd.DataFrame(figure.renderers[0].data_source.data).set_index("hover_0")
    assert drawn.loc[["3", "15"], ["hover_1", "hover_4"]].to_numpy().tolist() == [
        ["60", "2012"],
        ["70", "2016 to 2017"],
    ]
    assert (drawn.loc[EARLY + LATE, "color"] > 5).all()
    for text in (figure.select_one({"name": "note"}).text, next(iter(report_of(result).pictures()))):
        assert "1 (2012), 2 (2016 to 2017)" in text


def test_a_chosen_cluster_is_compared_with_its_surroundings_at_that_time(two_outbreaks, screen):
    shown = screen(sd.Scan(two_outbreaks, analysis="space_time", fractpop=0.2, n_simulations=99, checks=False))
    note = shown.root.select_one({"name": "note"})
    assert "other areas for 2011 to 2018" in note.text
    shown.view.selected = 2
    shown.settle()
    assert "other areas for 2016 to 2017" in note.text
    assert [shown.source("areas")["hover_1"][row] for row in (0, 3, 15)] == ["20", "60", "70"]


def test_a_map_of_periods_shows_only_sums_of_published_counts(two_outbreaks):
    result = in_time(two_outbreaks, family="permutation", suppress=5)
    published = result.cells.pivot(index="id", columns="period", values="cases")
    mapped = report_of(result).mapped("smr")
    assert mapped.areas["cases"].isna().any()
    for id, cases, when in zip(mapped.areas["id"], mapped.areas["cases"], mapped.when, strict=True):
        np.testing.assert_equal(cases, published.loc[id, int(when[:4]) : int(when[-4:])].sum(skipna=False))


@pytest.mark.parametrize("layout", ["scattered", "grid", "line"])
def test_an_outline_of_points_holds_its_members_and_no_others(layout):
    rng = np.random.default_rng(0)
    xy = {
        "scattered": np.vstack([rng.uniform(0, 1, (60, 2)), rng.normal(0.5, 0.003, (40, 2))]),
        "grid": np.argwhere(np.ones((10, 10))) / 10,
        "line": np.column_stack([np.linspace(0, 1, 100) ** 4, np.zeros(100)]),
    }[layout]
    shapes = gpd.GeoSeries.from_xy(*xy.T)
    for size in (1, 1, 2, 3, 10, 50, 99, 100):
        rows = sorted(rng.choice(100, size, replace=False))
        assert list(np.flatnonzero(shapes.intersects(without_gaps(outlines(shapes, [rows])[0], xy)))) == rows


def test_a_saved_cluster_of_one_village_holds_only_that_village():
    lon, lat = np.vstack([np.argwhere(np.ones((5, 5))) / 5, [[0.5, 0.5], [0.504, 0.5], [0.5, 0.504], [0.497, 0.498]]]).T
    table = pd.DataFrame({"lon": lon - 83, "lat": lat + 40, "population": 1000, "cases": [10] * 25 + [60, 5, 5, 5]})
    layers = report_of(sd.Scan(sd.read_areas(table), n_simulations=0, checks=False).run()).layers()
    assert list(layers["areas"]["id"][layers["areas"].intersects(layers["clusters"].geometry[0])]) == ["25"]
