"""The parameter types. Each validates its value when it is set, and stores it in a standard form."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real as RealNumber
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import param
import shapely

from .forms import WHOLE_NUMBER, Form, Inputs, as_plain, read_places, several

_MOST_ROWS_WRITTEN = 300  # a longer table would not fit in a URL


class Real(param.Number):
    """A finite number."""

    def __set__(self, owner: Any, value: Any) -> None:
        if isinstance(value, float | np.floating) and not np.isfinite(value):
            raise ValueError(f"{self.name} must be a finite number, not {value}.")
        super().__set__(owner, value)


Positive = partial(Real, bounds=(0, None), inclusive_bounds=(False, True))
Share = partial(Real, bounds=(0, 1), inclusive_bounds=(False, True), step=0.01)
Probability = partial(Real, bounds=(0, 1), inclusive_bounds=(False, False))


class Choice(param.Selector):
    """One of a few values. `aliases` maps other accepted names to the values that they stand for."""

    __slots__ = ["aliases"]

    def __init__(self, *, aliases: Mapping[Any, Any], **options: Any) -> None:
        self.aliases = aliases
        super().__init__(**options)

    def __set__(self, owner: Any, value: Any) -> None:
        super().__set__(owner, self.aliases.get(value, value) if isinstance(value, str | bool) else value)


class Workers(param.Parameter):
    """None for every core, a number of cores, a Dask client or its scheduler's address."""

    form = Form(WHOLE_NUMBER, is_stored=False)

    def __set__(self, owner: Any, value: Any) -> None:
        is_cluster = hasattr(value, "scatter") or (isinstance(value, str) and ":" in value)
        if not (value is None or is_cluster or (isinstance(value, int | np.integer) and value >= 1)):
            raise ValueError(f"workers must be a number of cores, a Dask client or its address, not {value!r}.")
        super().__set__(owner, int(value) if isinstance(value, np.integer) else value)


class ColumnNames(param.List):
    """A list of column names. One name alone is taken as a list of one."""

    form = Form(several("COLUMN"), most_values=100)

    def __set__(self, owner: Any, value: Any) -> None:
        super().__set__(owner, [value] if isinstance(value, str) else value)


class Names(param.Parameter):
    """None, or the ids or names of places as a tuple of text. One alone is taken as a list of one."""

    form = Form(several("ID_OR_NAME"))

    def __set__(self, owner: Any, value: Any) -> None:
        if value is not None:
            listed = list(value) if pd.api.types.is_list_like(value) and np.ndim(value) < 2 else [value]
            if not listed or not all(isinstance(k, str | int | np.integer) and not isinstance(k, bool) for k in listed):
                raise ValueError(f"{self.name} must be an id or a name, or a list of one or more, not {value!r}.")
            texts = [str(item).strip() for item in listed]
            value = tuple(dict.fromkeys(sorted(texts) if isinstance(value, set | frozenset) else texts))
        super().__set__(owner, value)


class PerCenter(param.Parameter):
    """A finite number that is not negative, or a tuple of them with one for each center."""

    __slots__ = ["whole"]

    def __init__(self, default: Any = None, *, whole: bool = False, **options: Any) -> None:
        self.whole = whole
        super().__init__(default, **options)

    def __set__(self, owner: Any, value: Any) -> None:
        numbers = _as_numbers(value)
        fits = numbers.ndim <= 1 and numbers.size and np.isfinite(numbers).all() and (numbers >= 0).all()
        if not fits or (self.whole and ((numbers % 1).any() or not numbers.any())):
            kind = "a whole number above 0" if self.whole else "a finite number, 0 or more"
            raise ValueError(f"{self.name} must be {kind}, or one for each center, not {value!r}.")
        plain = numbers.astype(int if self.whole else float).tolist()
        super().__set__(owner, tuple(plain) if numbers.ndim else plain)


class Shares(param.Parameter):
    """Numbers above 0 and at most 1, held as a sorted tuple."""

    form = Form({"nargs": "+", "type": float, "metavar": "X"}, most_values=100)

    def __set__(self, owner: Any, value: Any) -> None:
        numbers = _as_numbers(value)
        if numbers.shape != np.shape(value) or numbers.ndim != 1 or not ((numbers > 0) & (numbers <= 1)).all():
            raise ValueError(f"{self.name} must be a list of numbers above 0 and at most 1, not {value!r}.")
        super().__set__(owner, tuple(np.unique(numbers).tolist()))


class Trend(param.Parameter):
    """None, the name of a kind of trend, or a yearly percentage, which is held as a float."""

    KINDS = ("log_linear", "quadratic", "stratified")

    def __set__(self, owner: Any, value: Any) -> None:
        if isinstance(value, str) and value in (*self.KINDS, "none"):
            return super().__set__(owner, None if value == "none" else value)
        percent = _as_numbers(value.removesuffix("%") if isinstance(value, str) else value)
        if value is not None and (isinstance(value, bool) or percent.shape != () or not -100 < percent < np.inf):
            kinds = ", ".join(map(repr, self.KINDS))
            raise ValueError(f"{self.name} must be None, {kinds} or a yearly percentage above -100, not {value!r}.")
        super().__set__(owner, None if value is None else float(percent))


class Bandwidths(param.Parameter):
    """None, "auto", or distances above 0, held as a sorted tuple."""

    form = Form({"nargs": "+", "metavar": "X_OR_AUTO"}, most_values=20)

    def __set__(self, owner: Any, value: Any) -> None:
        if value is None or list(np.ravel(value).astype(str)) == ["auto"]:
            return super().__set__(owner, None if value is None else "auto")
        numbers = _as_numbers(value)
        if numbers.ndim != 1 or not numbers.size or not ((numbers > 0) & (numbers < np.inf)).all():
            raise ValueError(f"{self.name} must be None, 'auto' or a list of distances above 0, not {value!r}.")
        super().__set__(owner, tuple(np.unique(numbers).tolist()))


class GammaPrior(param.Parameter):
    """The shape and the rate of a gamma distribution, held as a plain pair."""

    form = Form({"nargs": 2, "type": float, "metavar": ("SHAPE", "RATE")})

    def __set__(self, owner: Any, value: Any) -> None:
        numbers = _as_numbers(value)
        if hasattr(value, "sigma") or numbers.shape != (2,) or not (np.isfinite(numbers) & (numbers > 0)).all():
            raise ValueError(
                f"{self.name} must be (shape, rate), two finite numbers above 0, not {value!r}. See risk_prior."
            )
        super().__set__(owner, tuple(numbers.tolist()))


class Coordinates(param.Parameter):
    """One or more (x, y) pairs, held as a read-only array, or as a GeoSeries if they came with a CRS."""

    __slots__ = ["optional"]
    form = Form(read=read_places)

    def __init__(self, *, optional: bool = False, **options: Any) -> None:
        self.optional = optional
        super().__init__(**options)

    def __set__(self, owner: Any, value: Any) -> None:
        if value is None and self.optional:
            return super().__set__(owner, None)
        super().__set__(owner, _as_places(value, self.name))


class Sources(param.Parameter):
    """Places as `Coordinates` holds them, or a GeoSeries of points and lines if there are any lines."""

    form = Form(read=read_places)

    def __set__(self, owner: Any, value: Any) -> None:
        shapes = _shapes_in(value)
        if not (all(isinstance(shape, shapely.Geometry) for shape in shapes) and shapely.get_dimensions(shapes).any()):
            return super().__set__(owner, _as_places(value, self.name))
        if (shapely.get_dimensions(shapes) > 1).any() or not np.isfinite(shapely.bounds(shapes)).all():
            raise ValueError(f"{self.name} must be points or lines. For polygons, pass their .centroid or .boundary.")
        super().__set__(owner, gpd.GeoSeries(shapes.copy(), crs=getattr(value, "crs", None)))


class Centers(param.Parameter):
    """None, the ids of areas as a tuple of text, or places as `Coordinates` holds them."""

    form = Form(several("ID_OR_X,Y"), read=read_places)

    def __set__(self, owner: Any, value: Any) -> None:
        if value is not None:
            listed = [value] if isinstance(value, str | int) else value
            if isinstance(listed, set | frozenset):
                listed = sorted(listed)
            # A tuple of two numbers is a place. Any other plain sequence of text or whole numbers is a list of ids.
            is_pair = isinstance(listed, tuple) and len(listed) == 2 and not isinstance(listed[0], str)
            plain = hasattr(listed, "__len__") and len(listed) and not hasattr(listed, "columns")
            if plain and not is_pair and all(isinstance(item, str | int | np.integer) for item in listed):
                value = tuple(dict.fromkeys(str(item).strip() for item in listed))
            else:
                value = _as_places(value, f"{self.name}, unless they are ids,")
        super().__set__(owner, value)


@dataclass(frozen=True, eq=False, repr=False)
class Rows:
    """A table that a setting holds. Its columns are named by their roles, and its rows are numbered from 1."""

    _table: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        return self._table.copy()

    def __repr__(self) -> str:
        return f"a table of {len(self._table):,} row{'s' * (len(self._table) != 1)}"


def _as_rows(value: Rows | None, inputs: Inputs) -> Any:
    if value is None:
        return None
    if len(table := value.table) > _MOST_ROWS_WRITTEN:
        raise TypeError(value)
    return as_plain(table.astype(object).where(table.notna(), None).to_numpy())


class Table(param.Parameter):
    """None, or a DataFrame or a list of rows with these `columns`, in order. Those after the second may be left out."""

    __slots__ = ["columns"]
    form = Form({"metavar": "FILE"}, write=_as_rows)

    def __init__(self, *, columns: tuple[str, ...], **options: Any) -> None:
        self.columns = columns
        super().__init__(**options)

    def __set__(self, owner: Any, value: Any) -> None:
        if value is None or (isinstance(value, Rows) and tuple(value.table.columns) == self.columns):
            return super().__set__(owner, value)
        if isinstance(value, list | tuple) and all(isinstance(row, list | tuple) for row in value):
            width = max(map(len, value), default=0)
            value = pd.DataFrame([[*row, *[None] * (width - len(row))] for row in value], dtype=object)
        table = pd.DataFrame(value if isinstance(value, pd.DataFrame | np.ndarray) else None, dtype=object)
        if table.empty or not 2 <= table.shape[1] <= len(self.columns):
            raise ValueError(
                f"{self.name} must be a DataFrame or a list of rows, whose columns are {', '.join(self.columns)}, in "
                "that order. Those after the second may be left out."
            )
        table = table.set_axis(self.columns[: table.shape[1]], axis=1).set_axis(range(1, len(table) + 1))
        super().__set__(owner, Rows(table.reindex(columns=self.columns)))


def one_place(value: Any) -> Any:
    """Check that `value` is one (x, y), and return it as `Coordinates` would hold it."""
    places = _as_places(value, "The place")
    if len(places) != 1:
        raise ValueError(f"The place must be one (x, y), not {len(places)}.")
    return places


def whole_number(value: Any, name: str) -> int:
    """Check that `value` is a whole number above 0."""
    if not isinstance(value, RealNumber) or not (value >= 1 and float(value).is_integer()):  # type: ignore[operator]
        raise ValueError(f"{name} must be a whole number above 0, not {value!r}.")
    return int(float(value))


def _as_places(value: Any, name: str) -> Any:
    listed = _shapes_in(value)
    if not all(isinstance(shape, shapely.Point | shapely.MultiPoint) for shape in listed):
        raise ValueError(f"{name} must be points, and not other shapes. For polygons, pass their .centroid.")
    pairs = np.atleast_2d(_as_numbers(shapely.get_coordinates(listed) if listed.size else value))
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs) or not np.isfinite(pairs).all():
        raise ValueError(f"{name} must be one or more (x, y) pairs of finite numbers: [(0, 0), (3, 4)].")
    pairs.flags.writeable = False
    crs = getattr(value, "crs", None)
    return gpd.GeoSeries.from_xy(*pairs.T, crs=crs) if crs else pairs


def _shapes_in(value: Any) -> np.ndarray:
    if isinstance(value, gpd.GeoSeries | gpd.GeoDataFrame):
        return value.geometry.to_numpy()
    items = value if isinstance(value, list | tuple) else [value]
    return np.array(items if any(isinstance(item, shapely.Geometry) for item in items) else [], dtype=object)


def _as_numbers(value: Any) -> np.ndarray:
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError):
        return np.empty(0)
