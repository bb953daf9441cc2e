"""What every part is: a column that follows the theme around it, and is filled in before it is first shown."""

from collections.abc import Callable
from typing import Any

import panel as pn
import param

from ...runtime.internals import STOP_ECHOES, TellsOfRendering
from ..keyboard import PAGE_KEYS

# A part takes its colors from the background that it stands on, as Panel's own text can be black on black.
_FOLLOW_THEME = """
const part = view.parent.el
const backgroundOf = (node) => {
  if (!node) return [255, 255, 255]
  const [red, green, blue, alpha = 1] = getComputedStyle(node).backgroundColor.match(/[\\d.]+/g)?.map(Number) ?? []
  const parent = node.assignedSlot ?? node.parentElement ?? node.parentNode?.host
  return red !== undefined && alpha > 0.5 ? [red, green, blue] : backgroundOf(parent)
}
const follow = () => {
  const [red, green, blue] = backgroundOf(part)
  const isDark = red + green + blue < 384, text = isDark ? "#e4e8ec" : "#1b1f24"
  for (const [name, value] of Object.entries({
    "color-scheme": isDark ? "dark" : "light",
    "--chart-filter": isDark ? "invert(0.93) hue-rotate(180deg)" : "none",
    "--design-background-color": `rgb(${red} ${green} ${blue})`,
    "--design-background-text-color": text,
    "--design-surface-color": isDark ? "#262b31" : "#f3f5f7",
    "--design-surface-text-color": text,
  })) part.style.setProperty(name, value)
}
const soon = () => [0, 300, 1500].forEach((delay) => setTimeout(follow, delay))  // a theme's styles load later
state.observer = new MutationObserver(soon)
const attributeFilter = ["class", "data-theme", "data-jp-theme-name"]  // and not `style`, which a slider changes
for (const node of [document.documentElement, document.body]) state.observer.observe(node, {attributeFilter})
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", soon)
soon()
// Without this a phone lays the page out as if it were wide, and then shrinks it.
if (!document.querySelector("meta[name=viewport]"))
  document.head.append(Object.assign(document.createElement("meta"), {name: "viewport", content: "width=device-width"}))
"""
# In a notebook, Panel leaves out the styles of a template, and the dark theme of the widgets around our parts.
_FIT_NOTEBOOK = """
if (!document.getElementById("spatialdash-styles"))
  document.head.append(Object.assign(document.createElement("style"), {id: "spatialdash-styles", textContent: `
    [data-jp-theme-light="false"] .jp-OutputArea-output {
      --design-background-text-color: #e4e8ec; --design-background-color: var(--jp-layout-color0);
      --design-surface-text-color: #e4e8ec; --design-surface-color: #262b31;
      --neutral-foreground-rest: #e4e8ec; }
    .jp-OutputArea-output fast-design-system-provider :is(#header, .fullscreen-button, fast-dialog) { display: none; }
    .jp-OutputArea-output fast-design-system-provider #content { display: flex; flex-wrap: wrap; gap: 12px; }
    .jp-OutputArea-output fast-design-system-provider #sidebar ul { width: 300px; margin: 0; padding: 0; }
    .jp-OutputArea-output fast-design-system-provider #main { flex: 1 1 500px; min-width: 0; }`}))
"""


class Sensor(pn.reactive.ReactiveHTML):
    """The invisible member of a part that fits it to the page, and tells a notebook's Python when it is drawn."""

    drawn = param.Number(0, doc="When it was last drawn in a notebook.")
    _template = '<div id="sensor"></div>'
    _scripts = {
        "render": _FOLLOW_THEME
        + PAGE_KEYS
        + "if (model.document.roots().some((root) => root.comm_id)) {"
        + _FIT_NOTEBOOK
        + STOP_ECHOES
        + "setTimeout(() => { data.drawn = Date.now() }, 200) }",
        "remove": "state.observer?.disconnect()",
    }


class Part(TellsOfRendering, pn.Column):
    """It takes the width that it is given. Its `height` is the least, and it grows if its contents have to wrap.

    `before` is told where it is about to be rendered, and `drawn` when a notebook has drawn it.
    """

    def __init__(
        self,
        *contents: Any,
        before: Callable[[str], None] = lambda place: None,
        drawn: Callable[[], None] = lambda: None,
        **layout: Any,
    ) -> None:
        self._before = before
        sensor = Sensor(width=0, height=0, margin=0, styles={"position": "absolute"})
        sensor.param.watch(lambda event: drawn(), "drawn")
        styles = {"min-width": "0", "min-height": "min-content", "position": "relative"} | layout.pop("styles", {})
        super().__init__(*contents, sensor, **{"sizing_mode": "stretch_width", "styles": styles} | layout)

    def before_rendering(self, place: str) -> None:
        self._before(place)

    def fill(self, *contents: Any) -> list[Any]:
        """Hold these `contents`, and give those that it held."""
        *earlier, sensor = self
        self.objects = [*contents, sensor]
        return earlier
