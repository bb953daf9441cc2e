"""The rules of docs/architecture.md."""

import ast
import re
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import spatialdash
from spatialdash.methods import METHODS

PACKAGE = Path(spatialdash.__file__).parent
SOURCES = {path.relative_to(PACKAGE).as_posix(): path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}
# From the top down. A module is in the first layer that matches it, and a method's other files are its model.
LAYERS = {
    "command": r"cli|__main__",
    "site": r"views\.(site|upload|lessons)",
    "dashboard": r"methods\.\w+\.(\w*(dashboard|controls|panel|maps|charts))\b",
    "views": r"views",
    "report": r"methods\.\w+\.\w*report\b",
    "lessons": r"lessons",
    "projects": r"projects",
    "package": r"__init__|_moved",
    "outputs": r"outputs",
    "datasets": r"datasets",
    "model": r"methods(?!\.\w+\.\w*kernel\b)",
    "models": r"models",
    "sampling": r"sampling",
    "settings": r"settings",
    "data": r"data",
    "kernel": r"methods",
    "stats": r"stats",
    "runtime": r"runtime",
    "version": r"_version",
}
PUBLIC_PROTOCOLS = {"_replace", "_fields", "_asdict", "_repr_mimebundle_"}


def layer(module):
    return next(name for name, pattern in LAYERS.items() if re.match(pattern, module))


def imports():
    """The layer of each file, and each name of ours that it imports."""
    for path, source in SOURCES.items():
        module = path.removesuffix(".py").replace("/", ".")
        package = f"spatialdash.{module}".rpartition(".")[0]
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom):
                origin = resolve_name("." * node.level + (node.module or ""), package)
                names = [f"{origin}.{alias.name}" for alias in node.names]
                yield from ((module, name.split(".", 1)[1]) for name in names if name.startswith("spatialdash."))


def test_imports_point_down():
    order = list(LAYERS)
    assert [pair for pair in imports() if order.index(layer(pair[1])) < order.index(layer(pair[0]))] == []


def test_shared_views_and_outputs_import_no_method():
    shared = ("views", "outputs")
    assert [pair for pair in imports() if layer(pair[0]) in shared and pair[1].startswith("methods")] == []


def test_views_leave_the_statistics_to_models():
    views = ("site", "dashboard", "views")
    assert [pair for pair in imports() if layer(pair[0]) in views and layer(pair[1]) in ("stats", "kernel")] == []


def test_no_folder_has_more_than_twenty_files():
    folders = {path.parent for path in PACKAGE.rglob("*.py")}
    assert [folder for folder in folders if sum(path.is_file() for path in folder.iterdir()) > 20] == []


def test_a_method_is_named_in_three_files_outside_its_folder():
    naming = {path for path, source in SOURCES.items() if re.search(r"Stone|[./ ]stone\b(?!'s throw)", source)}
    outside = {path for path in naming if not path.startswith("methods/stone/")}
    assert outside == {"__init__.py", "_moved.py", "methods/__init__.py"}


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_a_models_behavior_is_within_two_parents(method):
    grandparents = [grandparent for parent in method.model.__bases__ for grandparent in parent.__bases__]
    assert {kind.__name__ for kind in grandparents} == {"Model"}


def test_no_module_reads_anothers_private_attribute():
    """An object may use those of its own class, and runtime/internals.py those of libraries."""
    found = []
    for path, source in SOURCES.items():
        nodes = list(ast.walk(ast.parse(source)))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)}
        own |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
        for node in nodes:
            is_private = isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr)
            if is_private and ast.unparse(node.value) not in ("self", "cls", "super()"):
                found += [] if node.attr in own | PUBLIC_PROTOCOLS else [(path, node.attr)]
    assert [pair for pair in found if pair[0] != "runtime/internals.py"] == []


def test_running_and_saving_load_neither_panel_nor_bokeh(tmp_path):
    script = """
import sys, spatialdash as sd
areas = sd.datasets.north_carolina()
models = [kind(areas) for kind in (sd.Scan, sd.GLMDetection, sd.BesagNewell, sd.DiseaseMap, sd.BayesCluster)]
for model in (sd.datasets.fort_dodge().copy(n_simulations=2), *models):
    model.run().save("result.csv")
areas._repr_html_()
print([name for name in ("panel", "bokeh", "holoviews", "geoviews") if name in sys.modules])
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout == "[]\n"
