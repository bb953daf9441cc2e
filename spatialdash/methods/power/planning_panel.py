"""The part of the power dashboard that finds a sample size or a detectable risk, and draws the curves."""

from collections.abc import Callable, Generator
from functools import partial
from typing import Any

import panel as pn

from ...data.errors import DataError
from ...outputs.tables import tag
from ...sampling import Exposed
from ...views.controls.widgets import button, download, menu
from ...views.frame.runner import Run, Runner, Schedule
from ...views.parts.details import WrappingRow
from ...views.parts.downloads import contents, prepared
from ...views.parts.finding import explain
from ...views.text import html
from .curves import PowerCurves, curves
from .model import PowerStudy
from .report import NAMES
from .sizing import SampleSizeResult, Sizing
from .solving import DetectableRisk, risk_search

_AT_SOURCE, _ANYWHERE, _SAME_RATIO = "The map, at the source", "The map, anywhere", "Same ratio of controls"
_ANALYSES = {label: name for name, label in NAMES.items()}
_INVITATION = "Choose the analysis that the study will get. Each search redraws the cases, and takes some seconds."
_FILES = {".png": "Picture", ".csv": "Table", ".html": "Report"}
_GAP = (0, 8, 4, 0)

Answer = SampleSizeResult | DetectableRisk | PowerCurves


class PlanningPanel:
    """Runs searches only on request, since they are slow. `changed` is called when `answer` changes."""

    def __init__(self, study: Any, schedule: Schedule, changed: Callable[[], None]) -> None:
        self._study = study
        self._changed = changed
        self._runner = Runner(self._publish, schedule)
        self.answer: Answer | None = None
        self._analysis = menu("The analysis", [*_ANALYSES, _AT_SOURCE, _ANYWHERE], 175, _GAP)
        self._controls = menu("How the controls grow", [_SAME_RATIO, "Same number of controls"], 180, _GAP)
        self._find = button(
            "Find the sample size", partial(self._start, self._sample_size), color="primary", margin=_GAP
        )
        self._detect = button("Find the detectable risk", partial(self._start, self._detectable_risk), margin=_GAP)
        self._draw = button("Draw the power curves", partial(self._start, self._curves), margin=_GAP)
        self._stop = button("Stop the search", self.reset, margin=_GAP)
        self._use = button("Use it", self._adopt, margin=_GAP)
        files = (download(label, f"planning{suffix}", partial(self._file, suffix)) for suffix, label in _FILES.items())
        self._files = pn.Row(*files)
        self._text = html(margin=(0, 8, 0, 0), styles={"flex": "1 1 300px"})
        self._searching = False
        self.suit_design()
        for choice in (self._analysis, self._controls):
            choice.param.watch(lambda event: self.reset(), "value")
        parts = self._analysis, self._controls, self._find, self._detect, self._draw, self._stop
        self.layout = pn.Column(
            WrappingRow(*parts, margin=(6, 0, 2, 0)),
            WrappingRow(self._text, self._use, self._files),
            sizing_mode="stretch_width",
        )
        self._arrange(tag("p", _INVITATION, class_="help"))

    def suit_design(self) -> None:
        """Choose the analysis that a new design is likeliest to get."""
        self._analysis.value = NAMES["scan"] if self._study.compare_analyses else _AT_SOURCE

    def close(self) -> None:
        """Stop any search."""
        self._runner.close()

    def reset(self) -> None:
        """Stop any search, and clear an answer that no longer matches the settings."""
        self._runner.close()
        self._show(None, tag("p", _INVITATION, class_="help"), searching=False)

    def _start(self, search: Callable[..., Generator[Any, None, None]]) -> None:
        study = self._study.snapshot()
        self._show(None, tag("p", "Searching.", class_="answer"), searching=True)
        self._runner.start(search(study, self._analysis.value, self._controls.value == _SAME_RATIO))

    @staticmethod
    def _sample_size(study: Any, choice: str, same_ratio: bool) -> Generator[Any, None, None]:
        at, n_controls = _source(study) if choice == _AT_SOURCE else None, None if same_ratio else study.controls.total
        sizing = Sizing(study, at=at, n_controls=n_controls, analysis=_ANALYSES.get(choice))
        yield from sizing.search(study.threshold, max(1000, 4 * study.cases.total))

    @staticmethod
    def _detectable_risk(study: Any, choice: str, same_ratio: bool) -> Generator[Any, None, None]:
        yield from risk_search(study, _ANALYSES[choice], study.threshold)

    @staticmethod
    def _curves(study: Any, choice: str, same_ratio: bool) -> Generator[Any, None, None]:
        yield from curves(study, _ANALYSES[choice], n_controls=None if same_ratio else study.controls.total)

    def _publish(self, run: Run) -> None:
        if run.error:
            self._show(None, tag("p", explain(run.error, PowerStudy), class_="error", role="alert"), searching=False)
        elif answer := run.result:
            text = answer.summary
            if isinstance(answer, PowerCurves) and not answer.final:
                text = f"The curves are filling in: {100 * answer.n_completed // answer.n_planned}% done."
            doubts = getattr(answer, "warnings", ()) if answer.final else ()
            notes = "".join(tag("p", note, class_="warning") for note in doubts)
            self._show(answer, tag("p", text, class_="answer") + notes, searching=not answer.final)

    def _show(self, answer: Answer | None, markup: str, searching: bool) -> None:
        self.answer, self._searching = answer, searching
        with pn.io.hold():
            self._arrange(markup)
            self._changed()

    def _arrange(self, markup: str) -> None:
        answer, is_idle = self.answer, not self._searching
        self._text.object = markup
        self._find.visible, self._stop.visible = is_idle, not is_idle
        self._draw.visible = is_idle and self._analysis.value in _ANALYSES
        self._detect.visible = self._draw.visible and isinstance(self._study.cases, Exposed)
        self._use.visible = is_idle and bool(getattr(answer, "n_cases", None) or getattr(answer, "is_found", False))
        self._files.visible = is_idle and answer is not None

    def _adopt(self) -> None:
        if isinstance(self.answer, DetectableRisk):
            self._study.cases.relative_risk = self.answer.relative_risk
        elif isinstance(self.answer, SampleSizeResult):
            found = self.answer.study
            names = "cases", "controls", "correction", "redraw_cases", "null"
            self._study.param.update({name: getattr(found, name) for name in names})

    async def _file(self, suffix: str) -> Any:
        return await prepared(partial(contents, self.answer, [], suffix, False), self._text)


def _source(study: Any) -> Any:
    source = study.cases.source
    if source is None or getattr(source.centers, "length", source.centers[:0]).any():
        raise DataError(f"These cases have no point as their source. Choose “{_ANYWHERE}”, or an analysis.")
    return source.centers[:1]
