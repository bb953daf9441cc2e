"""Results as files and text: tables, map layers, the report and a notebook's summary. None of it needs Panel."""

from .document import write_report
from .notebook import as_html
from .saving import formats, save

__all__ = ["as_html", "formats", "save", "write_report"]
