"""Make the bundled data sets from Debian's r-cran-spdata (CC0).

apt-get download r-cran-spdata
dpkg -x r-cran-spdata_*.deb spdata
python scripts/convert_spdata.py spdata
"""

import argparse
from pathlib import Path

import geopandas as gpd
import shapely

BUNDLED = Path(__file__).parents[1] / "spatialdash" / "data" / "bundled"
# By FIPS code, to name the tracts that the source leaves unnamed.
COUNTIES = {
    "007": "Broome",
    "011": "Cayuga",
    "017": "Chenango",
    "023": "Cortland",
    "053": "Madison",
    "067": "Onondaga",
    "107": "Tioga",
    "109": "Tompkins",
}


def new_york(shapes: Path) -> gpd.GeoDataFrame:
    tracts = gpd.read_file(shapes / "NY8_utm18.shp")
    # The DClusterm paper measures from R's label points: the centroid of each tract's largest outer ring.
    rings = [max(shapely.get_parts(tract), key=shapely.area).exterior for tract in tracts.geometry]
    centers = shapely.centroid(shapely.polygons(rings))
    place = tracts["AREANAME"].mask(tracts["AREANAME"] == "NA")
    columns = {
        "id": tracts["AREAKEY"],
        "name": place.fillna(tracts["AREAKEY"].str[2:5].map(COUNTIES) + " County"),
        "AREANAME": tracts["AREANAME"],  # the paper's random effect takes its "NA" as one more group
        "cases": tracts["Cases"].round().astype(int),
        "population": tracts["POP8"].astype(int),
        "x": shapely.get_x(centers),
        "y": shapely.get_y(centers),
        **tracts[["PCTOWNHOME", "PCTAGE65P", "PEXPOSURE"]],
    }
    return gpd.GeoDataFrame(columns, geometry=tracts.make_valid(method="structure", keep_collapsed=False))


def north_carolina(shapes: Path) -> gpd.GeoDataFrame:
    counties = gpd.read_file(shapes / "sids.shp")
    columns = {
        "id": counties["FIPS"],
        "name": counties["NAME"],
        "cases": counties["SID74"].astype(int),
        "population": counties["BIR74"].astype(int),
        "nonwhite_share": counties["NWBIR74"] / counties["BIR74"],
    }
    # The file has no CRS. spData's manual gives degrees on the Clarke 1866 ellipsoid, which is NAD27's.
    return gpd.GeoDataFrame(columns, geometry=counties.geometry, crs="EPSG:4267")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("root", type=Path, help="where the package was unpacked, or / if it is installed")
    shapes = parser.parse_args().root / "usr/lib/R/site-library/spData/shapes"
    for convert in (new_york, north_carolina):
        target = BUNDLED / f"{convert.__name__}.gpkg"
        target.unlink(missing_ok=True)
        convert(shapes).to_file(target, SPATIAL_INDEX="NO")
