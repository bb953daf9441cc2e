"""The state in which a tab left each page, and the test of whether those settings still fit its data."""

import json
from dataclasses import dataclass, field, replace
from typing import Any

from ...data.areas import AreaData
from ...data.points import PointData
from ...data.satscan.project import ProjectData
from ...methods import METHODS
from ...models.areas import as_areas, kind_of
from ..filters import outcome_of

Data = AreaData | PointData | None
PageKey = tuple[bool, str]  # whether the page was on the tab's uploads, and its route


@dataclass
class Left:
    """The state of a method's page when the user left it: its URL's query, all its `settings` and any final `result`.

    `outcome` identifies the outcome that the page's data counted, if that is known.
    """

    address: dict[str, str] = field(default_factory=dict)
    settings: dict[str, str] = field(default_factory=dict)
    result: Any = None
    outcome: tuple[Any, ...] | None = None

    def without(self, columns: set[str]) -> "Left":
        """Return a copy without the result, and without any setting that names one of these `columns`."""

        def kept(texts: dict[str, str]) -> dict[str, str]:
            return {name: text for name, text in texts.items() if not any(json.dumps(c) in text for c in columns)}

        return Left(kept(self.address), kept(self.settings), outcome=self.outcome)

    def for_data(self, data: Data, route: str) -> "Left":
        """Drop the result and the model's `outcome_settings`, such as the disease, if `data` has another outcome."""
        if data is None or self.outcome in (None, outcome_of(data)):
            return self

        def kept(texts: dict[str, str]) -> dict[str, str]:
            return {name: text for name, text in texts.items() if name not in METHODS[route].model.outcome_settings}

        return Left(kept(self.address), kept(self.settings))


@dataclass(frozen=True)
class Outline:
    """What a page's settings depend on: the `kind` of data, and the `ids` of its areas."""

    kind: tuple[Any, ...]
    ids: frozenset[str]

    @classmethod
    def of(cls, data: AreaData | PointData) -> "Outline":
        areas = as_areas(data)
        # A SaTScan project has its own settings, which those kept from another project must not override.
        project = (data.prm.name, repr(data.settings)) if isinstance(data, ProjectData) else None
        periods = areas.periods.dtype if len(areas.periods) else None
        kind = kind_of(data), areas.has_population, str(periods), areas.distance_unit, project
        return cls(kind, frozenset(areas.column("id")))

    def is_like(self, other: "Outline") -> bool:
        """Whether one data set could be a revision of the other, such as the same file less a year or a few areas."""
        return self.kind == other.kind and 2 * len(self.ids & other.ids) > min(len(self.ids), len(other.ids))


class LeftPages:
    """The pages that one tab has left, in the order in which it left them."""

    def __init__(self) -> None:
        self._pages: dict[PageKey, Left] = {}
        # What the settings of the pages on uploads were chosen for.
        self._outline: Outline | None = None
        self._covariates: set[str] = set()

    def __contains__(self, key: PageKey) -> bool:
        return key in self._pages

    def get(self, key: PageKey) -> Left:
        """Return the state of a page, which is empty if the page was never opened."""
        return self._pages.get(key, Left())

    def put(self, key: PageKey, left: Left) -> None:
        """Record the state of the page that was left last."""
        self._pages.pop(key, None)
        self._pages[key] = left

    def on(self, is_own: bool) -> dict[str, Left]:
        """Return the pages on the uploads, or else those on the other data, by route."""
        return {route: left for (own, route), left in self._pages.items() if own == is_own}

    def for_project(self, data: Data) -> dict[str, dict[str, str]]:
        """Return the settings of each page that was left on the uploads, as far as they apply to this `data`."""
        return {route: left.for_data(data, route).settings for route, left in self.on(True).items()}

    def without_results(self) -> dict[PageKey, Left]:
        """Return a copy of the pages' settings, to keep for a tab that is reloaded."""
        return {key: replace(left, result=None) for key, left in self._pages.items()}

    def restore(self, pages: dict[PageKey, Left]) -> None:
        """Take back the `pages` from before a reload. A page that has been left since then keeps its newer state."""
        self._pages = pages | self._pages

    def drop_results(self, is_own: bool) -> None:
        """Forget the results on the uploads, or else those on the other data, because that data has changed."""
        for left in self.on(is_own).values():
            left.result = None

    def clear(self) -> None:
        """Forget every page."""
        self._pages, self._outline, self._covariates = {}, None, set()

    def note_uploads(self, data: AreaData | PointData) -> None:
        """Record the uploaded `data` that the settings are for."""
        self._outline, self._covariates = Outline.of(data), set(as_areas(data).covariates())

    def keep_settings_for(self, data: AreaData | PointData, keeps_any: bool) -> bool:
        """Forget the settings that do not fit newly uploaded `data`. Return whether it revises the earlier data.

        If it does not, or unless it `keeps_any`, all the pages on the uploads are forgotten.
        """
        outline, covariates = self._outline, self._covariates
        self.note_uploads(data)
        is_correction = bool(keeps_any and outline and self._outline and self._outline.is_like(outline))
        self._pages = {
            (own, route): left.without(covariates - self._covariates) if own else left
            for (own, route), left in self._pages.items()
            if not own or is_correction
        }
        return is_correction

    def taken_after(self, key: PageKey) -> Left | None:
        """Return the analysis of areas whose settings this page copies, if it was run after this page was left."""
        is_own, route = key
        earlier, pages = METHODS[route].takes_after, self.on(is_own)
        if [name for name in pages if name in (route, earlier)][-1:] != [earlier]:
            return None
        left = pages[str(earlier)]
        return left if left.result is not None and left.result.data.noun == "area" else None
