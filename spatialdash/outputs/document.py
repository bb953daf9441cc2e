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
from ..data.errors import DataError, Note, Remark, warn
from ..data.phrases import in_order
from ..data.points import PointData
from ..data.reading.wording import in_words
from ..models.areas import as_areas
from ..models.results import Result, as_one_release, description_of, refuse_locations, report_of, warnings_of
from .agreement import agreement
from .saving import replacing
from .tables import tag

_UNADJUSTED = "The p-values are not adjusted for running several analyses."
_TOGETHER = (
    "Comparing the analyses must reveal no small count, so more may be suppressed than in a report of one alone."
)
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
        The analyses are suppressed together, so that comparing them reveals no count.
    case_locations : bool, default False
        Whether the report may show where individual people live.

    Raises
    ------
    DataError
        If the results are not of the same data.

    Examples
    --------
    >>> import spatialdash as sd
    >>> areas = sd.datasets.north_carolina()
    >>> sd.report([sd.DiseaseMap(areas).run(), sd.Scan(areas).run()], "report.html")  # doctest: +SKIP
    """
    results = suppress_together([results] if isinstance(results, Result) else results, below=suppress)
    path = Path(path).expanduser()
    if path.suffix.lower() not in ("", ".html", ".htm"):
        advice = "Name it .html, and for a PDF print it from a browser."
        warn([Note(f"{path.name} is HTML, whatever its name. {advice}", "report_suffix")])
    for result in results:
        refuse_locations(result, case_locations)
    page = _page(results, title, case_locations)
    with replacing(path) as draft:
        draft.write_text(page, "utf-8", "replace")
    return path


def suppress_together(results: Iterable[Result], *, below: int | None = None) -> list[Result]:
    """Suppress small counts in several analyses of the same data, so that comparing what they save reveals none.

    A total that one analysis publishes, less the rows of another, could give a count that each hides on its own.
    `report` does this by itself. Call it to save their tables and maps too.

    Parameters
    ----------
    results : list of results
        Where two totals cannot both be published, that of a named place is kept, or else the earlier result's.
    below : int, optional
        5 hides counts from 1 to 4. By default it is the highest threshold of any result.

    Returns
    -------
    list of results
        In the same order. One whose alpha or threshold of suppression is then changed stands alone again.

    Examples
    --------
    >>> import spatialdash as sd
    >>> areas = sd.datasets.north_carolina()
    >>> results = [sd.DiseaseMap(areas).run(), sd.Inquiry(areas, study_area="Anson").run()]
    >>> smoothed, inquiry = sd.suppress_together(results, below=5)
    >>> inquiry.cases, smoothed.suppress
    (15.0, 5)
    """
    results = _checked(list(results))
    return as_one_release(results, max(result.suppress or 0 for result in results) or None if below is None else below)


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
    """Return a report's HTML up to the body. Its content security policy blocks scripts and network requests."""
    return f"{_HEAD}{tag('title', title)}\n<style>{report_style()}{more_style}</style>\n</head>"


def report_style() -> str:
    """The stylesheet of a report."""
    return (files("spatialdash.outputs") / "templates" / "report.css").read_text(encoding="utf-8")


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


def _page(results: Sequence[Result], title: str | None, case_locations: bool) -> str:
    import jinja2  # here, so that importing the package stays quick
    from markupsafe import Markup

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("spatialdash", "outputs/templates"),
        autoescape=True,
        trim_blocks=True,
        # Text is escaped as it is on the pages, by the standard library.
        finalize=lambda text: text if isinstance(text, Markup) else Markup(escape(in_order(text))),
    )
    reports = [report_of(result, case_locations) for result in results]
    analyses = [own.contents() for own in reports]
    places, reasons = agreement(reports) if len(reports) > 1 else ([], [])
    notes = dict.fromkeys(note for result in results for note in warnings_of(result)[0])
    name, credit, map_credit = (
        getattr(getattr(results[0], "data", None), part, "") for part in ("title", "credit", "map_credit")
    )
    title = title or (analyses[0]["title"] if len(analyses) == 1 else f"Report of {len(analyses)} analyses")
    return templates.get_template("report.html").render(
        head=page_head(title),
        title=title,
        description=description_of(results[0]),
        about=[name, credit and f"from {credit}", map_credit.rstrip("."), datetime.date.today().isoformat()],
        warnings=[in_words(note) for note in notes if not isinstance(note, Remark)],
        remarks=[in_words(note) for note in notes if isinstance(note, Remark)],
        cautions=[_UNADJUSTED, *[_TOGETHER] * (sum(bool(result.suppress) for result in results) > 1)],
        analyses=analyses,
        places=places,
        reasons=reasons,
    )
