"""The case, control, population and coordinates files, which have whitespace-separated fields and no header."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import DataError
from ..formats.text_files import plain_text
from ..sheet import Sheet
from .folder import Folder
from .prm import Prm


def read_records(folder: Folder, prm: Prm, key: str, columns: Sequence[str], notes: list[str]) -> Sheet:
    """Read the file that `key` names. Any fields after `columns` are called "covariate 1", "covariate 2" and so on."""
    named = prm.text(key)
    name = named.replace("\\", "/").rpartition("/")[2]
    if (raw := folder.find(named)) is None:
        raise DataError(f"{prm.name}: {key} is {named}, which was not found. Put {name} beside the .prm file.")
    lines = {
        k: fields
        for k, line in enumerate(plain_text(raw, name, None, notes).split("\n"), 1)
        if (fields := line.split())
    }
    widths = np.array([len(fields) for fields in lines.values()], int)
    width = max(int(np.bincount(widths, minlength=1).argmax()), len(columns))
    if (widths != width).any():
        number = list(lines)[(widths != width).argmax()]
        wanted = ", ".join(columns) + (" and covariates" if width > len(columns) else "")
        raise DataError(
            f"{name}, row {number}: {' '.join(lines[number])[:60]!r} does not have the {width} fields of a row: "
            f"{wanted}. Separate the fields with spaces, leave out any header, and use ids without spaces."
        )
    names = [*columns, *(f"covariate {k + 1}" for k in range(width - len(columns)))]
    frame = pd.DataFrame(list(lines.values()), list(lines), names, dtype=object)
    return Sheet(frame, name, all_text=True, row_ids=frame["id"].to_numpy(), decimal=".")


def named_files(folder: Folder) -> list[bytes]:
    """The contents of the files that a project names. A missing file is returned as empty."""
    prm = Prm.parse(folder.settings, folder.name)
    names = (prm.text(f"{kind}File", "") for kind in ("Case", "Control", "Population", "Coordinates"))
    return [folder.find(name) or b"" for name in names if name]


def covariates(sheet: Sheet) -> list[str]:
    return [name for name in sheet.frame if name.startswith("covariate")]
