"""Reading a SaTScan project's files as counts by area."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from ...stats.sphere import directions
from ..areas import COUNTS, AreaData
from ..errors import DataError, public
from ..ground import Ground
from ..limits import limits
from ..phrases import counted, listing
from ..placement import Placement
from ..projection import on_local_plane
from ..shaping.censuses import person_time
from ..shaping.cleaning import without
from ..shaping.rates import expected_from_cases
from ..sheet import Sheet
from .folder import Folder
from .places import read_network, read_places
from .prm import Prm
from .records import covariates, read_records
from .study import Study

EARTH_KM = 6367
DATA_SET = "data set"


class ProjectData(AreaData):
    """The areas of a SaTScan project, sorted by id. With latitude and longitude, distances are in km on its sphere.

    Attributes
    ----------
    prm : Prm
    study : Study
    settings : dict
        The settings of the `Scan` that the project describes.
    files_used : set of str
        The names of the given files that were read: the .prm or its zip, and any uploads that it needs.
    """

    prm: Prm
    study: Study
    settings: dict[str, Any]
    files_used: set[str]

    @cached_property
    def periods(self) -> pd.Index:
        """Every period of the study, whether or not it had a case."""
        return self.study.periods.rename("period")

    @cached_property
    def distance_unit(self) -> str:
        return "km" if self.table.crs else "map units"

    @cached_property
    def placement(self) -> Placement:
        shapes = self.table.geometry
        return Placement(on_local_plane(shapes).crs, np.eye(2) / 1000) if shapes.crs else Placement(None)

    @cached_property
    def ground(self) -> Ground:
        if not self.table.crs:
            return Ground(self.xy, self.xy)
        places = EARTH_KM * directions(*self.table.get_coordinates().to_numpy().T)
        return Ground(places, self.xy, EARTH_KM, self.placement)


def read_project(folder: Folder, prm: Prm, study: Study, family: str, placed: bool, notes: list[str]) -> ProjectData:
    """Read the data for this `family`. `placed` is false for a purely temporal analysis, which needs no coordinates."""
    files = _Files(folder, prm, study, notes)
    data_sets = prm.data_sets
    if prm.text("CoordinatesFile", "") or (placed and not prm.is_on("UseLocationsNetworkFile")):
        places = read_places(folder, prm, "CoordinatesFile", notes)
    else:
        notes.append(
            public(f"{prm.name} has no coordinates, so its locations are drawn in a row.", code="no_locations")
        )
        kinds = {"poisson": ["Population"], "binomial": ["Case", "Control"], "permutation": ["Case"]}[family]
        sheets = [read_records(folder, prm, f"{kind}File{end}", ["id"], []) for kind in kinds for end in data_sets]
        ids = {id for sheet in sheets for id in sheet.text("id")}
        if placed:
            links = read_network(folder, prm, [])
            if (links["length"] == "")[links["to"] != ""].any():
                raise DataError(f"{prm.name} has no coordinates to measure its links by. Give every link its length.")
            ids |= {*links["from"], *links["to"]} - {""}
        places = gpd.GeoSeries.from_xy(np.arange(len(ids)), np.zeros(len(ids)), index=sorted(ids))
    limits.check("areas", len(places), prm.name)
    parts = []
    strata: dict[str, None] = {}
    for ending, name in data_sets.items():
        data_set_files = replace(files, ids=places.index, ending=ending)
        cases = data_set_files.counts("CaseFile")
        strata |= dict.fromkeys([] if family == "binomial" else covariates(cases))
        part = {
            "poisson": data_set_files.poisson,
            "binomial": data_set_files.binomial,
            "permutation": data_set_files.permutation,
        }[family](cases)
        parts.append(part.assign(**{DATA_SET: name}) if len(data_sets) > 1 else part)
        limits.check("rows", sum(map(len, parts)), "A row for each location in each period and data set")
    rows = pd.concat(parts, ignore_index=True)
    table = rows.groupby("area")[COUNTS].sum().reindex(range(len(places)), fill_value=0)
    xy = (on_local_plane(places).get_coordinates() / 1000 if places.crs else places.get_coordinates()).to_numpy()
    table = table.assign(x=xy[:, 0], y=xy[:, 1], **({"population": np.nan} if family == "permutation" else {}))
    table.insert(0, "id", pd.Series(places.index, dtype=str))
    rows.insert(0, "id", table["id"].array[rows.pop("area")])
    timed = not study.periods.empty
    untimed = rows.drop(columns="period") if len(parts) > 1 else None
    data = ProjectData(
        gpd.GeoDataFrame(table.rename_axis(None), geometry=places.reset_index(drop=True)),
        title=prm.name,
        rows=rows.assign(period=study.periods[rows["period"]]) if timed else untimed,
        timed=timed,
        strata=(*([DATA_SET] if len(parts) > 1 else []), *strata),
    )
    data.prm = prm
    data.study = study
    data.cases_only = family == "permutation"
    return data


@dataclass(frozen=True)
class _Files:
    """Reads the files. Each family's method returns rows of `COUNTS`, with `area` and `period` as positions."""

    folder: Folder
    prm: Prm
    study: Study
    notes: list[str]
    ids: pd.Index = None
    ending: str = ""  # the suffix of this data set's file keys, such as "2" in CaseFile2

    def counts(self, key: str) -> Sheet:
        dated = self.study.precision != "none"
        columns = ["id", "count", "time"] if dated else ["id", "count"]
        sheet = self._located(read_records(self.folder, self.prm, key + self.ending, columns, self.notes))
        counts = sheet.numbers("count", negative=False, whole=True)
        sheet.refuse(counts % 1 > 0, "count", "the count is not a whole number", "Correct it.")
        periods = self.study.periods_of(sheet) if dated else np.zeros(len(counts), int)
        sheet = sheet.with_column("count", counts).with_column("period", periods)
        outside = (sheet.frame["period"] < 0).to_numpy()
        if not self.prm.is_on("StudyPeriodCheckType"):
            way_out = "Correct it, or StartDate and EndDate. To leave such rows out, set StudyPeriodCheckType=1."
            sheet.refuse(outside & (counts > 0), "time", "the date is outside the study period", way_out)
        return without(sheet, outside, "time", "outside the study period", self.notes)

    def poisson(self, cases: Sheet) -> pd.DataFrame:
        key = f"PopulationFile{self.ending}"
        people = self._located(read_records(self.folder, self.prm, key, ["id", "time", "population"], self.notes))
        if len(covariates(cases)) != len(covariates(people)):
            raise DataError(
                f"{cases.label} has {counted(len(covariates(cases)), 'covariate')} and {people.label} has "
                f"{len(covariates(people))}. Give both the same covariates, and check that PrecisionCaseTimes fits the "
                "cases."
            )
        population_keys, case_keys = (
            pd.MultiIndex.from_frame(sheet.frame[covariates(sheet)].assign(all=0)) for sheet in (people, cases)
        )
        stratum, of_case = (population_keys.unique().get_indexer(keys) for keys in (population_keys, case_keys))
        days, census = np.unique(self.study.censuses(people), return_inverse=True)
        area = people.frame["area"].to_numpy()
        edges = self.study.edges
        n = len(self.ids)
        limits.check("rows", n * (len(edges) - 1), f"A row for each location in each of {len(edges) - 1:,} periods")
        self._note_gaps(people, area, census)
        if len(days) > 1:  # the study period determines the weight of each census
            self.prm.require("StartDate", "EndDate")
        counts = people.numbers("population", negative=False)
        weights = person_time(days, edges)
        exposure = np.bincount(stratum, counts * weights.sum(axis=1)[census])
        n_cases = cases.frame["count"].to_numpy()
        way_out = f"Add its population to {people.label}, and spell the covariates the same way in both files."
        unmatched = (np.append(exposure, 0)[of_case] == 0) & (n_cases > 0)
        cases.refuse(unmatched, None, "no population has the case's covariates", way_out)
        rates = np.bincount(np.maximum(of_case, 0), n_cases, len(exposure)) / np.where(exposure > 0, exposure, 1)
        person_days, expected = (
            (np.bincount(area * len(days) + census, values, n * len(days)).reshape(n, -1) @ weights).ravel()
            for values in (counts, counts * rates[stratum])
        )
        cell = (cases.frame["area"] * (len(edges) - 1) + cases.frame["period"]).to_numpy()
        cases.refuse((expected[cell] <= 0) & (n_cases > 0), None, "the case's location has nobody at risk", way_out)
        area, period = np.divmod(np.arange(len(expected)), len(edges) - 1)
        population = person_days / np.diff(edges).mean()  # averages over periods to the mean population
        observed = np.bincount(cell, n_cases, len(expected))
        return pd.DataFrame(
            {"area": area, "period": period, "cases": observed, "population": population, "expected": expected}
        )

    def binomial(self, cases: Sheet) -> pd.DataFrame:
        controls = self.counts("ControlFile")
        for sheet in filter(covariates, (cases, controls)):
            self.notes.append(
                public(
                    f"The Bernoulli model takes no covariates, so those in {sheet.label} were not used.",
                    code="column_not_used",
                )
            )
        both = pd.concat([cases.frame.assign(cases=cases.frame["count"]), controls.frame.assign(cases=0.0)])
        both = both.rename(columns={"count": "population"})
        rows = both.groupby(["area", "period"], as_index=False)[["cases", "population"]].sum()
        return rows.assign(expected=rows["population"] * rows["cases"].sum() / max(rows["population"].sum(), 1))

    def permutation(self, cases: Sheet) -> pd.DataFrame:
        strata = covariates(cases)
        parts: list[pd.DataFrame] = []
        counts = cases.frame.groupby([*strata, "area", "period"])["count"].sum().rename("cases").reset_index()
        for _, part in counts.groupby(strata) if strata else [((), counts)]:
            levels = [part[name].unique() for name in (*strata, "area", "period")]
            n_rows = sum(map(len, parts)) + math.prod(map(len, levels))
            limits.check("rows", n_rows, "A row for each location in each period")
            parts.append(pd.MultiIndex.from_product(levels, names=counts.columns[:-1]).to_frame(index=False))
        rows = pd.concat(parts).merge(counts, "left").fillna({"cases": 0})
        observed, area, period, *labels = (rows[name].to_numpy() for name in ("cases", "area", "period", *strata))
        return rows.assign(population=np.nan, expected=expected_from_cases(observed, area, period, labels))

    def _located(self, sheet: Sheet) -> Sheet:
        area = self.ids.get_indexer(sheet.text("id"))
        if not self.prm.is_on("GeographicalCoordinatesCheckType"):
            way_out = "Add it to the CoordinatesFile. To leave such rows out, set GeographicalCoordinatesCheckType=1."
            sheet.refuse(area < 0, None, "the id has no coordinates", way_out)
        return without(sheet.with_column("area", area), area < 0, None, "whose id has no coordinates", self.notes)

    def _note_gaps(self, people: Sheet, area: np.ndarray, census: np.ndarray) -> None:
        seen = np.bincount(np.unique([area, census], axis=1)[0], minlength=len(self.ids))
        if lacking := list(self.ids[seen <= census.max()]):
            self.notes.append(
                public(
                    f"{people.label} has no row at some or all of its dates for {listing(lacking)}. The population "
                    "there is assumed to be 0 on those dates. If it was not, add the rows.",
                    code="missing_rows",
                )
            )
