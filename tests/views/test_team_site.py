"""A team's data as its files change, and the work that a server keeps for a browser."""

import threading

import geopandas as gpd
import pandas as pd
import panel as pn
import pytest

import spatialdash as sd
from spatialdash.views.site.keeping import Keeper, Key
from spatialdash.views.site.source import Source
from spatialdash.views.site.workspace import Workspace

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")


def write(path, cases):
    path.write_text(f"FIPS,cases,population\n37001,{cases},900\n37003,4,800\n37005,5,700\n")


@pytest.mark.parametrize(
    "given",
    [
        lambda path: sd.read_areas(path, geometry="us_counties"),
        lambda path: lambda: sd.read_areas(pd.read_csv(path), geometry="us_counties"),
    ],
    ids=["data", "a function that uses pandas"],
)
def test_changed_files_are_read_again_and_bad_ones_leave_the_earlier_data(tmp_path, caplog, given):
    write(path := tmp_path / "counts.csv", 3)
    source = Source(given(path))
    assert not source.has_changed
    write(path, 30)
    good = source.refreshed()
    assert (good.data.column("cases").sum(), good.is_outdated) == (39, False)
    write(path, -300)
    assert source.refreshed() == good._replace(is_outdated=True)
    assert "cannot be read" in caplog.text


@pytest.mark.parametrize(
    ("name", "save", "load"),
    [("counts.parquet", "to_parquet", gpd.read_parquet), ("counts.gpkg", "to_file", gpd.read_file)],
)
def test_a_file_that_a_compiled_library_opens_is_watched(tmp_path, name, save, load):
    table = sd.datasets.north_carolina().table[["id", "cases", "population", "geometry"]]
    getattr(table, save)(tmp_path / name)
    source = Source(lambda: sd.read_areas(load(tmp_path / name)))
    assert not source.has_changed
    (tmp_path / name).unlink()
    getattr(table.assign(cases=1), save)(tmp_path / name)
    assert source.refreshed().data.column("cases").sum() == 100


def test_a_file_that_changes_during_its_first_reading_is_read_again(tmp_path):
    write(path := tmp_path / "counts.csv", 3)
    exports = [threading.Thread(target=write, args=(path, 30))]

    def read():
        table = pd.read_csv(path)
        while exports:
            (export := exports.pop()).start()
            export.join()
        return sd.read_areas(table, geometry="us_counties")

    source = Source(read)
    assert source.latest.data.column("cases").sum() == 12
    assert source.refreshed().data.column("cases").sum() == 39


@pytest.mark.parametrize(
    ("options", "reason"),
    [({"pages": ["scna"]}, "no page 'scna'"), ({"logo": __file__}, "not a picture"), ({"suppress": 1}, "2 or more")],
)
def test_a_site_refuses_bad_options(options, reason):
    with pytest.raises(sd.DataError, match=reason):
        sd.Site(**options)


def test_no_button_leads_to_a_page_that_the_site_leaves_out():
    quiet = sd.simulate(sd.datasets.north_carolina())
    for pages, offer in (["scan"], ""), (["scan", "scan_power"], "What could a scan have missed? →"):
        tab = Workspace("scan", offer=sd.Site(quiet, pages=pages).offer)
        assert tab.page.offer(tab.page.wait()) == offer
        tab.close()


def test_a_visitor_is_told_if_the_data_cannot_be_read(monkeypatch, caplog):
    monkeypatch.setattr("spatialdash.views.site.team.is_served", lambda: True)
    page = sd.Site(lambda: sd.read_areas("gone.csv")).servable()
    assert "cannot be read" in page.select(pn.pane.HTML)[0].object
    assert "gone.csv" in caplog.text


class Tab:
    def work(self):
        return self


def test_work_is_kept_for_one_browser_and_user_and_for_the_stated_time(monkeypatch):
    monkeypatch.setenv("SPATIALDASH_KEEP_MINUTES", "0.01")
    keeper, tab, deleted, names = Keeper(), Tab(), threading.Event(), ["a" * 32, "b" * 32]
    key = Key.of("site", "ana", names)
    keeper.enter(tab, key)
    keeper.leave(tab, deleted.set)
    others = Key.of("site", "bo", names), Key.of("site", "ana", ["c" * 32, "b" * 32])
    assert [keeper.of_tab(own) for own in (key, *others)] == [tab, None, None]
    assert deleted.wait(30)
    assert (keeper.of_tab(key), Key.of("site", None, ["a", "b"])) == (None, None)
