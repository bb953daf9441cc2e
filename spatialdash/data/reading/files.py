"""Opening the files of a reading. They stay open with the data, so that other rows can be chosen from them later."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..boundaries import NAMES
from ..formats.files import is_workbook, open_source
from ..shaping.rates import open_rates
from ..sheet import Sheet
from .settings import FILES, Reading


@dataclass(frozen=True, eq=False)
class Files:
    """The `main` table, any `shapes` (or study area), `people` and `rates`, and the `notes` from opening them."""

    main: Sheet
    shapes: Sheet | None
    people: Sheet | None
    rates: Sheet | None
    notes: tuple[str, ...]
    _built_in: dict[str, Sheet] = field(default_factory=dict)

    def shapes_for(self, reading: Reading) -> Sheet | None:
        """Return the user's shapes, or else the built-in boundaries that the reading names, if any."""
        if self.shapes is not None or reading.geometry not in NAMES:
            return self.shapes
        if reading.geometry not in self._built_in:
            self._built_in[reading.geometry] = open_source(reading.geometry)
        return self._built_in[reading.geometry]


def open_files(
    reading: Reading, paths: Mapping[str, Path] | None = None, *, main: Sheet | None = None, notes: Sequence[str] = ()
) -> Files:
    """Open the files that `reading` names. With `paths`, names are looked up there and no other file can be reached.

    Pass `main` if the main table is already open, with the `notes` from opening it.
    """
    given: dict[str, Any] = {role: value for role in FILES if (value := getattr(reading, role)) is not None}
    given = {role: value for role, value in given.items() if value is not False}
    if paths is not None:
        given = {role: name if role == "geometry" and name in NAMES else paths[name] for role, name in given.items()}
    notes = list(notes)
    # The `sheet` setting applies to the main table if that is a workbook, and otherwise to the other files.
    source = given.get("source")
    hints = replace(reading.hints, sheet=None) if is_workbook(source) else reading.hints

    def opened(role: str, called: str) -> Sheet | None:
        return open_source(given[role], called, hints, notes) if role in given else None

    main = main or open_source(source, "table", reading.hints, notes)
    has_window_file = isinstance(given.get("window"), str | os.PathLike)
    shapes = opened("window", "window") if has_window_file else opened("geometry", "geometry")
    people = opened("population_table", "population table")
    rates = open_rates(given["rates"], reading.strata or (), hints, notes) if "rates" in given else None
    return Files(main, shapes, people, rates, tuple(notes))
