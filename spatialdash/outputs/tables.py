"""Results as tables of text, for a page or a report."""

import base64
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from ..data.phrases import in_order, number
from ..data.sheet import as_text
from ..models.wording import chance

Columns = dict[str, list[str]]


def tag(name: str, text: str, **attributes: str) -> str:
    """An HTML element around `text`, which stays text. `class_` stands for `class`."""
    pairs = "".join(f' {key.strip("_").replace("_", "-")}="{escape(value)}"' for key, value in attributes.items())
    return f"<{name}{pairs}>{escape(in_order(text))}</{name}>"


def captioned(png: bytes, caption: str, alt: str | None = None) -> str:
    """The markup of a picture over its caption."""
    picture = (
        f'<img alt="{escape(in_order(alt or caption))}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
    )
    return f"<figure>{picture}{tag('figcaption', caption)}</figure>"


def facts(texts: dict[str, str]) -> str:
    """The markup of a table of named texts."""
    rows = "".join(f"<tr>{tag('th', name)}{tag('td', text)}</tr>" for name, text in texts.items())
    return f'<table class="facts">{rows}</table>'


def as_columns(texts: dict[str, str]) -> Columns:
    """Named texts as a table of two columns."""
    return {"Measure": list(texts), "Value": list(texts.values())}


def grid(columns: Columns) -> str:
    """The markup of a table with these titles and cells."""
    head = "".join(tag("th", title, scope="col") for title in columns)
    rows = ("".join(tag("td", text) for text in row) for row in zip(*columns.values(), strict=True))
    return f'<table class="facts"><thead><tr>{head}</tr></thead>{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'


def counts(values: Any) -> list[str]:
    """Counts, which are missing only where they are suppressed."""
    return ["suppressed" if pd.isna(value) else number(value) for value in values]


def as_figure(value: Any) -> str:
    """Any cell of a table, with a number to three digits."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return "–" if np.isnan(value) else number(float(value))
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else as_text(value) or "–"


def with_interval(table: pd.DataFrame, *columns: str) -> list[str]:
    """Estimates with their intervals, from three columns."""
    return ["–" if pd.isna(a) else f"{a:.2f} ({b:.2f} to {c:.2f})" for a, b, c in table[list(columns)].to_numpy(float)]


def with_percent_interval(table: pd.DataFrame, *columns: str) -> list[str]:
    """Shares with their intervals, from three columns."""
    rows = 100 * table[list(columns)].to_numpy(float)
    return ["–" if pd.isna(a) else f"{a:.1f}% ({b:.1f} to {c:.1f})" for a, b, c in rows]


def chances(values: Any) -> list[str]:
    """Probabilities."""
    return ["–" if pd.isna(value) else chance(value) for value in values]


def area_columns(result: Any, areas: pd.DataFrame) -> Columns:
    """The names and counts of some of a result's `areas`."""
    return {
        "Area": list(result.data.labels[areas.index]),
        "Cases": counts(areas["cases"]),
        "Expected": counts(areas["expected"]),
    }
