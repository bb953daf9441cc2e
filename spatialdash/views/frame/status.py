"""The line that says where a run stands, with its progress, its button and any offer of a next step."""

from collections.abc import Callable

import panel as pn
import param

from ..text import STYLE


class StatusLine(pn.reactive.ReactiveHTML):
    """One element, as Bokeh lays out the whole page again whenever one of its widgets is shown, hidden or disabled."""

    content = param.Dict({"state": "running", "text": "", "percent": None}, doc="`percent` is None if it is unknown.")
    pressed = param.Dict({}, doc="The state in which the button was last pressed, and when.")

    _stylesheets = [STYLE]
    _template = """<div id="line" class="line"><p id="text" class="status" role="status"></p>
        <progress id="bar" max="100"></progress><button id="offer" class="offer" type="button"></button>
        <button id="action" type="button"></button></div>"""
    _scripts = {
        "render": """
            action.onclick = () => { data.pressed = {state: data.content.state, at: Date.now()} }
            offer.onclick = () => { data.pressed = {state: "offer", at: Date.now()} }
            self.content()
        """,
        "content": """
            const now = data.content, label = {running: "Stop", stopped: "Run to the end", asking: "Run it"}[now.state]
            text.textContent = now.text
            text.dataset.state = line.dataset.run = now.state
            bar.hidden = now.state != "running"
            now.percent === null ? bar.removeAttribute("value") : bar.value = now.percent
            offer.hidden = !(offer.textContent = now.offer ?? "")
            action.hidden = !label
            action.textContent = label ?? ""
            // Bokeh can miss that a longer text has left a figure less room.
            const misfits = (part) => part.canvas_view
              ? Math.abs(part.el.offsetHeight - part.canvas_view.primary.el.offsetHeight) > 1
              : [...(part.child_views ?? [])].some(misfits)
            for (const delay of [100, 800]) setTimeout(() => misfits(view.root) && view.root.invalidate_layout(), delay)
        """,
    }

    def on_press(self, stop: Callable[[], None], run: Callable[[], None], accept: Callable[[], None]) -> None:
        """What the button does during a run and otherwise, and what the offer's does."""
        actions = {"running": stop, "offer": accept}
        self.param.watch(lambda event: actions.get(event.new.get("state"), run)(), "pressed")
