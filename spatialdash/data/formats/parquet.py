"""Parquet and GeoParquet."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import geopandas as gpd
import pandas as pd

from ..errors import DataError
from ..limits import bytes_to_read, limits

_ROWS_SAMPLED = 200_000


def is_parquet(path: Path) -> bool:
    """Whether the file begins and ends as a Parquet file does, whatever it is called."""
    with path.open("rb") as file:
        if file.read(4) != b"PAR1":
            return False
        file.seek(-4, os.SEEK_END)
        return file.read() == b"PAR1"


def read_parquet(path: Path) -> pd.DataFrame:
    import pyarrow.parquet

    with path.open("rb") as file:
        parquet = pyarrow.parquet.ParquetFile(file)
        about = parquet.metadata
        geo = (about.metadata or {}).get(b"geo")
        if geo and re.search(rb"\+(init|\w*grids|file)=", geo):
            raise DataError(f"{path.name} has a coordinate system that names other files. Give it an EPSG code.")
        n_cells, is_plain = about.num_rows * about.num_columns, not geo and _is_plain(parquet.schema_arrow)
        # Each decimal becomes an object of its own, as a distinct text does.
        n_decimals = about.num_rows * sum(map(pyarrow.types.is_decimal, parquet.schema_arrow.types))

        def check(n_bytes: float, n_distinct: float = 0) -> None:
            memory = bytes_to_read(n_cells, n_decimals + n_distinct, n_bytes - 8 * n_cells) if is_plain else None
            limits.check("unpacked_mb", n_bytes / 1e6, path.name, memory)

        limits.check("rows", about.num_rows, path.name)
        check(max(8 * n_cells, sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))))
        n_bytes = 0
        for size in _sizes(file, about):
            n_bytes += size
            check(n_bytes)
        if geo:
            return gpd.read_parquet(file)
        table = parquet.read().to_pandas()
        if is_plain:  # the later steps need memory for each distinct text
            step = len(table) // _ROWS_SAMPLED + 1
            check(n_bytes, step * sum(len(cells.unique()) for _, cells in table[::step].items()))
        return table


def _is_plain(schema: Any) -> bool:
    """Whether every column holds simple values. A list can be of any size."""
    import pyarrow as pa

    return not any(pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType) for kind in schema.types)


def _sizes(file: IO[bytes], about: Any) -> Iterator[int]:
    """Yield the unpacked size of the values in bytes, piece by piece. The file stores a repeated value only once."""
    from pyarrow.parquet import ParquetFile

    columns = [about.schema.column(k) for k in range(about.num_columns)]
    texts = [column.path for column in columns if column.physical_type == "BYTE_ARRAY"]
    plain, coded = ParquetFile(file, metadata=about), ParquetFile(file, metadata=about, read_dictionary=texts)
    for group in range(about.num_row_groups):
        for k, column in enumerate(columns):
            chunk = about.row_group(group).column(k)
            yield chunk.num_values * max(8, column.length)
            if column.path not in texts:
                continue
            if any(encoding.startswith("DELTA") for encoding in chunk.encodings):
                # These cannot be read as a dictionary. No value is longer than its chunk, so small batches are safe.
                n_rows = int(min(max(2e8 / max(chunk.total_uncompressed_size, 1), 1), 65_536))
                yield from (batch.nbytes for batch in plain.iter_batches(n_rows, [group], [column.path]))
            else:
                for values in coded.read_row_group(group, [column.path]).columns:
                    yield from map(_text_bytes, values.chunks)


def _text_bytes(values: Any) -> int:
    import pyarrow as pa
    import pyarrow.compute as pc

    if isinstance(values, pa.ExtensionArray):
        return _text_bytes(values.storage)
    if isinstance(values, pa.DictionaryArray):
        return pc.sum(pc.binary_length(values.dictionary).take(values.indices)).as_py() or 0
    if isinstance(values, pa.StructArray):
        return sum(map(_text_bytes, values.flatten()))
    return _text_bytes(values.values) if pa.types.is_nested(values.type) else values.nbytes
