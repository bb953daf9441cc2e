import io
import json
import re

import pandas as pd
import pytest
from driving import drag, layer, pixel, settle, slider, visit, wait_for_change
from playwright.sync_api import expect

import spatialdash as sd
from spatialdash import cli


def saved(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button, exact=True).click()
    return download.value.path().read_bytes()


def focused_power(page):
    return int(re.search(r"(\d+)% for a focused test", page.locator(".finding").inner_text())[1])


def test_plan_a_study_in_ones_own_tracts(page, site, new_york, tmp_path, capsys):
    tracts = new_york.table[["id", "cases", "population", "geometry"]]
    tracts[tracts["id"].str.startswith("36007")].to_file(path := tmp_path / "broome.gpkg")
    page.goto(f"{site}/data")
    page.locator("input[type=file]").last.set_input_files(path)
    page.locator(".onward").get_by_text("Power study").click()
    settle(page)
    expect(page.get_by_label("Start from")).to_have_value("The population of broome.gpkg")
    expect(page.locator(".bars .analysis")).to_have_count(3)

    before = layer(page, "source")
    x, y = json.loads(before)["x"][0] + 2000, json.loads(before)["y"][0] - 1500
    page.mouse.click(*pixel(page, x, y))
    wait_for_change(page, "source", before)
    source = json.loads(layer(page, "source"))
    assert (source["x"][0], source["y"][0]) == pytest.approx((x, y), abs=150)
    settle(page)
    at_three = focused_power(page)
    risk = drag(page, "Relative risk", 0.8)
    expect(page.locator(".finding")).to_contain_text(re.compile(f"^With.*a relative risk of {risk} at the source"))
    assert focused_power(page) > at_three

    page.get_by_label("The analysis").select_option("Focused test")
    page.get_by_role("button", name="Find the sample size").click()
    expect(page.locator(".answer")).to_contain_text(f"at least 80% power to show a relative risk of {risk}")
    n_cases = re.match(r"With (\d+) cases", page.locator(".answer").inner_text())[1]
    page.get_by_role("button", name="Use it").click()
    expect(slider(page, "Number of cases")).to_contain_text(f": {n_cases}")
    expect(page.locator(".finding")).to_contain_text(re.compile(f"^With {n_cases} cases"))
    assert focused_power(page) == pytest.approx(82, abs=7)

    page.get_by_role("button", name="Draw the power curves").click()
    expect(page.locator(".answer")).to_contain_text("a focused test needs")
    table = pd.read_csv(io.BytesIO(saved(page, "Table")))
    drawn = json.loads(layer(page, "curve_1"))
    assert drawn["y"] == pytest.approx(list(100 * table["power"][table["relative_risk"] == float(risk)]))
    assert saved(page, "Picture").startswith(b"\x89PNG")
    assert b"The relative risk was set in turn to" in saved(page, "Report")

    finding = page.locator(".finding").inner_text()
    page.get_by_role("button", name="Save…").click()
    (project := tmp_path / "project.zip").write_bytes(saved(page, "Save project"))
    cli.main(["run", str(project), "--out", str(tmp_path / "out")])
    assert finding in capsys.readouterr().out


def test_an_address_keeps_a_census_design_and_an_earlier_one_still_means_the_papers(page, site):
    visit(page, site, "power")
    n_cases = int(drag(page, "Number of cases", 0.3))
    expect(page.locator(".finding")).to_contain_text(re.compile(f"^With {n_cases} cases and {4 * n_cases} controls"))
    finding = page.locator(".finding").inner_text()
    page.wait_for_url(re.compile(f"%22n%22:{n_cases},"))
    page.reload()
    expect(page.locator(".finding")).to_have_text(finding)
    page.goto(f"{site}/power?seed=3")
    expect(page.locator(".finding")).to_have_text(
        sd.datasets.fort_dodge().copy(seed=3, n_simulations=1000).run().summary
    )
