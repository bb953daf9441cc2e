"""Case counts by area, after they have been checked."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from pkgutil import resolve_name
from typing import Any, NamedTuple, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ..stats.neighbors import touching_pairs
from .design import measured
from .errors import DataError, fix, keyword, public
from .ground import Ground
from .periods import unit_of
from .phrases import counted, in_order, quoted
from .placement import Placement
from .projection import on_local_plane
from .reading.described import Described
from .reading.subject import Subject
from .sheet import USUAL_NAMES, Sheet, as_text
from .towns import ANONYMOUS_TOWN, NearestTowns

_OWN_COLUMNS = ("id", "cases", "population", "expected", "x", "y", "geometry")
_MOST_LEVELS = 12
# With this share of cases, the Poisson model overstates the variance of a count by a ninth.
_COMMON = 0.1
_UNITS = {"m": 1, "km": 1000, "ft": 0.3048}
COUNTS = ["cases", "population", "expected"]


class LineList(NamedTuple):
    """The rows of a line list that were counted. Their `dates` are as given, before any grouping into periods."""

    sheet: Sheet
    area_column: str
    dates: pd.Index
    strata: dict[str, np.ndarray]


def labels_from(ids: np.ndarray, names: np.ndarray) -> np.ndarray:
    """Each name with its id, or the id alone where there is no other name."""
    labels = np.where((names == "") | (names == ids), ids, names + " (" + ids + ")")
    return np.array(list(map(in_order, labels)), object)


class AreaData(Described):
    """Checked case counts with one row for each area. Create one with `read_areas`.

    Attributes
    ----------
    title, credit : str
        The title of the data set, and the source to credit for it.
    map_credit : str
        The source to credit for the shapes, if they are built in.
    meanings : dict
        Short descriptions of some of the other columns, which dashboards show.
    strata : tuple of str
        The columns by which the counts are stratified.
    name_column : str or None
        The column of area names, which summaries and hover text use.
    noun : str
        The word for one row in a sentence: "area", or "point" for case-control data.
    boundary : GeoSeries or None
        The study area, if the rows are points.
    left_out : GeoSeries
        The shapes of the areas that were left out when the data was read, by their labels. Only maps use them.
    warnings : tuple of str
        The warnings that were raised when the data was read.
    cases_only : bool
        Whether the data has neither populations nor expected counts. Only the permutation scan accepts such data.
    expected_from : {"data", "rates", "column"}
        Whether the expected counts come from the data's own rates, from reference `rates`, or from a column.
    planted : tuple of str
        The ids of the areas in the cluster that `simulate` planted, if there is one.
    line_list : LineList or None
        The rows behind the counts, if they were read from a line list with dates. Only `Surveillance` shows them.
    """

    cases_only = False
    expected_from = "data"
    line_list: LineList | None = None
    map_credit = ""
    planted: tuple[str, ...] = ()
    subject = Subject()

    def __init__(
        self,
        table: gpd.GeoDataFrame,
        *,
        name_column: str | None = None,
        title: str = "",
        warnings: tuple[str, ...] = (),
        rows: pd.DataFrame | None = None,
        timed: bool = False,
        strata: tuple[str, ...] = (),
        noun: str = "area",
        plane: Any = None,
    ) -> None:
        self._plane = plane
        self._table = table
        self._rows = rows
        self._timed = timed
        self.name_column = name_column
        self.title = title
        self.credit = ""
        self.warnings = warnings
        self.strata = strata
        self.noun = noun
        self.meanings: dict[str, str] = {}
        self.boundary: gpd.GeoSeries | None = None
        self.left_out = gpd.GeoSeries([], crs=table.crs)

    @property
    def description(self) -> str:
        """One sentence that says what is counted, in whom, where and when."""
        place = counted(len(self), "area") if self.noun == "area" else "one study area"
        # Once one sex has been chosen, there is nothing to standardize by it.
        single = [name for name in self.separable_strata if self._rows is not None and self._rows[name].nunique() == 1]
        return self.subject.sentence(place, self.periods, tuple(name for name in self.strata if name not in single))

    @property
    def ratio_name(self) -> str:
        """The name of the ratio of observed to expected cases, which is "SMR" for deaths and otherwise "SIR"."""
        return "SMR" if self.subject.noun == "deaths" else "SIR"

    @property
    def rate_unit(self) -> str:
        """The denominator of a rate, which is "person-years" if the time is known, or else a unit such as "people"."""
        return self.subject.rate_unit(self.periods)

    def read_from(self, origin: Any, warnings: tuple[str, ...]) -> Self:
        """Attach the `origin` and `warnings` of a finished reading, and return the data.

        :meta private:
        """
        self.origin, self.warnings = origin, warnings
        return self

    def titled_as(self, other: Self) -> Self:
        """Take the title, credits and subject from the data that this was selected from, and return the data.

        :meta private:
        """
        self.title, self.credit, self.meanings = other.title, other.credit, other.meanings
        self.map_credit = other.map_credit
        own, theirs = self.subject, other.subject
        self.subject = replace(own, noun=theirs.noun, outcome=own.outcome or theirs.outcome, origin=theirs.origin)
        if own.time is None and not len(self.periods):  # an example's time is known, though its table lacks it
            self.subject = replace(self.subject, time=theirs.time, years=theirs.years, denominator=theirs.denominator)
        return self

    def _copy(self, *stale: str) -> Self:
        """Return a shallow copy without its origin, its cached cells and the cached properties named in `stale`."""
        part = copy.copy(self)
        for name in ("origin", "_cell_of_row", "_cells", "_has_row_above_population", *stale):
            vars(part).pop(name, None)
        return part

    @property
    def table(self) -> gpd.GeoDataFrame:
        """A copy of the areas, with `id`, `cases`, `population`, `expected`, `x`, `y` and the other columns.

        The counts are summed over any strata and periods. `population` is NaN when none was given. To change
        the data, edit the copy and read it again. First drop `expected`, or `x` and `y`, if they were calculated
        from the columns that you changed.
        """
        return self._table.copy()

    @property
    def rows(self) -> pd.DataFrame:
        """A copy of the rows as they were read, by stratum and `period`, each with its `expected` count."""
        return pd.DataFrame(self._table.drop(columns="geometry")) if self._rows is None else self._rows.copy()

    @property
    def cells(self) -> pd.DataFrame:
        """A copy of the counts for each area in each `period`, summed over any strata, with the other columns.

        An area and period with no row in the data has nobody at risk. Without periods, this is `table` without shapes.
        """
        return self._cells.copy()

    @cached_property
    def placement(self) -> Placement:
        """The transformation between the coordinates of the shapes and `x` and `y`."""
        shapes = self._table.geometry
        return Placement(self._plane) if self._plane and shapes.crs else Placement.of(shapes, self.xy)

    @cached_property
    def periods(self) -> pd.Index:
        """The periods in order, as whole numbers, months, quarters or dates. Empty if the data has no time."""
        if self._rows is None or not self._timed:
            return pd.Index([], name="period")
        return pd.Index(self._rows["period"]).unique().sort_values()

    @property
    def labels(self) -> np.ndarray:
        """The label of each area in a sentence, which is its name and id, or its id alone."""
        return self._labels.copy()

    @cached_property
    def _labels(self) -> np.ndarray:
        ids = self.column("id")
        if self.name_column is not None:
            return labels_from(ids, Sheet(self._table, self.title).text(self.name_column))
        ids = ids if self.noun == "area" else f"{self.noun} " + ids
        return labels_from(ids, ids)

    @property
    def numeric_columns(self) -> list[str]:
        """The other columns that hold numbers, and so could be covariates."""
        numeric = self._table.select_dtypes(["number", "bool"], exclude="timedelta").columns
        return [column for column in numeric if column not in _OWN_COLUMNS]

    @property
    def own_columns(self) -> list[str]:
        """The user's own columns in `table` and `cells`, except names and periods. They may hold anything, even counts.

        :meta private:
        """
        by_period = [name for name in self._timed_rows() if name not in self.strata] if self._timed else []
        known = {*_OWN_COLUMNS, self.name_column, *self.period_columns}
        return [name for name in dict.fromkeys([*self._table, *by_period]) if name not in known]

    @property
    def period_columns(self) -> list[str]:
        """The names of `period` and of any column that duplicates it.

        :meta private:
        """
        rows = self._timed_rows() if self._timed else pd.DataFrame()
        return [name for name in rows if name not in _OWN_COLUMNS and rows[name].equals(rows["period"])]

    def covariates(self, *, by_period: bool = False) -> list[str]:
        """The other columns that suit a regression: numbers, and categories with a few levels.

        Parameters
        ----------
        by_period : bool, default False
            Use `cells`, which also has the columns that change over time.
        """
        sheet = self.sheet(by_period=by_period)
        numeric = sheet.frame.select_dtypes(["number", "bool"], exclude="timedelta").columns
        return [
            c
            for c in self._other_columns(sheet)
            if c in numeric or 1 < len(set(sheet.text(c))) <= min(_MOST_LEVELS, len(self) // 3)
        ]

    def groupings(self) -> list[str]:
        """The other columns that put the areas into groups."""
        sheet = self.sheet()
        texts = [column for column in self._other_columns(sheet) if column not in self.numeric_columns]
        return [column for column in texts if 1 < len(set(sheet.text(column))) < len(self)]

    def _other_columns(self, sheet: Sheet) -> list[str]:
        skipped = {*_OWN_COLUMNS, "period", *(name for role in ("lon", "lat") for name in USUAL_NAMES[role])}
        return [c for c in sheet.frame.columns if c.casefold() not in skipped and c != self.name_column]

    @property
    def has_population(self) -> bool:
        """Whether a population was given."""
        return bool(self._table["population"].notna().any())

    @property
    def is_prevalence(self) -> bool:
        """Whether this is a prevalence, as it is for a weighted survey or if at least a tenth of people are cases."""
        cases, people, subject = self.column("cases"), self.column("population"), self.subject
        if self.noun != "area" or not (cases <= people).all() or not cases.sum() < people.sum():
            return False
        if self._has_row_above_population:
            return False
        is_person_time = subject.years or (subject.denominator == "person-years" and subject.n_years_summed == 1)
        is_common = min(cases.sum(), self.column("expected").sum()) >= _COMMON * people.sum() * (1 - 1e-9)
        return bool(subject.weights or (is_common and not is_person_time))

    @cached_property
    def _has_row_above_population(self) -> bool:
        return self._rows is not None and bool((self._rows["cases"] > self._rows["population"]).any())

    @property
    def is_crude_prevalence(self) -> bool:
        """Whether the data is an unstandardized prevalence, so that the Bernoulli model loses no adjustment.

        :meta private:
        """
        return self.is_prevalence and not self.is_standardized

    @property
    def has_days(self) -> bool:
        """Whether the day of each case is known."""
        if self.line_list is not None:
            return isinstance(self.line_list.dates, pd.DatetimeIndex)
        return isinstance(self.periods, pd.DatetimeIndex) and unit_of(self.periods) == "day"

    @property
    def has_polygons(self) -> bool:
        """Whether any area has a polygon, and not just a point."""
        return bool((self._table.geom_type != "Point").any())

    @property
    def is_standardized(self) -> bool:
        """Whether the expected counts differ from a constant rate times the population, as after standardization."""
        expected, people = self.column("expected"), self.column("population")
        return not np.allclose(expected * people.sum(), people * expected.sum(), rtol=1e-3, atol=0)

    @property
    def xy(self) -> np.ndarray:
        """The planar coordinates, with one row of (x, y) for each area."""
        return np.column_stack([self._table[axis].to_numpy(float) for axis in "xy"])

    @cached_property
    def ground(self) -> Ground:
        """Where the areas lie, in coordinates whose distances are true."""
        shapes = self._table.geometry
        if not (shapes.crs or self._plane):
            return Ground(self.xy, self.xy)
        return Ground.of(self.xy, Placement(self._plane) if self._plane else self.placement, shapes)

    def metric(self, radius: float | None) -> tuple[np.ndarray, float | None]:
        """The coordinates in which a scan orders the areas, and `radius` (in `distance_unit`) converted to them."""
        return self.ground.places.copy(), self.ground.reach(radius)

    @cached_property
    def distance_unit(self) -> str:
        """The unit of any radius or distance, which is "m", "km", "ft", or "map units" if the shapes do not show it."""
        if self._plane:
            return "m"
        if self._table.crs is None:
            return "map units"
        if self.placement.is_direct:
            meters = self.placement.meters
        else:
            true = on_local_plane(self._table.geometry).centroid.get_coordinates().to_numpy()
            meters = np.hypot(*true.std(axis=0)) / (np.hypot(*self.xy.std(axis=0)) or np.nan)
        return next((unit for unit, length in _UNITS.items() if np.isclose(meters, length, rtol=0.05)), "map units")

    @cached_property
    def touching(self) -> np.ndarray:
        """The pairs of areas that touch, as a sorted, read-only array of row numbers with each pair in both orders."""
        in_degrees = bool(self._table.crs and self._table.crs.is_geographic)
        pairs, self._n_gaps_closed = touching_pairs(self._table.geometry.to_numpy(), in_degrees=in_degrees)
        pairs.flags.writeable = False
        return pairs

    def gap_warnings(self) -> list[str]:
        """Return the warnings that a method using `touching` must give if gaps in the boundaries were closed."""
        if not (len(self.touching) and self._n_gaps_closed):
            return []
        pairs = counted(self._n_gaps_closed, "pair")
        return [
            public(
                f"The boundaries have tiny gaps, which were closed to join {pairs} of areas that nearly touch.",
                code="gaps_closed",
            )
        ]

    def places(self, groups: Sequence[Sequence[str]]) -> np.ndarray:
        """For each group of ids, the largest town in or near those areas. It is "" without a coordinate system.

        A group of people is named only after a town of 20,000 or more, which identifies nobody.
        """
        return self._towns.of(self._rows_of(chain.from_iterable(groups)), np.array(list(map(len, groups)), int))

    def is_region(self, ids: Sequence[str]) -> bool:
        """Whether these areas contain the town that `places` gives them, and spread far beyond it."""
        return self._towns.is_region(self._rows_of(ids))

    def _rows_of(self, ids: Iterable[str]) -> np.ndarray:
        return pd.Index(self.column("id"), object).get_indexer(list(ids))

    @cached_property
    def _towns(self) -> NearestTowns:
        return NearestTowns(self._table.geometry, ANONYMOUS_TOWN if self.noun == "point" else 0)

    @property
    def neighbors(self) -> dict[str, list[str]]:
        """For each area's id, the ids of the areas that touch it (queen contiguity). An island has none."""
        ids = self.column("id")
        found: dict[str, list[str]] = {id: [] for id in ids}
        for id, other in ids[self.touching]:
            found[id].append(other)
        return found

    def column(self, name: str) -> np.ndarray:
        """A copy of the column `name` of `table`, as an array."""
        return np.array(self._table[name], dtype=object if name == "id" else None)

    def by_period(self, name: str) -> np.ndarray:
        """The counts `name` ("cases", "population" or "expected") as an array of areas by periods."""
        values = self._timed_rows()[name].to_numpy(float)
        return np.bincount(self._cell_of_row, values, len(self) * len(self.periods)).reshape(len(self), -1)

    def rates(
        self,
        by: str | Sequence[str] | None = None,
        *,
        per: float = 100_000,
        standard: str | pd.Series | None = None,
        confidence: float = 0.95,
        suppress: int | None = None,
    ) -> pd.DataFrame:
        """The rate of the whole data set or of each of its groups, crude or directly adjusted for age.

        Parameters
        ----------
        by : str or list of str, optional
            Any of "period", "id", the strata, the other columns and the `choices`. They make the index.
        per : float, default 100,000
            How many of the `rate_unit`, such as person-years, a rate is for.
        standard : {"us2000", "europe2013", "who"} or Series, optional
            The standard population, as in `adjusted_rates`. Without it the rates are crude.
        confidence : float, default 0.95
        suppress : int, optional
            Hide counts above 0 and below this, and any that would reveal them beside this table's own totals.

        Returns
        -------
        DataFrame
            The `cases`, the `population` in the `rate_unit`, the `rate`, and its interval from `rate_low` to
            `rate_high`, which is exact for a crude rate and Fay and Feuer's (1997) for an adjusted one. A rate of fewer
            than 20 cases is `unreliable`. An adjusted one has its `crude_rate` beside it.

        Examples
        --------
        >>> import spatialdash as sd
        >>> sd.datasets.synthetic_registry().rates("sex", standard="us2000")["rate"].round().to_dict()
        {'female': 15.0, 'male': 19.0}
        """
        return resolve_name("spatialdash.models.rates.describing:rates")(self, by, per, standard, confidence, suppress)

    def trend(self, *, adjusted: bool = True, suppress: int | None = None) -> pd.Series:
        """The annual percent change of the rate, from a Poisson regression of the periods' totals on time.

        Parameters
        ----------
        adjusted : bool, default True
            Allow for the data's strata, such as an aging population. Otherwise it is the trend of the crude rate.
        suppress : int, optional
            Periods with counts above 0 and below this enter only together, so that the trend reveals none.

        Returns
        -------
        Series
            The `percent_change`, its 95% confidence interval from `change_low` to `change_high`, and its `p_value`,
            which any scatter beyond chance widens. Its name says whether it is per year, or per period, as it is
            if they cover under two years.

        Examples
        --------
        >>> import spatialdash as sd
        >>> float(sd.datasets.synthetic_registry().trend()["percent_change"].round(1))
        0.4
        """
        return resolve_name("spatialdash.models.rates.describing:trend")(self, adjusted, suppress)

    def single_cases(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each stratum, two arrays that give the position of each case's area and of its period."""
        rows = self._timed_rows()
        rows = rows[rows["cases"] > 0]
        if (rows["cases"] % 1).any():
            raise DataError(
                "The space-time permutation model needs whole counts, but some are fractional. Round them.",
                code="fractional_counts",
            )
        strata = [part for _, part in rows.groupby(list(self.strata), dropna=False)] if self.strata else [rows]
        return [tuple(np.repeat(self._cells_of(part), part["cases"].astype(int), axis=1)) for part in strata]

    def _timed_rows(self) -> pd.DataFrame:
        if self._rows is None or not self._timed:
            raise DataError(f"The data has no periods. Read it with {keyword('time')}.", code="no_time")
        return self._rows

    @cached_property
    def _cell_of_row(self) -> np.ndarray:
        return np.ravel_multi_index(self._cells_of(self._timed_rows()), (len(self), len(self.periods)))

    def _cells_of(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        return pd.Index(self._table["id"]).get_indexer(rows["id"]), self.periods.get_indexer(rows["period"])

    def sheet(
        self, chosen: np.ndarray | slice = slice(None), needed: Sequence[str] = (), *, by_period: bool = False
    ) -> Sheet:
        """Rows of `table`, wrapped so that an error message can name the row and value at fault.

        Parameters
        ----------
        chosen : array of bool or slice, optional
            The rows to take. By default, all of them.
        needed : sequence of str, optional
            Columns that must have one value in each row. A column that varies within a row raises a `DataError`.
        by_period : bool, default False
            Take the rows of `cells` instead.
        """
        by_period = by_period and self._timed
        table = self._cells if by_period else self._table
        label = "The data's .cells" if by_period else "The data's .table"
        sheet = Sheet(table[chosen], label, row_ids=table["id"].to_numpy(object)[chosen])
        for name in needed:
            if not sheet.matches(name) and self._rows is not None and name in self._rows:
                unit = "area and period" if by_period else "area"
                raise DataError(
                    f"The column {name!r} differs between the rows of one {unit}, whose counts are summed. Give each "
                    "area one value, such as its mean.",
                    code="column_varies",
                )
        return sheet

    def covariate(self, name: str) -> np.ndarray:
        """The column `name` as finite numbers. Raises a `DataError` that names the rows with any other value."""
        sheet = self.sheet()
        return measured(sheet, str(sheet.find("a covariate", name)))

    def only(self, chosen: np.ndarray) -> Self:
        """Return a copy with only the `chosen` areas. The periods and distances do not change.

        Parameters
        ----------
        chosen : array of bool
        """
        part = self._copy("_labels", "touching", "_towns")
        part._table = self._table[chosen].reset_index(drop=True)
        if len(self.left_out):
            part.left_out = self.left_out[self.left_out.within(shapely.box(*part._table.total_bounds))]
        if self._rows is not None:
            part._rows = self._rows[self._rows["id"].isin(part._table["id"])].reset_index(drop=True)
        ground = replace(self.ground, places=self.ground.places[chosen], flat=self.ground.flat[chosen])
        vars(part).update(periods=self.periods, ground=ground)
        return part

    def on_map_of(self, other: "AreaData") -> Self:
        """Reuse the distances and towns of `other`, which must have the same areas, and return the data.

        :meta private:
        """
        vars(self).update(placement=other.placement, ground=other.ground, _towns=other._towns)
        self._plane = other._plane
        return self

    def with_cases(self, rows: pd.DataFrame, periods: pd.Index) -> Self:
        """Return a copy with other cases and no population. It has a row for each case, and none for an empty cell.

        Parameters
        ----------
        rows : DataFrame
            The `id`, `period` and `strata` of each case.
        periods : Index
            Every period, with or without a case.
        """
        part = self._copy()
        totals = np.bincount(self._rows_of(rows["id"]), minlength=len(self)).astype(float)
        part._table = self._table.assign(cases=totals, population=np.nan, expected=totals)
        part._rows = rows.assign(cases=1.0, population=np.nan, expected=1.0)
        part._timed, part.cases_only, part.line_list = True, True, None
        vars(part).update(periods=periods, ground=self.ground, _towns=self._towns)
        return part

    def with_cells(self, counts: dict[str, np.ndarray], periods: pd.Index) -> Self:
        """Return a copy with other cases, populations and expected counts, each an array of areas by `periods`.

        :meta private:
        """
        part = self._copy()
        part._table = self._table.assign(**{name: values.sum(axis=1) for name, values in counts.items()})
        cells = pd.MultiIndex.from_product([self._table["id"], periods], names=["id", "period"]).to_frame(index=False)
        part._rows = cells.assign(**{name: values.ravel() for name, values in counts.items()})
        part._timed, part.strata, part.line_list = True, (), None
        vars(part).update(periods=periods, ground=self.ground, _towns=self._towns, _cell_of_row=np.arange(len(cells)))
        return part

    def with_counts(self, cases: np.ndarray, expected: np.ndarray) -> Self:
        """Return a copy with other counts for each area, and no strata or periods.

        :meta private:
        """
        part = self._copy("periods")
        part.subject = replace(self.subject, time=self.periods if len(self.periods) else self.subject.time)
        part._table = self._table.assign(cases=cases, expected=expected)
        part._rows, part._timed, part.strata = None, False, ()
        return part

    @property
    def separable_strata(self) -> list[str]:
        """The `strata` that are still columns of `rows`, so that the data can be split by them."""
        return [name for name in self.strata if self._rows is not None and name in self._rows]

    def split(self, stratum: str) -> dict[str, Self]:
        """Split the data by one of its `strata`. Each value gets a data set with the same areas and periods.

        Parameters
        ----------
        stratum : str
        """
        column = next((name for name in self.separable_strata if name.casefold() == stratum.casefold()), None)
        if column is None or self._rows is None:
            has = f"Its strata are {quoted(self.separable_strata)}." if self.separable_strata else "It has none."
            raise DataError(
                f"{stratum!r} is not among the data's strata. {has} Read the data with it in {keyword('strata')}.",
                code="no_column",
            )
        labels = pd.Series(Sheet(self._rows, self.title).text(column))
        parts = {}
        for _, rows in self._rows.groupby(labels.str.casefold().to_numpy()):
            part = self._copy()
            vars(part).update(periods=self.periods, ground=self.ground)
            sums = rows.groupby("id")[COUNTS].sum().reindex(self._table["id"], fill_value=0).set_axis(self._table.index)
            part._table = self._table.assign(**(sums if self.has_population else sums.assign(population=np.nan)))
            part._rows = rows.reset_index(drop=True)
            part.strata = tuple(name for name in self.strata if name != column)
            rows_chosen = f"{column} is {as_text(rows[column].iloc[0])}"
            part.subject = replace(self.subject, rows=" and ".join(filter(None, [self.subject.rows, rows_chosen])))
            parts[as_text(rows[column].iloc[0])] = part
        return parts

    def size_column(self, size_by: str | None) -> str:
        """The column that measures a zone's size: `size_by`, or by default "population", or else "expected"."""
        if size_by == "population" and not self.has_population:
            raise DataError(
                f"The data has no population. Use {fix(size_by='expected')}, or read it with {keyword('population')}.",
                code="no_population",
            )
        return size_by or ("population" if self.has_population else "expected")

    def size(self, size_by: str | None) -> np.ndarray:
        """Each area's value in the column that `size_column` chooses for `size_by`."""
        return self.column(self.size_column(size_by))

    @cached_property
    def _cells(self) -> pd.DataFrame:
        areas = pd.DataFrame(self._table.drop(columns="geometry"))
        if self._rows is None or not self._timed:
            return areas
        groups = self._rows.groupby(["id", "period"])
        others = [c for c in self._rows if c not in {*areas, "period"} and groups[c].nunique(dropna=False).max() == 1]
        every = pd.MultiIndex.from_product([areas["id"], self.periods], names=["id", "period"])
        cells = groups[COUNTS].sum().reindex(every, fill_value=0).join(groups[others].first()).reset_index()
        cells["population"] = cells["population"] if self.has_population else np.nan
        return cells.merge(areas.drop(columns=COUNTS), "left", "id", suffixes=("", "_original"))

    def __len__(self) -> int:
        return len(self._table)

    def _repr_html_(self) -> str:
        return resolve_name("spatialdash.outputs.previews:as_html")(self)

    def __repr__(self) -> str:
        title = f"{self.title}: " if self.title else ""
        periods = f", {counted(len(self.periods), 'period')}" if len(self.periods) else ""
        cases = counted(self._table["cases"].sum(), "case")
        return f"<AreaData {title}{counted(len(self), self.noun)}{periods}, {cases}>"
