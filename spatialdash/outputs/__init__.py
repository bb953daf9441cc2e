"""Results as files: tables, map layers and the report. None of it needs Panel."""

from .report import write_report
from .saving import formats, save

__all__ = ["formats", "save", "write_report"]
