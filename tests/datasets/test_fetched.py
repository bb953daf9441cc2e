"""The papers' data sets, fetched from a server on this machine."""

import socket
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import spatialdash as sd
from spatialdash.datasets.fetched import already_fetched


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SPATIALDASH_DATA", str(tmp_path / "kept"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        monkeypatch.setenv("SPATIALDASH_DATA_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        yield tmp_path / "kept"


@contextmanager
def serving(directory, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=directory)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        monkeypatch.setenv("SPATIALDASH_DATA_URL", f"http://127.0.0.1:{server.server_port}/")
        try:
            yield
        finally:
            server.shutdown()


@pytest.mark.parametrize(
    ("load", "shapes", "counts"),
    [
        (sd.datasets.pennsylvania, "pennlc", "reference/expected_pennlc.csv"),
        (sd.datasets.scotland, "scotland", None),
        (sd.datasets.navarre, "navarre", None),
        (sd.datasets.new_mexico, "new_mexico", "data/new_mexico.csv"),
        (partial(sd.datasets.new_york_unrounded, merged=True), "nyleukemia_277", None),
    ],
)
def test_each_is_fetched_once_and_is_the_published_data(shared, folder, monkeypatch, load, shapes, counts):
    with serving(shared / "data" / "r", monkeypatch):
        load()
    ours = load().table.set_index("id")
    theirs = gpd.read_file(shared / "data" / f"{shapes}.gpkg").set_index("id")
    counts = theirs if counts is None else pd.read_csv(shared / counts, dtype={"id": str}).groupby("id").sum()
    assert list(ours.index) == list(theirs.index)
    for column in {"cases", "population", "expected"} & set(counts):
        np.testing.assert_allclose(ours[column], counts[column][ours.index])
    # Ours cover theirs and overlap each other no more. They are not equal, as the GeoPackages lack three outer rings.
    ours, theirs = ours.geometry.to_numpy(), theirs.geometry.to_numpy()
    assert shapely.area(shapely.difference(theirs, ours)).sum() < 1e-6 * shapely.area(ours).sum()
    overlaps = [shapely.area(shapes).sum() - shapely.union_all(shapes).area for shapes in (ours, theirs)]
    assert overlaps[0] == pytest.approx(overlaps[1], abs=1e-6 * shapely.area(ours).sum())
    assert len(already_fetched()) == (shapes != "nyleukemia_277")


def test_offline_the_message_says_what_to_download_and_where_to_put_it(folder):
    with pytest.raises(sd.DataError, match=r"Download http://\S+/scotland.rda") as caught:
        sd.datasets.scotland()
    assert f"save it as {folder / 'scotland.rda'}" in str(caught.value)


def test_a_wrong_file_is_neither_kept_nor_overwritten(folder, tmp_path, monkeypatch):
    (tmp_path / "scotland.rda").write_text("a login page")
    with serving(tmp_path, monkeypatch):
        with pytest.raises(sd.DataError, match="wrong checksum"):
            sd.datasets.scotland()
        assert not list(folder.iterdir())
        (folder / "scotland.rda").write_text("my own")
        with pytest.raises(sd.DataError, match="damaged, or is another version"):
            sd.datasets.scotland()
    assert (folder / "scotland.rda").read_text() == "my own"
    assert not already_fetched()
