"""The scheduled command, run as a scheduler would: every morning, twice over, or cut short."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from test_cli import spatialdash

from spatialdash.cli import Ending, surveillance
from spatialdash.methods.surveillance.report import SurveillanceReport

ODD = "=Hep <b>A</b>/../x"
DAYS = pd.date_range("2024-01-01", "2024-04-30").astype(str)


def write(n_planted=9, more=()):
    """Mumps has an outbreak in a0, and the other diseases have none."""
    rows = [(name, f"a{1 + 7 * k % 24}", DAYS[k // 2]) for name in ("mumps", ODD) for k in range(2 * len(DAYS))]
    rows += [("rabies", "a3", DAYS[9]), *(("Mumps", "a0", DAYS[-6 + k // 3]) for k in range(n_planted)), *more]
    table = pd.DataFrame(rows, columns=["Disease", "area", "onset"]).rename_axis("case_id")
    table.assign(surname="Private").to_csv("cases.csv")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    places = [(f"a{k}", 1000 * (k % 5), 1100 * (k // 5)) for k in range(25)]
    pd.DataFrame(places, columns=["id", "x", "y"]).to_csv("places.csv", index=False)
    write()
    if "digest" not in request.node.name:  # drawing takes most of the time, and one test sees to it
        monkeypatch.setattr(SurveillanceReport, "pictures", lambda self: {})
        monkeypatch.setattr(SurveillanceReport, "sections", lambda self: {})


def morning(day, flags, file="cases.csv"):
    usual = f"run surveillance {file} --geometry places.csv --baseline 100 --n-simulations 199 --exit-on-signal"
    return spatialdash(f"{usual} {f'--as-of 2024-04-{day}' if day else ''} {flags}")


def signals(folder):
    return pd.read_csv(f"{folder}/signals.csv")[["disease", "status", "new_cases", "alert"]].to_numpy().tolist()


def page(folder):
    return Path(folder, "digest.html").read_text(encoding="utf-8")


def everything(folder):
    return "".join(path.read_text(encoding="utf-8") for path in Path(folder).iterdir())


def test_the_digest_has_every_disease_and_people_are_saved_only_when_asked_for():
    write(more=[(ODD, "a24", DAYS[-4 - k % 2]) for k in range(14)])
    assert morning(27, "--out today --case-locations") == 3
    assert "2 signals among 3 diseases: 2 new." in page("today")
    assert "fewer than 2 cases" in page("today")
    assert "<b>" not in everything("today").replace(ODD + '"', "").replace("'" + ODD, "")
    reports = sorted(path.name for path in Path("today").glob("report-*.html"))
    assert [f'href="{name}"' in page("today") for name in reports] == [True, True]
    assert Path("today", reports[1]).read_text(encoding="utf-8").count("<img") == 3
    assert [row[0] for row in signals("today")] == [f"'{ODD}", "mumps"]
    cases = pd.read_csv("today/line_list.csv").query("disease == 'mumps'")
    assert (cases["case_id"].tolist(), set(cases["surname"])) == (list(range(485, 494)), {"Private"})
    write()
    assert morning(27, "--out today") == 0
    assert not [text for text in ("Private", "<td>485</td>", ",485,") if text in everything("today")]
    assert [path.name for path in Path("today").glob("report-*.html")] == reports[1:]


@pytest.mark.parametrize("folders", [("none", "a", "b", "c"), ("b", "a", "b", "a"), ("a",) * 4])
def test_each_morning_raises_what_is_new_once_however_often_it_is_run(folders):
    expected = [(27, 9, "new", 9), (28, 9, "unchanged", 0), (29, 10, "ongoing", 1)]
    for previous, out, (day, n_planted, status, n_new) in zip(folders, folders[1:], expected, strict=False):
        write(n_planted)
        for is_raised in (n_new > 0, False):
            assert morning(day, f"--previous {previous} --out {out}") == 3 * is_raised
            assert signals(out) == [["mumps", status, n_new, is_raised]]


def test_a_late_report_is_raised_by_a_second_run_of_the_day():
    assert morning(28, "--out a") == 3
    write(10)
    assert [morning(28, flags) for flags in ("--previous a --out b", "--previous b --out a")] == [3, 0]
    assert (signals("b"), signals("a")) == ([["mumps", "ongoing", 1, True]], [["mumps", "unchanged", 0, False]])


@pytest.mark.parametrize("step", ["_models", "_write", "headline"])
def test_a_run_that_is_killed_loses_nothing_and_raises_nothing_twice(step, monkeypatch):
    def killed(flags):
        def die(*arguments):
            raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(surveillance, step, die)
            assert morning(28, flags) == 130

    killed("--out a")
    Path("a/.draft-left").mkdir(parents=True)
    assert (morning(27, "--out a"), Path("a/.draft-left").exists()) == (3, False)
    write(10)
    killed("--previous a --out b")
    assert morning(29, "--previous b --out c") == 3
    assert signals("c") == [["mumps", "ongoing", 1, True]]


def test_a_bad_row_costs_only_that_row_and_is_listed(capsys):
    bad = [("mumps", "", DAYS[-5]), ("rabies", "nowhere", DAYS[0]), ("mumps", "a1", "soon"), ("mumps", "a0", "")]
    write(more=bad)
    with Path("cases.csv").open("a") as file:
        file.write("499,mumps,a0,2024-04-26,Private,Junior\n")
    assert morning(27, "--out a") == 3
    assert signals("a") == [["mumps", "new", 9, True]]
    left_out = pd.read_csv("a/left_out.csv", keep_default_na=False)
    assert left_out[["row", "disease", "value"]].to_numpy().tolist() == [
        [496, "mumps", ""],
        [497, "rabies", "nowhere"],
        [498, "mumps", "soon"],
        [499, "mumps", ""],
        [500, "", ""],
    ]
    assert "1 signal among 3 diseases: 1 new. 5 rows could not be used." in page("a")
    assert "left out 1 row of rabies, as the area is not on the map: row 497 ('nowhere')" in capsys.readouterr().err
    write()
    morning(28, "--out a")
    assert not Path("a/left_out.csv").exists()


def test_a_disease_that_fails_or_is_absent_loses_neither_the_others_nor_its_memory():
    write(more=[("plague", "nowhere", DAYS[0])])
    assert (morning(27, "--out a"), morning(27, "--out a")) == (3, 2)
    assert "The analysis of plague failed. 1 signal among 3 other diseases" in page("a")
    table = pd.read_csv("cases.csv")
    table.assign(area=table["area"].where(table["Disease"].str.lower() != "mumps")).to_csv("cases.csv", index=False)
    assert (morning(28, "--previous a --out b"), signals("b")) == (2, [])
    assert "The analysis of mumps and plague failed. Nothing was found among 2 other diseases." in page("b")
    write()
    assert morning(29, "--previous b --out c --where Disease=rabies") == 0
    assert morning(30, "--previous c --out d") == 0
    assert signals("d") == [["mumps", "unchanged", 0, False]]


@pytest.mark.parametrize("text", [None, "", "Disease,area,onset\nmumps,elsewhere,2024-04-28\n"])
def test_a_run_that_fails_replaces_yesterdays_alerts_and_keeps_the_memory(text):
    assert morning(27, "--out a") == 3
    Path("cases.csv").unlink() if text is None else Path("cases.csv").write_text(text)
    assert (morning(28, "--out a"), signals("a")) == (2, [])
    assert "The analysis of cases.csv failed" in page("a")
    assert "no signal" not in page("a").lower()
    assert {path.name for path in Path("a").iterdir()} == {"digest.html", "memory.json", "settings.json", "signals.csv"}
    write()
    assert (morning(29, "--out a"), signals("a")) == (0, [["mumps", "unchanged", 0, False]])


@pytest.mark.parametrize(
    ("first", "third"),
    [
        ("--out runs/2024-04-27", "--previous runs/2024-04-28 --out runs/2024-04-29"),
        ("--out runs/2024/04/27", "--out runs/2024/04/29"),
        ("--out 27Apr2024/mumps", "--out 29Apr2024/mumps"),
        ("--out runs/first", "--previous runs --out runs/third"),
        ("--out day1", "--out day3"),
    ],
)
def test_a_run_finds_the_latest_memory_after_a_skipped_day(first, third):
    assert [morning(27, f"--disease mumps {first}"), morning(29, f"--disease mumps {third}")] == [3, 0]
    assert signals(third.split()[-1]) == [["mumps", "unchanged", 0, False]]


def test_a_trial_in_another_folder_takes_no_alert_from_the_daily_runs():
    assert [morning(27, f"--disease mumps --out {folder}") for folder in ("watch1", "watch2", "other")] == [3, 3, 3]
    write(10)
    assert [morning(day, f"--disease mumps --out watch{k}") for day, k in ((28, 2), (29, 1))] == [3, 3]


def test_jobs_that_share_a_folder_keep_their_own_memories_though_their_files_name_no_disease():
    table = pd.read_csv("cases.csv").query("Disease.str.lower() == 'mumps'").drop(columns="Disease")
    other = pd.concat([table, table[:-9:3].assign(case_id=lambda rows: rows["case_id"] + 1000)])
    statuses = []
    for day in (27, 28):
        for name, rows in (("mumps", table), ("measles", other)):
            rows.to_csv(f"{name}_2024-04-{day}.csv", index=False)
            statuses.append(morning(day, "--out a", file=f"{name}_2024-04-{day}.csv"))
    assert statuses == [3, 3, 0, 0]
    assert "mumps had 1 signal, 0 of them new or ongoing" in page("a")
    table.to_csv("renamed.csv", index=False)
    assert morning(29, "--out a", file="renamed.csv") == 0
    assert pd.read_csv("a/signals.csv")["key"].tolist() == ["mumps/2024-04-27/1"]


@pytest.mark.parametrize("heading", ["diagnosis", "Reportable Illness", "evt"])
def test_diseases_are_told_apart_whatever_their_column_is_called_and_keep_the_signals_that_they_had_as_one(heading):
    table = pd.read_csv("cases.csv").replace(ODD, "Hepatitis A")
    table.rename(columns={"Disease": heading}).to_csv("cases.csv", index=False)
    assert morning(27, "--disease-column none --out a") == 3
    assert morning(28, "--out a") == 0
    assert signals("a") == [["mumps", "unchanged", 0, False]]
    assert f"The diseases are those of the column &#x27;{heading}&#x27;" in page("a")
    assert len(json.loads(Path("a/memory.json").read_text())["diseases"]) == 3


def test_a_rise_of_the_whole_map_is_one_row_and_is_raised_once():
    write(0, [("mumps", f"a{1 + 5 * k % 24}", DAYS[-10 + k // 6]) for k in range(60)])
    assert [morning(day, "--out a") for day in (27, 28)] == [3, 0]
    row = pd.read_csv("a/signals.csv").squeeze()
    assert (row["place"], row["signal"], row["cases"], row["status"]) == ("the whole map", 0, 64, "unchanged")
    assert "mumps, the whole map: goes on" in page("a")
    write(0, [("mumps", f"a{1 + 5 * k % 24}", DAYS[-10 + k // 24]) for k in range(240)])
    assert (morning(29, "--out a"), pd.read_csv("a/signals.csv")["status"].tolist()) == (3, ["ongoing"])


@pytest.mark.parametrize(
    ("kept", "text"),
    [
        ("onset < '2024-04-15'", "and mumps seems to be cut short."),
        ("Disease.str.lower() != 'mumps'", "The analysis of mumps failed."),
    ],
)
def test_an_export_that_is_cut_short_is_no_quiet_morning(kept, text):
    assert morning(27, "--out runs/2024-04-27") == 3
    pd.read_csv("cases.csv").query(kept).to_csv("cases.csv", index=False)
    assert morning(28, "--out runs/2024-04-28") == 2
    assert text in page("runs/2024-04-28")
    write()
    assert (morning(29, "--out runs/2024-04-29"), signals("runs/2024-04-29")) == (0, [["mumps", "unchanged", 0, False]])
    assert "Other jobs" not in page("runs/2024-04-29")


def test_an_export_that_was_appended_to_itself_raises_nothing():
    assert morning(27, "--out a") == 3
    Path("cases.csv").write_text(Path("cases.csv").read_text() * 2)
    assert (morning(28, "--out a"), signals("a")) == (0, [["mumps", "unchanged", 0, False]])


def test_a_row_with_more_positives_than_tests_costs_only_that_row():
    counts = pd.read_csv("places.csv")[["id"]].merge(pd.DataFrame({"date": DAYS[-30:]}), "cross")
    counts.assign(cases=[11, *[1] * 749], tests=10).to_csv("cases.csv", index=False)
    assert morning(30, "--population tests --family bernoulli --out a") == 0
    assert pd.read_csv("a/left_out.csv")["row"].tolist() == [2]


def test_an_alert_that_a_killed_run_left_is_raised_even_if_its_signal_has_lapsed(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Ending, "confirm", lambda self: None)
        morning(27, "--out a")
    killed = pd.read_csv("a/signals.csv")
    assert (morning(30, "--out a --max-duration 2"), signals("a")) == (3, [["mumps", "new", 9, True]])
    assert pd.read_csv("a/signals.csv")[["key", "update", "end"]].equals(killed[["key", "update", "end"]])
    assert "by a run that was cut short" in page("a")
    assert (morning(30, "--out a --max-duration 2"), signals("a")) == (0, [])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="Windows cannot fork")
def test_thirty_mornings_with_a_kill_at_every_step_lose_no_alert_and_repeat_none():
    done = subprocess.run([sys.executable, Path(__file__).with_name("mornings.py")], capture_output=True, check=True)
    runs = pd.DataFrame(json.loads(done.stdout))
    killed, ended = runs[runs["status"].isna()], runs.dropna(subset="status")
    assert set(killed["step"]) >= set(range(ended["n_steps"].max()))
    assert (ended["status"] == 3 * ended["alerts"].astype(bool)).all()
    assert (ended["headline"].str.contains(r"\d new|\d ongoing") >= ended["alerts"].astype(bool)).all()

    def keys_of(runs):
        return [(case, key) for alerts in runs["alerts"] for key, cases in alerts.items() for case in cases]

    announced = dict(keys_of(ended))
    assert len(announced) == len(keys_of(ended))
    assert len(keys_of(killed)) > 5
    assert set(keys_of(killed)) <= set(announced.items())
    assert {case for cases in runs["listed"] for case in cases} == set(announced)
    for disease in ("mumps", "measles"):
        planted = [case for case in announced if case.startswith(f"{disease}-outbreak")]
        assert (len(planted), len({announced[case] for case in planted})) == (16, 1)


def test_a_mistaken_year_is_left_out_and_the_run_repeats_from_its_settings(capsys):
    write(more=[("mumps", "a1", "2204-04-30"), ("", "a1", DAYS[0])])
    assert morning(None, "--out a") == 3
    warnings = capsys.readouterr().err
    assert "mumps: Left out 1 case dated in the future" in warnings
    assert "left out 1 row with no 'Disease'" in warnings
    assert json.loads(Path("a/settings.json").read_text())["settings"]["as_of"] == "2024-04-30"
    assert spatialdash("run a/settings.json --out b") == 0
    assert Path("a/signals.csv").read_bytes() == Path("b/signals.csv").read_bytes()


def test_daily_counts_of_several_diseases_end_on_the_same_day():
    counts = pd.read_csv("cases.csv").groupby(["Disease", "area", "onset"]).size().rename("cases").reset_index()
    counts.query("Disease != 'rabies' and not (Disease == 'mumps' and onset > '2024-04-28')").to_csv(
        "cases.csv", index=False
    )
    assert morning(None, "--out a") == 3
    assert pd.read_csv("a/signals.csv")[["as_of", "cases"]].to_numpy().tolist() == [["2024-04-30", 9]]


def test_a_replay_has_each_days_signals_and_leaves_no_memory():
    assert morning(28, "--start 2024-04-26 --disease mumps --out a") == 3
    assert [row[1] for row in signals("a")] == ["new", "ongoing", "unchanged"]
    assert not Path("a/memory.json").exists()


@pytest.mark.parametrize(
    ("day", "flags", "message"),
    [
        (28, "--suppress 5", "--suppress cannot go with daily surveillance"),
        (28, "--start 2024-04-20", "A replay stands apart"),
        (26, "--disease mumps", "later than 2024-04-26"),
        (99, "", "must be a date like"),
    ],
)
def test_a_refused_run_leaves_the_folder_as_it_was(day, flags, message, capsys):
    morning(27, "--disease mumps --out a")
    before = everything("a")
    assert morning(day, f"{flags} --out a") == 2
    assert message in capsys.readouterr().err
    assert everything("a") == before
