"""Delimited text, in whatever encoding and with whatever delimiter it was saved."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ..errors import DataError, keyword, remark
from ..limits import bytes_to_read, limits

_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]
_DELIMITERS = "\t;|,"
_ROWS_SAMPLED, _MANY_ROWS = 300, 10_000


def read_text(
    path: Path, encoding: str | None, notes: list[str], long_rows: list[int] | None = None
) -> tuple[pd.DataFrame, str]:
    """Every cell as text, header included, and the delimiter. Cells beyond the end of their row are missing."""
    limits.check("unpacked_mb", path.stat().st_size / 1e6, path.name)
    text = plain_text(path.read_bytes(), path.name, encoding, notes)
    delimiters = _DELIMITERS
    if declared := re.match(r'"?sep=(.)"?[ ,;\t]*\n', text):
        delimiters = declared[1]
        text = text[declared.end() - 1 :]
    if not text.strip():
        raise DataError(f"{path.name} is empty, with no header. Export it again.")
    try:
        head = text[:1_000_000]
        readers = {d: csv.reader(io.StringIO(head), delimiter=d, skipinitialspace=True) for d in delimiters}
        samples = {d: list(islice(reader, _ROWS_SAMPLED)) for d, reader in readers.items()}
        if len(head) < len(text):  # the last row of the sample may be cut short
            samples = {d: rows[:-1] or rows for d, rows in samples.items()}
        delimiter = max(samples, key=lambda d: _regularity(samples[d]))
        if long_rows is not None:
            text = _without_long_rows(text, delimiter, long_rows)
            samples[delimiter] = list(islice(csv.reader(io.StringIO(text), delimiter=delimiter), _ROWS_SAMPLED))
        width = max(map(len, samples[delimiter]))
        n_lines = text.count("\n") + (not text.endswith("\n"))
        limits.check("unpacked_mb", 8 * width * n_lines / 1e6, path.name, _memory(text, delimiter, width * n_lines))
        if n_lines > _MANY_ROWS and (cells := regular_cells(text, delimiter, width, n_lines)) is not None:
            return cells, delimiter
        cells = any_cells(text, delimiter, width)
    except (csv.Error, pd.errors.ParserError) as error:
        cause = str(error).split("C error: ")[-1].strip()
        if unclosed := re.fullmatch(r"EOF inside string starting at row (\d+)", cause):
            cause = f"a quote in row {int(unclosed[1]) + 1} is never closed"
        raise DataError(
            f"{path.name} is not a plain table ({cause}). "
            "Quote any value that contains the delimiter, and close each quote.",
            code="not_a_plain_table",
        ) from error
    for k, row in enumerate(samples[delimiter][: len(cells)]):
        if len(row) < width:
            cells.iloc[k, len(row) :] = None
    if '"' in text and len(cells) < text.rstrip("\n").count("\n") + 1:
        _refuse_swallowed_rows(cells, delimiter, path.name)
    return cells, delimiter


def _memory(text: str, delimiter: str, n_cells: int) -> float:
    """The bytes that reading takes at its peak, judged by how many of the first cells differ."""
    sample = text[:1_000_000].replace("\n", delimiter).split(delimiter)
    return bytes_to_read(n_cells, n_cells * len(set(sample)) / len(sample), len(text))


def any_cells(text: str, delimiter: str, width: int) -> pd.DataFrame:
    """Every cell as text. Otherwise pandas would drop leading zeros, and treat the id "NA" as missing."""
    return pd.read_csv(
        io.BytesIO(text.encode()), sep=delimiter, names=range(width), dtype=object, na_filter=False, index_col=False,
        skip_blank_lines=False, skipinitialspace=True,
    )  # fmt: skip


def regular_cells(text: str, delimiter: str, width: int, n_lines: int) -> pd.DataFrame | None:
    """The same cells as categories, several times faster, or None unless each line is one row of `width` cells."""
    if delimiter not in _DELIMITERS or ('"' in text and (' "' in text or _ends_in_a_quote(text, delimiter))):
        return None
    names = list(map(str, range(width)))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values='"' in text),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string()))),
        )
    except pa.ArrowInvalid:
        return None
    return table.to_pandas().set_axis(range(width), axis=1) if len(table) == n_lines else None


def _ends_in_a_quote(text: str, delimiter: str) -> bool:
    """Whether the last line leaves a quote open. Arrow would close it without a word."""
    last_line = text[text.rfind("\n", 0, -1) + 1 :]
    try:
        list(csv.reader([last_line], delimiter=delimiter, strict=True))
    except csv.Error:
        return True
    return False


def plain_text(raw: bytes, name: str, encoding: str | None, notes: list[str], *, has_setting: bool = True) -> str:
    """A file's text, with Unix line ends. Messages offer `encoding=` only if the caller `has_setting`."""
    limits.check("rows", max(raw.count(b"\n"), raw.count(b"\r") if b"\r" in raw else 0) - 1, name)
    text = _decode(raw, name, encoding, notes, has_setting).replace("\0", "").lstrip("\ufeff")
    return (text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text).rstrip("\x1a")


def _without_long_rows(text: str, delimiter: str, long_rows: list[int]) -> str:
    """`text` with an empty line for each row that is longer than its header. Their numbers go into `long_rows`."""
    rows = list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True))
    usual = Counter(len(row) for row in rows if row).most_common(1)[0][0]
    width = next(len(row) for row in rows if len(row) >= usual)
    long_rows += [number for number, row in enumerate(rows, 1) if any(row[width:])]
    kept = io.StringIO()
    csv.writer(kept, delimiter=delimiter, lineterminator="\n").writerows(
        [] if any(row[width:]) else row[:width] for row in rows
    )
    return kept.getvalue()


def _regularity(rows: list[list[str]]) -> int:
    """How many rows have the most common number of fields, other than one."""
    return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)


def _refuse_swallowed_rows(cells: pd.DataFrame, delimiter: str, name: str) -> None:
    for row, values in enumerate(cells.to_numpy(), 1):
        if any(value and "\n" in value and value.count(delimiter) >= max(cells.shape[1] - 1, 1) for value in values):
            raise DataError(f"{name}: a quote in row {row} is closed only in a later row, merging the rows. Remove it.")


def _decode(raw: bytes, name: str, encoding: str | None, notes: list[str], has_setting: bool) -> str:
    marked = next((codec for mark, codec in _MARKS.items() if raw.startswith(mark)), None)
    if marked is None and raw[:200].count(0) > len(raw[:200]) / 4:
        marked = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    known = marked or ("utf-8" if raw.startswith(codecs.BOM_UTF8) else encoding)
    try:
        return raw.decode(known or "utf-8")
    except LookupError as error:
        raise DataError(
            f"The encoding {encoding!r} is unknown. Give {keyword('encoding')} a name such as 'cp1252' or 'utf-8'."
        ) from error
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        way_out = f"'CSV UTF-8', or name its {keyword('encoding')}, such as 'cp1252'" if has_setting else "UTF-8"
        problem = DataError(f"{name} is not {known or 'UTF-8'} text in line {line}. Save it as {way_out}.")
        if known or (guess := _code_page(raw)) is None:
            raise problem from error
        try:
            text = raw.decode(guess)
        except UnicodeError:
            raise problem from error
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    way_out = f"name its {keyword('encoding')}" if has_setting else "save it as UTF-8"
    notes.append(
        remark(
            f"{name} is not UTF-8, and was read as {guess}. If {word and word[0]!r} looks wrong, {way_out}.",
            f"{name} is not UTF-8, and was read as {guess}.",
            code="encoding_guessed",
        )
    )
    return text


def _code_page(raw: bytes) -> str | None:
    """The most likely Windows code page, or None if the text looks like UTF-8 with a stray byte."""
    runs = re.findall(rb"[\x80-\xff]+", raw[:20_000_000])[:5000]
    if not runs or sum(run.decode("utf-8", "replace").count("\ufffd") == 0 for run in runs) > len(runs) / 4:
        return None
    if sum(map(len, runs)) < 1.5 * len(runs):  # accents among plain letters
        central = re.search(rb"[a-z][\xb3\xb9\xbf\x9f\x9d\xbe]|[\xb3\xa3\x8f\x8d][a-z]", raw[:20_000_000])
        return "cp1250" if central else "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", raw[:20_000_000])[:5000])
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else None
