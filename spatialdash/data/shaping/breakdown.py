"""Tables with several rows for an area: one for each stratum, each period, or both."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..dates import read_periods
from ..errors import DataError, fix, keyword, public, remark
from ..periods import gaps, period_text
from ..phrases import counted, listing, quoted
from ..sheet import Sheet, first_rows, group_numbers, is_repeated
from .labels import kind_in, overlapping
from .repeats import how_to_choose, tells_apart
from .unknown import advice_on_absent_rows


@dataclass(frozen=True)
class Breakdown:
    """The area, stratum and period of each row of `sheet`. Without strata or time, each row is one area."""

    sheet: Sheet
    strata: dict[str, np.ndarray] = field(default_factory=dict)
    time: str | None = None
    periods: pd.Index | None = None
    further: Sequence[str] = ()
    amounts: Container[str] = ()  # the columns of counts, which may be called x or y
    id_column: str | None = None

    @property
    def columns(self) -> list[str]:
        """The columns that tell an area's rows apart."""
        return [*self.strata, *([] if self.time is None else [self.time])]

    @property
    def area(self) -> np.ndarray:
        """The number of each row's area. Areas, strata and periods are numbered in order of first appearance."""
        return np.arange(len(self.sheet.frame)) if self.id_column is None else self.sheet.coded(self.id_column)[0]

    @cached_property
    def stratum(self) -> np.ndarray:
        """The number of each row's stratum, whatever the letter case of its labels."""
        coded = map(self.sheet.coded, self.strata)
        keys = [pd.factorize(_in_lower_case(texts))[0][codes] for codes, texts in coded]
        return group_numbers(keys, len(self.sheet.frame))

    @cached_property
    def period(self) -> np.ndarray:
        """The number of each row's period."""
        return np.zeros(len(self.sheet.frame), int) if self.periods is None else pd.factorize(self.periods)[0]

    @cached_property
    def cell(self) -> np.ndarray:
        """The number of each row's area and period together."""
        return group_numbers([self.area, self.period], len(self.sheet.frame))

    def by_area(self, places: Mapping[str, str | None], name: str | None, notes: list[str]) -> Sheet:
        """Return each area's first row, keeping only the columns that are constant within every area.

        The coordinate columns that the user named (`places`) must be constant. If an area's `name` is spelled in
        several ways, the most common spelling is used.
        """
        sheet, areas = self.sheet, self.area
        if not self.columns:
            return sheet
        candidates = {
            role: [c for c in _candidates(sheet, role, given) if c not in self.amounts]
            for role, given in places.items()
        }
        pairs = [pair for pair in (("x", "y"), ("lon", "lat")) if all(map(candidates.get, pair))]
        coordinate_columns = {column for pair in pairs for role in pair for column in candidates[role]}
        firsts = first_rows(areas)
        top, first_of_area = sheet.only(firsts), firsts[areas]
        for column in sheet.frame.columns:
            differs = _differs(sheet, column, first_of_area)
            if column in coordinate_columns or (sheet.geometry is not None and column == sheet.geometry.name):
                shown = column if column in coordinate_columns else None
                sheet.refuse(differs, shown, "the location differs within an area", "Give it one location.")
            if differs.any() and column in _candidates(sheet, "name", name):
                top = top.with_column(column, _commonest(sheet, column, areas))
                notes.append(
                    remark(
                        f"{sheet.label}, column {column!r}: the name differs within an area in "
                        f"{sheet.rows(differs, column)}. The commonest spelling was used. Check that it is one place.",
                        f"{sheet.label}: the name differs within some areas, and the commonest spelling was used.",
                        code="name_differs",
                    )
                )
            elif differs.any():
                top = top.without_columns([column])
        return top


def break_down(
    sheet: Sheet,
    id_column: str | None,
    strata: Sequence[str],
    time: str | None,
    amounts: set[str],
    notes: list[str],
) -> Breakdown:
    """Check the columns that distinguish the rows of `sheet`. `amounts` are its columns of counts."""
    columns = [str(sheet.find("strata", name)) for name in strata]
    if not columns and time is None:
        if id_column is None:
            return Breakdown(sheet)
        way_out = how_to_choose(sheet, [id_column], amounts) or "Give each area one row."
        return Breakdown(
            sheet.keyed(
                id_column, f"{way_out} If they are by age, sex or period, set {keyword('strata')} or {keyword('time')}."
            )
        )
    if id_column is None:
        raise DataError(
            f"{sheet.label} needs ids to show which rows belong to each area. Set {keyword('id')}. {sheet.choices()}",
            code="no_ids",
        )
    if clash := [repr(column) for column in columns if column in {id_column, time, *amounts}]:
        raise DataError(
            f"{keyword('strata')} names {listing(clash)}, which has another role. Name columns such as age and sex.",
            code="bad_setting",
        )
    sheet = replace(sheet, row_ids=sheet.ids(id_column))
    parts = Breakdown(
        sheet,
        {column: stratum_labels(sheet, column, notes) for column in columns},
        time,
        None if time is None else read_periods(sheet, time, notes),
        amounts=amounts,
        id_column=id_column,
    )
    _doubt_missing_rows(parts, notes)
    further = _further_columns(parts, notes)
    return replace(parts, further=further) if further else parts


def doubt_gaps(parts: Breakdown, notes: list[str]) -> None:
    """Warn about gaps between the table's periods."""
    if parts.periods is not None and (spaces := gaps(parts.periods.unique().sort_values())):
        notes.append(
            public(
                f"{parts.sheet.label}, column {parts.time!r}: there are no rows between {listing(spaces)}. That time "
                f"is treated as unobserved, and a cluster may span it. {advice_on_absent_rows(parts.sheet)}",
                code="missing_periods",
            )
        )


def stratum_labels(sheet: Sheet, column: str, notes: list[str]) -> np.ndarray:
    """A column of strata as text in lower case, so that letter case is ignored."""
    codes, texts = sheet.coded(column)
    sheet.refuse((texts == "")[codes], column, "the stratum is missing", "Fill it in, with 'unknown' if necessary.")
    labels = _in_lower_case(texts)
    if len(set(labels)) < len(texts):
        notes.append(
            remark(
                f"{sheet.label}, column {column!r}: values that differ only in letter case were merged.",
                code="letter_case",
            )
        )
    return labels[codes]


def _in_lower_case(texts: np.ndarray) -> np.ndarray:
    return np.array([text.casefold() for text in texts], dtype=object)


def _differs(sheet: Sheet, column: str, firsts: np.ndarray) -> np.ndarray:
    """Mark the rows whose value differs from that of the first row of their group, and mark that first row too."""
    differs = sheet.differs(column, firsts)
    differs[firsts[differs]] = True
    return differs


def _commonest(sheet: Sheet, column: str, areas: np.ndarray) -> np.ndarray:
    codes, texts = sheet.coded(column)
    tally = (
        pd.DataFrame({"area": areas, "code": codes}).groupby(["area", "code"], sort=False).size().reset_index(name="n")
    )
    tally.loc[texts[tally["code"]] == "", "n"] = 0
    return texts[tally["code"][tally.groupby("area")["n"].idxmax()]]


def _candidates(sheet: Sheet, role: str, name: str | None) -> list[str]:
    return sheet.usual(role) if name is None else sheet.matches(name)


def _further_columns(parts: Breakdown, notes: list[str]) -> list[str]:
    """Find other columns that distinguish rows of the same area, stratum and period. Counts are summed over them."""
    sheet, amounts = parts.sheet, parts.amounts
    groups = group_numbers([parts.cell, parts.stratum], len(sheet.frame))
    if groups[-1] + 1 == len(groups):
        return []
    most_rows = np.bincount(parts.area).max()
    # A real stratifying variable, such as race, has the same few levels in every area. A row number or a rate does not.
    further = [
        column
        for column in sheet.columns
        if column not in amounts and sheet.value_codes(column).max() < most_rows and tells_apart(sheet, column, groups)
    ]
    groups = group_numbers([groups, sheet.groups(further)], len(groups))
    sheet.refuse(
        is_repeated(groups),
        None,
        f"the same id and {quoted(parts.columns)} are repeated",
        f"Remove the duplicates, sum them, or name the column that tells them apart in {keyword('strata')} or "
        f"{keyword('time')}.",
    )
    notes.append(
        public(
            f"{sheet.label} is also broken down by {quoted(further)}, over which the cases and the "
            f"population were summed. To adjust for that too, name it in {keyword('strata')} or {keyword('time')}.",
            code="rows_summed",
        )
    )
    return further


def doubt_sums(parts: Breakdown, counts: Mapping[str, np.ndarray], notes: list[str]) -> None:
    """Warn if summing the rows would count the same people more than once."""
    sheet = parts.sheet
    columns = [*parts.strata, *parts.further]
    if not parts.columns and len(sheet.frame) > 5:
        whole = np.all([np.isclose(2 * v, v.sum(), rtol=1e-3) | np.isnan(v) for v in counts.values()], axis=0)
        if whole.any():
            notes.append(
                public(
                    f"{sheet.label}: {sheet.rows(whole)} holds as many cases and people as all the others together. If "
                    "it is their total, every case now counts twice: leave it out.",
                    code="total_area",
                )
            )
    if not columns:
        return
    cell = parts.cell
    amounts = {role: values for role, values in counts.items() if not np.isnan(values).all()}
    for column in columns:
        if pair := overlapping(sheet.levels(column), ages=kind_in(sheet, column) == "age"):
            notes.append(
                public(
                    f"{sheet.label}, column {column!r}: {pair[0]!r} overlaps {pair[1]!r}, so some cases count twice "
                    "and p-values are too small. Leave one out, for example with "
                    f"{fix(where={column: {'not': pair[0]}})}.",
                    code="overlapping_rows",
                )
            )
    for role in sorted(set(amounts) - {"cases"}):
        if np.bincount(cell).max() > 1 and (amounts[role] == amounts[role][first_rows(cell)][cell]).all():
            notes.append(
                public(
                    f"{sheet.label}: in every area, all strata have the same {role}. If that is the area's total, it "
                    "now counts several times and nothing is standardized: give each stratum its own.",
                    code="same_population",
                )
            )


def _doubt_missing_rows(parts: Breakdown, notes: list[str]) -> None:
    ids = parts.sheet.levels(str(parts.id_column))
    cells = group_numbers([parts.stratum, parts.period], len(parts.area))
    present = np.zeros((len(ids), cells.max() + 1), bool)
    present[parts.area, cells] = True
    if not present.all():
        area, cell = np.argwhere(~present)[0]
        row = np.argmax(cells == cell)
        labels = [parts.sheet.text(column)[row] for column in parts.strata]
        labels += [] if parts.periods is None else [period_text(parts.periods[row])]
        notes.append(
            public(
                f"{parts.sheet.label} lacks {counted((~present).sum(), 'row')} that other areas have, such as "
                f"{', '.join(labels)} for id {ids[area]!r}. Nobody is assumed to be at risk there. "
                + advice_on_absent_rows(parts.sheet),
                f"{parts.sheet.label} lacks rows that other areas have. Nobody is assumed to be at risk there.",
                code="missing_rows",
            )
        )
