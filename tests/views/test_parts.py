"""A view and its parts, as a user's own page has them."""

import io
import re
from concurrent.futures import ThreadPoolExecutor, wait

import geopandas as gpd
import numpy as np
import panel as pn
import pytest
from matplotlib.image import imread

import spatialdash as sd
from spatialdash.methods import METHODS
from spatialdash.methods.power.dashboard import PowerView
from spatialdash.methods.power.solving import risk_search
from spatialdash.models.base import last
from spatialdash.models.results import Shown, as_shown, report_of
from spatialdash.views.parts.downloads import contents

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")
PLANTS = gpd.GeoDataFrame(
    {"name": ["$Mill^$", "<b>Dump"]}, geometry=gpd.points_from_xy([-79, -81], [35.5, 36]), crs=4326
)
GREEN = np.array([0x00, 0x87, 0x5A]) / 255


@pytest.fixture(scope="module")
def counties():
    return sd.datasets.north_carolina()


def text(part):
    return " ".join(pane.object for pane in part.select(pn.pane.HTML))


def has_layer(png):
    return (np.abs(imread(io.BytesIO(png))[..., :3] - GREEN).max(axis=-1) < 0.01).any()


def test_parts_follow_a_widget_and_the_chosen_rows():
    registry = sd.datasets.synthetic_cancer_registry()
    chosen, size = sd.Filters(registry), pn.widgets.FloatSlider(value=0.15)
    scan = sd.Scan(chosen.param.value, fractpop=size, analysis="spatial", n_simulations=99)
    finding = scan.view.finding
    for site, town in ("Lung", "Cortland"), ("Bladder", "(Endicott|Vestal|Endwell)"):
        chosen.select(site=site)
        size.value -= 0.05
        plain = sd.Scan(registry.select(site=site), fractpop=size.value, analysis="spatial", n_simulations=99).run()
        assert scan.result.clusters.equals(plain.clusters)
        assert plain.clusters["verdict"][0] == "unusual"
        finding.get_root()
        assert re.search(f"site is {site}.*{town}", text(finding))
    size.value = 0
    assert (scan.view.state, scan.view.is_current) == ("failed", False)
    assert "fractpop" in str(scan.view.error)
    size.value = float(str(scan.fractpop))  # equal to the last good value, as a browser would send it
    assert scan.result.final
    scan.view.close()


def test_linked_views_share_the_selected_areas(counties):
    scan, smoothed = sd.Scan(counties, n_simulations=99), sd.DiseaseMap(counties)
    scan.view.link(smoothed.view)
    scan.view.map.get_root()
    scan.view.selected = 2
    assert smoothed.view.selected == list(scan.result.clusters["areas"][1])
    smoothed.view.selected = ["nope"]
    assert "There is no area &#x27;nope&#x27; here" in text(scan.view.finding)
    smoothed.view.selected = None
    assert scan.view.selected is None
    with pytest.raises(TypeError, match="views of other models"):
        scan.view.link(smoothed)


def test_a_saved_page_holds_the_result(counties):
    scan = sd.Scan(counties, n_simulations=9999)
    pn.panel(scan).save(page := io.StringIO())
    assert "Final: 9,999 replicates" in page.getvalue()
    assert "Northampton" in page.getvalue()


@pytest.mark.parametrize("kind", [sd.Scan, sd.DiseaseMap, lambda areas: sd.Inquiry(areas, study_area="Chatham")])
def test_layers_are_on_the_live_map_the_plot_and_the_picture(counties, kind):
    model = kind(counties)
    model.view.layers = {"$Plants": PLANTS}
    root = model.view.map.get_root()
    assert list(next(iter(root.select({"name": "own 0 names"}))).data["text"]) == list(PLANTS["name"])
    assert any(element.label == "$Plants" for element in model.result.plot())
    assert has_layer(contents(model.result, [], ".png", False).read())
    assert not has_layer(contents(model.result.with_layers([]), [], ".png", False).read())


def test_a_script_builds_no_part_while_a_result_is_being_published(counties):
    view = sd.DiseaseMap(counties).view
    with ThreadPoolExecutor(1) as script:
        with view.host.lock:  # as the thread that publishes holds it
            finding = script.submit(lambda: view.finding)
            assert not wait([finding], 0.5).done
        assert finding.result(60) is view.finding


def test_a_layer_that_cannot_be_drawn_says_why(counties):
    model = sd.DiseaseMap(counties)
    with pytest.raises(sd.DataError, match="GeoDataFrame"):
        model.view.layers = [3]
    model.view.layers = {"Far": PLANTS.translate(90, 0), "Bare": PLANTS.set_crs(None, allow_override=True)}
    model.view.finding.get_root()
    for shown in text(model.view.finding), contents(model.result, [], ".html", False).read().decode():
        assert re.search("“Far” is not drawn. It lies outside.*“Bare” is not drawn.*no coordinate system", shown, re.S)


def test_a_power_study_saves_the_map_and_the_search_that_are_on_screen():
    study = sd.datasets.syracuse().copy(n_simulations=20, resolution=32, compare_analyses=False, test="asymptotic")
    result = study.run()
    pictures = {
        kind: report_of(as_shown(result, Shown(kinds=(kind,), is_on_screen=True))).pictures()
        for kind in ("power", "sufficient", "power_lower_tail", "log_rr_mean")
    }
    assert len({item for own in pictures.values() for item in own.values()}) == 4
    assert pictures["power"] == report_of(result).pictures()
    assert len(report_of(as_shown(result, Shown(pinned=result))).pictures()) == 2
    with pytest.raises(sd.DataError, match="where people live"):
        report_of(as_shown(result, Shown(kinds=("pattern",), is_on_screen=True))).pictures()
    size = study.sample_size(0.5, analysis="focused", n_simulations=100)
    risk = last(risk_search(study, "focused", 0.5, n_simulations=100))
    report = contents(result, [size, risk], ".html", False).read().decode()
    assert f"With {size.n_cases} cases" in report
    assert f"relative risk of {risk.relative_risk:g}" in report


def test_a_picture_of_one_period_outlines_only_its_clusters():
    result = sd.Scan(sd.datasets.synthetic_outbreak(), analysis="space_time", n_simulations=99, fractpop=0.1).run()
    periods, start = result.periods, result.clusters["start"][0]
    before, during = (report_of(as_shown(result, Shown(period=period))).pictures() for period in (periods[0], start))
    assert f"colored for {start}." in next(iter(during))
    assert list(before.values()) != list(during.values())


def test_a_saved_disease_map_names_the_period_on_screen(tmp_path):
    result = sd.DiseaseMap(sd.datasets.synthetic_registry(), over_time=True).run()
    period = result.periods[1]

    def report(*kinds):
        return report_of(as_shown(result, Shown(kinds=kinds, period=period, is_on_screen=True)))

    assert report("smr", "rr_mean").screen_heading().endswith(f"The map is of {period}.")
    assert report("rr_mean", "faster").screen_heading().endswith("rising faster” is of all periods together.")
    assert report("faster").screen_heading() == result.data.description
    report("faster").save(tmp_path / "faster.svg")
    assert "Probability of rising faster" in (tmp_path / "faster.svg").read_text(encoding="utf-8")


def test_a_preset_leaves_nothing_of_the_design_before_it():
    view = PowerView.on_site(METHODS["power"])
    view.model.param.update(geocoding_error=500, share_unlocated=0.3)
    (presets,) = [menu for menu in view.controls.select(pn.widgets.Select) if menu.label == "Start from"]
    presets.value = name = list(view.designs)[1]
    assert (view.model.geocoding_error, view.model.share_unlocated, presets.value) == (0, 0, name)
    view.model.share_unlocated = 0.1
    assert presets.value == "Your own design"
    view.close()
