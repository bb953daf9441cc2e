"""Reading a table that may hold counts by area or cases and controls, as the command and a page do."""

from ..areas import AreaData
from ..points import PointData, apply_to_points
from .applying import apply
from .files import Files
from .reader import read
from .settings import Reading


def read_either(files: Files, given: Reading) -> AreaData | PointData:
    """Read the files as `read_areas` or `read_points` would, depending on what they hold."""
    return read(files, given, _apply)


def _apply(files: Files, reading: Reading) -> tuple[AreaData | PointData, Reading]:
    return apply_to_points(files, reading) if reading.points else apply(files, reading)
