"""The flags for reading data, which are made from the settings of a `Reading`."""

import argparse
import re
from collections.abc import Collection
from typing import Any

from ..data.errors import DataError
from ..data.reading.settings import POINTS, SETTINGS, Reading
from .messages import SIGNS, flag_of

LISTS = tuple(flag_of(name) for name, about in SETTINGS.items() if about.holds in ("key", "rows"))
_TESTS = {sign: test for test, sign in SIGNS.items()}
# The guesses that a flag such as --no-time can turn off.
_REFUSABLE = ("strata", "time", "population", "expected", "geometry")


def _condition(text: str) -> tuple[str, str, str]:
    if not (match := re.fullmatch(r"(.+?)([!<>]?=)(.*)", text, re.DOTALL)):
        raise argparse.ArgumentTypeError(f"{text!r} is not like Sex=Persons, Year!=2024 or Year>=2015")
    return match[1], _TESTS[match[2]], match[3]


_ARGUMENTS: dict[str, dict[str, Any]] = {
    "file": {"metavar": "FILE"},
    "column": {"metavar": "COLUMN"},
    "key": {"nargs": "+", "metavar": "COLUMN"},
    "columns": {"nargs": "+", "action": "extend", "metavar": "COLUMN"},
    "rows": {"nargs": "+", "action": "extend", "type": _condition, "metavar": "COLUMN=VALUE"},
    "switch": {"action": argparse.BooleanOptionalAction},
    "number": {"type": float, "metavar": "X"},
    "text": {"metavar": "TEXT"},
}


def add_reading(parser: argparse.ArgumentParser, kinds: Collection[str]) -> None:
    """The flags that say how to read these `kinds` of table."""
    group = parser.add_argument_group("reading the data", "What is not given is guessed from the tables.")
    for name, about in SETTINGS.items():
        if name != "source" and set(kinds) & set(about.suits):
            dest = f"reading_{name}"
            group.add_argument(flag_of(name), dest=dest, help=about.help, **_ARGUMENTS[about.holds])
            if name in _REFUSABLE:
                text = f"use no {name}, even if the table seems to have some"
                group.add_argument(flag_of(f"no_{name}"), dest=dest, action="store_const", const=False, help=text)


def as_keywords(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags for reading that were given, as the arguments of a reader."""
    keys = {name: value for name, value in flags.items() if SETTINGS[name].holds == "key" and value}
    keywords = flags | {name: parts[0] for name, parts in keys.items() if len(parts) == 1}
    where: dict[str, dict[str, list[str]]] = {}
    for column, test, value in flags.get("where", ()):
        where.setdefault(column, {}).setdefault(test, []).append(value)
    plain = {column: tests["in"] if list(tests) == ["in"] else tests for column, tests in where.items()}
    return keywords | ({"where": plain} if where else {})


def reading_of(source: str, keywords: dict[str, Any], points: bool | None) -> Reading:
    """The reading of these flags. Whether its rows are cases and controls is guessed if `points` is None."""
    if unknown := set(keywords) - set(SETTINGS):
        raise DataError(f"There is no setting for reading called {min(unknown)!r}. Remove it.", code="bad_setting")
    points = True if any(SETTINGS[name].suits == (POINTS,) for name in keywords) else points
    if points and (others := [name for name in keywords if POINTS not in SETTINGS[name].suits]):
        raise DataError(f"{flag_of(min(others))} is not for cases and controls. Leave it out.", code="bad_setting")
    return Reading(source=source, **keywords, points=points)
