"""A long run shows its progress where somebody is watching."""

import io
import time

import pytest

import spatialdash as sd
from spatialdash.runtime import progress


class Stream(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty = lambda: is_terminal


@pytest.mark.parametrize(("is_terminal", "patience"), [(True, 0), (True, 1e6), (False, 0)])
def test_only_a_long_run_in_a_terminal_shows_progress(monkeypatch, is_terminal, patience):
    monkeypatch.setattr("sys.stderr", stream := Stream(is_terminal))
    monkeypatch.setattr(progress, "_PATIENCE", patience)
    for _ in progress.with_progress(sd.Scan(sd.datasets.new_york(), n_simulations=128, checks=False).steps()):
        time.sleep(0.11)  # the bar is drawn ten times a second
    is_shown = is_terminal and not patience
    assert ("64 of 128 simulations, about" in stream.getvalue(), bool(stream.getvalue())) == (is_shown, is_shown)
