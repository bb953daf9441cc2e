"""Temporary folders. tests/browser/test_leftovers.py ends real servers."""

import os
import signal
import subprocess
import sys

import pytest

from spatialdash.runtime import scratch

on_unix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no hang-up, and no shared temporary folder")
HOLD = "folder = ScratchFolder(); (folder.path / 'cases.csv').write_text('a patient')"


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    return tmp_path


def run(*lines):
    script = ["import os, signal", "from spatialdash.runtime.scratch import ScratchFolder, keep_tidy", *lines]
    return subprocess.run([sys.executable, "-c", "\n".join(script)], capture_output=True, text=True)


def test_a_folder_goes_with_its_block_its_object_or_its_process(temporary):
    with scratch.ScratchFolder() as folder:
        (folder / "cases.csv").touch()
        assert sys.platform == "win32" or folder.stat().st_mode & 0o777 == 0o700
    scratch.ScratchFolder()
    assert run(HOLD).returncode == 0
    assert list(temporary.iterdir()) == []


def test_the_next_process_removes_what_a_dead_one_left_and_nothing_else(temporary):
    run(HOLD, "os._exit(1)")
    assert len(list(temporary.glob("*/cases.csv"))) == 1
    (unrelated := temporary / "spatialdash-3.13").mkdir()
    (held := scratch.ScratchFolder()).path.joinpath("mine.csv").touch()
    assert run("ScratchFolder()").returncode == 0
    assert set(temporary.rglob("*")) == {unrelated, held.path, held.path / "mine.csv", held.path.with_suffix(".lock")}


@on_unix
def test_another_users_folder_and_a_links_target_are_left_alone(temporary):
    (theirs := temporary / f"spatialdash-{'0' * 16}").mkdir()
    assert run(f"os.getuid = lambda: {os.getuid() + 1}", "keep_tidy()").returncode == 0
    assert list(temporary.iterdir()) == [theirs]
    (target := theirs.rename(temporary / "work") / "cases.csv").touch()
    theirs.symlink_to(target.parent)
    assert run("keep_tidy()").returncode == 0
    assert target.exists()


@on_unix
def test_a_hang_up_ends_the_process_unless_it_runs_under_nohup(temporary):
    lines = ["keep_tidy()", HOLD, "signal.raise_signal(signal.SIGHUP)", "print(folder.path.exists())"]
    assert run("signal.signal(signal.SIGHUP, signal.SIG_DFL)", *lines).returncode == -signal.SIGHUP
    assert list(temporary.iterdir()) == []
    assert run("signal.signal(signal.SIGHUP, signal.SIG_IGN)", *lines).stdout == "True\n"
