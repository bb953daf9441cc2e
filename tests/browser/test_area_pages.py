import json
import re

import pytest
from driving import drag, layer, pixel, settle, slider, status, view, visit, wait_for_change
from playwright.sync_api import expect

import spatialdash as sd
from spatialdash.views.maps.areas import AreaMap

EVERY_VIEW = """() => Bokeh.documents[0].roots().flatMap(root => [...root.references()])
    .filter(model => model.name?.startsWith("areas")).map(source => [...Bokeh.index.all_views()]
    .find(view => view.model.data_source === source).parent.model)
    .map(m => [m.x_range.start, m.x_range.end, m.y_range.start, m.y_range.end, m.inner_width, m.inner_height])"""


def test_the_disease_map_zooms_together_and_answers_a_click(page, site, new_york):
    visit(page, site, "disease_map")
    canvas = page.locator(".bk-Figure").last.locator("canvas").first.element_handle()
    page.wait_for_function("(canvas) => canvas.getBoundingClientRect().bottom <= innerHeight", arg=canvas)
    before = layer(page, "areas_2")
    value = drag(page, "Threshold", 0.3)
    wait_for_change(page, "areas_2", before)
    expect(page.locator(".finding")).to_contain_text(f"above {value}.")

    shapes = AreaMap(new_york).shapes
    row = shapes.area.idxmax()
    inside = shapes[row].representative_point()
    page.mouse.click(*pixel(page, inside.x, inside.y))
    expect(page.locator(".heading", has_text=new_york.labels[row])).to_be_visible()
    drawn = sd.DiseaseMap(new_york, smoothing="bym2").run().density(new_york.column("id")[row])
    assert json.loads(layer(page, "density"))["y"] == pytest.approx(list(drawn["density"]))

    whole = view(page)
    page.mouse.wheel(0, -400)
    page.wait_for_timeout(700)
    raw, *others = page.evaluate(EVERY_VIEW)
    assert raw[1] - raw[0] < 0.9 * (whole[1] - whole[0])
    assert others == [pytest.approx(raw, abs=1)] * 2

    before = layer(page, "areas_1")
    page.get_by_text("PCTAGE65P").click()
    wait_for_change(page, "areas_1", before)
    page.get_by_label("Smoothing").select_option("Toward the whole map (empirical Bayes)")
    expect(status(page, "final")).to_contain_text("empirical Bayes")

    page.get_by_label("Example").select_option("A made-up registry, by age")
    page.get_by_label("Age-adjusted rates").select_option("US 2000 standard")
    expect(page.locator(".figures")).to_contain_text("Adjusted rate")
    visit(page, site, "disease_map?threshold=1.5")  # an address from before there was a choice
    expect(status(page, "final")).to_contain_text("empirical Bayes")


def test_besag_newell_follows_k(page, site, new_york):
    visit(page, site, "besag_newell")
    before = layer(page, "runners_up")
    k = int(drag(page, "k (cases)", 0.5))
    expect(page.locator(".finding")).to_have_text(sd.BesagNewell(new_york, k=k).run().finding)
    assert layer(page, "runners_up") != before
    page.get_by_label("Example").select_option(index=1)
    expect(page.locator(".rows tbody")).to_contain_text("(37")


def test_the_bayesian_page_follows_the_prior_and_shows_it(page, site):
    visit(page, site, "bayes")
    expect(status(page, "final")).to_contain_text("the chains agree")
    before = layer(page, "second")
    drag(page, "No cluster", 0)
    expect(page.locator(".finding")).to_contain_text(re.compile("^The posterior probability.* a prior of 50%"))
    assert layer(page, "second") != before
    before = layer(page, "chosen")
    page.locator(".rows tbody tr").first.click()
    wait_for_change(page, "chosen", before)
    assert max(json.loads(layer(page, "areas"))["color"]) > 5
    before = layer(page, "areas")
    page.locator("select", has_text="Before the data").select_option("Before the data (prior)")
    wait_for_change(page, "areas", before)
    expect(page.get_by_text("High risk, before the data")).to_be_visible()


def test_the_scan_takes_a_radius_a_family_and_points(page, site):
    visit(page, site, "scan")
    page.get_by_role("button", name="More settings").click()
    page.get_by_label("Probability model").select_option(index=1)
    expect(status(page, "final")).to_contain_text("Bernoulli")
    page.get_by_text("Limit the radius").click()
    before = layer(page, "ordinary")
    drag(page, "Radius", 0.02)
    wait_for_change(page, "ordinary", before)
    page.get_by_label("Example").select_option("Synthetic cases and controls")
    expect(page.locator(".finding")).to_contain_text("a circle of")
    settle(page)
    expect(slider(page, "Radius")).to_be_hidden()
    assert len(json.loads(layer(page, "cases"))["x"]) == len(sd.datasets.synthetic_points().cases)


def test_the_map_is_drawn_while_the_first_result_is_awaited(page, site):
    page.goto(f"{site}/scan_power?n_simulations=500000")
    expect(status(page, "asking")).to_be_visible()
    wait_for_change(page, "areas", None)
    assert view(page)[4] > 200


def test_under_suppression_a_saved_table_has_only_the_other_columns_that_are_ticked(page, site):
    visit(page, site, "tango?suppress=5")
    page.get_by_role("button", name="Save…").click()
    page.get_by_text("PEXPOSURE", exact=True).click()
    with page.expect_download() as download:
        page.get_by_text("Table (CSV)", exact=True).click()
    header = download.value.path().read_text(encoding="utf-8").partition("\n")[0]
    assert ("PEXPOSURE" in header, "PCTAGE65P" in header, "suppressed" in header) == (True, False, True)


def test_a_row_of_a_screen_opens_that_outcome_with_its_files_and_leads_back(page, site):
    visit(page, site, "screen")
    expect(page.get_by_text("also broken down")).to_have_count(0)
    page.get_by_role("cell", name="Lung").click()
    expect(page.locator(".finding")).to_contain_text("Unusual")
    settle(page)
    page.get_by_role("cell", name="Cortland", exact=True).first.click()
    expect(page.get_by_text("Who lives there")).to_be_visible()
    page.get_by_role("button", name="Save…").click()
    page.get_by_label("Another file").select_option("Google Earth (KML)")
    with page.expect_download() as started:
        page.get_by_role("button", name="Get", exact=True).click()
    assert started.value.suggested_filename == "map.kml"
    assert "site is Lung" in started.value.path().read_text(encoding="utf-8")
    page.get_by_role("button", name="Back to the screen").click()
    expect(page.locator(".finding")).to_contain_text("2 of 5 outcomes")


def test_the_disease_map_steps_through_the_periods(page, site):
    visit(page, site, "disease_map?example=A made-up registry, by age")
    expect(page.locator(".finding")).to_contain_text("The map sums 10 years.")
    page.get_by_label("Change over time").check()
    expect(page.locator(".finding")).to_contain_text("rising faster")
    settle(page)
    before = layer(page, "areas_1")
    page.locator(".noUi-handle").last.press("ArrowRight")
    wait_for_change(page, "areas_1", before)
    expect(page.locator(".heading", has_text="After smoothing, 2013").first).to_have_text("After smoothing, 2013")
