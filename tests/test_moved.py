"""Imports that programs written against earlier releases use."""

from importlib import import_module

import pytest

import spatialdash as sd

RELEASED = {
    "models.areas": "AreaModel whole_total",
    "models.base": "Marked Model MonteCarloModel Result",
    "models.bayes_cluster": "BayesCluster",
    "models.bayes_result": "BayesResult",
    "models.besag_newell": "BesagNewell BesagNewellResult",
    "models.choropleth": "choropleth",
    "models.diagnostics": "Diagnostics",
    "models.disease_map": "DiseaseMap DiseaseMapResult",
    "models.glm": "GLMDetection",
    "models.glm_result": "GLMResult Refit",
    "models.power": "PowerStudy",
    "models.power_result": "PowerResult",
    "models.priors": "gamma_prior lognormal_prior risk_prior",
    "models.risk": "RiskResult RiskSurface",
    "models.satscan": "read_satscan",
    "models.scan": "Scan",
    "models.scan_power": "ScanPower ScanPowerResult",
    "models.scan_result": "ScanResult",
    "models.sizing": "SampleSizeResult",
    "models.stone": "Stone StoneResult",
    "models.tango": "Tango TangoResult",
    "models.zone_list": "zones",
    "stats.montecarlo": "p_values",
    "stats.regression": "MixedResult",
    "stats.scan": "deal",
    "views.site": "example_page front_page",
}


@pytest.mark.parametrize("module", RELEASED)
def test_a_released_import_gives_todays_object(module):
    for name in RELEASED[module].split():
        found = getattr(import_module(f"spatialdash.{module}"), name)
        assert found is getattr(sd, name, found)


def test_a_moved_module_is_still_an_attribute():
    assert sd.models.scan.Scan is sd.Scan
