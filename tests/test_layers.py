import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import spatialdash

PACKAGE = Path(spatialdash.__file__).parent
LAYERS = [
    "cli",
    "views",
    "outputs",
    "lessons",
    "__init__",
    "datasets",
    "models",
    "sampling",
    "settings",
    "data",
    "stats",
    "_version",
]


def imports(path):
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_imports_point_down_but_in_one_place():
    upward = [
        (path.relative_to(PACKAGE).as_posix(), name)
        for path in PACKAGE.rglob("*.py")
        for name in imports(path)
        if name.startswith("spatialdash.")
        and LAYERS.index(name.split(".")[1]) < LAYERS.index(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
    ]
    assert upward == [("models/base.py", "spatialdash.views"), ("models/base.py", "spatialdash.outputs")]


def test_views_leave_the_statistics_to_models():
    assert not [name for path in (PACKAGE / "views").rglob("*.py") for name in imports(path) if ".stats" in name]


def test_running_models_loads_neither_panel_nor_bokeh():
    script = """
import sys, spatialdash as sd
study = sd.datasets.fort_dodge()
study.n_simulations = 2
for model in (study, sd.Scan(sd.datasets.new_york()), sd.GLMDetection(sd.datasets.new_york())):
    repr(model.run())
for kind in (sd.BesagNewell, sd.DiseaseMap, sd.BayesCluster):
    model = kind(sd.datasets.new_york())
    repr(model.run())
print([name for name in ("panel", "bokeh", "holoviews", "geoviews") if name in sys.modules])
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"
