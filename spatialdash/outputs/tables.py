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
    """Return an HTML element that contains `text`, escaped. `class_` stands for `class`."""
    pairs = "".join(f' {key.strip("_").replace("_", "-")}="{escape(value)}"' for key, value in attributes.items())
    return f"<{name}{pairs}>{escape(in_order(text))}</{name}>"


def captioned(png: bytes, caption: str, alt: str | None = None) -> str:
    """The markup of a picture over its caption."""
    picture = (
        f'<img alt="{escape(in_order(alt or caption))}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
    )
    return f"<figure>{picture}{tag('figcaption', caption)}</figure>"


def facts(texts: dict[str, str]) -> str:
    """Return an HTML table with a row for each name and its text."""
    rows = "".join(f"<tr>{tag('th', name)}{tag('td', text)}</tr>" for name, text in texts.items())
    return f'<table class="facts">{rows}</table>'


def as_columns(texts: dict[str, str]) -> Columns:
    """Turn a dict of texts into the two columns Measure and Value."""
    return {"Measure": list(texts), "Value": list(texts.values())}


def grid(columns: Columns) -> str:
    """The markup of a table with these titles and cells."""
    head = "".join(tag("th", title, scope="col") for title in columns)
    rows = ("".join(tag("td", text) for text in row) for row in zip(*columns.values(), strict=True))
    return f'<table class="facts"><thead><tr>{head}</tr></thead>{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'


def counts(values: Any) -> list[str]:
    """Format counts. A missing count is shown as "suppressed"."""
    return ["suppressed" if pd.isna(value) else number(value) for value in values]


def as_figure(value: Any) -> str:
    """Format any cell of a table as text. Floats get three significant digits, but keep all their whole digits."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return "–" if np.isnan(value) else number(float(value))
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else as_text(value) or "–"


def with_interval(table: pd.DataFrame, *columns: str) -> list[str]:
    """Format estimates with their intervals. `columns` names the estimate, the lower limit and the upper limit."""
    return ["–" if pd.isna(a) else f"{a:.2f} ({b:.2f} to {c:.2f})" for a, b, c in table[list(columns)].to_numpy(float)]


def with_percent_interval(table: pd.DataFrame, *columns: str) -> list[str]:
    """Format proportions as percentages with intervals. `columns` names the estimate and its lower and upper limits."""
    rows = 100 * table[list(columns)].to_numpy(float)
    return ["–" if pd.isna(a) else f"{a:.1f}% ({b:.1f} to {c:.1f})" for a, b, c in rows]


def chances(values: Any) -> list[str]:
    """Format probabilities as percentages."""
    return ["–" if pd.isna(value) else chance(value) for value in values]


def area_columns(result: Any, areas: pd.DataFrame) -> Columns:
    """Format the names and the observed and expected cases of some of a result's `areas`."""
    return {
        "Area": list(result.data.labels[areas.index]),
        "Cases": counts(areas["cases"]),
        "Expected": counts(areas["expected"]),
    }
