"""The verdicts against ordinary variation, and what an inquiry says of a town, a trend and a census."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats
from test_inquiry import by_age_and_year, in_a_row, registry, run
from test_inquiry_reports import text_of

import spatialdash as sd
from spatialdash.stats.variation.fields import Neighbors
from spatialdash.stats.variation.model import Variation
from spatialdash.views.controls.place_box import as_source
from spatialdash.views.site.workspace import Workspace


def varied(seed, n_areas=40, mean=200, spread=0.15):
    rng = np.random.default_rng(seed)
    return rng.poisson(mean * rng.gamma(spread**-2, spread**2, n_areas))


def with_first(count, cases):
    return in_a_row([count, *cases[1:]], 10**5)


def test_one_named_area_equals_the_slow_version():
    people = np.random.default_rng(0).integers(500, 3000, 40)
    cases = np.append(round(0.28 * people[0]), np.round(varied(0) * people / 1000)[1:])
    own, *others = people * cases[1:].sum() / people[1:].sum()
    others = np.array(others)
    variance = optimize.brentq(lambda v: ((cases[1:] - others) ** 2 / (others + v * others**2)).sum() - 38, 0, 9)
    tail = stats.nbinom.sf(cases[0] - 1, 1 / variance, 1 / (1 + variance * own))
    result = run(in_a_row(cases, people), study_area="a0")
    assert result.p_overdispersed == pytest.approx(stats.t.sf(stats.norm.isf(tail), 38))


@pytest.mark.parametrize("beforehand", [True, False])
def test_several_areas_equal_a_dense_version(beforehand):
    n, rng, x = 16, np.random.default_rng(1), np.arange(16) ** 1.1
    cases = np.round(varied(3, n) * np.where(np.isin(np.arange(n), [6, 7]), 1.5, 1))
    areas, total = in_a_row(cases), cases.sum()
    result = run(areas, study_area=["a6", "a7"], named_beforehand=beforehand, n_simulations=1999)
    fit = Variation.fitted(
        Neighbors(areas.xy), cases, expected := np.full(n, total / n), None if beforehand else [6, 7]
    )
    centered = np.eye(n) - 1 / n
    covariance = fit.independent * np.eye(n) + fit.spatial * centered @ fit.field.pinned.solve(centered)
    inverse = np.linalg.inv(np.diag(1 / expected) + covariance)
    precision = inverse - np.outer(inverse.sum(0), inverse.sum(0)) / inverse.sum()
    circles = [np.argsort(np.abs(x - center))[:size] for center in x for size in range(1, n // 2 + 1)]
    zones = np.array([np.isin(np.arange(n), zone) for zone in [[6, 7], *([] if beforehand else circles)]], float)

    def statistics(counts):
        excess, information = (
            ((counts / expected - 1) @ precision @ zones.T).clip(0),
            np.diag(zones @ precision @ zones.T),
        )
        return (information + excess) * np.log1p(excess / information) - excess

    risks = np.exp(rng.multivariate_normal(np.zeros(n), covariance, 10_000))
    maps = rng.multinomial(int(total), risks / risks.sum(axis=1, keepdims=True))
    slow = (statistics(maps).max(axis=1) >= statistics(cases)[0]).mean()
    assert 0.005 < slow < 0.9
    assert result.p_overdispersed == pytest.approx(slow, abs=4 * np.sqrt(slow * (1 - slow) * (1 / 1999 + 1 / 10_000)))


def test_the_most_striking_of_ordinary_areas_is_ordinary():
    verdicts = []
    for seed in range(30):
        cases = varied(seed)
        settings = {"named_beforehand": False, "n_simulations": 59, "seed": seed}
        verdicts.append(run(in_a_row(cases), study_area=f"a{cases.argmax()}", **settings).verdict)
    assert verdicts.count("ordinary") > 20
    assert verdicts.count("raised") <= stats.binom.ppf(0.999, 30, 0.05)


@pytest.mark.parametrize("count", [600, 2000, 20_000])
def test_a_vast_excess_does_not_pass_for_ordinary_variation(count):
    result = run(with_first(count, varied(0)), study_area="a0", named_beforehand=False, n_simulations=99)
    assert (result.verdict, result.finding.split()[0]) == ("raised", "Unusual:")


@pytest.mark.parametrize(
    ("settings", "margin"),
    [({}, 0), ({"n_diseases": 20}, 0), ({"named_beforehand": False, "n_simulations": 499}, 0.05)],
)
def test_the_detectable_sir_is_that_of_the_test_that_decides(settings, margin):
    cases = varied(1)
    result = run(in_a_row(cases), study_area="a0", **settings)
    critical = stats.poisson.isf(0.8 - 1e-9, result.detectable_sir * result.expected)
    counts = round(critical * (1 - margin)) - 1, round(critical * (1 + margin))
    assert [run(with_first(count, cases), study_area="a0", **settings).verdict for count in counts] == [
        "ordinary",
        "raised",
    ]


def test_the_verdict_allows_for_the_number_of_diseases(tmp_path):
    areas = in_a_row([20, *[10] * 40])
    one, many = (run(areas, study_area="a0", n_diseases=n) for n in (1, 30))
    assert (one.verdict, many.verdict, many.p_value) == ("raised", "unconfirmed", one.p_value)
    assert f"p = {30 * one.p_value:.1f}, allowing for 30 diseases" in many.finding
    assert "we cannot rule out chance" in text_of(many.report_for_residents(tmp_path / "a.html"))
    with pytest.warns(sd.DataWarning, match="n_simulations= to at least 599"):
        result = run(areas, study_area="a0", n_diseases=30, named_beforehand=False, n_simulations=99)
    assert (result.finding.split(":")[0], np.isnan(result.detectable_sir)) == ("Not tested", True)


def test_a_map_of_few_areas_cannot_show_ordinary_variation():
    result = run(in_a_row([30, 100, 100], [100, 1000, 1000]), study_area="a0")
    assert (result.verdict, np.isnan(result.p_overdispersed)) == ("raised", True)
    assert result.finding.startswith("More than chance:")


def test_a_small_town_gets_its_own_limits(tmp_path):
    result = run(registry(), study_area="Ankeny", suppress=5)
    residents = registry().table.set_index("id")["population"]["19153"] / 10
    people = sd.data.towns.towns().query("name == 'Ankeny'")["population"].item()
    assert (result.verdict, result.town_share) == ("cannot_tell", pytest.approx(people / residents))
    own = np.array([result.town_sir_low, result.town_sir_high, result.town_detectable_sir])
    np.testing.assert_allclose(
        own * result.town_share + 1 - result.town_share, [result.sir_low, result.sir_high, result.detectable_sir]
    )
    page = " ".join(text_of(result.report_for_residents(tmp_path / "a.html")).split())
    assert "Cannot tell: these records cannot say whether Ankeny, IA has too many cases" in page
    assert f"If the risk in Ankeny, IA alone were {own[2]:.1f} times as high" in page
    assert page.count("If the risk") == 1
    county = run(registry(), study_area="Polk County")
    assert (county.verdict, np.isnan(county.town_share)) == ("as_expected", True)


def test_a_towns_share_of_births_is_only_estimated():
    with pytest.warns(sd.DataWarning, match="does not count all residents"):
        assert 0 < run(sd.datasets.north_carolina(), study_area="Garner").town_share < 0.1


@pytest.mark.parametrize(
    "place", [{"study_area": "Ankeny"}, {"study_area": "Fort Dodge"}, {"source": "Storm Lake", "radius": 60_000}]
)
@pytest.mark.parametrize("settings", [{"named_beforehand": False}, {"n_diseases": 4}])
def test_a_finding_has_at_most_45_words(place, settings):
    assert len(run(registry(), n_simulations=99, **place, **settings).finding.split()) <= 45


@pytest.mark.filterwarnings("ignore:The study area is large")
def test_the_trend_equals_a_poisson_regression():
    rows = by_age_and_year()
    rows["cases"] *= np.where(rows["id"] == "a0", rows["year"] - 2019, 1)
    result = run(sd.read_areas(rows, strata="age", time="year"), study_area="a0")
    years = result.by_period
    model = sm.GLM(years["cases"], sm.add_constant(years["period"]), sm.families.Poisson(), exposure=years["expected"])
    fit = model.fit(scale=max(model.fit(scale="X2").scale, 1.0))
    slow = [*100 * np.expm1([fit.params["period"], *fit.conf_int().loc["period"]]), fit.pvalues["period"]]
    np.testing.assert_allclose(result.trend.iloc[0, :4].astype(float), slow, rtol=1e-5)
    assert "SIR rises over time" in result.summary


def test_the_trend_tells_nothing_of_hidden_years():
    def trend(cases, suppress):
        rows = pd.DataFrame({"id": "town", "year": range(2019, 2024), "x": 0, "cases": cases, "population": 1e3})
        rows = pd.concat([rows, rows.assign(id="rest", x=1000, cases=400, population=5e4)]).assign(y=0)
        return run(sd.read_areas(rows, time="year"), study_area="town", suppress=suppress).trend

    first, second = [2, 4, 12, 9, 8], [4, 2, 12, 9, 8]
    assert len(trend(first, 5)) == 1
    assert trend(first, 5).equals(trend(second, 5))
    assert not trend(first, None).equals(trend(second, None))


@pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")
@pytest.mark.parametrize(
    ("censuses", "phrase"),
    [
        ([2010], "is from 2010, but the cases run to 2022"),
        ([2000, 2010], "is from 2010, but the cases run to 2022"),
        ([2020], None),
        ([2010, 2020], None),
    ],
)
def test_residents_are_warned_of_an_outdated_census(tmp_path, censuses, phrase):
    places = pd.DataFrame({"id": list("abcdefgh"), "x": range(8), "y": 0})
    cases = places.merge(pd.DataFrame({"year": [2020, 2021, 2022], "cases": 9}), "cross")
    people = places[["id"]].merge(pd.DataFrame({"year": censuses, "population": 900}), "cross")
    result = run(
        sd.read_areas(cases, population_table=people, time="year", interpolate=len(censuses) > 1), study_area="a"
    )
    assert ("outdated_census" in [note.code for note in result.warnings]) == bool(phrase)
    assert (phrase or "") in text_of(result.report_for_residents(tmp_path / "a.html"))


@pytest.mark.parametrize(("model", "setting"), [(sd.Inquiry, "study_area"), (sd.Stone, "source")])
def test_a_page_waits_for_its_place(screen, model, setting):
    model = model(sd.datasets.north_carolina(), n_simulations=19)
    shown = screen(model)
    assert (shown.view.state, model.result, getattr(model, setting)) == ("waiting", None, None)
    assert "error" not in shown.text()
    assert not [name for name in shown.source("areas") if name.startswith("hover_") and name != "hover_0"]
    shown.slider("Town").value = "Anson"
    assert shown.settle() == "final"
    assert "Anson" in model.result.finding


@pytest.mark.parametrize(("route", "setting"), [("inquiry", "study_area"), ("stone", "source")])
def test_an_address_that_names_no_place_keeps_its_meaning(route, setting):
    tab = Workspace(route, in_a_row([9, 5, 7, 8, 6]))
    tab.page.model.alpha = 0.1
    assert tab.address.texts == {"alpha": "0.1", setting: "null"}
    for texts, place in (tab.address.texts, None), ({"alpha": "0.1"}, ("a2",)):
        tab.go(route, texts)
        assert getattr(tab.page.model, setting) == place
    tab.close()


def test_a_source_can_be_typed():
    counties = sd.datasets.north_carolina()
    for text in ("37007", "anson", "Wadesboro", "-80.08, 34.97", "34.97 -80.08"):
        result = sd.Stone(counties, source=as_source(text, counties), n_simulations=0, checks=False).run()
        assert result.clusters["center"][0] == "37007"
    assert as_source("(2, 0.5)", in_a_row([1, 2, 3])) == (2, 0.5)
