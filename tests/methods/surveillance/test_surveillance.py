"""A day's signals, and how they are followed from one day to the next."""

import json

import numpy as np
import pandas as pd
import pytest
from surveillance import null_days

import spatialdash as sd
from spatialdash.data.reading.settings import Reading
from spatialdash.methods import METHODS, suited_to
from spatialdash.methods.surveillance import days
from spatialdash.methods.surveillance.dashboard import SurveillanceView
from spatialdash.projects.archive import Project, read_saved
from spatialdash.projects.setting_texts import texts_of
from spatialdash.projects.uploads import read_uploads
from spatialdash.views.frame.address import address_of

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")
PLACES = pd.DataFrame([(f"a{k}", 1000 * (k % 5), 1100 * (k // 5)) for k in range(25)], columns=["id", "x", "y"])
DAYS = pd.date_range("2024-01-01", "2024-04-30")


def rows_of(*cases):
    return pd.DataFrame(cases, columns=["case_id", "area", "date"]).astype({"date": "datetime64[ns]"})


# Four cases a day go round every area but a0, so that only the planted cases can cluster.
USUAL = rows_of(*((f"u{k}", f"a{1 + 7 * k % 24}", DAYS[k // 4]) for k in range(4 * len(DAYS))))
OUTBREAK = rows_of(*((f"o{k}", "a0", f"2024-04-{25 + k // 3}") for k in range(9)))
LATE = rows_of(("late", "a0", "2024-04-26"))


def read(*parts, ids=True, places=PLACES, **options):
    rows = pd.concat([USUAL, *parts], ignore_index=True) if options.pop("usual", True) else pd.concat(parts)
    rows = rows if ids else rows.drop(columns="case_id")
    return sd.read_areas(rows, geometry=places, id="area", per_case=True, time="date", **options)


def run(areas, day=None, **settings):
    as_of = day and f"2024-04-{day}"
    return sd.Surveillance(areas, as_of=as_of, **{"baseline": 100, "n_simulations": 199} | settings).run()


def told(result):
    return result.signals[["signal", "status", "new_cases", "alert"]].to_numpy().tolist()


def warned(result, text):
    return any(text in warning for warning in result.warnings)


@pytest.fixture(scope="module")
def first():
    return run(read(OUTBREAK), 27)


def test_the_defaults_give_satscans_answer(shared):
    folder = shared / "satscan_projects"
    counts, places = (
        pd.read_csv(folder / name, sep=r"\s+", names=names, dtype={"id": str})
        for name, names in (("daily.cas", ["id", "cases", "date"]), ("areas.geo", ["id", "x", "y"]))
    )
    (answer,) = pd.read_csv(folder / "answers" / "daily_surveillance.csv").to_dict("records")
    rows = counts.loc[counts.index.repeat(counts["cases"]), ["id", "date"]].reset_index(drop=True)
    result = sd.Surveillance(sd.read_areas(rows, geometry=places, per_case=True, time="date")).run()
    (signal,) = result.signals.to_dict("records")
    assert set(signal["areas"]) == set(answer["areas"].split("|"))
    assert (signal["start"], signal["end"]) == (pd.Timestamp(answer["START_DATE"]), pd.Timestamp(answer["END_DATE"]))
    assert signal["cases"] == answer["OBSERVED"] == len(result.line_list)
    assert signal["expected"] == pytest.approx(answer["EXPECTED"], abs=0.005)
    assert signal["llr"] == pytest.approx(answer["TEST_STAT"], abs=1e-6)
    assert min(signal["recurrence"], answer["RECURR_INT"]) > 1e10
    assert "recurrence interval is more than" in result.summary


def test_a_signal_is_the_scans_cluster_with_its_cases_and_its_curve(first):
    rows = pd.concat([USUAL, OUTBREAK]).query("'2024-01-19' <= date <= '2024-04-27'")
    settings = {"prospective": True, "min_duration": 2, "max_duration": 30, "weekday": True, "n_simulations": 0}
    cluster = sd.Scan(read(rows, usual=False), **settings).run().clusters.iloc[0]
    signal = first.signals.iloc[0]
    assert told(first) == [[1, "new", 9, True]]
    assert (signal["areas"], signal["start"]) == (["a0"], cluster["start"])
    assert signal[["expected", "llr"]].tolist() == pytest.approx(cluster[["expected", "llr"]].tolist())
    assert first.line_list["case_id"].tolist() == OUTBREAK["case_id"].tolist()
    during = first.curve().query("during")
    assert during[["cases", "expected"]].sum().tolist() == pytest.approx([9, signal["expected"]])
    assert first.during().set_index("id")["cases"]["a0"] == 9
    assert first.warnings == ("Left out 12 cases dated after 2024-04-27.",)


def test_strata_are_kept_in_the_permutation_and_in_the_curve():
    rows = pd.concat([USUAL.assign(age=["young", "old", "old"] * 161 + ["old"]), OUTBREAK.assign(age="young")])
    rows = rows.reset_index(drop=True)
    result = run(read(rows, usual=False, strata="age"), 27)
    assert result.curve().query("during")["expected"].sum() == pytest.approx(result.signals["expected"][0])
    young = rows.query("age == 'young' and '2024-01-19' <= date <= '2024-04-27'")
    by_weekday = young.groupby(young["date"].dt.day_of_week)
    shares = by_weekday["area"].transform(lambda areas: (areas == "a0").mean())
    assert result.signals["expected"][0] == pytest.approx(shares[young["date"] >= "2024-04-25"].sum())


def test_daily_counts_give_what_their_line_list_gives(first):
    counts = pd.concat([USUAL, OUTBREAK]).groupby(["area", "date"]).size().rename("cases").reset_index()
    areas = sd.read_areas(counts, geometry=PLACES, id="area", time="date")
    result = run(areas, 27)
    pd.testing.assert_frame_equal(result.signals, first.signals)
    assert told(run(areas, 28, previous=result)) == [[1, "unchanged", 0, False]]


@pytest.mark.parametrize("ids", [True, False])
def test_a_signal_is_raised_again_only_for_a_further_case_whatever_the_order_of_the_rows(ids):
    def shuffled(*parts):
        rows = pd.concat([USUAL, *parts], ignore_index=True).assign(name=lambda rows: "Case " + rows["case_id"])
        return read(rows.sample(frac=1, random_state=len(rows))[::-1], ids=ids, usual=False)

    monday = run(read(OUTBREAK, ids=ids), 27)
    tuesday = run(shuffled(OUTBREAK), 28, previous=monday)
    wednesday = run(shuffled(OUTBREAK, LATE), 29, previous=tuesday)
    assert (told(tuesday), told(wednesday)) == ([[1, "unchanged", 0, False]], [[1, "ongoing", 1, True]])
    assert wednesday.line_list.query("new")["name"].tolist() == ["Case late"]
    assert wednesday.signals["first_raised"][0] == monday.as_of
    assert wednesday.curve()["new_cases"].loc[lambda new: new > 0].to_dict() == {pd.Timestamp("2024-04-26"): 1}


@pytest.mark.parametrize(("ids", "status"), [(True, "unchanged"), (False, "ongoing")])
def test_a_corrected_date_is_the_same_case_if_it_has_an_id_and_otherwise_the_result_says_so(ids, status):
    corrected = OUTBREAK.assign(case_id=OUTBREAK["case_id"].str.upper())
    corrected.loc[0, "date"] = pd.Timestamp("2024-04-27")
    result = run(read(corrected, ids=ids), 28, previous=run(read(OUTBREAK, ids=ids), 27))
    assert result.signals["status"].tolist() == [status]
    assert warned(result, "recognized by their areas and dates") == (not ids)


def test_a_signal_that_lapses_and_returns_is_not_new_and_another_is(first):
    lapsed = run(read(), 28, previous=first)
    elsewhere = rows_of(*((f"e{k}", "a24", f"2024-04-{29 + k % 2}") for k in range(14)))
    back = run(read(OUTBREAK, elsewhere), 30, previous=lapsed)
    assert lapsed.signals.empty
    assert sorted(told(back))[0] == [1, "unchanged", 0, False]
    assert sorted(told(back))[1][:2] == [2, "new"]
    assert warned(back, "no run for 2024-04-29.")


def test_the_memory_goes_through_a_folder_and_holds_no_case(first, tmp_path):
    text = first.save(tmp_path / "memory.json").read_text()
    assert json.loads(text)["format_version"] == 2
    assert not [word for word in ('"o1"', '"a0"', "2024-04-25", "2024-04-26") if word in text]
    assert told(run(read(OUTBREAK, LATE), 28, previous=tmp_path)) == [[1, "ongoing", 1, True]]
    for changed, message in ((text.replace(": 2,", ": 3,", 1), "later version"), (text[:99], "was changed")):
        (tmp_path / "memory.json").write_text(changed)
        with pytest.raises(sd.DataError, match=message):
            run(read(), previous=tmp_path)
    with pytest.raises(sd.DataError, match=r"no memory\.json"):
        run(read(), previous=tmp_path / "absent")
    with pytest.raises(sd.DataError, match="individual people"):
        first.save(tmp_path / "cases.csv", table="line_list")


def test_a_memory_of_format_1_still_recognizes_its_cases(tmp_path):
    signal = {"number": 7, "first": "2024-04-25", "last": "2024-04-26", "cases": ["0f034ec58b917e2b"], "earlier": []}
    memory = {"disease": None, "as_of": "2024-04-26", "n_runs": 2, "n_signals": 7, "by_id": True, "areas": []}
    stored = {"format_version": 1, "diseases": [memory | {"totals": [0] * 120, "signals": [signal]}]}
    (tmp_path / "memory.json").write_text(json.dumps(stored))
    assert told(run(read(OUTBREAK), 27, previous=tmp_path)) == [[7, "ongoing", 8, True]]


def test_a_previous_run_of_something_else_is_refused_or_doubted(first):
    with pytest.raises(sd.DataError, match="later than 2024-04-26"):
        run(read(), 26, previous=first)
    with pytest.raises(sd.DataError, match="of 'mumps', and not of 'measles'"):
        run(read(), disease="measles", previous=run(read(), disease="mumps"))
    other_map = read(USUAL.assign(area="b" + USUAL["area"]), usual=False, places=PLACES.assign(id="b" + PLACES["id"]))
    with pytest.raises(sd.DataError, match="another map"):
        run(other_map, previous=first)
    assert warned(run(read(USUAL[::3], usual=False), 28, previous=first), "seems to be of other data")
    assert not warned(run(read(OUTBREAK, LATE), 28, previous=first), "other data")
    assert warned(run(read(OUTBREAK, ids=False), 28, previous=first), "cannot be matched")


def test_each_disease_has_its_own_cases():
    areas = read(
        USUAL.assign(Disease="Mumps"), OUTBREAK.assign(Disease="mumps "), LATE.assign(Disease="Q"), usual=False
    )
    assert run(areas, 27, disease="MUMPS").signals["cases"].tolist() == [9]
    assert run(areas, 27, disease="Q").summary.endswith("the last 30 days had fewer than 2 cases.")
    assert warned(run(areas, 27), "scanned together")
    with pytest.raises(sd.DataError, match="no case of 'Mump'"):
        run(areas, disease="Mump")


@pytest.mark.parametrize(
    ("heading", "values", "is_of_diseases"),
    [
        ("Dx", ["Hepatitis A", "Hepatitis B"], True),
        ("what", ["Salmonellosis", "Pertussis"], True),
        ("icd10", ["A02.0", "A37.0"], True),
        ("icd10", ["A02.0", "A02.1"], False),
        ("diagnosis", ["Confirmed", "Probable"], False),
        ("species", ["Shigella sonnei", "Shigella flexneri"], False),
        ("underlying_condition", ["Cirrhosis", "HIV"], False),
        ("source_of_infection", ["Food", "Travel"], False),
    ],
)
def test_a_column_of_diseases_is_known_by_its_heading_or_its_values(heading, values, is_of_diseases):
    areas = read(USUAL.assign(**{heading: values * 242}), usual=False)
    assert sd.Surveillance(areas).diseases == sorted(values) * is_of_diseases
    assert warned(run(areas, disease="My own name", n_simulations=19), "scanned together") == is_of_diseases


def test_cases_that_are_placed_by_their_coordinates_keep_a_column_called_id():
    counties = sd.datasets.north_carolina().table[["id", "geometry"]][:30]
    xy = counties.representative_point().get_coordinates().set_axis(["lon", "lat"], axis=1)
    rows = pd.concat([USUAL, OUTBREAK], ignore_index=True).rename(columns={"case_id": "id"})
    rows[["lon", "lat"]] = xy.to_numpy()[rows.pop("area").str[1:].astype(int)]
    areas = sd.read_areas(rows, geometry=counties, per_case=True, time="date")
    for name in (None, "id"):
        assert run(areas, 27, case_id=name).line_list["case_id"].tolist() == OUTBREAK["case_id"].tolist()


def test_case_numbers_are_not_taken_for_numbered_areas():
    tracts = USUAL["area"].str[1:].astype(int) + 100
    rows = pd.DataFrame({"case_id": USUAL.index, "tract": tracts, "date": USUAL["date"]})
    areas = sd.read_areas(rows, geometry=PLACES.assign(id=range(100, 125)), per_case=True, time="date")
    assert areas.column("cases").tolist() == read().column("cases").tolist()


@pytest.mark.parametrize("typo", ["2024-12-30", "2025-04-30"])
def test_a_date_in_the_future_or_long_after_the_others_is_not_the_day(typo, monkeypatch):
    monkeypatch.setattr(days, "today", lambda: pd.Timestamp("2025-03-01"))
    result = run(read(OUTBREAK, rows_of(("typo", "a3", typo))))
    assert result.as_of == DAYS[-1]
    assert warned(result, f"Left out 1 case dated in the future or long after all the others, from {typo} on: row 493")


def test_the_day_may_be_named_from_today(monkeypatch):
    monkeypatch.setattr(days, "today", lambda: pd.Timestamp("2024-05-01"))
    areas = read()
    assert [sd.Surveillance(areas, as_of=day).as_of for day in ("yesterday", "today")] == ["2024-04-30", "2024-05-01"]


def test_it_says_when_the_latest_days_look_incomplete():
    assert run(read()).warnings == ()
    assert warned(run(read(USUAL[:-11], usual=False), 30), "last 3 days look incomplete, with 1 case where about 12")
    long_after = sd.Surveillance(read(), as_of="2024-06-09").run()
    assert warned(long_after, "The last 40 days look incomplete")
    assert long_after.signals.empty
    assert warned(sd.Surveillance(read(), as_of="2025-06-09").run(), "no case after 2024-04-30")


def test_counts_without_any_case_give_no_signal():
    counts = PLACES.assign(population=100, cases=0).merge(pd.DataFrame({"date": DAYS[:20]}), "cross")
    result = run(sd.read_areas(counts, time="date"))
    assert result.summary == "No signal on 2024-01-20: the last 10 days had fewer than 2 cases."
    assert not result.curve(None)["expected"].any()


@pytest.mark.parametrize(
    ("rows", "text"),
    [
        (USUAL[-80:], "only 20 of its 100 days"),
        (USUAL[-80:], "could last only 10 days"),
        (USUAL[-8:], "only 2 days of data"),
        (LATE, "only 1 day of data"),
        (rows_of(("a", "a0", "2024-01-01"), ("b", "a0", "2024-04-01"), ("c", "a0", "2024-04-02")), "too large a share"),
        (pd.concat([USUAL, USUAL[:1]], ignore_index=True), "repeat an earlier row's 'case_id'"),
    ],
)
def test_little_or_doubtful_data_gives_no_signal_and_the_reason(rows, text):
    result = run(read(rows, usual=False))
    assert text in " ".join([result.summary, *result.warnings])
    assert result.signals.empty
    assert result.line_list.empty


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"as_of": "03/04/2024"}, "must be a date like"),
        ({"as_of": "2023-04-01"}, "data begins on 2024-01-01"),
        ({"start": "2024-05-09"}, "must lie from start= to end="),
        ({"case_id": "number"}, "no column 'number'"),
        ({"previous": 3}, "result or its folder"),
        ({"min_duration": 40}, "from 40 to 30 days"),
    ],
)
def test_a_bad_setting_is_refused_with_the_cause(settings, message):
    with pytest.raises(ValueError, match=message):
        sd.Surveillance(read(), **settings).run()


def test_only_data_with_days_suits_it(new_york):
    assert "surveillance" in suited_to(read(time_unit="week"))
    assert "surveillance" not in suited_to(new_york)
    with pytest.raises(sd.DataError, match="needs the date of each case"):
        sd.Surveillance(new_york).run()


def test_a_replay_is_the_daily_runs():
    areas, daily = read(OUTBREAK, rows_of(("last", "a0", "2024-04-29"))), [None]
    for day in range(24, 31):
        daily.append(run(areas, day, previous=daily[-1]))
    history = sd.Surveillance(areas, baseline=100, n_simulations=199).replay(start="2024-04-24", end="2024-04-30")
    pd.testing.assert_frame_equal(history, pd.concat([result.signals for result in daily[1:]], ignore_index=True))
    assert history["status"].tolist()[-4:] == ["ongoing", "unchanged", "ongoing", "unchanged"]
    assert (history["status"] == "new").sum() == 1
    assert daily[-1].replay(start="2024-04-29")["status"].tolist() == ["new", "unchanged"]


def test_days_without_an_outbreak_give_no_more_new_signals_than_the_recurrence_interval_says():
    settings = {"baseline": 60, "max_duration": 7, "n_simulations": 99, "signal": 20, "workers": 1}
    days = null_days(PLACES[:12], None, 2, 180, seed=0, **settings).days
    assert 0 < days["n_new"].sum() <= 180 / 20


def test_suppression_withholds_every_count(first, tmp_path):
    hidden = first.with_suppression(5)
    for table in (hidden.signals, hidden.areas, hidden.curve(), hidden.days):
        assert table.filter(regex="cases|expected|risk|llr|p_value|recurrence").isna().all(axis=None)
    assert hidden.line_list.empty
    assert (hidden.summary, hidden.warnings) == (
        "A new signal on 2024-04-27: 1 area, a0 from 2024-04-25 to 2024-04-27.",
        (),
    )
    assert "We analyzed the cases in" in hidden.methods
    with pytest.raises(sd.DataError, match="cannot go with suppress"):
        hidden.save(tmp_path / "memory.json")


def test_the_page_moves_through_a_replay_without_scanning_again(screen, monkeypatch):
    model = sd.Surveillance(read(OUTBREAK), start="2024-04-24", end="2024-04-30", baseline=100, n_simulations=199)
    shown = screen(model)
    with monkeypatch.context() as patch:
        patch.delattr(sd.Scan, "_steps")
        shown.slider("Day").value = 0
        assert model.result.summary.startswith("No signal on 2024-04-24")
        shown.slider("Day").value = 3
        shown.settle()
        assert "An ongoing signal on 2024-04-27" in shown.text()
        assert np.nansum(shown.source("new")["top"]) == 3
    assert "<td>o8</td>" in shown.text()
    model.suppress = 5
    shown.settle()
    assert "<td>o8</td>" not in shown.text()
    names = [part.name for part in shown.root.references()]
    assert (names.count("cases"), names.count("new"), names.count("emptied")) == (0, 0, 2)
    model.start = None
    assert (shown.settle(), model.end, model.result.n_planned) == ("final", None, 1)
    shown.view.close()


def test_a_project_keeps_the_replay_and_neither_it_nor_an_address_can_name_a_file_or_a_column(tmp_path):
    pd.concat([USUAL, OUTBREAK]).to_csv(tmp_path / "cases.csv", index=False)
    PLACES.to_csv(tmp_path / "places.csv", index=False)
    files = {name: tmp_path / name for name in ("cases.csv", "places.csv")}
    reading = Reading(source="cases.csv", geometry="places.csv", per_case=True, id="area", time="date")
    page = SurveillanceView.on_site(METHODS["surveillance"], read_uploads(reading, files).data, as_of="2024-04-27")
    page.close()
    texts = texts_of(page.model, set(page.model.param) - {"suppress"})
    Project(files, reading, {"surveillance": texts}).write(tmp_path / "project.zip")
    project, data = read_saved(tmp_path / "project.zip")
    model = project.model("surveillance", data)
    assert (model.start, model.as_of, model.end) == ("2024-04-03", "2024-04-27", "2024-04-30")
    for name in ("previous", "case_id", "disease_column"):
        Project(files, reading, {"surveillance": {name: '"date"'}}).write(tmp_path / "project.zip")
        with pytest.raises(sd.DataError, match=f"cannot set '{name}'"):
            read_saved(tmp_path / "project.zip")
        address = address_of(page, on_site=False)
        address.texts = {name: "date"}
        address.apply()
        assert getattr(page.model, name) is None
        assert name in address.warnings[0]
