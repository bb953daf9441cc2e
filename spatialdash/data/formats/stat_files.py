"""The data files of Stata, SPSS and SAS."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, keyword
from ..limits import limits
from .stat_process import run_reader
from .value_labels import with_labels

_DAY = 86_400
# For each display format of dates: the day that counts as zero, and the seconds in one unit.
_STATA = {r"%-?t?d": ("1960-01-01", _DAY), r"%-?t[cC]": ("1960-01-01", 0.001)}
_SPSS = {r"[AEJS]?DATE|QYR|MOYR|WKYR|YMDHMS": ("1582-10-14", 1)}
# SAS's own formats are named in full, since a user's format can have any other name, such as DTHFMT.
_SAS_MOMENTS = """DATETIME|DATEAMPM|MDYAMPM|NLDATM[A-Z]{0,4}|DT(DATE|MONYY|WEEKV|WKDATX|YEAR|YYQC)|EURDFDT
    |(E|B|IS)8601(D[NTXZ]|LX)"""
_SAS_DAYS = """DATE|NLDATE[A-Z]{0,4}|(DDMMYY|MMDDYY|YYMMDD|YYMM|MMYY|YYQR?)[BCDNPS]?|YYMON|MONYY|YEAR|QTRR?|MONTH
    |MONNAME|(YY)?WEEK[UVW]|(WEEK|WORD)DAT[EX]|(WEEK|JUL)?DAY|DOWNAME|JULIAN|MINGUO|NENGO|(E|B|IS)8601DA
    |EURDF(DD|DE|DN|DWN|MN|MY|WDX|WKX)"""
_SAS = {
    rf"(?ix)({_SAS_MOMENTS})[\d.]*$": ("1960-01-01", 1),
    rf"(?ix)({_SAS_DAYS})[\d.]*$": ("1960-01-01", _DAY),
}
_KINDS: dict[str, tuple[str, dict[str, Any]]] = {
    ".dta": ("read_dta", _STATA),
    ".sav": ("read_sav", _SPSS),
    ".zsav": ("read_sav", _SPSS),
    ".sas7bdat": ("read_sas7bdat", _SAS),
    ".xpt": ("read_xport", _SAS),
}


def read_stat_file(path: Path, encoding: str | None, notes: list[str]) -> pd.DataFrame:
    """Read the table, applying value labels and date formats. Values declared as missing become missing."""
    function, date_formats = _KINDS[path.suffix.lower()]
    limits.check("unpacked_mb", path.stat().st_size / 1e6, path.name)
    try:
        frame, about = _read(function, path, encoding)
    except ValueError as error:
        if isinstance(error, DataError) or not re.search("codec|encoding|byte sequence|character set", str(error)):
            raise
        raise DataError(
            f"{path.name} is not in its stated encoding. Name its {keyword('encoding')}, such as 'cp1252'."
        ) from error
    labels = about["variable_value_labels"]
    for column, display_format in about["original_variable_types"].items():
        if display_format and about["readstat_variable_types"][column] != "string":
            numbers = frame[column] = pd.to_numeric(frame[column])
            if (dates := _dates(numbers.to_numpy(float), display_format, date_formats)) is not None:
                frame[column] = dates
                labels.pop(column, None)
    return with_labels(frame, labels, path.name, notes)


def _read(function: str, path: Path, encoding: str | None) -> tuple[pd.DataFrame, dict[str, Any]]:
    file_mb = path.stat().st_size / 1e6
    # Python and the C library spell some encodings differently.
    options: dict[str, Any] = {
        "encoding": encoding and re.sub("(?i)^latin[-_]", "latin", encoding),
        "disable_datetime_conversion": True,
    }
    try:
        _, about = run_reader(function, path, 4 * file_mb, metadataonly=True, output_format="dict", **options)
        widths = about["variable_storage_width"]
        texts = [column for column, kind in about["readstat_variable_types"].items() if kind == "string"]
        row_bytes = max(sum(max(width, 8) for width in widths.values()), 8)
        if (n_rows := about["number_rows"]) is not None and n_rows > 0:
            limits.check_table(n_rows, 0, path.name, n_rows * row_bytes)
        else:  # the row count is unknown, so read one row past the limit
            n_rows = options["row_limit"] = int(min(limits.rows, limits.unpacked_mb * 1e6 / row_bytes, 2e9)) + 1
        needed_mb = n_rows * (4 * row_bytes + 120 * len(texts)) / 1e6
        # Stata's long strings (strL) have no width, and are stored once however often they are used.
        if any(widths[column] == 0 for column in texts):
            needed_mb += limits.unpacked_mb
        frame, about = run_reader(function, path, needed_mb + 4 * file_mb, **options)
    except MemoryError:
        limits.check("unpacked_mb", math.inf, path.name)
        raise
    letters = sum(frame[column].str.len().sum() for column in texts if len(frame))
    limits.check_table(len(frame), 0, path.name, max(len(frame) * row_bytes, letters))
    return frame, about


def _dates(numbers: np.ndarray, shown: str, formats: dict[str, Any]) -> Any:
    """Convert `numbers` to dates or periods by the display format `shown`. Return None for other formats."""
    if stata := re.match(r"%-?t([wmqh])", shown):
        codes, distinct = pd.factorize(numbers, sort=True)
        return pd.Categorical.from_codes(codes, [_stata_period(int(number), stata[1]) for number in distinct])
    for pattern, (zero, seconds) in formats.items():
        if re.match(pattern, shown):
            return dates_since(zero, numbers * seconds)
    return None


def dates_since(zero: str, seconds: np.ndarray) -> np.ndarray:
    """Return the times that are `seconds` after the date `zero`. Infinite values become NaT, as R prints them."""
    known = np.isfinite(seconds)
    dates = np.datetime64(zero, "s") + np.where(known, seconds, 0).clip(-1e13, 1e13).round().astype("timedelta64[s]")
    if ((dates < np.datetime64("0001-01-01")) | (dates >= np.datetime64("10000-01-01"))).any():
        raise ValueError("a date is outside the years 1 to 9999")
    return np.where(known, dates, np.datetime64("NaT", "s"))


def _stata_period(number: int, unit: str) -> str:
    years, k = divmod(number, {"w": 52, "m": 12, "q": 4, "h": 2}[unit])
    year = 1960 + years
    if unit == "w":  # Stata's weeks start on January 1, so they are neither ISO nor MMWR weeks
        return str(np.datetime64(f"{year:04}-01-01") + np.timedelta64(7 * k, "D"))
    return {"m": f"{year}-{k + 1:02}", "q": f"{year}Q{k + 1}", "h": f"{year}-{6 * k + 1:02}"}[unit]
