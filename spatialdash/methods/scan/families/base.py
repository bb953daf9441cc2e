"""What every family of scan has to provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaln, xlogy

from ....data.areas import AreaData
from ....models.trends import TimePattern
from ....stats.scan import Draw, Risks
from ..durations import Durations


@dataclass(frozen=True)
class Cells:
    """Sums the data into the cells that are searched: areas by steps of `time`. If `pooled`, the map is one area.

    The null hypothesis adjusts for the time `pattern`, and for any known relative `risks` by area and period. With
    `by_area`, it also conditions on each area's total.
    """

    data: AreaData
    time: Durations | None
    pooled: bool
    pattern: TimePattern = field(default_factory=TimePattern)
    risks: np.ndarray | None = None
    by_area: bool = False

    def given(self, name: str) -> np.ndarray:
        """The cases, population or expected counts, with a row for each area and a column for each period."""
        return self.data.by_period(name) if self.time else self.data.column(name)[:, None]

    @property
    def expected(self) -> np.ndarray:
        """The expected counts by area and period, multiplied by any known `risks`."""
        if self.risks is None:
            return self.given("expected")
        given = self.data.by_period("expected") if len(self.data.periods) else self.given("expected")
        return given * self.risks if self.time else (given * self.risks).sum(axis=1, keepdims=True)

    def summed(self, table: np.ndarray) -> np.ndarray:
        """Sum a table of areas by periods into the cells."""
        return self.in_rows(self.time.summed(table) if self.time else table)

    def in_rows(self, table: np.ndarray) -> np.ndarray:
        """Sum the table's rows into one if the areas are `pooled`, or else return it unchanged."""
        return table.sum(axis=0, keepdims=True) if self.pooled else table

    def steps_of(self, clusters: pd.DataFrame) -> np.ndarray:
        """The first and the last step of each cluster."""
        if self.time is None:
            return np.zeros((len(clusters), 2), int)
        periods = np.column_stack([self.data.periods.get_indexer(clusters[end]) for end in ("start", "end")])
        return self.time.step_of_period[periods]


@dataclass(frozen=True)
class Counts:
    """The observed and expected counts of the cells, and how a replicate is drawn under the null hypothesis.

    `means` has the expected count of every area in every period, before any are summed. `drawn` has the cells'
    expected counts in a replicate, whose total is rounded. `odds` is the number of non-cases per case, or infinity.
    With `by_step` the replicates keep each time step's total, and with `by_area` they keep each area's total.
    """

    cases: np.ndarray
    expected: np.ndarray
    means: np.ndarray
    draw: Draw
    drawn: np.ndarray
    odds: float = np.inf
    drawn_odds: float = np.inf
    by_step: bool = False
    by_area: bool = False

    @property
    def totals(self) -> np.ndarray:
        """The rounded case totals that every replicate keeps: one per step, one per area, or one overall."""
        return (
            np.atleast_1d(self.drawn.sum(axis=0 if self.by_step else 1 if self.by_area else None)).round().astype(int)
        )

    @property
    def dispersion(self) -> float:
        """The ratio of a count's variance to its mean under the null hypothesis."""
        return 1 / (1 + 1 / self.odds)


class Zone(NamedTuple):
    """A cluster's `areas`, time `steps` and counts. `strength` is its test statistic.

    `total` is the number of cases in the comparison, including the cluster's own. `center` is the index of its center,
    or -1 for the whole map. `shape` is its row in `ELLIPSES`, and `run` is the index of its time window.
    """

    areas: np.ndarray
    steps: range
    cases: float
    expected: float
    total: float
    strength: float
    center: int
    shape: int
    run: int

    def overlaps(self, other: "Zone") -> bool:
        """Whether two clusters share an area. Purely temporal clusters overlap only each other, by sharing a step."""
        if self.center < 0 or other.center < 0:
            return self.center == other.center and bool(set(self.steps) & set(other.steps))
        smaller, larger = sorted((self.areas, other.areas), key=len)
        return not set(smaller.tolist()).isdisjoint(larger.tolist())


class Family(ABC):
    """The probability model of a scan. It holds all that differs by model in the scan, its page and its report."""

    name: str  # the value of the setting `family`
    aliases: tuple[str, ...] = ()
    title: str  # its name in a sentence
    label: str  # its entry in the page's menu
    null_hypothesis: str  # how a replicate is drawn, for the methods paragraph
    citation = "Kulldorff 1997"
    default_for = ""  # the kind of data that gets this family unless another is chosen
    satscan_model: int | None = None  # the ModelType in a SaTScan project
    uses_expected = False  # whether it uses the data's expected counts
    needs_time = False  # whether it can only search in space and time
    has_denominator = True  # whether it has people at risk, and so relative risks and Oliveira's F
    limits: tuple[str, ...] = ()  # what a report adds to "What this does not show"
    adjustments: tuple[str, ...] = ()  # which of trend, weekday, stratify_by_area and known_risks it takes
    ratio: str | None = "relative_risk"  # the column, if any, of the ratio that is corrected for selection

    def on(self, data: AreaData) -> "Family":
        """Return the variant of this family that `data` needs, such as the Bernoulli model for matched sets."""
        return self

    @abstractmethod
    def suits(self, data: AreaData) -> bool:
        """Whether the dashboard should offer this family for `data`."""

    @abstractmethod
    def counts(self, cells: Cells, notes: list[str]) -> Counts:
        """Check the data, and give the counts that the scan compares."""

    def doubts(self, data: AreaData) -> list[str]:
        """Return warnings that another family would suit this data better."""
        return []

    def can_vary(self, data: AreaData) -> bool:
        """Whether this family can draw `overdispersed` replicates of the data."""
        return self.has_denominator and data.noun == "area"

    def overdispersed(self, counts: Counts, risks: Risks) -> Draw:
        """Return a function that draws replicates in which the true `risks` vary between cells."""
        raise NotImplementedError

    def log_chances(self, counts: Counts, zone: Zone, cases: np.ndarray) -> np.ndarray:
        """Up to a constant, the log probability of each of these numbers of `cases` in a zone, under the null."""
        share = zone.expected / zone.total
        others = round(zone.total) - cases
        return xlogy(cases, share) + xlogy(others, 1 - share) - gammaln(cases + 1) - gammaln(others + 1)

    def as_relative_risk(self, ratios: np.ndarray, counts: Counts, zone: Zone, cells: Cells) -> np.ndarray:
        """Convert values of this family's `ratio` into estimates of the relative risk."""
        return ratios

    def non_cases(self, counts: Counts) -> Draw | None:
        """Return a function that redraws the non-cases for Oliveira's F, or None if the family has no non-cases."""
        return None

    def columns(self, clusters: pd.DataFrame, counts: Counts) -> dict[str, Any]:
        """Return the columns that this family adds to the table of clusters."""
        return {}

    def suppressed(self, table: Any) -> Any:
        """Drop from a suppressed table any of this family's columns that would reveal a count."""
        return table

    def people(self, data: AreaData, during: np.ndarray | None) -> np.ndarray:
        """Each area's population `during` the chosen periods, as SaTScan's files give it."""
        return data.column("population") / max(len(data.periods), 1)
