"""Made-up disease registries by age, sex and year, on real counties and tracts."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from ..data.areas import AreaData
from ..data.boundaries import CREDITS, boundaries
from ..data.counts import read_areas
from ..data.errors import silently
from ..data.reading.described import example
from ..data.towns import towns
from .bundled import MADE_UP, described, new_york

_IOWA, _WEBSTER = "19", "19187"
_YEARS = np.arange(2013, 2023)
_SEXES = ["female", "male"]
_AGES = [f"{start}-{start + 4}" for start in range(0, 85, 5)] + ["85+"]
_MIDDLE_AGES = np.arange(len(_AGES)) * 5 + 2.5
_CANCER_YEARS = np.arange(2018, 2023)
_FIRST_BANDS = {"0-19": 0, "20-44": 4, "45-54": 9, "55-64": 11, "65-74": 13, "75+": 15}  # positions in _AGES
# Yearly cases per 100,000 women in each of those age bands, and the multiplier for men.
_SITES = {
    "Bladder": ((0, 0.5, 4, 13, 33, 58), 3.8),
    "Breast": ((0, 48, 220, 280, 430, 420), 0),
    "Colorectal": ((0, 9, 48, 62, 105, 190), 1.3),
    "Leukemia": ((4, 3, 8, 16, 33, 55), 1.6),
    "Lung": ((0, 2, 28, 110, 230, 310), 1.2),
}
_FACTORIES = {  # longitude and latitude
    "Imaginary Smelter": (-76.18, 42.60),
    "Imaginary Cannery": (-75.52, 42.54),
    "Imaginary Paper Mill": (-76.57, 42.93),
    "Imaginary Glassworks": (-76.10, 43.09),
}
# For a site, the longitude and latitude of its excess, the number of tracts in it, and their relative risk.
_EXCESSES = {"Lung": (_FACTORIES["Imaginary Smelter"], 8, 2.0), "Bladder": ((-76.05, 42.10), 12, 2.5)}
_TRACTS_CREDIT = "Tracts: Waller and Gotway (2004), through the R package spData (CC0)."


class _Files(NamedTuple):
    registry: pd.DataFrame
    census: pd.DataFrame
    tracts: gpd.GeoDataFrame
    factories: gpd.GeoDataFrame


@example
def synthetic_registry() -> AreaData:
    """A made-up registry of an imaginary disease in the 99 counties of Iowa, by age, sex and year from 2013 to 2022.

    The counties are real. The cases and the populations are simulated, and say nothing about anyone's health there.
    The strata are `age`, in five-year bands from "0-4" to "85+", and `sex`. The population of a row is that of one
    year, so the population of a county is in person-years.

    The risk rises steeply with age, is 30% higher in men, and rises by 1% a year. Rural counties are older, so their
    crude rates are higher. The risk also varies smoothly over the map, by about 7%. One excess is planted: the risk
    is 40% higher in Webster County, which contains Fort Dodge, and 15% higher in the counties that touch it.

    Examples
    --------
    >>> import spatialdash as sd
    >>> sd.datasets.synthetic_registry().strata
    ('age', 'sex')
    """
    rng = np.random.default_rng(2)
    counties = boundaries("us_counties")
    counties = counties.loc[counties["id"].str.startswith(_IOWA), ["id", "name", "geometry"]].reset_index(drop=True)
    people = _people(counties, rng)
    by_age = 1.2e-5 + 1.3e-3 / (1 + np.exp((72 - _MIDDLE_AGES) / 7))
    rates = np.einsum("c,y,a,s->cyas", _risks(counties, rng), 1.01 ** (_YEARS - _YEARS[0]), by_age, [1, 1.3])
    keys = _every({"id": counties["id"], "year": _YEARS, "age": _AGES, "sex": _SEXES})
    rows = keys.assign(cases=rng.poisson(rates * people).ravel(), population=people.ravel())
    areas = read_areas(rows, geometry=counties, strata=["age", "sex"], time="year")
    areas.map_credit = CREDITS["us_counties"]
    return described(
        areas, "Synthetic example: a made-up registry on the counties of Iowa", "", {"year": "a trend"}, MADE_UP
    )


@example
def synthetic_cancer_registry() -> AreaData:
    """A made-up registry of five cancer sites in 281 census tracts of upstate New York, from 2018 to 2022.

    The tracts and their total populations are those of `new_york`. The cases, the ages and the covariate `poverty` are
    simulated, and say nothing about anyone's health there. Choose among the rows by `site`, `sex`, `age` and `period`.

    Two excesses are planted. The risk of lung cancer is doubled in the 8 tracts nearest to Cortland, and that of
    bladder cancer is 2.5 times as high in the 12 nearest to Endicott. Otherwise the risk depends on age and sex alone.

    See Also
    --------
    write_cancer_registry : Write the same data as files.

    Examples
    --------
    >>> import spatialdash as sd
    >>> sd.datasets.synthetic_cancer_registry().choices["site"]
    ['Bladder', 'Breast', 'Colorectal', 'Leukemia', 'Lung']
    """
    files = _cancer_files()
    with silently():
        areas = read_areas(files.registry, geometry=files.tracts, population_table=files.census)
    areas.map_credit = _TRACTS_CREDIT
    title = "Synthetic example: a made-up cancer registry on tracts of upstate New York"
    meanings = {"poverty": "share below the poverty line", "year": "a trend"}
    return described(areas, title, "", meanings, replace(areas.subject, origin="the counts are made up"))


def write_cancer_registry(folder: str | os.PathLike[str]) -> Path:
    """Write `synthetic_cancer_registry` as the files that a health department would have.

    `registry.csv` has the counts by tract, year, site, sex and age, `census.csv` the population by tract, sex and age,
    and `tracts.gpkg` the shapes with `poverty`. `factories.gpkg` has four imaginary factories, of which the smelter is
    in the excess of lung cancer.

    Parameters
    ----------
    folder : path
        It is made if it does not exist. Other files with those names are never replaced.

    Returns
    -------
    Path
        The folder.

    Examples
    --------
    >>> import tempfile
    >>> import spatialdash as sd
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sorted(path.name for path in sd.datasets.write_cancer_registry(folder).iterdir())
    ['census.csv', 'factories.gpkg', 'registry.csv', 'tracts.gpkg']
    """
    folder, files = Path(folder).expanduser(), _cancer_files()
    tables = {"registry.csv": files.registry, "census.csv": files.census}
    texts = {name: table.to_csv(index=False).encode() for name, table in tables.items()}
    layers = {"tracts.gpkg": (files.tracts, _TRACTS_CREDIT), "factories.gpkg": (files.factories, "")}
    for name, text in texts.items():
        if (folder / name).exists() and (folder / name).read_bytes() != text:
            raise FileExistsError(f"{folder / name} holds other data. Choose another folder, or remove that file.")
    for name, (layer, _) in layers.items():
        if (folder / name).exists() and not gpd.read_file(folder / name).equals(layer):
            raise FileExistsError(f"{folder / name} holds other data. Choose another folder, or remove that file.")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_bytes(text)
    for name, (layer, credit) in layers.items():
        layer.to_file(folder / name, layer_metadata={"DESCRIPTION": f"Made-up example data. {credit}".strip()})
    return folder


def _cancer_files() -> _Files:
    rng = np.random.default_rng(3)
    real = new_york().table
    poverty = (0.3 - 0.3 * real["PCTOWNHOME"] + rng.normal(0, 0.03, len(real))).clip(0.01).round(3)
    tracts = real[["id", "name", "geometry"]].rename(columns={"id": "tract"}).assign(poverty=poverty)
    tracts = tracts[["tract", "name", "poverty", "geometry"]]
    shares = _age_shares(-0.006 + 0.08 * (real["PCTAGE65P"].to_numpy().clip(0.02, 0.3) - 0.137))
    shares = np.add.reduceat(shares, list(_FIRST_BANDS.values()), axis=1)
    people = np.ceil(real["population"].to_numpy()[:, None, None] * shares).astype(int)
    keys = {"tract": tracts["tract"], "age": list(_FIRST_BANDS), "sex": _SEXES}
    census = _every(keys).assign(population=people.ravel())

    risks = np.ones((len(_SITES), len(tracts)))
    for site, (place, n_tracts, risk) in _EXCESSES.items():
        source = gpd.GeoSeries.from_xy(*np.transpose([place]), crs=4326).to_crs(tracts.crs).iloc[0]
        risks[list(_SITES).index(site), tracts.centroid.distance(source).argsort()[:n_tracts]] = risk
    rates = np.array([np.outer(women, [1, men]) for women, men in _SITES.values()]) / 100_000
    means = np.einsum("y,kt,kas,tas->yktas", np.ones(len(_CANCER_YEARS)), risks, rates, people)
    # Write counts rather than a line list, since only counts are standardized by default.
    cases = _every({"year": _CANCER_YEARS, "site": list(_SITES)} | keys).assign(cases=rng.poisson(means).ravel())
    cases = cases[["tract", "year", "site", "sex", "age", "cases"]]
    points = gpd.points_from_xy(*np.transpose(list(_FACTORIES.values())), crs=4326)
    return _Files(cases, census, tracts, gpd.GeoDataFrame({"name": list(_FACTORIES)}, geometry=points))


def _every(keys: dict[str, Any]) -> pd.DataFrame:
    """A row for each combination of the values of some columns."""
    return pd.MultiIndex.from_product(list(keys.values()), names=list(keys)).to_frame(index=False)


def _age_shares(aging: np.ndarray) -> np.ndarray:
    """Return each area's shares of people by age and sex. A higher `aging` gives an older population."""
    surviving = 1 / (1 + np.exp((_MIDDLE_AGES[:, None] - [79, 75]) / 7))
    shares = np.exp(aging[:, None, None] * _MIDDLE_AGES[:, None]) * surviving
    return shares / shares.sum(axis=(1, 2), keepdims=True)


def _people(counties: gpd.GeoDataFrame, rng: np.random.Generator) -> np.ndarray:
    """The population by county, year, age and sex. A county with large towns is larger, younger and growing."""
    near = towns()[towns()["region"] == "US-IA"]
    town, county = counties.sindex.query(gpd.points_from_xy(near["lon"], near["lat"]), "within")
    in_towns = np.bincount(county, near["population"].to_numpy(float)[town], len(counties))
    totals = in_towns + rng.uniform(5000, 11_000, len(counties))
    urban = np.log(totals / np.median(totals))
    shares = _age_shares(0.003 - 0.005 * urban + rng.normal(0, 0.002, len(counties)))
    growth = (0.997 + 0.004 * urban[:, None]) ** (_YEARS - _YEARS[0])
    return np.einsum("c,cy,cas->cyas", totals, growth, shares).round().astype(int)


def _risks(counties: gpd.GeoDataFrame, rng: np.random.Generator) -> np.ndarray:
    """Each county's relative risk: smooth variation, and the planted excess."""
    km = counties.to_crs(26915).centroid.get_coordinates().to_numpy() / 1000
    weights = np.exp(-((km[:, None] - km) ** 2).sum(axis=2) / (2 * 50**2))
    smooth = weights @ rng.normal(size=len(km)) / np.sqrt((weights**2).sum(axis=1))
    is_planted = (counties["id"] == _WEBSTER).to_numpy()
    touches = counties.intersects(counties.geometry[is_planted].iloc[0]).to_numpy()
    return np.exp(0.07 * (smooth - smooth.mean()) / smooth.std()) * np.select([is_planted, touches], [1.4, 1.15], 1)
