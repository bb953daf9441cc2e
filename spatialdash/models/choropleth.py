"""A map of any column, which needs no model."""

from collections.abc import Sequence
from pkgutil import resolve_name
from typing import Any

import geopandas as gpd

from ..data.areas import AreaData


def choropleth(
    areas: AreaData | gpd.GeoDataFrame,
    column: str,
    *,
    scheme: str = "quantiles",
    n_classes: int = 5,
    breaks: Sequence[float] | None = None,
    log: bool = False,
    colors: str | Sequence[str] | None = None,
    title: str | None = None,
) -> Any:
    """A map of one column, as a GeoViews overlay. Missing values are gray.

    Parameters
    ----------
    areas : AreaData or GeoDataFrame
        Such as any result's `.areas`.
    column : str
        Of numbers, or of a few labels.
    scheme : str, default "quantiles"
        One of mapclassify's, such as "equal_interval", "fisher_jenks" or "std_mean".
    n_classes : int, default 5
        For the schemes that take a number.
    breaks : list of float, optional
        Your own limits between classes, in place of a scheme. A value on a limit is in the class below.
    log : bool, default False
        Find the limits on the scale of the logarithm. Zeros go in the lowest class.
    colors : str or list of str, optional
        A Matplotlib color map (add "_r" to reverse it), or colors to spread over the classes.
    title : str, optional
        For the color bar. By default the column's name.
    """
    draw = resolve_name("spatialdash.views.maps.column:column_map")  # here, so that a script loads no Bokeh
    return draw(areas, column, scheme, n_classes, breaks, log, colors, title or str(column))
