"""The layouts of agencies' tables, in the other forms that agencies and spreadsheets give them."""

import numpy as np
import pandas as pd
import pytest
from agency import IDS, assert_alike, counts, saved, shapes

import spatialdash as sd
from spatialdash.data.shaping.labels import bands_of

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")


def read(table, **options):
    return sd.read_areas(table, **{"geometry": shapes()} | options)


def said(table, **options):
    return " ".join(read(table, **options).warnings)


def wide(headings):
    long = counts(period=headings).assign(population=5000)
    return long.pivot(index=["fips", "population"], columns="period", values="cases")[headings].reset_index()


def test_subtotals_that_are_marked_in_a_column_of_notes_are_left_out():
    causes = counts(cause=["a", "b"]).assign(Notes="", population=5000)
    totals = causes.groupby(["fips", "population"], as_index=False)["cases"].sum()
    assert_alike(read(pd.concat([causes, totals.assign(Notes="Total", cause="")], ignore_index=True)), read(totals))


def test_an_area_whose_rows_are_all_hidden_is_not_dropped_in_silence(tmp_path):
    table = counts(ids=IDS[1:], year=[2019, 2020]).drop(columns="population")
    assert "hidden" in said(saved(tmp_path, table, below='"---"\n"Show Suppressed: False"\n'), time="year")


@pytest.mark.parametrize(
    "spelling",
    [
        "{0:%Y%m%d}",
        "{0:%G-S%V}",
        "{0:%G-EW%V}",
        "{0:%d%b%Y}:00:00:00",
        "Monday, {0:%B %d, %Y}",
        "Week of {0:%Y-%m-%d}",
        "{0:%m/%d/%y}-{1:%m/%d/%y}",
        "{0:%b %d, %Y} - {1:%b %d, %Y}",
        "{0:%d/%m/%Y} a {1:%d/%m/%Y}",
    ],
)
def test_spellings_of_weeks(spelling):
    mondays = pd.date_range("2022-12-19", periods=4, freq="7D")
    weeks = [spelling.format(day, day + pd.Timedelta(days=6)) for day in mondays]
    assert list(read(counts(week=weeks)).periods) == list(mondays)


@pytest.mark.parametrize(("year", "week"), [("Meldejahr", "Meldewoche"), ("annee", "semaine"), ("ANO", "SE")])
def test_a_week_finds_its_year_in_other_languages(year, week):
    table = counts(**{week: [51, 52, 1]})
    table[year] = 2022 + (table[week] == 1)
    assert list(read(table, time=week).periods) == list(pd.date_range("2022-12-19", periods=3, freq="7D"))


def test_numbered_weeks_have_no_gap_at_the_new_year():
    assert said(counts(epiweek=[202251, 202252, 202301])) == ""
    assert "no rows between" in said(counts(epiweek=[202251, 202252, 202302]))


def test_months_without_a_year_that_cross_the_new_year_get_a_warning():
    months = pd.date_range("2020-07", periods=12, freq="MS").strftime("%b").tolist()
    assert "out of order" in said(wide(months))
    assert "out of order" not in said(wide(months[6:] + months[:6]))


def test_years_that_are_strata_stay_apart_from_their_months():
    assert list(read(counts(year=[2019, 2020], month=[1, 2]), time="month", strata="year").periods) == [1, 2]


@pytest.mark.parametrize("periods", [["2014/15 - 16/17", "2015/16 - 17/18"], ["ACS 2014-2018", "ACS 2015-2019"]])
def test_spellings_of_periods_that_overlap(periods):
    assert "overlap" in said(counts(period=periods))


@pytest.mark.parametrize(("starts", "overlap"), [([2010, 2011], True), ([2010, 2015], False)])
def test_periods_with_a_column_for_each_end(starts, overlap):
    table = counts(YearStart=starts)
    assert ("overlap" in said(table.assign(YearEnd=table["YearStart"] + 4))) == overlap


@pytest.mark.parametrize(
    "headings",
    [["2019", "2020¹", "2021p"], ["Januar 2020", "Februar 2020", "März 2020"], ["FY2019", "FY2020", "FY2021"]],
)
def test_no_column_of_a_period_is_lost(headings):
    table = wide(headings)
    assert read(table).table["cases"].tolist() == table[headings].sum(axis=1).tolist()


def test_a_column_that_sums_the_years_is_not_a_period():
    table = wide(["2019", "2020"])
    assert_alike(read(table.assign(**{"2019-2020": table["2019"] + table["2020"]})), read(table))


def test_a_heading_that_is_not_understood_is_named():
    assert "'2021 so far' was not understood" in said(wide(["2019", "2020", "2021 so far"]))


def test_consecutive_headings_show_whether_the_day_comes_first():
    assert read(wide(["4/1/20", "4/2/20", "4/3/20"])).periods[1] == pd.Timestamp("2020-04-02")
    with pytest.raises(sd.DataError, match="dayfirst"):
        read(wide(["1/1/20", "1/2/20", "1/3/20"]))


def test_running_totals_that_seldom_rise_get_a_warning():
    table = counts(week=[1, 2, 3, 4]).assign(cases=np.tile([50, 50, 51, 51], len(IDS)))
    assert "running totals" in said(table)


def test_totals_for_the_year_to_date():
    table = counts(year=[2019, 2020], quarter=[1, 2, 3, 4])
    to_date = table.assign(cases=table.groupby(["fips", "year"])["cases"].cumsum())
    assert_alike(read(to_date, cumulative=True), read(table))


@pytest.mark.parametrize(
    "labels",
    [
        ["Aged 4 years and under", "May-14", "15-64", ">65"],
        ["De 0 a 4 años", "5 bis unter 15 Jahre", "15 à 64 ans", "65 y más años"],
        ["[0,5)", "(4,14]", "A15-A64", "[65,Inf)"],
        ["0-5", "5-15", "15-65", "65up"],
    ],
)
def test_spellings_of_age_bands(labels):
    assert list(map(str, bands_of(labels).values())) == ["0-4", "5-14", "15-64", "65+"]


def test_ages_that_fit_no_band_are_named_and_ages_in_months_get_a_warning():
    people = counts(age=["0", "5"]).drop(columns="cases")
    cases = pd.DataFrame({"fips": IDS, "age": [0, 3, 5, 18], "age_unit": ["years"] * 3 + ["months"]})
    options = {"per_case": True, "strata": "age"}
    with pytest.raises(sd.DataError, match=r"ages 3.*18.*write it like '5-14'"):
        read(cases, population_table=people, **options)
    assert "'months'" in said(cases, population_table=people.replace({"0": "0-4", "5": "5+"}), **options)


@pytest.mark.parametrize(("column", "levels"), [("sex", ["F", "M"]), ("year", [2019, 2020])])
def test_cases_of_one_sex_or_year_get_the_population_of_that_one(column, levels):
    table = counts(**{column: levels})
    own = table[table[column] == levels[0]]
    assert_alike(read(own.drop(columns="population"), population_table=table.drop(columns="cases")), read(own))


@pytest.mark.parametrize("column", [{"unit": ["ward a", "ward b"]}, {"shift": ["All day", "Night"]}])
def test_innocent_breakdowns_are_summed(column):
    table = counts(year=[2019, 2020], **column).drop(columns="population")
    assert read(table, time="year").table["cases"].sum() == table["cases"].sum()


def test_zip_codes_with_a_bare_dash_or_a_decimal_point():
    cases = pd.DataFrame({"zip": ["08001-", "80031234.0", "08005–1234", "35001"]})
    assert read(cases, geometry=shapes(population=100), id="zip", per_case=True).table["cases"].tolist() == [1] * 4


def test_a_small_negative_code_among_large_values_gets_a_warning():
    assert "-1 in 'income'" in said(counts().assign(income=[-1, 30_000, 40_000, 50_000]))
    assert said(counts().assign(change=[-1, 3, 40, 500])) == ""


def test_a_line_list_with_a_flag_for_each_year_stays_a_line_list():
    cases = pd.DataFrame({"fips": IDS * 2, "2019": 1, "2020": [0, 1] * 4})
    assert read(cases, geometry=shapes(population=100)).table["cases"].tolist() == [2] * 4


def test_running_totals_on_two_dates_get_a_warning():
    ids = list(map(str, range(12)))
    table = counts(ids=ids, date=["2021-03-01", "2021-03-02"]).assign(cases=np.tile([5, 9], len(ids)))
    assert "running totals" in said(table, geometry=shapes(ids))


@pytest.mark.parametrize("total", [{"fips": "Total", "year": 24268, "week": 416}, {"fips": IDS[0], "week": "Total"}])
def test_a_row_of_totals_does_not_part_a_week_from_its_year(total):
    table = counts(week=[51, 52, 1])
    table["year"] = 2022 + (table["week"] == 1)
    with_total = pd.concat([table, table[:1].assign(**total)], ignore_index=True)
    assert_alike(read(with_total, time="week"), read(table, time="week"))
