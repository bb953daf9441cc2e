"""The frame of every lesson, in letters large enough for the back of a room."""

import io
import itertools
from collections.abc import Mapping, Sequence
from functools import partial
from importlib.resources import files
from pkgutil import resolve_name
from typing import Any, ClassVar, NamedTuple

import panel as pn

from ...lessons.base import Experiment
from ...outputs.tables import tag
from ...settings import values_of
from ..controls.widgets import Controls, button, download
from ..frame.running import Running
from ..parts.downloads import prepared
from ..parts.finding import explain
from ..sharing import ANSWERS
from ..text import STYLE, THEME, html, link

LESSON_STYLE = THEME + (files("spatialdash.views.lessons") / "style.css").read_text(encoding="utf-8")
_LARGE = [STYLE, LESSON_STYLE]


class Pose(NamedTuple):
    """One state of an exported lesson: the experiment's `settings`, and what each slider says in it."""

    settings: Mapping[str, Any]
    labels: Mapping[str, str]
    is_first: bool = False


class _Experimenting(Running):
    """Runs an experiment whenever a setting changes. A class shares the answers."""

    def __init__(self, experiment: Experiment, controls: Controls) -> None:
        super().__init__()
        self._experiment = experiment
        controls.watch(experiment, list(experiment.param), self.restart)

    def restart(self, *events: Any) -> None:
        question = question_of(self._experiment)
        if (answer := ANSWERS.known(question)) is not None:
            self._runner.end_with(answer)
        else:
            self._runner.start(ANSWERS.steps(question, self._experiment.steps()))


class Lesson:
    """Draws each answer of its experiment in `layout`, unless it is not live. `course` lists the lessons to link to."""

    name: ClassVar[str]
    question: ClassVar[str]
    setup: ClassVar[str]
    takeaway: ClassVar[str]
    experiment_type: ClassVar[type[Experiment]]

    def __init__(
        self, course: Sequence[type["Lesson"]], experiment: Experiment | None = None, *, is_live: bool = True
    ) -> None:
        self.experiment: Any = experiment or self.experiment_type()
        self.controls, self.is_live = Controls(), is_live
        self.said, self.figures = large(tag("p", "Simulating…", class_="said", data_state="running")), self.picture()
        if not is_live:
            return
        sliders = self.sliders()  # first, so that their watchers act before a known answer is drawn
        self.running = running = _Experimenting(self.experiment, self.controls)
        problem, as_html = html(visible=False), resolve_name("spatialdash.views.lessons.export:as_html")
        make = partial(prepared, lambda: io.BytesIO(as_html(type(self)).encode()), problem)
        saving = download("Save as one file", f"lesson_{course.index(type(self)) + 1}.html", make)
        contents = large(tag("p", self.setup, class_="setup")), *sliders, self.said
        for widget in pn.Column(*contents).select(pn.widgets.Widget):
            widget.stylesheets = [*widget.stylesheets, *_LARGE]
        side = pn.Column(
            *contents, saving, problem, sizing_mode="stretch_width", css_classes=["side"], styles={"gap": "1.2vh"}
        )
        self.layout = running.part(
            large(_links(course, type(self)) + tag("h1", self.question)),
            pn.Row(side, self.figures, sizing_mode="stretch_both", css_classes=["stage"], stylesheets=[LESSON_STYLE]),
            large(tag("p", self.takeaway, class_="takeaway")),
            sizing_mode="stretch_both",
            styles={"min-height": "0", "overflow-y": "auto", "container-type": "inline-size"},
            stylesheets=[LESSON_STYLE],
        )
        running.param.watch(lambda *events: self._draw(), ["result", "state", "error"])
        running.restart()

    @property
    def exported(self) -> Mapping[str, Sequence[Any]]:
        """The values of each setting in the lesson's own file."""
        raise NotImplementedError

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

    def poses(self) -> list[Pose]:
        """The states of the lesson's own file: every combination of the `exported` values."""
        usual, combinations = self.experiment_type.param, itertools.product(*self.exported.values())
        return [
            Pose(
                settings,
                dict(map(self.slider_says, settings, settings.values())),
                all(value == usual[name].default for name, value in settings.items()),
            )
            for settings in (dict(zip(self.exported, values, strict=True)) for values in combinations)
        ]

    def slider_says(self, name: str, value: Any) -> tuple[str, str]:
        """The label of a setting's slider in that file, and its text for this value."""
        return (
            ("Simulated map", str(value + 1))
            if name == "seed"
            else (self.experiment_type.param[name].label, f"{value:,g}")
        )

    def draw(self, answer: Any, pose: Pose | None = None, state: str = "final") -> None:
        """Show an answer, which is that of a `pose` if the lesson is being exported."""
        self.show(answer)
        said = self.say(answer).replace("p = ", "p\u00a0=\u00a0")
        self.said.object = tag("p", said, class_="said", role="status", data_state=state)

    def refresh(self) -> None:
        """Show the same answer again, after a change that affects only the display."""
        self.running.host.schedule(self._draw)

    def close(self) -> None:
        self.running.close()
        self.controls.release()

    def _draw(self) -> None:
        if error := self.running.error:
            self.said.object = tag("p", explain(error), class_="error", role="alert")
        elif self.running.is_current:
            with pn.io.hold():
                self.draw(self.running.result, state=self.running.state)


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
