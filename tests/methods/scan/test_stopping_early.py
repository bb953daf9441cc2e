"""Ending the replicates once a scan is clearly not significant."""

import numpy as np
import pytest

import spatialdash as sd

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")


def by_chance(seed):
    return sd.simulate(sd.datasets.north_carolina(), relative_risk=1, variation=0, seed=seed)


def test_it_changes_no_decision_and_spares_most_replicates():
    scans = [sd.Scan(by_chance(seed), checks=False, fractpop=0.1, seed=seed) for seed in range(150)]
    full, early = [scan.run() for scan in scans], [scan.copy(stop_early=True).run() for scan in scans]
    for whole, part in zip(full, early, strict=True):
        assert part.final
        assert np.array_equal(part.null, whole.null[: part.n_completed])
        assert part.clusters["significant"].equals(whole.clusters["significant"])
        assert part.stopped_early == (part.n_completed < 999)
    assert np.mean([result.n_completed for result in early]) < 400
    assert np.mean([result.clusters["p_value"][0] <= 0.5 for result in early]) == pytest.approx(0.5, abs=0.12)


def test_a_result_that_stopped_says_so_and_repeats():
    runs = (sd.Scan(by_chance(seed), stop_early=True, alpha=0.001).run() for seed in range(20))
    result = next(result for result in runs if result.n_completed == 64)
    assert "64 Monte Carlo replicates" in result.methods
    assert "Besag J, Clifford P (1991)" in result.methods
    assert "too_few_replicates" not in [note.code for note in result.warnings]
    assert set(result.clusters["verdict"]) == {"chance"}
    assert (
        sd.Scan(
            result.data,
            **result.settings,
        )
        .run()
        .clusters.equals(result.clusters)
    )


def test_too_few_replicates_for_alpha_are_still_warned_of():
    scans = (sd.Scan(by_chance(seed), stop_early=True, alpha=0.001, n_simulations=99) for seed in range(20))
    with pytest.warns(sd.DataWarning, match="no p-value can be as low"):
        result = next(result for result in map(sd.Scan.run, scans) if result.stopped_early)
    assert "too_few_replicates" in [note.code for note in result.warnings]


def test_another_alpha_gives_what_a_new_run_gives():
    for seed in range(12):
        scan = sd.Scan(by_chance(seed), stop_early=True, checks=False)
        usual, lenient = scan.run(), scan.copy(alpha=0.2).run()
        assert not lenient.stopped_early
        for marked in (usual.with_alpha(0.1), usual.with_alpha(0.01), lenient.with_alpha(0.05)):
            assert sd.Scan(marked.data, **marked.settings).run().clusters.equals(marked.clusters)
        if usual.stopped_early:
            with pytest.raises(sd.DataError, match="Run it again"):
                usual.with_alpha(0.2)


def test_a_significant_cluster_gets_every_replicate():
    scan = sd.Scan(sd.datasets.new_york(), fractpop=0.15)
    result = scan.copy(stop_early=True).run()
    assert result.clusters.equals(scan.run().clusters)
    assert "Clifford" not in result.methods
