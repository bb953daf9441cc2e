"""What the two reports say, and what they keep from their readers."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_inquiry import FIGURES, in_a_row, registry, run

import spatialdash as sd

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")
KEYS = pd.MultiIndex.from_product([range(5), ["f", "m"], [2020, 2021, 2022]], names=["x", "sex", "year"])
JARGON = r"\b(SIR|p-value|significan\w*|confidence|Poisson|strat\w+|Monte Carlo|ratio|power|nan|guidelines?)\b"


def text_of(path):
    return html.unescape(re.sub(r"(?s)<style>.*</style>|<[^>]+>", " ", path.read_text(encoding="utf-8")))


@settings(max_examples=40)
@given(
    st.lists(st.sampled_from([0, 0, 0, 1, 1, 2, 7]), min_size=24, max_size=24), st.booleans(), st.sampled_from([3, 5])
)
def test_no_small_count_is_shown_or_follows_from_the_totals(cases, has_source, below):
    rows = KEYS.to_frame(index=False).assign(y=0, population=500, cases=[*cases, *[9] * 6])
    areas = sd.read_areas(rows.assign(id="a" + rows["x"].astype(str)), strata="sex", time="year")
    place = {"source": "a0", "radius": 2.1} if has_source else {"study_area": "a0"}
    whole = run(areas, n_simulations=19, **place)
    shown = whole.with_suppression(below)
    truth, table = whole.ratios, shown.ratios
    hidden = table["suppressed"]
    assert table.loc[hidden, FIGURES].isna().all(axis=None)
    assert list(table["cases"][~hidden]) == list(truth["cases"][~hidden])
    assert not table["cases"].between(1, below - 1).any()
    assert shown.distance_tests.empty or not shown.by_distance["suppressed"].any()
    assert hidden[0] == (0 < whole.cases < below)
    if hidden[0]:
        assert hidden.all()
        assert np.isnan([shown.p_value, shown.detectable_sir]).all()
        return
    for name, rows in truth[1:].groupby("breakdown"):
        assert rows["cases"].sum() == whole.cases or (name == "distance" and not has_source)
        secret = rows["cases"][hidden[rows.index]]
        if len(secret) and rows["cases"].sum() == whole.cases:  # then their sum is known
            assert len(secret) > 1
            assert secret.sum() >= below
            assert set(secret) not in ({1}, {below - 1})


def test_a_ring_does_not_follow_from_the_whole_maps_total():
    shown = run(in_a_row([9, 1, 0, 0, 0, 1, 0, 8, 9]), study_area="a0", suppress=5)
    assert list(shown.by_distance["suppressed"]) == [False, True, True]


def test_a_small_total_gives_the_same_reports_whatever_it_is(tmp_path):
    pages, appendices = set(), set()
    for cases in (1, 4):  # 4 is a significant excess
        areas = in_a_row([cases, 20 - cases, *[0] * 2, *[20] * 8], [10, *[200] * 11])
        result = run(areas, source="a0", radius=0.5, named_beforehand=False, n_simulations=19, suppress=5)
        pages.add(result.with_suppression(None).report_for_residents(tmp_path / "residents.html").read_bytes())
        appendices.add(result.report(tmp_path / "appendix.html").read_bytes())
    assert (len(pages), len(appendices)) == (1, 1)
    assert "cannot give the numbers" in text_of(tmp_path / "residents.html")


@pytest.mark.parametrize(
    ("cases", "beforehand", "phrases"),
    [
        (0, True, ["fewer cases than expected", "between much lower and 63% lower"]),
        (11, True, ["does not prove that there is no added risk", "If the risk here were 2.1 times as high"]),
        (16, True, ["the evidence is not clear"]),
        (19, True, ["chance alone is an unlikely explanation", "about 7 times in 1,000"]),
        (19, False, ["We cannot tell", "too often to rule out chance"]),
    ],
)
def test_residents_are_told_in_plain_words(tmp_path, cases, beforehand, phrases):
    areas = in_a_row([cases, *[10] * 40])
    result = run(areas, study_area="a0", named_beforehand=beforehand, disease="<b>flu</b>", n_simulations=199)
    text = text_of(result.report_for_residents(tmp_path / "residents.html"))
    assert [phrase for phrase in [*phrases, "cases of <b>flu</b>"] if phrase not in text] == []
    assert not re.search(JARGON, text)


def test_residents_see_small_years_together_and_the_appendix_has_them_apart(tmp_path):
    result = run(registry(), study_area="Fort Dodge")
    assert list(result.by_period["cases"][1:4]) == [6, 2, 13]
    page = " ".join(text_of(result.save(tmp_path / "residents.html")).split())
    assert "2013 13 5.8 2014 to 2016 (together) 21 18 2017 7" in page
    assert "made-up" in page
    assert "2015 2 6.32" in " ".join(text_of(result.report(tmp_path / "appendix.html")).split())


def test_the_page_turns_areas_into_a_source_and_back(screen):
    model = sd.Inquiry(sd.datasets.north_carolina(), study_area="Anson", named_beforehand=True)
    shown = screen(model)
    model.radius = 40_000
    assert (shown.settle(), model.source, model.study_area) == ("final", ("Anson",), None)
    model.source = model.areas.table.geometry[:1].representative_point()
    assert shown.settle() == "final"
    circle = model.result.study_area
    model.radius = None
    assert (shown.settle(), model.source, list(model.study_area)) == ("final", None, circle)
