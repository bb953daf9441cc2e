"""Open a zip file, within the limit on its unpacked size."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import DataError
from ..limits import limits


@contextmanager
def open_archive(path: Path, *also_damage: type[Exception]) -> Iterator[zipfile.ZipFile]:
    """Open a zip. Damage appears only when a member is read, so errors in the `with` block are reported as damage."""
    damage: tuple[type[Exception], ...] = (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, UnicodeError)
    damage += also_damage
    try:
        with zipfile.ZipFile(path) as archive:
            limits.check("unpacked_mb", sum(member.file_size for member in archive.infolist()) / 1e6, path.name)
            yield archive
    except damage as error:
        raise DataError(f"{path.name} is not a zip file, is damaged or has a password. Zip the files again.") from error
