"""One map with a planted cluster, among maps simulated under the null hypothesis."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..data.areas import AreaData
from ..data.phrases import counted
from ..methods.scan.model import Scan
from ..models.base import last
from ..models.wording import p_text
from ..settings import Real
from ..stats.montecarlo import random_stream
from .base import ALPHA, FRACTPOP, Experiment, circles, inside, made_up

LETTERS = "ABCDEF"
_SHARE_PLANTED, _FEWEST_PLANTED = 0.08, 5


class Verdict(NamedTuple):
    """A map's `cases` and `ratios`, the significant clusters that the scan `found`, and its smallest `p_value`."""

    cases: np.ndarray
    ratios: np.ndarray
    found: list[list[str]]
    p_value: str

    @classmethod
    def of(cls, data: AreaData) -> "Verdict":
        clusters = last(Scan(data, fractpop=FRACTPOP, checks=False).steps()).clusters
        cases, found = data.column("cases"), list(clusters["areas"][clusters["significant"]])
        return cls(cases, cases / data.column("expected"), found, p_text(clusters["p_value"].iloc[0], ALPHA))


@dataclass(frozen=True)
class Suspects:
    """The verdict on each map, by letter. On the `real` map, the `planted` counties have the `relative_risk`."""

    verdicts: dict[str, Verdict]
    real: str
    planted: tuple[str, ...]
    relative_risk: float

    @property
    def summary(self) -> str:
        found = self.verdicts[self.real].found
        verdict = "finds it" if any(set(ids) & set(self.planted) for ids in found) else "misses it"
        alarms = sum(bool(other.found) for letter, other in self.verdicts.items() if letter != self.real)
        others = counted(alarms, "false positive") if alarms else "no false positives"
        return (
            f"It is map {self.real}, with {self.relative_risk:g} times the risk inside the yellow line. "
            f"The scan (black) {verdict}, and has {others} on the other maps."
        )


class Lineup(Experiment):
    """The lineup lesson. The maps without a cluster stay the same when the relative risk changes."""

    slow_settings = [{"relative_risk": k / 10} for k in range(11, 41)] + [{"seed": seed} for seed in range(1, 6)]

    relative_risk = Real(1.8, bounds=(1.1, 4), step=0.1, label="Relative risk in the cluster", doc="")

    def _steps(self) -> Generator[Suspects, None, None]:
        rng = random_stream(self.seed)
        largest = circles(_SHARE_PLANTED).groupby("center").last().query(f"n_areas >= {_FEWEST_PLANTED}")
        real = LETTERS[rng.integers(len(LETTERS))]
        planted = largest["areas"].iloc[rng.integers(len(largest))]
        verdicts = {
            letter: _verdict(self.seed, k, *((tuple(planted), self.relative_risk) if letter == real else ((), 1)))
            for k, letter in enumerate(LETTERS)
        }
        yield Suspects(verdicts, real, tuple(planted), self.relative_risk)


@lru_cache(maxsize=600)
def _verdict(seed: int, number: int, planted: tuple[str, ...], relative_risk: float) -> Verdict:
    return Verdict.of(made_up(random_stream(seed, number), np.where(inside(planted), relative_risk, 1)))
