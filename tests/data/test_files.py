"""Files as people save them give what a clean one gives, or a question."""

import csv
import datetime
import io
import json
import sqlite3
import zipfile
from contextlib import closing, suppress

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest
import shapely
import slow
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialdash as sd
from spatialdash.data.formats.files import open_source

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")

HEADER = ["id", "name", "cases", "population", "x", "y"]
ROWS = [
    ["01001", "Doña Ana", 12, 153084, -1500.25, 0.5],
    ["01003", "Lee, North", 0, 987, 2500.5, 1000.75],
    ["01005", "Clay", 1234, 2500000, 300.125, -20.5],
]
DAYS = [datetime.date(2020, 1, 6) + datetime.timedelta(7 * k) for k in range(3)]
SAMPLES = {
    "counts": [HEADER, *ROWS],
    "in time": [[*HEADER, "date"], *([*row, day] for row in ROWS for day in DAYS)],
    "points": [
        ["id", "group", "x", "y"],
        *([row[0], group, *row[4:]] for row, group in zip(ROWS, ["case", "control", "case"], strict=True)),
    ],
}


def text_of(rows, delimiter=",", number=str, date=str, **options):
    buffer = io.StringIO()
    spelled = {int: number, float: number, datetime.date: date}
    csv.writer(buffer, delimiter=delimiter, **options).writerows(
        [spelled.get(type(v), str)(v) for v in row] for row in rows
    )
    return buffer.getvalue()


def european(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


SAVINGS = {
    "BOM": lambda rows: text_of(rows).encode("utf-8-sig"),
    "UTF-16 and tabs": lambda rows: text_of(rows, "\t").encode("utf-16"),
    "UTF-16 with no mark": lambda rows: text_of(rows).encode("utf-16-le"),
    "cp1252": lambda rows: text_of(rows).encode("cp1252"),
    "old Mac line ends": lambda rows: text_of(rows, lineterminator="\r"),
    "all quoted": lambda rows: text_of(rows, quoting=csv.QUOTE_ALL),
    "decimal commas": lambda rows: text_of(rows, ";", lambda v: str(v).replace(".", ",")),
    "thousands commas": lambda rows: text_of(rows, number="{:,}".format),
    "thousands points": lambda rows: text_of(rows, ";", european),
    "thousands spaces": lambda rows: text_of(rows, ";", lambda v: european(v).replace(".", "\u00a0").replace("-", "−")),
    "stray spaces": lambda rows: text_of([[f" {v} " for v in row] for row in rows]),
    "header case": lambda rows: text_of([[name.upper() for name in rows[0]], *rows[1:]]),
    "title": lambda rows: "Cases, by county, in 2020\n\n" + text_of(rows),
    "separator line": lambda rows: "sep=;\n" + text_of(rows, ";"),
    "two header rows": lambda rows: text_of([["Place", "", "Figures", *[""] * (len(rows[0]) - 3)], *rows]),
    "units": lambda rows: text_of([rows[0], ["", "", *["(n)"] * (len(rows[0]) - 2)], *rows[1:]]),
    "empty rows": lambda rows: text_of([[], rows[0], rows[1], [""] * len(rows[0]), *rows[2:], []]),
    "empty last column": lambda rows: text_of([[*row, ""] for row in rows]),
    "footnote": lambda rows: text_of(rows) + "\nSource: the registry\n",
    "wrapped footnote": lambda rows: text_of(rows) + '"---"\n"Rates are for each 100,000"\n"population."\n',
    "worded total": lambda rows: text_of([*rows, ["", "TOTAL ALL COUNTIES", 1246, *[""] * (len(rows[0]) - 3)]]),
    "names merged down": lambda rows: text_of(
        [[rows[0][0], "Details", *[""] * (len(rows[0]) - 2)], ["", *rows[0][1:]], *rows[1:]]
    ),
    "total": lambda rows: text_of([*rows, ["Total", "", 1246, *[""] * (len(rows[0]) - 3)]]),
    **{
        spelling: lambda rows, spelling=spelling: text_of(rows, date=lambda day: day.strftime(spelling))
        for spelling in (
            "%d/%m/%Y",
            "%m/%d/%y",
            "%d.%m.%Y",
            "%Y%m%d",
            "%d-%b-%y",
            "%B %d, %Y",
            "%G-W%V",
            "%Y-%m-%dT09:30:00",
        )
    },
    "day numbers": lambda rows: text_of(rows, date=lambda day: (day - datetime.date(1899, 12, 30)).days),
}


def read(path, kind, **options):
    if kind == "points":
        return sd.read_points(path, **options).as_areas.rows[["id", "cases", "x", "y"]]
    cells = sd.read_areas(path, **options).cells.rename(columns=str.lower)
    return cells.loc[:, ~cells.columns.duplicated()].filter([*HEADER, "period"]).astype({"name": str})


def clean(kind):
    header, *rows = SAMPLES[kind]
    return read(pd.DataFrame(rows, columns=header), kind)


def write(tmp_path, content, name="table.csv"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / name


@pytest.mark.parametrize("kind", SAMPLES)
def test_every_way_to_save_text_gives_the_same(tmp_path, kind):
    expected = clean(kind)
    for name, save in SAVINGS.items():
        pd.testing.assert_frame_equal(
            read(write(tmp_path, save(SAMPLES[kind])), kind), expected, obj=name, check_dtype=False
        )


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


@pytest.mark.parametrize("kind", SAMPLES)
def test_every_way_to_lay_out_a_workbook_gives_the_same(tmp_path, kind):
    rows = SAMPLES[kind]
    for sheets in (
        {"Data": rows},
        {"Notes": [["Read me first"]], "Data": [["A title"], [], *([None, *row] for row in rows)]},
        {"Data": [[european(v) if isinstance(v, int | float) else v for v in row] for row in rows]},
    ):
        pd.testing.assert_frame_equal(read(workbook(tmp_path, **sheets), kind), clean(kind), check_dtype=False)


def test_what_is_ambiguous_is_asked(tmp_path):
    path = write(tmp_path, "id;cases;population;x;y\na;1;1,234;0;0\nb;1;2,500;1;0\n")
    with pytest.raises(
        sd.DataError, match=r"decimal mark or a thousands separator in row 2 \(id 'a', value '1,234'.*decimal="
    ):
        sd.read_areas(path)
    assert [sd.read_areas(path, decimal=mark).table["population"][0] for mark in ".,"] == [1234, 1.234]
    with pytest.raises(sd.DataError, match="decimal="):
        sd.read_areas(write(tmp_path, "id,cases,population,x,y\na,1,1.234,0,0\nb,1,987,1,0\n"))
    path = write(tmp_path, "id,cases,population,x,y,date\na,1,9,0,0,03/04/2020\na,1,9,0,0,04/04/2020\n")
    with pytest.raises(sd.DataError, match=r"day or the month could come first in row 2 .*dayfirst="):
        sd.read_areas(path)
    assert [str(sd.read_areas(path, dayfirst=first).periods[0].date()) for first in (True, False)] == [
        "2020-04-03",
        "2020-03-04",
    ]
    path = workbook(tmp_path, Men=SAMPLES["counts"], Women=SAMPLES["counts"][:3])
    with pytest.raises(sd.DataError, match=r"'Men', 'Women'\. Choose one with sheet="):
        sd.read_areas(path)
    assert len(sd.read_areas(path, sheet="Women")) == 2
    with pytest.raises(sd.DataError, match="Choose one with sheet=, or save it in a file of its own"):
        open_source(path, "population table")


@pytest.mark.parametrize(
    ("name", "encoding"), [("Московская область", "cp1251"), ("Białystok", "cp1250"), ("東京都千代田区のまち", "cp932")]
)
def test_a_code_page_is_guessed_aloud(tmp_path, name, encoding):
    areas = sd.read_areas(write(tmp_path, text_of([HEADER, ["1", name, 1, 9, 0, 0]]).encode(encoding)))
    assert areas.table["name"][0] == name
    assert f"was read as {encoding}" in areas.warnings[0]


def test_what_is_passed_over_is_said(tmp_path):
    for saving, message in (("total", "left out 1 row of totals: row 5"), ("title", "row 3 was taken as the header")):
        assert message in sd.read_areas(write(tmp_path, SAVINGS[saving](SAMPLES["counts"]))).warnings[0]


@pytest.mark.parametrize("count", ["", "NA", "<5", "Suppressed"])
@pytest.mark.parametrize("row", [1, 3])
def test_an_unknown_count_is_never_zero_and_can_be_left_out(tmp_path, count, row):
    rows = [list(cells) for cells in SAMPLES["counts"]]
    rows[row][2] = count
    path = write(tmp_path, text_of(rows))
    with pytest.raises(sd.DataError, match=rf"row {row + 1} \(id '{rows[row][0]}'.*skip_unknown=True"):
        sd.read_areas(path)
    areas = sd.read_areas(path, skip_unknown=True)
    assert len(areas) == 2
    assert f"row {row + 1}" in areas.warnings[0]


def shapes(ids=("01001", "01003", "01005"), crs=32618):
    return gpd.GeoDataFrame(
        {"GEOID": ids},
        geometry=[shapely.box(5e5 + 1000 * k, 4e6, 5e5 + 1000 * (k + 1), 4e6 + 1000) for k in range(len(ids))],
        crs=crs,
    )


def counts(ids=("01001", "01003", "01005")):
    return pd.DataFrame({"fips": ids, "cases": [1, 2, 3], "population": [10, 20, 30]})


def zipped(tmp_path, frame, inside="tracts/tracts", parts=(".shp", ".shx", ".dbf", ".prj")):
    frame.to_file(tmp_path / "tracts.shp")
    with zipfile.ZipFile(tmp_path / "tracts.zip", "w") as archive:
        archive.writestr("__MACOSX/._tracts.shp", "")
        for part in parts:
            archive.writestr(inside + part, (tmp_path / f"tracts{part}").read_bytes())
    return tmp_path / "tracts.zip"


def test_every_format_gives_the_same(tmp_path):
    shapes().to_file(tmp_path / "s.gpkg")
    shapes().to_file(tmp_path / "s.geojson")
    shapes().to_parquet(tmp_path / "s.parquet")
    counts().to_parquet(tmp_path / "t.parquet")
    counts().to_csv(tmp_path / "t.tsv", sep="\t", index=False)
    gpd.GeoDataFrame(counts(), geometry=shapes().geometry).to_file(tmp_path / "t.shp")
    expected = sd.read_areas(counts(), geometry=shapes()).rows.drop(columns="GEOID")
    for table, geometry in (
        ("t.parquet", "s.gpkg"),
        ("t.tsv", "s.geojson"),
        ("t.dbf", "s.parquet"),
        ("t.tsv", zipped(tmp_path, shapes())),
    ):
        areas = sd.read_areas(tmp_path / table, geometry=tmp_path / geometry)
        pd.testing.assert_frame_equal(areas.rows.drop(columns="GEOID"), expected)
        assert areas.table.crs == 32618


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ([1001, 1003, 1005], None),
        (["1001.0", "1003.0", "1005.0"], None),
        (["01001", "01003", "01005"], [1001, 1003, 1005]),
    ],
)
def test_an_id_that_a_spreadsheet_changed_still_joins(ours, theirs):
    areas = sd.read_areas(counts(ours), geometry=(shapes(theirs) if theirs else shapes())[::-1])
    assert areas.table[["id", "x"]].values.tolist() == [["01001", 500_500], ["01003", 501_500], ["01005", 502_500]]
    assert "3 ids matched only after ignoring leading zeros" in areas.warnings[0]


def test_ids_that_do_not_join_are_listed():
    with pytest.raises(sd.DataError, match=r"no shape in row 2 \(id '9'\).*skip_unmatched=True"):
        sd.read_areas(counts(["01001", "01003", "9"]), geometry=shapes())
    said = sd.read_areas(counts(["01001", "01003", "9"]), geometry=shapes(), skip_unmatched=True).warnings
    assert ["row 2 (value '9')" in said[0], "left out: '01005'" in said[1]] == [True, True]
    with pytest.raises(sd.DataError, match="a spreadsheet has rounded the id"):
        sd.read_areas(counts(["3.60071E+10"] * 3), geometry=shapes())
    with pytest.raises(sd.DataError, match="id is repeated"):
        sd.read_areas(counts(["1001", "01001", "01003"]), geometry=shapes())


def test_a_population_of_its_own_by_stratum_and_year():
    people = pd.MultiIndex.from_product(
        [[1001, 1003, 1005], ["F", "M"], [2019, 2020]], names=["fips", "sex", "year"]
    ).to_frame(False)
    people["pop"] = range(100, 1300, 100)
    table = people.assign(
        fips="0" + people["fips"].astype(str),
        cases=range(12),
        month=people["year"].map({2019: "2019-12", 2020: "2020-01"}),
    )
    options = {"geometry": shapes(), "strata": "sex", "time": "month"}
    apart = sd.read_areas(table.drop(columns=["pop", "year"]), population=people[::-1], **options)
    pd.testing.assert_frame_equal(apart.table, sd.read_areas(table, **options).table)
    with pytest.raises(sd.DataError, match="has no population for this row, in row 0"):
        sd.read_areas(table.drop(columns="pop"), population_table=people[1:], **options)


def test_single_cases_are_counted_by_id_or_by_place():
    tracts = shapes().assign(pop=[10, 20, 30])
    places = gpd.GeoSeries.from_xy([500_100, 500_200, 502_500, 509_000], [4_000_500] * 4, crs=32618).to_crs(4326)
    cases = pd.DataFrame(
        {
            "tract": [1001, 1001, 1005, 7],
            "lon": places.x,
            "lat": places.y,
            "onset": ["2020-01-05", "2020-03-09", "2020-03-30", "2020-01-01"],
        }
    )
    by_place = sd.read_areas(cases, geometry=tracts)
    assert list(by_place.table["cases"]) == [2, 0, 1]
    assert [
        "counted as one case" in by_place.warnings[0],
        "no polygon of The geometry: row 3" in by_place.warnings[1],
    ] == [True] * 2
    by_id = sd.read_areas(
        cases[:3],
        geometry=shapes(),
        population_table=counts().drop(columns="cases"),
        id="tract",
        per_case=True,
        time="onset",
        time_unit="month",
    )
    assert by_id.cells["cases"].to_numpy().reshape(3, 3).tolist() == [[1, 0, 1], [0, 0, 0], [0, 0, 1]]
    with pytest.raises(sd.DataError, match="swapped"):
        sd.read_areas(cases, geometry=tracts, lon="lat", lat="lon")


def test_subtotals_and_a_population_sheet(tmp_path):
    rows = [["Notes", "County Code", "Year", "Deaths"]]
    for id in ("01001", "01003", "01005"):
        rows += [["", id, 2019, 1], ["", id, 2020, 2], ["Total", id, "", 3]]
    book = workbook(
        tmp_path, Deaths=rows, People=[["County Code", "Population"], *counts()[["fips", "population"]].values.tolist()]
    )
    for table in (book, write(tmp_path, text_of(rows, "\t"), "wonder.xls")):
        areas = sd.read_areas(table, geometry=shapes(), population_table=book)
        assert areas.table[["cases", "population"]].values.tolist() == [[3, 20], [3, 40], [3, 60]]


def test_the_sheet_is_that_of_the_real_workbook_whatever_the_files_are_called(tmp_path):
    deaths = [["fips", "deaths"], *([id, 3] for id in ("01001", "01003", "01005"))]
    people = [["fips", "population"], *counts()[["fips", "population"]].values.tolist()]
    older = [people[0], *([id, 10] for id, _ in people[1:])]
    book = workbook(tmp_path, Old=older, New=people)
    table = write(tmp_path, text_of(deaths, "\t"), "export.xls")
    areas = sd.read_areas(table, geometry=shapes(), population_table=book, sheet="New")
    assert areas.column("population").tolist() == [10, 20, 30]


def test_a_sheet_is_one_name_which_may_be_a_year(tmp_path):
    header = ["fips", "cases", "population"]
    book = workbook(tmp_path, **{str(year): [header, ["01001", year - 2018, 10]] for year in (2019, 2020)})
    assert sd.read_areas(book, geometry=shapes(), sheet=2020).column("cases").tolist() == [2]
    with pytest.raises(sd.DataError, match="name of one sheet"):
        sd.read_areas(book, geometry=shapes(), sheet=["2019", "2020"])


def test_a_list_of_cases_is_not_misread():
    tracts = shapes(list(map(str, range(30)))).assign(pop=99)
    cases = pd.DataFrame(
        {"id": range(20), "district": [7] * 19 + [None], "onset": ["2020-01-05"] * 19 + ["2020-02-05"]}
    )
    with pytest.raises(sd.DataError, match="as a case's number would"):
        sd.read_areas(cases, geometry=tracts, per_case=True)
    with pytest.raises(sd.DataError, match="no column of cases"):
        sd.read_areas(pd.DataFrame({"id": 1, "year": [2019, 2020], "Number of deaths": [4, 5]}), geometry=tracts)
    options = {"geometry": tracts, "per_case": True, "id": "district", "time": "onset", "time_unit": "month"}
    with pytest.raises(sd.DataError, match=r"missing in row 19.*skip_unknown=True"):
        sd.read_areas(cases, **options)
    cases.loc[0, "onset"] = "1919-01-05"
    said = " ".join(sd.read_areas(pd.concat([cases, cases[1:2]]), skip_unknown=True, **options).warnings)
    for doubt in ("of cases with no 'district'", "repeat earlier rows", "no case at all in 1920, 1921"):
        assert doubt in said


def test_an_unnamed_total_and_unused_strata_are_doubted():
    assert "counts twice" in slow.line_of_areas([1, 2, 3, 4, 5, 15], [10] * 5 + [50]).warnings[0]
    people = counts().drop(columns="cases").merge(pd.DataFrame({"age": ["young", "old"]}), "cross")
    areas = sd.read_areas(
        counts().drop(columns="population").assign(age="old"), geometry=shapes(), population=people, strata="age"
    )
    assert "3 rows of strata with no counts" in areas.warnings[0]


def test_slips_in_geometry_are_handled_or_explained(tmp_path):
    degrees = shapes().to_crs(4326)
    with pytest.raises(sd.DataError, match=r"tracts.shp came without its .shx and .dbf"):
        sd.read_areas(counts(), geometry=zipped(tmp_path, shapes(), parts=[".shp"]))
    bare = sd.read_areas(counts(), geometry=zipped(tmp_path, degrees, parts=[".shp", ".shx", ".dbf"]))
    assert "longitude and latitude, and were read that way" in bare.warnings[0]
    assert bare.xy[1, 0] - bare.xy[0, 0] == pytest.approx(1000, rel=0.01)
    with pytest.raises(sd.DataError, match="look like degrees"):
        sd.read_areas(counts(), geometry=degrees.set_crs(32618, allow_override=True))
    with pytest.raises(sd.DataError, match="are swapped"):
        sd.read_areas(counts().assign(lon=degrees.bounds["miny"], lat=degrees.bounds["minx"]), geometry=degrees)
    bow_tie = shapes().set_geometry(
        [shapely.Polygon([(0, 0), (2000, 1000), (2000, 0), (0, 1001)]), *shapes().geometry[1:]], crs=32618
    )
    assert sd.read_areas(counts(), geometry=bow_tie).xy[0] == pytest.approx([1000, 500], abs=5)


def test_cases_are_counted_across_the_180th_meridian():
    halves = shapely.MultiPolygon([shapely.box(179.5, -17, 180, -16), shapely.box(-180, -17, -179.5, -16)])
    tracts = gpd.GeoDataFrame(
        {"id": ["across", "west"], "pop": 9}, geometry=[halves, shapely.box(178.5, -17, 179.5, -16)], crs=4326
    )
    areas = sd.read_areas(pd.DataFrame({"lon": [179.9, -179.9, 179], "lat": -16.5}), geometry=tracts, per_case=True)
    assert list(areas.table["cases"]) == [2, 1]
    assert areas.xy[0, 0] - areas.xy[1, 0] == pytest.approx(106_800, rel=0.01)


@pytest.mark.parametrize(("limit", "value"), [("rows", 2), ("unpacked_mb", 1e-5), ("areas", 2)])
def test_limits_are_refused_by_name(tmp_path, monkeypatch, limit, value):
    counts().assign(x=[0, 1, 2], y=0).to_parquet(tmp_path / "t.parquet")
    sources = [
        write(tmp_path, text_of(SAMPLES["counts"])),
        workbook(tmp_path, Data=SAMPLES["counts"]),
        tmp_path / "t.parquet",
        zipped(tmp_path, shapes().assign(cases=1, pop=9)),
    ]
    monkeypatch.setattr(sd.limits, limit, value)
    for source in sources:
        with pytest.raises(sd.DataError, match=f"past the limit.*SPATIALDASH_MAX_{limit.upper()}"):
            sd.read_areas(source)


def test_a_file_cannot_reach_another(tmp_path):
    secret = write(tmp_path, text_of(SAMPLES["counts"]), "secret.csv")
    layer = f"<OGRVRTLayer name='secret'><SrcDataSource>{secret}</SrcDataSource></OGRVRTLayer>"
    vrt = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
    for name in ("a.vrt", "a.shp", "a.gpkg", "a.geojson", "a.dbf", "a.parquet", "a.xlsx", "a.zip"):
        with pytest.raises(sd.DataError, match=name):
            sd.read_areas(write(tmp_path, vrt, name))
    with pytest.raises(sd.DataError, match="not what its name says"):
        sd.read_areas(
            write(
                tmp_path,
                json.dumps({"type": "gdal_streamed_alg", "command_line": f"gdal vector pipeline ! read {secret}"}),
                "b.json",
            )
        )
    with pytest.raises(sd.DataError, match="no file"):
        sd.read_areas(f"/vsisubfile/0,{secret}")
    shapes().to_file(tmp_path / "view.gpkg")
    with closing(sqlite3.connect(tmp_path / "view.gpkg")) as database:
        database.execute("CREATE VIEW other AS SELECT 1")
        assert len(sd.read_areas(counts(), geometry=tmp_path / "view.gpkg")) == 3  # as no layer uses it
        database.execute("INSERT INTO gpkg_contents (table_name, data_type) VALUES ('OTHER', 'attributes')")
        database.commit()
    with pytest.raises(sd.DataError, match="views or virtual tables"):
        sd.read_areas(counts(), geometry=tmp_path / "view.gpkg")
    assert len(sd.read_areas(counts(), geometry=zipped(tmp_path, shapes(), inside=f"../..{tmp_path}/escaped"))) == 3
    assert not list(tmp_path.glob("escaped*"))


NAMES = [
    "id",
    "name",
    "cases",
    "population",
    "expected",
    "x",
    "y",
    "lon",
    "lat",
    "date",
    "age",
    "group",
    "period",
    "geometry",
    "",
    7,
]
CELLS = st.one_of(
    st.integers(0, 3),
    st.sampled_from(
        [
            "",
            "Total",
            "1,234",
            "1.5",
            "<5",
            "03/04/2020",
            "2020-01",
            "case",
            "control",
            "01",
            "1e400",
            '"',
            "\n",
            10**400,
        ]
    ),
    st.floats(),
    st.text(max_size=3),
    st.none(),
    st.booleans(),
    st.datetimes(),
)


@st.composite
def tables(draw):
    """A sound table, with a few cells, names or whole columns replaced by anything."""
    table = pd.DataFrame(
        {
            "id": [1, 1, 2, 2, 3, 3],
            "age": [0, 1] * 3,
            "date": 2020,
            "cases": 1,
            "population": 9,
            "group": ["case", "control"] * 3,
        }
    )
    table = table.assign(x=[0, 0, 5, 5, 0, 0], y=[0, 0, 0, 0, 5, 5]).astype(object)[:: draw(st.sampled_from([1, 2]))]
    for _ in range(draw(st.integers(0, 3))):
        column = draw(st.integers(0, 7))
        table.iloc[draw(st.sampled_from([0, 1, slice(None)])), column] = draw(CELLS)
        if draw(st.booleans()):
            table.columns = [
                draw(st.sampled_from(NAMES)) if k == column else name for k, name in enumerate(table.columns)
            ]
    return table


OPTIONS = [
    {},
    {"strata": "age"},
    {"time": "date"},
    {"skip_unknown": True},
    {"geometry": shapes(["1", "2", "3"]).assign(pop=9), "per_case": True, "id": "id", "time": "date"},
]


@pytest.mark.parametrize("name", [2020, "2020"])
def test_a_column_of_a_frame_may_be_called_by_a_number(name):
    table = pd.DataFrame({"id": list("abc"), 2020: [0, 1, 2], 2010: 9, "x": [0, 500, 0], "y": [0, 0, 500]})
    areas = sd.read_areas(table, cases=name, population=2010)
    assert list(areas.column("cases")) == [0, 1, 2]
    assert list(areas.column("population")) == [9, 9, 9]


@pytest.mark.parametrize("first", range(5))
def test_any_column_of_a_frame_may_be_called_0(first):
    columns = {"id": list("abc"), "cases": [0, 1, 2], "population": 9, "x": [0, 500, 0], "y": [0, 0, 500]}
    numbers = dict(zip(columns, [(k - first) % 5 for k in range(5)], strict=True))
    table = sd.read_areas(pd.DataFrame(columns).rename(columns=numbers), **numbers).table
    assert table[list(columns)].to_dict("list") == pd.DataFrame(columns).to_dict("list")


@settings(max_examples=250)
@given(tables(), st.sampled_from([*OPTIONS, None]), st.sampled_from([None, ",", ";"]))
def test_no_table_raises_anything_but_a_data_error(tmp_path_factory, table, options, delimiter):
    source = table
    if delimiter:
        source = write(
            tmp_path_factory.getbasetemp(), table.to_csv(sep=delimiter, index=False).encode("utf-8", "replace")
        )
    with suppress(sd.DataError), slow.no_warnings():
        data = sd.read_points(source).as_areas if options is None else sd.read_areas(source, **options)
        assert (data.cells[["cases", "expected"]] >= 0).all(axis=None)


@settings(max_examples=150)
@given(
    st.sampled_from(["t.csv", "t.xlsx", "t.parquet", "t.gpkg", "t.geojson", "t.zip"]),
    st.floats(0, 1),
    st.binary(max_size=6),
    st.booleans(),
)
def test_no_damaged_file_raises_anything_but_a_data_error(sound_files, name, where, damage, cut):
    content = (sound_files / name).read_bytes()
    at = int(where * len(content))
    path = write(sound_files, content[:at] + damage + (b"" if cut else content[at + len(damage) :]), f"damaged_{name}")
    with suppress(sd.DataError):
        assert len(sd.read_areas(path)) <= 3


@pytest.fixture(scope="module")
def sound_files(tmp_path_factory):
    folder, frame = tmp_path_factory.mktemp("sound"), shapes().assign(cases=1, pop=9)
    write(folder, text_of(SAMPLES["counts"]), "t.csv")
    workbook(folder, Data=SAMPLES["counts"]).rename(folder / "t.xlsx")
    zipped(folder, frame).rename(folder / "t.zip")
    frame.to_parquet(folder / "t.parquet")
    frame.to_file(folder / "t.gpkg")
    frame.to_file(folder / "t.geojson")
    return folder
