"""What the site and the command need to know of a method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.resources import files
from pkgutil import resolve_name
from typing import Any

from ..data.satscan.project import ProjectData
from .areas import as_areas, kind_of
from .base import Model

TASKS = {"plan": "Plan a study", "answer": "Answer a concern", "map": "Map rates", "find": "Find clusters"}
_KINDS = {
    "areas": "counts by area with a population or expected counts",
    "cases": "dated cases with no population",
    "points": "the locations of cases and controls",
}


@dataclass(frozen=True, kw_only=True)
class Method:
    """The description of a method, which its folder holds as `METHOD`.

    Attributes
    ----------
    name : str
        The address of its page, and its name on the command line. Stored settings hold it, so it never changes.
    title, question, use, example : str
        Its card on the front page: a short name, the question that it answers, when to use it and what it opens on.
    task : {"plan", "answer", "map", "find"}
        What its user has come to do, by which the site is arranged. See `TASKS`.
    model_name : str
        Its model's module in `methods`, and the class. It is imported on first use, so that a command loads only the
        method that it runs.
    takes : tuple of str
        The data that it takes: "areas" (counts with a population or expected counts), "cases" (cases alone, with
        dates), "points" (cases and controls) or "window" (a study area).
    needs_days : bool
        Whether the data must also give the day of each case.
    needs_choices : bool
        Whether the data must have rows to choose among, such as those of several sites.
    follows : str
        The name of a method whose page offers this one as a further question.
    takes_after : str
        The name of a method whose latest settings its page takes, as `from_project` picks them.
    planned : callable
        For a study that is only simulated: gives its model in the population of some data, or of None, and the
        inputs that its settings may name.
    from_project : callable
        Picks the settings that it takes from those of a SaTScan project.
    """

    name: str
    title: str
    question: str
    use: str
    example: str
    task: str
    model_name: str
    takes: tuple[str, ...] = ("areas",)
    needs_days: bool = False
    needs_choices: bool = False
    follows: str = ""
    takes_after: str = ""
    planned: Callable[[Any], tuple[Any, Mapping[str, Any]]] | None = None
    from_project: Callable[[dict[str, Any]], dict[str, Any]] = lambda settings: {}

    @property
    def model(self) -> type[Model[Any]]:
        """The class of its model."""
        return resolve_name(f"spatialdash.methods.{self.model_name}")

    @property
    def icon(self) -> str:
        """The SVG on its card."""
        folder = self.model.__module__.rpartition(".")[0]
        return (files(folder) / "icon.svg").read_text(encoding="utf-8")

    @property
    def needs_data(self) -> bool:
        """Whether it analyzes observed cases. A study that is only simulated does not."""
        return "window" not in self.takes

    def why_unsuited(self, data: Any) -> str:
        """Why it cannot analyze `data`, or nothing if it can or needs none."""
        if self.needs_days and not as_areas(data).has_days:
            return "It needs the date of each case: a line list, or daily counts."
        if self.needs_choices and not data.choices:
            return "It needs a column that tells several outcomes apart, such as a site, a sex or a year."
        if not self.needs_data or kind_of(data) in self.takes:
            return ""
        return (
            f"It needs {' or '.join(_KINDS[kind] for kind in self.takes)}, and this data has {_KINDS[kind_of(data)]}."
        )

    def project_settings(self, data: Any) -> dict[str, Any]:
        """The settings that came with `data`, if it was read from a SaTScan project."""
        return self.from_project(data.settings) if isinstance(data, ProjectData) else {}
