"""Helpers shared by several formats: choosing a layer, and identifying its coordinate system."""

import re
from collections.abc import Sequence

import pyproj

from ..errors import DataError, keyword
from ..phrases import listing

# As in "EPSG:4326", "urn:ogc:def:crs:ESRI::102003" and "http://www.opengis.net/def/crs/OGC/1.3/CRS84".
_CODE = re.compile(r"(?:^|crs[:/])([a-z]\w*)[:/](?:[\d.]*[:/])?(\w+)(?:$|,|\+\d)", re.IGNORECASE)


def choose_layer(layers: Sequence[str], layer: str | None, name: str) -> str:
    """Return the only layer, or else `layer`. A one-layer file ignores `layer`, which may be meant for another file."""
    if len(layers) == 1:
        return layers[0]
    if not layers:
        raise DataError(f"{name} has no layers. Export it again.")
    if layer is None or layer not in layers:
        text = f"{name} has {len(layers)} layers ({listing(layers, most=20)}). Choose one with {keyword('layer')}."
        raise DataError(text, code="several_layers")
    return layer


def crs_by_code(text: str) -> pyproj.CRS | None:
    """Return the CRS for a code such as "EPSG:4326", or None. PROJ strings are not used, as they can name files."""
    if not (found := _CODE.search(text.strip()[:200])):
        return None
    authority, code = found[1].upper(), found[2].upper()
    if (authority, code) in (("OGC", "CRS84"), ("CRS", "84")):
        return pyproj.CRS.from_epsg(4326)
    # ArcGIS writes its own codes as if they were EPSG's.
    for known in (authority, "ESRI") if authority == "EPSG" and len(code) == 6 else (authority,):
        if code in pyproj.get_codes(known, "CRS", allow_deprecated=True):
            return pyproj.CRS.from_authority(known, code)
    return None


def unknown_crs(name: str, text: str) -> str:
    """The warning for a coordinate system that was not used."""
    return (
        f"{name} gives its coordinate system as {text[:80]!r}, which is not a known code, so it was read with none. "
        f"Name it with {keyword('crs')}, such as 'EPSG:27700'."
    )
