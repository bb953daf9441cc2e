"""How a sampler is written in a URL or a project. Only the built-in samplers can be written."""

from importlib import import_module
from typing import Any

from ..settings import form, form_of, values_of
from ..settings.forms import Inputs


def _kinds() -> dict[str, Any]:
    package = import_module("spatialdash.sampling")  # imported here to avoid a circular import
    return {name: getattr(package, name) for name in package.__all__ if name != "Sampler"}


def _write(sampler: Any, inputs: Inputs) -> Any:
    if sampler is None:
        return None
    if (kind := type(sampler)) not in _kinds().values():
        raise TypeError(kind)
    parts = {name: form_of(kind.param[name]).write(value, inputs) for name, value in values_of(sampler).items()}
    return {"kind": kind.__name__} | parts


def _read(plain: Any, inputs: Inputs) -> Any:
    kind = _kinds()[plain["kind"]]
    parts = {name: form_of(kind.param[name]).read(part, inputs) for name, part in plain.items() if name != "kind"}
    return kind(**parts)


def _read_weight(plain: Any, inputs: Inputs) -> Any:
    if plain not in (None, "expected"):  # any other column could hold counts that are suppressed
        raise ValueError(plain)
    return plain


SAMPLER = form(write=_write, read=_read)
SAMPLERS = form(
    write=lambda samplers, inputs: [_write(sampler, inputs) for sampler in samplers],
    read=lambda plain, inputs: [_read(part, inputs) for part in plain],
)
PEOPLE = form(ceiling=10_000_000)
WEIGHT = form(read=_read_weight)
