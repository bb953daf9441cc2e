"""Maps and dashboards, without a browser."""

import asyncio
import gc
import time
import weakref

import geopandas as gpd
import geoviews as gv
import holoviews as hv
import numpy as np
import pyproj
import pytest
import shapely
import slow
from bokeh.models import LegendItem

import spatialdash as sd
from spatialdash.methods.power.dashboard import PowerView
from spatialdash.methods.power.maps import POWER_KINDS
from spatialdash.methods.power.populations import inputs_of
from spatialdash.models.base import last, view_type
from spatialdash.projects.setting_texts import settings_in, texts_of
from spatialdash.views.parts.status import text_of


def small_study():
    samplers = {"cases": sd.sampling.Disc([(3, 3)], radius=1, n=30), "controls": sd.sampling.Uniform(200)}
    return sd.PowerStudy(shapely.box(0, 0, 10, 6), resolution=32, n_simulations=25, **samplers)


def fort_dodge():
    study = sd.datasets.fort_dodge()
    study.n_simulations = 25
    return study


def odd_shapes():
    """A bow tie, a polygon with no area, a point and an empty area, among ordinary squares."""
    shapes = [shapely.box(1000 * k, 0, 1000 * k + 900, 900) for k in range(8)]
    shapes[1] = shapely.Polygon([(1000, 0), (1900, 900), (1900, 0), (1000, 900)])
    shapes[2] = shapely.Polygon([(2000, 0), (2900, 0), (2500, 0)])
    shapes[3] = shapely.Point(3500, 500)
    counts = {"cases": [1, 9, 9, 9, 1, 0, 1, 2], "population": [100] * 5 + [0, 100, 100]}
    return sd.read_areas(gpd.GeoDataFrame(counts, geometry=shapes))


MODELS = {
    "polygons in degrees": lambda: sd.GLMDetection(sd.datasets.north_carolina()),
    "untested": lambda: sd.Scan(sd.datasets.north_carolina(), n_simulations=0),
    "points": lambda: sd.Scan(slow.line_of_areas([1, 20, 1, 1, 2])),
    "no cluster": lambda: sd.Scan(slow.line_of_areas([1, 1, 1, 1])),
    "odd shapes": lambda: sd.Scan(odd_shapes()),
    "besag newell": lambda: sd.BesagNewell(odd_shapes()),
    "besag newell untested": lambda: sd.BesagNewell(odd_shapes(), n_simulations=0),
    "disease map": lambda: sd.DiseaseMap(odd_shapes()),
    "no overdispersion": lambda: sd.DiseaseMap(slow.line_of_areas([3, 4, 3, 4])),
    "bayes": lambda: sd.BayesCluster(odd_shapes(), fractpop=0.5),
    "space-time": lambda: sd.GLMDetection(sd.datasets.synthetic_outbreak(), step=99_000, n_simulations=19),
    "a source, with no CRS": lambda: sd.GLMDetection(odd_shapes(), centers=[(2000, 0)], family="zero_inflated"),
    "power": fort_dodge,
    "power in degrees": lambda: small_study().copy(
        window=sd.circle((3, 3), radius=5), controls=sd.sampling.Systematic(99)
    ),
    "false positives": lambda: small_study().copy(null=True),
    "risk untested": lambda: sd.RiskSurface(sd.datasets.synthetic_points(), n_simulations=0, bandwidth=900),
    "power with no CRS": small_study,
}


@pytest.mark.parametrize("name", MODELS)
def test_every_kind_of_result_has_a_dashboard_and_a_plot(screen, name):
    model = MODELS[name]()
    shown = screen(model)
    assert shown.view.state == "final"
    assert shown.view.result.summary == slow.quietly(model).summary
    assert "ScaleBar" in {type(part).__name__ for part in shown.root.references()}
    plot = shown.view.result.plot()
    assert isinstance(plot, hv.Overlay)
    assert isinstance(plot.get(0), gv.Polygons | gv.Points | gv.Image)
    assert hv.render(plot * gv.Points([]) + plot).references()


@pytest.mark.parametrize("name", ["polygons in degrees", "power"])
def test_a_plot_lines_up_with_web_maps(name):
    result = MODELS[name]().run()
    lon, lat = (-79.9, 35.2) if name != "power" else (-94.2, 42.5)
    x, y = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(lon, lat)
    figure = hv.render(result.plot() * gv.Points([(lon, lat)]))
    assert figure.x_range.start < x < figure.x_range.end < x + 1e6
    assert figure.y_range.start < y < figure.y_range.end < y + 1e6


def test_values_stay_with_their_own_shapes(screen):
    drawn = screen(sd.Scan(odd_shapes())).source("areas")
    assert [
        int(np.nanmin(np.hstack([ring for part in xs for ring in part]) if isinstance(xs, list) else xs) // 1000)
        for xs in drawn["xs"]
    ] == list(range(8))
    assert list(drawn["hover_1"]) == ["1", "9", "9", "9", "1", "0", "1", "2"]
    assert list(np.isnan(drawn["color"])) == [k == 5 for k in range(8)]


@pytest.mark.parametrize("name", ["odd shapes", "besag newell", "disease map", "bayes"])
def test_an_area_with_nobody_has_its_own_color_and_a_key(screen, name):
    shown = screen(MODELS[name]())
    assert list(np.isnan(shown.source("areas")["color"])) == [k == 5 for k in range(8)]
    assert "Nobody at risk" in [
        getattr(part, "label", None) and part.label.value for part in shown.root.select({"type": LegendItem})
    ]


def test_the_threshold_moves_without_a_new_fit(screen, new_york, monkeypatch):
    shown = screen(sd.DiseaseMap(new_york))
    before = shown.source("areas_2")["color"]
    monkeypatch.setattr(sd.DiseaseMap, "steps", None)
    shown.slider("Threshold").value = 1.5
    shown.settle()
    assert "above 1.5" in shown.text()
    assert shown.source("areas_2")["color"].sum() < before.sum()


def classes(plot):
    return plot.get(0).dimension_values("color", expanded=isinstance(plot.get(0), gv.Points))


@pytest.mark.parametrize("scheme", ["quantiles", "equal_interval", "FisherJenks", "std_mean"])
def test_a_choropleth_has_mapclassifys_classes(new_york, scheme):
    import mapclassify

    plot = sd.choropleth(new_york, "PCTAGE65P", scheme=scheme)
    assert list(classes(plot) - 0.5) == list(mapclassify.classify(new_york.column("PCTAGE65P"), scheme).yb)
    assert hv.render(plot).references()


def test_a_choropleth_keeps_gaps_zeros_and_constants():
    table = odd_shapes().table.assign(
        v=[0, 1, np.nan, 10, 100, 1000, 5, 50], flat=2, gaps=np.nan, word=list("1234567x")
    )
    np.testing.assert_array_equal(
        classes(sd.choropleth(table, "v", breaks=[1, 50])) - 0.5, [0, 0, np.nan, 1, 2, 2, 1, 1]
    )
    logs = sd.choropleth(table, "v", scheme="equal_interval", n_classes=3, log=True)
    np.testing.assert_array_equal(classes(logs) - 0.5, [0, 0, np.nan, 0, 1, 2, 0, 1])
    assert len(set(classes(sd.choropleth(table, "flat")))) == 1
    assert np.isnan(classes(sd.choropleth(table, "gaps"))).all()
    kinds = sd.choropleth(table.assign(kind=["b", "a", None, *"abbab"]), "kind")
    np.testing.assert_array_equal(classes(kinds) - 0.5, [1, 0, np.nan, 0, 1, 1, 0, 1])
    assert hv.render(kinds).references()
    sparse = slow.line_of_areas([0] * 90 + [1, 1, 1, 2, 3, 5, 10, 50, 70, 90])
    assert list(classes(sd.choropleth(sparse, "cases"))[[0, 90, 99]] - 0.5) == [0, 1, 4]
    for column, options, message in [
        ("word", {}, "not a number"),
        ("nope", {}, "no column 'nope'"),
        ("v", {"scheme": "pretty"}, "no scheme 'pretty'"),
        ("v", {"breaks": [2, 1]}, "rising order"),
    ]:
        with pytest.raises(ValueError, match=message):
            sd.choropleth(table, column, **options)


def test_alpha_marks_again_without_running(screen, new_york, monkeypatch):
    scan = sd.Scan(new_york, fractpop=0.15)
    shown = screen(scan)
    outline, geometry = shown.source("ordinary")["xs"][0], shown.source("areas")["xs"]
    monkeypatch.setattr(sd.Scan, "steps", None)
    shown.slider("Significance level").value = 0.15
    shown.settle()
    assert "alpha 0.15" in shown.text()
    assert scan.result.standing.sum() == 2
    assert len(shown.source("ordinary")["xs"][0]) > len(outline)
    assert shown.source("areas")["xs"] is geometry


def test_sliders_follow_the_model_even_to_a_new_sampler(screen):
    study = small_study()
    shown = screen(study)
    study.cases.n = 5000
    slider = shown.slider("Number of cases")
    assert (slider.value, slider.format.args["texts"][slider.value]) == (slider.end, "5,000")
    study.cases = sd.sampling.Normal([(3, 3)], sigma=0.5, n=12)
    shown.slider("Sigma of cases").value = 0.7
    assert shown.settle() == "final"
    assert shown.view.result.settings["cases"].sigma == 0.7


@pytest.mark.parametrize("kind", POWER_KINDS.values())
def test_each_picture_of_a_power_study_draws(kind):
    plot = small_study().run().plot(kind=kind)
    assert len(hv.render(plot).renderers) == len(plot)


def test_every_pattern_in_the_menu_keeps_the_number_and_runs(screen):
    study = small_study()
    shown = screen(study)
    for option in [*shown.slider("Where the cases").options[::-1], "Disc, around a center"]:
        shown.slider("Where the cases").value = option
        assert (shown.settle(), study.cases.total) == ("final", 30)
    assert (study.cases.centers.tolist(), study.cases.radius) == ([[3, 3]], 1)


def test_every_sampler_is_in_the_menu_and_survives_an_address_and_cases_follow_their_controls(screen):
    opening = sd.datasets.syracuse().copy(n_simulations=4, compare_analyses=False, test="asymptotic", resolution=32)
    study = opening.copy()
    shown, kinds = screen(study), {"Sampler"}
    for group in ("controls", "cases"):
        for option in shown.slider(f"Where the {group}").options[::-1]:
            shown.slider(f"Where the {group}").value = option
            assert shown.settle() == "final"
            kinds.add(type(getattr(study, group)).__name__)
            assert group == "cases" or type(study.cases.base) is type(study.controls)
            texts = texts_of(study, ["window", "cases", "controls"], shown.view.inputs)
            settings, refused = settings_in(opening, texts, inputs_of(opening))
            assert not refused
            assert last(opening.copy(**settings).steps()).grid.equals(shown.view.result.grid)
    assert kinds == set(sd.sampling.__all__)


def test_each_center_and_each_part_has_its_sliders(screen):
    study = small_study()
    study.cases = sd.sampling.Uniform(9) + sd.sampling.Normal([(3, 3), (7, 3)], sigma=(0.5, 0.6), n=20)
    shown = screen(study)
    shown.slider("Sigma of cases, part 2, center 2").value = 0.3
    shown.settle()
    assert shown.view.result.settings["cases"].parts[1].sigma == (0.5, 0.3)


def test_a_failure_is_a_message_and_the_page_goes_on(screen):
    scan = sd.Scan(slow.line_of_areas([1, 20, 1, 1, 2]))
    shown = screen(scan)
    scan.fractpop = 0.01
    assert shown.settle() == "failed"
    assert "Raise “Maximum cluster size" in shown.text()
    assert "earlier settings" in shown.text()
    scan.suppress = 5
    shown.loop.run_until_complete(asyncio.sleep(0.05))
    assert shown.source("areas")["hover_1"][0] == "suppressed"
    scan.fractpop = 0.4
    assert shown.settle() == "final"
    assert "Raise “Maximum cluster size" not in shown.text()


def test_a_closed_dashboard_is_freed_though_its_model_lives():
    study = small_study()
    view = view_type(type(study))(study)
    view._runner.publish_first(patience=120)
    view.close()
    view = weakref.ref(view)
    deadline = time.monotonic() + 30
    while view() is not None and time.monotonic() < deadline:  # its last step may still be running
        gc.collect()
    assert view() is None


def test_the_models_result_waits_for_the_newest_settings(screen, new_york):
    scan = sd.Scan(new_york, fractpop=0.15, seed=None)
    shown = screen(scan)
    scan.param.update(fractpop=0.05, n_simulations=9999)
    result = scan.result
    assert (result.final, result.settings["fractpop"]) == (True, 0.05)
    shown.settle()
    assert result.seed == shown.view.result.seed
    scan.alpha = 0.2
    assert (scan.result.alpha, scan.result.seed) == (0.2, result.seed)
    for settings, message in (
        ({"n_simulations": 10**9}, "not been run"),
        ({"n_simulations": 9, "fractpop": 1e-9}, "Raise"),
    ):
        scan.param.update(settings)
        with pytest.raises(sd.DataError, match=message):
            _ = scan.result


def test_a_slider_stores_a_round_number_and_leaves_pythons_alone(screen, new_york):
    scan = sd.Scan(new_york, fractpop=1 / 7, n_simulations=19)
    shown = screen(scan)
    shown.slider("Significance level").value = 0.09999999999999999
    scan.fractpop = 1 / 9
    assert (scan.alpha, scan.fractpop, shown.slider("Maximum cluster size").value) == (0.1, 1 / 9, 1 / 9)
    shown.settle()


def test_the_simulations_are_not_called_done_while_they_run():
    study = sd.datasets.fort_dodge().copy(resolution=32, n_simulations=100)
    dashboard = PowerView(study)
    dashboard.wait()
    dashboard.state = "running"
    texts = [text_of(dashboard, result) for result in study.stream() if not result.final]
    dashboard.close()
    assert texts[0].startswith("Preliminary: 25 of 100")
    assert texts[-1].startswith("The 100 simulations are done. Working on")
