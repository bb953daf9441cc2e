import holoviews as hv
import numpy as np
import pandas as pd
import pytest

import spatialdash as sd
from spatialdash.models.results import report_of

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
    shown.view.table.chosen = 1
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
