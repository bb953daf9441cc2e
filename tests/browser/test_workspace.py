"""One tab's data and settings, from page to page and from one day to the next."""

import re
import zipfile

import pytest
from driving import drag, settle, slider
from playwright.sync_api import expect

import spatialdash as sd
from spatialdash.views.site.pages import Offer

TITLES = Offer().titles
DROP = """([name, bytes]) => {
    const dataTransfer = new DataTransfer()
    dataTransfer.items.add(new File([new Uint8Array(bytes)], name))
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}))
}"""
KEEP_SOCKET = """window.WebSocket = class extends WebSocket {
    constructor(...parts) { super(...parts); window.socket = this }
}"""


def go(page, route):
    """Follow the header's link, through its menu if it is in one."""
    link = f'a[href="./{route}"]'
    for menu in page.locator("header details", has=page.locator(link)).all():
        menu.locator("summary").click()
    page.locator(f"header {link}").click()
    expect(page).to_have_title(TITLES[route])


def download(page, label, folder):
    with page.expect_download() as started:
        page.get_by_role("button", name=label, exact=True).first.click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def choose(page, path):
    page.locator(".drop:not(.small) input").set_input_files(path)


def finding(page):
    return page.locator(".finding")


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """The first guess takes the wrong column for its cases."""
    counties = sd.datasets.north_carolina().table[["id", "name", "cases", "population"]]
    path = tmp_path_factory.mktemp("own") / "sids.csv"
    counties.rename(columns={"id": "FIPS", "cases": "SIDS"}).assign(Count=1).to_csv(path, index=False)
    return path


def read(page, table):
    choose(page, table)
    expect(finding(page)).to_contain_text("Read 100 cases")
    page.get_by_label("Cases", exact=True).select_option("SIDS")
    expect(finding(page)).to_contain_text("Read 667 cases")


def test_data_and_settings_last_from_page_to_page_and_come_back_from_a_project(page, site, table, tmp_path):
    areas = sd.read_areas(table, geometry="us_counties", cases="SIDS")
    page.goto(f"{site}/data")
    read(page, table)
    go(page, "tango")
    settle(page)
    alpha = float(drag(page, "alpha", 0.8))
    expect(finding(page)).to_contain_text(f"at alpha {alpha:g}")
    settle(page)
    tango = finding(page).inner_text()
    go(page, "scan")
    scan = sd.Scan(areas, fractpop=float(drag(page, "fractpop", 0.2))).run()
    expect(finding(page)).to_have_text(scan.finding)
    go(page, "risk")
    expect(finding(page)).to_have_text("Risk surface does not suit this data.")
    page.go_back()
    expect(finding(page)).to_have_text(scan.finding)
    page.get_by_role("button", name="Use the examples").click()
    expect(finding(page)).to_contain_text("Binghamton")
    page.get_by_role("button", name="Use my data").click()
    expect(finding(page)).to_have_text(scan.finding)

    page.get_by_role("button", name="Save…").click()
    page.get_by_label("Tango").check()
    assert download(page, "Report", tmp_path).read_text(encoding="utf-8").count("<article") == 2
    expect(page.get_by_text("It holds the raw counts")).to_be_visible()
    project = download(page, "Save project", tmp_path)
    with zipfile.ZipFile(project) as archive:
        assert archive.read("inputs/sids.csv") == table.read_bytes()

    go(page, "data")
    page.get_by_role("button", name="Forget my work").click()
    expect(page.get_by_role("button", name="Try it").first).to_be_visible()
    page.goto(site)  # a new connection, which has none of that
    expect(page.locator(".in-use")).to_have_text("Data: examples")
    page.evaluate(DROP, [project.name, list(project.read_bytes())])
    expect(page).to_have_url(re.compile(r"/scan\?data=own"))
    expect(finding(page)).to_have_text(scan.finding)
    go(page, "tango")
    expect(finding(page)).to_have_text(tango)
    go(page, "data")
    expect(page.get_by_label("Cases", exact=True)).to_have_value("SIDS")

    # Neither a damaged nor an edited project costs the work in hand.
    (cut := tmp_path / "cut.zip").write_bytes(project.read_bytes()[:900])
    with zipfile.ZipFile(later := tmp_path / "later.zip", "w") as archive:
        archive.writestr("settings.json", '{"format_version": 99}')
        archive.writestr("inputs/sids.csv", "")
    for path, reason in ((cut, "It is damaged"), (later, "from a later version")):
        choose(page, path)
        expect(page.locator(".error")).to_contain_text(reason)
        expect(finding(page)).to_contain_text("Read 667 cases")


def test_work_outlasts_a_dropped_connection_in_its_own_browser_alone(page, browser, site, table):
    page.add_init_script(KEEP_SOCKET)
    page.goto(f"{site}/data")
    read(page, table)
    go(page, "index")
    page.go_back()
    page.locator(".onward").get_by_role("link", name="Tango").click()
    alpha = drag(page, "alpha", 0.8)
    page.wait_for_url(f"**/tango?data=own*alpha={alpha}*")
    expect(page.locator(".lost")).to_be_hidden()
    page.evaluate("socket.close()")
    expect(page.locator(".lost")).to_contain_text(re.compile("connection to the server was lost.*within 30 minutes"))
    page.get_by_role("button", name="Reload").click()
    expect(page.locator(".description")).to_contain_text("'SIDS'")
    expect(slider(page, "alpha")).to_contain_text(alpha)

    second = page.context.new_page()
    second.goto(site)
    expect(second.locator(".notice")).to_contain_text("This tab does not use your own data")
    second.get_by_role("button", name="Use my data here").click()
    expect(second.locator(".in-use")).to_have_text("Data: sids.csv")

    with browser.new_context() as other_browser:
        colleague = other_browser.new_page()
        colleague.goto(page.url)
        expect(colleague.locator(".warning")).to_contain_text("its page will have the settings")
        read(colleague, table)
        go(colleague, "tango")
        expect(slider(colleague, "alpha")).to_contain_text(alpha)

    go(page, "data")
    page.get_by_role("button", name="Forget my work").click()
    for tab in (page, second):
        expect(tab.locator(".in-use")).to_have_text("Data: examples")


def test_each_sample_reads_as_its_kind_and_gives_way_to_ones_own_file(page, site, table, tmp_path):
    page.goto(f"{site}/data")
    choose(page, download(page, "Download", tmp_path))
    expect(finding(page)).to_contain_text("Read 667 cases in 100 areas")
    for number, reading in ((1, "Read 624 cases .* a line list"), (2, r"Read \d+ cases and [\d,]+ controls")):
        page.get_by_role("button", name="Remove").click()
        page.get_by_role("button", name="Try it").nth(number).click()
        expect(finding(page)).to_contain_text(re.compile(reading))
    choose(page, table)
    expect(page.locator(".in-use")).to_have_text("Data: sids.csv")
    expect(page.get_by_role("button", name="Remove")).to_have_count(1)


def test_no_page_asks_anything_of_another_host(page, site):
    """The tests of each method's page see it to its result, and the `page` fixture holds them to the same rule."""
    hosts = set()
    page.on("request", lambda request: hosts.update(re.findall(r"^https?://[^/]+", request.url)))
    page.goto(site)
    page.locator(".card").first.wait_for()
    for route in TITLES:
        go(page, route)
        page.locator(".card, .drop, .status, .said").first.wait_for()
    assert hosts == {site}
