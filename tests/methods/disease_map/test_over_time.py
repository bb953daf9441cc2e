import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import spatialdash as sd

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")


def series(cases, expected=20.0):
    areas, years = np.indices(np.shape(cases)).reshape(2, -1)
    table = pd.DataFrame({"id": areas, "x": areas, "y": areas % 3, "year": 2010 + years, "cases": np.ravel(cases)})
    expected = np.broadcast_to(expected, np.shape(cases)).ravel()
    return sd.read_areas(table.assign(expected=expected), time="year", expected="expected")


@pytest.mark.parametrize(("name", "counts", "shapes"), [("made_up", "trends_made_up", "pennlc"), ("new_mexico",) * 3])
def test_it_matches_a_long_run_of_a_sampler(shared, name, counts, shapes):
    table = pd.read_csv(shared / "data" / f"{counts}.csv", dtype={"id": str})[["id", "year", "cases", "expected"]]
    data = sd.read_areas(table, geometry=shared / "data" / f"{shapes}.gpkg", time="year", expected="expected")
    result = sd.DiseaseMap(data, over_time=True).run()
    areas, cells = (
        pd.read_csv(shared / "reference" / f"trends_{name}_{part}.csv", dtype={"id": str})
        for part in ("areas", "cells")
    )
    ours = result.trends.set_index("id").loc[areas["id"]]
    np.testing.assert_allclose(ours[["delta", "faster"]], areas[["delta", "faster"]], atol=0.03)
    ours, risks = cells[["id", "period"]].merge(result.cells), ["rr_mean", "rr_low", "rr_high"]
    np.testing.assert_allclose(np.log(ours[risks]), np.log(cells[risks]), atol=0.05)


def test_the_trends_are_those_of_a_slow_sum_over_a_grid():
    rng, times = np.random.default_rng(0), np.linspace(-0.5, 0.5, 5)
    slopes = rng.normal(0, 0.5, 30)
    cases = rng.poisson(20 * np.exp(slopes[:, None] * times))
    cases = np.concatenate([cases, cases[:, ::-1]])  # so that the whole map has no trend
    deltas, spreads = np.linspace(-3, 3, 601), np.linspace(0.05, 1.5, 100)[:, None]
    effects = deltas[:, None] * times
    likelihood = cases @ (effects - logsumexp(effects, axis=1, keepdims=True)).T
    joint = np.exp(likelihood - likelihood.max(axis=1, keepdims=True))[:, None] * np.exp(-((deltas / spreads) ** 2) / 2)
    weights = (joint.sum(axis=2) / spreads.T).prod(axis=0) * 0.01 ** spreads[:, 0]
    slow = (joint @ deltas / joint.sum(axis=2)) @ weights / weights.sum()
    np.testing.assert_allclose(sd.DiseaseMap(series(cases), over_time=True).run().trends["delta"], slow, atol=0.02)


def test_a_rise_everywhere_is_nobodys_own_trend():
    cases = np.random.default_rng(1).poisson(20 * np.geomspace(0.5, 2, 6), (80, 6))
    result = sd.DiseaseMap(series(cases), over_time=True).run()
    assert result.trends["faster"].between(0.05, 0.95).all()
    np.testing.assert_allclose(result.cells.groupby("period")["rr_mean"].mean(), cases.mean(axis=0) / 20, rtol=0.02)
    assert "No area is at least 95% likely to be rising faster" in result.summary


def test_empty_periods_and_cells_give_no_wild_figure():
    cases, expected = np.random.default_rng(2).poisson(20, (12, 5)), np.full((12, 5), 20.0)
    cases[:, 2] = cases[0, 1:] = expected[0, 1:] = 0
    result = sd.DiseaseMap(series(cases, expected), over_time=True).run()
    assert result.cells["rr_mean"].isna().tolist() == list(expected.ravel() == 0)
    assert result.cells["rr_high"].max() < 2
    assert result.trends["delta"].isna().tolist() == [True] + [False] * 11


def test_an_area_with_a_hidden_count_has_no_figures_in_time():
    cases = np.random.default_rng(3).poisson(np.repeat([2, 40], 20)[:, None], (40, 5))
    shown = sd.DiseaseMap(series(cases), over_time=True, suppress=5).run()
    has_hidden = shown.cells.groupby("id", sort=False)["suppressed"].any().to_numpy()
    assert 0 < has_hidden.sum() < 40
    assert shown.trends["delta"].isna().tolist() == list(has_hidden)
    assert shown.cells["rr_mean"].isna().tolist() == list(has_hidden.repeat(5))


def test_a_map_that_sums_periods_says_so_and_has_no_trends():
    summed = sd.DiseaseMap(series(np.full((8, 3), 20))).run()
    assert "The map sums 3 years." in summed.summary
    with pytest.raises(sd.DataError, match="over_time=True"):
        _ = summed.trends
    with pytest.raises(sd.DataError, match="at least 3 periods"):
        sd.DiseaseMap(series(np.full((8, 2), 20)), over_time=True).run()
