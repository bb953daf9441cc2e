"""Widgets bound both ways to parameters, which hold their bounds, labels and help."""

import math
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

import panel as pn
import param
from bokeh.models import CustomJSTickFormatter

from ...data.phrases import number
from ...models.wording import LONGER_UNITS, distance
from ...outputs.scales import BLUE
from ...outputs.tables import tag
from ...runtime.internals import send_at_once
from ...settings.base import links_of, set_by_hand
from ..text import THEME, html

_WRAPPING = ".bk-slider-title { white-space: normal; }"  # or a narrow sidebar would cut digits off the value
_LAYOUT = {"sizing_mode": "stretch_width", "margin": 0, "stylesheets": [THEME, _WRAPPING]}
UNLABELED = "label { position: absolute; width: 1px; height: 1px; overflow: hidden; opacity: 0; }"
_PICKER = """
.choices__item { overflow-wrap: anywhere; word-break: normal !important; }
.choices__list--multiple:not(:empty) + input::placeholder { color: transparent; }
"""
_ROUND = (10, 12, 15, 18, 20, 25, 30, 35, 40, 50, 60, 70, 80, 90)
_SLIDER = {"bar_color": BLUE, "tooltips": False}
_NUMBER = """
const [unit, size] = units[Number(tick >= units[1][1])], value = tick / size
const digits = value < 100 ? {maximumSignificantDigits: 3} : {maximumFractionDigits: 0}
return `${value.toLocaleString("en-US", digits)} ${unit}`.trim()
"""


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
        index: int | None = None,
        label: str | None = None,
        bounds: tuple[float, float] | None = None,
        step: float | None = None,
        unit: str = "",
    ) -> pn.Column:
        """A slider, for one `index` if the setting is a tuple. Its range grows to hold a value set from Python.

        A distance is shown with its `unit`, and in km or miles once it is long enough.
        """
        parameter = owner.param[name]
        start, end = bounds or parameter.get_soft_bounds()
        whole = isinstance(parameter, param.Integer) or getattr(parameter, "whole", False)
        widget = (pn.widgets.IntSlider if whole else pn.widgets.FloatSlider)(
            label=label or parameter.label,
            start=start,
            end=end,
            step=step or getattr(parameter, "step", None) or (1 if whole else (end - start) / 100),
            format=CustomJSTickFormatter(args={"units": [(unit, 1), LONGER_UNITS.get(unit, (unit, 1))]}, code=_NUMBER),
            **_SLIDER,
        )

        def shown(value: Any) -> dict[str, Any]:
            if index is not None and isinstance(value, tuple) and index < len(value):
                value = value[index]
            if value is None or isinstance(value, tuple) or value == float("inf"):
                return {}
            return {"start": min(widget.start, value), "end": max(widget.end, value), "value": value}

        def stored(value: float) -> Any:
            old = getattr(owner, name)
            if value == shown(old).get("value"):
                return old
            value = value if whole else float(f"{value:.12g}")  # a browser's 0.049999999999 would not reach p = 0.05
            return value if index is None or not isinstance(old, tuple) else (*old[:index], value, *old[index + 1 :])

        return self._bind(widget, owner, name, shown, stored)

    def stepped_slider(
        self,
        owner: param.Parameterized,
        name: str,
        levels: Sequence[Any],
        unit: str = "",
        label: str | None = None,
        *,
        unset: Any = None,
        help: str | None = None,
    ) -> pn.Column:
        """A slider that stops at these `levels`, which are numbers or texts. It gains any other value that is set.

        `unset` is the level that None stands for.
        """
        stops: list[Any] = []
        widget = pn.widgets.IntSlider(label=label or owner.param[name].label, end=len(levels), **_SLIDER)

        def text(stop: Any) -> str:
            return stop if isinstance(stop, str) else distance(stop, unit) if unit else number(stop, 4)

        def shown(value: Any) -> dict[str, Any]:
            value = unset if value is None else value
            if value is None or isinstance(value, tuple):
                return {}
            if value in stops:
                return {"value": stops.index(value)}
            stops[:] = sorted({*levels, value})
            texts = list(map(text, stops))
            formatter = CustomJSTickFormatter(args={"texts": texts}, code="return texts[Math.round(tick)]")
            return {"value": stops.index(value), "end": len(stops) - 1, "format": formatter}

        return self._bind(widget, owner, name, shown, stops.__getitem__, help)

    def optional_slider(
        self, owner: param.Parameterized, name: str, question: str, *, start: Callable[[], float], **slider: Any
    ) -> list[pn.Column]:
        """A box that switches a setting from None to `start()`, and then a slider for it."""
        box = self.checkbox(
            owner,
            name,
            label=question,
            help="",
            ticked=lambda value: value is not None,
            stored=lambda ticked: start() if ticked else None,
        )
        return [box, self.when_set(owner, name, self.slider(owner, name, **slider))]

    def when_set(self, owner: param.Parameterized, name: str, control: Any) -> Any:
        """Return `control`, made visible only while the setting is not None."""
        return self.when(owner, lambda: getattr(owner, name) is not None, control)

    def when(self, owner: param.Parameterized, applies: Callable[[], bool], control: Any) -> Any:
        """Return `control`, made visible only while `applies()` is true. It is rechecked when a setting changes."""
        control.visible = applies()
        self.watch(owner, list(owner.param), lambda *events: control.param.update(visible=applies()))
        return control

    def select(
        self,
        owner: param.Parameterized,
        name: str,
        options: Mapping[str, Any],
        *,
        label: str | None = None,
        help: str | None = None,
        unset: Callable[[], Any] = lambda: None,
    ) -> pn.Column:
        """A drop-down list. It gains any value that is set from Python. `unset` gives what None stands for."""
        options = dict(options)  # the widget holds the labels, as it would show a value of None as a blank

        def shown(value: Any) -> dict[str, Any]:
            value = unset() if value is None else value
            if value not in options.values():
                options[str(value)] = value
            return {"options": list(options), "value": next(text for text in options if options[text] == value)}

        widget = pn.widgets.Select(label=label or owner.param[name].label)

        def stored(text: str) -> Any:
            return None if getattr(owner, name) is None and options[text] == unset() else options[text]

        return self._bind(widget, owner, name, shown, stored, help)

    def checkbox(
        self,
        owner: param.Parameterized,
        name: str,
        *,
        label: str | None = None,
        help: str | None = None,
        ticked: Callable[[Any], bool] = bool,
        stored: Callable[[bool], Any] = bool,
    ) -> pn.Column:
        """A box to tick. `ticked` and `stored` translate from and to a setting that is not a plain yes or no."""
        labels = [label or owner.param[name].label]
        widget = pn.widgets.CheckBoxGroup(options=labels)  # a lone Checkbox ignores clicks on its label

        def keep_or_store(value: list[str]) -> Any:
            present = getattr(owner, name)
            return present if ticked(present) == bool(value) else stored(bool(value))

        return self._bind(
            widget, owner, name, lambda value: {"value": labels if ticked(value) else []}, keep_or_store, help
        )

    def entry(self, owner: param.Parameterized, name: str, *, help: str = "") -> pn.Column:
        """A box to type a text or a whole number in. Empty is None."""
        whole = isinstance(owner.param[name], param.Integer)

        def stored(text: str) -> Any:
            if not whole:
                return text.strip() or None
            digits = text.upper().removeprefix("EPSG:").strip()
            return int(digits) if digits.isdecimal() and int(digits) else None

        widget = pn.widgets.TextInput(label=owner.param[name].label)
        return self._bind(widget, owner, name, lambda value: {"value": str(value or "")}, stored, help)

    def number(self, owner: param.Parameterized, name: str) -> pn.Column:
        """A box to type a number in, for a setting with no range. It reverts if the setting refuses the value."""
        parameter = owner.param[name]
        kind = pn.widgets.IntInput if isinstance(parameter, param.Integer) else pn.widgets.FloatInput
        low, high = parameter.bounds or (None, None)
        widget = kind(label=parameter.label, start=low, end=high)

        def stored(value: float | None) -> Any:
            try:
                owner.copy(**{name: value})
            except ValueError:
                widget.value = value = getattr(owner, name)
            return value

        return self._bind(widget, owner, name, stored=stored)

    def checklist(
        self, owner: param.Parameterized, name: str, options: Mapping[str, str], help: str | None = None
    ) -> pn.Column:
        """A box to tick for each option."""

        def shown(value: list[str]) -> dict[str, Any]:
            return {"options": {**options, **{v: v for v in value if v not in options.values()}}, "value": value}

        control = self._bind(pn.widgets.CheckBoxGroup(options=dict(options)), owner, name, shown, help=help)
        control.insert(0, html(tag("p", owner.param[name].label), margin=(0, 0, 3, 0)))
        return control

    def picker(self, owner: param.Parameterized, name: str, options: Mapping[str, Any], label: str = "") -> pn.Column:
        """A box in which any number of many options are found by typing. With none picked, it says "All"."""
        escaped = {escape(text, quote=False): value for text, value in options.items()}  # the widget renders markup
        widget = pn.widgets.MultiChoice(
            label=label or owner.param[name].label, options=escaped, placeholder="All", search_option_limit=50
        )
        control = self._bind(widget, owner, name, help="")
        widget.stylesheets = [*widget.stylesheets, _PICKER]
        return control

    def _bind(
        self,
        widget: pn.widgets.Widget,
        owner: param.Parameterized,
        name: str,
        shown: Callable[[Any], dict[str, Any]] = lambda value: {"value": value},
        stored: Callable[[Any], Any] = lambda value: value,
        help: str | None = None,
    ) -> pn.Column:
        """Bind `widget` to a setting in both directions.

        `shown` maps the setting to the widget's parameters, and `stored` maps the widget's value to the setting.
        """
        from_widget: list[Any] = []

        def to_widget(*events: Any) -> None:
            if not (from_widget and getattr(owner, name) == from_widget[-1]):  # an echo would disturb a drag
                link = links_of(owner).get(name)  # an expression cannot be set
                widget.param.update(**shown(getattr(owner, name)), disabled=bool(link and link.source is None))

        def to_owner(event: Any) -> None:
            if (value := stored(event.new)) != getattr(owner, name):
                from_widget.append(value)
                try:
                    set_by_hand(owner, name, value)
                finally:
                    from_widget.pop()

        to_widget()
        send_at_once(widget)
        self.watch(owner, [name], to_widget)
        self.watch(widget, ["value"], to_owner)
        # A busy server can take a drag's values out of order, so the value at which the slider is let go is final.
        if "value_throttled" in widget.param:
            self.watch(widget, ["value_throttled"], to_owner)
        return with_help(widget, owner.param[name].doc if help is None else help)


def distance_slider(span: float, share: float) -> dict[str, Any]:
    """Round bounds and a step for a slider of distances up to this share of a map's `span`."""
    step = 10.0 ** math.floor(math.log10(span / 1000))
    return {"bounds": (step, step * math.ceil(share * span / step)), "step": step}


def round_numbers(low: float, high: float) -> list[Any]:
    """Stops for a slider on a logarithmic scale. From 1 up, they are whole numbers."""
    powers = range(math.floor(math.log10(low)) - 1, math.ceil(math.log10(high)))
    stops = (float(f"{digits}e{power}") for power in powers for digits in _ROUND)
    return [int(stop) if stop >= 1 else stop for stop in stops if low <= stop <= high and (stop < 1 or stop % 1 == 0)]


def with_help(widget: pn.widgets.Widget, line: str) -> pn.Column:
    """`widget` across the sidebar, over a line of help."""
    widget.param.update(**_LAYOUT)
    parts = [html(tag("p", line, class_="help"), margin=(3, 0, 0, 0))] if line else []
    return pn.Column(widget, *parts, sizing_mode="stretch_width", margin=(0, 0, 10, 0))


def button(label: str, action: Callable[[], None], **options: Any) -> pn.widgets.Button:
    """A button that calls `action`."""
    usual = {"height": 28, "margin": 0, "stylesheets": [THEME]}
    return pn.widgets.Button(label=label, on_click=lambda event: action(), **usual | options)


def download(label: str, filename: str, make: Callable[[], Any], **options: Any) -> pn.widgets.FileDownload:
    """A button that saves the file that `make` gives."""
    usual = {"height": 28, "margin": (0, 8, 0, 0), "stylesheets": [THEME]}
    return pn.widgets.FileDownload(label=label, filename=filename, callback=make, **usual | options)


def menu(label: str, options: Any, width: int, margin: Any = 0) -> pn.widgets.Select:
    """A drop-down list in a row of buttons. Its `label` is for screen readers alone."""
    return pn.widgets.Select(
        label=label, options=options, width=width, height=28, margin=margin, stylesheets=[THEME, UNLABELED]
    )


class Fold:
    """Controls that are hidden until a button is pressed. The fold stays open when its controls are rebuilt."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._body = pn.Column(sizing_mode="stretch_width", visible=False)
        self._button = button(f"{label} ▸", self._toggle, margin=(0, 0, 10, 0))

    def around(self, controls: Sequence[Any]) -> list[Any]:
        """The button, and these controls below it."""
        self._body.objects = list(controls)
        return [self._button, self._body]

    def _toggle(self) -> None:
        self._body.visible = not self._body.visible
        self._button.label = f"{self._label} {'▾' if self._body.visible else '▸'}"


def keep_in_mind(caveat: str) -> list[pn.pane.HTML]:
    """The caution at the end of every sidebar."""
    return [section("Keep in mind"), html(tag("p", caveat, class_="help"))] if caveat else []


def section(title: str) -> pn.pane.HTML:
    """A heading for a group of controls."""
    return html(tag("h2", title, class_="section"), margin=(4, 0, 5, 0))
