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
    monkeypatch.setattr(progress, "_EVERY", 0.01)
    is_shown, wanted = is_terminal and not patience, "64 of 128 simulations, the rest in about"
    for step in progress.with_progress(sd.Scan(sd.datasets.new_york(), n_simulations=128, checks=False).steps()):
        for _ in range(3000 if is_shown else 5):
            if step is None or step.n_completed != 64 or wanted in stream.getvalue():
                break
            time.sleep(0.01)
    assert (wanted in stream.getvalue(), bool(stream.getvalue())) == (is_shown, is_shown)
