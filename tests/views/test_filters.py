"""Choosing rows on a page, and the settings that outlast a choice or a correction."""

import asyncio

import pandas as pd
import panel as pn
import pytest

import spatialdash as sd
from spatialdash.views.site.workspace import Workspace

KEYS = {"id": list("ABCDEF"), "site": ["Leukemia", "<b>Lung"], "sex": ["F", "M"], "year": [2019, 2020, 2021]}
ROWS = pd.MultiIndex.from_product(KEYS.values(), names=list(KEYS)).to_frame(index=False)
ROWS = ROWS.assign(cases=3, population=(ROWS["sex"] == "F") * 100 + 900, x=ROWS["id"].map(ord), y=0)
pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")


def read(**settings):
    return sd.read_areas(ROWS, time="year", strata="sex", **settings)


async def settled(filters):
    while filters.is_reading or not filters.options:
        await asyncio.sleep(0.005)
    await asyncio.sleep(0.02)


def on_a_loop(steps):
    asyncio.run(asyncio.wait_for(steps(), 60))


def test_pages_share_a_choice_and_a_disease_does_not_outlast_its_site():
    async def steps():
        tab = Workspace("inquiry", read())
        tab.go("inquiry", {"select": '{"site":["Leukemia"]}', "disease": '"blood cancer"', "n_bands": "2"})
        await settled(tab.filters)
        for choice, disease in ({"sex": ["F"]}, "blood cancer"), ({"site": ["<b>Lung"]}, None):
            tab.filters.choose(tab.filters.wanted | choice)
            await settled(tab.filters)
            assert (tab.page.model.disease, tab.page.model.n_bands) == (disease, 2)
        assert tab.page.wait().of_disease == " of <b>Lung"
        assert "&lt;b&gt;Lung" in tab.page.dashboard.select(pn.widgets.MultiChoice)[0].options
        tab.filters.choose_text('{"id":["A"]}')
        await settled(tab.filters)
        assert tab.filters.error
        tab.go("disease_map")
        assert tab.page.model.areas.column("cases").sum() == 54
        assert "select=" in tab._navigation.address["query"]
        tab.close()

    on_a_loop(steps)


def test_a_server_that_suppresses_offers_no_choice():
    tab = Workspace("index", data := read(), suppress=5)
    tab.go("disease_map", {"select": '{"sex":["F"]}'})
    assert (tab.page.filters, tab.page.model.areas, len(tab.address.warnings)) == (None, data, 1)
    tab.close()


def test_a_lone_dashboard_changes_its_models_data():
    async def steps():
        model = sd.Inquiry(read(), study_area="A", disease="cancer", named_beforehand=True)
        pn.panel(model)
        filters = model.open_dashboard.filters
        for choice, total in ({"site": ["Leukemia"], "period": [2020, None]}, 72), ({}, 216):
            filters.choose(choice, is_from_controls=True)
            await settled(filters)
            assert (model.result.data.column("cases").sum(), model.disease) == (total, None)
        model.open_dashboard.close()

    on_a_loop(steps)


@pytest.mark.parametrize(
    ("corrected", "threshold"),
    [
        (lambda: read(where={"year": {"not": 2020}, "id": {"not": "F"}}), 2),
        (lambda: sd.read_areas(ROWS.assign(id=ROWS["id"] + "2"), time="year"), 1),
    ],
    ids=["a correction", "another map"],
)
def test_settings_outlast_a_correction(corrected, threshold):
    async def steps():
        tab = Workspace("index")
        tab._use(read(), None)
        tab.go("disease_map", {"threshold": "2"})
        tab._use(corrected(), None)
        assert tab.page.model.threshold == threshold
        tab.close()

    on_a_loop(steps)


@pytest.mark.parametrize(
    "choice",
    [
        {"site": ("Bladder", "Lung")},
        {"site": ("Colon", None), "period": (2020, 2021)},
        {"site": (None, None)},
        {"age": (40, None)},
        {"site": ["Bladder", "Lung"]},
    ],
)
def test_a_tuple_is_a_range_as_it_is_for_the_data(choice):
    keys = KEYS | {"site": ["Bladder", "Colon", "Lung", "Skin"], "age": ["0-39", "40-64", "65+"]}
    rows = pd.MultiIndex.from_product(keys.values(), names=list(keys)).to_frame(index=False)
    rows = rows.assign(cases=rows.index % 7, population=1000, x=rows["id"].map(ord), y=0)
    data = sd.read_areas(rows, time="year", strata=["sex", "age"])
    filters = sd.Filters(data)
    filters.select(**choice)
    pd.testing.assert_frame_equal(filters.value.table, data.select(**choice).table)
    filters.close()
