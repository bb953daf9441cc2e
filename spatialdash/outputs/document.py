"""The report: one HTML file of one or several analyses, which runs no script and fetches nothing."""

import datetime
import os
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from ..data.areas import AreaData
from ..data.errors import DataError, Remark, warn
from ..data.points import PointData
from ..models.areas import as_areas
from ..models.results import Result, for_sharing, report_of
from .saving import replacing
from .tables import tag

SUPPRESSED_APART = (
    "Small counts are suppressed in each analysis on its own. Comparing the analyses can still reveal one, for example "
    "where two clusters differ by a single area. Check for that before you publish them together."
)
_UNADJUSTED = "The p-values are not adjusted for running several analyses."
_HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
"""


def report(
    results: Iterable[Result],
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    suppress: int | None = None,
    case_locations: bool = False,
) -> Path:
    """Write one report of several analyses of the same data. It is an HTML file, which opens offline and prints well.

    Parameters
    ----------
    results : list of results
        In the order in which they are to appear.
    path : path
    title : str, optional
    suppress : int, optional
        Suppress counts above 0 and below this. By default, the highest threshold of any result applies to them all.
    case_locations : bool, default False
        Whether the report may show where individual people live.

    Raises
    ------
    DataError
        If the results are not of the same data.

    Warns
    -----
    DataWarning
        If counts are suppressed in several analyses, since comparing them may reveal a count that each one hides.

    Examples
    --------
    >>> import spatialdash as sd
    >>> areas = sd.datasets.north_carolina()
    >>> sd.report([sd.DiseaseMap(areas).run(), sd.Scan(areas).run()], "report.html")  # doctest: +SKIP
    """
    results = _checked([results] if isinstance(results, Result) else list(results))
    path = Path(path).expanduser()
    if path.suffix.lower() not in ("", ".html", ".htm"):
        warn([f"{path.name} is HTML, whatever its name. Name it .html, and for a PDF print it from a browser."])
    if suppress is None:  # or one analysis would show what another hides
        suppress = max(result.suppress or 0 for result in results) or None
    results = [for_sharing(result, suppress, case_locations) for result in results]
    cautions = [SUPPRESSED_APART] if sum(bool(result.suppress) for result in results) > 1 else []
    page = _page(results, title, case_locations, [_UNADJUSTED, *cautions])
    with replacing(path) as draft:
        draft.write_text(page, "utf-8", "replace")
    warn(cautions)
    return path


def same_data(one: Result, other: Result) -> bool:
    """Whether two results are of the same counts in the same places and periods, or neither has any data."""
    first, second = _areas_of(one), _areas_of(other)
    if first is None or second is None or first is second:
        return first is second
    counts = ["id", "cases", "population", "expected"]
    return (
        first.periods.equals(second.periods)
        and first.cells[counts].equals(second.cells[counts])
        and np.array_equal(first.xy, second.xy)
    )


def page_head(title: str, more_style: str = "") -> str:
    """All that comes before the body of a report. Its policy lets the page run no script and fetch nothing."""
    style = (files("spatialdash.outputs") / "report.css").read_text(encoding="utf-8")
    return f"{_HEAD}{tag('title', title)}\n<style>{style}{more_style}</style>\n</head>"


def _areas_of(result: Result) -> AreaData | None:
    data = getattr(result, "data", None)
    return as_areas(data) if isinstance(data, AreaData | PointData) else None


def _checked(results: list[Any]) -> list[Result]:
    if not results:
        raise ValueError("There are no results to report. Pass a list of one or more.")
    for number, result in enumerate(results, 1):
        if not isinstance(result, Result):
            raise TypeError(f"A {type(result).__name__} is not a result. Pass what each model's run() returns.")
        if not same_data(results[0], result):
            raise DataError(
                f"Results 1 and {number} are not of the same data, and a report describes one data set. Write a "
                "report for each, or run every model on the same data."
            )
    return results


def _page(results: Sequence[Result], title: str | None, case_locations: bool, cautions: list[str]) -> str:
    import jinja2  # here, so that importing the package stays quick
    from markupsafe import Markup

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("spatialdash", "outputs"),
        autoescape=True,
        trim_blocks=True,
        # Text is escaped as it is on the pages, by the standard library.
        finalize=lambda text: text if isinstance(text, Markup) else Markup(escape(text)),
    )
    analyses = [report_of(result, case_locations).contents() for result in results]
    sources = [getattr(result, "data", None) for result in results]
    notes = dict.fromkeys(note for data in sources for note in getattr(data, "warnings", ()))
    name, credit, map_credit = (getattr(sources[0], part, "") for part in ("title", "credit", "map_credit"))
    title = title or (analyses[0]["title"] if len(analyses) == 1 else f"Report of {len(analyses)} analyses")
    return templates.get_template("report.html").render(
        head=page_head(title),
        title=title,
        about=[name, credit and f"from {credit}", map_credit.rstrip("."), datetime.date.today().isoformat()],
        warnings=[note for note in notes if not isinstance(note, Remark)],
        remarks=[note for note in notes if isinstance(note, Remark)],
        cautions=cautions,
        analyses=analyses,
    )
