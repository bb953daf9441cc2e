"""The base view for models of counts by area, with their example data and the remedies for failed checks."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, ClassVar

from ... import datasets
from ...data.areas import AreaData
from ...data.errors import as_note
from ...data.points import PointData
from ...datasets.fetched import already_fetched
from ...models.areas import AreaModel, as_areas
from ...models.checks import Advice, Check
from ...models.method import Method
from .view import View

Examples = Mapping[str, AreaData | PointData]
_MANY_AREAS = 10_000
# Every visitor shares these.
example_registry, example_points = cache(datasets.synthetic_registry), cache(datasets.synthetic_points)
_example_outbreak, example_cancers = cache(datasets.synthetic_outbreak), cache(datasets.synthetic_cancer_registry)


class AreaView(View):
    """The view of a model of counts by area. `examples` are data sets to switch between."""

    reshaping: ClassVar[tuple[str, ...]] = ("areas",)
    by_period: ClassVar[bool] = False
    example_fractpop: ClassVar[float | None] = None  # on the bundled examples, in place of the model's default
    has_outbreak_example: ClassVar[bool] = False
    first_example: ClassVar[str] = ""
    refits_to_suppress: ClassVar[bool] = False  # if so, a new threshold refits in the background, not blocking pages

    def __init__(self, model: AreaModel[Any], examples: Examples | None = None) -> None:
        self.examples = examples or {}
        super().__init__(model)

    @classmethod
    def on_site(cls, method: Method, data: Any = None, **settings: Any) -> View:
        examples: dict[str, Any] = {} if data is not None else dict(_examples())
        if examples and "points" in method.takes:
            examples["Synthetic cases and controls"] = example_points()
        if examples and cls.has_outbreak_example:
            examples["Synthetic outbreak, over ten years"] = _example_outbreak()
        examples |= cls.more_examples() if examples else {}
        examples = dict(sorted(examples.items(), key=lambda example: example[0] != cls.first_example))
        data = next(iter(examples.values()), data)
        start = cls.starting_settings(as_areas(data))
        # If a visitor's data has few areas, a single area could exceed the examples' fractpop.
        if cls.example_fractpop and (examples or len(data) > _MANY_AREAS):
            start["fractpop"] = cls.example_fractpop if examples else 0.01
        return cls(method.model(data, **start | method.project_settings(data) | settings), examples)

    @classmethod
    def more_examples(cls) -> dict[str, Any]:
        """The examples that only this page offers."""
        return {}

    @classmethod
    def starting_settings(cls, data: AreaData) -> dict[str, Any]:
        """Return the settings that a page opens with for this `data`."""
        return {}

    @property
    def data(self) -> AreaData:
        """The areas that the model has now."""
        return as_areas(self.model.areas)

    def for_new_example(self) -> dict[str, Any]:
        """The settings that have to change with the data."""
        changes: dict[str, Any] = {name: None for name in ("radius", "size_by") if name in self.model.param}
        if getattr(self.model, "shape", None) == "flexible" and not self.data.has_polygons:
            changes["shape"] = "circle"
        if "covariates" in self.model.param:
            changes["covariates"] = [
                name for name in self.model.covariates if name in self.data.covariates(by_period=self.by_period)
            ]
        return changes | self.starting_settings(self.data)

    def giving_way(self, replaced: Mapping[str, Any]) -> dict[str, Any]:
        # The `max_areas` that was set for flexible zones would truncate circles.
        return {"max_areas": None} if list(replaced) == ["shape"] and replaced["shape"] == "flexible" else {}

    def only_marks(self, names: set[str]) -> bool:
        return super().only_marks(names) and not (self.refits_to_suppress and "suppress" in names)

    def warnings(self, result: Any) -> Sequence[str]:
        offered = _remedy(result)
        on_page = {check.warning.code: _with_button(check, offered) for check in getattr(result, "failed_checks", ())}
        return [on_page.get(as_note(note).code, note) for note in super().warnings(result)]

    def offer(self, result: Any) -> str:
        return remedy.label if (remedy := _remedy(result)) else ""

    def accept(self) -> None:
        if self.state == "final" and (remedy := _remedy(self.result)):
            self.model.param.update(dict(remedy.settings))


def _remedy(result: Any) -> Advice | None:
    """Return the advice of the first failed check that a change of settings can remedy, if any."""
    return next((check.advice for check in getattr(result, "failed_checks", ()) if check.advice.settings), None)


def _with_button(check: Check, offered: Advice | None) -> str:
    """A failed check's warning, with a button's name in place of the keywords for a script."""
    if not check.advice.settings:
        return check.finding
    if check.advice.is_reassuring:  # so the button is offered as optional
        button = f" Press “{check.advice.label}” to let it also decide which clusters are significant." * (
            check.advice == offered
        )
        return f"{check.statement} {check.advice.in_words}{button}"
    if check.advice != offered:
        return f"{check.statement} Its remedy is offered after “{offered and offered.label}”."
    return f"{check.statement} Press “{check.advice.label}”."


@cache
def _examples() -> dict[str, AreaData]:
    bundled = {
        "Leukemia, New York": datasets.new_york(),
        "Sudden infant deaths, N. Carolina": datasets.north_carolina(),
    }
    return bundled | {areas.title: areas for areas in already_fetched()}
