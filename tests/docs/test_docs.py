"""The examples in the README and the manual, run on files with the names that they use."""

import re
import runpy
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from test_satscan import FILES, SETTINGS

import spatialdash as sd
from spatialdash import cli
from spatialdash.methods import METHODS
from spatialdash.views.upload.samples import SAMPLES

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = {"README.md": (ROOT / "README.md").read_text(encoding="utf-8")}
PAGES |= {path.relative_to(DOCS).as_posix(): path.read_text(encoding="utf-8") for path in sorted(DOCS.rglob("*.md"))}
pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.DOTALL | re.MULTILINE)


def not_printed(page, printed):
    """What a tutorial's last section quotes, and its code did not print."""
    if not page.startswith("tutorials/"):
        return []
    quotations = re.findall("“([^”]+)”", " ".join(PAGES[page].split("## The same ")[-1].split()))
    assert quotations
    return [text for text in quotations if text not in printed]


@pytest.fixture(scope="module")
def readers_files(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("files"), np.random.default_rng(0)
    table = sd.datasets.north_carolina().table.rename(columns={"id": "GEOID", "cases": "deaths", "population": "pop"})
    table[["GEOID", "geometry"]].to_file(folder / "tracts.gpkg")
    table[["GEOID", "pop", "geometry"]].to_file(folder / "shapes")
    shutil.make_archive(folder / "tracts", "zip", folder / "shapes")
    gpd.GeoSeries([shapely.box(0, 0, 12_000, 12_000)], crs=32618).to_file(folder / "district.gpkg")

    counts = pd.DataFrame(table[["GEOID", "deaths", "pop"]])
    by_age = counts.merge(pd.DataFrame({"age": ["young", "old"]}), "cross")
    cases = table.sample(60, random_state=0)
    places = cases.representative_point().get_coordinates().set_axis(["lon", "lat"], axis=1)
    people = pd.DataFrame(rng.uniform(0, 12_000, (60, 2)), columns=["x", "y"])
    tables = {
        "deaths": counts,
        "counts": counts,
        "by_age": by_age.merge(pd.DataFrame({"sex": ["f", "m"]}), "cross"),
        "state": pd.DataFrame({"age": ["young", "old"], "rate": [150, 250]}),
        "census": by_age[["GEOID", "age", "pop"]],
        "cases": cases[["GEOID"]].rename(columns={"GEOID": "tract"}),
        "places": places.assign(onset=pd.date_range("2020-01-03", periods=60, freq="5D")),
        "people": people.assign(diagnosis=["larynx", "lung", "lung"] * 20),
    }
    reports = table[["GEOID"]].sample(400, replace=True, random_state=0)
    onsets = pd.Timestamp("2024-06-30") - pd.to_timedelta(rng.integers(0, 400, 400), "D")
    tables["reports"] = reports.assign(case_id=range(400), onset=onsets, disease=["mumps", "measles"] * 200)
    days = pd.DataFrame({"date": pd.date_range("2021-01-03", periods=14), "times": range(1, 15)})
    tables["series"] = counts.merge(days, "cross").eval("deaths = deaths * times").drop(columns="times")
    tables["indicators"] = counts.merge(pd.DataFrame({"Sex": "Persons", "Age": ["0-9 yrs", "All ages"]}), "cross")
    counts.rename(columns={"GEOID": "County Code"}).to_csv(folder / "wonder.txt", sep="\t", index=False)
    for name, rows in tables.items():
        rows.to_csv(folder / f"{name}.csv", index=False)
    by_age[["GEOID", "age", "deaths"]].to_excel(folder / "deaths.xlsx", index=False)
    for name, text in (FILES | {"project.prm": "\n".join(f"{k}={v}" for k, v in SETTINGS.items())}).items():
        (folder / name).write_text(text)
    for sample in SAMPLES:
        (folder / sample.name).write_bytes(sample.content)
    return folder


@pytest.fixture
def desk(readers_files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(readers_files, tmp_path / "desk"))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python") and page != "from_r.md"])
def test_a_pages_python_runs(desk, capsys, page):
    names = {"__name__": __name__}
    for block in blocks(page, "python"):
        exec(compile(block, page, "exec"), names)
    assert names["sd"] is sd
    assert not_printed(page, capsys.readouterr().out) == []


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")])
def test_a_pages_commands_run(desk, monkeypatch, capsys, page):
    """Installing and serving have tests of their own. Here they stop short of that, and of any scheduler."""
    monkeypatch.setattr("spatialdash.views.site.server.serve", lambda *port, **options: print("spatialdash is at"))
    monkeypatch.setattr("spatialdash.cli.flags.scheduler_of", lambda options: None)
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["optional-dependencies"]
    printed = []
    for line in "".join(blocks(page, "sh")).splitlines():
        match shlex.split(line, comments=True):
            case ["spatialdash", command, *arguments]:
                cli.main([command, *arguments])
                printed.append(capsys.readouterr().out)
                assert {"run": "Saved in", "serve": "is at"}[command] in printed[-1]
            case ["make", target]:
                subprocess.run(["make", "--dry-run", target], cwd=ROOT, check=True, capture_output=True)
            case ["pip", "install", wanted]:
                assert wanted in [f".[{extra}]" for extra in extras]
            case ["panel", "serve", script, *_]:
                assert (ROOT / script).is_file()
            case words:
                assert words[0] == "export"
    assert not_printed(page, "".join(printed)) == []


def test_the_pictures_shown_are_those_that_the_script_makes():
    scenes = runpy.run_path(str(ROOT / "scripts" / "make_pictures.py"))["SCENES"]
    made = {DOCS / "pictures" / f"{name}.png" for names in scenes.values() for name in names}
    made.add(DOCS / "designs.png")  # by benchmarks/designs.py, along with its table
    shown = set()
    for page, text in PAGES.items():
        for description, link in re.findall(r"!\[([^]]*)\]\(([^)]+)\)", text):
            assert description, f"{link} has no alternative text in {page}."
            shown.add(((DOCS / page).parent / link).resolve())
    assert shown == {path.resolve() for path in made}
    assert set(DOCS.rglob("*.png")) == made
    assert sum(path.stat().st_size for path in made) < 3_000_000


@pytest.mark.parametrize("method", METHODS)
def test_a_page_other_than_a_tutorial_shows_each_methods_dashboard(method):
    assert any(f"](pictures/{method}.png)" in text for page, text in PAGES.items() if page != "index.md")


def test_the_readmes_links_lead_somewhere():
    links = re.findall(r'\]\(([^)]+)\)|src="([^"]+)"', PAGES["README.md"])
    assert links
    assert [link for link in map("".join, links) if not (ROOT / link).is_file()] == []


def test_the_citation_is_of_this_version():
    assert f"\nversion: {sd.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
