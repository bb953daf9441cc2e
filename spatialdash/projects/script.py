"""A model as a Python script."""

import datetime
import math
import os
import re
from pathlib import PurePath
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from .. import sampling
from ..data.periods import period_text
from ..data.reading.described import Described, call_of
from ..data.reading.settings import FILES
from ..data.window import Window
from ..models.base import Model, changed_settings
from ..settings import Rows, Settings, form_of, values_of
from ..settings.forms import as_input

_WIDTH = 100
_IMPORTS = {
    "geopandas": "import geopandas as gpd",
    "pyproj": "import pyproj",
    "shapely": "import shapely",
    "spatialdash": "import spatialdash as sd",
    "Window": "from spatialdash.data.window import Window",
}


def script_of(model: Model[Any], *, is_for_visitor: bool = False) -> str:
    """See `Model.code`. A visitor's script omits the server's folders, the scheduler and people's locations."""
    settings = {
        name: value for name, value in changed_settings(model).items() if name != "workers" or not is_for_visitor
    }
    return _Script(is_for_visitor).of(model, settings)


class _Script:
    """Writes values as Python, and collects what the script needs before them."""

    def __init__(self, is_for_visitor: bool) -> None:
        self._is_for_visitor = is_for_visitor
        self._imports = {"spatialdash"}
        self._missing: dict[str, str] = {}  # placeholder names, and what the user must supply for each
        self._data: dict[str, str] = {}  # the call that makes each data set, by its name

    def of(self, model: Any, settings: dict[str, Any]) -> str:
        """Return a script that runs this kind of model on its data with `settings`, and assigns `result`."""
        kind, name = type(model), model.data_name
        arguments = [self._written(name, getattr(model, name))] if name else []
        arguments += [f"{name}={self._written(name, value)}" for name, value in settings.items()]
        for name, call in self._data.items():  # reuse a data set that a study area is built from
            arguments = [argument.replace(call, name) for argument in arguments]
        if kind.__module__.startswith("spatialdash."):
            start = f"model = sd.{kind.__name__}("
        else:
            start, self._missing[kind.__name__] = f"model = {kind.__name__}(", "your own model"
        if len(call := f"{start}{', '.join(arguments)})") > _WIDTH:
            call = "".join([f"{start}\n", *(f"    {argument},\n" for argument in arguments), ")"])
        blocks = [
            [line for name, line in _IMPORTS.items() if name in self._imports],
            [f"# Before you run this, set `{name}` to {what}." for name, what in self._missing.items()],
            [*(f"{name} = {call}" for name, call in self._data.items()), call, "result = model.run()"],
        ]
        text = "\n\n".join("\n".join(lines) for lines in blocks if lines) + "\nprint(result.summary)\n"
        return re.sub(r"'([^'\n]*[/\\][^'\n]*)'", _without_folder, text) if self._is_for_visitor else text

    def _written(self, name: str, value: Any) -> str:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return f'float("{value}")'
        if value is None or isinstance(value, str | int | float):
            return repr(value)
        if isinstance(value, list | tuple | np.ndarray):
            # A tuple of two numbers would be taken for one place.
            return f"[{', '.join(self._written(name, part) for part in value)}]"
        if isinstance(value, os.PathLike):
            return repr(os.fspath(value))
        if isinstance(value, datetime.date | pd.Period):
            return repr(period_text(value if isinstance(value, pd.Period) else pd.Timestamp(value)))
        if isinstance(value, Rows):
            return self._written(name, value.table.astype(object).where(value.table.notna(), None).to_numpy())
        if isinstance(value, Described):
            return self._named_data(name, value)
        if isinstance(value, Model) and type(value).__module__.startswith("spatialdash."):
            settings = {value.data_name: getattr(value, value.data_name)} | changed_settings(value)
            arguments = [f"{key}={self._written(key, own)}" for key, own in settings.items() if key != "workers"]
            return f"sd.{type(value).__name__}({', '.join(arguments)})"
        if isinstance(value, Settings) and type(value).__name__ in sampling.__all__:
            return self._sampler(value)
        return self._shapes(name, value) or self._left_to_user(name, f"the {type(value).__name__} that you gave")

    def _shapes(self, name: str, value: Any) -> str:
        if isinstance(value, Window) and (call := call_of(value)):
            return call
        if isinstance(value, Window):
            self._imports.add("Window")
            parts = (value.polygon, value.crs, value.given_crs)
            return f"Window({', '.join(self._written(name, part) for part in parts)})"
        if isinstance(value, shapely.Geometry):
            self._imports.add("shapely")
            return f"shapely.from_wkt({shapely.to_wkt(value, rounding_precision=-1)!r})"
        if isinstance(value, gpd.GeoSeries):
            self._imports.add("geopandas")
            texts, crs = list(value.to_wkt(rounding_precision=-1)), value.crs and value.crs.to_string()
            return f"gpd.GeoSeries.from_wkt({texts!r}, crs={crs!r})"
        if hasattr(value, "to_authority"):
            self._imports.add("pyproj")
            return f"pyproj.CRS({value.to_string()!r})"
        return ""

    def _sampler(self, sampler: Settings) -> str:
        arguments = []
        for name, value in values_of(sampler).items():
            holds_data = form_of(sampler.param[name]).write is as_input and not isinstance(value, Described)
            if holds_data and self._is_for_visitor:
                arguments.append(f"{name}={self._left_to_user(name, f'the {name} of the {type(sampler).__name__}')}")
            elif value is not None:
                arguments.append(f"{name}={self._written(name, value)}")
        return f"sd.sampling.{type(sampler).__name__}({', '.join(arguments)})"

    def _named_data(self, name: str, data: Described) -> str:
        if not (call := call_of(data)):
            return self._left_to_user(name, "your data, which was not read from a file or was changed since")
        for role in FILES if data.reading and call == data.reading.code else ():
            if not isinstance(file := getattr(data.reading, role), str | os.PathLike | bool | None):
                self._left_to_user(role, f"the {type(file).__name__} that was read")
        while self._data.setdefault(name, call) != call:
            name = f"other_{name}"
        return name

    def _left_to_user(self, name: str, what: str) -> str:
        while self._missing.setdefault(name, what) != what:
            name = f"other_{name}"
        return name


def _without_folder(quoted: re.Match[str]) -> str:
    return repr(PurePath(quoted[1]).name) if os.path.isfile(os.path.expanduser(quoted[1])) else quoted[0]
