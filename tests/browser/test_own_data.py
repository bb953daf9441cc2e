import time
import zipfile

import pandas as pd
import pytest
from driving import layer, settle, view, visit, wait_for_change
from playwright.sync_api import expect
from test_workspace import go

import spatialdash as sd

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, counties = tmp_path_factory.mktemp("own"), sd.datasets.north_carolina().table
    counties[["id", "geometry"]].to_file(folder / "counties.shp")
    with zipfile.ZipFile(folder / "counties.zip", "w") as archive:
        for part in (".shp", ".shx", ".dbf", ".prj"):
            archive.write(folder / f"counties{part}", f"counties{part}")
    table = counties[["id", "cases", "population", "nonwhite_share"]].set_axis(
        ["FIPS", "SIDS", "Births", MARKUP], axis=1
    )
    table.assign(Count=1, name="Secret " + counties["name"]).to_csv(
        folder / "sids.csv", sep=";", decimal=",", index=False
    )
    return folder / "sids.csv", folder / "counties.zip"


def test_from_upload_to_report_in_one_tab_alone(page, browser, launch, files, tmp_path):
    (kept := tmp_path / "kept").mkdir()
    with launch(
        "spatialdash", "serve", "--port", 0, env={"TMPDIR": str(kept), "SPATIALDASH_KEEP_MINUTES": "0.02"}
    ) as site:
        page.goto(f"{site}/data")
        page.locator("input[type=file]").set_input_files(files)
        expect(page.locator(".finding")).to_contain_text("Read 100 cases in 100 areas")
        expect(page.locator(".preview th", has_text=MARKUP)).to_be_visible()
        page.get_by_label("Cases", exact=True).select_option("SIDS")
        expect(page.locator(".finding")).to_contain_text("Read 667 cases in 100 areas")

        page.locator(".onward").get_by_role("link", name="Scan").click()
        expected = sd.Scan(sd.read_areas(files[0], geometry=files[1], cases="SIDS")).run()
        expect(page.locator(".finding")).to_have_text(expected.finding)
        settle(page)
        page.get_by_role("button", name="Save…").click()
        for label, name in (("Table (CSV)", "table.csv"), ("Report", "report.html")):
            with page.expect_download() as download:
                page.get_by_text(label, exact=True).click()
            download.value.save_as(tmp_path / name)
        assert (tmp_path / "table.csv").read_bytes() == expected.save(tmp_path / "expected.csv").read_bytes()

        before = layer(page, "areas")
        page.locator("select", has_text="Show every count").select_option("Suppress counts from 1 to 4")
        wait_for_change(page, "areas", before)
        go(page, "glm")
        expect(page.get_by_text(MARKUP)).to_be_visible()
        settle(page)
        assert '"suppressed"' in layer(page, "areas")
        assert page.locator("img").count() == 0

        with browser.new_context() as context:
            other, frames = context.new_page(), []
            other.on("websocket", lambda socket: socket.on("framereceived", lambda frame: frames.append(str(frame))))
            for route, ready in (("data", ".drop"), ("scan", ".status[data-state=final]")):
                other.goto(f"{site}/{route}")
                other.locator(ready).wait_for()
            assert [word in "".join(frames) for word in ("Vestal", "Secret", "sids.csv")] == [True, False, False]

        assert len(list(kept.glob("spatialdash-*/sids.csv"))) == 1
        page.goto("about:blank")
        deadline = time.monotonic() + 60
        while list(kept.glob("spatialdash-*")) and time.monotonic() < deadline:
            time.sleep(0.5)
        assert not list(kept.glob("spatialdash-*"))

    with browser.new_context(offline=True) as context:
        report = context.new_page()
        report.goto((tmp_path / "report.html").as_uri())
        expect(report.locator(".finding")).to_have_text(expected.summary)
        assert report.locator(".pictures img").evaluate("img => img.naturalWidth") > 1000
        assert report.pdf().startswith(b"%PDF")


def test_a_question_is_asked_and_answered(page, site, tmp_path):
    table = pd.DataFrame(
        {"id": list("abc"), "cases": ["1", "<5", "1"], "population": ["1,234", "2,500", "3,100"], "x": range(3), "y": 0}
    )
    table.to_csv(tmp_path / "few.csv", sep=";", index=False)
    page.goto(f"{site}/data")
    page.locator("input[type=file]").set_input_files(tmp_path / "few.csv")
    expect(page.locator(".error")).to_contain_text("row 3 (id 'b', value '<5')")
    page.get_by_text("Leave out rows with no count", exact=True).click()
    page.get_by_label("Decimal mark").select_option("A point: 1,234.5")
    expect(page.locator(".finding")).to_contain_text("Read 2 cases in 2 areas, with a population of 4,334")
    expect(page.locator(".warning")).to_contain_text("left out 1 row")


def test_serve_opens_the_dashboards_on_a_users_files(page, launch, files):
    with launch("spatialdash", "serve", files[0], "--geometry", files[1], "--cases", "SIDS", "--port", 0) as site:
        page.goto(site)
        expect(page.locator(".card.unsuited")).to_contain_text(["It needs the locations of cases and controls"])
        expect(page.locator(".in-use span")).to_have_text("Data: sids.csv")
        page.locator(".card", has_text="Which rates").click()
        expect(page.locator(".finding")).to_contain_text("Secret")
        settle(page)
        page.get_by_role("button", name="Save…").click()
        expect(page.get_by_text("GeoPackage")).to_be_visible()
        assert page.get_by_text("Save project").count() == 0  # the server's own files are not handed out
        page.goto("about:blank")


def test_the_scale_bar_of_a_map_in_feet_follows_the_zoom(page, launch, tmp_path):
    sd.datasets.north_carolina().table[["id", "cases", "population", "geometry"]].to_crs(2264).to_parquet(
        path := tmp_path / "feet.parquet"
    )
    in_feet = """(west) => {
        const models = Bokeh.documents.flatMap(own => own.roots()).flatMap(root => [...root.references()])
        const bar = models.findLast(model => model.type == 'ScaleBar')
        const meters = models.findLast(model => model.name == 'map').x_range
        return meters.start > west && bar.unit == 'ft' && Math.abs(0.3048 * bar.range.span / meters.span - 1) < 1e-6
    }"""
    with launch("spatialdash", "serve", path, "--port", 0) as site:
        visit(page, site, "scan")
        west = view(page)[0]
        page.wait_for_function(in_feet, arg=west - 1000)
        page.mouse.move(800, 420)
        page.mouse.wheel(0, -400)
        page.wait_for_function(in_feet, arg=west + 1000)
        page.goto("about:blank")


@pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")
def test_a_wonder_export_alone_reaches_a_scan_in_three_clicks(page, site, tmp_path):
    counties = sd.datasets.north_carolina().table
    rows = [
        f'\t"{name} County, NC"\t"{id}"\t{"Suppressed" if k == 5 else int(cases) + 10}\t{int(people)}'
        for k, (id, name, cases, people) in enumerate(counties[["id", "name", "cases", "population"]].values)
    ]
    rows += ['\t"Wrangell-Petersburg Census Area, AK"\t"02280"\t12\t7000', '"Total"\t\t\t1700\t340000', '"---"']
    header = '"Notes"\t"County"\t"County Code"\tDeaths\tPopulation'
    (path := tmp_path / "Underlying Cause of Death.txt").write_text("\n".join([header, *rows, '"Show Totals: True"']))
    page.goto(f"{site}/data")
    page.locator("input[type=file]").set_input_files(path)
    page.get_by_text("Leave out rows with no shape", exact=True).click()
    page.get_by_text("Leave out rows with no count", exact=True).click()
    page.locator(".onward").get_by_role("link", name="Scan").click()
    areas = sd.read_areas(path, geometry="us_counties", skip_unknown=True, skip_unmatched=True)
    expect(page.locator(".finding")).to_have_text(sd.Scan(areas).run().finding)


def test_rows_are_chosen_on_the_page(page, site, tmp_path):
    rows = [
        f"{id},{cause},{cases},900" for id in ("CO", "UT") for cause, cases in (("I21", 7), ("I21.9", 4), ("I50", 1))
    ]
    (path := tmp_path / "causes.csv").write_text("\n".join(["State,Cause,Deaths,Population", *rows]))
    page.goto(f"{site}/data")
    page.locator("input[type=file]").set_input_files(path)
    page.get_by_text("Only rows where Cause is I21", exact=True).click()
    expect(page.locator(".finding")).to_contain_text("Read 14 cases in 2 areas, with a population of 1,800")
    page.get_by_label("Choose rows by").select_option("Cause")
    page.get_by_label("I50", exact=True).check()
    expect(page.locator(".finding")).to_contain_text("Read 16 cases in 2 areas, with a population of 1,800")

    rows = [f"{id},{'yes' if k % 3 else 'no'},{1 + k % 2}" for id in ("CO", "UT", "NM") for k in range(30)]
    (path := tmp_path / "survey.csv").write_text("\n".join(["State,Positive,Weight", *rows]))
    page.get_by_role("button", name="Remove").click()
    expect(page.get_by_role("button", name="Remove")).to_have_count(0)
    page.locator("input[type=file]").set_input_files(path)
    expect(page.locator(".error")).to_contain_text("seems to hold survey weights")
    page.wait_for_timeout(500)  # a click is lost if it comes in the instant in which the button is drawn
    page.get_by_role("button", name="Survey weights: Weight").click()
    expect(page.locator(".finding")).to_contain_text("Read 54 cases in 3 areas, with a population of 81")
    page.locator(".onward").get_by_role("link", name="Scan").click()
    expect(page.locator(".status")).to_contain_text("Bernoulli model")


def test_a_registry_is_asked_about_and_a_corrected_file_keeps_the_answers(page, site, tmp_path):
    ids, years = ["08001", "08003", "08005"], range(2017, 2022)
    cases = pd.MultiIndex.from_product([ids, years, ["F", "M"], range(4)], names=["fips", "year", "sex", "k"])
    cases = cases.to_frame(index=False).drop(columns="k")
    cases.to_csv(registry := tmp_path / "registry.csv", index=False)
    people = pd.DataFrame({"fips": ids * 2, "sex": sorted("FM" * 3), "population": range(1000, 7000, 1000)})
    people.to_csv(census := tmp_path / "census.csv", index=False)
    page.goto(f"{site}/data")
    page.locator("input[type=file]").set_input_files([census, registry])
    expect(page.locator(".warning", has_text="were not standardized")).to_be_visible()
    assert page.locator(".onward").count() == 0
    page.get_by_role("button", name="Standardize by sex").click()
    expect(page.locator(".description")).to_contain_text("from 2017 to 2021, standardized by sex")
    cases[cases["year"] != 2020].to_csv(registry, index=False)
    page.locator("input[type=file]").set_input_files(registry)
    expect(page.locator(".description")).to_contain_text("from 2017 to 2021 without 2020, standardized by sex")
    page.locator(".read-notes summary").click()
    expect(page.locator(".read-notes")).to_contain_text("Years of cases: 4")
