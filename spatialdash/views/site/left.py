"""How a tab left each page, and what decides whether those settings still fit its data."""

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
    """How a method's page was left: what its `address` said, all of its `settings`, and any final `result`.

    `outcome` is what its data then counted, if that is known.
    """

    address: dict[str, str] = field(default_factory=dict)
    settings: dict[str, str] = field(default_factory=dict)
    result: Any = None
    outcome: tuple[Any, ...] | None = None

    def without(self, columns: set[str]) -> "Left":
        """Its settings, except any that names one of these `columns`."""

        def kept(texts: dict[str, str]) -> dict[str, str]:
            return {name: text for name, text in texts.items() if not any(json.dumps(c) in text for c in columns)}

        return Left(kept(self.address), kept(self.settings), outcome=self.outcome)

    def for_data(self, data: Data, route: str) -> "Left":
        """Its settings, except any that say what the cases are of, if this `data` counts something else."""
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
        # A SaTScan project brings settings of its own, which those of another must not override.
        project = (data.prm.name, repr(data.settings)) if isinstance(data, ProjectData) else None
        periods = areas.periods.dtype if len(areas.periods) else None
        kind = kind_of(data), areas.has_population, str(periods), areas.distance_unit, project
        return cls(kind, frozenset(areas.column("id")))

    def is_like(self, other: "Outline") -> bool:
        """Whether one could be a correction of the other, such as the same file without a year or a few areas."""
        return self.kind == other.kind and 2 * len(self.ids & other.ids) > min(len(self.ids), len(other.ids))
