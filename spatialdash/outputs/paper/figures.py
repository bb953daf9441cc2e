"""A result's map on Matplotlib axes, alone or for each period, and as a file at the width of a journal's column."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from ...data.errors import DataError, keyword, warn
from ...data.periods import one_period
from ..pictures import Look, Picture

ONE_COLUMN, TWO_COLUMNS = 3.5, 7.2  # inches
EACH_PERIOD = "each"
_DOTS_PER_INCH = 600
_LETTERS_PER_INCH = 16
_MOST_PANELS, _MOST_IN_A_ROW = 36, 4
_NARROWEST = 1.5  # inches


def figure(
    report: Any,
    ax: Any = None,
    *,
    column: str | None = None,
    period: Any = None,
    title: str | None = None,
    width: float | None = None,
    new_figure: Any = None,
    **look: Any,
) -> Any:
    """See `Result.figure`. `new_figure` makes a figure where no axes are given, by default with pyplot."""
    periods, is_several = periods_wanted(report, period)
    if ax is None:
        axes = _new_axes(report, len(periods), width, new_figure)
    elif len(axes := np.ravel(ax)) < len(periods) or (len(axes) > 1 and not is_several):
        raise ValueError(f"There are {len(axes)} axes for {len(periods)} maps. Give ax one for each.")
    for unused in axes[len(periods) :]:
        unused.set_axis_off()
    axes, style = axes[: len(periods)], Look(**look)
    if is_several:  # towns would fill such small maps, so only the first has them
        looks = [replace(style, axes=own, has_keys=False, towns=style.towns and own is axes[0]) for own in axes]
    else:
        looks = [replace(style, axes=axes[0])]
    pictures = [report.drawn(look, column, own) for look, own in zip(looks, periods, strict=True)]
    if is_several:
        for own, time in zip(axes, periods, strict=True):
            own.set_title(report.result.data.subject.span(time, time), size=8, pad=3)
        Picture.share_keys(pictures)
    if title := (report.heading(periods[0] if len(periods) == 1 else None) if title is None and ax is None else title):
        _entitle(axes[0].figure if ax is None or is_several else axes[0], title)
    warn(report.layer_warnings, depth=1)
    return axes if is_several else axes[0]


def save(report: Any, path: Path, **options: Any) -> None:
    """Write the `figure` as PNG, SVG or PDF. Its text stays text, so that a journal can set it in its own font."""
    whole = np.ravel(figure(report, new_figure=Figure, **options))[0].figure
    whole.draw_without_rendering()
    whole.set_layout_engine(None)
    heading = " ".join(whole.get_suptitle().split())
    metadata = {
        ".png": {"Software": None, "Description": heading},
        ".svg": {"Creator": None, "Date": None, "Description": heading},
        ".pdf": {"Creator": None, "CreationDate": None, "Subject": heading},
    }[path.suffix]
    with mpl.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42, "svg.hashsalt": "spatialdash"}):
        whole.savefig(path, dpi=_DOTS_PER_INCH, metadata=metadata)


def periods_wanted(report: Any, period: Any) -> tuple[list[Any], bool]:
    """Return the period of each map (None for all periods combined), and whether several maps were requested."""
    if period is None:
        return [None], False
    periods = report.periods
    if periods.empty:
        raise DataError(f"This result has no map for each period. Leave {keyword('period')} out.", code="no_time")
    is_each = isinstance(period, str) and period in (EACH_PERIOD, "all")
    is_several = is_each or (np.ndim(period) > 0 and not isinstance(period, str))
    wanted: Sequence[Any] = list(periods) if is_each else list(period) if is_several else [period]
    if len(wanted) > _MOST_PANELS:
        raise DataError(f"{len(wanted):,} maps are too many for a figure. Give {keyword('period')} a list of a few.")
    if not wanted:
        raise DataError(f"{keyword('period')} is an empty list. Name a period, or leave it out.")
    return [one_period(periods, value) for value in wanted], is_several


def _new_axes(report: Any, n_maps: int, width: float | None, new_figure: Any) -> np.ndarray:
    if new_figure is None:
        from matplotlib.pyplot import figure as new_figure  # here, as a server must not keep figures open
    if width is not None and not _NARROWEST <= width <= 50:
        raise ValueError(f"width must be from {_NARROWEST} to 50 inches, not {width!r}.")
    width = width or (TWO_COLUMNS if n_maps > 1 or report.is_wide else ONE_COLUMN)
    most_in_a_row = max(min(_MOST_IN_A_ROW, int(width / _NARROWEST)), 1)
    n_rows = math.ceil(n_maps / most_in_a_row)
    n_columns = math.ceil(n_maps / n_rows)
    height = n_rows * (width / n_columns * report.height_over_width + 0.25 * (n_maps > 1)) + 0.9 + 2.5 / width
    whole = new_figure(figsize=(width, height), layout="constrained")
    return whole.subplots(n_rows, n_columns, squeeze=False).ravel()


def _entitle(holder: Any, title: str) -> None:
    is_figure = hasattr(holder, "suptitle")
    inches = holder.bbox.width / holder.figure.dpi
    lines = "\n".join(textwrap.wrap(title, max(int(_LETTERS_PER_INCH * inches), 20)))
    if is_figure:
        holder.suptitle(lines, size=8, parse_math=False)
    else:
        holder.set_title(lines, size=8, parse_math=False)
