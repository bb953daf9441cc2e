"""The pieces that stand below a map."""

from typing import Any

import panel as pn

from ...outputs.tables import tag
from ..controls.widgets import button
from ..text import html

NULL_TITLE = "Could it be chance?"
# The styles of a part that scrolls, so that it can be lower than the height it asks for.
SHRINKING = {"flex": "0 1 auto", "min-height": "0"}


def heading(title: str) -> str:
    """The markup of a title over a map or a chart."""
    return tag("h2", title, class_="heading")


def flexible(share: int = 1) -> dict[str, str]:
    """The styles of a column that takes `share` parts of a row's width, however wide its contents."""
    return {"flex": f"{share} 1 0", "min-width": "0"}


def titled(title: str, body: Any, *, share: int, **layout: Any) -> pn.Column:
    """One of the details, which takes `share` parts of their width."""
    head = html(heading(title), min_height=22)
    return pn.Column(head, body, sizing_mode="stretch_both", styles=flexible(share) | {"min-height": "0"}, **layout)


class MethodsBox:
    """A result's methods paragraph, beside a button that copies it."""

    def __init__(self) -> None:
        self._box = pn.widgets.TextAreaInput(
            sizing_mode="stretch_width", height=132, max_length=100_000, resizable=False, margin=(6, 8, 0, 0)
        )
        copy = button("Copy", lambda: None, margin=(6, 0, 0, 0))
        copy.js_on_click(args={"box": self._box}, code="navigator.clipboard.writeText(box.value)")
        self.layout = pn.Row(self._box, copy, sizing_mode="stretch_width")

    def show(self, result: Any) -> None:
        """Describe `result`, if there is one and it is final."""
        self._box.value = result.methods if result and result.final else "This is written once the result is final."
