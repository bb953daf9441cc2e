"""A server on loopback, Chromium to visit it, and a map of any size."""

import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import shapely
from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]


@contextmanager
def server(*arguments):
    """Gives its address and its process."""
    command = [Path(sys.executable).with_name("spatialdash"), "serve", *map(str, arguments), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            yield next(found[0] for line in process.stdout if (found := re.search(r"http://[\d.:]+", line))), process
        finally:
            process.terminate()
            process.log = process.communicate()[0]


def wait_until_idle(process):
    """Wait until a server has warmed its examples."""
    for _ in range(300):
        if process.cpu_percent(2) < 5:
            return


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)


def with_polygons(table):
    """The yardstick's areas as the cells around them, with about 25 corners each."""
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(table[["x", "y"]]), ordered=True))
    cells = shapely.clip_by_rect(cells, 0, 0, 1000, 1000)
    return gpd.GeoDataFrame(table, geometry=shapely.segmentize(cells, 200 / len(table) ** 0.5))
