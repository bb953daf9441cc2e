"""SaTScan's projects, its answers and its output files."""

import json
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from test_reference import assert_same_share

import spatialdash as sd
from spatialdash.cli import main
from spatialdash.data.reading.settings import Reading
from spatialdash.data.satscan.folder import SUFFIXES
from spatialdash.methods import METHODS
from spatialdash.methods.scan.dashboard import ScanView
from spatialdash.projects.uploads import read_uploads

SETTINGS = {
    "CaseFile": "t.cas",
    "PopulationFile": "t.pop",
    "CoordinatesFile": "t.geo",
    "CoordinatesType": 0,
    "PrecisionCaseTimes": 3,
    "StartDate": "1999/1/1",
    "EndDate": "2000/12/31",
    "AnalysisType": 3,
    "ModelType": 0,
    "TimeAggregationUnits": 2,
    "MonteCarloReps": 99,
}
FILES = {
    "t.geo": "a 0 0\nb\t1\t0\n\nc 5 0\n007 9 0\n",
    "t.pop": "".join(f"{id} 1999 100\n{id} 2000 300\n" for id in ("a", "b", "c", "007")),
    "t.cas": "a 3 2000/3/5\na 2 03/31/2000\nb 4 00-4-1\nc 1 1999.01.01\n007 1 12*31*99\n",
}


@pytest.fixture
def project(tmp_path):
    def write(files=None, **changes):
        for name, text in (FILES | (files or {})).items():
            (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode())
        lines = [f";about {key}\r\n{key}={value}" for key, value in (SETTINGS | changes).items()]
        (tmp_path / "t.prm").write_bytes(("\ufeff[Input]\r\n" + "\r\n".join(lines)).encode())
        return tmp_path / "t.prm"

    return write


def assert_same_table(scan, shared, name, folder):
    """Through the .col.txt file, whose every column must be SaTScan's."""
    theirs = pd.read_csv(shared / "reference" / "satscan" / f"{name}.csv", dtype={"LOC_ID": str, "areas": str})
    result = scan.copy(n_simulations=4999).run()
    ours = pd.read_csv(result.save(folder / "r.col.txt"), sep=r"\s+", names=theirs.columns[:-1], dtype={"LOC_ID": str})
    ours = ours[: len(theirs)]
    assert list(map(set, result.clusters["areas"][: len(theirs)])) == [set(ids.split("|")) for ids in theirs["areas"]]
    assert_same_share(ours["P_VALUE"], 4999, theirs["P_VALUE"], 999 if name == "ny8_elliptic" else 9999)
    exact = [column for column in ours if column not in ("P_VALUE", "X", "Y", "E_MAJOR")]
    pd.testing.assert_frame_equal(ours[exact], theirs[exact], check_dtype=False, rtol=0, atol=1.1e-6)
    lengths = ["X", "Y", "E_MAJOR"]  # which agree to the six digits that SaTScan keeps of a coordinate
    np.testing.assert_allclose(ours.filter(lengths), theirs.filter(lengths), rtol=2e-6)


@pytest.mark.parametrize(
    "name", ["NewMexicoSpaceTimePoisson", "NYCSpaceTimePermutation", "NHumbersideSpatialBernoulli"]
)
def test_the_sample_projects(shared, tmp_path, name):
    assert_same_table(sd.read_satscan(shared / "data" / "satscan" / f"{name}.prm"), shared, name, tmp_path)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("ny8_high", {}),
        ("ny8_low", {"ScanAreas": 2}),
        (
            "ny8_elliptic",
            {"SpatialWindowShapeType": 1, "NonCompactnessPenalty": 1, "MaxSpatialSizeInPopulationAtRisk": 10},
        ),
    ],
)
def test_new_york(shared, project, tmp_path, name, changes):
    table = sd.read_areas(shared / "data" / "ny8.gpkg").table.assign(year=1980)
    columns = {"t.cas": ["cases"], "t.pop": ["year", "population"], "t.geo": ["x", "y"]}
    files = {file: table[["id", *names]].to_csv(sep=" ", header=False, index=False) for file, names in columns.items()}
    dates = {"StartDate": "1973/1/1", "EndDate": "1991/12/31"}
    scan = sd.read_satscan(project(files, AnalysisType=1, PrecisionCaseTimes=0, **dates, **changes))
    assert_same_table(scan, shared, name, tmp_path)


def test_flexible_zones_are_smercs(shared):
    theirs = pd.read_csv(shared / "reference" / "flexible_ny8_k10.csv")
    ours = sd.Scan(sd.read_areas(shared / "data" / "ny8.gpkg"), shape="flexible", max_areas=10).run().clusters[:4]
    assert list(map(set, ours["areas"])) == [set(ids.split("|")) for ids in theirs["areas"]]
    np.testing.assert_allclose(
        ours[["cases", "expected", "llr"]], theirs[["cases", "expected", "llr"]], rtol=0, atol=1e-6
    )
    assert_same_share(ours["p_value"], 999, theirs["p_value"], 999)


def test_a_header_row_is_skipped_in_any_file(project):
    headers = {"t.geo": "FIPS\tX\tY", "t.pop": "Location ID Year Pop2020", "t.cas": '"id" "n" "date"'}
    files = {name: f"{headers[name]}\n{text}" for name, text in FILES.items()} | {"t.ntk": "from to\na b\nb c\nc 007"}
    with pytest.warns(sd.DataWarning) as caught:
        scan = sd.read_satscan(project(files, UseLocationsNetworkFile="y", LocationsNetworkFilename="t.ntk"))
    assert sum("row 1 was taken as a header" in str(warning.message) for warning in caught) == 4
    assert list(scan.areas.column("cases")) == [1, 5, 4, 1]
    with pytest.raises(sd.DataError, match="row 1"):
        sd.read_satscan(project({"t.cas": "a NA\nb 4"}, AnalysisType=1, PrecisionCaseTimes=0))


def test_a_project_tells_which_uploads_it_used(project, tmp_path):
    project({"t.grd": "0 0", "t.adj": "a 2", "t.ntk": "a b"}, GridFile="T.GRD", UseGridFile="y")
    files = {path.name: path for path in tmp_path.iterdir()}
    assert all(name.endswith(SUFFIXES) for name in files)
    assert read_uploads(Reading(), files).data.files_used == set(files) - {"t.adj", "t.ntk"}


def test_a_project_is_not_told_to_name_an_encoding(project, tmp_path):
    path = project()
    (tmp_path / "t.cas").write_bytes("Fläche n Tag\n".encode("cp1252") + FILES["t.cas"].encode())
    with pytest.warns(sd.DataWarning):
        assert sd.read_satscan(path).areas.warnings[0].endswith("looks wrong, save it as UTF-8.")


def test_dates_and_person_days(project):
    scan = sd.read_satscan(project())
    assert (scan.max_duration, scan.min_cases, scan.secondary, list(scan.areas.column("id"))) == (
        12,
        2,
        "per_center",
        ["007", "a", "b", "c"],
    )
    assert dict(
        zip(map(tuple, np.argwhere(cases := scan.areas.by_period("cases"))), cases[cases > 0], strict=True)
    ) == {(0, 11): 1, (1, 14): 5, (2, 15): 4, (3, 0): 1}
    days = pd.date_range("1999", "2000-12-31")
    people = np.interp((days - pd.Timestamp("1999-07-01")).days + 0.5, [0, 366], [100, 300])
    best = scan.run().clusters.iloc[0]
    assert (str(best["start"]), str(best["end"]), set(best["areas"])) == ("2000-03", "2000-04", {"a", "b"})
    assert best["expected"] == pytest.approx(
        11 / 2 * people[(days >= "2000-03") & (days < "2000-05")].sum() / people.sum()
    )


def test_generic_time_in_a_temporal_bernoulli_project_with_no_coordinates(project):
    files = {"t.cas": "a 9 3\na 1 1\nb 1 6\n", "t.ctl": "".join(f"b 10 {t}\n" for t in range(1, 7))}
    generic = {"PrecisionCaseTimes": 4, "TimeAggregationUnits": 4, "StartDate": 1, "EndDate": 6}
    with pytest.warns(sd.DataWarning, match="no coordinates"):
        scan = sd.read_satscan(
            project(files, AnalysisType=2, ModelType=1, ControlFile="t.ctl", CoordinatesFile="", **generic)
        )
    assert scan.run().clusters[["start", "end", "cases", "expected"]].to_numpy().tolist() == [
        [3, 3, 9, pytest.approx(19 * 11 / 71)]
    ]


def test_a_project_opens_on_the_page_with_its_own_settings(project):
    view = ScanView.on_site(METHODS["scan"], sd.read_satscan(project(AnalysisType=2)).areas)
    view.close()
    assert (view.model.analysis, view.model.n_simulations) == ("temporal", 99)


def test_files_are_found_from_another_computer_and_in_a_zip(project, tmp_path):
    foreign = "/home/epi/T.CAS" if sys.platform == "win32" else r"C:\Users\Epi\My Data\T.CAS"
    path = project(CaseFile=foreign, PopulationFile=r"..\elsewhere\t.pop")
    expected = sd.read_satscan(path).run().summary
    with zipfile.ZipFile(tmp_path / "p.zip", "w") as archive:
        archive.writestr("__MACOSX/study/._t.prm", "")
        for name in ("t.prm", *FILES):
            archive.write(tmp_path / name, f"study/{name}" if name != "t.geo" else f"maps/{name}")
    assert sd.read_satscan(tmp_path / "p.zip").run().summary == expected


def test_an_absolute_path_is_tried_first_and_a_copy_is_used_only_with_a_warning(project, tmp_path_factory):
    current = tmp_path_factory.mktemp("drive") / "t.cas"
    current.write_text("a 40 2000/3/5\n")
    assert sd.read_satscan(project(CaseFile=current.with_name("T.CAS"))).areas.column("cases").sum() == 40
    path = project(CaseFile=current)
    assert sd.read_satscan(path).areas.column("cases").sum() == 40
    current.unlink()
    with pytest.warns(sd.DataWarning, match="t.cas was read in its place. Check that it is not an old copy"):
        assert sd.read_satscan(path).areas.column("cases").sum() == 11


def test_an_upload_reaches_only_the_other_uploads(project, tmp_path):
    files = {"t.prm": project(CaseFile=tmp_path / "t.cas")} | {name: tmp_path / name for name in ("t.pop", "t.geo")}
    assert "was not found" in read_uploads(Reading(), files).error
    assert len(read_uploads(Reading(), files | {"t.cas": tmp_path / "t.cas"}).data) == 4


@pytest.mark.parametrize(
    "setting",
    """UseNeighborsFile=y IterativeScan=y TimeTrendAdjustmentType=1 ModelType=3 ModelType=4 ModelType=5 AnalysisType=5
    CriteriaForReportingSecondaryClusters=6 PValueReportType=4 SpatialAdjustmentType=2
    CaseFile-SourceType=3 NewInVersion12=y EndDate=2000/12/15 TimeAggregationUnits=4 MaxTemporalSize=1
    UseDistanceFromCenterOption=off MonteCarloReps=many IncludeClusters=2""".split(),  # noqa: SIM905
)
def test_what_could_change_the_answer_is_refused_by_name(project, setting):
    with pytest.raises(sd.DataError, match=setting):
        sd.read_satscan(project(**dict([setting.split("=")])))


def test_what_cannot_change_the_answer_is_not(project):
    idle = {"ReportGiniClusters": "y", "RiskLimitLowClusters": "y", "GridFile": "g.grd", "OutputShapefiles": "y"}
    assert sd.read_satscan(project(**idle)).run().summary == sd.read_satscan(project()).run().summary


@pytest.mark.parametrize(
    ("name", "row", "message"),
    [
        ("t.cas", "d 1 2000/1/1", r"no coordinates in row 6 \(id 'd'\)"),
        ("t.cas", "a 1 2001/1/1", "outside the study period in row 6"),
        ("t.cas", "a 1 2000/2/30", "cannot be read in row 6"),
        ("t.cas", "a 1 2000/2", "too coarse in row 6"),
        ("t.cas", "a 1.5 2000/2/1", "not a whole number in row 6"),
        ("t.cas", "San Juan 1 2000/2/1", "row 6.*ids without spaces"),
        ("t.geo", "a 3 3", "second location in row 6"),
        ("t.pop", "a 2000 -5", "negative in row 9"),
    ],
)
def test_a_bad_row_is_named(project, name, row, message):
    with pytest.raises(sd.DataError, match=f"{name}.*{message}"):
        sd.read_satscan(project({name: FILES[name] + row}))


def test_relaxed_checks_leave_rows_out_with_a_warning(project):
    files = {"t.cas": FILES["t.cas"] + "d 1 2000/1/1\na 1 2001/1/1"}
    with pytest.warns(sd.DataWarning, match="left out 1 row") as warned:
        scan = sd.read_satscan(project(files, StudyPeriodCheckType=1, GeographicalCoordinatesCheckType=1))
    assert (len(warned), scan.areas.column("cases").sum()) == (2, 11)


def test_the_command_writes_satscans_files_and_repeats(project, tmp_path, capsys):
    path = project(ResultsFile=r"C:\out\flu.txt", PrintAsciiColumnHeaders="y", AnalysisType=4)
    main(["run", str(path), "--out", str(tmp_path / "a")])
    col, gis, rr = (
        pd.read_csv(tmp_path / "a" / f"flu.{kind}.txt", sep=r"\s+", dtype={"LOC_ID": str})
        for kind in ("col", "gis", "rr")
    )
    assert (col["START_DATE"][0], col["END_DATE"][0]) == ("2000/3/1", "2000/12/31")
    assert col["RECURR_INT"][0] == round(365.2425 / 12 / col["P_VALUE"][0])
    assert gis[["LOC_ID", "CLUSTER", "CLU_OBS", "LOC_OBS"]].to_numpy().tolist() == [["a", 1, 9, 5], ["b", 1, 9, 4]]
    assert rr.iloc[1].to_dict() == {"LOC_ID": "a", "OBSERVED": 5, "EXPECTED": 2.75, "ODE": 1.82, "REL_RISK": 2.5}
    assert json.loads((tmp_path / "a" / "settings.json").read_text())["settings"]["prospective"]
    main(["run", str(tmp_path / "a" / "settings.json"), "--out", str(tmp_path / "b")])
    assert (tmp_path / "b" / "flu.col.txt").read_text() == (tmp_path / "a" / "flu.col.txt").read_text()
    project(
        {"t.cas": FILES["t.cas"] + "c 1 2000/1/1"},
        ResultsFile=r"C:\out\flu.txt",
        PrintAsciiColumnHeaders="y",
        AnalysisType=4,
    )
    main(["run", str(tmp_path / "a" / "settings.json"), "--out", str(tmp_path / "b")])
    assert "t.prm has changed" in capsys.readouterr().err
    with pytest.raises(sd.DataError, match="suppressed"):
        sd.read_satscan(path).run().save(tmp_path / "x.gis.txt", suppress=5)
