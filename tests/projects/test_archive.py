"""A saved project: what comes back from its zip, and what is refused."""

import json
import zipfile

import pytest
from test_contract import numbers

import spatialdash as sd
from spatialdash.data.reading.settings import Reading
from spatialdash.methods import METHODS
from spatialdash.projects.archive import Project, is_saved_project, read_saved, unpack
from spatialdash.projects.setting_texts import texts_of
from spatialdash.projects.uploads import read_uploads

TABLE = "Décès 1974.csv"
# As the first version of the format wrote it. Never change this: users hold such files.
FORMAT_2 = {
    "format_version": 2,
    "spatialdash": sd.__version__,
    "inputs": {"a.csv": {"sha256": "CHECKSUM"}},
    "reading": {"source": "a.csv", "geometry": "us_states", "kind": "counts", "id": "state", "cases": "ill"},
    "analyses": [{"model": "scan", "settings": {"fractpop": 0.4, "direction": "both", "radius": None, "seed": 7}}],
    "suppress": 5,
    "page": "scan",
}
STATES = "state,ill,population\nCO,30,900\nUT,7,900\nWY,9,900\n"


def zipped(folder, changes=(), *, table=STATES, root=""):
    with zipfile.ZipFile(path := folder / "project.zip", "w") as archive:
        archive.writestr(f"{root}settings.json", json.dumps(FORMAT_2 | dict(changes)))
        archive.writestr(f"{root}inputs/a.csv", table)
    return path


def scan_with(**settings):
    return {"analyses": [{"model": "scan", "settings": settings}]}


@pytest.fixture(scope="module")
def counts(tmp_path_factory):
    table = sd.datasets.north_carolina().table[["id", "cases", "population", "nonwhite_share"]]
    path = tmp_path_factory.mktemp("inputs") / TABLE
    table.rename(columns={"cases": "SIDS"}).assign(cases=1).to_csv(path, sep=";", decimal=",", index=False)
    return {TABLE: path}, Reading(source=TABLE, geometry="us_counties", id="id", cases="SIDS")


def test_the_files_the_columns_and_the_result_come_back(counts, tmp_path):
    files, given = counts
    data = read_uploads(given, files).data
    model = sd.GLMDetection(data, covariates=["nonwhite_share"], fractpop=0.1, n_simulations=19)
    analyses = {"glm": texts_of(model, set(model.param) - {"suppress"})}
    Project(files, data.origin.settled, analyses, "glm", suppress=5).write(path := tmp_path / "project.zip")

    project = unpack(path, tmp_path)
    assert project.files[TABLE].read_bytes() == files[TABLE].read_bytes()
    assert (project.reading.cases, project.reading.population, project.page, project.notes) == (
        "SIDS",
        "population",
        "glm",
        (),
    )
    again = project.model("glm", read_saved(path)[1]).run()
    assert (again.suppress, again.data.column("cases").sum()) == (5, 667)
    assert numbers(again) == numbers(model.copy(suppress=5).run())
    with zipfile.ZipFile(path) as archive:
        assert archive.namelist() == ["README.txt", "settings.json", f"inputs/{TABLE}"]
        assert b"RAW DATA" in archive.read("README.txt")
        assert str(files[TABLE].parent).encode() not in archive.read("settings.json")


@pytest.mark.parametrize("name", METHODS)
def test_every_methods_settings_come_back(name, counts, new_york, tmp_path):
    method = METHODS[name]
    other = sd.datasets.synthetic_line_list if method.needs_days else sd.datasets.synthetic_points
    other = sd.datasets.synthetic_registry if method.needs_choices else other
    data = other() if method.why_unsuited(new_york) else new_york
    model = (method.model(data) if method.needs_data else sd.datasets.fort_dodge()).copy(seed=11)
    texts = texts_of(model, set(model.param) - {"suppress"})
    Project(*counts, {name: texts}).write(tmp_path / "project.zip")
    again = unpack(tmp_path / "project.zip", tmp_path).model(name, data)
    assert (again.seed, texts_of(again, texts)) == (11, texts)


@pytest.mark.parametrize("root", ["", "unzipped and zipped again/"])
def test_format_2_opens_and_says_what_has_changed(root, tmp_path):
    project, data = read_saved(zipped(tmp_path, {"spatialdash": "0.0.1"}, root=root))
    scan = project.model("scan", data)
    assert (scan.fractpop, scan.direction, scan.seed, scan.suppress) == (0.4, "both", 7, 5)
    assert sorted(data.column("cases")) == [7, 9, 30]
    changed, older = project.notes
    assert changed.startswith("a.csv has changed")
    assert "saved by spatialdash 0.0.1" in older


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 3}, "format 3, from a later version. Upgrade"),
        ({"format_version": "2"}, "or was changed"),
        ({"inputs": {"../a.csv": {"sha256": ""}}}, "'../a.csv' is not a file inside it"),
        ({"inputs": FORMAT_2["inputs"] | {"b.csv": {"sha256": ""}}}, "b.csv is missing from it"),
        ({"inputs": {f"{k}.csv": {"sha256": ""} for k in range(21)}}, "more than 20 inputs"),
        ({"reading": {"source": "a.csv", "geometry": "tracts.gpkg"}}, "'tracts.gpkg' is not a file inside it"),
        ({"reading": {"source": "us_states"}}, "'us_states' is not a file inside it"),
        ({"reading": {"sauce": "a.csv"}}, "sauce"),
        ({"analyses": [{"model": "kriging", "settings": {}}]}, "no method 'kriging'"),
        ({"analyses": [{"model": "scan"}]}, "lacks the entry 'settings'"),
        ({"analyses": [{"model": "risk", "settings": {}}]}, "risk does not suit this project"),
        (scan_with(workers="tcp://127.0.0.1:0"), "cannot set 'workers'"),
        (scan_with(areas="other.csv"), "cannot set 'areas'"),
        (scan_with(suppress=None), "cannot set 'suppress'"),
        (scan_with(alpha=7), "value of alpha that scan cannot take"),
        ({"suppress": 1}, "2 or more"),
    ],
)
def test_an_edited_project_is_refused_with_the_cause(changes, message, tmp_path):
    def open_it():
        project, data = read_saved(zipped(tmp_path, changes))
        return [project.model(name, data) for name in project.analyses]

    with pytest.raises(sd.DataError, match=message):
        open_it()


def test_a_column_cannot_name_a_file_beside_the_project(tmp_path):
    (people := tmp_path / "people.csv").write_text(STATES)
    with pytest.raises(sd.DataError, match="has no column"):
        read_saved(zipped(tmp_path, {"reading": FORMAT_2["reading"] | {"population": str(people)}}))


def test_a_damaged_input_or_one_past_the_limit_is_refused(tmp_path, monkeypatch):
    path = zipped(tmp_path)
    path.write_bytes(path.read_bytes().replace(b"CO,30", b"CO,31"))
    with pytest.raises(sd.DataError, match="damaged"):
        read_saved(path)
    monkeypatch.setattr(sd.limits, "upload_mb", 10e-6)
    with pytest.raises(sd.DataError, match=r"a\.csv in project\.zip .* past the limit"):
        read_saved(zipped(tmp_path))


def test_other_zips_are_not_taken_for_projects(tmp_path):
    assert is_saved_project(zipped(tmp_path))
    assert not is_saved_project(zipped(tmp_path, {"format_version": 1}))
    with zipfile.ZipFile(shapes := tmp_path / "shapes.zip", "w") as archive:
        archive.writestr("tracts.shp", "")
    assert not is_saved_project(shapes)
