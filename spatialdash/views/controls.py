"""Widgets bound both ways to parameters, which hold their bounds, labels and help."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import panel as pn
import param
from bokeh.models import CustomJSTickFormatter

from .text import STYLE, html, tag

_LAYOUT = {"sizing_mode": "stretch_width", "margin": 0, "stylesheets": [STYLE]}
_NUMBER = "return tick.toLocaleString('en-US', tick < 100 ? {maximumSignificantDigits: 3} : {maximumFractionDigits: 0})"


class Controls:
    """Makes controls, and remembers what they watch, so that a model does not keep a closed page alive."""

    def __init__(self) -> None:
        self._watchers: list[Any] = []

    def watch(self, owner: param.Parameterized, names: Sequence[str], callback: Callable[..., None]) -> None:
        """Call `callback` on each change of `names`, until `release`."""
        self._watchers.append(owner.param.watch(callback, list(names)))

    def release(self) -> None:
        """Stop watching."""
        while self._watchers:
            watcher = self._watchers.pop()
            watcher.inst.param.unwatch(watcher)

    def slider(
        self,
        owner: param.Parameterized,
        name: str,
        *,
        label: str | None = None,
        bounds: tuple[float, float] | None = None,
        step: float | None = None,
    ) -> pn.Column:
        """A slider. Its range grows to hold a value that is set from Python."""
        parameter = owner.param[name]
        start, end = bounds or parameter.softbounds
        kind = pn.widgets.IntSlider if isinstance(parameter, param.Integer) else pn.widgets.FloatSlider
        widget = kind(
            label=label or parameter.label,
            start=start,
            end=end,
            step=step or parameter.step or 1,
            format=CustomJSTickFormatter(code=_NUMBER),
            bar_color="#17578f",
            tooltips=False,
            **_LAYOUT,
        )
        return self._bind(
            widget,
            owner,
            name,
            lambda value: {"start": min(widget.start, value), "end": max(widget.end, value)},
        )

    def select(
        self,
        owner: param.Parameterized,
        name: str,
        options: Mapping[str, Any],
        *,
        label: str | None = None,
        help: str | None = None,
    ) -> pn.Column:
        """A drop-down list. It gains any value that is set from Python."""
        widget = pn.widgets.Select(label=label or owner.param[name].label, options=dict(options), **_LAYOUT)

        def with_room(value: Any) -> dict[str, Any]:
            return {} if value in widget.values else {"options": {**widget.options, str(value): value}}

        return self._bind(widget, owner, name, with_room, help)

    def checkbox(self, owner: param.Parameterized, name: str) -> pn.Column:
        """A box to tick."""
        return self._bind(pn.widgets.Checkbox(label=owner.param[name].label, **_LAYOUT), owner, name)

    def checklist(self, owner: param.Parameterized, name: str, options: Mapping[str, str]) -> pn.Column:
        """A box to tick for each option."""
        widget = pn.widgets.CheckBoxGroup(options=dict(options), **_LAYOUT)
        control = self._bind(
            widget,
            owner,
            name,
            lambda value: {"options": {**options, **{v: v for v in value if v not in options.values()}}},
        )
        control.insert(0, html(tag("p", owner.param[name].label), margin=(0, 0, 3, 0)))
        return control

    def _bind(
        self,
        widget: pn.widgets.Widget,
        owner: param.Parameterized,
        name: str,
        with_room: Callable[[Any], dict[str, Any]] = lambda value: {},
        help: str | None = None,
    ) -> pn.Column:
        def to_widget(*events: Any) -> None:
            value = getattr(owner, name)
            widget.param.update(**with_room(value), value=value)

        def to_owner(event: Any) -> None:
            if event.new != getattr(owner, name):
                setattr(owner, name, event.new)

        to_widget()
        self.watch(owner, [name], to_widget)
        self.watch(widget, ["value"], to_owner)
        line = html(tag("p", owner.param[name].doc if help is None else help, class_="help"), margin=(3, 0, 0, 0))
        return pn.Column(
            widget, line, sizing_mode="stretch_width", margin=(0, 0, 12, 0), css_classes=[f"control-{name}"]
        )


def section(title: str) -> pn.pane.HTML:
    """A heading for a group of controls."""
    return html(tag("h2", title, class_="section"), margin=(4, 0, 5, 0))
