"""The quick ways of reading a large table give what the plain ways give."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialdash as sd
from spatialdash.data import numerals
from spatialdash.data.formats import text_files
from spatialdash.data.formats.files import open_source
from spatialdash.data.limits import Allowance, within
from spatialdash.data.sheet import Sheet, as_text, first_rows, group_numbers

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")

CELLS = [
    "",
    "NA",
    "007",
    " 7",
    "7 ",
    "1.5",
    "é",
    '"a,b"',
    '"a""b"',
    ' "a,b"',
    '"a\nb"',
    'a"b',
    '"a"b',
    '"',
    "a,b",
    "\n",
]


@settings(max_examples=400)
@given(st.lists(st.lists(st.sampled_from(CELLS), min_size=3, max_size=3), min_size=1, max_size=4), st.booleans())
def test_a_long_text_file_is_read_as_a_short_one_is(tmp_path_factory, rows, ends_in_newline):
    path = tmp_path_factory.getbasetemp() / "long.csv"
    path.write_text("\n".join(["id,name,cases", "1,a,2", *map(",".join, rows)]) + "\n" * ends_in_newline, "utf-8")
    answers = []
    for many_rows in (0, 100):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(text_files, "_MANY_ROWS", many_rows)
            try:
                sheet = open_source(path)
                answers.append((list(sheet.frame.index), {c: list(sheet.text(c)) for c in sheet.columns}))
            except sd.DataError as error:
                answers.append(str(error))
    assert answers[0] == answers[1]


@given(st.lists(st.tuples(st.integers(-1, 3), st.integers(0, 40), st.sampled_from("abc")), min_size=1, max_size=30))
def test_groups_are_numbered_in_order_of_appearance(rows):
    distinct = list(dict.fromkeys(rows))
    groups = group_numbers([np.array(column) for column in zip(*rows, strict=True)] * 15, len(rows))
    assert groups.tolist() == [distinct.index(row) for row in rows]
    assert first_rows(groups).tolist() == [rows.index(row) for row in distinct]


NUMBERS = ["", "0", "007", "-12", "1.234", "0.234", "1234.567", "1.5", "1e-05", "1.234e5", "1,5", "-0.0", "x"]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(NUMBERS), min_size=1, max_size=4), st.sampled_from([None, ".", ","]), st.booleans())
def test_plain_numbers_are_read_as_they_are_one_by_one(texts, decimal, whole):
    answers = []
    for shortcut in (numerals.plain_numbers, lambda *given: None):
        sheet = Sheet(pd.DataFrame({"a": texts}), "t.csv", all_text=True, delimiter=";", decimal=decimal)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("spatialdash.data.sheet.plain_numbers", shortcut)
            try:
                answers.append(repr([sheet.typed("a").tolist(), sheet.parsed("a", whole=whole).tolist()]))
            except sd.DataError as error:
                answers.append(str(error))
    assert answers[0] == answers[1]


@given(st.lists(st.text(" a\n\t\0é\x1f\ufeff", max_size=3), min_size=1, max_size=4))
def test_coding_a_column_tidies_each_cell(texts):
    sheet = Sheet(pd.DataFrame({"a": texts}, dtype=object), "The table")
    assert list(sheet.text("a")) == list(map(as_text, texts))


def test_what_a_sheet_knows_follows_its_rows_and_columns():
    sheet = Sheet(pd.DataFrame({"a": ["x", "y", "x ", "z"], "b": ["1", "1", "2", "2"]}), "The table")
    assert sheet.groups(["a", "b"]).tolist() == [0, 1, 2, 3]
    assert sheet.with_column("b", np.array(["1"] * 4)).groups(["a", "b"]).tolist() == [0, 1, 0, 2]
    part = sheet.only(np.array([3, 2, 0]))
    assert (part.levels("a"), part.coded("a")[0].tolist(), part.parsed("b").tolist()) == (
        ["z", "x"],
        [0, 1, 1],
        [2, 2, 1],
    )


@given(st.lists(st.sampled_from([0.0, -0.0, 1.0, 0.1, 1e-300, 1e300, np.nan, np.inf]), min_size=1))
def test_fractions_are_told_apart_as_their_texts_would_be(values):
    sheet = Sheet(pd.DataFrame({"rate": values}), "The table")
    assert sheet.value_codes("rate").tolist() == sheet.coded("rate")[0].tolist()


def test_a_parquet_file_claims_the_memory_of_its_csv_unless_it_holds_lists(tmp_path):
    rows = np.arange(50_000)
    table = pd.DataFrame({"id": (rows % 500).astype(str), "year": rows // 500, "sex": "Female"})
    table = table.assign(age=rows % 18, site="Lung", cases=rows % 7, population=rows % 999)
    table.to_csv(tmp_path / "t.csv", index=False)
    table.to_parquet(tmp_path / "t.parquet")
    table.assign(age=[[1]] * len(table)).to_parquet(tmp_path / "lists.parquet")
    claims = {}
    for path in tmp_path.iterdir():
        with within(allowance := Allowance()):
            open_source(path)
        claims[path.name] = allowance.mb
        allowance.release()
    assert 0.5 * claims["t.csv"] < claims["t.parquet"] <= claims["t.csv"] < claims["lists.parquet"]


def two_years():
    areas = pd.DataFrame({"id": [f"a{k}" for k in range(30)], "x": range(30), "y": 0, "population": 1000, "cases": 2})
    return areas.merge(pd.DataFrame({"year": [2019, 2020]}), "cross")


@pytest.mark.parametrize(
    ("name", "blank", "remark"), [("rse", np.nan, 0.378), ("checked", "", "late"), ("by", None, "J")]
)
def test_a_remark_on_a_duplicate_row_does_not_make_it_count_twice(name, blank, remark):
    rows = pd.concat([two_years(), two_years().tail(1)], ignore_index=True)
    with pytest.raises(sd.DataError, match="repeated"):
        sd.read_areas(rows.assign(**{name: [blank] * 60 + [remark]}), time="year")


def test_a_mostly_blank_column_is_a_breakdown_where_its_values_differ():
    rows = pd.concat([two_years(), two_years().tail(1)], ignore_index=True)
    areas = sd.read_areas(rows.assign(part=[""] * 59 + ["north", "south"]), time="year")
    assert areas.column("cases").sum() == 122
    assert "broken down by 'part'" in " ".join(areas.warnings)


def test_a_warning_says_what_the_population_was_summed_over():
    rows = two_years().merge(pd.DataFrame({"sex": ["F", "M"]}), "cross")
    areas = sd.read_areas(rows.merge(pd.DataFrame({"site": ["Lung", "Colon"]}), "cross"), time="year", strata=[])
    assert set(areas.cells["population"]) == {2000}
    assert "The population was summed over 'sex', and counted once over 'site'." in " ".join(areas.warnings)


def test_a_parquet_file_may_have_columns_of_any_simple_type(tmp_path):
    table = pa.Table.from_pandas(two_years())
    others = {
        "share": pa.array(np.full(60, 0.5, np.float16)),
        "income": pa.array([Decimal("1.25")] * 60),
        "nothing": pa.nulls(60),
        "label": pa.array(["x"] * 60, pa.string_view()),
        "extracted": pa.array([datetime.date(2021, 1, 1)] * 60),
    }
    for name, values in others.items():
        table = table.append_column(name, values)
    pq.write_table(table, tmp_path / "typed.parquet")
    assert sd.read_areas(tmp_path / "typed.parquet", time="year").column("cases").sum() == 120


def test_a_parquet_file_is_read_whatever_it_is_called(tmp_path):
    two_years().to_parquet(tmp_path / "export.csv")
    assert sd.read_areas(tmp_path / "export.csv", time="year").column("cases").sum() == 120


def test_a_credit_with_a_comma_is_a_footnote_and_an_open_quote_has_its_row(tmp_path):
    (path := tmp_path / "t.csv").write_text("id,year,cases\na,2020,1\nb,2020,2\nSource: the registry, 2021\n")
    assert open_source(path).levels("id") == ["a", "b"]
    path.write_text('id,year,cases\na,2020,1\n"b,2020,2\nc,2020,3\n')
    with pytest.raises(sd.DataError, match="a quote in row 3 is never closed"):
        open_source(path)


def test_ids_that_differ_only_in_zeros_get_a_warning():
    table = pd.DataFrame({"id": ["01499", "1499", "0"], "x": [0, 0, 900], "y": 0, "cases": 3, "population": 5000})
    assert "ids_alike" in [note.code for note in sd.read_areas(table).warnings]
    assert "ids_alike" not in [note.code for note in sd.read_areas(table[::2]).warnings]


def test_a_population_by_year_counts_once_toward_the_limit_on_rows(monkeypatch):
    people = pd.DataFrame({"id": ["a", "b"], "x": [0, 900], "y": 0, "population": 5000})
    people = people.merge(pd.DataFrame({"year": range(2011, 2021)}), "cross")
    cases = pd.DataFrame({"id": ["a", "b"] * 5, "year": range(2011, 2021)})
    monkeypatch.setattr(sd.limits, "rows", 20)
    assert len(sd.read_areas(cases, population_table=people, per_case=True, time="year").cells) == 20
