"""The state in which a tab left each page, and the test of whether those settings still fit its data."""

import json
from dataclasses import dataclass, field
from typing import Any

from ...data.areas import AreaData
from ...data.points import PointData
from ...data.satscan.project import ProjectData
from ...methods import METHODS
from ...models.areas import as_areas, kind_of
from ..filters import outcome_of

Data = AreaData | PointData | None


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
