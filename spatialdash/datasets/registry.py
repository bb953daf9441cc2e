"""A made-up disease registry by age, sex and year, on real counties."""

import geopandas as gpd
import numpy as np
import pandas as pd

from ..data.areas import AreaData
from ..data.boundaries import CREDITS, boundaries
from ..data.counts import read_areas
from ..data.towns import towns
from .bundled import MADE_UP, described

_IOWA, _WEBSTER = "19", "19187"
_YEARS = np.arange(2013, 2023)
_SEXES = ["female", "male"]
_AGES = [f"{start}-{start + 4}" for start in range(0, 85, 5)] + ["85+"]
_MIDDLE_AGES = np.arange(len(_AGES)) * 5 + 2.5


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
    keys = pd.MultiIndex.from_product([counties["id"], _YEARS, _AGES, _SEXES], names=["id", "year", "age", "sex"])
    rows = keys.to_frame(index=False).assign(cases=rng.poisson(rates * people).ravel(), population=people.ravel())
    areas = read_areas(rows, geometry=counties, strata=["age", "sex"], time="year")
    areas.map_credit = CREDITS["us_counties"]
    return described(
        areas, "Synthetic example: a made-up registry on the counties of Iowa", "", {"year": "a trend"}, MADE_UP
    )


def _people(counties: gpd.GeoDataFrame, rng: np.random.Generator) -> np.ndarray:
    """The population by county, year, age and sex. A county with large towns is larger, younger and growing."""
    near = towns()[towns()["region"] == "US-IA"]
    town, county = counties.sindex.query(gpd.points_from_xy(near["lon"], near["lat"]), "within")
    in_towns = np.bincount(county, near["population"].to_numpy(float)[town], len(counties))
    totals = in_towns + rng.uniform(5000, 11_000, len(counties))
    urban = np.log(totals / np.median(totals))
    aging = 0.003 - 0.005 * urban + rng.normal(0, 0.002, len(counties))
    surviving = 1 / (1 + np.exp((_MIDDLE_AGES[:, None] - [79, 75]) / 7))
    shares = np.exp(aging[:, None, None] * _MIDDLE_AGES[:, None]) * surviving
    shares /= shares.sum(axis=(1, 2), keepdims=True)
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
