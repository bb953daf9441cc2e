"""Advice can be pasted into the user's shell."""

import subprocess
import sys

import pytest

from spatialdash.cli.messages import quoted, with_flags
from spatialdash.data.errors import fix, keyword


@pytest.mark.parametrize("platform", ["win32", "linux"])
@pytest.mark.parametrize(
    ("message", "shown"),
    [
        (f"Set {fix(analysis='space_time')}.", 'Set --analysis "space_time".'),
        (f"Name its {keyword('encoding')}, not other='a'.", "Name its --encoding, not other='a'."),
        (fix(cases="Crohn's", n_bands=5, strata=[]), '--cases "Crohn\'s" --n-bands 5 --no-strata'),
        (fix(where={"Sex": "All", "Age": {"not": "<1"}, "Y": {"to": 9}}), '--where Sex=All "Age!=<1" "Y<=9"'),
    ],
    ids=["a text", "a name", "several", "rows"],
)
def test_advice_has_double_quotes(monkeypatch, platform, message, shown):
    monkeypatch.setattr("sys.platform", platform)
    assert with_flags(message) == shown


def test_this_systems_shell_gives_back_each_word():
    words = ["Age=<1", "A&B=x|y", "Cause!=Crohn's disease", 'Height=5" & up', "Income=$25,000", "a\\", "`a`!b", ""]
    command = f'"{sys.executable}" -c "import sys; print(sys.argv[1:])" {" ".join(map(quoted, words))}'
    assert subprocess.run(command, shell=True, capture_output=True, text=True).stdout == f"{words}\n"
