"""Limits on the size of the input. Each is checked before the memory is allocated."""

import os
from dataclasses import dataclass, fields

from .errors import DataError


@dataclass(slots=True)
class Limits:
    """The largest input that spatialdash will read.

    Raise a limit on `spatialdash.limits`, or with an environment variable such as SPATIALDASH_MAX_ROWS.

    Attributes
    ----------
    upload_mb : float, default 200
        The size of an upload.
    unpacked_mb : float, default 1000
        The size of a file once it is unpacked. Text or a border that is stored once counts each time it is used, and
        each cell of a table counts as at least 8 bytes.
    areas : float, default 200_000
    rows : float, default 5_000_000
    """

    upload_mb: float = 200
    unpacked_mb: float = 1000
    areas: float = 200_000
    rows: float = 5_000_000

    def check(self, name: str, amount: float, what: str) -> None:
        """Raise a `DataError` if `amount` exceeds the limit called `name`. `what` names the input in the message."""
        if amount > (limit := getattr(self, name)):
            unit = {"upload_mb": "MB for an upload", "unpacked_mb": "MB unpacked"}.get(name, name)
            raise DataError(
                f"{what} is past the limit of {limit:,.10g} {unit}. Use less data, or raise the limit with the "
                f"environment variable SPATIALDASH_MAX_{name.upper()} or with spatialdash.limits.{name}."
            )

    def check_table(self, n_rows: float, n_columns: float, what: str, n_bytes: float = 0) -> None:
        """Check a table's rows, and its size: 8 bytes for each cell, or its `n_bytes` if those are more."""
        self.check("rows", n_rows, what)
        self.check("unpacked_mb", max(8 * n_rows * n_columns, n_bytes) / 1e6, what)


limits = Limits(*(float(os.environ.get(f"SPATIALDASH_MAX_{f.name.upper()}") or f.default) for f in fields(Limits)))  # type: ignore[arg-type]
