"""What lets surveillance be left running: one signal for one outbreak, its checks, and its other scans."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from surveillance import LAST_DAY, usual_rows, with_households, with_outbreak
from test_surveillance import DAYS, LATE, OUTBREAK, PLACES, USUAL, read, rows_of, run, told, warned

import spatialdash as sd
from spatialdash.methods.surveillance import kernel

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")
GRID = pd.DataFrame([(f"g{k}", 1000 * (k % 8), 1070 * (k // 8)) for k in range(64)], columns=["id", "x", "y"])


def made_up(seed, n_days=365, factors=1):
    rng = np.random.default_rng(seed)
    return usual_rows(GRID, None, 3, n_days, rng, factors), rng


def model_of(rows, **settings):
    areas = sd.read_areas(rows, geometry=GRID, id="id", per_case=True, time="date")
    return sd.Surveillance(areas, **{"as_of": LAST_DAY, "n_simulations": 199} | settings)


def failed(result):
    return result.checks.query("not passed")["check"].tolist()


def in_areas(name, areas, days):
    return rows_of(
        *((f"{name}{area}-{k}", f"a{area}", f"2024-04-{day}") for area in areas for k, day in enumerate(days))
    )


def test_overlapping_clusters_are_one_signal_with_each_case_once():
    along_a_road = in_areas("r", range(10, 15), [26, 27] * 7)
    areas = read(along_a_road)
    result = run(areas, 27, radius=1050)
    (signal,), clusters = result.signals.to_dict("records"), result.clusters
    assert len(clusters) == signal["n_clusters"] > 1
    assert clusters["cases"].sum() > signal["cases"] == len(result.line_list) == result.line_list["case_id"].nunique()
    assert set(along_a_road["case_id"]) <= set(result.line_list["case_id"])
    assert set(signal["areas"]) == set().union(*clusters["areas"])
    assert result.finding.startswith("A new signal")

    rows = pd.concat([USUAL, along_a_road]).query("'2024-01-19' <= date <= '2024-04-27'")
    cells = {
        (id, day) for own in clusters.itertuples() for id in own.areas for day in pd.date_range(own.start, own.end)
    }
    alike = {day: rows[rows["date"].dt.day_of_week == day.day_of_week] for _, day in cells}
    slow = sum((alike[day]["area"] == id).sum() * (alike[day]["date"] == day).mean() for id, day in cells)
    assert signal["expected"] == pytest.approx(slow)

    weaker = min(set(clusters["areas"].iloc[-1]) - set(clusters["areas"][0]))
    later = run(read(along_a_road, rows_of(("one more", weaker, "2024-04-27"))), 27, radius=1050, previous=result)
    assert told(later) == [[1, "ongoing", 1, True]]
    assert later.signals[["key", "update"]].to_numpy().tolist() == [[signal["key"], 2]]


def test_a_repeated_id_counts_once_as_its_latest_row_has_it_but_a_stand_in_for_an_id_does_not():
    first = run(read(OUTBREAK), 27)
    again = run(read(OUTBREAK, OUTBREAK[:2], OUTBREAK[2:3].assign(date=DAYS[-4])), 28, previous=first)
    assert told(again) == [[1, "unchanged", 0, False]]
    assert again.line_list.set_index("case_id")["date"]["o2"] == DAYS[-4]
    assert warned(again, "Left out 3 rows")
    unknown = USUAL.assign(case_id=USUAL["case_id"].mask(USUAL.index % 9 == 0, "9999"))
    result = run(read(unknown, OUTBREAK.assign(case_id="Unknown"), usual=False), 27)
    assert (result.signals["cases"].tolist(), result.curve(None)["cases"].sum()) == ([9], 409)


def test_a_correction_is_told_by_its_report_date_wherever_its_row_stands():
    rows = pd.concat([OUTBREAK[:1].assign(area="a24", reported=DAYS[-1]), USUAL, OUTBREAK], ignore_index=True)
    rows["reported"] = rows["reported"].fillna(rows["date"])
    assert run(read(rows, usual=False), 27).signals["cases"].tolist() == [8]


@pytest.mark.parametrize(
    ("more", "text"),
    [
        (rows_of(("born", "a3", "1985-02-03")), "Left out 1 case dated long before the others: row 493"),
        (LATE.assign(case_status="Not a case"), "'case_status' is 'Not a case' were counted"),
    ],
)
def test_a_doubtful_row_is_named(more, text):
    result = run(read(OUTBREAK, more), 27, baseline=365)
    assert warned(result, text)
    assert warned(result, "The data begins on 2024-01-01")


def test_ids_that_are_written_in_another_way_are_warned_of():
    renamed = OUTBREAK.assign(case_id="NY-" + OUTBREAK["case_id"])
    assert warned(run(read(renamed), 28, previous=run(read(OUTBREAK), 27)), "now written in another way")


def test_a_person_who_is_listed_under_two_ids_fails_a_check():
    rows = pd.concat([USUAL, OUTBREAK], ignore_index=True).assign(name=lambda rows: "Mx " + rows["case_id"])
    assert failed(run(read(rows, usual=False), 27)) == []
    twice = pd.concat([rows, rows[-1:].assign(case_id="again", note="later")], ignore_index=True)
    assert failed(run(read(twice, usual=False), 27)) == ["duplicates"]


def test_a_household_counts_once_and_the_line_list_has_all_of_it():
    homes = OUTBREAK.assign(home=["A", "B", "C", "D", "E", "F", "G", "A", "a"])
    result = run(read(homes), 27, household="home")
    assert (result.signals["cases"].tolist(), len(result.line_list), result.line_list["counted"].sum()) == ([7], 9, 7)
    assert "7 households against" in result.finding
    earlier_case = rows_of(("late", "a0", "2024-04-25")).assign(home="G")
    assert told(run(read(homes, earlier_case), 28, household="home", previous=result)) == [[1, "unchanged", 0, False]]
    assert run(read(OUTBREAK.assign(home="A")), 27, household="home").signals.empty


def test_households_fail_the_check_and_the_finding_says_which_interval_to_believe():
    rows, rng = made_up(0)
    assert failed(model_of(rows).run()) == []
    rows = with_households(rows, 0.15, rng)
    family = pd.DataFrame({"id": "g9", "date": pd.date_range(end=LAST_DAY, periods=3).repeat(2), "home": -1})
    rows = pd.concat([rows, family], ignore_index=True).rename(columns={"home": "household_id"})
    result = model_of(rows).run()
    signal = result.signals.iloc[0]
    assert (failed(result), signal["verdict"]) == (["clumping"], "ordinary")
    assert signal["recurrence_clumped"] < 100 <= signal["recurrence"]
    assert f"believe the one that allows for that: {result.interval(clumped=True)}. That is ordinary" in result.finding
    (remedy,) = next(note for note in result.warnings if note.code == "failed_clumping").fixes
    once = model_of(rows, **remedy).run()
    assert (failed(once), len(once.signals)) == ([], 0)
    outbreak = pd.DataFrame({"id": "g40", "date": pd.date_range(end=LAST_DAY, periods=5).repeat(5)})
    assert model_of(pd.concat([rows, outbreak], ignore_index=True)).run().signals["verdict"][0] == "unusual"
    hidden = result.with_suppression(5)
    assert not any(map(str.isdigit, "".join([*hidden.checks["finding"], *hidden.warnings])))
    assert hidden.overall.isna().all()


def test_the_check_for_clumps_passes_on_chance_and_on_one_outbreak():
    rng, pattern = np.random.default_rng(0), np.outer(np.linspace(0.2, 1, 60), 1 + np.sin(np.arange(23) / 4) / 3)
    tables = rng.poisson(pattern, (60, *pattern.shape)).astype(float)
    tables[30:, :4, 10:12] += 6
    dispersions, p_values = np.transpose([kernel.clumping(table, np.ones_like(table), rng) for table in tables])
    assert ((p_values <= 0.05) & (dispersions > 1.1)).mean() <= 0.05


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.integers(2, 6), st.integers(4, 30))
def test_a_rotation_keeps_each_areas_total_and_leaves_days_without_cases_empty(seed, n_areas, n_days):
    rng = np.random.default_rng(seed)
    cases = rng.poisson(1, (n_areas, n_days)) * (np.arange(n_days) % 3 > 0).astype(float)
    pattern = kernel.usual_pattern(cases, np.ones_like(cases))
    draw = kernel.Rotated.of(cases, pattern, rng.random(cases.shape) < 0.2, np.arange(n_days))
    tables = draw(rng, 20).reshape(20, n_areas, n_days)
    assert (tables.sum(axis=2) == cases.sum(axis=1)).all()
    assert not tables[:, :, ::3].any()


def test_a_rotation_keeps_a_clump_together_unless_it_is_loose():
    cases, pattern, rng = np.eye(1, 100, 50) * 6, np.full((1, 100), 0.01), np.random.default_rng(0)
    kept, loose = (kernel.Rotated.of(cases, pattern, cases > k, np.arange(100))(rng, 400) for k in (9, 0))
    assert ((kept > 0).sum(axis=1) <= 2).all()
    assert (loose > 0).sum(axis=1).mean() > 5.5
    assert kept[:, :50].sum() / kept.sum() == pytest.approx(0.5, abs=0.1)


def test_the_whole_maps_test_of_a_steady_series_is_the_binomial_one():
    cases = np.append(np.full(358, 4.0), np.full(7, 8.0))
    change = kernel.whole_map_change(cases, np.ones(365), high=True, low=False)
    assert change[:3] == pytest.approx((7, 56, 28))
    # The level is that of three weeks, so the last week's share of the cases of all four is a quarter.
    assert np.log(change.p_value) == pytest.approx(np.log(6 * stats.binom.sf(55, 56 + 84, 1 / 4)), abs=0.05)


def test_a_season_seldom_raises_the_whole_map():
    rng, days = np.random.default_rng(0), np.arange(365)
    seasons = [(1 - 0.4 * np.cos((days + shift) / 58)) * np.where(days % 7 < 5, 1, 0.6) for shift in range(365)]
    series = [rng.poisson(rng.choice([3, 30]) * season).astype(float) for season in seasons]
    p_values = np.array([kernel.whole_map_change(own, np.ones(365), high=True, low=False).p_value for own in series])
    assert (p_values <= 0.01).mean() <= 0.03


def test_a_tripling_everywhere_is_a_signal_of_the_whole_map_and_a_local_outbreak_is_not_one_as_well():
    rows, rng = made_up(1, factors=np.repeat([1, 3], [358, 7]))
    result = model_of(rows).run()
    overall = result.overall
    assert (overall["cases"], overall["recurrence"] > 100) == ((rows["date"] >= overall["start"]).sum(), True)
    assert abs((LAST_DAY - overall["start"]).days - 6) <= 2
    assert result.finding.startswith("The whole map's count has risen on 2024-12-31")
    assert (len(result.signals), result.whole_map["alert"].tolist()) == (0, [True])
    rows, _ = with_outbreak(made_up(1)[0], GRID, 2, 40, pd.date_range(end=LAST_DAY, periods=7), rng)
    local = model_of(rows).run()
    assert (local.overall["recurrence"] > 100, len(local.signals), len(local.whole_map)) == (True, 1, 0)


def test_a_long_outbreak_stays_a_signal_against_the_level_before_it_and_ends_when_it_does(tmp_path):
    rows, rng = made_up(2, 600)
    days = pd.date_range(end=LAST_DAY, periods=240)
    rows, near = with_outbreak(rows, GRID, 4, 150, days[:180], rng)
    model, result = model_of(rows), None
    for day in days[[14, 29, 75, 125, 179]]:
        result = model.copy(as_of=day, previous=result and result.save(tmp_path / "memory.json")).run()
    (signal,) = result.signals.to_dict("records")
    assert (signal["signal"], signal["lasting"], failed(result)) == (1, True, [])
    assert near <= set(signal["areas"])
    began = pd.Timestamp(result.finding.split("the level before ")[1][:10])
    is_inside, ago = rows["id"].isin(signal["areas"]), (days[179] - rows["date"]).dt.days
    before = (began - rows["date"]).dt.days.between(1, 365)
    table = pd.crosstab(is_inside[before | ago.between(0, 29)], ago.between(0, 29)).to_numpy()
    assert signal["expected"] == pytest.approx(table[0, 1] * table[1, 0] / table[0, 0])
    assert signal["p_value"] == pytest.approx(stats.fisher_exact(table, "greater").pvalue)
    afresh = model.copy(as_of=days[179]).run()
    assert (len(afresh.signals), failed(afresh)) == (0, ["baseline"])
    assert model.copy(as_of=days[205], previous=result).run().signals.empty


@pytest.mark.parametrize(("is_silent", "verb"), [("date > '2024-10-20'", "stopped"), ("date < '2024-12-10'", "begun")])
def test_a_place_that_stops_or_begins_reporting_fails_a_check(is_silent, verb):
    county = GRID.query("x < 4000 and y < 4000")["id"].tolist()
    result = model_of(made_up(3)[0].query(f"not (id in {county} and {is_silent})")).run()
    assert "reporting" in failed(result)
    assert warned(result, f"A place seems to have {verb} reporting")


def test_a_large_outbreak_of_a_rare_disease_is_not_taken_for_a_change_in_reporting():
    for seed in range(4):
        rows, rng = made_up(seed, factors=0.15)
        rows, _ = with_outbreak(rows, GRID, 6, 60, pd.date_range(end=LAST_DAY, periods=10), rng)
        assert failed(model_of(rows).run()) == []


def test_a_replay_with_report_dates_is_what_each_mornings_export_would_have_given():
    rows = pd.concat([USUAL, OUTBREAK, LATE], ignore_index=True)
    rows["received"] = rows["date"] + pd.to_timedelta(np.where(rows["area"] == "a0", 2, 0), "D")
    areas, daily = read(rows, usual=False), [None]
    for day in range(26, 31):
        daily.append(run(read(rows[rows["received"] <= f"2024-04-{day}"], usual=False), day, previous=daily[-1]))
    replay = run(areas, 30, start="2024-04-26", reported="received")
    pd.testing.assert_frame_equal(replay.history, pd.concat([own.signals for own in daily[1:]], ignore_index=True))
    hasty = run(areas, 30, start="2024-04-26")
    assert hasty.history["as_of"][0] < replay.history["as_of"][0]
    assert [note.fixes for note in hasty.warnings] == [[{"reported": "received"}]]
    with pytest.raises(sd.DataError, match="holds no dates"):
        run(areas, 30, reported="case_id")


def daily_tests(positive_share=0.05):
    rng = np.random.default_rng(0)
    table = PLACES.merge(pd.DataFrame({"date": DAYS[-60:]}), "cross")
    table["tests"] = rng.poisson(8, len(table))
    is_raised = (table["id"] == "a7") & (table["date"] >= DAYS[-5])
    table["positive"] = rng.binomial(table["tests"], np.where(is_raised, 0.45, positive_share))
    return sd.read_areas(table, id="id", time="date", cases="positive", population="tests")


@pytest.mark.parametrize(
    "chosen",
    [
        {"family": "bernoulli"},
        {"family": "poisson", "weekday": True, "stratify_by_area": True, "trend": "log_linear"},
        {"family": "permutation", "weekday": True, "network": [(f"a{k}", f"a{k + 1}") for k in range(24)]},
    ],
    ids=["bernoulli", "poisson", "network"],
)
def test_the_other_scans_are_those_of_scan(chosen):
    areas = daily_tests()
    result = sd.Surveillance(areas, n_simulations=99, **chosen).run()
    daily = {"prospective": True, "min_duration": 2, "max_duration": 30, "n_simulations": 0}
    cluster, signal = sd.Scan(areas, **daily, **chosen).run().clusters.iloc[0], result.signals.iloc[0]
    assert (signal["areas"], signal["start"], failed(result)) == (["a7"], cluster["start"], [])
    assert signal[["cases", "expected", "llr"]].tolist() == pytest.approx(
        cluster[["cases", "expected", "llr"]].tolist()
    )
    assert result.curve().query("during")["expected"].sum() == pytest.approx(signal["expected"])
    assert signal["recurrence_clumped"] > 100


def test_a_place_whose_share_of_positives_is_always_high_is_ordinary():
    result = sd.Surveillance(
        daily_tests(np.repeat([0.2, *[0.05] * 24], 60)), family="bernoulli", n_simulations=99
    ).run()
    assert failed(result) == ["even_rates"]
    assert {areas[0]: verdict for areas, verdict in result.signals[["areas", "verdict"]].to_numpy()} == {
        "a0": "ordinary",
        "a7": "unusual",
    }
    with pytest.raises(sd.DataError, match="cases alone"):
        run(read(), family="bernoulli")


def test_a_drop_is_raised_once_though_it_has_no_case():
    counts = daily_tests(0.5).rows.query("not (id == 'a3' and period >= '2024-04-24')")
    areas = sd.read_areas(counts[["id", "period", "cases"]], geometry=PLACES, id="id", time="period")
    result = run(areas, 30, start="2024-04-29", direction="low")
    assert result.history[["areas", "cases", "status", "alert"]].to_numpy().tolist() == [
        [["a3"], 0, "new", True],
        [["a3"], 0, "unchanged", False],
    ]
    assert "a drop in 1 area, a3 from 2024-04-24" in result.finding
    assert warned(run(areas, 30, direction="low", n_simulations=19), "no cluster can reach")
