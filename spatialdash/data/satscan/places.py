"""A project's files of places: its coordinates, its grid and its network."""

import geopandas as gpd
import pandas as pd

from ..errors import DataError
from .folder import Folder
from .prm import Prm
from .records import covariates, read_records


def read_places(folder: Folder, prm: Prm, key: str, notes: list[str]) -> gpd.GeoSeries:
    """Read the points of the "CoordinatesFile", indexed by id, or of the "GridFile"."""
    degrees = prm.choice("CoordinatesType", {0: "Cartesian", 1: "latitude and longitude"}, 1) != "Cartesian"
    axes = ["latitude", "longitude"] if degrees else ["x", "y"]
    has_ids = key != "GridFile"
    sheet = read_records(folder, prm, key, ["id", *axes] if has_ids else axes, notes)
    if covariates(sheet):
        raise DataError(f"{sheet.label} has more than two coordinates, which is not supported. Keep only two.")
    if sheet.frame.empty:
        raise DataError(f"{sheet.label} has no rows. Give it one for each point.")
    ids = sheet.text("id") if has_ids else sheet.frame.index
    table = pd.DataFrame({"id": ids} | {axis: sheet.numbers(axis) for axis in axes})
    second_place = (table["id"].duplicated() & ~table.duplicated()).to_numpy()
    sheet.refuse(second_place, None, "the id has a second location", "Give each id one location.")
    for axis, most in zip(axes, (90, 180) if degrees else (1e12, 1e12), strict=True):
        way_out = "Latitude comes first. If they are x and y, set CoordinatesType=0." if degrees else "Correct it."
        sheet.refuse(table[axis].abs().to_numpy() > most, axis, "the value is out of range", way_out)
    table = table.drop_duplicates().set_index("id").sort_index()
    x, y = (table[axis] for axis in (axes[::-1] if degrees else axes))
    return gpd.GeoSeries.from_xy(x, y, index=table.index, crs=4326 if degrees else None)


def read_network(folder: Folder, prm: Prm, notes: list[str]) -> pd.DataFrame:
    """Read the network's links as text. The length is optional, and a row with one id is an isolated place."""
    sheet = read_records(folder, prm, "LocationsNetworkFilename", ["from", "to", "length"], notes, n_optional=2)
    if sheet.frame.empty:
        raise DataError(f"{sheet.label} has no rows. Give it one for each link.")
    if (measured := sheet.text("length") != "").any():
        sheet.only(measured).numbers("length", negative=False)  # so that an error names this file and its row
    return sheet.frame
