import numpy as np
import pandas as pd
import pytest
import slow

import spatialdash as sd
from spatialdash.data.shaping.steps.surveys import effective_scales


def respondents(seed=0, n_areas=12, n=50, prevalence=0.3):
    rng = np.random.default_rng(seed)
    area = np.repeat(np.arange(n_areas), n)
    table = pd.DataFrame(
        {"id": [f"a{k}" for k in area], "x": area, "y": 0, "age": rng.choice(["0-39", "40+"], len(area))}
    )
    return table.assign(positive=(rng.random(len(area)) < prevalence) * 1, weight=rng.lognormal(5, 0.7, len(area)))


def read(table, **settings):
    with pytest.warns(sd.DataWarning, match="effective counts"):
        return sd.read_areas(table, weights="weight", **settings)


@pytest.mark.parametrize("settings", [{}, {"strata": "age"}, {"time": "year"}, {"per_case": True, "cases": "positive"}])
def test_each_area_keeps_its_weighted_prevalence_and_the_ledger_adds_up(settings):
    table = respondents().assign(year=np.tile([2020, 2021], 300))
    areas = read(table, **settings)
    keys = ["id", "year"] if "time" in settings else ["id"]
    sums = table.assign(weighted=table["weight"] * table["positive"]).groupby(keys, sort=False).sum(numeric_only=True)
    cells = areas.cells
    np.testing.assert_allclose(cells["cases"] / cells["population"], sums["weighted"] / sums["weight"])
    assert (cells["cases"].to_numpy() <= sums["positive"] + 1e-9).all()
    assert 0.5 < cells["population"].sum() / len(table) < 0.8  # Kish's formula gives 0.61 in large samples
    ledger = areas.reading.ledger[["rows", "cases"]].to_numpy()
    assert list(ledger[0]) == [len(table), table["positive"].sum()]
    np.testing.assert_allclose(ledger[:-1].sum(axis=0), [len(areas.rows), cells["cases"].sum()])
    assert "effective counts from a survey weighted by 'weight'" in areas.description
    assert "weights='weight'" in areas.reading.code


def test_words_groups_and_the_unit_of_the_weights_change_nothing():
    table = respondents().drop(columns="age").assign(weight=lambda table: table["weight"].round(-2) + 50)
    grouped = table.groupby(["id", "x", "y", "weight"], sort=False)["positive"].agg(cases="sum", population="size")
    forms = [
        table.assign(positive=np.where(table["positive"], "Yes", "no")),
        table.assign(positive=table["positive"] > 0, weight=table["weight"] / 1e6),
        grouped.reset_index(),
    ]
    for form in forms:
        pd.testing.assert_frame_equal(read(form).table, read(table).table)
    equal = read(table.assign(weight=7.0)).table
    np.testing.assert_allclose(equal[["cases", "population"]], table.groupby("x")["positive"].agg(["sum", "size"]))


@pytest.mark.parametrize("case_weight", [0.5, 1, 2])
def test_effective_counts_vary_no_more_than_binomial_ones(case_weight):
    rng = np.random.default_rng(1)
    samples = np.repeat(np.arange(3000), 60)
    cases = 1.0 * (rng.random(len(samples)) < 0.25)
    weights = rng.lognormal(0, 0.7, len(samples)) * np.where(cases, case_weight, 1)
    weights *= effective_scales(samples, weights, cases, np.ones(len(cases)))[samples]
    y, n = np.bincount(samples, weights * cases), np.bincount(samples, weights)
    p = y.sum() / n.sum()
    assert 0.85 < np.mean((y - n * p) ** 2 / (n * p * (1 - p))) < 1.08


def test_a_few_cases_are_suppressed_however_much_they_weigh():
    table = respondents(prevalence=0.5)
    table.loc[:49, "positive"], table.loc[:2, ["positive", "weight"]] = 0, [1, 700]
    result = sd.DiseaseMap(read(table), family="binomial", suppress=5)
    result = slow.quietly(result)
    assert result.areas.filter(regex="cases|prevalence|smoothed|exceedance").iloc[0].isna().all()
    assert result.areas["prevalence"].notna().sum() >= 9
    assert not [note for note in result.warnings if note.code.startswith("fractional")]


def test_weights_that_were_not_named_are_asked_about():
    table = respondents()
    with pytest.raises(sd.DataError, match="seems to hold survey weights") as caught:
        sd.read_areas(table.rename(columns={"positive": "cases"}))
    assert {"weights": "weight"} in caught.value.fixes
    census = pd.DataFrame({"id": table["id"].unique(), "population": 900, "x": range(12), "y": 0})
    with pytest.warns(sd.DataWarning, match="'weight' seems to hold survey weights"):
        sd.read_areas(table[["id", "positive", "weight"]], geometry=census, per_case=True)
    sd.read_areas(table[["id", "positive", "weight"]], geometry=census, per_case=True, weights=False)
    sd.read_areas(table[["id", "weight"]], geometry=census, per_case=True)  # the cases' body weights
    with pytest.warns(sd.DataWarning, match="seems to be a weighted count"):
        sd.read_areas(census.assign(weighted_cases=range(12)), cases="weighted_cases")


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({"positive": np.tile([1, 2], 300)}, {"cases": "positive"}, "a row is one respondent"),
        ({"positive": "maybe"}, {}, "says who is a case"),
        ({"weight": np.r_[np.nan, np.ones(599)]}, {}, "missing in row 0.*skip_unknown"),
        ({"weight": np.r_[-1, np.ones(599)]}, {}, "negative in row 0"),
        ({"weight": 0}, {}, "every weight is 0"),
        ({}, {"expected": "x"}, "Leave expected= out"),
    ],
)
def test_faults_are_named(change, settings, message):
    with pytest.raises(sd.DataError, match=message):
        sd.read_areas(respondents().assign(**change), weights="weight", **settings)


def test_unknown_answers_are_left_out_on_request_and_entered_in_the_ledger():
    table = respondents().assign(positive=lambda table: np.where(table["positive"], "positive", "negative"))
    table.loc[:4, "positive"] = "refused"
    with pytest.warns(sd.DataWarning, match="left out 5 rows|effective counts"):
        areas = sd.read_areas(table, weights="weight", skip_unknown=True)
    assert areas.reading.ledger["rows"][1] == -5
