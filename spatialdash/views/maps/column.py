"""A choropleth of any column, with mapclassify's breaks."""

import inspect
from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import holoviews as hv
import numpy as np
import pandas as pd
from bokeh.palettes import interp_palette

from ...data.areas import AreaData
from ...data.design import is_category, levels
from ...data.errors import DataError
from ...data.phrases import listing, number
from ...data.projection import as_crs
from ...data.sheet import Sheet
from ...outputs.areas import Layout
from ...outputs.shapes import crosses_180, projected
from ...runtime.quiet import ignoring_warnings
from ..frame.host import prepare_notebook
from .canvas import Canvas
from .drawing import Drawing

_MOST_TICKS, _MOST_CATEGORIES = 12, 18


def column_map(
    areas: AreaData | gpd.GeoDataFrame,
    column: str,
    scheme: str,
    n_classes: int,
    breaks: Sequence[float] | None,
    log: bool,
    colors: str | Sequence[str] | None,
    title: str,
) -> hv.Overlay:
    """See `spatialdash.choropleth`."""
    prepare_notebook()
    table = areas.table if isinstance(areas, AreaData) else areas
    if not isinstance(table, gpd.GeoDataFrame):
        raise TypeError(f"areas is a {type(areas).__name__}, which has no shapes. Pass AreaData or a GeoDataFrame.")
    sheet = Sheet(table, "The table")
    no_shape = (table.geometry.isna() | table.geometry.is_empty).to_numpy()
    sheet.refuse(no_shape, None, "the shape is missing", "Add it, or leave those rows out.")
    column = str(sheet.find("the map", column))
    if is_category(sheet, column):
        values, texts, scale = _categories(sheet, column, colors or "tab20")
    else:
        values = _values(sheet, column)
        texts = ["missing" if np.isnan(value) else number(value, 4) for value in values]
        scale = _classes(
            _edges(values, scheme, n_classes, log) if breaks is None else np.array(breaks, float), colors or "YlOrBr"
        )
        values = np.nextafter(values, -np.inf)  # a value on a break belongs to the class below, as in mapclassify
    if isinstance(areas, AreaData):
        shapes, left_out, _, bounds, _ = Layout.of(areas, with_insets=False)
        names = list(areas.labels)
    else:
        shapes = projected(table.geometry.reset_index(drop=True).set_crs(as_crs(table.crs), allow_override=True))
        left_out, bounds, names = shapes[:0], shapes.total_bounds, list(map(str, table.get("id", table.index)))
    canvas = Canvas(shapes.crs, bounds)
    hover = {"Area": names, "Value": texts}
    layers = canvas.choropleth(Drawing(shapes), values, hover, title=_plain(title), **scale)
    return canvas.plot(layers | canvas.left_out(left_out), torn=crosses_180(shapes))


def _plain(text: str) -> str:
    """Break up the delimiters that would make Bokeh read the text as TeX."""
    return text.replace("$$", "$ $").replace("\\(", "\\ (").replace("\\[", "\\ [")


def _classes(edges: np.ndarray, colors: str | Sequence[str]) -> dict[str, Any]:
    if edges.ndim != 1 or not np.isfinite(edges).all() or (np.diff(edges) <= 0).any():
        raise ValueError(f"breaks must be finite numbers in rising order, not {edges.tolist()!r}.")
    digits = next((d for d in range(3, 15) if len({number(edge, d) for edge in edges}) == len(edges)), 15)
    ticks = ["" if k % (1 + len(edges) // _MOST_TICKS) else number(edge, digits) for k, edge in enumerate(edges)]
    return {"breaks": list(edges), "ticks": ticks, "colors": _palette(colors, len(edges) + 1)}


def _categories(sheet: Sheet, column: str, colors: str | Sequence[str]) -> tuple[np.ndarray, list[str], dict[str, Any]]:
    texts = sheet.text(column)
    names = levels(sheet, column)
    if len(names) > _MOST_CATEGORIES:
        raise DataError(
            f"The column {column!r} has {len(names):,} different labels, too many to tell by color. Merge some."
        )
    values = pd.Index(names).get_indexer(texts).astype(float)
    scale = {"breaks": range(1, len(names)), "ticks": list(map(_plain, names)), "between": False}
    return (
        np.where(texts == "", np.nan, values),
        [text or "missing" for text in texts],
        scale | {"colors": _palette(colors, max(len(names), 1))},
    )


def _values(sheet: Sheet, column: str) -> np.ndarray:
    cells = sheet.frame[column]
    if pd.api.types.is_numeric_dtype(cells):
        return cells.astype("Float64").to_numpy(float, na_value=np.nan)
    values = np.full(len(cells), np.nan)
    filled = sheet.text(column) != ""
    if filled.any():
        values[filled] = Sheet(sheet.frame[filled], sheet.label).numbers(column)
    return values


def _edges(values: np.ndarray, scheme: str, n_classes: int, log: bool) -> np.ndarray:
    import mapclassify  # here, as it takes seconds

    schemes = {name.lower(): getattr(mapclassify, name) for name in mapclassify.CLASSIFIERS if name != "UserDefined"}
    if (classifier := schemes.get(scheme.lower().replace("_", ""))) is None:
        raise ValueError(f"There is no scheme {scheme!r}. Choose one of {listing(list(schemes), most=20)}.")
    if n_classes < 2:
        raise ValueError(f"n_classes must be at least 2, not {n_classes}.")
    if log and (values < 0).any():
        raise DataError("The column has negative values, which have no logarithm. Leave log= out.")
    known = values[np.isfinite(values) & ((values > 0) | (not log))]
    if len(distinct := np.unique(known)) <= n_classes:
        return np.unique(values[np.isfinite(values)])[:-1] if len(distinct) > 1 else distinct
    with ignoring_warnings("Not enough unique values"):
        options = {"k": n_classes} if "k" in inspect.signature(classifier).parameters else {}
        bins = classifier(np.log(known) if log else known, **options).bins
        if options and len(bins) < n_classes:  # ties, such as many zeros, have swallowed classes
            bins = classifier(np.log(distinct) if log else distinct, **options).bins
            bins[0] = min(bins[0], np.log(distinct[0]) if log else distinct[0])
    return np.unique(np.exp(bins) * (1 + 1e-12) if log else bins)[:-1]


def _palette(colors: str | Sequence[str], n: int) -> list[str]:
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    if isinstance(colors, str):
        if colors not in colormaps:
            raise ValueError(f"There is no color map {colors!r}. Try 'YlOrBr', 'viridis' or 'RdBu_r'.")
        return [to_hex(color) for color in colormaps[colors](np.linspace(0.05, 0.95, n))]
    return list(interp_palette(tuple(map(to_hex, colors)), n))
