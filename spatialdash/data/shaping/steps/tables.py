"""The user's tables while they are being shaped, and the ledger of what happens to their rows."""

from typing import Any

from ...areas import LineList
from ...boundaries import NAMES
from ...errors import DataError, keyword
from ...limits import limits
from ...phrases import quoted
from ...reading.files import Files
from ...reading.ledger import Ledger
from ...reading.settings import Reading
from ...sheet import Sheet
from ..choosing import Condition, conditions_of
from ..places import degree_columns

AMOUNTS = ("cases", "population", "expected")


class Tables:
    """The `main` table, and any `shapes`, `people` and reference `rates`, as the steps change them.

    `id`, `time`, `strata`, `names` and `places` start as in the `reading`, and are updated as the columns change.
    """

    ledger: Ledger

    def __init__(self, files: Files, reading: Reading) -> None:
        self.reading = reading
        self.whole = self.main = files.main  # `whole` stays unfiltered
        self.shapes, self.people, self.rates = files.shapes_for(reading), files.people, files.rates
        self.notes = list(files.notes)
        self.id: str | None = None if reading.id is False else reading.id
        self.time: str | None = None if reading.time is False else reading.time
        self.strata: list[str] = list(reading.strata or ())
        self.names: dict[str, Any] = {role: getattr(reading, role) for role in AMOUNTS}
        self.places = {role: getattr(reading, role) or None for role in ("x", "y", "lon", "lat")}
        self.crs = reading.crs
        self.where = conditions_of(reading.where)
        self.boundaries = self.shapes.label if self.shapes is not None and self.shapes.label in NAMES else None

        self.id_column: str | None = None
        self.shapes_key = ""
        self.stacked: dict[str, str] = {}  # the stem of the headings, for each role that was stacked from wide columns
        self.listed: set[str] = set()  # the areas that the main table had, before any was left out
        self.summable: set[str] = set()  # the columns that may be summed over without asking
        self.postponed: list[Condition] = []
        self.strata_of_people: list[str] = []  # strata that the population and the rates have, but the cases lack
        self.n_years_summed = 1  # the number of years over which the populations were summed
        self.cases_only = False
        self.line_list: LineList | None = None
        if self.shapes is not None:
            self._check_shapes(self.shapes)

    def keep(self, sheet: Sheet, step: str) -> None:
        """Make `sheet` the main table, and enter in the ledger what this `step` changed."""
        if sheet is not self.main:
            self.main = sheet
            self.ledger.record(step, sheet)

    def column(self, role: str, sheet: Sheet | None = None) -> str | None:
        """The column of cases, population or expected counts in `sheet`, or in the main table, if it has one."""
        sheet, name = sheet or self.main, self.names[role]
        return sheet.find(role, name) if name is None or (name is not False and sheet.matches(name)) else None

    def amounts(self) -> list[str]:
        """The main table's columns of cases, population and expected counts."""
        return list(dict.fromkeys(filter(None, map(self.column, AMOUNTS))))

    def strata_columns(self) -> list[str]:
        return [str(self.main.find("strata", name)) for name in self.strata]

    def keys(self) -> list[str]:
        """The columns that tell the main table's counts apart."""
        return [*filter(None, [self.id_column]), *self.strata_columns(), *filter(None, [self.time])]

    def has_no_people(self) -> bool:
        roles = ("population", "expected")
        is_named = self.people is not None or any(self.names[role] not in (None, False) for role in roles)
        is_found = any(self.column(role, sheet) for sheet in filter(None, (self.main, self.shapes)) for role in roles)
        return not (is_named or is_found)

    def _check_shapes(self, shapes: Sheet) -> None:
        has_places = any(shapes.find(role) or (name and shapes.matches(name)) for role, name in self.places.items())
        if shapes.geometry is None and not (has_places or degree_columns(shapes)):
            raise DataError(
                f"{shapes.label} has no shapes or coordinates. Give {keyword('geometry')} a file of shapes, a table "
                f"with a longitude and a latitude for each area, or one of {quoted(NAMES)}. {shapes.choices()}",
                code="no_locations",
            )
        limits.check("areas", len(shapes.frame), shapes.label)
