"""The site, with a page for each method, and its server."""

from typing import Any

import panel as pn

from ...runtime.scratch import keep_tidy
from ..frame.host import is_served
from .left import Data
from .workspace import Workspace

__all__ = ["example_page", "front_page"]


def front_page(data: Data = None) -> pn.Column:
    """One visitor's own copy of the site, open at its front page."""
    return example_page("index", data)


def example_page(route: str, data: Data = None, suppress: int | None = None, workers: Any = None) -> pn.Column:
    """One visitor's own copy of the site, open at the page `route`: on `data`, or else on the examples."""
    if is_served():
        keep_tidy()
    return Workspace(route, data, suppress, workers).layout
