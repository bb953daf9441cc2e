"""One map with a planted cluster, among maps simulated under the null hypothesis."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from ..data.phrases import counted
from ..methods.scan.model import Scan
from ..methods.scan.result import ScanResult
from ..models.base import last
from ..models.wording import p_text
from ..settings import Real
from ..stats.montecarlo import random_stream
from .base import ALPHA, FRACTPOP, Experiment, circles, inside, made_up

LETTERS = "ABCDEF"
_SHARE_PLANTED, _FEWEST_PLANTED = 0.08, 5


@dataclass(frozen=True)
class Suspects:
    """The scan of each map, by letter. On the `real` map, the `planted` counties have the `relative_risk`."""

    scans: dict[str, ScanResult]
    real: str
    planted: tuple[str, ...]
    relative_risk: float

    def p_value(self, letter: str) -> str:
        """The p-value of a map's most likely cluster."""
        return p_text(self.scans[letter].clusters["p_value"].iloc[0], ALPHA)

    @property
    def summary(self) -> str:
        found = self.scans[self.real].clusters.query("significant")["areas"]
        verdict = "finds it" if any(set(ids) & set(self.planted) for ids in found) else "misses it"
        alarms = sum(bool(scan.standing.any()) for letter, scan in self.scans.items() if letter != self.real)
        others = counted(alarms, "false positive") if alarms else "no false positives"
        return (
            f"It is map {self.real}, with {self.relative_risk:g} times the risk inside the yellow line. "
            f"The scan (black) {verdict}, and has {others} on the other maps."
        )


class Lineup(Experiment):
    """The maps without a cluster stay the same when the relative risk changes."""

    relative_risk = Real(1.8, bounds=(1.1, 4), step=0.1, label="Relative risk in the cluster", doc="")

    def _steps(self) -> Generator[Suspects, None, None]:
        rng = random_stream(self.seed)
        largest = circles(_SHARE_PLANTED).groupby("center").last().query(f"n_areas >= {_FEWEST_PLANTED}")
        real = LETTERS[rng.integers(len(LETTERS))]
        planted = largest["areas"].iloc[rng.integers(len(largest))]
        scans = {}
        for k, letter in enumerate(LETTERS):
            risk = np.where(inside(planted) & (letter == real), self.relative_risk, 1)
            scans[letter] = last(Scan(made_up(random_stream(self.seed, k), risk), fractpop=FRACTPOP).steps())
        yield Suspects(scans, real, tuple(planted), self.relative_risk)
