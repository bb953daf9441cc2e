"""The report: one HTML file, with no scripts and nothing fetched."""

import base64
import datetime
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

from ..data.phrases import counted
from ..sampling import Sampler
from .saving import replacing
from .tables import facts, tag

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(result: Any, path: Path, title: str | None = None, case_locations: bool = False) -> None:
    """See `Result.report`."""
    from .sections import sections  # here, as Matplotlib takes a second

    own, data = sections(result, case_locations), getattr(result, "data", None)
    credit = getattr(data, "credit", "")
    about = [getattr(data, "title", ""), credit and f"from {credit}", datetime.date.today().isoformat()]
    doubts = [*getattr(data, "warnings", ()), *result.warnings]
    if not result.final:
        doubts.insert(0, f"This run was stopped after {counted(result.n_completed, result.step)}, and is not final.")
    warnings = _bullets(doubts, "warnings") if doubts else tag("p", "There were none, on the data or the run.")
    if result.suppress:
        own.limits = [
            *own.limits,
            f"Counts from 1 to {result.suppress - 1} are suppressed, with the figures and any other counts that would "
            "give them back.",
        ]
    methods, _, references = result.methods.partition("\n\nReferences: ")
    parts = [
        tag("h1", title or own.title),
        tag("p", " · ".join(filter(None, about)), class_="about"),
        tag("p", result.summary, class_="finding"),
        f'<div class="pictures">{"".join(_figure(*picture) for picture in own.pictures.items())}</div>',
        _section("Warnings", warnings),
        *(_section(*table) for table in own.tables.items()),
        _section("What this does not show", _bullets(own.limits)),
        _section("Methods", tag("p", methods) + tag("p", f"References: {references}", class_="about")),
        _section("Settings", facts(_settings(result))),
    ]
    style = (files("spatialdash.outputs") / "report.css").read_text(encoding="utf-8")
    head = (
        f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"{tag('title', title or own.title)}<style>{style}</style>"
    )
    page = "\n".join(["<!DOCTYPE html>", f'<html lang="en"><head>{head}</head>', "<body>", *parts, "</body></html>\n"])
    with replacing(path) as draft:
        draft.write_text(page, "utf-8", "replace")


def _figure(caption: str, png: bytes) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'<figure><img alt="{escape(caption)}" src="{source}">{tag("figcaption", caption)}</figure>'


def _section(title: str, markup: str) -> str:
    return f"<section>{tag('h2', title)}{markup}</section>"


def _bullets(texts: list[str], kind: str = "") -> str:
    return f'<ul class="{kind}">{"".join(tag("li", text) for text in texts)}</ul>'


def _settings(result: Any) -> dict[str, str]:
    def text(value: Any) -> str:
        if isinstance(value, Sampler):  # in words, as its points may be cases
            return value.describe(result.window.unit)
        if hasattr(value, "params"):
            return f"a fitted {type(value.model).__name__}"
        value = value.to_wkt().tolist() if hasattr(value, "geometry") else getattr(value, "tolist", lambda: value)()
        return ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)

    given = {name: value for name, value in result.settings.items() if value is not None and name != "workers"}
    texts = {name: text(given[name]) for name in sorted(given)}
    return {name: value for name, value in texts.items() if value} | {"spatialdash": result.version}
