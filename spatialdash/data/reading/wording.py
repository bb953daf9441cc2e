"""Wording a `Note` for pages and reports, whose readers see labels and not keyword arguments."""

from collections.abc import Mapping
from functools import partial
from types import MappingProxyType
from typing import Any

from ..errors import as_note
from ..phrases import joined, listing
from ..shaping.choosing import Where, conditions_of
from .settings import SETTINGS

_NO_LABELS: Mapping[str, str] = MappingProxyType({})
_VERBS = {"in": "is", "not": "is not", "from": "is at least", "to": "is at most"}


def in_words(text: str, labels: Mapping[str, str] = _NO_LABELS, *, brief: bool = False) -> str:
    """A message that calls each setting by its control's label. `labels` are those of a model's settings."""
    return as_note(text).worded(
        lambda name: f"“{_label(name, labels)}”", lambda offer: f"“{fix_in_words(offer, labels)}”", brief=brief
    )


def fix_in_words(offer: Mapping[str, Any], labels: Mapping[str, str] = _NO_LABELS) -> str:
    """A fix, as the label of a button that applies it."""
    return ", ".join(map(partial(_setting_in_words, labels), offer, offer.values()))


def rows_in_words(where: Where) -> str:
    """A choice of rows, as in "site is Lung and year is from 2015 to 2019"."""
    clauses = []
    for column, wanted in where.items():
        tests = {each.test: [value or "blank" for value in each.values] for each in conditions_of({column: wanted})}
        if "from" in tests and "to" in tests:
            clauses.append(f"{column} is from {tests.pop('from')[0]} to {tests.pop('to')[0]}")
        clauses += [f"{column} {_VERBS[test]} {_either(values)}" for test, values in tests.items()]
    return " and ".join(clauses)


def _either(values: list[str]) -> str:
    return listing(values, most=8) if len(values) > 8 else joined(values, "or")


def _label(name: str, labels: Mapping[str, str]) -> str:
    return labels.get(name) or (SETTINGS[name].label if name in SETTINGS else name.replace("_", " ").capitalize())


def _setting_in_words(labels: Mapping[str, str], name: str, value: Any) -> str:
    if name == "where":
        return f"Only rows where {rows_in_words(value)}"
    if name == "strata":
        return f"Standardize by {joined(list(map(str, value)))}" if value else "Do not standardize"
    options = SETTINGS[name].options if name in SETTINGS and name not in labels else {}
    option = next((text for text, stands_for in options.items() if stands_for == value), None)
    if option is None and value is True:
        return _label(name, labels)
    if option is None and (value is False or value is None):
        option = "off" if name not in SETTINGS or SETTINGS[name].holds == "switch" else "none"
    plain = str(value) if name in SETTINGS else str(value).replace("_", " ")
    return f"{_label(name, labels)}: {option or plain}"
