import asyncio
import gc
import os
import shutil
import sys
import threading
import time
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import spatialdash as sd

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
gc.set_threshold(100_000)  # as the command does. With so many libraries loaded, each full collection is slow.

ROOT = Path(__file__).parents[1]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Browser tests take turns on one worker. Two at once are slower than one after the other."""
    for item in items:
        if item.path.parent.name == "browser":
            item.add_marker(pytest.mark.xdist_group("browser"))


@pytest.fixture(autouse=True)
def no_work_outlasts_its_test():
    """pandas and others swap the process's warning filters, so a step that ended late would undo the next test's."""
    yield
    for thread in threading.enumerate():
        if thread.name == "spatialdash-unpacking":
            thread.join()
    deadline = time.monotonic() + 120
    module = sys.modules.get("spatialdash.views.frame.runner")
    while stepping := [runner for runner in list(module._runners if module else ()) if runner._stepping]:
        assert time.monotonic() < deadline, "A background run did not stop."
        for runner in stepping:
            if runner.is_running:
                runner.close()
        time.sleep(0.002)


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "reference").is_dir():
        pytest.skip("../shared, with the complete answers of the R packages and SaTScan, is missing")
    return folder


@pytest.fixture(scope="session")
def chromium():
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is missing")
    return found


@pytest.fixture(scope="session")
def new_york():
    return sd.datasets.new_york()


@pytest.fixture
def screen(caplog):
    from screen import Screen  # here, as most tests need no Panel

    loop = asyncio.new_event_loop()
    yield lambda model: Screen(model, loop)
    loop.close()
    assert not [record for record in caplog.get_records("call") if record.levelname in ("WARNING", "ERROR")]
