import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import spatialdash as sd

IDS = ["01001", "01003", "NA"]
HEADER = "id,cases,population,x,y\n"


def table(**columns):
    return pd.DataFrame({"id": IDS, "cases": [1, 0, 5], "population": [100, 200, 300], **columns})


def shapes(ids=IDS, crs=32618):
    return gpd.GeoDataFrame(
        {"id": ids},
        geometry=[shapely.box(1000 * k, 0, 1000 * k + 1000, 1000) for k in range(len(ids))],
        crs=crs,
    )


def csv(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "counts.csv"
    path.write_text(text, encoding=encoding)
    return path


def test_a_frame_a_csv_and_a_geopackage_agree(tmp_path):
    frame = shapes().merge(table(poverty=[0.1, 0.2, 0.3], county=["001", "003", "005"]))
    frame.to_file(tmp_path / "all.gpkg")
    shapes()[::-1].to_file(tmp_path / "shapes.gpkg")
    path = csv(tmp_path, frame.drop(columns="geometry").to_csv(index=False), "utf-8-sig")
    expected = sd.read_areas(frame).table
    assert expected[["id", "expected", "x"]].to_numpy().tolist() == [
        ["01001", 1, 500],
        ["01003", 2, 1500],
        ["NA", 3, 2500],
    ]
    for areas in (
        sd.read_areas(tmp_path / "all.gpkg"),
        sd.read_areas(path, geometry=tmp_path / "shapes.gpkg"),
        sd.read_areas(expected),
    ):
        pd.testing.assert_frame_equal(areas.table, expected)


def test_columns_are_found_by_usual_names_or_as_named():
    frame = pd.DataFrame({"GEOID": [7.0, 8.0], " Deaths": [1, 2], "POP": [10, 20], "X": [0, 1], "Y": [0, 1]})
    assert sd.read_areas(frame).table[["id", "cases"]].to_numpy().tolist() == [["7", 1], ["8", 2]]
    assert list(sd.read_areas(frame.set_index("GEOID")).table["id"]) == ["7", "8"]
    with pytest.raises(sd.DataError, match=r"several columns that could be cases.*cases="):
        sd.read_areas(frame.assign(events=3))
    named = sd.read_areas(frame.assign(cases=3), cases="deaths").table
    assert (list(named["cases"]), list(named["cases_original"])) == ([1, 2], [3, 3])


@pytest.mark.parametrize(
    ("value", "problem"),
    [
        ("", "missing"),
        ("-3", "negative"),
        ("<5", "not a number"),
        ("NA", "not a number"),
        ("Suppressed", "not a number"),
        ("12¹", "not a number"),
        ("inf", "not a number"),
        ("1e999", "infinite"),
    ],
)
def test_a_bad_count_is_refused_by_file_column_row_and_value(tmp_path, value, problem):
    with pytest.raises(sd.DataError) as caught:
        sd.read_areas(csv(tmp_path, f"{HEADER}a,1,9,0,0\n\nb,{value},9,1,0\n"))
    for part in ("counts.csv", "'cases'", f"{problem} in row 4 (id 'b'", value.strip('"')):
        assert part in str(caught.value)


@pytest.mark.parametrize("column", ["cases", "population", "expected"])
@pytest.mark.parametrize(
    "values",
    [
        [1, np.nan, 1],
        pd.array([1, None, 1], "Int64"),
        [1, -1, 1],
        [1, "few", 1],
        pd.Categorical(["1", None, "1"]),
    ],
)
def test_a_bad_count_in_a_frame_is_refused(column, values):
    with pytest.raises(sd.DataError, match=rf"'{column}'.*row 1 \(id '01003'"):
        sd.read_areas(table(**{column: values}), geometry=shapes())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header"),
        (HEADER, "no rows"),
        (HEADER + "a,1,9,0,0\na,1,9,1,0\n", "id is repeated in row 2"),
        (HEADER + ",1,9,0,0\n", "id is missing in row 2"),
        (HEADER + "a,1,0,0,0\nb,1,5,1,1\n", "cases but it is 0 in row 2"),
        (HEADER + "a,1,9,,0\n", "'x': the value is missing"),
        (HEADER + "a,1,1,900,0,0\n", "row 2 has more values"),
        (HEADER + '"a,1,9,0,0\nb",1,9,1,0\n', "closed only in a later row"),
        ("id,cases,cases\na,1,9\n", "several columns named 'cases'"),
        ("id,sick,population\na,1,9\n", "Name it with cases=.*'sick'"),
        ("id,cases,x,y\na,1,0,0\n", "population= or expected="),
        ("id,cases,population\na,1,9\n", "has no locations for its rows"),
        ("id,cases,population,lon,lat\na,1,9,40,-120\n", "swapped"),
    ],
)
def test_a_bad_csv_is_explained(tmp_path, text, message):
    with pytest.raises(sd.DataError, match=message):
        sd.read_areas(csv(tmp_path, text))


def test_a_bad_file_is_explained(tmp_path):
    for layer in "ab":
        shapes().to_file(tmp_path / "two.gpkg", layer=layer)
    (tmp_path / "text.gpkg").write_text("hello")
    (tmp_path / "cut.gpkg").write_bytes((tmp_path / "two.gpkg").read_bytes()[:200])
    (tmp_path / "a.pdf").touch()
    (tmp_path / "counts.csv").write_bytes(f"{HEADER}ü,1,9,0,0\n".encode() + "é,1,9,1,0\n".encode("cp1252"))
    problems = {
        "none.csv": "no file",
        "two.gpkg": "2 layers",
        "text.gpkg": "not a GeoPackage",
        "cut.gpkg": "damaged",
        "a.pdf": "not a .csv",
        "counts.csv": "UTF-8",
    }
    for name, message in problems.items():
        with pytest.raises(sd.DataError, match=message):
            sd.read_areas(tmp_path / name)


def test_nothing_is_dropped_silently_in_a_join():
    with pytest.raises(sd.DataError, match=r"no shape in row 2 \(id 'NA'\)"):
        sd.read_areas(table(), geometry=shapes(IDS[:2]))
    with pytest.warns(sd.DataWarning, match="1 shape with no row of counts, left out: 'extra'"):
        areas = sd.read_areas(table(), geometry=shapes(["extra", *IDS]))
    assert list(areas.table["x"]) == [1500, 2500, 3500]
    assert "'extra'" in areas.warnings[0]


@pytest.mark.parametrize("lon", [[10, 11, 10.5], [179.5, -179.5, 180]])
@pytest.mark.parametrize("as_shapes", [False, True])
def test_degrees_become_true_meters(lon, as_shapes):
    frame = table(lon=lon, lat=[60, 60, 61])
    if as_shapes:
        frame = gpd.GeoDataFrame(table(), geometry=gpd.points_from_xy(lon, frame["lat"]), crs=4326)
    xy = sd.read_areas(frame).table[["x", "y"]].to_numpy()
    for k, lat in ((1, 60), (2, 61)):
        assert np.hypot(*xy[0] - xy[k]) == pytest.approx(
            pyproj.Geod(ellps="WGS84").inv(lon[0], 60, lon[k], lat)[2], rel=1e-4
        )


def test_what_looks_like_a_slip_is_warned_of():
    degrees = shapes(crs=None).set_geometry(shapes(crs=None).scale(1e-3, 1e-3, origin=(0, 0)))
    with pytest.warns(sd.DataWarning, match="could be in degrees"):
        sd.read_areas(table(), geometry=degrees)
    with pytest.warns(sd.DataWarning, match="look like degrees"):
        sd.read_areas(table(x=[0.5, 1.5, 2.5], y=0.5), geometry=degrees, crs=4326)
    with pytest.warns(sd.DataWarning, match="more cases than population"):
        sd.read_areas(table(cases=[500, 0, 0]), geometry=shapes())
    assert sd.read_areas(table(x=[0.5, 1.5, 2.5], y=0.5), geometry=degrees, crs=4326, x="x", y="y").table["x"][0] == 0.5


def test_columns_called_x_and_y_do_not_displace_the_shapes():
    counties = sd.datasets.north_carolina().table
    bare = counties[["id", "cases", "population", "nonwhite_share", "geometry"]]
    as_roles = sd.read_areas(bare.rename(columns={"cases": "y", "nonwhite_share": "x"}), cases="y")
    with pytest.warns(sd.DataWarning, match="do not match the shapes"):
        as_covariates = sd.read_areas(bare.assign(x=bare["nonwhite_share"], y=bare["cases"]))
    for areas in (as_roles, as_covariates):
        pd.testing.assert_frame_equal(areas.table[["x", "y"]], counties[["x", "y"]])


def test_degrees_in_x_and_y_are_noticed_without_shapes():
    frame = table(X=[-80.5, -79.5, -78.5], Y=[35.5, 35.5, 36.5])
    with pytest.warns(sd.DataWarning, match="look like degrees"):
        sd.read_areas(frame)
    assert np.ptp(sd.read_areas(frame, crs=4326).table["x"]) == pytest.approx(180_000, rel=0.02)


def test_a_wrong_crs_or_a_missing_shape_is_refused():
    with pytest.raises(sd.DataError, match="to_crs"):
        sd.read_areas(table(), geometry=shapes(), crs=4326)
    with pytest.raises(sd.DataError, match="out of their range"):
        sd.read_areas(table(), geometry=shapes(crs=4326))
    with pytest.raises(sd.DataError, match="shape is missing in row 1"):
        sd.read_areas(table(), geometry=shapes().set_geometry([shapely.Point(0, 0), None, shapely.Point(1, 1)]))


def test_checked_data_cannot_be_changed_from_outside():
    frame = table(x=[0, 1, 2], y=0)
    areas = sd.read_areas(frame)
    for outside in (frame, areas.table):
        outside.loc[0, "cases"] = -1
    assert areas.table["cases"][0] == 1


cells = st.one_of(st.integers(0, 50), st.none(), st.floats(-1e9, 1e9), st.text(max_size=3), st.booleans(), st.dates())


@pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")
@given(st.lists(st.one_of(st.tuples(*[st.integers(0, 50)] * 5), st.tuples(*[cells] * 5)), max_size=3))
def test_any_table_is_read_soundly_or_refused_with_a_data_error(rows):
    try:
        read = sd.read_areas(pd.DataFrame(rows, columns=["id", "cases", "population", "x", "y"])).table
    except sd.DataError:
        return
    assert len(read) == len(rows)
    assert (read[["cases", "population", "expected"]] >= 0).all(axis=None)


def test_the_bundled_data_has_its_published_totals(new_york):
    for areas, totals in (
        (new_york, (281, 574, 1_057_673)),
        (sd.datasets.north_carolina(), (100, 667, 329_962)),
    ):
        assert (len(areas), *areas.table[["cases", "population"]].sum()) == totals
        assert areas.table.is_valid.all()
        assert "CC0" in areas.credit
