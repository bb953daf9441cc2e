"""The model: its priors, and the run of its Markov chains."""

import math
from collections.abc import Generator
from contextlib import closing
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import param
from scipy.special import gammainc, gammaincc

from ...data.errors import DataError, keyword, public
from ...data.phrases import counted
from ...models import zone_settings
from ...models.areas import AreaModel
from ...models.base import claim_run
from ...models.zones import SMALLER_ZONES, ZoneRules
from ...runtime.pool import in_order
from ...settings import GammaPrior, Probability, values_of
from ...settings.forms import form
from ...stats.montecarlo import disagreement, random_stream, simulate
from .kernel import Layout, PriorDraws, crossings, log_bayes_factors
from .result import BayesResult
from .sampler_kernel import Chain, Target

_PRIOR_DRAWS = 200_000
_BURN_IN = 200
# A chain reports after sweeps that visit about this many zones, which takes some tenths of a second at most.
_WORK_AT_ONCE = 3e7
_FEWEST_REPORTS = 10
_USUAL_WORK = 4e9


class BayesCluster(AreaModel[BayesResult]):
    """How probable is a cluster, and where? Averages over every way to place a few circles on the map.

    Outside clusters each area's relative risk has the `narrow` gamma prior. A cluster is a scan zone with one
    risk, from the `wide` prior. Clusters neither overlap nor touch. The expected counts are used as they are.

    Parameters
    ----------
    areas : AreaData
    fractpop : float, default 0.15
        The largest share of the population that a cluster may hold.
    narrow, wide : (shape, rate)
        By default Wakefield and Kim's: 95% within 0.96 to 1.04, and within 0.26 to 4.7. See `risk_prior`.
    max_clusters : int, default 7
    p_no_cluster : float, default 0.95
        The prior probability that there is no cluster.
    n_iterations : int, optional
        Sweeps of all the chains together, after burn-in. A sweep redraws every cluster. By default 40,000, and
        down to 4,000 where the zones are many. The result's `settings` has the number.
    n_chains : int, default 4
    radius, size_by, suppress, seed, workers
        As in `Scan`.

    See Also
    --------
    Scan : Tests the same circles, and gives p-values.
    risk_prior : Turns a belief about relative risks into `narrow` or `wide`.

    References
    ----------
    Wakefield and Kim (2013), A Bayesian model for cluster detection. Biostatistics 14:752.

    Examples
    --------
    >>> import spatialdash as sd
    >>> result = sd.BayesCluster(sd.datasets.north_carolina(), narrow=sd.risk_prior((0.8, 1.25))).run()
    >>> print(f"Probability of any cluster: {1 - result.n_clusters[0]:.2f}")
    Probability of any cluster: 1.00
    """

    _view = "spatialdash.methods.bayes_cluster.dashboard:BayesView"

    fractpop: float = zone_settings.fractpop(default=0.15)
    radius: float | None = zone_settings.radius()
    size_by: str | None = zone_settings.size_by()
    narrow: tuple[float, float] = GammaPrior(
        (2976.3, 2977.3), label="Risk outside clusters", doc="The gamma prior of the risk outside clusters."
    )
    wide: tuple[float, float] = GammaPrior(
        (2.31, 1.31), label="Risk in a cluster", doc="The gamma prior of the risk in a cluster."
    )
    max_clusters: int = param.Integer(
        7, bounds=(1, 100), softbounds=(1, 12), label="Maximum number of clusters", doc="Of high and low risk together."
    )
    p_no_cluster: float = Probability(
        0.95,
        softbounds=(0.5, 0.99),
        step=0.01,
        label="Prior probability of no cluster",
        doc="How sure you were, before the data, that there is no cluster.",
    )
    n_iterations: int | None = param.Integer(
        None,
        bounds=(100, None),
        label="Iterations",
        doc="Of all chains together. More converge better.",
        metadata=form(ceiling=100_000_000),
    )
    n_chains: int = param.Integer(
        4, bounds=(2, 100), label="Chains", doc="Markov chains, whose agreement shows convergence."
    )

    def _nanoseconds(self) -> float:
        return ZoneRules.of(self.areas, values_of(self)).count() * (2000 + 3 * (self.n_iterations or 4000))

    def _steps(self) -> Generator[BayesResult | None, None, None]:
        notes: list[str] = []
        cases, expected = self._counts(notes, rescaled=False)
        narrow, wide = self.narrow, self.wide
        if not (narrow[0] > wide[0] and narrow[1] > wide[1]):
            raise DataError(
                f"The narrow prior {narrow} must have a larger shape and a larger rate than the wide one {wide}. "
                "Check that they are not swapped, and that each is (shape, rate)."
            )
        zones = ZoneRules.of(self.areas, values_of(self)).circles(notes)
        self._claim_chains(len(zones.members))
        layout = Layout.of(zones, self._touching(notes))
        try:
            cutoffs = crossings(narrow, wide)
        except (ValueError, OverflowError) as error:
            raise DataError(
                f"The priors {narrow} and {wide} are too extreme to say where a raised risk begins. Use smaller shapes "
                "and rates."
            ) from error
        q, prior_in = yield from self._prior(layout)
        prior_counts = np.append(self.p_no_cluster, (1 - self.p_no_cluster) * q[1:] / q[1:].sum())
        prior = {
            "prior_high": prior_in * gammaincc(wide[0], wide[1] * cutoffs[1]),
            "prior_low": prior_in * gammainc(wide[0], wide[1] * cutoffs[0]),
            "prior_in_cluster": prior_in,
            "prior_relative_risk": prior_in * wide[0] / wide[1] + (1 - prior_in) * narrow[0] / narrow[1],
        }
        shape, rate = wide[0] + zones.sums(cases), wide[1] + zones.sums(expected)
        given_zone = [gammaincc(shape, rate * cutoffs[1]), gammainc(shape, rate * cutoffs[0]), 1, shape / rate]
        outside = (narrow[0] + cases) / (narrow[1] + expected)

        def by_area(probabilities: np.ndarray) -> np.ndarray:
            sums = np.array([layout.by_area(probabilities * values) for values in given_zone])
            sums /= np.maximum(sums[2], 1)  # the slots are tallied at different moments, so they can sum past 1
            sums[3] += (1 - sums[2]) * outside
            return sums

        log_factors = log_bayes_factors(zones, cases, expected, narrow, wide)
        self._claim_chains(len(zones.members), n_tempered=1 + 2.4 * math.log(max(log_factors.max() / 8, 1)))
        target = Target.of(layout, log_factors, q, self.p_no_cluster)
        if self.n_iterations is None:  # safe, as the run has its own copy of the model
            self.n_iterations = 1000 * int(np.clip(_USUAL_WORK / target.cumulative.size / 1000, 4, 40))
        history = []
        refits: dict[bytes, BayesResult] = {}
        for chains in self._sample(target, self.n_iterations):
            if chains is None:
                yield None
                continue
            sweeps = np.array([chain.n_sweeps for chain in chains])
            of_zones = np.array([chain.zone_probabilities for chain in chains])
            of_areas = np.array([by_area(probabilities) for probabilities in of_zones])
            counts = np.array([chain.count_probabilities for chain in chains])
            history.append((sweeps.sum(), *disagreement(np.hstack([of_areas[:, 0], of_areas[:, 1], counts]))))
            mean = partial(np.average, axis=0, weights=sweeps)
            yield BayesResult(
                _settings=self._settings(),
                _unused=self._unused(),
                n_completed=int(sweeps.sum()),
                data=self.areas,
                cutoffs=cutoffs,
                _refits=refits,
                _areas=prior | dict(zip(("high", "low", "in_cluster", "relative_risk"), mean(of_areas), strict=True)),
                _n_clusters=pd.DataFrame({"prior": prior_counts, "posterior": mean(counts)}).rename_axis("n_clusters"),
                _convergence=pd.DataFrame(history, columns=["n_iterations", "r_hat", "error"]),
                _zones=zones,
                _log_factors=target.log_factors,
                _zone_probabilities=np.minimum(mean(of_zones), 1),
                _warnings=tuple(notes),
            )

    def _claim_chains(self, n_zones: int, n_tempered: float = 1) -> None:
        """Claim the chains' memory. Each chain has `n_tempered` copies, more for a larger Bayes factor."""
        each_chain = 24 * n_zones + 4 * n_tempered * self.max_clusters * len(self.areas)
        n_bytes = (70 + 24 * n_tempered) * n_zones + self.n_chains * each_chain
        claim_run(
            self, "Sampling among so many zones", f"{SMALLER_ZONES} Or lower {keyword('n_chains')}.", shared=n_bytes
        )

    def _touching(self, notes: list[str]) -> np.ndarray:
        touching = self.areas.touching
        notes += self.areas.gap_warnings()
        pairs = touching[(self.areas.table.geom_type != "Point").to_numpy()[touching[:, 0]]]
        n_alone = len(self.areas) - len(np.unique(pairs))
        if n_alone > len(self.areas) / 2 and self.max_clusters > 1:
            notes.append(
                public(
                    f"{counted(n_alone, 'area')} of {len(self.areas):,} touch no other, so clusters there are kept "
                    "from overlapping but may lie side by side. To keep them apart, give polygons that share their "
                    "borders.",
                    code="few_touch",
                )
            )
        return touching

    def _prior(self, layout: Layout) -> Generator[None, None, tuple[np.ndarray, np.ndarray]]:
        """The model's `q` for each number of zones, and each area's prior probability of being in a cluster."""
        complete = layout.zones.complete
        q = np.eye(self.max_clusters + 1)[1]
        area_weights = layout.by_area(complete / complete.sum())
        draws = PriorDraws(layout, np.flatnonzero(complete), self.max_clusters)
        with closing(simulate(draws, _PRIOR_DRAWS, seed=self._seed, workers=self.workers)) as batches:
            for by_count, by_area in batches:
                q, area_weights = q + by_count / _PRIOR_DRAWS, area_weights + by_area / _PRIOR_DRAWS
                yield None
        return q, (1 - self.p_no_cluster) * area_weights / q.sum()

    def _sample(self, target: Target, n_iterations: int) -> Generator[list[Chain] | None, None, None]:
        """Run the chains in parallel and yield them at intervals. Yield None during burn-in."""
        chains = [Chain(target, random_stream(self._seed, 1, k)) for k in range(self.n_chains)]
        lengths = np.diff(np.linspace(0, n_iterations, self.n_chains + 1).round().astype(int))
        at_once = max(_WORK_AT_ONCE / target.cumulative.size, 5)

        def advance(sweeps: np.ndarray, tally: bool) -> None:
            list(in_order(lambda k: chains[k].advance(int(sweeps[k]), tally=tally), range(len(chains)), self.workers))

        for total, tally in ((np.full(len(chains), _BURN_IN), False), (lengths, True)):
            n_rounds = min(max(math.ceil(total.max() / at_once), _FEWEST_REPORTS if tally else 1), total.min())
            for before, after in pairwise(total * k // n_rounds for k in range(n_rounds + 1)):
                advance(after - before, tally)
                yield chains if tally else None
