"""The page that maps the R packages' functions to ours."""

import re
from pathlib import Path

import pytest
import slow

PAGE = (Path(__file__).parents[2] / "docs" / "from_r.md").read_text(encoding="utf-8")
ROWS = re.findall(r"^\| (`[^|]+`) \| `([^`]+)` \|", PAGE, re.MULTILINE)
FETCHED = re.compile("pennsylvania|scotland|navarre|new_mexico|unrounded")


@pytest.fixture(scope="module")
def names():
    made = {}
    with slow.no_warnings():
        for block in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
            exec(block, made)
    return made


@pytest.mark.parametrize(("functions", "example"), ROWS, ids=[functions for functions, _ in ROWS])
def test_each_rows_example_runs(request, monkeypatch, names, functions, example):
    if FETCHED.search(example):
        monkeypatch.setenv("SPATIALDASH_DATA", str(request.getfixturevalue("shared") / "data" / "r"))
        monkeypatch.setattr("pooch.retrieve", None)
    with slow.no_warnings():
        assert eval(example, dict(names)) is not None


def test_every_entry_in_spatialepis_index_has_a_row(shared):
    index = (shared / "papers" / "SpatialEpi.txt").read_text(encoding="utf-8").rsplit("Index", 1)[1]
    entries = set(re.findall(r"([A-Za-z][\w-]+), \d", index))
    assert len(entries) > 25
    assert entries <= {name for functions, _ in ROWS for name in re.findall("`([^`]+)`", functions)}


def test_every_function_that_the_dclusterm_paper_calls_has_a_row(shared):
    called = set(re.findall(r"([\w.]+)\(\)", (shared / "papers" / "DClusterm.txt").read_text(encoding="utf-8")))
    listed = {name for functions, _ in ROWS for name in re.findall("`([^`]+)`", functions)}
    assert len(called) > 10
    assert {name for name in called if not {name, f"{name}s"} & listed} == set()  # it twice drops a final s
