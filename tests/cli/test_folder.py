"""The folder of results holds the old output or the new, whatever stops a run."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from itertools import count
from pathlib import Path

import pandas as pd
import pytest
from killing import state
from test_cli import spatialdash

import spatialdash as sd
from spatialdash.cli import running
from spatialdash.data.reading.settings import Reading
from spatialdash.outputs import folder_writer
from spatialdash.outputs.folder import OutputFolder
from spatialdash.projects.archive import Project

MAP = "run disease_map counts.csv"
DAILY = "run surveillance cases.csv --geometry counts.csv --baseline 60 --n-simulations 199 --as-of"
OWN = {"notes.txt": "mine", "grid.csv": "mine too", "letters/reply.html": "and this"}
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="Windows cannot fork")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame({"id": [f"a{k}" for k in range(24)], "x": range(0, 24_000, 1000), "y": 500, "population": 900})
    table.assign(cases=[2, 3, 1, *range(6, 27)]).to_csv("counts.csv", index=False)
    days = pd.date_range("2024-01-01", periods=70).astype(str)
    cases = [(f"a{7 * k % 24}", days[k // 2]) for k in range(140)]
    pd.DataFrame(cases, columns=["area", "onset"]).to_csv("cases.csv", index=False)
    analyses = {"disease_map": {}, "tango": {"n_simulations": "19"}}
    Project({"counts.csv": Path("counts.csv")}, Reading(source="counts.csv"), analyses).write(Path("project.zip"))
    fill(Path("results"), OWN)


def fill(folder, texts):
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def texts_in(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text(errors="replace") for path in files}


@needs_fork
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("run project.zip", f"{MAP} --suppress 5"),
        (MAP, "run project.zip --suppress 5"),
        (f"{DAILY} 2024-03-08", f"{DAILY} 2024-03-09"),
    ],
    ids=["run", "project", "surveillance"],
)
def test_a_run_that_is_killed_at_any_step_leaves_the_folder_whole_and_no_draft(first, second, tmp_path):
    assert spatialdash(first) == 0
    old = state("results")
    (temporary := tmp_path / "temporary").mkdir()
    script = [sys.executable, Path(__file__).with_name("killing.py"), *second.split()]
    done = subprocess.run(script, capture_output=True, check=True, env=os.environ | {"TMPDIR": str(temporary)})
    *killed, new = json.loads(done.stdout)
    assert new != old
    assert [found for found in killed if found not in (old, new)] == []
    assert (killed.count(old) > 5, new in killed) == (True, True)
    assert OWN.items() < texts_in("results").items()
    assert not [text for text in texts_in(temporary).values() if "a23" in text]


OLD = {"a.csv": "old", "gone.csv": "old", "part/b.csv": "old", "dropped/c.csv": "old"}
NEW = {"a.csv": "new", "added.csv": "new", "part/b.csv": "new", "more/d.csv": "new"}


def exchanges(monkeypatch, fault):
    """Yield after each attempt at an exchange, in which one more step than before succeeds before the `fault`."""
    fill(Path("draft"), NEW)
    for fatal_step in count():
        shutil.rmtree("results")
        fill(Path("results"), OWN | OLD)
        steps = count()

        def failing(real, steps=steps, fatal_step=fatal_step):
            return lambda *arguments: fault() if next(steps) == fatal_step else real(*arguments)

        with monkeypatch.context() as patch:
            for name in ("replace", "fsync"):
                patch.setattr(os, name, failing(getattr(os, name)))
            yield lambda: folder_writer.exchange(Path("results"), Path("draft"), list(OLD), list(NEW))
        if fatal_step == len(OLD) + 2 * len(NEW) + 1:
            return


def test_a_disk_that_fills_at_any_step_of_the_exchange_changes_nothing(monkeypatch):
    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    for exchange in exchanges(monkeypatch, full):
        before = state("results")
        with pytest.raises(OSError, match="No space"):
            exchange()
        assert state("results") == before
    folder_writer.exchange(Path("results"), Path("draft"), list(OLD), list(NEW))
    assert (texts_in("results"), Path("results/dropped").exists()) == (OWN | NEW, False)


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_after_a_power_cut_no_file_is_of_the_other_run_and_the_next_run_restores_the_old_ones(monkeypatch):
    for exchange in exchanges(monkeypatch, lambda: os._exit(9)):
        before = state("results")
        if not (child := os.fork()):
            try:
                exchange()
            finally:
                os._exit(0)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9
        assert not {"old", "new"} <= {text for name, text in texts_in("results").items() if name[0] != "."}
        with OutputFolder(Path("results"), print):
            pass
        assert state("results") == before


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "No space left on device"), 2)]
)
def test_a_project_that_stops_in_its_second_analysis_leaves_the_earlier_output(error, status, monkeypatch, capsys):
    def stop(*arguments, **options):
        raise error

    assert spatialdash("run project.zip") == 0
    before = state("results")
    monkeypatch.setattr(sd.TangoResult, "report", stop)
    assert spatialdash("run project.zip --suppress 5") == status
    assert capsys.readouterr().err.endswith("Earlier output is as it was.\n")
    assert state("results") == before


def test_an_interrupt_during_the_exchange_lets_the_run_finish(monkeypatch, capsys):
    def interrupted(folder, request, ask=OutputFolder._ask):
        if request:
            signal.raise_signal(signal.SIGINT)
        return ask(folder, request)

    monkeypatch.setattr(OutputFolder, "_ask", interrupted)
    assert spatialdash(MAP) == 0
    assert "Saved in results: areas.csv" in capsys.readouterr().out
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_run_replaces_all_of_the_last_one_and_any_old_draft_and_nothing_else():
    assert spatialdash("run project.zip") == spatialdash(f"{MAP} --out results/scan") == 0
    fill(Path("results"), {".draft-k3x/areas.csv": "unsuppressed", "tango/.draft-p0q/areas.csv": "unsuppressed"})
    assert spatialdash(f"{MAP} --suppress 5") == 0
    written = {"areas.csv", "map.gpkg", "report.html", "settings.json"}
    assert set(texts_in("results")) == {*OWN, *written, *(f"scan/{name}" for name in written)}
    assert not Path("results/tango").exists()


def test_the_files_of_a_run_that_did_not_list_them_are_replaced():
    assert spatialdash("run scan counts.csv --n-simulations 9 --out old") == 0
    stored = json.loads(Path("old/settings.json").read_bytes())
    del stored["outputs"], stored["one_of_several"]
    fill(Path("old"), {"settings.json": json.dumps(stored), "notes.txt": "mine"})
    assert spatialdash(f"{MAP} --out old") == 0
    assert set(texts_in("old")) == {"areas.csv", "map.gpkg", "report.html", "settings.json", "notes.txt"}


@pytest.mark.parametrize("name", ["report.html", "settings.json", "areas.csv"])
def test_a_users_file_with_an_outputs_name_is_not_replaced(name, capsys):
    fill(Path("results"), {name: "mine"})
    assert spatialdash(MAP) == 2
    assert f"results already holds {name}" in capsys.readouterr().err
    assert texts_in("results") == OWN | {name: "mine"}


def test_a_second_run_waits_for_the_first(monkeypatch):
    is_waiting = threading.Event()
    order = []

    def second():
        with OutputFolder(Path("results"), lambda text: is_waiting.set()):
            order.append(Path("results/areas.csv").exists())

    def write(*arguments, real=running._write):
        thread.start()
        assert is_waiting.wait(60)
        thread.join(1)  # long enough for it to ask again
        order.append("first")
        real(*arguments)

    thread = threading.Thread(target=second)
    monkeypatch.setattr(running, "_write", write)
    assert spatialdash(MAP) == 0
    thread.join()
    assert order == ["first", True]


@pytest.mark.skipif(os.name == "nt", reason="Windows has no modes")
def test_the_files_get_the_permissions_of_any_new_file_in_the_folder():
    assert spatialdash(MAP) == 0
    assert {path.stat().st_mode for path in Path("results").glob("*.*")} == {Path("results/notes.txt").stat().st_mode}


def test_a_save_removes_the_draft_that_a_killed_one_left(monkeypatch):
    result = sd.Tango(sd.read_areas("counts.csv"), n_simulations=0).run()
    with monkeypatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(Path, name, lambda *arguments, **options: None)
        result.save("results/table.csv")
    assert len(texts_in("results")) == len(OWN) + 1
    result.save("results/table.csv", suppress=5)
    assert set(texts_in("results")) == {*OWN, "table.csv"}
