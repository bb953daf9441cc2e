"""The guesses of the upload page, and what holds its files."""

import base64

import pandas as pd
import pytest

import spatialdash as sd
from spatialdash.data.reading.settings import Reading
from spatialdash.projects.uploads import read_uploads
from spatialdash.views.controls.drop_zone import Uploads


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, counties = tmp_path_factory.mktemp("uploads"), sd.datasets.north_carolina().table[:9]
    counties[["id", "geometry"]].to_file(folder / "shapes.shp")
    counties[["id", "cases", "population", "geometry"]].to_file(folder / "all.gpkg")
    by_sex = counties[["id", "cases", "population"]].merge(pd.DataFrame({"Sex": ["F", "M"]}), "cross")
    by_sex[["id", "Sex", "cases"]].to_excel(folder / "counts.xlsx", index=False)
    by_sex.assign(population=by_sex["population"] + by_sex.index)[["id", "Sex", "population"]].to_csv(
        folder / "people.csv", index=False
    )
    counties[["id", "population"]].to_csv(folder / "totals.csv", index=False)
    places = counties.representative_point().get_coordinates()
    places.to_csv(folder / "cases.csv", index=False)
    places.assign(status=["case", "control", "control"] * 3).to_csv(folder / "study.csv", index=False)
    return {path.name: path for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("dropped", "guessed", "n_cases"),
    [
        (["all.gpkg"], {"source": "all.gpkg", "kind": "counts"}, 27),
        (["people.csv", "shapes", "counts.xlsx"], {"population_table": "people.csv", "strata": ["Sex"]}, 54),
        (["cases.csv", "totals.csv", "shapes"], {"kind": "cases", "lon": "x", "geometry": "shapes.shp"}, 9),
        (["study.csv", "shapes"], {"kind": "points", "group": "status"}, 3),
    ],
)
def test_the_first_guess_reads_usual_files(files, dropped, guessed, n_cases):
    chosen = {name: path for start in dropped for name, path in files.items() if name.startswith(start)}
    outcome = read_uploads(Reading(), chosen)
    assert (outcome.error, {name: getattr(outcome.reading, name) for name in guessed}) == (None, guessed)
    assert getattr(outcome.data, "as_areas", outcome.data).column("cases").sum() == n_cases


def test_uploads_stay_in_their_folder_within_the_limit_and_are_deleted(monkeypatch):
    drops = []
    uploads = Uploads(lambda taken, refused: drops.append((taken, refused)))
    monkeypatch.setattr(sd.limits, "upload_mb", 10e-6)

    def send(name, size, offset, content):
        uploads.zone.piece = {"name": name, "size": size, "offset": offset, "data": base64.b64encode(content)}
        return uploads.zone.answer["wanted"]

    assert [send("../up/a.csv", 4, 0, b"ab"), send("../up/a.csv", 4, 2, b"cd")] == [True, True]
    assert [send("big.csv", 11, 0, b"a"), send("liar.csv", 9, 0, b"a" * 11), send("run.py", 1, 0, b"a")] == [False] * 3
    assert not send("cut.zip", 2, 0, b"PK")
    uploads.zone.piece = {"last": True}
    ((taken, refused),) = drops
    assert ["past the limit" in text for text in refused] == [True, True, False, False]
    assert (taken, "damaged" in refused[3]) == (["_up_a.csv"], True)
    ((name, path),) = uploads.files.items()
    assert (name, path.read_bytes(), list(path.parent.iterdir())) == ("_up_a.csv", b"abcd", [path])
    uploads.close()
    assert not path.parent.exists()


def first_reading(folder, **texts):
    for name, text in texts.items():
        (folder / f"{name}.csv").write_text(text)
    files = {path.name: path for path in sorted(folder.iterdir())}
    return read_uploads(Reading(), files)


@pytest.mark.parametrize(
    ("header", "ids", "boundaries"),
    [
        ("County Code", ["08001", "08003", "08005"], "us_counties"),
        ("State", ["CO", "UT", "DE"], "us_states"),
        ("Location", ["FRA", "DEU", "ITA"], "countries"),
        ("zip", ["08001", "08003", "08005"], "us_zips"),
        ("id", ["1", "2", "4"], None),
    ],
)
def test_built_in_boundaries_are_guessed_only_from_telling_ids(tmp_path, header, ids, boundaries):
    outcome = first_reading(tmp_path, table=f"{header},Deaths,Population\n" + "".join(f"{id},5,900\n" for id in ids))
    assert (outcome.reading.geometry, outcome.data is None) == (boundaries, boundaries is None)


def test_a_census_is_guessed_but_running_totals_and_unproven_totals_are_asked_about(tmp_path):
    series = "fips,Age,date,cases\n" + "".join(
        f"{id},{age},2021-03-0{day},{day * size}\n"
        for id in ("08001", "08003")
        for age, size in (("0-9", 1), ("All ages", 3))
        for day in range(1, 7)
    )
    census = "GEO_ID,B1E\nGeography,Estimate!!Total\n0500000US08001,900\n0500000US08003,800\n"
    outcome = first_reading(tmp_path, acs=census, series=series)
    assert (outcome.reading.population_table, outcome.error.code) == ("acs.csv", "totals_among_rows")
    files = {path.name: path for path in tmp_path.iterdir()}
    totals = outcome.error.fixes[0]
    (question,) = read_uploads(Reading(**totals), files).questions
    assert (question.code, [fix.cases for fix in question.fixes]) == ("running_totals", [36, 126])
    assert list(read_uploads(Reading(**totals, **question.fixes[0]), files).data.cells["cases"]) == [3] * 12
