from driving import drag, layer, settle, slider, visit, wait_for_change
from playwright.sync_api import expect


def test_the_slider_goes_back_to_before_the_outbreak_and_the_address_keeps_the_day(page, site):
    visit(page, site, "surveillance?start=2024-06-17&n_simulations=199")
    expect(page.get_by_text("made-up cases")).to_be_visible()
    expect(page.locator(".finding")).to_contain_text("An ongoing signal on 2024-06-30")
    expect(page.locator(".rows tbody tr").first).to_contain_text("Syracuse")
    expect(page.locator(".facts tr", has_text="C1379")).to_contain_text("new")
    page.get_by_role("button", name="Save…").click()
    page.get_by_text("With case locations").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Line list (CSV)").click()
    assert ",C1379," in download.value.path().read_text(encoding="utf-8")
    before = layer(page, "signals")
    assert drag(page, "Day:", 0) == "2024-06-17"
    wait_for_change(page, "signals", before)
    expect(page.locator(".finding")).to_contain_text("No signal on 2024-06-17")
    expect(page.locator(".rows tbody tr")).to_have_count(0)
    page.wait_for_url(lambda url: "as_of=%222024-06-17" in url)
    page.reload()
    settle(page)
    expect(slider(page, "Day:")).to_contain_text("2024-06-17")
    expect(page.locator(".finding")).to_contain_text("No signal on 2024-06-17")
