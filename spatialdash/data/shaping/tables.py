"""Combining the user's tables of counts, shapes and populations into one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..limits import limits
from ..periods import read_periods
from ..phrases import quoted
from ..sheet import USUAL_NAMES, Sheet
from .breakdown import Breakdown, stratum_labels
from .censuses import between_censuses
from .cleaning import without, without_blanks, without_totals, without_unknown
from .combining import coarsened, count_cases, placed_in, time_of, with_population
from .ids import key_column, respelled, with_zeros

_MANY_CASES = 10


def no_cases_error(sheet: Sheet) -> DataError:
    return DataError(
        f"{sheet.label} has no column of cases. Name it with cases=, or pass per_case=True if it is a line list with "
        f"one row for each case. {sheet.choices()}"
    )


@dataclass
class Tables:
    """The user's tables. After `combine`, each row of `main` has a count and, unless `cases_only`, a population.

    `names` and `places` hold the columns that were named for counts and for coordinates.
    """

    main: Sheet
    names: dict[str, Any]
    places: dict[str, str | None]
    strata: list[str]
    time: str | None
    notes: list[str]
    crs: Any
    interpolate: bool
    skip_unknown: bool
    skip_unmatched: bool
    cases_only: bool = False
    shapes: Sheet | None = None
    people: Sheet | None = None
    id_column: str | None = None
    shapes_key: str = ""
    title: str = ""

    def add(self, role: str, sheet: Sheet) -> None:
        """Add the table whose `role` is "geometry" or "population table"."""
        if role != "geometry":
            self.people = sheet
            return
        if sheet.geometry is None and not any(sheet.find(place) for place in self.places):
            raise DataError(f"{sheet.label} has no shapes or coordinates. Pass a shapefile, GeoPackage or GeoJSON.")
        limits.check("areas", len(sheet.frame), sheet.label)
        self.shapes = sheet

    def combine(self, id: str | None, geometry_id: str | None, per_case: bool | None, time_unit: str | None) -> None:
        """Match, clean and count the tables. The arguments are those of `read_areas`."""
        self.title = self.main.title
        self.time = None if self.time is None else self.main.find("time", self.time)
        per_case = self._seems_per_case(id) if per_case is None else per_case
        self.cases_only = self.time is not None and self._has_no_people()
        if self.interpolate and self.people is None:
            raise DataError("interpolate=True needs a population_table= that has a row for each area and census.")
        if time_unit is not None and not ((per_case or self.cases_only) and self.time):
            raise DataError("time_unit= groups the dates of a line list. Use it with per_case=True and time=.")
        by_place = per_case and id is None and self._has_places()
        self.id_column = None if by_place else self.main.find("id", id)
        if per_case and id is None and self.id_column is not None:
            self.id_column = self._area_of_cases()
        self.main = self._without_totals(self.main, self.id_column)
        if per_case:
            self._check_cases(by_place)
        if self.shapes is not None:
            self._match_shapes(self.shapes, geometry_id, by_place)
        elif self.id_column is not None:
            self.main = respelled(self.main, self.id_column, None, self.notes)
        if per_case and not self.cases_only:
            self._count(time_unit)
        if self.skip_unknown and not self.cases_only:  # with cases only, a dropped row would count as 0
            found = (self._column(self.main, role) for role in self.names)
            filled = [column for column in found if column and (self.main.text(column) != "").any()]
            self.main = without_unknown(self.main, filled, self.notes)
        if self.cases_only:
            self._fill_in(per_case, time_unit)
        elif not per_case:
            self._add_population()

    def _has_no_people(self) -> bool:
        roles = ("population", "expected")
        named = self.people is not None or any(self.names[role] is not None for role in roles)
        found = any(sheet.find(role) for sheet in filter(None, (self.main, self.shapes)) for role in roles)
        return not (named or found)

    def _column(self, sheet: Sheet, role: str) -> str | None:
        name = self.names[role]
        return sheet.find(role, name) if name is None or sheet.matches(name) else None

    def _has_places(self) -> bool:
        named = any(name is not None for name in self.places.values())
        usual = any(self.main.find(a) and self.main.find(b) for a, b in (("x", "y"), ("lon", "lat")))
        return self.shapes is not None and (named or usual or self.main.geometry is not None)

    def _seems_per_case(self, id: str | None) -> bool:
        main = self.main
        named = any(name is not None and role != "population" for role, name in self.names.items())
        if named or any(self._column(main, role) for role in self.names) or main.could_be_counts():
            return False
        id_column = None if id is None and self._has_places() else main.find("id", id)
        keys = [column for name in (id_column, *self.strata, self.time) if name for column in main.matches(name)]
        if id_column:
            seems = pd.MultiIndex.from_arrays(list(map(main.text, keys))).has_duplicates
        else:
            seems = self._has_places()
        if seems and (self.people is not None or self.shapes is not None or self.time):
            self.notes.append(
                f"{main.label} has no column of cases, so it was read as a line list and each row was counted as one "
                "case. If it has counts, name them with cases=."
            )
            return True
        return False

    def _area_of_cases(self) -> str:
        """The column of area ids in a line list. One that differs on each of many rows is probably a case number."""
        main = self.main
        found = [column for name in USUAL_NAMES["id"] for column in main.matches(name)]
        for column in found:
            if len(main.frame) < _MANY_CASES or len(set(main.text(column))) < len(main.frame):
                return column
        raise DataError(
            f"{main.label}: {found[0]!r} differs on every row, as a case's number would. "
            f"Name the column of each case's area with id=. {main.choices()}"
        )

    def _check_cases(self, by_place: bool) -> None:
        main = self.main
        places = [main.find(role, name) for role, name in self.places.items()] if by_place else []
        needed = [self.id_column, self.time, *places, *(main.find("strata", name) for name in self.strata)]
        self.main = main = without_blanks(main, filter(None, needed), self.skip_unknown, self.notes)
        texts = pd.DataFrame(
            {k: main.text(c) for k, c in enumerate(main.frame.columns) if main.frame[c].dtype != "geometry"}
        )
        # Identical rows are normal in a line list, unless some column is otherwise unique to each case.
        copies = texts.duplicated().to_numpy()
        n_distinct = (~copies).sum()
        if copies.any() and (texts[~copies].nunique() == n_distinct).any() and n_distinct > 2 * copies.sum():
            self.notes.append(
                f"{main.label}: {main.rows(copies)} repeat earlier rows, and were counted. "
                "If they are duplicates, remove them."
            )

    def _without_totals(self, sheet: Sheet, id_column: str | None) -> Sheet:
        names = [*self.strata, *([self.time] if self.time else USUAL_NAMES["time"]), *USUAL_NAMES["name"]]
        labels = [column for name in names for column in sheet.matches(name)]
        return without_totals(sheet, id_column, labels, self.notes)

    def _match_shapes(self, shapes: Sheet, geometry_id: str | None, by_place: bool) -> None:
        main, column, notes = self.main, self.id_column, self.notes
        if by_place:
            self.id_column = self.shapes_key = key_column(shapes, geometry_id, None, None, notes)
            self.main = placed_in(main, shapes.keyed(self.shapes_key), self.shapes_key, self.places, self.crs, notes)
            self.crs = None  # it applied to the cases, and not to the shapes
            return
        if column is None:
            raise DataError(f"{main.label} needs ids to be matched to its geometry. Pass id=. {main.choices()}")
        key = self.shapes_key = key_column(shapes, geometry_id, column, main.text(column), notes)
        self.shapes = shapes = with_zeros(shapes, key, main.text(column), notes)
        known = shapes.text(key)
        main = respelled(main, column, known, notes)
        ids = main.text(column)
        unmatched = ~pd.Series(ids).isin([*known, ""]).to_numpy()
        if not self.skip_unmatched:
            way_out = "Make the ids match, or leave those rows out with skip_unmatched=True."
            examples = f"{shapes.label} has ids such as {quoted(known[:3])}."
            listed = Sheet(main.frame, main.label, row_ids=ids)
            listed.refuse(unmatched, None, "the id has no shape", f"{examples} {way_out}")
        self.main = without(main, unmatched, column, "whose id has no shape", notes)

    def _people(self) -> tuple[Sheet, tuple[str, str]]:
        """The table with the population, and the columns of ids in `main` and in it."""
        main, column = self.main, self.id_column
        if column is None:
            raise DataError(f"{main.label} needs area ids to be matched to a population. Pass id=. {main.choices()}")
        if self.people is None:
            assert self.shapes is not None
            return self.shapes, (column, self.shapes_key)
        key = key_column(self.people, None, column, main.text(column), self.notes)
        people = self._without_totals(self.people, key)
        if self.shapes is None:
            self.main = with_zeros(main, column, people.text(key), self.notes)
        known = self.main.text(column) if self.shapes is None else self.shapes.text(self.shapes_key)
        return respelled(people, key, known, self.notes), (column, key)

    def _add_population(self) -> None:
        if self.people is None:
            in_main = any(self._column(self.main, role) for role in ("population", "expected"))
            if in_main or self.strata or self.shapes is None or self._column(self.shapes, "population") is None:
                return
        people, keys = self._people()
        column = people.find("population", self.names["population"])
        if column is None:
            raise DataError(f"{people.label} has no column of population. Name it with population=. {people.choices()}")
        if self.time is None and pd.Series(self.main.text(keys[0])).duplicated().any():
            self.time = self.main.find("time")
        if self.interpolate:
            periods = None if self.time is None else read_periods(self.main, self.time, [])
            people = self._interpolated(people, keys[1], periods)
        self.main = with_population(self.main, people, keys, column, self.strata, self.time, self.notes)
        self.names = self.names | {"population": column}

    def _count(self, time_unit: str | None) -> None:
        if self.people is None and self.shapes is None:
            raise DataError("A line list needs a population. Give a population_table=, or a geometry= that has it.")
        people, keys = self._people()
        if self.shapes is not None:
            lacking = ~np.isin(people.text(keys[1]), self.shapes.text(self.shapes_key))
            people = without(people, lacking, keys[1], "whose id has no shape", self.notes)
        if self.interpolate:
            dates = None if self.time is None else coarsened(read_periods(self.main, self.time, []), time_unit)[1]
            people = self._interpolated(people, keys[1], dates)
        self.main = count_cases(
            self.main, people, keys, self.strata, self.time, time_unit, self.skip_unmatched, self.notes
        )
        self.id_column = keys[1]
        self.names = self.names | {"cases": "cases"}
        self.places = dict.fromkeys(self.places)
        if self.people is None:  # the shapes have become the table
            self.shapes = None

    def _interpolated(self, people: Sheet, key: str, periods: pd.Index | None) -> Sheet:
        census = time_of(people, self.time or "time")
        column = people.find("population", self.names["population"])
        if periods is None or census is None or column is None:
            raise DataError(
                "interpolate=True needs the periods of the cases, named with time=, and the population and the date "
                f"of each census in {people.label}. {people.choices()}"
            )
        return between_censuses(people, key, self.strata, census, column, periods.unique())

    def _fill_in(self, per_case: bool, time_unit: str | None) -> None:
        """Complete a table of cases without a population, by giving 0 cases to each period that has no row."""
        main, key = self.main, self.id_column
        column = None if per_case else main.find("cases", self.names["cases"])
        if key is None:
            raise DataError(
                f"{main.label} has no population, and no location ids. Name them with id=, or give a geometry= to "
                f"count the cases into. {main.choices()}"
            )
        if not (per_case or column):
            raise no_cases_error(main)
        counts = None if column is None else main.numbers(column, negative=False, whole=True)
        ids = main.ids(key)
        strata = [str(main.find("strata", name)) for name in self.strata]
        if column is not None:
            self._doubt_counts(key, column, strata)
        if self.shapes is None:
            own_key = key
            areas = Breakdown(replace(main, row_ids=ids), time=self.time).by_area(self.places, None)
        else:
            own_key = self.shapes_key
            areas = self.shapes.keyed(own_key)
            self.shapes = None
            if not any(map(areas.matches, filter(None, self.places.values()))):
                self.places = dict.fromkeys(self.places)
        others = [name for name in (column, self.time, *strata, *USUAL_NAMES["time"]) if name]
        dropped = [found for name in others for found in areas.matches(name) if found != own_key]
        areas = replace(areas, frame=areas.frame.drop(columns=dropped), row_ids=None)
        if strata:
            levels = pd.DataFrame({name: stratum_labels(main, name, []) for name in strata}).drop_duplicates()
            areas = replace(areas, frame=areas.frame.merge(levels, "cross"))
        self.main = count_cases(main, areas, (key, own_key), strata, self.time, time_unit, False, self.notes, counts)
        self.id_column = own_key
        self.names = self.names | {"cases": "cases"}

    def _doubt_counts(self, key: str, column: str, strata: list[str]) -> None:
        main = self.main
        keys = [key, str(self.time), *strata]
        if (again := pd.MultiIndex.from_arrays(list(map(main.text, keys))).duplicated()).any():
            self.notes.append(
                f"{main.label}: {main.rows(again)} repeat a location and period, and were summed. "
                "If they are totals or duplicates, those cases now count twice: remove them."
            )
        places = [found for role, name in self.places.items() for found in main.matches(name or main.find(role) or "")]
        known = {column, *keys, *places}
        unused = [name for name in main.frame if name not in known and pd.api.types.is_numeric_dtype(main.typed(name))]
        if unused:
            self.notes.append(
                f"{main.label} was read as cases alone, which only the permutation scan accepts. If one of "
                f"{quoted(unused)} is the population, name it with population=."
            )
