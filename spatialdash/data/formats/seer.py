"""SEER's county population files, whose lines have a fixed width and no header.

The layout is that of the National Cancer Institute's "SEER Population Data Dictionary".
"""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import DataError, public
from ..limits import limits
from ..phrases import counted

# Year, state, FIPS code, registry, race, origin, sex, age and population. One edition gives tenths of a person.
_LINE = re.compile(rb"((?:19|20)\d\d[A-Z]{2}\d{5}[\d ]{2}\d\d[12]\d\d\d{8}(?:\.\d)?)( *(?:\r\n|\n|\r|\Z))")
_RACES = {1: "White", 2: "Black", 3: "American Indian or Alaska Native", 4: "Asian or Pacific Islander"}
_ORIGINS = {0: "Non-Hispanic", 1: "Hispanic", 9: "Not applicable"}
_SEXES = {1: "Male", 2: "Female"}
_EVACUEES = 99_999


def is_seer(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(_LINE.match(file.read(100)))


def read_seer(path: Path, notes: list[str]) -> pd.DataFrame:
    """The columns year, fips, race, origin, sex, age and population, with labels for the codes."""
    lines = _lines(path)

    def number(start: int, stop: int) -> np.ndarray:
        values = np.zeros(len(lines), np.int32)
        for place in range(start, stop):
            digits = lines[:, place] - np.uint8(ord("0"))
            _refuse(digits > 9, path.name)
            values = 10 * values + digits
        return values

    def coded(place: int, labels: dict[int, str]) -> pd.Categorical:
        codes = number(place, place + 1)
        _refuse(~np.isin(codes, list(labels)), path.name)
        return _labelled(codes, labels.__getitem__)

    fips, ages = number(6, 11), number(16, 18)
    age_label, how = _ages(int(ages.max()))
    notes.append(public(f"{path.name} was read as a SEER population file. {how}", code="seer_population"))
    # The series that starts in 1969 has three races and no origin.
    has_three_races = (number(14, 15) == 9).all() and number(13, 14).max() < 4
    columns = {
        "year": number(0, 4),
        "fips": _labelled(fips, "{:05}".format),
        "race": coded(13, _RACES | {3: "Other"} if has_three_races else _RACES),
        "origin": coded(14, _ORIGINS),
        "sex": coded(15, _SEXES),
        "age": _labelled(ages, age_label),
        "population": number(18, 26) + (number(27, 28) / 10 if lines.shape[1] > 26 else 0),
    }
    frame = pd.DataFrame(columns, copy=False)
    if (evacuees := fips == _EVACUEES).any():
        notes.append(
            public(
                f"{path.name}: {counted(evacuees.sum(), 'row')} with the code 99999 were left out. SEER uses it for "
                "the people displaced by hurricanes Katrina and Rita in 2005, who are counted in no county.",
                code="rows_left_out",
            )
        )
        frame = frame[~evacuees]
        frame = frame.assign(fips=frame["fips"].cat.remove_categories("99999"))
    return frame


def _lines(path: Path) -> np.ndarray:
    """Return the file as a byte array with one row per line, without the line endings."""
    size = path.stat().st_size
    limits.check("unpacked_mb", size / 1e6, path.name)
    with path.open("rb") as file:
        first = _LINE.match(file.read(100))
        assert first
        width, end = len(first[1]), first[2]
        step = width + len(end)
        file.seek(max(size - 1000, 0))
        tail = file.read()
        size -= len(tail) - len(tail.rstrip(b"\r\n \x1a"))
        n_lines = -(-size // step)
        limits.check("rows", n_lines, path.name)
        file.seek(0)
        lines = np.zeros((n_lines, step), np.uint8)
        file.readinto(lines.reshape(-1)[:size].data)
    uneven = (lines[:-1, width:] != np.frombuffer(end, np.uint8)).any(axis=1)
    _refuse(np.append(uneven, size != n_lines * step - len(end)), path.name)
    return lines[:, :width]


def _refuse(bad: np.ndarray, name: str) -> None:
    if bad.any():
        raise DataError(
            f"{name} begins as a SEER population file, but line {bad.argmax() + 1} does not fit that layout. "
            "Download it again."
        )


def _labelled(values: np.ndarray, label: Callable[[int], str]) -> pd.Categorical:
    present = np.bincount(values) > 0
    codes = (np.cumsum(present, dtype=np.int32) - 1)[values]
    return pd.Categorical.from_codes(codes, [label(int(value)) for value in np.flatnonzero(present)])


def _ages(highest: int) -> tuple[Callable[[int], str], str]:
    """Return a function that labels age codes, and a note on it. The highest code identifies the edition."""
    if highest > 19:
        last = f"{highest}+" if highest in (85, 90) else str(highest)
        how = f"Its age codes go up to {highest}, so they were read as single years of age, from 0 to {last}."
        return lambda code: last if code == highest else str(code), how
    top = 90 if highest == 19 else 85
    labels = ["0", "1-4", *(f"{age}-{age + 4}" for age in range(5, top, 5)), f"{top}+"]
    return labels.__getitem__, (
        f"Its age codes go up to {highest}, so they were read as SEER's {len(labels)} age groups: 0, 1-4, 5-9 and so "
        f"on to {top}+."
    )
