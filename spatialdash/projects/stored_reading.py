"""Converting a `Reading` to and from the form in which a project stores it."""

from typing import Any

from ..data.reading.settings import CASES, COUNTS, FILES, POINTS, SETTINGS, Reading

_RENAMED = {"name": "area_name"}
_TYPES: dict[str, Any] = {"columns": list, "rows": dict, "switch": bool, "number": int | float | list}


def as_stored(reading: Reading) -> dict[str, Any]:
    """Return the reading's settings as JSON values. The `kind` of table replaces `per_case`."""
    settings = reading.for_its_kind().keywords()
    settings.pop("per_case", None)
    settings = {name: value for name, value in settings.items() if not (name in FILES and value is False)}
    return {"kind": reading.kind} | {_RENAMED.get(name, name): value for name, value in settings.items()}


def from_stored(stored: dict[str, Any]) -> Reading:
    """Rebuild a `Reading` from a project's settings. Raise `ValueError` for an invalid one."""
    names = {_RENAMED.get(name, name): name for name in SETTINGS if name not in ("per_case", "window")}
    kind, settings = stored.get("kind", COUNTS), dict[str, Any]()
    for key, value in stored.items():
        if key == "kind" and value in (COUNTS, CASES, POINTS):
            continue
        if key not in names or not isinstance(value, _TYPES.get(SETTINGS[names[key]].holds, str | int) | None):
            raise ValueError(f"{key} cannot be {value!r}")
        settings |= {} if value is None else {names[key]: value}
    # A file that was given no role must not get one now.
    settings = {role: False for role in FILES if role not in ("source", "window")} | {"strata": []} | settings
    return Reading(**settings, per_case=kind == CASES, points=kind == POINTS).for_its_kind()
