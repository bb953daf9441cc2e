"""The data sets of SpatialEpi and DClusterm. They are downloaded, as their license bars bundling them here."""

import pandas as pd

from ..data.areas import AreaData
from ..data.counts import read_areas
from ..data.downloads import fetch, is_kept
from ..data.formats.r_files import polygons, read_r
from ..data.reading.described import example
from ..data.reading.subject import Subject
from .bundled import LEUKEMIA, described

_DEGREES = {"x": "lon", "y": "lat"}
# In the order of their FIPS codes. Cibola, split off in 1981, is within Valencia.
_NEW_MEXICO = (
    "Bernalillo, Catron, Chaves, Colfax, Curry, De Baca, Doña Ana, Eddy, Grant, Guadalupe, Harding, Hidalgo, Lea, "
    "Lincoln, Los Alamos, Luna, McKinley, Mora, Otero, Quay, Rio Arriba, Roosevelt, Sandoval, San Juan, San Miguel, "
    "Santa Fe, Sierra, Socorro, Taos, Torrance, Union, Valencia"
)


@example
def pennsylvania() -> AreaData:
    """Lung cancer in the 67 counties of Pennsylvania in 2002, standardized by race, gender and age.

    The covariate `smoking` is the proportion of smokers. `.rows` has the counts by stratum.

    References
    ----------
    Pennsylvania Department of Health and the 2000 census, through the R package SpatialEpi (Kim and Wakefield).
    """
    source = read_r(fetch("pennLC.rda"))["pennLC"]
    places = source["geo"].rename(columns=_DEGREES).merge(source["smoking"], on="county")
    shapes = polygons(source["spatial.polygon"], 4326)[["geometry"]].join(places)
    areas = read_areas(source["data"], geometry=shapes, id="county", strata=["race", "gender", "age"])
    subject = Subject(outcome="lung cancer", time=pd.Index([2002]))
    return _described(areas, "Lung cancer in Pennsylvania, 2002", "SpatialEpi", subject, smoking="smokers")


@example
def scotland() -> AreaData:
    """Lip cancer among men in 56 districts of Scotland, 1975–1980. Coordinates are in km, with no CRS.

    The covariate `AFF` is the proportion who work in agriculture, fishing or forestry.

    References
    ----------
    Clayton and Kaldor (1987), Biometrics 43:671, through the R package SpatialEpi (Kim and Wakefield).
    """
    source = read_r(fetch("scotland.rda"))["scotland"]
    areas = read_areas(polygons(source["spatial.polygon"]).join(source["data"]), id="county.names")
    subject = Subject(outcome="lip cancer in men", time=pd.RangeIndex(1975, 1981))
    return _described(areas, "Lip cancer in Scotland, 1975–80", "SpatialEpi", subject, AFF="outdoor work")


@example
def new_york_unrounded(*, merged: bool = False) -> AreaData:
    """SpatialEpi's version of `new_york`: 592 cases, with unknown addresses shared out as fractional counts.

    Parameters
    ----------
    merged : bool, default False
        Merge four tracts into the tracts that surround them, which leaves the 277 areas of its Bayesian example.

    References
    ----------
    Turnbull et al. (1990), American Journal of Epidemiology 132:136, through the R package SpatialEpi.
    """
    source = read_r(fetch("NYleukemia.rda"))["NYleukemia"]
    table = polygons(source["spatial.polygon"], 4326)[["geometry"]]
    table = table.join(source["geo"][["x", "y"]].rename(columns=_DEGREES)).join(source["data"])
    if merged:
        inner, outer = (source[name].astype(int) - 1 for name in ("surrounded", "surrounding"))
        table.loc[outer, ["cases", "population"]] += table.loc[inner, ["cases", "population"]].to_numpy()
        table.loc[outer, "geometry"] = table.geometry[outer].union(table.geometry[inner], align=False)
        table = table.drop(inner)
    return _described(
        read_areas(table, id="censustract.FIPS"), "Leukemia in upstate New York, 1978–82", "SpatialEpi", LEUKEMIA
    )


@example
def navarre() -> AreaData:
    """Deaths of men from brain cancer in the 40 health zones of Navarre, Spain, 1988–1994. Many zones have none.

    References
    ----------
    Ugarte, Ibáñez and Militino (2006), through the R package DClusterm (Gómez-Rubio et al. 2019).
    """
    source = read_r(fetch("Navarre.RData"))["brainnav"]
    table = polygons(source, 23030).join(source.data[["ZBS", "NAME", "OBSERVED", "EXPECTED"]])
    subject = Subject("deaths", "brain cancer in men", time=pd.RangeIndex(1988, 1995))
    return _described(read_areas(table, id="ZBS"), "Brain cancer in Navarre", "DClusterm", subject)


@example
def new_mexico() -> AreaData:
    """Brain cancer in 32 counties of New Mexico by year, 1973–1991, with expected counts by age and sex.

    The covariate `IDLANL` is the inverse of the distance in km to the Los Alamos National Laboratory.

    References
    ----------
    Kulldorff et al. (1998), through the R package DClusterm (Gómez-Rubio et al. 2019).
    """
    source = read_r(fetch("brainNM.RData"))["brainst"]
    counts = source.data[["Observed", "Expected", "Year", "IDLANL"]].assign(id="35" + source.data["FIPS"].astype(str))
    shapes = polygons(source.sp, 4267).rename(columns=_DEGREES)
    shapes = shapes.assign(id=[f"35{area.ID[0]}" for area in source.sp.polygons]).sort_values("id")
    areas = read_areas(counts, geometry=shapes.assign(name=_NEW_MEXICO.split(", ")), time="Year")
    return _described(
        areas,
        "Brain cancer in New Mexico, 1973–91",
        "DClusterm",
        Subject(outcome="brain cancer"),
        IDLANL="near Los Alamos",
    )


def already_fetched() -> list[AreaData]:
    """The data sets that have already been downloaded and are intact. This downloads nothing."""
    loaders = {
        "pennLC.rda": pennsylvania,
        "scotland.rda": scotland,
        "Navarre.RData": navarre,
        "brainNM.RData": new_mexico,
    }
    return [load() for name, load in loaders.items() if is_kept(name)]


def _described(areas: AreaData, title: str, package: str, subject: Subject, **meanings: str) -> AreaData:
    return described(areas, title, f"the R package {package}", meanings, subject)
