"""A server answers only to its own names. Every request here goes to 127.0.0.1, whatever name it carries."""

from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from driving import free_port
from playwright.sync_api import expect

import spatialdash as sd
from spatialdash.cli import main

PLUGIN = "spatialdash.views.site.plugin"
STATIC = "/static/js/bokeh.min.js"
WEBSOCKET = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Key": "c2l4dGVlbiBsZXR0ZXJzIQ==",
    "Sec-WebSocket-Version": "13",
}


@pytest.fixture(scope="module")
def own_site(launch, tmp_path_factory):
    path = tmp_path_factory.mktemp("own") / "own.csv"
    sd.datasets.north_carolina().table[["id", "cases", "population"]].to_csv(path, index=False)
    with launch("spatialdash", "serve", path, "--geometry", "us_counties", "--port", 0) as address:
        yield address


@pytest.fixture
def rebound(browser, chromium):
    """A page in a browser for which other.test and ours.test point at this computer."""
    rules = "--host-resolver-rules=MAP *.test 127.0.0.1"
    with browser.browser_type.launch(executable_path=chromium, args=[rules, "--no-proxy-server"]) as other:
        yield other.new_page()


def ask(site, host, path="/", method="GET", **headers):
    with closing(HTTPConnection("127.0.0.1", urlsplit(site).port)) as connection:
        connection.request(method, path, headers={"Host": host} | headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


def test_a_page_under_another_name_shows_no_data(own_site, rebound):
    response = rebound.goto(f"{own_site.replace('127.0.0.1', 'other.test')}/tango")
    assert (response.status, response.headers["content-type"]) == (403, "text/plain; charset=utf-8")
    expect(rebound.locator("body")).to_contain_text("start the server with --host")
    rebound.goto(f"{own_site.replace('127.0.0.1', 'localhost')}/tango")
    expect(rebound.locator(".finding")).to_contain_text("at alpha 0.05")


def test_nothing_is_served_under_another_name(own_site):
    host = f"other.test:{urlsplit(own_site).port}"
    refusal = ask(own_site, host)
    assert refusal[0] == 403
    for path in (STATIC, "/favicon.ico", "/tango/autoload.js", "/tango/metadata", "/<b>absent</b>"):
        assert ask(own_site, host, path) == refusal
    assert ask(own_site, host, "/tango/ws", Origin=f"http://{host}", **WEBSOCKET) == refusal
    assert ask(own_site, host, **{"X-Forwarded-Host": "localhost"}) == refusal
    for name in ("localhost.other.test", "127.0.0.1.other.test", "notlocalhost", "other.test.", "OTHER.test", ""):
        assert ask(own_site, name) == refusal


def test_loopback_names_and_numeric_addresses_are_served_on_any_port(own_site):
    hosts = ["localhost", "LocalHost.:8000", "a.localhost:1", "127.0.0.1:9", "[::1]", "[::1]:8000", "192.0.2.7:5006"]
    assert [host for host in hosts if ask(own_site, host, STATIC, "HEAD")[0] != 200] == []


def test_a_websocket_from_another_site_is_refused(own_site):
    host = urlsplit(own_site).netloc
    for origin in (f"http://other.test:{urlsplit(own_site).port}", "http://localhost:1", "null"):
        assert ask(own_site, host, "/tango/ws", Origin=origin, **WEBSOCKET)[0] == 403


def test_named_hosts_reach_the_login_and_others_do_not(launch):
    flags = ["--port", 0, "--prefix", "a", "--host", "Ours.test:8443", "--host", "*.team.test"]
    with launch("spatialdash", "serve", *flags, env={"PANEL_BASIC_AUTH": "correct horse"}) as site:
        for host in ("ours.test", "OURS.test.:8443", "one.team.test"):
            assert ask(site, host, "/a/login")[0] == 200
        for method, path in (("GET", "/a"), ("GET", "/a/login"), ("POST", "/a/login"), ("GET", "/a/logout")):
            status, text = ask(site, "team.test", path, method, **{"X-Forwarded-Host": "ours.test"})
            assert (status, "--host" in text) == (403, True)


@pytest.mark.parametrize("host", ["https://ours.test", "ours.test/a", "ours.test:port", ""])
def test_a_host_is_a_name_and_perhaps_a_port(host, capsys, monkeypatch):
    monkeypatch.setattr("spatialdash.views.site.server._free", None)  # so that nothing can listen if the guard fails
    with pytest.raises(SystemExit):
        main(["serve", "--open-to-all", "--host", host])
    assert "--host takes a name such as" in capsys.readouterr().err


def test_the_plugin_does_the_same_for_panel_serve(launch, rebound, tmp_path):
    script, port = tmp_path / "mine.py", free_port()
    script.write_text("import spatialdash as sd\nsd.Tango(sd.datasets.north_carolina()).servable()")
    flags = ["--address", "127.0.0.1", "--port", port, "--allow-websocket-origin", f"ours.test:{port}"]
    with launch("panel", "serve", script, *flags, "--plugins", PLUGIN) as site:
        assert rebound.goto(f"http://other.test:{port}/mine").status == 403
        expect(rebound.locator("body")).to_contain_text("--allow-websocket-origin")
        assert ask(site, "other.test", "/mine/ws", Origin="http://other.test", **WEBSOCKET)[0] == 403
        rebound.goto(f"http://ours.test:{port}/mine")
        expect(rebound.locator(".finding")).to_contain_text("at alpha 0.05")
