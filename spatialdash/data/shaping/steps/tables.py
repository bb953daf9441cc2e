"""The user's tables, and what has been asked or found out about them."""

from dataclasses import dataclass, field
from typing import Any

from ...areas import LineList
from ...boundaries import NAMES
from ...errors import DataError
from ...limits import limits
from ...phrases import quoted
from ...sheet import USUAL_NAMES, Sheet
from ..choosing import Condition
from ..places import degree_columns
from ..wide import by_stratum


def no_cases_error(sheet: Sheet) -> DataError:
    likely = sheet.could_be_counts(plainly=True)
    if by_stratum(sheet, ["age"]):
        return DataError(
            f"{sheet.label} has no column of cases. Name one with cases=. Or, if it has the cases of each age in a "
            f"column, read them all with strata='age'. {sheet.choices()}"
        )
    if not likely and any(map(sheet.matches, USUAL_NAMES["group"])):
        return DataError(
            f"{sheet.label} has no column of cases. Name it with cases=. If its rows are cases and controls, read it "
            "as points, with group=."
        )
    return DataError(
        f"{sheet.label} has no column of cases. Name it with cases={repr(likely[0]) if len(likely) == 1 else ''}, or "
        f"pass per_case=True if it is a line list with one row for each case. {sheet.choices()}"
    )


@dataclass(kw_only=True)
class Tables:
    """The first group of fields holds the arguments of `read_areas`, and the second what the steps find.

    `names` and `places` hold the columns that were named for counts and for coordinates.
    """

    main: Sheet
    shapes: Sheet | None
    people: Sheet | None
    id: str | None
    geometry_id: str | None
    names: dict[str, Any]
    places: dict[str, str | None]
    strata: list[str]
    time: str | None
    time_unit: str | None
    where: list[Condition]
    zero: list[str]
    per_case: bool | None
    cumulative: bool | None
    crs: Any
    interpolate: bool
    skip_unknown: bool
    skip_unmatched: bool
    notes: list[str]

    cases_only: bool = False
    id_column: str | None = None
    shapes_key: str = ""
    listed: set[str] = field(default_factory=set)  # the areas that the main table had, before any was left out
    summable: set[str] = field(default_factory=set)  # the columns that may be summed over without asking
    postponed: list[Condition] = field(default_factory=list)
    boundaries: str | None = None
    line_list: LineList | None = None

    def __post_init__(self) -> None:
        if (shapes := self.shapes) is None:
            return
        has_places = any(shapes.find(role) or (name and shapes.matches(name)) for role, name in self.places.items())
        if shapes.geometry is None and not (has_places or degree_columns(shapes)):
            raise DataError(
                f"{shapes.label} has no shapes or coordinates. Pass a file of shapes, a table with a longitude and a "
                f"latitude for each area, or one of {quoted(NAMES)}. {shapes.choices()}"
            )
        limits.check("areas", len(shapes.frame), shapes.label)
        self.boundaries = shapes.label if shapes.label in NAMES else None

    def column(self, role: str, sheet: Sheet | None = None) -> str | None:
        """The column of cases, population or expected counts in `sheet`, or in the main table, if it has one."""
        sheet, name = sheet or self.main, self.names[role]
        return sheet.find(role, name) if name is None or sheet.matches(name) else None

    def strata_columns(self) -> list[str]:
        return [str(self.main.find("strata", name)) for name in self.strata]

    def has_no_people(self) -> bool:
        roles = ("population", "expected")
        named = self.people is not None or any(self.names[role] is not None for role in roles)
        found = any(sheet.find(role) for sheet in filter(None, (self.main, self.shapes)) for role in roles)
        return not (named or found)
