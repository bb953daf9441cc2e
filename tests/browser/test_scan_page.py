import json
import zipfile

from driving import layer, pixel, settle, status, visit, wait_for_change
from playwright.sync_api import expect

import spatialdash as sd
from spatialdash.views.maps.areas import AreaMap


def test_open_new_mexico_step_through_time_and_see_what_was_detectable(page, site, shared, tmp_path):
    folder = shared / "data" / "satscan"
    with zipfile.ZipFile(tmp_path / "nm.zip", "w") as archive:
        for path in (*folder.glob("nm.*"), *folder.glob("NewMexico*")):
            archive.write(path, path.name)
    page.goto(f"{site}/data")
    page.locator("input[type=file]").set_input_files(tmp_path / "nm.zip")
    page.locator(".onward").get_by_role("link", name="Scan").click()
    expect(page.locator(".finding")).to_contain_text("Albuquerque, around Torrance from 1985 to 1989, had 236 cases")
    settle(page)
    cases, handle = sd.read_satscan(tmp_path / "nm.zip").areas.by_period("cases"), page.locator(".noUi-handle").last
    handle.press("End")
    for year in (1991, 1990, 1989):
        expect(page.get_by_text(f"Period: {year}")).to_be_visible()
        counts = [f"{n:.0f}" for n in cases[:, year - 1973]]
        while json.loads(shown := layer(page, "areas"))["hover_1"] != counts:
            wait_for_change(page, "areas", shown)
        assert any(json.loads(layer(page, "ordinary"))["xs"][0]) == (year == 1989)
        handle.press("ArrowLeft")

    expect(page.get_by_role("button", name="What could a scan have missed? →")).to_be_hidden()
    page.locator(".noUi-handle").nth(1).press("Home")  # alpha
    page.get_by_role("button", name="What could a scan have missed? →").click()
    expect(page.locator(".finding")).to_contain_text("A doubling of risk over 2 areas would have been detected in")
    settle(page)
    expect(status(page, "final")).to_contain_text("alpha 0.001")
    before = layer(page, "areas")
    page.locator(".noUi-handle").first.press("End")
    wait_for_change(page, "areas", before)
    page.get_by_role("button", name="Back to the scan").click()
    expect(page.locator(".finding")).to_contain_text("Torrance")


def test_the_edges_and_a_clicked_source(page, site, new_york):
    visit(page, site, "scan")
    expect(page.locator("select:visible")).to_have_count(1)  # the example
    page.get_by_role("button", name="Further questions").click()
    page.get_by_text("How certain are the borders?").click()
    expect(page.locator(".strip thead th")).to_have_count(8)
    expect(page.locator(".strip tr", has_text="Cluster 1").locator(".survives")).to_have_count(4)
    assert "hover_5" in json.loads(layer(page, "areas"))
    page.get_by_role("button", name="Is the risk raised near a source?").click()
    settle(page, "waiting")
    source = AreaMap(new_york).shapes[0].centroid
    page.mouse.click(*pixel(page, source.x, source.y))
    expect(page.locator(".finding")).to_contain_text("source at Binghamton")


def test_one_click_applies_a_remedy_and_the_address_keeps_it(page, site):
    visit(page, site, "scan")
    expect(page.locator(".finding")).to_contain_text("Within ordinary variation")
    expect(page.locator(".warning", has_text="overdispersed")).to_contain_text("The verdict allows for that")
    page.get_by_role("button", name="Allow for overdispersion").click()
    expect(status(page, "final")).to_contain_text("after adjusting for overdispersion")
    expect(page.locator(".finding")).to_contain_text("Within ordinary variation")
    settle(page)
    expect(page.locator(".warning", has_text="overdispersed")).to_have_count(0)
    assert not any(json.loads(layer(page, "significant"))["xs"][0])
    finding = page.locator(".finding").inner_text()
    page.wait_for_url("**/scan?allow_overdispersion=true&stop_early=true")
    page.reload()
    expect(page.locator(".finding")).to_have_text(finding)
    settle(page)
    page.locator("a[href*=scan_power]").first.dispatch_event("click")  # from the header, and not by the scan's button
    expect(page.get_by_label("Allow for overdispersion")).to_be_checked()
    page.wait_for_url("**/scan_power?*allow_overdispersion=true*")


def test_the_scan_opens_adjusted_for_time_unless_its_address_says_otherwise(page, site):
    visit(page, site, "scan")
    page.get_by_label("Example").select_option("Synthetic outbreak, over ten years")
    expect(status(page, "final")).to_contain_text("after adjusting for the time trend")
    settle(page)
    assert page.locator(".rows").evaluate("table => table.scrollWidth <= table.clientWidth")
    visit(page, site, "scan?example=Synthetic+outbreak,+over+ten+years&analysis=space_time")
    expect(page.locator(".finding")).to_contain_text("from 2016 to 2017")
    expect(status(page, "final")).not_to_contain_text("time trend")
