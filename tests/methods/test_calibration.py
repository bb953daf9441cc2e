"""False alarms on null data sets for New York."""

import numpy as np
import pytest
import slow

import spatialdash as sd

COVARIATES = ["PCTOWNHOME", "PCTAGE65P", "PEXPOSURE"]


@pytest.mark.parametrize(
    ("model", "settings", "n_maps"),
    [(sd.Scan, {}, 400), (sd.GLMDetection, {"covariates": COVARIATES}, 400)],
    ids=["scan", "glm with covariates"],
)
def test_five_percent_of_null_maps_have_a_cluster(new_york, model, settings, n_maps):
    means = model(new_york, n_simulations=0, **settings).run().areas["expected"]
    template = sd.read_areas(new_york.table[["id", "x", "y", "cases", "population", *COVARIATES]])
    rng = np.random.default_rng(2026)
    best = [
        model(
            slow.with_cases(template, rng.poisson(means)),
            fractpop=0.15,
            n_simulations=199,
            seed=seed,
            checks=False,
            **settings,
        )
        .run()
        .clusters.iloc[0]
        for seed in range(n_maps)
    ]
    rate = np.mean([cluster["significant"] for cluster in best])
    print(f"false alarms: {rate:.1%}")
    assert 0.03 <= rate <= 0.07
    if model is sd.GLMDetection:
        assert np.mean([cluster["p_nominal"] < 0.05 for cluster in best]) > 0.99
