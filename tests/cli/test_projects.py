"""Running a project that a page saved."""

import json
from html import escape
from pathlib import Path

import pytest
from test_cli import spatialdash

import spatialdash as sd
from spatialdash.data.reading.settings import Reading
from spatialdash.projects.archive import Project

SCAN = {"fractpop": "0.2", "n_simulations": "19"}


@pytest.fixture
def areas(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = sd.datasets.north_carolina().table[["id", "cases", "population", "geometry"]][:30]
    table.rename(columns={"cases": "ill"}).to_parquet("counts.parquet")
    return sd.read_areas("counts.parquet", cases="ill")


def save(analyses, **more):
    path = Path("counts.parquet")
    Project({path.name: path}, Reading(source=path.name, cases="ill"), analyses, **more).write(Path("project.zip"))
    path.unlink()


def test_each_analysis_gets_a_folder_and_all_share_a_report(areas):
    save({"scan": SCAN, "tango": {"n_simulations": "19"}})
    assert spatialdash("run project.zip --out results") == 0
    scan, tango = sd.Scan(areas, fractpop=0.2, n_simulations=19).run(), sd.Tango(areas, n_simulations=19).run()
    assert {path.name for path in Path("results").iterdir()} == {"scan", "tango", "report.html"}
    report = Path("results/report.html").read_text(encoding="utf-8")
    assert [escape(result.summary) in report for result in (scan, tango)] == [True, True]
    assert spatialdash("run results/scan/settings.json --out again") == 0
    for folder in ("results/scan", "again"):
        assert Path(folder, "clusters.csv").read_bytes() == scan.save("expected.csv").read_bytes()


def test_a_named_method_takes_the_projects_settings_and_then_the_flags(areas, capsys):
    Path("results/tango").mkdir(parents=True)
    Path("results/tango/settings.json").touch()
    save({"scan": SCAN, "tango": {}}, suppress=5)
    assert spatialdash("run scan project.zip --n-simulations 39") == 0
    expected = sd.Scan(areas, fractpop=0.2, n_simulations=39, suppress=5).run()
    assert Path("results/clusters.csv").read_bytes() == expected.save("expected.csv").read_bytes()
    assert json.loads(Path("results/settings.json").read_bytes())["format_version"] == 1
    assert "results also holds an earlier run's tango" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("analyses", "command", "message"),
    [
        ({}, "project.zip", "Name one: spatialdash run scan project.zip"),
        ({"scan": SCAN, "tango": {"alpha": "7"}}, "project.zip", "value of alpha that tango cannot take"),
        ({"scan": SCAN}, "scan project.zip --cases population", "Leave out the flags for reading"),
        ({"scan": SCAN}, "risk project.zip", "does not suit this project"),
        ({"scan": SCAN}, "project.zip --suppress 1", "--suppress"),
        ({"scan": SCAN}, "cut.zip", "damaged"),
    ],
)
def test_a_project_that_cannot_be_run_says_why_and_writes_nothing(areas, analyses, command, message, capsys):
    save(analyses)
    Path("cut.zip").write_bytes(Path("project.zip").read_bytes()[:900])
    assert spatialdash(f"run {command}") == 2
    assert message in capsys.readouterr().err
    assert not Path("results").exists()
