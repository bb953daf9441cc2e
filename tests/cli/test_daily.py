"""The scheduled command, run as a scheduler would: every morning, twice over, or cut short."""

import json
from pathlib import Path

import pandas as pd
import pytest
from test_cli import spatialdash

from spatialdash.cli import surveillance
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


def morning(day, flags):
    usual = "run surveillance cases.csv --geometry places.csv --baseline 100 --n-simulations 199 --exit-on-signal"
    return spatialdash(f"{usual} {f'--as-of 2024-04-{day}' if day else ''} {flags}")


def signals(folder):
    return pd.read_csv(f"{folder}/signals.csv")[["disease", "status", "new_cases", "alert"]].to_numpy().tolist()


def everything(folder):
    return "".join(path.read_text(encoding="utf-8") for path in Path(folder).iterdir())


def test_the_digest_has_every_disease_and_people_are_saved_only_when_asked_for():
    write(more=[(ODD, "a24", DAYS[-4 - k % 2]) for k in range(14)])
    assert morning(27, "--out today --case-locations") == 3
    page = Path("today/digest.html").read_text(encoding="utf-8")
    assert "2 signals among 3 diseases: 2 new." in page
    assert "fewer than 2 cases" in page
    assert "<b>" not in everything("today").replace(ODD + '"', "").replace("'" + ODD, "")
    reports = sorted(path.name for path in Path("today").glob("report-*.html"))
    assert [f'href="{name}"' in page for name in reports] == [True, True]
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


def test_a_disease_that_fails_or_is_absent_loses_neither_the_others_nor_its_memory(capsys):
    write(more=[("rabies", "nowhere", DAYS[0])])
    assert (morning(27, "--out a"), morning(27, "--out a")) == (3, 2)
    assert "The analysis of rabies failed." in Path("a/digest.html").read_text(encoding="utf-8")
    assert "rabies: cases.csv: the id has no shape" in capsys.readouterr().err
    write(more=[("mumps", "a1", "soon")])
    assert (morning(28, "--previous a --out b --time onset"), signals("b")) == (2, [])
    write()
    assert morning(29, "--previous b --out c --where Disease=rabies") == 0
    assert morning(30, "--previous c --out d") == 0
    assert signals("d") == [["mumps", "unchanged", 0, False]]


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
