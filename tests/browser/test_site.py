import json
import re
from pathlib import Path

import pytest
from driving import drag, free_port, layer, pixel, settle, slider, status, view, visit, wait_for_change, wait_for_height
from playwright.sync_api import expect

import spatialdash as sd

APPS = sorted((Path(__file__).parents[2] / "apps").glob("*.py"))
ROUTES = [app.stem for app in APPS if app.stem != "index"]


def test_each_power_slider_changes_the_map(page, site):
    visit(page, site, "power")
    moves = {
        "Number of cases": 0.15,
        "Controls per case": 0.2,
        "Relative risk": 0.8,
        "Sigma": 0.3,
        "Error in the addresses": 0.2,
        "Share not located": 0.5,
        "alpha": 0.4,
    }
    for label, stop in moves.items():
        before = layer(page, "power")
        drag(page, label, stop)
        wait_for_change(page, "power", before)
        settle(page)
        assert layer(page, "power") != before


@pytest.mark.parametrize(("route", "outline"), [("scan", "ordinary"), ("glm", "significant")])
def test_fractpop_and_alpha_change_the_outlines_and_keep_the_zoom(page, site, route, outline):
    visit(page, site, route)
    whole = view(page)
    page.mouse.move(790, 500)
    page.mouse.wheel(0, -400)
    page.wait_for_timeout(500)
    zoomed = view(page)
    assert zoomed[1] - zoomed[0] < 0.9 * (whole[1] - whole[0])
    for label, stop in (("alpha", 0.7), ("fractpop", 0.05)):
        before = layer(page, outline)
        drag(page, label, stop)
        wait_for_change(page, outline, before)
        settle(page)
    # The checks' warnings come with the last result, and the map is laid out again a moment after them.
    wait_for_height(page, zoomed[5])
    assert view(page) == pytest.approx(zoomed)


def test_a_quick_drag_ends_on_the_last_values_result(page, site, new_york):
    visit(page, site, "scan")
    drag(page, "fractpop", 0.9, 0.1, 0.8, 0.2, 1.0, 0.6, 0.0825)
    expected = sd.Scan(new_york, fractpop=0.05).run()
    expect(page.locator(".finding")).to_have_text(expected.finding)
    page.wait_for_timeout(1500)  # time for a stale result to arrive, if one could
    expect(slider(page, "fractpop")).to_contain_text("0.05")
    assert "maximum size 0.05," in status(page, "final").inner_text()
    assert page.locator(".finding").inner_text() == expected.finding
    expect(page.locator(".rows tbody tr").first).to_contain_text(str(expected.clusters["p_value"][0]))
    assert layer(page, "areas").count('"1, ') == expected.clusters["n_areas"][0]


def test_a_long_run_says_it_is_preliminary_and_can_be_stopped(page, site):
    visit(page, site, "power")
    page.get_by_text("Test", exact=True).first.click()
    page.get_by_label("Simulated studies").select_option("10,000")
    expect(status(page, "running")).to_contain_text("of 10,000 simulations")
    expect(page.locator("progress")).to_be_visible()
    page.get_by_role("button", name="Stop", exact=True).click()
    expect(status(page, "stopped")).to_contain_text("not final")
    expect(page.locator(".finding")).to_contain_text("Preliminary.")
    page.get_by_role("button", name="Run to the end").click()
    expect(status(page, "running")).to_be_visible()
    page.get_by_label("Simulated studies").select_option("200")
    expect(status(page, "final")).to_contain_text("200 simulations")


def test_switch_sampler_move_the_source_and_read_off_a_sample_size(page, site):
    visit(page, site, "power?seed=0")
    before = layer(page, "cases")
    page.get_by_label("Where the cases live").select_option("Disc, around a center")
    expect(slider(page, "Radius of cases")).to_contain_text("1.67 km")
    wait_for_change(page, "cases", before)
    settle(page)

    before = layer(page, "source")
    page.mouse.click(*pixel(page, 402_000, 4_707_000))
    wait_for_change(page, "source", before)
    source = json.loads(layer(page, "source"))
    assert (source["x"][0], source["y"][0]) == pytest.approx((402_000, 4_707_000), abs=100)

    page.get_by_role("button", name="Find the sample size").click()
    expect(page.locator(".answer")).to_contain_text("at least 80% power to show a raised risk at (40")
    size = re.match(r"With \d+ cases and [\d,]+ controls", page.locator(".answer").inner_text())[0]
    page.get_by_text("Methods paragraph").click()
    expect(page.locator("textarea:visible")).to_have_value(re.compile(size))
    page.get_by_text("Sample size", exact=True).click()
    page.get_by_role("button", name="Use it").click()
    expect(page.locator(".finding")).to_contain_text(re.compile(f"^{size}.*redrawn"))
    expect(page.locator(".answer")).to_have_count(0)


def test_pin_a_preset_draw_a_window_and_see_false_positives(page, site):
    visit(page, site, "power")
    page.get_by_label("Start from").select_option("Fort Dodge: 8 cases, 428 controls")
    expect(page.locator(".finding")).to_contain_text(re.compile("^With 8 cases and 428 controls at alpha 0.025"))
    page.get_by_role("button", name="Pin").click()
    page.get_by_label("Start from").select_option("Fort Dodge: 18 cases, 982 controls")
    expect(page.locator(".finding")).to_contain_text(re.compile("^With 18 cases and 982 controls"))
    expect(page.get_by_text("On the right, pinned")).to_contain_text("With 8 cases and 428 controls")
    page.get_by_role("button", name="Unpin").click()
    page.wait_for_timeout(1500)

    before = layer(page, "window")
    corners = [pixel(page, x, y) for x, y in ((397e3, 4712e3), (409e3, 4712e3), (409e3, 4701e3), (397e3, 4701e3))]
    page.get_by_title("Draw a new window").click()
    page.mouse.move(*corners[0])
    page.mouse.down()
    for corner in corners[1:]:
        page.mouse.move(*corner, steps=8)
    page.mouse.up()
    wait_for_change(page, "window", before)
    xs = [x for x in json.loads(layer(page, "window"))["xs"][0] if x]
    assert (min(xs), max(xs)) == pytest.approx((397e3, 409e3), abs=150)

    page.get_by_text("Test", exact=True).first.click()
    page.get_by_text("Show false positives").click()
    expect(page.locator(".finding")).to_contain_text("no cluster to find")


def test_the_risk_surface_follows_its_controls(page, site):
    visit(page, site, "risk")
    expect(page.get_by_text("Synthetic example")).to_be_visible()
    before = layer(page, "high")
    drag(page, "alpha", 0.9)
    wait_for_change(page, "high", before)
    page.get_by_text("Choose the bandwidth by rule").click()
    before = layer(page, "risk")
    drag(page, "Bandwidth", 0.2)
    wait_for_change(page, "risk", before)


def test_a_row_a_covariate_and_another_example(page, site):
    visit(page, site, "glm")
    before = {name: layer(page, name) for name in ("chosen", "label_before", "label_after")}
    page.locator(".rows tbody tr").nth(1).click()
    for name, old in before.items():
        wait_for_change(page, name, old)
    assert "Cluster 2, observed" in layer(page, "label_before") + layer(page, "label_after")
    page.get_by_text("PEXPOSURE").click()
    expect(page.locator(".finding")).to_contain_text("after adjusting for PEXPOSURE")
    page.get_by_label("Example").select_option(index=1)
    expect(page.locator(".finding")).to_contain_text("Northampton")
    assert "Northampton" in layer(page, "areas")


@pytest.mark.parametrize("route", ["power", "risk", "scan"])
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
    page.goto(site)
    expect(page.locator(".card")).to_have_count(len(ROUTES))
    assert page.locator(".card").evaluate_all("cards => cards.map(card => card.pathname.slice(1)).sort()") == ROUTES
    page.locator(".card", has_text="Is there a cluster here").click()
    settle(page)
    expect(page.locator("header h1")).to_contain_text("Is there a cluster here")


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
        expect(page.locator(".card")).to_have_count(len(ROUTES))
        page.locator(".card", has_text="Tango").click()
        settle(page)
        assert page.url == f"{site}/tango"
        for route in ("power", "disease_map", "own"):
            visit(page, site, route)
        for place in (".finding", ".rows tbody tr >> nth=0", ".bk-input-group >> nth=0"):
            expect(page.locator(place)).to_contain_text(MARKUP)
        drag(page, "fractpop", 0.5)
        expect(page.locator(".warning").first).to_contain_text(MARKUP)
        expect(page.locator(".rows tbody tr")).to_have_count(0)
        drag(page, "fractpop", 0)
        expect(page.locator(".error")).to_contain_text("Raise “Maximum cluster size")
        drag(page, "fractpop", 1)
        settle(page)
        assert page.locator("img").count() == page.locator(".error").count() == 0
        page.goto("about:blank")  # before the server goes, or the page would report the lost connection


def test_a_legend_keeps_its_symbols_through_new_data(page, site):
    visit(page, site, "risk")
    before = layer(page, "high")
    drag(page, "alpha", 0.9)
    wait_for_change(page, "high", before)
    page.wait_for_timeout(500)
    painted = "(all) => all.map(c => c.getContext('2d').getImageData(0, 0, c.width, c.height).data.some(Boolean))"
    assert page.locator(".bk-Legend canvas").evaluate_all(painted) == [True] * 4
