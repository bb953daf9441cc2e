"""What every model promises. A new model fails here until it has an example, a page, a command and a report."""

import base64
import copy
import dataclasses
import html
import pickle
import re
from functools import cache

import geopandas as gpd
import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.image import imread

import spatialdash as sd
from spatialdash.methods import METHODS
from spatialdash.models.base import Model
from spatialdash.models.results import description_of, report_of

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")
counties, people = cache(sd.datasets.north_carolina), cache(sd.datasets.synthetic_points)
line_list = cache(sd.datasets.synthetic_line_list)
cancers = cache(lambda: sd.datasets.synthetic_cancer_registry().select(site=["Bladder", "Lung"], period=2020))


def study(**settings):
    return sd.datasets.fort_dodge().copy(n_simulations=130, redraw_cases=True, resolution=48, **settings)


EXAMPLES = {
    "scan": lambda: sd.Scan(counties(), fractpop=0.15, n_simulations=300),
    "scan of people": lambda: sd.Scan(people(), fractpop=0.05, n_simulations=130),
    "scan with remedies": lambda: sd.Scan(
        sd.datasets.synthetic_outbreak(), trend="stratified", iterative=True, fractpop=0.1, n_simulations=70
    ),
    "surveillance": lambda: sd.Surveillance(line_list(), start="2024-06-19", as_of="2024-06-20", n_simulations=130),
    "scan power": lambda: sd.ScanPower(counties(), fractpop=0.1, n_simulations=70),
    "tango": lambda: sd.Tango(counties(), kappa=30_000, n_simulations=300),
    "hot spots": lambda: sd.HotSpots(counties(), scan_fractpop=0.15, n_simulations=300),
    "screen": lambda: sd.Screen(cancers(), by="site", test="hot_spots", n_simulations=130),
    "disease map in time": lambda: sd.DiseaseMap(sd.datasets.synthetic_outbreak(), over_time=True),
    "stone": lambda: sd.Stone(counties(), source="37007", n_simulations=300),
    "inquiry": lambda: sd.Inquiry(counties(), source="Roanoke Rapids", radius=45_000, n_simulations=300),
    "inquiry in time": lambda: sd.Inquiry(
        sd.datasets.synthetic_outbreak(), study_area="Catawba", named_beforehand=True
    ),
    "besag newell": lambda: sd.BesagNewell(counties(), n_simulations=300),
    "disease map": lambda: sd.DiseaseMap(counties(), covariates=["nonwhite_share"]),
    "bayes": lambda: sd.BayesCluster(counties(), narrow=(50, 50), n_iterations=2000),
    "glm": lambda: sd.GLMDetection(counties(), fractpop=0.15, n_simulations=300),
    "glm in time": lambda: sd.GLMDetection(
        sd.datasets.synthetic_outbreak(), family="negative_binomial", centers=["37035"], start=2019, n_simulations=40
    ),
    "risk": lambda: sd.RiskSurface(people(), n_simulations=60, resolution=32, adaptive=True),
    "risk by bandwidths": lambda: sd.RiskSurface(people(), n_simulations=30, resolution=32, bandwidths="auto"),
    "power": study,
    "calibrated power": lambda: study(
        correction="max", n_null_simulations=99, cases=study().cases + sd.sampling.Poisson(3)
    ),
}
MODELS = {kind for kind in map(sd.__getattr__, sd._HOMES) if isinstance(kind, type) and issubclass(kind, Model)}


@cache
def result_of(example):
    return EXAMPLES[example]().run()


@pytest.fixture(params=EXAMPLES)
def example(request):
    return request.param


@pytest.fixture
def model(example):
    return EXAMPLES[example]()


@pytest.fixture
def result(example):
    return result_of(example)


def contents(result):
    return [getattr(result, name) for name in [*report_of(result).table_names(), "null"] if hasattr(result, name)]


def numbers(result):
    def plain(table):
        if isinstance(table, xr.Dataset):
            return table.to_dataarray().to_numpy().tobytes()
        return pd.DataFrame(table).drop(columns="geometry", errors="ignore").to_csv()

    return result.summary, *map(plain, contents(result))


def test_every_model_has_an_example_and_a_command():
    assert {type(make()) for make in EXAMPLES.values()} == MODELS == {method.model for method in METHODS.values()}


def test_settings_go_round(model, result):
    data = getattr(model, model.data_name)
    assert repr(model.copy()) == repr(model)
    assert set(result.settings) == set(model.param) - {"name", model.data_name}
    again = type(model)(data, **result.settings).run()
    assert (repr(again.settings), numbers(again)) == (repr(result.settings), numbers(result))
    assert result.version == sd.__version__


def test_a_fresh_seed_is_recorded(model):
    model.seed = None
    result = model.run()
    assert model.seed is None
    assert numbers(model.copy(seed=result.seed).run()) == numbers(result)


def test_one_seed_gives_one_result_on_any_number_of_workers(model, result):
    for workers in (1, 3):
        assert numbers(model.copy(workers=workers).run()) == numbers(result)
    assert (numbers(model.copy(seed=1).run()) != numbers(result)) == bool(result.n_planned)


def test_models_and_results_pickle_and_copy(model, result):
    model.param.watch(lambda event: None, "seed")
    for twin in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert numbers(twin.run()) == numbers(result)
    assert numbers(pickle.loads(pickle.dumps(result))) == numbers(result)


def test_a_stream_sharpens_and_ignores_later_changes(model, result):
    stream = model.stream()
    model.param.update(seed=9, **{name: 0.5 for name in ("alpha", "fractpop") if name in model.param})
    getattr(model, "covariates", []).clear()
    if isinstance(model, sd.PowerStudy):
        model.cases.parts[0].n = 50
    *rough, last = stream
    assert bool(rough) == bool(result.n_planned)
    assert not any(step.final for step in rough)
    assert last.final
    assert numbers(last) == numbers(result)


def test_a_result_cannot_be_changed(model):
    result = model.run()
    before, settings = numbers(result), repr(result.settings)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.n_completed = 0
    result.settings["seed"] = 9
    for table in contents(result):
        if isinstance(table, xr.Dataset):
            for layer in table.values():
                layer.values[:] = 0
        elif isinstance(table, np.ndarray | pd.Series):
            table[:] = 0
        else:
            for ids in table.get("areas", []):
                ids.clear()
            table.loc[:, table.select_dtypes("float").columns] = 0.0
    assert (numbers(result), repr(result.settings)) == (before, settings)


def test_a_misspelled_or_impossible_setting_is_refused(model):
    with pytest.raises(AttributeError, match=r"no setting 'sede'.*seed"):
        model.sede = 1
    name = next(name for name in ("alpha", "p_no_cluster", "confidence", "signal") if name in model.param)
    for probability in (0, 1, float("nan")):
        with pytest.raises(ValueError, match=name):
            setattr(model, name, probability)


def test_a_model_displays_as_a_dashboard_of_its_result(screen, model, result):
    assert model.result is None
    shown = screen(model)
    assert {"Slider", "ScaleBar"} <= {type(part).__name__ for part in shown.root.references()}
    assert html.escape(result.finding) in shown.text()
    assert numbers(model.result) == numbers(shown.view.result) == numbers(result)
    assert pickle.loads(pickle.dumps(model)).result is model.copy().result is None
    shown.view.close()
    assert model.result is None


def test_a_result_displays_as_a_summary_and_a_map(result):
    assert repr(result) == f"<{type(result).__name__}: {result.summary}>"
    page = result._repr_html_()
    assert all(html.escape(text) in page for text in (result.summary.split(" Caution: ")[0], *result.warnings))
    assert len(re.sub("<[^>]+>", "", page)) - len("".join(result.warnings)) < 1200
    for name in re.findall(r" \.(\w+)", page.rsplit("It has", 1)[1]):
        assert hasattr(result, name)
    assert isinstance(result.plot(), hv.Overlay)
    assert hv.render(result.plot()).references()


def test_a_result_exports(tmp_path, result):
    for name in report_of(result).table_names():
        saved = pd.read_csv(result.save(tmp_path / "table.csv", table=name, case_locations=True))
        table = getattr(result, name)
        if isinstance(table, xr.Dataset):
            table = table.to_dataframe().dropna(how="all")
        figures = pd.DataFrame(table).select_dtypes("float")
        np.testing.assert_allclose(saved[figures.columns].astype(float), figures, rtol=1e-9)
    paths = {suffix: result.save(tmp_path / f"map{suffix}") for suffix in report_of(result).formats()}
    assert imread(paths[".png"]).std() > 0.05
    assert len(gpd.read_file(paths[".gpkg"], layer=0)) == len(gpd.read_file(paths[".geojson"])) > 0


def assert_reports(result, folder):
    for shown in (result, result.with_suppression(5)):
        page = shown.report(folder / "report.html").read_text(encoding="utf-8")
        for part in (html.escape(shown.summary), "does not show", "References: "):
            assert part in page
        assert ("<th>Random seed</th><td>0</td>" in page) == bool(shown.n_planned)  # it bears on nothing else
        assert all(note.code != "other" for note in shown.warnings)
        assert html.escape(description_of(shown)) in page.partition('class="finding"')[0]
        assert shown.methods.startswith(description_of(shown))
        assert base64.b64decode(re.search('base64,([^"]+)', page)[1]).startswith(b"\x89PNG")
        assert not re.search(r"<script|https?:|\bnan\b|\x00", re.sub('base64,[^"]+', "", page))


def test_a_result_has_a_report(tmp_path, result):
    assert_reports(result, tmp_path)
