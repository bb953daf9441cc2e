"""Paths and names that an address or Windows would take for something else."""

import shutil
import sqlite3
from pathlib import Path, PureWindowsPath
from unittest.mock import Mock
from urllib.parse import unquote, urlsplit

import pytest

import spatialdash as sd
from spatialdash.data.formats.gis_files import read_geopackage
from spatialdash.projects.archive import safe_name


@pytest.fixture
def geopackage(tmp_path):
    sd.datasets.north_carolina().table[["id", "geometry"]][:3].to_file(tmp_path / "a.gpkg")
    return tmp_path / "a.gpkg"


def test_a_geopackage_opens_in_a_folder_with_the_marks_of_an_address(geopackage):
    (folder := geopackage.parent / "Año #2 100%25 & more").mkdir()
    assert len(read_geopackage(Path(shutil.copy(geopackage, folder)), None)) == 3


def test_a_network_drives_server_is_not_given_to_sqlite_as_a_host(geopackage, monkeypatch):
    on_server = PureWindowsPath(r"\\server\share\a.gpkg")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "resolve", lambda path: on_server)
        patch.setattr(sqlite3, "connect", connect := Mock(side_effect=InterruptedError))
        with pytest.raises(InterruptedError):
            read_geopackage(geopackage, None)
    address = urlsplit(connect.call_args.args[0])
    assert (address.netloc, unquote(address.path)) == ("", str(on_server))


def test_an_upload_is_not_written_to_a_device_on_windows(monkeypatch):
    monkeypatch.setattr("sys.platform", "win32")
    assert list(map(safe_name, ["CON.csv", "aux.tar.gz", "controls.csv"])) == [
        "_CON.csv",
        "_aux.tar.gz",
        "controls.csv",
    ]
