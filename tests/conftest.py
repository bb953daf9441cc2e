import asyncio
import gc
import os
import shutil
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
