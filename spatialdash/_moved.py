"""Modules that have moved since a release. Programs can still import them by their old names."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "methods.disease_map.adjusted": "models.rates.adjusted",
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


class _OldNames:
    """Finds a moved module when a program asks for it. Importing them all beforehand would slow every start."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        loader: Any = self
        return ModuleSpec(name, loader) if package == "spatialdash" and old in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(f"spatialdash.{MOVED[module.__name__.partition('.')[2]]}")


sys.meta_path.append(_OldNames())
