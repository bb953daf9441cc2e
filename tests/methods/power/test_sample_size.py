import numpy as np
import pytest
import shapely
from scipy.stats import binomtest

import spatialdash as sd
from spatialdash.sampling import Fixed, Normal, Sum, Uniform
from spatialdash.stats.montecarlo import share_interval

SOURCE = (3, 3)


def study(**settings):
    usual = {"cases": Uniform(30) + Normal([SOURCE], sigma=0.8, n=10), "controls": Uniform(120), "resolution": 32}
    return sd.PowerStudy(shapely.box(0, 0, 10, 6), **usual | settings)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (study(), {"at": SOURCE}),
        (study(test="calibrated", n_null_simulations=999), {"at": SOURCE, "n_controls": 300, "power": 0.9}),
        (study(n_null_simulations=999), {"ratio": 2}),
    ],
    ids=["at a place", "calibrated with fixed controls", "whole map"],
)
def test_a_fresh_simulation_has_the_asked_power_and_a_smaller_one_does_not(model, options):
    options = options | {"n_simulations": 1000}
    found, goal = model.sample_size(**options), options.get("power", 0.8)
    assert found.n_controls == options.get("n_controls", options.get("ratio", 3) * found.n_cases)
    assert found.interval[0] < found.power < found.interval[1]
    assert f"With {found.n_cases} cases and {found.n_controls} controls" in found.summary in found.methods

    fresh = found.study.copy(seed=12345, n_simulations=2000).run()
    power = fresh.power_at(SOURCE) if "at" in options else fresh.map_power
    assert power == pytest.approx(goal, abs=found.interval[1] - found.interval[0])
    smaller = model.power_curve([int(0.8 * found.n_cases)], **{k: v for k, v in options.items() if k != "power"})
    assert smaller["power_high"][0] < goal


def test_the_papers_design_needs_eleven_cases_at_the_feedlot():
    model = sd.datasets.fort_dodge()
    found = model.sample_size(0.8, at=model.cases.centers[0], n_simulations=1000)
    assert (found.n_cases, found.n_controls) == (11, 588)
    assert found.study.redraw_cases
    assert (model.redraw_cases, model.cases.n) == (False, 8)


def test_no_size_is_enough_where_there_is_no_cluster():
    found = study(cases=Uniform(40), n_null_simulations=399).sample_size(max_cases=100, n_simulations=300)
    assert found.settings["correction"] == "max"
    assert (found.n_cases, found.power, found.final) == (None, None, True)
    assert found.summary.startswith("No size tried, up to 100 cases")
    assert found.curve["power"].max() < 0.15


def test_the_curve_is_what_running_each_size_gives():
    curve = study().power_curve(np.array([20, 40, 80]), at=SOURCE, n_simulations=200)
    assert list(curve["n_controls"]) == [60, 120, 240]
    assert curve["power"].is_monotonic_increasing
    at_random = Sum(study().cases.parts, n=40)
    assert curve["power"][1] == study(cases=at_random, redraw_cases=True, n_simulations=200).run().power_at(SOURCE)


def test_workers_do_not_change_the_search():
    alone, together = (study(workers=n).sample_size(at=SOURCE, n_simulations=300).curve for n in (1, 2))
    assert alone.equals(together)


@pytest.mark.parametrize("hits", [0, 1, 37, 50])
def test_the_interval_is_wilsons(hits):
    assert share_interval(hits, 50) == pytest.approx(binomtest(hits, 50).proportion_ci(method="wilson"))


@pytest.mark.parametrize(
    ("settings", "options", "message"),
    [
        ({}, {"power": 80}, "between 0 and 1"),
        ({}, {"at": (99, 99)}, "outside the window"),
        ({}, {"ratio": 2, "n_controls": 9}, "not both"),
        ({}, {"max_cases": 0}, "max_cases"),
        ({"cases": Fixed([SOURCE])}, {}, "cannot be varied"),
    ],
)
def test_a_question_with_no_answer_is_explained(settings, options, message):
    with pytest.raises(ValueError, match=message):
        study(**settings).sample_size(**options)
