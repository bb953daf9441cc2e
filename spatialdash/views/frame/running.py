"""The base class of views and lessons, which runs work in the background and holds the result for their parts."""

from typing import Any, get_args

import panel as pn
import param

from ..parts.part import Part
from .host import Host, prepare_notebook
from .runner import Run, Runner, State

_NOTEBOOK_PATIENCE = 10  # seconds


class Running(param.Parameterized):
    """Holds the latest result of a run that does not block the page."""

    result = param.Parameter(doc="What the parts show. While a new run begins, it is still that of the one before.")
    state = param.Selector(objects=list(get_args(State)), doc="Where the run for the present settings stands.")
    is_current = param.Boolean(False, doc="Whether the `result` is of the present settings.")
    error = param.Parameter(doc="The exception that ended the run, if any.")

    def __init__(self) -> None:
        prepare_notebook()
        super().__init__()
        self.host = Host(self.close)
        self._runner = Runner(self._publish, self.host.schedule)
        self._was_rendered = False

    def part(self, *contents: Any, **layout: Any) -> Part:
        """Return a `Part` with these contents. Saving it to a file waits for the run, so the file has the result.

        :meta private:
        """
        return Part(*contents, before=self._before_rendering, drawn=self.host.release, **layout)

    def close(self) -> None:
        """Stop the work."""
        self._runner.close()

    def _before_rendering(self, place: str) -> None:
        if place == "notebook" and not self._was_rendered:  # a saved notebook keeps only what is drawn first
            self._runner.publish_first(patience=_NOTEBOOK_PATIENCE)
        if place == "notebook":
            self.host.hold()
        elif place == "file":
            self._finish()
        self._was_rendered = True

    def _finish(self) -> None:
        """Wait for the end of the run, and publish it on this thread."""
        if run := self._runner.wait():
            self._publish(run)

    def _publish(self, run: Run) -> None:
        self._announce(run.state, run.result, run.error)

    def _announce(self, state: State, result: Any = None, error: Exception | None = None) -> None:
        """Update the parameters that the parts watch. `result` is None until the current run has produced one."""
        is_new = result is not None and result is not self.result
        changes = {"state": state, "error": error, "is_current": result is not None}
        with self.host.lock, pn.io.hold():
            self.param.update(changes | {"result": result} if is_new else changes)
