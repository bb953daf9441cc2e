"""Several bandwidths, tested as one search."""

import numpy as np
import pandas as pd
import pytest
import shapely
import slow

import spatialdash as sd

WINDOW = shapely.box(0, 0, 20, 20)


def study(seed, n_clustered=0):
    rng = np.random.default_rng(seed)
    homes = np.concatenate([rng.normal(12, 0.25, (n_clustered, 2)), rng.normal(10, 3.5, (600, 2)).clip(1, 19)])
    return sd.read_points(
        pd.DataFrame(homes, columns=["x", "y"]).assign(case=np.arange(len(homes)) < 50), window=WINDOW
    )


def surface(points, **settings):
    return slow.quietly(sd.RiskSurface(points, **{"resolution": 48, "n_simulations": 39} | settings))


def test_the_search_takes_the_largest_score_of_any_bandwidth_in_the_data_and_in_each_replicate():
    points, widths = study(0, 8), [0.5, 1, 3]
    result, singles = surface(points, bandwidths=widths), [surface(points, bandwidth=width) for width in widths]
    np.testing.assert_allclose(result.null["max_score"], np.max([own.null["max_score"] for own in singles], axis=0))
    np.testing.assert_allclose(result.null["min_score"], np.min([own.null["min_score"] for own in singles], axis=0))
    scores = [slow.surface(WINDOW, 48, points.cases, points.controls, width)[2].max() for width in widths]
    assert result.global_tests.loc["max_score", "statistic"] == pytest.approx(max(scores))
    assert result.bandwidth == widths[np.argmax(scores)]
    assert result.grid["p_max"].min() == result.p_value
    assert "(0.5, 1 and 3 map units)" in result.methods


def test_auto_holds_its_level_in_both_tails_and_finds_a_tight_cluster():
    results = [surface(study(seed), bandwidths="auto", seed=seed) for seed in range(150)]
    assert (np.mean([np.array(result.significant_area()) > 0 for result in results], axis=0) <= 0.09).all()
    usual, searched = (
        np.mean([surface(study(seed, 9), bandwidths=widths).p_value <= 0.05 for seed in range(30)])
        for widths in (None, "auto")
    )
    assert searched >= max(0.85, usual + 0.2)


def test_a_contour_that_the_whole_map_does_not_support_is_warned_of():
    with pytest.warns(sd.DataWarning, match="of low risk could be due to chance"):
        sd.RiskSurface(study(1), n_simulations=39).run()


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"bandwidths": [1, -2]}, "distances above 0"),
        ({"bandwidths": "all"}, "'auto'"),
        ({"bandwidths": [1, 2], "bandwidth": 1}, "cannot both"),
        ({"bandwidths": "auto", "correction": "fdr"}, "its own correction"),
        ({"bandwidths": "auto", "n_simulations": 0}, "need replicates"),
    ],
)
def test_what_cannot_go_with_it_is_refused(wrong, message):
    with pytest.raises(ValueError, match=message):
        surface(study(0), **wrong)
