"""Made-up data of the sizes that people really have."""

import numpy as np
import pandas as pd
import shapely

import spatialdash as sd
from spatialdash.data.boundaries import boundaries

AGES = [*(f"{age}-{age + 4}" for age in range(0, 85, 5)), "85+"]


def counties():
    """The counties of the 50 states, with skewed populations and risks that vary locally and over broad regions."""
    table = boundaries("us_counties").query("id < '60' and replaces == ''")
    x, y = table.to_crs(5070).centroid.get_coordinates().to_numpy().T
    rng = np.random.default_rng(0)
    population = rng.lognormal(10.2, 1.4, len(table)).round()
    risk = np.exp(rng.normal(0, 0.1, len(table)) + 0.15 * np.sin(x / 3e5) * np.cos(y / 4e5))
    return pd.DataFrame({"id": table["id"], "population": population, "risk": risk})


def registry(n_rows):
    """Cases and people by county, year, age and sex. Beyond a million rows it has several cancer sites."""
    rng, n_sites = np.random.default_rng(0), max(round(n_rows / 1e6), 1)
    table = counties()[: round(n_rows / n_sites / 360)].rename(columns={"id": "fips"})
    for name, levels in {"year": range(2011, 2021), "age": AGES, "sex": ["Female", "Male"]}.items():
        table = table.merge(pd.DataFrame({name: levels}), "cross")
    table["population"] = np.ceil(table["population"] / 36 * rng.uniform(0.5, 1.5, len(table))).astype(int)
    if n_sites > 1:
        table = table.merge(pd.DataFrame({"site": ["Lung", "Colon", "Skin", "Liver"][:n_sites]}), "cross")
    rate = 2e-4 * (1 + pd.Index(AGES).get_indexer(table["age"])) * table.pop("risk")
    return table.assign(cases=rng.poisson(rate * table["population"]))


def months(varies=True):
    """All counties by 120 months. If it `varies`, the counties' risks differ, and 30 of them have an outbreak."""
    table = counties().merge(pd.DataFrame({"month": pd.period_range("2011-01", periods=120, freq="M")}), "cross")
    outbreak = table["id"].between("21001", "21059") & table["month"].between("2016-03", "2016-08")
    risk = table.pop("risk") * (1 + outbreak)
    cases = np.random.default_rng(0).poisson(5e-5 * table["population"] * (risk if varies else 1))
    return sd.read_areas(
        table.assign(cases=cases, month=table["month"].astype(str)), geometry="us_counties", time="month"
    )


def people(n):
    """Cases and controls in a square. A tenth are cases, and twice as many in one small circle."""
    rng = np.random.default_rng(0)
    x, y = 1e4 * rng.beta(2, 2, (2, n))
    is_case = rng.random(n) < np.where(np.hypot(x - 3000, y - 4000) < 700, 0.2, 0.1)
    return sd.read_points(pd.DataFrame({"x": x, "y": y, "case": is_case}), window=shapely.box(0, 0, 1e4, 1e4))


def dated_cases():
    """1,500 cases in 2,000 areas and 365 days, with an outbreak in the last week."""
    rng, days = np.random.default_rng(0), pd.date_range(end="2024-12-31", periods=365)
    places = pd.DataFrame(rng.uniform(0, 50_000, (2000, 2)), columns=["x", "y"]).assign(id=np.arange(2000).astype(str))
    ids, dates = [*rng.choice(places["id"], 1492), *"7" * 8], [*days[rng.integers(365, size=1492)], *days[-8:]]
    return sd.read_areas(pd.DataFrame({"id": ids, "date": dates}), geometry=places, per_case=True, time="date")
