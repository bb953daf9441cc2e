"""The projects that users really have: imported files, and the settings that they switch on."""

import datetime

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from test_reference import assert_same_share
from test_satscan import FILES, project  # noqa: F401

import spatialdash as sd
from spatialdash.cli import main
from spatialdash.projects.archive import read_saved

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")
PROJECTS = """daily_poisson daily_surveillance decimal_commas default_p gini gini_alone grid gumbel import_csv
import_dbase import_spaces iterative known_risks network overlap_1 overlap_2 overlap_3 overlap_4 purely_spatial_too
reported_size risk_limit space_stratified trend_given trend_log_linear trend_stratified
two_diseases two_strata""".split()  # noqa: SIM905


@pytest.mark.parametrize("name", PROJECTS)
def test_each_project_gives_satscans_table(shared, tmp_path, name):
    folder = shared / "satscan_projects"
    theirs = pd.read_csv(folder / "answers" / f"{name}.csv", dtype={"LOC_ID": str, "areas": str})
    scan = sd.read_satscan(folder / f"{name}.prm")
    result = scan.copy(n_simulations=1999, checks=False).run()
    ours = pd.read_csv(
        result.save(tmp_path / "r.col.txt"), sep=r"\s+", names=theirs.columns[:-1], dtype={"LOC_ID": str}
    )
    assert len(theirs) == 12 or (ours["P_VALUE"][len(theirs) :] > 0.43).all()
    ours, placed = ours[: len(theirs)], theirs["LOC_ID"] != "All"
    members = result.clusters["areas"][: len(theirs)][placed]
    assert list(map(set, members)) == [set(ids.split("|")) for ids in theirs["areas"][placed]]
    if result.lowest_p_value:
        np.testing.assert_allclose(np.log(ours["P_VALUE"]), np.log(theirs["P_VALUE"]), rtol=0.15)
    else:
        assert_same_share(ours["P_VALUE"], 1999, theirs["P_VALUE"], scan.n_simulations)
    inexact = ["P_VALUE", "RECURR_INT", "X", "Y", "areas"]
    inexact += ["EXPECTED", "ODE"] * (name == "trend_stratified")  # SaTScan's are wrong
    inexact += ["START_DATE", "END_DATE"] * (name == "purely_spatial_too")  # it dates one in time alone by the year
    exact = [column for column in theirs if column not in inexact]
    pd.testing.assert_frame_equal(ours[exact], theirs[exact], check_dtype=False, rtol=0, atol=1.1e-6)
    np.testing.assert_allclose(ours.filter(["X", "Y"]), theirs.filter(["X", "Y"]), rtol=2e-6)
    assert [date[:4] for date in ours["START_DATE"] + ours["END_DATE"]] == [date[:4] for date in theirs["START_DATE"]]
    assert [date[:4] for date in ours["END_DATE"]] == [date[:4] for date in theirs["END_DATE"]]


def test_clusters_that_share_areas_need_a_period_between_them(shared):
    folder = shared / "format_files" / "space_stratified"
    clusters = sd.read_satscan(folder / "space_stratified.prm").copy(n_simulations=0).run().clusters
    np.testing.assert_allclose(clusters["llr"][:2], pd.read_csv(folder / "answer.csv")["LLR"], atol=1e-6)


@pytest.mark.parametrize(("n_rounds", "second_llr"), [(1, 16.807365), (2, 21.63475)])
def test_an_iterative_scan_ends_after_the_projects_rounds(shared, n_rounds, second_llr):
    scan = sd.read_satscan(shared / "format_files" / "one_iteration" / "one_iteration.prm")
    assert scan.max_rounds == 1
    result = scan.copy(max_rounds=n_rounds, n_simulations=19, checks=False).run()
    assert result.clusters["llr"][1] == pytest.approx(second_llr)
    assert any(f"ended after {n_rounds} round" in text for text in result.warnings)
    center = scan.areas.table.set_index("id").loc[result.clusters["center"][0]]
    assert list(result.clusters.loc[0, ["x", "y"]]) == list(center[["x", "y"]])


def test_a_saved_project_keeps_the_network_of_its_satscan_project(shared):
    saved, data = read_saved(shared / "format_files" / "saved_network_project.zip")
    assert saved.model("scan", data).network is not None


@pytest.mark.parametrize("suffix", [".col.txt", ".gis.txt", ".rr.txt"])
def test_the_three_files_are_satscans(shared, tmp_path, suffix):
    folder = shared / "satscan_projects"
    theirs = pd.read_csv(folder / "answers" / f"default_p{suffix}", sep=r"\s+", dtype={"LOC_ID": str})
    path = sd.read_satscan(folder / "default_p.prm").run().save(tmp_path / f"r{suffix}")
    ours = pd.read_csv(path, sep=r"\s+", names=theirs.columns, dtype={"LOC_ID": str})
    places = ["X", "Y", "LOC_X", "LOC_Y"]
    exact = [column for column in theirs if column not in ("P_VALUE", *places)]
    pd.testing.assert_frame_equal(ours[exact], theirs[exact], check_dtype=False, rtol=0, atol=1.1e-6)
    np.testing.assert_allclose(ours.filter(places), theirs.filter(places), rtol=2e-6)
    np.testing.assert_allclose(np.log(ours.filter(["P_VALUE"])), np.log(theirs.filter(["P_VALUE"])), rtol=0.15)


def test_the_gini_coefficients_are_satscans(shared):
    gini = sd.read_satscan(shared / "satscan_projects" / "gini.prm").copy(checks=False).run().gini.set_index("fractpop")
    assert list(gini["gini"][[0.01, 0.06, 0.1, 0.12, 0.5]].round(5)) == [0.03983, 0.06827, 0.06852, 0.06852, 0.05047]
    assert list(gini.index[gini["chosen"]]) == [0.1]


def source(key, **settings):
    return {f"{key}-Source{name}": value for name, value in settings.items()}


def assert_same_data(path, expected):
    pd.testing.assert_frame_equal(sd.read_satscan(path).areas.cells, expected)


@pytest.mark.parametrize(("written", "delimiter"), [(",", ","), (";", ";"), ("", "\t"), ('" "', "  "), ("|", "|")])
def test_an_imported_line_list_reads_like_the_plain_file(project, written, delimiter):  # noqa: F811
    plain = sd.read_satscan(project()).areas.cells
    rows = [line.split() for line in FILES["t.cas"].splitlines()]
    lines = [delimiter.join([f'"x{delimiter}y"', date, id]) for id, n, date in rows for _ in range(int(n))]
    files = {"list.csv": "A title\n\n" + delimiter.join(["note", "date", "id"]) + "\n" + "\n".join(lines) + "\n\n"}
    wizard = source(
        "CaseFile", Type=0, FieldMap="3,oneCount,2,", Delimiter=written, Grouper='"', Skip=2, FirstRowHeader="y"
    )
    assert_same_data(project(files, CaseFile="list.csv", **wizard), plain)
    with pytest.raises(sd.DataError, match="has 3 columns, and no '4'"):
        sd.read_satscan(project(files, CaseFile="list.csv", **wizard | {"CaseFile-SourceFieldMap": "4,oneCount,2"}))


def test_a_shapefile_gives_its_places_its_numbers_and_its_dates(project, tmp_path):  # noqa: F811
    files = {"t.cas": "1 5 2000/3/5\n2 4 2000/4/1\n3 1 1999/1/1\n", "t.geo": "1 0 0\n2 1 0\n3 5 2\n"}
    plain = sd.read_satscan(project(files | {"t.pop": "1 1999 100\n2 1999 200\n3 1999 300\n"})).areas.cells
    dates = [datetime.date(2000, 3, 5), datetime.date(2000, 4, 1), datetime.date(1999, 1, 1)]
    table = {"code": [1.0, 2.0, 3.0], "n": [5, 4, 1], "day": dates, "people": [100, 200, 300]}
    shapes = gpd.GeoDataFrame(
        table, geometry=gpd.points_from_xy([0, 1, 5], [0, 0, 2]).buffer(0.25, cap_style="square"), crs=32618
    )
    shapes.to_file(tmp_path / "map.shp", use_arrow=True)
    wizard = source("CaseFile", Type=2, FieldMap="1,2,3") | source(
        "CoordinatesFile", Type=2, FieldMap="1,shapeX,shapeY"
    )
    wizard |= source("PopulationFile", Type=1, FieldMap="1,unspecifiedPopDate,4")
    path = project(CaseFile=r"D:\gis\MAP.shp", CoordinatesFile="map.shp", PopulationFile="map.dbf", **wizard)
    assert_same_data(path, plain)
    (tmp_path / "map.shx").unlink()
    with pytest.raises(sd.DataError, match=r"came without its \.shx"):
        sd.read_satscan(path)


def test_decimal_commas_are_read(project):  # noqa: F811
    commas = {"MaxSpatialSizeInPopulationAtRisk": "27,5", "SpatialWindowShapeType": 1, "EllipseShapes": "1,5,2,3,4,5"}
    assert sd.read_satscan(project(**commas)).fractpop == 0.275


@pytest.mark.parametrize("analysis", [1, 3])
def test_a_known_risk_in_a_part_of_a_period_counts_by_its_days(project, analysis):  # noqa: F811
    files = {
        "t.pop": "a 1999 1\nb 1999 1\nc 1999 1\n007 1999 1\n",
        "t.adj": "a 3 2000/2/1 2000/2/10\nALL 2 2000/2/6 2000/3\n",
    }
    switched_on = {"UseAdjustmentsByRRFile": "y", "AdjustmentsByKnownRelativeRisksFilename": "t.adj"}
    expected = sd.read_satscan(project(files, AnalysisType=analysis, **switched_on)).run().areas["expected"]
    days = 731 + 24 + 31
    np.testing.assert_allclose(expected / expected[0], [1, (days + 2 * 5 + 4 * 5) / days, 1, 1])


def test_a_grid_in_degrees_and_a_network_without_coordinates_run_from_the_command(project, tmp_path):  # noqa: F811
    files = {
        "t.geo": "a 40 -75\nb 40.1 -75\nc 41 -75\n007 42 -75\n",
        "t.grd": "40.04 -75.01\n41.5 -75\n",
        "t.ntk": "a b 1\nb c 5\n007\n",
    }
    shared = {"CoordinatesType": 1, "PrintAsciiColumnHeaders": "y"}
    main(["run", str(project(files, UseGridFile="y", GridFile="t.grd", **shared)), "--out", str(tmp_path / "a")])
    main(["run", str(tmp_path / "a" / "settings.json"), "--out", str(tmp_path / "b")])
    best = pd.read_csv(tmp_path / "b" / "t.col.txt", sep=r"\s+").iloc[0]
    assert list(best[["LOC_ID", "LATITUDE", "LONGITUDE", "NUMBER_LOC", "RADIUS"]]) == ["a", 40.04, -75.01, 2, 6.72]
    path = project(files, UseLocationsNetworkFile="y", LocationsNetworkFilename="t.ntk", CoordinatesFile="", **shared)
    main(["run", str(path), "--out", str(tmp_path / "c")])
    assert pd.read_csv(tmp_path / "c" / "t.col.txt", sep=r"\s+")["NUMBER_LOC"][0] == 2


@pytest.mark.parametrize("model", [0, 1, 2])
def test_a_data_set_given_twice_doubles_the_statistic(project, model):  # noqa: F811
    files = {"t.ctl": "".join(f"{id} 9 {year}/6/1\n" for id in ("a", "b", "c", "007") for year in (1999, 2000))}
    once = {"ModelType": model, "ControlFile": "t.ctl", "MinimumCasesInHighRateClusters": 0}
    single = sd.read_satscan(project(files, **once)).copy(size_by="expected").run()
    twice = {"CaseFile2": "t.cas", "ControlFile2": "t.ctl", "PopulationFile2": "t.pop", "DataSet2-Name": "Again"}
    double = sd.read_satscan(project(files, **once, **twice)).run()
    assert double.clusters["llr"][0] == pytest.approx(2 * single.clusters["llr"][0])
    assert set(double.by_data_set["data_set"]) == {"Data Set #1", "Again"}


def test_a_project_with_covariates_can_be_suppressed(shared):
    scan = sd.read_satscan(shared / "data" / "satscan" / "NewMexicoSpaceTimePoisson.prm")
    assert scan.copy(n_simulations=19, suppress=5).run().areas["suppressed"].any()
