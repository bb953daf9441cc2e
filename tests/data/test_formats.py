"""Each file format, and the limits on what a small file may unpack to."""

import bz2
import datetime
import gzip
import io
import json
import lzma
import sqlite3
import struct
import zipfile
from contextlib import closing, suppress

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialdash as sd
from spatialdash.data.formats import stat_files, stat_process
from spatialdash.data.formats.files import Hints, open_source
from spatialdash.data.formats.value_labels import with_labels

CSV = b"id,cases\n01,3\n02,4\n"
LONG = "x" * 30_000


def save(folder, name, content):
    if isinstance(content, dict | list):
        content = json.dumps(content)
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def read(path, notes=None, **hints):
    return open_source(path, hints=Hints(**hints), notes=notes).frame


def texts(path, **hints):
    sheet = open_source(path, hints=Hints(**hints))
    return {column: sheet.text(column).tolist() for column in sheet.frame if column != "geometry"}


def zip_of(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def feature_collection(crs=None, n=1):
    feature = {"type": "Feature", "properties": {"id": 'a"[{\\'}, "geometry": {"type": "Point", "coordinates": [1, 2]}}
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return {"type": "FeatureCollection", "features": [feature] * n} | named


def topology(scale=None):
    """Two squares side by side, which share their first arc."""
    arcs = [[[1, 0], [1, 1]], [[1, 1], [0, 1], [0, 0], [1, 0]], [[1, 0], [2, 0], [2, 1], [1, 1]]]
    squares = [
        {"type": "Polygon", "arcs": [[0, 1]], "id": "01", "properties": {"name": "West"}},
        {"type": "MultiPolygon", "arcs": [[[2, -1]]], "id": "02"},
    ]
    whole = {
        "type": "Topology",
        "arcs": arcs,
        "objects": {"areas": {"type": "GeometryCollection", "geometries": squares}},
    }
    if scale:
        steps = [np.diff(arc, axis=0, prepend=0).tolist() for arc in arcs]
        whole |= {"arcs": steps, "transform": {"scale": [scale, scale], "translate": [10, 20]}}
    return whole


def kml(*inside):
    return (
        f'<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>{"".join(inside)}</Document></kml>'
    )


def ring(side, low, high):
    corners = f"{low},{low},0 {high}, {low}, 0\n\t{high},{high} {low},{high},0 {low},{low},0"
    return f"<{side}BoundaryIs><LinearRing><coordinates>{corners}</coordinates></LinearRing></{side}BoundaryIs>"


KML = kml(
    "<Folder><name>Counties</name><Placemark id='k.1'><name>&lt;at&gt;&lt;openparen&gt;Alder&lt;closeparen&gt;</name>",
    "<ExtendedData><SchemaData><SimpleData name='GEOID'>01</SimpleData></SchemaData></ExtendedData><MultiGeometry>",
    f"<Point><coordinates>1,1</coordinates></Point><Polygon>{ring('outer', 0, 3)}{ring('inner', 1, 2)}</Polygon>",
    f"<Polygon>{ring('outer', 5, 6)}</Polygon></MultiGeometry></Placemark></Folder>",
    "<Folder><name>Clinics</name><Placemark><name>Birch</name><gx:undeclared/><ExtendedData><Data name='GEOID'>",
    "<value>02</value></Data></ExtendedData><Point><coordinates>7,8,9</coordinates></Point></Placemark>",
    "<Placemark><description><![CDATA[<table><tr><td>GEOID</td>\n<td>03</td></tr></table>]]></description>",
    "<Point><coordinates>7,9</coordinates></Point></Placemark></Folder>",
)


def r_text(text):
    return struct.pack(">ii", 9, -1) if text is None else struct.pack(">ii", 0x8009, len(text.encode())) + text.encode()


def r_pairs(pairs):
    return b"".join(struct.pack(">ii", 0x402, 1) + r_text(key) + item for key, item in pairs.items()) + b"\0\0\0\xfe"


def r(*values, **attributes):
    """A vector in R's serialization format, or a list of them. Attributes have "_" in their names for "."."""
    kind = {bytes: 19, str: 16, int: 13, float: 14}[type(next(value for value in values if value is not None))]
    write = {
        19: bytes,
        16: r_text,
        13: lambda value: struct.pack(">i", -(2**31) if value is None else value),
        14: lambda value: bytes.fromhex("7ff00000000007a2") if value is None else struct.pack(">d", value),
    }[kind]
    named = {{"kind": "class", "row_names": "row.names"}.get(key, key): item for key, item in attributes.items()}
    head = struct.pack(">ii", kind | (0x200 if named else 0), len(values))
    return head + b"".join(map(write, values)) + (r_pairs(named) if named else b"")


def r_frame(n_rows, **columns):
    return r(*columns.values(), names=r(*columns), kind=r("tbl_df", "data.frame"), row_names=r(None, -n_rows))


def r_sequence(n):
    about = struct.pack(">iii", 238, 2, 1) + r_text("compact_intseq") + b"\0\0\0\xfe"
    return about + r(float(n), 1.0, 1.0) + b"\0\0\0\xfe"


def rds(item):
    return b"X\n" + struct.pack(">iii", 2, 0x40300, 0x20300) + item


R_TABLE = r_frame(
    2,
    id=r("01", None),
    n=r_sequence(2),
    cases=r(3, None),
    sex=r(2, None, levels=r("Male", "Mädchen"), kind=r("factor")),
    day=r(18_292.0, None, kind=r("Date")),
    time=r(1_577_937_600.0, None, kind=r("POSIXct", "POSIXt"), tzone=r("America/New_York")),
    race=r(1.0, 2.0, labels=r(1.0, 2.0, names=r("White", "Black")), kind=r("haven_labelled")),
)


def seer(ages, code="CO08001", race_origin="19", end="\r\n"):
    return "".join(f"2005{code}99{race_origin}2{age:02}{100 + age:08}{end}" for age in ages)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("t.csv.gz", gzip.compress(CSV)),
        ("t.TSV.GZ", gzip.compress(CSV.replace(b",", b"\t"))),
        ("t.2020.gz", gzip.compress(CSV)),
        ("unpacked_by_a_browser.csv.gz", CSV),
        ("rows.json.gz", gzip.compress(b'[["id", "cases"], ["01", "3"], ["02", "4"]]')),
        ("records.json", [{"id": "01", "cases": 3}, {"cases": "4", "id": "02"}]),
        ("census.zip", zip_of({"X-Column-Metadata.csv": "a,b", "X-Data.csv": CSV, "X-Table-Notes.txt": "Notes"})),
        ("bank.zip", zip_of({"Metadata_Country_API.csv": "a,b", "API.csv": CSV, "API.metadata.json": "{}"})),
        ("nested.zip", zip_of({"t.json.gz": gzip.compress(b'[["id", "cases"], ["01", 3], ["02", 4]]')})),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_table_reads_alike_however_it_is_packed(tmp_path, name, content):
    path = save(tmp_path, name, content)
    assert texts(path) == {"id": ["01", "02"], "cases": ["3", "4"]}
    assert open_source(path).label == name


@pytest.mark.parametrize(
    ("name", "content", "called"),
    [
        ("t.zip", lambda text: zip_of({"../a/deaths (2020).csv": text}), "deaths (2020).csv"),
        ("t.zip", lambda text: zip_of({"..a:b!.csv": text}), "a_b_.csv"),
        ("t.zip", lambda text: zip_of({"nul.csv": text}), "_nul.csv"),
        ("deaths.2020.gz", gzip.compress, "deaths.2020"),
    ],
)
def test_messages_name_the_file_that_was_unpacked(tmp_path, name, content, called):
    read(save(tmp_path, name, content("id,cases\nZürich,3\n".encode("cp1252"))), notes := [])
    assert notes[0].public == f"{called} is not UTF-8, and was read as cp1252."
    with pytest.raises(sd.DataError) as error:
        read(save(tmp_path, name, content(b"")))
    assert str(error.value).startswith(f"{called} is empty")


@pytest.mark.parametrize("name", ["t.xls", "t.xlsx", "t.csv"])
def test_a_workbook_is_told_by_its_first_bytes(shared, tmp_path, name):
    assert len(read(save(tmp_path, name, (shared / "format_files" / "deaths.xls").read_bytes()), sheet="arts")) >= 10


@pytest.mark.parametrize(
    ("name", "column", "start"),
    [
        ("gpkg-test-5208.gpkg", "address", ["1300  SPRUCE ST"]),
        ("tracts (2020).gpkg", "id", ["a", "b", "c"]),
        ("from_arrow.rds", "cases", ["1", "5", "9"]),
        ("with_glm.RData", "cases", ["1", "5", "9"]),
    ],
)
def test_files_from_other_programs(shared, name, column, start):
    assert texts(shared / "format_files" / name)[column][: len(start)] == start


@pytest.mark.parametrize(
    ("column", "labels", "takes_labels"),
    [
        ("month", ["Apr", "Dec", "Jan"], True),
        ("month", ["Jan", "Feb", "Mar"], False),
        ("year", ["2020"], True),
        ("week", ["Week 1", "Week 10", "Week 2"], True),
        ("cases", ["12", "7", "<5"], True),
        ("onset", [f"Apr {year}" for year in range(1980, 2020)], True),
    ],
)
def test_what_stata_has_encoded_is_read_from_its_labels(column, labels, takes_labels):
    named = dict(enumerate(labels, 1))
    frame = with_labels(pd.DataFrame({column: list(named)}), {column: named}, "t.dta", [])
    assert list(frame[column]) == (labels if takes_labels else list(named))


def test_only_the_formats_of_sas_itself_make_dates():
    for shown in ("DTHFMT", "DATEGRP3.", "YEARCAT", "BEST12."):
        assert stat_files._dates(np.array([1.0]), shown, stat_files._SAS) is None
    for shown, number in {"YEAR4.": 1, "WEEKV9.": 1, "YYMMDDD10.": 1, "DATETIME20.3": 86_400, "DTYEAR": 86_400}.items():
        assert stat_files._dates(np.array([number]), shown, stat_files._SAS) == np.datetime64("1960-01-02")


def test_an_r_object_that_cannot_be_read_is_given_a_way_out(tmp_path):
    packed = r_sequence(2).replace(b"compact_intseq", b"unknown_vector")
    for column, way_out in ((packed, "version = 2"), (struct.pack(">i", 247), "save the table alone")):
        with pytest.raises(sd.DataError, match=way_out):
            read(save(tmp_path, "t.rds", rds(r_frame(2, n=column))))


def test_the_advice_on_a_zip_of_several_tables_works(tmp_path):
    path = save(tmp_path, "t.zip", zip_of({"a/t.csv": "id,n\n1,2", "b/t.csv": CSV, "metadata.csv": "id,m\n1,2"}))
    with pytest.raises(sd.DataError, match=r"2 layers \(a/t.csv, b/t.csv\). Choose one with layer=."):
        read(path)
    assert "cases" in read(path, layer="b/t.csv")
    assert "m" in read(path, layer="metadata")


@pytest.mark.parametrize(
    ("name", "crs"),
    [
        ("urn:ogc:def:crs:ESRI::102003", "ESRI:102003"),
        ("urn:ogc:def:crs:EPSG::102003", "ESRI:102003"),
        ("urn:ogc:def:crs:OGC:1.3:CRS84", "EPSG:4326"),
        ("urn:ogc:def:crs:OGC::CRS83", "OGC:CRS83"),
        ("urn:ogc:def:crs:EPSG:6.6:27700", "EPSG:27700"),
        ("urn:ogc:def:crs,crs:EPSG::27700,crs:EPSG::5701", "EPSG:27700"),
        ("http://www.opengis.net/def/crs/EPSG/0/2154", "EPSG:2154"),
        ("EPSG:2264", "EPSG:2264"),
        ("EPSG:1", None),
        ("NOBODY:4326", None),
        ("+init=epsg:4326", None),
    ],
)
def test_geojson_keeps_a_known_code_and_warns_of_any_other(tmp_path, name, crs):
    notes = []
    assert read(save(tmp_path, "s.geojson", feature_collection(name)), notes).crs == crs
    assert ["Name it with crs=" in note for note in notes] == ([] if crs else [True])


@pytest.mark.parametrize(("scale", "crs"), [(None, "EPSG:4326"), (0.5, "EPSG:4326"), (100, None)])
def test_topojson_joins_its_arcs(tmp_path, scale, crs):
    frame = read(save(tmp_path, "s.json", topology(scale)))
    side, x, y = (scale, 10, 20) if scale else (1, 0, 0)
    assert frame.geometry[1].equals(shapely.box(x, y, x + side, y + side))
    assert frame.geometry[2].equals(shapely.box(x + side, y, x + 2 * side, y + side))
    assert (frame["id"].tolist(), frame["name"][1], frame.crs) == (["01", "02"], "West", crs)


def test_topojson_asks_which_object_and_places_points(tmp_path):
    content = topology(0.5)
    content["objects"]["town"] = {"type": "Point", "coordinates": [2, 4]}
    path = save(tmp_path, "s.topojson", content)
    with pytest.raises(sd.DataError, match=r"\(areas, town\). Choose one with layer=."):
        read(path)
    assert read(path, layer="town").geometry[1] == shapely.Point(11, 22)


def test_topojson_on_the_sphere_is_cut_at_the_180th_meridian(tmp_path):
    arcs = [[[179, 0], [-179, 0], [-179, 1], [179, 1], [179, 0]]]
    content = {"type": "Topology", "arcs": arcs, "objects": {"a": {"type": "Polygon", "arcs": [[0]]}}}
    assert read(save(tmp_path, "s.json", content)).geometry[1].area == 2


@pytest.mark.parametrize(
    ("name", "content"), [("s.kml", KML), ("s.kmz", zip_of({"legend.kml": kml(), "doc.kml": KML}))], ids=["kml", "kmz"]
)
def test_kml_gives_each_placemark_its_data_and_shape(tmp_path, name, content):
    path = save(tmp_path, name, content)
    assert texts(path) == {
        "GEOID": ["01", "02", "03"],
        "name": ["Alder", "Birch", ""],
        "placemark_id": ["k.1", "", ""],
        "folder": ["Counties", "Clinics", "Clinics"],
    }
    shapes = read(path).geometry
    assert (shapes[1].area, shapes[2], shapes.crs) == (9, shapely.Point(7, 8), "EPSG:4326")
    assert texts(path, layer="Clinics")["GEOID"] == ["02", "03"]


def test_kml_reaches_no_other_file(tmp_path):
    other = save(tmp_path, "other.kml", KML).as_uri()
    link = f"<NetworkLink><Link><href>{other}</href></Link></NetworkLink>"
    with pytest.raises(sd.DataError, match="links are never followed"):
        read(save(tmp_path, "s.kml", kml(link)))
    assert len(read(save(tmp_path, "s.kml", kml(link, "<Placemark/>")), notes := [])) == 1
    assert "were not read" in notes[0]
    with pytest.raises(sd.DataError, match="DOCTYPE"):
        read(save(tmp_path, "s.kml", f'<!DOCTYPE kml [<!ENTITY e SYSTEM "{other}">]><kml>&e;</kml>'))


@pytest.mark.parametrize("suffix", [".dta", ".sav", ".zsav"])
def test_categories_take_their_labels_and_counts_and_ids_keep_their_numbers(tmp_path, suffix):
    is_stata = suffix == ".dta"
    table = pd.DataFrame(
        {
            "county": [1, 3, 5],
            "encoded": [1, 2, 2],
            "sex": [1, 2, 9],
            "cases": [0, 999, "a" if is_stata else -9],
            "onset": [datetime.date(2020, 1, 31), None, datetime.date(1950, 2, 3)],
        }
    )
    labels = {
        "county": {1: "Adams", 3: "Alamosa", 5: "Arapahoe"},
        "encoded": {1: "08001", 2: "08003"},
        "sex": {1: "Male", 2: "Female"},
        "cases": {0: "None", 999: "Unknown"},
    }
    path = tmp_path / f"t{suffix}"
    if is_stata:
        pyreadstat.write_dta(table, path, variable_value_labels=labels, missing_user_values={"cases": ["a"]})
    else:
        options = {"missing_ranges": {"cases": [-9]}, "compress": suffix == ".zsav"}
        pyreadstat.write_sav(table, path, variable_value_labels=labels, **options)
    sheet = open_source(path, notes=(notes := []))
    assert {column: sheet.text(column).tolist() for column in sheet.frame} == {
        "county": ["1", "3", "5"],
        "encoded": ["08001", "08003", "08003"],
        "sex": ["Male", "Female", "9"],
        "cases": ["0", "999", ""],
        "onset": ["2020-01-31", "", "1950-02-03"],
        "county_label": ["Adams", "Alamosa", "Arapahoe"],
    }
    assert ["999 is 'Unknown'" in note for note in notes] == [True]


def test_statas_periods_and_long_strings_are_read(tmp_path):
    day = pd.Timestamp("2020-05-01")
    table = pd.DataFrame({"month": [day], "quarter": [day], "note": [LONG]})
    table.to_stata(tmp_path / "t.dta", convert_dates={"month": "tm", "quarter": "tq"}, version=118, write_index=False)
    assert texts(tmp_path / "t.dta") == {"month": ["2020-05"], "quarter": ["2020Q2"], "note": [LONG]}


def test_a_sas_transport_file_has_its_dates_and_its_rows_limited(tmp_path, monkeypatch):
    table = pd.DataFrame({"id": ["01", "02", "03"], "onset": [21_945, np.nan, 0]})
    pyreadstat.write_xport(table, tmp_path / "t.xpt", variable_format={"onset": "MMDDYY10."})
    assert texts(tmp_path / "t.xpt") == {"id": ["01", "02", "03"], "onset": ["2020-01-31", "", "1960-01-01"]}
    monkeypatch.setattr(sd.limits, "rows", 2)
    with pytest.raises(sd.DataError, match="limit of 2 rows"):
        read(tmp_path / "t.xpt")


def test_a_reader_that_crashes_or_outgrows_its_memory_is_an_error(tmp_path, monkeypatch):
    path = save(tmp_path, "t.sas7bdat", CSV)
    with pytest.raises(sd.DataError, match="is damaged"):
        read(path)
    monkeypatch.setattr(stat_process, "__file__", str(save(tmp_path, "crash.py", "import os; os._exit(139)")))
    with pytest.raises(sd.DataError, match="stopped unexpectedly"):
        read(path)
    save(tmp_path, "crash.py", "import time; taken = b'x' * 400_000_000; time.sleep(60)")
    with pytest.raises(sd.DataError, match="past the limit"):
        read(path)


@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_an_r_table_has_its_factors_dates_and_missing_values(tmp_path, compress):
    assert texts(save(tmp_path, "t.rds", compress(rds(R_TABLE)))) == {
        "id": ["01", ""],
        "n": ["1", "2"],
        "cases": ["3", ""],
        "sex": ["Mädchen", ""],
        "day": ["2020-01-31", ""],
        "time": ["2020-01-01 23:00:00", ""],
        "race": ["White", "Black"],
    }


def test_an_r_workspace_asks_which_table(tmp_path):
    raw = struct.pack(">ii", 24, 3) + b"abc"
    objects = {"raw": raw, "deaths": R_TABLE, "people": r_frame(1, pop=r(9), visits=r(r(1, 2)))}
    path = save(tmp_path, "t.RData", b"RDX2\n" + rds(r_pairs(objects)))
    with pytest.raises(sd.DataError, match=r"\(deaths, people\). Choose one with layer=."):
        read(path)
    assert list(read(path, notes := [], layer="people")) == ["pop"]
    assert "'visits'" in notes[0]
    with pytest.raises(sd.DataError, match="no data frame"):
        read(save(tmp_path, "t.rds", rds(r(1))))


@pytest.mark.parametrize(("name", "crs"), [("EPSG:4267", "EPSG:4267"), ("+init=other:1", None)])
def test_an_sf_object_has_its_shapes(tmp_path, name, crs):
    triangle = r(r(r(0.0, 2.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, dim=r(4, 2))), kind=r("XY", "MULTIPOLYGON", "sfg"))
    shapes = r(triangle, kind=r("sfc_MULTIPOLYGON", "sfc"), crs=r(r(name), names=r("input")))
    frame = read(save(tmp_path, "s.rds", rds(r_frame(1, id=r("01"), geom=shapes))), notes := [])
    assert frame.geometry[1].equals(shapely.Polygon([(0, 0), (2, 0), (0, 1)]))
    assert (frame.crs, len(notes)) == (crs, crs is None)


@pytest.mark.parametrize(
    ("n", "second", "last", "how"),
    [(19, "1-4", "85+", "19 age groups"), (20, "1-4", "90+", "20 age groups"), (86, "1", "85+", "single years")],
)
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_seer_says_how_it_read_the_ages(tmp_path, n, second, last, how, end):
    path = save(tmp_path, "us.txt.gz", gzip.compress(seer(range(n), end=end).rstrip().encode()))
    frame = read(path, notes := [])
    assert list(frame) == ["year", "fips", "race", "origin", "sex", "age", "population"]
    assert frame.iloc[1].tolist() == [2005, "08001", "White", "Not applicable", "Female", second, 101]
    assert frame.iloc[-1].tolist()[-2:] == [last, 99 + n]
    assert how in notes[0]


def test_seer_tells_its_races_apart_and_leaves_out_the_evacuees(tmp_path):
    assert read(save(tmp_path, "s.txt", seer([0], race_origin="39")))["race"][1] == "Other"
    frame = read(save(tmp_path, "s.txt", seer([0], race_origin="31") + seer([0], "KR99999", "10")), notes := [])
    assert frame[["race", "origin"]].to_numpy().tolist() == [["American Indian or Alaska Native", "Hispanic"]]
    assert "Katrina" in notes[1]
    for damaged in (seer([1])[:-4], seer([1]).replace("08", "x8"), "\r\n" + seer([1])):
        with pytest.raises(sd.DataError, match="line 2 does not fit"):
            read(save(tmp_path, "s.txt", seer([0]) + damaged))


def repeated_text(path, n=100):
    """A small file in which each row has the same long text."""
    table = pd.DataFrame({"text": [LONG] * n})
    points = gpd.GeoDataFrame(table, geometry=shapely.points(np.zeros((n, 2))), crs=4326)
    if path.name == "t.geoparquet":
        points.to_parquet(path)
    elif path.name == "lists.parquet":
        pq.write_table(pa.table({"a": [{"b": [LONG]}] * n}), path)
    elif path.name == "delta.parquet":
        pq.write_table(pa.table(table), path, use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY")
    elif path.name == "t.gpkg":
        points[["geometry"]].to_file(path)
        with closing(sqlite3.connect(path)) as database:
            database.execute(f"ALTER TABLE t ADD COLUMN text TEXT DEFAULT '{LONG}'")
    elif path.name == "t.xlsx":
        table.to_excel(path, index=False)
    elif path.name == "t.dta":
        table.to_stata(path, version=118)
    elif path.name == "t.zsav":
        pyreadstat.write_sav(table, path, compress=True)
    elif path.name == "t.csv.gz":
        table.to_csv(path, index_label="id")
    elif path.name == "text.rds":
        path.write_bytes(lzma.compress(rds(r_frame(n, text=r(*[LONG] * n)))))
    else:
        path.write_bytes(rds(r_frame(n, text=r(*[1] * n, levels=r(LONG), kind=r("factor")))))


@pytest.mark.parametrize(
    "name",
    [
        *("t.geoparquet", "lists.parquet", "delta.parquet", "t.gpkg", "t.xlsx"),
        *("t.dta", "t.zsav", "t.csv.gz", "text.rds", "factor.rds"),
    ],
)
def test_repeated_text_counts_each_time(tmp_path, monkeypatch, name):
    repeated_text(path := tmp_path / name)
    assert path.stat().st_size < 1e6
    assert len(read(path)) == 100
    monkeypatch.setattr(sd.limits, "unpacked_mb", 1)
    with pytest.raises(sd.DataError, match=f"{name} is past the limit of 1 MB unpacked"):
        read(path)


def test_a_shapefile_whose_index_repeats_one_shape_counts_it_each_time(tmp_path, monkeypatch):
    gpd.GeoDataFrame({"id": ["01"]}, geometry=[shapely.Point(0, 0).buffer(1, 1000)], crs=4326).to_file(
        tmp_path / "s.shp"
    )
    index = (tmp_path / "s.shx").read_bytes()
    save(tmp_path, "s.shx", index + index[100:] * 100)
    monkeypatch.setattr(sd.limits, "unpacked_mb", 1)
    with pytest.raises(sd.DataError, match="past the limit"):
        read(tmp_path / "s.shp")


def test_what_would_be_huge_is_refused_before_it_is_made(tmp_path):
    arcs = {
        "type": "Topology",
        "arcs": [[[0, 0]] * 20_000],
        "objects": {"a": {"type": "Polygon", "arcs": [[0] * 99_999]}},
    }
    for name, content in [
        ("arcs.json", arcs),
        ("keys.json", [{str(k): 1} for k in range(50_000)]),
        ("sequence.rds", rds(r_frame(1, n=r_sequence(2e9)))),
        ("length.rds", rds(struct.pack(">ii", 14, 2**31 - 1))),
    ]:
        with pytest.raises(sd.DataError, match=f"{name} is past the limit"):
            read(save(tmp_path, name, content))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("s.geojson", json.dumps(feature_collection(n=3))),
        ("rows.json", '[["id", "n"], ["[", 1], ["{", 2], ["]", 3]]'),
        ("records.json", '[{"a": [1]}, {"a": {}}, {"a": 3}]'),
        ("s.kml", KML),
        ("seer.txt", seer(range(3))),
    ],
    ids=lambda value: value[:12],
)
def test_rows_are_counted_before_they_are_parsed(tmp_path, monkeypatch, name, content):
    monkeypatch.setattr(sd.limits, "rows", 3)
    assert len(read(save(tmp_path, name, content))) == 3
    monkeypatch.setattr(sd.limits, "rows", 2)
    with pytest.raises(sd.DataError, match="limit of 2 rows"):
        read(save(tmp_path, name, content[:-3] + "???"))


SOUND = {
    "s.topojson": json.dumps(topology(0.5)).encode(),
    "s.kml": KML.encode(),
    "s.kmz": zip_of({"doc.kml": KML}),
    "t.csv.gz": gzip.compress(CSV),
    "t.rds": rds(R_TABLE),
    "xz.rds": lzma.compress(rds(R_TABLE)),
    "seer.txt": seer(range(3)).encode(),
}


@settings(max_examples=400)
@given(st.sampled_from(list(SOUND)), st.floats(0, 1), st.binary(max_size=6), st.booleans())
def test_no_damaged_file_raises_anything_but_a_data_error(tmp_path_factory, name, where, damage, cut):
    at = int(where * len(SOUND[name]))
    content = SOUND[name][:at] + damage + (b"" if cut else SOUND[name][at + len(damage) :])
    with suppress(sd.DataError):
        assert len(read(save(tmp_path_factory.getbasetemp(), name, content))) <= 6
