"""A model's settings as text for a URL or a project. They can never name a file or a host, or hold data."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import param

from ..models.base import Model
from ..settings import Table, form_of
from ..settings.forms import NO_INPUTS, Inputs

IN_PYTHON = "python"  # the placeholder for a value that holds data


def stored_settings(model: Model[Any] | type[Model[Any]]) -> set[str]:
    """Return the names of the settings that a URL or a project may hold."""
    return {name for name, parameter in model.param.objects(False).items() if form_of(parameter).is_stored}


def texts_of(model: Model[Any], names: Iterable[str], inputs: Inputs = NO_INPUTS) -> dict[str, str]:
    """Return the text of each setting in `names` that can go in a URL. A value with data becomes "python".

    Data that is among the `inputs`, which the page always has when it opens, is written as its name.
    """
    texts = {}
    for name in sorted(names):
        parameter = type(model).param[name]
        if not (form := form_of(parameter)).is_stored:
            continue
        try:
            value = form.write(getattr(model, name), inputs)
            is_choice = isinstance(parameter, param.Selector) and value
            texts[name] = value if is_choice else json.dumps(value, separators=(",", ":"))
        except TypeError:
            texts[name] = IN_PYTHON
    return texts


def settings_in(
    model: Model[Any], texts: Mapping[str, str], inputs: Inputs = NO_INPUTS
) -> tuple[dict[str, Any], list[str]]:
    """Parse `texts` into settings for `model`. Also return the names of the settings that it refuses."""
    settings = {}
    refused = []
    for name, text in texts.items():
        try:
            if not (form := form_of(model.param[name])).is_stored:
                raise KeyError(name)
            if parsed(text) == IN_PYTHON and _holds_data(model, name, inputs):
                continue  # the data came with the model, as a network does with a SaTScan project
            value = form.read(parsed(text), inputs)
            model.copy(**{name: value})
            settings[name] = value
        except Exception:  # each library raises its own exception for a bad value
            refused.append(name)
    return settings, refused


def parsed(text: str) -> Any:
    """Parse `text` as JSON, or return it unchanged if it is not JSON."""
    try:
        return json.loads(text)
    except json.JSONDecodeError:
        return text


def _holds_data(model: Model[Any], name: str, inputs: Inputs) -> bool:
    if isinstance(model.param[name], Table):
        return getattr(model, name) is not None
    return texts_of(model, [name], inputs)[name] == IN_PYTHON
