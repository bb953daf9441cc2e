"""Uploads do not outlive their server."""

import signal
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
from driving import free_port
from playwright.sync_api import expect
from test_workspace import choose, finding

APP = Path(__file__).parents[2] / "apps" / "data.py"


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="Windows has no hang-up")
def test_a_hang_up_removes_uploads_and_a_new_server_removes_only_a_dead_ones(browser, launch, tmp_path):
    (temporary := tmp_path / "temporary").mkdir()

    def start(*command):
        others = psutil.Process().children()
        site = servers.enter_context(launch(*command, "--port", free_port(), env={"TMPDIR": str(temporary)}))
        (process,) = set(psutil.Process().children()) - set(others)
        return process, site

    def upload(site, name):
        (tmp_path / name).write_text("FIPS,cases,population\n37001,3,900\n37003,4,800\n37005,5,700\n")
        page = servers.enter_context(browser.new_page())
        page.goto(f"{site}/data")
        choose(page, tmp_path / name)
        expect(finding(page)).to_contain_text("Read 12 cases")

    def end(process, number):
        process.send_signal(number)
        process.wait(60)

    def uploads():
        return sorted(path.name for path in temporary.rglob("*.csv"))

    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # or the servers would inherit a nohup
    with ExitStack() as servers:
        servers.callback(signal.signal, signal.SIGHUP, before)
        live, site = start("panel", "serve", APP, "--address", "127.0.0.1")
        upload(site, "live.csv")
        killed, site = start("spatialdash", "serve")
        upload(site, "killed.csv")
        end(killed, signal.SIGKILL)
        assert uploads() == ["killed.csv", "live.csv"]

        new, site = start("spatialdash", "serve")
        assert uploads() == ["live.csv"]
        upload(site, "new.csv")
        end(new, signal.SIGHUP)
        assert uploads() == ["live.csv"]
        end(live, signal.SIGHUP)
        assert list(temporary.glob("spatialdash-*")) == []
