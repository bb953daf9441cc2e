"""Made-up maps that break the assumptions of a test, and clean ones with and without a cluster."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import spatialdash as sd


class Maps:
    """Draws counts on the areas of a bundled map."""

    def __init__(self, areas):
        self.places = pd.DataFrame(areas.table[["id", "x", "y", "population"]])
        self.shares = (self.places["population"] / self.places["population"].sum()).to_numpy()
        self.distances = cdist(areas.xy, areas.xy)
        self.areas = areas

    def zone(self, center, share=0.06):
        """The areas nearest to a center that together just reach this share of the population."""
        order = self.distances[center].argsort()
        return np.isin(np.arange(len(order)), order[: self.shares[order].cumsum().searchsorted(share) + 1])

    def nearest(self, rng, n_areas=5):
        """An area that is chosen at random, and those nearest to it."""
        return self.distances[rng.integers(len(self.shares))].argsort().argsort() < n_areas

    def bym2(self, rng, sigma=0.2, phi=0.8):
        """Log-normal risks, with the share `phi` of their variance an autoregression among the areas that touch."""
        shared = self._autoregression @ rng.normal(size=self._autoregression.shape[1])
        return np.exp(sigma * (phi**0.5 * shared + (1 - phi) ** 0.5 * rng.normal(size=len(shared))))

    @cached_property
    def _autoregression(self):
        adjacent = np.zeros(self.distances.shape)
        adjacent[tuple(self.areas.touching.T)] = 1
        values, vectors = np.linalg.eigh(np.diag(adjacent.sum(axis=0)) - adjacent)
        root = vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9])
        return root / np.exp(np.log((root**2).sum(axis=1)).mean() / 2)

    def on_polygons(self, rng, n_cases, risks=1.0):
        """Like `counts`, on the map's polygons in place of their centers."""
        table = self.areas.table[["id", "population", "geometry"]]
        return sd.read_areas(table.assign(cases=rng.poisson(n_cases * self.shares * risks)))

    def planted(self, rng, risk, share=0.06):
        """Risks that are raised in one zone, placed at random."""
        return np.where(self.zone(rng.integers(len(self.shares)), share), risk, 1.0)

    def varied(self, rng, spread=0.1):
        """Independent risks with this coefficient of variation."""
        return rng.gamma(spread**-2, spread**2, len(self.shares))

    def smooth(self, rng, spread=0.2, reach=60_000):
        """Log-normal risks whose correlation falls off over `reach` meters."""
        return np.exp(spread * np.linalg.cholesky(np.exp(-self.distances / reach)) @ rng.normal(size=len(self.shares)))

    def counts(self, rng, n_cases, risks=1.0, outside_rate=None):
        """About `n_cases` cases. With an `outside_rate`, the expected counts are the true ones times that."""
        table = self.places.assign(cases=rng.poisson(n_cases * self.shares * risks))
        return sd.read_areas(table.assign(expected=n_cases * self.shares * outside_rate) if outside_rate else table)

    def yearly(self, rng, n_cases, growth=0.0, risks=1.0, during=()):
        """The same over ten years. The `risks` apply `during` some of them, which are numbered from 0."""
        years = np.arange(10)
        means = np.outer(n_cases * self.shares, (1 + growth) ** years / ((1 + growth) ** years).sum())
        means[:, list(during)] *= np.reshape(risks, (-1, 1))
        rows = self.places.merge(pd.DataFrame({"year": 2011 + years}), "cross")
        return sd.read_areas(rows.assign(cases=rng.poisson(means).ravel()), time="year")
