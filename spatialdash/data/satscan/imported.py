"""The files that came through SaTScan's import wizard: delimited text, dBase tables and shapefiles."""

import csv
import io
import re
from pathlib import Path
from typing import Any

import pandas as pd
import shapely

from ...runtime.scratch import ScratchFolder
from ..errors import DataError
from ..formats.archives import safe_name
from ..formats.gis_files import read_dbf, read_shapefile
from ..formats.text_files import plain_text
from ..limits import limits
from ..sheet import texts_of
from .folder import Folder
from .prm import Prm

UNDATED = "unspecified"
_TYPES = {0: "delimited text", 1: "dBase", 2: "shapefile"}


def fields(folder: Folder, prm: Prm, key: str, name: str, raw: bytes, notes: list[str]) -> dict[int, list[str]]:
    """Return each row's fields by row number, in the order of a plain file, without trailing blanks."""
    kind = prm.choice(f"{key}-SourceType", _TYPES)
    if kind == "delimited text":
        table, shapes = _delimited(prm, key, name, plain_text(raw, name, None, notes, has_setting=False)), None
    else:
        table, shapes = _from_gis(folder, prm.text(key), name, raw, kind)
    generated_fields = {"onecount": "1", "generatedid": [f"location{k + 1}" for k in range(len(table))]}
    generated_fields["unspecifiedpopdate"] = UNDATED
    if shapes is not None:
        middles = shapely.centroid(shapes)
        generated_fields |= {
            "shapex": list(map(str, shapely.get_x(middles))),
            "shapey": list(map(str, shapely.get_y(middles))),
        }
    field_map = f"{key}-SourceFieldMap"
    tokens = [token.strip().lower() for token in prm.text(field_map, "").split(",")]
    columns = {}
    for k, token in enumerate(tokens if any(tokens) else [str(k + 1) for k in range(table.shape[1])]):
        if token in generated_fields:
            columns[k] = generated_fields[token]
        elif token.isdecimal() and 1 <= int(token) <= table.shape[1]:
            columns[k] = table.iloc[:, int(token) - 1]
        elif token not in ("", "0") and not table.empty:  # a blank is a field that the analysis does not use
            raise prm.refusal(field_map, f"{name} has {table.shape[1]} columns, and no {token!r}. Import it again.")
    rows = pd.DataFrame(columns, table.index).to_numpy(object).tolist()
    for row in rows:
        while row and not row[-1]:
            row.pop()
    return dict(zip(table.index, rows, strict=True))


def _delimited(prm: Prm, key: str, name: str, text: str) -> pd.DataFrame:
    delimiter = prm.text(f"{key}-SourceDelimiter", "").replace("\\t", "\t").strip(" ")
    quote = prm.raw(f"{key}-SourceGrouper")[:1] or '"'
    if len(delimiter) > 1 or delimiter == quote:
        raise prm.refusal(f"{key}-SourceDelimiter", "Write one character, or leave it empty for spaces and tabs.")
    n_skipped = int(prm.number(f"{key}-SourceSkip", 0, 0, whole=True))
    body = text.split("\n")[n_skipped:]
    limits.check("rows", len(body), name)
    rows = {}
    if delimiter:
        reader = csv.reader(
            io.StringIO("\n".join(body)), delimiter=delimiter, quotechar=quote, skipinitialspace=True, strict=True
        )
        try:
            for row in reader:
                rows[reader.line_num + n_skipped] = [cell.strip() for cell in row]
        except csv.Error as error:
            number = reader.line_num + n_skipped
            raise DataError(f"{name}, row {number}: a quotation mark is out of place. Save the file again.") from error
    else:
        word = re.compile(rf"{re.escape(quote)}(.*?){re.escape(quote)}|(\S+)")
        rows = {k: list(map("".join, word.findall(line))) for k, line in enumerate(body, n_skipped + 1)}
    filled = [(k, row) for k, row in rows.items() if any(row)][prm.is_on(f"{key}-SourceFirstRowHeader") :]
    limits.check_table(len(filled), max((len(row) for _, row in filled), default=0), name)
    return pd.DataFrame([row for _, row in filled], [k for k, _ in filled], dtype=object).fillna("")


def _from_gis(folder: Folder, named: str, name: str, raw: bytes, kind: str) -> tuple[pd.DataFrame, Any]:
    """Read a dBase table or a shapefile. Return the table as text, and the shapes or None."""
    suffix = ".dbf" if kind == "dBase" else ".shp"
    stem = named.rpartition(".")[0] or named
    others = (".cpg",) if kind == "dBase" else (".shx", ".dbf", ".cpg")
    parts = {suffix: raw} | {part: folder.find(stem + part) for part in others}
    if lacking := [part for part in others[:-1] if parts[part] is None]:
        raise DataError(f"{name} came without its {' and '.join(lacking)}. Put them beside it.")
    with ScratchFolder() as copies:
        path = Path(copies, safe_name(name.rpartition(".")[0] or name) + suffix)
        for part, content in parts.items():
            if content is not None:
                path.with_suffix(part).write_bytes(content)
        frame = read_dbf(path, None) if kind == "dBase" else read_shapefile(path, None)
    shapes = None if kind == "dBase" else frame.pop(frame.geometry.name).to_numpy()
    dates = {column: frame[column].dt.strftime("%Y/%m/%d") for column in frame.select_dtypes("datetime")}
    texts = {column: texts_of(cells) for column, cells in frame.assign(**dates).items()}
    return pd.DataFrame(texts, range(1, len(frame) + 1), dtype=object), shapes
