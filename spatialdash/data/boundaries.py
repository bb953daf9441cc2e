"""The boundaries that come with spatialdash. `scripts/build_boundaries.py` makes their files."""

from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np

from .errors import DataError
from .phrases import quoted

NAMES = ("us_counties", "us_states", "countries", "us_zips")
CREDITS: dict[str, str] = {
    "us_counties": "Boundaries: US Census Bureau cartographic boundary files (2010, 2016 and 2023), simplified.",
    "us_states": "Boundaries: US Census Bureau cartographic boundary files (2016), simplified.",
    "countries": "Boundaries: Natural Earth 4.1.0, regrouped by ISO 3166 code.",
    "us_zips": "ZIP code points: US Census Bureau Gazetteer of ZIP Code Tabulation Areas (2021).",
}


def boundaries(name: str) -> gpd.GeoDataFrame:
    """A fresh copy of the boundaries called `name`, in longitude and latitude, with an `id` and a `name` for each.

    Counties and states have their FIPS code as the `id`, and states also have `postal`. Countries have their ISO 3166
    alpha-3 code, and also `iso2` and `iso_numeric`. ZIP codes are points, and have no `name`.

    Counties whose codes have changed are there under both codes, so some shapes overlap. The column `replaces` lists
    the ids of the older shapes that a newer one overlaps, joined by commas.
    """
    if name not in NAMES:
        raise DataError(
            f"There are no built-in boundaries called {name!r}. Choose one of {quoted(NAMES)}.", code="bad_setting"
        )
    return gpd.read_parquet(Path(__file__).parent / "bundled" / f"{name}.parquet").set_crs(4326, allow_override=True)


def backdrop(kind: str) -> np.ndarray:
    """Return the background shapes of one `kind`, in degrees: "land", "lake", "country border" or "state border"."""
    return _backdrop().geometry.to_numpy()[_backdrop()["kind"] == kind]


@cache
def _backdrop() -> gpd.GeoDataFrame:
    return gpd.read_parquet(Path(__file__).parent / "bundled" / "backdrop.parquet")
