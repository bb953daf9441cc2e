import numpy as np
import pandas as pd
import papers
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialdash as sd
from spatialdash.methods.screen.result import holm
from spatialdash.models.zones import ZoneRules

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")


@pytest.fixture(scope="module")
def scan():
    return sd.Scan(sd.datasets.synthetic_cancer_registry(), analysis="spatial", fractpop=0.1)


@pytest.fixture(scope="module")
def result(scan):
    return sd.Screen(scan, by=["site", "sex"]).run()


@settings(max_examples=50, derandomize=True)
@given(st.lists(st.floats(0.0001, 1), min_size=1, max_size=8))
def test_holms_p_values_are_the_levels_at_which_stepping_down_rejects(p_values):
    ordered = sorted(p_values)
    slow = [min(max(q * (len(ordered) - k) for k, q in enumerate(ordered) if q <= p), 1) for p in p_values]
    np.testing.assert_allclose(holm(np.array(p_values), len(p_values)), slow)


def test_it_finds_the_planted_sites_and_carries_on_past_a_failure(scan, result):
    table = result.table.set_index(["site", "sex"])
    assert {site for site, _ in table.index[table["significant"]]} == {"Bladder", "Lung"}
    assert "no cases" in table["problem"]["Breast", "male"]
    assert [note.code for note in result.warnings] == ["outcome_not_tested"]
    assert table["p_adjusted"].min() == pytest.approx(9 * table["p_value"].min())
    alone = scan.copy(areas=scan.areas.select(site="Lung", sex="male")).run()
    pd.testing.assert_frame_equal(result.results["Lung", "male"].clusters, alone.clusters)
    assert set(result.areas.query("outcomes == 'Lung, male'")["id"]) == set(alone.clusters["areas"][0])


def test_only_a_clearly_null_scan_ends_early(result):
    for own in result.results.values():
        assert own.final
        assert own.n_completed == 999 or own.clusters["p_value"][0] > 0.1
    assert min(own.n_completed for own in result.results.values()) < 200


def test_outcomes_of_one_population_share_their_zones(monkeypatch):
    built, build = [], ZoneRules._built
    monkeypatch.setattr(ZoneRules, "_built", lambda rules: built.append(rules) or build(rules))
    sd.Screen(papers.registry(np.random.default_rng(0), 30, 5, 20), by="site", workers=1).run()
    assert len(built) == 1


def test_null_screens_seldom_raise_an_alarm():
    rng = np.random.default_rng(0)
    screens = (
        sd.Screen(papers.registry(rng, 12, 6, 20), by="site", test="tango", n_simulations=119) for _ in range(40)
    )
    assert sum(screen.run().table["significant"].any() for screen in screens) <= 5  # 2 are expected, and 11 unadjusted


def test_it_follows_its_model_and_writes_it_as_code(scan):
    own = scan.copy()
    screen = sd.Screen(own, by="site")
    own.alpha = 0.01
    names = {}
    exec(screen.code.partition("result =")[0], names)
    assert (names["model"].alpha, names["model"].test.fractpop, names["model"].by) == (0.01, 0.1, ["site"])


def test_what_cannot_be_screened_is_refused(scan):
    with pytest.raises(sd.DataError, match=r"one or more of .*site"):
        sd.Screen(scan, by="tumor").run()
    with pytest.raises(sd.DataError, match="gives no p-value"):
        sd.Screen(sd.DiseaseMap(scan.areas), by="sex").run()
    few = sd.Screen(scan, by="sex", n_simulations=19).run()
    assert "too_few_replicates" in [note.code for note in few.warnings]


def test_suppression_reaches_every_outcome_and_hides_their_totals(result, tmp_path):
    shown = result.with_suppression(5)
    assert shown.table["cases"].isna().all()
    assert not any(own.areas["cases"].between(1, 4).any() for own in shown.results.values())
    assert "cases" not in shown.areas
    with pytest.raises(sd.DataError, match="Save it on its own"):
        sd.report([shown, sd.DiseaseMap(result.data).run()], tmp_path / "both.html")
    assert "Bladder, male, as if tested alone" in shown.report(tmp_path / "report.html").read_text(encoding="utf-8")
