"""The spatial scan statistic."""

from collections.abc import Generator

from ..data.errors import DataError
from ..stats.overlap import remove_overlap
from ..stats.poisson import Search
from ..stats.scan import MultinomialNull
from .clusters import ClusterModel, ClusterResult

# A total of shared-out cases that misses a whole number by less than this is that number.
_NEARLY_WHOLE = 0.01


class ScanResult(ClusterResult):
    """The clusters of a `Scan`. `relative_risk` is the risk inside a cluster over the risk outside it."""


class Scan(ClusterModel[ScanResult]):
    """Is there a cluster here? Kulldorff's Poisson scan for circles with more cases than expected.

    Each secondary cluster is the best zone that overlaps no earlier one, as in SpatialEpi.

    Parameters
    ----------
    areas : AreaData
    fractpop : float, default 0.5
        The largest share of the population that a zone may hold.
    size_by : {"population", "expected"}, optional
        What `fractpop` is a share of. By default the first that the data has.
    alpha : float, default 0.05
        Clusters with a p-value of at most this are marked significant.
    n_simulations : int, default 999
        Null data sets for the p-values. 0 skips the test.
    seed : int or None, default 0
        None picks a fresh one, which the result records.
    workers : int, optional
        How many cores to use, all by default. It does not change the result.

    References
    ----------
    Kulldorff (1997), A spatial scan statistic. Communications in Statistics: Theory and Methods 26:1481.
    """

    def _steps(self) -> Generator[ScanResult, None, None]:
        notes: list[str] = []
        cases, expected = self._cases(notes), self.areas.column("expected")
        total, shares = float(cases.sum()), expected / expected.sum()
        if round(total) == 0:
            raise DataError(f"The cases sum to {total:g}, which is less than one. Pass counts, and not rates.")
        if abs(total - round(total)) > _NEARLY_WHOLE:
            notes.append(
                f"The cases sum to {total:g}, so the simulations use {round(total)}. The statistics use the "
                "counts as they are. Check that they are counts, and not rates."
            )
        zones = self._zones(notes)
        search = Search(zones, cases, shares * total, total)
        clusters = remove_overlap(zones, search.candidates(), len(cases), search.best_within)
        yield from self._test(
            ScanResult,
            MultinomialNull(zones, shares, round(total)),
            _expected=search.expected,
            _clusters=self._table(search, clusters),
            _warnings=tuple(notes),
        )
