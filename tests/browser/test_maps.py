import io
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from driving import layer, pixel, view, visit, wait_for_change, wait_for_view
from matplotlib.image import imsave
from playwright.sync_api import expect

import spatialdash as sd
from spatialdash.data.boundaries import boundaries
from spatialdash.views.maps.areas import AreaMap


def names(page, source="town names"):
    return json.loads(layer(page, source))["text"]


def test_go_to_a_cluster_and_to_a_town(page, site, new_york):
    visit(page, site, "scan")
    whole = view(page)[1] - view(page)[0]
    assert "Syracuse" in names(page)
    assert "Endwell" not in names(page)
    members = sd.Scan(new_york, fractpop=0.15, n_simulations=0).run().clusters["areas"][0]
    area_map = AreaMap(new_york)
    shapes = area_map.shapes[[area_map.row[id] for id in members]]
    west, south, east, north = shapes.total_bounds

    def is_there(x0, x1, y0, y1):
        return x0 < west < east < x1 and y0 < south < north < y1 and x1 - x0 < whole / 4

    before = layer(page, "town names")
    page.locator(".rows tbody tr").first.click()
    wait_for_view(page, is_there)
    expect(page.get_by_text("Cluster 1, Binghamton")).to_be_visible()
    expect(page.locator(".cluster tr", has_text="Cases")).to_contain_text("101")
    expect(page.get_by_text("Its 29 areas", exact=True)).to_be_visible()
    wait_for_change(page, "town names", before)
    assert "Endwell" in names(page)

    page.get_by_role("button", name="Show the whole map").click()
    wait_for_view(page, lambda x0, x1, y0, y1: x1 - x0 == pytest.approx(whole))
    expect(page.get_by_text("Its 29 areas", exact=True)).to_be_hidden()
    largest = shapes[shapes.area.idxmax()].representative_point()
    page.mouse.click(*pixel(page, largest.x, largest.y))
    wait_for_view(page, is_there)

    search = page.get_by_label("Find a place")
    search.fill("Nowhere <b>")
    search.press("Enter")
    expect(page.get_by_text("No area or town on this map is called “Nowhere <b>”.")).to_be_visible()
    search.fill("Ithaca, NY")
    search.press("Enter")
    ithaca = area_map.canvas.finder.find("Ithaca").middle
    wait_for_view(page, lambda x0, x1, y0, y1: np.allclose([(x0 + x1) / 2, (y0 + y1) / 2], ithaca, atol=10))


def test_all_us_counties_fill_the_page_and_their_numbers_do_not_collide(page, launch, tmp_path):
    counties = boundaries("us_counties")
    counties = counties[~counties["id"].isin(",".join(counties["replaces"].dropna()).split(","))]
    rng = np.random.default_rng(0)
    risks = np.where(rng.random(len(counties)) < 0.012, 3, 1)
    table = pd.DataFrame({"id": counties["id"], "cases": rng.poisson(40 * risks), "population": 20_000})
    table.to_csv(path := tmp_path / "deaths.csv", index=False)
    contiguous = ~table["id"].str[:2].isin(["02", "15"]) & (table["id"] < "57")
    area_map = AreaMap(sd.read_areas(path, geometry="us_counties"))
    west, _, east, north = area_map.shapes[[area_map.row[id] for id in table["id"][contiguous]]].total_bounds
    with launch("spatialdash", "serve", path, "--geometry", "us_counties", "--port", 0) as site:
        for route in ("disease_map?threshold=1.5", "scan?fractpop=0.01&n_simulations=99"):
            visit(page, site, route)
            assert pixel(page, east, north)[0] - pixel(page, west, north)[0] >= 650
        shown = pd.DataFrame(json.loads(layer(page, "shown numbers")))
        assert len(shown) >= 25
        places = [np.add(pixel(page, x, y), (dx, dy)) for x, y, dx, dy in shown[["x", "y", "dx", "dy"]].to_numpy()]
        assert all((np.abs(one - other) >= (12, 14)).any() for one, other in combinations(places, 2))
        page.goto("about:blank")


@pytest.fixture
def tile_server():
    """A team's own, on loopback. It lists what it was asked for."""
    imsave(tile := io.BytesIO(), np.eye(256), format="png")
    asked = []

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.send_header("Access-Control-Allow-Origin", "*")
            self.end_headers()
            self.wfile.write(tile.getvalue())

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}.png", asked
        server.shutdown()


def test_street_tiles_are_fetched_only_once_they_are_switched_on(page, site, launch, tile_server):
    visit(page, site, "scan")
    expect(page.get_by_label("Show streets (uses the internet)")).not_to_be_checked()
    address, asked = tile_server
    with launch("spatialdash", "serve", "--port", 0, env={"SPATIALDASH_TILES": address}) as own:
        visit(page, own, "scan")
        assert not asked
        with page.expect_response("**/*.png"):
            page.get_by_label("Show streets (from 127.0.0.1)").check()
        assert asked
        before = layer(page, "streets")
        page.get_by_label("Show streets (from 127.0.0.1)").uncheck()
        wait_for_change(page, "streets", before)
        assert json.loads(layer(page, "streets"))["url"] == []
        page.goto("about:blank")
