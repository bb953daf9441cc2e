"""What every model promises."""

import copy
import dataclasses
import pickle

import pandas as pd
import pytest

import spatialdash as sd


@pytest.fixture(
    params=["scan", "glm", "power", "calibrated power", "risk", "in time", "binomial", "besag newell", "bayes"]
)
def model(request, new_york):
    if request.param == "scan":
        return sd.Scan(new_york, fractpop=0.15, n_simulations=300)
    if request.param == "binomial":
        return sd.Scan(sd.datasets.synthetic_points(), fractpop=0.05, n_simulations=300)
    if request.param == "besag newell":
        return sd.BesagNewell(new_york, n_simulations=300)
    if request.param == "bayes":
        return sd.BayesCluster(sd.datasets.north_carolina(), max_clusters=12, narrow=(50, 50), n_iterations=8000)
    if request.param == "in time":
        outbreak = sd.datasets.synthetic_outbreak()
        return sd.GLMDetection(
            outbreak, family="negative_binomial", centers=["37035"], start=2016, end=2017, n_simulations=40
        )
    if request.param == "glm":
        return sd.GLMDetection(new_york, fractpop=0.15, n_simulations=300, covariates=["PEXPOSURE"])
    if request.param == "risk":
        return sd.RiskSurface(sd.datasets.synthetic_points(), n_simulations=60, resolution=48, adaptive=True)
    study = sd.datasets.fort_dodge()
    if request.param == "calibrated power":
        study.param.update(
            correction="max", n_null_simulations=99, resolution=48, cases=study.cases + sd.sampling.Poisson(3)
        )
    study.param.update(n_simulations=130, redraw_cases=True)
    return study


def numbers(result):
    if isinstance(result, sd.PowerResult):
        return result.grid.to_array().to_numpy().tobytes(), result.simulations.to_csv()
    if isinstance(result, sd.RiskResult):
        return result.grid.to_array().to_numpy().tobytes(), result.null.to_csv()
    if isinstance(result, sd.BayesResult):
        return result.areas[["high", "prior_high"]].to_csv(), result.n_clusters.to_csv()
    return result.null.tobytes(), result.clusters.to_csv()


def test_one_seed_gives_one_result_on_any_number_of_workers(model):
    model.workers = 1
    alone = numbers(model.run())
    model.workers = 2
    assert numbers(model.run()) == alone
    model.seed = 1
    assert numbers(model.run()) != alone


def test_a_result_records_how_to_repeat_it(model):
    model.seed = None
    result = model.run()
    assert model.seed is None
    assert result.version == sd.__version__
    data = getattr(model, model._data_name)
    assert numbers(type(model)(data, **result.settings).run()) == numbers(result)


def test_models_and_results_pickle_and_copy(model):
    model.param.watch(lambda event: None, "seed")
    result = model.run()
    for twin in (
        pickle.loads(pickle.dumps(model)).run(),
        copy.deepcopy(model).run(),
        pickle.loads(pickle.dumps(result)),
    ):
        assert numbers(twin) == numbers(result)


def test_a_stream_sharpens_and_ignores_later_changes(model):
    expected, stream = model.run(), model.stream()
    model.param.update(seed=9, **{name: 0.5 for name in ("alpha", "fractpop") if name in model.param})
    model.cases.parts[0].param.update(n=50) if isinstance(model, sd.PowerStudy) else getattr(
        model, "covariates", []
    ).clear()
    *rough, last = stream
    assert rough
    assert not any(result.final for result in rough)
    assert last.final
    assert numbers(last) == numbers(expected)


def test_a_result_cannot_be_changed(model):
    result = model.run()
    before = numbers(result)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.n_completed = 0
    result.settings["alpha"] = 0.9
    if hasattr(result, "grid"):
        for layer in result.grid.values():
            layer.values[:] = 0
    elif isinstance(result, sd.BayesResult):
        counts = result.n_clusters
        counts[:] = 0
    else:
        result.null[:] = 0
        result.clusters["areas"][0].clear()
    assert numbers(result) == before


def test_a_misspelled_or_impossible_setting_is_refused(model):
    with pytest.raises(AttributeError, match=r"no setting 'sede'.*seed"):
        model.sede = 1
    name = "alpha" if "alpha" in model.param else "p_no_cluster"
    for probability in (0, 1, float("nan")):
        with pytest.raises(ValueError, match=name):
            setattr(model, name, probability)


@pytest.mark.parametrize("kind", [sd.Scan, sd.GLMDetection])
def test_alpha_marks_rows_and_drops_none(new_york, kind):
    result = kind(new_york, fractpop=0.15).run()
    lenient = result.with_alpha(0.3).clusters
    pd.testing.assert_frame_equal(lenient, kind(new_york, fractpop=0.15, alpha=0.3).run().clusters)
    assert (len(lenient), lenient["significant"].sum()) == (len(result.clusters), 3)


@pytest.mark.parametrize("kind", [sd.Scan, sd.GLMDetection])
def test_no_simulations_means_no_test(new_york, kind):
    result = kind(new_york, n_simulations=0).run()
    assert result.clusters["p_value"].isna().all()
    assert not result.clusters["significant"].any()
    assert result.summary.startswith("Not tested")


def test_the_finding_says_where_how_many_and_how_sure(new_york):
    result = sd.Scan(new_york, fractpop=0.15).run()
    for part in (
        "29 areas around Vestal town",
        "101 cases against 61.1 expected",
        f"p = {result.clusters['p_value'][0]}",
    ):
        assert part in result.summary
    assert result.with_alpha(0.0001).summary.startswith("No cluster at this alpha (0.0001)")


def test_a_p_value_is_never_rounded_across_alpha():
    from spatialdash.models.wording import p_text

    assert [p_text(p, 0.05) for p in (0.0503, 0.05, 0.0871, 1e-5, 1)] == [
        "0.0503",
        "0.05",
        "0.087",
        "0.00001",
        "1",
    ]


def test_a_frame_is_sent_to_read_areas(new_york):
    with pytest.raises(TypeError, match="read_areas"):
        sd.Scan(new_york.table)
