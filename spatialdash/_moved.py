"""Modules that have moved since a release. Programs can still import them by their old names."""

import sys
from importlib import import_module

MOVED = {
    "models.bayes_cluster": "methods.bayes_cluster.model",
    "models.bayes_result": "methods.bayes_cluster.result",
    "models.besag_newell": "methods.besag_newell.model",
    "models.diagnostics": "methods.glm.diagnostics",
    "models.disease_map": "methods.disease_map.model",
    "models.glm": "methods.glm.model",
    "models.glm_result": "methods.glm.result",
    "models.power": "methods.power.model",
    "models.power_result": "methods.power.result",
    "models.priors": "methods.bayes_cluster.priors",
    "models.risk": "methods.risk.model",
    "models.satscan": "methods.scan.satscan",
    "models.scan": "methods.scan.model",
    "models.scan_power": "methods.scan_power.model",
    "models.scan_result": "methods.scan.result",
    "models.sizing": "methods.power.sizing",
    "models.stone": "methods.stone.model",
    "models.tango": "methods.tango.model",
}

for old, new in MOVED.items():
    sys.modules[f"spatialdash.{old}"] = module = import_module(f"spatialdash.{new}")
    parent, _, name = old.rpartition(".")
    setattr(import_module(f"spatialdash.{parent}"), name, module)
