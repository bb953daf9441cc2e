"""Tables with several rows for an area: one for each stratum, each period, or both."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..errors import DataError
from ..periods import period_text, read_periods
from ..phrases import counted, listing, quoted
from ..sheet import USUAL_NAMES, Sheet

_TELLING_CASES = 100
_TOTALS = {"total", "all", "all ages", "all races", "both", "both sexes", "persons", "overall"}


@dataclass(frozen=True)
class Breakdown:
    """The area, stratum and period of each row of `sheet`. Without strata or time, each row is one area."""

    sheet: Sheet
    strata: dict[str, np.ndarray] = field(default_factory=dict)
    time: str | None = None
    periods: pd.Index | None = None
    further: Sequence[str] = ()

    @property
    def columns(self) -> list[str]:
        """The columns that tell an area's rows apart."""
        return [*self.strata, *([] if self.time is None else [self.time])]

    @property
    def keys(self) -> list[np.ndarray]:
        """The values in those columns."""
        return [*self.strata.values(), *([] if self.periods is None else [np.asarray(self.periods)])]

    def by_area(self, places: Mapping[str, str | None], name: str | None) -> Sheet:
        """Each area's first row, with the columns that are the same in all its rows.

        The columns that the user named for coordinates (`places`) and for names (`name`) must be among them.
        """
        sheet, ids = self.sheet, self.sheet.row_ids
        if not self.columns or ids is None:
            return sheet
        where = {column for role, given in places.items() for column in _candidates(sheet, role, given)}
        constant = []
        for column in sheet.frame.columns:
            differs = differs_within(sheet, column, [ids])
            if column in where or (sheet.geometry is not None and column == sheet.geometry.name):
                shown = column if column in where else None
                sheet.refuse(differs, shown, "the location differs within an area", "Give it one location.")
            if name is not None and column in sheet.matches(name):
                sheet.refuse(differs, column, "the name differs within an area", "Give it one name.")
            if not differs.any():
                constant.append(column)
        first = ~pd.Series(ids).duplicated().to_numpy()
        return replace(sheet, frame=sheet.frame.loc[first, constant], row_ids=ids[first])


def break_down(
    sheet: Sheet,
    id_column: str | None,
    strata: Sequence[str],
    time: str | None,
    counts: Mapping[str, str | None],
    notes: list[str],
) -> Breakdown:
    """Check the columns that distinguish the rows of `sheet`. `counts` holds the columns named for counts."""
    columns = [str(sheet.find("strata", name)) for name in strata]
    time = _time_column(sheet, id_column, columns) if time is None else sheet.find("time", time)
    if not columns and time is None:
        way_out = "Give each area one row. If the counts are by age, sex or year, pass strata= or time=."
        return Breakdown(sheet if id_column is None else sheet.keyed(id_column, way_out))
    if id_column is None:
        raise DataError(f"{sheet.label} needs ids to show which rows belong to each area. Pass id=. {sheet.choices()}")
    amounts = {column for role, name in counts.items() for column in _candidates(sheet, role, name)}
    if clash := [repr(column) for column in columns if column in {id_column, time, *amounts}]:
        raise DataError(f"strata= names {listing(clash)}, which has another role. Name columns such as age and sex.")
    ids = sheet.ids(id_column)
    sheet = replace(sheet, row_ids=ids)
    parts = Breakdown(
        sheet,
        {column: stratum_labels(sheet, column, notes) for column in columns},
        time,
        None if time is None else read_periods(sheet, time, notes),
    )
    _doubt_missing_rows(parts, ids, notes)
    return replace(parts, further=_further_columns(parts, ids, amounts, notes))


def stratum_labels(sheet: Sheet, column: str, notes: list[str]) -> np.ndarray:
    """A column of strata as text in lower case, so that letter case is ignored."""
    texts = sheet.text(column)
    sheet.refuse(texts == "", column, "the stratum is missing", "Fill it in, with 'unknown' if necessary.")
    labels = np.array([text.casefold() for text in texts], dtype=object)
    if len(set(labels)) < len(set(texts)):
        notes.append(f"{sheet.label}, column {column!r}: values that differ only in letter case were merged.")
    return labels


def group_numbers(keys: Sequence[np.ndarray], n_rows: int) -> np.ndarray:
    """Number each distinct combination of `keys`, in order of first appearance."""
    return pd.MultiIndex.from_arrays([np.zeros(n_rows), *keys]).factorize()[0]


def differs_within(sheet: Sheet, column: str, keys: Sequence[np.ndarray]) -> np.ndarray:
    """Mark the rows whose value differs from the first row with the same `keys`, and mark that first row too."""
    cells = sheet.frame[column]
    values = pd.factorize(cells.to_wkb() if cells.dtype == "geometry" else sheet.text(column))[0]
    groups = group_numbers(keys, len(values))
    firsts = np.unique(groups, return_index=True)[1][groups]
    differs = values != values[firsts]
    differs[firsts[differs]] = True
    return differs


def _candidates(sheet: Sheet, role: str, name: str | None) -> list[str]:
    return [column for usual in (USUAL_NAMES[role] if name is None else [name]) for column in sheet.matches(usual)]


def _repeated(keys: Sequence[np.ndarray]) -> np.ndarray:
    return pd.MultiIndex.from_arrays(keys).duplicated(keep=False)


def _time_column(sheet: Sheet, id_column: str | None, strata: list[str]) -> str | None:
    """The one column with a usual name for time, if it is what tells repeated rows apart."""
    found = [column for column in _candidates(sheet, "time", None) if column not in strata]
    if id_column is None or len(found) != 1:
        return None
    keys = [sheet.text(column) for column in (id_column, *strata)]
    return found[0] if _repeated(keys).any() and not _repeated([*keys, sheet.text(found[0])]).any() else None


def _further_columns(parts: Breakdown, ids: np.ndarray, amounts: set[str], notes: list[str]) -> list[str]:
    """The other columns that distinguish rows of the same area, stratum and period. The counts are summed over them."""
    sheet = parts.sheet
    keys = [ids, *parts.keys]
    if not _repeated(keys).any():
        return []
    # A real stratifying variable, such as race, has the same few levels in every area. A row number or a rate does not.
    further = [
        column
        for column in sheet.frame.columns
        if column not in amounts
        and sheet.frame[column].dtype != "geometry"
        and differs_within(sheet, column, keys).any()
        and len(set(sheet.text(column))) <= pd.Series(ids).value_counts().max()
    ]
    sheet.refuse(
        _repeated([*keys, *map(sheet.text, further)]),
        None,
        f"the same id and {quoted(parts.columns)} are repeated",
        "Remove the duplicates, sum them, or name the column that tells them apart in strata= or time=.",
    )
    notes.append(
        f"{sheet.label} is also broken down by {quoted(further)}, over which the cases and the "
        "population were summed. To adjust for that too, name it in strata= or time=."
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
                f"{sheet.label}: {sheet.rows(whole)} holds as many cases and people as all the others together. If it "
                "is their total, every case now counts twice: leave it out."
            )
    if not columns:
        return
    cell = group_numbers([np.asarray(sheet.row_ids), *parts.keys[len(parts.strata) :]], len(sheet.frame))
    amounts = {role: values for role, values in counts.items() if not np.isnan(values).all()}
    for column in columns:
        codes, labels = pd.factorize(sheet.text(column))
        sums = np.array([[np.bincount(cell, v * (codes == k)) for v in amounts.values()] for k in range(len(labels))])
        sums = sums[:, :1] if sums[:, 0].sum() > _TELLING_CASES else sums  # this many cases would not match by chance
        is_sum = [len(labels) > 2 and np.allclose(2 * own, sums.sum(axis=0), rtol=1e-3) for own in sums]
        totals = [
            repr(label) for label, adds_up in zip(labels, is_sum, strict=True) if adds_up or label.casefold() in _TOTALS
        ]
        if len(labels) > 1 and totals:
            notes.append(
                f"{sheet.label}, column {column!r} holds {listing(totals)}. Those rows seem to be totals of the "
                "others. If they are, every case now counts twice and p-values are far too small, so leave them out."
            )
    for role in sorted(set(amounts) - {"cases"}):
        if np.bincount(cell).max() > 1 and pd.Series(amounts[role]).groupby(cell).nunique().max() == 1:
            notes.append(
                f"{sheet.label}: in every area, all strata have the same {role}. If that is the area's total, it now "
                "counts several times and nothing is standardized: give each stratum its own."
            )


def _doubt_missing_rows(parts: Breakdown, ids: np.ndarray, notes: list[str]) -> None:
    areas = pd.factorize(ids)
    cells = group_numbers(parts.keys, len(ids))
    present = np.zeros((len(areas[1]), cells.max() + 1), bool)
    present[areas[0], cells] = True
    if not present.all():
        area, cell = np.argwhere(~present)[0]
        row = np.argmax(cells == cell)
        labels = [parts.sheet.text(column)[row] for column in parts.strata]
        labels += [] if parts.periods is None else [period_text(parts.periods[row])]
        notes.append(
            f"{parts.sheet.label} lacks {counted((~present).sum(), 'row')} that other areas have, such as "
            f"{', '.join(labels)} for id {areas[1][area]!r}. Nobody is assumed to be at risk there. If there are "
            "people "
            "but no cases, add the rows with 0 cases."
        )
