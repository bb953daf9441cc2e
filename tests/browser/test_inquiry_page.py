import json

from driving import layer, pixel, settle, status, visit
from playwright.sync_api import expect

import spatialdash as sd


def test_from_a_registry_and_a_towns_name_to_both_reports(page, site, tmp_path):
    rows = sd.datasets.synthetic_registry().rows.query("year > 2018")
    rows = (
        rows.groupby(["id", "year", "sex"], as_index=False)[["cases", "population"]]
        .sum()
        .rename(columns={"id": "FIPS"})
    )
    files = tmp_path / "registry.csv", tmp_path / "population.csv"
    for path, other in zip(files, ("population", "cases"), strict=True):
        rows.drop(columns=other).to_csv(path, index=False)
    areas = sd.read_areas(files[0], geometry="us_counties", population_table=files[1], strata="sex", time="year")
    expected = sd.Inquiry(areas, study_area="Fort Dodge, IA").run()

    page.goto(f"{site}/data")
    page.locator("input[type=file]").set_input_files(files)
    page.locator(".onward").get_by_role("link", name="Inquiry").click()
    expect(status(page, "waiting")).to_contain_text("Type the name of a town")
    expect(page.locator(".finding")).to_have_text("Are there too many cases in our town?")
    name = page.get_by_label("Town or area")
    name.press_sequentially("Marsh")
    name.press("Enter")
    expect(page.get_by_text("is called 'Marsh'")).to_be_visible()  # and not Marshalltown, its first suggestion
    name.fill("Fort Do")
    for key in ("ArrowDown", "Enter"):
        name.press(key)
    expect(page.locator(".finding")).to_have_text(expected.finding)
    page.get_by_role("button", name="Save…").click()
    for label, write in (
        ("Page for residents", expected.report_for_residents),
        ("Technical appendix", expected.report),
    ):
        with page.expect_download() as download:
            page.get_by_text(label, exact=True).click()
        finding = (
            write(tmp_path / "expected.html").read_text(encoding="utf-8").split('class="finding"')[1].split("</p>")[0]
        )
        assert finding in download.value.path().read_text(encoding="utf-8")

    settle(page)
    border = json.loads(layer(page, "study_area"))
    xs, ys = ([value for value in border[axis][0] if value is not None] for axis in ("xs", "ys"))
    page.mouse.click(*pixel(page, (min(xs) + max(xs)) / 2, max(ys) + 10_000))
    expect(page.locator(".finding")).to_contain_text("Humboldt County and Webster County had")


def test_chosen_rows_are_in_the_address(page, site):
    visit(page, site, "inquiry")
    page.get_by_role("button", name="Choose rows").click()
    page.get_by_label("First period", exact=True).select_option("2020")
    expect(page.locator(".description")).to_contain_text("from 2020 to 2022")
    page.wait_for_url(lambda address: "select=" in address)
    page.reload()
    expect(page.locator(".description")).to_contain_text("from 2020 to 2022")
