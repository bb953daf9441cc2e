"""Publishing a model's estimates while so few counts are hidden that the estimates would give them away."""

from dataclasses import dataclass, field
from functools import cached_property
from pkgutil import resolve_name
from typing import Any, Self

from ..data.areas import AreaData
from .base import last
from .results import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RefittedResult(Result):
    """The result of a model in which every area's estimate depends on every count.

    Each estimate is then an equation in the hidden counts. If those are few, the published estimates come from the
    same model, fitted to stand-ins for them that follow from the published figures.
    """

    data: AreaData
    _refits: dict[bytes, Any] = field(default_factory=dict)  # shared with the copies of this result

    @cached_property
    def _fit(self) -> Self:
        """The result whose estimates may be published: this one, or that of the stand-ins."""
        if (gate := self._gate) is None or not gate.hides_few(by_period=False) or gate.hidden().all():
            return self
        stand_in = gate.stand_in()
        if (key := stand_in.column("cases").tobytes()) not in self._refits:
            self._refits[key] = last(resolve_name(self._model)(stand_in, **self._settings_of_refit).steps())
        return self._refits[key]

    @property
    def _settings_of_refit(self) -> dict[str, Any]:
        return self.settings | {"suppress": None}

    @property
    def _refit_sentence(self) -> str:
        """For the methods paragraph."""
        if self._fit is self:
            return ""
        return (
            "To protect the suppressed counts, the estimates shown come from a fit in which those counts were replaced "
            "by shares of their published total."
        )
