"""Strata, reference rates and periods."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import spatialdash as sd

RATES = pd.DataFrame({"age": ["old", "young"], "rate": [0.1, 0.01]})


def rows(**changes):
    columns = {
        "id": list("aabb"),
        "age": ["young", "old"] * 2,
        "cases": [1, 8, 2, 4],
        "population": [100, 100, 200, 20],
    }
    return pd.DataFrame(columns | {"x": [0, 0, 1, 1], "y": 0} | changes)


def expected(table, **options):
    return list(sd.read_areas(table, strata=["age"], **options).table["expected"])


def test_by_hand():
    areas = sd.read_areas(rows(note=list("ppqq"), share=[1, 2, 3, 4]), strata="age")
    assert areas.table[["id", "cases", "population", "note"]].values.tolist() == [
        ["a", 9, 200, "p"],
        ["b", 6, 220, "q"],
    ]
    assert list(areas.table["expected"]) == pytest.approx([1 + 10, 2 + 2])
    assert list(areas.rows["expected"]) == pytest.approx([1, 10, 2, 2])
    assert list(areas.rows["share"]) == [1, 2, 3, 4]


@given(st.integers(0, 10**6))
def test_any_strata_in_any_order_match_a_plain_loop(seed):
    rng = np.random.default_rng(seed)
    table = pd.MultiIndex.from_product([range(5), ["f", "m"], [0, 5, 10]], names=["id", "sex", "age"]).to_frame(False)
    table["population"] = rng.integers(1, 500, 30) * (rng.random(30) > 0.3) * (table["age"] != rng.choice([0, 1]))
    table = table.assign(cases=rng.binomial(table["population"], 0.05), x=table["id"], y=0)
    ours = sd.read_areas(table.sample(frac=1, random_state=seed), strata=["age", "sex"]).table.set_index("id")
    plain = dict.fromkeys(range(5), 0)
    for _, stratum in table.groupby(["sex", "age"]):
        for row in stratum[stratum["population"] > 0].itertuples():
            plain[row.id] += row.population * stratum["cases"].sum() / stratum["population"].sum()
    assert {int(id): value for id, value in ours["expected"].items()} == pytest.approx(plain)


def test_reference_rates_in_every_form(tmp_path):
    RATES.assign(rate=[10_000, 1000], age=[" OLD", "Young"]).to_csv(tmp_path / "rates.csv", index=False)
    for options in (
        {"rates": RATES},
        {"rates": tmp_path / "rates.csv", "rates_per": 100_000},
        {"rates": pd.Series({"young": 0.01, "old": 0.1, "unused": 0.5})},
        {"rates": pd.DataFrame({"age": ["old", "young"], "deaths": [5, 1], "pop": [50, 100]})},
    ):
        assert expected(rows(cases=[2, 9, 3, 5]), **options) == pytest.approx([11, 4])
    assert list(sd.read_areas(rows()[::2], rates=0.02).table["expected"]) == pytest.approx([2, 4])


def test_a_stratum_with_nobody_needs_no_rate():
    assert expected(rows(cases=[1, 0, 2, 0], population=[100, 0, 200, 0]), rates=RATES[1:]) == pytest.approx([1, 2])
    gappy = RATES.assign(rate=[np.nan, 0.01])
    assert expected(rows(cases=[1, 0, 2, 0], population=[100, 0, 200, 0]), rates=gappy) == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (rows(population=[100, 100, 200, 0]), {}, r"cases but it is 0 in row 3 \(id 'b'"),
        (rows(age=["young", None, "young", "old"]), {}, "stratum is missing in row 1"),
        (pd.concat([rows(), rows()[:1]], ignore_index=True), {}, "repeated in row 0 .*row 4"),
        (rows(x=[0, 5, 1, 1]), {}, "'x': the location differs within an area in row 0 .*row 1"),
        (rows().drop(columns="id"), {}, "needs ids"),
        (rows(), {"rates": RATES[:1]}, "no rate for 'young', first needed in row 0"),
        (rows(), {"rates": pd.concat([RATES, RATES])}, "stratum is repeated"),
        (rows(), {"rates": RATES.assign(rate=[250, 3])}, "rates_per=100_000"),
        (rows(), {"rates": RATES.assign(rate=0)}, "expect none"),
        (rows(), {"rates": RATES[["age"]]}, "needs a column 'rate'"),
        (rows(e=1), {"rates": RATES, "expected": "e"}, "leave expected= out"),
        (rows(), {"rates_per": 1000}, "can be used only with rates="),
        (rows(age=["young", "All ages"] * 2), {}, "count people twice"),
        (pd.concat([rows(), rows(age="T", cases=[9, 0, 6, 0], population=[200, 0, 220, 0])[::2]]), {}, "rows of 'T'"),
    ],
)
def test_what_is_refused(table, options, message):
    with pytest.raises(sd.DataError, match=message):
        expected(table, **options)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (rows()[1:], {}, "lacks 1 row .* young for id 'a'"),
        (rows(age=["young", "old", "Young", "old"]), {}, "only in letter case"),
        (rows(population=[200, 200, 220, 220]), {}, "all strata have the same population"),
        (rows(expected=1), {}, "calculated by indirect standardization"),
        (rows(), {"rates": RATES, "rates_per": 100}, "how many years"),
    ],
)
def test_what_is_doubted(table, options, message):
    with pytest.warns(sd.DataWarning, match=message):
        expected(table, **options)


def test_a_further_breakdown_is_summed_over():
    with pytest.warns(sd.DataWarning, match="also broken down by 'sex'"):
        assert expected(pd.concat([rows(sex="f"), rows(sex="m")])) == pytest.approx([22, 8])


def test_a_shape_may_stand_on_every_row():
    shapes = [shapely.box(1000 * k, 0, 1000 * k + 900, 900) for k in (0, 0, 1, 1)]
    table = gpd.GeoDataFrame(rows().drop(columns=["x", "y"]), geometry=shapes)
    assert list(sd.read_areas(table, strata="age").table["x"]) == [450, 1450]


@pytest.mark.parametrize(
    ("periods", "first"),
    [
        ([2020, 2019], 2019),
        (["2020-01", "2019-12"], pd.Period("2019-12")),
        ([202001, 201912], pd.Period("2019-12")),
        (["2020Q1", "2019-q4"], pd.Period("2019Q4")),
        (["2020-03-01", "2020/2/29"], pd.Timestamp("2020-02-29")),
        (list(pd.to_datetime(["2020-03-01", "2020-02-29"])), pd.Timestamp("2020-02-29")),
    ],
)
def test_periods_are_put_in_order(periods, first):
    areas = sd.read_areas(rows(when=periods * 2).drop(columns="age"), time="when")
    assert (len(areas.periods), areas.periods[0], areas.rows["period"][1]) == (2, first, first)
    assert list(areas.table["cases"]) == [9, 6]


def test_rates_may_change_by_period_and_the_time_column_is_found():
    table = pd.concat([rows(year=2020), rows(year=2021)])
    rates = pd.concat([RATES.assign(year=2021, rate=2 * RATES["rate"]), RATES.assign(year=2020)])
    assert expected(table, rates=rates) == pytest.approx([33, 12])


def test_spans_of_years_and_weeks_are_not_months():
    with pytest.warns(sd.DataWarning, match="span of years"):
        assert list(sd.read_areas(rows(year=["2008-09", "2009-10"] * 2), time="year").periods) == [2008, 2009]
    assert list(sd.read_areas(rows(week=[202001, 202002] * 2), time="week").periods) == [202001, 202002]


def test_bad_periods_and_gaps_are_named():
    with pytest.raises(sd.DataError, match=r"period cannot be read in row 1 \(id 'a', value '2020-13'\)"):
        sd.read_areas(rows(month=["2020-01", "2020-13", "2020-01", "2020-02"]), time="month")
    with pytest.warns(sd.DataWarning, match="no rows between 2001 and 2003"):
        sd.read_areas(pd.concat([rows(year=year) for year in (2000, 2001, 2003)]), strata="age")


def squares_apart(*corners):
    shapes = [shapely.box(x, y, x + 1, y + 1) for x, y in corners]
    return sd.read_areas(
        gpd.GeoDataFrame({"id": list("abcd"), "cases": 5, "population": 90}, geometry=shapes, crs=3857)
    )


def test_tiny_gaps_are_closed_with_a_warning():
    areas = squares_apart((0, 0), (1, 0), (0, 1.00001), (1, 1.00001))
    assert all(len(ids) == 3 for ids in areas.neighbors.values())
    with pytest.warns(sd.DataWarning, match="tiny gaps, which were closed to join 4 pairs"):
        sd.Scan(areas, shape="flexible", n_simulations=0).run()
    assert not areas.only(np.array([True, True, False, False])).gap_warnings()


def test_a_strait_and_corners_that_nearly_meet_are_no_gaps():
    areas = squares_apart((0, 0), (1, 0), (0, 1.01), (2.00001, 1.00001))
    assert areas.neighbors == {"a": ["b"], "b": ["a"], "c": [], "d": []}
    assert not areas.gap_warnings()


def test_neighbors_meet_at_any_point_and_an_island_has_none():
    shapes = shapely.box([0, 2000, 3000, 9000], [0, 500, 1500, 0], [2000, 3000, 4000, 9900], [2000, 1500, 2500, 900])
    areas = sd.read_areas(gpd.GeoDataFrame({"id": list("abcd"), "cases": 1, "expected": 1}, geometry=shapes))
    assert areas.neighbors == {"a": ["b"], "b": ["a", "c"], "c": ["b"], "d": []}
