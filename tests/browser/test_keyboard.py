"""Pages without a mouse."""

import pytest
from driving import layer, settle, view, visit, wait_for_change
from playwright.sync_api import expect

CONTROLS = "a[href], button, select, input, textarea, .noUi-handle, .bk-tab"
FOCUSED = """() => {
    let focused = document.activeElement
    while (focused.shadowRoot?.activeElement) focused = focused.shadowRoot.activeElement
    focused.reached = true
    return focused == document.body
}"""
MISSED = """(controls) => controls
    .filter(control => control.checkVisibility({visibilityProperty: true}) && !control.disabled)
    .filter(control => !control.reached || (control.labels?.length === 0 && !control.textContent.trim())
        || (control.matches("select") && !control.labels[0]?.textContent)
        || (control.role == "slider" && !control.ariaLabel))
    .map(control => control.outerHTML.slice(0, 120))"""


@pytest.mark.parametrize("route", ["power", "glm"])
def test_tab_reaches_every_control_and_each_has_a_name(page, site, route):
    visit(page, site, route)
    page.get_by_role("button", name="Save…").press("Enter")
    expect(page.get_by_label("Small counts") if route == "glm" else page.get_by_text("GeoTIFF")).to_be_visible()
    page.locator(".brand").focus()
    for _ in range(80):
        if page.evaluate(FOCUSED):
            break
        page.keyboard.press("Tab")
    assert page.locator(CONTROLS).evaluate_all(MISSED) == []
    name, content = ("Test", "Show false positives") if route == "power" else ("Diagnostics", "Dispersion")
    page.locator(".bk-tab", has_text=name).press("Enter")
    expect(page.get_by_text(content, exact=True)).to_be_visible()


def test_keys_move_a_map_and_place_a_source(page, site):
    visit(page, site, "stone")
    whole, before = view(page), layer(page, "centers")
    page.get_by_role("button", name="Save…").press("Tab")
    expect(page.get_by_text("Arrows move")).to_be_visible()
    for key in ("+", "+", "ArrowDown", "ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    wait_for_change(page, "centers", before)
    settle(page)
    west, east, south, north, *_ = view(page)
    assert east - west == pytest.approx(0.49 * (whole[1] - whole[0]), rel=0.1)
    assert south + north < whole[2] + whole[3]
    page.keyboard.press("Home")
    page.wait_for_timeout(300)
    assert view(page)[:4] == pytest.approx(whole[:4], rel=0.1)
