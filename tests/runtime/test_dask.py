"""Batches on a real cluster, whose workers are processes of their own."""

import os
import pickle
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from distributed import Client, LocalCluster
from test_contract import numbers

import spatialdash as sd
from spatialdash.cli import main
from spatialdash.runtime import remote

pytestmark = pytest.mark.xdist_group("dask")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 100}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as connected:
        yield connected
        for own in remote._clients.values():
            own.close()


def test_a_client_or_an_address_gives_the_local_result(client, new_york):
    study = sd.datasets.fort_dodge().copy(n_simulations=60, resolution=32, redraw_cases=True)
    for model in (sd.Scan(new_york, n_redraws=20), sd.GLMDetection(new_york, n_simulations=200), study):
        expected = numbers(model.run())
        for workers in (client, client.scheduler.address):
            result = model.copy(workers=workers).run()
            assert numbers(pickle.loads(pickle.dumps(result))) == expected
            assert result.settings["workers"] == client.scheduler.address
    assert pickle.loads(pickle.dumps(sd.Scan(new_york, workers=client))).workers == client.scheduler.address


def test_inputs_go_once_and_closing_the_stream_stops_the_work(client, new_york, monkeypatch):
    sent, submitted, scatter, submit = [], [], client.scatter, client.submit
    monkeypatch.setattr(client, "scatter", lambda *args, **options: sent.append(1) or scatter(*args, **options))
    monkeypatch.setattr(
        client, "submit", lambda *args, **options: submitted.append(submit(*args, **options)) or submitted[-1]
    )
    stream = sd.Scan(new_york, n_simulations=10**7, workers=client).stream()
    assert [next(stream).n_completed for _ in range(9)] == list(range(0, 9 * 64, 64))
    stream.close()
    assert (len(sent), len(submitted), submitted[-1].status) == (1, 8 + 4, "cancelled")


def test_the_command_takes_a_scheduler(client, new_york, tmp_path):
    new_york.table[["id", "x", "y", "cases", "population"]].to_csv(path := tmp_path / "t.csv", index=False)
    main(["run", "scan", str(path), "--scheduler", client.scheduler.address, "--out", str(tmp_path)])
    assert (tmp_path / "clusters.csv").read_bytes() == sd.Scan(sd.read_areas(path)).run().save(
        tmp_path / "e.csv"
    ).read_bytes()
    stored = (tmp_path / "settings.json").read_text()
    assert "tcp:" not in stored
    (tmp_path / "settings.json").write_text(
        stored.replace('"seed"', f'"workers": "{client.scheduler.address}", "seed"')
    )
    with pytest.raises(SystemExit):
        main(["run", str(tmp_path / "settings.json"), "--out", str(tmp_path)])


def test_the_result_is_the_same_when_the_workers_are_killed_midway(client, new_york):
    scan, pids = sd.Scan(new_york, n_simulations=64 * 40), list(client.run(os.getpid).values())
    for result in scan.copy(workers=client).stream():
        if result.n_completed in (64 * 5, 64 * 12):  # the second takes the last copy of the inputs with it
            os.kill(pids.pop(), signal.SIGKILL)
    assert not pids
    assert numbers(result) == numbers(scan.run())


@contextmanager
def started(program, setup, *arguments):
    """Dask's own scheduler or worker, in a process that first runs `setup`."""
    script = f"import sys; {setup}; from distributed.cli.dask_{program} import main; main()"
    flags = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen([sys.executable, "-c", script, *flags, *map(str, arguments)]) as process:
        try:
            yield
        finally:
            process.kill()


FLAWS = pytest.mark.parametrize(
    ("setup", "problem"),
    [
        ("sys.modules['spatialdash'] = None", "cannot import spatialdash"),
        ("import spatialdash; spatialdash.__version__ = '0.0.1'", "has spatialdash 0.0.1"),
    ],
    ids=["missing", "another version"],
)


@FLAWS
def test_a_worker_without_this_version_is_named(setup, problem, new_york, screen, capsys, monkeypatch):
    monkeypatch.setattr(remote, "_clients", {})
    monkeypatch.setattr("spatialdash.views.site.server.serve", None)
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=100) as cluster,
        Client(cluster, set_as_default=False) as client,
        started("worker", setup, cluster.scheduler_address, "--no-nanny"),
    ):
        with pytest.raises(remote.ClusterError, match=f"worker at tcp://127.0.0.1:.* {problem}.*Install spatialdash"):
            sd.Scan(new_york, workers=client).run()
        page = screen(sd.Tango(new_york, workers=client))
        assert (page.view.state, problem in page.text()) == ("failed", True)
        with pytest.raises(SystemExit):
            main(["serve", "--scheduler", cluster.scheduler_address])
        assert problem in capsys.readouterr().err
        remote._clients[cluster.scheduler_address].close()


@FLAWS
def test_a_scheduler_without_this_version_is_named(setup, problem, new_york, tmp_path):
    with (
        started("scheduler", setup, "--port", 0, "--scheduler-file", tmp_path / "scheduler.json"),
        Client(scheduler_file=tmp_path / "scheduler.json", set_as_default=False) as client,
        pytest.raises(remote.ClusterError, match=f"The Dask scheduler {problem}"),
    ):
        sd.Scan(new_york, workers=client).run()


def test_without_dask_the_message_names_the_extra(new_york, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(OSError, match=r"spatialdash\[dask\]"):
        sd.Scan(new_york, workers="tcp://127.0.0.1:0").run()
