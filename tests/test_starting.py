"""What a start has to import. benchmarks/starting.py measures how long it takes."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import spatialdash as sd


def imported_by(*words, cwd=None):
    done = subprocess.run([sys.executable, "-X", "importtime", *words], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    return {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_the_help_imports_no_library(flag):
    assert not imported_by("-m", "spatialdash", flag) & {"numpy", "pandas", "param"}


def test_a_scan_imports_only_what_it_uses(tmp_path):
    imported = imported_by("-m", "spatialdash", "run", "scan", "new_york", cwd=tmp_path)
    assert (tmp_path / "results" / "report.html").is_file()
    assert not imported & {"scipy.optimize", "scipy.stats", "statsmodels", "xarray", "panel"}


@pytest.mark.parametrize(
    "program",
    [
        "import spatialdash as sd; sd.data.window.Window, sd.stats.montecarlo.p_values, sd.models.glm.GLMDetection",
        "from spatialdash.models.scan import Scan; import spatialdash as sd; assert sd.models.tango.Tango is sd.Tango",
        "from spatialdash import *; Scan, datasets.new_york, sampling.Normal",
    ],
)
def test_names_are_there_on_first_use(program):
    assert "spatialdash" in imported_by("-c", program)


def test_editors_see_the_same_names_as_programs():
    stub = ast.parse(Path(sd.__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
    homes = {alias.name: node.module for node in stub.body for alias in node.names}
    assert sorted(homes) == sd.__all__
    assert set(sd.__all__) <= set(dir(sd))
    assert all(
        getattr(sd, name) is getattr(sys.modules[f"spatialdash.{home}"], name) for name, home in homes.items() if home
    )
    assert not hasattr(sd, "Scann")
