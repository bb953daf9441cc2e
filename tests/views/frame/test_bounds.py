"""No visitor can take the server down, and a script keeps its freedom."""

import asyncio
import io
import json
import threading
import zipfile
from functools import partial
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import param
import pytest

import spatialdash as sd
from spatialdash import sampling
from spatialdash.data import limits as bounds
from spatialdash.data.limits import Allowance, Busy, claim, within
from spatialdash.methods import METHODS
from spatialdash.models.base import last
from spatialdash.outputs import saving
from spatialdash.runtime.pool import Visit, on_behalf_of
from spatialdash.settings import Bandwidths, ColumnNames, PerCenter, Shares, form_of
from spatialdash.views.controls.drop_zone import Uploads
from spatialdash.views.frame import address, runner
from spatialdash.views.lessons import LESSONS
from spatialdash.views.parts import downloads

# Before you add a setting here, make sure of what the comment says of it.
WITHOUT_CEILING = {
    # These are compared with, or multiply, other numbers, and so cost nothing.
    *("suppress", "min_cases", "min_risk", "min_areas", "min_duration", "aggregate", "threshold", "signal"),
    *("kappa", "sigma", "geocoding_error", "reported_radius", "n_diseases"),
    # The size of the data bounds these, or the code that allocates for them calls `claim` or refuses them.
    *("radius", "max_areas", "max_duration", "k", "cluster_size", "step", "bandwidth", "relative_risk", "n_tested"),
}


@pytest.fixture
def server(monkeypatch):
    """The memory of a server that holds nothing yet."""
    used = SimpleNamespace(mb=0)
    monkeypatch.setattr(bounds, "_used_mb", lambda: used.mb)
    monkeypatch.setattr(sd.limits, "server_mb", 4000)
    for module in (runner, downloads):
        monkeypatch.setattr(module, "is_served", lambda: True)
    yield used
    for allowance in list(bounds._holders):
        allowance.release()


def as_visitor(results):
    steps = runner.Runner(lambda run: None, lambda callback: None)
    steps.start(results)
    return steps.wait()


def opened(model, monkeypatch, **texts):
    monkeypatch.setattr(address, "asked_for", lambda: texts)
    page = address.Address(model, {}, False, {}, {})
    page.apply()
    return " ".join(page.warnings)


def scattered(n, n_days=1):
    rng = np.random.default_rng(0)
    areas = pd.DataFrame({"id": range(n), "x": rng.uniform(0, 1e5, n), "y": rng.uniform(0, 1e5, n), "population": 900})
    rows = areas.merge(pd.DataFrame({"date": pd.date_range("1990-01-01", periods=n_days)}), how="cross")
    rows = rows.assign(cases=rng.poisson(3, len(rows)), street=[f"street {k // 2}" for k in rows["id"]])
    return sd.read_areas(rows, time="date") if n_days > 1 else sd.read_areas(rows.drop(columns="date"))


def test_every_number_and_list_that_a_visitor_can_set_has_a_bound():
    owners = [method.model for method in METHODS.values()] + [lesson.experiment_type for lesson in LESSONS]
    owners += [getattr(sampling, name) for name in sampling.__all__]
    unbounded = set()
    for name, setting in (pair for owner in owners for pair in owner.param.objects(False).items()):
        is_number = isinstance(setting, param.Number | PerCenter)
        if is_number and (getattr(setting, "bounds", None) or (None, None))[1] is None:
            unbounded |= set() if form_of(setting).ceiling else {name}
        if isinstance(setting, Shares | Bandwidths | ColumnNames | param.List):
            unbounded |= set() if form_of(setting).most_values else {name}
    assert unbounded == WITHOUT_CEILING


@pytest.mark.parametrize("seed", range(3))
def test_no_extreme_number_of_an_address_reaches_a_model(seed, new_york, monkeypatch):
    rng = np.random.default_rng(seed)
    for kind in (sd.Scan, sd.GLMDetection, sd.BayesCluster, sd.Tango, sd.ScanPower):
        model = kind(new_york)
        for name in (name for name in model.param if isinstance(model.param[name], param.Number)):
            before, text = getattr(model, name), str(rng.choice(["NaN", "-Infinity", "1e308", "1e-300", "9" * 400]))
            assert f"cannot use the {name} in its address" in opened(model, monkeypatch, **{name: text})
            assert getattr(model, name) == before


def polygon(corners):
    return {"shapes": [f"POLYGON (({','.join(f'{x} {y}' for x, y in [*corners, corners[0]])}))"], "crs": None}


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("n_simulations", 10**7 + 1, "it is beyond 10,000,000"),
        ("cases", {"kind": "Uniform", "n": 10**9}, "its n is beyond 10,000,000"),
        ("cases", {"kind": "Sum", "samplers": [{"kind": "Uniform", "n": 1}] * 50}, "more than 20 samplers"),
        ("cases", {"kind": "Normal", "centers": [[0, 0]] * 2000, "sigma": 1, "n": 5}, "more than 1,000 centers"),
        ("window", polygon(np.random.default_rng(0).random((900, 2)).tolist()), "borders that cross"),
        ("crs", "9" * 10**6, "more than 1,000,000 characters"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_address_that_asks_too_much_says_so_and_keeps_its_other_settings(name, value, cause, monkeypatch):
    study = sd.datasets.fort_dodge()
    before = getattr(study, name)
    assert cause in opened(study, monkeypatch, seed="7", **{name: json.dumps(value)})
    assert (getattr(study, name) is before, study.seed) == (True, 7)


def test_a_long_run_of_bounded_memory_is_still_allowed(server, monkeypatch):
    study = sd.datasets.fort_dodge()
    assert opened(study, monkeypatch, n_simulations="10000000", seed=str(2**100)) == ""
    with within(Allowance()):
        steps = study.steps()
        assert next(filter(None, steps)).n_planned == 10**7
        steps.close()


@pytest.mark.parametrize(
    ("make", "way_out"),
    [
        (
            lambda: sd.RiskSurface(sd.datasets.synthetic_points(), resolution=2048, bandwidths="auto"),
            "fewer bandwidths",
        ),
        (lambda: sd.datasets.fort_dodge().copy(test="calibrated", n_null_simulations=10**6, n_simulations=9), "alpha"),
        (lambda: sd.Scan(scattered(3, 12_000), analysis="space_time"), "Lower max_duration"),
        (lambda: sd.BayesCluster(scattered(12_000), fractpop=1), "Lower fractpop"),
        (lambda: sd.BesagNewell(scattered(12_000), k=30_000), "Lower k"),
        (lambda: sd.DiseaseMap(scattered(12_000), covariates=["street"]), "fewer categories"),
    ],
    ids=["grid", "calibration", "periods", "zones", "circles", "categories"],
)
def test_a_run_that_would_fill_the_memory_is_refused_with_a_way_out(make, way_out, server):
    run = as_visitor(make().steps())
    assert run.state == "failed"
    assert "more than the 2,000 MB" in str(run.error)
    assert way_out in str(run.error)


def test_a_step_that_could_not_be_stopped_is_refused(server):
    study = sd.datasets.fort_dodge().copy(adaptive=True, resolution=1024, controls=sampling.Uniform(1_000_000))
    assert "could not be stopped" in str(as_visitor(study.steps()).error)


def test_a_script_has_no_such_bounds(server, new_york):
    sd.limits.server_mb = 1
    assert last(sd.Scan(new_york, n_simulations=9).steps()).final


def test_a_page_takes_fewer_cores_before_it_refuses_and_finds_the_same(server, monkeypatch):
    monkeypatch.setattr("spatialdash.runtime.pool.CORES", 1000)
    model = sd.RiskSurface(sd.datasets.synthetic_points(), n_simulations=9)
    result = as_visitor(model.steps()).result
    assert result.settings["workers"] < 1000
    assert model.workers is None
    assert result.grid.equals(last(model.steps()).grid)


def test_large_work_takes_turns_and_small_work_never_waits(server):
    first, second, third = Allowance(), Allowance(), Allowance()
    first.claim(1900, "A run", "")
    second.claim(1900, "A run", "")
    waiting = threading.Thread(target=third.claim, args=(1900, "A run", ""))
    waiting.start()
    Allowance().claim(99, "A run", "")
    waiting.join(0.3)
    assert third.mb == 0
    first.release()
    waiting.join()
    assert third.mb == 1900


def test_waiting_can_be_stopped_and_ends_in_a_refusal(server, monkeypatch):
    server.mb = 3000
    with on_behalf_of(Visit(stopped=True)), within(Allowance()):
        claim(1.5e9, "A run", "")
        pytest.fail("It went on.")
    monkeypatch.setattr(bounds, "_PATIENCE", 0)
    run = as_visitor(runner.once(partial(claim, 1.5e9, "A run", "")))
    assert (run.state, type(run.error)) == ("stopped", Busy)


def test_a_full_server_starts_nothing(server):
    server.mb, begun = 3950, []
    assert "memory is full" in str(as_visitor(runner.once(lambda: begun.append(1))).error)
    assert not begun


def test_an_upload_must_fit_in_a_pages_share(server, tmp_path):
    (path := tmp_path / "wide.csv").write_text(("1," * 99 + "1\n") * 40_000)
    sd.limits.server_mb = 300
    assert "wide.csv would need more than the 150 MB" in str(
        as_visitor(runner.once(partial(sd.read_areas, path))).error
    )


def test_a_zip_of_countless_files_is_not_taken():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for k in range(20_001):
            archive.writestr(str(k), "")
    uploads = Uploads(lambda taken, refused: None)
    with pytest.raises(sd.DataError, match="over 20,000 files"):
        uploads._store("many.zip", content.tell(), 0, content.getvalue())
    uploads.close()


@pytest.fixture(scope="module")
def surface():
    return last(sd.RiskSurface(sd.datasets.synthetic_points(), resolution=128, n_simulations=3).steps())


def test_a_download_that_is_too_large_is_refused_and_names_one_that_fits(server, surface):
    sd.limits.server_mb, notice = 40, SimpleNamespace(object="")

    def download(suffix):
        return asyncio.run(downloads.prepared(partial(downloads.contents, surface, [], suffix, False), notice))

    with pytest.raises(asyncio.CancelledError):
        download(".geojson")
    assert "a page can send 2 MB. Choose GeoTIFF" in notice.object
    assert download(".tif").read(2) == b"II"


@pytest.mark.parametrize("suffix", [".csv", ".geojson", ".gpkg"])
def test_a_grid_that_is_saved_in_parts_is_whole(suffix, surface, tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "_GEOPACKAGE_ROWS", 5000)
    with sd.data.errors.silently():
        path = surface.save(tmp_path / f"grid{suffix}")
    saved = pd.read_csv(path) if suffix == ".csv" else pd.DataFrame(gpd.read_file(path)).drop(columns="geometry")
    cells = surface.grid.to_dataframe().reset_index().dropna(subset="log_rr").reset_index(drop=True)
    assert len(cells) > 10_000
    pd.testing.assert_frame_equal(saved, cells, check_dtype=False)


def test_the_records_of_a_long_run_are_joined_in_order(monkeypatch):
    study = sd.datasets.fort_dodge().copy(resolution=16, n_simulations=260, redraw_cases=True)
    apart = last(study.steps())
    monkeypatch.setattr("spatialdash.methods.power.model._BATCHES_JOINED", 3)
    joined = last(study.steps())
    assert len(joined._tally.records) < len(apart._tally.records)
    assert joined.simulations.equals(apart.simulations)
