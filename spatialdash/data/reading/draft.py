"""A reading while its unset settings are being guessed."""

from typing import Any

from ..shaping.steps.matching import match
from ..shaping.steps.reshaping import reshape
from ..shaping.steps.tables import AMOUNTS, Tables
from .files import Files
from .settings import Reading


class Draft:
    """The `reading` so far, the settings that were `given`, and `notes` on anything that could not be decided.

    `tables` is a scratch copy for inspection. The data itself is built again from the finished reading.
    """

    tables: Tables

    def __init__(self, files: Files, given: Reading) -> None:
        self.files = files
        self.reading = self.given = given
        self.notes: list[str] = []

    def is_open(self, name: str) -> bool:
        """Whether a setting has been neither given nor guessed."""
        return getattr(self.reading, name) is None

    def guess(self, reason: str, **settings: Any) -> None:
        """Record these `settings` as guessed, for this `reason`."""
        self.reading = self.reading.with_guess(reason, **settings)
        if hasattr(self, "tables"):
            self.tables.reading = self.reading
            self.tables.names |= {role: settings[role] for role in AMOUNTS if role in settings}
            self.tables.places |= {role: settings[role] for role in self.tables.places if role in settings}

    def look(self, *, matched: bool = True) -> None:
        """Rebuild the scratch tables from the current reading, and match their ids to shapes if `matched` is true."""
        self.tables = Tables(self.files, self.reading)
        reshape(self.tables)
        if matched:
            match(self.tables)
