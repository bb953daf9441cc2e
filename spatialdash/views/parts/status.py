"""The line that says where a run stands, with its progress, its button and any offer of a next step."""

from typing import Any

import panel as pn
import param

from ...data.phrases import counted
from ...runtime.progress import duration, seconds_left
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

    @classmethod
    def of(cls, view: Any, **layout: Any) -> "StatusLine":
        """A line that follows a view, and whose buttons act on it."""
        line = cls(sizing_mode="stretch_width", margin=0, **layout)

        def draw(*events: Any) -> None:
            result = view.result if view.is_current else None
            line.content = {
                "state": view.state,
                "text": view.awaited() if view.state == "waiting" else view.parts.status_text(text_of(view, result)),
                "percent": 100 * result.n_completed // result.n_planned if result and result.n_planned else None,
                "offer": view.offer(result) if view.state == "final" else "",
            }

        actions = {"running": view.stop, "offer": view.accept}
        line.param.watch(lambda event: actions.get(event.new.get("state"), view.start)(), "pressed")
        view.param.watch(draw, ["result", "state", "is_current", "error"])
        draw()
        return line


def text_of(view: Any, result: Any) -> str:
    """Where the view's run stands. `result` is its latest, or None while the screen shows an older run's."""
    state = view.state
    if result is None:
        if view.result is None and state == "running":
            return "Working. The first run after installing also compiles, which takes some seconds."
        doing = {"running": "Updating.", "stopped": "Stopped."}.get(state, "These settings failed.")
        if state == "asking":
            doing = f"These settings would take about {duration(view.error.seconds)}, so nothing was started."
        return f"{doing} What you see is for the earlier settings." if view.result else doing
    planned = counted(result.n_planned, view.parts.step_name)
    if state == "final":
        simulates = f"n_{result.step}s" in result.settings
        return f"Final: {f'{planned}, ' if simulates else ''}{view.parts.describe(result)}."
    if state == "running" and result.pending and result.n_completed >= result.n_planned:
        return f"The {planned} are done. Working on {result.pending}."
    if state == "running":
        left = seconds_left(result, view.seconds)
        rest = f" The rest will take about {duration(left)}." if view.seconds > 5 and left > 10 else ""
        return f"Preliminary: {result.n_completed:,} of {planned}.{rest}"
    return f"Stopped, not final: {result.n_completed:,} of {planned}."
