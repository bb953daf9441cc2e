"""The manual's recipe for a team, with a real nginx."""

import os
import re
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from driving import drag, free_port, settle
from playwright.sync_api import expect
from provider import provider
from test_team import log_in
from test_workspace import choose, download, finding, go

import spatialdash as sd

MANUAL = (Path(__file__).parents[2] / "docs" / "team.md").read_text(encoding="utf-8")
PASSWORD = {"PANEL_BASIC_AUTH": "correct horse"}
USERS = {"SPATIALDASH_USERS": "@health.example"}


@pytest.fixture(scope="module")
def nginx():
    found = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    if not (found and shutil.which("openssl")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("nginx or openssl is missing")
    return found


@pytest.fixture
def behind_nginx(nginx, page, launch, tmp_path):
    """Serves the site behind the manual's block, after making `changes` to its text."""

    @contextmanager
    def serving(port, env, *flags, changes=None):
        certify = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=127.0.0.1 -keyout site.key -out site.pem"
        subprocess.run(certify.split(), cwd=tmp_path, check=True, capture_output=True)
        inner = free_port()
        (block,) = re.findall(r"```nginx\n(.*?)```", MANUAL, re.DOTALL)
        local = {
            "listen 443": f"listen 127.0.0.1:{port}",
            "127.0.0.1:5006": f"127.0.0.1:{inner}",
            "/etc/ssl/certs/clusters.pem": "site.pem",
            "/etc/ssl/private/clusters.key": "site.key",
            "clusters.example.org": "127.0.0.1",
        }
        for old, new in (local | (changes or {})).items():
            assert old in block
            block = block.replace(old, new)
        folders = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (tmp_path / "nginx.conf").write_text(
            f"daemon off; master_process off; pid pid; error_log stderr; events {{}}"
            f"http {{ access_log off; {folders} {block} }}"
        )
        arguments = ["serve", "--port", inner, "--host", f"127.0.0.1:{port}", *flags]
        with (
            launch("spatialdash", *arguments, env=env, address=r"http://\S+(?=\s)") as printed,
            subprocess.Popen([nginx, "-p", tmp_path, "-c", "nginx.conf"]) as process,
        ):
            try:
                while not answers(port):
                    assert process.poll() is None
                    time.sleep(0.05)
                yield printed
                page.goto("about:blank")  # or a page that is still loading would report that nginx has gone
            finally:
                process.terminate()

    return serving


def answers(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def sign_in(page, email, token_size):
    page.get_by_label("Email").fill(email)
    page.get_by_label("Token size").fill(str(token_size))
    with page.expect_navigation() as arrived:
        page.get_by_role("button", name="Sign in").click()
    return arrived.value.status


def work(page, site, folder):
    """From the address that was asked for before the login, through an upload and a download, to logging out."""
    expect(page).to_have_url(f"{site}/tango?alpha=0.01")
    settle(page)
    expect(finding(page)).to_contain_text("at alpha 0.01")
    alpha = float(drag(page, "alpha", 0.8))
    expect(finding(page)).to_contain_text(f"at alpha {alpha:g}")
    expect(page).to_have_url(f"{site}/tango?alpha={alpha:g}")

    go(page, "data")
    expect(page).to_have_url(f"{site}/data")
    page.go_back()
    expect(finding(page)).to_contain_text(f"at alpha {alpha:g}")
    page.go_forward()
    counties = sd.datasets.north_carolina().table[["id", "cases", "population"]].rename(columns={"id": "FIPS"})
    padding = "\n" * 1_200_000  # more than nginx allows in a request's body
    (folder / "sids.csv").write_text(counties.to_csv(index=False) + padding)
    choose(page, folder / "sids.csv")
    expect(finding(page)).to_contain_text("Read 667 cases")
    go(page, "tango")
    settle(page)
    page.get_by_role("button", name="Save…").click()
    assert download(page, "Save project", folder).read_bytes().startswith(b"PK")

    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("link", name="Log out").click()
    expect(page.get_by_role("heading")).to_have_text("You have logged out")
    assert page.request.get(f"{site}/tango", max_redirects=0).status == 302
    page.get_by_role("link", name="Log in again").click()


def sign_in_elsewhere(browser, site, email, token_size):
    """The status and the text of the page that another person is given."""
    with browser.new_context(ignore_https_errors=True) as context:
        page = context.new_page()
        page.goto(site)
        return sign_in(page, email, token_size), page.locator("body").inner_text()


def test_oauth_with_large_tokens(page, browser, behind_nginx, tmp_path):
    site = f"https://127.0.0.1:{(port := free_port())}"
    with provider(site) as oauth, behind_nginx(port, oauth | USERS):
        page.goto(f"{site}/tango?alpha=0.01")
        assert sign_in(page, "epi@health.example", 8000) == 200
        assert [cookie["name"] for cookie in page.context.cookies()] == ["user"]
        work(page, site, tmp_path)
        expect(page.get_by_label("Email")).to_be_visible()
        status, text = sign_in_elsewhere(browser, site, "epi@elsewhere.example", 2000)
        assert (status, "You could not be let in" in text) == (403, True)


def test_oauth_under_a_subpath_with_tokens_that_are_refreshed(page, browser, behind_nginx, tmp_path):
    site = f"https://127.0.0.1:{(port := free_port())}/clusters"
    subpath = {"location / ": "location /clusters/ "}
    with (
        provider(site) as oauth,
        behind_nginx(
            port, oauth | USERS | {"PANEL_OAUTH_REFRESH_TOKENS": "1"}, "--prefix", "clusters/", changes=subpath
        ),
    ):
        page.goto(f"{site}/tango?alpha=0.01")
        assert sign_in(page, "epi@health.example", 2800) == 200
        work(page, site, tmp_path)
        expect(page.get_by_label("Email")).to_be_visible()
        assert page.context.cookies(site.removesuffix("clusters")) == []
        assert "Unset PANEL_OAUTH_REFRESH_TOKENS" in sign_in_elsewhere(browser, site, "epi@health.example", 8000)[1]


@pytest.mark.parametrize("stripped", [False, True])
def test_a_password_under_a_subpath_like_jupyterhubs(page, behind_nginx, tmp_path, stripped):
    path = "/user/a.b@health.example/proxy/5006"
    site = f"https://127.0.0.1:{(port := free_port())}{path}"
    changes = {"location / ": f"location {path}/ "}
    if stripped:
        changes[";\n        proxy_http_version"] = "/;\n        proxy_http_version"
    with behind_nginx(port, PASSWORD, *([] if stripped else ["--prefix", path]), changes=changes) as printed:
        assert urlsplit(printed).path == ("/" if stripped else f"{path}/")
        assert page.request.get(printed.rstrip("/")).url.startswith(f"{printed}login")
        page.context.clear_cookies()
        page.goto(f"{site}/tango?alpha=0.01")
        log_in(page, "wrong")
        expect(page.get_by_role("alert")).to_be_visible()
        log_in(page, "correct horse")
        # The servers of other users share the host, and must not be sent this login.
        assert {cookie["path"] for cookie in page.context.cookies()} == {path}
        work(page, site, tmp_path)
        log_in(page, "correct horse")
        expect(page).to_have_url(f"{site}/")
        page.goto(site)
        page.locator("a.card[href='./data']").click()
        expect(page).to_have_url(f"{site}/data")
