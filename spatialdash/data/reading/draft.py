"""A reading while its open settings are being guessed."""

from typing import Any

from ..shaping.steps.matching import match
from ..shaping.steps.reshaping import reshape
from ..shaping.steps.tables import AMOUNTS, Tables
from .files import Files
from .settings import Reading


class Draft:
    """The `reading` so far, the settings that were `given`, and any `notes` on what could not be settled.

    Its `tables` are a scratch copy to look at. The data is made afresh from the finished reading.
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
        """Settle these `settings`."""
        self.reading = self.reading.with_guess(reason, **settings)
        if hasattr(self, "tables"):
            self.tables.reading = self.reading
            self.tables.names |= {role: settings[role] for role in AMOUNTS if role in settings}
            self.tables.places |= {role: settings[role] for role in self.tables.places if role in settings}

    def look(self, *, matched: bool = True) -> None:
        """Shape the tables as the reading now says, and match their ids unless those are still to be found."""
        self.tables = Tables(self.files, self.reading)
        reshape(self.tables)
        if matched:
            match(self.tables)
