"""Columns that stand side by side, and wrap where there is no room."""

from typing import Any

import panel as pn

from ...outputs.tables import tag
from ...runtime.internals import HasNoLeastWidth
from ..controls.widgets import button
from ..text import THEME, html

NULL_TITLE = "Could it be chance?"
_STRETCHED = ":host > div { height: auto; max-height: none; align-self: stretch; }"


class WrappingRow(HasNoLeastWidth, pn.Row):
    """A row that goes on in another line where it has no room."""

    def __init__(self, *contents: Any, **layout: Any) -> None:
        styles = {"flex-wrap": "wrap", "row-gap": "4px"} | layout.pop("styles", {})
        super().__init__(*contents, **{"sizing_mode": "stretch_width", "styles": styles} | layout)


def heading(title: str) -> str:
    """The markup of a title over a map or a chart."""
    return tag("h2", title, class_="heading")


def flexible(share: int = 1, width: int = 240) -> dict[str, str]:
    """The styles of a column that needs `width` pixels, and takes `share` parts of the rest of its row."""
    grows = 1000 * share or 1  # one with no share still fills a line that it has to itself
    return {"flex": f"{grows} 1 {width}px", "min-width": "0", "min-height": "var(--least)", "contain": "size"}


def side_by_side(*columns: Any, least: int) -> pn.Row:
    """A row of `flexible` columns, each at `least` so many pixels high."""
    styles = {"flex": "1 0 0", "min-height": "min-content", "gap": "6px 16px", "--least": f"{least}px"}
    return WrappingRow(*columns, sizing_mode="stretch_both", styles=styles, stylesheets=[_STRETCHED])


def titled(title: Any, *body: Any, share: int, width: int = 240, **layout: Any) -> pn.Column:
    """A `flexible` column under its `title`, which is a text or a pane."""
    head = [html(heading(title), min_height=22) if isinstance(title, str) else title] if title != "" else []
    return pn.Column(*head, *body, sizing_mode="stretch_both", styles=flexible(share, width), **layout)


def scrolling(*contents: Any) -> pn.Column:
    """A column that takes the height that is left, and scrolls."""
    return pn.Column(*contents, sizing_mode="stretch_both", styles={"overflow": "auto", "contain": "size"})


def tabs(*pages: tuple[str, Any], share: int, width: int = 240, **layout: Any) -> pn.Tabs:
    """A `flexible` column of tabs."""
    return pn.Tabs(*pages, sizing_mode="stretch_both", styles=flexible(share, width), stylesheets=[THEME], **layout)


class CopyBox:
    """A text, beside a button that copies it."""

    def __init__(self, *, height: int = 132, style: str = "", **layout: Any) -> None:
        look = {"height": height, "resizable": False, "margin": (6, 8, 0, 0), "stylesheets": [THEME, style]}
        self._box = pn.widgets.TextAreaInput(sizing_mode="stretch_width", max_length=10_000_000, **look)
        copy = button("Copy", lambda: None, margin=(6, 0, 0, 0))
        copy.js_on_click(args={"box": self._box}, code="navigator.clipboard.writeText(box.value)")
        self.layout = pn.Row(self._box, copy, sizing_mode="stretch_width", **layout)

    def show(self, text: str) -> None:
        self._box.value = text


def methods_of(result: Any) -> str:
    """The methods paragraph of `result`, if there is one and it is final."""
    return result.methods if result and result.final else "This is written once the result is final."
