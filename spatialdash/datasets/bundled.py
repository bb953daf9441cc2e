"""The examples that ship with the package."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely

from ..data.areas import AreaData
from ..data.counts import read_areas
from ..data.points import PointData, read_points
from ..data.reading.described import example, made_by
from ..data.reading.subject import Subject

if TYPE_CHECKING:  # the examples import what they need, so that a scan starts without the power study
    from ..methods.power.model import PowerStudy

FOLDER = Path(__file__).parents[1] / "data" / "bundled"
LEUKEMIA = Subject(outcome="leukemia", years=5, time=pd.RangeIndex(1978, 1983))
MADE_UP = Subject(outcome="an imaginary disease")
FORT_DODGE_DESIGNS = ((8, 428), (18, 982), (2, 9998), (5, 23995), (92, 9908), (220, 23780), (183, 9817), (440, 23560))


@example
def new_york() -> AreaData:
    """Leukemia in 281 census tracts of eight counties in upstate New York, 1978–1982.

    Cases with an unknown address were shared among the tracts, so the published counts are fractional. They are
    rounded here, as in Gómez-Rubio et al. (2019), which leaves 574 of the 592 cases. The covariates are `PCTOWNHOME`
    (the proportion who own their home), `PCTAGE65P` (the proportion aged 65 or more) and `PEXPOSURE` (proximity to a
    waste site with trichloroethylene).

    References
    ----------
    Waller and Gotway (2004), Applied Spatial Statistics for Public Health Data. Wiley.
    Converted from the R package spData (Bivand, Nowosad and Lovelace; CC0).
    """
    meanings = {"PCTOWNHOME": "homeowners", "PCTAGE65P": "aged 65 or more", "PEXPOSURE": "near a waste site"}
    return _bundled("new_york", "Leukemia in upstate New York, 1978–82", "Waller and Gotway (2004)", meanings, LEUKEMIA)


@example
def north_carolina() -> AreaData:
    """Sudden infant deaths in the 100 counties of North Carolina, 1974–1978.

    The population is live births. The covariate `nonwhite_share` is the proportion of births recorded as non-white.

    References
    ----------
    Cressie (1991), Statistics for Spatial Data. Wiley.
    Converted from the R package spData (Bivand, Nowosad and Lovelace; CC0).
    """
    title = "Sudden infant deaths in North Carolina, 1974–78"
    subject = Subject("deaths", "sudden infant death syndrome", denominator="births", time=pd.RangeIndex(1974, 1979))
    return _bundled("north_carolina", title, "Cressie (1991)", {"nonwhite_share": "non-white births"}, subject)


def syracuse() -> "PowerStudy":
    """A case-control study in the tracts of Onondaga County, New York, with an imaginary source in Syracuse.

    The population is that of 1980, from `new_york`. Each analysis has a power in the middle of its range.
    """
    from ..methods.power.model import PowerStudy

    return PowerStudy.from_areas(_onondaga(), sources=[(406_200, 4_767_600)], relative_risk=3, sigma=2000)


@cache
def _onondaga() -> AreaData:
    tracts = new_york()
    county = tracts.only(np.char.startswith(tracts.column("id").astype(str), "36067"))
    county.title = "Onondaga County, New York"
    return made_by(county, "sd.datasets.syracuse().controls.areas")


def fort_dodge(*, n_cases: int = 8, n_controls: int = 428) -> "PowerStudy":
    """The design of the sparrpowR paper: lymphoma around a feedlot near Fort Dodge, Iowa.

    The cases lie around the feedlot and the controls around the town, in a window 10 km in radius.
    `FORT_DODGE_DESIGNS` holds the paper's eight pairs of `n_cases` and `n_controls`.

    Parameters
    ----------
    n_cases : int, default 8
    n_controls : int, default 428

    References
    ----------
    Buller, Brown, Myers, Jones and Machiela (2021), International Journal of Health Geographics 20:13.
    """
    from ..methods.power.model import PowerStudy
    from ..sampling import Normal

    feedlot, town = (400803.967, 4708227.099), (404025.542, 4705676.390)
    return PowerStudy(
        shapely.Point(feedlot).buffer(10_000, quad_segs=30),
        crs="EPSG:32615",
        cases=Normal([feedlot], sigma=2500 / 3, n=n_cases),
        controls=Normal([town], sigma=5000 / 3, n=n_controls),
        alpha=0.025,
        n_simulations=10_000,
    )


@example
def synthetic_points() -> PointData:
    """Simulated cases and controls in an imaginary valley with two towns and a lake.

    About 1,200 controls and 120 cases have the same distribution. Another 30 cases form a cluster around
    (13500, 4000), with a standard deviation of 600 m. The coordinates are meters from 0° N, 0° E, in the open sea.
    """
    from ..sampling import Normal, Uniform

    valley = shapely.LineString([(4000, 7000), (10_000, 8000), (16_000, 5000)]).buffer(4200)
    window = valley.difference(shapely.Point(9500, 9800).buffer(1300))
    people = Normal([(5000, 7000), (15_000, 5500)], sigma=(1500, 1900), n=(500, 400)) + Uniform(300)
    cases = (people.resized(120) + Normal([(13_500, 4000)], sigma=600, n=30)).sample(window, seed=1)
    controls = people.sample(window, seed=2)
    table = pd.DataFrame(np.concatenate([cases, controls]), columns=["x", "y"])
    points = read_points(table.assign(case=table.index < len(cases)), window=window, crs="EPSG:3857")
    subject = replace(points.subject, outcome=MADE_UP.outcome, origin="")
    return replace(points, title="Synthetic example: made-up people, with one planted cluster", subject=subject)


@example
def synthetic_outbreak() -> AreaData:
    """Simulated yearly counts of an imaginary disease in the counties of North Carolina, from 2011 to 2020.

    The risk rises by 3% a year. It is the same in every county, except that it is doubled in the six counties nearest
    to Catawba in 2016 and 2017.
    """
    counties = north_carolina().table[["id", "name", "population", "x", "y", "geometry"]]
    source = counties.loc[counties["name"] == "Catawba", ["x", "y"]].to_numpy()
    near = counties["id"][np.hypot(*(counties[["x", "y"]].to_numpy() - source).T).argsort()[:6]]
    rows = counties[["id", "population"]].merge(pd.DataFrame({"year": range(2011, 2021)}), "cross")
    risk = 1.03 ** (rows["year"] - 2011) * np.where(rows["id"].isin(near) & rows["year"].isin([2016, 2017]), 2, 1)
    rows["cases"] = np.random.default_rng(1).poisson(0.001 * risk * rows["population"])
    areas = read_areas(rows, geometry=counties[["id", "name", "geometry"]], time="year")
    return described(
        areas, "Synthetic example: made-up counts, with one planted outbreak", "", {"year": "a trend"}, MADE_UP
    )


@example
def synthetic_line_list() -> AreaData:
    """Simulated reports of an imaginary disease in the tracts of Onondaga County, New York, to 30 June 2024.

    For 15 months there are about three cases a day, with more in summer and fewer at weekends, in proportion to the
    population. From 14 June 2024, an outbreak in eight tracts of Syracuse adds about one case a day.
    """
    rng = np.random.default_rng(3)
    tracts = _onondaga().table
    days = pd.date_range("2023-04-01", "2024-06-30")
    means = (3.3 - np.cos(2 * np.pi * days.day_of_year / 365)) * np.where(days.day_of_week < 5, 1, 0.6)
    usual = days.repeat(rng.poisson(means))
    extra = days[-17:].repeat(rng.poisson(1.1, 17))
    near = tracts["id"][np.hypot(tracts["x"] - 406_200, tracts["y"] - 4_767_600).argsort()[:8]]
    shares = tracts["population"] / tracts["population"].sum()
    places = [*rng.choice(tracts["id"], len(usual), p=shares), *rng.choice(near, len(extra))]
    rows = pd.DataFrame({"tract": places, "date": usual.append(extra)}).sort_values("date", kind="stable")
    rows.insert(0, "case_id", [f"C{number:04}" for number in range(1, len(rows) + 1)])
    areas = read_areas(rows, geometry=tracts[["id", "geometry"]], id="tract", per_case=True, time="date")
    return described(
        areas, "Synthetic example: made-up cases, with an outbreak planted from 14 June 2024", "", {}, MADE_UP
    )


def described(areas: AreaData, title: str, credit: str, meanings: dict[str, str], subject: Subject) -> AreaData:
    areas.title = title
    areas.credit = credit
    areas.meanings = meanings
    areas.subject = subject
    return areas


def _bundled(stem: str, title: str, authors: str, meanings: dict[str, str], subject: Subject) -> AreaData:
    credit = f"{authors}, through the R package spData (CC0)"
    return described(read_areas(FOLDER / f"{stem}.gpkg"), title, credit, meanings, subject)
