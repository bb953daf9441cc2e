"""What every part is: a column that follows the theme around it, and is filled in before it is first shown."""

from collections.abc import Callable
from typing import Any

import panel as pn
import param

from ...runtime.internals import STOP_ECHOES, TellsOfRendering
from ..keyboard import PAGE_KEYS

# Panel gives a part the text color of the notebook or the template. The styles need to know whether that is light.
_FOLLOW_THEME = """
const part = view.parent.el
const follow = () => {
  part.style.colorScheme = ""  // which would otherwise decide the color that is read
  part.style.removeProperty("--chart-filter")
  if (getComputedStyle(part).getPropertyValue("--chart-filter")) return  // a part around it decides
  const [red, green, blue] = getComputedStyle(part).color.match(/[\\d.]+/g)?.map(Number) ?? [0, 0, 0]
  const isDark = red + green + blue > 384
  part.style.colorScheme = isDark ? "dark" : "light"
  part.style.setProperty("--chart-filter", isDark ? "invert(0.93) hue-rotate(180deg)" : "none")
}
const soon = () => [0, 300, 1500].forEach((delay) => setTimeout(follow, delay))  // a theme's styles load later
state.observer = new MutationObserver(soon)
for (const node of [document.documentElement, document.body]) state.observer.observe(node, {attributes: true})
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", soon)
soon()
// Without this a phone lays the page out as if it were wide, and then shrinks it.
if (!document.querySelector("meta[name=viewport]"))
  document.head.append(Object.assign(document.createElement("meta"), {name: "viewport", content: "width=device-width"}))
"""


class Sensor(pn.reactive.ReactiveHTML):
    """The invisible member of a part that fits it to the page, and tells a notebook's Python when it is drawn."""

    drawn = param.Number(0, doc="When it was last drawn in a notebook.")
    _template = '<div id="sensor"></div>'
    _scripts = {
        "render": _FOLLOW_THEME
        + PAGE_KEYS
        + "if (model.document.roots().some((root) => root.comm_id)) {"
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
