"""Excel workbooks."""

import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from ...runtime.quiet import ignoring_warnings
from ..errors import DataError, keyword, remark
from ..limits import limits
from ..phrases import quoted
from ..sheet import USUAL_NAMES, as_text, header_key
from .layout import known_names

Rows = Iterable[Iterable[Any]]

_MARKS = {b"PK\x03\x04": "xlsx", b"\xd0\xcf\x11\xe0": "xls"}


def workbook_kind(path: Path) -> str | None:
    """Return "xlsx", "xls" or None from the first bytes. The last would mislead, as an .xls can embed a zip."""
    with path.open("rb") as file:
        return _MARKS.get(file.read(4))


def read_workbook(path: Path, sheet: str | None, role: str, notes: list[str]) -> pd.DataFrame:
    """The cells of the named sheet, or of the sheet that best fits `role`. Formulas give their saved values."""
    try:
        with ignoring_warnings(category=UserWarning), closing(_sheets(path)) as opened:
            pages = next(opened)
            return _cells(_checked(pages[_choose(pages, sheet, role, path.name, notes)](), path.name))
    except DataError:
        raise
    except Exception as error:  # the readers raise many kinds of error for a broken file
        raise DataError(
            f"{path.name} is not a workbook, is damaged or has a password ({type(error).__name__}). "
            "Save it again as .xlsx or CSV."
        ) from error


def _sheets(path: Path) -> Any:
    """Yield a dict that maps each sheet's name to a function that returns its rows."""
    if workbook_kind(path) != "xlsx":
        import xlrd

        limits.check("unpacked_mb", path.stat().st_size / 1e6, path.name)
        with xlrd.open_workbook(path, on_demand=True, ragged_rows=True) as old:

            def value(cell: Any) -> Any:
                if cell.ctype == xlrd.XL_CELL_DATE:
                    return xlrd.xldate_as_datetime(cell.value, old.datemode)
                return "#ERROR" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

            def rows(title: str) -> Rows:
                page = old.sheet_by_name(title)
                old.unload_sheet(title)  # so that only one sheet is in memory at a time
                return (map(value, row) for row in page.get_rows())

            yield {title: partial(rows, title) for title in old.sheet_names()}
        return
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        limits.check("unpacked_mb", sum(member.file_size for member in archive.infolist()) / 1e6, path.name)
    with (
        path.open("rb") as file,
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book,
    ):
        for page in book.worksheets:
            page.reset_dimensions()  # some programs record the dimensions incorrectly
        yield {page.title: lambda page=page: page.iter_rows(values_only=True) for page in book.worksheets}


def _choose(pages: dict[str, Any], sheet: str | None, role: str, name: str, notes: list[str]) -> str:
    names = quoted(pages, most=20)
    if sheet is not None:
        if sheet not in pages:
            raise DataError(f"{name} has no sheet {sheet!r}. Choose one of {names} with {keyword('sheet')}.")
        return sheet
    scores = {}
    for title, rows in pages.items():
        top = [list(map(as_text, row)) for row in islice(_checked(rows(), name), 60)]
        words = {header_key(cell) for row in top for cell in row}
        has = {kind: bool(words & set(USUAL_NAMES[kind])) for kind in ("cases", "population", "rate")}
        suits = {
            "table": has["cases"] or not (has["population"] or has["rate"]),
            "table of rates": has["rate"],
            "population table": has["population"] and not has["cases"],
        }
        is_table = sum(sum(map(bool, row)) > 1 for row in top) > 1
        scores[title] = is_table, min(max(map(known_names, top), default=0), 2), suits.get(role, False)
    best = [title for title, score in scores.items() if score == max(scores.values())]
    way_outs = {
        "table": f"Choose one with {keyword('sheet')}.",
        "population table": f"Choose one with {keyword('sheet')}, or save it in a file of its own.",
    }
    way_out = way_outs.get(role, "Save the right one in a file of its own.")
    if len(best) > 1 and scores[best[0]][0]:
        raise DataError(
            f"{name} has several sheets with a table: {quoted(best, most=20)}. {way_out}", code="several_sheets"
        )
    if sum(is_table for is_table, *_ in scores.values()) > 1:
        other = f" For another, name it with {keyword('sheet')}." if role == "table" else ""
        notes.append(
            remark(
                f"{name}: the sheet {best[0]!r} was read as the {role}. The sheets are {names}.{other}",
                code="sheet_guessed",
            )
        )
    return best[0]


def _checked(rows: Rows, name: str) -> Iterator[list[Any]]:
    """Yield the rows, checking the size limits. Repeated text counts each time, as each cell may get a copy."""
    width = letters = 0
    for number, row in enumerate(rows):
        values = ["" if value is None else value for value in row]
        while values and values[-1] == "":
            values.pop()
        width = max(width, len(values))
        letters += sum(len(value) for value in values if isinstance(value, str))
        limits.check_table(number, width if values else 0, name, letters)
        yield values


def _cells(rows: Iterable[list[Any]]) -> pd.DataFrame:
    table = list(rows)
    while table and not table[-1]:
        table.pop()
    width = max(map(len, table), default=0)
    cells = pd.DataFrame([[*row, *[None] * (width - len(row))] for row in table], dtype=object)
    return cells.where(cells.notna(), "")
