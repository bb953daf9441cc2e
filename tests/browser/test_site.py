from pathlib import Path

import pytest
from driving import drag, free_port, layer, settle, slider, status, view, wait_for_change
from playwright.sync_api import expect

import spatialdash as sd

APPS = sorted((Path(__file__).parents[2] / "apps").glob("*.py"))


@pytest.fixture(scope="module")
def site(launch, chromium):
    with launch("spatialdash", "serve", "--port", 0) as address:
        yield address


def visit(page, site, route):
    page.goto(f"{site}/{route}")
    settle(page)


def test_each_power_slider_changes_the_map(page, site):
    visit(page, site, "power")
    moves = {
        "Number of cases": 0.15,
        "Number of controls": 0.3,
        "Sigma of cases": 0.25,
        "Sigma of controls": 0.5,
        "Alpha": 0.4,
    }
    for label, stop in moves.items():
        before = layer(page, "power")
        drag(page, label, stop)
        wait_for_change(page, "power", before)
        settle(page)
        assert layer(page, "power") != before


@pytest.mark.parametrize("route", ["scan", "glm"])
def test_fractpop_and_alpha_change_the_outlines_and_keep_the_zoom(page, site, route):
    visit(page, site, route)
    whole = view(page)
    page.mouse.move(790, 500)
    page.mouse.wheel(0, -400)
    page.wait_for_timeout(500)
    zoomed = view(page)
    assert zoomed[1] - zoomed[0] < 0.9 * (whole[1] - whole[0])
    for label, stop in (("Alpha", 0.7), ("Fractpop", 0.05)):
        before = layer(page, "significant")
        drag(page, label, stop)
        wait_for_change(page, "significant", before)
        settle(page)
    assert view(page) == pytest.approx(zoomed)


def test_a_quick_drag_ends_on_the_last_values_result(page, site, new_york):
    visit(page, site, "scan")
    drag(page, "Fractpop", 0.9, 0.1, 0.8, 0.2, 1.0, 0.6, 0.0825)
    expected = sd.Scan(new_york, fractpop=0.05).run()
    expect(page.locator(".finding")).to_have_text(expected.summary)
    page.wait_for_timeout(1500)  # time for a stale result to arrive, if one could
    expect(slider(page, "Fractpop")).to_contain_text("0.05")
    assert "fractpop 0.05," in status(page, "final").inner_text()
    assert page.locator(".finding").inner_text() == expected.summary
    assert layer(page, "areas").count('"1, ') == expected.clusters["n_areas"][0]


def test_a_long_run_says_it_is_rough_and_can_be_stopped(page, site):
    visit(page, site, "power")
    page.get_by_label("Simulations").select_option("10,000")
    expect(status(page, "running")).to_contain_text("of 10,000 simulations")
    expect(page.locator("progress")).to_be_visible()
    page.get_by_role("button", name="Stop").click()
    expect(status(page, "stopped")).to_contain_text("not final")
    expect(page.locator(".finding")).to_contain_text("Not final")
    page.get_by_label("Simulations").select_option("200")
    expect(status(page, "final")).to_contain_text("200 simulations")


def test_a_row_a_covariate_and_another_example(page, site):
    visit(page, site, "glm")
    before = layer(page, "chosen")
    page.locator(".tabulator-row").nth(1).click()
    wait_for_change(page, "chosen", before)
    assert "Cluster 2, observed" in layer(page, "label_before") + layer(page, "label_after")
    page.get_by_text("PEXPOSURE").click()
    expect(page.locator(".finding")).to_contain_text("after adjusting for PEXPOSURE")
    page.get_by_label("Example").select_option(index=1)
    expect(page.locator(".finding")).to_contain_text("Northampton")
    assert "Northampton" in layer(page, "areas")


@pytest.mark.parametrize("route", ["power", "scan", "glm"])
def test_the_map_is_the_page_at_true_scale_in_any_window(page, site, route):
    visit(page, site, route)
    for width, height in ((1366, 768), (1920, 1080)):
        page.set_viewport_size({"width": width, "height": height})
        page.wait_for_timeout(1500)
        west, east, south, north, across, up = view(page)
        assert across * up > width * height / 3
        assert (east - west) / across == pytest.approx((north - south) / up, rel=0.01)
        assert page.evaluate("[document.documentElement.scrollWidth, document.documentElement.scrollHeight]") == [
            width,
            height,
        ]


def test_the_front_page_leads_to_each_dashboard(page, site):
    for question in ("Could this study", "Is there a cluster here", "known risk factors"):
        page.goto(site)
        page.locator(".card", has_text=question).click()
        settle(page)
        expect(page.locator("header h1")).to_contain_text(question)


MARKUP = "<img src=x onerror=alert(1)>"
OWN_APP = f"""
import pandas as pd, spatialdash as sd
columns = {{"id": [{MARKUP!r}, *"bcdef"], "cases": [30, 1, 2, 1, 2, 1], "population": [300, 99, 99, 99, 99, 99]}}
table = pd.DataFrame(columns | {{"x": range(6), "y": [0, 1] * 3, {MARKUP + "z"!r}: [1, 2, 1, 3, 1, 2]}})
sd.GLMDetection(sd.read_areas(table)).servable()
"""


def test_panel_serve_shows_the_apps_and_a_users_own_model(page, launch, tmp_path):
    (tmp_path / "own.py").write_text(OWN_APP)
    port = free_port()
    options = [
        "--address",
        "127.0.0.1",
        "--port",
        port,
        "--allow-websocket-origin",
        f"127.0.0.1:{port}",
        "--index",
        "index",
    ]
    with launch("panel", "serve", *APPS, tmp_path / "own.py", *options, address="Starting Bokeh server with process"):
        site = f"http://127.0.0.1:{port}"
        page.goto(site)
        expect(page.locator(".card")).to_have_count(3)
        for route in ("power", "scan", "glm", "own"):
            visit(page, site, route)
        for place in (".finding", ".tabulator-row >> nth=0", ".control-covariates"):
            expect(page.locator(place)).to_contain_text(MARKUP)
        drag(page, "Fractpop", 0.5)
        expect(page.locator(".warning")).to_contain_text(MARKUP)
        drag(page, "Fractpop", 0)
        expect(page.locator(".error")).to_contain_text("Raise fractpop")
        drag(page, "Fractpop", 1)
        settle(page)
        assert page.locator("img").count() == page.locator(".error").count() == 0
