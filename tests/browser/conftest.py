import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

BIN = Path(sys.executable).parent
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]
# The first run on a fresh machine compiles the kernels.
PATIENCE_MS = int(os.environ.get("PATIENCE_MS", 90_000))
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="session")
def launch(tmp_path_factory):
    """Starts a server, gives the address that it prints, and fails if it logs a traceback."""

    @contextmanager
    def launched(program, *arguments, address=r"http://127\.0\.0\.1:\d+", env=None):
        log = tmp_path_factory.mktemp(program) / "log"
        with log.open("w") as output:
            process = subprocess.Popen(
                [BIN / program, *map(str, arguments)],
                stdout=output,
                stderr=output,
                cwd=log.parent,
                env=os.environ | {"SPATIALDASH_WARM": "0"} | (env or {}),
            )
        try:
            deadline = time.monotonic() + PATIENCE_MS / 1000
            while not (found := re.search(address, log.read_text())):
                assert process.poll() is None, log.read_text()
                assert time.monotonic() < deadline, log.read_text()
                time.sleep(0.2)
            yield found[0]
            # Tornado logs one of its own when a tab closes while a result is on its way.
            tracebacks = log.read_text().split("Traceback (most recent call last)")[1:]
            assert not [text for text in tracebacks if "ClosedError" not in text], log.read_text()
        finally:
            process.terminate()
            process.wait(60)

    return launched


@pytest.fixture(scope="session")
def site(launch, chromium, tmp_path_factory):
    """The example site, with the bundled data alone. Only this server lasts long enough to gain by warming."""
    with launch(
        "spatialdash",
        "serve",
        "--port",
        0,
        env={"SPATIALDASH_DATA": str(tmp_path_factory.mktemp("none")), "SPATIALDASH_WARM": "1"},
    ) as address:
        yield address


@pytest.fixture(scope="module")
def browser(chromium):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def page(browser):
    """A page that must end with no console error, and no request for anything beyond this machine."""
    context = browser.new_context(viewport={"width": 1366, "height": 768}, ignore_https_errors=True)
    context.set_default_timeout(PATIENCE_MS)
    problems = []

    def refuse(route):
        problems.append(f"request for {route.request.url}")
        route.abort()

    context.route(lambda url: urlsplit(url).hostname not in ("127.0.0.1", None), refuse)
    page = context.new_page()
    page.on(
        "console",
        lambda message: message.type == "error" and problems.append(f"{message.text} {message.location['url']}"),
    )
    page.on("pageerror", lambda error: problems.append(str(error)))
    yield page
    context.close()
    assert not problems, "\n".join(problem[:300] for problem in problems)
