"""A table and its reshaped forms read alike."""

import datetime

import numpy as np
import pandas as pd
import pytest
from agency import IDS, assert_alike, counts, saved, shapes
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialdash as sd

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")
seeds = st.integers(0, 10**6)
quick = settings(max_examples=12)
AGES = {"0-4": "Under 5 years", "5-17": "5 to 17 years", "18-19": "18 and 19 years", "20+": "20 years and over"}


def read(table, **options):
    return sd.read_areas(table, **{"geometry": shapes()} | options)


def shuffled(table, seed):
    return table.sample(frac=1, random_state=seed).sample(frac=1, random_state=seed, axis=1).reset_index(drop=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("reshaped")


@quick
@given(seeds, st.sampled_from(["{}", "X{}", "cases_{}", "{} deaths", "{0} [YR{0}]"]), st.booleans())
def test_a_column_for_each_period(folder, seed, heading, as_file):
    long = counts(seed, year=[2018, 2019, 2020])
    cases, people = (long.pivot(index="fips", columns="year", values=v) for v in ("cases", "population"))
    cases, people = cases.rename(columns=heading.format), people.rename(columns="POPESTIMATE{}".format)
    forms = {"cases": cases.assign(Total=cases.sum(axis=1)), "people": people, "both": cases.join(people)}
    forms = {name: shuffled(form.reset_index(), seed) for name, form in forms.items()}
    forms = {name: saved(folder, form, f"{name}.csv") if as_file else form for name, form in forms.items()}
    assert_alike(read(forms["both"]), read(long))
    assert_alike(read(forms["cases"], population_table=forms["people"]), read(long))
    assert_alike(read(forms["both"], where={"year": [2018, 2019]}), read(long[long["year"] < 2020]))


@quick
@given(seeds, st.sampled_from(["{sex}_{age}", "pop {age} {sex}", "Estimate!!Total:!!{sex}:!!{words}"]))
def test_a_column_for_each_age_and_sex(seed, heading):
    long = counts(seed, sex=["Male", "Female"], age=list(AGES))
    people = long.pivot(index="fips", columns=["sex", "age"], values="population")
    people.columns = [heading.format(sex=sex, age=age, words=AGES[age]) for sex, age in people]
    people[heading.format(sex="Male", age="18+", words="18 years and over")] = 1  # a census has wider bands too
    people = shuffled(people.reset_index(), seed)
    cases = long.drop(columns="population").replace({"Male": "M", "Female": "F"})
    assert_alike(read(cases, population_table=people, strata=["age", "sex"]), read(long, strata=["age", "sex"]))
    assert_alike(read(cases, population_table=people, strata="age"), read(long, strata="age"))
    women = read(long[long["sex"] == "Female"], strata="age")
    assert_alike(read(cases, population_table=people, strata="age", where={"sex": "F"}), women)
    by_age = long.pivot_table("cases", "fips", "age", "sum").reset_index()
    assert_alike(read(by_age, population_table=people, strata="age"), read(long, strata="age"))


@quick
@given(seeds, st.booleans())
def test_running_totals(seed, wide):
    days = pd.date_range("2021-02-26", periods=6).strftime("%Y-%m-%d")
    long = counts(seed, mean=1, date=days).drop(columns="population")
    long.loc[[0, 5, 11, 17, 23], "cases"] += 1  # so that each day and each area has a row
    totals = long.assign(cases=long.groupby("fips")["cases"].cumsum())
    totals = (
        totals.pivot(index="fips", columns="date", values="cases").reset_index() if wide else totals.query("cases > 0")
    )
    map = {"geometry": shapes(population=[50, 60, 70, 80])}
    assert_alike(read(shuffled(totals, seed), cumulative=True, **map), read(long, **map))
    march = read(long[long["date"] > "2021-03"], **map)
    assert_alike(read(totals, cumulative=True, where={"date": "2021-03"}, **map), march)


def test_a_fall_in_a_running_total_is_a_correction():
    table = counts(ids=IDS[:1], week=range(5)).assign(cases=[2, 7, 9, 6, 8])
    areas = read(table, cumulative=True)
    assert list(areas.cells["cases"]) == [2, 4, 0, 0, 2]
    assert "falls in 1 row, and most in row 3 (id '08001'), by 3" in areas.warnings[0]


@quick
@given(seeds, st.booleans(), st.booleans())
def test_a_row_for_each_cause(seed, timed, people_apart):
    long = counts(seed, **({"year": [2019, 2020]} if timed else {}))
    rng = np.random.default_rng(seed)
    split = long.merge(pd.DataFrame({"Cause": ["Stroke (I60-I69)", "Asthma (J45-J46)", "Gout (M10)"]}), "cross")
    split["cases"] = rng.multinomial(long["cases"] + 1, [0.5, 0.3, 0.2]).ravel()
    split = shuffled(split[split["cases"] > 0].assign(Rate=lambda t: t["cases"] / t["population"]), seed)
    options = {"population_table": long.drop(columns="cases")} if people_apart else {}
    assert_alike(
        read(split.drop(columns=["population"] * people_apart), **options), read(long.eval("cases = cases + 1"))
    )


@quick
@given(seeds)
def test_rows_that_are_not_chosen_change_nothing(seed):
    table = counts(seed, Sex=["Male", "Female", "Persons"], Measure=["Deaths", "Admissions"], year=[2019, 2020])
    plain = table.query("Sex == 'Persons' and Measure == 'Deaths'")
    assert_alike(read(shuffled(table, seed), where={"sex": "persons", "Measure": {"not": "Admissions"}}), read(plain))
    both = table.query("Sex != 'Persons' and Measure == 'Deaths'").groupby(["fips", "year"])[["cases", "population"]]
    assert_alike(read(table, where={"Sex": ["M", "F"], "Measure": "Deaths"}), read(both.sum()))


SPELLINGS = {
    "Census": lambda id: f"0500000US{id}",
    "name after": lambda id: f"{id} São João",
    "name before": lambda id: f"Alder County ({id})",
    "prefix": lambda id: f"US{id}",
    "formula": lambda id: f'="{id}"',
    "ZIP+4": lambda id: f"{id}-1234",
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_an_id_is_found_inside_a_cell(spell):
    table = counts()
    assert_alike(read(table.assign(fips=table["fips"].map(spell)).rename(columns={"fips": "Place"})), read(table))


def test_a_check_digit_may_be_on_either_side_but_areas_are_not_merged():
    short, full = ["290010", "290020", "290030"], ["2900108", "2900207", "2900306"]
    for ours, theirs in ((short, full), (full, short)):
        assert list(read(counts(ids=ours), geometry=shapes(theirs)).table["id"]) == theirs
    with pytest.raises(sd.DataError, match="has no shape"):
        read(counts(ids=["2900101", "2900102", "2900201", "2900202"]), geometry=shapes(short))


@pytest.mark.parametrize("named", [{}, {"id": ["STATE", "COUNTY"]}])
def test_an_id_in_two_columns(named):
    table = counts()
    split = table.assign(STATE=[8, 8, 8, 35], COUNTY=[1, 3, 5, 1]).drop(columns="fips")
    assert_alike(read(split, **named), read(table))
    assert_alike(read(table[["fips", "cases"]], population_table=split.drop(columns="cases"), **named), read(table))


def mmwr_week(day):
    """The slow and obvious way: a week belongs to the year that has its Wednesday."""
    sunday = day - datetime.timedelta((day.weekday() + 1) % 7)
    wednesday = sunday + datetime.timedelta(3)
    return wednesday.year, (wednesday.timetuple().tm_yday - 1) // 7 + 1, sunday


@quick
@given(st.integers(1995, 2040), st.booleans())
def test_weeks_across_a_new_year(year, is_mmwr):
    days = [datetime.date(year, 12, 15) + datetime.timedelta(7 * k) for k in range(5)]
    weeks = [mmwr_week(d) if is_mmwr else (*d.isocalendar()[:2], d - datetime.timedelta(d.weekday())) for d in days]
    long = counts(year, date=[str(start) for *_, start in weeks])
    years, numbers, starts = (pd.Series(values * len(IDS)) for values in zip(*weeks, strict=True))
    bare, unit = long.drop(columns="date"), {"time_unit": "mmwr"} if is_mmwr else {}
    assert_alike(read(bare.assign(year=years, week=numbers), time=["year", "week"], **unit), read(long))
    assert_alike(read(bare.assign(year=years, week=numbers), time="week", **unit), read(long))
    assert_alike(read(bare.assign(period=years.astype(str) + "W" + numbers.astype(str)), **unit), read(long))
    assert_alike(read(bare.assign(week=[f"{s}/{s + datetime.timedelta(6)}" for s in starts])), read(long))
    cases = bare.loc[bare.index.repeat(bare["cases"] + 1), ["fips"]]
    onsets = [starts[k] + datetime.timedelta(int(k) % 7) for k in cases.index]
    options = {"per_case": True, "time": "onset", "time_unit": "mmwr" if is_mmwr else "week"}
    listed = read(cases.assign(onset=onsets), **options).cells
    assert (
        listed[["period", "cases"]].values.tolist()
        == read(long.eval("cases = cases + 1")).cells[["period", "cases"]].values.tolist()
    )


def test_week_53_shows_which_weeks_they_are():
    # The CDC's calendar has week 53 of 2025 ending on 3 January 2026. ISO's has a week 53 in 2026 instead.
    assert str(read(counts(week=["2025-W53", "2026-W01"])).periods[0].date()) == "2025-12-28"
    assert list(read(counts(week=["2026-W52", "2027-W01"])).periods.day_name()) == ["Sunday"] * 2
    assert list(read(counts(week=["2026-W52", "2026-W53", "2027-W01"])).periods.day_name()) == ["Monday"] * 3
    with pytest.raises(sd.DataError, match="'2023-W53'"):
        read(counts(week=["2023-W52", "2023-W53"]))


@pytest.mark.parametrize(
    "levels",
    [
        {"Month": ["Dec., 2019", "Jan., 2020 (provisional)"]},
        {"Month Code": ["2019/12", "2020/01"]},
        {"Mês": ["2019/Dez", "2020/Jan"]},
    ],
)
def test_months_as_they_are_written(levels):
    assert list(map(str, read(counts(**levels)).periods)) == ["2019-12", "2020-01"]


def test_a_month_needs_its_year_but_a_week_of_a_study_does_not():
    table = counts(month=["December", "January"]).assign(year=[2019, 2020] * 4)
    assert list(map(str, read(table).periods)) == ["2019-12", "2020-01"]
    assert list(read(counts(week=[1, 2]).assign(year=[2019, 2020] * 4), time="week").periods) == [1, 2]


def test_days_are_summed_into_weeks_with_their_person_time():
    days = counts(date=pd.date_range("2021-01-03", periods=10)).assign(population=700)
    cells = read(days, time_unit="mmwr").cells
    assert list(cells["cases"][:2]) == [days["cases"][:7].sum(), days["cases"][7:10].sum()]
    assert list(cells["population"][:2]) == [700, 300]


@quick
@given(seeds)
def test_ages_in_years_go_into_the_bands(seed):
    rng = np.random.default_rng(seed)
    people = counts(seed, age=list(AGES.values())).drop(columns="cases")
    cases = pd.DataFrame({"fips": rng.choice(IDS, 40), "age": rng.integers(0, 30, 40)})
    banded = cases.assign(age=np.array(list(AGES.values()))[np.digitize(cases["age"], [5, 18, 20])])
    options = {"population_table": people, "strata": "age", "per_case": True}
    assert_alike(read(cases, **options), read(banded, **options))


def test_ages_that_do_not_fit_are_refused():
    people = counts(age=["0-17", "18-44", "45+"]).drop(columns="cases")
    with pytest.raises(sd.DataError, match="do not begin and end at the same ages"):
        read(counts(age=["15-44", "45+"]).drop(columns="population"), population_table=people, strata="age")
    with pytest.raises(sd.DataError, match="no population for the case"):
        read(pd.DataFrame({"fips": IDS, "age": [3, 50, 999, 20]}), population_table=people, strata="age", per_case=True)


def test_columns_that_are_not_used_may_have_any_name(tmp_path):
    table = counts()
    odd = table.assign(a=1, b=2, id=[9, 8, 7, 6], lat=["", 1, 2, 3], lon=0).rename(columns={"a": "Limit", "b": "Limit"})
    assert_alike(read(saved(tmp_path, odd)), read(table))


def test_the_same_column_may_name_the_cases_and_the_population():
    table = counts().rename(columns={"cases": "OBS_VALUE"})
    people = table[["fips"]].assign(OBS_VALUE=table["population"])
    areas = read(table.drop(columns="population"), cases="OBS_VALUE", population_table=people)
    assert_alike(areas, read(counts()))


def test_packed_keys_flags_and_a_row_of_captions(tmp_path):
    deaths = "unit,geo\\time\t2020 \t2019 \n" + "".join(f"NR,{id}\t{k} p\t2 \n" for k, id in enumerate(IDS))
    census = '"GEO_ID","B1E","B1M",\n"Geography","Estimate!!Total","Margin of Error!!Total",\n'
    census += "".join(f'"0500000US{id}","500","9",\n' for id in IDS)
    areas = read(saved(tmp_path, deaths, "d.tsv"), population_table=saved(tmp_path, census))
    assert areas.table[["cases", "population"]].values.tolist() == [[k + 2, 1000] for k in range(4)]


def test_a_file_of_very_long_rows_is_read_whole(tmp_path):
    days = pd.date_range("2020-01-01", periods=900).strftime("%Y-%m-%d")
    wide = pd.DataFrame(1234, range(250), days).assign(id=range(250), x=range(250), y=0, population=10**6)
    assert sd.read_areas(saved(tmp_path, wide)).table["cases"].sum() == 1234 * 250 * 900


def test_stacking_and_filling_keep_to_the_limit_on_rows(monkeypatch):
    long = counts(year=range(2000, 2010))
    monkeypatch.setattr(sd.limits, "rows", 39)
    with pytest.raises(sd.DataError, match="10 columns of counts, is past the limit of 39 rows"):
        read(long.pivot(index="fips", columns="year", values="cases").reset_index())
    with pytest.raises(sd.DataError, match="past the limit of 39 rows"):
        read(long[1:], cumulative=True)


def test_built_in_counties_use_the_codes_that_the_table_has():
    for ids in (["09001", "09003"], ["09110", "09120"]):
        table = counts(ids=ids).astype({"fips": int})
        areas = sd.read_areas(table, geometry="us_counties")
        assert (list(areas.table["id"]), areas.labels[0][-12:]) == (ids, f", CT ({ids[0]})")
        assert f"has {6 if ids[0] == '09001' else 7} shapes with no row" in areas.warnings[-1]
    assert "shapes overlap" in sd.read_areas(counts(ids=["09003", "09110"]), geometry="us_counties").warnings[0]
    assert sd.read_areas(counts(ids=["FR", "DE"]), geometry="countries").labels[0] == "France (FR)"


def test_rows_can_be_chosen_by_a_column_of_the_shapes():
    areas = read(counts(), geometry=shapes(state=["CO", "CO", "CO", "NM"]), where={"state": "CO"})
    assert (list(areas.table["id"]), areas.warnings) == (IDS[:3], ())
