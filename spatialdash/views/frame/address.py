"""Keeps a served page's address in step with its settings, so that the address opens the same result."""

import math
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

import panel as pn
import param

from ...data.phrases import listing
from ...models.base import Model
from ...projects.ceilings import MOST_LETTERS, excess
from ...projects.setting_texts import settings_in, texts_of
from ...settings.base import is_same
from ..filters import IN_ADDRESS, Filters
from .site import SITE


class AddressBar(pn.reactive.ReactiveHTML):
    """Writes a standalone page's URL. Panel's own location would add each step of a slider to the browser's history."""

    query = param.String(None)
    _template = '<div id="bar"></div>'
    _scripts = {
        "render": "self.query()",
        "query": """
            clearTimeout(state.timer)  // browsers refuse many changes a second
            const write = () => history.replaceState(null, "", location.pathname + (data.query && "?" + data.query))
            if (data.query != null) state.timer = setTimeout(write, 150)
        """,
    }


class Address:
    """Applies the settings in the page's URL to `model`, and updates the URL when they change.

    `examples` are the data sets that a user may choose. `opening` has the values to assume for settings that a URL with
    a query omits. A written URL lists the settings that differ from these, so it keeps its meaning if the site's
    defaults change. A URL may also name the page's `inputs`, and the rows that its `filters` select.

    Attributes
    ----------
    bar : AddressBar
        A standalone page must include this component. On the site, the site writes the URL instead.
    texts : dict
        The URL's query parameters.
    changed : set of str
        The settings that have been changed on this page.
    warnings : list of str
    """

    def __init__(
        self,
        model: Model[Any],
        examples: Mapping[str, Any],
        on_site: bool,
        opening: Mapping[str, Any],
        inputs: Mapping[str, Any],
        filters: Filters | None = None,
    ) -> None:
        self.bar = AddressBar(width=0, height=0, margin=0)
        self.model = model
        self.texts = asked_for()
        self.changed: set[str] = set()
        self.warnings: list[str] = []
        self._site = SITE.get() if on_site else None
        self._examples = examples
        self._opening = opening if on_site else {}
        self._inputs = inputs
        self._filters = filters

    def apply(self) -> None:
        """Apply the URL's settings to the model. The example is set first, as choosing one resets other settings."""
        refused, texts = [], dict(self.texts)
        plain = dict(self._opening if texts else {})
        if (example := texts.pop("example", None)) is not None and example in self._examples:
            self.model.areas = self._examples[example]
        elif example is not None:
            refused.append("example")
        if self._filters and (rows := texts.pop(IN_ADDRESS, None)):
            self._filters.choose_text(rows)
        refused += [name for name in self.model.local_settings if texts.pop(name, "null") != "null"]
        too_much = {
            name: f"it has more than {MOST_LETTERS:,} characters" for name in texts if len(texts[name]) > MOST_LETTERS
        }
        settings, others = settings_in(self.model, {k: texts[k] for k in texts if k not in too_much}, self._inputs)
        too_much |= {name: why for name, value in settings.items() if (why := excess(self.model.param[name], value))}
        settings = {name: value for name, value in settings.items() if name not in too_much}
        if (settings.get("suppress", math.inf) or 0) < (getattr(self.model, "suppress", None) or 0):
            del settings["suppress"]  # a link may hide more than the server does, and never less
            others.append("suppress")
        self.model.param.update(plain | settings)
        if refused := refused + others:
            self.warnings = [
                f"This page cannot use the {listing(refused)} in its address, so the result may not be the one that "
                "was meant."
            ]
        self.warnings += [
            f"This page cannot use the {name} in its address, as {reason}, so the result is not the one that was "
            "meant. Ask for less, or use a script, which has no such limit."
            for name, reason in too_much.items()
        ]

    def show(self, model: Model[Any]) -> None:
        """Write the changed settings, the chosen example and the selected rows to the URL."""
        data = self._filters.source if self._filters else getattr(model, "areas", None)
        chosen = [name for name, own in list(self._examples.items())[1:] if own is data]
        example = {"example": chosen[0]} if chosen else {}
        opening = {name for name, plain in self._opening.items() if not is_same(getattr(model, name), plain)}
        rows = self._filters.texts if self._filters else {}
        self.texts = example | rows | texts_of(model, self.changed | opening, self._inputs)
        if self._site is None:
            self.bar.query = as_query(self.texts)
        else:
            self._site.write_address(self.texts)


def address_of(view: Any, *, on_site: bool) -> Address:
    """Return an `Address` that is updated whenever the view's settings change."""
    address = Address(view.model, view.examples, on_site, view.before_opening(), view.inputs, view.own_filters)

    def follow(event: Any) -> None:
        view.is_visitors = True
        address.changed |= event.new
        address.show(view.model)

    view.param.watch(follow, "edited", onlychanged=False)
    return address


def asked_for() -> dict[str, str]:
    """Return the query parameters that this tab was opened with, except the theme and internal ones."""
    texts = {name: values[-1].decode("utf-8", "replace") for name, values in pn.state.session_args.items()}
    return {name: text for name, text in texts.items() if name != "theme" and not name.startswith(("bokeh-", "_"))}


def as_query(texts: Mapping[str, str]) -> str:
    """Encode `texts` as a URL's query string."""
    return urlencode(texts, safe=",:")
