"""Small tables that show what an upload should look like."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ... import datasets


@dataclass(frozen=True)
class Sample:
    """A kind of table, what it needs, and the `name` of a file with an example."""

    title: str
    about: str
    name: str
    make: Callable[[], pd.DataFrame]

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.make()

    @property
    def content(self) -> bytes:
        """The CSV file."""
        return self.table.to_csv(index=False, lineterminator="\n").encode()


def _counts() -> pd.DataFrame:
    counties = datasets.north_carolina().table[["id", "name", "cases", "population"]]
    return pd.DataFrame(counties).astype({"cases": int, "population": int}).rename(columns={"id": "fips"})


def _line_list() -> pd.DataFrame:
    """Cases over twelve weeks, in proportion to the births, with an outbreak in three counties in the ninth."""
    counties, rng = _counts(), np.random.default_rng(1)
    outbreak = counties["fips"][counties["name"].isin(["Catawba", "Lincoln", "Iredell"])]
    usual = rng.choice(counties["fips"], 600, p=counties["population"] / counties["population"].sum())
    days = np.concatenate([rng.integers(0, 84, 600), rng.integers(56, 63, 24)])
    onsets = (pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")).strftime("%Y-%m-%d")
    cases = pd.DataFrame({"fips": [*usual, *rng.choice(outbreak, 24)], "date": onsets})
    cases = cases.sort_values("date", kind="stable")
    cases.insert(0, "case_id", [f"C{number:03}" for number in range(1, len(cases) + 1)])
    return cases


def _registry() -> pd.DataFrame:
    rows = datasets.synthetic_registry().rows[["id", "year", "age", "sex", "cases", "population"]]
    return pd.DataFrame(rows).astype({"cases": int, "population": int}).rename(columns={"id": "fips"})


def _people() -> pd.DataFrame:
    people = pd.DataFrame(datasets.synthetic_points().table[["group", "x", "y"]]).round().astype({"x": int, "y": int})
    # A case comes first, so that the top of the table shows both groups.
    return pd.concat([people[:1], people[1:].sample(frac=1, random_state=0)])


SAMPLES = (
    Sample(
        "Counts by area",
        "A row for each area, with its cases and its population or expected cases. This sample has the sudden infant "
        "deaths and the births in North Carolina from 1974 to 1978.",
        "sample_counts.csv",
        _counts,
    ),
    Sample(
        "A line list",
        "A row for each case, with its area or its coordinates. Without a table of populations it needs dates. This "
        "sample is made up, and has one outbreak.",
        "sample_line_list.csv",
        _line_list,
    ),
    Sample(
        "Cases and controls",
        "A row for each person, with longitude and latitude or a planar x and y. This sample is made up, and has one "
        "cluster.",
        "sample_cases_and_controls.csv",
        _people,
    ),
    Sample(
        "Counts by age, sex and year",
        "A row for each area, stratum and period, so that the expected cases allow for age and sex. This sample is a "
        "made-up registry for the counties of Iowa, and has one excess.",
        "sample_registry.csv",
        _registry,
    ),
)
