"""Every layout of agencies' files is read alike by a script, the command and the page."""

import argparse
import inspect
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import spatialdash as sd
from spatialdash.cli import flags, serve_command
from spatialdash.cli.messages import with_flags
from spatialdash.cli.reading_flags import as_keywords
from spatialdash.data.errors import fix
from spatialdash.data.reading.settings import FILES, SETTINGS, Reading
from spatialdash.projects.stored_reading import as_stored, from_stored
from spatialdash.projects.uploads import Outcome, read_uploads
from spatialdash.views.upload.controls import field_of
from spatialdash.views.upload.page import read_form

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")
LAYOUTS = Path(__file__).parents[3] / "shared" / "agency_files"


def calls():
    """The reader and the arguments of each call that a layout is checked with."""
    for path in sorted(LAYOUTS.glob("*/expected.json")):
        expected = json.loads(path.read_text(encoding="utf-8"))
        for text in filter(None, [expected.get("call"), expected.get("warns", {}).get("call")]):
            if call := re.search(r"sd\.(read_areas|read_points)(\([^()]*\))", text):
                keywords = eval(f"given{call[2]}", {"given": lambda source, **others: {"source": source} | others})
                yield pytest.param(path.parent, call[1], keywords, id=path.parent.name)


def what_came(read):
    """The data and the codes of its warnings, or the question that was asked in its place."""
    try:
        data = read()
    except sd.DataError as error:
        return error.code, error.fixes
    return pd.DataFrame(getattr(data, "rows", data.table)).to_csv(), data.description, [w.code for w in data.warnings]


def by_command(keywords):
    words = shlex.split(with_flags(fix(**{name: value for name, value in keywords.items() if name != "source"})))
    parser = argparse.ArgumentParser()
    options = vars(parser.parse_args(serve_command.declare(parser, [keywords["source"], *words])))
    return flags.read(options["source"], as_keywords(flags.given(options, "reading")))


def on_page(folder, keywords):
    """Only the files that the script names are dropped. The page has to find what each is for."""
    files = {name: folder / name for role in FILES if (folder / (name := keywords.get(role, "-"))).is_file()}
    chosen = {field_of(name): value for name, value in keywords.items() if value not in list(files)}
    chosen |= {"kind": "cases"} if chosen.pop("per_case", False) else {}
    outcome = read_form(chosen, dict(reversed(files.items())), Outcome())
    if outcome.data is None:
        raise sd.DataError(outcome.error)
    return outcome.data


def test_every_layout_gives_the_right_values(shared):
    done = subprocess.run([sys.executable, shared / "agency_files" / "check.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(("folder", "reader", "keywords"), list(calls()) or [(None, None, None)])
def test_a_layout_is_read_alike_everywhere(shared, monkeypatch, folder, reader, keywords):
    monkeypatch.chdir(folder)
    kept = []

    def by_script():
        kept.append(getattr(sd, reader)(**keywords))
        return kept[0]

    came = what_came(by_script)
    assert what_came(lambda: by_command(keywords)) == came
    assert what_came(lambda: on_page(folder, keywords)) == came
    for data in kept:
        again = eval(data.reading.code)
        assert (what_came(lambda again=again: again)[:2], again.reading.decisions["guessed"].any()) == (came[:2], False)
        stored = from_stored(json.loads(json.dumps(as_stored(data.origin.settled))))
        reopened = read_uploads(stored, {path.name: path for path in folder.iterdir()}).data
        assert reopened.table.drop(columns="geometry").equals(data.table.drop(columns="geometry"))


def test_the_readers_have_a_keyword_for_each_setting_and_no_other():
    of_areas, of_points = (inspect.signature(reader).parameters for reader in (sd.read_areas, sd.read_points))
    assert set(of_areas) == {name for name, about in SETTINGS.items() if about.suits != ("points",)}
    assert set(of_points) == {name for name, about in SETTINGS.items() if "points" in about.suits}
    defaults = {name: keyword.default for name, keyword in {**of_areas, **of_points}.items() if name != "source"}
    assert Reading(**defaults).keywords() == {}
