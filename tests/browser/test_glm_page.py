import json

import pytest
from driving import layer, pixel, settle, status, visit, wait_for_change
from playwright.sync_api import expect

import spatialdash as sd
from spatialdash.views.maps.areas import AreaMap


def test_tick_a_covariate_change_the_family_and_click_a_center(page, site, new_york):
    visit(page, site, "glm")
    expect(page.locator(".warning").first).to_contain_text("Press “Use the negative binomial family”")
    outline = json.loads(layer(page, "significant"))
    page.get_by_text("PEXPOSURE: near").click()
    expect(page.locator(".finding")).to_contain_text("No longer significant: 29 areas in or near Binghamton")
    settle(page)
    expect(page.get_by_text("Unadjusted", exact=True)).to_be_visible()
    assert json.loads(layer(page, "significant_1")) == outline != json.loads(layer(page, "significant"))

    page.get_by_role("button", name="Use the negative binomial family").click()
    expect(page.get_by_label("Family")).to_have_value("Negative binomial")
    expect(status(page, "final")).to_contain_text("Negative binomial")
    expect(page.locator(".warning")).to_have_count(0)
    page.get_by_text("Diagnostics").click()
    expect(page.get_by_text("Overdispersion (alpha)")).to_be_visible()

    source = AreaMap(new_york).shapes[88].centroid
    page.mouse.click(*pixel(page, source.x, source.y))
    expect(page.locator(".finding")).to_contain_text("Around 1 chosen center only")
    settle(page)
    expect(page.locator(".finding")).to_contain_text("Cortland")
    marker = json.loads(layer(page, "centers"))
    assert (marker["x"][0], marker["y"][0]) == pytest.approx((source.x, source.y), abs=1000)
    page.get_by_text("Refit with the clusters").click()
    expect(page.get_by_text("chosen by looking")).to_be_visible()
    page.get_by_role("button", name="Search everywhere again").click()
    expect(page.locator(".finding")).not_to_contain_text("chosen center")


def test_move_through_time(page, site):
    visit(page, site, "glm")
    page.get_by_label("Example").select_option("Synthetic outbreak, over ten years")
    expect(page.locator(".finding")).to_contain_text("from 2016 to 2017")
    settle(page)
    assert json.loads(layer(page, "during"))["top"].count(None) == 8
    cells, handle = sd.datasets.synthetic_outbreak().cells, page.locator(".noUi-handle").last
    for year in range(2011, 2019):
        before = layer(page, "areas")
        handle.press("ArrowRight")
        wait_for_change(page, "areas", before)
        assert json.loads(layer(page, "areas"))["hover_1"] == [
            f"{n:.0f}" for n in cells["cases"][cells["year"] == year]
        ]
        assert any(json.loads(layer(page, "significant"))["xs"][0]) == (year in (2016, 2017))
    page.get_by_label("To", exact=True).select_option("2016")
    expect(page.locator(".finding")).to_contain_text("in 2016,")
    page.get_by_label("Example").select_option(index=0)
    expect(page.locator(".finding")).to_contain_text("Vestal")
    settle(page)
    expect(page.locator(".bk-Figure:visible")).to_have_count(2)  # the map, and the histogram is back
