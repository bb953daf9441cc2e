"""Zip files and compressed files, opened within the limit on their unpacked size."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ..errors import DataError
from ..limits import limits

_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


@contextmanager
def open_archive(path: Path, *also_damage: type[Exception]) -> Iterator[zipfile.ZipFile]:
    """Open a zip. Damage appears only when a member is read, so errors in the `with` block are reported as damage."""
    damage: tuple[type[Exception], ...] = (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, UnicodeError)
    damage += (lzma.LZMAError, *also_damage)
    try:
        with zipfile.ZipFile(path) as archive:
            limits.check("unpacked_mb", sum(member.file_size for member in archive.infolist()) / 1e6, path.name)
            yield archive
    except damage as error:
        raise DataError(f"{path.name} is not a zip file, is damaged or has a password. Zip the files again.") from error


def safe_name(name: str) -> str:
    """Return a file name without characters or device names that are special to paths, GDAL or Windows."""
    name = re.sub(r'[\x00-\x1f/\\:;*?"<>|!]', "_", name)
    name = name.encode("utf-8", "replace")[-200:].decode("utf-8", "ignore").lstrip(".")
    is_device = re.match(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", name, re.IGNORECASE)
    return f"_{name}" if is_device or not name else name


def unpack(path: Path, target: IO[bytes]) -> None:
    """Write a file's content to `target`, undoing gzip, bzip2 or xz. A browser may have undone it already."""
    with path.open("rb") as file:
        head = file.read(6)
    opener = next((opener for mark, opener in _OPENERS.items() if head.startswith(mark)), open)
    # The size that gzip records cannot be trusted, and the others record none.
    with opener(path, "rb") as packed:
        while piece := packed.read(1 << 20):
            limits.check("unpacked_mb", (target.tell() + len(piece)) / 1e6, path.name)
            target.write(piece)
