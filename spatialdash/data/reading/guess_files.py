"""Guessing the role of each of several files. Scripts and the command line state the roles in their arguments."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

from ..errors import DataError, fix, public
from ..formats.files import SHAPES, SUFFIXES, Hints, open_source
from ..formats.gis_files import SHAPEFILE_PARTS
from ..shaping.labels import kind_in
from ..shaping.places import degree_columns
from ..shaping.wide import PEOPLE, by_period, by_stratum
from ..sheet import USUAL_NAMES, Sheet
from .settings import FILES, Reading

_REASONS = {
    "source": "It is the file with the cases.",
    "geometry": "It has shapes or locations.",
    "population_table": "It has a population, and no cases.",
    "rates": "It has rates, and no areas.",
}
_FEWEST_PEOPLE = 100  # the smallest median row that a census would have


def with_files(given: Reading, paths: Mapping[str, Path]) -> Reading:
    """Return `given` with a file assigned to each unset role, where the files' contents show their roles."""
    taken = [getattr(given, role) for role in FILES]
    found = {
        name: _role(path, path.stat().st_mtime_ns, given.hints)
        for name, path in _tables(paths).items()
        if name not in taken
    }
    roles: dict[str, str] = {}
    # A table with no clear role may be the cases. A table of places may be the cases or the areas' centers.
    for role, kinds in (
        ("population_table", ("population_table", "by age")),
        ("source", ("source", "other", "places", "by age")),
        ("geometry", ("geometry", "places")),
        ("rates", ("rates",)),
    ):
        names = [name for kind in kinds for name in found if found[name] == kind and name not in roles.values()]
        if names and getattr(given, role) is None:
            roles[role] = names[0]
    for other in ("population_table", "geometry"):
        if not (given.source or "source" in roles) and other in roles:
            roles["source"] = roles.pop(other)
    for role, name in roles.items():
        given = given.with_guess(_REASONS[role], **{role: name})
    return given


def unused_files(reading: Reading, paths: Mapping[str, Path]) -> list[str]:
    """A warning for each file that has no role."""
    used = [getattr(reading, role) for role in FILES]
    notes: list[str] = []
    for name, path in paths.items():
        if name not in used and (
            name in _tables(paths) or not any(paths.get(own, Path()).stem == path.stem for own in used)
        ):
            roles = ["geometry"] if path.suffix.lower() in SHAPES else ["population_table", "source"]
            offers = f" To use it, choose {' or '.join(fix(**{role: name}) for role in roles)}."
            notes.append(public(f"{name} is not used.{offers * (name in _tables(paths))}", code="file_not_used"))
    return notes


def _tables(paths: Mapping[str, Path]) -> dict[str, Path]:
    """The files that can be opened, without the further parts of a shapefile."""
    stems = {path.stem for path in paths.values() if path.suffix.lower() == ".shp"}
    return {
        name: path
        for name, path in paths.items()
        if path.suffix.lower() in SUFFIXES and not (path.suffix.lower() in SHAPEFILE_PARTS[1:] and path.stem in stems)
    }


@lru_cache(maxsize=64)
def _role(path: Path, changed_at: int, hints: Hints) -> str:
    """Guess a file's role. This is cached until the file changes, since a page rereads its files after each choice."""
    suffix = path.suffix.lower()
    if suffix not in SHAPES or suffix == ".json":
        with suppress(DataError):  # the error is raised later, when the file is opened for its role
            return _role_of(open_source(path, "table", hints))
    if suffix in (*SHAPES, ".zip"):
        return "geometry"
    return "population_table" if re.search(r"(?i)(^|[\W_])pop", path.name) else "other"


def _role_of(sheet: Sheet) -> str:
    def has(role: str) -> bool:
        return any(map(sheet.matches, USUAL_NAMES[role]))

    if sheet.geometry is not None:
        return "geometry"
    if has("rate") and not has("id") and not has("cases"):
        return "rates"
    wide = by_period(sheet, None)
    # A census may have columns of births and deaths too.
    is_census = wide and wide.stem_for("population", None, or_else=False) and not {"", "cases"} & set(wide.runs)
    if (sheet.captions or is_census) and not has("cases"):
        return "population_table"
    if has("cases") or sheet.could_be_counts():
        return "source"
    names_people = re.search(r"(?i)(^|[\W_])pop|census", sheet.label) or sheet.named_like(PEOPLE) or has("population")
    if re.search(r"(?i)(^|[\W_])pop", sheet.label) or (names_people and not (wide and "" in wide.runs)):
        return "population_table"
    if degree_columns(sheet) and not (wide or has("group")):
        return "places"
    return "by age" if _has_people_by_age(sheet) else "other"


def _has_people_by_age(sheet: Sheet) -> bool:
    """Whether a table has large whole numbers by age or sex, as a census has whatever its columns are called."""
    if wide := by_stratum(sheet, ["age"]):
        columns = list(max(wide.runs.values(), key=len).values())
    elif any(
        kind_in(sheet, column) in ("age", "sex") and len(sheet.levels(column)) > 1 for column in sheet.columns[:200]
    ):
        columns = [column for column in sheet.columns[:200] if sheet.is_numeric(column)][-1:]
    else:
        return False
    sizes = np.concatenate([[], *(sheet.parsed(column, whole=True) for column in columns)])
    sizes = sizes[np.isfinite(sizes)]
    is_varied = len(np.unique(sizes)) > min(len(sizes) / 2, _FEWEST_PEOPLE)  # years and codes have few distinct values
    return bool(
        is_varied
        and np.median(sizes) >= _FEWEST_PEOPLE
        and not (sizes % 1).any()
        and not sheet.repeats(sheet.columns[:200]).any()
    )
