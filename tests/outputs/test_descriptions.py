"""A result says what it counted."""

import pandas as pd
import pytest

import spatialdash as sd

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")


def table(periods, counts="cases"):
    keys = {"id": list("ABCD"), "age": ["0-64", "65+"], "period": periods}
    rows = pd.MultiIndex.from_product(keys.values(), names=list(keys)).to_frame(index=False)
    return rows.assign(**{counts: 10}, population=1000 + 4000 * (rows["age"] == "0-64"), x=rows["id"].map(ord), y=0)


def test_deaths_in_spans_of_years():
    areas = sd.read_areas(table(["1987-1991", "1992-1996"], "deaths"), time="period", strata="age")
    result = sd.Inquiry(areas, study_area="A", named_beforehand=True).run()
    assert list(result.ratios["group"][1:3]) == ["1987 to 1991", "1992 to 1996"]
    for text in (result.methods, result._repr_html_()):
        assert ("1987 to 1996" in text, "SMR" in text, "SIR" in text) == (True, True, False)


def test_residents_are_told_of_a_year_that_was_left_out(tmp_path):
    areas = sd.read_areas(table([2019, 2020, 2021]), time="period", strata="age", where={"period": {"not": 2020}})
    result = sd.Inquiry(areas, study_area="A", named_beforehand=True).run()
    page = result.report_for_residents(tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<td>2020</td>" not in page
    assert page.count("without 2020") == 2


def test_a_rate_is_per_person_year_or_warns():
    once = table([2020]).drop(columns="period")
    rates = [sd.adjusted_rates(sd.read_areas(once, strata="age", years=years))["rate"][0] for years in (1, 5)]
    assert rates[0] == pytest.approx(5 * rates[1])
    monthly = sd.read_areas(table(["2020-01", "2020-02"]), time="period", strata="age")
    result = sd.DiseaseMap(monthly, standard="us2000").run()
    assert ["years"] in [note.settings for note in result.warnings if note.code == "rate_not_yearly"]
    assert "person-months" in result.methods
