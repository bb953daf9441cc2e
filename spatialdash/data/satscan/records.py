"""A project's files as tables. By default they have whitespace-separated fields, and need no header."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import DataError, remark
from ..formats.text_files import plain_text
from ..sheet import Sheet
from . import imported
from .folder import Folder
from .prm import Prm

# The files that are read only if a switch is on.
SWITCHES = {
    "GridFile": "UseGridFile",
    "LocationsNetworkFilename": "UseLocationsNetworkFile",
    "AdjustmentsByKnownRelativeRisksFilename": "UseAdjustmentsByRRFile",
}
# A number or a date, or what is written where one is unknown.
_VALUE = re.compile(r"\W*(\d.*|na|n/a|nan|null|none|missing|unknown|suppressed|[-.*?])\W*", re.IGNORECASE)
_LINK_HEADER = re.compile(r"(?i)from(_?id)? to(_?id)?|source target|origin destination|(id|location)_?1 \3_?2")


def read_records(
    folder: Folder, prm: Prm, key: str, columns: Sequence[str], notes: list[str], n_optional: int = 0
) -> Sheet:
    """Read the file that `key` names. Any fields after `columns` are called "covariate 1", "covariate 2" and so on.

    A row may lack the last `n_optional` columns, and then there are no covariates.
    """
    path = prm.text(key)
    name = path.replace("\\", "/").rpartition("/")[2]
    if (raw := folder.find(path)) is None:
        raise DataError(f"{prm.name}: {key} is {path}, which was not found. Put {name} beside the .prm file.")
    if prm.text(f"{key}-SourceType", ""):
        lines = imported.fields(folder, prm, key, name, raw, notes)
        way_out = f"Fill them in, and check {key}-SourceFieldMap."
    else:
        numbered = enumerate(plain_text(raw, name, None, notes, has_setting=False).split("\n"), 1)
        lines = {k: fields for k, line in numbered if (fields := line.split())}
        way_out = "Separate the fields with spaces, and use ids without spaces."
    if lines and _is_header(lines[first := min(lines)], key):
        message = f"{name}: row {first} was taken as a header, and skipped."
        notes.append(remark(f"{message} It is {' '.join(lines.pop(first))[:60]!r}.", message, code="header_found"))
    widths = np.array([len(fields) for fields in lines.values()], int)
    width = len(columns) if n_optional else max(int(np.bincount(widths, minlength=1).argmax()), len(columns))
    if (wrong := (widths > width) | (widths < width - n_optional)).any():
        number = list(lines)[wrong.argmax()]
        wanted = ", ".join(columns) + (" and covariates" if width > len(columns) else "")
        raise DataError(
            f"{name}, row {number}: {' '.join(lines[number])[:60]!r} does not have the {width} fields of a row: "
            f"{wanted}. {way_out}"
        )
    names = [*columns, *(f"covariate {k + 1}" for k in range(width - len(columns)))]
    rows = [fields + [""] * (width - len(fields)) for fields in lines.values()]
    frame = pd.DataFrame(rows, list(lines), names, dtype=object)
    return Sheet(frame, name, all_text=True, row_ids=frame["id"].to_numpy() if "id" in frame else None, decimal=".")


def _is_header(fields: list[str], key: str) -> bool:
    """Whether a row is a header: it has no numbers. Links may have none either, so match their header by name."""
    if key == "LocationsNetworkFilename" and len(fields) < 3:
        return bool(_LINK_HEADER.fullmatch(" ".join(fields)))
    return len(fields) > 1 and not any(map(_VALUE.fullmatch, fields))


def named_files(folder: Folder) -> list[bytes]:
    """The contents of the files that a project names. A missing file is returned as empty."""
    prm = Prm.parse(folder.settings, folder.name)
    keys = [f"{kind}File" for kind in ("Case", "Control", "Population", "Coordinates")]
    keys += [f"{kind}File{ending}" for ending in prm.data_sets if ending for kind in ("Case", "Control", "Population")]
    keys += [key for key, switch in SWITCHES.items() if prm.is_on(switch)]
    names = [name for key in keys if (name := prm.text(key, ""))]
    names += [f"{name[:-4]}.dbf" for name in names if name.lower().endswith(".shp")]
    return [folder.find(name) or b"" for name in names]


def covariates(sheet: Sheet) -> list[str]:
    return [name for name in sheet.frame if name.startswith("covariate")]
