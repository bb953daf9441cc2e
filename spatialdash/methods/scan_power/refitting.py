"""The test against ordinary variation, as it would be run on a map with a planted cluster.

The scan fits the variation to each map, and a true cluster adds to that fit. So each planted cluster is tested under
the variation that has the best expected likelihood on such a map, with that variation's own critical value.
"""

from collections import defaultdict
from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace

import numpy as np

from ...stats.montecarlo import random_stream
from ...stats.scan import Maxima
from ...stats.variation.fields import Neighbors
from ...stats.variation.information import Paths, information
from ...stats.variation.model import Variation, best_fit, discounted
from ...stats.variation.weighted_search import WeightedSearch, Weights
from .trials import Planting, Trial

_N_PROBES = 128
_Key = tuple[int, float, float]


@dataclass
class Refitting:
    """Builds trials whose test uses the variation that would be fitted to a map with the planted cluster.

    `trial` has the unweighted search, and draws maps with the variation of the data's own `weights`. `critical_of`
    simulates a critical value.
    """

    trial: Trial
    weights: Weights
    neighbors: Neighbors
    seed: int
    critical_of: Callable[[Maxima], Generator[None, None, float]]
    _losses: dict[_Key, tuple[float, np.ndarray]] = field(default_factory=dict)
    _criticals: dict[_Key, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        rng = random_stream(self.seed, 0, 0, 0)
        self._precisions = self.weights.of_cells.sum(axis=1)
        lasting = replace(self.weights.variation, within=np.zeros(1)).log_risks(rng, _N_PROBES)[..., 0].T
        chance = rng.standard_normal(lasting.shape) / np.sqrt(self._precisions.clip(1e-12))[:, None]
        self._probes = lasting + chance  # log ratios of maps with no cluster

    def __call__(self, risks: np.ndarray) -> Generator[tuple[Trial, np.ndarray] | None, None, None]:
        """Yield each trial with the zones that it tests at these relative risks, and None while preparing."""
        weights, planting = self.weights, self.trial.planting
        share_of_time = weights.expected[:, planting.during].sum() / weights.expected.sum()
        effects = np.log1p((risks - 1) * share_of_time) * (not weights.by_area)
        variations, zones = {}, defaultdict(list)
        for zone, effect in enumerate(effects):
            variation = self._fitted(planting, zone, effect)
            variations[_key(variation)] = variation
            zones[_key(variation)].append(zone)
            yield None
        for key, variation in variations.items():
            search = WeightedSearch.of(self.trial.search, weights.under(variation))
            if key not in self._criticals:
                self._criticals[key] = yield from self.critical_of(Maxima(search, self.trial.draw(variation)))
            yield replace(self.trial, search=search, critical=self._criticals[key]), np.array(zones[key])

    def _fitted(self, planting: Planting, zone: int, effect: float) -> Variation:
        def loss(variation: Variation) -> float:
            if (key := _key(variation)) not in self._losses:
                self._losses[key] = self._expected_loss(planting, variation)
            of_map, of_zone = self._losses[key][0], float(self._losses[key][1][zone])
            return of_map + effect**2 * of_zone - discounted(effect * of_zone, of_zone)

        data_variation = self.weights.variation
        return replace(
            best_fit(self.neighbors, loss, self.weights.expected.sum(), data_variation.sigma),
            within=data_variation.within,
        )

    def _expected_loss(self, planting: Planting, variation: Variation) -> tuple[float, np.ndarray]:
        """Return the expected loss of `variation` on a map with no cluster, and each planted zone's information."""
        weights, factor, spread = variation.weighed(self._precisions)
        weighted = weights[:, None] * self._probes
        of_map = (weighted * (self._probes - factor.solve(weighted))).sum(axis=0).mean()
        forms = information(planting.planted, weights, Paths.of(factor, weights))
        return spread + of_map, forms[planting.planted.starts[1:] - 1]


def _key(variation: Variation) -> _Key:
    return id(variation.field), variation.sigma, variation.phi
