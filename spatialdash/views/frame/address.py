"""Keeps a served page's address in step with its settings, so that the address opens the same result."""

import math
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import urlencode

import panel as pn
import param

from ...data.phrases import listing
from ...models.base import Model
from .address_text import settings_in, texts_of


class AddressBar(pn.reactive.ReactiveHTML):
    """Writes the address. Panel's own location would add every step of a slider to the browser's history."""

    address = param.Dict({}, doc="The page's `route`, if it is another, and its `query`.")
    _template = '<div id="bar"></div>'
    _scripts = {
        "render": "state.page = location.pathname; self.address()",
        "address": """
            const {route, query} = data.address
            clearTimeout(state.timer)  // browsers refuse many changes a second
            const write = () => history.replaceState(null, "", (route || state.page) + (query && "?" + query))
            if (query !== undefined) state.timer = setTimeout(write, 150)
        """,
    }


class Address:
    """Gives `model` the settings in the page's address. `examples` are the data sets that one may choose.

    Any address with settings spells out the `opening` ones, so it keeps its meaning if the site's defaults change.

    Attributes
    ----------
    bar : AddressBar
        It has to be on the page.
    on_site : bool
        Whether the other dashboards have pages beside this one.
    changed : set of str
        The settings that have been changed on this page.
    warnings : list of str
    """

    def __init__(self, model: Model[Any], examples: Mapping[str, Any], on_site: bool, opening: Sequence[str]) -> None:
        self.bar = AddressBar(width=0, height=0, margin=0)
        self.model = model
        self.on_site = on_site
        self.warnings: list[str] = []
        self._examples = examples
        self._opening = opening
        self._texts = {name: values[-1].decode("utf-8", "replace") for name, values in pn.state.session_args.items()}
        self._texts = {name: text for name, text in self._texts.items() if not name.startswith(("bokeh-", "_"))}
        self.changed: set[str] = set()

    def apply(self) -> None:
        """The example comes first, as choosing one resets other settings."""
        refused = []
        plain = {name: self.model.param[name].default for name in self._opening if self._texts}
        if (example := self._texts.pop("example", None)) in self._examples:
            self.model.areas = self._examples[example]
        elif example is not None:
            refused.append("example")
        settings, others = settings_in(self.model, self._texts)
        if (settings.get("suppress", math.inf) or 0) < (getattr(self.model, "suppress", None) or 0):
            del settings["suppress"]  # a link may hide more than the server does, and never less
            others.append("suppress")
        self.model.param.update(plain | settings)
        if refused := refused + others:
            self.warnings = [
                f"This page cannot use the {listing(refused)} in its address, so the result may not be the one that "
                "was meant."
            ]

    def show(self, model: Model[Any], route: str = "") -> None:
        """Write the settings that have been changed, or for another `route` all of that model's."""
        data = getattr(model, "areas", None)
        example = [("example", name) for name, own in list(self._examples.items())[1:] if own is data]
        opening = {name for name in self._opening if getattr(self.model, name) != self.model.param[name].default}
        texts = texts_of(model, model.param if route else self.changed | opening)
        self.bar.address = {"route": route and f"./{route}", "query": urlencode([*example, *texts.items()], safe=",:")}
