"""Pages that users make of our parts, and how the parts fit a narrow or a dark page."""

import io
from pathlib import Path

import numpy as np
import pytest
from driving import drag, free_port, layer, settle, wait_for_change
from matplotlib.image import imread
from playwright.sync_api import expect
from test_workspace import download, go

import spatialdash as sd

NOTEBOOK = Path(__file__).parents[2] / "notebooks" / "5_own_dashboard.ipynb"
TEXTS = ".finding, .status, .help, .heading, .warning, .bk-slider-title, .said, .setup, .title, .takeaway"
FAULTS = """(parts, isDark) => parts.filter((part) => part.checkVisibility()).flatMap((part) => {
    const box = part.getBoundingClientRect(), style = getComputedStyle(part)
    const isLight = style.color.match(/\\d+/g).slice(0, 3).reduce((sum, n) => sum + +n, 0) > 384
    const faults = {
        clipped: box.left < 0 || box.right > innerWidth + 1,
        small: parseFloat(style.fontSize) < 12 && !part.matches(".bk-Canvas"),
        faint: isLight != isDark && !part.matches(".takeaway, .bk-Canvas"),
    }
    return Object.keys(faults).filter((name) => faults[name]).map((name) => `${name}: ${part.textContent}`)
})"""


def assert_readable(page, is_dark):
    """The layout takes a moment to follow."""
    for _ in range(50):
        if not (faults := page.locator(f"{TEXTS}, .bk-Canvas").evaluate_all(FAULTS, is_dark)):
            break
        page.wait_for_timeout(200)
    assert faults == []


@pytest.mark.parametrize("route", ["glm", "power", "disease_map", "teaching?lesson=4"])
def test_a_page_fits_each_width_in_both_themes(page, site, route):
    page.goto(f"{site}/{route}")
    expect(page.locator(":is(.status, .said)[data-state=final]")).to_be_visible()
    for width in (1366, 900, 390):
        page.set_viewport_size({"width": width, "height": 900})
        for theme in ("dark", "light"):
            page.emulate_media(color_scheme=theme)
            assert_readable(page, theme == "dark")
        first_map = page.locator(".bk-Canvas").first
        expect(first_map).to_be_in_viewport(ratio=0.5)
        assert first_map.bounding_box()["width"] > 200
    page.emulate_media(color_scheme="dark")
    assert_readable(page, True)
    last_chart = page.locator(".bk-Canvas:visible").last
    if route != "power":  # which has no chart yet. A chart's lines must not be black on black.
        assert np.ptp(imread(io.BytesIO(last_chart.screenshot()))[..., :3].mean(axis=-1)) > 0.6


def test_the_notebooks_dashboard_is_served_and_a_teams_site_follows_its_file(page, launch, tmp_path):
    def write(cases):
        table.write_text(f"FIPS,cases,population\n37001,{cases},900\n37003,4,800\n37005,5,700\n37007,5,700\n")

    table, script = tmp_path / "counts.csv", tmp_path / "team.py"
    write(3)
    script.write_text(
        f"import spatialdash as sd\nread = lambda: sd.read_areas({str(table)!r}, geometry='us_counties')\n"
        "sd.Site(read, title='<b>Our team', pages=['tango', 'scan']).servable()"
    )
    (pair := tmp_path / "pair.py").write_text(
        "import panel as pn, spatialdash as sd\nareas = sd.datasets.north_carolina()\n"
        "pn.Row(sd.Tango(areas), sd.Stone(areas, source='Anson')).servable()"
    )
    page.route("**/fonts.googleapis.com/**", lambda route: route.fulfill(body="", content_type="text/css"))
    with launch("panel", "serve", NOTEBOOK, script, pair, "--address", "127.0.0.1", "--port", free_port()) as server:
        page.goto(f"{server}/{NOTEBOOK.stem}?theme=dark")
        settle(page)
        expect(page.locator(".finding")).to_contain_text("Cortland")
        assert "Imaginary Smelter" in layer(page, "own 0 names")
        assert_readable(page, True)
        before = layer(page, "areas")
        page.locator(".choices__button").click()
        wait_for_change(page, "areas", before)
        size = drag(page, "Largest cluster", 0.1)
        expect(page.locator(".status")).to_contain_text(f"maximum size {float(size):g},")

        page.goto(f"{server}/pair")
        expect(page.locator(".status[data-state=final]")).to_have_count(2)
        assert_readable(page, False)

        page.goto(f"{server}/team?page=scan")
        expect(page.locator(".brand")).to_have_text("<b>Our team")
        expect(page.get_by_text("4 areas and 17 cases")).to_be_visible()
        read = page.locator(".in-use small").inner_text()
        write(30)
        expect(page.get_by_text("4 areas and 44 cases")).to_be_visible()
        expect(page.locator(".in-use small")).not_to_have_text(read)
        table.unlink()
        expect(page.locator(".notice")).to_contain_text("this is the earlier data")
        page.goto("about:blank")


def test_a_dropped_layer_goes_along_to_other_pages_and_the_code_gives_the_finding(page, site, tmp_path):
    (wells := tmp_path / "wells.csv").write_text("name,lon,lat\nOld well,-76.2,42.6\n")
    page.goto(f"{site}/tango")
    page.locator("input[type=file]").set_input_files(wells)
    wait_for_change(page, "own 0 names", None)
    go(page, "scan")
    expect(page.locator(".finding")).to_contain_text("Binghamton")
    settle(page)
    assert "Old well" in layer(page, "own 0 names")
    page.get_by_role("button", name="Show the code").click()
    expect(code := page.locator("textarea")).not_to_have_value("")
    with pytest.warns(sd.DataWarning):
        exec(code.input_value(), names := {})
    expect(page.locator(".finding")).to_have_text(names["result"].finding)


@pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")
def test_the_sliders_of_an_exported_lesson_and_model_need_no_server(page, site, tmp_path):
    page.goto(f"{site}/teaching?lesson=2")
    page.goto(download(page, "Save as one file", tmp_path).as_uri())
    wait_for_change(page, "areas", None)
    before, said = layer(page, "areas"), page.locator(".said:visible").inner_text()
    page.get_by_label("Years").press("End")
    wait_for_change(page, "areas", before)
    expect(page.locator(".said:visible")).not_to_have_text(said)

    scan = sd.Scan(sd.datasets.north_carolina(), n_simulations=99)
    page.goto(scan.export(tmp_path / "scan.html", vary={"fractpop": [0.02, 0.5]}).as_uri())
    expect(page.locator(".finding:visible")).to_have_text(scan.run().finding)
    page.get_by_role("slider").press("Home")
    expect(page.locator(".finding:visible")).to_have_text(scan.copy(fractpop=0.02).run().finding)
