"""Advice can be pasted into the user's shell."""

import subprocess
import sys

import pytest

from spatialdash.cli.messages import quoted, with_flags


@pytest.fixture(autouse=True)
def _declared(monkeypatch):
    monkeypatch.setattr("spatialdash.cli.flags.exists", lambda name: name != "other")


@pytest.mark.parametrize("platform", ["win32", "linux"])
@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Set analysis='space_time'.", 'Set --analysis "space_time".'),
        ("Use family='zero_inflated' or 'poisson', then.", 'Use --family "zero_inflated" or "poisson", then.'),
        ("Name its encoding=, such as 'cp1252'.", 'Name its --encoding, such as "cp1252".'),
        ("Pass cases=\"Crohn's\" or n=5, not other='a'.", "Pass --cases \"Crohn's\" or --n 5, not other='a'."),
        ("Pass where={'Sex': 'All', 'Age': {'not': '<1'}}.", 'Pass --where Sex=All "Age!=<1".'),
    ],
)
def test_advice_has_double_quotes(monkeypatch, platform, message, shown):
    monkeypatch.setattr("sys.platform", platform)
    assert with_flags(message) == shown


def test_this_systems_shell_gives_back_each_word():
    words = ["Age=<1", "A&B=x|y", "Cause!=Crohn's disease", 'Height=5" & up', "Income=$25,000", "a\\", "`a`!b", ""]
    command = f'"{sys.executable}" -c "import sys; print(sys.argv[1:])" {" ".join(map(quoted, words))}'
    assert subprocess.run(command, shell=True, capture_output=True, text=True).stdout == f"{words}\n"
