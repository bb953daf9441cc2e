"""One report of several analyses, and the settings that a report lists."""

import re
from html import escape

import pytest
import slow

import spatialdash as sd
from spatialdash.models.results import setting_labels

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")


@pytest.fixture(scope="module")
def areas():
    return sd.read_areas(sd.datasets.north_carolina().table[["id", "cases", "population", "geometry"]][:30])


@pytest.fixture(scope="module")
def results(areas):
    return [sd.Tango(areas, n_simulations=19).run(), sd.Scan(areas, n_simulations=9).run()]


def listed(part):
    return set(re.findall(r"<th[^>]*>([^<]+)</th>", part.rpartition("Settings</h")[2]))


def test_each_analysis_has_its_own_finding_methods_and_settings(results, tmp_path):
    page = sd.report(results, tmp_path / "report.html", title="<b>Both</b>").read_text(encoding="utf-8")
    top, *parts = page.split("<article")
    assert "<h1>&lt;b&gt;Both&lt;/b&gt;</h1>" in top
    assert "not adjusted for running several analyses" in top
    for number, (result, part) in enumerate(zip(results, parts, strict=True), 1):
        assert f'href="#analysis-{number}"' in top
        assert f'id="analysis-{number}"' in part
        assert escape(result.summary) in top
        assert escape(result.methods.partition("\n")[0]) in part
        assert listed(part) == {*map(setting_labels(result).get, result.settings_used), "spatialdash"}
    assert not re.search(r'<script|(src|href)="(?!data:|#)', page)


def test_the_strictest_suppression_applies_to_every_analysis(results, tmp_path):
    path = sd.report([results[0].with_suppression(10), results[1]], tmp_path / "report.html")
    page = path.read_text(encoding="utf-8")
    assert page.count("Counts from 1 to 9 are suppressed") == 2


def test_only_results_of_the_same_data_go_together(results, areas, tmp_path):
    other = sd.read_areas(areas.table[["id", "cases", "population", "geometry"]].eval("cases = cases + 1"))
    path = tmp_path / "report.html"
    with pytest.raises(sd.DataError, match="Results 1 and 3 are not of the same data"):
        sd.report([*results, sd.DiseaseMap(other).run()], path)
    with pytest.raises(TypeError, match="A Scan is not a result"):
        sd.report([sd.Scan(areas)], path)
    with pytest.raises(ValueError, match="no results"):
        sd.report([], path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("model", "settings", "used", "unused"),
    [
        (sd.Scan, {}, {"fractpop", "alpha", "seed"}, {"penalty", "prospective", "weekday", "radius", "workers"}),
        (sd.Scan, {"shape": "ellipse", "radius": 9e4}, {"penalty", "radius"}, {"min_duration"}),
        (sd.Scan, {"n_simulations": 0}, {"n_simulations"}, {"seed", "alpha"}),
        (sd.Scan, {"direction": "low"}, {"direction"}, {"min_cases"}),
        (sd.DiseaseMap, {}, {"threshold"}, {"seed"}),
    ],
)
def test_only_the_settings_that_bore_on_a_result_are_listed(areas, model, settings, used, unused):
    result = model(areas, **settings).run()
    assert set(result.settings_used) & (used | unused) == used
    assert unused <= set(result.settings)
    # What is left out makes no difference.
    assert model(areas, **result.settings_used).run().summary == result.summary


def test_a_finding_gives_its_advice_in_words_and_a_warning_names_the_setting(new_york):
    result = sd.Scan(new_york, fractpop=0.15).run()
    assert "The verdict allows for that." in result.summary
    assert "allow_overdispersion" not in result.summary
    assert "allow_overdispersion=True" in "".join(result.warnings)


@pytest.mark.parametrize(("n_clusters", "more"), [(6, None), (23, "has 3 more")])
@pytest.mark.parametrize(("kind", "settings"), [(sd.Scan, {"fractpop": 0.03}), (sd.BesagNewell, {"k": 50})])
def test_a_notebook_lists_the_clusters_that_it_announces(kind, settings, n_clusters, more):
    areas = slow.line_of_areas([5, 5, 60, 5, 5, 5, 5] * n_clusters)
    page = slow.quietly(kind(areas, n_simulations=99, checks=False, **settings))._repr_html_()
    assert f"{n_clusters} significant clusters" in page
    assert page.count("<tr>") - 1 >= min(n_clusters, 20)
    assert more in page if more else "These are the first" not in page
