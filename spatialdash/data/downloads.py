"""Data files that are downloaded once, verified and cached."""

import hashlib
import os
from pathlib import Path

from .errors import DataError

_SPATIALEPI = "https://raw.githubusercontent.com/rudeboybert/SpatialEpi/08e5da8/data"
_DCLUSTERM = "https://raw.githubusercontent.com/cran/DClusterm/c3a7f68/data"
_FILES = {
    "NYleukemia.rda": (_SPATIALEPI, "0a692e639b78872241d519e8bcba38b271e491e0a408af01b0c5f4de59a7d689"),
    "pennLC.rda": (_SPATIALEPI, "f328db6a25beb2ae989167ea6046e1f786e01c7dd6bc7f48b946a4de6632e2d5"),
    "scotland.rda": (_SPATIALEPI, "0e3e15e30a67941c87ff18f83351a6a3a2be0b2220bbd515222b8c9cda255dc0"),
    "Navarre.RData": (_DCLUSTERM, "bd0820b566c47b6b0d1e0caba7a0e8de29aa62f0c374a96040d84ba20985cb00"),
    "brainNM.RData": (_DCLUSTERM, "51ca71f6c52cf7d40fb6ad0262f7308cb255ee7ca34b82c7d8da1d60cae8cd57"),
}


def _kept_at(name: str) -> Path:
    """The path of a cached file: in the folder SPATIALDASH_DATA, or otherwise in the user's cache."""
    import pooch  # here, as it loads an HTTP client that nothing else needs

    return Path(os.environ.get("SPATIALDASH_DATA") or pooch.os_cache("spatialdash")).expanduser() / name


def is_kept(name: str) -> bool:
    """Whether the file is in the cache and has the right checksum."""
    path = _kept_at(name)
    return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == _FILES[name][1]


def fetch(name: str) -> Path:
    """The path of the verified file, downloaded if needed from its repository or from SPATIALDASH_DATA_URL."""
    import pooch

    repository, checksum = _FILES[name]
    path = _kept_at(name)
    url = f"{os.environ.get('SPATIALDASH_DATA_URL', '').rstrip('/') or repository}/{name}"
    by_hand = f"Download {url} (SHA-256 {checksum}) and save it as {path}. SPATIALDASH_DATA chooses another folder."
    if path.is_file():  # checked here, as pooch would overwrite a file that differs
        if not is_kept(name):
            raise DataError(f"{path} is damaged, or is another version. {by_hand}")
        return path
    try:
        pooch.retrieve(url, f"sha256:{checksum}", name, path.parent, downloader=pooch.HTTPDownloader(timeout=20))
    except OSError as error:
        raise DataError(f"{name} could not be downloaded and saved ({type(error).__name__}). {by_hand}") from error
    except ValueError as error:
        raise DataError(f"The download of {name} has the wrong checksum, and was discarded. {by_hand}") from error
    return path
