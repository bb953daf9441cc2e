"""What models and samplers share: settings that are checked when set, and can be copied."""

import copy
from typing import Any

import numpy as np
import param


class Settings(param.Parameterized):
    """A Param class that refuses a misspelled setting, which would otherwise be ignored."""

    def __setattr__(self, name: str, value: Any) -> None:
        if not (name.startswith("_") or hasattr(type(self), name)):
            known = ", ".join(sorted(set(self.param) - {"name"}))
            raise AttributeError(f"{type(self).__name__} has no setting {name!r}. It has {known}.")
        super().__setattr__(name, value)

    def _values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.param if name != "name"}

    def __reduce__(self) -> tuple[Any, ...]:
        # Copies and pickles hold the values alone, and not the widgets that watch them.
        return _rebuild, (type(self), self._values())

    def _copy(self) -> Any:
        """A copy that no later change to this object, or to a sampler in it, can reach."""
        return _rebuild(type(self), {name: _detached(value) for name, value in self._values().items()})


def _rebuild(cls: type, values: dict[str, Any]) -> Any:
    return cls(**values)


def _detached(value: Any) -> Any:
    return copy.deepcopy(value) if isinstance(value, Settings | list) else value


class Real(param.Number):
    """A finite number."""

    def _validate_value(self, value: Any, allow_None: bool) -> None:
        super()._validate_value(value, allow_None)
        if value is not None and not np.isfinite(value):
            raise ValueError(f"{self.name} must be a finite number, not {value}.")


class Coordinates(param.Parameter):
    """One or more (x, y) pairs, held as a read-only array."""

    def __set__(self, owner: Any, value: Any) -> None:
        if hasattr(value, "get_coordinates"):  # a GeoSeries or GeoDataFrame
            value = value.get_coordinates()
        try:
            pairs = np.array(value, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            pairs = np.empty(0)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs) or not np.isfinite(pairs).all():
            raise ValueError(f"{self.name} must be one or more (x, y) pairs of finite numbers: [(0, 0), (3, 4)].")
        pairs.flags.writeable = False
        super().__set__(owner, pairs)
