"""Nothing is misread in silence, and each message's advice works when it is followed."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from agency import IDS, assert_alike, counts, saved, shapes

import spatialdash as sd
from spatialdash.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")
HIDDEN = '"---"\n"Show Zero Values: False"\n"Show Suppressed: False"\n"---"\n'
YEARS = counts(year=[2018, 2019, 2020, 2021])


def read(table, **options):
    return sd.read_areas(table, **{"geometry": shapes()} | options)


def said(table, **options):
    try:
        return " ".join(read(table, **options).warnings)
    except sd.DataError as error:
        return str(error)


def notes(table, **options):
    try:
        return list(read(table, **options).warnings)
    except sd.DataError as error:
        return [error.note]


def followed(table, code, setting, **options):
    """The data as it is read with the first fix of this `setting` that the note with this `code` offers."""
    (note,) = [note for note in notes(table, **options) if note.code == code]
    return read(table, **options | next(fix for fix in note.fixes if setting in fix))


def test_running_totals():
    totals = YEARS.assign(cases=YEARS.groupby("fips")["cases"].cumsum())
    assert_alike(followed(totals, "running_totals", "cumulative"), read(YEARS))
    assert said(totals, cumulative=False) == ""


def test_ordinary_counts_are_rarely_taken_for_running_totals():
    assert sum("running" in said(counts(seed, mean=1 + seed, year=range(2018, 2021))) for seed in range(100)) <= 1


def test_a_backlog_in_the_first_running_total():
    totals = YEARS.assign(cases=500 + YEARS.groupby("fips")["cases"].cumsum())
    assert_alike(followed(totals, "backlog", "where", cumulative=True), read(YEARS.query("year > 2018")))


@pytest.mark.parametrize(
    ("periods", "kept"),
    [
        (["2010-2014", "2013-2017", "2015-2019"], [0, 2]),
        (["2016 - 18", "2017 - 19", "2018 - 20"], [2]),
        (["2021-03-01/2021-03-14", "2021-03-08/2021-03-21", "2021-03-15/2021-03-28"], [0, 2]),
    ],
)
def test_periods_that_overlap(periods, kept):
    table = counts(period=periods)
    areas = followed(table, "periods_overlap", "where")
    assert areas.table["cases"].sum() == table["cases"][table["period"].isin(np.array(periods)[kept])].sum()
    assert "overlap" not in " ".join(areas.warnings)


def test_a_rolling_sum_and_an_average_are_doubted():
    table = counts(date=["2021-03-01", "2021-03-02"])
    assert "periods overlap" in said(table.rename(columns={"cases": "cases_7day"}), cases="cases_7day")
    assert "seems to be an average" in said(counts().rename(columns={"cases": "Average count"}), cases="Average count")


def test_a_partial_year_and_an_unknown_week():
    partial = YEARS.replace({"year": {2021: "2021 (provisional and partial)"}})
    assert_alike(followed(partial, "incomplete_period", "where"), read(YEARS.query("year < 2021")))
    weeks = counts(week=["2019W51", "2019W52", "2019W99"])
    assert len(followed(weeks, "unreadable_period", "where").periods) == 2


def test_a_year_that_was_left_out_of_the_population():
    cases, people = counts().drop(columns="population"), YEARS.drop(columns="cases")
    (note,) = notes(cases, population_table=people)
    of_all, of_last = (read(cases, population_table=people, **fix) for fix in note.fixes)
    assert list(of_last.table["population"]) == list(people.query("year == 2021")["population"])
    assert of_all.table["population"].sum() == people["population"].sum()
    assert ("from 2018 to 2021" in of_all.description, of_all.rate_unit) == (True, "person-years")


@pytest.mark.parametrize(
    "causes",
    [
        ["#Influenza and pneumonia (J09-J18)", "Pneumonia (J12-J18)", "Asthma (J45-J46)"],
        ["I21", "I21.9", "I50.0"],
        ["All causes", "Stroke", "Asthma"],
    ],
)
def test_causes_that_nest(causes):
    table = counts(Cause=causes).assign(population=5000)
    assert_alike(
        followed(table, "totals_among_rows" if "All causes" in causes else "overlapping_rows", "where"),
        read(table[table["Cause"] == causes[0]]),
    )


def test_different_measures_and_mixed_rows_are_not_summed():
    table = counts(Measure=["Deaths", "Incidence"]).assign(population=5000)
    assert_alike(followed(table, "repeated_id", "where"), read(table[::2]))
    table = counts(Age=["0-9 yrs", "All ages"], year=[2019, 2020])
    for options in ({}, {"time": "year"}):
        assert_alike(followed(table, "totals_among_rows", "where", **options), read(table.query("Age == 'All ages'")))


def test_a_total_among_the_strata():
    parts = counts(age=["0-44", "45+"])
    table = pd.concat([parts, parts.groupby("fips", as_index=False).sum().assign(age="All ages")], ignore_index=True)
    assert_alike(read(table, strata="age"), read(parts, strata="age"))


def test_hidden_rows_never_become_zeros(tmp_path):
    cases = YEARS.drop(columns="population").eval("cases = cases + 10").drop(5)
    path = saved(tmp_path, cases, below=HIDDEN)
    areas = followed(path, "hidden_rows", "skip_unknown", time="year")
    assert list(areas.table["id"]) == [IDS[0], *IDS[2:]]
    assert "If smaller counts were suppressed" in said(cases, time="year")
    for table in (YEARS.drop(5), counts()[1:]):
        message = said(saved(tmp_path, table, below=HIDDEN))
        assert ("Do not fill them with 0" in message, "Add a row with 0" in message) == (True, False)


@pytest.mark.parametrize("options", [{"time": "year"}, {"cumulative": True}])
def test_a_suppressed_count_is_not_left_out_only_to_be_filled_with_zero(options):
    table = YEARS.drop(columns="population").astype({"cases": object})
    table.loc[4, "cases"] = "<5"
    assert list(followed(table, "not_a_number", "skip_unknown", **options).table["id"]) == [IDS[0], *IDS[2:]]


@pytest.mark.parametrize("mark", ["-", ""])
def test_a_mark_for_zero(tmp_path, mark):
    table = counts().assign(cases=[3, 0, 5, 1])
    marked = table.replace({"cases": {0: mark}})
    assert_alike(followed(saved(tmp_path, marked), "not_a_number" if mark else "missing_value", "zero"), read(table))
    with_total = saved(tmp_path, marked, below="Total,9,\n")
    # A spreadsheet's sum passes over blanks, so only a dash is settled by the total.
    assert ("was read as 0" in said(with_total)) == bool(mark)
    assert "not a number" in said(saved(tmp_path, table.replace({"cases": {0: "-"}}), below="Total,12,\n"))


def test_rows_with_no_id_no_shape_or_no_population():
    table, people = counts(), counts().drop(columns="cases")
    for id in ("", "08999"):
        areas = followed(pd.concat([table, table[:1].assign(fips=id)]), "no_shape", "skip_unmatched")
        assert_alike(areas, read(table))
        assert f"hold {table['cases'][0]} cases" in areas.warnings[0]
    cases = table.drop(columns="population")
    assert_alike(followed(cases, "no_population", "skip_unmatched", population_table=people[1:]), read(table[1:]))
    gappy = people.assign(population=[":", *people["population"][1:]])
    assert_alike(followed(cases, "not_a_number", "skip_unknown", population_table=gappy), read(table[1:]))


def test_a_population_that_is_not_applicable_gives_way():
    table = counts().assign(population="Not Applicable")
    assert_alike(read(table, population_table=counts().drop(columns="cases"), skip_unknown=True), read(counts()))


def test_a_column_of_counts_with_an_unusual_name():
    table = counts().rename(columns={"cases": "Number of births"}).assign(**{"Rate of cases": 1})
    assert_alike(followed(table, "no_cases", "cases"), read(counts()))


@pytest.mark.parametrize("code", [-666666666, -999, -9999])
def test_a_code_for_a_missing_covariate(code):
    table = sd.datasets.north_carolina().table.drop(columns="expected").assign(income=np.arange(100) * 500 + 20_000)
    table.loc[3, "income"] = code
    with pytest.raises(sd.DataError, match="code for a missing value in row 3") as caught:
        sd.GLMDetection(sd.read_areas(table), covariates=["income"], n_simulations=9).run()
    areas = sd.read_areas(table, where=caught.value.fixes[0]["where"])
    assert (len(areas), areas.covariate("income").min()) == (99, 20_000)


def test_a_large_code_is_doubted_but_an_ordinary_value_is_not():
    assert "9999 in 'age'" in said(counts().assign(age=[31, 45, 9999, 38]))
    assert read(counts().assign(change=[-111, 500, -300, 999])).covariate("change")[0] == -111


def test_regions_that_contain_each_other():
    table = counts(ids=["DE1", "DE11", "DE12", "DE2"]).assign(population=[700, 300, 400, 900])
    assert "'DE1'. If they contain" in said(table, geometry=shapes(list(table["fips"])))


def test_people_whose_group_or_place_is_not_known():
    people = pd.DataFrame({"group": ["case", "", "control", "control", "unknown", "case"], "x": [0, 1, 5, 0, 2, None]})
    people["y"] = [0, 1, 0, 5, 2, 3]
    with pytest.raises(sd.DataError, match="skip_unknown=True"):
        sd.read_points(people)
    points = sd.read_points(people, skip_unknown=True)
    assert (len(points.cases), len(points.controls), sum("left out 1 row" in w for w in points.warnings)) == (1, 2, 3)


@pytest.mark.parametrize(
    ("where", "message"),
    [({"yaer": 2019}, "no column 'yaer'"), ({"year": 1999}, "no row with '1999'.*'2018'"), ("year=2019", "Write it")],
)
def test_a_mistaken_choice_of_rows_is_refused(where, message):
    assert re.search(message, said(YEARS, where=where))


def test_the_command_gives_advice_that_can_be_pasted(tmp_path, capsys):
    table = counts(**{"ICD Chapter": ["All causes", "Stroke"]}).assign(
        population=5000, ST=8, COUNTY=np.repeat([1, 3, 5, 7], 2)
    )
    path = saved(tmp_path, table.drop(columns="fips"))
    words = ["run", "scan", "--cases", "cases", "--geometry", "us_counties", "--out", str(tmp_path / "out")]
    words += [str(path), "--id", "ST", "COUNTY", "--n-simulations", "9"]
    with pytest.raises(SystemExit):
        main(words)
    main([*words, *shlex.split(re.search(r'(--where ".*?")', capsys.readouterr().err)[1])])
    main(["run", str(tmp_path / "out" / "settings.json"), "--out", str(tmp_path / "again")])
    first, again = (pd.read_csv(next((tmp_path / name).glob("*areas*.csv"))) for name in ("out", "again"))
    assert list(first["cases"]) == list(again["cases"]) == list(table["cases"][::2])
    main(["run", "scan", "--id", "ST+COUNTY", str(path), *words[2:8], "--where", "ICD Chapter!=Stroke"])
