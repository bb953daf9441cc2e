import hashlib
import json
from pathlib import Path

import pandas as pd
import pytest

import spatialdash as sd
from spatialdash.cli import flags, main
from spatialdash.methods import METHODS

SCAN = "run scan counts.csv --geometry tracts.gpkg --fractpop 0.15"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    counties = sd.datasets.north_carolina().table
    counties[["id", "geometry"]].to_file("tracts.gpkg")
    counties[["id", "cases", "population", "nonwhite_share"]].to_csv("counts.csv", index=False)
    sd.datasets.synthetic_points().table[::3].drop(columns="geometry").to_csv("people.csv", index=False)
    pd.DataFrame({"x": [-1000, 21e3, 21e3, -1000], "y": [0, 0, 13e3, 13e3]}).to_csv("window.csv", index=False)


def spatialdash(command, *more):
    try:
        main([*command.split(), *more])
    except SystemExit as stop:
        return stop.code
    return 0


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_scan_is_the_python_call_and_repeats_exactly(capsys):
    assert spatialdash(f"{SCAN} --out results") == 0
    expected = sd.Scan(sd.read_areas("counts.csv", geometry="tracts.gpkg"), fractpop=0.15).run()
    assert expected.summary in capsys.readouterr().out
    first = contents("results")
    assert set(first) == {"clusters.csv", "areas.csv", "map.gpkg", "report.html", "settings.json"}
    assert first["clusters.csv"] == expected.save("expected.csv").read_bytes()
    assert spatialdash("run results/settings.json --out again") == 0
    assert contents("again") | {"map.gpkg": b""} == first | {"map.gpkg": b""}  # which holds the time
    told = capsys.readouterr().err.splitlines()
    assert len(told) == len(expected.warnings) == 2
    assert told[0].endswith("set --allow-overdispersion.")
    Path("counts.csv").write_text(Path("counts.csv").read_text().replace("37009,1.0", "37009,2.0"))
    assert spatialdash("run results/settings.json --out again") == 0
    assert "counts.csv has changed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "more", "table"),
    [
        (
            "glm counts.csv --geometry tracts.gpkg --covariates nonwhite_share --centers 37007 --suppress 5",
            [],
            "clusters",
        ),
        ("inquiry counts.csv --geometry tracts.gpkg --radius 40000 --source", ["Wadesboro, NC"], "ratios"),
        ("stone counts.csv --geometry tracts.gpkg --source 37007", [], "clusters"),
        ("scan counts.csv --geometry tracts.gpkg --direction both --n-redraws 9 --fractpops 0.1 0.2", [], "clusters"),
        ("besag-newell counts.csv --geometry tracts.gpkg --k 20", [], "clusters"),
        ("disease_map counts.csv --geometry tracts.gpkg --threshold 1.5", [], "areas"),
        ("bayes counts.csv --geometry tracts.gpkg --narrow 50 50 --n-iterations 400", [], "areas"),
        ("scan people.csv --window window.csv --fractpop 0.05 --n-simulations 19", [], "clusters"),
        ("risk people.csv --window window.csv --resolution 24 --no-edge-correction --n-simulations 19", [], "grid"),
        (
            "power window.csv --resolution 24 --n-simulations 20 --controls Uniform(99) --cases",
            ["Normal([(9e3, 6e3)], sigma=500, n=9) + Uniform(5)"],
            "grid",
        ),
    ],
)
def test_every_model_runs_and_repeats(command, more, table):
    assert spatialdash(f"run {command}", *more) == spatialdash("run results/settings.json --out again") == 0
    assert contents("again")[f"{table}.csv"] == contents("results")[f"{table}.csv"]
    assert {"report.html", "map.gpkg"} < set(contents("results"))


def test_every_model_has_a_command_and_its_help(capsys):
    assert {name for name in sd.__all__ if hasattr(getattr(sd, name), "run")} == {
        method.model.__name__ for method in METHODS.values()
    }
    for name in METHODS:
        assert spatialdash(f"run {name} --help") == 0
        assert "--seed N" in capsys.readouterr().out


def test_the_help_offers_suppression_only_where_it_is_accepted(capsys):
    for name, is_offered in ("scan", True), ("surveillance", False):
        assert spatialdash(f"run {name} --help") == 0
        text = " ".join(capsys.readouterr().out.split())
        assert ("this command refuses it" not in text) == is_offered
        assert "the coordinate system to assume" in text


def test_a_settings_file_of_format_1_opens():
    def entry(name):
        return {
            "path": f"../{name}",
            "absolute_path": f"/gone/{name}",
            "sha256": hashlib.sha256(Path(name).read_bytes()).hexdigest(),
        }

    stored = {
        "format_version": 1,
        "spatialdash": "0.1.0",
        "model": "scan",
        "inputs": {"source": entry("counts.csv"), "geometry": entry("tracts.gpkg")},
        "reading": {"cases": "cases"},
        "settings": {
            "alpha": 0.05,
            "family": "poisson",
            "fractpop": 0.1,
            "n_simulations": 99,
            "radius": None,
            "seed": 7,
            "size_by": None,
            "suppress": None,
        },
        "case_locations": False,
    }
    Path("old").mkdir()
    Path("old/settings.json").write_text(json.dumps(stored))
    assert spatialdash("run old/settings.json") == 0
    expected = sd.Scan(
        sd.read_areas("counts.csv", geometry="tracts.gpkg"), fractpop=0.1, n_simulations=99, seed=7
    ).run()
    assert contents("results")["clusters.csv"] == expected.save("expected.csv").read_bytes()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run scan nope.csv", "no file at 'nope.csv'"),
        ("run scan counts.csv", "Name its coordinates with --x and --y"),
        (f"{SCAN} --alpha 2", "--alpha must be less than 1"),
        (f"{SCAN} --cases sick", "no column 'sick'"),
        (f"{SCAN} --out counts.csv", "is a file"),
        ("run power window.csv --cases __import__('os')", "--cases cannot be read"),
        ("run later.json", "format 2, from a later version"),
        ("run other.json", "not a settings file"),
        ("serve counts.csv", "has no locations for its rows"),
    ],
)
def test_bad_input_is_one_message_and_code_2(capsys, command, message):
    Path("later.json").write_text('{"format_version": 2}')
    Path("other.json").write_text("[]")
    assert spatialdash(command) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not Path("results").exists()


def test_an_examples_name_stands_for_its_data_unless_a_file_has_it(capsys):
    main(["run", "scan", "north_carolina", "--out", "a"])
    main(["run", "a/settings.json", "--out", "b"])
    assert capsys.readouterr().out.count(sd.Scan(sd.datasets.north_carolina()).run().summary) == 2
    assert "Cressie" in Path("b/report.html").read_text(encoding="utf-8")
    Path("north_carolina").touch()
    assert flags.source_path("north_carolina") == "north_carolina"


def test_a_place_west_of_greenwich_is_no_flag_and_a_replaced_run_is_told_of(capsys):
    for _ in range(2):
        main(["run", "stone", "north_carolina", "--source", "-80.1,35"])
    said = capsys.readouterr().out
    assert (said.count("source at Anson"), said.count("replace an earlier run")) == (2, 1)
    with pytest.raises(SystemExit):
        main(["run", "scan", "newyork"])
    assert "the example new_york" in capsys.readouterr().err
