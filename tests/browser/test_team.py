import asyncio
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlencode, urlsplit

import pytest
from driving import settle, status, visit
from playwright.sync_api import expect
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

from spatialdash.cli import main
from spatialdash.views.site.login import is_listed


@pytest.mark.parametrize("flags", [["--address", "0.0.0.0"], ["--host", "clusters.example.org"]])
def test_serving_to_others_needs_a_login(flags, capsys, monkeypatch):
    monkeypatch.setattr("spatialdash.views.site.server._free", None)  # so that nothing can listen if the guard fails
    monkeypatch.setattr("gc.set_threshold", lambda threshold: None)
    with pytest.raises(SystemExit):
        main(["serve", *flags])
    assert "has no login" in capsys.readouterr().err


def test_an_oauth_login_needs_a_list_of_users(capsys, monkeypatch):
    monkeypatch.setattr("spatialdash.views.site.server._free", None)
    monkeypatch.setattr("gc.set_threshold", lambda threshold: None)
    for name in ("PROVIDER", "KEY", "SECRET"):
        monkeypatch.setenv(f"PANEL_OAUTH_{name}", "generic")
    with pytest.raises(SystemExit):
        main(["serve"])
    assert "SPATIALDASH_USERS" in capsys.readouterr().err
    monkeypatch.setenv("PANEL_OAUTH_PROVIDER", "keycloak")
    with pytest.raises(SystemExit):
        main(["serve"])
    assert "Choose one of auth0" in capsys.readouterr().err
    users = ("epi", "A@Health.example", "a@unhealth.example", None)
    assert [is_listed(user, ["epi", "@health.example"]) for user in users] == [True, True, False, False]


@pytest.mark.parametrize("prefix", ["https://example.org/a", "a//b", "a/../b", "a b", "a?b=1", "a+b", "100%", "é"])
def test_a_prefix_is_a_plain_path(prefix, capsys, monkeypatch):
    monkeypatch.setattr("spatialdash.views.site.server._free", None)
    monkeypatch.setattr("gc.set_threshold", lambda threshold: None)
    with pytest.raises(SystemExit):
        main(["serve", "--prefix", prefix])
    assert "--prefix takes a path such as /clusters" in capsys.readouterr().err


def log_in(page, password):
    page.get_by_label("Your name").fill("epi")
    page.get_by_label("Password").fill(password)
    with page.expect_navigation():
        page.get_by_role("button", name="Log in").click()


def test_without_a_login_there_is_no_page_and_no_websocket(page, launch):
    with launch("spatialdash", "serve", "--port", 0, env={"PANEL_BASIC_AUTH": "correct horse"}) as site:
        for route in ("", "index", "scan", "data", "scan/autoload.js?bokeh-autoload-element=1"):
            response = page.request.get(f"{site}/{route}", max_redirects=0)
            assert (response.status, "/login" in response.headers["location"]) == (302, True)
        page.goto(f"{site}/tango?alpha=0.01")
        for password in ("wrong", "wrong again"):
            log_in(page, password)
            expect(page.get_by_role("alert")).to_be_visible()
        log_in(page, "correct horse")
        expect(page.locator(".finding")).to_contain_text("at alpha 0.01")
        token = page.request.get(f"{site}/tango").text().split('"token":"')[1].split('"')[0]

        async def connect():  # even with a page's own token
            request = HTTPRequest(f"{site.replace('http', 'ws')}/tango/ws", headers={"Origin": site})
            with pytest.raises(HTTPClientError, match="403"):
                await websocket_connect(request, subprotocols=["bokeh", token])

        with ThreadPoolExecutor(1) as other:  # Playwright has this thread's loop
            other.submit(asyncio.run, connect()).result()

        # The fixture fails the test if either of these pages asks anything of another host.
        page.get_by_role("link", name="Log out").click()
        expect(page.get_by_role("heading")).to_have_text("You have logged out")
        assert page.request.get(f"{site}/tango", max_redirects=0).status == 302
        page.get_by_role("link", name="Log in again").click()
        expect(page.get_by_label("Password")).to_be_visible()


def test_logging_in_never_leads_to_another_site(browser, launch):
    with launch("spatialdash", "serve", "--port", 0, env={"PANEL_BASIC_AUTH": "correct horse"}) as site:
        other = f"localhost:{urlsplit(site).port}/login"  # It is the same server, but another site to a browser.
        for address in (f"http://{other}", f"//{other}", f"///{other}", f"/\\{other}", f"/\t/{other}"):
            with browser.new_context() as context:
                page = context.new_page()
                if page.goto(f"{site}/login?{urlencode({'next': address})}").status != 400:
                    log_in(page, "correct horse")
                    assert page.url == f"{site}/"


def test_a_served_page_follows_its_last_result_with_a_message_that_pushes_it_through(page, site):
    frames = []
    page.on("websocket", lambda socket: socket.on("framereceived", lambda frame: frames.append(str(frame))))
    with page.expect_websocket() as opened:
        visit(page, site, "tango")
    page.locator(".noUi-handle").first.press("Home")

    def was_pushed_through():
        _, running, since = "".join(frames).rpartition('"running"')
        return running and "spatialdash-flush" in since.partition('"final"')[2]

    while not was_pushed_through():
        opened.value.wait_for_event("framereceived")


def test_a_colleague_sees_the_same_at_its_address_and_a_long_run_asks_first(page, site):
    visit(page, site, "scan")
    page.get_by_label("Example").select_option(index=1)
    expect(page.locator(".finding")).not_to_contain_text("Vestal")
    settle(page)
    page.locator(".noUi-handle").first.press("Home")
    page.wait_for_url("**/scan?example=*fractpop=0.01*")
    expect(status(page, "final")).to_contain_text("maximum size 0.01")
    finding, address = page.locator(".finding").inner_text(), page.url
    page.goto(f"{address}&alpha=7")
    settle(page)
    assert page.locator(".finding").inner_text() == finding
    expect(page.locator(".warning").first).to_contain_text("cannot use the alpha in its address")

    page.goto(f"{site}/scan?n_simulations=10000000")
    expect(status(page, "asking")).to_contain_text("minutes, so nothing was started")
    page.get_by_role("button", name="Run it").click()
    expect(status(page, "running")).to_contain_text("of 10,000,000")
    page.get_by_role("button", name="Stop").click()
    expect(status(page, "stopped")).to_be_visible()
