"""The frame of every lesson, in letters large enough for the back of a room."""

from collections.abc import Sequence
from importlib.resources import files
from typing import Any, ClassVar

import panel as pn

from ...lessons.base import Experiment
from ...outputs.tables import tag
from ...settings import values_of
from ..controls.widgets import Controls, button
from ..frame.dashboard import explain
from ..frame.host import Host
from ..frame.runner import Run, Runner
from ..sharing import ANSWERS
from ..text import STYLE, html, link

_LARGE = [STYLE, (files("spatialdash.views.lessons") / "style.css").read_text(encoding="utf-8")]


class Lesson:
    """Runs its experiment whenever a slider moves, and shows it in `layout`. `course` lists the lessons to link to."""

    name: ClassVar[str]
    question: ClassVar[str]
    setup: ClassVar[str]
    takeaway: ClassVar[str]
    experiment_type: ClassVar[type[Experiment]]

    def __init__(self, course: Sequence[type["Lesson"]], experiment: Experiment | None = None) -> None:
        self.experiment: Any = experiment or self.experiment_type()
        self.controls = Controls()
        self.host = Host(self.close)
        self._runner = Runner(self._publish, self.host.schedule)
        self._said = large(tag("p", "Simulating…", class_="said", data_state="running"))
        side = pn.Column(
            large(tag("p", self.setup, class_="setup")),
            *self.sliders(),
            self._said,
            sizing_mode="stretch_width",
            styles={"flex": "0 0 29%", "gap": "1.2vh", "padding": "0 2vw", "height": "100%", "overflow-y": "auto"},
        )
        for widget in side.select(pn.widgets.Widget):
            widget.stylesheets = [*widget.stylesheets, *_LARGE]
        self.layout = pn.Column(
            large(_links(course, type(self)) + tag("h1", self.question)),
            pn.Row(
                side, self.picture(), sizing_mode="stretch_both", styles={"min-height": "0", "padding-right": "2vw"}
            ),
            large(tag("p", self.takeaway, class_="takeaway")),
            *self.host.parts,
            sizing_mode="stretch_both",
            styles={"min-height": "0"},
        )
        self.controls.watch(self.experiment, list(self.experiment.param), self._restart)
        self._restart()

    def sliders(self) -> list[Any]:
        """The controls, made with `self.controls`."""
        raise NotImplementedError

    def picture(self) -> Any:
        """The layout that holds the maps and charts."""
        raise NotImplementedError

    def show(self, answer: Any) -> None:
        raise NotImplementedError

    def say(self, answer: Any) -> str:
        return answer.summary

    def again(self, label: str) -> pn.widgets.Button:
        """A button that simulates new cases."""
        return button(label, lambda: setattr(self.experiment, "seed", self.experiment.seed + 1), height=None)

    def refresh(self) -> None:
        """Show the same answer again, after a change that affects only the display."""
        self._runner.refresh()

    def close(self) -> None:
        self._runner.close()
        self.controls.release()

    def _restart(self, *events: Any) -> None:
        question = question_of(self.experiment)
        if (answer := ANSWERS.known(question)) is not None:
            self._runner.end_with(answer)
        else:
            self._runner.start(ANSWERS.steps(question, self.experiment.steps()))

    def _publish(self, run: Run) -> None:
        if run.error:
            self._said.object = tag("p", explain(run.error), class_="error", role="alert")
        elif run.result is not None:
            with pn.io.hold():
                self.show(run.result)
                said = self.say(run.result).replace("p = ", "p\u00a0=\u00a0")
                self._said.object = tag("p", said, class_="said", role="status", data_state=run.state)


def question_of(experiment: Experiment) -> tuple[Any, ...]:
    """What its answer is shared under. A slider's steps leave round-off in a value, which differs by the way there."""
    values = values_of(experiment).values()
    return type(experiment), *(round(value, 9) if isinstance(value, float) else value for value in values)


def large(markup: str = "") -> pn.pane.HTML:
    pane = html(markup)
    pane.stylesheets = _LARGE
    return pane


def _links(course: Sequence[type[Lesson]], current: type[Lesson]) -> str:
    links = "".join(link(f"{k}. {kind.name}", f"?lesson={k}", kind is current) for k, kind in enumerate(course, 1))
    return f'<nav class="course" aria-label="Lessons">{links}</nav>'
