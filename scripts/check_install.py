"""Install spatialdash as a user would, into a clean environment outside the checkout, and try it.

wheel   a wheel built from this checkout
git     pip install git+file://..., which takes the last commit
oldest  the wheel with every dependency at its declared lower bound, and then the whole test suite
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import tomllib
import urllib.request
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ROUTES = [app.stem for app in sorted((ROOT / "apps").glob("*.py"))]
TEST_TOOLS = ["hypothesis", "nbclient", "playwright", "pytest", "pytest-xdist"]


def built_wheel(folder: Path) -> Path:
    """A wheel that holds every file of the package, and the citation."""
    subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, ROOT], check=True)
    (wheel,) = folder.glob("*.whl")
    held = zipfile.ZipFile(wheel).namelist()
    files = (path for path in ROOT.glob("spatialdash/**/[!.]*") if path.is_file() and "__pycache__" not in path.parts)
    known = [path.relative_to(ROOT).as_posix() for path in files]
    absent = {"spatialdash/py.typed", *known} - set(held)
    if absent or not any(name.endswith("/CITATION.cff") for name in held):
        sys.exit(f"The wheel lacks {', '.join(sorted(absent)) or 'CITATION.cff'}.")
    return wheel


def lower_bounds() -> list[str]:
    """A pin for each dependency that a user can get."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    declared = [*project["dependencies"], *extras["dask"], *extras["lab"]]
    return [requirement.split(",")[0].replace(">=", "==") for requirement in declared]


def try_commands(programs: Path, folder: Path) -> None:
    """Run a scan of the bundled data, and fetch every page of the site."""
    command = [programs / "spatialdash", "run", "scan", "new_york", "--fractpop", "0.15", "--out", "results"]
    said = subprocess.check_output(command, cwd=folder, text=True)
    if "29 areas in or near Binghamton" not in said or not (folder / "results" / "report.html").is_file():
        sys.exit(f"The scan went wrong: {said}")
    command = [programs / "spatialdash", "serve", "--port", "0"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            site = re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0]
            fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
            for route in ROUTES:
                page = fetch(site + route, timeout=120).read().decode()
                if "bokeh" not in page or "Traceback" in page:
                    sys.exit(f"The page {route} is broken.")
        finally:
            server.terminate()
            logged = server.communicate()[1]
            print(logged, end="", file=sys.stderr)
    if "Traceback" in logged:
        sys.exit("The server logged a failure.")


def check(kind: str, folder: Path) -> None:
    """One kind of install, in an empty `folder`."""
    venv.create(folder / "env", with_pip=True)
    programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    wanted = [f"git+{ROOT.as_uri()}" if kind == "git" else built_wheel(folder)]
    wanted += [*lower_bounds(), *TEST_TOOLS] if kind == "oldest" else []
    subprocess.run([programs / "pip", "install", "-q", "--no-compile", *wanted], cwd=folder, check=True)
    try_commands(programs, folder)
    if kind == "oldest":
        tests = [programs / "pytest", "-q", "-n", "2", "--dist", "loadgroup", "--disable-warnings", ROOT / "tests"]
        subprocess.run(tests, cwd=folder, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, check=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kinds", nargs="+", choices=["wheel", "git", "oldest"])
    os.environ.pop("PYTHONPATH", None)
    for kind in parser.parse_args().kinds:
        with tempfile.TemporaryDirectory() as name:
            check(kind, Path(name))
        print(f"{kind}: passed")
