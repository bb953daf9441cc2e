"""The finding, between what was counted and the warnings."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...data.errors import DataError, Remark
from ...data.phrases import counted
from ...data.reading.wording import in_words
from ...models.results import description_of, with_status
from ...outputs.tables import tag
from ...settings import Settings, labels_of
from ..frame.runner import EXPECTED
from ..text import html


class Finding:
    """Panes that follow a `view`, with a `status` line below the sentence. An earlier run's finding is gray."""

    def __init__(self, view: Any, status: Any) -> None:
        self._view, self._status, self._room = view, status, ""
        self._description, self._sentence, self._messages = html(), html(min_height=46), html()
        self._worded: tuple[Any, str] = None, view.question
        self.contents = [self._description, self._sentence, status, self._messages]
        view.param.watch(self._draw, ["result", "state", "is_current", "error", "notes", "selected"])
        self._draw()

    def give_up_status(self) -> None:
        """Leave the status line to a part of its own."""
        self._status.visible = False

    def _draw(self, *events: Any) -> None:
        view, result = self._view, self._view.result
        # It describes what is on screen, which may still be of the data that the model had before.
        description = description_of(result) if hasattr(result, "data") else getattr(view.given_data, "description", "")
        self._description.object = tag("p", description, class_="description compact") if description else ""
        if result is not self._worded[0]:  # wording it again would delay the start of each run
            self._worded = result, view.question if result is None else with_status(result, result.finding)
        sentence = self._worded[1]
        self._sentence.object = tag("p", sentence, class_="finding" if view.is_current else "finding outdated")
        if view.state != "running" or view.is_current:  # otherwise they stay, so that the map does not jump
            labels = labels_of(view.model) if view.has_controls else None
            failure = explain(view.error, view.model) if view.error and view.state != "asking" else ""
            alert = tag("p", failure, class_="error", role="alert") if failure else ""
            doubts = [*view.notes, *view.parts.warnings(), *(view.warnings(result) if view.is_current else ())]
            self._show_messages(alert + notes(doubts, labels))

    def _show_messages(self, markup: str) -> None:
        """The checks' warnings come only with a final result. Their room is kept, or the map would be drawn anew."""
        if self._view.state != "running":
            self._room = markup.replace('class="warning"', 'class="room"') if self._view.state == "final" else ""
        elif self._room:
            markup = f'<div class="overlaid"><div>{markup}</div><div aria-hidden="true">{self._room}</div></div>'
        self._messages.object = markup


def explain(error: Exception, model: Settings | type[Settings] = Settings) -> str:
    """What to say on the page of a failure. The `model`'s settings are called by their labels."""
    if isinstance(error, DataError):
        return in_words(error.note, labels_of(model))
    if isinstance(error, EXPECTED):
        return str(error)
    return f"The analysis failed ({type(error).__name__}: {error}). Change a setting to try again."


def notes(warnings: Sequence[str], labels: Mapping[str, str] | None) -> str:
    """Their markup, with settings called by any `labels`. Details of reading a file fold into a line."""
    shown, folded = [], []
    for note in warnings:
        whole, brief = (
            str(note) if labels is None else in_words(note, labels, brief=is_brief) for is_brief in (False, True)
        )
        shown += [] if isinstance(note, Remark) else [tag("p", brief, class_="warning")]
        folded += [tag("li", whole)] if isinstance(note, Remark) or brief != whole else []
    if not folded:
        return "".join(shown)
    summary = tag("summary", f"How the data was read: {counted(len(folded), 'note')}", style="cursor: pointer")
    return f'{"".join(shown)}<details class="help">{summary}<ul style="margin: 2px 0">{"".join(folded)}</ul></details>'
