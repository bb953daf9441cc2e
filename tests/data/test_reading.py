"""What a reading decides, what it asks, and that it accounts for every case."""

import pickle

import numpy as np
import pandas as pd
import pytest
from agency import IDS, assert_alike, counts, saved, shapes
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialdash as sd
from spatialdash.cli.messages import with_flags
from spatialdash.data.reading.settings import Reading
from spatialdash.data.reading.wording import in_words
from spatialdash.projects.uploads import read_uploads

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")
AGES, SEXES = ["0-39", "40-64", "65+"], ["F", "M"]
CENSUS = counts(age=AGES, sex=SEXES).drop(columns="cases")
SHAPES = shapes()
seeds, few = st.integers(0, 10_000), settings(max_examples=12)


def read(table, **options):
    return sd.read_areas(table, **{"geometry": SHAPES} | options)


def codes(data):
    return [note.code for note in data.warnings]


def registry(seed=0, n=600):
    """A line list of the five years from 2017."""
    rng = np.random.default_rng(seed)
    days = pd.Timestamp("2017-01-01") + pd.to_timedelta(rng.integers(0, 1826, n), "D")
    columns = {"fips": IDS, "age": range(90), "sex": SEXES, "site": ["Lung", "Colon", "Prostate"]}
    cases = pd.DataFrame({name: rng.choice(values, n) for name, values in columns.items()})
    return cases.assign(diagnosed=days.strftime("%Y-%m-%d"), sex=cases["sex"].mask(cases["site"] == "Prostate", "M"))


def read_registry(cases, **options):
    return read(cases, **{"population_table": CENSUS, "strata": ["age", "sex"]} | options)


def crude_rate(data):
    return data.column("cases").sum() / data.column("population").sum() / data.subject.years_per_person(data.periods)


def test_five_years_of_cases_and_one_census_give_a_rate_per_person_year():
    data = read_registry(registry())
    assert crude_rate(data) == pytest.approx(600 / 5 / CENSUS["population"].sum())
    assert (data.rate_unit, data.reading.years) == ("person-years", 5)
    assert (
        data.description
        == "Cases of any site in the table, in 4 areas, from 2017 to 2021, standardized by age and sex."
    )
    assert read_registry(registry(), years=1).subject.years == 1


@pytest.mark.parametrize("time", [{}, {"time": "diagnosed", "time_unit": "year"}])
@pytest.mark.parametrize("how", ["chosen", "missing from the file"])
def test_a_year_that_is_left_out_is_not_one_without_cases(time, how):
    cases = registry()
    kept = cases[~cases["diagnosed"].str.startswith("2020")]
    options = {"where": {"diagnosed": {"not": 2020}}} if how == "chosen" else {}
    data = read_registry(cases if options else kept, **time, **options)
    assert crude_rate(data) == pytest.approx(len(kept) / 4 / CENSUS["population"].sum())
    assert "from 2017 to 2021 without 2020" in data.description


@pytest.mark.parametrize("time", [{}, {"time": "diagnosed", "time_unit": "year"}])
def test_a_rare_disease_was_looked_for_in_every_year_of_the_file(time):
    cases = registry()
    cases.loc[cases["diagnosed"].str.startswith("2019").to_numpy().nonzero()[0][:3], "site"] = "Pleura"
    data = read_registry(cases, where={"site": "Pleura"}, **time)
    assert crude_rate(data) == pytest.approx(3 / 5 / CENSUS["population"].sum())


def test_a_mistyped_year_and_a_date_of_birth_do_not_lengthen_the_time():
    cases = registry().assign(date_of_birth="1950-03-04")
    cases.loc[0, "diagnosed"] = "1917-05-06"
    assert read_registry(cases).reading.years == 5


def test_a_line_list_is_counted_by_year_if_its_population_is():
    people = counts(year=range(2017, 2022)).drop(columns="cases")
    data = read(registry(), population_table=people)
    assert (len(data.periods), data.column("cases").sum()) == (5, 600)
    assert data.column("population").sum() == people["population"].sum()


@pytest.mark.parametrize("columns", [[], ["sex"]])
def test_a_disease_of_one_sex_is_set_against_that_sex(columns):
    cases = registry().drop(columns=columns)
    men = read_registry(cases, strata="age", where={"site": "Prostate"})
    assert men.column("population").sum() == CENSUS.query("sex == 'M'")["population"].sum()
    (note,) = [note for note in men.warnings if note.code == "one_sex"]
    everyone = read_registry(cases, strata="age", **note.fixes[0])
    assert everyone.column("population").sum() == CENSUS["population"].sum()
    assert everyone.column("cases").sum() == men.column("cases").sum()


def test_cases_of_one_sex_against_a_population_of_both_get_a_warning():
    assert "population_of_everyone" in codes(read(registry(), geometry=shapes(population=900), where={"sex": "F"}))


def test_choosing_a_region_of_a_line_list_leaves_out_the_other_areas():
    cases = registry().assign(state=lambda table: table["fips"].str[:2])
    data = read_registry(cases, where={"state": "08"})
    assert (list(data.column("id")), "areas_without_counts" in codes(data)) == (IDS[:3], False)


def test_years_are_not_counted_twice_or_against_the_dates():
    pooled, yearly = counts().drop(columns="population"), counts(year=range(2017, 2022)).drop(columns="cases")
    summed = read(pooled, population_table=yearly, where={"year": range(2017, 2022)}, years=5)
    assert crude_rate(summed) == pytest.approx(pooled["cases"].sum() / yearly["population"].sum())
    assert "years_differ" in codes(read_registry(registry(), where={"diagnosed": 2018}, years=5))
    with pytest.raises(sd.DataError) as caught:
        read_registry(registry(), years=(2018, 2019))
    assert caught.value.code == "years_differ"


def test_parts_of_years_count_as_such():
    cases = registry().assign(month=lambda table: table["diagnosed"].str[5:7].astype(int))
    fiscal = cases[cases["diagnosed"].between("2017-07", "2021-07")]
    for time in ({}, {"time": "diagnosed", "time_unit": "year"}):
        assert read_registry(fiscal, **time).reading.years == 4
    summers = read_registry(cases, where={"month": [6, 7, 8]})
    assert (summers.rate_unit, "month is 6, 7 or 8" in summers.description) == ("people", True)
    weeks = counts(week=pd.date_range("2021-01-04", periods=13, freq="7D").strftime("%Y-%m-%d")).assign(population=100)
    assert list(read(weeks, time_unit="year").column("population")) == [25] * 4
    assert list(map(str, read(weeks, time_unit="month").periods)) == ["2021-01", "2021-02", "2021-03"]


def test_a_subtotal_of_ages_is_left_out_of_either_table():
    table = counts(age=["0-64", "65-74", "75+"])
    older = table.query("age != '0-64'").groupby("fips", as_index=False).sum().assign(age="65+")
    both = pd.concat([table, older], ignore_index=True)
    apart = read(both.drop(columns="population"), population_table=both.drop(columns="cases"))
    for data in (read(both), apart):
        assert_alike(data, read(table))


def test_a_total_is_not_used_once_one_of_its_parts_is_left_out():
    parts = counts(site=["Lung", "Colon", "Skin"]).assign(population=5000)
    totals = parts.groupby(["fips", "population"], as_index=False).sum().assign(site="All sites")
    data = read(pd.concat([parts, totals]), where={"site": {"not": "Lung"}})
    assert data.column("cases").sum() == parts.query("site != 'Lung'")["cases"].sum()


def test_diseases_of_one_sex_in_a_table_of_counts():
    table = counts(sex=SEXES).assign(site=["Ovary", "Prostate"] * 4)
    both = read(table.drop(columns="sex"), where={"site": ["Ovary", "Prostate"]})
    assert both.column("population").sum() == table["population"].sum()
    men = table.assign(site="Prostate", cases=[0, 3] * 4)
    totals = men.groupby(["fips", "site"], as_index=False).sum().assign(sex="Both sexes")
    assert_alike(read(pd.concat([men, totals])), read(men.query("sex == 'M'")))


def test_two_letters_are_countries_or_states_as_their_heading_says():
    table = pd.DataFrame({"country": ["CA", "DE", "IN"], "cases": 5, "population": 900})
    assert sd.read_areas(table).reading.geometry == "countries"
    assert list(sd.read_areas(table.assign(country=[124, 276, 356])).column("name")) == ["Canada", "Germany", "India"]
    with pytest.raises(sd.DataError) as caught:
        sd.read_areas(table.rename(columns={"country": "place"}))
    assert caught.value.code == "no_locations"


def test_a_population_is_known_by_its_values():
    cases = counts(age=["0-14", "15-64", "65+"], year=[2019, 2020])
    people = cases.drop(columns="cases").replace({"0-14": 0, "15-64": 15, "65+": 65}).rename(columns={"year": "rok"})
    assert_alike(read(cases.drop(columns="population"), population_table=people), read(cases))
    yearly = counts(year=[2019, 2020])
    wide = yearly.pivot(index="fips", columns="year", values="population").set_axis(["P19", "P20"], axis=1)
    assert_alike(read(yearly.drop(columns="population"), population_table=wide), read(yearly))


def test_dates_of_birth_are_known_by_their_values():
    assert (
        read(registry().assign(fdn=lambda table: "1960" + table["diagnosed"].str[-6:-2] + "01")).reading.time
        == "diagnosed"
    )


def test_a_line_list_is_not_standardized_without_asking():
    (question,) = [note for note in read_registry(registry(), strata=None).warnings if note.code == "not_standardized"]
    standardized, crude = (read(registry(), population_table=CENSUS, **fix) for fix in question.fixes)
    assert (standardized.strata, crude.strata, "not_standardized" in codes(crude)) == (("age", "sex"), (), False)


def test_new_cases_that_double_each_week_stay_as_they_are(tmp_path):
    table = counts(week=range(1, 9)).assign(cases=np.tile(2 ** np.arange(8), len(IDS)))
    outcome = read_uploads(Reading(), {"table.csv": saved(tmp_path, table)})
    (question,) = outcome.questions
    assert (question.code, outcome.data.column("cases").sum()) == ("running_totals", 4 * 255)
    assert [fix.cases for fix in question.fixes] == [4 * 128, 4 * 255]


def test_a_remedy_that_would_erase_the_cases_is_not_offered():
    table = counts(week=[1, 2, 3]).assign(cases=["20", "30", "-"] * len(IDS))
    with pytest.raises(sd.DataError) as caught:
        read(table, cumulative=True)
    assert (caught.value.fixes, caught.value.fixes[0].cases) == ([{"skip_unknown": True}], 120)
    assert "zero" not in str(caught.value).replace("taken as zero", "")


def test_several_dates_are_a_question():
    cases = registry().assign(reported=lambda table: table["diagnosed"].str[:-2] + "28")
    with pytest.raises(sd.DataError) as caught:
        read(cases)
    assert (caught.value.code, caught.value.fixes) == ("several_dates", [{"time": "diagnosed"}, {"time": "reported"}])


def test_ids_go_by_their_content_before_their_name():
    table = counts().assign(id=[2, 1, 4, 3])
    data = read(table, geometry=shapes(id=[1, 2, 3, 4]))
    assert (list(data.column("id")), "several_ids" in codes(data)) == (IDS, True)


@pytest.mark.parametrize(
    "columns",
    [
        {"County": ["Hyde", "Baltimore city", "Saint Louis County"], "State": ["North Carolina", "MD", "Missouri"]},
        {"Place": ["Hyde, NC", "BALTIMORE CITY, Maryland", "St Louis County, MO"]},
    ],
)
def test_counties_are_found_by_their_names(columns):
    data = sd.read_areas(pd.DataFrame(columns).assign(cases=5, population=900))
    assert list(data.column("id")) == ["37095", "24510", "29189"]


def test_a_name_that_fits_two_counties_matches_neither():
    table = pd.DataFrame({"County": ["Baltimore", "Howard", "Kent"], "State": "MD", "cases": 5, "population": 900})
    with pytest.raises(sd.DataError, match="Baltimore") as caught:
        sd.read_areas(table)
    assert caught.value.code == "no_shape"


def test_a_second_table_needs_proof_that_it_is_the_population(tmp_path):
    cases = saved(tmp_path, counts().drop(columns="population"), "a.csv")
    income = saved(tmp_path, counts().drop(columns="cases").rename(columns={"population": "income"}), "b.csv")
    outcome = read_uploads(Reading(), {"b.csv": income, "a.csv": cases})
    assert [note.code for note in outcome.notes] == ["no_population", "file_not_used"]
    by_age = saved(tmp_path, CENSUS.rename(columns={"population": "valore", "age": "classe"}), "c.csv")
    data = read_uploads(Reading(), {"c.csv": by_age, "a.csv": cases}).data
    assert data.column("population").sum() == CENSUS["population"].sum()


def test_spans_of_years_keep_their_ends_and_deaths_are_an_smr():
    data = read(counts(period=["1987-1991", "2007-2011"]).rename(columns={"cases": "deaths"}))
    assert ("1987 to 2011" in data.description, data.ratio_name) == (True, "SMR")


@pytest.mark.parametrize(
    ("choices", "where"),
    [
        ({"site": "Lung"}, {"site": "Lung"}),
        ({"site": "Prostate"}, {"site": "Prostate"}),
        ({"site": ["Lung", "Colon"], "sex": "F"}, {"site": {"not": "Prostate"}, "sex": "female"}),
        ({"period": (2018, 2020)}, {"diagnosed": [2018, 2019, 2020]}),
        ({"age": (40, None)}, {"age": "40+"}),
    ],
)
def test_selecting_gives_what_where_would_have_read(tmp_path, choices, where):
    path = saved(tmp_path, registry())
    data, direct = read_registry(path), read_registry(path, where=where)
    path.unlink()
    chosen = pickle.loads(pickle.dumps(data)).select(**choices)
    assert_alike(chosen, direct)
    assert crude_rate(chosen) == crude_rate(direct)


def test_a_selection_only_narrows():
    data = read(counts(year=range(2015, 2022), cause=[f"C{k:02}" for k in range(90)]).assign(population=5000))
    assert (len(data.choices["cause"]), data.choices["period"]) == (90, list(range(2015, 2022)))
    lung = data.select(cause=("C33", "C34"), period=(2016, 2019))
    assert (lung.choices["cause"], list(lung.select(period=(2018, 2030)).periods)) == (["C33", "C34"], [2018, 2019])
    for choices, code in (({"cause": "C50"}, "no_such_value"), ({"stage": 1}, "no_column")):
        with pytest.raises(sd.DataError) as caught:
            lung.select(**choices)
        assert caught.value.code == code


def test_a_note_names_its_settings_in_each_readers_terms_and_leaves_users_text_alone():
    table = counts(ids=["Grants Pass", "Pass id=", "cumulative=True"]).assign(x=range(3), y=0, cases=["<5", "<5", "8"])
    with pytest.raises(sd.DataError) as caught:
        sd.read_areas(table)
    note = pickle.loads(pickle.dumps(caught.value)).note
    texts = str(note), with_flags(note), in_words(note)
    for text, setting in zip(
        texts, ("skip_unknown=True", "--skip-unknown", "“Leave out rows with no count”"), strict=True
    ):
        assert [words in text for words in (setting, "'Grants Pass'", "'Pass id='", "keep 8 cases")] == [True] * 4


def untidy(seed):
    """A table by age and cause, with any of: totals, suppressed counts, an area with no shape and a second measure."""
    rng = np.random.default_rng(seed)
    table = counts(seed, age=AGES, cause=["Stroke", "Asthma"], year=[2019, 2020], mean=30)
    table["population"] = table.groupby(["fips", "age", "year"])["population"].transform("first")
    right = table
    if rng.random() < 0.5:
        totals = table.groupby(["fips", "cause", "year"], as_index=False).sum().assign(age="All ages")
        table = pd.concat([table, totals], ignore_index=True)
    if rng.random() < 0.5:
        table = pd.concat([table, table[table["fips"] == IDS[0]].assign(fips="08999")], ignore_index=True)
    if rng.random() < 0.5:
        hidden = (table["fips"] == IDS[1]) & (table["year"] == 2019)
        table = table.assign(cases=table["cases"].astype(str).mask(hidden, "Suppressed"))
        right = right[~hidden[: len(right)]]
    return table, right["cases"].sum()


def ends_of_every_remedy(table, **options):
    try:
        return [read(table, **options)]
    except sd.DataError as error:
        ends = [(fix, ends_of_every_remedy(table, **options | fix)) for fix in error.fixes]
    assert ends
    assert all(data.column("cases").sum() == fix.cases for fix, found in ends for data in found if fix.cases)
    return [data for _, found in ends for data in found]


@few
@given(seeds)
def test_any_remedy_ends_in_the_right_total_and_the_ledger_adds_up(seed):
    table, right = untidy(seed)
    for data in ends_of_every_remedy(table):
        ledger = data.reading.ledger.set_index("step")
        assert list(ledger.iloc[0]) == [len(table), pd.to_numeric(table["cases"], errors="coerce").sum()]
        assert list(ledger[:-1].sum()) == list(ledger.iloc[-1]) == [len(data.rows), right]
        assert data.column("cases").sum() == right


@few
@given(seeds)
def test_the_ledger_of_a_line_list_adds_up(seed):
    cases = registry(seed, 200)
    cases.loc[:4, "fips"], cases.loc[5:7, "sex"] = "08999", ""
    data = read_registry(cases, where={"site": {"not": "Colon"}}, skip_unknown=True, skip_unmatched=True)
    ledger, left = data.reading.ledger.set_index("step"), (cases[8:]["site"] != "Colon").sum()
    assert list(ledger[:-1].sum()) == list(ledger.iloc[-1]) == [left, data.column("cases").sum()]


@few
@given(seeds, st.sampled_from(["All ages", "Total"]))
def test_a_rate_does_not_change_when_a_table_is_split_by_year_or_gains_totals(seed, label):
    split = counts(seed, age=AGES, year=range(2017, 2022), mean=20)
    split["population"] = split.groupby(["fips", "age"])["population"].transform("first")
    whole = split.groupby(["fips", "age", "population"], as_index=False)["cases"].sum()
    totals = split.groupby(["fips", "year"], as_index=False).sum().assign(age=label)
    rates = [
        sd.adjusted_rates(data)["rate"]
        for data in (read(whole, years=5), read(split), read(pd.concat([totals, split])))
    ]
    assert np.allclose(rates, rates[0])
