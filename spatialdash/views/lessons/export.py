"""A lesson as one HTML file, whose sliders work without a server."""

import os
from pathlib import Path
from typing import Any

import panel as pn
from bokeh.embed import components
from bokeh.models import Axis, ColumnDataSource, CustomJS
from bokeh.settings import bokehjs_path

from ...lessons.base import shared
from ...models.base import last
from ...outputs.exporting import player
from ...outputs.saving import replacing
from ...outputs.tables import tag
from ..live import same
from ..sharing import ANSWERS
from .frame import LESSON_STYLE, Lesson, question_of

_DRAW = """
if (window.draw) return
window.draw = () => {
  for (const [source, versions] of sources) source.data = {...source.data, ...versions[window.state].data}
  for (const [axis, labels] of axes) axis.axis_label = labels[window.state]
}
window.draw()
"""
_STYLE = """
html { container-type: inline-size; color-scheme: light; }
body { display: flex; flex-direction: column; min-height: 100dvh; margin: 0;
  font-family: Helvetica, Arial, sans-serif; color: #1b1f24; }
p, h1, h2 { margin: 0; }
.side { gap: 1.2vh; }
.side, .picture div:has(> .figure) { display: flex; flex-direction: column; }
.side .sliders { display: block; }
.figure { flex: 1; contain: size; }
.figure > div { height: 100%; }
"""


def export_lessons(folder: str | os.PathLike[str]) -> list[Path]:
    """Write each of the six lessons as one HTML file, whose sliders work without a server or the internet.

    Parameters
    ----------
    folder : path
        It is made if need be. The files are `lesson_1.html` to `lesson_6.html`.

    Returns
    -------
    list of Path
    """
    from . import LESSONS  # here, as each lesson's page imports this module

    (folder := Path(folder).expanduser()).mkdir(parents=True, exist_ok=True)
    paths = [folder / f"lesson_{number}.html" for number in range(1, len(LESSONS) + 1)]
    for kind, path in zip(LESSONS, paths, strict=True):
        with replacing(path) as draft:
            draft.write_text(as_html(kind), "utf-8")
    return paths


@shared
def as_html(kind: type[Lesson]) -> str:
    """Draw the lesson in each of its `poses`, and keep what differs between them."""
    lesson = kind((), is_live=False)
    texts, data, axis_labels = [], [], []
    for pose in (poses := lesson.poses()):
        experiment = kind.experiment_type(**pose.settings)
        lesson.draw(last(ANSWERS.steps(question_of(experiment), experiment.steps())), pose)
        plots = [pane.object for pane in lesson.figures.select(pn.pane.Bokeh)]
        texts.append({pane: pane.object for pane in [lesson.said, *lesson.figures.select(pn.pane.HTML)]})
        data.append({source: dict(source.data) for plot in plots for source in plot.select(ColumnDataSource)})
        axis_labels.append({axis: axis.axis_label for plot in plots for axis in plot.select(Axis)})
    arguments = {
        "sources": [[source, _versions([own[source] for own in data])] for source in data[0]],
        "axes": [[axis, [own[axis] for own in axis_labels]] for axis in axis_labels[0]],
    }
    plots[0].js_on_change("outer_width", CustomJS(args=arguments, code=_DRAW))
    script, figures = components(plots)
    states = [pose.labels for pose in poses]
    first = next((k for k, pose in enumerate(poses) if pose.is_first), 0)

    def markup(part: Any) -> str:
        if isinstance(part, pn.pane.Bokeh):
            return f'<div class="figure">{figures[plots.index(part.object)]}</div>'
        inside = (
            player.by_state([own[part] for own in texts], first) if part in texts[0] else "".join(map(markup, part))
        )
        style = "; ".join(f"{name}: {value}" for name, value in part.styles.items())
        return f'<div class="{" ".join(part.css_classes)}" style="{style}">{inside}</div>'

    side = tag("p", lesson.setup, class_="setup") + player.sliders(states, first) + markup(lesson.said)
    body = (
        f'{tag("h1", lesson.question)}<div class="stage"><div class="side">{side}</div>{markup(lesson.figures)}</div>'
        f"{tag('p', lesson.takeaway, class_='takeaway')}{_bokeh()}{script}"
    )
    return player.page(lesson.question, states, body, LESSON_STYLE.replace(":host", "body") + _STYLE)


def _bokeh() -> str:
    """Bokeh's own script, without those that Panel's models have added."""
    return f"<script>{(bokehjs_path() / 'js' / 'bokeh.min.js').read_text(encoding='utf-8')}</script>"


def _versions(states: list[dict[str, Any]]) -> list[ColumnDataSource]:
    """For each state, a source with the columns that are not the same in all. Equal states share one."""
    names = [name for name in states[0] if not all(same(own[name], states[0][name]) for own in states)]
    made: list[ColumnDataSource] = []

    def source(columns: dict[str, Any]) -> ColumnDataSource:
        known = (other for other in made if all(same(columns[name], other.data[name]) for name in names))
        if (found := next(known, None)) is None:
            made.append(found := ColumnDataSource({name: columns[name] for name in names}))
        return found

    return list(map(source, states))
