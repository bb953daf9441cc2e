"""The base classes of models and results, and the parts that several methods share. Nothing here names a method."""

from importlib import import_module
from importlib.util import find_spec


def __getattr__(name: str) -> object:
    """A module of this package, also by a name that it had before it moved."""
    if not (name.isidentifier() and find_spec(f"{__name__}.{name}")):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
